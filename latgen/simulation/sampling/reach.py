"""How far the nodes of a design reach in each input. Beyond that, a model only extrapolates.

The reach follows from the spec and the vector, so a stored model has one too. It is stated as a normal score,
which for a normal input is the number of standard deviations from the mean.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import Problem, inputs_of
from latgen.simulation.inputs.base import Input
from latgen.simulation.sampling.design import coordinate, extreme_residues

# A value is far outside the runs if it is past them by this share of their range, and for an input with tails
# also by so many units of its standard variable, which are about standard deviations.
_FAR_SHARE = 0.1
_FAR_DEVIATIONS = 1.0
# A large random sample has some such values. They get a warning only if they are less likely than this.
_UNLIKELY = 0.02
# Each such value is tested, so the count that chance would give is raised by this factor.
_ALLOWANCE_FOR_MANY_TESTS = 1.5
# Less probability than this beyond the runs is rounding, or too little for any statistic.
_NEGLIGIBLE_TAIL = 1e-12


@dataclass(frozen=True)
class Reach:
    """The least and the largest value of each input among the nodes, in the input's units."""

    problem: Problem
    low: Array
    high: Array

    @classmethod
    def of(cls, problem: Problem, z: Sequence[int]) -> "Reach":
        """Return the reach of a design, at a cost of O(d)."""
        n = problem.points
        extremes = []
        for j, (each, component) in enumerate(zip(inputs_of(problem), z, strict=True)):
            values = coordinate(each, j, problem.space, extreme_residues(j, component, n), n)
            extremes.append((values.min(), values.max()))
        low, high = np.array(extremes).T
        return cls(problem, low, high)

    @cached_property
    def inputs(self) -> Sequence[Input]:
        """The inputs of the problem."""
        return inputs_of(self.problem)

    @cached_property
    def tails(self) -> Array:
        """The probability below and above the runs, with shape (d, 2). It is 0 for a bounded input."""
        tails = np.zeros((len(self.inputs), 2))
        for j, each in enumerate(self.inputs):
            if not each.bounded:
                below_low, below_high = each.probability(np.array([self.low[j], self.high[j]]))
                tails[j] = below_low, 1 - below_high
        return np.where(tails > _NEGLIGIBLE_TAIL, tails, 0)

    @property
    def tailed_inputs(self) -> list[int]:
        """The inputs j that the design varies, and that have probability beyond the runs."""
        return list(np.flatnonzero(self.tails.any(axis=1) & (self.low < self.high)).tolist())

    @property
    def probability_beyond(self) -> float:
        """The probability that at least one input with tails lies beyond the runs."""
        return float(1 - np.prod(1 - self.tails.sum(axis=1)))

    def in_deviations(self) -> str:
        """Return the normal scores at which the runs end, as in "2.25 sd". Some input must have tails."""
        from scipy.special import ndtri

        tails = self.tails[self.tailed_inputs]
        scores = np.abs(ndtri(tails[tails > 0]))
        least = f"{scores.min():.3g}"
        most = f"{scores.max():.3g}"
        return f"{least} sd" if least == most else f"{least} to {most} sd"

    def standard_ends(self, j: int) -> tuple[float, float]:
        """Return the least and the largest value of the standard variable of input j among the nodes."""
        low, high = self.inputs[j].standard(np.array([self.low[j], self.high[j]])).tolist()
        return low, high

    def is_beyond(self, points: Array) -> Array:
        """Return whether each row of `points` has an input with tails beyond the runs."""
        outside = (points < self.low) | (points > self.high)
        return np.asarray(outside[:, self.tailed_inputs].any(axis=1))

    def far_point_warnings(self, points: Array) -> list[str]:
        """Return a warning if any of the `points`, of shape (m, d), lie far outside the runs."""
        if "inputs" not in self.problem.spec:
            return []  # the function is periodic, or else such points are refused
        is_far = (points < self.low) | (points > self.high)
        for j in np.flatnonzero(is_far.any(axis=0)).tolist():
            is_far[is_far[:, j], j] = self._is_far(j, points[is_far[:, j], j])
        far_rows = np.flatnonzero(is_far.any(axis=1))
        if not len(far_rows) or self._could_be_random(points, is_far):
            return []
        row = far_rows[0]
        j = int(is_far[row].argmax())
        others = f", as are {len(far_rows) - 1} more of the {len(points)} rows" if len(far_rows) > 1 else ""
        return [
            f"row {row + 1} is far outside the runs{others}. It has {self.inputs[j].name} = "
            f"{points[row, j]:g}, and the runs go from {self.low[j]:g} to {self.high[j]:g}. The model only "
            "extrapolates there. Check the inputs' units and order"
        ]

    def _could_be_random(self, points: Array, is_far: Array) -> bool:
        """Return whether a random sample of this size could well have the values that are marked as far.

        Of N values, about 2 N p lie beyond the tail probability p. That count is tested at each far value.
        """
        from scipy.special import pdtrc

        columns = np.flatnonzero(is_far.any(axis=0)).tolist()
        below = np.concatenate([self.inputs[j].probability(points[is_far[:, j], j]) for j in columns])
        tails = np.sort(np.maximum(np.minimum(below, 1 - below), 0))
        value_count = len(points) * len(self.tailed_inputs)
        expected_counts = _ALLOWANCE_FOR_MANY_TESTS * 2 * value_count * tails
        # Entry i is the Poisson chance of at least i + 1 values as far out as the one in that place.
        chances = pdtrc(np.arange(len(tails)), expected_counts)
        return bool((chances > _UNLIKELY).all())

    def _is_far(self, j: int, values: Array) -> Array:
        each = self.inputs[j]
        low, high = self.standard_ends(j)
        margin = max(_FAR_SHARE * (high - low), 0 if each.bounded else _FAR_DEVIATIONS)
        standard = each.standard(values)
        return np.asarray((standard < low - margin) | (standard > high + margin))
