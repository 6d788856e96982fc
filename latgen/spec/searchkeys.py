"""The keys of a spec that say how its vector is chosen, and which of them go together."""

import math
from collections.abc import Mapping
from typing import Any

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.problem import ALIASING, CBC, KOROBOV_SEARCH, SAMPLED, SOBOLEV, SearchKeys, check_threshold
from latgen.spec import fields

SMALLEST = "smallest"

_STEERING = ("search", "candidates", "seed", "distinct", "extends", "balance", "beam", "reconstruct")
SEARCH_KEYS = (*_STEERING, "M", "indices")
# These say nothing about a vector that is given.
SEARCH_ONLY = ("prefix", "embedded_from", *_STEERING)

_DEFAULT_CANDIDATES = 64

# (one, other, why they do not go together). A name is a key that is set, or a key with its value.
_CLASHES = (
    ('search = "korobov"', "prefix", "the number a fixes every component"),
    ('search = "korobov"', "extends", "the number a fixes every component"),
    ('search = "korobov"', "embedded_from", "the levels are balanced component by component"),
    ('criterion = "E"', "embedded_from", "one M cannot suit the n of every level"),
    ('points = "smallest"', "prefix", "its components are modulo a known n"),
    ('points = "smallest"', "extends", "n must be a multiple of the old n"),
    ('points = "smallest"', "embedded_from", "the levels end at a known n"),
)
# (one, what it needs one of, the remedy)
_NEEDS = (
    ("balance", ("embedded_from",), 'Add embedded_from = "2^10", or remove balance'),
    ("beam", ('balance = "totals"',), "Add that with embedded_from, or remove beam"),
    ("candidates", ('search = "sampled"',), "Add that, or remove candidates"),
    ("seed", ('search = "sampled"',), "Add that, or remove seed"),
    ('criterion = "E"', ("M",), "Add M = 100, the threshold of the index set"),
    ("reconstruct", ("M", "indices"), 'Add M = 100, or indices = {file = "h.txt"}'),
    ('points = "smallest"', ("reconstruct",), "Add reconstruct = true, or give a number of points"),
)


def _flag(data: Mapping[str, Any], key: str) -> bool:
    if not isinstance(value := data.get(key, False), bool):
        raise InputError(f"{key} = {quoted(value)}: write true or false, without quotes")
    return value


def _extends(value: Any, n: int, d: int, prefix: list[int]) -> dict[str, Any]:
    if not isinstance(value, dict) or set(value) != {"points", "z"} or not isinstance(value["z"], list):
        raise InputError('extends: write {file = "old.txt"}, or {points = 128, z = [1, 47, 19]}')
    old = fields.point_count("extends.points", value["points"])
    if n % old:
        raise InputError(f"extends: the old vector's n = {old} does not divide points = {n}. Give a multiple")
    z = [
        fields.integer(f"extends.z[{j}]", entry, 0, 2**64) % old for j, entry in enumerate(value["z"][:d], 1)
    ]
    if not z:
        raise InputError("extends: the old vector has no components")
    for j, entry in enumerate(z):
        if j < len(prefix) and prefix[j] % old != entry:
            raise InputError(f"prefix[{j + 1}] = {prefix[j]} is not the old component {entry} modulo {old}")
        if j >= max(1, len(prefix)) and math.gcd(entry, old) > 1:
            raise InputError(
                f"extends: component {j + 1}, {entry}, shares a factor with the old n = {old}, so no "
                "candidate extends it. Give the components up to there as prefix"
            )
    return {"points": old, "z": z}


def _check_combination(spec: Mapping[str, Any]) -> None:
    present = {*spec, *(f'{key} = "{value}"' for key, value in spec.items() if isinstance(value, str))}
    for one, other, reason in _CLASHES:
        if one in present and other in present:
            raise InputError(f"{one} does not go with {other}, as {reason}. Remove one of them")
    for one, others, remedy in _NEEDS:
        if one in present and present.isdisjoint(others):
            raise InputError(f"{one} needs {' or '.join(others)}. {remedy}")
    if "M" in spec and spec["space"] == SOBOLEV:
        raise InputError('space = "sobolev" has no index set A_d(M). Remove M, or list the set as indices')
    if "M" in spec and "indices" in spec and spec["criterion"] != ALIASING:
        raise InputError("M and indices each give the index set. Remove one of them")


def parse_search_keys(data: Mapping[str, Any], head: Mapping[str, Any]) -> tuple[SearchKeys, dict[str, Any]]:
    """The keys, and their entries in the resolved spec, whose earlier entries are `head`.

    A key at its default is left out, so that the fingerprint of a spec without it never changes.
    """
    found: dict[str, Any] = {}
    if (search := fields.choice("search", data.get("search", CBC), (CBC, KOROBOV_SEARCH, SAMPLED))) != CBC:
        found["search"] = search
    if search == SAMPLED or "candidates" in data:
        count = data.get("candidates", _DEFAULT_CANDIDATES)
        found["candidates"] = fields.integer("candidates", count, 1, limits.SAMPLED_CANDIDATES)
    if search == SAMPLED or "seed" in data:
        found["seed"] = fields.integer("seed", data.get("seed", 0), 0, 2**63 - 1)
    found |= {key: True for key in ("distinct", "reconstruct") if _flag(data, key)}
    if fields.choice("balance", data.get("balance", "terms"), ("terms", "totals")) == "totals":
        found["balance"] = "totals"
    if (beam := fields.integer("beam", data.get("beam", 1), 1, limits.BEAM)) > 1:
        found["beam"] = beam
    threshold = check_threshold(fields.rational("M", data["M"])) if "M" in data else None
    if threshold is not None:
        found["M"] = fields.exact_text(threshold)
    indices = None
    if "indices" in data:
        from latgen.spec.indexlist import parse_indices

        indices = parse_indices(data["indices"], head["dimension"], data.get("dimension"))
        found["indices"] = [list(h) for h in indices]
    _check_combination({key: True for key in ("extends", "balance") if key in data} | dict(head) | found)
    old: dict[str, Any] = {"points": None, "z": ()}
    if "extends" in data:
        old = _extends(data["extends"], head["points"], head["dimension"], head.get("prefix", []))
        found["extends"] = old
    keys = SearchKeys(
        search=search,
        candidates=found.get("candidates", 0),
        seed=found.get("seed", 0),
        distinct="distinct" in found,
        old_points=old["points"],
        old_z=tuple(old["z"]),
        balance_totals="balance" in found,
        beam=beam,
        reconstruct="reconstruct" in found,
        smallest=head["points"] == SMALLEST,
        threshold=threshold,
        indices=indices,
    )
    return keys, found
