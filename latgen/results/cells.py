"""From lines to cells, and from cells to numbers."""

import csv
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.files.numbers import to_decimal
from latgen.files.rows import FAILED_CELL, has_decimal_commas

_MARK = rf"(?:(?!{FAILED_CELL}(?:[!,;\s]|$)|#(?:INF|IND|[QS]NAN))[#%!]+|//)"
_COMMENT_LINE = re.compile(rf"\s*{_MARK}")
# After a number only: text may hold any of the marks. `12%` is not the number 12.
_TRAILING_COMMENT = re.compile(rf'(?:(?<=[0-9.])|(?<=[0-9.]"))(?<!/0)(?:[\s,;]++{_MARK}|(?!%){_MARK}).*')
_QUOTED = re.compile(r'"[^"]*"')
_BLANK_SEPARATED = re.compile(r'"([^"]*)"|(\S+)')
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t])"(?:[^"]|"")*+$')
_PLAIN = re.compile(r"[+-]?[0-9]{1,99}(?:\.[0-9]{0,99})?(?:[eE][+-]?[0-9]{1,3})?")
_WITH_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+(?:[eEdD][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMPLEX = re.compile(r"\(?([-+0-9.eE ]*[0-9.]) ?(?:[ij]|im)\)?")
_MOST_LINES_IN_A_CELL = 100


def comment_text(line: str) -> str | None:
    """What a comment line says, or None for any other line."""
    return line[match.end() :] if (match := _COMMENT_LINE.match(line)) else None


def without_comment(line: str) -> str:
    """A line without the comment that follows its numbers."""
    if "#" not in line and "%" not in line and "!" not in line and "//" not in line:
        return line
    match = _TRAILING_COMMENT.search(line)
    return line[: match.start()] if match and not line.count('"', 0, match.start()) % 2 else line


def split_lines(text: str) -> list[str]:
    """The lines of a text. A quoted cell that spans lines is put on its first, and the others are blank."""
    lines = text.split("\n")
    for i, line in enumerate(lines if '"' in text else ()):
        if line.count('"') % 2 and _OPEN_QUOTE.search(line) and comment_text(line) is None:
            later = range(i + 1, min(len(lines), i + _MOST_LINES_IN_A_CELL))
            if (last := next((j for j in later if lines[j].count('"') % 2), None)) is not None:
                lines[i : last + 1] = [" ".join(lines[i : last + 1]), *[""] * (last - i)]
    return lines


def to_number(cell: str) -> float | complex | None:
    """The number in a cell, which may have a decimal comma or an imaginary part; or None."""
    if _PLAIN.fullmatch(cell):
        return float(cell)
    if (value := to_decimal(cell.replace(",", "."))) is not None:
        return float(value)
    if len(cell) < 100 and (match := _COMPLEX.fullmatch(cell)) and re.search(r"[0-9.] ?[+-]", match[1]):
        try:
            return complex(match[1].replace(" ", "") + "j")
        except ValueError:
            pass
    return None


@dataclass(frozen=True)
class Dialect:
    """How cells are separated: by one character, or else by runs of white space and of `blanks`."""

    separator: str | None = None
    blanks: str = ""

    def split(self, line: str) -> list[str]:
        """The cells of a line, without their quotes and padding."""
        if self.separator != ";":
            line = line.rstrip("; ")
        if self.separator is None:
            for blank in self.blanks:
                line = line.replace(blank, " ")
            if '"' not in line:
                return line.split()
            return [(inside or bare).strip() for inside, bare in _BLANK_SEPARATED.findall(line)]
        cells = line.split(self.separator)
        if '"' in line:
            with suppress(csv.Error):
                line = line if self.separator == "\t" else line.replace("\t", " ")
                cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        return [cell.strip() for cell in cells]


def _most(lines: Sequence[str], pattern: str) -> bool:
    return 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines)


def _has_joined_numbers(line: str, separator: str) -> bool:
    parts = (cell.split() for cell in line.split(separator))
    return any(len(part) > 1 and all(to_number(each) is not None for each in part) for part in parts)


def _commas_are_decimal(lines: Sequence[str], name: str, columns: int | None) -> bool:
    tokens = [[token for token in line.rstrip("; \t").split() if "," in token] for line in lines]
    fitting = [line for line, row in zip(lines, tokens, strict=True) if all(map(_WITH_COMMA.fullmatch, row))]
    with_commas = [line for line in fitting if "," in line]
    if len(with_commas) <= 4 * (len(lines) - len(fitting)):
        return False
    if _most(with_commas, r"\S\s+[^\s;]"):
        return True
    numbers = [line for line in fitting if to_number(line.strip("; \t")) is not None]
    return has_decimal_commas(numbers, name, columns, whole=False)


def find_dialect(rows: Sequence[str], name: str, columns: int | None) -> Dialect:
    """The dialect of some rows of numbers. `columns` only serves to tell what a comma is."""
    rows = [_QUOTED.sub("q", row) for row in rows]
    few = [row[:2000] for row in rows[-100:]]
    for separator, pattern in ((";", r";[;\s]*[^;\s]"), ("|", r"\|")):
        if _most(few, pattern):
            return Dialect(separator)
    if _most(few, r"\S\s*\t\s*\S") and not _most(few, r",\s*\t|\t\s*,"):
        by_tabs, by_blanks = ({len(row.split(mark)) for row in rows} for mark in ("\t", None))
        aligned = len(by_tabs) > len(by_blanks) or _has_joined_numbers(few[-1], "\t")
        return Dialect() if aligned else Dialect("\t")
    if not _most(few, ",") and _most(few, r"\S\s+\S"):
        return Dialect()
    if not any("," in row for row in rows) or _commas_are_decimal(rows, name, columns):
        return Dialect()
    if not _most(few, ","):
        return Dialect()
    return Dialect(None, ",") if _has_joined_numbers(few[-1], ",") else Dialect(",")


def _check_marks(numbers: Sequence[str], dialect: Dialect, name: str) -> None:
    """Refuse `1,234` or `1.234` where the mark may group thousands."""
    commas, points = ([cell for cell in numbers if mark in cell] for mark in ",.")
    for cells, in_doubt in ((commas, points or dialect.separator == ","), (points, commas)):
        if cells and in_doubt and all(map(_GROUPED.fullmatch, cells)):
            raise InputError(
                f"{name}: cannot tell whether {quoted(cells[0])} has a decimal mark or groups thousands. "
                "Save the numbers without grouping, and with decimal points"
            )


def to_column(cells: Sequence[str], dialect: Dialect, name: str) -> tuple[Array, Array | None]:
    """The numbers of a column, NaN where there is none, and then the text of those cells, None elsewhere."""
    joined = "".join(cells)
    if joined.isascii() and "_" not in joined:  # Python reads 1_0 and other scripts' digits as numbers
        try:
            return np.array(cells, float), None
        except ValueError:
            pass
    found = {cell: to_number(cell) for cell in dict.fromkeys(cells)}
    if "," in joined:
        _check_marks([cell for cell, value in found.items() if value is not None], dialect, name)
    numbers = np.array([math.nan if (value := found[cell]) is None else value for cell in cells])
    if None not in found.values():
        return numbers, None
    return numbers, np.array([cell if found[cell] is None else None for cell in cells], object)
