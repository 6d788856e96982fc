"""The processes that the benchmark times, and the targets that it checks."""

import math
import os
import sys
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).parent
LATGEN = [sys.executable, "-m", "latgen"]
LATNETBUILDER = os.environ.get("LATNETBUILDER")

PRODUCT = 'type = "product"\ngamma = "j^-2"'
POD = 'type = "pod"\ngamma = "j^-3"\norder = "factorial(l)"'
SPOD = 'type = "spod"\ndegree = 2\ngamma = "(0.5 * j^-3)^nu"\norder = "factorial(l)"'
INTEGRATION = 'criterion = "integration"'


@dataclass(frozen=True)
class Target:
    """`top / bottom`, in time or memory, should be at least or at most `goal`."""

    name: str
    what: str
    top: str
    bottom: str
    goal: float
    at_least: bool = False
    memory: bool = False


TARGETS = [
    Target("A", "integration, n = 2^20: speed-up", "baseline A", "A", 10, at_least=True),
    Target("B", "the same, n = 1048573: speed-up", "baseline B", "B", 8, at_least=True),
    Target("C", "integration, POD, n = 2^18: speed-up", "baseline C", "C", 25, at_least=True),
    Target("D", "approximation: time over A", "D", "A", 1.5),
    Target("E", "approximation, SPOD: speed-up on the baseline's C", "baseline C", "E", 5, at_least=True),
    Target("F", "alpha = 4, exact: speed-up on plain double", "baseline F", "F", 1, at_least=True),
    Target("G", "C at d = 1000: time over C", "C, d = 1000", "C", 12),
    Target("G", "C at d = 1000: memory over C", "C, d = 1000", "C", 2, memory=True),
    Target("G", "E at d = 1000: time over E", "E, d = 1000", "E", 12),
    Target("G", "E at d = 1000: memory over E", "E, d = 1000", "E", 2, memory=True),
    Target("H", "D at n = 2^24: time over D", "H", "D", 30),
    Target("H", "D at n = 2^24: bytes a point", "H", "2^24 points", 64, memory=True),
    Target("I", "n = 1048343, a safe prime: time over B", "I", "B", 2.5),
    Target("J", "`latgen --help`: time over `import numpy`", "help", "import numpy", 2),
    Target("K", "embedded A from 2^10: speed-up", "baseline embedded", "embedded", 5, at_least=True),
    Target("L", "lattice fit on D: time over D", "lattice fit", "D", 2),
    Target("L", "kernel fit on D: time over D", "kernel fit", "D", 2),
    Target("M", "`--sharp`, n = 2^16, d = 20: time over the search", "sharp", "small D", 20),
]

# Also run on one thread, and for the share of the FFT.
PROFILED = ["A", "B", "C", "D", "E", "F"]

# Run once, with --large.
LARGE = {"D, n = 2^26": ("D", "-n", "2^26"), "D, d = 10000": ("D", "-d", "10000")}


def _baseline(n: int, alpha: int, decay: int, pod: bool = False, extra: tuple[str, ...] = ()) -> list[str]:
    if not LATNETBUILDER:
        return [
            sys.executable,
            str(HERE / "textbook.py"),
            *map(str, (n, 100, alpha, "pod" if pod else "product", decay)),
        ]
    gamma = ",".join(repr(float(j) ** -decay) for j in range(1, 101))
    orders = ",".join(repr(float(math.factorial(size))) for size in range(1, 101))
    size = f"2^{n.bit_length() - 1}" if not n & (n - 1) else str(n)
    flags = f"-t lattice -c ordinary -s {size} -d 100 -f CU:P{alpha} -q 2 -e fast-CBC -w"
    return [
        LATNETBUILDER,
        *flags.split(),
        f"POD:0:{orders}:0:{gamma}" if pod else f"product:0:{gamma}",
        *extra,
    ]


def commands(folder: Path) -> dict[str, list[str]]:
    """Each command by name, in an order in which it finds its input. They run in `folder`."""

    def construct(
        name: str, n: int | str, weights: str, head: str = "", alpha: int = 2, d: int = 100
    ) -> list[str]:
        spec = f'points = "{n}"\ndimension = {d}\nalpha = {alpha}\n{head}\n[weights]\n{weights}\n'
        (folder / f"{name}.toml").write_text(spec)
        return [*LATGEN, "construct", f"{name}.toml", "--quiet", "-o", f"{name}.txt"]

    with (folder / "samples.txt").open("w") as samples:  # line by line: children inherit our peak memory
        samples.writelines(f"{math.sin(k)!r}\n" for k in range(2**20))
    fit = [*LATGEN, "approx", "D.toml", "D.txt", "--samples", "samples.txt", "-o", "model.npz", "--method"]
    found = {
        "baseline A": _baseline(2**20, 2, 2),
        "A": construct("A", "2^20", PRODUCT, INTEGRATION),
        "baseline B": _baseline(1048573, 2, 2),
        "B": construct("B", 1048573, PRODUCT, INTEGRATION),
        "baseline C": _baseline(2**18, 2, 3, pod=True),
        "C": construct("C", "2^18", POD, INTEGRATION),
        "D": construct("D", "2^20", PRODUCT),
        "E": construct("E", "2^18", SPOD),
        "baseline F": _baseline(2**20, 4, 6),
        "F": construct("F", "2^20", PRODUCT.replace("-2", "-6"), alpha=4),
        "C, d = 1000": construct("GC", "2^18", POD, INTEGRATION, d=1000),
        "E, d = 1000": construct("GE", "2^18", SPOD, d=1000),
        "H": construct("H", "2^24", PRODUCT),
        "I": construct("I", 1048343, PRODUCT, INTEGRATION),
        "help": [*LATGEN, "--help"],
        "import numpy": [sys.executable, "-c", "import numpy"],
        "embedded": construct("K", "2^20", PRODUCT, f'{INTEGRATION}\nembedded_from = "2^10"'),
        "lattice fit": [*fit, "lattice"],
        "kernel fit": [*fit, "kernel"],
        "small D": construct("M", "2^16", PRODUCT, d=20),
        "sharp": [*LATGEN, "bound", "M.toml", "M.txt", "--sharp"],
    }
    if LATNETBUILDER:
        found["baseline embedded"] = _baseline(
            2**20, 2, 2, extra=("--multilevel", "true", "--combiner", "sum")
        )
    return found
