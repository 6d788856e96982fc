"""The warning that an integration spends more runs than the key `runs` of its spec allows.

That key sets n so that one lattice has at most so many distinct nodes. An integration runs all n points under
each of its shifts.
"""

from latgen.arithmetic.primes import is_prime
from latgen.problem import Problem, allowed_runs, keys_of

_FEW_SHIFTS = 4  # docs/integration.md has their gain and their price


def _points_to_give(problem: Problem, most: int) -> str:
    """Return a phrase for a value of `points` that is at most `most`, which must be 2 or more."""
    if problem.embedded_from is not None or keys_of(problem).old_points is not None:
        return f"points of at most {most}"  # a prime would not do
    return f"points = {next(n for n in range(most, 1, -1) if is_prime(n))}"


def overspending_warnings(problem: Problem, points: int, shifts: int) -> list[str]:
    """Return a warning if so many `shifts` of so many `points` take more runs than the spec allows."""
    allowed = allowed_runs(problem)
    if allowed is None or points * shifts <= allowed:
        return []
    choices = [
        f"{_points_to_give(problem, allowed // count)} with --shifts {count}"
        for count in sorted({shifts, min(shifts, _FEW_SHIFTS)}, reverse=True)
        if allowed // count >= 2
    ]
    remedy = f"To stay within {allowed}, replace runs by {', or by '.join(choices)}"
    if not choices:
        remedy = "Give points in place of runs"
    return [
        f"the spec has runs = {allowed}, but that limits only a model. Integration takes {points * shifts} "
        f"runs: {shifts} shifts of {points} points. {remedy}"
    ]
