"""The one-dimensional kernels omega_j, of which the reproducing kernel of the space is built.

    K(x) = sum over the sets u of coordinates of gamma_u * product over j in u of omega_j(x_j)

`base` is the interface, and says what the search may assume of a kernel. `korobov`, `analytic` and
`unbounded` have its members. `piecewise` evaluates a kernel by polynomials, which come from `expansion` for
the Korobov kernel, and from `theta` and `thetapieces` for the unbounded space. `quotient` evaluates the
analytic kernel, and `evaluator` any other. `coordinates` holds a kernel for each coordinate, and `choice`
says which those are for a problem.
"""
