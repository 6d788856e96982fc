"""Reading the results of runs from a file, and putting them in the order of the points."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.io.text import StrPath
from latgen.problem import Problem, inputs_of
from latgen.simulation.runs import gather, vocabulary
from latgen.simulation.runs.columns.coded import decode_words
from latgen.simulation.runs.columns.formulas import refuse_uncomputed
from latgen.simulation.runs.columns.names import find_column
from latgen.simulation.runs.columns.numbering import is_row_index
from latgen.simulation.runs.edits import remarks_on_edits
from latgen.simulation.runs.expected import ExpectedRuns, design_runs, shifted_runs
from latgen.simulation.runs.interpret import Reading, interpret
from latgen.simulation.runs.notes import notes_on, warnings_on
from latgen.simulation.runs.table.files import read_table
from latgen.simulation.runs.table.long import Part, split_long_table
from latgen.simulation.runs.table.record import Table
from latgen.simulation.runs.vocabulary import Role
from latgen.simulation.sampling.shifted import ShiftedLattices, shifts_in

# Of the warnings about the parts of a long table, only so many are kept.
_MOST_WARNINGS = 8
# The number of shifts is inferred from the first so many columns.
_TRIED_COLUMNS = 8


@dataclass(frozen=True)
class Results:
    """The results in a file, as `fit` and `integrate` take them.

    Attributes:
        samples: A row for each run, in the order of k, with NaN for the runs in `failed`. With `replicates`
            it has instead every row of the file that worked.
        output_names: The names of the outputs, or None if the file has no headings for them.
        failed: The k of the runs that have failed or are missing.
        notes: What was taken as what.
        warnings: What may have been misread.
        nodes: With `replicates`, the k of each row of `samples`. Otherwise None.
    """

    samples: Array
    output_names: tuple[str, ...] | None
    failed: tuple[int, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    nodes: Array | None = None


def read_results(
    path: StrPath,
    problem: Problem,
    z: Sequence[int],
    *,
    outputs: Sequence[str | int] | None = None,
    skip_failed: bool = False,
    by: str | int | None = None,
    replicates: bool = False,
    sheet: str | None = None,
) -> Results:
    """Read the results of the runs of `design`, for `fit`.

    Rows are matched to runs by their inputs, or else by their run numbers, or else by their order. A file
    that could well be read in two ways raises an InputError. If the problem was loaded with `vector=`, there
    is a warning where its inputs differ from those that the vector was constructed for.

    Args:
        path: A text, CSV, .xlsx or .npy file, which may be compressed by gzip.
        problem: The problem for which the runs were made.
        z: The generating vector for which they were made.
        outputs: The columns of results, as headings or as numbers from 1. By default they are all columns of
            numbers that have no other use.
        skip_failed: Whether to accept that some runs have failed or are missing.
        by: A column such as a time, if the file has a row for each run and each of its values. Each value
            then gives outputs of its own.
        replicates: Whether several runs at one node may have different results, which are then all kept.
        sheet: The sheet of a workbook. By default it is the first that has numbers.
    """
    runs = design_runs(problem, z)
    file = _ResultsFile(path, problem, by, sheet, skip_failed=skip_failed, replicates=replicates)
    return file.results(runs, outputs)


def read_shifted_results(
    path: StrPath,
    problem: Problem,
    z: Sequence[int],
    *,
    outputs: Sequence[str | int] | None = None,
    shifts: int | None = None,
    seed: int = 0,
    tent: bool | None = None,
    periodise: int = 0,
    by: str | int | None = None,
    sheet: str | None = None,
) -> Results:
    """Read the results of the runs of `shifted_points`, for `integrate`. No run may be lacking.

    `shifts`, `seed`, `tent` and `periodise` must be those that the points were made with, though `shifts` is
    by default inferred from the file. The other arguments are as for `read_results`.
    """
    file = _ResultsFile(path, problem, by, sheet)
    shift_counts = _likely_shift_counts(file.table_of_runs, problem) if shifts is None else [shifts]
    errors = []
    for shift_count in shift_counts:
        try:
            lattices = ShiftedLattices(problem, z, shift_count, seed, tent, periodise)
            return file.results(shifted_runs(lattices), outputs)
        except InputError as error:
            errors.append(error)
    raise errors[0]  # that of the likeliest count


class _ResultsFile:
    """A file that has been read once, and can be matched with several sets of runs.

    The arguments are those of `read_results`.
    """

    def __init__(
        self,
        path: StrPath,
        problem: Problem,
        by: str | int | None,
        sheet: str | None,
        *,
        skip_failed: bool = False,
        replicates: bool = False,
    ) -> None:
        self._problem = problem
        self._skip_failed = skip_failed
        self._replicates = replicates
        table = decode_words(read_table(path, [each.name for each in inputs_of(problem)], sheet=sheet))
        self._name = table.name
        self._parts: list[Part] = []
        if by is not None:
            if table.is_field:
                raise InputError(f"--by names a column, and {table.name} has {table.numbers.ndim} axes")
            by_column = find_column(table, by, "--by")
            refuse_uncomputed(table, [by_column])
            self._parts = split_long_table(table, by_column)
        # A table that should have one row for each run: the whole table, or the last part of a long one.
        self.table_of_runs = self._parts[-1].table if self._parts else table

    def results(self, runs: ExpectedRuns, outputs: Sequence[str | int] | None) -> Results:
        """Return the results of these runs, or raise an InputError if the file does not hold them."""
        reading = interpret(self.table_of_runs, runs, outputs)
        results = self._gather(reading)
        if self._parts:
            # The last part decides which columns are the outputs, so that all parts have the same.
            numbers = [column + 1 for column in reading.outputs]
            earlier = [interpret(part.table, runs, numbers) for part in self._parts[:-1]]
            _refuse_partly_labelled([*earlier, reading])
            results = self._side_by_side([*map(self._gather, earlier), results], numbers)
        remarks = remarks_on_edits(self._problem, reading)
        return replace(
            results, notes=results.notes + remarks.notes, warnings=remarks.warnings + results.warnings
        )

    def _gather(self, reading: Reading) -> Results:
        """Return the results of a table that has been interpreted."""
        if self._replicates:
            samples = gather.replicated_samples(reading)
            nodes = reading.k[~reading.failed]
        else:
            samples = gather.samples_by_run(reading)
            nodes = None
        lacking = gather.lacking_runs(reading, skip_failed=self._skip_failed)
        return Results(
            samples=samples,
            output_names=reading.output_names,
            failed=tuple(lacking.tolist()),
            notes=notes_on(reading, replicates=self._replicates),
            warnings=warnings_on(reading),
            nodes=nodes,
        )

    def _side_by_side(self, by_part: Sequence[Results], column_numbers: Sequence[int]) -> Results:
        """Join the results of the parts of a long table. A run that is lacking in one part is so in all."""
        parts = self._parts
        last = by_part[-1]
        nodes = [results.nodes for results in by_part if results.nodes is not None]
        if not all(np.array_equal(each, nodes[-1]) for each in nodes):
            raise InputError(
                f"{self._name}: with --by and --replicates, every value must have the same runs in the same "
                "order"
            )
        samples = np.stack([results.samples for results in by_part], axis=-1).reshape(len(last.samples), -1)
        failed = sorted({k for results in by_part for k in results.failed})
        if not self._replicates:
            samples[failed] = np.nan

        outputs = last.output_names or [f"column {number}" for number in column_numbers]
        overview = f"parts: {len(parts)}, from {parts[0].condition} to {parts[-1].condition}. Each has:"
        # A warning that several parts share is given once, under the name of the last of them.
        warning_by_text = {}
        for part, results in zip(parts, by_part, strict=True):
            for warning in results.warnings:
                warning_by_text[warning.removeprefix(part.table.name)] = warning
        return Results(
            samples=samples,
            output_names=tuple(f"{output} at {part.condition}" for output in outputs for part in parts),
            failed=tuple(failed),
            notes=(overview, *last.notes),
            warnings=tuple(warning_by_text.values())[:_MOST_WARNINGS],
            nodes=last.nodes,
        )


def _refuse_partly_labelled(parts: Sequence[Reading]) -> None:
    """Refuse a table with a row for each run and time if the rows of some time would go to the wrong runs.

    Each of the `parts` has the rows of one time. If a run's number stands only in its first row, as in a
    pivot table, the other parts are taken in the order of the file. The numbers must then have that order.
    """
    unlabelled = next((part for part in parts if not part.placed_by), None)
    if unlabelled is None:
        return
    for part in parts:
        if not np.array_equal(part.k, unlabelled.k):
            raise InputError(
                f"{unlabelled.table.name} has no run numbers or inputs, and {part.table.name} shows that the "
                "runs do not stand once each and in order. Give every row its run number"
            )


def _likely_shift_counts(table: Table, problem: Problem) -> list[int]:
    """Return the numbers of shifts that a table may have been made with, the likeliest first.

    The number of rows alone can mislead, since runs may stand twice. With n = 31, a table of 113 rows reaches
    into a fourth shift, but if its run numbers end at 92 it has three shifts and 20 repeats.
    """
    n = problem.points
    shift_counts = [-(-run_count // n) for run_count in _likely_run_counts(table, n) if run_count > n]
    return list(dict.fromkeys(shift_counts)) or [shifts_in(len(table), problem)]


def _likely_run_counts(table: Table, n: int) -> Iterator[int]:
    """Yield about how many runs a table may hold, by its run numbers, its distinct rows and its length."""
    if not table.is_field:
        for column in range(min(table.width, _TRIED_COLUMNS)):
            highest = _highest_run_number(table, column, n)
            if highest is not None:
                yield highest
        if table.width > 1:
            yield len(np.unique(np.nan_to_num(table.numbers[:, :_TRIED_COLUMNS].real), axis=0))
    yield len(table)
    yield len(table) - len(table) % n


def _highest_run_number(table: Table, column: int, n: int) -> int | None:
    """Return the highest number in a column, if it seems to number the runs of more than one shift."""
    is_for_runs = vocabulary.role(table.heading(column)) is Role.RUN_NUMBER or column in table.label_numbers
    if not is_for_runs or is_row_index(table, column):
        return None
    values = np.unique(table.real_column(column))
    values = values[np.isfinite(values)]
    if len(values) <= n or (values != np.rint(values)).any():
        return None
    has_few_gaps = values[0] >= 0 and values[-1] <= 2 * len(values)
    return int(values[-1]) if has_few_gaps else None
