"""Writing tables of doubles, such as points and function values, as text, CSV or .npy."""

import math
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import IO

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.io.output import writing
from latgen.io.spellings import DecimalCache
from latgen.io.text import StrPath
from latgen.runtime.resources import available_memory

# A function like `_lines`, from (rows, separator, numbers of the rows) to text.
LineWriter = Callable[[Array, str, range | None], bytes]

# Keeping the text of each number pays if a number is used at least this many times on average.
_LEAST_USES = 3
# Values that are turned into text at a time. The text of more would need fresh pages of memory each time.
_VALUES_AT_ONCE = 2**17
# A spreadsheet takes a cell that begins with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def suffix_of(path: StrPath) -> str:
    """Return the suffix of a file name in lower case, such as `.csv`."""
    return os.path.splitext(path)[1].lower()


def _lines(rows: Array, separator: str, numbers: range | None) -> bytes:
    """Return a line of text for each row. With `numbers`, each line begins with one of them."""
    values = rows.tolist()
    if numbers is not None:
        values = [[k, *row] for k, row in zip(numbers, values, strict=True)]
    return "".join([separator.join(map(repr, row)) + "\n" for row in values]).encode()


def _line_writer(shape: tuple[int, ...], distinct_values: int | None) -> LineWriter:
    """Return the quickest way from rows to text, for a table with at most so many different values."""
    if distinct_values is None or math.prod(shape) < _LEAST_USES * distinct_values:
        return _lines
    if DecimalCache.memory(distinct_values) > available_memory() / 4:  # a mere speed-up must leave ample room
        return _lines
    return DecimalCache(distinct_values).lines


def _text_rows(
    blocks: Iterable[Array], separator: str, numbers: range | None, to_lines: LineWriter
) -> Iterator[bytes]:
    """Yield the text of the blocks, with the shortest decimals that read back exactly.

    A complex number takes two columns.
    """
    for block in blocks:
        flat = np.ascontiguousarray(block.reshape(len(block), -1))
        rows = flat.view(float) if flat.dtype.kind == "c" else flat
        rows_at_once = max(1, _VALUES_AT_ONCE // rows.shape[1])
        for start in range(0, len(rows), rows_at_once):
            some_rows = rows[start : start + rows_at_once]
            yield to_lines(some_rows, separator, None if numbers is None else numbers[: len(some_rows)])
            if numbers is not None:
                numbers = numbers[len(some_rows) :]


def _heading_cell(name: str, separator: str) -> str:
    """Return a name as a cell, in quotes if need be, that no spreadsheet takes for a formula."""
    cell = f"'{name}" if name.startswith(_FORMULA_STARTS) else name
    needs_quotes = any(mark in cell for mark in f'{separator}",;')
    return '"' + cell.replace('"', '""') + '"' if needs_quotes else cell


def _write_npy(out: IO[bytes], shape: tuple[int, ...], blocks: Iterator[Array]) -> None:
    """Write a .npy file block by block. The first block decides whether it is real or complex."""
    first_block = next(blocks, np.empty(0))
    dtype = "<c16" if first_block.dtype.kind == "c" else "<f8"
    np.lib.format.write_array_header_1_0(out, {"descr": dtype, "fortran_order": False, "shape": shape})
    out.writelines(block.astype(dtype, copy=False).tobytes() for block in chain([first_block], blocks))


def write_array(
    path: StrPath,
    shape: tuple[int, ...],
    blocks: Iterable[Array],
    headings: Sequence[str] = (),
    row_numbers: range | None = None,
    distinct_values: int | None = None,
) -> None:
    """Write a table as .npy, as CSV or as text with spaces, according to the suffix of `path`.

    Args:
        path: The file, or `-` for standard output.
        shape: The shape of the whole table.
        blocks: Its rows, some at a time, so that it need not fit in memory.
        headings: The names of the columns. A .npy file has none.
        row_numbers: The number of each row, if each line is to begin with its number. A .npy file has none.
        distinct_values: A bound on the number of different values, if one is known. It speeds up text.
    """
    suffix = suffix_of(path)
    with writing(path) as out:
        if suffix == ".npy":
            _write_npy(out, shape, iter(blocks))
            return
        separator = "," if suffix == ".csv" else " "
        if headings:
            line = separator.join(_heading_cell(name, separator) for name in headings) + "\n"
            out.write(line.encode(errors="backslashreplace"))
        out.writelines(_text_rows(blocks, separator, row_numbers, _line_writer(shape, distinct_values)))
