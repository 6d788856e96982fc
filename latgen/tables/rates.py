"""The figures of a table as curves over n, and their rates of convergence.

The rate of a figure is the r in figure = C n^-r, from a least-squares fit of log(figure) to log(n). The fit
uses the figures as they are printed, and its result is not certified. It leaves out a row whose criterion is
only an upper bound.
"""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from latgen.formats.tabular import is_upper_bound
from latgen.tables.cells import FIGURES, INTEGRATION_ERROR, Cells, cells_by_level, named_apart, rival_column
from latgen.tables.entry import Entry, grouped_by_series


class CurvePoint(NamedTuple):
    """A figure at one n. Its logarithm is kept, because the figure may be outside the range of a float."""

    n: int
    log10_value: float
    is_upper_bound: bool


Curve = list[CurvePoint]


class _Row(NamedTuple):
    """The cells for one n: those of a case, or those of a level of an embedded vector."""

    n: int
    cells: Mapping[str, str]


@dataclass(frozen=True)
class Series:
    """The curves of the finished cases that differ only in n.

    Attributes:
        labels: The values that the cases share.
        curves: The curve of each figure, by the name of its column.
        rivals: The criterion of each rival, by the rival's name.
        levels: If the series is a single embedded vector, its criterion on each level, and otherwise empty.
            The curves of the rivals then run over the levels too.
    """

    labels: Cells
    curves: dict[str, Curve]
    rivals: dict[str, Curve]
    levels: Curve


def series(entries: Sequence[Entry], rival_names: Sequence[str]) -> list[Series]:
    """Return all the series of a table."""
    return [_series_of(group, rival_names) for group in grouped_by_series(entries)]


def _series_of(group: Sequence[Entry], rival_names: Sequence[str]) -> Series:
    first = group[0]
    case_rows = [_Row(entry.points, entry.cells) for entry in group]
    level_rows = []
    if len(group) == 1:
        level_rows = [_Row(n, cells) for n, cells in cells_by_level(first.cells).items()]

    figures = (*FIGURES[first.case.criterion], INTEGRATION_ERROR)
    criterion = figures[0]
    curves = {name: _curve(case_rows, name, criterion) for name in figures if name in first.cells}
    rivals = {
        name: _curve(level_rows or case_rows, rival_column("against", number))
        for number, name in enumerate(rival_names, start=1)
    }
    return Series(first.series_labels, curves, rivals, levels=_curve(level_rows, "value"))


def _curve(rows: Sequence[_Row], column: str, source: str | None = None) -> Curve:
    """Return one column as a curve. A figure that is missing or 0 has no logarithm, and is left out.

    `source` names the column that this one is computed from, if any. Its upper bounds give upper bounds here.
    """
    curve = []
    for row in rows:
        value = Decimal(row.cells.get(column, "0").removeprefix("<"))
        if value:
            is_bound = is_upper_bound(row.cells[source or column])
            curve.append(CurvePoint(row.n, float(value.log10()), is_bound))
    return curve


def rate_of(curve: Curve) -> float | None:
    """Return the rate of convergence of a curve, or None if it has true values at fewer than two n."""
    points = [point for point in curve if not point.is_upper_bound]
    if len({point.n for point in points}) < 2:
        return None
    log_sizes = [math.log10(point.n) for point in points]
    log_values = [point.log10_value for point in points]
    return -statistics.linear_regression(log_sizes, log_values).slope


def rate_rows(all_series: Sequence[Series]) -> list[Cells]:
    """Return a row of labels and rates for each series that has a rate."""
    rows = []
    for one_series in all_series:
        rate_cells = {}
        for name, curve in one_series.curves.items():
            rate = rate_of(curve)
            if rate is not None:
                rate_cells[f"{name}_rate"] = f"{rate:z.3f}"
        if rate_cells:
            rows.append(one_series.labels | named_apart(rate_cells, one_series.labels))
    return rows
