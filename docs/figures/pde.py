"""Make pde.png: the measured error of both methods on the diffusion problem, against n.

python docs/figures/pde.py [LARGEST_POWER_OF_2 [FILE.png]]
"""

import runpy
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import latgen

HERE = Path(__file__).parent


def main(largest: int, path: Path) -> None:
    solve = runpy.run_path(str(HERE.parent / "examples/diffusion.py"))["solve"]
    sizes, errors = [], {"lattice": [], "kernel": []}
    for power in range(6, largest + 1):
        problem = latgen.load_spec(HERE.parents[1] / "configs/pde.toml", points=f"~2^{power}")
        z = latgen.construct(problem).z
        samples = solve(latgen.lattice_points(z, problem.points))
        sizes.append(problem.points)
        for method, found in errors.items():
            found.append(latgen.estimate_error(latgen.fit(problem, z, samples=samples, method=method), solve))
        print(problem.points, *(f"{found[-1]:.2e}" for found in errors.values()))
    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    for (method, found), marker in zip(errors.items(), "os", strict=True):
        rate = -np.polyfit(np.log(sizes), np.log(found), 1)[0]
        axes.loglog(sizes, found, marker=marker, markersize=4, label=f"{method} method, rate {rate:.2f}")
    axes.set(
        xlabel="$n$, the number of PDE solves",
        ylabel="estimated $L_2$ error",
        title="Diffusion in 20 parameters",
    )
    axes.legend()
    axes.grid(alpha=0.3)
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 16, Path(sys.argv[2]) if sys.argv[2:] else HERE / "pde.png")
