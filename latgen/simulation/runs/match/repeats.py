"""Refusing a long table, with several rows for each run, that is about to be read with a run in each row.

The number of rows does not give such a table away: two rows for each run of 8 shifts are as many as the runs
of 16. The signs are in the other columns. With n = 3 and six rows:

    time    1 2 1 2 1 2     refused, as each time comes round equally often
    k       0 0 1 1 2 2     refused, as each run is there twice
    k       0 1 2 0 1 2     accepted for an integral, as the number of the point within its shift
    k       0 0 0 1 1 1     accepted for an integral, as the number of the shift
"""

import re

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.simulation.runs import vocabulary
from latgen.simulation.runs.columns.classify import Columns
from latgen.simulation.runs.expected import ExpectedRuns
from latgen.simulation.runs.table.record import Table

_HEADING_FOR_TIMES = re.compile(r"t|time(?:step|point|s|)|step|freq(?:uency|)")
_SEARCHED_COLUMNS = 12
# Fewer different numbers than this under the heading k may well be some quantity.
_FEWEST_RUNS = 5
# So large a share of the numbers in their range must be there, and occur equally often.
_REGULAR_SHARE = 0.8


def refuse_long_table(table: Table, columns: Columns, runs: ExpectedRuns) -> None:
    """Refuse a table in which a column other than the chosen outputs shows several rows to be one run."""
    if table.is_field or table.width == 1:
        return
    settled = {*columns.chosen, *columns.statuses, table.by_column}
    searched = [column for column in range(table.width) if column not in settled][:_SEARCHED_COLUMNS]
    for column in searched:
        if _holds_common_times(table, column):
            raise InputError(
                f"{table.name} seems to have a row for each run and each value of "
                f"{table.column_name(column)}. Give --by {quoted(table.heading(column))}. If each row is a "
                "run of its own, remove that column, or keep the k of `latgen points --spec`"
            )
    for column in searched:
        if _holds_repeated_runs(table, column, runs):
            raise InputError(
                f"{table.name}: the run numbers in {table.column_name(column)} repeat. If there is a row for "
                "each run and time, say, give --by with that column. If each row is a run of its own, remove "
                f"{table.column_name(column)}, or keep the k of `latgen points --spec`"
            )


def _holds_common_times(table: Table, column: int) -> bool:
    """Return whether a column is headed like a time, and goes through its values in cycles or in blocks."""
    if not _HEADING_FOR_TIMES.fullmatch(vocabulary.loose(table.heading(column))):
        return False
    values = table.real_column(column)
    values = values[np.isfinite(values)]
    time_count = len(np.unique(values))
    if time_count < 2 or len(values) % time_count or len(values) < _FEWEST_RUNS * time_count:
        return False
    return _has_equal_rows(values.reshape(-1, time_count)) or _has_equal_rows(
        values.reshape(time_count, -1).T
    )


def _has_equal_rows(matrix: Array) -> bool:
    return bool((matrix == matrix[0]).all())


def _holds_repeated_runs(table: Table, column: int, runs: ExpectedRuns) -> bool:
    """Return whether a column numbers things of which most have several rows, and those seem to be runs.

    They do under the heading k. Under any other, they must be as many as the runs of two or more shifts.
    """
    values = table.real_column(column)
    values = values[np.isfinite(values)]
    if not len(values) or (values != np.rint(values)).any():
        return False
    numbers, frequencies = np.unique(values, return_counts=True)
    if np.median(frequencies) < 2 or len(numbers) < _REGULAR_SHARE * (np.ptp(numbers) + 1):
        return False
    is_regular = np.mean(frequencies == np.median(frequencies)) >= _REGULAR_SHARE
    is_sorted = (np.diff(values) >= 0).all()
    if not (is_regular or is_sorted):
        return False

    n = runs.points
    is_integral = not runs.can_skip
    rows = np.arange(len(values))
    if is_integral and any((values - numbers[0] == within).all() for within in (rows % n, rows // n)):
        return False
    if vocabulary.loose(table.heading(column)) == "k":
        return len(numbers) >= _FEWEST_RUNS
    return is_integral and len(numbers) > n and len(numbers) % n == 0
