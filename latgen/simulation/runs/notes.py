"""Telling the user how a table was read.

The *notes* say what was taken as what, and come with every reading. The *warnings* are for signs of a
misreading that are too weak to refuse the file for.
"""

import re
from collections.abc import Iterator

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import quoted
from latgen.phrases import listed
from latgen.simulation.runs import vocabulary
from latgen.simulation.runs.columns.formulas import doubtful_zero_warnings, uncomputed_rows
from latgen.simulation.runs.columns.numbering import holds_run_numbers
from latgen.simulation.runs.expected import Coordinate
from latgen.simulation.runs.interpret import Reading
from latgen.simulation.runs.suspects import MOST_SEARCHED_OUTPUTS, status_warnings
from latgen.simulation.sampling.rows import scattered_indices

# What solvers write in place of a result. All of these lie outside the open interval of ordinary values.
_FILL_VALUES = (-999.0, -9999.0, -99999.0, -999.9, -999.99, 1e20, 1e30, -1e30, 1e99, 1e100, 1e300, 1e308)
_LOWEST_ORDINARY = -999
_HIGHEST_ORDINARY = 1e20

# The headings of columns that are empty when all is well.
_HEADING_FOR_REMARKS = re.compile(r"(?:error|err|warning|note|comment|remark|exception|message|msg)+s?")
# A number with a short unit or with odd marks, such as `1.5 kPa`, but no date or time of day.
_NEARLY_A_NUMBER = re.compile(r"[+-]?[0-9][0-9.,' ]*(?:[eE][+-]?[0-9]+)? ?[^\s0-9:/-]{0,6}")

# A straight line through an input is looked for in so many rows and columns. Few rows fit one by chance.
_COMPARED_ROWS = 256
_COMPARED_COLUMNS = 50
_FEWEST_COMPARED_ROWS = 9
# As shares of a range: how near a column must be to that line, and how far from the input itself.
_NEAR_THE_LINE = 1e-4
_FAR_FROM_THE_INPUT = 1e-3

# A row that is blank in its first so many cells is padding, and is dropped without a word.
_CELLS_THAT_SHOW_CONTENT = 9
_SHOWN_ROWS = 4


def notes_on(reading: Reading, *, replicates: bool) -> tuple[str, ...]:
    """Return a line for each kind of column that the table has, and then some lines on its rows."""
    if reading.table.is_field:
        on_columns = [f"outputs: a field of shape {reading.values.shape[1:]}"]
    else:
        on_columns = list(notes_on_columns(reading))
    return (*on_columns, *_notes_on_rows(reading, replicates))


def warnings_on(reading: Reading) -> tuple[str, ...]:
    """Return the warnings about what may have been misread, each beginning with the name of the table."""
    warnings = [*reading.table.warnings]
    warnings += status_warnings(reading)
    warnings += _uncomputed_formula_warnings(reading)
    used_columns = [*reading.outputs, *reading.columns.statuses, *reading.match.inputs]
    warnings += doubtful_zero_warnings(reading.table, used_columns)
    warnings += _fill_value_warnings(reading)
    if not reading.columns.chosen:  # a user who has named the outputs has settled these doubts
        warnings += _doubtful_output_warnings(reading)
        warnings += _left_out_column_warnings(reading)
    if reading.placed_by:
        warnings += _unplaced_row_warnings(reading)
    else:
        warnings += _file_order_warnings(reading)
    warnings += _other_range_warnings(reading)
    return tuple(f"{reading.table.name}: {warning}" for warning in warnings)


def _unused_columns(reading: Reading) -> list[int]:
    """Return the columns that could have been outputs, had the user not chosen others."""
    return sorted(set(reading.columns.undecided).difference(reading.outputs, reading.match.inputs))


def notes_on_columns(reading: Reading) -> Iterator[str]:
    """Yield a line for each kind of column that the table has."""
    table = reading.table
    columns = reading.columns
    yield f"outputs: {table.column_names(reading.outputs)}"
    if reading.match.inputs:
        yield f"inputs: {_describe_inputs(reading)}"
    if columns.run_numbers:
        yield f"run numbers: {table.column_names(columns.run_numbers)}"
    if columns.statuses:
        descriptions = []
        for column, status in columns.statuses.items():
            name = table.column_name(column)
            descriptions.append(f"{name} ({status.meaning})" if status.meaning else name)
        yield f"status: {listed(descriptions)}"
    left_out = sorted([*_unused_columns(reading), *columns.text])
    if left_out:
        yield f"left out: {table.column_names(left_out)}"
    if table.units_line:
        yield f"units: line {table.units_line}"
    yield from table.notes


def _describe_inputs(reading: Reading) -> str:
    """Return the input columns as in "'load' and column 3 as length, in the unit cube"."""
    table = reading.table
    inputs = reading.match.inputs
    descriptions = []
    for column in sorted(inputs):
        input_name = reading.runs.input_names[inputs[column].j]
        name = table.column_name(column)
        descriptions.append(name if table.heading(column) == input_name else f"{name} as {input_name}")
    if reading.runs.has_own_units and all(coordinate.in_unit_cube for coordinate in inputs.values()):
        return f"{listed(descriptions)}, in the unit cube"
    return listed(descriptions)


def _notes_on_rows(reading: Reading, replicates: bool) -> Iterator[str]:
    if reading.placed_by:
        yield f"rows: {len(reading.table)}, matched to the points {reading.placed_by}"
        placed = reading.k[reading.k >= 0]
        repeats = len(placed) - len(np.unique(placed))
        if repeats:
            yield f"repeated runs: {repeats}, {_use_of_repeats(reading.failed, replicates)}"
    else:
        yield f"rows: {len(reading.table)}, in the order of the points"
    is_integral = not reading.runs.can_skip
    if is_integral and not reading.match.inputs:
        yield (
            "not checked, as the file has no inputs: that --seed, --tent and --periodise are those of the "
            "runs"
        )


def _use_of_repeats(failed: Array, replicates: bool) -> str:
    if not replicates:
        return "each used once"
    return f"as replicates, less {failed.sum()} that failed" if failed.any() else "as replicates"


def _uncomputed_formula_warnings(reading: Reading) -> Iterator[str]:
    columns = uncomputed_rows(reading.table)
    if columns:
        yield f"the formulas in {reading.table.column_names(columns)} were never computed, and are left out"


def _fill_value_warnings(reading: Reading) -> Iterator[str]:
    """Warn of a value such as -999 that is more than twice the size of all ordinary results of its output.

    So there is a warning for -999 beside 0.5 and 3, but not beside -1200 and 800, where it may be a result.
    """
    table = reading.table
    if len(reading.outputs) > MOST_SEARCHED_OUTPUTS:
        return
    for column in reading.outputs:
        values = table.numbers[:, column].real
        if (
            np.nanmin(values, initial=0) > _LOWEST_ORDINARY
            and np.nanmax(values, initial=0) < _HIGHEST_ORDINARY
        ):
            continue
        is_fill_value = np.isin(values, _FILL_VALUES)
        if not is_fill_value.any():
            continue
        row = int(is_fill_value.argmax())
        others = values[~is_fill_value & np.isfinite(values)]
        if len(others) and abs(values[row]) > 2 * np.abs(others).max():
            yield (
                f"{table.column_name(column)} has {values[row]:g} in {table.row_name(row)}, "
                "which was taken as a result. If it marks a failed run, write NaN"
            )


def _doubtful_output_warnings(reading: Reading) -> Iterator[str]:
    """Warn of outputs that may be something else, and of inputs that may be outputs."""
    table = reading.table
    match = reading.match
    outputs = reading.outputs
    # Finding every input leaves no doubt, but a single column may equal an input by the nature of the model.
    if match.guessed and len(match.inputs) < reading.runs.dimension:
        yield (
            f"found inputs in {table.column_names(match.guessed)}. If those are results, name them in "
            "--outputs"
        )
    booleans = [column for column in outputs if column in table.boolean_columns]
    if 0 < len(booleans) < len(outputs):
        yield (
            f"True and False in {table.column_names(booleans)} were taken as the results 1 and 0. If they "
            "say whether a run worked, head the column converged or failed"
        )
    if len(outputs) == table.width == 1 and holds_run_numbers(table, 0, reading.runs.count, is_first=True):
        yield "its only column looks like run numbers, and was taken as the result"
    suspects = [column for column in match.suspects if column in outputs]
    if suspects:
        yield (
            f"the values in {table.column_names(suspects)} are spread like those of an input, and were taken "
            "as results. If they are not, name the results in --outputs"
        )


def _left_out_column_warnings(reading: Reading) -> Iterator[str]:
    """Warn of columns that may have been meant as outputs.

    An empty column `force` gets a warning, but an empty `error message` does not, and neither does the blank
    column after a final separator. A column of text gets one if it begins with a cell such as `1.5 kPa`.
    """
    table = reading.table
    empty = []
    for column in reading.columns.empty:
        heading = table.heading(column)
        is_padding = not heading and not table.cell(0, column)
        if not is_padding and not _HEADING_FOR_REMARKS.fullmatch(vocabulary.loose(heading)):
            empty.append(column)
    if empty:
        yield f"there are no numbers in {table.column_names(empty)}, which is left out"
    for column in reading.columns.text:
        first_word = next((word for word in table.word_counts(column) if not vocabulary.is_missing(word)), "")
        if _NEARLY_A_NUMBER.fullmatch(first_word):
            yield f"{table.column_name(column)} is left out, as {quoted(first_word)} is not a plain number"


def _file_order_warnings(reading: Reading) -> Iterator[str]:
    """Warn of signs that the order of the file, which was relied on, is not that of the runs."""
    table = reading.table
    if table.pieces > 1:
        yield (
            f"the file is {table.pieces} pieces, and nothing in it shows that they are in order: a shell "
            "puts piece 10 before piece 2. Keep the column k of `latgen points --spec` in the results"
        )
    for column, numbers in table.label_numbers.items():
        all_differ = len(np.unique(numbers)) == len(table)
        if all_differ and (np.diff(numbers) < 0).any():
            yield (
                f"the labels in {table.column_name(column)} do not rise, and are not the numbers of the "
                "runs. The rows were taken in the order of the file"
            )


def _unplaced_row_warnings(reading: Reading) -> Iterator[str]:
    """Warn of rows that are no run, such as a line of a log, and of run numbers that may be off by one."""
    table = reading.table
    first_columns = range(min(table.width, _CELLS_THAT_SHOW_CONTENT))
    passed_over = []
    for row in np.flatnonzero((reading.k < 0) & reading.failed).tolist():
        if any(table.cell(row, column) for column in first_columns):
            passed_over.append(table.row_name(row))
    if passed_over:
        yield f"passed over {listed(passed_over, _SHOWN_ROWS)}, with no run and no result"
    if not reading.match.inputs and reading.k.min() == 1:
        yield "there is no row for k = 0. If the runs count from 1 and the last is missing, add a row for it"


def _other_range_warnings(reading: Reading) -> Iterator[str]:
    """Warn of an unused column that is a linear function of an input, but is not that input.

    A column F that goes from 5 to 25 as the input load goes from 5 to 15 suggests runs for another spec.
    """
    table = reading.table
    runs = reading.runs
    unused = _unused_columns(reading)[:_COMPARED_COLUMNS]
    rows = np.flatnonzero(reading.k >= 0)
    rows = rows[scattered_indices(len(rows), _COMPARED_ROWS)]
    if not unused or not runs.has_own_units or len(rows) < _FEWEST_COMPARED_ROWS:
        return
    for j, input_name in enumerate(runs.input_names):
        exact = runs.values(Coordinate(j, in_unit_cube=False), reading.k[rows])
        for column in unused:
            values = table.real_column(column)[rows]
            if _is_rescaling(values, exact):
                yield (
                    f"{table.column_name(column)} follows the input {input_name} exactly, but from "
                    f"{values.min():g} to {values.max():g}. If it is that input, these runs were made for "
                    "another range or unit"
                )


def _is_rescaling(values: Array, exact: Array) -> bool:
    """Return whether `values` is a linear function of `exact`, other than a constant and the identity."""
    if not (np.isfinite(values).all() and np.ptp(values) and np.ptp(exact)):
        return False
    line = np.polynomial.Polynomial.fit(exact, values, 1)
    is_linear = np.abs(line(exact) - values).max() < _NEAR_THE_LINE * np.ptp(values)
    return bool(is_linear and np.abs(values - exact).max() > _FAR_FROM_THE_INPUT * np.ptp(exact))
