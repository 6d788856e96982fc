"""What a user should be told about a finished vector."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb

from latgen.arithmetic.balls import precision
from latgen.arithmetic.primes import count_units
from latgen.arithmetic.rounding import Figure
from latgen.problem import Problem, keys_of
from latgen.search.floor import Floors
from latgen.search.parts import given_components


class _Repeat(NamedTuple):
    """The positions in z, counted from 1, of two components that are equal up to sign."""

    later: int
    earlier: int


def warnings_for(problem: Problem, z: Sequence[int]) -> tuple[str, ...]:
    """Return one warning if a component that was searched for repeats an earlier one, and otherwise none."""
    repeats = _repeats(z, problem.points, given=len(given_components(problem)))
    if not repeats:
        return ()
    later, earlier = repeats[0]
    alike = "equal" if z[later - 1] == z[earlier - 1] else "mirror images"
    finding = (
        f"component {later} repeats component {earlier} ({z[later - 1]}), "
        f"so those two coordinates of every point are {alike}"
    )
    more = len(repeats) - 1
    if more == 1:
        finding += ", and 1 later component is a repeat too"
    elif more > 1:
        finding += f", and {more} later components are repeats too"
    return (f"{finding}. {_remedy(problem, len(z))}",)


def floor_warnings(problem: Problem, criterion: Figure | None) -> tuple[str, ...]:
    """Return a warning if the floor of the rule, and not the number of points, has set the criterion."""
    if criterion is None or not criterion.value or len(given_components(problem)) >= problem.dimension:
        return ()
    with precision(53):
        floor = Floors(problem).of_sum(problem.dimension, bits=0)
        if floor is None or arb(str(criterion.value)) > floor:
            return ()
    return (
        "the criterion is below the floor of the search, 2^-224 of its value on one point. The search "
        "tells no smaller terms apart, so more points will not lower it, and it shows no rate of convergence",
    )


def _repeats(z: Sequence[int], n: int, given: int) -> list[_Repeat]:
    """Return each repeat after the first `given` components, with the first component that it equals."""
    first_positions: dict[int, int] = {}
    repeats = []
    for position, component in enumerate(z, start=1):
        first = first_positions.setdefault(min(component, n - component), position)
        if first < position and position > given:
            repeats.append(_Repeat(later=position, earlier=first))
    return repeats


def _remedy(problem: Problem, dimension: int) -> str:
    if keys_of(problem).distinct:
        return "No other candidate was left: take a larger n"
    remedy = "Add distinct = true to the spec, or give --distinct"
    candidates = count_units(problem.points)
    if candidates < dimension:
        remedy += f", and take a larger n: this one has only {candidates} candidates"
    return remedy
