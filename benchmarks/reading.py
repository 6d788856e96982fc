"""The time to read 2^20 results in several layouts, over that of numpy.loadtxt on the same file's numbers.

python benchmarks/reading.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import latgen

N, Z = 2**20, (1, 433461, 315689)


def seconds(work):
    found = []
    for _ in range(3):
        start = time.process_time()
        work()
        found.append(time.process_time() - start)
    return min(found)


def main():
    problem = latgen.parse_spec(
        {"points": N, "dimension": 3, "alpha": 2, "weights": {"type": "product", "gamma": 1}}
    )
    x = latgen.lattice_points(Z, N)
    y, order = np.sin(2 * np.pi * x) @ [1, 2, 3], np.random.default_rng(0).permutation(N)
    layouts = {
        "one column": ("", "%.17g", y[:, None]),
        "two outputs": ("u,v", "%.17g,%.17g", np.column_stack([y, y**2])),
        "run numbers, shuffled": ("k,y", "%d,%.17g", np.column_stack([order, y[order]])),
        "inputs to six digits, shuffled": ("x1,x2,x3,y", "%.6g,%.6g,%.6g,%.17g", np.c_[x, y][order]),
        "a status column": ("y,status", "%.17g,converged", y[:, None]),
    }
    print("| Layout | Seconds | Over loadtxt |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "results.csv")
        for name, (header, row, table) in layouts.items():
            path.write_text(f"{header}\n" + "".join([f"{row}\n" % tuple(each) for each in table.tolist()]))
            assert (latgen.read_results(path, problem, Z).samples.reshape(N, -1)[:, 0] == y).all()
            ours = seconds(lambda: latgen.read_results(path, problem, Z))
            columns = range(table.shape[1])
            plain = seconds(lambda c=columns: np.loadtxt(path, delimiter=",", skiprows=1, usecols=c))
            print(f"| {name} | {ours:.2f} | {ours / plain:.1f} |", flush=True)


if __name__ == "__main__":
    main()
