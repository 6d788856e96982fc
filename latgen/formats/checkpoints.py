"""The checkpoint file, from which an interrupted search resumes.

A checkpoint is one JSON object with these keys:

    latgen_checkpoint   the number of the format
    search_revision     the revision of the search that wrote it (see `corrections`); 0 if the key is missing
    points, dimension   n and d
    fingerprint         the SHA-256 of the resolved spec, which ties the file to one problem
    checksum            the start of the SHA-256 of `trails`
    trails              the progress of the search, and of each embedded level's own search (see `trails`)

Versions:

    1   A trail holds the components so far, and the precision that the search has reached.
    2   A trail may also hold `undecided` and `notes`.
    3   The spec has `decay` or `psi`.

A checkpoint is written in the lowest format that can hold it.
"""

import copy
import hashlib
import json
import os
import time
from typing import Any, NamedTuple

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.formats.corrections import REVISION, corrected_kind_of_spec
from latgen.formats.jsonchecks import UnusableFile, check_equal, check_integer, check_keys, damaged
from latgen.formats.records import to_json
from latgen.formats.trails import check_trails
from latgen.io.output import write_text
from latgen.io.text import StrPath, read_text
from latgen.problem import Problem
from latgen.search.parts import new_progress
from latgen.search.progress import Notes, Progress
from latgen.spec.header import has_kernel_key

FORMATS = (1, 2, 3)

# A save waits for the next report of progress. If those come this often, saves are at most a second apart.
_SECONDS_BETWEEN_SAVES = 0.5

_CHECKSUM_DIGITS = 16
_REQUIRED_KEYS = ("latgen_checkpoint", "points", "dimension", "fingerprint", "checksum", "trails")


class _Contents(NamedTuple):
    """The progress in a checkpoint, and the revision of the search that made it."""

    progress: list[Progress]
    revision: int


class _Snapshot(NamedTuple):
    """A `Progress` at a moment from which the search can resume.

    A snapshot is taken after every component, so it keeps only their number and does not copy the vector.
    """

    component_count: int
    next_bits: int
    most_bits: int
    undecided: list[int]
    notes: Notes

    @classmethod
    def of(cls, progress: Progress) -> "_Snapshot":
        return cls(
            component_count=len(progress.z),
            next_bits=progress.next_bits,
            most_bits=progress.most_bits,
            undecided=list(progress.undecided),
            notes=copy.deepcopy(progress.notes),
        )

    def to_trail(self, z: list[int]) -> dict[str, Any]:
        """Return the snapshot as JSON data. `z` is the search's vector, which may have grown since."""
        trail: dict[str, Any] = {
            "z": z[: self.component_count],
            "next_bits": self.next_bits,
            "most_bits": self.most_bits,
        }
        if self.undecided:
            trail["undecided"] = self.undecided
        if self.notes:
            trail["notes"] = self.notes
        return trail


class Checkpoint:
    """The progress of a search, loaded from `path` if that file exists, and saved there as it grows.

    If an earlier release may have stored a wrong component, the search starts again from the beginning.

    Attributes:
        progress: The list of `Progress` objects that the search is to update in place.
        resumed: Whether `progress` came from the file.
        restart_reason: If the stored progress was discarded, the kind of spec that was the reason, in words.
        discarded_components: The components that were discarded.
    """

    def __init__(self, path: StrPath, problem: Problem) -> None:
        self._path = path
        self._problem = problem
        self._fingerprint = fingerprint(problem)

        # An empty file, as from `touch` or `mktemp`, holds nothing to lose.
        has_contents = os.path.exists(path) and os.path.getsize(path) > 0
        stored = _load(path, problem) if has_contents else _Contents(new_progress(problem), REVISION)
        reached_cap = any(progress.most_bits >= limits.BITS for progress in stored.progress)
        widened = any(progress.undecided for progress in stored.progress)
        self.restart_reason = corrected_kind_of_spec(problem, stored.revision, reached_cap, widened)
        self.discarded_components = stored.progress[0].z if self.restart_reason else []
        self.resumed = has_contents and not self.restart_reason
        self.progress = new_progress(problem) if self.restart_reason else stored.progress

        self._take_snapshots()
        self._saved_at = time.monotonic()

    @property
    def count(self) -> int:
        """The number of components that `save` would write."""
        return self._snapshots[0].component_count

    def note_progress(self) -> None:
        """Note that the search could resume from its present state, and save that state if a save is due."""
        self._take_snapshots()
        is_due = time.monotonic() - self._saved_at >= _SECONDS_BETWEEN_SAVES
        if is_due or self.count == self._problem.dimension:
            self.save()

    def save(self) -> None:
        """Write the state at the last call of `note_progress` to the file, whole or not at all."""
        self._saved_at = time.monotonic()
        trails = [
            snapshot.to_trail(progress.z)
            for snapshot, progress in zip(self._snapshots, self.progress, strict=True)
        ]
        data = {
            "latgen_checkpoint": _lowest_format(self._problem, trails),
            "search_revision": REVISION,
            "points": self._problem.points,
            "dimension": self._problem.dimension,
            "fingerprint": self._fingerprint,
            "checksum": _checksum(trails),
            "trails": trails,
        }
        write_text(self._path, json.dumps(data) + "\n")

    def _take_snapshots(self) -> None:
        # A signal can lead to a save in the middle of a component, when `progress` is only partly updated.
        # So `save` writes these snapshots instead, and one assignment replaces them all.
        self._snapshots = [_Snapshot.of(progress) for progress in self.progress]


def fingerprint(problem: Problem) -> str:
    """Return the SHA-256 of the resolved spec. Stored files hold it, so its definition must not change."""
    return hashlib.sha256(to_json(problem.spec).encode()).hexdigest()


def _lowest_format(problem: Problem, trails: list[dict[str, Any]]) -> int:
    if has_kernel_key(problem.spec):
        return 3
    return 2 if any("undecided" in trail or "notes" in trail for trail in trails) else 1


def _checksum(trails: Any) -> str:
    return hashlib.sha256(json.dumps(trails, sort_keys=True).encode()).hexdigest()[:_CHECKSUM_DIGITS]


def _load(path: StrPath, problem: Problem) -> _Contents:
    """Read the checkpoint of `problem`, and check every value in it."""
    try:
        data = _read_json(path)
        _check_format(data)
        revision = _checked_revision(data)
        check_keys("the file", data, _REQUIRED_KEYS, optional=("search_revision",))
        if not _has_right_checksum(data):
            raise UnusableFile("is damaged: its checksum is not that of its trails")
        _check_problem(data, problem)
        check_trails(data["trails"], problem, revision)
    except UnusableFile as reason:
        raise InputError(
            f"{path} {reason}. It was left as it is: remove it, or name another checkpoint"
        ) from None
    return _Contents([Progress(**trail) for trail in data["trails"]], revision)


def _read_json(path: StrPath) -> dict[str, Any]:
    try:
        data = json.loads(read_text(path, limits.SPEC_BYTES))
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict) or "latgen_checkpoint" not in data:
        raise UnusableFile("is not a latgen checkpoint, or is damaged")
    return data


def _check_format(data: dict[str, Any]) -> None:
    version = data["latgen_checkpoint"]
    check_integer("latgen_checkpoint", version, least=1)
    if version not in FORMATS:
        raise UnusableFile(f"has checkpoint format {quoted(version)}, and this latgen reads 1 to 3")


def _checked_revision(data: dict[str, Any]) -> int:
    """Return the revision of the search that wrote a checkpoint. Refuse a revision later than ours."""
    revision: int = data.get("search_revision", 0)
    check_integer("search_revision", revision, least=0)
    if revision > REVISION:
        raise UnusableFile(
            f"has search_revision {quoted(revision)}, so it is from a later latgen, which may choose other "
            f"components. This one has revision {REVISION}"
        )
    return revision


def _has_right_checksum(data: dict[str, Any]) -> bool:
    try:
        return bool(data["checksum"] == _checksum(data["trails"]))
    except RecursionError:  # the trails are nested too deeply to be written as JSON again
        return False


def _check_problem(data: dict[str, Any], problem: Problem) -> None:
    """Refuse a checkpoint that was not made for `problem`."""
    if not isinstance(data["fingerprint"], str):
        raise damaged("fingerprint", data["fingerprint"], "a string")
    if data["fingerprint"] != fingerprint(problem):
        raise UnusableFile("is the checkpoint of another problem")
    if data["latgen_checkpoint"] == 3 and not has_kernel_key(problem.spec):
        raise UnusableFile("has checkpoint format 3, which is only for a spec with decay or psi")
    check_equal("points", data["points"], problem.points)
    check_equal("dimension", data["dimension"], problem.dimension)
