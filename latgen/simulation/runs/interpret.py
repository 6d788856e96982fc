"""Interpreting a table: which columns are the outputs, which rows have failed, and which run each row is."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.simulation.runs import vocabulary
from latgen.simulation.runs.columns.classify import Columns, classify
from latgen.simulation.runs.columns.formulas import refuse_uncomputed
from latgen.simulation.runs.columns.names import find_column
from latgen.simulation.runs.columns.status import unclear_heading_error
from latgen.simulation.runs.expected import ExpectedRuns
from latgen.simulation.runs.match.inputs import match_inputs
from latgen.simulation.runs.match.matcher import Match
from latgen.simulation.runs.match.placement import place_rows
from latgen.simulation.runs.table.record import Table

_SHOWN_TEXT_COLUMNS = 3


@dataclass(frozen=True)
class Reading:
    """How a table was understood. Its rows are still in the order of the file.

    Attributes:
        table: The table.
        runs: The runs that it should hold.
        columns: The kind of each column, by its heading and its own values.
        match: The input columns.
        outputs: The output columns. A field has none, as all of it is the result.
        values: The results of each row.
        failed: Whether each row lacks a result, or has a status that says it failed.
        k: The run of each row. It can be negative only where the row has failed.
        placed_by: What told the runs, such as "by their inputs", or None if it was the order of the file.
    """

    table: Table
    runs: ExpectedRuns
    columns: Columns
    match: Match
    outputs: list[int]
    values: Array
    failed: Array
    k: Array
    placed_by: str | None

    @property
    def output_names(self) -> tuple[str, ...] | None:
        """The headings of the outputs, or None. If any is empty or repeats, all get their column's number."""
        headings = [self.table.heading(column) for column in self.outputs]
        if not any(headings):
            return None
        if all(headings) and len(set(headings)) == len(headings):
            return tuple(headings)
        return tuple(f"{self.table.heading(column)} (column {column + 1})".strip() for column in self.outputs)


def interpret(table: Table, runs: ExpectedRuns, chosen_outputs: Sequence[str | int] | None) -> Reading:
    """Return how a table is to be understood. `chosen_outputs` are the user's headings or column numbers."""
    if isinstance(chosen_outputs, str):
        chosen_outputs = [chosen_outputs]
    if table.is_field:
        if chosen_outputs is not None:
            raise InputError(f"--outputs chooses columns, and {table.name} has {table.numbers.ndim} axes")
        columns = Columns()
        match = Match()
        outputs = []
        values = table.numbers
    else:
        table = _without_numeric_headings(table, runs.count)
        refuse_uncomputed(table, needed_columns(table, chosen_outputs))
        columns = classify(table, runs, chosen_outputs)
        refuse_formatted_numbers(table, columns.chosen or [*columns.undecided, *columns.empty])
        match = match_inputs(table, columns, runs)
        outputs = output_columns(table, columns, match)
        values = _output_values(table, outputs)
    failed = failed_rows(table, columns, values)
    placement = place_rows(table, columns, match, runs, values, failed)
    return Reading(table, runs, columns, match, outputs, values, failed, placement.k, placement.method)


def _without_numeric_headings(table: Table, run_count: int) -> Table:
    """Return the table without a first row 0, 1, 2, ..., if that is how pandas has headed unnamed columns.

    Only the count tells such headings from a row: there must be just one row more than there are runs. If the
    first column holds run numbers, the row 0, 1 may be run 0 with the result 1, and it stays.
    """
    if table.lines is None or table.headings or table.words:
        return table
    if table.width < 2 or len(table) != run_count + 1:
        return table
    has_run_numbers = np.isin(table.numbers[1:, 0], np.arange(run_count + 1)).mean() > 0.5
    if has_run_numbers or (table.numbers[0] != np.arange(table.width)).any():
        return table
    return replace(table, numbers=table.numbers[1:], lines=table.lines[1:])


def needed_columns(table: Table, chosen_outputs: Sequence[str | int] | None) -> Collection[int]:
    """Return the columns that may hold a result, or are headed as a run number or a status."""
    if chosen_outputs is None or not table.is_sheet:
        return range(table.width)
    chosen = {find_column(table, output, "--outputs") for output in chosen_outputs}
    roles = {column: vocabulary.role(table.heading(column)) for column in range(table.width)}
    return chosen | {column for column, role in roles.items() if role not in (None, vocabulary.Role.LABEL)}


def refuse_formatted_numbers(table: Table, possible_outputs: list[int]) -> None:
    """Refuse a result such as `1,234.5` or `(0.5)`. As a word it would pass for a failed run."""
    for column in sorted(set(possible_outputs).intersection(table.words)):
        for word in table.word_counts(column):
            if vocabulary.is_formatted_number(word):
                raise InputError(
                    f"{table.name}: {table.column_name(column)} has {quoted(word)}. Save plain numbers, with "
                    "the sign in front and no marks for thousands"
                )


def output_columns(table: Table, columns: Columns, match: Match) -> list[int]:
    """Return the columns that the user has chosen, or else the columns of numbers that have no other use."""
    if columns.chosen:
        return columns.chosen
    outputs = sorted({*columns.undecided, *columns.named_inputs}.difference(match.inputs))
    if outputs:
        _refuse_marks(table, outputs)
        return outputs

    columns_by_kind = {
        "inputs": list(match.inputs),
        "run numbers": columns.run_numbers,
        "no numbers": columns.empty,
        "a status": list(columns.statuses),
    }
    contents = [f"{kind} in {table.column_names(found)}" for kind, found in columns_by_kind.items() if found]
    for column in columns.text[:_SHOWN_TEXT_COLUMNS]:
        contents.append(f"text such as {quoted(table.cell(0, column))} in {table.column_name(column)}")
    remedy = "Add one, or give --outputs or --sheet" if table.is_sheet else "Add one, or give --outputs"
    raise InputError(f"{table.name} has no column of results: it has {'; '.join(contents)}. {remedy}")


def _refuse_marks(table: Table, outputs: list[int]) -> None:
    """Refuse an output that is only ever 1, and is blank in rows that have other results.

    It may well mark the failed runs. As an output, its blanks would have all the other runs left out.
    """
    first_row = table.numbers[0, outputs]
    for column in compress(outputs, (first_row == 1) | np.isnan(first_row)):
        values = table.numbers[:, column]
        is_blank = np.isnan(values)
        if (values[~is_blank] == 1).all() and np.isfinite(table.numbers[is_blank][:, outputs]).any():
            raise unclear_heading_error(table, column)


def _output_values(table: Table, outputs: list[int]) -> Array:
    """Return the results of each row, of shape (rows,) for a single output and else (rows, outputs)."""
    values = table.numbers_in(outputs)
    if len(outputs) == 1 and not table.keeps_axis:
        values = values[:, 0]
    # One complex cell makes a whole text table complex, also if it is in a column that is left out.
    if values.dtype.kind == "c" and table.lines is not None and not values.imag.any():
        values = values.real
    return values


def failed_rows(table: Table, columns: Columns, values: Array) -> Array:
    """Return whether each row lacks a finite result, is cut short, or has a status that says it failed."""
    failed: Array = ~np.asarray(np.isfinite(values).reshape(len(values), -1).all(axis=1))
    failed[list(table.short_rows)] = True
    for status in columns.statuses.values():
        failed |= status.failed
    return failed
