"""Refusing a long table, with several rows for each run, that is about to be read with a run in each row.

The number of rows does not give such a table away: two rows for each run of 8 shifts are as many as the runs
of 16. The signs are in the other columns. With n = 3 and six rows:

    time    1 2 1 2 1 2     refused, as each time comes round equally often
    place   a b a b a b     refused for an integral, which needs no telling heading
    k       0 0 1 1 2 2     refused, as each run is there twice
    k       0 1 2 0 1 2     accepted for an integral, as the number of the point within its shift
    k       0 0 0 1 1 1     accepted for an integral, as the number of the shift
"""

import re
from itertools import islice
from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.simulation.runs import vocabulary
from latgen.simulation.runs.columns.classify import Columns
from latgen.simulation.runs.expected import ExpectedRuns
from latgen.simulation.runs.table.record import Table

_HEADING_FOR_TIMES = re.compile(r"(?:t|time)(?:s|sec|ms|min|h|)|time(?:step|point)|step|year|freq(?:uency|)")
# Runs are dealt out to these in turn or in blocks, so a regular pattern under such a heading shows nothing.
_HEADING_FOR_WORKERS = re.compile(
    r"(?:slurm|mpi|)(?:array|)(?:host|worker|rank|thread|proc|process|pid|cpu|core|gpu|job|task|batch|chunk)"
    r"(?:name|id|no|nr|num|number|index|)"
)
_SEARCHED_COLUMNS = 12
# Fewer different numbers than this under the heading k may well be some quantity.
_FEWEST_RUNS = 5
# So large a share of the numbers in their range must be there, and occur equally often.
_REGULAR_SHARE = 0.8


class _Cycle(NamedTuple):
    """The pattern of a column that goes round `value_count` values, with `block` rows in turn for each."""

    value_count: int
    block: int


def refuse_long_table(table: Table, columns: Columns, runs: ExpectedRuns) -> None:
    """Refuse a table in which a column other than the chosen outputs shows several rows to be one run."""
    if table.is_field or table.width == 1:
        return
    settled = {*columns.chosen, *columns.statuses, table.by_column}
    unsettled = [column for column in range(table.width) if column not in settled]
    for column in _possible_times(table, unsettled):
        if _holds_common_times(table, column, runs):
            heading = table.heading(column)
            argument = quoted(heading) if heading else column + 1
            raise InputError(
                f"{table.name} seems to have a row for each run and each value of "
                f"{table.column_name(column)}. Give --by {argument}. If each row is a "
                "run of its own, remove that column, or keep the k of `latgen points --spec`"
            )
    for column in unsettled[:_SEARCHED_COLUMNS]:
        if _holds_repeated_runs(table, column, runs):
            raise InputError(
                f"{table.name}: the run numbers in {table.column_name(column)} repeat. If there is a row for "
                "each run and time, say, give --by with that column. If each row is a run of its own, remove "
                f"{table.column_name(column)}, or keep the k of `latgen points --spec`"
            )


def _possible_times(table: Table, columns: list[int]) -> list[int]:
    """Return the first few of these columns that have words, or whose first number recurs but not throughout.

    The number of the shift comes last, since in a long table it has a pattern too, and is not the cause.
    """
    recurrences = (table.numbers[1:] == table.numbers[0]).sum(axis=0)
    found = (
        column for column in columns if column in table.words or 0 < recurrences[column] < len(table) - 1
    )
    return sorted(
        islice(found, _SEARCHED_COLUMNS), key=lambda column: "shift" in table.heading(column).lower()
    )


def _holds_common_times(table: Table, column: int, runs: ExpectedRuns) -> bool:
    """Return whether a column goes through its values in cycles or blocks, as the times of a long table do.

    For a model it must be headed like a time. For an integral it is enough that each value has the rows of a
    whole number of shifts, unless the column tells the shift, the point within it, or the worker.
    """
    values = table.real_column(column)
    if column in table.text_columns:
        cycle = _cycle_in(table.words[column].astype(str))
    else:
        cycle = _cycle_in(values[np.isfinite(values)])
    if cycle is None:
        return False
    heading = vocabulary.loose(table.heading(column))
    if _HEADING_FOR_TIMES.fullmatch(heading):
        return len(table) >= _FEWEST_RUNS * cycle.value_count

    n = runs.points
    is_integral = not runs.can_skip
    if not is_integral or runs.count % (cycle.value_count * n) or _HEADING_FOR_WORKERS.fullmatch(heading):
        return False
    tells_shift = cycle == _Cycle(runs.count // n, block=n)
    tells_point = cycle == _Cycle(n, block=1) and (np.diff(values[:n]) == 1).all()
    return not (tells_shift or tells_point)


def _cycle_in(values: Array) -> _Cycle | None:
    """Return the pattern of values that make one or more whole rounds, and None for any others.

    >>> _cycle_in(np.array([5, 5, 3, 3, 5, 5, 3, 3]))
    _Cycle(value_count=2, block=2)
    >>> print(_cycle_in(np.array([5, 3, 3, 5])))
    None
    """
    value_count = len(np.unique(values))
    if value_count < 2:
        return None
    block = int((values != values[0]).argmax())
    if len(values) % (value_count * block):
        return None
    rounds = values.reshape(-1, value_count, block)
    return _Cycle(value_count, block) if (rounds == rounds[0, :, :1]).all() else None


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
