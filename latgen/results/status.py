"""Columns that say whether a run failed."""

from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.results import words
from latgen.results.table import Table

_YES, _NO = ("true", "yes", "y", "t", ".true.", "1"), ("false", "no", "n", "f", ".false.", "0")


@dataclass(frozen=True)
class Status:
    """The rows that a column marks as failed, and how it was read."""

    failed: Array
    meaning: str


def _doubt(table: Table, column: int, values: list[str]) -> InputError:
    return InputError(
        f"{table.name}: cannot tell which of {', '.join(map(quoted, values[:4]))} in {table.label(column)} "
        "means that a run failed. Write ok and failed, or head the column exit_code if 0 is success, or "
        "converged if 1 is"
    )


def _of_numbers(table: Table, column: int, role: str | None) -> Status | None:
    values = table.real(column)
    known, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not len(known) or (known != np.rint(known)).any():
        return None
    if role in (words.WORKED, words.FAILED) and not set(known) <= {0, 1}:
        return None
    good = {words.EXIT_CODE: 0, words.FAILED: 0, words.WORKED: 1}.get(role or "")
    if good is None:  # solvers differ in what their flags mean, but most runs end well
        if 4 * counts.max() < 3 * counts.sum():
            raise _doubt(table, column, [f"{value:.0f}" for value in known])
        good = int(known[counts.argmax()])
    return Status(values != good, f"{good} is success")


def _of_words(table: Table, column: int, role: str | None) -> Status | None:
    cells = [
        table.cell(row, column) if word is None else word for row, word in enumerate(table.words[column])
    ]
    seen = list(dict.fromkeys(cells))
    filled = [cell for cell in seen if not words.is_missing(cell)]
    bad = {cell for cell in filled if words.says_failed(cell)}
    good = {cell for cell in filled if words.says_worked(cell)}
    if role in (words.WORKED, words.FAILED) and {cell.lower() for cell in filled} <= {*_YES, *_NO}:
        good = {cell for cell in filled if (cell.lower() in _YES) == (role == words.WORKED)}
        bad = set(filled if role == words.FAILED else seen) - good
    elif good and (role == words.STATUS or 2 * sum(cell in good for cell in cells) > len(cells)):
        bad = set(seen) - good
    elif role in (words.STATUS, words.EXIT_CODE, words.WORKED) and len(set(seen) - bad) > 1:
        raise _doubt(table, column, [cell for cell in seen if cell not in bad])
    elif not bad:
        return None
    return Status(np.array([cell in bad for cell in cells]), "")


def read_status(table: Table, column: int) -> Status | None:
    """What a column says about failures, or None if it is no status."""
    role = words.role(table.heading(column))
    if column in table.text_columns:
        return _of_words(table, column, role)
    if role in (words.STATUS, words.EXIT_CODE, words.WORKED, words.FAILED):
        return _of_numbers(table, column, role)
    return None
