"""`latgen example`."""

import click

from latgen.cli.console import aligned
from latgen.errors import InputError, quoted, suggestion
from latgen.files.examples import examples


@click.command(short_help="Print a commented spec to start from.")
@click.argument(
    "name", required=False, shell_complete=lambda _, __, start: [n for n in examples() if n.startswith(start)]
)
def example(name: str | None) -> None:
    """Print the example spec NAME. Without a name, list them.

    \b
    Example:
      latgen example pod > spec.toml
    """
    from latgen.files.output import write_text

    found = examples()
    if name is None:
        rows = [[key, text.partition("\n")[0].lstrip("# ")] for key, text in found.items()]
        write_text("-", "\n".join(aligned(rows, indent="")) + "\n")
    elif (key := name.lower().removesuffix(".toml")) in found:
        write_text("-", found[key])
    else:
        raise InputError(f"there is no example {quoted(name)}. {suggestion(key, found)}")
