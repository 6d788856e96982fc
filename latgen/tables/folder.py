"""The folder of a table, which keeps every finished case so that no run computes it twice.

    CASE.txt                      the vector of a case; CASE.csv or CASE.npy in those layouts
    results/CASE.json             its figures, and what they were made from
    results/evaluated/CASE.json   its comparisons with rivals
    summary.csv, ...              the summaries of all cases (see `summary`)

CASE is a name such as n1024_d20_alpha2. The JSON files have a format, which `records` describes.

A case is finished if its record is intact and matches the present spec, the digits, the layout, and the
bytes of the vector's file. The record is written after the vector, so an interrupted run leaves no case that
only seems finished. Several runs can share a folder, because every file is replaced whole and, apart from the
summaries, belongs to one case.
"""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from latgen.errors import InputError
from latgen.formats.corrections import REVISION, corrected_kind_of_spec
from latgen.formats.vectors.reading.vector import parse_vector
from latgen.formats.vectors.writing import SUFFIXES
from latgen.io.claims import claim_input, claim_output
from latgen.io.output import check_writable, write_bytes, write_text
from latgen.spec.searchkeys import SMALLEST
from latgen.tables import summary
from latgen.tables.cells import Cells
from latgen.tables.records import DAMAGE_ERRORS, read_record, record_text, result_text, upgraded_cells
from latgen.tables.sweep import Case
from latgen.tables.tasks import SearchOutcome

# The keys of a record that say what it was made from, with their values.
Provenance = Mapping[str, Any]


class StoredCase(NamedTuple):
    """What the folder holds for a finished case.

    A case `needs_upgrade` if its record has format 1. Its figures are then not trusted, and `cells` is empty.
    """

    points: int
    z: tuple[int, ...]
    cells: Cells
    provenance: Provenance
    needs_upgrade: bool


class Folder:
    """The folder at `path`, for figures with `digits` digits and vectors in the layout `vector_format`.

    `warnings` collects the reasons why cases that have their files are computed again nevertheless.
    """

    def __init__(self, path: str, digits: int, vector_format: str) -> None:
        self.path = Path(path)
        self.digits = digits
        self.vector_format = vector_format
        self.warnings: list[str] = []

    def vector_path(self, case: Case) -> Path:
        return self.path / f"{case.name}{SUFFIXES[self.vector_format]}"

    def _record_path(self, case: Case) -> Path:
        return self.path / "results" / f"{case.name}.json"

    def _comparisons_path(self, case: Case) -> Path:
        return self.path / "results" / "evaluated" / f"{case.name}.json"

    def claim(self, cases: Sequence[Case], open_cases: Sequence[Case]) -> None:
        """Register the files of the table, so that none can coincide with another file of the command.

        All are outputs, except that only the vectors of `open_cases` are written. The other vectors are
        inputs, and so may also serve as rivals.
        """
        open_names = {case.name for case in open_cases}
        for case in cases:
            claim_vector = claim_output if case.name in open_names else claim_input
            claim_vector("a vector of the table", self.vector_path(case))
            claim_output("a result of the table", self._record_path(case))
            claim_output("a result of the table", self._comparisons_path(case))
        for name in summary.FILES:
            claim_output("a summary of the table", self.path / name)

    def create(self) -> None:
        """Make the folder. If the summaries cannot be written there, fail now, before any search."""
        self._make_directory(self.path / "results")
        for name in summary.FILES:
            check_writable(self.path / name)

    def _make_directory(self, directory: Path) -> None:
        try:
            directory.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {self.path}: {error.strerror}") from None

    def load(self, case: Case) -> StoredCase | None:
        """Return what is stored for a case, or None if the case is not finished."""
        try:
            return self._read_case(case)
        except OSError:
            return None
        except DAMAGE_ERRORS:
            self._warn_of_damage(case)
            return None

    def _read_case(self, case: Case) -> StoredCase | None:
        """Return what is stored for a case, or None if it is out of date.

        Raises OSError if a file is missing, and one of DAMAGE_ERRORS if the record was edited.
        """
        vector_file = self.vector_path(case).read_bytes()
        record = read_record(self._record_path(case))
        provenance = self._provenance(case, vector_file)
        if record["format"] not in (1, case.record_format) or not _has_provenance(record, provenance):
            return None
        if self._predates_a_correction(case, int(record.get("search_revision", 0))):
            return None

        points = int(record["result"]["points"])
        z = tuple(record["result"]["z"])
        if record["format"] == case.record_format:
            return StoredCase(points, z, record["shown"], provenance, needs_upgrade=False)

        # Format 1 has no checksum, so the record's n and z are checked against the vector's file.
        vector = parse_vector(vector_file.decode(), "")
        agrees_with_file = z == vector.z and points == (vector.points or points)
        agrees_with_case = case.labels["n"] in (str(points), SMALLEST)
        if not (agrees_with_file and agrees_with_case):
            raise ValueError("the record is not that of the vector")
        return StoredCase(points, vector.z, {}, provenance, needs_upgrade=True)

    def _provenance(self, case: Case, vector_file: bytes) -> Provenance:
        return {
            "fingerprint": case.fingerprint,
            "digits": self.digits,
            "vector_format": self.vector_format,
            "vector_sha256": hashlib.sha256(vector_file).hexdigest(),
        }

    def _predates_a_correction(self, case: Case, revision: int) -> bool:
        """Return whether a search of this revision may have chosen a wrong component, and warn if so."""
        if revision >= REVISION:  # the usual case, which is spared the parsing of its spec
            return False
        kind = corrected_kind_of_spec(case.problem(), revision)
        if kind is None:
            return False
        self.warnings.append(
            f"{case.name} is from a release that could choose a wrong component for {kind}, and is "
            "computed again"
        )
        return True

    def _warn_of_damage(self, case: Case) -> None:
        self.warnings.append(
            f"{self._record_path(case)} was changed or damaged, so its case is computed again"
        )

    def store(self, case: Case, outcome: SearchOutcome) -> None:
        """Write a case's vector, and then the record that marks the case as finished."""
        write_bytes(self.vector_path(case), outcome.vector)
        self._write_record(case, self._provenance(case, outcome.vector), outcome.shown, outcome.result)

    def upgrade(self, case: Case, stored: StoredCase, recomputed: Cells) -> bool:
        """Rewrite a record of format 1 in the present format, if its figures agree with the recomputed ones.

        Return whether the record is now up to date. If it is not, the case needs a new search.
        """
        path = self._record_path(case)
        try:
            record = read_record(path)
            if record["format"] == case.record_format:
                return True  # another run has upgraded it in the meantime
            cells = upgraded_cells(record, case.criterion, recomputed)
            result_json = result_text(path)
        except (OSError, *DAMAGE_ERRORS):
            self._warn_of_damage(case)
            return False
        self._write_record(case, stored.provenance, cells, result_json)
        return True

    def _write_record(self, case: Case, provenance: Provenance, cells: Cells, result_json: str) -> None:
        fields = {**provenance, "search_revision": REVISION, "spec": case.spec, "shown": cells}
        write_text(self._record_path(case), record_text(case.record_format, fields, result_json))

    def comparisons(self, case: Case, stored: StoredCase) -> dict[str, Cells]:
        """Return the cells of each stored comparison of a finished case, by the checksum of the rival."""
        try:
            record = read_record(self._comparisons_path(case))
            is_current = record["format"] == case.record_format and _has_provenance(record, stored.provenance)
            return dict(record["evaluated"]) if is_current else {}
        except (OSError, *DAMAGE_ERRORS):
            return {}  # they are quick to compute again, so this needs no warning

    def add_comparisons(self, case: Case, new_comparisons: Mapping[str, Cells]) -> None:
        """Store more comparisons for a finished case, and keep the ones that it has."""
        stored = self.load(case)
        if stored is None:
            return
        path = self._comparisons_path(case)
        self._make_directory(path.parent)
        comparisons = {**self.comparisons(case, stored), **new_comparisons}
        write_text(path, record_text(case.record_format, {**stored.provenance, "evaluated": comparisons}))


def _has_provenance(record: Mapping[str, Any], provenance: Provenance) -> bool:
    """Return whether a record holds every key of `provenance`, with the same value."""
    return provenance.items() <= record.items()
