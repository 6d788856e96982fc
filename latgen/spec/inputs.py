"""The `[[inputs]]` tables of a spec.

A table gives a name, a distribution and perhaps `limits`, the range of a design's nodes. The four classical
distributions (uniform, normal, and their logarithmic forms) have closed formulas. Any other, and any that is
truncated, goes through `laws`, which is loaded only then because it imports scipy.stats.

A table with a `count` stands for so many inputs. They share one distribution, which is read once, and the
resolved spec keeps them in one table.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from latgen.errors import InputError, quoted
from latgen.problem import CHEBYSHEV
from latgen.simulation.inputs.base import LARGEST_VALUE, LOGNORMAL, LOGUNIFORM, NORMAL, UNIFORM, Input
from latgen.spec.defaults import default_reach
from latgen.spec.fields import check_keys, point_count
from latgen.spec.header import own_header
from latgen.spec.inputnames import check_distinct, input_names, written_out
from latgen.spec.inputnumbers import check_range, numbers

if TYPE_CHECKING:
    from latgen.formats.vectors.reading.vector import Vector

# The key of each distribution, and the form of its value.
_CLASSICAL_FORMS = {
    UNIFORM: "[low, high]",
    LOGUNIFORM: "[low, high]",
    NORMAL: "[mean, sd]",
    LOGNORMAL: "[mu, sigma]",
}
_FORMS = _CLASSICAL_FORMS | {"triangular": "[low, mode, high]", "scipy": '{name = "gamma", a = 3}'}

# Phi(-1), rounded up: the probability in a normal tail beyond one standard deviation.
_TAIL_BEYOND_ONE_SD = 0.158656
# The quantiles of a normal input stay within so many standard deviations.
_FARTHEST_SCORE = 9


class LimitDefaults(NamedTuple):
    """What decides the limits of an input whose table leaves them out."""

    reach: float  # how many standard deviations from its mean the nodes of a normal input go
    by_quantile: bool  # whether the nodes follow the distribution
    # The inputs of designs whose nodes must stay where they are, with one table for each.
    earlier_tables: Sequence[dict[str, Any]]


class ParsedInputs(NamedTuple):
    """Some inputs, and their tables in the resolved spec."""

    inputs: list[Input]
    resolved: list[dict[str, Any]]


def _tables_of_inputs(design: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Return a table for each of the `inputs` of an earlier design, which a message calls `key`."""
    tables = design.get("inputs", [])
    if not isinstance(tables, list):
        raise InputError(f"{key} must be a list with a table for each input, not {quoted(tables)}")
    return written_out([table for table in tables if isinstance(table, dict)], key)


def limit_defaults(n: int, d: int, space: str, extends: Any, vector: "Vector | None") -> LimitDefaults:
    """Return the defaults for a design of n points in d dimensions.

    A design keeps the limits of the one that it extends, so that the old runs remain among its nodes.
    `extends` is that key of the spec, not yet checked, or None. `vector` is the design's own, if it is given.
    """
    reach = default_reach(n, d, space)
    earlier_tables = []
    if isinstance(extends, dict) and isinstance(extends.get("z"), list) and "points" in extends:
        old_points = point_count("extends.points", extends["points"])
        old_dimension = min(d, len(extends["z"]) or 1)
        reach = default_reach(old_points, old_dimension, space)
        earlier_tables = _tables_of_inputs(extends, "extends.inputs")
    if vector is not None and vector.points == n:
        # The header of a vector that extends another has the limits that its own nodes were made with.
        header = own_header(vector)
        if "extends" in header and header.get("space") == space:
            earlier_tables = [*_tables_of_inputs(header, "inputs in the vector's header"), *earlier_tables]
    return LimitDefaults(reach, space != CHEBYSHEV, earlier_tables)


def _distribution_key(table: dict[str, Any], where: str, name: str) -> str:
    """Return the one key of a table that names a distribution."""
    kinds = [kind for kind in _FORMS if kind in table]
    if len(kinds) != 1:
        forms = ", ".join(f"{kind} = {form}" for kind, form in _FORMS.items())
        raise InputError(f"{where} ({name}) needs exactly one of {forms}")
    return kinds[0]


def _classical_input(value: Any, key: str, name: str, kind: str) -> Input:
    """Return an input of a classical distribution. Its limits are final only if it is bounded."""
    form = _CLASSICAL_FORMS[kind]
    first, second = numbers(key, value, form)
    classical = Input(name, kind, parameters=(first, second), limits=(first, second))
    if classical.bounded:
        check_range(key, first, second, classical.logarithmic)
    elif second <= 0:
        raise InputError(f"{key} = {form}: the second number must be above 0")
    elif classical.logarithmic and abs(first) + _FARTHEST_SCORE * second > math.log(LARGEST_VALUE):
        raise InputError(f"{key} overflows. mu and sigma are the mean and sd of the input's logarithm")
    return classical


def _with_infinities_as_words(value: Any) -> Any:
    """Return spec data with "inf" and "-inf" for its infinite numbers, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _with_infinities_as_words(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return list(map(_with_infinities_as_words, value))
    return str(float(value)) if isinstance(value, Decimal) and value.is_infinite() else value


def _checked_limits(value: Any, key: str, each: Input) -> tuple[float, float]:
    """Return the limits that a table states for an input."""
    low, high = numbers(key, value, "[low, high]")
    check_range(key, low, high, each.logarithmic)
    least, most = each.support
    if low < least or high > most:
        raise InputError(f"{key} = [{low:g}, {high:g}] must lie within [{least:g}, {most:g}]")
    below_low, below_high = each.probability(np.array([low, high]))
    if max(below_low, 1 - below_high) > _TAIL_BEYOND_ONE_SD:
        raise InputError(
            f"{key} = [{low:g}, {high:g}] must reach at least one sd to each side of the centre. "
            "They are in the input's units, and bound the nodes without truncating the distribution"
        )
    return low, high


def _with_default_limits(
    table: dict[str, Any], where: str, name: str, kind: str, defaults: LimitDefaults
) -> Input:
    """Return an input with the distribution of a table, and with the limits that it has by default."""
    each = _classical_input(table[kind], f"{where}.{kind}", name, kind) if kind in _CLASSICAL_FORMS else None
    if each is None or "truncate" in table:
        from latgen.spec.laws import default_limits, law_input

        each = law_input(table, where, name, kind, classical=each)
        return replace(each, limits=default_limits(each, defaults.reach, defaults.by_quantile))
    if each.bounded:
        return each
    low, high = each.from_standard(defaults.reach * np.array([-1.0, 1.0])).tolist()
    return replace(each, limits=(low, high))


def _earlier_limits(tables: Sequence[dict[str, Any]], distribution: dict[str, Any]) -> Any:
    """Return the limits in the first of the `tables` that has any and has this distribution, or None."""
    for table in tables:
        others = {key: value for key, value in table.items() if key not in ("name", "limits")}
        if others == distribution and "limits" in table:
            return table["limits"]
    return None


def _final_limits(stated: Sequence[Any], each: Input, where: str) -> list[tuple[float, float]]:
    """Return the limits for each entry of `stated`, in which None stands for the default limits of `each`."""
    limits: list[tuple[float, float]] = []
    for number, value in enumerate(stated):
        if number and value == stated[number - 1]:
            limits.append(limits[-1])
        elif value is None:
            check_range(f"{where}.{each.distribution}", *each.limits, each.logarithmic)
            limits.append(each.limits)
        else:
            limits.append(_checked_limits(value, f"{where}.limits", each))
    return limits


def _resolved_limits(each: Input) -> dict[str, Any]:
    """Return the entry `limits` of an input's resolved table, or nothing if its distribution fixes them."""
    return {} if each.bounded else {"limits": [Decimal(repr(limit)) for limit in each.limits]}


def _parse_table(
    table: dict[str, Any],
    where: str,
    names: list[str],
    defaults: LimitDefaults,
    earlier_by_name: dict[str, list[dict[str, Any]]],
) -> ParsedInputs:
    """Return the inputs of one table, which have these `names`."""
    check_keys(table, ("name", "count", *_FORMS, "truncate", "limits"), where)
    kind = _distribution_key(table, where, names[0])
    distribution = {key: _with_infinities_as_words(table[key]) for key in (kind, "truncate") if key in table}
    first = _with_default_limits(table, where, names[0], kind, defaults)

    # The table's own limits come first, then those of the same input in an earlier design, then the default.
    if "limits" not in table:
        stated = [_earlier_limits(earlier_by_name.get(name, ()), distribution) for name in names]
    elif first.bounded:
        raise InputError(f"{where}.limits is for inputs with tails. Narrow {kind} instead")
    else:
        stated = [table["limits"]] * len(names)
    limits = [first.limits] * len(names) if first.bounded else _final_limits(stated, first, where)
    inputs = [replace(first, name=name, limits=ends) for name, ends in zip(names, limits, strict=True)]

    if "count" in table and len(set(limits)) == 1:
        stem = {"name": table["name"]} if "name" in table else {}
        return ParsedInputs(
            inputs, [stem | {"count": len(names)} | distribution | _resolved_limits(inputs[0])]
        )
    return ParsedInputs(
        inputs, [{"name": each.name} | distribution | _resolved_limits(each) for each in inputs]
    )


def parse_inputs(tables: list[Any], defaults: LimitDefaults) -> ParsedInputs:
    """Return the inputs that the `[[inputs]]` tables describe."""
    names_by_table = input_names(tables)
    check_distinct(tables, names_by_table)
    earlier_by_name: dict[str, list[dict[str, Any]]] = {}
    for table in defaults.earlier_tables:
        earlier_by_name.setdefault(table["name"], []).append(table)

    parsed = ParsedInputs([], [])
    for number, (table, names) in enumerate(zip(tables, names_by_table, strict=True), 1):
        inputs, resolved = _parse_table(table, f"inputs[{number}]", names, defaults, earlier_by_name)
        parsed.inputs.extend(inputs)
        parsed.resolved.extend(resolved)
    return parsed
