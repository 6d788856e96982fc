"""The search with `decay` for the PDE of docs/pde.md, beside that for its serendipitous weights at alpha = 6.

    python benchmarks/analytic.py

Each time is the least of three, for a whole process on all cores.
"""

import sys
import tempfile
from pathlib import Path

from measure import measure, print_table

CONFIGS = Path(__file__).resolve().parents[1] / "configs"
SIZES = (4001, 64007)
THETAS = (3.6, 2.4)
YARDSTICK = ["--alpha", "6", "--set", "theta=3.6", "--set", "q=3.3"]


def least_cost(example: str, n: int, flags: list[str], folder: Path) -> tuple[float, float]:
    """Return the seconds and the bytes of the quickest of three searches."""
    command = [sys.executable, "-m", "latgen", "construct", str(CONFIGS / f"{example}.toml"), "-n", str(n)]
    return min(measure([*command, *flags], folder) for _ in range(3))


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for n in SIZES:
            yardstick, _ = least_cost("pde-serendipitous", n, YARDSTICK, Path(name))
            for theta in THETAS:
                seconds, memory = least_cost("pde-analytic", n, ["--set", f"theta={theta}"], Path(name))
                rows.append(
                    [n, theta, f"{seconds:.1f}", f"{seconds / yardstick:.1f}", f"{memory / 2**20:.0f}"]
                )
    print_table(["n", "theta", "Seconds", "Over the search at alpha = 6", "MiB"], rows)


if __name__ == "__main__":
    main()
