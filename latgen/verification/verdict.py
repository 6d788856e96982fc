"""What the verifier is asked to prove, and what it finds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple


class Claim(NamedTuple):
    """The claim that `z` is the vector of a problem, and that the `figures` are right to their last digit.

    With `any_tie`, a component need only pass the tie rule's test, up to its sign. The figures that are named
    in `upper_bounds` need only be at least their true values.
    """

    z: Sequence[int]
    figures: Mapping[str, Decimal]
    upper_bounds: frozenset[str]
    any_tie: bool


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. A verdict is true if `verified` is. Components count from 1.

    Attributes:
        verified: Whether all the components and figures that were checked are right.
        bits: The highest precision that the proof needed.
        first_wrong: The first component that the rule does not give, if there is one.
        expected: What the rule gives in the place of that component.
        checked_figures: The names of the figures that were checked. Empty if a component is wrong.
        wrong_figures: The right value of each figure that is wrong, by its name.
        taken_as_equal: The components at which terms that agree to 1500 bits were taken as equal.
        too_close_to_call: The components at which the tolerance of the tie rule was widened.
        on_a_boundary: The figures that were taken to lie exactly on a rounding boundary.
        shard: "I/N" if the verdict is on that shard alone, and takes the other components as given.

    `taken_as_equal`, `too_close_to_call` and `on_a_boundary` say where a convention stood in for a proof.
    """

    verified: bool
    bits: int
    first_wrong: int | None = None
    expected: int | None = None
    checked_figures: tuple[str, ...] = ()
    wrong_figures: Mapping[str, Decimal] = field(default_factory=dict)
    taken_as_equal: tuple[int, ...] = ()
    too_close_to_call: tuple[int, ...] = ()
    on_a_boundary: tuple[str, ...] = ()
    shard: str | None = None

    def __bool__(self) -> bool:
        return self.verified
