"""Writing points and values: tables of doubles, as text, CSV or .npy."""

import os
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.files.output import writing
from latgen.files.text import StrPath


def suffix_of(path: StrPath) -> str:
    """The suffix that chooses the format."""
    return os.path.splitext(path)[1].lower()


def text_rows(blocks: Iterable[Array], separator: str = " ", first: int | None = None) -> Iterator[bytes]:
    """One line for each row, with the shortest decimals that read back exactly.

    A complex number takes two columns. With `first`, each line begins with its number, counted from that.
    """
    for block in blocks:
        flat = np.ascontiguousarray(block.reshape(len(block), -1))
        rows = (flat.view(float) if flat.dtype.kind == "c" else flat).tolist()
        if first is not None:
            rows, first = [[k, *row] for k, row in enumerate(rows, first)], first + len(rows)
        yield "".join([separator.join(map(repr, row)) + "\n" for row in rows]).encode()


def _heading(name: str, separator: str) -> str:
    """A name as a cell that no spreadsheet takes for a formula."""
    cell = "'" * name.startswith(tuple("=+-@")) + name
    return '"' + cell.replace('"', '""') + '"' if any(mark in cell for mark in f'{separator}",;') else cell


def write_array(
    path: StrPath,
    shape: tuple[int, ...],
    blocks: Iterable[Array],
    headings: Sequence[str] = (),
    first: int | None = None,
) -> None:
    """Write blocks of rows as .npy, CSV or text, as the suffix of `path` says.

    Only the last two have `headings`, and row numbers from `first`.
    """
    suffix, rest = suffix_of(path), iter(blocks)
    with writing(path) as out:
        if suffix == ".npy":
            head = next(rest, np.empty(0))
            kind = "<c16" if head.dtype.kind == "c" else "<f8"
            np.lib.format.write_array_header_1_0(out, {"descr": kind, "fortran_order": False, "shape": shape})
            out.writelines(block.astype(kind, copy=False).tobytes() for block in chain([head], rest))
            return
        separator = "," if suffix == ".csv" else " "
        if headings:
            line = separator.join(_heading(name, separator) for name in headings) + "\n"
            out.write(line.encode(errors="backslashreplace"))
        out.writelines(text_rows(rest, separator, first))
