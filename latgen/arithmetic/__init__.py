"""Arithmetic with error bounds, and the FFT over the points of a lattice. Nothing here knows about weights.

Terms
-----
u
    The unit roundoff of doubles, 2^-53. The error bounds assume IEEE 754 with rounding to nearest, but no
    particular order of addition within numpy or BLAS. docs/accuracy.md lists all assumptions.
ball
    A midpoint and a radius from the Arb library, which together enclose a real number. Balls have any
    precision and any exponent, but are slow. They hold the few numbers that are the same at all points.
grid
    The integer multiples of a power of two, which is called its step. A sum or product of doubles is exact
    if the true result lies on a grid and is at most 2^53 steps in size. Most claims of exactness here rest
    on that.
limb
    One of the L doubles x_0, ..., x_(L-1) whose sum is a fixed-point number. Limbs give whole arrays more
    than double precision at the speed of numpy. With a width of B bits and h = 2^-B, limb i lies on the grid
    of step h^(i+1), and for i > 0 it is at most about h^i / 2 in size. Those are the exact limbs. The last
    limb alone lies on no grid: it is an ordinary double, which takes the rest. So L = 1 is double precision.
level
    Level l of a product of two numbers on limbs is the sum of x_i y_j over i + j = l, like a column in long
    multiplication. The last level, L - 1, also takes all higher ones, and is the only one that is rounded.
    To carry the levels is to turn them into limbs again. (The levels of an embedded lattice are unrelated.)
piece
    A limb that is so narrow, about 12 bits, that the result of an FFT can be rounded to the exact one.
run
    A short stretch of a long sum, which is added up on its own so that the error bound stays small.
unit
    A residue that is coprime to the modulus. The units modulo m form the group U(m).
orbit
    The points k of a lattice that have the same gcd(k, n), with k and -k counted once. Multiplying by a
    unit permutes each orbit.
place
    An index into an array that has one entry for each point of an orbit, or of all orbits in turn.
top orbit
    The orbit of the units modulo n. Each of its places also stands for a candidate for a component.

Files
-----
balls        Arb's working precision, and conversions to and from balls.
reals        Numbers that give a ball at any precision.
rounding     Correctly rounded decimal digits from a ball.
limbs        Products, carries and sums on limbs, with their error bounds.
midpoints    The conversion of balls to limbs.
dots         Long sums and dot products, in doubles and on limbs.
sparse       Small sparse matrices of doubles or balls.
rows         The product of such a matrix with an array whose rows have different numbers of limbs.
toeplitz     The layout that makes that product a single call of BLAS.
primes       Factors, primitive roots, and the lengths for which the FFT is fast.
unitgroups   The group of units modulo +-1, as a product of cyclic groups.
groups       The orbits, and the order of their points in which multiplying by a unit is a cyclic shift.
correlation  Cyclic correlation over an orbit by FFT, with its error bound.
"""
