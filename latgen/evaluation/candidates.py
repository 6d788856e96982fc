"""The terms of some candidates for the next component, in one pass over the points and in fixed memory.

For a candidate z, the term of coordinate j is the mean over k of

    omega_j(k z / n) W(k) + psi_j(k z / n) V(k),

where the *densities* W and V depend only on the earlier components (see weights/forms.py). Integration has
no V. For product weights both are multiples of one density.

The densities are computed once for all candidates. Both omega_j and psi_j are polynomials in the variable v
of `OmegaPolynomial`. So a candidate costs only the powers of its v and their dot products with the
densities, and the coefficients are applied to the finished sums, in balls. After s components, a pass takes
O(n (s rank + candidates)) operations.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly

from latgen.arithmetic.balls import ONE, ZERO, Array, ball, precision, upper, widened
from latgen.arithmetic.limbs import LimbFormat, Limbs, levels, to_grid
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.passes import sum_over_points
from latgen.evaluation.products import ProductKernel, has_product_kernel, product_weights, tile_rows
from latgen.evaluation.stream import Batch, Block, Stream, unpaired_places
from latgen.kernels.choice import kernels_of
from latgen.problem import APPROXIMATION, Problem
from latgen.runtime.pool import Pool
from latgen.weights.steps import MeanToTerm, Step

# The products in one exact dot product. Longer runs need narrower limbs, and shorter ones slow BLAS down.
RUN = 2**7

# Sums are held as integers, in units that are so many bits finer than the limbs.
_EXTRA_SUM_BITS = 8

# Gives an array of integer sums from the densities at a block of points.
_BlockSums = Callable[[Sequence[Limbs], slice], Array]

_to_python_integers = np.frompyfunc(int, 1, 1)


class CandidateTerms(NamedTuple):
    """An enclosure of the term of each candidate, and a bound on the summands whose means they are."""

    terms: list[arb]
    scale: arb


class _Multiplier(NamedTuple):
    """The function of_omega * omega + of_psi * psi, by which a density is multiplied."""

    of_omega: arb
    of_psi: arb


_OMEGA = _Multiplier(ONE, ZERO)
_PSI = _Multiplier(ZERO, ONE)


class _TermFormula(NamedTuple):
    """The term is `to_term` of the mean of the sum of each density times its multiplier."""

    to_term: MeanToTerm
    multipliers: list[_Multiplier]


class _ProductDensities:
    """The one density of product weights: the kernel K of the components `z`, or K^2 for approximation.

    `omega_degrees` has the degree in omega of each density's multiplier.
    """

    def __init__(self, stream: Stream, z: Sequence[int], criterion: str) -> None:
        self._problem = stream.problem
        self._next_coordinate = len(z)
        self._is_squared = criterion == APPROXIMATION
        self._kernel = ProductKernel(stream, z)
        self.limb_format = self._kernel.limb_format
        self.omega_degrees = [2] if self._is_squared else [1]

    def sum_blocks(self, block_sums: _BlockSums, points: slice) -> Array:
        """Return the total of `block_sums` over the blocks of `points`."""

        def from_kernel(limbs: Limbs, block: slice) -> Array:
            density = self.limb_format.multiply(limbs, limbs) if self._is_squared else limbs
            return block_sums([density], block)

        return _total(self._kernel.map(from_kernel, points))

    def formula(self) -> _TermFormula:
        """Return how the term follows from the density. Here the weights include the factor omega(0).

        For integration the term is the mean of gamma omega K. For approximation it is the mean of
        (2 gamma omega + gamma^2 psi) K^2, times the product of 1 + c gamma_j^2 over the later coordinates.
        There gamma (2 + gamma) goes into the scale, so that the multiplier is at most 1 in size.
        """
        scale, error = self._kernel.bounds()
        omega = kernels_of(self._problem)[self._next_coordinate]  # which all coordinates share
        gamma, *later_gammas = product_weights(self._problem)[self._next_coordinate :] * omega.peak()
        if not self._is_squared:
            return _TermFormula(MeanToTerm(scale * gamma, upper(error), 0.0), [_OMEGA])

        c = omega.square_mean()
        later_factors = (1 + c * later * later for later in later_gammas)
        term_scale = math.prod(later_factors, start=scale**2 * gamma * (2 + gamma))
        # For |x| <= 1, the square of x +- error is within error (2 + error) of x^2. Then it is rounded.
        square_error = upper(error * (2 + error) + self.limb_format.rounding())
        multiplier = _Multiplier(2 / (2 + gamma), gamma / (2 + gamma))
        return _TermFormula(MeanToTerm(term_scale, square_error, 0.0), [multiplier])


class _ChainDensities:
    """The densities of any weights, from the state after the components `z`: W, and for approximation V.

    `omega_degrees` has the degree in omega of each density's multiplier.
    """

    def __init__(self, stream: Stream, z: Sequence[int], criterion: str, exact: bool) -> None:
        self._stream = stream
        self._z = z
        self._steps = stream.steps(criterion, exact, len(z) + 1)
        self._next_step: Step | None = None
        self._multipliers = [_OMEGA, _PSI] if criterion == APPROXIMATION else [_OMEGA]
        self.limb_format = stream.arithmetic.limb_format
        self.omega_degrees = [1, 2] if criterion == APPROXIMATION else [1]

    def sum_blocks(self, block_sums: _BlockSums, points: slice) -> Array:
        """Return the total of `block_sums` over the blocks of `points`."""
        parts: list[Array] = []

        def advance(batch: Batch[Step], block: Block) -> None:
            for component in batch:
                step = component.prepared
                if component.j < len(self._z):
                    step.move(block.state, self._stream.omega(component, block))
                else:
                    self._next_step = step
                    parts.append(block_sums(step.densities(block.state), block.points))

        # The 0 holds the place of the candidates, so that the step of their coordinate is prepared too.
        for _ in self._stream.run(self._steps, [*self._z, 0], advance, points):
            parts[:] = [_total(parts)]  # so that memory does not grow with the number of stretches
        return parts[0]

    def formula(self) -> _TermFormula:
        """Return how the term follows from the densities. As |omega|, |psi| <= 1, their errors add up."""
        step = self._next_step
        if step is None:  # this process has seen no points
            step = next(islice(self._steps(), len(self._z), None))
        return _TermFormula(MeanToTerm(step.scale, 1.01 * step.error, step.relative), self._multipliers)


class CandidateSums:
    """The summands density * v^p, for each candidate's variable v, each density and each power p >= 0."""

    def __init__(
        self, stream: Stream, z: tuple[int, ...], candidates: tuple[int, ...], criterion: str, exact: bool
    ) -> None:
        self.stream = stream
        self.arguments = (z, candidates, criterion, exact)
        self._candidates = np.array(candidates, np.int64) % stream.n
        self._polynomial = stream.omega_polynomial(len(z))
        self._densities: _ProductDensities | _ChainDensities
        if has_product_kernel(stream.problem):
            self._densities = _ProductDensities(stream, z, criterion)
        else:
            self._densities = _ChainDensities(stream, z, criterion, exact)
        self._limb_format = self._densities.limb_format
        # The highest power of v that each density meets.
        self._degrees = [degree * self._polynomial.degree for degree in self._densities.omega_degrees]
        self._max_degree = max(self._degrees)
        self.cost = 2 * len(z) * stream.arithmetic.chain.rank + len(candidates) * self._max_degree

    def sums(self, points: slice) -> list[Fraction]:
        """Return the sums over `points`, in which k = 0 and k = n/2 count half.

        They are a flattened array of shape (candidates, densities, powers). The sums with the powers that a
        density does not need are left at 0.
        """
        self._polynomial.prepare(self._limb_format)
        totals = self._densities.sum_blocks(self._block_sums, points)
        denominator = 2 ** (self._limb_format.bits + _EXTRA_SUM_BITS)
        return [Fraction(total, denominator) for total in totals.flat]

    def _block_sums(self, densities: Sequence[Limbs], points: slice) -> Array:
        """Return the sums over one block, as integers of shape (candidates, densities, powers)."""
        limb_format = self._limb_format
        density_runs = self._in_runs(densities, points)
        run_count = density_runs.shape[2]
        padded_points = slice(points.start, points.start + run_count * RUN)

        sums = np.zeros((len(self._candidates), len(densities), self._max_degree + 1), object)
        run_totals = np.moveaxis(density_runs.sum(axis=-1), 1, 0)  # of shape (limbs, densities, runs)
        sums[:, :, 0] = _integer_sums(limb_format, list(run_totals))

        rows = tile_rows(padded_points)
        for first in range(0, len(self._candidates), rows):
            tile = slice(first, first + rows)
            variable = self._polynomial.variable(self._candidates[tile], padded_points, limb_format)
            power = variable
            for p in range(1, self._max_degree + 1):
                if p > 1:
                    power = limb_format.multiply(power, variable)
                power_runs = [limb.reshape(len(limb), run_count, RUN) for limb in power]
                for i, degree in enumerate(self._degrees):
                    if p <= degree:
                        dot_products = levels(power_runs, density_runs[i], np.vecdot)
                        sums[tile, i, p] = _integer_sums(limb_format, dot_products)
        return sums

    def _in_runs(self, densities: Sequence[Limbs], points: slice) -> Array:
        """Return the densities in the shape (densities, limbs, runs, RUN), with zeros to fill the last run.

        Their values at k = 0 and k = n/2 are halved.
        """
        count = points.stop - points.start
        run_count = -(-count // RUN)
        padded = np.zeros((len(densities), self._limb_format.limbs, run_count * RUN))
        for target, density in zip(padded, densities, strict=True):
            for row, limb in zip(target, density, strict=True):
                row[:count] = limb
        padded[..., unpaired_places(self.stream.n, points)] /= 2  # the limbs have a bit to spare for this
        return padded.reshape(*padded.shape[:2], run_count, RUN)

    def terms(self, sums: Sequence[Fraction]) -> CandidateTerms:
        """Return the term of each candidate, from the `sums` over k = 0..n/2."""
        with precision(max(self.stream.arithmetic.ball_bits, self._limb_format.ball_bits)):
            formula = self._densities.formula()
            coefficients = self._coefficients(formula.multipliers)
            error = self._mean_error(coefficients)
            moments = np.array([ball(2 * total / self.stream.n) for total in sums])
            means = moments.reshape(-1, coefficients.size) @ coefficients.ravel()
            terms = [formula.to_term(widened(mean, error)) for mean in means]
        return CandidateTerms(terms, formula.to_term.scale)

    def _coefficients(self, multipliers: list[_Multiplier]) -> Array:
        """Return the multipliers as polynomials in v: an array of balls of shape (densities, powers)."""
        omega = arb_poly(self._polynomial.coefficients())
        psi = arb_poly()
        if any(not multiplier.of_psi.is_zero() for multiplier in multipliers):  # as only S has it
            psi = omega * omega - self._polynomial.omega.square_mean()
        coefficients = np.full((len(multipliers), self._max_degree + 1), ZERO, object)
        for row, multiplier in zip(coefficients, multipliers, strict=True):
            polynomial = omega * multiplier.of_omega + psi * multiplier.of_psi
            for power, coefficient in enumerate(polynomial.coeffs()[: len(row)]):
                row[power] = coefficient
        return coefficients

    def _mean_error(self, coefficients: Array) -> arb:
        """Return a bound on the error that the powers of v and the dot products bring into a mean.

        As |v| <= 1, each further power adds the error of v and the rounding of one product. A density is at
        most 1, and so does not enlarge that. Each point then has its share of the rounding of a run, and
        `epsilon` for the sum of the runs.
        """
        limb_format = self._limb_format
        error_per_power = self._polynomial.error(limb_format) + limb_format.rounding()
        dot_product_error = limb_format.rounding(RUN) / RUN + limb_format.epsilon
        error = ZERO
        for row in coefficients:
            for power, coefficient in enumerate(row):
                error += abs(coefficient) * 1.01 * (power * error_per_power + dot_product_error)
        return error


def _total(arrays: Sequence[Array]) -> Array:
    return sum(arrays[1:], arrays[0])


def _integer_sums(limb_format: LimbFormat, run_levels: Sequence[Array | None]) -> Array:
    """Return the sum over the levels and the runs, as Python integers in units of 2^-(bits + 8).

    Each of `run_levels` is one level of the dot products, with the runs along its last axis. One run can fill
    most of a double. So a level is split into a head on the grid of its limb and a remainder, whose sums over
    the runs are exact. Only the remainder of the last level lies on no grid. Its sum is rounded, but by far
    less than `epsilon` for each point.
    """
    parts = []
    for i, level in enumerate(run_levels):
        assert level is not None
        head = to_grid(level, limb_format.width * (i + 1))
        parts.append(head.sum(axis=-1))
        parts.append((level - head).sum(axis=-1))
    integers = _to_python_integers(np.ldexp(parts, limb_format.bits + _EXTRA_SUM_BITS))
    return np.asarray(np.sum(integers, axis=0), object)


def candidate_terms(
    problem: Problem, z: Sequence[int], candidates: Sequence[int], bits: int, exact: bool, pool: Pool
) -> CandidateTerms:
    """Return the term of each candidate after the components `z`, within about 2^-bits of their scale.

    `exact` holds the matrix G in balls, as in `Arithmetic.steps`.
    """
    stream = Stream(problem, Arithmetic.of(problem, bits, RUN), pool)
    summand = CandidateSums(stream, tuple(z), tuple(candidates), problem.criterion, exact)
    return summand.terms(sum_over_points(summand))
