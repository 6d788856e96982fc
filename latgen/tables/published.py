"""What the folder of a table claims about each of its vectors, for `latgen verify` to check.

A figure can appear four times: in the header of the vector's file, twice in its record, and in summary.csv.
The components appear in the record and in vectors.csv too. A reader may rely on any of these copies, so every
copy of a figure goes to the verifier, and every copy of the components is compared with the vector's file.
No checksum is taken as evidence for a figure.
"""

import csv
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from latgen import limits
from latgen.errors import InputError
from latgen.formats.tabular import Row
from latgen.formats.vectors.reading.stated import figures_in_result, with_unique_keys
from latgen.formats.vectors.statements import Statements, check_result
from latgen.formats.vectors.writing import SUFFIXES, kernel_texts, weights_text
from latgen.io.text import read_text
from latgen.phrases import listed
from latgen.problem import Problem
from latgen.spec.fields import rational, settings
from latgen.spec.flags import names_a_file, typed_value
from latgen.tables.cells import FIGURES, INTEGRATION_ERROR, LEVEL_FIGURES, level_column
from latgen.tables.records import DAMAGE_ERRORS, read_record

_VECTOR_FILE_NAME = re.compile(r"n(?:[0-9]+|smallest)_d[0-9]+(?:_.*)?\.(?:txt|csv|npy)")

_FIGURE_COLUMNS = {INTEGRATION_ERROR, *(name for names in FIGURES.values() for name in names)}
_LEVEL_COLUMN = re.compile(level_column("(?P<n>[0-9]+)", f"(?P<figure>{'|'.join(LEVEL_FIGURES)})"))
_COMPARISON_COLUMN = re.compile(r"(?:level_[0-9]+_)?(?:against|against_file|ratio)_[0-9]+")

# These are not checked. `latgen table` makes them from the same figures as summary.csv and vectors.csv.
_DERIVED_FILES = ("summary.md", "summary.tex", "rates.csv", "vectors.tex")


class StatedComponent(NamedTuple):
    """The claim of some file that component number `j` is `z`. Both are text, as they may be damaged."""

    j: str
    z: str


@dataclass
class PublishedCase:
    """All that a folder holds about one case.

    Attributes:
        vector: The path of the vector's file, which may not exist.
        record: The path of the case's record, if there is one.
        spec: The spec in that record, if it has one and is intact.
        rows: The rows of summary.csv that name the vector's file. There should be at most one.
        components: What vectors.csv lists for the vector, or None if it is not expected to list it.
        has_failed: Whether the case is a row of summary.csv that names no file.
    """

    vector: str
    record: Path | None = None
    spec: str | None = None
    rows: list[Row] = field(default_factory=list)
    components: list[StatedComponent] | None = None
    has_failed: bool = False


def cases_in(path: str) -> list[PublishedCase]:
    """Return every case with a record, a vector file or a row in a summary, even from an earlier sweep."""
    folder = Path(path)
    cases = _cases_with_files(folder)

    def case_named(file_name: str) -> PublishedCase:
        return cases.setdefault(file_name, PublishedCase(str(folder / file_name)))

    for row in _read_csv(folder / "vectors.csv"):
        case = case_named(row.get("file", ""))
        if case.components is None:
            case.components = []
        case.components.append(StatedComponent(row.get("j", ""), row.get("z", "")))

    has_vectors_csv = (folder / "vectors.csv").exists()
    for line_number, row in enumerate(_read_csv(folder / "summary.csv"), start=2):
        case = case_named(row.get("file") or f"summary.csv, line {line_number}")
        case.rows.append(row)
        case.has_failed = not row.get("file")
        if has_vectors_csv and case.components is None:
            case.components = []  # vectors.csv should list every vector of the summary

    if not cases:
        raise InputError(f"{path} holds no table. To prove the vectors in it, give --each and their files")
    return [cases[name] for name in sorted(cases, key=_natural_order)]


def _cases_with_files(folder: Path) -> dict[str, PublishedCase]:
    """Return the cases that have a record or a vector file, by the name of the vector's file."""
    recorded = [_recorded_case(folder, record) for record in (folder / "results").glob("*.json")]
    cases = {Path(case.vector).name: case for case in recorded}
    recorded_stems = {Path(name).stem for name in cases}
    for file in folder.iterdir():
        # A second file with the stem of a recorded case is left over from a run with another --format.
        if _VECTOR_FILE_NAME.fullmatch(file.name) and file.stem not in recorded_stems:
            cases[file.name] = PublishedCase(str(file))
    return cases


def _recorded_case(folder: Path, record_path: Path) -> PublishedCase:
    """Return the case of a record. If the record is damaged, look for its vector under every suffix."""
    try:
        record = read_record(record_path)
        vector_path = folder / (record_path.stem + SUFFIXES[record["vector_format"]])
        return PublishedCase(str(vector_path), record_path, record.get("spec"))
    except (OSError, *DAMAGE_ERRORS):
        candidates = [folder / (record_path.stem + suffix) for suffix in SUFFIXES.values()]
        vector_path = next((path for path in candidates if path.exists()), candidates[0])
        return PublishedCase(str(vector_path), record_path)


def _natural_order(name: str) -> list[str | int]:
    """Return a sort key that compares the numbers in names by value, so that n64 comes before n128."""
    parts = re.split(r"([0-9]{1,20})", name)  # the numbers are at the odd positions
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def _read_csv(path: Path) -> list[Row]:
    """Return the rows of a CSV file, or no rows if the file does not exist."""
    if not path.exists():
        return []
    try:
        reader = csv.DictReader(read_text(path, limits.TABLE_BYTES).splitlines(), restval="")
        headings = reader.fieldnames or []
        rows = list(reader)
    except csv.Error as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not headings or len(set(headings)) < len(headings):
        raise InputError(f"{path} is damaged: it has no headings, or one of them twice")
    if any(None in row for row in rows):  # DictReader puts surplus cells under the key None
        raise InputError(f"{path} is damaged: a row has more cells than there are headings")
    return list(rows)


def unchecked_parts(path: str) -> str:
    """Return in words the parts of a folder that `verify` does not check, or "" if there are none."""
    folder = Path(path)
    parts = [name for name in _DERIVED_FILES if (folder / name).exists()]
    rows = _read_csv(folder / "summary.csv")
    if rows and any(_COMPARISON_COLUMN.fullmatch(column) for column in rows[0]):
        parts.append("the comparisons with other vectors")
    return listed(parts)


def add_statements(case: PublishedCase, problem: Problem, z: Sequence[int], statements: Statements) -> None:
    """Add what the rest of the folder claims about a case to the `statements` of its vector file.

    `z` is the vector in that file. The name of each new statement ends with where it was found, as in
    "S in summary.csv". The helpers below take that ending as `where`.
    """
    if case.record is not None:
        _check_record(case.record, problem, z, statements, has_intact_spec=case.spec is not None)
    for copy_number, row in enumerate(case.rows, start=1):
        where = " in summary.csv"
        if copy_number > 1:
            where += f", copy {copy_number}"
        _check_cells(row, problem, where, statements)
    if case.components is not None:
        _check_components(case.components, z, " in vectors.csv", statements)


def _check_record(
    path: Path, problem: Problem, z: Sequence[int], statements: Statements, has_intact_spec: bool
) -> None:
    """Add the claims of a case's record, whether or not its checksum is right."""
    where = f" in results/{path.name}"
    try:
        record = json.loads(path.read_bytes(), parse_float=str, object_pairs_hook=with_unique_keys)
        result = record["result"]
        if "spec" in record and not has_intact_spec:
            statements.unchecked.append(f"the spec{where}, as that file was changed")
        for name, text in figures_in_result(result).items():
            statements.figures[name + where] = text
        check_result(result, problem, len(z), statements, where)
        statements.compare(f"points{where}", result["points"], problem.points)
        _check_components(_numbered(result["z"]), z, where, statements)
        _check_cells(record["shown"], problem, f"{where}, as shown", statements)
    except (OSError, *DAMAGE_ERRORS):
        raise InputError(f"{path} is damaged. Run `latgen table` again") from None


def _check_cells(cells: Row, problem: Problem, where: str, statements: Statements) -> None:
    """Collect the figures among some cells for the verifier, and compare the labels with the problem."""
    labels = {
        "n": problem.points,
        "d": problem.dimension,
        "alpha": problem.spec.get("alpha", ""),
        "weights": weights_text(problem.spec),
    }
    kernel = kernel_texts(problem.spec)
    parameters: Mapping[str, Any] = problem.spec.get("parameters", {})
    for column, text in cells.items():
        if text == "" or column == "file" or _COMPARISON_COLUMN.fullmatch(column):
            continue
        typed = str(text).removeprefix("'")  # in CSV, an apostrophe guards a cell such as -j+2
        if column in kernel and _states_kernel_key(typed, column, problem):
            continue  # this comes first, since a parameter may have the name of that key
        figure = _figure_name(column)
        if figure is not None:
            statements.figures[figure + where] = str(text)
        elif column in parameters:
            statements.compare(column + where, settings({column: typed})[column], parameters[column])
        elif column == "M" and "M" in problem.spec:
            statements.compare(column + where, rational("M", text), rational("M", problem.spec["M"]))
        elif column in labels:
            statements.compare(column + where, text, labels[column])
        elif column in kernel and not names_a_file(typed):
            statements.compare(column + where, typed, kernel[column])
        else:
            statements.unchecked.append(column + where)


def _states_kernel_key(cell: str, key: str, problem: Problem) -> bool:
    """Return whether a cell gives the spec's `decay` or `psi`, as latgen describes it or as it was typed."""
    if cell == kernel_texts(problem.spec)[key]:
        return True
    try:
        return bool(typed_value(key, cell) == problem.spec[key])
    except InputError:
        return False


def _figure_name(column: str) -> str | None:
    """Return the verifier's name for the figure in a column, or None if the column holds no figure."""
    level = _LEVEL_COLUMN.fullmatch(column)
    if level:
        return f"levels[{level['n']}].{level['figure']}"
    return column if column in _FIGURE_COLUMNS else None


def _numbered(z: Sequence[object]) -> list[StatedComponent]:
    return [StatedComponent(str(j), str(z_j)) for j, z_j in enumerate(z, start=1)]


def _check_components(
    stated: Sequence[StatedComponent], z: Sequence[int], where: str, statements: Statements
) -> None:
    """Record the first stated component that differs from `z`, or else a difference in their number."""
    for claim, actual in zip(stated, _numbered(z), strict=False):
        if claim != actual:
            statements.false[f"z_{claim.j}{where}: {claim.z}"] = f"z_{actual.j}: {actual.z}"
            return
    statements.compare(f"the number of components{where}", len(stated), len(z))
