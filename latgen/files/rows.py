"""Rows of numbers in text: comments, titles, separators and decimal marks."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain

from latgen.errors import InputError, quoted
from latgen.files.numbers import NUMBER, to_decimal

# What a spreadsheet writes for a formula that failed. Taken as a comment, it would drop a row unseen.
FAILED_CELL = r"#(?:N/A|DIV/0|VALUE|REF|NUM|NULL|NAME\?)"
_COMMENT = re.compile(rf"(?:(?!{FAILED_CELL}(?:[!,;\s]|$))[#%!]|//).*")
_NOT_FINITE = re.compile(rf"[+-]?(?:nan|inf|infinity|na|n/a|null)|{FAILED_CELL}", re.IGNORECASE)
_WITH_COMMA = re.compile(r"[+-]?[0-9]+(,[0-9]+)?([eEdD][+-]?[0-9]+)?")
_EMPTY_FIELD = re.compile(r"^[ \t]*;|;[ \t]*;", re.MULTILINE)
# pandas and R leave the heading of their row numbers empty.
_INDEX_HEADING = re.compile(r'(?:"")?[,;](?:0\b(?![.,][0-9]{2}|\.)|"?[^\W\d])')
_FILLED_LINE = re.compile(r"[^\s,;].*")
_MOST_TITLES = 3
_SAMPLE_LINES = 2000


def _is_title(line: str, follows_one: bool) -> bool:
    """Words, and not a row of numbers with a slip in it."""
    if _INDEX_HEADING.match(line):
        return True
    if follows_one and re.search(rf"[,;]{NUMBER.pattern}\s*$", line):
        return False
    first = re.split(r"[\s,;]+", line.strip(" \t,;\"'"))[0].strip("\"'")
    if NUMBER.fullmatch(first) or _NOT_FINITE.fullmatch(first):
        return False
    return bool(re.search(r"[^\W\d_]{3}|^[^\W\d_](?!\d*\.\d)|^=+$|^--+$|[\udc80-\udcff]", first))


def has_decimal_commas(lines: list[str], name: str, columns: int | None, whole: bool) -> bool:
    """Whether the commas in these rows are decimal marks. `columns` and `whole` are those of `Rows`."""
    if any(";" in line.rstrip("; \t") for line in lines):
        return True
    rows = [row for line in lines if (row := line.replace('"', " ").replace(";", " ").split())]
    matches = [_WITH_COMMA.fullmatch(token) for row in rows for token in row]
    fractions = [match[1] for match in matches if match]
    if not all(matches) or not any(fractions):
        return False
    # Every line looks like 0,25. That is one number or two.
    telling = any(match and re.search(r",0.|^-0,|^-?.,[0-9]{10}", match[0]) for match in matches)
    if (
        any(len(row) > 1 for row in rows)
        or not all(fractions)
        or (telling and (not whole or ",0" in "".join(lines)))
    ):
        return True
    if whole:
        return len(rows) > 1 and all(fraction == ",0" for fraction in fractions)
    counted = len(rows) > 2 and all(row[0].startswith(f"{i},") for i, row in enumerate(rows, 1))
    if columns is not None and not counted:
        return columns == 1
    raise InputError(
        f"{name}: cannot tell whether {quoted(lines[0].strip())} is one number with a decimal comma or two "
        "numbers. Write decimal points, or separate columns by semicolons or spaces"
    )


def check_last_line(line: str, earlier: list[str], name: str, number: int) -> None:
    """A last line with no line end is cut short if all others end in an exponent and it does not."""
    exponent = re.compile(r"\.[0-9]{4,}[eEdD][+-][0-9]{2,}\s*$")
    uniform = bool(earlier) and all(exponent.search(other) for other in earlier)
    if uniform and line.strip() and not exponent.search(line):
        raise InputError(f"{name}, line {number}: the file is cut short in the middle of a number")


@dataclass
class Rows:
    """Cleans the text of a table of numbers.

    `columns` is how many numbers a row should have, if that is known, and `whole` says that they are
    integers. Both only serve to tell a decimal comma from a separator.
    """

    name: str
    columns: int | None = None
    whole: bool = False
    titles: list[str] = field(default_factory=list)

    @property
    def numbered(self) -> bool:
        """Whether the heading says that the first column only numbers the rows."""
        return bool(self.titles and _INDEX_HEADING.match(self.titles[-1]))

    def pieces(self, text: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        """(number of the first line, lines), with numbers between spaces, decimal points and no comments."""
        # Looking for the marks first is many times as fast as a search that finds nothing.
        source = (_COMMENT.sub("", piece) if any(c in piece for c in "#%!/") else piece for piece in text)
        head = ""
        for piece in source:  # until it reaches past the titles
            if len(_FILLED_LINE.findall(head := head + piece)) > _MOST_TITLES + 1:
                break
        lines = head.split("\n", _SAMPLE_LINES)
        sample: list[str] = []
        for i, line in enumerate(lines[:_SAMPLE_LINES]):
            if not sample and self.titles and not line.strip(" \t,;"):
                lines[i] = ""
            elif not sample and len(self.titles) < _MOST_TITLES and _is_title(line, bool(self.titles)):
                self.titles.append(line)
                lines[i] = ""
            elif line.strip():
                sample.append(line)
        commas = has_decimal_commas(sample, self.name, self.columns, self.whole)
        number = 1
        for piece in chain(["\n".join(lines)], source):
            marked = piece.replace(",", "." if commas else ";")
            if ";" in marked and (
                gap := _EMPTY_FIELD.search(re.sub(r"(?m)(?<![; \t])[; \t]++$", "", marked))
            ):
                line_number = number + gap.string.count("\n", 0, gap.start())
                raise InputError(f"{self.name}, line {line_number}: a field is empty. Fill it or remove it")
            cleaned = marked.replace(";", " ").replace('"', " ").split("\n")
            if piece and not piece.endswith("\n"):
                check_last_line(cleaned[-1], sample[:-1], self.name, number + len(cleaned) - 1)
            yield number, cleaned
            number += len(cleaned) - 1

    def tokens(self, text: Iterable[str]) -> list[tuple[int, list[str]]]:
        """(line number, fields) of each row."""
        numbered = (pair for first, lines in self.pieces(text) for pair in enumerate(lines, first))
        return [(number, fields) for number, line in numbered if (fields := line.split())]

    def number(self, token: str, line: int, row: str = "") -> Decimal:
        """The value of a field."""
        if (value := to_decimal(token)) is None:
            what = "a finite number" if _NOT_FINITE.fullmatch(token) else "a number"
            raise InputError(f"{self.name}, line {line}{row}: {quoted(token)} is not {what}")
        return value
