"""The keys of a spec that say how its vector is chosen, and which of them go together."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.problem import (
    ALIASING,
    CBC,
    INTEGRATION_ONLY,
    KOROBOV_SEARCH,
    SAMPLED,
    SearchKeys,
    check_threshold,
)
from latgen.spec import fields

# The value of `points` that leaves n to the search.
SMALLEST = "smallest"

_STEERING = ("search", "candidates", "seed", "distinct", "extends", "balance", "beam", "reconstruct")
SEARCH_KEYS = (*_STEERING, "M", "indices")
# These keys say nothing about a vector that is given.
SEARCH_ONLY = ("prefix", "embedded_from", *_STEERING)

LARGEST_COMPONENT = 2**64  # of a given vector, before it is reduced modulo its n
_LARGEST_SEED = 2**63 - 1  # the largest integer of TOML
_DEFAULT_CANDIDATES = 64


class ParsedSearch(NamedTuple):
    """The search keys of a spec, and the entries that stand for them in the resolved spec."""

    keys: SearchKeys
    resolved: dict[str, Any]


class _Clash(NamedTuple):
    """Two settings that do not go together. A setting is a key that is set, or a key with its value."""

    setting: str
    other: str
    reason: str


class _Requirement(NamedTuple):
    """A setting that needs at least one of some others."""

    setting: str
    one_of: tuple[str, ...]
    remedy: str


_CLASHES = (
    _Clash('search = "korobov"', "prefix", "the number a fixes every component"),
    _Clash('search = "korobov"', "extends", "the number a fixes every component"),
    _Clash('search = "korobov"', "embedded_from", "the levels are balanced component by component"),
    _Clash('criterion = "E"', "embedded_from", "one M cannot suit the n of every level"),
    _Clash('criterion = "E"', "decay", "its index set A_d(M) is listed only for a finite alpha"),
    _Clash('points = "smallest"', "prefix", "its components are modulo a known n"),
    _Clash('points = "smallest"', "extends", "n must be a multiple of the old n"),
    _Clash('points = "smallest"', "embedded_from", "the levels end at a known n"),
)
_REQUIREMENTS = (
    _Requirement("balance", ("embedded_from",), 'Add embedded_from = "2^10", or remove balance'),
    _Requirement("beam", ('balance = "totals"',), "Add that with embedded_from, or remove beam"),
    _Requirement("candidates", ('search = "sampled"',), "Add that, or remove candidates"),
    _Requirement("seed", ('search = "sampled"',), "Add that, or remove seed"),
    _Requirement('criterion = "E"', ("M",), "Add M = 100, the threshold of the index set"),
    _Requirement("reconstruct", ("M", "indices"), 'Add M = 100, or indices = {file = "h.txt"}'),
    _Requirement(
        'points = "smallest"', ("reconstruct",), "Add reconstruct = true, or give a number of points"
    ),
)
# These keys count as set whenever they are written. The others count if the resolved spec has them.
_SET_IF_WRITTEN = ("extends", "balance", "candidates", "seed")


def _boolean(data: Mapping[str, Any], key: str) -> bool:
    value = data.get(key, False)
    if not isinstance(value, bool):
        raise InputError(f"{key} = {quoted(value)}: write true or false, without quotes")
    return value


def _read_keys(data: Mapping[str, Any], resolved: Mapping[str, Any]) -> SearchKeys:
    """Return all keys but `extends`, each checked by itself."""
    search = fields.choice("search", data.get("search", CBC), (CBC, KOROBOV_SEARCH, SAMPLED))
    candidates = data.get("candidates", _DEFAULT_CANDIDATES)
    candidates = fields.integer("candidates", candidates, 1, limits.SAMPLED_CANDIDATES)
    seed = fields.integer("seed", data.get("seed", 0), 0, _LARGEST_SEED)
    distinct = _boolean(data, "distinct")
    reconstruct = _boolean(data, "reconstruct")
    balance = fields.choice("balance", data.get("balance", "terms"), ("terms", "totals"))
    beam = fields.integer("beam", data.get("beam", 1), 1, limits.BEAM)
    threshold = check_threshold(fields.rational("M", data["M"])) if "M" in data else None
    indices = None
    if "indices" in data:
        from latgen.spec.indexlist import parse_indices

        indices = parse_indices(data["indices"], resolved["dimension"], data.get("dimension"))
    return SearchKeys(
        search=search,
        candidates=candidates if search == SAMPLED else 0,
        seed=seed,
        distinct=distinct,
        balance_totals=balance == "totals",
        beam=beam,
        reconstruct=reconstruct,
        smallest=resolved["points"] == SMALLEST,
        threshold=threshold,
        indices=indices,
    )


def _check_combination(spec: Mapping[str, Any]) -> None:
    """Refuse settings that clash, or that lack another. `spec` has the keys that count as set."""
    settings = set(spec)
    settings |= {f'{key} = "{value}"' for key, value in spec.items() if isinstance(value, str)}
    for clash in _CLASHES:
        if clash.setting in settings and clash.other in settings:
            raise InputError(
                f"{clash.setting} does not go with {clash.other}, as {clash.reason}. Remove one of them"
            )
    for need in _REQUIREMENTS:
        if need.setting in settings and settings.isdisjoint(need.one_of):
            raise InputError(f"{need.setting} needs {' or '.join(need.one_of)}. {need.remedy}")
    if "M" in spec and spec["space"] in INTEGRATION_ONLY:
        raise InputError(
            f'space = "{spec["space"]}" has no index set A_d(M). Remove M, or list the set as indices'
        )
    if "M" in spec and "reconstruct" in spec and "decay" in spec:
        raise InputError("with decay, latgen does not list the index set A_d(M). Give indices in place of M")
    if "M" in spec and "indices" in spec and spec["criterion"] != ALIASING:
        raise InputError("M and indices each give the index set. Remove one of them")


def _check_extensible(old_z: list[int], old_points: int, prefix: list[int]) -> None:
    """Refuse an old vector unless the new one can equal it modulo the old n."""
    if not old_z:
        raise InputError("extends: the old vector has no components")
    for j, component in enumerate(old_z):
        if j < len(prefix) and prefix[j] % old_points != component:
            raise InputError(
                f"prefix[{j + 1}] = {prefix[j]} is not the old component {component} modulo {old_points}"
            )
        is_searched = j >= max(1, len(prefix))
        if is_searched and math.gcd(component, old_points) > 1:
            raise InputError(
                f"extends: component {j + 1}, {component}, shares a factor with the old n = {old_points}, "
                "so no candidate extends it. Give the components up to there as prefix"
            )


def _with_old_vector(keys: SearchKeys, extends: Any, resolved: Mapping[str, Any]) -> SearchKeys:
    """Return `keys` with the n and the first d components of the vector in `extends`."""
    # `inputs` holds the limits of the old design, which concern the inputs and not the search.
    is_vector = isinstance(extends, dict) and set(extends) - {"inputs"} == {"points", "z"}
    if not is_vector or not isinstance(extends["z"], list):
        raise InputError('extends: write {file = "old.txt"}, or {points = 128, z = [1, 47, 19]}')
    n = resolved["points"]
    old_points = fields.point_count("extends.points", extends["points"])
    if n % old_points:
        raise InputError(
            f"extends: the old vector's n = {old_points} does not divide points = {n}. Give a multiple"
        )
    old_z = [
        fields.integer(f"extends.z[{j}]", component, 0, LARGEST_COMPONENT) % old_points
        for j, component in enumerate(extends["z"][: resolved["dimension"]], 1)
    ]
    _check_extensible(old_z, old_points, resolved.get("prefix", []))
    return keys._replace(old_points=old_points, old_z=tuple(old_z))


def _resolved_entries(keys: SearchKeys) -> dict[str, Any]:
    """Return the entries of the resolved spec that stand for `keys`, but for `extends`.

    A key at its default is left out, so that the fingerprint of a spec without it never changes.
    """
    resolved: dict[str, Any] = {}
    if keys.search != CBC:
        resolved["search"] = keys.search
    if keys.search == SAMPLED:
        resolved["candidates"] = keys.candidates
        resolved["seed"] = keys.seed
    if keys.distinct:
        resolved["distinct"] = True
    if keys.reconstruct:
        resolved["reconstruct"] = True
    if keys.balance_totals:
        resolved["balance"] = "totals"
    if keys.beam > 1:
        resolved["beam"] = keys.beam
    if keys.threshold is not None:
        resolved["M"] = fields.exact_text(keys.threshold)
    if keys.indices is not None:
        resolved["indices"] = [list(h) for h in keys.indices]
    return resolved


def parse_search_keys(data: Mapping[str, Any], resolved: Mapping[str, Any]) -> ParsedSearch:
    """Return the search keys of a spec. `resolved` has the earlier keys, such as n, d and the prefix."""
    keys = _read_keys(data, resolved)
    entries = _resolved_entries(keys)
    written = {key: True for key in _SET_IF_WRITTEN if key in data}
    _check_combination({**written, **resolved, **entries})
    if "extends" in data:
        keys = _with_old_vector(keys, data["extends"], resolved)
        entries["extends"] = {"points": keys.old_points, "z": list(keys.old_z)}
    return ParsedSearch(keys, entries)
