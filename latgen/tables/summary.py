"""The summary of a table and its convergence rates, as CSV, Markdown and LaTeX."""

import csv
import io
import math
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from latgen.files.numbers import to_decimal
from latgen.tables.sweep import Case

Row = dict[str, str]

FILES = ("summary.csv", "summary.md", "summary.tex", "rates.csv")

_LATEX_HEADS = {
    "n": "$n$",
    "d": "$d$",
    "alpha": r"$\alpha$",
    "S": "$S$",
    "integration_error_squared": "$e^2$",
    "error_bound": "error bound",
    "M": "$M$",
    "E": "$E$",
    "E_bound": "$(1/M + E)^{1/2}$",
    "index_count": "indices",
    "E_rate": "rate of $E$",
    "E_bound_rate": "rate of the bound",
    "S_rate": "rate of $S$",
    "integration_error_squared_rate": "rate of $e^2$",
    "error_bound_rate": "rate of the bound",
}


@dataclass(frozen=True)
class Series:
    """The finished cases that differ in n alone: their labels, and (n, log10 of the figure) by figure."""

    labels: Row
    curves: dict[str, list[tuple[int, float]]]

    def rate(self, figure: str) -> float | None:
        """r in the least-squares fit of figure = C n^-r, if there are two points."""
        if len(points := self.curves[figure]) < 2:
            return None
        return -statistics.linear_regression([math.log10(n) for n, _ in points], [y for _, y in points]).slope


def series(results: Sequence[tuple[Case, Row | None]]) -> list[Series]:
    """The results, grouped."""
    found: dict[tuple[str, ...], Series] = {}
    for case, shown in results:
        labels = {key: value for key, value in case.labels.items() if key != "n" and value}
        cells = case.labels | (shown or {})  # a search for the smallest n gives it with the figures
        for figure in (name for name in shown or {} if name not in ("n", "index_count")):
            curve = found.setdefault(tuple(labels.values()), Series(labels, {})).curves.setdefault(figure, [])
            if value := Decimal(cells[figure]):
                curve.append((int(cells["n"]), float(value.log10())))
    return list(found.values())


def rate_rows(groups: Sequence[Series]) -> list[Row]:
    """One row for each series that has a rate."""
    rows = []
    for group in groups:
        if rates := {
            f"{name}_rate": f"{rate:z.3f}" for name in group.curves if (rate := group.rate(name)) is not None
        }:
            rows.append(group.labels | rates)
    return rows


def grid(rows: Sequence[Row]) -> list[list[str]]:
    """A heading, then the cells. A column that is empty throughout is left out."""
    keys = list(
        dict.fromkeys(key for row in sorted(rows, key=len, reverse=True) for key, cell in row.items() if cell)
    )
    return [keys, *([re.sub(r"[^ -~]", "?", row.get(key, "")) for key in keys] for row in rows)]


def _csv(table: list[list[str]]) -> str:
    out = io.StringIO()
    # A spreadsheet takes a cell that starts like this for a formula, unless it is quoted so.
    safe = (
        [f"'{c}" if re.match(r"\s*[=+@-]", c) and to_decimal(c) is None else c for c in row] for row in table
    )
    csv.writer(out, lineterminator="\n").writerows(safe)
    return out.getvalue()


def _markdown(table: list[list[str]]) -> str:
    head, *body = ([re.sub(r"[\\`*|<>\[\]&$~^!]|\b_|_\b", r"\\\g<0>", cell) for cell in row] for row in table)
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---:"] * len(head), *body))


def _latex_cell(cell: str) -> str:
    if number := re.fullmatch(r"(-?[0-9.]+)(?:e([+-][0-9]+))?", cell):
        return rf"${number[1]} \times 10^{{{int(number[2])}}}$" if number[2] else f"${cell}$"
    names = {
        "\\": "textbackslash",
        "^": "textasciicircum",
        "~": "textasciitilde",
        "<": "textless",
        ">": "textgreater",
        "|": "textbar",
    }
    escapes = {ord(c): rf"\{name}{{}}" for c, name in names.items()} | {ord(c): rf"\{c}" for c in "&%$#_{}"}
    return cell.translate(escapes)


def _latex(table: list[list[str]]) -> str:
    head = " & ".join(_LATEX_HEADS.get(key) or _latex_cell(key) for key in table[0])
    body = "".join(" & ".join(map(_latex_cell, row)) + " \\\\\n" for row in table[1:])
    columns = "r" * len(table[0])
    return (
        f"\\begin{{tabular}}{{{columns}}}\n\\hline\n{head} \\\\\n\\hline\n{body}\\hline\n\\end{{tabular}}\n"
    )


def summary_files(results: Sequence[tuple[Case, Row | None]]) -> dict[str, str]:
    """The text of each summary file, by name. A case that has no figures is marked as failed."""
    rows = [case.labels | (shown or {"status": "failed"}) for case, shown in results]
    named = [
        row | {"file": f"{case.name}.txt" if shown else ""}
        for row, (case, shown) in zip(rows, results, strict=True)
    ]
    rates = rate_rows(series(results))
    tables = [grid(rows), grid(rates)] if rates else [grid(rows)]
    texts = (
        _csv(grid(named)),
        "\n".join(map(_markdown, tables)),
        "\n".join(map(_latex, tables)),
        _csv(grid(rates) if rates else [["d", "alpha"]]),
    )
    return dict(zip(FILES, texts, strict=True))
