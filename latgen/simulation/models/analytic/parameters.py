"""The product weights and the ratios of a spec with `decay`, as arrays that can be fitted."""

import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import Problem
from latgen.simulation.models.multiindices import Terms
from latgen.spec.parse import parse_spec

# Below this range a design would rule out interactions, and above it, it would favour them over all else.
_LEADING_GAMMA_RANGE = (1e-3, 1.0)
# Nearer to 1, a design would spend its points on the high degrees of single coordinates.
_LARGEST_RHO = 0.9
# A function may lack its even degrees, which looks like a very small rho_j. That would also rule out the
# degree 3, so rho_j / gamma_j is at least this.
_LEAST_RHO_TO_GAMMA = 0.2
# What the runs did not see may still be there, so no value is below this.
_LEAST_VALUE = 1e-24


class Decay(NamedTuple):
    """The parameters gamma_j and rho_j of a spec, with an entry for each coordinate."""

    gamma: Array
    rho: Array

    @classmethod
    def within_ranges(cls, log_gamma: Array, log_rho: Array) -> "Decay":
        """Return the parameters with these logarithms, moved into the ranges that suit a design."""
        # A common factor of the gamma_j says only how much the coordinates interact. So it may change, to
        # bring the largest into its range.
        log_leading = np.clip(log_gamma.max(), *np.log(_LEADING_GAMMA_RANGE))
        log_gamma = log_gamma - log_gamma.max() + log_leading
        log_rho = np.maximum(log_rho, log_gamma + math.log(_LEAST_RHO_TO_GAMMA))
        return cls(
            gamma=np.maximum(np.exp(log_gamma), _LEAST_VALUE),
            rho=np.exp(np.clip(log_rho, math.log(_LEAST_VALUE), math.log(_LARGEST_RHO))),
        )

    def as_keys(self) -> dict[str, Any]:
        """Return the keys `decay` and `weights`, to three digits."""
        gamma, rho = ([Decimal(f"{value:.2e}") for value in values] for values in self)
        return {"decay": rho, "weights": {"type": "product", "gamma": gamma}}

    def problem(self, n: int) -> Problem:
        """Return the problem with these parameters, on n points in the Korobov space."""
        return parse_spec({"points": n, "dimension": len(self.gamma), **self.as_keys()})

    def costs(self, terms: Terms) -> Array:
        """Return log r(h) for each index h, where 1 / r(h) is the product of gamma_j rho_j^(|h_j| - 1)."""
        factors = terms.factors()
        log_gamma = np.log(self.gamma[factors.coordinate])
        log_rho = np.log(self.rho[factors.coordinate])
        by_factor = log_gamma + (np.abs(factors.entry) - 1) * log_rho
        return -np.bincount(factors.term, by_factor, len(terms))
