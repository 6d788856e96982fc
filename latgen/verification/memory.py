"""The memory that a proof takes, from the size of its problem alone."""

from latgen.problem import INTEGRATION, Problem, levels, weights_of
from latgen.resources import require_memory
from latgen.weights.base import Weights
from latgen.weights.general import GeneralWeights
from latgen.weights.order import OrderWeights
from latgen.weights.sums import WeightSum

# These are measured peaks, rounded up. The first is in balls for each point, mostly inside the product of
# two polynomials. The second is in balls for each point and node. The last is in bytes.
_PER_POINT, _PER_NODE, _PER_EDGE = 24, {True: 4, False: 8}, 300


def _size(weights: Weights) -> tuple[int, int]:
    """The most nodes besides EMPTY that the graph can have, and the most edges of one coordinate."""
    if isinstance(weights, WeightSum):
        nodes, edges = zip(*map(_size, weights.parts), strict=True)
        return sum(nodes), sum(edges)
    if isinstance(weights, GeneralWeights):
        starts = len({u[:size] for u in weights.listed() for size in range(1, len(u))})
        return starts + 1, starts + 1
    if isinstance(weights, OrderWeights):
        orders = len(weights.order())
        return orders, orders * weights.degree
    return 1, 2


def estimate(problem: Problem, bits: int) -> float:
    """Bytes at `bits` bits. The states of the lower precisions are still held, and count as one more."""
    nodes, edges = _size(weights_of(problem))
    linear = problem.criterion == INTEGRATION
    points, vectors = problem.points / 2, 2 * sum(levels(problem)) / 2 if problem.embedded_from else 0
    balls = points * (_PER_POINT + _PER_NODE[linear] * (nodes + 1)) + 3 * vectors * (nodes + 1)
    if not linear:  # the matrices G, which grow to their full size if every order counts
        balls += problem.dimension * (nodes + 1) ** 2 / (3 if nodes >= problem.dimension else 1)
    ball = 72 if bits <= 128 else 88 + bits / 8
    return (balls * ball + problem.dimension * (edges + 4) * _PER_EDGE) * (1 if bits <= 128 else 1.5)


def reserve(problem: Problem, bits: int) -> None:
    """Refuse a proof at `bits` bits that does not fit in the memory that this job has."""
    require_memory(
        estimate(problem, bits),
        f"verifying this vector with {bits} bits",
        "The verifier keeps every order at every point: give it more memory",
    )
