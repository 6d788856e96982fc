"""Interpolation in the spaces of analytic functions, which a spec selects with `decay`.

Those spaces expect the squared coefficient of an index h with the support u to be about

    1 / r(h) = gamma_u prod over j in u of rho_j^(|h_j| - 1).

The *cost* of h is log r(h). Only costs are held, since r(h) may lie far outside the range of doubles. The
*class* of h is its residue h . z mod n. The lattice cannot tell the indices of one class apart.

    indices     the cheapest indices, and further ones for the classes that they miss
    classes     how the indices of a class share its coefficient, and what the samples hold in each class
    periodic    the interpolant in the Korobov space
    folded      the interpolant in the Chebyshev and cosine spaces
    leastnorm   the solver for the latter
    bands       the estimate of an interpolant's error
    roughness   the warning that a function is not as smooth as its spec says
    blindspots  the warnings for specs under which the estimate is too low
    learn       gamma_j and rho_j, fitted to the runs of a first design, by one of the next two
    likelihood  the fit to the DFT of the runs
    matching    the fit to the terms of the pilot
    pilot       a least-squares fit, which shows the indices that a function has
    parameters  the record of gamma_j and rho_j, and their ranges
"""
