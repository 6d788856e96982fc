"""The runs that a table is expected to hold, and the values of their inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from latgen import limits
from latgen.arithmetic.balls import Array
from latgen.errors import InputError
from latgen.problem import FOLDED, Problem, components, inputs_of
from latgen.simulation.inputs.base import unit_input
from latgen.simulation.sampling.design import coordinate as node_coordinate
from latgen.simulation.sampling.design import (
    has_offset_nodes,
    has_unit_inputs,
    node_count,
    offset_probabilities,
)
from latgen.simulation.sampling.rows import shift
from latgen.simulation.sampling.shifted import ShiftedLattices

# These stand in place of the number k of a run, for a row that fits no run or more than one.
NO_RUN = -1
SEVERAL_RUNS = -2


@dataclass(frozen=True)
class Coordinate:
    """What an input column holds: input j, from 0, either in its own units or in the unit cube."""

    j: int
    in_unit_cube: bool


@dataclass(frozen=True)
class ExpectedRuns:
    """The runs k = 0, ..., count - 1. Their inputs are computed on demand, and never all stored.

    Attributes:
        count: The number of runs.
        points: The n of the lattice.
        is_folded: Whether the points k and n - k are one run, as in the cosine and Chebyshev spaces.
        can_skip: Whether some runs may be lacking. That is so for a model, but not for an integral.
        input_names: The names of the d inputs.
        has_own_names: Whether the spec lists the inputs. If not, they are x1, x2, ...
        has_own_units: Whether the inputs are mapped to distributions. If not, they lie in the unit cube.
        values: `values(coordinate, k)` gives one input at an array of runs.
        what_to_check: Advice for a message, should the inputs in a table not be those of these runs.
    """

    count: int
    points: int
    is_folded: bool
    can_skip: bool
    input_names: tuple[str, ...]
    has_own_names: bool
    has_own_units: bool
    values: Callable[[Coordinate, Array], Array]
    what_to_check: str

    @property
    def dimension(self) -> int:
        """The number of inputs."""
        return len(self.input_names)

    @property
    def unit_cube_choices(self) -> tuple[bool, ...]:
        """The values of `Coordinate.in_unit_cube` to try, the likelier first."""
        return (False, True) if self.has_own_units else (False,)

    def coordinates(self) -> list[Coordinate]:
        """Return everything that an input column could hold."""
        return [
            Coordinate(j, in_unit_cube)
            for in_unit_cube in self.unit_cube_choices
            for j in range(self.dimension)
        ]

    def all_values(self, coordinate: Coordinate) -> Array:
        """Return one input at all the runs."""
        return self.values(coordinate, np.arange(self.count))

    def points_listed_in(self, rows: int) -> int:
        """Return how many points a table of so many rows is meant to list.

        That is the number of runs, unless the table has a row for each of the n points of a folded lattice,
        and so has most runs twice.
        """
        return rows if self.is_folded and rows == self.points else self.count


def _check_size(count: int) -> None:
    if count > limits.MODEL_POINTS:
        raise InputError(f"a table of results can have at most 2^31 runs, and these are {count}. Lower -n")


def design_runs(problem: Problem, z: Sequence[int]) -> ExpectedRuns:
    """Return the runs for a model, which are the distinct nodes of the lattice."""
    n = problem.points
    vector = components(problem, z)
    inputs = inputs_of(problem)
    _check_size(n)

    def values(coordinate: Coordinate, k: Array) -> Array:
        j = coordinate.j
        residues = k * vector[j] % n
        if coordinate.in_unit_cube and has_offset_nodes(inputs[j], problem.space):
            return offset_probabilities(j, residues, n)
        distribution = unit_input(j) if coordinate.in_unit_cube else inputs[j]
        return node_coordinate(distribution, j, problem.space, residues, n)

    return ExpectedRuns(
        count=node_count(problem),
        points=n,
        is_folded=problem.space in FOLDED,
        can_skip=True,
        input_names=tuple(each.name for each in inputs),
        has_own_names="inputs" in problem.spec,
        has_own_units=not has_unit_inputs(problem),
        values=values,
        what_to_check=(
            "the vector, n and the spec, with its ranges and units, are those that `latgen points` had"
        ),
    )


def shifted_runs(lattices: ShiftedLattices) -> ExpectedRuns:
    """Return the runs for an integral. Run r n + k is the point k z / n under shift r."""
    problem = lattices.problem
    n = problem.points
    inputs = inputs_of(problem)
    _check_size(lattices.count)

    @cache
    def shifts() -> Array:
        return np.array([shift(lattices.seed, r, problem.dimension) for r in range(lattices.shifts)])

    def values(coordinate: Coordinate, k: Array) -> Array:
        j = coordinate.j
        unshifted = k % n * lattices.z[j] % n / n
        probabilities = lattices.probabilities(lattices.shift_and_tent(unshifted, shifts()[k // n, j]))
        return probabilities if coordinate.in_unit_cube else inputs[j].quantile(probabilities)

    return ExpectedRuns(
        count=lattices.count,
        points=n,
        is_folded=False,
        can_skip=False,
        input_names=tuple(each.name for each in inputs),
        has_own_names="inputs" in problem.spec,
        has_own_units=not has_unit_inputs(problem),
        values=values,
        what_to_check=(
            "the vector, n, the spec, --shifts, --seed, --tent and --periodise are those that "
            "`latgen points` had"
        ),
    )
