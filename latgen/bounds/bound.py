"""Everything that is known about the error of one vector.

One pass over the points encloses e^2 (Section 2.3 of the paper) and S (equation (2.7)), and is repeated at a
higher precision until their digits are settled. By equations (2.6) and (2.7), the lattice algorithm on A_d(M)
has a worst-case L2 error of at most

    (1/M + M S)^(1/2),    which is least at M = S^(-1/2), where it is sqrt(2) S^(1/4).

That holds for any vector and any n. The a-priori bounds and the true errors are then added from the other
files of this package. They rest on r(h) = prod |h_j|^alpha / gamma_u, so other kernels do not have them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

from flint import arb

from latgen.arithmetic.primes import is_prime
from latgen.arithmetic.rounding import NEAREST, UP, Figure, UpperBound, check_digits, out_of_reach, settle
from latgen.bounds.apriori import (
    Guarantee,
    approximation_guarantees,
    index_bound,
    initial_error,
    integration_guarantee,
)
from latgen.bounds.bydimension import each_dimension
from latgen.bounds.flaws import flaws_for
from latgen.bounds.sharp import Sharp, check_sharp_points, sharp_figures
from latgen.errors import InputError
from latgen.evaluation.criteria import total_enclosures
from latgen.evaluation.cutoffs import Cutoffs
from latgen.evaluation.error import IntegrationError, error_bound, integration_error
from latgen.evaluation.stream import Watch
from latgen.evaluation.workers import open_workers
from latgen.indexsets.table import index_table
from latgen.kernels.choice import has_power_law, power_law
from latgen.problem import (
    APPROXIMATION,
    FOLDED,
    INTEGRATION,
    INTEGRATION_ONLY,
    Problem,
    check_has_bounds,
    check_threshold,
    components,
    decay_of,
    keys_of,
)
from latgen.runtime.pool import Pool

# The true errors are computed in doubles, so S must lie well within their range.
_LEAST_SHARP_S = 1e-250
_LARGEST_SHARP_S = 1e250


@dataclass(frozen=True)
class Bounds:
    """The errors of a vector. In the Sobolev and unbounded spaces only those of integration are set.

    These hold for any vector. Sections and equations are those of the paper.

    - `integration_error` is the worst-case error e of Section 2.3. In the cosine and Chebyshev spaces it and
      its square are upper bounds, and are rounded up.
    - `S` is the criterion of equation (2.7), and `error_bound` is the bound (1/M + M S)^(1/2) on the L2 error
      of the lattice algorithm with the threshold `M`, from equations (2.6) and (2.7).
    - `initial_error` is the error of approximating by 0, from Section 2.4.
    - `index_bound` is the bound of Lemma 3.1 on the size of A_d(M).
    - `sharp` holds the true errors, on request.
    - `listed_count` and `listed_reconstructed` are set if the spec lists `indices`.
    - `by_dimension` is set on request, and for integration so is its root `integration_error_by_dimension`.
    - `warnings` names components that are 0 or that repeat.

    These say nothing about the vector unless the matching CBC search made it.

    - `integration_theorem` is the bound of Section 2.3 on e.
    - `theorem` and `theorem_with_xi` bound the L2 error by Theorems 3.5 and 3.6, and are set for prime n
    only.

    `bits` is the precision at which e and S were settled.
    """

    problem: Problem
    z: tuple[int, ...]
    digits: int
    bits: int
    integration_error_squared: Figure
    integration_error: Figure
    S: Figure | None = None
    M: Figure | None = None
    error_bound: Figure | None = None
    initial_error: Figure | None = None
    index_bound: Figure | None = None
    theorem: Guarantee | None = None
    theorem_with_xi: Guarantee | None = None
    sharp: Sharp | None = None
    listed_count: int | None = None
    listed_reconstructed: bool | None = None
    integration_theorem: Guarantee | None = None
    by_dimension: tuple[Figure, ...] | None = None
    integration_error_by_dimension: tuple[Figure, ...] | None = None
    warnings: tuple[str, ...] = ()


def _integration_error(problem: Problem, squared: arb | UpperBound, digits: int) -> IntegrationError | None:
    """Return e^2 and e, or None if the ball is too wide. Where they are only upper bounds, round them up."""
    rounding = UP if problem.space in FOLDED else NEAREST
    return integration_error(squared, digits, rounding)


def _criteria(
    problem: Problem,
    z: tuple[int, ...],
    threshold: Fraction | None,
    digits: int,
    pool: Pool,
    min_bits: int,
    watch: Watch | None,
) -> Bounds:
    """Return bounds that hold only e and, if the space has an S, that with M and the error bound."""
    criteria = [INTEGRATION] if problem.space in INTEGRATION_ONLY else [INTEGRATION, APPROXIMATION]
    cutoffs = {name: Cutoffs(problem, digits, name) for name in criteria}
    for enclosures, bits in total_enclosures(problem, z, criteria, digits, pool, min_bits, watch=watch):
        results = {name: cutoffs[name].of_criterion(enclosures[name]) for name in criteria}
        integration = _integration_error(problem, results[INTEGRATION], digits)
        if integration is None:
            continue
        result = Bounds(problem, z, digits, bits, integration.squared, integration.root)
        if APPROXIMATION not in criteria:
            return result
        figures = error_bound(results[APPROXIMATION], threshold, digits)
        if figures is not None:
            return replace(result, S=figures.S, M=figures.M, error_bound=figures.error_bound)
    raise out_of_reach(f"the errors to {digits} digits")


def _check_request(problem: Problem, sharp: bool, threshold: Fraction | None) -> None:
    """Refuse options that do not apply to the problem, before any work is done."""
    check_has_bounds(problem)
    if problem.space in INTEGRATION_ONLY and (sharp or threshold):
        raise InputError(
            f'-M and --sharp are about approximation, and space = "{problem.space}" is for integration only'
        )
    if sharp and decay_of(problem) is not None:
        raise InputError("--sharp does not go with decay: it lists the index set A_d(M) of a finite alpha")
    if problem.space in FOLDED and sharp:
        raise InputError(
            f'--sharp gives lower bounds too, and they do not hold in space = "{problem.space}". With '
            "--space korobov, its upper ends hold in both spaces"
        )
    if sharp:
        power_law(problem)  # which refuses other kernels
        check_sharp_points(problem)


def _with_dimensions(result: Bounds, pool: Pool, min_bits: int, watch: Watch | None) -> Bounds:
    """Return `result` with the criterion of its first s components, for every s."""
    problem = result.problem
    digits = result.digits
    if problem.criterion == INTEGRATION:
        settle_error = partial(_integration_error, problem, digits=digits)
        errors = each_dimension(problem, result.z, settle_error, digits, pool, min_bits, watch)
        return replace(
            result,
            by_dimension=tuple(error.squared for error in errors),
            integration_error_by_dimension=tuple(error.root for error in errors),
        )
    settle_value = partial(settle, digits=digits)
    values = each_dimension(problem, result.z, settle_value, digits, pool, min_bits, watch)
    return replace(result, by_dimension=tuple(values))


def _with_listed_indices(result: Bounds) -> Bounds:
    """Return `result` with the size of the spec's list of indices, and whether `z` reconstructs them."""
    table = index_table(result.problem)
    reconstructed = table.reconstructs(result.z, result.problem.points)
    return replace(result, listed_count=table.size, listed_reconstructed=reconstructed)


def _with_apriori_bounds(result: Bounds, threshold: Fraction | None) -> Bounds:
    """Return `result` with what follows for approximation from the weights, n and M = `threshold`."""
    problem = result.problem
    digits = result.digits
    result = replace(result, initial_error=initial_error(problem, digits))
    if threshold is not None:
        result = replace(result, index_bound=index_bound(problem, threshold, digits))
    if is_prime(problem.points):
        guarantees = approximation_guarantees(problem, digits)
        result = replace(result, theorem=guarantees.general, theorem_with_xi=guarantees.with_xi)
    return result


def _with_true_errors(result: Bounds, threshold: Fraction | None, pool: Pool) -> Bounds:
    """Return `result` with the figures of `--sharp` at M = `threshold`."""
    S = result.S.value if result.S else 0
    if S != 0 and not _LEAST_SHARP_S < S < _LARGEST_SHARP_S:
        raise InputError(f"--sharp needs an S between 1e-250 and 1e250, not {result.S}. Rescale the weights")
    if threshold is None:
        threshold = Fraction(1)  # S = 0 has no best M, and this is the least M that keeps h = 0
    return replace(result, sharp=sharp_figures(result.problem, result.z, threshold, result.digits, pool))


def run(
    problem: Problem,
    z: Sequence[int],
    watch: Watch | None,
    *,
    M: float | Fraction | None,
    sharp: bool,
    digits: int,
    threads: int | None,
    min_bits: int,
    by_dimension: bool = False,
    scheduler: str | None = None,
) -> Bounds:
    """Return what `bound` returns, and meanwhile tell `watch` how many points each pass has finished."""
    check_digits(digits)
    vector = components(problem, z)
    threshold = check_threshold(M) or keys_of(problem).threshold
    _check_request(problem, sharp, threshold)

    with open_workers(threads, scheduler) as pool:
        result = _criteria(problem, vector, threshold, digits, pool, min_bits, watch)
        if threshold is None and result.M is not None:
            threshold = Fraction(result.M.value)  # the best M, as it is reported
        if keys_of(problem).indices is not None:
            result = _with_listed_indices(result)
        if by_dimension:
            result = _with_dimensions(result, pool, min_bits, watch)
        if problem.space not in INTEGRATION_ONLY and has_power_law(problem):
            result = _with_apriori_bounds(result, threshold)
        if sharp:
            result = _with_true_errors(result, threshold, pool)

    if has_power_law(problem):
        result = replace(result, integration_theorem=integration_guarantee(problem, digits))
    return replace(result, warnings=tuple(flaws_for(problem, vector)))


def bound(
    problem: Problem,
    z: Sequence[int],
    *,
    M: float | Fraction | None = None,
    sharp: bool = False,
    by_dimension: bool = False,
    digits: int = 6,
    threads: int | None = None,
    min_bits: int = 0,
    scheduler: str | None = None,
) -> Bounds:
    """Return the errors of the first d components of `z`, modulo n, in O(d n) time and fixed memory.

    `M` is the threshold of the index set, by default the spec's or S^(-1/2). `sharp` adds the true
    worst-case errors, which take O(n) memory. `by_dimension` adds the criterion of the first s components,
    for every s. `min_bits` forces at least that precision, and changes no digit. Nor does `scheduler`, the
    address or the file of a Dask scheduler, whose workers share the points.
    """
    return run(
        problem,
        z,
        None,
        M=M,
        sharp=sharp,
        by_dimension=by_dimension,
        digits=digits,
        threads=threads,
        min_bits=min_bits,
        scheduler=scheduler,
    )
