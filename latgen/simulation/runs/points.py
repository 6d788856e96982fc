"""Reading the points at which to evaluate a model.

These points are arbitrary, so their values cannot show which column is which input. Only the headings and the
order can. For a model of the inputs load and length:

    length,note,load      by name, whatever the order and the other columns
    k,a,b                 in order, without the run numbers, and with a warning that the names differ
    length,b              refused, as taking the columns in order would make `length` the load
"""

from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.io.text import StrPath
from latgen.phrases import listed
from latgen.problem import Problem, inputs_of
from latgen.simulation.runs import vocabulary
from latgen.simulation.runs.columns.formulas import doubtful_zero_warnings, refuse_uncomputed
from latgen.simulation.runs.columns.names import inputs_by_heading
from latgen.simulation.runs.table.files import read_table
from latgen.simulation.runs.table.record import Table
from latgen.simulation.runs.vocabulary import Role


@dataclass(frozen=True)
class Points:
    """A row for each point with its inputs in the order of the spec, and a warning if that is in doubt."""

    values: Array
    warning: str | None = None


def read_points(path: StrPath, problem: Problem, sheet: str | None = None) -> Points:
    """Return the points in a file. It is for the caller to check that there is a column for each input."""
    input_names = [each.name for each in inputs_of(problem)]
    has_own_names = "inputs" in problem.spec
    table = read_table(path, input_names, len(input_names), sheet=sheet)
    if table.is_field:
        raise InputError(f"{table.name} must have one or two axes, not the shape {table.numbers.shape}")

    named = inputs_by_heading(table, input_names, has_own_names, loosely=False)
    for column, j in inputs_by_heading(table, input_names, has_own_names, loosely=True).items():
        if column not in named and j not in named.values():
            named[column] = j
    if len(named) == len(input_names):
        columns = sorted(named, key=lambda column: named[column])
        return Points(_finite_values(table, columns), _warning_on(table, columns, misnamed=[]))

    refuse_uncomputed(table, range(table.width))
    columns = _columns_in_order(table, named, input_names)
    values = _finite_values(table, columns)
    if values.shape[1] == 1 and not table.keeps_axis:
        values = values[:, 0]
    misnamed = [column for column in columns if table.heading(column) and column not in named]
    return Points(values, _warning_on(table, columns, misnamed if has_own_names else []))


def _warning_on(table: Table, columns: list[int], misnamed: list[int]) -> str | None:
    """Return the doubts about the `columns` of the inputs, of which the `misnamed` bear no input's name."""
    doubts = list(doubtful_zero_warnings(table, columns))
    if misnamed:
        doubts.append(
            f"no input is called {table.column_names(misnamed)}. Took the columns in the spec's order"
        )
    return f"{table.name}: {'; '.join(doubts)}" if doubts else None


def _columns_in_order(table: Table, named: dict[int, int], input_names: list[str]) -> list[int]:
    """Return the columns to take as the inputs in their order, which are all but text and row numbers.

    `named` has the input j of the columns that bear a name. Each must be in the place of its input.
    """
    dimension = len(input_names)
    columns = [column for column in range(table.width) if not _is_text_or_blank(table, column)]
    while columns and _holds_row_numbers(table, columns[0]):
        # A heading such as `n` may be meant as an input, if no column is to spare.
        is_surely_index = table.heading(columns[0]) in ("", "k")
        if len(columns) <= dimension and not is_surely_index:
            break
        del columns[0]

    has_all_inputs = len(columns) == dimension
    if named and not (has_all_inputs and all(columns[j] == column for column, j in named.items())):
        missing = [quoted(name) for j, name in enumerate(input_names) if j not in named.values()]
        raise InputError(
            f"{table.name} has no column {listed(missing)}. Give every input of the model, by name"
        )
    if has_all_inputs or not table.words:
        return columns
    # The words may stand where an input should. With all columns taken, the message will point at one.
    return list(range(table.width))


def _is_text_or_blank(table: Table, column: int) -> bool:
    """Return whether a column holds text, or is empty in both its first and its last row."""
    return column in table.text_columns or not (table.cell(0, column) or table.cell(-1, column))


def _holds_row_numbers(table: Table, column: int) -> bool:
    if table.headings is None or vocabulary.role(table.heading(column)) is not Role.RUN_NUMBER:
        return False
    values = table.real_column(column)
    return bool((values == np.rint(values)).all())


def _finite_values(table: Table, columns: list[int]) -> Array:
    """Return the numbers in some columns. Refuse a short row, and a cell that is no finite real number."""
    refuse_uncomputed(table, columns)
    if table.short_rows:
        raise InputError(
            f"{table.name}, {table.row_name(table.short_rows[0])}: too few numbers. The file may be cut short"
        )
    values = table.numbers_in(columns)
    is_valid = np.isfinite(values) & (values.imag == 0)
    if not is_valid.all():
        row, index = map(int, np.argwhere(~is_valid)[0])
        column = columns[index]
        cell = table.cell(row, column)
        flaw = f"{quoted(cell)} is not a finite real number" if cell else "the field is empty"
        raise InputError(f"{table.name}, {table.row_name(row)}, {table.column_name(column)}: {flaw}")
    return np.asarray(values.real)
