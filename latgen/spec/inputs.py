"""The `[[inputs]]` tables of a spec."""

import math
import re
from decimal import Decimal
from typing import Any

import numpy as np
from flint import arb

from latgen.arithmetic.balls import precision
from latgen.errors import InputError, quoted
from latgen.inputs import DISTRIBUTIONS, LOGNORMAL, LOGUNIFORM, NORMAL, UNIFORM, Input
from latgen.spec.fields import check_keys
from latgen.spec.scope import Scope, node_of

_FORMS = {UNIFORM: "[low, high]", LOGUNIFORM: "[low, high]", NORMAL: "[mean, sd]", LOGNORMAL: "[mu, sigma]"}
# A name must survive as the heading of a column in any table of results.
_NAME = re.compile(r"""[^\W\d][^\s,;"'#]*( [^\s,;"'#]+)*""")
_LARGEST = 1e150
# Nodes that differ by less than this share of their size would run together in doubles.
_NARROWEST = 1e-12


def _pair(key: str, value: Any, form: str) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise InputError(f"{key} = {quoted(value)}: write {form}")
    found = []
    for entry in value:
        try:
            with precision(128):
                found.append(float(arb(Scope({}, {}).value(node_of(entry), {}))))
        except InputError as error:
            raise InputError(f"{key}: {quoted(entry)}: {error}") from None
        if not abs(found[-1]) < _LARGEST:
            raise InputError(f"{key}: {quoted(entry)} is not below {_LARGEST:g} in size. Change its unit")
    return found[0], found[1]


def _check_range(key: str, low: float, high: float, positive: bool) -> None:
    if low >= high:
        raise InputError(f"{key} = [{low:g}, {high:g}]: low must be below high. A constant is not an input")
    if positive and low <= 0:
        raise InputError(f"{key} = [{low:g}, {high:g}]: give positive values of the input, not logarithms")
    if high - low < _NARROWEST * max(abs(low), abs(high)):
        raise InputError(
            f"{key} is too narrow for double precision. Take the offset from {low:g} as the input"
        )


def _limits(table: dict[str, Any], where: str, bare: Input, reach: float) -> tuple[float, float]:
    """The range of the nodes of a normal or lognormal input."""
    key, (centre, spread) = f"{where}.{bare.distribution}", bare.parameters
    if spread <= 0:
        raise InputError(f"{key} = {_FORMS[bare.distribution]}: the second number must be above 0")
    if bare.logarithmic and abs(centre) + 9 * spread > math.log(_LARGEST):
        raise InputError(f"{key} overflows. mu and sigma are the mean and sd of the input's logarithm")
    if "limits" not in table:
        low, high = bare.from_standard(reach * np.array([-1.0, 1.0])).tolist()
        _check_range(key, low, high, bare.logarithmic)
        return low, high
    low, high = _pair(f"{where}.limits", table["limits"], "[low, high]")
    _check_range(f"{where}.limits", low, high, bare.logarithmic)
    below, above = bare.standard(np.array([low, high]))
    if below > -1 or above < 1:
        raise InputError(
            f"{where}.limits = [{low:g}, {high:g}] must reach at least one sd to each side of the centre. "
            "They are in the input's units, and bound the nodes without truncating the distribution"
        )
    return low, high


def _input(table: Any, number: int, reach: float) -> tuple[Input, dict[str, Any]]:
    where = f"inputs[{number}]"
    check_keys(table, ("name", *DISTRIBUTIONS, "limits"), where)
    name = table.get("name", f"x{number}")
    if not isinstance(name, str) or not _NAME.fullmatch(name) or not name.isprintable():
        raise InputError(
            f"{where}.name = {quoted(name)} cannot head a column. Start with a letter, and leave out "
            "commas, semicolons, quotes and #"
        )
    if len(kinds := [kind for kind in DISTRIBUTIONS if kind in table]) != 1:
        forms = ", ".join(f"{kind} = {form}" for kind, form in _FORMS.items())
        raise InputError(f"{where} ({name}) needs exactly one of {forms}")
    kind = kinds[0]
    parameters = _pair(f"{where}.{kind}", table[kind], _FORMS[kind])
    found, written = Input(name, kind, parameters, parameters), {"name": name, kind: table[kind]}
    if found.bounded:
        if "limits" in table:
            raise InputError(f"{where}.limits is for normal and lognormal inputs. Narrow {kind} instead")
        _check_range(f"{where}.{kind}", *parameters, found.logarithmic)
        return found, written
    ends = _limits(table, where, found, reach)
    return Input(name, kind, parameters, ends), written | {"limits": [Decimal(repr(end)) for end in ends]}


def parse_inputs(value: list[Any], reach: float) -> tuple[tuple[Input, ...], list[dict[str, Any]]]:
    """The inputs, and their tables as the resolved spec has them.

    A normal input without limits gets them `reach` standard deviations from its mean.
    """
    parsed = [_input(table, number, reach) for number, table in enumerate(value, 1)]
    taken = {"k": "the run number"}
    for number, (each, _) in enumerate(parsed, 1):
        if each.name in taken:
            raise InputError(
                f"inputs[{number}].name = {quoted(each.name)} is the name of {taken[each.name]}. Rename it"
            )
        taken[each.name] = f"inputs[{number}]"
    return tuple(each for each, _ in parsed), [table for _, table in parsed]
