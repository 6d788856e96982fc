"""What a user should be told about a finished vector."""

from collections.abc import Sequence

from latgen.arithmetic.primes import count_units
from latgen.problem import Problem, keys_of
from latgen.search.parts import given_components


def warnings_for(problem: Problem, z: Sequence[int]) -> tuple[str, ...]:
    """A warning if a component that was searched for equals an earlier one, up to its sign."""
    n, given = problem.points, len(given_components(problem))
    first: dict[int, int] = {}
    earlier = [first.setdefault(min(component, n - component), j) for j, component in enumerate(z, 1)]
    if not (repeats := [(j, i) for j, i in enumerate(earlier, 1) if i < j > given]):
        return ()
    (j, i), more = repeats[0], len(repeats) - 1
    remedy = "Add distinct = true to the spec, or give --distinct"
    if keys_of(problem).distinct:
        remedy = "No other candidate was left: take a larger n"
    elif (units := count_units(n)) < len(z):
        remedy += f", and take a larger n: this one has only {units} candidates"
    alike = "equal" if z[j - 1] == z[i - 1] else "mirror images"
    cause = f"component {j} repeats component {i} ({z[j - 1]}), so those two coordinates of every point are"
    later = f", and {more} later component{'s are repeats' if more > 1 else ' is a repeat'} too"
    return (f"{cause} {alike}{later if more else ''}. {remedy}",)
