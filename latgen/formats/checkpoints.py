"""Checkpoints: the components so far, as JSON, tied to one problem."""

import copy
import hashlib
import json
import os
import time
from typing import Any

from latgen import limits
from latgen.errors import InputError
from latgen.files.output import write_text
from latgen.files.text import StrPath, read_text
from latgen.formats.corrections import REVISION, doubt
from latgen.formats.records import to_json
from latgen.problem import Problem
from latgen.search.parts import new_progress
from latgen.search.progress import Progress

# Format 2 adds `undecided` and `notes`. A checkpoint that needs neither is written as format 1.
FORMATS = (1, 2)

# With the time of one component on top, saves stay within a second of each other.
_INTERVAL = 0.5


def fingerprint(problem: Problem) -> str:
    """A checksum of the resolved spec. Stored files hold it, so its definition must not change."""
    return hashlib.sha256(to_json(problem.spec).encode()).hexdigest()


def _checksum(trails: Any) -> str:
    return hashlib.sha256(json.dumps(trails, sort_keys=True).encode()).hexdigest()[:16]


class Checkpoint:
    """The progress of a search, loaded from `path` if it exists, and saved there as it grows.

    If an earlier release may have stored a wrong component, the search starts again. `doubt` then names the
    kind of spec, and `doubted` holds the stored components.
    """

    def __init__(self, path: StrPath, problem: Problem) -> None:
        self._path, self._problem, self._fingerprint = path, problem, fingerprint(problem)
        # An empty file, as from `touch` or `mktemp`, holds nothing to lose.
        exists = os.path.exists(path) and os.path.getsize(path) > 0
        stored, revision = self._load() if exists else (new_progress(problem), REVISION)
        self.doubt = doubt(problem, revision, any(each.most_bits >= limits.BITS for each in stored))
        self.doubted = stored[0].z if self.doubt else []
        self.resumed = exists and not self.doubt
        self.progress = new_progress(problem) if self.doubt else stored
        self._mark()
        self._saved_at = time.monotonic()

    def _load(self) -> tuple[list[Progress], int]:
        leave = "It was left as it is: remove it, or name another checkpoint"
        try:
            data = json.loads(read_text(self._path, limits.SPEC_BYTES))
            version, problem, trails = data["latgen_checkpoint"], data["fingerprint"], data["trails"]
            revision = int(data.get("search_revision", 0))
            whole = version not in FORMATS or data["checksum"] == _checksum(trails)
        except (ValueError, KeyError, TypeError, RecursionError):
            whole = False
        if not whole:
            raise InputError(f"{self._path} is not a latgen checkpoint, or is damaged. {leave}")
        if version not in FORMATS:
            raise InputError(
                f"{self._path} has checkpoint format {version}, and this latgen reads 1 and 2. {leave}"
            )
        if problem != self._fingerprint:
            raise InputError(f"{self._path} is the checkpoint of another problem. {leave}")
        return [Progress(**trail) for trail in trails], revision

    def _mark(self) -> None:
        # A signal can arrive in the middle of a component. Only what was marked is saved.
        self._marked: list[dict[str, Any]] = [
            vars(each)
            | {"z": len(each.z), "undecided": list(each.undecided), "notes": copy.deepcopy(each.notes)}
            for each in self.progress
        ]

    @property
    def count(self) -> int:
        """The number of components that `save` would write."""
        return int(self._marked[0]["z"])

    def advanced(self) -> None:
        """Note a new component, and save if that is due."""
        self._mark()
        if time.monotonic() - self._saved_at >= _INTERVAL or self.count == self._problem.dimension:
            self.save()

    def save(self) -> None:
        """Write the checkpoint, whole or not at all."""
        self._saved_at = time.monotonic()
        trails = [
            {key: value for key, value in marked.items() if value not in ([], {})}
            | {"z": each.z[: marked["z"]]}
            for each, marked in zip(self.progress, self._marked, strict=True)
        ]
        data = {
            "latgen_checkpoint": 1 + any("undecided" in trail or "notes" in trail for trail in trails),
            "search_revision": REVISION,
            "points": self._problem.points,
            "dimension": self._problem.dimension,
            "fingerprint": self._fingerprint,
            "checksum": _checksum(trails),
            "trails": trails,
        }
        write_text(self._path, json.dumps(data) + "\n")
