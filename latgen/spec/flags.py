"""The command-line flags that stand for keys of a spec, with a file or in place of one."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.io.claims import claim_input
from latgen.problem import EXPONENTIAL, GAUSSIAN, INTEGRATION, INTEGRATION_ONLY, UNBOUNDED
from latgen.spec.fields import choice, integer, spec_value
from latgen.spec.formula import tree_of
from latgen.spec.lists import split_at_outer_commas
from latgen.spec.reading import plain_data
from latgen.spec.space import without_displaced_smoothness

# Product and order weights are POD weights with only one of the two factors.
_ONLY_FACTOR = {"product": "gamma", "order": "order", "order-dependent": "order"}

# The end of a name such as rho.txt.
_FILE_SUFFIX = re.compile(r"\w\.[A-Za-z]{2,4}$")


class SpecFlags(NamedTuple):
    """The value of each flag as it was typed, or None where it is not given."""

    gamma: str | None = None
    order: str | None = None
    criterion: str | None = None
    space: str | None = None
    distinct: bool | None = None
    M: str | None = None
    embedded_from: str | None = None
    prefix: str | None = None
    decay: str | None = None
    psi: str | None = None

    @property
    def weights(self) -> dict[str, Any]:
        """The keys that the flags give to the table of weights. A file is named there, and not yet read."""
        given = {"gamma": self.gamma, "order": self.order}
        return {key: typed_value(key, text) for key, text in given.items() if text is not None}

    def alone(self, alpha: str | None = None) -> dict[str, Any]:
        """Return the spec data that the flags give without a file. alpha is then 2 by default."""
        return self.over({"alpha": 2}, alpha)

    def over(self, data: Mapping[str, Any], alpha: str | None = None) -> dict[str, Any]:
        """Return a copy of the spec `data` in which the flags replace the keys that they stand for.

        `alpha` is the value of --alpha. It displaces the spec's `decay`, and is left to `parse_spec` to set.
        """
        changed = self._with_kernel(data, alpha)
        for key in ("criterion", "distinct", "M", "embedded_from"):
            if getattr(self, key) is not None:
                changed[key] = getattr(self, key)
        if self.prefix is not None:
            changed["prefix"] = _prefix_value(self.prefix)
        if self.weights:
            table = _with_factors(_single_table(data) or {}, self.weights)
            changed["weights"] = plain_data(table, ".", "weights")
        return changed

    def _with_kernel(self, data: Mapping[str, Any], alpha: str | None) -> dict[str, Any]:
        """Return a copy of `data` with --space, --decay and --psi, less the keys that the flags displace."""
        if self.decay is not None and alpha is not None:
            raise InputError("--decay and --alpha each give the smoothness. Give only one of them")
        changed = without_displaced_smoothness(data, alpha, self.decay)
        space = self.space
        if space is None and self.psi is not None:
            space = UNBOUNDED  # no other space has a psi
        if space is None and self.decay is not None and "psi" in data:
            raise InputError("--decay is not for the unbounded space. Give --space korobov too")
        if space is not None:
            changed = _in_space(changed, space)
        if self.decay is not None:
            changed["decay"] = per_coordinate_value("decay", self.decay)
        if self.psi is not None:
            changed["psi"] = _psi_value(self.psi)
        return changed

    def discarded(self, data: Mapping[str, Any]) -> str | None:
        """Return what to call the weights of `data` if the flags replace them as a whole, or else None."""
        if not self.weights or "weights" not in data or _single_table(data) is not None:
            return None
        tables = data["weights"]
        return "sum of weights" if isinstance(tables, list) and len(tables) > 1 else "listed subsets"


def _normalised(word: Any) -> str:
    """Return a word in lower case, with hyphens for its spaces and underscores."""
    return re.sub(r"[\s_-]+", "-", str(word).strip().lower())


def _in_space(data: Mapping[str, Any], space: str) -> dict[str, Any]:
    """Return a copy of the spec `data` for another space, without the keys that this space does not have."""
    changed = {**data, "space": space}
    if _normalised(space) != UNBOUNDED:
        changed.pop("psi", None)
    if _normalised(space) in INTEGRATION_ONLY:
        # These spaces have no smoothness to choose, and one criterion.
        changed.pop("alpha", None)
        changed.pop("decay", None)
        changed["criterion"] = INTEGRATION
    return changed


def names_a_file(text: str) -> bool:
    """Return whether the value of a flag is the name of a file. A valid formula never is."""
    try:
        tree_of(spec_value(text))
    except InputError:
        return os.path.exists(text) or bool(_FILE_SUFFIX.search(text))
    return False


def typed_value(flag: str, text: str) -> Any:
    """Return the value of a flag such as --gamma: a number, a formula, a list of them, or `{file = ...}`."""
    text = text.strip()
    if not text.startswith("["):
        is_bare_list = re.search(r"\.[0-9]+\s*,", text) and "(" not in text
        if is_bare_list:
            raise InputError(f"--{flag} {quoted(text)}: put a list in brackets, as in '[1, 0.5, 0.25]'")
        return {"file": text} if names_a_file(text) else spec_value(text)
    entries = [spec_value(part) for part in split_at_outer_commas(text[1:-1], "(", ")")]
    if not text.endswith("]") or "" in entries:
        raise InputError(f"--{flag} {quoted(text)}: write a list as '[1, 0.5, 0.25]'")
    return entries


def per_coordinate_value(key: str, text: str) -> Any:
    """Return what the text of a flag gives to the dotted `key` of a spec, with any file read in."""
    flag = key.partition(".")[0]
    return plain_data(typed_value(flag, text), ".", key)


def _psi_value(text: str) -> dict[str, Any]:
    """Return the key `psi` for a text such as `exponential=0.1+j^-2`."""
    as_in_a_spec = re.fullmatch(r"\s*\{(.*)\}\s*", text)
    assignment = as_in_a_spec[1].replace('"', "") if as_in_a_spec else text
    name, _, rates = assignment.partition("=")
    if not rates.strip():
        raise InputError(
            f"--psi {quoted(text)}: write {EXPONENTIAL}=A or {GAUSSIAN}=A, where A gives the a_j, "
            f"as in '{EXPONENTIAL}=0.1+j^-2'"
        )
    kind = choice("--psi", name, (EXPONENTIAL, GAUSSIAN))
    return {kind: per_coordinate_value(f"psi.{kind}", rates)}


def _prefix_value(text: str) -> Any:
    """Return the key `prefix` for a list of components, with or without brackets, or for a vector file."""
    looks_like_list = text.lstrip().startswith("[") or re.fullmatch(r"[0-9,\s]*", text)
    if looks_like_list and not os.path.exists(text):
        is_well_formed = re.fullmatch(r"\s*(?:\[[0-9,\s]*\]|[0-9][0-9,\s]*)\s*", text)
        has_empty_entry = re.search(r",\s*,", text)
        if not is_well_formed or has_empty_entry:
            raise InputError(f"--prefix {quoted(text)}: write a list as '[1, 275]', or name a vector file")
        return [integer("--prefix", entry, 0, limits.POINTS) for entry in re.findall(r"[0-9]+", text)]

    from latgen.spec.namedfiles import read_prefix

    claim_input("--prefix", text)
    try:
        return read_prefix(text)
    except InputError as error:
        raise InputError(f"--prefix: {error}") from None


def _single_table(data: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return the spec's table of weights, if there is just one and gamma and order have a meaning in it."""
    table = data.get("weights")
    if isinstance(table, list) and len(table) == 1:
        table = table[0]
    return table if isinstance(table, dict) and _normalised(table.get("type")) != "general" else None


def _with_factors(table: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    """Return a table of weights with the gamma or the order in `flags`, and with the type that then fits.

    Product weights with an order become POD weights, and so do order weights with a gamma.
    """
    merged = {**table, **flags}
    if "type" not in table:
        factors = set(merged)
    elif _normalised(table["type"]) in _ONLY_FACTOR:
        factors = {_ONLY_FACTOR[_normalised(table["type"])], *flags}
    else:
        return merged

    if "gamma" in factors and "order" in factors:
        merged["type"] = "pod"
    elif "gamma" in factors:
        merged["type"] = "product"
    else:
        merged["type"] = "order"
    return merged
