"""What the commands print: messages, aligned summaries and progress.

Results go to standard output, and all else to standard error. No text is ever taken as markup.
"""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

# The cells of a summary, row by row, as `aligned` takes them.
Rows = list[Sequence[object]]

# The control characters, and the surrogates that stand for undecodable bytes in a file name.
_UNPRINTABLE = r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]"

_MINUTE = 60
_HOUR = 3600
_DAY = 86400
_DAYS_IN_A_YEAR = 365.25

# A batch log gets its first line of progress after a short wait, so that a quick job leaves none. The gaps
# between the lines then double, up to a limit.
_FIRST_LINE_SECONDS = 2.0
_LONGEST_GAP_SECONDS = 300.0


def printable(text: str) -> str:
    """Return `text` with control characters spelled out, so that a file name cannot drive the terminal."""
    return re.sub(_UNPRINTABLE, lambda match: repr(match[0]).strip("'"), text)


def say(*lines: str) -> None:
    """Write lines to standard error. A log that cannot be written does not stop the job."""
    with suppress(OSError, AttributeError):  # `sys.stderr` is None if the shell has closed it
        sys.stderr.write("".join(printable(line) + "\n" for line in lines))
        sys.stderr.flush()


def warn(*messages: str) -> None:
    """Write each message to standard error as a warning."""
    for message in messages:
        say(f"latgen: warning: {message}")


def print_lines(lines: Iterable[str]) -> None:
    """Write lines of results to standard output. Unlike `say`, this fails if they cannot be written."""
    from latgen.io.output import write_text

    write_text("-", "".join(f"{line}\n" for line in lines))


def print_json(record: dict[str, Any]) -> None:
    """Write the object of --json to standard output."""
    from latgen.formats.records import to_json
    from latgen.io.output import write_text

    write_text("-", to_json(record))


def aligned(rows: Sequence[Sequence[object]], indent: str = "  ") -> list[str]:
    """Return a line for each row, with the columns aligned.

    A row of one cell is a heading, and is not indented. The last cell of a row does not widen its column, so
    a heading or a long remark leaves the other rows as they are.
    """
    text_rows = [[str(cell) for cell in row] for row in rows]
    widths = [0] * max(map(len, text_rows), default=0)
    for row in text_rows:
        for column, cell in enumerate(row[:-1]):
            widths[column] = max(widths[column], len(cell))

    lines = []
    for row in text_rows:
        if len(row) == 1:
            lines.append(row[0])
        else:
            padded = [cell.ljust(width) for cell, width in zip(row, widths, strict=False)]
            lines.append((indent + "  ".join(padded)).rstrip())
    return lines


def duration(seconds: float) -> str:
    """Return a time in a unit that suits it, such as `0.4 s` or `12 min`."""
    if seconds < 10:
        return f"{seconds:.1f} s"
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 100 * _MINUTE:
        return f"{seconds / _MINUTE:.0f} min"
    if seconds < 100 * _HOUR:
        return f"{seconds / _HOUR:.1f} h"
    days = seconds / _DAY
    if days < 1000:
        return f"{days:.1f} days"
    return f"{days / _DAYS_IN_A_YEAR:,.1f} years"


@contextmanager
def progress(
    noun: str, done: int, total: int, quiet: bool, resumed: bool = False
) -> Iterator[Callable[[float], None]]:
    """Show the progress of a job: as a bar on a terminal, or as a few lines in a log.

    The job has `total` items, which `noun` names, and `done` of them are finished at the start. The block
    gets a function to call with the count so far. A count that falls begins another pass over the items.
    `resumed` says that the job must first rebuild its state, which a log leaves out of the time remaining.
    """
    if quiet:
        yield lambda count: None
    elif sys.stderr is not None and sys.stderr.isatty():
        with _progress_bar(noun, done, total) as show:
            yield show
    else:
        yield _ProgressLog(noun, done, total, resumed).show


@contextmanager
def late_progress(noun: str, quiet: bool) -> Iterator[Callable[[float], None]]:
    """Show a bar on a terminal, from the first report of the share of a job that is done.

    Until then the terminal is free for other messages, such as those of the user's function.
    """
    with ExitStack() as stack:
        show_percent = None

        def show(share: float) -> None:
            nonlocal show_percent
            if quiet or sys.stderr is None or not sys.stderr.isatty():
                return
            if show_percent is None:
                show_percent = stack.enter_context(_progress_bar(noun, 0, 100))
            show_percent(100 * share)

        yield show


@contextmanager
def _progress_bar(noun: str, done: int, total: int) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        "left",
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(noun, total=total, completed=done)
        yield lambda count: bar.update(task, completed=count)


class _Milestone(NamedTuple):
    """The number of items that were finished at some reading of the clock, which is in seconds."""

    finished: float
    clock: float


class _ProgressLog:
    """Progress as ever rarer lines on standard error. The arguments are those of `progress`."""

    def __init__(self, noun: str, done: int, total: int, resumed: bool) -> None:
        self._noun = noun
        self._done_at_start = done
        self._total = total
        self._latest = _Milestone(done, time.monotonic())
        self._pass_start = self._latest.clock
        self._next_line_after = _FIRST_LINE_SECONDS
        # The pace is measured from here. A resumed job has none until it has rebuilt its state and reports.
        self._pace_origin = None if resumed else self._latest

    def show(self, count: float) -> None:
        """Note that `count` items are finished, and write a line if one is due."""
        if count < self._latest.finished:
            self._begin_pass()
        self._latest = _Milestone(count, time.monotonic())
        if self._pace_origin is None:
            self._pace_origin = self._latest

        origin = self._pace_origin
        now = self._latest.clock
        elapsed = now - self._pass_start
        if origin.finished < count < self._total and elapsed >= self._next_line_after:
            self._next_line_after = elapsed + min(elapsed, _LONGEST_GAP_SECONDS)
            left = (now - origin.clock) * (self._total - count) / (count - origin.finished)
            shown = f"{count:.2f}".removesuffix(".00")
            say(f"{self._noun} {shown}/{self._total} after {duration(elapsed)}, about {duration(left)} left")

    def _begin_pass(self) -> None:
        """Time a new pass, which began when the previous one last reported."""
        self._pass_start = self._latest.clock
        self._next_line_after = _FIRST_LINE_SECONDS
        self._pace_origin = _Milestone(self._done_at_start, self._latest.clock)
