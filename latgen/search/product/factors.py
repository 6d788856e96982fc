"""All that is known of product weights without a pass over the points."""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

from flint import arb

from latgen.arithmetic.balls import ONE, ZERO, ball, precision
from latgen.kernel import square_mean
from latgen.problem import APPROXIMATION, Problem, peak, weights_of
from latgen.search.value import SINGLE_PAIR_MODULI
from latgen.weights.product import ProductWeights


class Frame(NamedTuple):
    """On each level, term = offsets + units * (the sum of (a omega + b psi) D over the other places)."""

    a: arb
    b: arb
    offsets: list[arb]
    units: list[arb]
    scale: arb


class Factors:
    """The weights to `bits` bits, and the state at the fixed points: those that no candidate moves.

    They can swamp the others, so they are kept as balls, and every array has 0 in their places.
    """

    def __init__(self, problem: Problem, moduli: Sequence[int], bits: int) -> None:
        weights = weights_of(problem)
        assert isinstance(weights, ProductWeights)
        self.bits, self._moduli, self._alpha = bits, moduli, problem.alpha
        self.power = 2 if problem.criterion == APPROXIMATION else 1
        with precision(bits):
            self.gamma: list[arb] = list(weights.factors() * peak(problem))
            self.c = square_mean(problem.alpha) if self.power == 2 else ZERO
            # omega at j / m sums to m^(1 - alpha) over j = 0..m-1.
            self._omega: dict[int, arb] = {}
            for m in (m for m in SINGLE_PAIR_MODULI if moduli[-1] % m == 0):
                lower = sum((_count(q) * value for q, value in self._omega.items() if m % q == 0), ZERO)
                self._omega[m] = (arb(m) ** ball(1 - problem.alpha) - lower) / _count(m)
            # The integral of D over the coordinates from j on.
            later = (1 + self.c * g * g for g in reversed(self.gamma)) if self.power == 2 else ()
            self._futures = list(accumulate(later, arb.__mul__, initial=ONE))[::-1]
        # No Fourier coefficient of psi is more than this many times that of omega.
        self._psi_share = 2 ** ball(problem.alpha + 1)
        self.doubles = [float(g) for g in self.gamma]
        self._fixed, self._count = dict.fromkeys(self._omega, ONE), 0
        self._frame: tuple[int, Frame] | None = None

    def future(self, count: int) -> arb:
        """The integral of D over the coordinates after the first `count`."""
        return self._futures[count] if self.power == 2 else ONE

    def fixed(self, z: Sequence[int]) -> dict[int, arb]:
        """p after `z` at the fixed points, by their modulus."""
        if len(z) < self._count:
            self._fixed, self._count = dict.fromkeys(self._omega, ONE), 0
        for j in range(self._count, len(z)):
            for m in self._fixed:
                self._fixed[m] *= 1 + self.gamma[j] * self._omega[m // math.gcd(z[j], m)]
        self._count = len(z)
        return self._fixed

    def frame(self, z: Sequence[int]) -> Frame:
        """How sums over the places give the term of a unit after `z`."""
        if self._frame is None or self._frame[0] != len(z):
            gamma, fixed = self.gamma[len(z)], self.fixed(z)
            if self.power == 1:
                a, b, size = ONE, ZERO, gamma
                parts = {m: self._omega[m] * p for m, p in fixed.items()}
            else:
                a, b, size = (
                    2 / (2 + gamma),
                    gamma / (2 + gamma),
                    self._futures[len(z) + 1] * gamma * (2 + gamma),
                )
                parts = {m: (a * w + b * (w * w - self.c)) * fixed[m] ** 2 for m, w in self._omega.items()}
            offsets, units = self._means(parts, size)
            self._frame = len(z), Frame(a, b, offsets, units, 2 * size * fixed[1] ** self.power)
        return self._frame[1]

    def first_terms(self) -> list[arb]:
        """On each level, the term of a unit as the first component. For approximation it is wide."""
        gamma = self.gamma[0]
        share = self.future(1) * (2 + gamma * ZERO.union(self._psi_share)) if self.power == 2 else ONE
        return [gamma * share / arb(n) ** ball(self._alpha) for n in self._moduli]

    def totals(self, z: Sequence[int], sums: Sequence[arb]) -> list[arb]:
        """On each level the sum of the terms of `z`, from that of D over the other places."""
        parts = {m: p**self.power for m, p in self.fixed(z).items()}
        offsets, units = self._means(parts, self.future(len(z)))
        return [o + u * total - self.future(0) for o, u, total in zip(offsets, units, sums, strict=True)]

    def _means(self, parts: dict[int, arb], size: arb) -> tuple[list[arb], list[arb]]:
        offsets, units = [], []
        for n in self._moduli:
            total = sum([part * 2 if m > 2 else part for m, part in parts.items() if m <= n], ZERO)
            offsets.append((share := size / n) * total)
            units.append(2 * share)
        return offsets, units

    @cached_property
    def divisors(self) -> list[arb]:
        """For each component a number, such that no candidate's term over it ever falls."""
        if self.power == 1:
            return self.gamma
        most = self._psi_share
        shares = (ONE.min((2 + most * later) / (2 + most * g)) for g, later in pairwise(self.gamma))
        kept = accumulate(shares, arb.__mul__, initial=ONE)
        return [
            g * future * share for g, future, share in zip(self.gamma, self._futures[1:], kept, strict=True)
        ]


def _count(modulus: int) -> int:
    """How many fixed points have this modulus."""
    return 2 if modulus > 2 else 1
