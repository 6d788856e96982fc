"""`latgen points` and `latgen eval`: the two commands that print rows of numbers."""

import click

from latgen.cli import options
from latgen.errors import InputError

_ROWS_HELP = "Write here instead of to stdout. A name that ends in .npy or .csv gives that format."


@click.command(short_help="Print the points of a lattice.")
@options.vector
@options.points
@options.dimension
@options.output(_ROWS_HELP)
def points(vector: str, points: str | None, dimension: str | None, output: str | None) -> None:
    """Print the points of VECTOR. Row k is k z / n mod 1, for k = 0..n-1.

    \b
    Example:
      latgen points z.txt -d 10 -o points.npy
    """
    from latgen import limits
    from latgen.approximation.points import point_blocks
    from latgen.files.arrays import write_array
    from latgen.files.vectors import read_vector
    from latgen.spec import fields

    options.check_files({"the vector": vector}, {"-o": output})
    given = read_vector(vector)
    if (n := given.points if points is None else fields.point_count("-n", points)) is None:
        raise InputError(f"{vector} does not say how many points it has. Give -n")
    d = len(given.z) if dimension is None else fields.integer("-d", dimension, 1, limits.DIMENSION)
    write_array(output or "-", (n, d), point_blocks(given.reduced(n, d), n))


@click.command("eval", short_help="Evaluate a model.")
@click.argument("model", type=options.FILE)
@click.option(
    "--at", required=True, type=options.FILE, metavar="FILE", help="Points, a row each: text, CSV or .npy."
)
@options.output(_ROWS_HELP)
@options.threads
def evaluate(model: str, at: str, output: str | None, threads: int | None) -> None:
    """Print the values of MODEL, one row for each point.

    \b
    Example:
      latgen eval model.npz --at points.txt
    """
    from latgen.approximation.model import evaluate as values_at
    from latgen.files.arrays import read_array, write_array
    from latgen.files.text import name_of
    from latgen.formats.models import load_model

    options.check_files({"the model": model, "--at": at}, {"-o": output})
    loaded = load_model(model)
    write_array(
        output or "-", *values_at(loaded, read_array(at, loaded.problem.dimension), name_of(at), threads)
    )
