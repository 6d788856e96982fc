"""`latgen points`: print the points of a lattice, or the inputs at which to run a simulation.

There are four kinds of rows:

- By default they are the points k z / n mod 1 in the unit cube, whatever the vector was built for.
- With --spec alone they are the distinct nodes of `approx`, in the units of the spec's inputs.
- With --shifts they are the randomly shifted points of `integrate`, also in those units. The spec is then by
  default the header of the vector.
- With --check-runs they are draws from the inputs' distributions, for `approx --check`.

The rows are made and written block by block, so they need not fit in memory.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from latgen import limits
from latgen.cli import options, runs
from latgen.cli.console import warn
from latgen.cli.filechecks import check_files, warn_of_misleading_array_suffix
from latgen.errors import InputError, quoted

if TYPE_CHECKING:
    from latgen.arithmetic.balls import Array
    from latgen.cli.problemflags import ProblemFlags
    from latgen.formats.vectors.reading.vector import Vector
    from latgen.problem import Problem

# The value of --rows. Either end may be left out.
_ROW_RANGE = r"\s*(?P<start>[0-9]{0,20})\s*:\s*(?P<stop>[0-9]{0,20})\s*"


class _Runs(NamedTuple):
    """The inputs of a simulation's runs, one row for each.

    `blocks(start, stop)` yields the rows from start to stop - 1, in arrays of d columns. `distinct_values`
    bounds the number of different values in all rows, if that is known, which lets text be written faster.
    `run_numbers` has the k of each row, if that is not its place.
    """

    row_count: int
    blocks: Callable[[int, int], Iterator["Array"]]
    distinct_values: int | None
    run_numbers: range | None = None


@options.command(short_help="Print the points of a lattice, or the inputs to run.")
@options.vector
@click.option(
    "--spec",
    type=options.FILE,
    metavar="SPEC",
    help="Give the runs of approx, in the units of SPEC's inputs.",
)
@options.overrides
@click.option(
    "--shifts", type=click.IntRange(1), metavar="R", help="Give the runs of integrate, with R shifts."
)
@runs.check_runs("Give R runs that are drawn from the inputs' distributions, for approx --check.")
@runs.seed
@runs.tent
@runs.periodise
@click.option(
    "--sequence",
    type=click.Choice(["radical-inverse", "gray"], case_sensitive=False),
    help="For n = b^m: order the rows so that the first b^l are a lattice too, for every l.",
)
@click.option("--rows", metavar="FROM:TO", help="Only the rows FROM to TO - 1, counted from 0.")
@options.array_output
@options.unused_threads
def points(
    vector: str,
    spec: str | None,
    shifts: int | None,
    check_runs: int | None,
    seed: int | None,
    tent: bool | None,
    periodise: int,
    sequence: str | None,
    rows: str | None,
    output: str | None,
    **problem_options: Any,
) -> None:
    """Print the points of VECTOR. Row k is k z / n mod 1, for k = 0..n-1.

    With --spec the rows are the distinct nodes in the inputs' units, and a CSV has the header k,NAME,...
    With --shifts they are the runs of integrate, which in the unbounded space are standard normal values.
    With --check-runs they lie apart from the design, and a CSV numbers them k = -1, -2, ...

    \b
    Examples:
      latgen points z.txt -d 10 -o points.npy
      latgen points z.txt --sequence radical-inverse --rows 0:4096
      latgen points z.txt --spec spec.toml -o runs.csv
      latgen points z.txt --spec spec.toml --check-runs 30 -o check.csv
      latgen points z.txt --spec spec.toml --shifts 16 --rows 0:1000 -o piece0.csv
    """
    from latgen.cli.loading import load_lattice
    from latgen.cli.problemflags import ProblemFlags

    flags = ProblemFlags.from_options(**problem_options)
    check_files({"the vector": vector, "--spec": spec}, {"-o": output})
    warn_of_misleading_array_suffix(output)
    output = output or "-"
    if shifts is None and (seed is not None or tent is not None or periodise):
        raise InputError("--seed, --tent and --periodise belong to the shifts. Give --shifts R too")
    if check_runs is not None and (spec is None or shifts is not None):
        raise InputError(
            "--check-runs gives runs for `approx --check`. It needs --spec SPEC, and no --shifts"
        )

    if spec is None and shifts is None:
        if flags != ProblemFlags(flags.points, flags.dimension):
            raise InputError(
                "--alpha, --decay and --set need --spec SPEC. The vector's own file may serve as that"
            )
        _write_unit_cube_points(vector, flags, sequence, rows, output)
        return

    if sequence is not None:
        raise InputError(
            "--sequence does not go with --spec or --shifts, since `approx` and `integrate` take results in "
            "the order of k. For runs that can be extended, construct with --embedded-from and give a "
            "smaller -n"
        )
    lattice = load_lattice(spec or vector, vector, flags)
    if check_runs is not None:
        all_runs = _check_runs(lattice.problem, check_runs)
    elif shifts is None:
        all_runs = _approximation_runs(lattice.problem, lattice.z)
    else:
        all_runs = _integration_runs(lattice.problem, lattice.z, shifts, seed or 0, tent, periodise)
    _write_runs(lattice.problem, all_runs, rows, output)


def _selected_rows(text: str | None, count: int) -> range:
    """Return the rows that --rows selects from `count` rows. A range past the end is cut off there."""
    if text is None:
        return range(count)
    match = re.fullmatch(_ROW_RANGE, text)
    if match is None:
        raise InputError(f"--rows {quoted(text)}: write FROM:TO, such as 0:100 for the first hundred")
    start = int(match["start"] or 0)
    stop = min(int(match["stop"] or count), count)
    if start >= stop:
        raise InputError(
            f"--rows {text} is empty. The rows are 0 to {count - 1}, and TO is the first left out"
        )
    return range(start, stop)


def _write_unit_cube_points(
    vector: str, flags: "ProblemFlags", sequence: str | None, rows: str | None, output: str
) -> None:
    """Write the points k z / n mod 1, for which no spec is needed. Of `flags` only -n and -d count."""
    from latgen.cli.loading import warn_if_not_built_for
    from latgen.formats.vectors.reading.vector import read_vector
    from latgen.io.arrays import write_array
    from latgen.io.text import name_of
    from latgen.simulation.sampling.rows import lattice_rows
    from latgen.spec import fields

    requested_n = None if flags.points is None else fields.point_count("-n", flags.points)
    given = read_vector(vector, points=requested_n)
    n = requested_n or given.points
    if n is None:
        raise InputError(f"{name_of(vector)} does not say how many points it has. Give -n")
    d = len(given.z)
    if flags.dimension is not None:
        d = fields.integer("-d", flags.dimension, 1, limits.DIMENSION)
    z = given.reduced(n, d)

    selected = _selected_rows(rows, n)
    blocks = lattice_rows(z, n, selected, sequence)
    warn_if_not_built_for(given, n, vector)
    warn(*_flaws_under_header_weights(given, z, n))
    write_array(output, (len(selected), d), blocks, distinct_values=n)


def _flaws_under_header_weights(given: "Vector", z: tuple[int, ...], n: int) -> list[str]:
    """Return warnings of components that are 0 or repeat.

    If the vector's header holds weights, a repeat is left out when its coordinates weigh too little together
    to matter.
    """
    from latgen.bounds.flaws import flaws, flaws_for
    from latgen.spec.header import own_header
    from latgen.spec.parse import parse_spec

    all_flaws = flaws(z, n)
    if all_flaws:
        with suppress(InputError):  # the header may hold no usable spec
            problem = parse_spec(own_header(given), points=n, dimension=len(z), vector=given)
            return flaws_for(problem, z)
    return all_flaws


def _approximation_runs(problem: "Problem", z: tuple[int, ...]) -> _Runs:
    """Return the distinct nodes of `approx`, and warn if they are poor or seem meant for `integrate`."""
    from latgen.bounds.flaws import flaws_for
    from latgen.problem import INTEGRATION
    from latgen.simulation.sampling.bulk import bulk_warnings
    from latgen.simulation.sampling.design import design_warnings, node_blocks, node_count

    count = node_count(problem)

    _warn_if_average_is_not_the_mean(problem)
    is_simulation_design = "inputs" in problem.spec and problem.criterion != INTEGRATION
    if is_simulation_design:
        warn(*design_warnings(problem, z), *bulk_warnings(problem, z))
    else:
        warn(*flaws_for(problem, z))
    return _Runs(count, partial(node_blocks, problem, z), distinct_values=_kinds_of_input(problem) * count)


def _kinds_of_input(problem: "Problem") -> int:
    """Return how many different sets of values the inputs take at the nodes."""
    from latgen.problem import HERMITE

    if problem.space == HERMITE:
        return problem.dimension  # each input has an offset of its own
    # Inputs that differ only in their names take the same values. A spec without inputs has one such kind.
    return len({repr({**table, "name": None}) for table in problem.spec.get("inputs", [{}])})


def _warn_if_average_is_not_the_mean(problem: "Problem") -> None:
    """Warn if the spec is for integration, but its unshifted nodes do not form an equal-weight rule."""
    from latgen.problem import CHEBYSHEV, FOLDED, INTEGRATION

    if problem.criterion != INTEGRATION or problem.space not in FOLDED:
        return
    if problem.space == CHEBYSHEV:
        reason = "crowd the ends of each range"
    else:
        reason = "are not shifted, and differ in weight"
    warn(
        f"these are the nodes of `latgen approx`, which {reason}, so the plain average of their results is "
        "not the mean. For `latgen integrate`, add --shifts 16"
    )


def _check_runs(problem: "Problem", count: int) -> _Runs:
    """Return the runs for `approx --check`, and warn if their bare results could pass for the design's."""
    from latgen.simulation.sampling.design import node_count
    from latgen.simulation.sampling.points import check_blocks

    if count in (node_count(problem), problem.points):
        warn(
            f"the design has {count} rows too, so --samples would take the bare results of these check runs "
            "for its own. Keep the inputs or k beside the results, or ask for another number"
        )
    return _Runs(count, partial(check_blocks, problem), None, run_numbers=range(-1, -count - 1, -1))


def _integration_runs(
    problem: "Problem", z: tuple[int, ...], shifts: int, seed: int, tent: bool | None, periodise: int
) -> _Runs:
    """Return the shifted points of `integrate`, and warn of flaws in the vector."""
    from latgen.bounds.flaws import flaws_for
    from latgen.simulation.integration.budget import overspending_warnings
    from latgen.simulation.sampling.shifted import ShiftedLattices

    lattices = ShiftedLattices(problem, z, shifts, seed, tent, periodise)
    warn(*flaws_for(problem, z), *overspending_warnings(problem, problem.points, shifts))
    return _Runs(lattices.count, lattices.blocks, distinct_values=None)


def _write_runs(problem: "Problem", all_runs: _Runs, rows: str | None, output: str) -> None:
    """Write the runs that --rows selects. A CSV also gets headings, and a first column of run numbers."""
    from latgen.io.arrays import suffix_of, write_array
    from latgen.problem import inputs_of

    selected = _selected_rows(rows, all_runs.row_count)
    headings = []
    run_numbers = None
    if suffix_of(output) == ".csv":
        headings = ["k", *(each.name for each in inputs_of(problem))]
        run_numbers = (all_runs.run_numbers or range(all_runs.row_count))[selected.start : selected.stop]
    shape = (len(selected), problem.dimension)
    blocks = all_runs.blocks(selected.start, selected.stop)
    write_array(output, shape, blocks, headings, run_numbers, all_runs.distinct_values)
