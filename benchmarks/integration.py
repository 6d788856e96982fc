"""Errors of `latgen integrate` beside QMCPy's lattice and SciPy's Sobol' points, at equal cost.

python benchmarks/integration.py [SEEDS]

Each estimate is the mean of 16 independent randomisations of n points. The table gives its root mean
square error over the seeds, relative to the exact integral, and how often latgen's interval held that.
"""

import math
import sys

import numpy as np
import qmcpy
from measure import print_table
from scipy import integrate, special, stats

import latgen

SHIFTS, SIZES = 16, (2**10, 2**13)


def powers(d, exponent):
    return np.arange(1.0, d + 1) ** -exponent


def reciprocal_mean(c):
    """The mean of 1 / (1 + c . (x - 1/2)), as a Laplace transform."""
    return integrate.quad(
        lambda s: np.exp(-s) * np.prod(np.sinh(c * s / 2) / (c * s / 2)), 0, 300, epsabs=1e-14
    )[0]


def call_mean(c):
    """The mean of max(exp(c . y) - 1, 0) for standard normal y."""
    sd = np.linalg.norm(c)
    return math.exp(sd**2 / 2) * special.ndtr(sd) - 0.5


A, B, C, G = powers(20, 2), powers(100, 2), powers(30, 1) / 4, np.array([0, 1, 4.5, 9, 99, 99, 99, 99])

# name: (d, the weights gamma_j, the function on the unit cube, its integral)
CASES = {
    "exp(Σ x_j / j²)": (20, "0.1 * j^-2", lambda x: np.exp(x @ A), np.prod(np.expm1(A) / A)),
    "1 / (1 + Σ (x_j - ½) / j²)": (100, "0.1 * j^-2", lambda x: 1 / (1 + (x - 0.5) @ B), reciprocal_mean(B)),
    "cos(Σ x_j)": (6, "0.1", lambda x: np.cos(x.sum(axis=1)), math.cos(3) * (2 * math.sin(0.5)) ** 6),
    "Sobol' g-function": (8, "0.1 * j^-2", lambda x: ((np.abs(4 * x - 2) + G) / (1 + G)).prod(axis=1), 1.0),
    "max(exp(Σ y_j / 4j) - 1, 0), normal y": (
        30,
        "0.1 * j^-2",
        lambda x: np.maximum(np.expm1(special.ndtri(x) @ C), 0),
        call_mean(C),
    ),
}


def by_qmcpy(function, d, n, seed):
    """Its default vector, with the baker's transform that its own lattice cubature applies by default."""
    points = qmcpy.Lattice(d, replications=SHIFTS, seed=seed)(n).reshape(-1, d)
    return function(1 - np.abs(2 * points - 1)).mean()


def by_scipy(function, d, n, seed):
    engines = (stats.qmc.Sobol(d, bits=52, seed=SHIFTS * seed + r) for r in range(SHIFTS))
    return np.mean([function(engine.random(n)).mean() for engine in engines])


def main(seeds):
    rows, covered = [], []
    for name, (d, gamma, function, exact) in CASES.items():
        for n in SIZES:
            spec = {"points": n, "dimension": d, "alpha": 2, "criterion": "integration", "space": "cosine"}
            problem = latgen.parse_spec(spec | {"weights": {"type": "product", "gamma": gamma}})
            z = latgen.construct(problem).z
            ours = [latgen.integrate(problem, z, function=function, seed=seed) for seed in range(seeds)]
            covered += [each.interval[0] <= exact <= each.interval[1] for each in ours]
            means = [[each.mean for each in ours]]
            means += [[peer(function, d, n, seed) for seed in range(seeds)] for peer in (by_qmcpy, by_scipy)]
            rows.append([name, d, SHIFTS * n, *np.sqrt(np.mean((np.array(means) / exact - 1) ** 2, axis=1))])
    shown = [[*row[:3], *(f"{error:.1e}" for error in row[3:])] for row in rows]
    print_table(["Function", "d", "Runs", "latgen", "QMCPy lattice", "SciPy Sobol'"], shown)
    errors = np.array([row[3:] for row in rows])
    ratios = stats.gmean(errors[:, :1] / errors[:, 1:])
    print(
        f"Geometric mean of latgen's error over QMCPy's: {ratios[0]:.2f}, and over SciPy's: {ratios[1]:.2f}"
    )
    print(f"The interval held the integral {sum(covered)} times in {len(covered)}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
