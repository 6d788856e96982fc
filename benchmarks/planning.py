"""Compare the estimates of `--dry-run` with the time and the peak memory that a search then takes.

python benchmarks/planning.py [SEED]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from drawn_jobs import drawn
from measure import measure, print_table
from workloads import LARGE, PUBLISHED, geometric_specs, plain_jobs, spec_command

SUBSETS = ", ".join(f"{{u = [{i}, {j}], weight = {1 / (i * j)}}}" for j in range(2, 31) for i in range(1, j))
OTHERS = {
    "all pairs": 'points = "2^16"\ndimension = 30\nalpha = 2\n[weights]\ntype = "general"\n'
    f"subsets = [{SUBSETS}]",
    "a sum": 'points = "2^18"\ndimension = 40\nalpha = 3\n[[weights]]\ntype = "product"\ngamma = "j^-4"\n'
    '[[weights]]\ntype = "order"\norder = "0.01^l"\nmax_order = 2',
    "embedded POD": 'points = "2^16"\ndimension = 100\nalpha = 2\nembedded_from = 256\nbalance = "totals"\n'
    '[weights]\ntype = "pod"\ngamma = "0.8^j"\norder = "factorial(l)"',
    "a beam": 'points = "7^5"\ndimension = 30\nalpha = 4\nembedded_from = 49\nbalance = "totals"\nbeam = 2\n'
    '[weights]\ntype = "pod"\ngamma = "0.01"\norder = "0.1^l"',
    "n = 2^24": 'points = "2^24"\ndimension = 8\nalpha = 2\n[weights]\ntype = "product"\ngamma = "j^-2"',
}


def main(seed: int) -> None:
    specs = {name: spec for name, spec, _ in drawn(seed)} | OTHERS
    specs |= {name: job.spec() for name, job in (PUBLISHED | LARGE).items()}
    specs |= {name: spec for name, (spec, _) in plain_jobs().items()}
    specs |= {f"0.5^j, {name}": spec for name, spec in geometric_specs("approximation", 0.5).items()}
    rows, times, sizes = [], [], []
    with tempfile.TemporaryDirectory() as name:
        for title, spec in specs.items():
            command = spec_command("job", spec, Path(name))
            plan = json.loads(subprocess.check_output([*command, "--dry-run", "--json"], cwd=name))
            seconds, memory = measure(command, Path(name))
            times.append(seconds / plan["estimated_seconds"])
            sizes.append(memory / plan["estimated_bytes"])
            rows.append(
                [title, f"{seconds:.1f}", f"{times[-1]:.2f}", f"{memory / 2**20:.0f}", f"{sizes[-1]:.2f}"]
            )
    print_table(["Job", "Seconds", "Over the estimate", "MiB", "Over the estimate"], rows)
    print(f"Time: {min(times):.2f} to {max(times):.2f}. Memory: {min(sizes):.2f} to {max(sizes):.2f}.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
