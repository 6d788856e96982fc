"""The estimated memory of searches beside their peak, over all their processes. It needs Linux and psutil.

An argument keeps only the jobs whose names contain it.
"""

import json
import random
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil
from measure import print_table

CONSTRUCT = [sys.executable, "-m", "latgen", "construct", "s.toml", "-q"]
WEIGHTS = {
    "product": 'type = "product"\ngamma = "j^-2"',
    "POD": 'type = "pod"\ngamma = "j^-3"\norder = "factorial(l)"',
}
EMBEDDED = 'embedded_from = "2^8"\n'
# A process that is about to end can hardly grow in less time than this.
SAMPLE_SECONDS = 0.01


class Job(NamedTuple):
    """`keys` are further lines of its spec."""

    name: str
    points: str
    dimension: int
    weights: str
    keys: str
    threads: int = 1
    alpha: int = 2


def listed(count: int, dimension: int, largest: int) -> str:
    draw = random.Random(0)
    rows = [[draw.randint(-largest, largest) for _ in range(dimension)] for _ in range(count)]
    return f"reconstruct = true\nindices = {rows}\n"


def jobs() -> Iterator[Job]:
    for criterion in ("approximation", "integration"):
        beam = f'{EMBEDDED}criterion = "{criterion}"\nbalance = "totals"\nbeam = '
        for weights, points, dimension in (("product", "2^18", 20), ("POD", "2^17", 12)):
            for width in (2, 6, 16):
                yield Job(f"beam = {width}, {criterion}", points, dimension, weights, f"{beam}{width}")
        yield Job(f"beam = 3, {criterion}", "2^19", 12, "product", f"{beam}3", threads=2)
    yield Job("beam = 8, alpha = 8", "2^16", 8, "product", f'{EMBEDDED}balance = "totals"\nbeam = 8', alpha=8)
    for threads in (1, 2):
        yield Job("embedded", "2^20", 20, "product", EMBEDDED, threads)
        yield Job("embedded", "2^19", 20, "POD", EMBEDDED, threads)
    yield Job("embedded", "3^12", 20, "product", 'embedded_from = "3^5"', threads=2)
    yield Job("embedded, totals", "2^16", 100, "POD", EMBEDDED + 'balance = "totals"')
    for points, dimension, threshold in (("2^18", 10, 100), ("2^18", 10, 1e4), ("2^10", 2, 1e10)):
        yield Job(f"E, M = {threshold:g}", points, dimension, "product", f'criterion = "E"\nM = {threshold}')
    yield Job("E, M = 3e+08", "2^12", 10, "POD", 'criterion = "E"\nM = 3e8')
    for points, threshold in (("2^20", 100), ("2^21", 3e4)):
        yield Job(
            f"reconstruct, M = {threshold:g}", points, 5, "product", f"reconstruct = true\nM = {threshold}"
        )
    yield Job("reconstruct, 200 listed", "2^18", 200, "product", listed(200, 200, 1))
    yield Job("reconstruct, 100000 listed", "2^20", 3, "product", listed(10**5, 3, 40))


def peak_bytes(command: list[str], folder: Path) -> int:
    """The sum of the peaks of resident memory of a command's processes."""
    peaks: dict[int, int] = {}
    with psutil.Popen(command, cwd=folder) as job:
        while job.poll() is None:
            with suppress(psutil.Error, OSError):
                for process in (job, *job.children(recursive=True)):
                    if found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
                        peaks[process.pid] = 1024 * int(found[1])
            time.sleep(SAMPLE_SECONDS)
    if job.returncode:
        sys.exit(f"{command} failed")
    return sum(peaks.values())


def row(job: Job, folder: Path) -> list[object]:
    sizes = f'points = "{job.points}"\ndimension = {job.dimension}\nalpha = {job.alpha}\n'
    (folder / "s.toml").write_text(f"{sizes}{job.keys}\n[weights]\n{WEIGHTS[job.weights]}\n")
    command = [*CONSTRUCT, "--threads", str(job.threads)]
    plan = json.loads(subprocess.check_output([*command, "--dry-run", "--json"], cwd=folder))
    estimate, peak = plan["estimated_bytes"] / 2**20, peak_bytes([*command, "-o", "z.txt"], folder) / 2**20
    figures = f"{peak:.0f}", f"{estimate:.0f}", f"{estimate / peak:.2f}"
    return [job.name, job.weights, job.points, job.dimension, job.threads, *figures]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        rows = [row(job, Path(name)) for job in jobs() if "".join(sys.argv[1:]) in job.name]
    print_table(["Search", "Weights", "n", "d", "Threads", "Peak MiB", "Estimate MiB", "Ratio"], rows)


if __name__ == "__main__":
    main()
