"""Finding the input columns of a table, named or not, and by them the run of each row.

Two mistakes are possible. An input that is taken for a result gives a model of nothing, and leaves the rows
unchecked. A result that is taken for an input vanishes. For a lattice with the inputs x1, x2 and x3, and a
result y, these tables without headings are read as follows:

    x1 x2 x3 y      three inputs and a result, with the rows in any order
    x3 x2 y         two inputs, which are told apart by the pairs of values in their rows
    x1 x2 x3 x2     three inputs, and a result that happens to equal x2
    x1 x2 x3        three results, with a warning, since a table must have some result
    x2 y            an input and a result, with a warning. Refused if the rows are shuffled, as the column
                    could then be any of the inputs

If x1, x2 and x3 are those of another lattice, or in units that the spec does not give, the table is refused.
"""

import numpy as np

from latgen.errors import InputError
from latgen.simulation.runs.columns.classify import Columns
from latgen.simulation.runs.columns.names import inputs_by_heading
from latgen.simulation.runs.expected import ExpectedRuns
from latgen.simulation.runs.match.matcher import IF_RESULTS, Match, Matcher, complete_rows
from latgen.simulation.runs.match.recognise import Lookalikes, find_lookalikes
from latgen.simulation.runs.table.record import Table

# Fewer complete rows than this show no distribution.
_FEWEST_ROWS = 4
# Rows that agree in the first so many columns are taken to be the same run.
_COLUMNS_THAT_IDENTIFY = 8


def match_inputs(table: Table, columns: Columns, runs: ExpectedRuns) -> Match:
    """Return the input columns and the run of each row, or an empty match if the table has no inputs."""
    if _named_inputs_are_results(table, columns, runs):
        return Match()
    lookalikes, spared = _lookalikes_less_results(table, columns, runs)
    named = _with_confirmed_names(table, columns.named_inputs, lookalikes.exact, runs)
    matcher = Matcher(table, columns.run_numbers, runs)
    if runs.has_own_units:
        # A headed column that follows an input is a result, and no sign of another lattice.
        lookalikes.near = [
            c for c in lookalikes.near if not (table.heading(c) and matcher.follows_an_input(c))
        ]

    if named:
        match = matcher.by_names(named)
    else:
        _refuse_foreign_inputs(table, lookalikes, columns, runs)
        match = matcher.by_values(lookalikes.exact) if lookalikes.exact else Match()
    remaining = [column for column in lookalikes.exact if column not in match.inputs]
    if remaining:
        matcher.add_inputs(match, remaining)

    match.guessed = [column for column in match.inputs if column not in named]
    if len(match.inputs) < runs.dimension:
        match.suspects = spared + lookalikes.scaled
    return match


def _lookalikes_among(table: Table, columns: list[int], runs: ExpectedRuns) -> Lookalikes:
    """Return which of the columns look like inputs, judged by the complete rows, with each run once."""
    if not columns:
        return Lookalikes()
    rows = complete_rows(table, columns)
    if len(rows) < _FEWEST_ROWS:
        return Lookalikes()
    values = table.numbers_in(columns)
    if len(rows) < len(table):
        values = values[rows]
    values = values.real
    if len(table) != runs.count:
        _, distinct_rows = np.unique(values[:, :_COLUMNS_THAT_IDENTIFY], axis=0, return_index=True)
        values = values[distinct_rows]
    found = find_lookalikes(values, runs)
    return Lookalikes(
        exact=[columns[index] for index in found.exact],
        near=[columns[index] for index in found.near],
        scaled=[columns[index] for index in found.scaled],
    )


def _named_inputs_are_results(table: Table, columns: Columns, runs: ExpectedRuns) -> bool:
    """Return whether columns such as x1 and x2 are results that only share the default names of the inputs.

    That is so if the table has no other column that could be a result, and none has the values of an input.
    """
    if columns.undecided or columns.chosen or runs.has_own_names:
        return False
    return not _lookalikes_among(table, list(columns.named_inputs), runs).exact


def _lookalikes_less_results(
    table: Table, columns: Columns, runs: ExpectedRuns
) -> tuple[Lookalikes, list[int]]:
    """Return the undecided columns that look like inputs, but leave some column to be the result.

    The second item lists the columns that have the very values of an input, and were spared for that reason.
    """
    undecided = columns.undecided
    if columns.chosen:
        return _lookalikes_among(table, undecided, runs), []
    if len(undecided) == 1:
        return Lookalikes(), []

    lookalikes = _lookalikes_among(table, undecided, runs)
    if lookalikes.exact == undecided:
        # If there are more columns than inputs, the inputs come first. If not, all columns are results.
        unnamed_inputs = runs.dimension - len(columns.named_inputs)
        input_count = unnamed_inputs if len(undecided) > runs.dimension else 0
        lookalikes.exact = undecided[:input_count]
        return lookalikes, undecided[input_count:]
    all_look_like_inputs = len(lookalikes.exact) + len(lookalikes.near) >= len(undecided)
    if all_look_like_inputs and all(map(table.heading, undecided)):
        return Lookalikes(), []  # results that settle at an input, such as a temperature at late times
    return lookalikes, []


def _with_confirmed_names(
    table: Table, named: dict[int, int], exact: list[int], runs: ExpectedRuns
) -> dict[int, int]:
    """Return the named inputs, and also the `exact` columns whose heading is loosely the name of another.

    The heading `X_2 [-]` alone does not make a column the input x2. With the values of an input it does.
    """
    loosely_named = inputs_by_heading(table, runs.input_names, runs.has_own_names, loosely=True)
    confirmed = {column: loosely_named[column] for column in exact if column in loosely_named}
    return named | {column: j for column, j in confirmed.items() if j not in named.values()}


def _refuse_foreign_inputs(
    table: Table, lookalikes: Lookalikes, columns: Columns, runs: ExpectedRuns
) -> None:
    """Refuse a table that seems to have the inputs of other points, or inputs in unknown units.

    With several inputs, one near column alone proves nothing, as an output can be spread like an input.
    """
    input_like = len(lookalikes.near) + len(lookalikes.exact)
    if lookalikes.near and input_like >= min(2, runs.dimension):
        raise InputError(
            f"{table.name}: {table.column_names(lookalikes.near)} look like inputs, but are no points of "
            f"this lattice. Check that {runs.what_to_check}, and that inputs have six digits or more. "
            f"{IF_RESULTS}"
        )
    could_be_all_inputs = len(lookalikes.scaled) >= runs.dimension
    leaves_a_result = len(lookalikes.scaled) < len(columns.undecided)
    if not columns.chosen and could_be_all_inputs and leaves_a_result:
        raise InputError(
            f"{table.name}: {table.column_names(lookalikes.scaled)} look like inputs in units that the spec "
            "does not give. Give their ranges as [[inputs]], or name the results in --outputs"
        )
