"""Tables of figures as CSV, Markdown and LaTeX.

A table starts as rows, each a mapping from a column's key to the text of its cell. `grid` lines the rows up,
and a `Section` adds a caption. The `to_...` functions then write the text.

Cells and captions can hold the user's formulas and file names. Each format therefore escapes them, so that
none can become a formula in a spreadsheet, markup in Markdown, or a command in LaTeX.
"""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from latgen.arithmetic.rounding import Figure
from latgen.io.numbers import to_decimal

Row = Mapping[str, str]
Grid = list[list[str]]  # the headings, and then the rows

# A ratio below 10 to this power is written with an exponent.
_SMALLEST_PLAIN_EXPONENT = -3

# A spreadsheet takes a cell that starts like this for a formula, unless an apostrophe comes first.
_FORMULA_START = re.compile(r"\s*[=+@-]")

# An underscore within a word is no markup, so it is escaped only at either end of a word.
_MARKDOWN_MARKUP = re.compile(r"[\\`*|<>\[\]&$~^!]|\b_|_\b")

_NUMBER = re.compile(r"(?P<mantissa>[<-]?[0-9.]+)(?:e(?P<exponent>[+-][0-9]+))?")

UPPER_BOUND_NOTE = "A figure with < is an upper bound: the true one is too small for the highest precision."

# A longer table is cut into several of this length, so that LaTeX can break the page between them.
_ROWS_PER_TABULAR = 20

_LATEX_HEADINGS = {
    "n": "$n$",
    "d": "$d$",
    "s": "$s$",
    "z": "$z_s$",
    "alpha": r"$\alpha$",
    "S": "$S$",
    "integration_error": "$e$",
    "integration_error_squared": "$e^2$",
    "integration_theorem_bound": "a-priori bound",
    "integration_lambda": r"$\lambda$",
    "error_bound": "error bound",
    "theorem_bound": "a-priori bound",
    "kernel_error_low": "kernel error from",
    "kernel_error_high": "to",
    "M": "$M$",
    "E": "$E$",
    "E_bound": "$(1/M + E)^{1/2}$",
    "index_count": "indices",
    "own_value": "own search",
    "E_rate": "rate of $E$",
    "E_bound_rate": "rate of the bound",
    "S_rate": "rate of $S$",
    "integration_error_rate": "rate of $e$",
    "integration_error_squared_rate": "rate of $e^2$",
    "error_bound_rate": "rate of the bound",
}
_LATEX_ESCAPES = str.maketrans(
    {
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        **{character: "\\" + character for character in "&%$#_{}"},
    }
)


class Section(NamedTuple):
    """A table with the caption that goes above it. The caption may be empty."""

    caption: str
    grid: Grid


def is_upper_bound(cell: str) -> bool:
    """Return whether a cell holds a figure that is only an upper bound, such as <1.23457e-224."""
    return cell.startswith("<") and to_decimal(cell[1:]) is not None


def section(caption: str, table: Grid) -> Section:
    """Return a table of figures with its caption, which goes on to explain any upper bounds among them."""
    if any(is_upper_bound(cell) for row in table for cell in row):
        caption += f" {UPPER_BOUND_NOTE}"
    return Section(caption, table)


def _printable_ascii(text: str) -> str:
    """Return `text` with a question mark for each character that is not printable ASCII."""
    return re.sub(r"[^ -~]", "?", text)


def ratio_text(ratio: Figure) -> str:
    """Return a ratio with its certified digits: as 0.953412 at an ordinary size, else as 9.53412e-05."""
    is_tiny = ratio.shown.adjusted() < _SMALLEST_PLAIN_EXPONENT
    would_end_in_false_zeros = int(ratio.shown.as_tuple().exponent) > 0
    return str(ratio) if is_tiny or would_end_in_false_zeros else f"{ratio.shown:f}"


def labels_text(labels: Row) -> str:
    """Return labels as words for a caption, such as "n = 64, d = 4". Empty ones are left out."""
    return ", ".join(f"{key} = {value}" for key, value in labels.items() if value)


def columns_of(rows: Sequence[Row]) -> list[str]:
    """Return the key of each column that has a non-empty cell in some row.

    The row with the most cells sets the order, and keys that only other rows fill come after its own.
    """
    longest_first = sorted(rows, key=len, reverse=True)
    filled_keys = (key for row in longest_first for key, cell in row.items() if cell)
    return list(dict.fromkeys(filled_keys))


def grid(rows: Sequence[Row], columns: Sequence[str] | None = None) -> Grid:
    """Return the headings, and then the cells of each row. By default, all non-empty columns are included."""
    keys = list(columns_of(rows) if columns is None else columns)
    body = [[_printable_ascii(row.get(key, "")) for key in keys] for row in rows]
    return [keys, *body]


def to_csv(table: Grid) -> str:
    """Return a table as CSV."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(_csv_cell, row) for row in table)
    return out.getvalue()


def _csv_cell(cell: str) -> str:
    looks_like_formula = _FORMULA_START.match(cell) and to_decimal(cell) is None  # -2 is just a number
    return f"'{cell}" if looks_like_formula else cell


def to_markdown(sections: Sequence[Section]) -> str:
    """Return tables with their captions as Markdown."""
    paragraphs = []
    for section in sections:
        if section.caption:
            paragraphs.append(_markdown_text(section.caption) + "\n")
        headings, *body = [[_markdown_text(cell) for cell in row] for row in section.grid]
        right_aligned = ["---:"] * len(headings)
        lines = [f"| {' | '.join(row)} |\n" for row in (headings, right_aligned, *body)]
        paragraphs.append("".join(lines))
    return "\n".join(paragraphs)


def _markdown_text(text: str) -> str:
    return _MARKDOWN_MARKUP.sub(r"\\\g<0>", _printable_ascii(text))


def to_latex(sections: Sequence[Section]) -> str:
    """Return tables with their captions as LaTeX, for a paper to include. No package is needed."""
    return "\n".join(_latex_section(section) for section in sections)


def _latex_section(section: Section) -> str:
    keys, *body = section.grid
    alignments = "r" * len(keys)
    headings = [_LATEX_HEADINGS.get(key) or _latex_cell(key) for key in keys]
    rows = [[_latex_cell(cell) for cell in row] for row in body]
    tabulars = [
        latex_tabular(alignments, headings, rows[start : start + _ROWS_PER_TABULAR])
        for start in range(0, len(rows), _ROWS_PER_TABULAR)
    ]
    return latex_with_caption(section.caption, tabulars)


def _latex_cell(cell: str) -> str:
    """Return a number in math mode, with its exponent as a power of ten. Escape any other text."""
    number = _NUMBER.fullmatch(cell)
    if number is None:
        return cell.translate(_LATEX_ESCAPES)
    if number["exponent"] is None:
        return f"${cell}$"
    return rf"${number['mantissa']} \times 10^{{{int(number['exponent'])}}}$"


def latex_tabular(alignments: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Return a `tabular` environment with columns such as "rr|rr". The cells must be LaTeX already."""
    heading_line, *body_lines = [" & ".join(row) + r" \\" for row in (headings, *rows)]
    strut = r"\rule{0pt}{2.6ex}%"  # keeps an exponent clear of the rule above it
    lines = [
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\hline",
        strut,
        heading_line,
        r"\hline",
        strut,
        *body_lines,
        r"\hline",
        r"\end{tabular}%",
    ]
    return "\n".join(lines) + "\n"


def latex_with_caption(caption: str, tabulars: Sequence[str]) -> str:
    """Return `tabular` environments as paragraphs, under a plain-text caption that stays with the first."""
    lines = []
    if caption:
        lines.append(rf"\noindent {_latex_caption(caption)}\par\nopagebreak\smallskip\nopagebreak")
    lines += [rf"\noindent{tabular}\par\bigskip" for tabular in tabulars]
    return "".join(f"{line}\n" for line in lines)


def _latex_caption(caption: str) -> str:
    return re.sub(r"\S+", lambda word: _latex_word(word[0]), _printable_ascii(caption))


def _latex_word(word: str) -> str:
    """Escape one word. A formula such as j^-2 is set in typewriter type, and may break after each `*`."""
    escaped = word.translate(_LATEX_ESCAPES)
    if "^" not in word:
        return escaped
    breakable = escaped.replace("*", r"*\allowbreak{}")
    return rf"\texttt{{{breakable}}}"
