"""Whether a statistic rests on the tails of the inputs, where no run was made.

Much probability may lie beyond the runs and do no harm, as for a linear function. What matters is whether the
runs settle how the output goes on there. So the model is compared with other ways to go on:

1. Draw points from the inputs' distributions, with one input at a time widened, so that the far tails are
   well sampled. Weights undo the widening.
2. For a point beyond the runs, take the line to the nearest point within their reach, and follow it inwards.
   Fit polynomials of the degrees 1, 2, ... to the model on that inner stretch, and carry them out to the
   point. Each degree gives a *continuation* of the model. Two more come before them, for an output that
   levels off: the value at the nearest point, and the tangent there.
3. Compute the statistic for the model and for each continuation. Its *doubt* is the least distance within
   which two consecutive continuations both come to the model's value.

In the cosine and Korobov spaces a model is a series in the inputs' probabilities, and levels off near the
last runs whatever the function does. There the one continuation caps the output's own extremes, and the doubt
is a share of what the statistic owes to those.

An output can also be extreme where many inputs are large together, each within its reach. If less than one
run is expected in a tail of probability p, a model's error e may all lie there, where it is e / sqrt(p). A
quantile is doubtful if that is large, too.

The doubt is a heuristic, and cannot see a change of behaviour that begins beyond the runs. It needs only the
model's values, at most 9 for each of some thousands of points, and so serves every kind of model.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.phrases import listed
from latgen.problem import CHEBYSHEV, COSINE, KOROBOV
from latgen.simulation.models.quantiles import sobol_points
from latgen.simulation.sampling.reach import Reach

_POINTS = 2**12
# Of more outputs than this, only a sample is examined.
_MOST_OUTPUTS = 64
# The widened input has a normal score with this standard deviation, which is cut at the farthest score.
_WIDENING = 2.5
_FARTHEST_SCORE = 6.0

_DEGREES = (1, 2, 3, 4, 5, 6)
_TANGENT_DEGREE = 4  # of the fit that gives the slope of the tangent
_CONTINUATIONS = 2 + len(_DEGREES)
# The inner stretch has so many Chebyshev points, and covers this share of the runs' range.
_STRETCH_POINTS = 8
_STRETCH_SHARE = 0.4
# A series in the probability levels off within so many points of the lattice from each end, though never more
# than this probability is taken off a tail.
_UNRESOLVED_POINTS = 8
_MOST_UNRESOLVED = 0.1
_LOST_SHARE = 0.35

# The doubts that bring a warning: for the mean in standard deviations, for the variance as a share of it, and
# for a quantile as a share of its distance from the mean, or of the standard deviation if that is larger.
_MEAN_DOUBT = 0.04
_VARIANCE_DOUBT = 0.1
_QUANTILE_DOUBT = 0.15
# The same for the error of a quantile if all of the model's error lay beyond it, which is seldom so.
_WORST_QUANTILE_ERROR = 0.75


class _Sample(NamedTuple):
    weights: Array  # (points,), with the sum 1
    values: Array  # (1 + continuations, points, examined outputs): the model, and then each continuation


class TailSample:
    """A model and its continuations at weighted points. Nothing is computed unless some input has tails.

    `evaluate` yields the model at points of shape (m, d) in blocks, and `names` are those of its outputs.
    """

    def __init__(
        self, reach: Reach, names: Sequence[str], evaluate: Callable[[Array], Iterable[Array]]
    ) -> None:
        self._reach = reach
        self._examined = np.sort(np.random.default_rng(0).permutation(len(names))[:_MOST_OUTPUTS])
        self._names = [names[i] for i in self._examined]
        self._evaluate = evaluate
        self._levels_off = reach.problem.space in (COSINE, KOROBOV)

    def moment_warnings(self) -> list[str]:
        """Return a warning if the mean or the variance of some outputs rests on the tails."""
        if not self._reach.tailed_inputs:
            return []
        means, variances = self._moments
        doubtful_mean = self._doubt(means) > _MEAN_DOUBT * np.sqrt(variances[0])
        doubtful_variance = self._doubt(variances) > _VARIANCE_DOUBT * variances[0]
        figures = ["mean"] if (doubtful_mean & self._varies).any() else []
        if (doubtful_variance & self._varies).any():
            figures.append("variance")
        return self._warnings(figures, doubtful_mean | doubtful_variance)

    def quantile_warnings(self, levels: Array, squared_errors: Array, runs: int) -> list[str]:
        """Return a warning if some of the quantiles at these levels rest on the tails.

        `squared_errors` has the estimate for each output, less noise, of a model of so many `runs`.
        """
        if not self._reach.tailed_inputs:
            return []
        weights, values = self._sample
        means, variances = self._moments
        quantiles = np.array([_weighted_quantiles(each, weights, levels) for each in values])
        scales = np.maximum(np.abs(quantiles[0] - means[0]), np.sqrt(variances[0]))
        tails = np.minimum(levels, 1 - levels)[:, None]
        worst_errors = np.where(runs * tails < 1, np.sqrt(squared_errors[self._examined] / tails), 0)
        is_doubtful = self._doubt(quantiles) > _QUANTILE_DOUBT * scales
        is_doubtful = (is_doubtful | (worst_errors > _WORST_QUANTILE_ERROR * scales)) & self._varies
        figures = [f"{100 * level:g}% quantile" for level in levels[is_doubtful.any(axis=1)]]
        return self._warnings(figures, is_doubtful.any(axis=0))

    def _doubt(self, figures: Array) -> Array:
        """Return the doubt of a statistic, whose first axis has the model's value and each continuation's."""
        distances = np.abs(figures[1:] - figures[0])
        if self._levels_off:
            return np.asarray(_LOST_SHARE * distances[0])
        return np.asarray(np.maximum(distances[:-1], distances[1:]).min(axis=0))

    def _warnings(self, figures: list[str], is_doubtful: Array) -> list[str]:
        """Return the warning about these figures of the outputs that the mask marks, if there are any."""
        if not figures:
            return []
        names = [self._names[i] for i in np.flatnonzero(is_doubtful & self._varies)]
        remedy = "Spend more runs"
        if self._reach.problem.space == CHEBYSHEV:
            remedy += ", or widen the limits of the inputs that matter"
        elif self._levels_off:
            remedy = 'Set space = "chebyshev", whose models follow the tails'
        return [
            f"the {listed(figures)} of {listed(names)} may be far off, resting on tails that no run saw: the "
            f"runs end at {self._reach.in_deviations()}, and do not settle how the output goes on. {remedy}"
        ]

    @cached_property
    def _varies(self) -> Array:
        """Whether each examined output of the model is more than a constant."""
        return np.asarray((self._sample.values[0] != self._sample.values[0, 0]).any(axis=0))

    @cached_property
    def _moments(self) -> tuple[Array, Array]:
        """The means and the variances, both of shape (1 + continuations, examined outputs)."""
        weights, values = self._sample
        means = weights @ values
        return means, weights @ np.abs(values - means[:, None]) ** 2

    @cached_property
    def _sample(self) -> _Sample:
        points, weights = _widened_points(self._reach)
        modelled = self._values(points)
        if self._levels_off:
            return _Sample(weights, np.array([modelled, self._capped(modelled, weights)]))
        values = np.repeat(modelled[None], 1 + _CONTINUATIONS, axis=0)
        beyond = self._reach.is_beyond(points)
        if beyond.any():
            values[1:, beyond] = self._continuations(points[beyond])
        return _Sample(weights, values)

    def _capped(self, values: Array, weights: Array) -> Array:
        """Return the values, capped at quantiles beyond which only the last few runs lie."""
        tail = min(_UNRESOLVED_POINTS / self._reach.problem.points, _MOST_UNRESOLVED)

        def cap(part: Array) -> Array:
            return np.asarray(np.clip(part, *_weighted_quantiles(part, weights, np.array([tail, 1 - tail]))))

        return cap(values.real) + 1j * cap(values.imag) if np.iscomplexobj(values) else cap(values)

    def _values(self, points: Array) -> Array:
        blocks = self._evaluate(points)
        return np.concatenate([block.reshape(len(block), -1)[:, self._examined] for block in blocks])

    def _continuations(self, points: Array) -> Array:
        """Return each continuation at points beyond the runs, with shape (continuations, points, outputs).

        The lines are straight in the standard variables. Their parameter is 0 where they enter the reach of
        the runs, and -1 at the inner end of the stretch.
        """
        reach = self._reach
        tailed = reach.tailed_inputs
        standard = np.column_stack([reach.inputs[j].standard(points[:, j]) for j in tailed])
        low, high = np.array([reach.standard_ends(j) for j in tailed]).T
        nearest = np.clip(standard, low, high)
        parameters = np.max(np.abs(standard - nearest) / (_STRETCH_SHARE * (high - low)), axis=1)
        directions = (standard - nearest) / np.where(parameters > 0, parameters, 1)[:, None]

        stretch = (np.cos(np.linspace(0, np.pi, _STRETCH_POINTS)) - 1) / 2
        on_stretch = []
        for parameter in stretch:
            inner = points.copy()
            for j, column in zip(tailed, (nearest + parameter * directions).T, strict=True):
                inner[:, j] = reach.inputs[j].from_standard(column)
            on_stretch.append(self._values(inner))

        slopes = np.tensordot(np.linalg.pinv(np.vander(stretch, _TANGENT_DEGREE + 1))[-2], on_stretch, 1)
        continuations = [on_stretch[0], on_stretch[0] + parameters[:, None] * slopes]
        for degree in _DEGREES:
            to_coefficients = np.linalg.pinv(np.vander(stretch, degree + 1))
            factors = np.vander(parameters, degree + 1) @ to_coefficients
            continuations.append(np.einsum("ps,spo->po", factors, on_stretch))
        return np.array(continuations)


def _widened_points(reach: Reach) -> tuple[Array, Array]:
    """Return points in the inputs' units, and weights with which they follow the inputs' distributions.

    Each point has one input with tails widened. Its weight is the true density over that of the mixture.
    """
    from scipy.special import ndtr, ndtri

    tailed = np.array(reach.tailed_inputs)
    unit_points = np.concatenate(list(sobol_points(_POINTS, len(reach.inputs) + 1)))
    widened = tailed[(unit_points[:, -1] * len(tailed)).astype(int)]
    scores = ndtri(unit_points[:, :-1])
    scores[np.arange(_POINTS), widened] *= _WIDENING
    scores = np.clip(scores, -_FARTHEST_SCORE, _FARTHEST_SCORE)
    weights = 1 / np.exp((1 - _WIDENING**-2) * scores[:, tailed] ** 2 / 2).sum(axis=1)
    columns = [each.quantile(ndtr(column)) for each, column in zip(reach.inputs, scores.T, strict=True)]
    return np.column_stack(columns), weights / weights.sum()


def _weighted_quantiles(values: Array, weights: Array, levels: Array) -> Array:
    """Return the quantiles of each column of `values`, with shape (levels, columns)."""
    quantiles = []
    for column in values.T:
        order = np.argsort(column)
        probabilities = np.cumsum(weights[order]) - weights[order] / 2
        quantiles.append(np.interp(levels, probabilities, column[order]))
    return np.transpose(quantiles)
