"""The cells that come from evaluating the criterion of a given vector, without a search.

Each figure is certified in the same way. The criterion is enclosed in ever narrower balls, each of which
takes a pass over the points, until one of them determines the `digits` significant digits that are wanted.
"""

from collections.abc import Iterator, Sequence

from flint import arb

from latgen.arithmetic.rounding import UpperBound, out_of_reach
from latgen.evaluation.criteria import total_enclosures
from latgen.evaluation.cutoffs import Cutoffs
from latgen.evaluation.error import integration_error
from latgen.formats.tabular import ratio_text
from latgen.problem import ALIASING, CRITERION_KEYS, INTEGRATION, Problem, levels, with_points
from latgen.runtime.pool import Pool
from latgen.search.levels import compare_level
from latgen.search.value import figures_of
from latgen.tables.cells import FIGURES, INTEGRATION_ERROR, Cells, level_column


def integration_error_cells(problem: Problem, z: Sequence[int], digits: int, pool: Pool) -> Cells:
    """Return the cell of e. The root of the rounded e^2 will not do, as its last digit could be wrong."""
    for squared_error in _enclosures(problem, z, digits, pool):
        errors = integration_error(squared_error, digits)
        if errors:
            return {INTEGRATION_ERROR: str(errors.root)}
    raise out_of_reach(f"the integration error to {digits} digits")


def figure_cells(problem: Problem, z: Sequence[int], digits: int, pool: Pool) -> Cells:
    """Return the figures of the vector `z` and, if it is embedded, its criterion on each level."""
    cells: Cells = {}
    if problem.criterion == INTEGRATION:
        cells |= integration_error_cells(problem, z, digits, pool)
    for n in levels(problem):
        figures = _criterion_cells(with_points(problem, n), z, digits, pool)
        if problem.embedded_from is not None:
            cells[level_column(n, "value")] = figures[CRITERION_KEYS[problem.criterion]]
        if n == problem.points:
            cells |= figures
    return cells


def comparison_cells(
    problem: Problem, z: Sequence[int], rival_z: Sequence[int], digits: int, pool: Pool
) -> Cells:
    """Return the cells `against`, the criterion of `rival_z`, and `ratio`, the criterion of `z` over that.

    An embedded vector gets both cells for each of its levels too. If a criterion is only an upper bound,
    the ratio is not known, and its cell is empty.
    """
    by_level = {}
    for n in levels(problem):
        level = with_points(problem, n)
        ours = _enclosures(level, z, digits, pool)
        theirs = _enclosures(level, rival_z, digits, pool)
        comparison = compare_level(
            n, ours, theirs, digits
        )  # the rival takes the place of the level's own search
        has_true_ratio = not comparison.value.is_upper_bound and not comparison.own_value.is_upper_bound
        ratio = ratio_text(comparison.ratio) if has_true_ratio else ""
        by_level[n] = {"against": str(comparison.own_value), "ratio": ratio}

    cells = dict(by_level[problem.points])
    if problem.embedded_from is not None:
        for n, level_cells in by_level.items():
            cells |= {level_column(n, name): text for name, text in level_cells.items()}
    return cells


def _criterion_cells(problem: Problem, z: Sequence[int], digits: int, pool: Pool) -> Cells:
    """Return the figures that a search would give for `z`: the criterion, and any error bound from it."""
    for enclosure in _enclosures(problem, z, digits, pool):
        figures = figures_of(problem, enclosure, digits)
        if figures:
            return {name: str(figures[name]) for name in FIGURES[problem.criterion]}
    raise out_of_reach(f"the criterion at n = {problem.points} to {digits} digits")


def _enclosures(problem: Problem, z: Sequence[int], digits: int, pool: Pool) -> Iterator[arb | UpperBound]:
    """Return ever narrower enclosures of the problem's criterion for the vector `z` modulo n."""
    reduced = [component % problem.points for component in z]
    if problem.criterion == ALIASING:
        from latgen.evaluation.aliasing import Aliasing

        return Aliasing(problem).enclosures(reduced, pool)
    attempts = total_enclosures(problem, reduced, [problem.criterion], digits, pool)
    cutoffs = Cutoffs(problem, digits)
    return (cutoffs.of_criterion(totals[problem.criterion]) for totals, _ in attempts)
