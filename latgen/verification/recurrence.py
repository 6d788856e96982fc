"""Sums over all sets of coordinates, as a recurrence along the graph of the weights.

Number the nodes of the graph (see `graphs`). Each coordinate j then has two sparse matrices. `keep` leaves a
walk at its node, for a set without j, and `take` moves it along the edges of j, for a set with j. With `end`
the vector of the nodes' weights, and `start` the unit vector of the node EMPTY,

    gamma_u = end . M_(d-1) ... M_1 M_0 start,     where M_j is take_j for j in u, and keep_j otherwise.

So for any numbers x_j, a sum over 2^d sets is a product of d matrices:

    sum over u of gamma_u * (product over j in u of x_j) = end . (product over j of keep_j + x_j take_j) start
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array
from latgen.verification.graphs import EMPTY, Edge, Graph, Node

EMPTY_INDEX = 0  # the number of the node EMPTY, before and after every coordinate


class Entry(NamedTuple):
    """An entry of `take`: an edge, with the numbers of its source before the coordinate and target after."""

    before: int
    after: int
    factor: arb


class Recurrence:
    """The matrices `keep` and `take` of each coordinate, and the vector `end`.

    Edges and nodes that lie on no walk of nonzero weight are left out. The nodes that remain differ from one
    coordinate to the next, so they are numbered anew after each.
    """

    def __init__(self, graph: Graph) -> None:
        self._weights = {node: weight for node, weight in graph.node_weights.items() if not weight.is_zero()}
        self._weights[EMPTY] = arb(1)
        self._edges: list[list[Edge]] = []
        # For j = 0..d, the numbers of the nodes where a walk can be before coordinate j.
        self._numbers: list[dict[Node, int]] = [{EMPTY: EMPTY_INDEX}]

        useful_nodes = _useful_nodes(graph.edges, set(self._weights))
        for edges, useful in zip(graph.edges, useful_nodes, strict=True):
            before = self._numbers[-1]
            used = [edge for edge in edges if edge.source in before and _leads_into(edge, useful)]
            reached = dict.fromkeys([*before, *(edge.target for edge in used)])  # a set that keeps its order
            after = [node for node in reached if node in useful]
            self._edges.append(used)
            self._numbers.append({node: number for number, node in enumerate(after)})

    def size(self, j: int) -> int:
        """Return the number of nodes before coordinate j, with EMPTY. For j = d they are the last nodes."""
        return len(self._numbers[j])

    def end(self, j: int) -> Array:
        """Return the weights of the nodes before coordinate j. For j = d that is the vector `end`."""
        return np.array([self._weights.get(node, arb(0)) for node in self._numbers[j]], dtype=object)

    def keep(self, j: int) -> dict[int, int]:
        """Return the matrix keep_j, as a map from a node's number before coordinate j to its number after."""
        after = self._numbers[j + 1]
        return {number: after[node] for node, number in self._numbers[j].items() if node in after}

    def take(self, j: int) -> list[Entry]:
        """Return the nonzero entries of the matrix take_j."""
        before = self._numbers[j]
        after = self._numbers[j + 1]
        return [Entry(before[edge.source], after[edge.target], edge.factor) for edge in self._edges[j]]

    def gram_matrices(self, c: Sequence[arb]) -> list[Array]:
        """Return, for each coordinate j, the matrix G_j through which the later coordinates enter its term.

            G_j = sum over the sets w of coordinates after j of c_w g_w g_w^T

        Here c_w is the product of the c[i] over i in w. The vector g_w holds, for each node after coordinate
        j, the weight of the walks of w that start there. No coordinate follows the last one, so G_(d-1) = end
        end^T.
        """
        dimension = len(self._edges)
        end = self.end(dimension)
        matrices = [np.outer(end, end)]
        for j in range(dimension - 1, 0, -1):
            matrices.append(self._previous_gram_matrix(j, matrices[-1], c[j]))
        return matrices[::-1]

    def _previous_gram_matrix(self, j: int, gram: Array, c: arb) -> Array:
        """Return G_(j-1) = keep_j^T G_j keep_j + c take_j^T G_j take_j, where `gram` is G_j and c is c_j.

        The first summand is that of the sets w without j, and the second that of the sets with j.
        """
        size = self.size(j)
        take = self.take(j)
        left_product = np.full((size, len(gram)), arb(0))  # take^T G
        for entry in take:
            left_product[entry.before] += gram[entry.after] * entry.factor
        previous = np.full((size, size), arb(0))
        for entry in take:
            previous[:, entry.before] += left_product[:, entry.after] * (c * entry.factor)

        keep = self.keep(j)
        before = list(keep.keys())
        after = list(keep.values())
        previous[np.ix_(before, before)] += gram[np.ix_(after, after)]
        return previous


def _leads_into(edge: Edge, nodes: set[Node]) -> bool:
    """Return whether an edge ends at one of `nodes`, with a factor that is not exactly 0."""
    return edge.target in nodes and not edge.factor.is_zero()


def _useful_nodes(edges: list[list[Edge]], weighted: set[Node]) -> list[set[Node]]:
    """Return, for each j, the nodes after coordinate j from which a walk can end at a `weighted` node."""
    useful = [weighted]  # from the last coordinate backwards
    for edges_of_j in reversed(edges[1:]):
        later = useful[-1]
        useful.append(later | {edge.source for edge in edges_of_j if _leads_into(edge, later)})
    return useful[::-1]
