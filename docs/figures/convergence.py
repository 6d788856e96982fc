"""Make convergence.png: S against n for three weight families and four smoothnesses. Prints the rates.

python docs/figures/convergence.py
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import latgen

SIZES = 2 ** np.arange(9, 21)
ALPHAS = (2, 4, 6, 8)
GAMMA = "j^(-1.5 * alpha)"


def families(alpha: int) -> dict[str, dict[str, object]]:
    return {
        "product": {"type": "product", "gamma": GAMMA},
        "POD": {"type": "pod", "gamma": GAMMA, "order": "factorial(l)"},
        "SPOD": {
            "type": "spod",
            "degree": alpha // 2,
            "gamma": f"(0.5 * {GAMMA})^nu",
            "order": "factorial(l)",
        },
    }


def main() -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for alpha in ALPHAS:
        for axes, (name, weights) in zip(panels, families(alpha).items(), strict=True):
            spec = {"dimension": 10, "alpha": alpha, "weights": weights}
            results = [latgen.construct(latgen.parse_spec(spec, points=int(n))) for n in SIZES]
            values = [float(result.S) for result in results]
            rate = -np.polyfit(np.log(SIZES), np.log(values), 1)[0]
            print(
                f"{name}, alpha = {alpha}: rate {rate:.2f},", results[-1].S, results[-1].search_bits, "bits"
            )
            axes.loglog(
                SIZES, values, marker="o", markersize=3, label=rf"$\alpha$ = {alpha}, rate {rate:.2f}"
            )
            axes.set(title=f"{name} weights", xlabel="$n$")
    for axes in panels:
        axes.axhline(2.0**-52, color="gray", linestyle=":", label="double precision")
        axes.set_xscale("log", base=2)
        axes.legend(fontsize="small", loc="lower left")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("$S$")
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=110)


if __name__ == "__main__":
    main()
