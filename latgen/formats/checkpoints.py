"""Checkpoints: the components so far, as JSON, tied to one problem."""

import hashlib
import json
import os
import time
from typing import Any

from latgen import limits
from latgen.errors import InputError
from latgen.files.output import write_text
from latgen.files.text import StrPath, read_text
from latgen.formats.records import to_json
from latgen.problem import Problem
from latgen.search.cbc import Trail
from latgen.search.construct import new_trails

FORMAT = 1

# With the time of one component on top, saves stay within a second of each other.
_INTERVAL = 0.5


def fingerprint(problem: Problem) -> str:
    """A checksum of the resolved spec. Stored files hold it, so its definition must not change."""
    return hashlib.sha256(to_json(problem.spec).encode()).hexdigest()


def _checksum(trails: Any) -> str:
    return hashlib.sha256(json.dumps(trails, sort_keys=True).encode()).hexdigest()[:16]


class Checkpoint:
    """The trails of a search, loaded from `path` if it exists, and saved there as they grow."""

    def __init__(self, path: StrPath, problem: Problem) -> None:
        self._path, self._problem, self._fingerprint = path, problem, fingerprint(problem)
        # An empty file, as from `touch` or `mktemp`, holds nothing to lose.
        self.resumed = os.path.exists(path) and os.path.getsize(path) > 0
        self.trails = self._load() if self.resumed else new_trails(problem)
        self._mark()
        self._saved_at = time.monotonic()

    def _load(self) -> list[Trail]:
        leave = "It was left as it is: remove it, or name another checkpoint"
        try:
            data = json.loads(read_text(self._path, limits.SPEC_BYTES))
            version, problem, trails = data["latgen_checkpoint"], data["fingerprint"], data["trails"]
            whole = version != FORMAT or data["checksum"] == _checksum(trails)
        except (ValueError, KeyError, TypeError, RecursionError):
            whole = False
        if not whole:
            raise InputError(f"{self._path} is not a latgen checkpoint, or is damaged. {leave}")
        if version != FORMAT:
            raise InputError(
                f"{self._path} has checkpoint format {version}, and this latgen reads {FORMAT}. {leave}"
            )
        if problem != self._fingerprint:
            raise InputError(f"{self._path} is the checkpoint of another problem. {leave}")
        return [Trail(trail["z"], trail["next_bits"], trail["most_bits"]) for trail in trails]

    def _mark(self) -> None:
        # A signal can arrive while the trails are being extended. Only what was marked is saved.
        self._marked = [(len(trail.z), trail.next_bits, trail.most_bits) for trail in self.trails]

    @property
    def count(self) -> int:
        """The number of components that `save` would write."""
        return self._marked[0][0]

    def advanced(self) -> None:
        """Note a new component, and save if that is due."""
        self._mark()
        if time.monotonic() - self._saved_at >= _INTERVAL or self.count == self._problem.dimension:
            self.save()

    def save(self) -> None:
        """Write the checkpoint, whole or not at all."""
        self._saved_at = time.monotonic()
        trails = [
            {"z": trail.z[:count], "next_bits": next_bits, "most_bits": most_bits}
            for trail, (count, next_bits, most_bits) in zip(self.trails, self._marked, strict=True)
        ]
        data = {
            "latgen_checkpoint": FORMAT,
            "points": self._problem.points,
            "dimension": self._problem.dimension,
            "fingerprint": self._fingerprint,
            "checksum": _checksum(trails),
            "trails": trails,
        }
        write_text(self._path, json.dumps(data) + "\n")
