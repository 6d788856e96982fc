"""The adaptive loop: solve, learn the prior, and exchange unlikely terms for likely ones."""

from dataclasses import dataclass

import numpy as np

from latgen.approximation.aliasing import Aliasing
from latgen.approximation.candidates import first_terms, next_terms
from latgen.approximation.posterior import DenseSolver, IterativeSolver
from latgen.approximation.prior import Prior
from latgen.approximation.terms import Terms
from latgen.arithmetic.balls import Array

T = {"dense": 1100, "rounds": 8, "steps": 4, "base": 2000, "per": 2}
_LEAST_NOISE = 1e-20


@dataclass(frozen=True)
class Adapted:
    """A series for some columns, and each used run's residual when it is left out."""

    terms: Terms
    coefficients: Array
    residuals: Array


def term_count(runs: int, dimension: int) -> int:
    """How many terms are fitted at a time."""
    return int(T["base"] + T["per"] * runs + 4 * dimension)


def adapt(aliasing: Aliasing, dimension: int, values: Array, used: Array) -> Adapted:
    """Fit columns of mean 0 and variance 1, which share one prior."""
    scaled, signed = values * aliasing.scales[:, None], not aliasing.folded
    solver = (DenseSolver if aliasing.size <= T["dense"] else IterativeSolver)(aliasing, scaled, used)
    prior, terms, noise = Prior(dimension), first_terms(dimension, signed), 1e-2 / aliasing.size
    count, coefficients = term_count(aliasing.size, dimension), np.zeros((len(terms), values.shape[1]))
    determined = np.ones(len(terms))
    for _ in range(int(T["rounds"])):
        old, terms = terms, next_terms(terms, prior, determined, dimension, signed, count)
        _, kept, moved = np.intersect1d(old.keys, terms.keys, assume_unique=True, return_indices=True)
        start = np.zeros((len(terms), values.shape[1]))
        start[moved] = coefficients[kept]
        coefficients, matrix = start, aliasing.matrix(terms)
        prior.adopt(terms)
        for _ in range(int(T["steps"])):
            variances = prior.variances()
            posterior = solver.solve(matrix, variances, noise, coefficients)
            coefficients, noise = posterior.coefficients, max(posterior.noise, _LEAST_NOISE)
            determined = posterior.determined
            prior.update((coefficients**2).mean(axis=1) / variances, posterior.determined, 1)
    return Adapted(terms, coefficients, solver.left_out() / aliasing.scales[used, None])
