"""Reading the runs that check a model. They may be at any inputs, so the file has to say which.

For a model of the inputs load and length with the output sag, these tables are read as follows:

    sag,note,length,load    by name, whatever the order and the other columns
    k,sag                   at the inputs of `latgen points --check-runs`, if every k is negative
    9.5 2.1 88.0            without headings, as the inputs in the spec's order and then the outputs

Failed runs are left out with a warning. So are runs of the design, on which a model would look too good.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from latgen import limits
from latgen.arithmetic.balls import Array
from latgen.errors import InputError, quoted
from latgen.io.text import StrPath, name_of
from latgen.phrases import listed
from latgen.problem import Problem, inputs_of
from latgen.simulation.runs.columns.classify import Columns, classify
from latgen.simulation.runs.columns.coded import decode_words
from latgen.simulation.runs.columns.formulas import refuse_uncomputed
from latgen.simulation.runs.columns.names import find_column
from latgen.simulation.runs.expected import Coordinate, ExpectedRuns, design_runs
from latgen.simulation.runs.interpret import (
    Reading,
    failed_rows,
    needed_columns,
    output_columns,
    refuse_formatted_numbers,
)
from latgen.simulation.runs.match.locate import locate
from latgen.simulation.runs.match.matcher import Match
from latgen.simulation.runs.match.rounding import column_tolerances
from latgen.simulation.runs.notes import notes_on_columns, warnings_on
from latgen.simulation.runs.table.files import read_table
from latgen.simulation.runs.table.long import Part, split_long_table
from latgen.simulation.runs.table.record import Table
from latgen.simulation.sampling.points import (
    numbered_check_points,
    refuse_impossible_points,
)

# Of the warnings about the parts of a long table, only so many are kept.
_MOST_WARNINGS = 8
# If rounding could have moved an input by more than this share of its interquartile range, it is taken to be
# round by choice, as on a grid. Allowing for its rounding would excuse nearly any error of a model.
_COARSEST_ROUNDING = 0.01
# The relative error of such a number, which covers the rounding of doubles.
_EXACT = 1e-14
# Inputs that a solver has echoed, even with few digits, are within this share of their interquartile range.
_ECHO_ERROR = 0.1


@dataclass(frozen=True)
class CheckRuns:
    """Runs that a model was not fitted to, as `check_model` takes them.

    Attributes:
        points: The inputs, with shape (runs, d).
        samples: The results, with shape (runs, outputs).
        output_names: The headings of the results, or None.
        notes: What was taken as what.
        warnings: What was left out, or may have been misread.
    """

    points: Array
    samples: Array
    output_names: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_check_runs(
    path: StrPath,
    problem: Problem,
    z: Sequence[int],
    *,
    outputs: Sequence[str | int] | None = None,
    by: str | int | None = None,
    sheet: str | None = None,
) -> CheckRuns:
    """Read results at any inputs, with which to check a model of the design that `problem` and `z` give.

    `outputs` are the columns of results in the model's order, such as its `output_names`. By default they are
    all columns of numbers that have no other use. `by` and `sheet` are as for `read_results`.
    """
    if isinstance(outputs, str):
        outputs = [outputs]
    design = design_runs(problem, z)
    table = decode_words(read_table(path, design.input_names, sheet=sheet))
    if table.is_field:
        raise InputError(f"{table.name} has {table.numbers.ndim} axes. Give a table of inputs and results")
    if by is None:
        runs = _runs_in(table, problem, design, outputs)
    else:
        runs = _runs_in_parts(
            split_long_table(table, find_column(table, by, "--by")), problem, design, outputs
        )
    return usable_runs(runs, problem, z, name_of(path))


def usable_runs(runs: CheckRuns, problem: Problem, z: Sequence[int], name: str) -> CheckRuns:
    """Return the runs less those that failed or are nodes of the design, with a warning for either kind."""
    is_usable = np.asarray(np.isfinite(runs.points).all(axis=1) & np.isfinite(runs.samples).all(axis=1))
    if not is_usable.any():
        raise InputError(f"{name} has no run with a finite result for every output. Repeat the check runs")
    warnings = list(runs.warnings)
    if not is_usable.all():
        warnings.append(
            f"{name}: {np.sum(~is_usable)} of the {len(is_usable)} check runs failed and are left out, so "
            "the check says nothing of the inputs at which runs fail"
        )
    is_node = _are_nodes(runs.points[is_usable], problem, z)
    if is_node.all():
        raise InputError(
            f"{name} holds only runs of the design, which cannot check a model that was fitted to them. Make "
            "others with `latgen points --check-runs` (`check_points`)"
        )
    if is_node.any():
        warnings.append(f"{name}: {is_node.sum()} of the check runs are runs of the design, and are left out")
    kept = np.flatnonzero(is_usable)[~is_node]
    return replace(runs, points=runs.points[kept], samples=runs.samples[kept], warnings=tuple(warnings))


def input_tolerances(points: Array, problem: Problem) -> Array:
    """Return how far each input of the check runs may be from the one that it was printed from."""
    tolerances = column_tolerances(points)
    is_round_by_choice = tolerances > _COARSEST_ROUNDING * _interquartile_ranges(problem)
    return np.where(is_round_by_choice, _EXACT * np.abs(points), tolerances)


def _interquartile_ranges(problem: Problem) -> Array:
    return np.array([np.ptp(each.quantile(np.array([0.25, 0.75]))) for each in inputs_of(problem)])


def _are_nodes(points: Array, problem: Problem, z: Sequence[int]) -> Array:
    """Return whether each point is a node of the design, to the digits that it has."""
    design = design_runs(problem, z)
    columns = {Coordinate(j, in_unit_cube=False): column for j, column in enumerate(points.T)}
    k = locate(columns, design, guesses=[])
    # `locate` allows for more rounding than a check should, so its nodes are compared once more.
    nodes = np.column_stack([design.values(coordinate, np.maximum(k, 0)) for coordinate in columns])
    agrees = np.abs(points - nodes) <= input_tolerances(points, problem)
    return np.asarray((k >= 0) & agrees.all(axis=1))


def _runs_in(
    table: Table, problem: Problem, design: ExpectedRuns, outputs: Sequence[str | int] | None
) -> CheckRuns:
    """Return a run for each row of a table, with NaN for the results of one that failed."""
    if table.headings is None:
        table = _with_headings_by_place(table, problem)
        if outputs is not None and not all(str(output).isdigit() for output in outputs):
            outputs = None  # there are no names to look for
    chosen = None if outputs is None else [find_column(table, each, "--check") + 1 for each in outputs]
    refuse_uncomputed(table, needed_columns(table, chosen))
    columns = classify(table, replace(design, count=len(table), is_folded=False), chosen)
    refuse_formatted_numbers(table, columns.chosen or [*columns.undecided, *columns.empty])
    refuse_uncomputed(table, columns.named_inputs)
    points = _points_in(table, columns, problem)
    match = Match({column: Coordinate(j, in_unit_cube=False) for column, j in columns.named_inputs.items()})
    result_columns = output_columns(table, columns, match)
    values = table.numbers_in(result_columns)
    if not values.imag.any():
        values = values.real

    failed = failed_rows(table, columns, values)
    lost_rows = np.flatnonzero(~np.isfinite(points).all(axis=1) & ~failed)
    if len(lost_rows):
        raise InputError(
            f"{table.name}, {table.row_name(lost_rows[0])}: this row has results, but an input is no number. "
            "Complete it, or remove it"
        )
    refuse_impossible_points(problem, np.where(failed[:, None], np.nan, points), table.name)
    rows = replace(design, count=len(table), values=lambda coordinate, k: points[k, coordinate.j])
    reading = Reading(
        table, rows, columns, match, result_columns, values, failed, np.arange(len(table)), "by their inputs"
    )
    samples = np.where(failed[:, None], np.nan, values)
    return CheckRuns(
        points, samples, reading.output_names, tuple(notes_on_columns(reading)), warnings_on(reading)
    )


def _with_headings_by_place(table: Table, problem: Problem) -> Table:
    """Head the columns as perhaps k, then the inputs in their order, and then results without a name."""
    has_run_numbers = _begins_with_run_numbers(table, problem)
    headings = ["k"] if has_run_numbers else []
    input_names = [each.name for each in inputs_of(problem)]
    if table.width <= len(headings) + len(input_names):
        raise InputError(
            f"{table.name} has no headings, and too few columns for the {len(input_names)} inputs and a "
            "result. Check runs need their inputs beside the results, or a column headed k"
        )
    headings += input_names
    place = "follow k" if has_run_numbers else "come first"
    warning = f"it has no headings, so the inputs were taken to {place}, in the spec's order"
    results = [""] * (table.width - len(headings))
    return replace(table, headings=(*headings, *results), warnings=(*table.warnings, warning))


def _begins_with_run_numbers(table: Table, problem: Problem) -> bool:
    """Return whether the first column holds the k of check runs, and the next ones the inputs of those runs.

    The first column alone does not tell, since an input may be a negative whole number too.
    """
    numbers = _check_run_numbers(table, 0)
    if numbers is None or table.width <= problem.dimension:
        return False
    echoed = np.column_stack([table.real_column(1 + j) for j in range(problem.dimension)])
    is_numbered = numbers > 0
    expected = numbered_check_points(problem, numbers[is_numbered].tolist())
    # The inputs of a failed run may be missing, and a NaN is never far off.
    is_far_off = np.abs(echoed[is_numbered] - expected) > _ECHO_ERROR * _interquartile_ranges(problem)
    return not is_far_off.any()


def _check_run_numbers(table: Table, column: int) -> Array | None:
    """Return the number i of each row, with 0 for none, if a column holds only the k = -i of check runs."""
    k = table.real_column(column)
    given = k[np.isfinite(k)]
    if not len(given) or not ((given == np.rint(given)) & (given < 0) & (given >= -limits.CHECK_RUNS)).all():
        return None
    return np.asarray(np.nan_to_num(-k).astype(int))


def _points_in(table: Table, columns: Columns, problem: Problem) -> Array:
    """Return the inputs of each row, from their own columns or else from the k of check runs."""
    column_of = {j: column for column, j in columns.named_inputs.items()}
    missing = [quoted(each.name) for j, each in enumerate(inputs_of(problem)) if j not in column_of]
    if not missing:
        return np.column_stack([table.real_column(column_of[j]) for j in range(problem.dimension)])
    numbers = None
    if not column_of and "k" in (table.headings or ()):
        numbers = _check_run_numbers(table, find_column(table, "k", "--check"))
    if numbers is None:
        raise InputError(
            f"{table.name} has no column of numbers for {listed(missing)}. Check runs need every input by "
            "name, or the negative k of `latgen points --check-runs`. Runs of the design go to --samples"
        )
    return np.where(numbers[:, None] > 0, numbered_check_points(problem, numbers.tolist()), np.nan)


def _runs_in_parts(
    parts: Sequence[Part], problem: Problem, design: ExpectedRuns, outputs: Sequence[str | int] | None
) -> CheckRuns:
    """Join the parts of a long table by the inputs of their rows. A run that a part lacks has failed.

    `outputs` may be columns, or outputs such as "force at time = 1".
    """
    wanted = [str(output) for output in outputs or ()]
    endings = [f" at {part.condition}" for part in parts]
    stems = [name.removesuffix(ending) for name in wanted for ending in endings if name.endswith(ending)]
    by_part = [_runs_in(part.table, problem, design, list(dict.fromkeys(stems)) or outputs) for part in parts]
    last = by_part[-1]

    all_points = np.concatenate([runs.points for runs in by_part])
    points, run_of_row = np.unique(all_points, axis=0, return_inverse=True)
    part_of_row = np.repeat(np.arange(len(parts)), [len(runs.points) for runs in by_part])
    if len({runs.samples.shape[1] for runs in by_part}) > 1:
        raise InputError(f"{parts[-1].table.name}: the parts differ in their results. Give --outputs")
    for part, runs in zip(parts, by_part, strict=True):
        if len(np.unique(runs.points, axis=0)) < len(runs.points):
            raise InputError(f"{part.table.name}: a check run occurs twice at {part.condition}. Keep one row")
    values = np.concatenate([runs.samples for runs in by_part])
    samples = np.full((len(points), values.shape[1], len(parts)), np.nan, values.dtype)
    samples[run_of_row.ravel(), :, part_of_row] = values

    headings = last.output_names or [f"result {i + 1}" for i in range(values.shape[1])]
    names = [heading + ending for heading in dict.fromkeys(stems) or headings for ending in endings]
    order = list(range(len(names)))
    if stems:
        missing = [quoted(name) for name in wanted if name not in names]
        if missing:
            raise InputError(f"the check runs have no results for {listed(missing)}. Add their rows")
        order = [names.index(name) for name in wanted]
    warnings = tuple(warning for runs in by_part for warning in runs.warnings)[:_MOST_WARNINGS]
    samples = samples.reshape(len(points), -1)[:, order]
    return CheckRuns(points, samples, tuple(names[i] for i in order), last.notes, warnings)
