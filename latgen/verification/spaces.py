"""What the space of a spec means for a proof: each coordinate's kernel, and the constants of the rule."""

import math

from latgen.problem import (
    CHEBYSHEV,
    COSINE,
    EXPONENTIAL,
    GAUSSIAN,
    HERMITE,
    KOROBOV,
    SOBOLEV,
    UNBOUNDED,
    Problem,
    decay_of,
    psi_of,
)
from latgen.verification.kernel import AnalyticKernel, Kernel, KorobovKernel, SobolevKernel
from latgen.verification.unbounded import ExponentialKernel, GaussianKernel

# The spaces whose kernels the verifier has.
VERIFIED_SPACES = (KOROBOV, SOBOLEV, COSINE, CHEBYSHEV, HERMITE, UNBOUNDED)

# With `decay`, the rule raises each value to at least 2^-FLOOR_BITS times that on the lattice of one point.
FLOOR_BITS = 224

_KERNELS_BY_PSI = {EXPONENTIAL: ExponentialKernel, GAUSSIAN: GaussianKernel}


def kernels_of(problem: Problem) -> list[Kernel]:
    """Return the kernel of each coordinate."""
    decay = decay_of(problem)
    if decay is not None:
        return [AnalyticKernel(rho) for rho in decay]
    psi = psi_of(problem)
    if psi is not None:
        return [_KERNELS_BY_PSI[psi.kind](a) for a in psi.rates]
    if problem.space == SOBOLEV:
        return [SobolevKernel()] * problem.dimension
    assert problem.alpha is not None
    return [KorobovKernel(problem.alpha)] * problem.dimension


def has_floor(problem: Problem) -> bool:
    """Return whether the tie rule of this problem has a floor."""
    return decay_of(problem) is not None


def too_close_bits(problem: Problem, n: int) -> int:
    """Return the K of docs/rules.md for a search with n points: within 2^-K a choice is too close to call."""
    if has_floor(problem):
        return 768 - FLOOR_BITS
    alpha = 2 if problem.space == UNBOUNDED else problem.alpha
    assert alpha is not None
    return max(64, 768 - math.ceil(alpha * n.bit_length()))
