"""What a search has done so far: enough to carry on from there."""

from dataclasses import dataclass, field
from typing import Any, TypedDict


class Notes(TypedDict, total=False):
    """The plain data that parts of a search need to resume. Checkpoints store these keys."""

    passes: dict[str, list[Any]]  # for each long pass, the points that are done and then their sums
    korobov: dict[str, list[Any]]  # for each screen, how far it has come and the numbers a that it has kept
    beam: list[dict[str, Any]]  # z and `undecided` of each vector
    points: int  # the n that "smallest" has found
    reconstructing: list[int]  # a vector that is known to reconstruct the set


@dataclass
class Progress:
    """A checkpoint stores one of these for the vector, and one for each embedded level's own search."""

    z: list[int]
    next_bits: int = 0  # the precision to try first for the next component
    most_bits: int = 53  # the longest format that was used
    undecided: list[int] = field(default_factory=list)  # components, from 1, that were too close to call
    notes: Notes = field(default_factory=lambda: Notes())
