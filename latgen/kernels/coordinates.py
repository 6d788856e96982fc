"""Which kernel each coordinate has, and what the shortcuts of the search ask about that."""

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array, vector
from latgen.kernels.base import Kernel


class Kernels:
    """The kernel of each coordinate j = 0..d-1. Equal kernels are the same object, so `is` compares them.

    `distinct` lists each kernel once. `shared` is the kernel of all coordinates, or None if they differ.
    `alike_from` is the first coordinate from which on all have the same kernel.
    """

    def __init__(self, distinct: Sequence[Kernel], numbers: Array) -> None:
        """Give coordinate j the kernel `distinct[numbers[j]]`. `of` and `alike` are easier to call."""
        self.distinct = tuple(distinct)
        self.shared = distinct[0] if len(distinct) == 1 else None
        unlike_the_last = np.flatnonzero(numbers != numbers[-1])
        self.alike_from = int(unlike_the_last.max(initial=-1)) + 1
        self._numbers = numbers
        self._identity = (self.distinct, len(numbers), numbers[: self.alike_from + 1].tobytes())
        self._hash = hash(self._identity)  # which takes O(d) time if all kernels differ
        self._cancelled_bits: dict[int, Fraction] = {}

    @classmethod
    def of(cls, kernels: Iterable[Kernel]) -> "Kernels":
        """Return the kernels from a list with one for each coordinate."""
        number_of: dict[Kernel, int] = {}
        numbers = [number_of.setdefault(kernel, len(number_of)) for kernel in kernels]
        return cls(list(number_of), np.array(numbers, np.int32))

    @classmethod
    def alike(cls, kernel: Kernel, dimension: int) -> "Kernels":
        """Return the same kernel for every coordinate."""
        return cls([kernel], np.zeros(dimension, np.int32))

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, j: int) -> Kernel:
        return self.distinct[int(self._numbers[j])]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Kernels) and self._identity == other._identity

    def __hash__(self) -> int:
        return self._hash

    def count_different(self, z: Sequence[int], start: int = 0) -> int:
        """Return how many different pairs of a component and its kernel `z` has from `start` on."""
        if self.shared is not None:
            return len(set(z[start:]))
        return len(set(zip(z[start:], self._numbers[start : len(z)].tolist(), strict=True)))

    def peaks(self) -> Array:
        """Return omega_j(0) for each coordinate, as balls."""
        return self._for_each(lambda kernel: kernel.peak())

    def square_means(self) -> Array:
        """Return c_j, the mean of (omega_j / omega_j(0))^2, for each coordinate, as balls."""
        return self._for_each(lambda kernel: kernel.square_mean())

    def cancelled_bits(self, n: int) -> Fraction:
        """Return the largest `cancelled_bits` of any of the kernels."""
        if n not in self._cancelled_bits:
            self._cancelled_bits[n] = max(kernel.cancelled_bits(n) for kernel in self.distinct)
        return self._cancelled_bits[n]

    def in_doubles(self, point: Array) -> Array:
        """Return omega_j(x_j) / omega_j(0) for each coordinate of one real point, without an error bound."""
        values = np.empty(len(self))
        for number, kernel in enumerate(self.distinct):
            coordinates = self._numbers == number
            values[coordinates] = kernel.in_doubles(point[coordinates])
        return values

    def _for_each(self, quantity: Callable[[Kernel], arb]) -> Array:
        """Return a quantity for each coordinate, and compute it only once for each kernel."""
        return vector(map(quantity, self.distinct))[self._numbers]
