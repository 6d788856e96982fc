"""`latgen bound`: the errors and error bounds of a given vector, for one n and d or for lists of them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from latgen import limits
from latgen.cli import options
from latgen.cli.console import aligned, print_json, progress, warn
from latgen.cli.filechecks import check_files, warn_of_misleading_suffix
from latgen.errors import InputError

if TYPE_CHECKING:
    from latgen.bounds.bound import Bounds
    from latgen.cli.loading import Lattice
    from latgen.cli.problemflags import ProblemFlags


@options.command(short_help="Compute the errors and error bounds of a vector.")
@click.argument("files", type=options.FILE, nargs=-1, required=True, metavar="[SPEC] VECTOR")
@options.point_list
@options.dimension_list
@options.alpha
@options.decay
@options.changes
@options.spec_flags
@click.option(
    "-M",
    "threshold",
    metavar="M",
    help="Threshold of the index set A_d(M). Default: the spec's M, or S^(-1/2).",
)
@click.option("--sharp", is_flag=True, help="Also enclose the true worst-case L2 error of both methods.")
@click.option(
    "--by-dimension", is_flag=True, help="Also give the criterion of the first s components, for all s."
)
@options.output("Write the figures here. A name that ends in .csv, .md or .tex gives a table in that format.")
@options.report
@options.as_json
@options.digits
@options.threads
@options.scheduler("Sum over the points")
@options.min_bits
@options.quiet
def bound(
    files: tuple[str, ...],
    threshold: str | None,
    by_dimension: bool,
    output: str | None,
    report: str | None,
    as_json: bool,
    sharp: bool,
    digits: int,
    threads: int | None,
    scheduler: str | None,
    min_bits: int,
    quiet: bool,
    **problem_options: Any,
) -> None:
    """Compute the errors of any VECTOR in the space that SPEC describes.

    Without SPEC the space is that of --gamma and --order, with alpha = 2 by default, or else that in the
    header of VECTOR. With lists of n or d, each combination is a row of a table.

    \b
    Examples:
      latgen bound spec.toml z.txt --sharp
      latgen bound --gamma 'j^-2' z.txt
      latgen bound z.txt -n 2^10..2^20 -d 10,100 -o errors.tex
    """
    from latgen.bounds.bound import run
    from latgen.cli.loading import SpecAndVector
    from latgen.cli.problemflags import ProblemFlags
    from latgen.spec.fields import rational

    paths = SpecAndVector.from_arguments(files)
    # With --criterion, -M is also the spec's key M, which criterion E needs.
    spec_threshold = None if problem_options["criterion"] is None else threshold
    flags = ProblemFlags.from_options(M=spec_threshold, **problem_options)
    cases = _load_cases(paths.spec_source(flags), paths.vector, flags)
    if report is not None and len(cases) > 1:
        raise InputError("a report holds one n and one d. For a list, give --json or -o with a .csv name")
    # This must follow the loading, which passes over errors in a spec that the flags replace, and so would
    # also pass over a clash with a file that is claimed here.
    check_files(paths.by_role(), {"-o": output, "--report": report}, as_json)
    _check_table_format(output, sharp, by_dimension, has_full_record=bool(as_json or report))
    M = None if threshold is None else rational("-M", threshold)

    results = []
    for case in cases:
        with progress("points", 0, case.problem.points, quiet) as show:
            result = run(
                case.problem,
                case.z,
                show,
                M=M,
                sharp=sharp,
                by_dimension=by_dimension,
                digits=digits,
                threads=threads,
                min_bits=min_bits,
                scheduler=scheduler,
            )
            show(case.problem.points)  # a short pass does not report its progress
        results.append(result)

    _write_results(results, output, report, as_json)
    _warn_about_results(results)


def _load_cases(spec: str | None, vector: str, flags: "ProblemFlags") -> list["Lattice"]:
    """Return the lattice for each combination of -n and -d. Both rise, and n runs fastest."""
    from latgen.cli.loading import load_lattices, warn_if_not_built_for
    from latgen.spec.lists import dimension_list, point_list

    overrides = flags.overrides()
    sizes = [None] if flags.points is None else point_list(flags.points)
    dimensions = [None] if flags.dimension is None else dimension_list(flags.dimension)
    count = len(sizes) * len(dimensions)
    if count > limits.TABLE_CASES:
        raise InputError(f"there are {count} cases, and the limit is {limits.TABLE_CASES}")

    combinations = [overrides._replace(points=n, dimension=d) for d in dimensions for n in sizes]
    cases = load_lattices(spec, vector, flags.spec_flags, combinations)
    for case in cases[: len(sizes)]:  # one for each n
        warn_if_not_built_for(case.vector, case.problem.points, vector)
    return cases


def _check_table_format(output: str | None, sharp: bool, by_dimension: bool, has_full_record: bool) -> None:
    """Warn if -o names a format that `bound` cannot write, and fail if the format would lose figures.

    `has_full_record` says that --json or --report will hold every figure anyway.
    """
    name = (output or "").lower()
    if not name.endswith((".csv", ".md", ".tex")):
        warn_of_misleading_suffix(output, ".txt", "Take .csv, .md or .tex, or give --json")
    if name.endswith(".csv") and sharp and by_dimension and not has_full_record:
        raise InputError(
            "a CSV by dimension has no place for the figures of --sharp. Add --json, or run twice"
        )


def _write_results(
    results: Sequence["Bounds"], output: str | None, report: str | None, as_json: bool
) -> None:
    """Write the report, the figures and the JSON object. Without -o, the figures take a free stdout."""
    from latgen.formats import records
    from latgen.io.output import is_standard_output, write_text

    standard_output_is_taken = as_json or is_standard_output(report)
    if output is None and not standard_output_is_taken:
        output = "-"

    if report is not None:
        [result] = results
        record = records.bounds_record(result) | {"bits": result.bits}
        write_text(report, records.to_report(result.problem, "bound", record))
    if output is not None:
        write_text(output, _formatted(results, output))
    if as_json:
        cases = [records.result_record(each.problem, records.bounds_record(each)) for each in results]
        print_json(cases[0] if len(cases) == 1 else {"cases": cases})


def _formatted(results: Sequence["Bounds"], output: str) -> str:
    """Return the results in the format that the name of the output asks for."""
    from latgen.formats import boundtables, tabular
    from latgen.io.arrays import suffix_of

    suffix = suffix_of(output)
    if suffix == ".csv":
        return boundtables.to_csv(results)
    if suffix == ".md":
        return tabular.to_markdown(boundtables.sections(results))
    if suffix == ".tex":
        return tabular.to_latex(boundtables.sections(results))
    return "".join(f"{line}\n" for line in _plain_lines(results))


def _plain_lines(results: Sequence["Bounds"]) -> list[str]:
    """Return the results as plain text: a full account of one case, or tables of several."""
    from latgen.cli import describe
    from latgen.formats import boundtables

    if len(results) == 1:
        [result] = results
        lines = aligned(describe.bounds_rows(result))
        sections = [boundtables.dimension_section(result)] if result.by_dimension else []
    else:
        lines = []
        sections = boundtables.sections(results)
    for section in sections:
        lines.append(section.caption)
        lines += aligned(section.grid)
    return lines


def _warn_about_results(results: Sequence["Bounds"]) -> None:
    """Warn of flaws in the vector, of wide enclosures, and of a useless bound in the largest case."""
    from latgen.cli import describe

    # A flaw of the first components is also one of the whole vector, so each n needs only its largest d.
    # That d comes last, and so stays in the dictionary.
    longest_by_n = {result.problem.points: result for result in results}
    for result in longest_by_n.values():
        warn(*result.warnings)
    for result in results:
        if result.sharp and not result.sharp.within_one_percent:
            warn(
                f"at n = {result.problem.points} the enclosures hold, but are wider than 1%: the limit on "
                f"indices was met at {result.sharp.indices_used}"
            )
    largest = results[-1]
    # With a finite alpha, a missing initial error has been looked for in vain. With `decay` it has not.
    may_have_initial_error = largest.initial_error or "decay" in largest.problem.spec
    if may_have_initial_error and not largest.sharp:
        describe.warn_if_bound_is_useless(largest.problem, largest.error_bound, largest.initial_error)
