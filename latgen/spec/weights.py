"""From the `weights` tables of a spec to a weight family.

Each table gives one family, and several tables give their sum. The module of a family other than product
weights is imported only if it is used. docs/spec.md defines gamma_u for each type.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.spec.fields import check_keys, choice, integer
from latgen.spec.formula import tree_of
from latgen.spec.scope import Scope
from latgen.spec.weightvalues import Entry, WeightValues, as_list
from latgen.weights.base import Weights
from latgen.weights.product import ProductWeights


class _Keys(NamedTuple):
    """The keys that a table of one type has beside `type`."""

    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def allows(self, key: str) -> bool:
        return key in self.required or key in self.optional


_TYPES = {
    "product": _Keys(required=("gamma",), optional=("max_order",)),
    "order": _Keys(required=("order",), optional=("max_order",)),
    "pod": _Keys(required=("gamma", "order"), optional=("max_order",)),
    "spod": _Keys(required=("degree", "gamma", "order")),
    "general": _Keys(required=("subsets",)),
}
_TYPE_ALIASES = {"order-dependent": "order", "product-and-order-dependent": "pod"}
# An example for each key that some type requires.
_EXAMPLES = {
    "gamma": '"j^-2"',
    "order": '"factorial(l)"',
    "degree": "2",
    "subsets": "[{u = [1, 3], weight = 0.5}]",
}
_MOST_VALUES = 4 * limits.DIMENSION  # of one key

Subset = tuple[int, ...]  # coordinates in rising order, counted from 0


class ParsedWeights(NamedTuple):
    """A weight family, and the table or the list of tables that stands for it in the resolved spec."""

    family: Weights
    resolved: Any


def _checked_type(table: Any, where: str) -> str:
    """Return the type of a table, once it is seen to have the keys of that type and no others."""
    check_keys(table, ("type", *_EXAMPLES, "max_order"), where)
    if "type" not in table:
        raise InputError(f"{where}.type is missing. Choose from {', '.join(_TYPES)}")
    kind = choice(f"{where}.type", table["type"], _TYPES, _TYPE_ALIASES)
    for key in _TYPES[kind].required:
        if key not in table:
            raise InputError(
                f"{where}.{key} is missing. {kind} weights need it, as in {key} = {_EXAMPLES[key]}"
            )
    for key in table:
        if key != "type" and not _TYPES[kind].allows(key):
            fitting = [name for name, keys in _TYPES.items() if keys.allows(key)]
            raise InputError(
                f"{where}.{key} does not apply to {kind} weights. Remove it, or use {' or '.join(fitting)}"
            )
    return kind


def _gamma_values(key: str, rows: list[Any], scope: Scope) -> WeightValues:
    """Return gamma_j, where `rows` has a number or a formula for each j."""
    return WeightValues(key, scope, len(rows), lambda j: Entry(rows[j], {"j": j + 1}))


def _spod_gamma_values(key: str, rows: list[Any], is_listed: bool, degree: int, scope: Scope) -> WeightValues:
    """Return gamma_(j, nu), with nu running fastest.

    `rows` has a number, a formula or a list over nu for each j. `is_listed` says that the spec lists them.
    """

    def entry(index: int) -> Entry:
        j, nu = divmod(index, degree)
        if degree > 1 and is_listed and not isinstance(rows[j], list | str):
            raise InputError(
                f"{key}: with degree {degree}, give a formula in j and nu, or one list for each j"
            )
        row = as_list(f"{key} at j = {j + 1}", rows[j], degree, f"degree {degree}")
        return Entry(row[nu], {"j": j + 1, "nu": nu + 1})

    return WeightValues(key, scope, len(rows) * degree, entry)


def _is_symmetric(rows: list[Any], degree: int | None, scope: Scope) -> bool:
    """Return whether gamma is written alike for all j, and in formulas that do not depend on j."""
    first = rows[0]
    if not all(row == first for row in rows[1:]):
        return False
    entries = first[:degree] if isinstance(first, list) else [first]
    return not any("j" in scope.dependencies(tree_of(entry)) for entry in entries)


def _highest_order(table: Mapping[str, Any], where: str, scope: Scope, most: int) -> int:
    """Return the largest l whose Gamma_l is needed. `most` is the degree times the dimension."""
    if most > _MOST_VALUES:
        raise InputError(f"{where}.degree times the dimension is {most}, and the limit is {_MOST_VALUES}")
    if "max_order" not in table:
        return most
    return min(most, integer(f"{where}.max_order", table["max_order"], 1, limits.DIMENSION, scope))


def _structured_weights(table: Mapping[str, Any], where: str, scope: Scope, dimension: int) -> Weights:
    """Return product, order, POD or SPOD weights. A factor that the type does not have is 1."""
    degree = None
    if "degree" in table:
        degree = integer(f"{where}.degree", table["degree"], 1, limits.DEGREE, scope)
    highest_order = _highest_order(table, where, scope, dimension * (degree or 1))

    key = f"{where}.gamma"
    written = table.get("gamma", 1)
    rows = as_list(key, written, dimension, f"dimension {dimension}")
    if degree is None:
        gamma = _gamma_values(key, rows, scope)
    else:
        gamma = _spod_gamma_values(key, rows, isinstance(written, list), degree, scope)
    symmetric = _is_symmetric(rows, degree, scope)
    # Product weights that `max_order` cuts off are POD weights, with Gamma_l = 1 up to that order.
    if table["type"] == "product" and highest_order == dimension:
        return ProductWeights(dimension, gamma, symmetric)

    from latgen.weights.order import OrderWeights

    key = f"{where}.order"
    condition = f"at degree {degree}" if degree else "without a lower max_order"
    orders = as_list(key, table.get("order", 1), highest_order, f"dimension {dimension} {condition}")
    order = WeightValues(key, scope, highest_order, lambda i: Entry(orders[i], {"l": i + 1}))
    return OrderWeights(dimension, degree or 1, gamma, order, symmetric)


def _listed_subsets(key: str, listed: Any, full_dimension: int) -> dict[Subset, Any]:
    """Return the number or formula that the key `subsets` gives to each subset."""
    if not isinstance(listed, list):
        raise InputError(f"{key} must be a list such as {_EXAMPLES['subsets']}")
    if len(listed) > limits.SUBSETS:
        raise InputError(f"{key} lists {len(listed)} subsets, and the limit is {limits.SUBSETS}")
    weights: dict[Subset, Any] = {}
    for number, entry in enumerate(listed, 1):
        where = f"{key}[{number}]"
        check_keys(entry, ("u", "weight"), where)
        if not isinstance(entry.get("u"), list) or "weight" not in entry:
            raise InputError(f"{where} needs both keys, as in {{u = [1, 3], weight = 0.5}}")
        coordinates = [integer(f"{where}.u: a coordinate", j, 1, full_dimension) for j in entry["u"]]
        u = tuple(sorted(j - 1 for j in coordinates))
        if not u:
            raise InputError(f"{where}.u is empty. The empty set always has weight 1: leave it out")
        if u in weights or len(set(u)) < len(u):
            raise InputError(
                f"{where}.u = {quoted(entry['u'])} repeats a subset or a coordinate. List each once"
            )
        weights[u] = entry["weight"]
    return weights


def _general_weights(
    table: Mapping[str, Any], where: str, scope: Scope, dimension: int, full_dimension: int
) -> ParsedWeights:
    """Return the weights of listed subsets, without those that reach beyond `dimension`."""
    from latgen.weights.general import GeneralWeights

    listed = _listed_subsets(f"{where}.subsets", table["subsets"], full_dimension)
    kept = {u: weight for u, weight in listed.items() if u[-1] < dimension}
    entries = [Entry(weight, {"l": len(u)}) for u, weight in kept.items()]
    values = WeightValues(f"{where}.subsets: weight", scope, len(entries), entries.__getitem__)
    subsets = [{"u": [j + 1 for j in u], "weight": weight} for u, weight in kept.items()]
    return ParsedWeights(GeneralWeights(dimension, list(kept), values), {**table, "subsets": subsets})


def _parse_table(table: Any, where: str, scope: Scope, dimension: int, full_dimension: int) -> ParsedWeights:
    kind = _checked_type(table, where)
    # The keys get a fixed order, so that the resolved spec does not depend on how they were written.
    resolved = {"type": kind} | {key: table[key] for key in sorted(table) if key != "type"}
    if kind == "general":
        return _general_weights(resolved, where, scope, dimension, full_dimension)
    return ParsedWeights(_structured_weights(resolved, where, scope, dimension), resolved)


def parse_weights(value: Any, scope: Scope, dimension: int, full_dimension: int) -> ParsedWeights:
    """Return the weights of the first `dimension` coordinates. `value` is a table, or a list of tables.

    Listed subsets may name coordinates up to `full_dimension`, the dimension that the spec is written for.
    """
    tables = value if isinstance(value, list) else [value]
    if not 1 <= len(tables) <= limits.WEIGHT_TABLES:
        raise InputError(f"weights: give from 1 to {limits.WEIGHT_TABLES} tables")
    parts = []
    for number, table in enumerate(tables, 1):
        where = f"weights[{number}]" if isinstance(value, list) else "weights"
        parts.append(_parse_table(table, where, scope, dimension, full_dimension))
    if len(parts) == 1:
        return parts[0]

    from latgen.weights.sums import WeightSum

    return ParsedWeights(WeightSum([part.family for part in parts]), [part.resolved for part in parts])
