"""How often the 95% interval of `latgen integrate` holds the mean, with and without a tolerance.

    python benchmarks/coverage.py [SEEDS]

Each function is run at n = 1024, and to two tolerances, which stop it near that n and near four times that.
"""

import math
import sys

import numpy as np
from measure import print_table
from scipy import special

import latgen

UNIFORM, NORMAL = {"uniform": [0, 1]}, {"normal": [0, 1]}
SLOPES, G = np.arange(1.0, 11) ** -2, np.array([0, 1, 4.5, 9, 99])

# name: (the inputs, the function, its mean)
TUNED_ON = {
    "beam": (
        [{"lognormal": [0, 0.25]}, {"uniform": [1, 2]}],
        lambda x: x[:, 0] * x[:, 1] ** 3 / 3,
        1.25 * math.exp(1 / 32),
    ),
    "exp(Σ x_j / j²)": ([UNIFORM] * 10, lambda x: np.exp(x @ SLOPES), np.prod(np.expm1(SLOPES) / SLOPES)),
    "cos(Σ x_j)": ([UNIFORM] * 6, lambda x: np.cos(x.sum(axis=1)), math.cos(3) * (2 * math.sin(0.5)) ** 6),
    "Sobol' G": ([UNIFORM] * 5, lambda x: ((np.abs(4 * x - 2) + G) / (1 + G)).prod(axis=1), 1.0),
    "call option": (
        [NORMAL] * 4,
        lambda x: np.maximum(np.expm1(x.sum(axis=1) / 8), 0),
        math.exp(1 / 32) * special.ndtr(0.25) - 0.5,
    ),
}
HELD_OUT = {
    "√(x_1 x_2 x_3)": ([UNIFORM] * 3, lambda x: np.sqrt(x.prod(axis=1)), 8 / 27),
    "ball": ([UNIFORM] * 3, lambda x: (x**2).sum(axis=1) < 1, math.pi / 6),
    "Keister": ([NORMAL] * 3, lambda x: np.cos(np.sqrt((x**2).sum(axis=1) / 2)), 0.5 * math.exp(-0.25)),
    "largest of five": ([UNIFORM] * 5, lambda x: x.max(axis=1), 5 / 6),
    "product of lognormals": ([{"lognormal": [0, 0.3]}] * 3, lambda x: x.prod(axis=1), math.exp(0.135)),
    "a² + abs(b)": ([NORMAL] * 2, lambda x: x[:, 0] ** 2 + np.abs(x[:, 1]), 1 + math.sqrt(2 / math.pi)),
}


def row(name, inputs, function, exact, seeds):
    spec = {"criterion": "integration", "points": 2**15, "embedded_from": 2**8, "inputs": inputs}
    z = latgen.construct(problem := latgen.parse_spec(spec)).z

    def results(job, count, **options):
        return [latgen.integrate(job, z, function=function, seed=seed, **options) for seed in range(count)]

    def reach(n):
        return 2.5 * np.median(
            [each.standard_error for each in results(latgen.parse_spec(spec, points=n), 9)]
        )

    runs = [results(latgen.parse_spec(spec, points=1024), seeds)]
    runs += [results(problem, seeds, tolerance=reach(n)) for n in (1024, 4096)]
    held = [np.mean([each.interval[0] <= exact <= each.interval[1] for each in found]) for found in runs]
    return [name, *held, np.mean([bool(each.warnings) for found in runs for each in found])]


def main(seeds):
    for title, cases in (("Function", TUNED_ON), ("Function that was held out", HELD_OUT)):
        rows = [row(name, *case, seeds) for name, case in cases.items()]
        rows.append(["All", *np.mean([each[1:] for each in rows], axis=0)])
        shown = [[name, *(f"{share:.1%}" for share in shares)] for name, *shares in rows]
        print_table([title, "n = 1024", "Loose tolerance", "Tight tolerance", "Warned"], shown)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
