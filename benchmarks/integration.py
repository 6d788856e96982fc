"""Errors of `latgen integrate` beside QMCPy's lattice and SciPy's Sobol' points, at equal cost.

python benchmarks/integration.py [SEEDS]

Each estimate is the mean of 16 independent randomisations of n points. The table gives its root mean
square error over the seeds, relative to the exact integral, and how often latgen's interval held that.
A second table spends the same runs on more or fewer shifts, for these functions and an Asian option.
"""

import math
import sys

import numpy as np
import qmcpy
from measure import print_table
from scipy import integrate, special, stats

import latgen

SHIFTS, SIZES = 16, (2**10, 2**13)
FEW_SHIFTS = 4
EQUAL_RUNS = 2**14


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
# The logarithm of the Asian option's mean price is ASIAN_MEAN + ASIAN . y, for the path's normal steps y.
ASIAN = 0.2 * np.arange(16, 0, -1) / 16**1.5
ASIAN_MEAN = -(0.2**2) / 2 * 17 / 32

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


def asian_option(x):
    """A call on the geometric mean of 16 prices in a year: strike 1, volatility 0.2, no interest."""
    return np.maximum(np.expm1(ASIAN_MEAN + special.ndtri(x) @ ASIAN), 0)


def asian_price():
    """The logarithm of the geometric mean is normal, so this is Black's formula."""
    sd = np.linalg.norm(ASIAN)
    return math.exp(ASIAN_MEAN + sd**2 / 2) * special.ndtr(ASIAN_MEAN / sd + sd) - special.ndtr(
        ASIAN_MEAN / sd
    )


def lattice_for(d, gamma, n):
    spec = {"points": n, "dimension": d, "alpha": 2, "criterion": "integration", "space": "cosine"}
    problem = latgen.parse_spec(spec | {"weights": {"type": "product", "gamma": gamma}})
    return problem, latgen.construct(problem).z


def with_shifts(case, shifts, seeds):
    """The root mean square error, the mean width of the interval, and the share of intervals that held."""
    d, gamma, function, exact = case
    problem, z = lattice_for(d, gamma, EQUAL_RUNS // shifts)
    results = [latgen.integrate(problem, z, function=function, shifts=shifts, seed=s) for s in range(seeds)]
    errors = np.array([each.mean for each in results]) - exact
    low, high = np.array([each.interval for each in results]).T
    return np.sqrt(np.mean(errors**2)), np.mean(high - low), np.mean((low <= exact) & (exact <= high))


def compare_shifts(seeds):
    rows = []
    for name, case in (CASES | {"Asian option": (16, "0.1 * j^-1", asian_option, asian_price())}).items():
        usual_error, usual_width, usually_held = with_shifts(case, SHIFTS, seeds)
        error, width, held = with_shifts(case, FEW_SHIFTS, seeds)
        ratios = [f"{error / usual_error:.2f}", f"{width / usual_width:.2f}"]
        rows.append([name, *ratios, f"{held:.1%}", f"{usually_held:.1%}"])
    ratio = f"{FEW_SHIFTS} shifts over {SHIFTS}"
    headings = [f"Error, {ratio}", f"Width, {ratio}", f"Held with {FEW_SHIFTS}", f"Held with {SHIFTS}"]
    print_table(["Function", *headings], rows)


def compare_peers(seeds):
    rows, covered = [], []
    for name, (d, gamma, function, exact) in CASES.items():
        for n in SIZES:
            problem, z = lattice_for(d, gamma, n)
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
    seed_count = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    compare_peers(seed_count)
    compare_shifts(10 * seed_count)
