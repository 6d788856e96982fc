"""How many inputs the `[[inputs]]` tables stand for, and what they are called.

A table is one input, unless it has a `count`. With `name = "y"` and `count = 3` it is y1, y2 and y3. An input
without a name is called after its place among all the inputs: x1, x2, and so on.
"""

import re
from collections.abc import Sequence
from typing import Any

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.spec.fields import integer

# A name must survive as the heading of a column in any table of results.
_NAME = re.compile(r"""[^\W\d][^\s,;"'#]*( [^\s,;"'#]+)*""")


def input_counts(tables: Sequence[Any], key: str = "inputs") -> list[int]:
    """Return the number of inputs of each table. A message calls the list of tables `key`."""
    counts = []
    for number, table in enumerate(tables, 1):
        if not isinstance(table, dict):
            raise InputError(f"{key}[{number}] must be a table, not {quoted(table)}")
        counts.append(integer(f"{key}[{number}].count", table.get("count", 1), 1, limits.DIMENSION))
    if sum(counts) > limits.DIMENSION:
        raise InputError(
            f"{key}: there are {sum(counts)}, and the limit is {limits.DIMENSION}. Lower a count"
        )
    return counts


def _checked_name(name: Any, where: str) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name) or not name.isprintable():
        raise InputError(
            f"{where}.name = {quoted(name)} cannot head a column. Start with a letter, and leave out "
            "commas, semicolons, quotes and #"
        )
    return name


def input_names(tables: Sequence[Any], key: str = "inputs") -> list[list[str]]:
    """Return the names of the inputs of each table. A message calls the list of tables `key`."""
    names_by_table = []
    inputs_before = 0
    for number, (table, count) in enumerate(zip(tables, input_counts(tables, key), strict=True), 1):
        if "name" in table:
            name = _checked_name(table["name"], f"{key}[{number}]")
            names = [f"{name}{j}" for j in range(1, count + 1)] if "count" in table else [name]
        else:
            names = [f"x{inputs_before + j}" for j in range(1, count + 1)]
        names_by_table.append(names)
        inputs_before += count
    return names_by_table


def check_distinct(tables: Sequence[dict[str, Any]], names_by_table: Sequence[Sequence[str]]) -> None:
    """Refuse two inputs of the same name, and an input called k."""
    owners = {"k": "the run number"}
    for number, (table, names) in enumerate(zip(tables, names_by_table, strict=True), 1):
        where = f"inputs[{number}]"
        taken = next((name for name in names if name in owners), None)
        if taken is not None:
            subject = f"{where} has an input {quoted(taken)}, which"
            if "count" not in table:
                subject = f"{where}.name = {quoted(taken)}"
            raise InputError(f"{subject} is the name of {owners[taken]}. Rename it")
        owner = f"one of {where}, {names[0]} to {names[-1]}" if len(names) > 1 else where
        owners.update(dict.fromkeys(names, owner))


def written_out(tables: Sequence[Any], key: str = "inputs") -> list[dict[str, Any]]:
    """Return one table for each input, with its name and without a count.

    >>> written_out([{"name": "y", "count": 2, "normal": [0, 1]}])
    [{'name': 'y1', 'normal': [0, 1]}, {'name': 'y2', 'normal': [0, 1]}]
    """
    single_tables = []
    for table, names in zip(tables, input_names(tables, key), strict=True):
        shared = {entry: value for entry, value in table.items() if entry not in ("name", "count")}
        single_tables += [{"name": name} | shared for name in names]
    return single_tables
