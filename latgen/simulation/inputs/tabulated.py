"""Piecewise polynomials in place of those functions of a SciPy distribution that are slow.

Where SciPy has no formula for a quantile it finds one root for each probability, and some of its distribution
functions are one integral for each value. Either takes up to milliseconds.

Each half of such a distribution is cut into *octaves*, in which the probability p of the tail runs from
2^-(k+1) to 2^-k. A singularity at p = 0 is then equally far from every octave. SciPy's quantiles give the
ends of an octave, and its distribution function gives p at Chebyshev points x between them. Least squares on
these pairs gives a Chebyshev series for x in p, and one for p in x. A piece that they do not fit to about
rounding is halved. If halving does not help, SciPy's own values are noisy: slight noise is accepted, and
otherwise the piece is left to SciPy. That is so in the farthest tails, where 1 - p has lost its digits.

An octave is made when it is first needed, at the cost of a few of SciPy's quantiles. It depends on nothing
but the distribution, so a value is the same whatever else is computed, before it or along with it.
"""

from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from latgen.arithmetic.balls import Array

# SciPy computes these distribution functions one value at a time, by methods of their own.
_SLOW_PROBABILITIES = frozenset(
    ("genhyperbolic", "geninvgauss", "irwinhall", "ksone", "kstwo", "levy_stable", "studentized_range")
)

_DEGREE = 18  # the error on an octave falls like 5.8^-degree if the nearest singularity is at p = 0
_PAIRS = 29  # enough more than the coefficients that the residual shows the error. Odd, to have a middle
_UNIT_POINTS = np.sin(np.linspace(-np.pi / 2, np.pi / 2, _PAIRS))
_MOST_DEPTH = 12  # the piece around a kink then holds a few dozen of a million runs
_MOST_RETRIES = 3
_LEAST_ROOM = 4  # for pieces, in any octave
_MOST_PIECES = 160  # over k, in octave k. This bounds the work on a noisy function

# Errors in x, as shares of its size: what counts as rounding, and the most noise that is accepted.
_ROUNDING = 1e-13
_SLIGHT_NOISE = 1e-10
_ROOT_TOLERANCE = 1e-14  # the absolute one of SciPy's root finder
_ROUNDING_NEAR_ONE = 1e-14  # an error in p that comes from subtracting from 1
_LEAST_GAIN = 3  # an error is noise if it falls by less than this factor in both halves of a piece

_LAST_OCTAVE = 60  # in which a value is looked for. No untruncated distribution is followed so far

Function = Callable[[Array], Array]


class _Piece(NamedTuple):
    """A range of x on which the probability p rises.

    `quantile` and `probability` each hold the two ends of the argument, and then the Chebyshev coefficients.
    These are NaN if the piece is left to SciPy. `error` is the larger of their residuals, as a change in x.
    """

    quantile: Array
    probability: Array
    error: float

    def is_within(self, share: float, floor: float = 0.0) -> bool:
        """Return whether the error is at most this share of the size of x, plus `floor`."""
        return bool(self.error <= share * np.abs(self.probability[:2]).max() + floor)

    @property
    def is_acceptable(self) -> bool:
        """Whether the error is no more than slight noise."""
        return self.is_within(_SLIGHT_NOISE, _ROOT_TOLERANCE)


class _Part(NamedTuple):
    """A part of an octave with its pairs (x, p) and their fit, which may yet be halved."""

    x: Array
    p: Array
    piece: _Piece
    depth: int = 0  # how many halvings led to it
    retries: int = 0  # how many of those brought no gain


def _unfitted(x: Array, p: Array) -> _Piece:
    """Return a piece from the first pair (x, p) to the last, which is left to SciPy."""
    unknown = np.full(_DEGREE + 1, np.nan)
    return _Piece(np.r_[p[0], p[-1], unknown], np.r_[x[0], x[-1], unknown], np.inf)


def _on_unit_range(points: Array, first: Array, last: Array) -> Array:
    return np.asarray(((points - first) - (last - points)) / (last - first))


def _fitted_series(arguments: Array, values: Array) -> tuple[Array, float]:
    """Return the ends of the rising `arguments` with the coefficients of a fit, and its largest residual."""
    unit_arguments = _on_unit_range(arguments, arguments[0], arguments[-1])
    basis = chebvander(unit_arguments, _DEGREE)
    changes = values - values[0]  # so that the solver's rounding is relative to the width of the piece
    coefficients = np.linalg.lstsq(basis, changes, rcond=None)[0]
    residual = np.abs(basis @ coefficients - changes).max()
    coefficients[0] += values[0]
    # Across a wide gap, a polynomial can stray although it fits the pairs.
    has_gap = np.diff(np.arcsin(unit_arguments)).max() > np.pi / _DEGREE
    return np.r_[arguments[0], arguments[-1], coefficients], np.inf if has_gap else float(residual)


def _rises(x: Array, p: Array) -> bool:
    return bool((np.diff(x) > 0).all() and (np.diff(p) > 0).all())


def _fitted_piece(x: Array, p: Array) -> _Piece:
    """Return the piece through the pairs (x, p). It is left to SciPy unless they rise."""
    if not _rises(x, p):
        return _unfitted(x, p)
    quantile, error_in_x = _fitted_series(p, x)
    probability, error_in_p = _fitted_series(x, p)
    slope = (x[-1] - x[0]) / (p[-1] - p[0])
    return _Piece(quantile, probability, max(error_in_x, error_in_p * slope))


def _series_values(series: list[Array], points: Array) -> Array:
    """Return the values of piecewise series, whose ranges rise and hold the points, by Clenshaw's rule."""
    firsts, lasts, *coefficients = np.column_stack(series)
    pieces = np.searchsorted(firsts, points, side="right") - 1
    unit_points = _on_unit_range(points, firsts[pieces], lasts[pieces])
    doubled = 2 * unit_points
    current = previous = np.zeros(len(points))
    for row in coefficients[:0:-1]:
        following = row[pieces] + doubled * current - previous
        previous = current
        current = following
    return np.asarray(coefficients[0][pieces] + (unit_points * current - previous))


def _completed(values: Array, function: Function, points: Array) -> Array:
    """Return `values` with each NaN replaced by the function's value at its point."""
    is_missing = np.isnan(values)
    if is_missing.any():
        distinct_points, places = np.unique(points[is_missing], return_inverse=True)
        values[is_missing] = function(distinct_points)[places]
    return values


class _Tail:
    """The lower half of a distribution, given by its distribution function and the inverse of that."""

    def __init__(self, probability: Function, quantile: Function) -> None:
        self._probability = probability
        self._quantile = quantile
        self._edges: dict[int, float] = {}
        self._octaves: dict[int, list[_Piece]] = {}

    def edge(self, k: int) -> float:
        """Return SciPy's quantile of 2^-k, or NaN if it fails."""
        if k not in self._edges:
            try:
                self._edges[k] = float(self._quantile(np.array([2.0**-k]))[0])
            except (ValueError, ArithmeticError, RuntimeError):
                self._edges[k] = np.nan
        return self._edges[k]

    def _pairs(self, x_ends: Array, p_ends: Array) -> tuple[Array, Array]:
        """Return Chebyshev points x from one end to the other, and their probabilities p."""
        inner_x = x_ends.mean() + (x_ends[1] - x_ends[0]) / 2 * _UNIT_POINTS[1:-1]
        try:
            inner_p = self._probability(inner_x)
        except (ValueError, ArithmeticError, RuntimeError):
            inner_p = np.full(len(inner_x), np.nan)
        return np.r_[x_ends[0], inner_x, x_ends[1]], np.r_[p_ends[0], inner_p, p_ends[1]]

    def _halves(self, part: _Part) -> list[_Part]:
        """Return the two halves of a part, or nothing if it fits or halving would not help."""
        x, p, whole, depth, retries = part
        cuts = [0, _PAIRS // 2, -1]
        if whole.is_within(_ROUNDING) or depth == _MOST_DEPTH or not _rises(x[cuts], p[cuts]):
            return []
        pairs = [self._pairs(x[ends], p[ends]) for ends in (cuts[:2], cuts[1:])]
        pieces = [_fitted_piece(*half) for half in pairs]
        least_error = min(piece.error for piece in pieces)
        has_gained = _LEAST_GAIN * least_error <= whole.error and any(_rises(*half) for half in pairs)
        if not has_gained:
            # A quadrature's errors come in narrow spikes, which a few more halvings may set apart.
            error_in_p = whole.error * np.ptp(p) / np.ptp(x)
            may_be_spikes = not whole.is_acceptable and _rises(x, p) and error_in_p > _ROUNDING_NEAR_ONE
            if not may_be_spikes or retries == _MOST_RETRIES:
                return []
            retries += 1
        return [_Part(*half, piece, depth + 1, retries) for half, piece in zip(pairs, pieces, strict=True)]

    def _octave(self, k: int) -> list[_Piece]:
        """Return the pieces of an octave, in rising order. The widest parts are halved first."""
        x, p = self._pairs(np.array([self.edge(k + 1), self.edge(k)]), np.array([0.5, 1.0]) * 2.0**-k)
        waiting = deque([_Part(x, p, _fitted_piece(x, p))])
        # Each further octave holds half as many runs, and repays less work.
        most_pieces = max(_MOST_PIECES // k, _LEAST_ROOM)
        pieces: list[_Piece] = []
        while waiting:
            has_room = len(pieces) + len(waiting) < most_pieces
            part = waiting.popleft()
            halves = self._halves(part) if has_room else []
            waiting.extend(halves)
            if not halves:
                pieces.append(part.piece if part.piece.is_acceptable else _unfitted(part.x, part.p))
        return sorted(pieces, key=lambda piece: piece.quantile[0])

    def _pieces(self, octaves: Iterable[int]) -> list[_Piece]:
        """Return the pieces of these octaves, in rising order."""
        pieces = []
        for k in sorted(octaves, reverse=True):
            if k not in self._octaves:
                self._octaves[k] = self._octave(k)
            pieces += self._octaves[k]
        return pieces

    def quantiles(self, p: Array) -> Array:
        """Return the values that have the probabilities p below them."""
        values = np.full(p.shape, np.nan)
        is_covered = (p > 0) & (p < 0.5)
        if is_covered.any():
            octaves = np.unique(-np.frexp(p[is_covered])[1]).tolist()
            series = [piece.quantile for piece in self._pieces(octaves)]
            values[is_covered] = _series_values(series, p[is_covered])
        return _completed(values, self._quantile, p)

    def probabilities(self, x: Array) -> Array:
        """Return the probabilities below the values x."""
        least = x.min(initial=np.inf, where=np.isfinite(x))
        k = 1
        while k <= _LAST_OCTAVE and self.edge(k) > least and self.edge(k + 1) < self.edge(k):
            k += 1
        rising_edges = [self.edge(j) for j in range(k, 0, -1)]

        values = np.full(x.shape, np.nan)
        is_covered = (x >= rising_edges[0]) & (x < rising_edges[-1])
        if is_covered.any():
            octaves = np.unique(k - np.searchsorted(rising_edges, x[is_covered], side="right")).tolist()
            series = [piece.probability for piece in self._pieces(octaves)]
            values[is_covered] = _series_values(series, x[is_covered])
        return _completed(values, self._probability, x)


def _is_generic(family: Any, method: str) -> bool:
    """Return whether a family of SciPy inherits this method, for want of a formula of its own."""
    from scipy.stats import rv_continuous  # which takes a second to load, and most models do without

    return getattr(type(family), method) is getattr(rv_continuous, method)


def _has_slow_probabilities(family: Any) -> bool:
    return family.name in _SLOW_PROBABILITIES or _is_generic(family, "_cdf")


def is_slow(family: Any) -> bool:
    """Return whether a family of scipy.stats is worth tabulating. No clock decides, so all machines agree."""
    return _is_generic(family, "_ppf") or _has_slow_probabilities(family)


def _at_negated(function: Function, x: Array) -> Array:
    return function(-x)


def _negated(function: Function, p: Array) -> Array:
    return -function(p)


def _complement(function: Function, x: Array) -> Array:
    return 1 - function(x)


def _upper_tail(probability_above: Function, quantile_above: Function) -> _Tail:
    """Return the upper half of the distribution of X, as the lower half of that of -X."""
    return _Tail(partial(_at_negated, probability_above), partial(_negated, quantile_above))


class Tabulated:
    """The methods ppf, isf, cdf and sf of a frozen distribution of SciPy whose arguments have names."""

    def __init__(self, frozen: Any) -> None:
        assert not frozen.args
        family = frozen.dist
        shapes = dict(frozen.kwds)
        self._loc = shapes.pop("loc", 0.0)
        self._scale = shapes.pop("scale", 1.0)
        self._standard = family(**shapes)
        self._lower = _Tail(self._standard.cdf, self._standard.ppf)
        self._upper = _upper_tail(self._standard.sf, self._standard.isf)
        # Where SciPy's isf inverts 1 - cdf so must we, as that differs from sf by rounding and by quadrature.
        self._upper_for_quantiles = self._upper
        if _is_generic(family, "_isf") or family.name == "kstwo":
            self._upper_for_quantiles = _upper_tail(
                partial(_complement, self._standard.cdf), self._standard.isf
            )

    def ppf(self, below: Array) -> Array:
        """Return the values with these probabilities below them. It is quick for those under 1/2."""
        return np.asarray(self._lower.quantiles(below) * self._scale + self._loc)

    def isf(self, above: Array) -> Array:
        """Return the values with these probabilities above them. It is quick for those under 1/2."""
        return np.asarray(-self._upper_for_quantiles.quantiles(above) * self._scale + self._loc)

    def cdf(self, values: Array) -> Array:
        """Return the probabilities below these values."""
        return self._probabilities(values, below=True)

    def sf(self, values: Array) -> Array:
        """Return the probabilities above these values."""
        return self._probabilities(values, below=False)

    def _probabilities(self, values: Array, below: bool) -> Array:
        x = (np.asarray(values, float) - self._loc) / self._scale
        function = self._standard.cdf if below else self._standard.sf
        if not _has_slow_probabilities(self._standard.dist):
            return np.asarray(function(x))

        least, most = self._standard.support()
        median = self._lower.edge(1)
        is_lower = (least < x) & (x < median)
        is_upper = (median <= x) & (x < most)
        in_lower_tail = self._lower.probabilities(x[is_lower])
        in_upper_tail = self._upper.probabilities(-x[is_upper])
        probabilities = np.full(x.shape, np.nan)
        probabilities[is_lower] = in_lower_tail if below else 1 - in_lower_tail
        probabilities[is_upper] = 1 - in_upper_tail if below else in_upper_tail
        return _completed(probabilities, function, x)
