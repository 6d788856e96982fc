"""`latgen integrate`: the mean of a function, with a confidence interval from randomly shifted lattices."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from latgen.cli import options, runs
from latgen.cli.console import Rows, aligned, print_json, print_lines, printable, warn
from latgen.cli.filechecks import check_files

if TYPE_CHECKING:
    from latgen.cli.loading import Lattice
    from latgen.problem import Problem
    from latgen.simulation.integration.estimate import Integral

_SHOWN_OUTPUTS = 20  # in the summary. The JSON object has all
_MOST_OUTPUTS_WITH_COVARIANCE = 1000  # a larger covariance matrix is left to the Python interface
_DIGITS_OF_THE_ERROR = 2  # a mean is printed down to the second digit of its standard error
_MOST_DIGITS = 16  # about what a double holds


class _Shifting(NamedTuple):
    """The keyword arguments that define the shifted points. Reading and integrating must agree on them."""

    shifts: int | None
    seed: int
    tent: bool | None
    periodise: int


@options.command(short_help="Estimate the mean of a function, with a 95% interval.")
@click.argument("files", nargs=-1, required=True, type=options.FILE, metavar="[SPEC] VECTOR")
@options.overrides
@runs.function
@runs.samples
@runs.outputs
@runs.by
@runs.sheet
@click.option(
    "--shifts", type=int, metavar="R", help="Random shifts (default 16, or as many as --samples holds)."
)
@runs.seed
@runs.tent
@runs.periodise
@click.option(
    "--tolerance",
    type=float,
    metavar="T",
    help="Double n, up to the vector's own, until the interval is within T of the mean.",
)
@click.option(
    "--relative-tolerance", type=float, metavar="T", help="The same, within T times the size of the mean."
)
@options.as_json
@options.unused_threads
@options.quiet
def integrate(
    files: tuple[str, ...],
    function: str | None,
    samples: str | None,
    outputs: str | None,
    shifts: int | None,
    seed: int | None,
    tent: bool | None,
    tolerance: float | None,
    relative_tolerance: float | None,
    periodise: int,
    by: str | None,
    sheet: str | None,
    as_json: bool,
    quiet: bool,
    **problem_options: Any,
) -> None:
    """Estimate the mean of a function of SPEC's inputs, on randomly shifted copies of VECTOR's lattice.

    Without SPEC, the spec is the one in VECTOR's header. Without [[inputs]], the inputs are uniform on
    [0, 1], or in the unbounded space standard normal.

    \b
    Examples:
      latgen integrate spec.toml z.txt --function f.py:f --tolerance 1e-6
      latgen points z.txt --spec spec.toml --shifts 16 -o runs.csv
      latgen integrate spec.toml z.txt --samples results.csv
    """
    from latgen.cli.loading import SpecAndVector, load_lattice
    from latgen.cli.problemflags import ProblemFlags
    from latgen.formats.records import problem_record
    from latgen.simulation.integration import estimate
    from latgen.simulation.integration.budget import overspending_warnings
    from latgen.simulation.runs.read import read_shifted_results
    from latgen.simulation.sampling.shifted import DEFAULT_SHIFTS

    paths = SpecAndVector.from_arguments(files)
    flags = ProblemFlags.from_options(**problem_options)
    check_files(runs.input_files(paths.spec, paths.vector, function, samples, by, sheet), outputs={})
    lattice = load_lattice(paths.spec_source(flags), paths.vector, flags)
    problem = lattice.problem
    z = lattice.z
    names = runs.parse_output_names(outputs)
    shifting = _Shifting(shifts, seed or 0, tent, periodise)

    estimate_mean: Callable[..., Integral] = partial(
        estimate.integrate, tolerance=tolerance, relative_tolerance=relative_tolerance, **shifting._asdict()
    )
    early_warnings = []
    if samples is not None:
        results = read_shifted_results(
            samples, problem, z, outputs=names, by=by, sheet=sheet, **shifting._asdict()
        )
        runs.say_how_read(results, samples, quiet)
        result = estimate_mean(problem, z, samples=results.samples, output_names=results.output_names)
    else:
        assert function is not None  # `input_files` has checked that the runs have a source
        if tolerance or relative_tolerance:
            problem = _with_starting_size(lattice, paths.vector)
        else:  # while there is still time to stop
            early_warnings = overspending_warnings(problem, problem.points, shifts or DEFAULT_SHIFTS)
        warn(*early_warnings)
        f = runs.load_function(function)
        result = estimate_mean(problem, z, function=f, output_names=runs.names_if_count_fits(names))

    if as_json:
        print_json(problem_record(problem) | _integral_record(result))
    else:
        print_lines(aligned(_summary_rows(result, problem)))
    warn(*(warning for warning in result.warnings if warning not in early_warnings))


def _with_starting_size(lattice: "Lattice", path: str) -> "Problem":
    """Return the problem with `embedded_from` at the least n that the vector in `path` was built for.

    With a tolerance, n rises from there. The problem is unchanged if the file states no range of n.
    """
    from latgen.formats.vectors.reading.vector import built_for_of
    from latgen.io.text import name_of

    problem = lattice.problem
    built_for = built_for_of(lattice.vector)
    if built_for is None:
        return problem
    if built_for.least != built_for.most:
        return replace(problem, embedded_from=built_for.least)
    is_power_of_two = problem.points.bit_count() == 1
    if built_for.most == problem.points and is_power_of_two:
        warn(
            f"{name_of(path)} was built for n = {built_for.most} alone. The interval holds at a smaller n "
            "too, but a vector with embedded_from would meet the tolerance sooner"
        )
    return problem


def _integral_record(result: "Integral") -> dict[str, Any]:
    """Return the JSON entries of `integrate`. Its "points" is the n that was reached."""
    output_count = len(result.output_names)
    record: dict[str, Any] = {
        "points": result.points,
        "shifts": result.shifts,
        "seed": result.seed,
        "tent": result.tent,
        "runs_used": result.runs_used,
        "outputs": output_count,
        "output_names": result.output_names,
    }
    record |= runs.array_entries("mean", result.mean)
    record |= runs.array_entries("standard_error", result.standard_error)
    record |= runs.array_entries("interval", result.interval)
    if 1 < output_count <= _MOST_OUTPUTS_WITH_COVARIANCE:
        record["covariance"] = result.covariance.tolist()
    if result.periodise:
        record["periodise"] = result.periodise
    if result.tolerance_met is not None:
        record["tolerance_met"] = result.tolerance_met
    return record


def _summary_rows(result: "Integral", problem: "Problem") -> Rows:
    """Return the rule that was used, and the estimates of the first outputs. A complex one has two rows."""
    import numpy as np

    from latgen.problem import UNBOUNDED

    rule = f"n = {result.points}, d = {problem.dimension}"
    if problem.space == UNBOUNDED and "inputs" not in problem.spec:
        rule += " standard normal inputs" if problem.dimension > 1 else " standard normal input"
    rule += f", {result.shifts} shifts"
    if result.tent:
        rule += " with the tent transform"
    if result.periodise:
        rule += f", periodised to order {result.periodise}"
    rows: Rows = [
        [f"Integrated from {result.runs_used} runs: {rule}"],
        ["output", "mean", "standard error", "95% interval"],
    ]

    estimates = np.column_stack(
        [np.ravel(result.mean), np.ravel(result.standard_error), result.interval.reshape(-1, 2)]
    )
    for name, estimate in zip(result.output_names[:_SHOWN_OUTPUTS], estimates, strict=False):
        if np.iscomplexobj(estimate):
            rows.append(_estimate_row(f"{name}, real", *estimate.real))
            rows.append(_estimate_row(f"{name}, imaginary", *estimate.imag))
        else:
            rows.append(_estimate_row(name, *estimate))
    if len(estimates) > _SHOWN_OUTPUTS:
        rows.append([f"  and {len(estimates) - _SHOWN_OUTPUTS} more outputs: --json has all"])
    return rows


def _estimate_row(label: str, mean: float, error: float, low: float, high: float) -> list[str]:
    """Return the cells for a mean, its standard error, and its interval from `low` to `high`."""
    interval = f"{_rounded_to_error(low, error)} to {_rounded_to_error(high, error)}"
    return [printable(label), _rounded_to_error(mean, error), f"{error:.1e}", interval]


def _rounded_to_error(value: float, error: float) -> str:
    """Return `value` with its digits down to the place of the second digit of `error`."""
    if value == 0 or error == 0:
        return f"{value:.15g}"
    places_above_error = math.floor(math.log10(abs(value))) - math.floor(math.log10(error))
    digits = min(max(places_above_error + _DIGITS_OF_THE_ERROR, 1), _MOST_DIGITS)
    # The flag # keeps trailing zeros, but also a decimal point with no digit after it.
    return f"{value:#.{digits}g}".replace(".e", "e").removesuffix(".")
