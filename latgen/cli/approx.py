"""`latgen approx`: fit a model to the values of a function on a lattice.

The runs may have taken hours, so the order of the steps matters. The flags and files are checked before any
run, and so is the file of check runs. The model is saved as soon as it is fitted. A check that fails after
that still leaves the summary, and the plot and the next spec come last, where their failure costs nothing
else.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import click

from latgen.cli import options, runs
from latgen.cli.checking import CheckFlags
from latgen.cli.console import late_progress, print_json, print_lines, say, warn
from latgen.cli.filechecks import check_files
from latgen.cli.repeats import list_option
from latgen.errors import InputError

if TYPE_CHECKING:
    from collections.abc import Callable
    from fractions import Fraction

    from latgen.cli.loading import Lattice
    from latgen.cli.modelreport import Report
    from latgen.simulation.models.model import Model
    from latgen.simulation.runs.checkruns import CheckRuns
    from latgen.simulation.sampling.function import Function

_MOST_SHIFTS = 10**4  # the limit of the library, which would find an excess only after the fit


class _FitSettings(NamedTuple):
    """The keyword arguments of `fit` that do not depend on where the runs come from."""

    method: str | None
    M: "Fraction | None"
    threads: int | None
    skip_failed: bool
    free_constant: bool
    progress: "Callable[[float], None]"


class _OutputFiles(NamedTuple):
    """The paths that `approx` writes. Each is None if its flag is not given."""

    model: str | None
    coefficients: str | None
    next_spec: str | None
    plot: str | None

    def by_flag(self) -> dict[str, str | None]:
        """Return the outputs for `check_files`."""
        return {
            "-o": self.model,
            "--coefficients": self.coefficients,
            "--weights-out": self.next_spec,
            "--plot": self.plot,
        }


@options.command(short_help="Approximate a function from its values at the points.")
@options.spec
@options.vector
@options.overrides
@runs.function
@runs.samples
@runs.outputs
@runs.by
@runs.sheet
@click.option("--replicates", is_flag=True, help="Rows for the same node are repeated runs of a noisy model.")
@click.option("--skip-failed", is_flag=True, help="Leave out failed runs, and fit the rest by least squares.")
@click.option(
    "--check",
    type=options.FILE,
    metavar="FILE",
    help="Measure the model's error on these results, which are at any inputs and are not fitted.",
)
@runs.check_runs("The same for --function, on R runs that are drawn from the inputs' distributions.")
@click.option(
    "--method",
    type=click.Choice(["lattice", "kernel", "least-squares"], case_sensitive=False),
    help="Default: kernel for a spec with decay. Otherwise the paper's lattice algorithm in the Korobov "
    "space, and least squares in the others.",
)
@click.option(
    "--free-constant", is_flag=True, help="Let the kernel method interpolate the samples less their mean."
)
@list_option(
    "--quantiles", metavar="P,...", help="Give these quantiles of the output, such as 0.05,0.5,0.95."
)
@click.option(
    "-M", "threshold", metavar="M", help="Threshold of the lattice method's index set. Default: chosen for z."
)
@options.output("Save the model.", "MODEL.npz")
@click.option(
    "--coefficients", type=options.FILE, metavar="FILE", help="Write the index set and coefficients as text."
)
@click.option(
    "--weights-out",
    type=options.FILE,
    metavar="NEXT.toml",
    help="Write a spec for more runs, with fitted weights.",
)
@click.option(
    "--plot", metavar="FILE", help="Draw the Sobol' indices and the cross-validation, as .png, .pdf or .svg."
)
@click.option(
    "--shifts",
    type=click.IntRange(0, _MOST_SHIFTS),
    metavar="R",
    help="Estimate a function's error on R shifted lattices, for R n more calls. Default: 5, and 0 for least "
    "squares and with decay, which have an estimate from the runs at hand.",
)
@options.as_json
@options.threads
@options.quiet
def approx(
    spec: str,
    vector: str,
    function: str | None,
    samples: str | None,
    outputs: str | None,
    by: str | None,
    sheet: str | None,
    replicates: bool,
    free_constant: bool,
    quantiles: str | None,
    skip_failed: bool,
    check: str | None,
    check_runs: int | None,
    method: str | None,
    threshold: str | None,
    output: str | None,
    coefficients: str | None,
    weights_out: str | None,
    plot: str | None,
    shifts: int | None,
    as_json: bool,
    threads: int | None,
    quiet: bool,
    **problem_options: Any,
) -> None:
    """Approximate a function of SPEC's inputs from its values on the lattice of VECTOR.

    \b
    Examples:
      latgen approx spec.toml z.txt --function f.py:f -o model.npz
      latgen approx spec.toml z.txt --samples results.csv --outputs flow --plot flow.png
      latgen approx spec.toml z.txt --samples results.csv --check check-results.csv
    """
    from latgen.cli.loading import load_lattice
    from latgen.cli.modelreport import Report
    from latgen.cli.problemflags import ProblemFlags
    from latgen.io.plots import check_plot
    from latgen.problem import decay_of
    from latgen.simulation.models.quantiles import checked_levels
    from latgen.spec.fields import rational

    inputs = runs.input_files(spec, vector, function, samples, by, sheet if check is None else None)
    names = runs.parse_output_names(outputs)
    files = _OutputFiles(model=output, coefficients=coefficients, next_spec=weights_out, plot=plot)
    if plot is not None:
        check_plot(plot)
    levels = None if quantiles is None else checked_levels(quantiles.split(","))
    if replicates and samples is None:
        raise InputError("--replicates is for the rows of --samples. A function is run once at each node")
    check_flags = CheckFlags(check, check_runs, by, sheet if samples is None else None, quiet)
    check_flags.refuse_conflicts(has_function=function is not None)
    check_files(inputs | {"--check": check}, files.by_flag(), as_json)
    lattice = load_lattice(spec, vector, ProblemFlags.from_options(**problem_options))
    if method == "kernel" and decay_of(lattice.problem) is None:
        _refuse_files_of_terms(files)
    M = None if threshold is None else rational("-M", threshold)

    f = None if function is None else runs.load_function(function)
    with late_progress("fit", quiet) as show:
        settings = _FitSettings(method, M, threads, skip_failed, free_constant, show)
        if samples is None:
            given_runs = check_flags.read(lattice, names, output_count=None)
            model = _fit_to_function(lattice, settings, f, names)
        else:
            model, given_runs = _fit_to_samples(
                lattice, settings, samples, names, by, sheet, replicates, check_flags
            )
    _save(model, files)

    report = Report(model, threads)
    report.add_error_from_shifts(f, shifts)
    report.add_quantiles(levels)
    report.add_check(lambda: given_runs or check_flags.run(lattice, f))
    _print_summary(report, files, as_json, quiet)
    warn(*report.warnings)
    _write_plot_and_next_spec(report, files)
    if report.failure is not None:
        raise report.failure


def _refuse_files_of_terms(files: _OutputFiles) -> None:
    """Fail if a file needs an index set, which the kernel method lacks at a finite alpha."""
    for flag, path in (("--coefficients", files.coefficients), ("--weights-out", files.next_spec)):
        if path is not None:
            raise InputError(
                f"{flag} needs --method lattice or least-squares: the kernel method has no index set"
            )


def _fit_to_function(
    lattice: "Lattice", settings: _FitSettings, f: "Function | None", names: list[str] | None
) -> "Model":
    """Run `f` at the nodes, and fit a model to its results. `names` is the value of --outputs."""
    from latgen.simulation.models.fit import fit

    output_names = runs.names_if_count_fits(names)
    return fit(lattice.problem, lattice.z, function=f, output_names=output_names, **settings._asdict())


def _fit_to_samples(
    lattice: "Lattice",
    settings: _FitSettings,
    path: str,
    names: list[str] | None,
    by: str | None,
    sheet: str | None,
    replicates: bool,
    check_flags: CheckFlags,
) -> tuple["Model", "CheckRuns | None"]:
    """Read the results in the file `path` and any check runs. Return the model of the first, and the second.

    `names`, `by`, `sheet` and `replicates` are the values of --outputs, --by, --sheet and --replicates.
    """
    from latgen.simulation.models.fit import fit
    from latgen.simulation.runs.read import read_results

    problem = lattice.problem
    z = lattice.z
    results = read_results(
        path,
        problem,
        z,
        outputs=names,
        skip_failed=settings.skip_failed,
        by=by,
        sheet=sheet,
        replicates=replicates,
    )
    runs.say_how_read(results, path, check_flags.quiet)
    check_runs = check_flags.read(lattice, results.output_names, results.samples[0].size)
    model = fit(
        problem,
        z,
        samples=results.samples,
        output_names=results.output_names,
        nodes=results.nodes,
        **settings._asdict(),
    )
    return model, check_runs


def _save(model: "Model", files: _OutputFiles) -> None:
    """Write the model and its coefficients, as far as they are asked for."""
    from latgen.formats.models import save_model, write_coefficients
    from latgen.simulation.models.analytic.periodic import FourierInterpolant
    from latgen.simulation.models.periodic.lattice import LatticeModel
    from latgen.simulation.models.series.model import SeriesModel

    if files.model is not None:
        save_model(model, files.model)
    if files.coefficients is not None:
        assert isinstance(model, LatticeModel | FourierInterpolant | SeriesModel)  # others were refused
        write_coefficients(model, files.coefficients)


def _print_summary(report: "Report", files: _OutputFiles, as_json: bool, quiet: bool) -> None:
    """Print the JSON object or the summary. The latter goes to standard error if a file has taken stdout."""
    from latgen.cli.modelsummary import summary_lines
    from latgen.formats.records import problem_record
    from latgen.io.output import is_standard_output

    if as_json:
        print_json(problem_record(report.model.problem) | report.record)
        return
    lines = summary_lines(report.model, report.record, report.shifts)
    standard_output_is_taken = any(is_standard_output(path) for path in files)
    if not standard_output_is_taken:
        print_lines(lines)
    elif not quiet:
        say(*lines)


def _write_plot_and_next_spec(report: "Report", files: _OutputFiles) -> None:
    from latgen.io.output import write_text

    if files.plot is not None:
        from latgen.simulation.models.plot import plot_model

        plot_model(report.model, files.plot, check=report.check)
    if files.next_spec is not None:
        from latgen.simulation.models.learn import next_spec

        write_text(files.next_spec, next_spec(report.model))
