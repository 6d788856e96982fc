"""Deciding what each column of a table holds, as far as its heading and its own values tell.

For a spec with an input called load, the columns of this table are sorted as follows:

    k    Load [kN]   host    status   remark   force
    0    9.5         node3   ok                412.7
    1    11.2        node8   failed            NaN

`k` holds run numbers, `Load [kN]` is a named input, `host` is text, `status` is a status, `remark` is empty,
and `force` is undecided. An undecided column is an output, unless its values prove to be those of an input.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from latgen.errors import InputError
from latgen.simulation.runs import vocabulary
from latgen.simulation.runs.columns.names import find_column, inputs_by_heading
from latgen.simulation.runs.columns.numbering import holds_run_labels, holds_run_numbers
from latgen.simulation.runs.columns.status import Status, read_status
from latgen.simulation.runs.expected import ExpectedRuns
from latgen.simulation.runs.table.record import Table
from latgen.simulation.runs.vocabulary import Role

# In a name of at most so many characters, the case of a letter may be all that tells two quantities apart.
_SHORT_NAME = 2


@dataclass
class Columns:
    """The indices of a table's columns, by kind. Every column but that of --by is of just one kind.

    Attributes:
        chosen: The outputs, if the user has named them.
        named_inputs: The input j of each column that bears its name.
        run_numbers: The columns of run numbers, or of labels that hold them.
        statuses: What each column that tells of failures has said.
        text: The columns that are left out: text, and numbers such as a seed.
        empty: The columns with neither numbers nor text.
        undecided: The other columns of numbers, which are outputs unless they prove to be inputs.
    """

    chosen: list[int] = field(default_factory=list)
    named_inputs: dict[int, int] = field(default_factory=dict)
    run_numbers: list[int] = field(default_factory=list)
    statuses: dict[int, Status] = field(default_factory=dict)
    text: list[int] = field(default_factory=list)
    empty: list[int] = field(default_factory=list)
    undecided: list[int] = field(default_factory=list)


def classify(table: Table, runs: ExpectedRuns, outputs: Sequence[str | int] | None) -> Columns:
    """Sort the columns of a table. `outputs` are the headings or numbers that the user has given, if any."""
    columns = Columns(chosen=_chosen_columns(table, outputs))
    settled = {*columns.chosen, table.by_column}
    text = set(table.text_columns)
    has_numbers = np.asarray(np.isfinite(table.numbers).any(axis=0))
    numeric = [c for c in np.flatnonzero(has_numbers).tolist() if c not in text and c != table.by_column]
    named_inputs = _named_inputs(table, runs)
    run_count = runs.points_listed_in(len(table))

    for column in range(table.width):
        if column in settled:
            continue
        if column in text:
            _sort_text_column(columns, table, column, run_count, is_input=column in named_inputs)
        elif not has_numbers[column]:
            columns.empty.append(column)
        elif len(numeric) == 1 and not text and not _has_other_headings(table, column):
            # A table's only column is an output, whatever it looks like.
            columns.undecided.append(column)
        elif column in named_inputs:
            columns.named_inputs[column] = named_inputs[column]
        else:
            _sort_numeric_column(columns, table, column, run_count, is_first=column == numeric[0])
    return columns


def _chosen_columns(table: Table, outputs: Sequence[str | int] | None) -> list[int]:
    """Return the columns that the user has named as outputs, in the user's order."""
    if outputs is None:
        return []
    chosen = [find_column(table, output, "--outputs") for output in outputs]
    with_text = set(chosen).intersection(table.text_columns)
    if with_text:
        name = table.column_name(next(iter(with_text)))
        raise InputError(f"{table.name}: {name} holds text, and an output must be numbers")
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError("--outputs must name at least one column, and none twice")
    return chosen


def _named_inputs(table: Table, runs: ExpectedRuns) -> dict[int, int]:
    """Return the input j of each column whose heading leaves no doubt that it is that input.

    `load [kN]` and `Load` are the input load, and `t [s]` is the input t, but `T [K]` need not be. The
    default names x1, x2, ... must be exact, as the user never chose them.
    """
    inputs = inputs_by_heading(table, runs.input_names, runs.has_own_names, loosely=False)
    if not runs.has_own_names:
        return inputs
    for column, j in inputs_by_heading(table, runs.input_names, runs.has_own_names, loosely=True).items():
        name = runs.input_names[j]
        is_beyond_doubt = len(name) > _SHORT_NAME or table.heading(column).startswith(name)
        if is_beyond_doubt and j not in inputs.values():
            inputs.setdefault(column, j)
    return inputs


def _has_other_headings(table: Table, column: int) -> bool:
    return any(heading for other, heading in enumerate(table.headings or ()) if other != column)


def _sort_text_column(columns: Columns, table: Table, column: int, run_count: int, *, is_input: bool) -> None:
    """Enter a column of words in `columns`, as labels of the runs, as a status, or as plain text."""
    if column in table.label_numbers and holds_run_labels(table, column, run_count):
        columns.run_numbers.append(column)
        return
    status = None if is_input else read_status(table, column)
    if status is None:
        columns.text.append(column)
    else:
        columns.statuses[column] = status


def _sort_numeric_column(
    columns: Columns, table: Table, column: int, run_count: int, *, is_first: bool
) -> None:
    """Enter a column of numbers in `columns`. `is_first` says that no column of numbers stands before it."""
    heading = table.heading(column)
    status = read_status(table, column) if heading else None
    if status is not None:
        columns.statuses[column] = status
    elif heading and vocabulary.role(heading) is Role.LABEL:
        columns.text.append(column)
    elif column not in table.boolean_columns and holds_run_numbers(
        table, column, run_count, is_first=is_first
    ):
        columns.run_numbers.append(column)
    else:
        columns.undecided.append(column)
