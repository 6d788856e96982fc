"""The summaries that `construct` and `bound` print, as rows for `console.aligned`.

A row is a label and its value, or a heading alone. The folded spaces, `FOLDED`, are the cosine, Chebyshev
and Hermite spaces. Their figures are computed in the Korobov space, and bound the errors in the first two.
"""

from __future__ import annotations

from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

from latgen.arithmetic.rounding import Figure, certify
from latgen.cli.console import Rows, duration, warn
from latgen.cli.nextsteps import DesignFiles, next_command_rows, runs_row
from latgen.formats.tabular import UPPER_BOUND_NOTE
from latgen.formats.vectors.writing import NOT_BASE_2, kernel_lines, kernel_texts, search_lines, weight_lines
from latgen.problem import (
    CHEBYSHEV,
    FOLDED,
    INTEGRATION,
    SOBOLEV,
    UNBOUNDED,
    Problem,
    decay_of,
    keys_of,
    psi_of,
    weights_of,
)
from latgen.runtime.resources import available_memory, format_bytes

if TYPE_CHECKING:  # a command loads only the task that it runs
    from latgen.bounds.apriori import Guarantee
    from latgen.bounds.bound import Bounds
    from latgen.bounds.sharp import Sharp
    from latgen.search.construct import Construction
    from latgen.search.levels import Level
    from latgen.search.plan.estimate import Cost

_SHOWN_COMPONENTS = 8  # as many as fit on a line
_TITLE_ENTRIES = 3  # of a list in `decay` or `psi`

# The figures that are computed here only inform the reader, and do not follow --digits.
_DIGITS = 6


def title(problem: Problem) -> str:
    """Return n, d and the function space on one line."""
    spec = problem.spec
    parts = [f"n = {problem.points}", f"d = {problem.dimension}"]
    if "alpha" in spec:
        parts.append(f"alpha = {spec['alpha']}")
    parts += [f"{key} = {text}" for key, text in kernel_texts(spec, _TITLE_ENTRIES).items()]
    if problem.space == SOBOLEV:
        parts.append("Sobolev space")
    elif problem.space in (*FOLDED, UNBOUNDED):
        parts.append(f"{problem.space} space")
    return ", ".join(parts)


def warn_if_bound_is_useless(problem: Problem, bound: Figure | None, initial: Figure | None = None) -> None:
    """Warn if an L2 error bound is no better than the initial error, which is that of approximating by 0.

    The initial error is computed here if it is needed and `initial` does not give it.
    """
    if problem.criterion == INTEGRATION:
        return
    keys = keys_of(problem)
    if keys.reconstruct or keys.indices is not None:
        return  # the aim is exact recovery on an index set
    if not bound or bound.value < 1:
        return  # the initial error is at least 1
    from latgen.bounds.apriori import initial_error

    initial = initial or initial_error(problem, _DIGITS)
    if initial and bound.value >= initial.value:
        has_sharp = problem.alpha is not None and problem.space not in FOLDED
        hint = ": `latgen bound --sharp` encloses it" if has_sharp else ""
        warn(
            f"the error bound {bound} is no better than the initial error {initial}. More points, smaller or "
            f"faster-decaying weights, or fewer coordinates would help. The true error may be far lower{hint}"
        )


def _criterion_label(name: str, problem: Problem) -> str:
    return f"{name} (Korobov space)" if problem.space in FOLDED else name


def _approximation_rows(result: Construction | Bounds) -> Rows:
    """Return the criterion S, and the bound on the L2 error that follows from it, if there is one."""
    if result.error_bound is None:
        return [[_criterion_label("S", result.problem), result.S]]
    at_threshold = f" at M = {result.M}" if result.M else ""
    return [
        [_criterion_label("S", result.problem), result.S],
        ["L2 error", f"at most {result.error_bound}{at_threshold}"],
    ]


def _upper_bound_rows(*figures: Figure | None) -> Rows:
    """Return a row that explains the mark of an upper bound, if any of the figures has it."""
    if any(figure is not None and figure.is_upper_bound for figure in figures):
        return [["note", UPPER_BOUND_NOTE]]
    return []


# The summary of a search.


def construction_rows(result: Construction, seconds: float, files: DesignFiles) -> Rows:
    """Return the summary of a search that took `seconds`. For a simulation it begins with what to do next."""
    problem = result.problem
    components = ", ".join(map(str, result.z[:_SHOWN_COMPONENTS]))
    if len(result.z) > _SHOWN_COMPONENTS:
        components += ", ..."
    rows: Rows = [[f"Constructed for {problem.criterion}: {title(problem)}"]]
    if "inputs" in problem.spec:
        rows += [runs_row(problem), *next_command_rows(problem, files)]
    rows.append(["z", components])
    rows += _criterion_rows(result)
    if result.index_count is not None:
        remark = ", reconstructed exactly" if keys_of(problem).reconstruct else ""
        rows.append(["indices", f"{result.index_count}{remark}"])
    rows += [[f"at n = {level.points}", _level_text(level)] for level in result.levels]
    own_values = [level.own_value for level in result.levels]
    values = [level.value for level in result.levels]
    rows += _upper_bound_rows(result.S, result.integration_error_squared, *values, *own_values)
    rows.append(["search", f"{duration(seconds)}, with up to {result.search_bits} bits"])
    if result.undecided_from:
        remark = f"too close to call from component {result.undecided_from}, beyond any digit"
        rows.append(["tie rule", remark])

    if "inputs" in problem.spec:
        return rows
    is_power_of_two = problem.points.bit_count() == 1
    if problem.space in FOLDED:
        rows.append(runs_row(problem))
    elif not is_power_of_two:
        rows.append(["note", NOT_BASE_2])
    return rows


def _level_text(level: Level) -> str:
    """Return the criterion of a level beside that of its own search. An upper bound gives no true ratio."""
    if level.value.is_upper_bound or level.own_value.is_upper_bound:
        return f"{level.value}, and its own search has {level.own_value}"
    return f"{level.value}, {level.ratio.shown:f} times its own search"


def _criterion_rows(result: Construction) -> Rows:
    """Return the value of the criterion that the search made small, with its error bound if it has one."""
    problem = result.problem
    if result.S:
        return _approximation_rows(result)
    if result.E:
        return [["E", result.E], ["L2 error", f"at most {result.E_bound} at M = {problem.spec['M']}"]]
    return [[_criterion_label("e^2", problem), result.integration_error_squared]]


# The output of a dry run.


class SubsetWeight(NamedTuple):
    """The weight gamma_u of a set u of coordinates, which are counted from 1."""

    u: list[int]
    weight: Figure


def first_weights(problem: Problem) -> list[SubsetWeight]:
    """Return the weights of the first five coordinates alone, and of the larger subsets of {1, 2, 3}."""
    weights = weights_of(problem)
    coordinates = range(problem.dimension)
    subsets = [
        *combinations(coordinates[:5], 1),
        *combinations(coordinates[:3], 2),
        *combinations(coordinates[:3], 3),
    ]
    sample = []
    for u in subsets:
        weight = certify("a weight", partial(weights.weight, u), _DIGITS)
        sample.append(SubsetWeight([j + 1 for j in u], weight))
    return sample


def plan_rows(
    problem: Problem, cost: Cost, seconds: float, threads: int, core_seconds: float | None = None
) -> Rows:
    """Return the output of a dry run.

    `seconds` is the estimated time on `threads` threads. `core_seconds` is the time on one core, and is given
    only for a streamed search.
    """
    search_chooses_n = keys_of(problem).smallest
    heading = title(problem)
    if search_chooses_n:
        heading = heading.replace(f"n = {problem.points}", "the smallest n", 1)
    rows: Rows = [[f"Would construct for {problem.criterion}: {heading}"]]
    if "inputs" in problem.spec and not search_chooses_n:
        rows.append(runs_row(problem))
    rows += kernel_lines(problem.spec)
    rows += weight_lines(problem.spec)
    rows += search_lines(problem)
    rows.append(["First weights"])
    for u, weight in first_weights(problem):
        members = ", ".join(map(str, u))
        rows.append([f"u = {{{members}}}", weight])
    rows += _first_rate_rows(problem)
    if search_chooses_n:
        rows.append(["Estimates need n, which only the search finds."])
    else:
        rows += _estimate_rows(cost, seconds, threads, core_seconds)
    return rows


def _first_rate_rows(problem: Problem) -> Rows:
    """Return the first five rho_j of `decay` or a_j of `psi`, or no rows if the spec has neither."""
    psi = psi_of(problem)
    symbol = "rho" if psi is None else "a"
    rates = decay_of(problem) if psi is None else psi.rates
    if rates is None:
        return []
    rows: Rows = [[f"First {symbol}_j"]]
    for j, rate in enumerate(rates[:5], start=1):
        rows.append([f"{symbol}_{j}", certify(f"{symbol}_{j}", rate.ball, _DIGITS)])
    return rows


def _estimate_rows(cost: Cost, seconds: float, threads: int, core_seconds: float | None) -> Rows:
    thread_noun = "threads" if threads > 1 else "thread"
    rows: Rows = [
        ["Estimates"],
        ["memory", f"{format_bytes(cost.memory)}, of {format_bytes(available_memory())} available"],
        ["time", f"{duration(seconds)} on {threads} {thread_noun}"],
    ]
    if core_seconds is None:
        first_bits, later_bits = cost.bits
        rows.append(["state", f"rank {cost.rank}, with {first_bits} bits at first and {later_bits} later"])
    else:
        rows += [
            ["on one core", duration(core_seconds)],
            ["search", "streamed: in fixed memory, here or with --scheduler"],
            ["state", f"rank {cost.rank}"],
        ]
    return rows


# The output of `bound`.


def bounds_rows(result: Bounds) -> Rows:
    """Return the output of `bound`, grouped by the vectors that each figure holds for."""
    problem = result.problem
    rows: Rows = [[title(problem)]]
    rows += _this_vector_rows(result)
    if result.sharp:
        rows += _sharp_rows(result.sharp)
    if problem.criterion != INTEGRATION:
        rows += _any_vector_rows(result)
    rows += _guarantee_rows(result)
    if problem.space in FOLDED:
        measure = "arcsine" if problem.space == CHEBYSHEV else "uniform"
        rows.append(["The bounds are for equal weights on all n points and for the lattice algorithm,"])
        rows.append([f"in L2 of the {measure} measure, and not for least squares."])
    return rows


def _this_vector_rows(result: Bounds) -> Rows:
    """Return the errors of the vector itself, with those of the spec's criterion first."""
    needs_qualifier = result.problem.space in FOLDED and not result.integration_error.is_upper_bound
    qualifier = "at most " if needs_qualifier else ""
    integration: Rows = [
        ["integration error e", f"{qualifier}{result.integration_error}"],
        ["e^2", f"{qualifier}{result.integration_error_squared}"],
    ]
    approximation = _approximation_rows(result) if result.S else []

    rows: Rows = [["For this vector"]]
    if result.problem.criterion == INTEGRATION:
        rows += integration + approximation
    else:
        rows += approximation + integration
    if result.listed_count is not None:
        rows.append(["listed indices", _index_set_text(result.listed_count, result.listed_reconstructed)])
    return rows + _upper_bound_rows(result.S, result.integration_error_squared)


def _index_set_text(size: int, is_reconstructed: bool | None) -> str:
    return f"{size}, reconstructed exactly" if is_reconstructed else f"{size}, not reconstructed exactly"


def _sharp_rows(sharp: Sharp) -> Rows:
    """Return the enclosures of the true errors, and the other figures of --sharp."""
    from_to = "{} to {}".format
    return [
        ["True worst-case L2 error of this vector"],
        ["kernel interpolation", from_to(*sharp.kernel_error)],
        ["lattice algorithm at M", from_to(*sharp.lattice_error)],
        ["Root mean square L2 error, for the Gaussian measure with covariance K"],
        ["kernel interpolation", from_to(*sharp.kernel_average_error)],
        ["lattice algorithm at M", from_to(*sharp.lattice_average_error)],
        ["The lattice algorithm at M"],
        ["maximum-norm error", f"at most {sharp.uniform_bound}"],
        ["|A_d(M)|", _index_set_text(sharp.index_count, sharp.reconstructs)],
        ["E_d", sharp.E],
        ["(1/M + E_d)^(1/2)", f"at most {sharp.E_bound}"],
    ]


def _any_vector_rows(result: Bounds) -> Rows:
    if result.initial_error is None and result.problem.alpha is None:
        return []
    rows: Rows = [
        ["For any vector"],
        ["initial L2 error", result.initial_error or "not computed: too many sets come close"],
    ]
    if result.index_bound:
        rows.append(["|A_d(M)|", f"at most {result.index_bound}"])
    return rows


def _guarantee_rows(result: Bounds) -> Rows:
    """Return the a-priori bounds for the spec's criterion, or the reason why there are none."""
    if result.problem.alpha is None:
        return [["latgen has no a-priori bound for this kernel."]]
    if result.problem.criterion == INTEGRATION:
        return _integration_guarantee_rows(result)
    return _approximation_guarantee_rows(result)


def _integration_guarantee_rows(result: Bounds) -> Rows:
    return [
        ["Guaranteed for the CBC vector for integration, and not for others"],
        ["integration error e", _guarantee_text(result.integration_theorem)],
    ]


def _approximation_guarantee_rows(result: Bounds) -> Rows:
    if result.theorem is None:
        return [
            ["The a-priori bound for approximation at this n is in arXiv:2209.01002, and is not computed."]
        ]
    return [
        ["Guaranteed for the CBC vector for approximation, and not for others"],
        ["L2 error, main theorem", _guarantee_text(result.theorem)],
        ["L2 error, xi variant", _guarantee_text(result.theorem_with_xi)],
    ]


def _guarantee_text(guarantee: Guarantee | None) -> str:
    if guarantee is None:
        return "xi is not known for these weights"
    text = f"at most {guarantee.bound} at lambda = {guarantee.exponent}"
    if guarantee.xi:
        text += f", xi = {guarantee.xi}"
    return text
