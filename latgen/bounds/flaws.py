"""The two flaws that spoil a lattice outright: a component that is 0, and two components that are alike.

If z_j = 0 modulo n, coordinate j is 0 at every point. If z_j = z_i or n - z_i, the points lie on a diagonal
of the square of those two coordinates. Every wave that is constant along that diagonal then looks like a
constant. By equation (2.1) of the paper, that adds about the weight of {i, j} to e^2, however large n is.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from flint import arb

from latgen.arithmetic.balls import precision
from latgen.kernels.base import Kernel
from latgen.kernels.choice import kernels_of
from latgen.phrases import listed
from latgen.problem import Problem, components, weights_of

# No lattice has an e^2 below that of one coordinate alone. A repeat is harmless if it cannot add this
# fraction of that e^2. The search itself takes such repeats once the weights are small.
_HARMLESS_FRACTION = 0.25
# The coordinate with the largest e^2 of its own is looked for among so many of the first.
_FIRST_COORDINATES = 100
# Of the earlier coordinates with the same component, so many of the first and of the last are tried. All
# pairs could be d^2, and as a rule the heaviest partner is at one end.
_PARTNERS_AT_EACH_END = 3
_SHOWN_REPEATS = 4


class _Repeat(NamedTuple):
    """A coordinate whose component equals that of some earlier ones, up to sign. All count from 0."""

    coordinate: int
    earlier: list[int]


def _repeats(z: Sequence[int], n: int) -> Iterator[_Repeat]:
    """Yield each repeat of a nonzero component, with the first and last few coordinates that it repeats."""
    coordinates_with: dict[int, list[int]] = {}
    for j, component in enumerate(z):
        earlier = coordinates_with.setdefault(min(component, n - component), [])
        if earlier and component != 0:
            at_the_ends = {*earlier[:_PARTNERS_AT_EACH_END], *earlier[-_PARTNERS_AT_EACH_END:]}
            yield _Repeat(j, sorted(at_the_ends))
        earlier.append(j)


def flaws(z: Sequence[int], n: int, matters: Callable[[int, int], bool] = lambda i, j: True) -> list[str]:
    """Return a warning for each kind of flaw in the components `z`, which must be reduced modulo n.

    `matters(i, j)` says whether the coordinates i < j, counted from 0, carry weight together.
    """
    warnings = []
    zeros = [f"z_{j}" for j, component in enumerate(z, 1) if component == 0]
    if zeros:
        verb = "is" if len(zeros) == 1 else "are"
        noun = "that coordinate" if len(zeros) == 1 else "those coordinates"
        warnings.append(f"{listed(zeros)} {verb} 0 modulo n = {n}, so the points never vary {noun}")

    equations = []
    for j, earlier in _repeats(z, n):
        partner = next((i for i in earlier if matters(i, j)), None)
        if partner is not None:
            sign = "" if z[j] == z[partner] else "-"
            equations.append(f"z_{j + 1} = {sign}z_{partner + 1}")
    if equations:
        warnings.append(
            f"components repeat modulo n = {n}: {listed(equations, _SHOWN_REPEATS)}. Such coordinates move "
            "together at every point, which can make the error far larger than that of a good vector"
        )
    return warnings


# In the unbounded space each of these takes milliseconds, and every call of `integrate` asks for them.
@lru_cache(maxsize=_FIRST_COORDINATES)
def _lattice_mean(kernel: Kernel, n: int) -> arb:
    with precision(53):
        return kernel.lattice_mean(n)


def flaws_for(problem: Problem, z: Sequence[int]) -> list[str]:
    """Return a warning for each kind of flaw in `z`, but not for repeats whose weight is negligible."""
    reduced = components(problem, z)
    if not any(_repeats(reduced, problem.points)):
        return flaws(reduced, problem.points)  # which spares the work of weighing repeats

    weights = weights_of(problem)
    kernels = kernels_of(problem)
    with precision(53):
        peaks = kernels.peaks()
        first_coordinates = range(min(problem.dimension, _FIRST_COORDINATES))
        # Coordinate j alone has e^2 = gamma_j times the mean of omega_j over the n points.
        errors_alone = [
            weights.weight([j]) * peaks[j] * _lattice_mean(kernels[j], problem.points)
            for j in first_coordinates
        ]
        harmless = _HARMLESS_FRACTION * max(errors_alone, key=arb.mid)

        def matters(i: int, j: int) -> bool:
            # The pair adds its weight times the mean of omega_i omega_j, which is at most the value at 0.
            return bool(weights.joint_weight(i, j) * peaks[i] * peaks[j] > harmless)

        return flaws(reduced, problem.points, matters)
