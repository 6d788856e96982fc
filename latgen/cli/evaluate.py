"""`latgen eval`: the values of a saved model at given points."""

from typing import TYPE_CHECKING

import click

from latgen.cli import options, runs
from latgen.cli.console import warn
from latgen.cli.filechecks import check_files, warn_of_misleading_array_suffix

if TYPE_CHECKING:
    from latgen.simulation.models.model import Model


@options.command("eval", short_help="Evaluate a model.")
@click.argument("model", type=options.FILE)
@click.option(
    "--at",
    required=True,
    type=options.FILE,
    metavar="FILE",
    help="Points in the inputs' units, a row each: text, CSV, .xlsx or .npy. Headings name the inputs.",
)
@runs.sheet
@click.option("--header", is_flag=True, help="Begin text or CSV with the names of the outputs.")
@options.array_output
@options.threads
def evaluate(
    model: str, at: str, sheet: str | None, header: bool, output: str | None, threads: int | None
) -> None:
    """Print the values of MODEL, one row for each point. In text a complex value takes two columns.

    \b
    Example:
      latgen eval model.npz --at points.csv
    """
    from latgen.formats.models import load_model
    from latgen.io.arrays import write_array
    from latgen.io.text import name_of
    from latgen.simulation.runs.points import read_points

    check_files({"the model": model, "--at": at}, {"-o": output})
    warn_of_misleading_array_suffix(output)
    fitted = load_model(model)
    points = read_points(at, fitted.problem, sheet)
    rows = fitted.checked_points(points.values, name_of(at))
    if points.warning:
        warn(points.warning)
    warn(*(f"{name_of(at)}: {message}" for message in fitted.reach.far_point_warnings(rows)))
    headings = _column_names(fitted) if header else []
    shape = (len(rows), *fitted.output_shape)
    write_array(output or "-", shape, fitted.value_blocks(rows, threads), headings)


def _column_names(model: "Model") -> list[str]:
    """Return the heading of each column of text. A complex output has two columns."""
    if not model.is_complex:
        return list(model.output_names)
    return [name + ending for name in model.output_names for ending in ("_real", "_imag")]
