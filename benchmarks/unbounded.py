"""The search and the evaluation in the unbounded space, beside those in the Sobolev space.

    python benchmarks/unbounded.py

The job has n = 2^16, d = 100 and the product weights j^-2, on one thread. Each time is that of a whole
process, and the least of three that take turns with the other spaces.
"""

import tempfile
from pathlib import Path

from measure import measure, print_table
from workloads import LATGEN

ROUNDS = 3
SPEC = """
points = "2^16"
dimension = 100
criterion = "integration"
{space}

[weights]
type = "product"
gamma = "j^-2"
"""
SOBOLEV = "Sobolev"
PSI = [
    "exponential = 0.3",
    "gaussian = 0.25",
    'exponential = "0.1 + j^-2"',
    'gaussian = "0.1 + 0.3 * j^-2"',
]
SPACES = {SOBOLEV: 'space = "sobolev"'} | {f"`{psi}`": f'space = "unbounded"\npsi = {{{psi}}}' for psi in PSI}
COMMANDS = {
    "construct": [*LATGEN, "construct", "s.toml", "--quiet", "--threads", "1", "-o", "z.txt"],
    "bound": [*LATGEN, "bound", "s.toml", "z.txt", "--threads", "1"],
}


def main() -> None:
    seconds: dict[tuple[str, str], list[float]] = {(space, name): [] for space in SPACES for name in COMMANDS}
    for _ in range(ROUNDS):
        for space, keys in SPACES.items():
            with tempfile.TemporaryDirectory() as temporary:
                folder = Path(temporary)
                (folder / "s.toml").write_text(SPEC.format(space=keys))
                for name, command in COMMANDS.items():
                    seconds[space, name].append(measure(command, folder)[0])

    rows = []
    for space in SPACES:
        row = [space]
        for name in COMMANDS:
            least = min(seconds[space, name])
            row += [f"{least:.2f}", f"{least / min(seconds[SOBOLEV, name]):.1f}"]
        rows.append(row)
    print_table(["Space or psi", "construct, s", "Over Sobolev", "bound, s", "Over Sobolev"], rows)


if __name__ == "__main__":
    main()
