"""The design of a problem: the distinct nodes of its lattice, in the inputs' own units.

Coordinate j of lattice point k is t = k z_j / n mod 1. The space decides how t becomes a value of input j:

- Chebyshev: the standard variable runs between the input's limits as -cos(2 pi t) does between -1 and 1.
- Cosine: the input is its quantile at 1 - |2 t - 1|.
- Hermite: a uniform or log-uniform input is as in the Chebyshev space. Any other is its quantile at
  1 - |2 t - 1| + Delta_j mod 1, for a fixed offset Delta_j.
- Korobov and Sobolev: the input is its quantile at t.

The first three maps are the same at t and 1 - t. In those *folded* spaces the points k and n - k give one
node. Without the offsets of the Hermite space, every input would be at minus infinity for k = 0. That one run
would outweigh all others in a fit, and the others would on average lie too near the centre.

The unbounded space has no nodes, as its points must be shifted away from t = 0.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.arithmetic.groups import up_to_sign
from latgen.arithmetic.primes import count_units
from latgen.errors import InputError
from latgen.phrases import listed
from latgen.problem import CHEBYSHEV, FOLDED, HERMITE, UNBOUNDED, Problem, components, inputs_of
from latgen.simulation.inputs.base import Input, standard_normal_input
from latgen.simulation.sampling.rows import require_table_memory, residue_rows

_SHOWN_GROUPS = 12  # of inputs that move together, in a warning
# The golden ratio less 1, times 2^32. With the offsets that it gives, node 0 is like a random draw.
_GOLDEN_NUMERATOR = 2654435769


def node_count(problem: Problem) -> int:
    """Return the number of distinct nodes. They are those of the first so many points, k = 0, 1, ...

    Every use of a design starts here, so this is where a problem without one is refused.
    """
    if problem.space == UNBOUNDED:
        raise InputError(
            'space = "unbounded" has no runs without a shift, since the point 0 would map to minus infinity. '
            "For the runs of `latgen integrate`, give `latgen points` --shifts 16, or call `shifted_points`"
        )
    return problem.points // 2 + 1 if problem.space in FOLDED else problem.points


def has_offset_nodes(each: Input, space: str) -> bool:
    """Return whether an input has the Hermite space's own nodes, and with them an orthonormal basis."""
    return space == HERMITE and not each.bounded


def _offset(j: int) -> float:
    """Return the Delta of input j, counted from 0."""
    return (j + 1) ** 2 * _GOLDEN_NUMERATOR % 2**32 / 2**32


def offset_probabilities(j: int, residues: Array, n: int) -> Array:
    """Return the probabilities at which the Hermite space takes the quantiles of input j, counted from 0."""
    tent = 2 * up_to_sign(residues, n) / n
    # The ends 0 and 1 of the tent are one point modulo 1. The second is mirrored, so that no run repeats.
    return np.where(tent == 1, 1 - _offset(j), (tent + _offset(j)) % 1)


def extreme_residues(j: int, component: int, n: int) -> Array:
    """Return a few residues k z_j mod n, among which input j is least and largest in every space.

    The residues are the multiples of gcd(z_j, n). The map to the input is monotonic but at t = 0, at t = 1/2,
    and where the offset of the Hermite space carries the probability past 1.
    """
    step = math.gcd(component, n)
    breaks = np.array([0, n // 2, int((1 - _offset(j)) * n / 2)]) // step
    return np.ravel(np.add.outer(breaks, [-1, 0, 1]) * step % n)


def coordinate(each: Input, j: int, space: str, residues: Array, n: int) -> Array:
    """Return the values of input j, from 0, at the coordinates t = residues / n, within its limits."""
    if has_offset_nodes(each, space):
        values = each.quantile(offset_probabilities(j, residues, n))
    elif space in (CHEBYSHEV, HERMITE):
        low, high = each.ends
        # cos(2 pi t), written as sin(pi / 2 - 2 pi t) so that the values 0, 1 and -1 come out exactly.
        cosine = np.sin(np.pi * ((n - 4 * up_to_sign(residues, n)) / (2 * n)))
        values = each.from_standard((low + high) / 2 - (high - low) / 2 * cosine)
    elif space in FOLDED:
        values = each.quantile(2 * up_to_sign(residues, n) / n)
    else:
        values = each.quantile(residues / n)
    return np.asarray(np.clip(values, *each.limits))


def node_blocks(
    problem: Problem, z: Sequence[int], start: int = 0, stop: int | None = None
) -> Iterator[Array]:
    """Yield the nodes of k = start..stop-1, by default all, in blocks with a row of d values for each."""
    n = problem.points
    vector = components(problem, z)
    inputs = inputs_of(problem)
    stop = node_count(problem) if stop is None else min(stop, node_count(problem))
    for residues in residue_rows(vector, n, range(start, stop)):
        if "inputs" in problem.spec:
            columns = [coordinate(each, j, problem.space, residues[:, j], n) for j, each in enumerate(inputs)]
            yield np.column_stack(columns)
        else:  # all inputs are alike, so one call maps the whole block
            yield coordinate(inputs[0], 0, problem.space, residues, n)


def _confounding_warning(problem: Problem, groups: list[list[str]]) -> str:
    """Return the warning about `groups` of inputs whose components are equal up to sign."""
    shown = [listed(names) for names in groups[:_SHOWN_GROUPS]]
    if len(groups) > _SHOWN_GROUPS:
        shown.append(f"and {len(groups) - _SHOWN_GROUPS} more")
    has_enough_units = count_units(problem.points) >= problem.dimension
    remedy = "distinct = true" if has_enough_units else "more points, best as runs = ..."
    return (
        "this design cannot tell these inputs apart, as they move together in every run: "
        f"{'; '.join(shown)}. Their Sobol' indices, and the variance, can be far off. "
        f"Construct a vector with {remedy}"
    )


def design_warnings(problem: Problem, z: Sequence[int]) -> list[str]:
    """Return warnings about the inputs that the nodes do not vary, or cannot tell apart."""
    n = problem.points
    names_by_component: dict[int, list[str]] = {}  # z_j and n - z_j count as one
    for each, component in zip(inputs_of(problem), components(problem, z), strict=True):
        names_by_component.setdefault(min(component, n - component), []).append(each.name)

    warnings = []
    unvaried = names_by_component.pop(0, None)
    if unvaried:
        warnings.append(f"this design never varies {listed(unvaried)}, as the component is 0 modulo n = {n}")
    confounded = [names for names in names_by_component.values() if len(names) > 1]
    if confounded:
        warnings.append(_confounding_warning(problem, confounded))
    return warnings


def design(problem: Problem, z: Sequence[int]) -> Array:
    """Return the distinct nodes in the inputs' units, as an array of shape (runs, d).

    Row k is the node of the lattice point k z / n.
    """
    require_table_memory(node_count(problem), problem.dimension, "nodes")
    return np.concatenate(list(node_blocks(problem, z)))


def has_unit_inputs(problem: Problem) -> bool:
    """Return whether the inputs are the coordinates of the unit cube, so that they need no map."""
    return "inputs" not in problem.spec and problem.space != UNBOUNDED


def from_probabilities(problem: Problem, points: Array) -> Array:
    """Map `points` of the unit cube, of shape (m, d), to the inputs' units by their quantile functions."""
    if has_unit_inputs(problem):
        return points
    if "inputs" not in problem.spec:  # all inputs are alike, so one call maps the whole block
        return standard_normal_input(0).quantile(points)
    pairs = zip(inputs_of(problem), points.T, strict=True)
    return np.column_stack([each.quantile(column) for each, column in pairs])


def to_probabilities(problem: Problem, points: Array) -> Array:
    """Map `points` in the inputs' units, of shape (m, d), to the unit cube by the distribution functions."""
    if has_unit_inputs(problem):
        return points
    pairs = zip(inputs_of(problem), points.T, strict=True)
    return np.column_stack([each.probability(column) for each, column in pairs])
