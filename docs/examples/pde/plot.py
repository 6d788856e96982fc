"""Gather the errors that `latgen approx` has estimated into errors.csv, and draw them in errors.png.

python plot.py runs/THETA_CURVE_N.json ...

A curve may have several trials at one point, named as in runs/3.6_control-8-kernel_257.json. The best counts.
"""

import csv
import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from solver import CELLS, INNER

# The label, and the colour and style of the line.
CURVES = {
    "spod": ("published SPOD weights", "C0o-"),
    "serendipitous": ("published serendipitous weights", "C1s-"),
    "integration": ("SPOD, vector for integration", "C2^--"),
    "control": (r"control: small weights, best $\alpha$", "C7v--"),
    "analytic": ("small weights, analytic kernel", "C3D-"),
}


def read(path: Path) -> dict:
    theta, trial, _ = path.stem.split("_")
    found = json.loads(path.read_text())
    return {
        "theta": theta,
        "curve": trial.partition("-")[0],
        "n": found["points"],
        "alpha": found["alpha"],
        "method": found["method"],
        # latgen gives the root mean square over the inner nodes. This is the trapezoidal rule on the square.
        "l2_error": found["estimated_error"] * INNER / CELLS,
    }


def best_trials(rows: list[dict]) -> list[dict]:
    """The row with the least error at each point of each curve, in the order of theta, curve and n."""
    best = {}
    for row in sorted(rows, key=lambda row: row["l2_error"]):
        best.setdefault((row["theta"], row["curve"], row["n"]), row)
    return [best[point] for point in sorted(best)]


def draw(rows: list[dict]) -> Figure:
    thetas = sorted({row["theta"] for row in rows})
    figure = Figure(figsize=(3.6 * len(thetas) + 0.6, 4.6), layout="constrained")
    panels = figure.subplots(1, len(thetas), sharey=True, squeeze=False)[0]
    for axes, theta in zip(panels, thetas, strict=True):
        for curve, (label, style) in CURVES.items():
            if mine := [row for row in rows if (row["theta"], row["curve"]) == (theta, curve)]:
                sizes = [row["n"] for row in mine]
                errors = [row["l2_error"] for row in mine]
                if len(mine) > 1:
                    label += f", rate {-np.polyfit(np.log(sizes), np.log(errors), 1)[0]:.2f}"
                axes.loglog(sizes, errors, style, markersize=4, label=label)
        axes.set(title=rf"$\theta$ = {theta}", xlabel="$n$, the number of PDE solves")
        axes.set_xscale("log", base=2)
        axes.tick_params(which="minor", labelbottom=False, labelleft=False)
        axes.legend(fontsize="small")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("$L_2$ error over $x$ and $y$")
    return figure


def main(paths: list[str]) -> None:
    rows = best_trials([read(Path(path)) for path in paths])
    with open("errors.csv", "w", newline="") as file:
        table = csv.DictWriter(file, rows[0], lineterminator="\n")
        table.writeheader()
        table.writerows(row | {"l2_error": f"{row['l2_error']:.3e}"} for row in rows)
    draw(rows).savefig("errors.png", dpi=110)


if __name__ == "__main__":
    main(sys.argv[1:])
