"""Each component's term of the criterion, as a mean over the points.

    term = scale * mean over k of (omega(k z / n) W(k) + psi(k z / n) V(k)),   psi = omega^2 - c,

with omega and c divided by omega(0) and its square. For integration V = 0 and W is linear in the
state. For approximation both are quadratic, and the future coordinates enter through
G <- keep' G keep + c take' G take. docs/mathematics.md has the derivation.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

import numpy as np
from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ONE, ZERO, Array, ball, reciprocals, upper, vector, widened
from latgen.arithmetic.limbs import ROUNDOFF, Format, Limbs, join
from latgen.arithmetic.operators import FLOOR, Matrix, Operator, as_doubles
from latgen.arithmetic.sparse import Sparse
from latgen.errors import ComputeError
from latgen.weights.base import Chain
from latgen.weights.recurrence import Move, linear_form, moves

# Beyond this rank G is kept sparse, unless the states are orders. For listed subsets it is an arrow.
_DENSE_RANK = 48

# A bound on all that raising entries to FLOOR can add to an entry of the scaled G, within the limits.
_FLOOR_ERROR = FLOOR * 2.0**50


@dataclass(frozen=True)
class Closer:
    """Encloses a term, given the computed mean over the points."""

    scale: arb
    error: float
    relative: float

    def __call__(self, mean: Fraction) -> arb:
        value = widened(ball(mean), self.error)
        return self.scale * widened(value, abs(value) * self.relative)


@dataclass(frozen=True)
class Step:
    """All that the points need for one component."""

    move: Move
    forms: list[Operator]  # for W, and for approximation V
    minus_c: Array | None  # limbs of -c; None for integration
    scale: arb
    errors: list[float]  # of W and V, at any point. Together they are at most 1/2 in size
    relative: float  # error of the term from rounding G
    missing: float  # error of term / scale from what the chain leaves out
    constant: bool  # whether the term is the same for every unit z

    def in_doubles(self) -> "Step":
        """The step whose `densities` round the state to doubles first, which is several times as fast."""
        size, forms = self.move.before.size, [Operator(form.doubles, Format.of(1, 1)) for form in self.forms]
        error = self.move.before.error + 2 * ROUNDOFF * size
        added = [
            float(form.error(size, error)[0]) if self.minus_c is None else _quadratic_error(form, size, error)
            for form in forms
        ]
        return replace(self, forms=forms, errors=[a + b for a, b in zip(self.errors, added, strict=True)])

    def densities(self, state: Limbs) -> list[list[Array]]:
        """W, and for approximation V, at a block of points."""
        arithmetic = self.forms[0].form
        state = [join(state)] if arithmetic.limbs == 1 else state
        images = [form(state) for form in self.forms]
        if self.minus_c is None:
            return [[limb[0] for limb in images[0]]]
        return [arithmetic.multiply(state, image, _column_dots) for image in images]

    def kernels(self, omega: Limbs) -> list[Limbs]:
        """omega, and for approximation psi. Both are at most 1 in size."""
        if self.minus_c is None:
            return [omega]
        return [omega, self.move.form.multiply(omega, omega, plus=self.minus_c)]

    @property
    def kernel_errors(self) -> list[float]:
        """The errors of `kernels`."""
        form = self.move.form
        return [form.epsilon, 3 * form.epsilon + form.rounding(2)][: len(self.forms)]

    def half_sum(self, densities: list[list[Array]], omega: Limbs, singles: list[int]) -> Fraction:
        """The sum of omega W + psi V over a block, in which the points at `singles` count half."""
        form, values = self.move.form, None
        for kernel, density in zip(self.kernels(omega), densities, strict=True):
            values = form.multiply(kernel, density, plus=values)
        assert values is not None
        return half_sum(form, values, singles)

    @property
    def closer(self) -> Closer:
        """What turns the mean of the values that `half_sum` adds up into the term."""
        error = sum(self.errors) + max(self.kernel_errors) + 2 * self.move.form.rounding(2) + self.missing
        return Closer(self.scale, error, self.relative)


def half_sum(form: Format, values: Limbs, singles: list[int]) -> Fraction:
    """The sum of `values`, with those at `singles` halved."""
    total = form.total(values)
    return total - form.total([limb[singles] for limb in values]) / 2 if singles else total


def _column_dots(x: Array, y: Array) -> Array:
    return np.asarray(x[0] * y[..., 0, :] if len(x) == 1 else np.einsum("ij,...ij->...j", x, y))


def integration_steps(chain: Chain, form: Format) -> Iterator[Step]:
    """The step of each coordinate for e^2. Advance the iterator at a precision above `form.bits`."""
    futures = islice(chain.futures(chain.end, lambda j, later: chain.link(j)[0].T @ later), 1, None)
    for j, (move, future) in enumerate(zip(moves(chain, form), futures, strict=True)):
        operator, scale, error = linear_form(move.link[1].T @ future, move.before, form)
        varies = bool((operator.doubles @ move.before.varies.astype(float)).any())
        # The term has only the sets that end with j, and that of j alone is the same for all units.
        longest = chain.longest_dropped(j)
        missing = chain.dropped(j) if longest else ZERO
        varies |= longest > 1 and not missing.is_zero()
        yield _step(move, [operator], None, scale, [error], 0.0, missing, varies)


def _step(
    move: Move,
    forms: list[Operator],
    minus_c: Array | None,
    scale: arb,
    errors: list[float],
    relative: float,
    missing: arb,
    varies: bool,
) -> Step:
    constant = not move.before.varies.any() or not varies
    scale = missing.upper() if scale.is_zero() else scale
    share = 0.0 if missing.is_zero() else upper(missing / scale)
    return Step(move, forms, minus_c, scale, errors, relative, share, constant)


@dataclass(frozen=True)
class Future:
    """G = diag(reach) gram diag(reach), with the entries of `gram` in [0, 1]."""

    reach: Array
    gram: Matrix
    roundings: int  # how many roundings an entry of `gram` has seen, if it is made of doubles


def _sandwich(left: Sparse, gram: Matrix, right: Sparse) -> Matrix:
    """left @ gram @ right', for a symmetric `gram`."""
    product: Matrix = left @ (right @ gram).T
    return product


def futures(chain: Chain, c: arb, exact: bool) -> Iterator[Future]:
    """G before each coordinate and after the last, in balls if `exact` and otherwise in doubles.

    Every term is a polynomial with nonnegative coefficients in the entries of G, so doubles cost only
    a small relative error, however much cancels in the mean over the points.
    """
    root, rank = c.sqrt(), len(chain.end)
    alive = np.flatnonzero([not value.is_zero() for value in chain.end])
    ones = np.full(len(alive) ** 2, ONE if exact else 1.0)
    last = Sparse((rank, rank), np.repeat(alive, len(alive)), np.tile(alive, len(alive)), ones)
    dense = chain.rank <= max(2 * chain.orders, _DENSE_RANK)
    if exact and chain.orders > limits.PRECISE_ORDERS:
        raise ComputeError(
            f"{chain.orders} orders of these weights matter, and extended precision is limited to "
            f"{limits.PRECISE_ORDERS}. Make the weights smaller, or set max_order"
        )

    def back(j: int, later: Future) -> Future:
        keep, take = (matrix.T for matrix in chain.link(j))
        take = take * root
        reach = keep @ later.reach + take @ later.reach
        inverse = reciprocals(reach)
        keep, take = (_converted(matrix.scaled(inverse, later.reach), exact) for matrix in (keep, take))
        gram = _sandwich(keep, later.gram, keep) + _sandwich(take, later.gram, take)
        return Future(
            reach,
            gram if exact else as_doubles(gram),
            later.roundings + 2 * max(keep.longest_row, take.longest_row) + 4,
        )

    return chain.futures(Future(chain.end, last.dense() if dense else last, 0), back)


def _converted(matrix: Sparse, exact: bool) -> Sparse:
    """`matrix` in the arithmetic of G."""
    converted = matrix if exact else as_doubles(matrix)
    assert isinstance(converted, Sparse)
    return converted


def approximation_steps(chain: Chain, form: Format, c: arb, exact: bool) -> Iterator[Step]:
    """The step of each coordinate for S. Advance the iterator at a precision above `form.bits`."""
    minus_c = form.from_balls([-c])
    later = islice(futures(chain, c, exact), 1, None)
    for j, (move, future) in enumerate(zip(moves(chain, form), later, strict=True)):
        state = move.before
        # Bounds a, b on the two halves of the next state, as the future sees them at k = 0.
        a, b = masses = [future.reach @ (matrix @ state.peak) for matrix in move.link]
        keep, take = (
            _converted(matrix.scaled(future.reach * inverse, state.unit), exact).T
            for matrix, inverse in zip(move.link, reciprocals(vector(masses)), strict=True)
        )
        shapes = [_sandwich(keep, future.gram, take), _sandwich(take, future.gram, take)]
        doubles = [as_doubles(shape) for shape in shapes]
        sizes = [float(state.size @ (shape @ state.size)) for shape in doubles]
        factors = [2 * a * b if sizes[0] else ZERO, b * b if sizes[1] else ZERO]
        scale = (2 * (factors[0] * sizes[0] + factors[1] * sizes[1])).upper()
        factors = [factor if factor.is_zero() else factor / scale for factor in factors]
        forms = [
            Operator(shape * (factor if exact else float(factor)), form)
            for shape, factor in zip(shapes, factors, strict=True)
        ]
        errors = [_quadratic_error(operator, state.size, state.error) for operator in forms]
        relative = 0.0
        if not exact:
            relative = 1.01 * ROUNDOFF * (future.roundings + 2 * max(keep.longest_row, take.longest_row) + 6)
            errors = [error + _FLOOR_ERROR * upper(f) for error, f in zip(errors, factors, strict=True)]
        moving = state.varies.astype(float)
        varies = any(moving @ (shape @ state.size) + state.size @ (shape @ moving) for shape in doubles)
        lost_a, lost_b = chain.dropped(None), chain.dropped(j)
        missing = 2 * ((a + lost_a + b + lost_b) * lost_b + lost_a * (b + lost_b))
        yield _step(move, forms, minus_c, scale, errors, relative, missing, varies or not missing.is_zero())


def _quadratic_error(operator: Operator, size: Array, error: Array) -> float:
    image = operator.doubles @ size
    carried = (size + error) @ operator.error(size, error) + error @ image
    return float(carried + operator.form.rounding(len(size), size @ image))
