"""Time latgen and a baseline side by side, as whole processes, and check the speed targets.

    LATNETBUILDER=/path/to/latnetbuilder python benchmarks/run.py

Without LATNETBUILDER the baseline is textbook.py, and the speed-ups are not checked against the targets.
"""

import argparse
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import measure, print_table
from workloads import HERE, LARGE, LATGEN, LATNETBUILDER, PROFILED, TARGETS, Target, commands

Medians = dict[str, tuple[float, float]]


def run_all(chosen: dict[str, list[str]], repeats: int, folder: Path) -> Medians:
    """Median time and memory. The commands take turns, so that a slow spell hits all alike."""
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in chosen}
    for turn in range(repeats):
        for name, command in chosen.items():
            runs[name].append(measure(command, folder))
            print(f"{turn + 1}/{repeats} {name}: {runs[name][-1][0]:.2f} s", file=sys.stderr)
    return {
        name: (statistics.median(t for t, _ in r), statistics.median(m for _, m in r))
        for name, r in runs.items()
    }


def target_row(target: Target, medians: Medians) -> list[str]:
    """One line of the table of targets."""
    ratio = medians[target.top][target.memory] / medians[target.bottom][target.memory]
    met = "met" if (ratio >= target.goal if target.at_least else ratio <= target.goal) else "missed"
    single = medians.get(f"{target.bottom}, one thread") if target.at_least else None
    return [
        target.name,
        target.what,
        f"{'at least' if target.at_least else 'at most'} {target.goal}",
        f"{ratio:.3g}",
        met if LATNETBUILDER or not target.at_least else "",
        f"{medians[target.top][0] / single[0]:.3g}" if single else "",
    ]


def fft_share(command: list[str], folder: Path) -> str:
    """The share of a one-thread run that is spent inside numpy's FFT."""
    profiled = [sys.executable, str(HERE / "fft_share.py"), *command[len(LATGEN) :]]
    return f"{float(subprocess.check_output(profiled, cwd=folder)):.0%}"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--only", default="ABCDEFGHIJKLM", metavar="LETTERS", help="the targets to run")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each command (default 3)")
    parser.add_argument("--large", action="store_true", help="also run n = 2^26 and d = 10000, once each")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        known = commands(folder)
        targets = [target for target in TARGETS if target.name in arguments.only and target.top in known]
        wanted = {name for target in targets for name in (target.top, target.bottom)}
        chosen = {name: command for name, command in known.items() if name in wanted}
        profiled = [name for name in PROFILED if name in chosen]
        chosen |= {f"{name}, one thread": [*known[name], "--threads", "1"] for name in profiled}
        medians = run_all(chosen, arguments.repeats, folder)
        if arguments.large:
            medians |= run_all(
                {key: [*known[base], *flags] for key, (base, *flags) in LARGE.items()}, 1, folder
            )
        shares = {f"{name}, one thread": fft_share(known[name], folder) for name in profiled}
    print(f"Baseline: {'LatNet Builder' if LATNETBUILDER else 'the textbook fast CBC in numpy'}\n")
    print_table(
        ["", "Ratio", "Target", "Measured", "", "On one thread"],
        [target_row(target, medians | {"2^24 points": (0, 2**24)}) for target in targets],
    )
    print_table(
        ["Process", "Seconds", "Peak MiB", "Share of the FFT"],
        [[name, f"{t:.2f}", f"{m / 2**20:.0f}", shares.get(name, "")] for name, (t, m) in medians.items()],
    )


if __name__ == "__main__":
    main()
