"""Writing generating vectors."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from latgen.digest import sha256
from latgen.errors import InputError, quoted
from latgen.files.output import write_text
from latgen.files.text import StrPath, plain
from latgen.formats.records import to_json
from latgen.problem import CBC, KOROBOV_SEARCH, SAMPLED, Problem, keys_of
from latgen.spec.header import spec_lines
from latgen.version import __version__

if TYPE_CHECKING:  # a command loads only the task that it runs
    from latgen.search.construct import Construction

FORMATS = ("lattice", "column", "indexed")

NOT_BASE_2 = "n is not a power of 2: base-2 generators such as QMCPy can silently give other points"

_LISTED = 6
_SEARCHES = {CBC: "CBC", KOROBOV_SEARCH: "Korobov", SAMPLED: "sampled CBC"}


def describe(value: Any) -> str:
    """Spec data on one line of printable ASCII. A long list gives its start, length and checksum."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{describe(key)} = {describe(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        shown = [describe(entry) for entry in value[:_LISTED]]
        if len(value) > _LISTED:
            checksum = sha256(to_json({"": value}).encode()).hexdigest()[:12]
            shown.append(f"... {len(value)} entries, sha256 {checksum}")
        return "[" + ", ".join(shown) + "]"
    return re.sub(r"[^ -~]", "?", " ".join(plain(str(value)).split()))


def weight_lines(spec: Mapping[str, Any]) -> list[tuple[str, str]]:
    """(label, text) for each weights table of a resolved spec, and for its parameters."""
    tables = spec["weights"] if isinstance(spec["weights"], list) else [spec["weights"]]
    labelled = [("weights" if i == 0 else "plus", table) for i, table in enumerate(tables)]
    if "parameters" in spec:
        labelled.append(("parameters", spec["parameters"]))
    return [(label, describe(table)[1:-1]) for label, table in labelled]


def search_lines(problem: Problem) -> list[tuple[str, str]]:
    """(label, text) for each key that steers the search. files/builtfor.py reads two of them back."""
    keys, lines = keys_of(problem), []
    if problem.prefix:
        lines.append(("prefix", f"the first {len(problem.prefix)} components were given"))
    if problem.embedded_from:
        balance = ", balanced by totals" if keys.balance_totals else ""
        balance += f", with a beam of {keys.beam}" if keys.beam > 1 else ""
        lines.append(("embedded", f"from {problem.embedded_from} to {problem.points} points{balance}"))
    if keys.old_points:
        lines.append(("extends", f"a vector with {keys.old_points} points"))
    if keys.search == KOROBOV_SEARCH:
        lines.append(("candidates", "the vectors (1, a, a^2, ...)"))
    if keys.search == SAMPLED:
        lines.append(("candidates", f"{keys.candidates} for each component, drawn with seed {keys.seed}"))
    if keys.distinct:
        lines.append(("distinct", "no component repeats while others are left"))
    if keys.reconstruct:
        listed = problem.spec.get("indices")
        lines.append(
            ("reconstructs", "the listed indices" if listed else f"A_d(M) at M = {problem.spec['M']}")
        )
    return lines


def _header(result: Construction) -> list[str]:
    problem = result.problem
    lines = [f"Rank-1 lattice from the {_SEARCHES[keys_of(problem).search]} search of latgen {__version__}"]
    lines.append(f"criterion: {problem.criterion}, {problem.space} space")
    if "alpha" in problem.spec:
        lines.append(f"alpha: {problem.spec['alpha']}, in r(h) = prod |h_j|^alpha / gamma_u")
    lines += [f"{label}: {text}" for label, text in weight_lines(problem.spec)]
    lines += [f"{label}: {text}" for label, text in search_lines(problem)]
    if result.S:
        lines.append(f"S: {result.S}")
        lines.append(
            f"worst-case L2 error: at most {result.error_bound}"
            + (f", at M = {result.M}" if result.M else "")
        )
    elif result.E:
        lines.append(f"E: {result.E}, for the {result.index_count} indices at M = {problem.spec['M']}")
        lines.append(f"worst-case L2 error: at most {result.E_bound}")
    else:
        lines.append(f"squared worst-case integration error: {result.integration_error_squared}")
    if problem.points & (problem.points - 1):
        lines.append(f"note: {NOT_BASE_2}")
    return [
        *lines,
        *spec_lines(problem.spec),
        "Below: the dimension, the number of points, and the components",
    ]


def vector_text(result: Construction, format: str) -> str:
    """The vector in one of FORMATS."""
    if format not in FORMATS:
        raise InputError(f"format = {quoted(format)} is not known. Choose from {', '.join(FORMATS)}")
    lines = [f"{j} {z}" if format == "indexed" else str(z) for j, z in enumerate(result.z, 1)]
    if format == "lattice":
        sizes = [str(result.problem.dimension), str(result.problem.points)]
        lines = ["# lattice", *(f"# {line}" for line in _header(result)), *sizes, *lines]
    return "\n".join(lines) + "\n"


def write_vector(result: Construction, path: StrPath, *, format: str = "lattice") -> None:
    """Write the vector as "lattice" (LDData), "column" or "indexed", whole or not at all."""
    write_text(path, vector_text(result, format))
