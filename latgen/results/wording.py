"""Lists in messages."""

from collections.abc import Iterable, Sequence

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.results.table import Table

_SHOWN_NAMES, _SHOWN_RUNS = 8, 40


def listed(items: Sequence[str], most: int = _SHOWN_NAMES) -> str:
    """`a, b and c`, cut short if there are many."""
    if len(items) > most:
        return f"{', '.join(items[: most - 1])} and {len(items) - most + 1} more"
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def ranges(numbers: Array, most: int = _SHOWN_RUNS) -> str:
    """Rising whole numbers, with three or more in a row as `5 to 9`."""
    parts: list[str] = []
    starts = np.flatnonzero(np.diff(numbers, prepend=numbers[0] - 2) != 1)
    for start, end in zip(starts[:most], [*starts[1 : most + 1], len(numbers)], strict=False):
        run = numbers[start:end]
        parts += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    return listed([*parts, f"{len(numbers) - starts[most]} more"] if len(starts) > most else parts, 3 * most)


def labels(table: Table, columns: Iterable[int]) -> str:
    """The columns by their headings, or by their numbers from 1."""
    columns = list(columns)
    if table.headings is None and len(columns) > 1:
        return f"columns {ranges(np.array(sorted(columns)) + 1, _SHOWN_NAMES)}"
    return listed([table.label(column) for column in columns])
