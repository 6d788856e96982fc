"""`latgen construct`: search for a generating vector, or with --dry-run estimate the cost of the search."""

import time
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from latgen.cli import options
from latgen.cli.console import aligned, print_json, print_lines, say, warn
from latgen.cli.filechecks import check_files, warn_of_misleading_suffix
from latgen.errors import InputError

if TYPE_CHECKING:
    from latgen.cli.nextsteps import DesignFiles
    from latgen.cli.problemflags import ProblemFlags
    from latgen.problem import Problem
    from latgen.search.construct import Construction
    from latgen.search.plan.estimate import Cost


@options.command(short_help="Search for a generating vector.")
@options.optional_spec
@options.overrides
@options.spec_flags
@options.search_flags
@options.search_threshold
@options.output("Write the vector here instead of to stdout.")
@options.vector_format
@options.report
@options.as_json
@options.digits
@options.threads
@click.option(
    "--checkpoint", type=options.FILE, metavar="FILE", help="Save progress here, and resume from it."
)
@click.option("--dry-run", is_flag=True, help="Show the problem and its estimated cost, and do not search.")
@options.scheduler("Run a sampled search, or one that extends a vector,")
@options.min_bits
@options.quiet
def construct(
    spec: str | None,
    output: str | None,
    vector_format: str,
    report: str | None,
    as_json: bool,
    digits: int,
    threads: int | None,
    checkpoint: str | None,
    dry_run: bool,
    scheduler: str | None,
    min_bits: int,
    quiet: bool,
    **problem_options: Any,
) -> None:
    """Construct the generating vector of SPEC by the component-by-component search.

    SPEC is a spec file, or a vector file from latgen, whose header holds its spec. Flags override it.
    With --gamma or --order it may be left out, and alpha is then 2 by default.

    \b
    Examples:
      latgen construct -n 2^16 -d 50 --gamma 'j^-2' -o z.txt
      latgen construct spec.toml -n 2^16 -o z.txt --report z.toml
      latgen construct -n 4001 -d 50 --gamma '0.1 * j^-4' --decay '0.1 * j^-4' -o z.txt
      latgen construct -n 2^14 -d 50 --gamma 'j^-2' --space unbounded --psi exponential=0.5 -o z.txt
    """
    from latgen.cli import describe
    from latgen.cli.loading import load_problem
    from latgen.cli.nextsteps import warn_if_bulk_is_missed, warn_if_runs_are_exceeded
    from latgen.cli.problemflags import ProblemFlags
    from latgen.problem import check_searchable

    flags = ProblemFlags.from_options(**problem_options)
    problem = load_problem(spec, flags)
    check_searchable(problem)
    outputs = _Outputs(output, vector_format, report, as_json)
    _check_files(spec, checkpoint, outputs)
    if dry_run:
        _show_plan(problem, threads, digits, on_cluster=scheduler is not None, as_json=as_json)
        warn_if_runs_are_exceeded(problem)
        return

    start = time.monotonic()
    from latgen.cli.searching import SearchSettings, search  # which a dry run need not load

    settings = SearchSettings(
        digits=digits,
        threads=threads,
        with_terms=bool(report),
        min_bits=min_bits,
        extra_digit=as_json,
        scheduler=scheduler,
    )
    result = search(problem, settings, checkpoint, quiet)
    _write_results(result, outputs)
    if not quiet:
        files = _design_files(spec, flags, outputs)
        say(*aligned(describe.construction_rows(result, time.monotonic() - start, files)))
    warn(*result.warnings)
    warn_if_runs_are_exceeded(result.problem)
    warn_if_bulk_is_missed(result.problem, result.z)
    describe.warn_if_bound_is_useless(result.problem, result.error_bound)


class _Outputs(NamedTuple):
    """The flags -o, --format, --report and --json."""

    output: str | None
    vector_format: str
    report: str | None
    as_json: bool

    @property
    def vector_path(self) -> str | None:
        """Where the vector goes. Without -o that is standard output, or nowhere if --json needs that."""
        if self.output is None and not self.as_json:
            return "-"
        return self.output


def _check_files(spec: str | None, checkpoint: str | None, outputs: _Outputs) -> None:
    """Fail if a file cannot be written or has two roles, and warn if the vector's name belies its format."""
    from latgen.formats.vectors.writing import SUFFIXES
    from latgen.io.output import is_stream

    if checkpoint is not None and is_stream(checkpoint):
        raise InputError("--checkpoint must be a regular file")
    path = outputs.vector_path
    vector_role = "the vector" if outputs.output is None else "-o"
    written = {vector_role: path, "--report": outputs.report, "--checkpoint": checkpoint}
    check_files({"the spec": spec}, written, outputs.as_json)

    is_list_in_json_file = outputs.vector_format == "list" and (path or "").lower().endswith(".json")
    if not is_list_in_json_file:  # a list such as [1, 275] is valid JSON
        warn_of_misleading_suffix(path, SUFFIXES[outputs.vector_format], "--format chooses the layout")


def _design_files(spec: str | None, flags: "ProblemFlags", outputs: _Outputs) -> "DesignFiles":
    """Return the files that later commands take. A word in capitals stands for one that has no name here."""
    from latgen.cli.nextsteps import DesignFiles
    from latgen.cli.problemflags import ProblemFlags
    from latgen.io.output import is_stream

    vector = "VECTOR" if outputs.output is None or is_stream(outputs.output) else outputs.output
    if spec is not None and not is_stream(spec) and flags == ProblemFlags():
        return DesignFiles(spec, vector)
    # Only the vector's header has the spec as the flags changed it.
    return DesignFiles(vector if outputs.vector_format == "lattice" else "SPEC", vector)


def _write_results(result: "Construction", outputs: _Outputs) -> None:
    """Write the vector, the report and the JSON object, as far as they are asked for."""
    from latgen.formats import records
    from latgen.formats.vectors.writing import write_vector
    from latgen.io.output import write_text

    problem = result.problem  # with points = "smallest", only this one has the n that the search chose
    record = records.construction_record(result)
    if outputs.vector_path is not None:
        write_vector(result, outputs.vector_path, format=outputs.vector_format)
    if outputs.report is not None:
        details = {"search_bits": result.search_bits, "terms": result.terms}
        write_text(outputs.report, records.to_report(problem, "construct", record | details))
    if outputs.as_json:
        print_json(records.result_record(problem, record))


def _show_plan(problem: "Problem", threads: int | None, digits: int, on_cluster: bool, as_json: bool) -> None:
    """Print the problem with the estimated memory and time of its search."""
    from latgen.cli import describe
    from latgen.runtime.resources import available_cpus, available_memory
    from latgen.search.plan import estimate, streaming

    threads = threads or available_cpus()
    cost = estimate.estimate(problem, on_cluster, threads, digits)
    seconds = estimate.seconds(problem, cost, threads)
    core_seconds = streaming.core_seconds(problem) if cost.streamed else None
    if as_json:
        print_json(_plan_record(problem, cost, seconds, core_seconds))
    else:
        print_lines(aligned(describe.plan_rows(problem, cost, seconds, threads, core_seconds)))
    if cost.memory > available_memory():
        warn("the search would not fit in the memory that this job has")


def _plan_record(
    problem: "Problem", cost: "Cost", seconds: float, core_seconds: float | None
) -> dict[str, Any]:
    """Return the JSON object of a dry run. `core_seconds` is the time of a streamed search on one core."""
    from latgen.cli import describe
    from latgen.formats import records
    from latgen.problem import keys_of

    record = records.problem_record(problem) | {
        "spec": problem.spec,
        "first_weights": [first._asdict() for first in describe.first_weights(problem)],
        "estimated_bytes": round(cost.memory),
        "estimated_seconds": round(seconds, 1),
        "streamed": cost.streamed,
    }
    if core_seconds is not None:
        record["estimated_core_seconds"] = round(core_seconds, 1)
    if keys_of(problem).smallest:  # only the search finds n, and the estimates depend on it
        record |= {"points": None, "estimated_bytes": None, "estimated_seconds": None}
    return record
