"""The error of an interpolant, estimated from the sizes of its coefficients.

The terms are ranked by cost and cut into about 15 *bands*. The *energy* of a band is the sum of its squared
coefficients. Interpolation is linear, so for coefficients with random signs

    energy of the model in band a = sum over b of transfer[a, b] E_b,    squared error = sum of loss[b] E_b,

where E_b is the function's energy in band b. The transfer and the loss depend only on the lattice and the
spec. The model's energies are known, so the first equation can be solved for E, and the second gives the
error.

The cheap bands pass almost unchanged. The dear ones are mostly hidden behind cheaper terms, and the equation
alone cannot tell them apart. Their energies are taken to follow a power of 1 / r(h), whose exponent is fitted
for each column. A rough function thus gets a flat tail, however steep the spec is. Two steps of the
Richardson-Lucy iteration, weighted by the number of terms that each band shows, then adjust the bands.

Leave-one-out residuals would be simpler, but they are ruled by the least eigenvalue of the kernel matrix. In
a few dimensions they are wrong by orders of magnitude, in either direction.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from latgen.arithmetic.balls import Array

# The ranks at which bands start, as multiples of the number of terms that the runs could determine.
_EDGES = np.array([0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8, 1, 1.25, 1.5, 2, 3])
# The bands that reach past this multiple are the tail, which follows a power of 1 / r(h).
_TAIL_START = 0.3
# The powers that are tried. Each is given by the e-folds that a term's energy falls, from the start of the
# tail to the last term that the runs could determine.
_TAIL_DROPS = np.append(0, np.geomspace(0.1, 60, 40))
# Within a band the energy is spread like 1 / r(h), but over no more than this many e-folds.
_STEEPEST_BAND = 12.0
# A cheap band is taken to pass at least this share of its energy, so that little is not blown up to much.
_LEAST_PASSED = 0.05
_ADJUSTMENTS = 2
# No error is estimated below this share of a column's root mean square.
ROUNDING = 2.0**-51
_TINY = 1e-100


class Bands:
    """Terms with these `costs`, cut into bands. The runs could determine `capacity` of them.

    Attributes:
        count: The number of bands.
        of_term: The band of each term.
        spread: Each term's share of the energy of its band.
    """

    def __init__(self, costs: Array, capacity: int) -> None:
        ranking = np.argsort(costs, kind="stable")
        ordered = costs[ranking]
        edges = np.unique(np.rint(_EDGES * capacity).astype(int))
        starts = edges[edges < len(costs)]
        ends = np.append(starts[1:], len(costs))
        self.count = len(starts)
        self._sizes = ends - starts
        self.of_term = np.empty(len(costs), int)
        self.of_term[ranking] = np.repeat(np.arange(self.count), self._sizes)
        self._summation = csr_array((np.ones(len(costs)), (self.of_term, np.arange(len(costs)))))

        slopes = _STEEPEST_BAND / np.maximum(ordered[ends - 1] - ordered[starts], _STEEPEST_BAND)
        weights = np.exp((ordered[starts][self.of_term] - costs) * slopes[self.of_term])
        self.spread = weights / self.sums(weights)[self.of_term]

        self._is_tail = ends > _TAIL_START * min(capacity, len(costs))
        tail_cost = ordered[starts[self._is_tail][0]]
        tail_span = max(ordered[min(capacity, len(costs) - 1)] - tail_cost, math.ulp(1.0))
        self._depths = np.maximum(costs - tail_cost, 0) / tail_span

    def sums(self, values: Array) -> Array:
        """Return the sum over each band of `values`, which has a row for each term."""
        return np.asarray(self._summation @ values)

    def true_energies(self, model_energies: Array, transfer: Array) -> Array:
        """Estimate the function's energies from the model's. Both have the shape (bands, columns)."""
        totals = model_energies.sum(axis=0)
        observed = model_energies / np.where(totals > 0, totals, 1) + _TINY
        passed = np.diag(transfer)
        evidence = self._sizes * passed + _TINY  # about how many independent numbers each band shows

        energies = observed / np.maximum(passed, _LEAST_PASSED)[:, None]
        energies[self._is_tail] = self._fitted_tail(observed, transfer, evidence)
        for _ in range(_ADJUSTMENTS):
            predicted = transfer @ energies + _TINY
            trust = evidence[:, None] / predicted
            energies *= (transfer.T @ (trust * observed / predicted) + _TINY) / (transfer.T @ trust + _TINY)
        return np.asarray(energies * totals)

    def _fitted_tail(self, observed: Array, transfer: Array, evidence: Array) -> Array:
        """Return the likeliest energies of the tail's bands that follow a power of 1 / r(h)."""
        tail = self._is_tail
        profiles = np.array([self.sums(np.exp(-drop * self._depths))[tail] for drop in _TAIL_DROPS])
        predicted = profiles @ transfer[np.ix_(tail, tail)].T + _TINY
        weights = evidence[tail] / evidence[tail].sum()
        # An observed energy has about a gamma distribution. These arrays have a row for each profile.
        scales = (weights / predicted) @ observed[tail]
        misfits = np.log(scales) + (np.log(predicted) @ weights)[:, None]
        best = misfits.argmin(axis=0)
        return np.asarray(profiles[best].T * np.take_along_axis(scales, best[None], axis=0))
