"""Run numbers: which columns hold them, and which run each row then is.

An output can be whole numbers too. So the less a heading and a place say, the more the values themselves must
look like a count of the runs. In this file `run_count` is the number of runs that the table should list.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.simulation.runs import vocabulary
from latgen.simulation.runs.expected import NO_RUN
from latgen.simulation.runs.table.record import Table
from latgen.simulation.runs.vocabulary import Role

# These may as well head an output, so the values below them have to count the runs.
_DOUBTFUL_HEADINGS = ("n", "i", "no", "num", "number", "index", "node", "design", "exp")
# The numbers with which latgen and Dakota begin, by the heading that each writes.
_KNOWN_STARTS = {"k": 0, "evalid": 1}
# Most outputs show a fraction within so many rows, which spares a pass over the whole column.
_FIRST_ROWS = 8

# The share of a column's values that must differ, by what else speaks for run numbers. Of n whole numbers
# drawn at random from n, only about 1 - 1/e = 0.63 differ.
_SHARE_FOR_HEADED_LABELS = 0.5
_SHARE_WITH_A_HINT = 0.8
_SHARE_IN_FIRST_COLUMN = 0.9
# With no hint from its heading, a column must also have a number for this share of the runs.
_SHARE_OF_RUNS = 0.8


class Numbering(NamedTuple):
    """The run `k` of each row, the `column` that gave it, and the number, 0 or 1, that this counts from."""

    k: Array
    column: int
    start: int


def _counts_the_runs(values: Array, run_count: int, share: float) -> bool:
    """Return whether some whole numbers lie from 0 to `run_count`, and at least this share of them differ."""
    if len(values) < 3 or values.min() < 0 or values.max() > run_count:
        return False
    return bool(len(np.unique(values)) >= share * min(len(values), run_count))


def holds_run_numbers(table: Table, column: int, run_count: int, *, is_first: bool) -> bool:
    """Return whether a column of numbers holds run numbers. `is_first` says that it is the first such column.

    With 5 runs:

        run     101 102 103 104 105     yes, by the heading. They are refused later if they are needed
        k       0 1 1 0 1               no, as too few differ: this k is some quantity
        n       3 0 4 1 2               yes, as they count the runs
        n       3 17 4 4 2              no, as n may as well be a number of steps
        which   3 0 4 1 2               yes under any heading, as each run is there once
        which   3 0 4 1 1               no
    """
    first_rows = table.numbers[:_FIRST_ROWS, column]
    if (np.isfinite(first_rows) & (first_rows != np.round(first_rows))).any():
        return False
    values = table.real_column(column)
    values = values[np.isfinite(values)]
    if not len(values) or (values != np.rint(values)).any():
        return False

    heading = table.heading(column)
    is_unheaded_index = is_first and not heading and table.headings is not None
    if is_unheaded_index or (heading and vocabulary.role(heading) is Role.RUN_NUMBER):
        return _values_bear_out_heading(values, vocabulary.loose(heading), run_count)
    if is_first and not heading:
        return _counts_the_runs(values, run_count, _SHARE_WITH_A_HINT)
    share = _SHARE_IN_FIRST_COLUMN if is_first else 1
    return len(values) >= _SHARE_OF_RUNS * run_count and _counts_the_runs(values, run_count, share)


def _values_bear_out_heading(values: Array, loose_heading: str, run_count: int) -> bool:
    """Return whether whole numbers under a heading for run numbers are to be taken as such."""
    if loose_heading == "k":
        return 2 * len(np.unique(values)) > min(len(values), run_count)
    if loose_heading in _DOUBTFUL_HEADINGS:
        return _counts_the_runs(values, run_count, _SHARE_WITH_A_HINT)
    return True


def holds_run_labels(table: Table, column: int, run_count: int) -> bool:
    """Return whether the numbers in a column of labels are those of the runs.

    With 3 runs that is so for Run_2, Run_3, Run_1, but not for job5000, job5001, job5002.
    """
    values = table.real_column(column)
    heading = table.heading(column)
    share = _SHARE_FOR_HEADED_LABELS if heading and vocabulary.role(heading) else _SHARE_WITH_A_HINT
    return _counts_the_runs(values[np.isfinite(values)], run_count, share)


def is_row_index(table: Table, column: int) -> bool:
    """Return whether a column is the index that pandas or R writes, which need not follow the runs."""
    return (
        table.headings is not None
        and column not in table.label_numbers
        and vocabulary.loose(table.heading(column)) in ("", "unnamed0")
    )


def runs_by_start(table: Table, column: int, run_count: int) -> dict[int, Array]:
    """Return the run of each row for each number, 0 or 1, that a column of run numbers can count from.

    With 5 runs, the numbers 0, 2 count from 0, and 2, 5 from 1. For 2, 3 both are possible, and for 0, 5
    neither is.
    """
    values = table.real_column(column)
    has_number = np.isfinite(values)
    lowest = values[has_number].min()
    highest = values[has_number].max()
    return {
        start: np.where(has_number, values - start, NO_RUN).astype(int)
        for start in (0, 1)
        if start <= lowest and highest < run_count + start
    }


def find_numbering(table: Table, columns: Sequence[int], run_count: int) -> Numbering | None:
    """Return the run of each row by the columns of run numbers, or None if none of those tells anything.

    Columns that deserve equal trust but disagree are refused.
    """
    trusted = _most_trusted(table, columns, run_count)
    if not trusted:
        return None
    first, *others = trusted
    numbering = _numbering_by(table, first, run_count)
    for other in others:
        if not any((numbering.k == k).all() for k in runs_by_start(table, other, run_count).values()):
            raise InputError(
                f"{table.name}: {table.column_name(first)} and {table.column_name(other)} both look like run "
                "numbers, and they disagree. Head the right one k, or remove the other"
            )
    return numbering


def _most_trusted(table: Table, columns: Sequence[int], run_count: int) -> list[int]:
    """Return the columns of run numbers to go by.

    latgen's own `k` comes first, then any other column but the index of a data frame, and then such an index
    if it is out of order. An index in order says nothing, because a data frame numbers its rows afresh after
    some were dropped, and in each piece of a table. So the index 2, 0, 1 is used, and 0, 1, 0, 1 is not.
    """
    trusted = (
        [column for column in columns if table.heading(column) == "k"]
        or [column for column in columns if not is_row_index(table, column)]
        or [column for column in columns if not _only_counts_rows(table.real_column(column))]
    )
    if len(trusted) < 2:
        return trusted
    # The number that a batch system gives is out of range, and the number of a job is shared by several runs.
    in_range = [column for column in trusted if runs_by_start(table, column, run_count)] or trusted
    distinct = {column: len(np.unique(table.real_column(column))) for column in in_range}
    return [column for column in in_range if 3 * distinct[column] > 2 * max(distinct.values())]


def _only_counts_rows(values: Array) -> bool:
    """Return whether each number is the one before plus one, or begins again at the first."""
    return bool(((np.diff(values) == 1) | (values[1:] == values[0])).all())


def _numbering_by(table: Table, column: int, run_count: int) -> Numbering:
    """Return the numbering that one column gives. Refuse numbers that are out of range or have no sure start.

    A wrong start would move every result to the next point, so it is never guessed.
    """
    possible = runs_by_start(table, column, run_count)
    name = table.column_name(column)
    if not possible:
        values = table.real_column(column)
        if table.heading(column) == "k" and np.nanmin(values) < 0:
            raise InputError(
                f"{table.name} has a negative k, which marks a run of `latgen points --check-runs`. Such "
                "runs are not fitted: give them to `approx --check`, in a file of their own"
            )
        raise InputError(
            f"{table.name}: the run numbers in {name} go from {np.nanmin(values):.0f} to "
            f"{np.nanmax(values):.0f}, and {run_count} runs have 0 to {run_count - 1} or 1 to {run_count}. "
            "Check that the vector and the spec are those of these runs, and keep the k of "
            "`latgen points --spec`. If the column is a result, name it in --outputs"
        )
    known_start = _KNOWN_STARTS.get(vocabulary.loose(table.heading(column)))
    start = next(iter(possible)) if len(possible) == 1 else known_start
    if start is None:
        raise InputError(
            f"{table.name}: cannot tell whether {name} counts from 0 or from 1, as neither 0 nor {run_count} "
            "is there. Runs are missing. Add a row for the first run, with NaN if it failed"
        )
    return Numbering(possible[start], column, start)
