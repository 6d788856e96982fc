"""How far a printed input may be from its exact value.

A solver echoes its inputs with fewer digits than it was given, and the file does not say how many. The
tolerance is therefore inferred from the values: it is half a unit in the last place that the column uses. At
least six digits or six decimals are assumed, since with fewer a row could be taken for the wrong point.
"""

from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.simulation.sampling.rows import scattered_indices

_FEWEST_DIGITS = 6
_MOST_DIGITS = 12
# The digits of a column are judged from at most so many of its values.
_SAMPLED_VALUES = 256
# Half a unit and a whole unit in the last place, each with a margin for the rounding of doubles.
_HALF_UNIT = 0.51
_WHOLE_UNIT = 1.01
# Values are kept within these sizes so that differences and powers of ten neither overflow nor vanish.
_LARGEST_VALUE = 1e200
_SMALLEST_VALUE = 1e-290
_LARGEST_SINGLE = 1e38
# As shares of a column's range: the rounding of computing an input in doubles, that of computing it in single
# precision, and the most that leniency may allow.
_DOUBLE_ROUNDING = 1e-15
_SINGLE_ROUNDING = 2e-7
_MOST_LENIENCY = 1e-3


@dataclass(frozen=True)
class RoundedColumn:
    """Finite values, and how far each may be from the exact input that it was printed from."""

    values: Array
    tolerance: Array

    def agrees(self, exact: Array, rows: Array | slice = slice(None)) -> Array:
        """Return whether the value in each of the rows could be a rounding of `exact`, which is broadcast."""
        return np.asarray(np.abs(self.values[rows] - exact) <= self.tolerance[rows])

    def matching_range(self, ordered: Array, rows: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Return (start, stop) such that each row could be a rounding of any of ordered[start:stop]."""
        values = self.values[rows]
        tolerance = self.tolerance[rows]
        start = np.searchsorted(ordered, values - tolerance)
        stop = np.searchsorted(ordered, values + tolerance, "right")
        return start, stop


def with_tolerance(values: Array, *, lenient: bool) -> RoundedColumn:
    """Return a column of finite values with the tolerance of the digits that it shows.

    A column may show more digits than are right, as when it was rounded, converted and printed again. With
    `lenient` it may be off by a whole unit in the sixth digit, up to a thousandth of its range.

    >>> exact = np.array([1, 2, 3]) / 7
    >>> with_tolerance(np.array([0.142857, 0.285714, 0.428571]), lenient=False).agrees(exact).tolist()
    [True, True, True]
    >>> shows_nine_digits = np.array([0.142857001, 0.285714001, 0.428571001])
    >>> [bool(with_tolerance(shows_nine_digits, lenient=flag).agrees(exact).any()) for flag in (False, True)]
    [False, True]
    >>> with_tolerance(np.array([0.143, 0.286, 0.429]), lenient=True).agrees(exact).tolist()  # too few digits
    [False, False, False]
    """
    values = np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE)
    sample = values[scattered_indices(len(values), _SAMPLED_VALUES)]

    tolerance = _HALF_UNIT * _last_place(values, _significant_digits(sample))
    decimals = _decimals(sample)
    if decimals is not None:
        tolerance = np.maximum(tolerance, _HALF_UNIT * 10.0**-decimals)
    is_single_precision = (
        np.abs(sample).max() < _LARGEST_SINGLE and (sample.astype(np.float32) == sample).all()
    )
    if is_single_precision:
        tolerance = np.maximum(tolerance, 2.0**-23 * np.abs(values))

    span = float(np.ptp(values))
    if lenient:
        leniency = np.maximum(_WHOLE_UNIT * _last_place(values, _FEWEST_DIGITS), _SINGLE_ROUNDING * span)
        tolerance = np.maximum(tolerance, np.minimum(leniency, _MOST_LENIENCY * span))
    return RoundedColumn(values, tolerance + _DOUBLE_ROUNDING * span)


def column_tolerances(table: Array) -> Array:
    """Return how far each number of a finite, real table may be from the one that it was printed from."""
    return np.column_stack([with_tolerance(column, lenient=False).tolerance for column in table.T])


def face_value_tolerances(table: Array) -> Array:
    """Return the same as `column_tolerances`, but for the digits that each column shows, however few.

    A column counts as exact if it is plainly round by choice: if it has whole numbers with one significant
    digit, or else halves or quarters.

    >>> face_value_tolerances(np.array([[0.143, 0.5, 0], [12.286, 2.0, 1]]))[0].round(5).tolist()
    [0.00051, 0.0, 0.0]
    """
    return np.column_stack([_face_value_tolerance(column) for column in table.T])


def _face_value_tolerance(values: Array) -> Array:
    values = np.clip(values, -_LARGEST_VALUE, _LARGEST_VALUE)
    digits = _significant_digits(values, fewest=1)
    decimals = _decimals(values, fewest=0)
    is_round_by_choice = digits == 1 if decimals == 0 else (values % 0.25 == 0).all()
    if is_round_by_choice:
        return np.zeros(len(values))
    last_decimal = 0.0 if decimals is None else 10.0**-decimals
    return np.asarray(_HALF_UNIT * np.maximum(_last_place(values, digits), last_decimal))


def _last_place(values: Array, digits: int) -> Array:
    """Return the unit in the last place of each value, if it has so many significant digits."""
    exponents = np.floor(np.log10(np.maximum(np.abs(values), _SMALLEST_VALUE)))
    return np.asarray(10.0 ** (exponents + 1 - digits))


def _significant_digits(values: Array, fewest: int = _FEWEST_DIGITS) -> int:
    """Return how many significant digits, from `fewest` on, show all the values, or 12 if they need more."""
    for digits in range(fewest, _MOST_DIGITS):
        units = values / _last_place(values, digits)
        rounding_of_division = 2e-15 * 10.0**digits
        if (np.abs(units - np.rint(units)) <= rounding_of_division).all():
            return digits
    return _MOST_DIGITS


def _decimals(values: Array, fewest: int = _FEWEST_DIGITS) -> int | None:
    """Return how many decimals, from `fewest` to 12, show all the values, or None if they need more."""
    for decimals in range(fewest, _MOST_DIGITS + 1):
        if (np.round(values, decimals) == values).all():
            return decimals
    return None
