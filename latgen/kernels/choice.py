"""The kernels that a problem has, and what follows from them for the problem as a whole."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from latgen.arithmetic.reals import Real
from latgen.errors import InputError
from latgen.kernels.coordinates import Kernels
from latgen.kernels.korobov import Korobov, Sobolev
from latgen.problem import GAUSSIAN, SOBOLEV, Problem, Psi, decay_of, given_kernels, psi_of, weights_of


def kernels_of(problem: Problem) -> Kernels:
    """Return the kernel of each coordinate."""
    given = given_kernels(problem)
    if given is not None:
        return given
    decay = decay_of(problem)
    if decay is not None:
        return _analytic_kernels(decay)
    psi = psi_of(problem)
    if psi is not None:
        return _unbounded_kernels(psi)
    assert problem.alpha is not None
    return _power_law_kernels(problem.space, problem.alpha, problem.dimension)


@lru_cache(maxsize=16)
def _power_law_kernels(space: str, alpha: Fraction, dimension: int) -> Kernels:
    kernel = Sobolev() if space == SOBOLEV else Korobov(alpha)
    return Kernels.alike(kernel, dimension)


@lru_cache(maxsize=4)
def _analytic_kernels(decay: Sequence[Real]) -> Kernels:
    from latgen.kernels.analytic import Analytic

    return Kernels.of(map(Analytic, decay))


@lru_cache(maxsize=4)
def _unbounded_kernels(psi: Psi) -> Kernels:
    from latgen.kernels.unbounded import ExponentialKernel, GaussianKernel

    kernel_for = GaussianKernel if psi.kind == GAUSSIAN else ExponentialKernel
    return Kernels.of(kernel_for(rate) for rate in psi.rates)


def has_power_law(problem: Problem) -> bool:
    """Return whether all coordinates have the same kernel, with coefficients that fall like |h|^-alpha."""
    return isinstance(kernels_of(problem).shared, Korobov)


def power_law(problem: Problem) -> Korobov:
    """Return the one kernel of all coordinates, for what rests on r(h) = prod |h_j|^alpha / gamma_u.

    Index sets, the a-priori bounds and the periodic models rest on that formula, and take alpha from here.
    """
    kernel = kernels_of(problem).shared
    if not isinstance(kernel, Korobov):
        raise InputError("this needs the Korobov kernel of one alpha in all coordinates")
    return kernel


def is_symmetric(problem: Problem) -> bool:
    """Return whether reordering the coordinates is known to change no criterion."""
    return weights_of(problem).symmetric and kernels_of(problem).shared is not None
