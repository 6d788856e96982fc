"""A table's folder: one vector file for each case, and under `results/` what it was made from."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from latgen.errors import InputError
from latgen.files.claims import claim_input, claim_output
from latgen.files.output import check_writable, write_text
from latgen.formats.corrections import REVISION, doubt
from latgen.spec.parse import parse_spec
from latgen.spec.reading import parse_toml
from latgen.tables import summary
from latgen.tables.sweep import Case
from latgen.tables.worker import Outcome

FORMAT = 1


class Folder:
    """Every file is replaced whole, and belongs to one case, so several runs can write here at once."""

    def __init__(self, path: str, digits: int, vector_format: str) -> None:
        self.path, self._settings = Path(path), {"digits": digits, "vector_format": vector_format}
        self.doubts: dict[str, str] = {}

    def claim(self, cases: Sequence[Case], open_cases: Sequence[Case]) -> None:
        """Claim the summaries and the files of `open_cases` as outputs. The other cases' are only read."""
        written = {case.name for case in open_cases}
        for case in cases:
            claim = claim_output if case.name in written else claim_input
            vector, record = self._files(case)
            claim("a vector of the table", vector)
            claim("a result of the table", record)
        for name in summary.FILES:
            claim_output("a summary of the table", self.path / name)

    def create(self) -> None:
        """Make the folder, and fail now if it cannot be written."""
        try:
            (self.path / "results").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {self.path}: {error.strerror}") from None
        check_writable(self.path / "summary.csv")

    def _files(self, case: Case) -> tuple[Path, Path]:
        return self.path / f"{case.name}.txt", self.path / "results" / f"{case.name}.json"

    def _stamp(self, case: Case, vector: bytes) -> dict[str, Any]:
        checksum = hashlib.sha256(vector).hexdigest()
        return {
            "format": FORMAT,
            "fingerprint": case.fingerprint,
            **self._settings,
            "vector_sha256": checksum,
        }

    def finished(self, case: Case) -> dict[str, str] | None:
        """The figures of a case, if its files are whole and were made from the same problem.

        One for which an earlier release may have stored a wrong vector is not, and enters `doubts`.
        """
        vector, record = self._files(case)
        try:
            stored = json.loads(record.read_bytes())
            current = self._stamp(case, vector.read_bytes()).items() <= stored.items()
            shown, revision = dict(stored["shown"]), int(stored.get("search_revision", 0))
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None
        if current and revision < REVISION:
            problem = parse_spec(parse_toml(case.spec, "the spec"), folder=None)
            if kind := doubt(problem, revision):
                self.doubts[case.name] = kind
                return None
        return shown if current else None

    def store(self, case: Case, outcome: Outcome) -> None:
        """Write a case's vector, then the record that marks it as finished."""
        vector, record = self._files(case)
        write_text(vector, outcome["vector"])
        stamp = self._stamp(case, outcome["vector"].encode())
        head = json.dumps(stamp | {"search_revision": REVISION, "shown": outcome["shown"]})
        # The result is spliced in as text, as its numbers may have more digits than a float.
        write_text(record, f'{head[:-1]}, "result": {outcome["result"].strip()}}}\n')
