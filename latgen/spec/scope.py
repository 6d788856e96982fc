"""Evaluating formulas among a spec's parameters."""

import re
from collections.abc import Callable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, TypeVar

from flint import arb, ctx, fmpq

from latgen import limits
from latgen.arithmetic.balls import Array, precision, vector
from latgen.errors import InputError, quoted, suggestion
from latgen.spec import functions
from latgen.spec.formula import NAME, Node, parse, tokens
from latgen.spec.functions import CONSTANTS, FUNCTIONS, Unclear, Value
from latgen.spec.sums import Sums

Variables = Mapping[str, int]
Result = TypeVar("Result")

INDICES = ("j", "l", "nu")
# The functions that came later than this list stay free as names, which stored specs may use.
RESERVED = {*INDICES, "d", "alpha", *CONSTANTS, *FUNCTIONS} - {"floor", "ceil", "erf"}

# Parameters that use each other at changing indices can cost exponential time.
_LOOKUPS_PER_VALUE = 2000
_EAGER = 5000
_FIRST_BITS, _LAST_BITS, _GUARD_BITS = 256, 2**13, 48


def node_of(entry: Any) -> Node:
    """The tree of a number or a formula from a spec."""
    if isinstance(entry, str):
        return parse(entry)
    if isinstance(entry, bool) or not isinstance(entry, int | Decimal):
        raise InputError("expected a number or a formula")
    number = Decimal(entry)
    if not number.is_finite() or abs(number.adjusted()) > limits.DECIMAL_EXPONENT:
        raise InputError(f"expected a finite number within 10^(+-{limits.DECIMAL_EXPONENT})")
    return Node("number", value=number)


def texts_in(data: Any) -> Iterator[str]:
    """All the text of some spec data."""
    if isinstance(data, str):
        yield data
    elif isinstance(data, list | dict):
        for entry in data.values() if isinstance(data, dict) else data:
            yield from texts_in(entry)


def names_written(data: Any) -> Iterator[str]:
    """The names in that text, as the parser of formulas would read them, but for those of functions."""
    for words in map(tokens, texts_in(data)):
        pairs = zip(words, [*words[1:], ""], strict=False)
        yield from (word for word, after in pairs if re.fullmatch(NAME, word) and after != "(")


def _refined(bits: int, attempt: Callable[[], Result]) -> Result:
    """The result of `attempt` at `bits` bits, or at more if it is unclear."""
    while True:
        try:
            with precision(bits):
                return attempt()
        except Unclear:
            if (bits := 2 * bits) > _LAST_BITS:
                raise


def _free_names(node: Node) -> set[str]:
    found = [_free_names(child) for child in node.children]
    if node.kind == "sum":
        found[-1].discard(node.text)
    return {node.text if node.kind == "name" else ""}.union(*found)


@lru_cache(maxsize=256)
def _index_of(definition: Node) -> str:
    """What the index of a parameter stands for: j, or l in a formula that has no j."""
    return "l" if _free_names(definition) & {"j", "l"} == {"l"} else "j"


class Scope:
    """The names that formulas may use: `fixed` values such as d, and the parameters."""

    def __init__(self, fixed: Mapping[str, fmpq], parameters: Mapping[str, Any]) -> None:
        self._fixed = fixed
        self._parameters: dict[str, Node | list[Node]] = {}
        for name, entry in parameters.items():
            if name in RESERVED or not re.fullmatch(NAME, name):
                raise InputError(f"parameters: {quoted(name)} is a built-in name, or not a name. Rename it")
            try:
                self._parameters[name] = (
                    list(map(node_of, entry)) if isinstance(entry, list) else node_of(entry)
                )
            except InputError as error:
                raise InputError(f"parameters.{name} = {quoted(entry)}: {error}") from None
        self._known: dict[tuple[Any, ...], Value] = {}
        self._open: list[str] = []
        self._sums = Sums()
        self._written = dict(parameters)
        self._needs: dict[Node | tuple[str, bool], frozenset[str]] = {}

    @classmethod
    def of(cls, spec: Mapping[str, Any]) -> "Scope":
        """The scope of the weights in a resolved spec."""
        fixed = {"d": fmpq(spec["dimension"])}
        if "alpha" in spec:
            fixed["alpha"] = fmpq(*Fraction(spec["alpha"]).as_integer_ratio())
        return cls(fixed, spec.get("parameters", {}))

    @cached_property
    def _all_names(self) -> frozenset[str]:
        return frozenset(names_written(self._written))

    def begin_key(self, values: int) -> None:
        """Give the sums the allowance for a key with so many values."""
        self._sums = Sums(values)

    def needs(self, node: Node) -> frozenset[str]:
        """The names, such as j, that a formula takes from the place where it is used, also by parameters."""
        if node not in self._needs:
            found = [self.needs(child) for child in node.children]
            if node.kind == "sum":
                found[-1] -= {node.text}
            elif node.kind in ("name", "index") and node.text in self._parameters:
                found.append(self._needs_of_parameter(node.text, node.kind == "index"))
            elif node.kind == "name":
                found.append(frozenset([node.text]))
            self._needs[node] = frozenset[str]().union(*found)
        return self._needs[node]

    def _needs_of_parameter(self, name: str, indexed: bool) -> frozenset[str]:
        if (name, indexed) not in self._needs:
            self._needs[name, indexed] = self._all_names  # stands in if the parameter leads back to itself
            definition = self._parameters[name]
            self._needs[name, indexed] = frozenset[str]().union(
                *(
                    self.needs(node) - {_index_of(node)} if indexed else self.needs(node)
                    for node in (definition if isinstance(definition, list) else [definition])
                    if node.value is None
                )
            )
        return self._needs[name, indexed]

    def value(self, node: Node, variables: Variables) -> Value:
        """The value of a formula at the working precision."""
        self._known.clear()
        self._open.clear()
        try:
            return self._evaluate(node, variables)
        except RecursionError:
            raise InputError("its parameters are nested too deeply") from None
        except InputError as error:
            if self._open:
                raise type(error)(f"in the parameter {self._open[-1]}: {error}") from None
            raise

    def exact(self, node: Node) -> Value:
        """The value of a formula without variables, as a fraction if it is known to be one."""
        self.begin_key(1)
        return _refined(64, lambda: self.value(node, {}))

    def _evaluate(self, node: Node, variables: Variables) -> Value:
        self._sums.count_operation()
        if node.value is not None:
            return functions.from_decimal(node.value)
        if node.kind == "name":
            return self._lookup(node.text, variables)
        if node.kind == "sum":
            return self._sum(node, variables)
        if node.kind == "call" and node.text not in FUNCTIONS:
            hint = (
                f"Write {node.text}[j]"
                if node.text in self._parameters
                else suggestion(node.text, [*FUNCTIONS, "sum"])
            )
            raise InputError(f"there is no function {quoted(node.text)}. {hint}")
        values = [self._evaluate(child, variables) for child in node.children]
        if node.kind == "run":
            result = values[0]
            for symbol, value in zip(node.text, values[1:], strict=True):
                result = functions.combine(symbol, result, value)
            return result
        if node.kind == "call":
            function, count = FUNCTIONS[node.text]
            if count not in (None, len(values)):
                raise InputError(f"{node.text} takes {count} argument{'s' * (count != 1)}, not {len(values)}")
            return function(*values)
        if node.kind == "index":
            return self._entry(node.text, values[0], variables)
        return functions.power(*values) if node.kind == "power" else functions.negative(values[0])

    def _sum(self, node: Node, variables: Variables) -> Value:
        index, (*ends, summand) = node.text, node.children
        if index in self._parameters or (index in RESERVED and index not in INDICES):
            raise InputError(
                f"{quoted(index)} has a meaning already. Take another name as the index of the sum"
            )
        values = [self._evaluate(end, variables) for end in ends]
        first, last = map(functions.whole, values)
        if first is None or last is None:
            span = " to ".join(f"{float(arb(value)):g}" for value in values)
            raise InputError(f"the sum over {index} runs from {span}, and its ends must be whole numbers")
        outer = self._known

        def term(k: int) -> Value:
            self._known = {}
            return self._evaluate(summand, {**variables, index: k})

        given = [(name, variables.get(name)) for name in self.needs(summand) - {index}]
        result = self._sums.total((summand, index, ctx.prec, *given), first, last, term)
        self._known = outer
        return result

    def _lookup(self, name: str, variables: Variables) -> Value:
        if name in variables:
            return fmpq(variables[name])
        if name in self._fixed:
            return self._fixed[name]
        if name in CONSTANTS:
            return CONSTANTS[name]()
        known = [*variables, *self._fixed, *self._parameters]
        if name in RESERVED:
            raise InputError(f"{name!r} has no value here. This key knows {', '.join(known) or 'no names'}")
        if (definition := self._parameters.get(name)) is None:
            raise InputError(f"the name {quoted(name)} is not in [parameters]. {suggestion(name, known)}")
        if isinstance(definition, list):
            raise InputError(f"{name!r} is a sequence: write {name}[j]")
        return self._parameter(name, definition, variables)

    def _entry(self, name: str, position: Value, variables: Variables) -> Value:
        if (definition := self._parameters.get(name)) is None:
            raise InputError(f"{quoted(name)} is not in [parameters]. {suggestion(name, self._parameters)}")
        if (index := functions.whole(position)) is None or index < 1:
            raise InputError(f"the index of {name} must be a whole number from 1 up")
        if isinstance(definition, list):
            if index > len(definition):
                raise InputError(
                    f"{name} has {len(definition)} entries, and {name}[{quoted(index)}] is needed"
                )
            definition = definition[index - 1]
        return self._parameter(name, definition, {**variables, _index_of(definition): index})

    def _parameter(self, name: str, definition: Node, variables: Variables) -> Value:
        key = (name, *variables.items())
        if key not in self._known:
            if name in self._open:
                raise InputError(f"the parameter {name!r} depends on itself")
            if len(self._open) >= limits.FORMULA_DEPTH or len(self._known) > _LOOKUPS_PER_VALUE:
                raise InputError("its parameters are nested too deeply")
            self._open.append(name)
            self._known[key] = self._evaluate(definition, variables)
            self._open.pop()
        return self._known[key]

    def weight(self, node: Node, variables: Variables, bits: int) -> Value:
        """A nonnegative fraction, or else a ball of `bits` bits: exactly zero, or clear of it."""

        def attempt() -> Value:
            value = self.value(node, variables)
            if functions.sign(value) < 0:
                raise InputError(f"it gives {arb(value).str(6, radius=False)}, and weights must be >= 0")
            if isinstance(value, fmpq) or (value.is_finite() and value.rel_accuracy_bits() >= bits):
                return value
            raise Unclear("too many digits cancel in it. Simplify the formula")

        return _refined(bits + _GUARD_BITS, attempt)


class SpecNumbers:
    """The values of one key of a spec, as balls at the working precision or better.

    `entry(i)` gives a number or formula with its variables. The first are evaluated at once, so that a
    wrong one is found when the spec is read. The rest wait, so that a job that is too large is refused soon.
    """

    def __init__(
        self, key: str, scope: Scope, count: int, entry: Callable[[int], tuple[Any, Variables]]
    ) -> None:
        self._key, self._scope, self._count, self._entry = key, scope, count, entry
        self._fractions: dict[int, fmpq] = {}  # which serve for any precision
        self._known: list[tuple[int, Array]] = []  # the first values, each time with their bits
        self._evaluate(min(count, _EAGER), _FIRST_BITS)

    def _evaluate(self, count: int, bits: int) -> Array:
        values: list[arb] = []
        last, node = object(), Node("")
        self._scope.begin_key(self._count)
        with precision(bits + _GUARD_BITS):
            for i in range(count):
                if (value := self._fractions.get(i)) is None:
                    entry, variables = self._entry(i)
                    try:
                        last, node = entry, node if entry is last else node_of(entry)
                        value = self._scope.weight(node, variables, bits)
                    except InputError as error:
                        at = "".join(f", at {name} = {value}" for name, value in variables.items())
                        raise InputError(f"{self._key} = {quoted(entry)}{at}: {error}") from None
                    if isinstance(value, fmpq) and i < _EAGER:
                        self._fractions[i] = value
                values.append(arb(value))
        self._known = [(old, found) for old, found in self._known if old > bits or len(found) > count]
        self._known.append((bits, vector(values)))
        return self._known[-1][1]

    def __call__(self, count: int | None = None) -> Array:
        """All values, or so many of the first."""
        count = self._count if count is None else count
        for bits, values in self._known:
            if bits >= ctx.prec and len(values) >= count:
                return values[:count]
        fewer = [bits for bits, _ in self._known if bits < ctx.prec]
        return self._evaluate(count, max(ctx.prec, _FIRST_BITS, *(2 * bits for bits in fewer)))
