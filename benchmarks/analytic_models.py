"""How honest the models of a spec with `decay` are, and how good the spec is that --weights-out fits.

    python benchmarks/analytic_models.py estimates
    python benchmarks/analytic_models.py weights
    python benchmarks/analytic_models.py gaps

The first compares the estimated error with the true one, and counts the warnings of roughness. The second
fits gamma_j and rho_j to a first design, and divides the next design's error by that with the known sizes b_j
of the modes. The third does that for functions that lack many coefficients, and divides by the error of a
plain guess. Each takes a few minutes.
"""

import os
import runpy
import sys
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import latgen
from latgen.spec.reading import parse_toml

Function = Callable[[np.ndarray], np.ndarray]

# Functions of y in [-1, 1]^d, with modes of the sizes b.
ANALYTIC = {
    "root": lambda y, b: np.sqrt(1 + y @ b),
    "tanh": lambda y, b: np.tanh(0.3 + 2 * y @ b),
    "inverse square": lambda y, b: (1 + y @ b) ** -2,
    "two ridges": lambda y, b: np.exp(y[:, ::2] @ b[::2]) / (1 + y[:, 1::2] @ b[1::2]),
    "product of sines": lambda y, b: np.prod(1 + np.sin(b * y), axis=1),
    "arctan": lambda y, b: np.arctan(1 + y @ b),
    "softplus": lambda y, b: np.log1p(np.exp(2 * y @ b)),
    "quotient": lambda y, b: (2 + y**2 @ b**2) / (1.5 - y @ b),
    "sine": lambda y, b: np.sin(2 * y @ b),
}
KINKED = {
    "ramp": lambda y, b: np.maximum(y @ b, 0.05),
    "sum of ramps": lambda y, b: np.maximum(y, -0.2) @ b,
    "one kink": lambda y, b: np.exp(y @ b) * np.abs(y[:, 0] + 0.4),
    "clipped": lambda y, b: np.clip(np.exp(y @ b), 0.8, 1.2),
}
# Functions that lack many of the coefficients that product weights expect, each with its dimension.
WITH_GAPS = {
    "Gaussian bump": (5, lambda y: np.exp(-(y**2) @ [0.8, 0.6, 0.3, 0.1, 0.05])),
    "product peak": (4, lambda y: np.prod(1 / (1 + y**2 * [0.9, 0.4, 0.2, 0.1]), axis=1)),
    "length": (6, lambda y: np.sqrt(3 + y**2 @ [1, 0.5, 0.3, 0.1, 0.1, 0.02])),
    "Rosenbrock": (4, lambda y: (10 * (y[:, 1:] - y[:, :-1] ** 2) ** 2 + (1 - y[:, :-1]) ** 2).sum(axis=1)),
    "pairs": (6, lambda y: np.exp(y[:, 0] * y[:, 1]) + np.sin(y[:, 2] * y[:, 3]) + y[:, 4] * y[:, 5] / 5),
    "last is even": (8, lambda y: np.cosh(y[:, 7]) / (2 + y[:, :7] @ mode_sizes(7, 2))),
    "sum of waves": (10, lambda y: np.cos(y * np.linspace(2, 0.2, 10)).sum(axis=1)),
    "odd": (3, lambda y: np.sinh(y[:, 0]) * np.sin(2 * y[:, 1]) + y[:, 2] ** 3),
    "two matter": (15, lambda y: np.log(3 + y[:, 4] ** 2 + y[:, 4] * y[:, 11])),
    "wave": (5, lambda y: np.cos(y @ [2, 1, 0.5, 0.25, 0.1])),
}
SPACES = ("korobov", "chebyshev")
# The dimension, the power with which b_j falls, and the numbers of points.
SIZES = ((1, 2, (23, 101)), (3, 2, (211, 1511)), (10, 2, (307, 2503)), (40, 3, (307, 1511)))
GUESS = {"decay": 0.25, "weights": {"type": "product", "gamma": "0.5 / d"}}
FIRST_POINTS = 257
NEXT_POINTS = 1009
TEST_POINTS = 2000
# Errors below this share of the function's size count as equal.
ROUNDING = 1e-15


def mode_sizes(d: int, power: float) -> np.ndarray:
    return 0.45 / np.arange(1, d + 1) ** power


def on_cube(space: str, functions: list[Any], b: np.ndarray) -> Function:
    """Return the functions as the outputs of one on the unit cube, which is periodic in the Korobov space."""

    def outputs(x: np.ndarray) -> np.ndarray:
        y = np.sin(2 * np.pi * x) if space == "korobov" else 2 * x - 1
        return np.column_stack([each(y, b) for each in functions])

    return outputs


def known_keys(b: np.ndarray) -> dict[str, Any]:
    values = [float(f"{value:.3g}") for value in (b / 2) ** 2]
    return {"decay": values, "weights": {"type": "product", "gamma": values}}


def guessed_keys(b: np.ndarray) -> dict[str, Any]:
    return GUESS


def fitted(space: str, n: int, d: int, keys: dict[str, Any], f: Function) -> latgen.Model:
    problem = latgen.parse_spec({"space": space, "points": n, "dimension": d, **keys})
    return latgen.fit(problem, latgen.construct(problem, threads=1).z, function=f, threads=1)


def true_errors(model: latgen.Model, f: Function) -> np.ndarray:
    x = np.random.default_rng(0).random((TEST_POINTS, model.problem.dimension))
    return np.sqrt(np.mean((model(x, threads=1) - f(x)) ** 2, axis=0))


def estimates() -> None:
    print("functions  spec     space      cases  estimate / error: least median most  within 3  warned")
    kinds = product({"analytic": ANALYTIC, "kinked": KINKED}.items(), (known_keys, guessed_keys), SPACES)
    for (kind, functions), keys, space in kinds:
        ratios = []
        warned = 0
        for d, power, point_counts in SIZES:
            b = mode_sizes(d, power)
            f = on_cube(space, list(functions.values()), b)
            for n in point_counts:
                model = fitted(space, n, d, keys(b), f)
                errors = np.hypot(true_errors(model, f), ROUNDING)
                ratios += list(np.hypot(model.estimated_error_by_output, ROUNDING) / errors)
                text = " ".join(warning for warning in model.warnings if "more slowly" in warning)
                warned += sum(name in text for name in model.output_names)
        least, median, most = np.quantile(ratios, [0, 0.5, 1])
        close = np.count_nonzero(np.abs(np.log(ratios)) < np.log(3))
        spec = keys.__name__.removesuffix("_keys")
        print(
            f"{kind:10} {spec:8} {space:10} {len(ratios):5} {least:24.2f} {median:6.2f} {most:5.1f}"
            f"{close:9} {warned:7}"
        )


def weight_cases() -> Iterator[tuple[str, str, np.ndarray, Function]]:
    """Yield the name, the space, the sizes of the modes and the function of each case."""
    shuffled = np.random.default_rng(1).permutation(mode_sizes(12, 2))
    modes = {"d = 20": mode_sizes(20, 2), "d = 50": mode_sizes(50, 3), "shuffled": shuffled}
    for space, (label, b), (name, function) in product(SPACES, modes.items(), ANALYTIC.items()):
        yield f"{name}, {label}", space, b, on_cube(space, [function], b)
    solve = runpy.run_path(str(Path(__file__).parents[1] / "docs/examples/pde/solver.py"))["solve"]
    for theta, c in ((1.2, 0.2), (2.4, 1), (3.6, 1)):
        os.environ.update(THETA=str(theta), C=str(c))
        yield f"PDE, theta = {theta}", "korobov", c / np.sqrt(6) * np.arange(1, 101) ** -theta, solve


def learned_keys(space: str, d: int, f: Function) -> dict[str, Any]:
    first = fitted(space, FIRST_POINTS, d, GUESS, f)
    spec = parse_toml(latgen.next_spec(first), "the next spec")
    return {key: spec[key] for key in ("decay", "weights")}


def next_error(space: str, d: int, keys: dict[str, Any], f: Function) -> float:
    return float(np.sqrt(np.mean(true_errors(fitted(space, NEXT_POINTS, d, keys, f), f) ** 2)))


def weights() -> None:
    print(f"{'function':28} {'space':10} known error  fitted / known")
    for name, space, b, f in weight_cases():
        known = next_error(space, len(b), known_keys(b), f)
        learned = next_error(space, len(b), learned_keys(space, len(b), f), f)
        print(f"{name:28} {space:10} {known:11.2e} {learned / known:15.2f}", flush=True)


def gaps() -> None:
    print(f"{'function':28} {'space':10} guess error  fitted / guess")
    for space, (name, (d, function)) in product(SPACES, WITH_GAPS.items()):
        f = on_cube(space, [lambda y, b, function=function: function(y)], np.ones(d))
        guessed = next_error(space, d, GUESS, f)
        learned = next_error(space, d, learned_keys(space, d, f), f)
        print(f"{name:28} {space:10} {guessed:11.2e} {learned / guessed:15.2g}", flush=True)


if __name__ == "__main__":
    {"estimates": estimates, "weights": weights, "gaps": gaps}[sys.argv[1]]()
