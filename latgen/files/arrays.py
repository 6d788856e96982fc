"""Samples and points: tables of doubles, as text, CSV or .npy."""

import io
import os
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from latgen import limits
from latgen.approximation.points import real_array
from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.files.output import writing
from latgen.files.rows import Rows
from latgen.files.text import StrPath, decode, name_of, open_bytes

_NPY_MAGIC = b"\x93NUMPY"


def _parse(rows: Rows, first: int, lines: list[str], width: int | None, before: int) -> Array:
    """The rows in `lines`. numpy reads them, and the slow loop takes over for odd forms and for errors."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a piece may be blank
            block = np.loadtxt(lines, ndmin=2, comments=None)
        if np.isfinite(block).all() and (width in (None, block.shape[1]) or not len(block)):
            return block
    except ValueError:
        pass
    found: list[list[float]] = []
    for number, line in enumerate(lines, first):
        if fields := line.split():
            row = f", row {before + len(found) + 1} (k = {before + len(found)})"
            found.append([float(rows.number(field, number, row)) for field in fields])
            if len(fields) != (width := width or len(fields)):
                raise InputError(
                    f"{rows.name}, line {number}{row}: {len(fields)} numbers, where earlier rows have "
                    f"{width}. The file may be cut short"
                )
    return np.array(found, ndmin=2) if found else np.empty((0, 1))


def read_array(path: StrPath, columns: int | None = None) -> Array:
    """A table of finite doubles. Text with one column gives one axis. `columns` is only a hint."""
    name = name_of(path)
    with open_bytes(path) as stream:
        if stream.peek(len(_NPY_MAGIC)).startswith(_NPY_MAGIC):
            try:
                if path != "-" and os.path.isfile(path):
                    loaded = np.load(path, mmap_mode="r")
                else:
                    loaded = np.load(io.BytesIO(stream.read()))
            except Exception as error:  # a damaged header fails in many ways
                raise InputError(f"{name} is not a whole .npy file of numbers: {error}") from None
            return real_array(loaded, name)
        rows, count = Rows(name, columns), 0
        blocks: list[Array] = []
        for first, lines in rows.pieces(decode(stream, name, limits.TABLE_BYTES)):
            block = _parse(rows, first, lines, blocks[0].shape[1] if blocks else None, count)
            if len(block):
                blocks.append(block)
                count += len(block)
    if not blocks:
        raise InputError(f"{name} holds no numbers")
    table = real_array(np.concatenate(blocks)[:, rows.numbered :], name)
    return table[:, 0] if table.shape[1] == 1 else table


def text_rows(blocks: Iterable[Array], separator: str = " ") -> Iterator[bytes]:
    """One line for each row, with the shortest decimals that read back exactly."""
    for block in blocks:
        rows = block.reshape(len(block), -1).tolist()
        yield "".join([separator.join(map(repr, row)) + "\n" for row in rows]).encode()


def write_array(path: StrPath, shape: tuple[int, ...], blocks: Iterable[Array]) -> None:
    """Write blocks of rows as .npy, CSV or text, as the suffix of `path` says."""
    suffix = os.path.splitext(path)[1].lower()
    with writing(path) as out:
        if suffix == ".npy":
            np.lib.format.write_array_header_1_0(
                out, {"descr": "<f8", "fortran_order": False, "shape": shape}
            )
            out.writelines(block.astype("<f8", copy=False).tobytes() for block in blocks)
        else:
            out.writelines(text_rows(blocks, "," if suffix == ".csv" else " "))
