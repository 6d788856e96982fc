"""What `decay` gains and loses against a finite alpha, on ten periodic functions. See docs/weights.md.

    python benchmarks/analytic_functions.py

The functions, the recipe and the sizes were fixed before any of them was run. Adding a function is allowed,
and changing or removing one is not.

Variable j enters each function through a wave of the known size b_j, and the recipe is
gamma_j = rho_j = (b_j / 2)^2. The control has the same gamma_j and a finite alpha. It is given the least
error over `ALPHAS` and `METHODS`, each alpha with its own vector. Errors are measured on shifted lattices.

The last column was added after the first run. It fits the control's samples by least squares, which learns
the sizes of the coefficients from them and so depends little on the kernel.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from measure import print_table

import latgen

SIZES = (1009, 8009)
ALPHAS = (2, 4, 6, 8, 12, 16, 24)
METHODS = ("kernel", "lattice")


class Case(NamedTuple):
    name: str
    smoothness: str
    dimension: int
    b: Callable[[np.ndarray], np.ndarray]  # of j
    function: Callable[[np.ndarray, np.ndarray], np.ndarray]  # of the points and the b_j


def sine(x):
    return np.sin(2 * np.pi * x)


def triangle(x):
    return np.abs(4 * x - 2) - 1


def quartic(x):
    """The Bernoulli polynomial B_4, scaled to a peak of 1. Its coefficients fall like h^-4."""
    return 1 - 30 * (x * (1 - x)) ** 2


def bump(x):
    """A wave from -1 to 1 that has all derivatives, and is not analytic at 0."""
    return 2 * np.exp(1 - 1 / np.maximum(np.sin(np.pi * x) ** 2, 1e-9)) - 1


CASES = [
    Case("exponential", "entire", 10, lambda j: j**-3, lambda x, b: np.exp(sine(x) @ b)),
    Case("oscillation", "entire", 100, lambda j: j**-2, lambda x, b: np.cos(1 + sine(x) @ b)),
    Case("root", "analytic", 30, lambda j: 0.8 * 2**-j, lambda x, b: np.sqrt(1 + sine(x) @ b)),
    Case(
        "equal factors",
        "analytic",
        6,
        lambda j: np.full_like(j, 0.3),
        lambda x, b: 1 / (1 + b * sine(x)).prod(axis=1),
    ),
    Case("near a pole", "analytic", 4, lambda j: 0.8 * j**-3, lambda x, b: 1 / (1 + sine(x) @ b)),
    Case("logarithm", "analytic", 50, lambda j: 0.5 * j**-4, lambda x, b: 1 + np.log1p(sine(x) @ b)),
    Case("bumps", "all derivatives", 5, lambda j: 0.5 * j**-2, lambda x, b: np.exp(bump(x) @ b)),
    Case(
        "quartics", "3 derivatives", 12, lambda j: 0.5 * j**-2, lambda x, b: (1 + b * quartic(x)).prod(axis=1)
    ),
    Case("triangles", "kinks", 20, lambda j: 0.5 * j**-3, lambda x, b: np.exp(triangle(x) @ b)),
    Case("option", "an oblique kink", 8, lambda j: 2**-j, lambda x, b: np.maximum(1 + sine(x) @ b, 0.8)),
]


def error(case: Case, n: int, alpha: int | None, methods: tuple[str | None, ...]) -> float:
    """The least L2 error of these methods, with this alpha, or with `decay` if it is None."""
    b = case.b(np.arange(1.0, case.dimension + 1))
    gamma = ((b / 2) ** 2).tolist()
    kernel = {"decay": gamma} if alpha is None else {"alpha": alpha}
    spec = {"points": n, "dimension": case.dimension, "weights": {"type": "product", "gamma": gamma}}
    problem = latgen.parse_spec(spec | kernel)
    z = latgen.construct(problem, threads=1).z

    def f(x):
        return case.function(x, b)

    models = (latgen.fit(problem, z, function=f, method=method, threads=1) for method in methods)
    return min(latgen.estimate_error(model, f, threads=1) for model in models)


def row(case: Case) -> list[object]:
    cells = [case.name, case.smoothness, case.dimension]
    best_alphas = {}
    for n in SIZES:
        with_decay = error(case, n, None, (None,))
        control, best_alphas[n] = min((error(case, n, alpha, METHODS), alpha) for alpha in ALPHAS)
        cells += [f"{with_decay:.1e}", f"{control / with_decay:.2g} ({best_alphas[n]})"]
    fewest = SIZES[0]
    return [*cells, f"{error(case, fewest, best_alphas[fewest], ('least-squares',)):.1e}"]


if __name__ == "__main__":
    columns = [column for n in SIZES for column in (f"Error at {n}", "Gain (alpha)")]
    print_table(["Function", "Smoothness", "d", *columns, f"Least squares at {SIZES[0]}"], map(row, CASES))
