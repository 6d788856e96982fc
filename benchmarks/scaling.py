"""Time and memory at a usual size and at ten times that, and how soon impossible jobs are refused.

python benchmarks/scaling.py
"""

import itertools
import math
import random
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from measure import measure, print_table
from workloads import LATGEN

PRODUCT = 'type = "product"\ngamma = "j^-2"'
POD = 'type = "pod"\ngamma = "j^-3"\norder = "factorial(l)"'


def spec(folder: Path, n: int | str, d: int, weights: str) -> None:
    (folder / "s.toml").write_text(f'points = "{n}"\ndimension = {d}\nalpha = 2\n[weights]\n{weights}\n')


def listed(sets: Iterator[tuple[int, ...]], count: int) -> str:
    rows = (f"{{u = {list(u)}, weight = {1 / math.prod(u)!r}}}" for u in itertools.islice(sets, count))
    return f'type = "general"\nsubsets = [{", ".join(rows)}]'


def jobs(folder: Path, scale: int) -> Iterator[tuple[str, str]]:
    """(what grows, the command), each once its input is written."""
    spec(folder, 1009, 10**4 * scale, PRODUCT)
    yield "construct, product, n = 1009: d from 10^4", "construct s.toml -o z.txt"
    yield "bound, the same", "bound s.toml z.txt"
    spec(folder, 1009, 10**3 * scale, POD)
    yield "construct, POD, n = 1009: d from 1000", "construct s.toml -o z.txt"
    yield "bound, the same", "bound s.toml z.txt"
    spec(folder, 1009, 142, listed(((i, j) for j in range(1, 143) for i in range(1, j)), 1000 * scale))
    yield "construct, n = 1009, d = 142: listed pairs from 1000", "construct s.toml"
    draw = random.Random(0)
    sets = dict.fromkeys(tuple(sorted(draw.sample(range(1, 101), 4))) for _ in range(11000))
    spec(folder, 1009, 100, listed(iter(sets), 1000 * scale))
    yield "construct, n = 1009, d = 100: random sets of four from 1000", "construct s.toml"
    (folder / "z.txt").write_text("1 182667 469891 498753 110447")
    spec(folder, 10**7 * scale, 5, PRODUCT)
    yield "bound, d = 5: n from 10^7", "bound s.toml z.txt"
    spec(folder, 10**5 * scale, 5, PRODUCT)
    yield "points as text, d = 5: n from 10^5", "points z.txt -o p.txt -n " + str(10**5 * scale)
    yield "approx from those as five outputs", "approx s.toml z.txt --samples p.txt -M 1000 -o m.npz"
    yield "eval at those", "eval m.npz --at p.txt"


REFUSALS = {
    "9^9^9^9": (101, 5, 'type = "product"\ngamma = "9^9^9^9"'),
    "factorial(10^9)": (101, 5, 'type = "product"\ngamma = "factorial(10^9)"'),
    "d = 10^7": (101, 10**7, PRODUCT),
    "n = 2^32, more than the memory": ("2^32", 100, POD),
    "the same with d = 10^5": ("2^32", 10**5, POD),
}


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        usual, large = (
            [(what, *measure([*LATGEN, *c.split()], folder)) for what, c in jobs(folder, k)] for k in (1, 10)
        )
        rows = [
            [what, f"{t:.1f}", f"{m / 2**20:.0f}", f"{t10 / t:.1f}", f"{m10 / m:.1f}"]
            for (what, t, m), (_, t10, m10) in zip(usual, large, strict=True)
        ]
        print_table(["Job", "Seconds", "MiB", "Time at 10 times", "Memory at 10 times"], rows)
        refusals = []
        for what, arguments in REFUSALS.items():
            spec(folder, *arguments)
            start = time.perf_counter()
            done = subprocess.run(
                [*LATGEN, "construct", "s.toml"], cwd=folder, capture_output=True, check=False
            )
            refusals.append([what, done.returncode, f"{time.perf_counter() - start:.2f}"])
        print_table(["Refused", "Exit status", "Seconds"], refusals)


if __name__ == "__main__":
    main()
