"""The inputs of a spec that SciPy computes: triangular ones, those of `scipy`, and all that are truncated."""

import math
from typing import Any

import numpy as np
from scipy import stats

from latgen.errors import InputError, quoted, suggestion
from latgen.simulation.inputs.base import LOGNORMAL, LOGUNIFORM, NORMAL, Input
from latgen.simulation.inputs.laws import LINEAR, LOGARITHM, SCORE, Law, LawInput
from latgen.spec.inputnumbers import check_range, number, numbers

# A default limit moves out to an end of the support that is at most so many times as far from the median.
_NEAR_END = 1.5


def _frozen_classical(classical: Input) -> Any:
    """Return SciPy's frozen distribution for a uniform, loguniform, normal or lognormal input."""
    if classical.distribution == NORMAL:
        return stats.norm(*classical.parameters)
    if classical.distribution == LOGNORMAL:
        mu, sigma = classical.parameters
        return stats.lognorm(sigma, scale=math.exp(mu))
    low, high = classical.parameters
    if classical.distribution == LOGUNIFORM:
        return stats.loguniform(low, high)
    return stats.uniform(low, high - low)


def _scipy_family(key: str, name: str) -> Any:
    """Return the continuous distribution of scipy.stats that has this name."""
    families = {
        known: value for known, value in vars(stats).items() if isinstance(value, stats.rv_continuous)
    }
    if name not in families:
        hint = "Inputs must be continuous" if hasattr(stats, name) else suggestion(name, families)
        raise InputError(f"{key}.name = {quoted(name)} is no continuous distribution of scipy.stats. {hint}")
    return families[name]


def _frozen_by_name(key: str, table: Any) -> Any:
    """Return SciPy's frozen distribution for a table such as {name = "gamma", a = 3, scale = 2}."""
    if not isinstance(table, dict) or not isinstance(table.get("name"), str):
        raise InputError(
            f'{key}: write the name and the arguments, as in {{name = "gamma", a = 3, scale = 2}}'
        )
    name = table["name"]
    family = _scipy_family(key, name)
    shapes = (family.shapes or "").replace(",", " ").split()
    given = [arg for arg in table if arg != "name"]
    usage = f"{name} takes {', '.join([*shapes, 'loc'])} and scale"
    unknown = sorted(set(given) - {*shapes, "loc", "scale"})
    if unknown:
        raise InputError(f"{key} has {quoted(unknown[0])}, and {usage}")
    missing = [shape for shape in shapes if shape not in given]
    if missing:
        raise InputError(f"{key} lacks {quoted(missing[0])}: {usage}")

    # A shape may be infinite, as an end of truncnorm is.
    arguments = {arg: number(f"{key}.{arg}", table[arg], may_be_infinite=arg in shapes) for arg in given}
    frozen = family(**arguments)
    if np.isnan(frozen.support()).any():
        raise InputError(
            f"{key}: SciPy does not allow these arguments of {name}. See its page for scipy.stats.{name}"
        )
    return frozen


def _law(table: dict[str, Any], where: str, name: str, kind: str, classical: Input | None) -> Law:
    """Return the distribution of a table, cut to its `truncate`."""
    key = f"{where}.{kind}"
    kinks = []
    if classical is not None:
        frozen = _frozen_classical(classical)
    elif kind == "scipy":
        frozen = _frozen_by_name(key, table[kind])
    else:
        low, mode, high = numbers(key, table[kind], "[low, mode, high]")
        check_range(key, low, high, must_be_positive=False)
        if not low <= mode <= high:
            raise InputError(f"{key} = [{low:g}, {mode:g}, {high:g}]: the mode must lie between low and high")
        frozen = stats.triang((mode - low) / (high - low), low, high - low)
        kinks = [mode]

    truncation = table.get("truncate", ["-inf", "inf"])
    low, high = numbers(f"{where}.truncate", truncation, "[low, high]", may_be_infinite=True)
    if low >= high:
        raise InputError(f"{where}.truncate = [{low:g}, {high:g}]: low must be below high")
    try:
        return Law(frozen, low, high, kinks)
    except InputError as error:
        raise InputError(f"{where} ({name}): {error}") from None


def _natural_scale(law: Law) -> str:
    """Return whether a model should be a polynomial in the input itself, or in its normal score.

    Models tend to be singular where a half-line ends by itself, as at a life of 0. The score moves that end
    to infinity. But an input with a power tail is far from a polynomial in its score.
    """
    finite_ends = [end for end in law.support if math.isfinite(end)]
    ends_by_itself = len(finite_ends) == 1 and finite_ends[0] in law.untruncated_support
    return SCORE if ends_by_itself and not law.has_power_tail() else LINEAR


def law_input(table: dict[str, Any], where: str, name: str, kind: str, classical: Input | None) -> LawInput:
    """Return the input of a table, with its whole support as its limits.

    `kind` is the table's key for its distribution. If that is a classical one, `classical` is the input
    before it is truncated.
    """
    law = _law(table, where, name, kind, classical)
    is_logarithmic = classical is not None and classical.logarithmic
    return LawInput.of(name, kind, law, LOGARITHM if is_logarithmic else _natural_scale(law))


def default_limits(each: LawInput, reach: float, by_quantile: bool) -> tuple[float, float]:
    """Return the limits of an input whose table gives none: its values at the normal scores -reach and reach.

    A limit moves out to the end of the support if that is near, or if the nodes are placed `by_quantile`,
    provided that the standard variable is finite there.
    """
    at_reach = each.law.defining_values(np.array([-reach, reach]))
    ends = np.array(each.support)
    with np.errstate(all="ignore"):
        is_near = np.abs(each.standard(ends)) <= _NEAR_END * np.abs(each.standard(at_reach))
    is_usable = np.isfinite(ends) & (each.scale != SCORE)
    if each.logarithmic:
        is_usable &= ends > 0
    low, high = np.where(is_usable & (is_near | by_quantile), ends, at_reach).tolist()
    return low, high
