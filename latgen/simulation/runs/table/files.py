"""Reading a file of any kind as a `Table`. The kind is told by the first bytes, and never by the name."""

import gzip
import io
import os
import zlib
from collections.abc import Sequence
from dataclasses import replace

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.io.text import StrPath, decode, name_of, open_bytes
from latgen.simulation.runs.table.npy import read_npy
from latgen.simulation.runs.table.record import Table
from latgen.simulation.runs.table.sheet import read_sheet, sheet_name
from latgen.simulation.runs.table.text import parse_table

LONGEST_LINE = 2**26

# The bytes with which each kind of file begins.
_NPY = b"\x93NUMPY"
_ZIP = b"PK\x03\x04"  # an .xlsx workbook is a zip archive
_GZIP = b"\x1f\x8b"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_table(
    path: StrPath,
    input_names: Sequence[str] = (),
    expected_width: int | None = None,
    *,
    sheet: str | None = None,
) -> Table:
    """Return the table in a text, .npy or .xlsx file, which may be compressed by gzip.

    The path `-` is standard input. `input_names` help to find the line of headings. `expected_width` is the
    likely number of columns, which only serves to tell whether `1,5` is one number or two. `sheet` is the
    title of the sheet to read, if the file is a workbook.
    """
    name = name_of(path)

    def read_workbook(data: bytes) -> Table:
        found = read_sheet(data, name, sheet)
        table = parse_table(iter([found.text]), sheet_name(name, found.title), input_names, expected_width)
        return replace(
            table,
            is_sheet=True,
            notes=(f"sheet: {quoted(found.title)}", *table.notes),
            warnings=(*found.warnings, *table.warnings),
            doubtful_zeros=found.doubtful_zeros,
        )

    def read_uncompressed(stream: io.BufferedReader, path_to_map: StrPath | None) -> Table:
        start = stream.peek(len(_NPY))
        if start.startswith(_OLD_EXCEL):
            raise InputError(f"{name} is in Excel's old format, or has a password. Save it as .xlsx or CSV")
        if start.startswith(_ZIP):
            return read_workbook(stream.read())
        if sheet is not None:
            raise InputError(f"--sheet is for an .xlsx workbook, and {name} is none. Leave it out")
        if start.startswith(_NPY):
            return read_npy(path_to_map, stream, name)
        chunks = decode(stream, name, limits.TABLE_BYTES, LONGEST_LINE)
        return parse_table(chunks, name, input_names, expected_width)

    with open_bytes(path) as stream:
        if not stream.peek(len(_GZIP)).startswith(_GZIP):
            is_regular_file = path != "-" and os.path.isfile(path)
            return read_uncompressed(stream, path if is_regular_file else None)
        try:
            return read_uncompressed(io.BufferedReader(gzip.GzipFile(fileobj=stream)), None)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{name} is not a whole gzip file, and may be cut short: {error}") from None
