"""The `latgen` command: its subcommands, and how their failures become messages and exit statuses.

Each subcommand has a module of its own in this package, and its docstring is its help text. Those modules
import the numerical code inside their functions, so that help and shell completion need no numpy.
"""

import gc
import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

import click

from latgen.cli import stopping
from latgen.cli.console import say
from latgen.errors import InputError, LatgenError
from latgen.io import stdout
from latgen.io.claims import guarding
from latgen.io.wholewrites import with_whole_writes
from latgen.runtime import resources
from latgen.version import __version__

# For each command, the name of its module in this package, which is also that of its function there.
_COMMAND_MODULES = {
    "approx": "approx",
    "bound": "bound",
    "construct": "construct",
    "eval": "evaluate",
    "example": "example",
    "integrate": "integrate",
    "points": "points",
    "table": "table",
    "verify": "verify",
}

# These commands may call the user's function, so they leave the number of BLAS threads to the user.
_RUN_USER_CODE = ("approx", "integrate")

_NOT_COMPUTED = 1  # exit status
_BAD_INPUT = 2  # exit status
_SIGPIPE = getattr(signal, "SIGPIPE", 13)  # Windows lacks the name


class _LazyCommands(Mapping[str, click.Command]):
    """The subcommands by name. The module of each is imported only when click asks for it."""

    def __getitem__(self, name: str) -> click.Command:
        module_name = _COMMAND_MODULES[name]
        module = import_module(f"latgen.cli.{module_name}")
        command: click.Command = getattr(module, module_name)
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(_COMMAND_MODULES)

    def __len__(self) -> int:
        return len(_COMMAND_MODULES)


@click.group(
    commands=_LazyCommands(),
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
    if context.invoked_subcommand not in _RUN_USER_CODE:
        resources.keep_blas_single()


def _invoke_command() -> int:
    """Run the command in `sys.argv`, and return the exit status that it asks for. Errors are raised."""
    try:
        with latgen.make_context("latgen", sys.argv[1:]) as context:
            latgen.invoke(context)
    except click.exceptions.Exit as request:
        return request.exit_code
    return 0


def _run() -> int:
    """Run the command in `sys.argv`, report any failure on standard error, and return the exit status."""
    try:
        status = _invoke_command()
        if sys.stdout is not None:  # it is None if the shell has closed it with >&-
            sys.stdout.flush()
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except BrokenPipeError:
        return stopping.exit_status(_SIGPIPE)
    except BaseException as error:
        # Catching `Stopped` would not do: a library may have wrapped it in an error of its own.
        if stopping.received:
            return stopping.announce(stopping.received[0])
        if not isinstance(error, LatgenError | MemoryError | OSError):
            raise
        cause = "out of memory. Ask for more, or lower n" if isinstance(error, MemoryError) else error
        say(f"latgen: error: {cause}")
        return _BAD_INPUT if isinstance(error, InputError) else _NOT_COMPUTED
    return status


def _discard_buffered_output() -> None:
    """Flush standard output to the null device, so that Python cannot fail to write it at exit."""
    with suppress(OSError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.stdout.flush()


def main() -> NoReturn:
    """Run the command line and exit."""
    if "_LATGEN_COMPLETE" in os.environ:
        latgen.main(prog_name="latgen")  # click answers the shell's request for completions, and exits
    sys.stdout = with_whole_writes(sys.stdout)
    sys.stderr = with_whole_writes(sys.stderr)
    stdout.never_restore()
    stopping.install_handlers()

    status = _run()

    if status != 0:
        _discard_buffered_output()
    if sys.stdout is not None:
        stdout.divert()  # a solver may still print as the process ends, and C and Fortran flush only then
    has_constructed = status == 0 and sys.argv[1:2] == ["construct"]
    may_have_used_dask = "distributed" in sys.modules
    if has_constructed and not may_have_used_dask:
        os._exit(0)  # all is written, and unloading the modules would take a tenth of a short search
    gc.freeze()  # spares the garbage collection at exit
    sys.exit(status)
