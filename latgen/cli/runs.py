"""What `approx`, `integrate` and `points` share: the flags for the runs of a simulation, and their values.

A run is one evaluation of the user's function. Either latgen calls the function itself (--function), or it
reads the results of runs that were made elsewhere (--samples).
"""

import csv
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from latgen import limits
from latgen.cli import options
from latgen.cli.console import say, warn
from latgen.cli.repeats import list_option
from latgen.errors import InputError
from latgen.io import stdout

if TYPE_CHECKING:
    from latgen.simulation.runs.read import Results
    from latgen.simulation.sampling.function import Function

function = click.option(
    "--function", metavar="FILE.py:NAME", help="A Python function from (m, d) arrays of inputs to m results."
)
samples = click.option(
    "--samples", type=options.FILE, metavar="FILE", help="The results of the runs: text, CSV, .xlsx or .npy."
)
outputs = list_option(
    "--outputs",
    metavar="NAME,...",
    help="The columns of --samples that are results, by heading or by number from 1. Names a function's.",
)
by = click.option(
    "--by",
    metavar="COLUMN",
    help="--samples has a row for each run and each value of COLUMN, such as a time.",
)
sheet = click.option(
    "--sheet", metavar="NAME", help="The sheet to read of a workbook. Default: the first that has numbers."
)
periodise = click.option(
    "--periodise",
    type=click.IntRange(0),
    default=0,
    metavar="R",
    help="For singular functions: a change of variable whose Jacobian vanishes to order R on the faces.",
)
seed = click.option("--seed", type=click.IntRange(0), metavar="K", help="Chooses the shifts (default 0).")
tent = click.option(
    "--tent/--no-tent",
    default=None,
    help="Fold the shifted points by 1 - |2t - 1|. Default: yes, unless the space is korobov or unbounded.",
)


def check_runs(help: str) -> Callable[[Any], Any]:
    """Return the option --check-runs, with this help."""
    return click.option("--check-runs", type=click.IntRange(1, limits.CHECK_RUNS), metavar="R", help=help)


def input_files(
    spec: str | None,
    vector: str,
    function: str | None,
    samples: str | None,
    by: str | None,
    sheet: str | None,
) -> dict[str, str | None]:
    """Check that the runs have exactly one source, and return the command's inputs for `check_files`.

    The files behind --function are not among them, since those are known only once it is loaded.
    """
    if (function is None) == (samples is None):
        raise InputError("give either --function FILE.py:NAME or --samples FILE")
    if by is not None and samples is None:
        raise InputError("--by names a column of --samples. A function returns its outputs side by side")
    if sheet is not None and samples is None:
        raise InputError("--sheet names a sheet of the workbook in --samples. Leave it out with --function")
    return {"the spec": spec, "the vector": vector, "--samples": samples}


def load_function(reference: str) -> "Function":
    """Import the function that --function names, and prepare the process for running the user's code.

    From here on the job is supervised. Until the command ends, what the function prints goes to standard
    error, so that it cannot mix with the results.
    """
    from latgen.cli.supervising import supervise
    from latgen.simulation.sampling import loading

    supervise()
    click.get_current_context().with_resource(stdout.reserved())
    return loading.load_function(reference)


def parse_output_names(text: str | None) -> list[str] | None:
    """Return the names in --outputs, which is a line of CSV: a name with a comma is put in double quotes."""
    if text is None:
        return None
    try:
        cells = next(csv.reader([text], skipinitialspace=True))
    except csv.Error:
        cells = []
    names = [cell.strip() for cell in cells]
    has_repeats = len(set(names)) < len(names)
    if not names or "" in names or has_repeats:
        raise InputError("--outputs: write one or more different names, with commas between them")
    return names


def names_if_count_fits(names: Sequence[str] | None) -> Callable[[int], Sequence[str] | None]:
    """Return a callback that gives `names` to a function's outputs, once it is told how many there are.

    The runs are done by then, and must not be lost. So a wrong number of names only brings a warning.
    """

    def names_for(count: int) -> Sequence[str] | None:
        if names is None or len(names) == count:
            return names
        warn(
            f"--outputs has {len(names)} names, and the function has {count} outputs. The names are not used"
        )
        return None

    return names_for


def say_how_read(results: "Results", path: str, quiet: bool) -> None:
    """Say how the file of --samples was understood, and pass on the warnings about it."""
    from latgen.io.text import name_of

    if not quiet:
        say(f"Read {name_of(path)}", *(f"  {note}" for note in results.notes))
    warn(*results.warnings)


def array_entries(key: str, value: Any) -> dict[str, Any]:
    """Return the JSON entries for a number or an array.

    `key` holds the real part. For a complex value, `key` with the ending "_imag" holds the imaginary part.
    """
    import numpy as np

    array = np.asarray(value)
    entries = {key: array.real.tolist()}
    if np.iscomplexobj(array):
        entries[f"{key}_imag"] = array.imag.tolist()
    return entries
