"""The keys that give the kernel of each coordinate a parameter of its own: `decay` and `psi`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, overload

from flint import arb

from latgen import limits
from latgen.arithmetic.balls import ball, precision
from latgen.arithmetic.reals import Rational, Real
from latgen.errors import InputError, quoted
from latgen.problem import EXPONENTIAL, GAUSSIAN, Psi
from latgen.spec.formula import tree_of
from latgen.spec.scope import Scope
from latgen.spec.weightvalues import Entry, WeightValues, as_list

# A value is compared with the ends of its range at this precision.
_CHECK_BITS = 256


class _Range(NamedTuple):
    """The values that a key may have: those whose ball passes the test `holds`. `rule` says so in words."""

    holds: Callable[[arb], bool]
    rule: str


def _is_clearly_below(value: arb, end: Fraction) -> bool:
    """Return whether a value stays away from the end of its range, at which the kernel becomes infinite."""
    return bool(value < ball(end - Fraction(1, 10**limits.NEAR_END_DIGITS)))


_NEAR_END = f"by more than 1e-{limits.NEAR_END_DIGITS}"
_DECAY_RANGE = _Range(
    lambda rho: bool(rho > 0) and _is_clearly_below(rho, Fraction(1)),
    f"rho_j must be above 0, and below 1 {_NEAR_END}. It is the ratio of each squared Fourier coefficient "
    "to the one before",
)
_PSI_RANGES = {
    EXPONENTIAL: _Range(
        lambda rate: not rate > limits.EXPONENTIAL_RATE,
        f"a_j must be from 0 to the limit of {limits.EXPONENTIAL_RATE}",
    ),
    GAUSSIAN: _Range(
        lambda rate: _is_clearly_below(rate, Fraction(1, 2)),
        f"a_j must be at least 0, and below 1/2 {_NEAR_END}. From 1/2 on, 1 / psi^2 grows so fast against "
        "the tails of the normal distribution that the kernel theta is infinite, and so is the worst-case "
        "error",
    ),
}


@dataclass(frozen=True)
class _FormulaValue(Real):
    """One of the `values` of a key, which is evaluated again whenever more bits are needed."""

    values: WeightValues
    index: int

    def ball(self) -> arb:
        value: arb = self.values()[self.index]
        return value


class _Parameters(Sequence[Real]):
    """A number for each coordinate. Unlike a tuple, it is hashed in O(1) time, as a key of caches must be."""

    def __init__(self, numbers: list[Real]) -> None:
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, index: int) -> Real: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Real]: ...
    def __getitem__(self, index: int | slice) -> Real | Sequence[Real]:
        return self._numbers[index]


def _distinct_entries(rows: list[Any], scope: Scope) -> tuple[list[Entry], list[int]]:
    """Return the entries that must be evaluated, and for each coordinate the index of its own among them.

    Coordinates share an entry if they have the same number, or the same formula without j.
    """
    entries: list[Entry] = []
    indices = []
    shared: dict[str, int] = {}  # by how they are written
    for j, written in enumerate(rows, 1):
        index = shared.get(repr(written))
        if index is None:
            index = len(entries)
            entries.append(Entry(written, {"j": j}))
            if not _depends_on_j(written, scope):
                shared[repr(written)] = index
        indices.append(index)
    return entries, indices


def _depends_on_j(written: Any, scope: Scope) -> bool:
    try:
        return "j" in scope.dependencies(tree_of(written))
    except InputError:
        return True  # its evaluation will say what is wrong, and where


def _parameters(key: str, value: Any, scope: Scope, dimension: int, allowed: _Range) -> Sequence[Real]:
    """Return the value of a key at each coordinate. The key is a number, a formula in j, or a list."""
    rows = as_list(key, value, dimension, f"dimension {dimension}")
    entries, indices = _distinct_entries(rows, scope)
    values = WeightValues(key, scope, len(entries), entries.__getitem__, allowed.rule)
    with precision(_CHECK_BITS):
        for entry, number in zip(entries, values(), strict=True):
            if not allowed.holds(number):
                raise InputError(
                    f"{key} = {quoted(entry.written)}, at j = {entry.variables['j']}: it gives "
                    f"{number.str(6, radius=False)}, and {allowed.rule}"
                )

    numbers: list[Real] = []
    for index in range(len(entries)):
        fraction = values.fraction(index)
        numbers.append(_FormulaValue(values, index) if fraction is None else Rational(fraction))
    return _Parameters([numbers[index] for index in indices])


def parse_decay(value: Any, scope: Scope, dimension: int) -> Sequence[Real]:
    """Return rho_j for each coordinate, from the value of the key `decay`."""
    return _parameters("decay", value, scope, dimension, _DECAY_RANGE)


def parse_psi(table: dict[str, Any], scope: Scope, dimension: int) -> Psi:
    """Return the functions psi_j, from a table whose one key is their kind."""
    ((kind, value),) = table.items()
    return Psi(kind, _parameters(f"psi.{kind}", value, scope, dimension, _PSI_RANGES[kind]))
