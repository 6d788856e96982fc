"""The keys that choose the function space and its smoothness: `space`, and `alpha`, `decay` or `psi`."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.problem import (
    CHEBYSHEV,
    EXPONENTIAL,
    FOLDED,
    GAUSSIAN,
    HERMITE,
    INTEGRATION,
    KOROBOV,
    SOBOLEV,
    UNBOUNDED,
)
from latgen.spec import fields
from latgen.spec.defaults import DEFAULT_ALPHA, has_defaults

# The keys of a spec that this module reads, besides `alpha`.
SPACE_KEYS = ("space", "decay", "psi")

_SPACES = (KOROBOV, SOBOLEV, *FOLDED, UNBOUNDED)
_PSI_FORMS = f'psi = {{{EXPONENTIAL} = "0.1 + j^-2"}} or psi = {{{GAUSSIAN} = 0.25}}'


class Space(NamedTuple):
    """The function space of a problem."""

    name: str
    alpha: Fraction | None  # the smoothness of its kernel, if the coefficients fall like a power
    resolved: dict[str, Any]  # the entries that give the kernel in the resolved spec


def parse_space(data: Mapping[str, Any], criterion: str, alpha_override: Any) -> Space:
    """Return the space that a spec chooses. `alpha_override`, unless it is None, replaces its `alpha`.

    The values of `decay` and `psi` may use d and the parameters, so kernelkeys.py checks those later.
    """
    default = CHEBYSHEV if "inputs" in data else KOROBOV
    name = fields.choice("space", data.get("space", default), _SPACES)
    if alpha_override is not None:
        data = {**data, "alpha": alpha_override}
    if "psi" in data and name != UNBOUNDED:
        raise InputError(
            f'psi is for space = "{UNBOUNDED}", and the space is "{name}". Set that, or remove psi'
        )

    if name == SOBOLEV:
        _check_integration_space(name, data, criterion)
        return Space(name, Fraction(2), {})  # its kernel is that of alpha = 2, scaled to B_2
    if name == UNBOUNDED:
        _check_integration_space(name, data, criterion)
        return Space(name, None, {"psi": _psi_table(data)})
    if name == HERMITE:
        _check_hermite_space(data)
    if "decay" in data:
        return _analytic_space(name, data)
    if has_defaults(data, name):
        data = {"alpha": DEFAULT_ALPHA, **data}
    alpha = _checked_alpha(
        fields.required(
            data, "alpha", None, "Add alpha = 2, or give --alpha. An analytic function takes decay instead"
        )
    )
    return Space(name, alpha, {"alpha": fields.exact_text(alpha)})


def without_displaced_smoothness(data: Mapping[str, Any], alpha: Any, decay: Any) -> dict[str, Any]:
    """Return a copy of `data` without `alpha` if `decay` is overridden, and the other way round."""
    changed = dict(data)
    if "alpha" in data and "decay" in data:
        return changed  # no override mends that, and `parse_space` refuses it
    if decay is not None:
        changed.pop("alpha", None)
    if alpha is not None:
        changed.pop("decay", None)
    return changed


def _check_integration_space(name: str, data: Mapping[str, Any], criterion: str) -> None:
    """Refuse what has no meaning in the Sobolev space or the unbounded one."""
    if criterion != INTEGRATION:
        raise InputError(f'space = "{name}" is for integration only. Add criterion = "integration"')
    for key in ("alpha", "decay"):
        if key in data:
            raise InputError(f'space = "{name}" has no {key}. Remove {key}, or use space = "korobov"')


def _check_hermite_space(data: Mapping[str, Any]) -> None:
    """Refuse the keys that are about Fourier coefficients, which a model in the Hermite space lacks."""
    for key in ("decay", "M", "indices", "reconstruct"):
        if data.get(key, False) is not False:
            raise InputError(
                f'space = "{HERMITE}" has no {key}, as its fit learns from the runs which terms matter. '
                f'Remove {key}, or use space = "{CHEBYSHEV}"'
            )


def _psi_table(data: Mapping[str, Any]) -> dict[str, Any]:
    """Return the key `psi` as a table with a single entry, whose name is the kind of psi."""
    table = fields.required(data, "psi", None, f"Add {_PSI_FORMS}, or give --psi")
    if not isinstance(table, Mapping) or len(table) != 1:
        raise InputError(f"psi must name one kind of function, as in {_PSI_FORMS}, and is {quoted(table)}")
    ((kind, rates),) = table.items()
    return {fields.choice("the kind of psi", kind, (EXPONENTIAL, GAUSSIAN)): rates}


def _analytic_space(name: str, data: Mapping[str, Any]) -> Space:
    if "alpha" in data:
        raise InputError(
            "decay and alpha each say how the Fourier coefficients fall: geometrically, or like a power. "
            "Remove one of them"
        )
    return Space(name, None, {"decay": data["decay"]})


def _checked_alpha(value: Any) -> Fraction:
    alpha = fields.rational("alpha", value)
    if alpha <= 1:
        raise InputError(
            f"alpha = {quoted(value)} must be above 1. Here r(h) = prod |h_j|^alpha / gamma_u. Papers and "
            "programs that write |h_j|^(2 alpha) use the other convention: double their alpha"
        )
    if alpha > limits.ALPHA or alpha.denominator > 10**limits.DIGITS:
        raise InputError(
            f"alpha = {quoted(value)}: the limit is {limits.ALPHA}, with {limits.DIGITS} decimals"
        )
    return alpha
