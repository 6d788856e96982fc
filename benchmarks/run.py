"""Time latgen and LatNet Builder side by side, as whole processes.

    LATNETBUILDER=/path/to/latnetbuilder python benchmarks/run.py

Without LATNETBUILDER only latgen's own times and ratios are given.
"""

import argparse
import statistics
import tempfile
from collections.abc import Sequence
from pathlib import Path

from measure import measure, print_table
from workloads import HUGE, LARGE, PUBLISHED, VARIANTS, Job, other_commands

GROUPS = ("published", "large", "variants", "other", "huge")


def medians(commands: Sequence[list[str]], repeats: int, folder: Path) -> list[tuple[float, float]]:
    """Median time and memory. The commands take turns, so that a slow spell hits all alike."""
    turns = [[measure(command, folder) for command in commands] for _ in range(repeats)]
    return [
        (statistics.median(t for t, _ in runs), statistics.median(m for _, m in runs))
        for runs in zip(*turns, strict=True)
    ]


def compare(jobs: dict[str, Job], repeats: int, folder: Path, baselines: bool = True) -> None:
    """Each job beside LatNet Builder."""
    rows, gains = [], []
    for name, job in jobs.items():
        baseline = job.baseline() if baselines else None
        commands = [job.command(name, folder), *([baseline] if baseline else [])]
        (seconds, memory), *others = medians(commands, repeats, folder)
        gains += [theirs / seconds for theirs, _ in others]
        against = [f"{others[0][0]:.2f}", f"{gains[-1]:.1f}"] if others else ["", ""]
        rows.append([name, job.n, job.d, f"{seconds:.2f}", f"{memory / 2**20:.0f}", *against])
    print_table(["Job", "n", "d", "Seconds", "MiB", "LatNet Builder", "Speed-up"], rows)
    if gains:
        print(f"Geometric mean of the speed-ups: {statistics.geometric_mean(gains):.1f}\n", flush=True)


def ratios(pairs: dict[str, tuple[list[str], list[str]]], repeats: int, folder: Path) -> None:
    """Each command over the one that it is paired with."""
    rows = []
    for name, (command, reference) in pairs.items():
        (time, size), (seconds, memory) = medians([reference, command], repeats, folder)
        rows.append(
            [name, f"{seconds:.2f}", f"{memory / 2**20:.0f}", f"{seconds / time:.2f}", f"{memory / size:.2f}"]
        )
    print_table(["Job", "Seconds", "MiB", "Time over its reference", "Memory over it"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "groups", nargs="*", default=GROUPS[:-1], help=f"from {', '.join(GROUPS)} (default: all but huge)"
    )
    parser.add_argument("--repeats", type=int, default=3, help="runs of each command (default 3)")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, repeats = Path(name), arguments.repeats
        bases = {key: job.command(key, folder) for key, job in LARGE.items()}
        variants = {
            key: ([*bases[base], *flags.split()], bases[base]) for key, (base, flags) in VARIANTS.items()
        }
        actions = {
            "published": lambda: compare(PUBLISHED, repeats, folder),
            "large": lambda: compare(LARGE, repeats, folder),
            "variants": lambda: ratios(variants, repeats, folder),
            "other": lambda: ratios(other_commands(folder), repeats, folder),
            "huge": lambda: compare(HUGE, 1, folder, baselines=False),
        }
        for group in arguments.groups:
            actions[group]()


if __name__ == "__main__":
    main()
