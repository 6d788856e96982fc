"""The listed index set of the key `indices`."""

from pathlib import Path
from typing import Any

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.files.rows import Rows
from latgen.files.text import read_text


def read_indices(path: Path) -> list[list[Any]]:
    """The rows of an index file."""
    rows = Rows(str(path), whole=True)
    numbered = rows.tokens([read_text(path, limits.SPEC_BYTES)])
    return [[rows.number(token, line) for token in fields] for line, fields in numbered]


def parse_indices(value: Any, dimension: int) -> tuple[tuple[int, ...], ...]:
    """The checked rows h."""
    if not isinstance(value, list) or not value:
        raise InputError('indices must be a list of rows h, or {file = "h.txt"}')
    for number, row in enumerate(value, 1):
        if not isinstance(row, list) or len(row) != dimension or any(h != int(h) for h in row):
            raise InputError(f"indices: row {number} is {quoted(row)}. Give {dimension} whole numbers")
    return tuple(tuple(map(int, row)) for row in value)
