"""The `latgen` command. Each subcommand imports numpy only when it runs, so that help is quick."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

import click

from latgen.cli import stopping
from latgen.cli.approx import approx
from latgen.cli.bound import bound
from latgen.cli.console import say
from latgen.cli.construct import construct
from latgen.cli.example import example
from latgen.cli.integrate import integrate
from latgen.cli.points import evaluate, points
from latgen.cli.table import table
from latgen.cli.verify import verify
from latgen.errors import InputError, LatgenError
from latgen.files.claims import guarding
from latgen.version import __version__


@click.group(
    commands=[construct, verify, bound, points, approx, integrate, evaluate, table, example],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="latgen")
@click.pass_context
def latgen(context: click.Context) -> None:
    """Rank-1 lattices for approximation and integration, with certified digits.

    \b
    Example:
      latgen example product > spec.toml
      latgen construct spec.toml -o z.txt
      latgen verify z.txt
      latgen bound spec.toml z.txt

    Exit status: 0 done, 2 bad input, 1 could not be computed, 128 + the signal when stopped.
    """
    context.with_resource(guarding())
    # Idle BLAS threads spin while numpy loads. Some commands leave them to the user's function.
    if context.invoked_subcommand not in ("approx", "integrate"):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"


def _run() -> int:
    status = 0
    try:
        try:
            with latgen.make_context("latgen", sys.argv[1:]) as context:
                latgen.invoke(context)
        except click.exceptions.Exit as end:
            status = end.exit_code
        if sys.stdout is not None:  # as it is after >&-
            sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except BrokenPipeError:
        return 128 + getattr(signal, "SIGPIPE", 13)
    except BaseException as error:
        # A library may have wrapped the interruption in an error of its own.
        if stopping.received:
            say(f"latgen: stopped by {stopping.received[0].name}")
            return 128 + stopping.received[0]
        if not isinstance(error, LatgenError | MemoryError | OSError):
            raise
        cause = "out of memory. Ask for more, or lower n" if isinstance(error, MemoryError) else error
        say(f"latgen: error: {cause}")
        return 2 if isinstance(error, InputError) else 1
    return status


def main() -> NoReturn:
    """Run the command line and exit."""
    if "_LATGEN_COMPLETE" in os.environ:
        latgen.main(prog_name="latgen")
    gc.set_threshold(100_000)  # loading numpy makes many objects and no garbage
    stopping.install()
    if status := _run():
        # What is still buffered cannot be written, and Python would say so at exit.
        with suppress(OSError, AttributeError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    gc.freeze()  # spares the collection at exit
    sys.exit(status)
