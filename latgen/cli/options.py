"""The arguments and flags that several commands share, as click decorators.

The flags that change the problem come first. A command takes those as `**problem_options`, and gathers them
in a `ProblemFlags`. The flags for the runs of a simulation are in `runs`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import click

from latgen import limits
from latgen.cli.console import warn
from latgen.cli.repeats import RepeatCheckingCommand, list_option

Decorator = Callable[[Any], Any]

command = partial(click.command, cls=RepeatCheckingCommand)

# Files are checked where they are opened. This type only gives shells their completion.
FILE = click.Path(allow_dash=True, readable=False)


def _group(*flags: Decorator) -> Decorator:
    """Return one decorator that adds all the flags. Help lists them in the order given."""

    def add_flags(function: Any) -> Any:
        for flag in reversed(flags):
            function = flag(function)
        return function

    return add_flags


# The problem and its vector.

spec = click.argument("spec", type=FILE)
optional_spec = click.argument("spec", type=FILE, required=False)
vector = click.argument("vector", type=FILE)
points = click.option(
    "-n", "--points", metavar="N", help="Number of points: 1009, 2^20, or ~2^20 for a prime nearby."
)
dimension = click.option("-d", "--dimension", metavar="D", help="Number of coordinates.")
point_list = list_option(
    "-n", "--points", metavar="N1,N2,...", help="Also ranges: 2^10..2^20, or ~2^10..2^20 for primes nearby."
)
dimension_list = list_option("-d", "--dimension", metavar="D1,D2,...", help="Also ranges: 2..10.")
alpha = click.option("--alpha", metavar="A", help="Smoothness above 1, in r(h) = prod |h_j|^alpha / gamma_u.")
decay = click.option(
    "--decay",
    metavar="RHO",
    help="In place of alpha, for analytic functions: rho_j as 0.1, '0.5/j^2', a list or a file.",
)
changes = click.option(
    "--set", "changes", metavar="NAME=VALUE", multiple=True, help="Set a parameter. Repeatable."
)
overrides = _group(points, dimension, alpha, decay, changes)

# These flags replace keys of a spec, or take its place. Their names are those of the fields of `SpecFlags`.
spec_flags = _group(
    click.option("--gamma", metavar="G", help="The weights gamma_j: 0.1, 'j^-2', '[1, 0.5]' or a file."),
    click.option("--order", metavar="G", help="The weights Gamma_l, such as 'factorial(l)'."),
    click.option("--criterion", metavar="C", help="approximation (the default), integration or E."),
    click.option(
        "--space",
        metavar="S",
        help="korobov (the default), sobolev, cosine, chebyshev, hermite or unbounded.",
    ),
    click.option(
        "--psi", metavar="KIND=A", help="For the unbounded space: 'exponential=0.1+j^-2' or gaussian=0.25."
    ),
    click.option("--distinct/--no-distinct", default=None, help="Let no component repeat."),
)
search_flags = _group(
    click.option("--embedded-from", metavar="N", help="Make the vector good for every level from N to n."),
    click.option("--prefix", metavar="LIST|FILE", help="The first components: '[1, 275]', or a vector file."),
)
search_threshold = click.option("-M", "M", metavar="M", help="The key M, for --criterion E or reconstruct.")


# What is written.


def output(help: str, metavar: str = "FILE") -> Decorator:
    """Return the flag -o with a command's own help text."""
    return click.option("-o", "--output", type=FILE, metavar=metavar, help=help)


array_output = output("Write here instead of to stdout. A name that ends in .npy or .csv gives that format.")
vector_format = click.option(
    "--format",
    "vector_format",
    type=click.Choice(["lattice", "column", "indexed", "csv", "npy", "list"], case_sensitive=False),
    default="lattice",
    help="Layout of the vector (default lattice, the LDData format).",
)
report = click.option(
    "--report", type=FILE, metavar="FILE.toml", help="Write the resolved spec and the results."
)
as_json = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else, on stdout."
)
quiet = click.option("-q", "--quiet", is_flag=True, help="Print only warnings and errors on stderr.")
digits = click.option(
    "--digits",
    type=click.IntRange(1, limits.DIGITS),
    default=6,
    metavar="K",
    help="Certified digits (default 6).",
)


# How and where the work is done.

threads = click.option(
    "--threads",
    type=click.IntRange(1, limits.THREADS),
    metavar="T",
    help="Default: the CPUs that the job has.",
)
unused_threads = click.option(
    "--threads",
    type=click.IntRange(1, limits.THREADS),
    metavar="T",
    expose_value=False,
    help="Accepted, so that all commands can share their flags. This one uses one thread.",
)
min_bits = click.option(
    "--min-bits",
    type=click.IntRange(0, limits.BITS),
    default=0,
    metavar="B",
    help="Force at least this precision, as a check. It changes no result.",
)


def scheduler(task: str) -> Decorator:
    """Return the flag --scheduler and the flags for TLS, whose names are those of Dask's own commands.

    `task` begins the help text, as in "Run the cases".
    """
    return _group(
        click.option(
            "--scheduler",
            "--scheduler-file",
            metavar="ADDRESS|FILE",
            callback=_show_cluster_warnings,
            help=f"{task} on the Dask cluster with this address or scheduler file.",
        ),
        _tls_option("--tls-ca-file", "ca-file", "the certificate of the cluster's authority"),
        _tls_option("--tls-cert", "client.cert", "your certificate"),
        _tls_option("--tls-key", "client.key", "its private key"),
    )


def _show_cluster_warnings(context: click.Context, flag: click.Parameter, address: str | None) -> str | None:
    """With --scheduler, print what the library logs about the cluster as warnings, until the command ends."""
    if address is None:
        return None
    import logging

    class WarningHandler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warn(record.getMessage())

    handler = WarningHandler()
    logger = logging.getLogger("latgen")
    logger.addHandler(handler)
    context.call_on_close(lambda: logger.removeHandler(handler))
    return address


def _tls_option(name: str, setting: str, meaning: str) -> Decorator:
    """Return a flag whose file goes straight to Dask's TLS setting `setting`, and not to the command."""

    def configure(context: click.Context, flag: click.Parameter, path: str | None) -> None:
        if path is not None:
            from latgen.runtime.dask.scheduler import use_tls_file

            use_tls_file(setting, path)

    return click.option(
        name,
        type=click.Path(exists=True, dir_okay=False),
        callback=configure,
        expose_value=False,
        help=f"For tls://, {meaning}.",
    )
