"""Finding columns by their headings: those that the user names, and those that bear an input's name."""

import re
from collections.abc import Sequence

from latgen.errors import InputError, quoted, suggestion
from latgen.simulation.runs import vocabulary
from latgen.simulation.runs.table.record import Table


def find_column(table: Table, wanted: str | int, option: str) -> int:
    """Return the index of the column that the user means by a heading, or by a number from 1.

    A string is first tried as a heading, exactly and then loosely, so `lift` finds `Lift [N]`. Only then is
    it tried as a number. `option`, such as --outputs, is for the messages.
    """
    name = str(wanted)
    found = _columns_headed(table, name) if isinstance(wanted, str) else []
    if len(found) > 1:
        raise InputError(
            f"{table.name}: columns {found[0] + 1} and {found[1] + 1} are both headed {quoted(name)}. "
            f"Give {option} the number of one"
        )
    if found:
        return found[0]
    if re.fullmatch(r"[0-9]{1,9}", name) and 1 <= int(name) <= table.width:
        return int(name) - 1
    headings = [heading for heading in table.headings or () if heading]
    remedy = suggestion(name, headings) if headings else f"Give numbers from 1 to {table.width}"
    raise InputError(f"{table.name} has no column {quoted(name)} for {option}. {remedy}")


def _columns_headed(table: Table, name: str) -> list[int]:
    """Return the columns with exactly this heading, or if there are none, those with it loosely."""
    for normalise in (vocabulary.exact, vocabulary.loose):
        key = normalise(name)
        found = [column for column, heading in enumerate(table.headings or ()) if normalise(heading) == key]
        if key and found:
            return found
    return []


def inputs_by_heading(
    table: Table, input_names: Sequence[str], has_own_names: bool, *, loosely: bool
) -> dict[int, int]:
    """Return the input j of each column that bears the name of one.

    With `loosely`, case, spaces, signs and units do not count, so `Load [kN]` is the input load. Inputs that
    then have the same name, such as T and t, are not found at all. Only the first column of a name is an
    input, and `k` never is, as latgen gives that heading to its run numbers.

    If the inputs have only their default names x1, x2, ..., a column x0 shows that the table counts from 0.
    """
    if table.headings is None:
        return {}
    normalise = vocabulary.loose if loosely else vocabulary.exact
    if not has_own_names and "x0" in map(vocabulary.loose, table.headings):
        input_names = [f"x{j}" for j in range(len(input_names))]

    unclaimed: dict[str, int | None] = {}
    for j, name in enumerate(map(normalise, input_names)):
        unclaimed[name] = None if name in unclaimed else j

    inputs = {}
    for column, heading in enumerate(table.headings):
        key = normalise(heading)
        if not key or heading == "k":
            continue
        claimed = unclaimed.pop(key, None)
        if claimed is not None:
            inputs[column] = claimed
    return inputs
