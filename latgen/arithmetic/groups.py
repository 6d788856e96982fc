"""The points and candidates of a lattice, ordered by the unit groups modulo +-1.

The points k with gcd(k, n) = n/m form one orbit, a copy of U(m)/{+-1}, for each divisor m of n. With a
basis g of that group, place t holds the point k = (n/m) g^-t and stands for the candidate z = g^t.
Multiplying every point by the candidate at place s then rolls the orbit by s.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.dots import DOUBLE_RUN, dot_runs
from latgen.arithmetic.primes import divisors, factors, is_fast, primitive_root

# The moduli with one pair of units, k and -k. No unit moves their points.
SINGLE_PAIR_MODULI = (1, 2, 3, 4, 6)

# From this length on, two passes of short transforms beat one long transform by more than they add to a roll.
FOLD_FROM = 2**15

# Above this n, a table of all places would cost more memory than a scan for one costs time.
_LOOK_UP_TO = 2**22
_KEPT_SHIFTS = 256


def _basis(m: int) -> list[tuple[int, int]]:
    """(order, generator) of cyclic groups whose product is U(m)/{+-1}, the largest last."""
    signed: list[tuple[int, int]] = []  # the factors of U(m) in which -1 has a part
    others: list[tuple[int, int]] = []
    for p, e in factors(m).items():
        q = p**e
        one = (m // q) * pow(m // q, -1, q)  # 1 modulo q, 0 modulo the rest
        if p > 2:
            signed.append((q - q // p, (1 + (primitive_root(p) - 1) * one) % m))
        elif e >= 2:
            signed.append((2, (1 - 2 * one) % m))
            others.append((q // 4, (1 + 4 * one) % m))
    if signed:
        # Change the basis so that -1 lies in one factor alone, then halve that factor.
        (order, generator), *rest = sorted(signed, key=lambda factor: factor[0] & -factor[0])
        for other_order, other in rest:
            generator = generator * pow(other, other_order // (order & -order), m) % m
        others += [*rest, (order // 2, generator)]
    return sorted(factor for factor in others if factor[0] > 1) or [(1, 1)]


def product_mod(x: Array, y: Array | int, m: int) -> Array:
    """x y mod m, for numbers in 0..m-1 and m up to 2^32."""
    product = np.asarray(x, np.int64).view(np.uint64) * np.asarray(y, np.int64).view(np.uint64)
    product -= product // np.uint64(m) * np.uint64(m)  # several times as fast as %
    return np.asarray(product.view(np.int64))


def _outer(x: Array, y: Array, m: int) -> Array:
    return product_mod(x[:, None], y, m).ravel()


def _powers(g: int, count: int, m: int) -> Array:
    if count <= 64:
        return np.array([pow(g, i, m) for i in range(count)])
    step = math.isqrt(count)
    return _outer(_powers(pow(g, step, m), -(-count // step), m), _powers(g, step, m), m)[:count]


def fold(residues: Array, m: int) -> Array:
    """The smaller of r and m - r for each residue."""
    return np.asarray(np.minimum(residues, m - residues))


def fold_rows(length: int) -> int:
    """Into how many rows a cycle is folded: a fast divisor near the square root of its length, or 1."""
    rows = min(filter(is_fast, divisors(length)), key=lambda rows: abs(math.log(rows * rows / length) - 0.1))
    return rows if length >= FOLD_FROM and 64 * rows * rows >= length else 1


class Orbit:
    """One orbit and its layout.

    A long cyclic orbit is stored folded into `rows` rows, with place t at [t % rows, t // rows], so
    that the first pass of its FFT reads contiguous memory. Any other is stored in C order.
    """

    def __init__(self, modulus: int, shape: Any, generators: Any, rows: int, start: int) -> None:
        self.modulus, self.shape, self.generators = modulus, shape, generators
        self.rows, self.start = rows, start
        self.size: int = math.prod(shape)
        self.span = slice(start, start + self.size)  # where it lies in an array over all places
        self.run = DOUBLE_RUN if rows == 1 else self.size // rows  # the longest of `dot_runs`

    def residues(self, sign: int) -> Array:
        """g^(sign t) modulo +-modulus at every place t."""
        m = self.modulus
        axes = [(order, pow(g, sign, m)) for order, g in zip(self.shape, self.generators, strict=True)]
        if self.rows > 1:
            axes = [(self.rows, axes[0][1]), (self.size // self.rows, pow(axes[0][1], self.rows, m))]
        found = _powers(axes[0][1], axes[0][0], m)
        for order, g in axes[1:]:
            found = _outer(found, _powers(g, order, m), m)
        return fold(found, m)

    def roll(self, table: Array, place: int, out: Array, start: int = 0) -> None:
        """out[..., t] = table[..., t - place], in the group.

        For a cycle, `out` may cover only part of the orbit, from `start`: whole rows, if it is folded.
        """
        lead = table.shape[:-1]
        if len(self.shape) > 1:
            axes = tuple(range(-len(self.shape), 0))
            rolled = np.roll(table.reshape(*lead, *self.shape), np.unravel_index(place, self.shape), axes)
            out[...] = rolled.reshape(table.shape)
        elif self.rows == 1:
            _copy_around(table, start - place, out)
        else:
            length = self.size // self.rows
            row, column = divmod(place, length)
            table, out = table.reshape(*lead, self.rows, length), out.reshape(*lead, -1, length)
            first, count = start // length - row, out.shape[-2]
            wrapped = min(count, max(0, -first))
            if wrapped:
                _copy_around(table[..., first:, :][..., :wrapped, :], -column - 1, out[..., :wrapped, :])
            if wrapped < count:
                _copy_around(table[..., first + wrapped : first + count, :], -column, out[..., wrapped:, :])

    def dot_runs(self, table: Array, place: int, data: Array) -> list[Array]:
        """Sums over runs of at most `run` places that add up to that of data[t] table[t - place]."""
        if len(self.shape) > 1:
            self.roll(table, place, rolled := np.empty_like(table))
            return dot_runs(data, rolled)
        length = self.size // self.rows
        if self.rows == 1:
            back = length - place
            return dot_runs(data[:place], table[back:]) + dot_runs(data[place:], table[:back])
        row, column = divmod(place, length)
        data, table, back = data.reshape(-1, length), table.reshape(-1, length), self.rows - row
        # The rows that come round from the end move by one column more.
        return [
            np.vecdot(x[:, :shift], y[:, length - shift :]) + np.vecdot(x[:, shift:], y[:, : length - shift])
            for x, y, shift in ((data[:row], table[back:], column + 1), (data[row:], table[:back], column))
        ]


def _copy_around(table: Array, start: int, out: Array) -> None:
    """Fill the last axis of `out` from `table`, beginning at `start` and going round its end."""
    start %= table.shape[-1]
    count = min(out.shape[-1], table.shape[-1] - start)
    out[..., :count] = table[..., start : start + count]
    out[..., count:] = table[..., : out.shape[-1] - count]


class Orbits:
    """All orbits of n, by rising modulus: k = 0 comes first, and the units of n last.

    They form a tree: the parent of the modulus m is m p, for the least prime p of n/m.
    """

    def __init__(self, n: int) -> None:
        self.n = n
        self.all: list[Orbit] = []
        self.size = 0
        top_rows = fold_rows(_basis(n)[-1][0])
        for m in divisors(n):
            shape, generators = zip(*_basis(m), strict=True)
            rows = 1
            if len(shape) == 1 and shape[0] >= FOLD_FROM:
                # Folding like the parent makes lifting a plain broadcast.
                rows = top_rows if top_rows > 1 and shape[0] % top_rows == 0 else fold_rows(shape[0])
            self.all.append(Orbit(m, shape, generators, rows, self.size))
            self.size += self.all[-1].size
        self.top = self.all[-1]
        self.candidates = self.top.residues(1).astype(np.uint32)
        self.by_modulus = {orbit.modulus: orbit for orbit in self.all}
        self.parent = {o: self.by_modulus[o.modulus * min(factors(n // o.modulus))] for o in self.all[:-1]}
        self._maps = {orbit: self._map(orbit) for orbit in self.all[:-1]}
        self._descent = [
            (o, self.parent[o], self._maps[o], o.size // o.rows, self.parent[o].size // o.rows)
            for o in self.all[-2::-1]
        ]
        self._shifts: dict[int, dict[Orbit, int]] = {}

    def _map(self, orbit: Orbit) -> Array | None:
        """For each place of the parent its place in `orbit`, or None if each row just repeats."""
        parent, m = self.parent[orbit], orbit.modulus
        if orbit.size == 1:
            return None
        cyclic = len(parent.shape) == len(orbit.shape) == 1
        if cyclic and parent.rows == orbit.rows and parent.generators[0] % m == orbit.generators[0]:
            return None
        places = np.zeros(m // 2 + 1, np.int32)
        places[orbit.residues(1)] = np.arange(orbit.size)
        return places[fold(parent.residues(1) % m, m)]

    def repeats(self, orbit: Orbit) -> bool:
        """Whether each row of the parent runs through the same row of `orbit` again and again."""
        return self._maps[orbit] is None

    def lift(
        self, orbit: Orbit, values: Array, combine: np.ufunc = np.add, parent: Orbit | None = None
    ) -> None:
        """Combine the part of `values` over the candidates of `orbit` into the part over its parent's.

        `parent` may name a further ancestor, if all orbits on the way repeat.
        """
        own, onto = values[..., orbit.span], values[..., (parent or self.parent[orbit]).span]
        if (places := self._maps[orbit]) is not None:
            own = own.take(places, axis=-1)
        else:
            lead, length = values.shape[:-1], orbit.size // orbit.rows
            own, onto = own.reshape(*lead, orbit.rows, 1, length), onto.reshape(*lead, orbit.rows, -1, length)
        combine(onto, own, out=onto)

    @cached_property
    def places(self) -> Array:
        """For each unit up to n/2, its place in the top orbit."""
        places = np.zeros(self.n // 2 + 1, np.int32)
        places[self.candidates] = np.arange(self.top.size, dtype=np.int32)
        return places

    def place(self, z: int) -> int:
        """The place of a unit `z` in the top orbit."""
        folded = min(z % self.n, -z % self.n)
        return int(self.places[folded] if self.n <= _LOOK_UP_TO else (self.candidates == folded).argmax())

    def shifts(self, z: int) -> dict[Orbit, int]:
        """The place of a unit `z` in every orbit."""
        if z not in self._shifts:
            if len(self._shifts) > _KEPT_SHIFTS:
                self._shifts.clear()
            self._shifts[z] = self.descend(self.place(z))
        return self._shifts[z]

    def descend(self, places: Any) -> dict[Orbit, Any]:
        """The places in every orbit that go with a place, or an array of places, in the top orbit."""
        found, single = {self.top: places}, isinstance(places, int)
        for orbit, parent, table, length, longer in self._descent:
            if table is not None:
                found[orbit] = table.item(found[parent]) if single else table[found[parent]]
            elif orbit.rows == 1:
                found[orbit] = found[parent] % length
            else:
                row, column = divmod(found[parent], longer)
                found[orbit] = row * length + column % length
        return found

    def multiples(self, orbit: Orbit, z: int) -> Array:
        """k z modulo +-n at the points k of `orbit`."""
        residues, m = orbit.residues(-1), orbit.modulus
        if z != 1:
            residues = fold(product_mod(residues, z % m, m), m)
        residues *= self.n // orbit.modulus
        return residues
