"""The interface of every model, and the parts that do not depend on the method.

A subclass computes values, moments and partial variances for real columns. This class checks the points,
turns partial variances into Sobol' indices, and gives each result the shape of the user's outputs.
"""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.problem import Problem
from latgen.runtime.pool import Pool, open_pool
from latgen.runtime.resources import require_memory
from latgen.simulation.models.extrapolation import TailSample
from latgen.simulation.models.multiindices import PairVariances, PartialVariances
from latgen.simulation.models.quantiles import checked_levels, point_count, sobol_points
from latgen.simulation.runs.frames import inputs_in_order
from latgen.simulation.sampling.arrays import real_array
from latgen.simulation.sampling.design import from_probabilities
from latgen.simulation.sampling.outputs import Outputs
from latgen.simulation.sampling.points import refuse_impossible_points
from latgen.simulation.sampling.reach import Reach

LATTICE = "lattice"
KERNEL = "kernel"
LEAST_SQUARES = "least-squares"
METHODS = (LATTICE, KERNEL, LEAST_SQUARES)

# To bound the memory, a model is evaluated in blocks of at most this many points and this many doubles.
_BLOCK_POINTS = 4096
_BLOCK_DOUBLES = 2**20


@dataclass(frozen=True)
class CrossValidation:
    """The result of each run, and what the model predicts for it when that run is left out."""

    k: Array  # (runs,): the number of each run's node
    observed: Array  # (runs, outputs)
    predicted: Array  # (runs, outputs)


class Model(ABC):
    """An approximation of a function of the inputs. Get one from `fit` or `load_model`.

    Call it with points of shape (m, d), in the inputs' units, to get values shaped as the samples were.
    Columns that have names, as in a data frame or a dict, are matched to the inputs by those.
    `warnings` holds what the user should know about the fit.
    """

    method: str
    has_sobol_indices = True

    def __init__(self, problem: Problem, z: tuple[int, ...], layout: Outputs, runs_used: int) -> None:
        self.problem = problem
        self.z = z
        self.layout = layout
        self.runs_used = runs_used
        self.warnings: tuple[str, ...] = ()
        self.noise: Array | None = None  # the noise variance of each column

    # The outputs

    @property
    def outputs(self) -> int:
        """The number of values at each point."""
        return self.layout.count

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape of the values at each point."""
        return self.layout.shape

    @property
    def output_names(self) -> tuple[str, ...]:
        """One name for each output, in C order."""
        return self.layout.names

    @property
    def is_complex(self) -> bool:
        """Whether the values are complex."""
        return self.layout.is_complex

    def _as_outputs(self, columns: Array) -> Any:
        """Return values with the columns on their last axis as real or complex outputs of `output_shape`."""
        return self.layout.shaped(self.layout.joined(columns))

    def _squares_as_outputs(self, squares: Array) -> Any:
        """Return the columns' squares in `output_shape`, adding those of a real and an imaginary part."""
        return self.layout.shaped(self.layout.summed(squares))

    # Values

    def __call__(self, points: ArrayLike, *, threads: int | None = None) -> Array:
        """Return the model at `points`, with one value of `output_shape` for each row.

        A point far outside the runs gives a UserWarning.
        """
        rows = self.checked_points(points)
        for message in self.reach.far_point_warnings(rows):
            warnings.warn(message, stacklevel=2)
        return self.values_at(rows, threads)

    def values_at(self, points: Array, threads: int | None) -> Array:
        """Return the model at points that come from `checked_points`, with no warning."""
        empty = self._as_outputs(np.empty((0, self.layout.width)))  # the result if there are no points
        return np.concatenate([empty, *self.value_blocks(points, threads)])

    def checked_points(self, points: ArrayLike, name: str = "the table of points") -> Array:
        """Return `points` with shape (m, d), or refuse a value that its input cannot take.

        `name` is what an error message calls the points.
        """
        array = self._as_rows(points, name)
        refuse_impossible_points(self.problem, array, name)
        return array

    def _as_rows(self, points: ArrayLike, name: str) -> Array:
        """Return `points` with shape (m, d). A flat array is one point, or m points if d = 1."""
        array = real_array(inputs_in_order(points, self.problem, name), name)
        d = self.problem.dimension
        if array.ndim == 1:
            array = array[:, None] if d == 1 else array[None]
        if array.shape[1] != d:
            raise InputError(
                f"{name} has {array.shape[1]} coordinates in a row, and the model has dimension {d}"
            )
        return array

    def value_blocks(self, points: Array, threads: int | None) -> Iterator[Array]:
        """Yield the model's values for a block of rows at a time. `points` comes from `checked_points`."""
        doubles_per_point = max(self.layout.width, points.shape[1])
        step = max(1, min(_BLOCK_POINTS, _BLOCK_DOUBLES // doubles_per_point))
        with open_pool(threads) as pool:
            for start in range(0, len(points), step):
                yield self._as_outputs(self._values(points[start : start + step], pool))

    @abstractmethod
    def _values(self, points: Array, pool: Pool) -> Array:
        """Return the model at a block of points in the inputs' units, with shape (points, columns)."""

    @abstractmethod
    def on_shifted_lattice(self, shift: ArrayLike, *, threads: int | None = None) -> Array:
        """Return the model at the n points whose distribution functions equal k z / n + shift mod 1."""

    # Statistics

    @property
    @abstractmethod
    def mean(self) -> Any:
        """The mean of the model under the inputs' distributions: a number, or one for each output."""

    @property
    @abstractmethod
    def variance(self) -> Any:
        """The mean of |model - mean|^2, shaped like `mean`."""

    def quantiles(self, levels: Iterable[float], *, threads: int | None = None) -> Array:
        """Return the quantiles of each output under the inputs' distributions, along a last axis.

        `levels` are the probabilities. The quantiles are those of the model, so they leave out any noise.
        A quantile that rests on tails that no run saw gives a UserWarning.
        """
        probabilities = checked_levels(levels)
        quantiles = self.sampled_quantiles(probabilities, threads)
        for message in self.quantile_warnings(probabilities, threads):
            warnings.warn(message, stacklevel=2)
        return quantiles

    def quantile_warnings(self, probabilities: Array, threads: int | None) -> list[str]:
        """Return a warning if some of the quantiles at these levels rest on tails that no run saw."""
        squared_errors = np.zeros(self.outputs)
        if self.estimated_error_by_output is not None:
            noise = 0 if self.noise is None else np.ravel(self.noise_variance)
            squared_errors = np.maximum(np.ravel(self.estimated_error_by_output) ** 2 - noise, 0)
        return self.tail_sample(threads).quantile_warnings(probabilities, squared_errors, self.runs_used)

    def sampled_quantiles(self, probabilities: Array, threads: int | None) -> Array:
        """Return the quantiles at levels that come from `checked_levels`, with no warning."""
        if self.is_complex:
            raise InputError("complex values have no quantiles. Give the real and imaginary parts as outputs")
        count = point_count(probabilities, self.outputs)
        values = np.concatenate(list(self._sampled_values(count, threads)))
        return np.moveaxis(np.quantile(values, probabilities, axis=0), 0, -1)

    def _sampled_values(self, count: int, threads: int | None) -> Iterator[Array]:
        """Yield blocks of the model's values at about `count` points that follow the distributions."""
        for points in sobol_points(count, self.problem.dimension):
            yield from self.value_blocks(from_probabilities(self.problem, points), threads)

    def sobol_indices(self, by_output: bool = False) -> tuple[Array, Array]:
        """Return the first-order and the total Sobol' index of each input, both of shape (d,).

        They are shares of the variance summed over the outputs. With `by_output` they are shares of each
        output's own variance, and have the shape (outputs, d).
        """
        variances = self._partial_variances()
        first_order = self._shares_of_variance(variances.first_order, by_output)
        total = self._shares_of_variance(variances.total, by_output)
        return first_order, total

    def sobol_pairs(self, by_output: bool = False) -> Array:
        """Return the second-order Sobol' indices, as a symmetric array of shape (d, d).

        With `by_output` there is one such array for each output.
        """
        d = self.problem.dimension
        tables = self.outputs if by_output else 1
        require_memory(8 * tables * d * d, "the table of second-order indices", "Lower d.")
        pairs = self._pair_variances()
        shares = self._shares_of_variance(pairs.variances, by_output)
        indices = np.zeros((*shares.shape[:-1], d, d))
        indices[..., pairs.first_input, pairs.second_input] = shares
        indices[..., pairs.second_input, pairs.first_input] = shares
        return indices

    def _shares_of_variance(self, partial_variances: Array, by_output: bool) -> Array:
        """Divide partial variances of shape (parts, columns) by the variance. A constant gets shares of 0.

        The result has the shape (parts,), or (outputs, parts) with `by_output`.
        """
        parts = self.layout.summed(partial_variances).T
        variance = np.reshape(self.variance, (-1, 1))
        if not by_output:
            parts = parts.sum(axis=0)
            variance = variance.sum(axis=0)
        shares = parts / np.where(variance > 0, variance, 1)
        return np.asarray(np.minimum(shares, 1))  # rounding can carry a share past 1

    @abstractmethod
    def _partial_variances(self) -> PartialVariances:
        """Return the variance that each input causes alone, and the variance in which it has any part."""

    @abstractmethod
    def _pair_variances(self) -> PairVariances:
        """Return the variance that each pair of inputs causes together, beyond what each does alone."""

    # The quality of the fit

    @cached_property
    def reach(self) -> Reach:
        """The range that the nodes of the design span in each input."""
        return Reach.of(self.problem, self.z)

    def tail_sample(self, threads: int | None) -> TailSample:
        """Return a sample that shows how much each statistic depends on the model beyond its `reach`."""
        return TailSample(self.reach, self.output_names, lambda points: self.value_blocks(points, threads))

    @property
    def estimated_error_by_output(self) -> Any:
        """For least squares and with `decay`, an estimate of each output's root mean square error."""
        return None

    @property
    def estimated_error(self) -> float | None:
        """The root mean square of `estimated_error_by_output`."""
        errors = self.estimated_error_by_output
        return None if errors is None else float(np.sqrt(np.mean(errors**2)))

    @property
    def noise_variance(self) -> Any:
        """The variance that the inputs do not explain, from least squares or replicates. Otherwise None."""
        return None if self.noise is None else self._squares_as_outputs(self.noise)

    @abstractmethod
    def cross_validation(self) -> CrossValidation | None:
        """Return the runs with their predictions from the other runs, or None if the model has none."""

    # Records

    @abstractmethod
    def summary(self, threads: int | None = None) -> dict[str, Any]:
        """Return the variance, and the figures that belong to the method, as plain numbers and lists."""

    @abstractmethod
    def arrays(self) -> dict[str, Array]:
        """Return the arrays that a model file holds for this method, by their names in the file."""
