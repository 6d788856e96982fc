"""The Korobov and the sampled search beside LatNet Builder's, and the streamed search on Dask.

    LATNETBUILDER=/path/to/latnetbuilder python benchmarks/searches.py korobov sampled
    python benchmarks/searches.py workers rate

latgen has one thread throughout, as LatNet Builder does. Times are those of whole processes.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from measure import measure, print_table
from workloads import LATGEN, LATNETBUILDER


class Job(NamedTuple):
    n: int
    d: int
    gamma: str  # a formula in j that Python reads too
    pod: bool = False  # with the orders l!
    alpha: int = 2
    candidates: int = 0

    def describe(self) -> list[object]:
        weights = f"POD, l! and {self.gamma}" if self.pod else self.gamma
        return [weights + (f", alpha = {self.alpha}" if self.alpha != 2 else ""), self.n, self.d]

    def spec(self, search: str) -> str:
        keys = f'points = {self.n}\ndimension = {self.d}\nalpha = {self.alpha}\ncriterion = "integration"\n'
        keys += f'search = "{search}"\n' + (f"candidates = {self.candidates}\n" if self.candidates else "")
        kind = 'type = "pod"\norder = "factorial(l)"' if self.pod else 'type = "product"'
        return f'{keys}[weights]\n{kind}\ngamma = "{self.gamma}"\n'

    def baseline(self) -> list[str]:
        sizes = range(1, self.d + 1)
        gamma = ",".join(repr(float(eval(self.gamma.replace("^", "**"), {"j": j}))) for j in sizes)
        orders = ",".join(repr(float(math.factorial(size))) for size in sizes if self.pod)
        size = f"2^{self.n.bit_length() - 1}" if not self.n & (self.n - 1) else self.n
        method = f"random-CBC:{self.candidates}" if self.candidates else "Korobov"
        flags = f"-t lattice -c ordinary -s {size} -d {self.d} -f CU:P{self.alpha} -q 2 -e {method} -w"
        return [
            str(LATNETBUILDER),
            *flags.split(),
            f"POD:0:{orders}:0:{gamma}" if self.pod else f"product:0:{gamma}",
        ]


JOBS = {
    "korobov": [
        Job(4093, 10, "j^-2"),
        Job(16381, 10, "j^-2"),
        Job(2**14, 30, "0.8^j"),
        Job(20000, 10, "j^-2"),
        Job(4093, 100, "0.1"),
        Job(2**13, 15, "j^-2", pod=True),
        Job(16381, 10, "j^-4", alpha=4),
        Job(16381, 4, "j^-4", alpha=6),
    ],
    "sampled": [
        Job(2**16, 20, "j^-2", candidates=64),
        Job(2**20, 20, "j^-2", candidates=64),
        Job(1048573, 20, "0.1", candidates=64),
        Job(2**16, 360, "0.9^j", candidates=64),
        Job(2**18, 50, "j^-3", pod=True, candidates=64),
        Job(2**20, 100, "j^-2", candidates=8),
        Job(2**16, 20, "j^-4", alpha=4, candidates=1000),
    ],
}

CONSTRUCT = [*LATGEN, "construct", "s.toml", "--quiet", "--threads", "1"]


def beside_latnet_builder(search: str, folder: Path) -> None:
    if not LATNETBUILDER:
        sys.exit("Set LATNETBUILDER to the path of LatNet Builder")
    rows = []
    for job in JOBS[search]:
        (folder / "s.toml").write_text(job.spec(search))
        ours, theirs = measure(CONSTRUCT, folder)[0], measure(job.baseline(), folder)[0]
        count = [job.candidates] if job.candidates else []
        rows.append([*job.describe(), *count, f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}"])
    count = ["Candidates"] if search == "sampled" else []
    print_table(["Weights", "n", "d", *count, "latgen, s", "LatNet Builder, s", "Speed-up"], rows)


def workers(folder: Path) -> None:
    """The same streamed search on one local worker and on two."""
    from distributed import LocalCluster

    (folder / "s.toml").write_text(Job(2**26, 4, "j^-2", candidates=64).spec("sampled"))
    times, vectors = [], set()
    for count in (1, 2):
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with LocalCluster(n_workers=count, **options) as cluster:
            command = [*CONSTRUCT, "-o", "z.txt", "--scheduler", cluster.scheduler_address]
            times.append(measure(command, folder)[0])
        vectors.add((folder / "z.txt").read_text())
    row = [*(f"{t:.1f}" for t in times), f"{times[0] / times[1]:.2f}", "yes" if len(vectors) == 1 else "NO"]
    print_table(["One worker, s", "Two workers, s", "Speed-up", "Same file"], [row])


def rate(folder: Path) -> None:
    """What n = 2^36 would take, from the time that `--dry-run` measures for some of its points."""
    (folder / "s.toml").write_text(Job(2**36, 20, "j^-2", candidates=64).spec("sampled"))
    rows = []
    for criterion in ("integration", "approximation"):
        command = [*CONSTRUCT, "--criterion", criterion, "--dry-run", "--json"]
        seconds = json.loads(subprocess.check_output(command, cwd=folder))["estimated_seconds"]
        rows.append(
            [criterion, f"{seconds / 2**35 * 1e6:.0f}", f"{seconds / 3600:.0f}", f"{seconds / 60_000:.0f}"]
        )
    print_table(["n = 2^36, d = 20", "µs for a pair of points", "Core hours", "Minutes on 1000 cores"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="+", choices=[*JOBS, "workers", "rate"])
    with tempfile.TemporaryDirectory() as name:
        for part in parser.parse_args().parts:
            if part in JOBS:
                beside_latnet_builder(part, Path(name))
            else:
                {"workers": workers, "rate": rate}[part](Path(name))


if __name__ == "__main__":
    main()
