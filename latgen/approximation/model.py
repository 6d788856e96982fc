"""What both kinds of model share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from latgen.approximation.points import real_array
from latgen.arithmetic.balls import Array
from latgen.arithmetic.pool import Pool, open_pool
from latgen.errors import InputError
from latgen.problem import Problem

# Results are made this many doubles at a time.
_RESULT_BLOCK = 2**20


def random_shifts(count: int, dimension: int) -> Array:
    """Uniform shifts from a fixed seed, so that estimates repeat."""
    return np.random.Generator(np.random.PCG64(20191014)).random((count, dimension))


class Model(ABC):
    """An approximation of a function on [0, 1)^d. Get one from `fit` or `load_model`.

    Call it with points of shape (m, d) to get values of shape (m,) or (m, outputs), as the samples were.
    """

    method: ClassVar[str]

    def __init__(self, problem: Problem, z: tuple[int, ...], spectrum: Array) -> None:
        self.problem, self.z = problem, z
        self._output_shape = spectrum.shape[1:]
        self._spectrum = spectrum.reshape(len(spectrum), -1)  # DFT of the samples over n, for m = 0..n/2

    @property
    def outputs(self) -> int:
        """The number of values at each point."""
        return int(self._spectrum.shape[1])

    @property
    @abstractmethod
    def mean(self) -> Any:
        """The integral of the model: a float, or an array with one for each output."""

    @property
    @abstractmethod
    def variance(self) -> Any:
        """The variance of the model over [0, 1)^d, shaped like `mean`."""

    @abstractmethod
    def _values(self, points: Array, pool: Pool) -> Array:
        """The model at a few points, of shape (points, outputs)."""

    @abstractmethod
    def _response(self, shift: Array, pool: Pool) -> Array:
        """The factor by which moving the lattice by `shift` multiplies each row of the spectrum."""

    def _shaped(self, values: Array) -> Any:
        return values.reshape((*values.shape[:-1], *self._output_shape))[()]

    def _blocks(self, points: Array, pool: Pool) -> Iterator[Array]:
        step = max(1, min(4096, _RESULT_BLOCK // max(self.outputs, points.shape[1])))
        for start in range(0, len(points), step):
            yield self._shaped(self._values(points[start : start + step] % 1, pool))

    def _points(self, points: ArrayLike, name: str = "the table of points") -> Array:
        array, d = real_array(points, name), self.problem.dimension
        if array.ndim == 1:
            array = array[:, None] if d == 1 else array[None]
        if array.shape[1] != d:
            raise InputError(
                f"{name} has {array.shape[1]} coordinates in a row, and the model has dimension {d}"
            )
        return array

    def __call__(self, points: ArrayLike, *, threads: int | None = None) -> Array:
        rows = self._points(points)
        with open_pool(threads) as pool:
            return np.concatenate([np.empty((0, *self._output_shape)), *self._blocks(rows, pool)])

    def on_shifted_lattice(self, shift: ArrayLike, *, threads: int | None = None) -> Array:
        """The model at all n points k z / n + shift, in O(n log n) for each output."""
        with open_pool(threads) as pool:
            response = self._response(self._points(shift, "the shift")[0] % 1, pool)
        n = self.problem.points
        return np.asarray(
            self._shaped(np.fft.irfft(self._spectrum * response[:, None], n, axis=0, norm="forward"))
        )


def evaluate(
    model: Model, points: Array, name: str, threads: int | None
) -> tuple[tuple[int, ...], Iterator[Array]]:
    """The shape of the model's values at `points`, and those values block by block."""
    rows = model._points(points, name)

    def source() -> Iterator[Array]:
        with open_pool(threads) as pool:
            yield from model._blocks(rows, pool)

    return (len(rows), *model._output_shape), source()
