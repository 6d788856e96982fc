"""The immutable description of a job."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from latgen import limits
from latgen.arithmetic.primes import factors
from latgen.arithmetic.reals import Real
from latgen.errors import InputError
from latgen.weights.base import Weights

if TYPE_CHECKING:
    from latgen.kernels.coordinates import Kernels
    from latgen.simulation.inputs.base import Input

# The criteria: S, e^2, and the aliasing error E on an index set.
APPROXIMATION = "approximation"
INTEGRATION = "integration"
ALIASING = "E"
# The name of each criterion's value in JSON, in reports and in tables.
CRITERION_KEYS = {APPROXIMATION: "S", INTEGRATION: "integration_error_squared", ALIASING: "E"}

# The function spaces.
KOROBOV = "korobov"
SOBOLEV = "sobolev"
CHEBYSHEV = "chebyshev"
COSINE = "cosine"
HERMITE = "hermite"
UNBOUNDED = "unbounded"
# In these the points k and n - k give one node. Their search is that of the Korobov space.
FOLDED = (CHEBYSHEV, COSINE, HERMITE)
# These have no criterion but e^2, which is then the mean over random shifts.
INTEGRATION_ONLY = (SOBOLEV, UNBOUNDED)

# The kinds of psi in the unbounded space: psi_j(y)^2 is exp(-2 a_j |y|), or exp(-a_j y^2).
EXPONENTIAL = "exponential"
GAUSSIAN = "gaussian"

# The searches: over all units for each component, over the vectors (1, a, a^2, ...), or over some drawn
# units.
CBC = "cbc"
KOROBOV_SEARCH = "korobov"
SAMPLED = "sampled"


class SearchKeys(NamedTuple):
    """The keys of a spec that say how its vector is chosen. docs/spec.md gives their meaning."""

    search: str = CBC
    candidates: int = 0  # for each component of a sampled search
    seed: int = 0
    distinct: bool = False
    old_points: int | None = None  # of `extends`
    old_z: tuple[int, ...] = ()
    balance_totals: bool = False
    beam: int = 1
    reconstruct: bool = False
    smallest: bool = False  # `points` is then only a lower bound
    threshold: Fraction | None = None  # M
    indices: tuple[tuple[int, ...], ...] | None = None


class Psi(NamedTuple):
    """The functions psi_j that weigh the derivatives in the unbounded space."""

    kind: str
    rates: Sequence[Real]  # a_j for each coordinate


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked spec. Get one from `load_spec` or `parse_spec`.

    `spec` is the resolved spec: plain data with flags applied and files read in, which gives the same
    problem again. The Sobolev space has the kernel of alpha = 2, scaled to B_2. `alpha` is None for a spec
    with `decay`, and in the unbounded space.
    """

    points: int
    dimension: int
    alpha: Fraction | None
    criterion: str
    space: str
    prefix: tuple[int, ...]
    embedded_from: int | None
    spec: Mapping[str, Any] = field(repr=False)
    _weights: Weights = field(repr=False)
    _keys: SearchKeys = field(default=SearchKeys(), repr=False)
    _inputs: tuple["Input", ...] = field(default=(), repr=False)
    _kernels: "Kernels | None" = field(default=None, repr=False)  # None for those that the spec gives
    _decay: Sequence[Real] | None = field(default=None, repr=False)
    _psi: Psi | None = field(default=None, repr=False)
    _vector_spec: str = field(default="", repr=False)
    _runs: int | None = field(default=None, repr=False)


def weights_of(problem: Problem) -> Weights:
    """Return the weight family, which is not part of the public interface."""
    return problem._weights


def keys_of(problem: Problem) -> SearchKeys:
    """Return the keys of the search, which are not part of the public interface."""
    return problem._keys


def decay_of(problem: Problem) -> Sequence[Real] | None:
    """Return rho_j for each coordinate, if the spec has the key `decay`."""
    return problem._decay


def vector_spec_of(problem: Problem) -> str:
    """Return the text of the spec in the file of the vector that the problem was fitted to, or ""."""
    return problem._vector_spec


def psi_of(problem: Problem) -> Psi | None:
    """Return the functions psi_j, if the space is the unbounded one."""
    return problem._psi


def allowed_runs(problem: Problem) -> int | None:
    """Return the spec's key `runs`, if it has one. The resolved spec has `points` in its place."""
    return problem._runs


def inputs_of(problem: Problem) -> tuple["Input", ...]:
    """Return the d inputs. By default they are x1, x2, ...: uniform on [0, 1], or normal if unbounded."""
    from latgen.simulation.inputs.base import standard_normal_input, unit_input

    default_input = standard_normal_input if problem.space == UNBOUNDED else unit_input
    return problem._inputs or tuple(map(default_input, range(problem.dimension)))


def with_points(problem: Problem, n: int) -> Problem:
    """Return the same problem on n points, with a spec that says so."""
    keys = problem._keys._replace(smallest=False)
    return replace(problem, points=n, spec={**problem.spec, "points": n}, _keys=keys)


def given_kernels(problem: Problem) -> "Kernels | None":
    """Return the kernels that `with_kernels` gave it, if any. kernels/choice.py knows those of a spec."""
    return problem._kernels


def with_kernels(problem: Problem, kernels: "Kernels | None") -> Problem:
    """Return the problem with these kernels, one for each coordinate. None stands for those of its spec."""
    if kernels is not None and len(kernels) != problem.dimension:
        raise InputError(f"dimension is {problem.dimension}, and there are {len(kernels)} kernels")
    return replace(problem, _kernels=kernels)


def levels(problem: Problem) -> list[int]:
    """Return the numbers of points that the vector must be good for, rising: n, or its embedded levels."""
    found = [problem.points]
    while problem.embedded_from is not None and found[0] > problem.embedded_from:
        found.insert(0, found[0] // min(factors(problem.points)))
    return found


def check_searchable(problem: Problem) -> None:
    """Refuse an n that can be bounded but not searched."""
    keys = keys_of(problem)
    if problem.points > limits.SEARCH_POINTS and keys.search != SAMPLED and keys.old_points is None:
        raise InputError(
            f"points is {problem.points}, and this search takes at most 2^32. "
            'Lower n, or set search = "sampled", which runs in fixed memory up to 2^44 points'
        )


def check_has_bounds(problem: Problem) -> None:
    """Refuse to bound or tabulate worst-case errors in the Hermite space."""
    if problem.space == HERMITE:
        raise InputError(
            f'no worst-case bound holds in space = "{HERMITE}", whose basis functions are no waves on the '
            f'lattice. Its vectors are those of space = "{COSINE}", which has bounds'
        )


def components(problem: Problem, z: Sequence[int]) -> tuple[int, ...]:
    """Return the first d components of `z`, modulo n."""
    if problem._keys.smallest:
        raise InputError(
            'points is "smallest", so this problem has no n yet. Use the `problem` of the construction, '
            "or load the spec with vector=..."
        )
    try:
        found = tuple(operator.index(component) % problem.points for component in z[: problem.dimension])
    except TypeError:
        raise InputError("z must be a sequence of integers") from None
    if len(found) < problem.dimension:
        raise InputError(f"dimension is {problem.dimension}, and z has {len(found)} components")
    return found


def check_threshold(threshold: float | Fraction | None) -> Fraction | None:
    """Return the threshold M as a fraction. A float stands for the decimal that it prints as."""
    if threshold is None:
        return None
    if not 1e-250 < threshold < 1e250:
        raise InputError("M must be a positive number between 1e-250 and 1e250")
    return threshold if isinstance(threshold, Fraction) else Fraction(str(threshold))
