"""The criteria e^2, S and E of a given vector, with rigorous error bounds.

In this package "the kernel" is always the d-dimensional reproducing kernel

    K(x) = sum over the sets u of coordinates of gamma_u * product over j in u of omega_j(x_j).

Its one-dimensional factors, the `Kernel` objects of `latgen.kernels`, are always called omega. Their values
are divided by omega_j(0), and psi_j = omega_j^2 - c_j, where c_j is the mean of omega_j^2.

Each criterion is a mean over the lattice points k z / n. The points k and n - k give the same values, so a
*pass* adds up only k = 0..n/2. It counts k = 0 and k = n/2 half, and the mean is 2 / n times its sum.

    What is computed      `criteria` (e^2, S and their terms), `bydimension` (the same for each start of the
                          vector), `candidates` (the terms of possible next components), `aliasing` (E),
                          and `error` (the error bounds that follow from e^2 and S)
    What is too small     `onepoint` (the values at n = 1) and `cutoffs` (upper bounds in place of figures)
    What a pass adds up   `summand` (the interface) and `sums`
    Values at the points  `omegas` (omega), `chainkernel` and `products` (K), `stream` (the recurrence of the
                          weights), `cosines` and `values` (whole arrays, for E)
    In what precision     `arithmetic` and `chains`
    Who does the work     `passes`, `workers` and `cluster`
"""
