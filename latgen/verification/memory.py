"""An estimate of the memory that a proof takes, from the size of its problem alone.

The proof holds a few balls for each of the n/2 points and each node of the graph of the weights. For
approximation it also holds a matrix over the nodes for each coordinate. The constants here are measured
peaks, rounded up. They decide whether a proof is tried, and in how many processes, but never its verdict.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from latgen.problem import INTEGRATION, Problem, levels
from latgen.runtime.resources import require_memory
from latgen.spec.fields import integer
from latgen.spec.scope import Scope
from latgen.verification.terms import kept_omega_count

# Balls at each point, whatever the weights. Most are inside the product of two polynomials.
_BALLS_PER_POINT = 24
# Balls at each point for what the kernels of all coordinates share, such as the quantiles.
_GRID_BALLS_PER_POINT = 2
# Balls at each point and node, for the two criteria, and for each vector that an embedded search follows.
_INTEGRATION_BALLS_PER_NODE = 6
_APPROXIMATION_BALLS_PER_NODE = 9
_EMBEDDED_BALLS_PER_NODE = 3
# If every order counts, the matrices G grow from one coordinate to the next, and only the last has all the
# nodes. The mean size is then smaller by about this factor.
_GROWING_MATRIX_SAVING = 2.3

_BYTES_PER_EDGE = 300
_OVERHEAD_IN_EDGES = 4  # what a coordinate takes beside its edges

# Arb keeps a midpoint of up to this many bits inside the ball, and allocates a longer one.
_INLINE_BITS = 128
_INLINE_BALL_BYTES = 72
_LONG_BALL_BYTES = 88  # beside the bits of the midpoint
# Above the first precision, the states of the lower ones are still held.
_LOWER_PRECISIONS_FACTOR = 1.5

_LARGEST_INTEGER = 2**62  # no limit in effect, since the spec has been checked already


class GraphSize(NamedTuple):
    """Upper bounds on the nodes of a graph of weights, besides EMPTY, and on the edges of one coordinate."""

    nodes: int
    edges: int


def graph_size(problem: Problem) -> GraphSize:
    """Return the size of the graph of the weights, without computing any weight."""
    weights = problem.spec["weights"]
    families = weights if isinstance(weights, list) else [weights]
    scope = Scope.of(problem.spec)
    sizes = [_family_size(family, problem.dimension, scope) for family in families]
    return GraphSize(sum(size.nodes for size in sizes), sum(size.edges for size in sizes))


def _family_size(family: Mapping[str, Any], dimension: int, scope: Scope) -> GraphSize:
    """Return the size of the graph of one `[weights]` table of a spec."""
    if family["type"] == "general":
        subsets = (subset["u"] for subset in family["subsets"])
        beginnings = {tuple(u[:size]) for u in subsets for size in range(1, len(u))}
        return GraphSize(nodes=len(beginnings) + 1, edges=len(beginnings) + 1)
    degree = integer("degree", family.get("degree", 1), 1, _LARGEST_INTEGER, scope)
    max_order = integer("max_order", family.get("max_order", dimension), 1, _LARGEST_INTEGER, scope)
    if family["type"] == "product" and max_order >= dimension:
        return GraphSize(nodes=1, edges=2)
    orders = min(dimension, max_order) * degree
    return GraphSize(nodes=orders, edges=orders * degree)


def estimate(problem: Problem, bits: int) -> float:
    """Return about how many bytes one process needs for a proof that rises to `bits` bits."""
    size = graph_size(problem)
    balls = _ball_count(problem, size)
    graph_bytes = problem.dimension * (size.edges + _OVERHEAD_IN_EDGES) * _BYTES_PER_EDGE
    if bits <= _INLINE_BITS:
        return balls * _INLINE_BALL_BYTES + graph_bytes
    return (balls * (_LONG_BALL_BYTES + bits / 8) + graph_bytes) * _LOWER_PRECISIONS_FACTOR


def _ball_count(problem: Problem, size: GraphSize) -> float:
    """Return about how many balls a proof holds at one precision."""
    nodes = size.nodes + 1  # with EMPTY
    is_integration = problem.criterion == INTEGRATION
    per_node = _INTEGRATION_BALLS_PER_NODE if is_integration else _APPROXIMATION_BALLS_PER_NODE
    balls = problem.points / 2 * (_BALLS_PER_POINT + per_node * nodes)
    balls += _balls_of_further_kernels(problem)
    if problem.embedded_from:
        # A level follows two vectors, the embedded one and that of its own search, each on half its points.
        balls += _EMBEDDED_BALLS_PER_NODE * sum(levels(problem)) * nodes
    if not is_integration:
        saving = _GROWING_MATRIX_SAVING if size.nodes >= problem.dimension else 1
        balls += problem.dimension * nodes**2 / saving
    return balls


def _balls_of_further_kernels(problem: Problem) -> float:
    """Return the balls that a proof holds beyond those for one fixed omega, with `decay` or `psi`."""
    if problem.alpha is not None:
        return 0
    arrays_at_each_level = kept_omega_count(problem) / len(levels(problem)) + _GRID_BALLS_PER_POINT
    return arrays_at_each_level * sum(levels(problem)) / 2


def reserve(problem: Problem, bits: int, processes: int = 1) -> None:
    """Raise ComputeError unless the job has the memory for so many `processes` at `bits` bits."""
    require_memory(
        processes * estimate(problem, bits),
        f"verifying this vector with {bits} bits",
        "The verifier keeps every order at every point. `latgen bound` gives the errors in fixed memory",
    )
