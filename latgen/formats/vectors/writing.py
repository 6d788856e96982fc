"""Writing a generating vector to a file, and describing its problem in words.

The layouts are:

    lattice   as in the LDData collection: the line "# lattice", comments, d, n, then one component a line
    column    one component a line
    indexed   "j z_j" on each line
    csv       the heading "j,z", then such a row for each component
    npy       a numpy array of little-endian 64-bit integers
    list      "[1, 275, 179]"

The comments of the lattice layout are its *header*. It is ASCII, and holds nothing that varies between runs:
a title with the release of latgen, the problem in words, the figures, and the resolved spec. Only the lines
of the spec have a version, which `latgen.spec.header` defines. Release 0.1.0 wrote a header
without those lines.

latgen reads its own headers back, and `statements` compares them with the lines that are made here. A change
of wording would therefore make `latgen verify` find false statements in existing files.
"""

from __future__ import annotations

import io
import re
from collections.abc import Collection, Mapping
from hashlib import sha256
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from latgen.errors import InputError, quoted
from latgen.formats.records import to_json
from latgen.io.output import write_bytes
from latgen.io.text import StrPath, with_ascii_signs
from latgen.problem import (
    ALIASING,
    CBC,
    COSINE,
    EXPONENTIAL,
    GAUSSIAN,
    KOROBOV_SEARCH,
    SAMPLED,
    UNBOUNDED,
    Problem,
    keys_of,
)
from latgen.spec.header import KERNEL_KEYS, spec_lines
from latgen.version import __version__

if TYPE_CHECKING:  # a command loads only the task that it runs
    from latgen.search.construct import Construction

# Each layout, with the suffix that its files get in the folder of a table.
SUFFIXES = {
    "lattice": ".txt",
    "column": ".txt",
    "indexed": ".txt",
    "csv": ".csv",
    "npy": ".npy",
    "list": ".txt",
}

NOT_BASE_2 = "n is not a power of 2: base-2 generators such as QMCPy can silently give other points"
LAST_LINE = "Below: the dimension, the number of points, and the components"

_SEARCH_NAMES = {CBC: "CBC", KOROBOV_SEARCH: "Korobov", SAMPLED: "sampled CBC"}
_SQUARED_PSI = {EXPONENTIAL: "exp(-2 a_j |y|)", GAUSSIAN: "exp(-a_j y^2)"}

# A description shows this many entries of a list. A checksum with this many digits identifies a longer list.
_SHOWN_ENTRIES = 6
_CHECKSUM_DIGITS = 12


class LabelledLine(NamedTuple):
    """One line of the description of a problem. A header shows it as "label: text"."""

    label: str
    text: str

    def __str__(self) -> str:
        return f"{self.label}: {self.text}"


def write_vector(result: Construction, path: StrPath, *, format: str = "lattice") -> None:
    """Write the vector of a search to `path`, whole or not at all.

    `format` is "lattice" (LDData), "column", "indexed", "csv", "npy" or "list".
    """
    write_bytes(path, vector_bytes(result, format))


def vector_bytes(result: Construction, format: str) -> bytes:
    """Return the contents of a vector's file. `format` names one of the layouts in SUFFIXES."""
    if format not in SUFFIXES:
        raise InputError(f"format = {quoted(format)} is not known. Choose from {', '.join(SUFFIXES)}")
    if format == "npy":
        out = io.BytesIO()
        np.save(out, np.array(result.z, "<i8"))
        return out.getvalue()
    return "".join(f"{line}\n" for line in _text_lines(result, format)).encode()


def _text_lines(result: Construction, format: str) -> list[str]:
    """Return the lines of a vector's file in any layout but npy."""
    components = [str(component) for component in result.z]
    if format == "lattice":
        comments = [f"# {line}" for line in ("lattice", *_header_lines(result))]
        return [*comments, str(result.problem.dimension), str(result.problem.points), *components]
    if format == "indexed":
        return [f"{j} {z_j}" for j, z_j in enumerate(components, start=1)]
    if format == "csv":
        return ["j,z", *(f"{j},{z_j}" for j, z_j in enumerate(components, start=1))]
    if format == "list":
        return [f"[{', '.join(components)}]"]
    return components


def _header_lines(result: Construction) -> list[str]:
    """Return the lines of the header, without their comment marks."""
    problem = result.problem
    return [
        *description_lines(problem, __version__),
        *_figure_lines(result),
        *note_lines(problem),
        *spec_lines(problem.spec),
        LAST_LINE,
    ]


def description_lines(problem: Problem, version: str) -> list[str]:
    """Return the start of a header: a title that names this `version` of latgen, and the problem in words."""
    search = _SEARCH_NAMES[keys_of(problem).search]
    lines = [
        f"Rank-1 lattice from the {search} search of latgen {version}",
        f"criterion: {problem.criterion}, {problem.space} space",
    ]
    if "alpha" in problem.spec:
        lines.append(f"alpha: {problem.spec['alpha']}, in r(h) = prod |h_j|^alpha / gamma_u")
    lines += map(str, kernel_lines(problem.spec))
    lines += map(str, weight_lines(problem.spec))
    lines += map(str, search_lines(problem))
    return lines


def _figure_lines(result: Construction) -> list[str]:
    """Return the lines of a header that give the criterion and the error bound."""
    if result.S and result.error_bound is None:
        return [f"S: {result.S}"]
    if result.S:
        at_threshold = f", at M = {result.M}" if result.M else ""
        return [f"S: {result.S}", f"worst-case L2 error: at most {result.error_bound}{at_threshold}"]
    if result.E:
        return [
            f"E: {result.E}, for the {result.index_count} indices at M = {result.problem.spec['M']}",
            f"worst-case L2 error: at most {result.E_bound}",
        ]
    return [f"squared worst-case integration error: {result.integration_error_squared}"]


def note_lines(problem: Problem) -> list[str]:
    """Return the warning that a header carries if n is not a power of 2, and otherwise no lines."""
    is_power_of_two = problem.points.bit_count() == 1
    return [] if is_power_of_two else [f"note: {NOT_BASE_2}"]


def search_lines(problem: Problem) -> list[LabelledLine]:
    """Describe each key of the spec that steers the search. `reading` parses some of these lines."""
    keys = keys_of(problem)
    lines = []
    if problem.prefix:
        lines.append(LabelledLine("prefix", f"the first {len(problem.prefix)} components were given"))
    if problem.embedded_from:
        lines.append(LabelledLine("embedded", _embedding_text(problem)))
    if keys.old_points:
        lines.append(LabelledLine("extends", f"a vector with {keys.old_points} points"))
    if keys.search == KOROBOV_SEARCH:
        lines.append(LabelledLine("candidates", "the vectors (1, a, a^2, ...)"))
    if keys.search == SAMPLED:
        sample = f"{keys.candidates} for each component, drawn with seed {keys.seed}"
        lines.append(LabelledLine("candidates", sample))
    if keys.distinct:
        lines.append(LabelledLine("distinct", "no component repeats while others are left"))
    if keys.reconstruct:
        is_listed = bool(problem.spec.get("indices"))
        index_set = "the listed indices" if is_listed else f"A_d(M) at M = {problem.spec['M']}"
        lines.append(LabelledLine("reconstructs", index_set))
    return lines


def _embedding_text(problem: Problem) -> str:
    keys = keys_of(problem)
    text = f"from {problem.embedded_from} to {problem.points} points"
    if keys.balance_totals:
        text += ", balanced by totals"
    if keys.beam > 1:
        text += f", with a beam of {keys.beam}"
    return text


def kernel_texts(spec: Mapping[str, Any], most_entries: int | None = None) -> dict[str, str]:
    """Return the value of `decay` or `psi` in a resolved spec as text, by its key, or else {}.

    With `most_entries`, a list ends in dots after so many, and has no length or checksum.
    """

    def abridged(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {kind: abridged(rates) for kind, rates in value.items()}
        is_long = most_entries is not None and isinstance(value, list) and len(value) > most_entries
        return [*value[:most_entries], "..."] if is_long else value

    return {key: _value_text(abridged(spec[key])) for key in KERNEL_KEYS if key in spec}


def kernel_lines(spec: Mapping[str, Any]) -> list[LabelledLine]:
    """Describe the `decay` or the `psi` of a resolved spec, with the formula that gives it its meaning."""
    if "decay" in spec:
        rates = _value_text(spec["decay"])
        return [LabelledLine("decay", f"{rates}, in r(h) = prod rho_j^(1 - |h_j|) / gamma_u")]
    return [
        LabelledLine("psi", f"{kind} = {_value_text(rates)}, in psi_j(y)^2 = {_SQUARED_PSI[kind]}")
        for kind, rates in spec.get("psi", {}).items()
    ]


def weight_lines(spec: Mapping[str, Any]) -> list[LabelledLine]:
    """Describe the weights of a resolved spec: a line for each table in their sum, then the parameters."""
    first, *others = _weight_tables(spec)
    lines = [LabelledLine("weights", _table_text(first))]
    lines += [LabelledLine("plus", _table_text(table)) for table in others]
    if "parameters" in spec:
        lines.append(LabelledLine("parameters", _table_text(spec["parameters"])))
    return lines


def weights_text(spec: Mapping[str, Any], swept: Collection[str] = ()) -> str:
    """Describe the weights of a resolved spec on one line, leaving out the parameters named in `swept`."""
    text = "; plus ".join(_table_text(table) for table in _weight_tables(spec))
    fixed = {name: value for name, value in spec.get("parameters", {}).items() if name not in swept}
    if fixed:
        text += f"; with {_table_text(fixed)}"
    return text


def caption_of(problem: Problem, swept: Collection[str] = (), columns: Collection[str] = ()) -> str:
    """Return a caption that names the criterion, the space, the kernel and the weights of a table.

    The caption leaves out what varies from row to row: the parameters named in `swept`, and the keys of the
    spec that are named in `columns`.
    """
    spec = problem.spec
    criterion = "The criterion E" if problem.criterion == ALIASING else problem.criterion.capitalize()
    # The other spaces are named after people.
    space = problem.space if problem.space in (COSINE, UNBOUNDED) else problem.space.capitalize()
    keys = [key for key in ("alpha", *KERNEL_KEYS) if key in spec and key not in columns]
    kernel = "".join(f" with {key} = {_value_text(spec[key])}" for key in keys)
    return f"{criterion} in the {space} space{kernel}. Weights: {weights_text(spec, swept)}."


def _weight_tables(spec: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Return the tables whose weights add up to the weights of the spec. Usually there is just one."""
    weights = spec["weights"]
    return weights if isinstance(weights, list) else [weights]


def _table_text(table: Mapping[str, Any]) -> str:
    """Return a table of a spec as "key = value, key = value"."""
    return ", ".join(f"{_value_text(key)} = {_value_text(value)}" for key, value in table.items())


def _value_text(value: Any) -> str:
    """Return any value of a spec on one line of printable ASCII.

    A long list is shortened to its first entries, its length and a checksum.
    """
    if isinstance(value, Mapping):
        return "{" + _table_text(value) + "}"
    if isinstance(value, list):
        shown = [_value_text(entry) for entry in value[:_SHOWN_ENTRIES]]
        if len(value) > _SHOWN_ENTRIES:
            checksum = sha256(to_json({"": value}).encode()).hexdigest()[:_CHECKSUM_DIGITS]
            shown.append(f"... {len(value)} entries, sha256 {checksum}")
        return "[" + ", ".join(shown) + "]"
    one_line = " ".join(with_ascii_signs(str(value)).split())
    return re.sub(r"[^ -~]", "?", one_line)
