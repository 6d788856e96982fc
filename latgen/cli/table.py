"""`latgen table`: construct a vector for every combination of some lists, and summarise them in a folder.

Each combination is a case. A rival is a vector from --against, with which every case is compared. With
--shard, one run computes only its share of the cases, and the summary waits until all cases are complete.
"""

from collections.abc import Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import click

from latgen import limits
from latgen.cli import options
from latgen.cli.console import aligned, progress, say, warn
from latgen.cli.repeats import list_option
from latgen.errors import ComputeError, InputError

if TYPE_CHECKING:
    from latgen.tables.entry import Entry
    from latgen.tables.folder import Folder
    from latgen.tables.job import Job
    from latgen.tables.sweep import Case


@options.command(short_help="Sweep n, d, alpha and parameters into a table.")
@options.optional_spec
@options.point_list
@options.dimension_list
@list_option("--alpha", metavar="A1,A2,...", help="Smoothnesses.")
@list_option(
    "--decay", metavar="RHO1,RHO2,...", help="In place of alpha: numbers, formulas in j, [lists] or files."
)
@list_option("-M", "thresholds", metavar="M1,M2,...", help="Thresholds, for criterion E or reconstruct.")
@click.option(
    "--set", "changes", metavar="NAME=V1,V2,...", multiple=True, help="Sweep a parameter. Repeatable."
)
@options.spec_flags
@options.search_flags
@click.option(
    "-o", "--output", required=True, type=click.Path(readable=False), metavar="DIR", help="The folder."
)
@click.option(
    "--jobs", type=click.IntRange(1, limits.THREADS), metavar="J", help="Local processes. Default: one a CPU."
)
@options.scheduler("Run the cases")
@click.option(
    "--against",
    type=options.FILE,
    multiple=True,
    metavar="FILE",
    help="Compare with this vector. Repeatable.",
)
@click.option("--shard", metavar="I/N", help="Run share I of N, for job arrays.")
@click.option(
    "--plot", type=options.FILE, metavar="FILE", help="Draw the log-log figure: .png, .pdf or .svg."
)
@options.vector_format
@options.digits
@click.option("--threads", type=click.IntRange(1, limits.THREADS), metavar="T", help="Threads for each case.")
@options.quiet
def table(
    spec: str | None,
    points: str | None,
    dimension: str | None,
    alpha: str | None,
    decay: str | None,
    thresholds: str | None,
    changes: tuple[str, ...],
    output: str,
    jobs: int | None,
    scheduler: str | None,
    against: tuple[str, ...],
    shard: str | None,
    plot: str | None,
    vector_format: str,
    digits: int,
    threads: int | None,
    quiet: bool,
    **spec_options: Any,
) -> None:
    """Construct a vector for every combination of the lists, and summarise them in DIR.

    A rerun skips the cases that are finished and redoes those that have changed.

    \b
    Examples:
      latgen table spec.toml -n 2^10..2^16 --alpha 2,4 -o results --plot results/S.png
      latgen table spec.toml -n 2^10..2^16 --against published.txt -o results
    """
    from latgen.cli.loading import FileTexts, read_spec_data
    from latgen.cli.problemflags import assigned_lists
    from latgen.spec.flags import SpecFlags
    from latgen.spec.lists import list_entries
    from latgen.tables import sweep
    from latgen.tables.folder import Folder
    from latgen.tables.job import Job
    from latgen.tables.rivals import read_rivals

    if jobs is not None and scheduler is not None:
        raise InputError("give --jobs for local processes or --scheduler for a cluster, not both")
    # Any one value of --decay displaces the spec's alpha. Each case then puts in its own.
    first_decay = None if decay is None else list_entries(decay)[0]
    data = read_spec_data(spec, SpecFlags(decay=first_decay, **spec_options), FileTexts(), alpha)
    lists = sweep.Lists(points, dimension, alpha, assigned_lists(changes), thresholds, decay)
    cases = sweep.cases(data, lists)
    own_cases = cases if shard is None else sweep.shard(cases, shard)
    rivals = read_rivals(against, cases)
    rival_names = [rival.name for rival in rivals]
    folder = Folder(output, digits, vector_format)
    job = Job(folder, own_cases, rivals, threads=threads, jobs=jobs, scheduler=scheduler)

    _prepare_folder(folder, job, cases, spec, plot)
    _compute(job, len(own_cases), quiet)

    entries = [job.entry(case) for case in cases]
    can_summarise = shard is None or all(entry.is_complete for entry in entries)
    if can_summarise:
        _write_summary(folder, entries, rival_names, plot)
    if not quiet:
        say(f"{job.computed} computed, {job.skipped} already finished, {len(job.failures)} failed")
        if can_summarise:
            _say_results(folder, entries, rival_names)
        else:
            say("Once all shards are done, run without --shard to merge")
    if job.failures:
        say(*(f"{name}: {message}" for name, message in sorted(job.failures.items())))
        raise ComputeError(
            f"{len(job.failures)} of {len(own_cases)} cases failed. The others are in {output}"
        )


def _prepare_folder(
    folder: "Folder", job: "Job", cases: list["Case"], spec: str | None, plot: str | None
) -> None:
    """Check that no file has two roles, create the folder, and bring what it holds up to date."""
    from latgen.io.claims import claim_input, claim_output
    from latgen.io.plots import check_plot

    if spec is not None:
        claim_input("the spec", spec)
    folder.claim(cases, job.open_cases)
    if plot is not None:
        claim_output("--plot", plot)
    folder.create()
    if plot is not None:
        check_plot(plot)  # only now, since the plot may go into the folder
    job.upgrade()
    warn(*folder.warnings)


def _compute(job: "Job", case_count: int, quiet: bool) -> None:
    """Search for the vectors that are not finished, and compare the job's cases with the rivals."""
    with progress("cases", 0, len(job.open_cases), quiet) as show:
        job.search(show)
    with progress("comparisons", 0, case_count, quiet) as show:
        job.compare(show)
    distinct_warnings = dict.fromkeys(job.warnings)
    warn(*distinct_warnings)


def _write_summary(
    folder: "Folder", entries: Sequence["Entry"], rival_names: Sequence[str], plot: str | None
) -> None:
    """Write the summary files, and the plot if it is asked for and there is anything to draw."""
    from latgen.io.output import write_text
    from latgen.tables import rates, summary
    from latgen.tables.plot import save_plot

    for name, text in summary.summary_files(entries, rival_names).items():
        write_text(folder.path / name, text)
    series = rates.series(entries, rival_names)
    if plot is not None and series:
        save_plot(series, plot)


def _say_results(folder: "Folder", entries: Sequence["Entry"], rival_names: Sequence[str]) -> None:
    """Print the rates of convergence, the range of the ratios to each rival, and where the summary is."""
    from latgen.formats.tabular import grid
    from latgen.tables import rates

    rate_rows = rates.rate_rows(rates.series(entries, rival_names))
    if rate_rows:
        say(*aligned(grid(rate_rows)))
    for number, name in enumerate(rival_names, 1):
        cells = [entry.cells.get(f"ratio_{number}") for entry in entries]
        ratios = sorted((cell for cell in cells if cell), key=Decimal)
        if ratios:
            least = ratios[0]
            most = ratios[-1]
            span = least if least == most else f"{least} to {most}"
            where = ", where neither is only an upper bound" if "" in cells else ""
            say(f"The criterion is {span} times that of {name}{where}")
    say(f"Summary: {folder.path / 'summary.md'}")
