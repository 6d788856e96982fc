"""Reading the results of runs, and putting them in the order of the points."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.files.text import StrPath
from latgen.integration.shifts import ShiftedLattices, shifts_in
from latgen.problem import Problem, inputs_of
from latgen.results import gather, notes
from latgen.results.columns import Columns, classify
from latgen.results.matching import Match, match_inputs
from latgen.results.numbering import by_numbers
from latgen.results.reading import read_table
from latgen.results.runs import Runs, design_runs, shifted_runs
from latgen.results.table import Table
from latgen.results.wording import labels

_SKIP = "Run them again, or fit the rest by least squares with --skip-failed"


@dataclass(frozen=True)
class Results:
    """`samples` has a row for each run, in the order of k. The rows of the runs in `failed` are NaN.

    `output_names` is None if the file has no headings. `notes` say what was taken as what.
    """

    samples: Array
    output_names: tuple[str, ...] | None
    failed: tuple[int, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def _without_numeric_headings(table: Table, count: int) -> Table:
    """pandas heads unnamed columns 0, 1, 2, ..., which only the number of rows tells from a row."""
    if table.lines is None or table.headings or table.width < 2 or len(table) != count + 1:
        return table
    numbered = np.isin(table.numbers[1:, 0], np.arange(count + 1)).mean() > 0.5
    if numbered or table.words or (table.numbers[0] != np.arange(table.width)).any():
        return table
    return replace(table, numbers=table.numbers[1:], lines=table.lines[1:])


def _outputs(table: Table, columns: Columns, match: Match) -> list[int]:
    outputs = columns.chosen or [c for c in sorted([*columns.rest, *columns.named]) if c not in match.inputs]
    if outputs:
        return outputs
    kinds = {"inputs": list(match.inputs), "run numbers": columns.numbers, "no numbers": columns.empty}
    kinds["a status"] = list(columns.status)
    found = [f"{kind} in {labels(table, each)}" for kind, each in kinds.items() if each]
    found += [f"text such as {quoted(table.cell(0, c))} in {table.label(c)}" for c in columns.text[:3]]
    raise InputError(
        f"{table.name} has no column of results: it has {'; '.join(found)}. Add one, or give --outputs"
    )


def _names(table: Table, outputs: list[int]) -> tuple[str, ...] | None:
    """The headings of the outputs, with the column's number where they are empty or repeat."""
    headings = [table.heading(column) for column in outputs]
    if not any(headings):
        return None
    if all(headings) and len(set(headings)) == len(headings):
        return tuple(headings)
    return tuple(f"{heading} (column {c + 1})".strip() for heading, c in zip(headings, outputs, strict=True))


def _placed(table: Table, columns: Columns, match: Match, runs: Runs) -> tuple[Array, str | None]:
    """The run of each row, and what told it, if anything did."""
    if match.k is not None:
        return match.k, "by their inputs"
    found = by_numbers(table, columns.numbers, runs.listed(len(table)))
    k, how = found or (gather.in_file_order(table, runs), None)
    return (np.minimum(k, runs.period - k) if runs.period else k), how


def _results(table: Table, runs: Runs, outputs: Sequence[str | int] | None, skip_failed: bool) -> Results:
    """The results of `runs` in a table."""
    if table.numbers.ndim > 2:
        if outputs is not None:
            raise InputError(f"--outputs chooses columns, and {table.name} has {table.numbers.ndim} axes")
        columns, match, chosen, values = Columns(), Match(), [], table.numbers
        said = [f"outputs: a field of shape {values.shape[1:]}"]
    else:
        table = _without_numeric_headings(table, runs.count)
        columns = classify(table, runs, [outputs] if isinstance(outputs, str) else outputs)
        gather.check_spelling(table, columns.chosen or [*columns.rest, *columns.empty])
        match = match_inputs(table, columns, runs)
        chosen = _outputs(table, columns, match)
        values = table.numbers if chosen == list(range(table.width)) else table.numbers[:, chosen]
        values = values[:, 0] if len(chosen) == 1 and not table.keeps_axis else values
        if values.dtype.kind == "c" and table.lines is not None and not values.imag.any():
            values = values.real
        said = list(notes.taken_as(table, columns, match, chosen, runs))
    k, how = _placed(table, columns, match, runs)
    failed = gather.failed_rows(table, columns, values)
    samples, gaps = gather.by_run(table, values, k, failed, runs.count)
    if len(gaps) and (len(gaps) == runs.count or not (skip_failed and runs.can_skip)):
        remedy = _SKIP if runs.can_skip else "Run them again: without them the mean would be biased"
        remedy = (
            "If that column is no result or status, give --outputs" if len(gaps) == runs.count else remedy
        )
        raise InputError(f"{gather.describe_gaps(table, columns, chosen, k, gaps, runs.count)}. {remedy}")
    repeats = int((k >= 0).sum()) - len(np.unique(k[k >= 0])) if how else 0
    said.append(
        f"rows: {len(table)}, " + (f"matched to the points {how}" if how else "in the order of the points")
    )
    said += [f"repeated runs: {repeats}, each used once"] if repeats else []
    doubts = [
        *notes.doubts(table, columns, match, chosen, runs),
        *notes.order_doubts(table, k, failed, bool(how)),
    ]
    warnings = tuple(f"{table.name}: {doubt}" for doubt in doubts)
    return Results(samples, _names(table, chosen), tuple(gaps.tolist()), tuple(said), warnings)


def _read(path: StrPath, problem: Problem) -> Table:
    return read_table(path, [each.name for each in inputs_of(problem)])


def read_results(
    path: StrPath,
    problem: Problem,
    z: Sequence[int],
    *,
    outputs: Sequence[str | int] | None = None,
    skip_failed: bool = False,
) -> Results:
    """The results of the runs of `design` in a text, CSV or .npy file, as `fit` takes them.

    `outputs` are headings, or column numbers from 1. Failed or missing runs are refused unless `skip_failed`.
    """
    runs = design_runs(problem, z)
    return _results(_read(path, problem), runs, outputs, skip_failed)


def read_shifted_results(
    path: StrPath,
    problem: Problem,
    z: Sequence[int],
    *,
    outputs: Sequence[str | int] | None = None,
    shifts: int | None = None,
    seed: int = 0,
    tent: bool | None = None,
) -> Results:
    """The same for the runs of `shifted_points`, as `integrate` takes them. None of them may have failed."""
    table = _read(path, problem)

    def read(count: int) -> Results:
        runs = shifted_runs(ShiftedLattices(problem, z, count, seed, tent))
        return _results(table, runs, outputs, skip_failed=False)

    if shifts is None:
        shifts = shifts_in(len(table), problem)
        if len(table) % problem.points and shifts > 2:  # rows are missing, or else some are repeated
            with suppress(InputError):
                return read(shifts - 1)
    return read(shifts)
