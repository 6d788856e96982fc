"""What a search has done so far: enough to carry on from there."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class Progress:
    """A checkpoint stores one of these for the vector, and one for each embedded level's own search."""

    z: list[int]
    next_bits: int = 0  # the precision to try first for the next component
    most_bits: int = 53  # the longest format that was used
    undecided: list[int] = field(default_factory=list)  # components, from 1, that were too close to call
    notes: dict[str, Any] = field(default_factory=dict)  # plain JSON data that a part needs to resume
