"""The values of a key such as `gamma` or `order`, as balls of any precision.

A search may ask for the weights again with more bits, so a weight family holds their formulas and not their
values. Each formula is evaluated when it is needed, and the results are cached.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb, ctx, fmpq

from latgen.arithmetic.balls import Array, precision, vector
from latgen.errors import InputError, quoted
from latgen.spec.formula import Node, tree_of
from latgen.spec.functions import Undecided, Value, sign, with_enough_precision
from latgen.spec.scope import Scope, Variables

# So many values are evaluated at once, so that a wrong formula is found when the spec is read. The rest
# wait until they are needed, so that a job that is too large is refused soon.
_EAGER_COUNT = 5000
# Values have at least so many bits, so that a modest rise in precision needs no second evaluation.
_LEAST_BITS = 256
# A formula is evaluated with so many bits to spare for its rounding errors.
_GUARD_BITS = 48


class Entry(NamedTuple):
    """One value of a key as the spec gives it."""

    written: Any  # a number or a formula
    variables: Variables  # such as j, at which a formula is evaluated


class _Evaluation(NamedTuple):
    """The first few values of a key, or all of them, and the number of bits to which they are accurate."""

    bits: int
    values: Array


def as_list(key: str, value: Any, count: int, needed_by: str) -> list[Any]:
    """Return the first `count` entries of a list, or one number or formula `count` times.

    `needed_by` says, in the message about a list that is too short, what asks for so many.
    """
    if not isinstance(value, list):
        return [value] * count
    if len(value) < count:
        raise InputError(
            f"{key} has {len(value)} entries, and {needed_by} needs {count}. Extend it or use a formula"
        )
    return value[:count]


def _weight(scope: Scope, tree: Node, variables: Variables, bits: int, rule: str) -> Value:
    """Return a formula's value, which must be nonnegative: a fraction, or a ball accurate to `bits` bits."""

    def attempt() -> Value:
        value = scope.value(tree, variables)
        if sign(value) < 0:
            raise InputError(f"it gives {arb(value).str(6, radius=False)}, and {rule}")
        if isinstance(value, fmpq) or (value.is_finite() and value.rel_accuracy_bits() >= bits):
            return value
        raise Undecided("too many digits cancel in it. Simplify the formula")

    return with_enough_precision(bits + _GUARD_BITS, attempt)


class WeightValues:
    """The `count` values of one key of a spec. Calling the object gives them at the working precision.

    `entry(i)` gives value i, from 0, as it is written. `key` names the key in messages. Each ball is either
    exactly zero or positive throughout. The message about a negative value ends with `rule`.
    """

    def __init__(
        self,
        key: str,
        scope: Scope,
        count: int,
        entry: Callable[[int], Entry],
        rule: str = "weights must be >= 0",
    ) -> None:
        self._rule = rule
        self._key = key
        self._scope = scope
        self._count = count
        self._entry = entry
        self._fractions: dict[int, fmpq] = {}  # the exact ones among the first values, good for any precision
        self._evaluations: list[_Evaluation] = []
        self._evaluate(min(count, _EAGER_COUNT), _LEAST_BITS)

    def __call__(self, count: int | None = None) -> Array:
        """Return the first `count` values, by default all, as balls at the working precision or better."""
        if count is None:
            count = self._count
        for known in self._evaluations:
            if known.bits >= ctx.prec and len(known.values) >= count:
                return known.values[:count]
        # At least doubling the bits that fell short spares an evaluation at each small rise in precision.
        doubled = [2 * known.bits for known in self._evaluations if known.bits < ctx.prec]
        return self._evaluate(count, max(ctx.prec, _LEAST_BITS, *doubled))

    def fraction(self, index: int) -> Fraction | None:
        """Return one of the first few thousand values as a fraction, if it is known to be one."""
        value = self._fractions.get(index)
        return None if value is None else Fraction(int(value.p), int(value.q))

    def _evaluate(self, count: int, bits: int) -> Array:
        """Compute, cache and return the first `count` values, accurate to `bits` bits."""
        self._scope.begin_key(self._count)
        with precision(bits + _GUARD_BITS):
            balls = self._balls(count, bits)
        self._evaluations = [old for old in self._evaluations if old.bits > bits or len(old.values) > count]
        values = vector(balls)
        self._evaluations.append(_Evaluation(bits, values))
        return values

    def _balls(self, count: int, bits: int) -> list[arb]:
        balls = []
        tree = None
        parsed = None  # what `tree` was parsed from. Most keys have one formula for all their values
        for i in range(count):
            value = self._fractions.get(i)
            if value is None:
                written, variables = self._entry(i)
                try:
                    if tree is None or written is not parsed:
                        tree = tree_of(written)
                        parsed = written
                    value = _weight(self._scope, tree, variables, bits, self._rule)
                except InputError as error:
                    place = "".join(f", at {name} = {index}" for name, index in variables.items())
                    raise InputError(f"{self._key} = {quoted(written)}{place}: {error}") from None
                if isinstance(value, fmpq) and i < _EAGER_COUNT:
                    self._fractions[i] = value
            balls.append(arb(value))
        return balls
