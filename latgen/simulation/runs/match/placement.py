"""Settling the run of each row: by its inputs, or else by its run number, or else by its place.

Inputs prove which run a row is. Run numbers and the order of the file only claim it, so they are refused
wherever something speaks against them.
"""

from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.simulation.runs.columns.classify import Columns
from latgen.simulation.runs.columns.numbering import find_numbering
from latgen.simulation.runs.expected import NO_RUN, ExpectedRuns
from latgen.simulation.runs.match.matcher import Match
from latgen.simulation.runs.match.repeats import refuse_long_table
from latgen.simulation.runs.match.smoothness import file_order_is_better
from latgen.simulation.runs.table.record import Table


class Placement(NamedTuple):
    """The run `k` of each row. `method` says for a note what told it, and is None for the file's order."""

    k: Array
    method: str | None


def place_rows(
    table: Table, columns: Columns, match: Match, runs: ExpectedRuns, values: Array, failed: Array
) -> Placement:
    """Return the run of each row. Only a row that has `failed` may be left without one.

    `values` has the results of each row.
    """
    if match.k is not None:
        placement = Placement(match.k, "by their inputs")
    else:
        k, method = _place_without_inputs(table, columns, runs, values, failed)
        # The table may list all n points of a folded lattice, of which k and n - k are the same run.
        placement = Placement(np.minimum(k, runs.points - k) if runs.is_folded else k, method)

    lost_rows = np.flatnonzero((placement.k < 0) & ~failed)
    if len(lost_rows):
        raise InputError(
            f"{table.name}, {table.row_name(lost_rows[0])}: this row has results, but its run number or an "
            f"input is no number. Complete it, or if it is no run, {table.how_to_drop_a_row}"
        )
    return placement


def _place_without_inputs(
    table: Table, columns: Columns, runs: ExpectedRuns, values: Array, failed: Array
) -> Placement:
    """Return the point of each row by the run numbers, or if there are none, by the order of the file."""
    numbering = find_numbering(table, columns.run_numbers, runs.points_listed_in(len(table)))
    if numbering is None:
        k = _in_file_order(table, runs)
        refuse_long_table(table, columns, runs)
        return Placement(k, None)
    name = table.column_name(numbering.column)
    is_latgens_own = table.heading(numbering.column) == "k"
    if not is_latgens_own and file_order_is_better(values, numbering.k, failed, runs):
        raise InputError(
            f"{table.name}: the index in {name} seems stale, as the results fit the points far better in the "
            "order of the file. Remove that column, or if it does number the runs, head it k"
        )
    may_only_count_rows = not is_latgens_own and len(np.unique(numbering.k)) == len(table)
    if may_only_count_rows:
        refuse_long_table(table, columns, runs)
    _refuse_numbers_of_smaller_design(table, numbering.k, runs)
    return Placement(numbering.k, f"by {name}, counted from {numbering.start}")


def _refuse_numbers_of_smaller_design(table: Table, k: Array, runs: ExpectedRuns) -> None:
    """Refuse run numbers that are just those of a smaller design, which this one may extend.

    Take n = 64. The numbers 0 to 31 could be those of the design with n = 32, whose run k is run 2 k here.
    With --skip-failed they would be fitted at the wrong points. The numbers 0 to 30 are accepted, as 31 does
    not divide 64.
    """
    numbers = np.unique(k[k >= 0])
    count = len(numbers)
    are_the_first_runs = 2 < count < runs.count and numbers[-1] == count - 1
    if not (runs.can_skip and are_the_first_runs):
        return
    # A folded lattice of n points has n // 2 + 1 runs.
    for smaller_n in (2 * count - 1, 2 * count - 2) if runs.is_folded else (count,):
        if runs.points % smaller_n == 0:
            raise InputError(
                f"{table.name} has just the run numbers of a design with n = {smaller_n}. If it is from one "
                f"that this design extends, run k there is run {runs.points // smaller_n} k here: multiply "
                "the numbers, or keep the inputs in the file. If not, add a row of NaN for the last run"
            )


def _in_file_order(table: Table, runs: ExpectedRuns) -> Array:
    """Return the point of each row when nothing but its place says which it is.

    The number of rows must be just right, since one row too few would shift all later results. It also tells
    what rows of bare separators are. A data frame writes them for failed runs, and then they are needed to
    make up the number. A spreadsheet leaves them as padding, and then the number is right without them.
    """
    if len(table) == runs.points_listed_in(len(table)):
        return np.arange(len(table))
    is_filled = ~_blank_rows(table)
    filled_count = int(is_filled.sum())
    if filled_count == runs.count:
        return np.where(is_filled, np.cumsum(is_filled) - 1, NO_RUN)
    raise InputError(
        f"{table.name} has {filled_count} rows of samples for {runs.count} points, and no run numbers or "
        f"inputs that tell which is which. {_advice_on_row_count(table, is_filled, runs.count)}"
    )


def _blank_rows(table: Table) -> Array:
    """Return whether each row has nothing but separators."""
    some_column_is_all_numbers = len(table.words) < table.numbers[0].size
    if some_column_is_all_numbers:
        return np.zeros(len(table), bool)
    return np.asarray(np.logical_and.reduce([words == "" for words in table.words.values()]))


def _advice_on_row_count(table: Table, is_filled: Array, run_count: int) -> str:
    """Return the likeliest remedy for a table that has the wrong number of rows."""
    row_count = int(is_filled.sum())
    if table.width == run_count:
        return "It has a column for each point: transpose it"
    if row_count > run_count and row_count % run_count == 0:
        return (
            "If it has a row for each run and time, say, give --by with that column. Repeated runs need the "
            "k of `latgen points --spec`, and --replicates"
        )
    usual_advice = (
        "Give one row for each point, in the order of `latgen points`, with NaN for a run that failed"
    )
    if table.lines is None:
        return usual_advice
    if row_count == run_count + 1 and not table.numbers[0].any():
        return f"If the 0 in {table.row_name(0)} is a heading, as pandas writes one, remove it"
    rows_of_text = np.flatnonzero(is_filled & ~np.isfinite(table.numbers).any(axis=1))
    if row_count > run_count and len(rows_of_text):
        row_name = table.row_name(rows_of_text[0]).capitalize()
        return f"{row_name} holds no number: if it is no run, {table.how_to_drop_a_row}"
    return f"{usual_advice}. The first was found in {table.row_name(0)}"
