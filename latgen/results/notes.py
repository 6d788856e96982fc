"""Saying what was taken as what, and what is in doubt."""

import re
from collections.abc import Iterator

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import quoted
from latgen.results import words
from latgen.results.columns import Columns
from latgen.results.matching import Match
from latgen.results.numbering import numbers_runs
from latgen.results.runs import Runs
from latgen.results.table import Table
from latgen.results.wording import labels, listed

# What solvers write in place of a result.
_FILL_VALUES = (-999.0, -9999.0, -99999.0, -999.9, -999.99, 1e20, 1e30, -1e30, 1e99, 1e100, 1e300, 1e308)
_NEARLY_A_NUMBER = re.compile(r"[+-]?[0-9][0-9.,' ]*(?:[eE][+-]?[0-9]+)? ?[^\s0-9:/-]{0,6}")


def _inputs(table: Table, match: Match, runs: Runs) -> str:
    columns, parts = sorted(match.inputs), []
    for column in columns:
        name = runs.names[match.inputs[column].j]
        parts.append(table.label(column) + ("" if table.heading(column) == name else f" as {name}"))
    in_cube = runs.has_units and all(which.unit for which in match.inputs.values())
    return listed(parts) + (", in the unit cube" if in_cube else "")


def taken_as(table: Table, columns: Columns, match: Match, outputs: list[int], runs: Runs) -> Iterator[str]:
    """A line for each kind of column that the table has."""
    yield f"outputs: {labels(table, outputs)}"
    if match.inputs:
        yield f"inputs: {_inputs(table, match, runs)}"
    if columns.numbers:
        yield f"run numbers: {labels(table, columns.numbers)}"
    if columns.status:
        meanings = [(table.label(column), status.meaning) for column, status in columns.status.items()]
        yield "status: " + listed(
            [f"{label} ({meaning})" if meaning else label for label, meaning in meanings]
        )
    unused = set(columns.rest).difference(outputs, match.inputs).union(columns.text)
    if unused:
        yield f"left out: {labels(table, sorted(unused))}"
    if table.units_line:
        yield f"units: line {table.units_line}"


def _fill_values(table: Table, outputs: list[int]) -> Iterator[str]:
    for column in outputs if len(outputs) <= 100 else ():
        values = table.numbers[:, column].real
        if np.nanmin(values, initial=0) > -999 and np.nanmax(values, initial=0) < 1e20:
            continue
        if (filled := np.isin(values, _FILL_VALUES)).any():
            others = values[~filled & np.isfinite(values)]
            if len(others) and abs(values[filled][0]) > 2 * np.abs(others).max():
                row = int(filled.argmax())
                yield (
                    f"{table.label(column)} has {values[row]:g} in {table.place(row)}, "
                    "which was taken as a result. If it marks a failed run, write NaN"
                )


def doubts(table: Table, columns: Columns, match: Match, outputs: list[int], runs: Runs) -> Iterator[str]:
    """Warnings about what may have been misread."""
    yield from _fill_values(table, outputs)
    if match.guessed and len(match.inputs) < len(runs.names) and not columns.chosen:
        yield f"found inputs in {labels(table, match.guessed)}. If those are results, name them in --outputs"
    if columns.chosen:
        return
    if len(outputs) == table.width == 1 and numbers_runs(table, 0, runs.count, first=True):
        yield "its only column looks like run numbers, and was taken as the result"
    if scaled := [column for column in match.scaled if column in outputs]:
        yield (
            f"the values in {labels(table, scaled)} are spread like those of an input, and were taken as "
            "results. If they are not, name the results in --outputs"
        )
    if empty := [c for c in columns.empty if table.heading(c) or table.cell(0, c)]:
        yield f"there are no numbers in {labels(table, empty)}, which is left out"
    for column in columns.text:
        cell = next((word for word in table.word_counts(column) if not words.is_missing(word)), "")
        if _NEARLY_A_NUMBER.fullmatch(cell):
            yield f"{table.label(column)} is left out, as {quoted(cell)} is not a plain number"


def order_doubts(table: Table, k: Array, failed: Array, placed: bool) -> Iterator[str]:
    """Warnings about the rows. `placed` says that run numbers or inputs gave their order."""
    if table.pieces > 1 and not placed:
        yield (
            f"the file is {table.pieces} pieces, and nothing in it shows that they are in order: a shell "
            "puts piece 10 before piece 2. Keep the column k of `latgen points --spec` in the results"
        )
    unplaced = np.flatnonzero((k < 0) & failed).tolist() if placed else []
    if rows := [row for row in unplaced if any(table.cell(row, c) for c in range(min(table.width, 9)))]:
        yield f"passed over {listed([table.place(row) for row in rows], 4)}, with no run and no result"
