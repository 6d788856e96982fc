"""The weights as a graph, which turns a sum over all sets of coordinates into a recurrence.

A set u walks through the graph. It starts at EMPTY, stays where it is at a coordinate outside u, and follows
an edge of each coordinate in u. Then gamma_u is the sum, over its walks, of the product of the factors of the
edges and the weight of the node where the walk ends. Coordinates count from 0.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import Array
from latgen.weights.base import Weights
from latgen.weights.general import GeneralWeights
from latgen.weights.order import OrderWeights
from latgen.weights.product import ProductWeights
from latgen.weights.sums import WeightSum

EMPTY = ()  # the node of the empty set, to which no edge leads


class Edge(NamedTuple):
    source: Hashable
    target: Hashable
    factor: arb


@dataclass(frozen=True)
class Graph:
    """The edges of each coordinate, and the weights of the nodes. A node that is not listed weighs 0."""

    edges: list[list[Edge]]
    ends: dict[Hashable, arb]


def _product(weights: ProductWeights) -> Graph:
    """One node serves every nonempty set."""
    edges = [[Edge(EMPTY, "any", gamma), Edge("any", "any", gamma)] for gamma in weights.factors()]
    return Graph(edges, {"any": arb(1)})


def _order(weights: OrderWeights) -> Graph:
    """A node is the order so far, which is the sum of the nu_j."""
    ends: dict[Hashable, arb] = dict(enumerate(weights.order(), 1))
    edges = [
        [
            Edge(order or EMPTY, order + nu, gamma)
            for nu, gamma in enumerate(row, 1)
            for order in range(min(j * len(row), len(ends) - nu) + 1)
        ]
        for j, row in enumerate(weights.gamma())
    ]
    return Graph(edges, ends)


def _general(weights: GeneralWeights) -> Graph:
    """A node is the start of a listed set. The edge of its last coordinate carries its weight."""
    edges: list[dict[tuple[Hashable, Hashable], arb]] = [{} for _ in range(weights.dimension)]
    for u, gamma in weights.listed().items():
        for size, j in enumerate(u[:-1]):
            edges[j][u[:size], u[: size + 1]] = arb(1)
        edges[u[-1]][u[:-1], "whole"] = gamma
    return Graph(
        [[Edge(*nodes, factor) for nodes, factor in each.items()] for each in edges], {"whole": arb(1)}
    )


def _sum(weights: WeightSum) -> Graph:
    """The graphs of the parts share EMPTY and no other node."""
    whole = Graph([[] for _ in range(weights.dimension)], {})
    for i, part in enumerate(map(graph_of, weights.parts)):
        whole.ends.update({(i, node): weight for node, weight in part.ends.items()})
        for merged, edges in zip(whole.edges, part.edges, strict=True):
            merged += [Edge(EMPTY if a == EMPTY else (i, a), (i, b), factor) for a, b, factor in edges]
    return whole


def graph_of(weights: Weights) -> Graph:
    """The graph of a family, at the working precision."""
    builders = {ProductWeights: _product, OrderWeights: _order, GeneralWeights: _general, WeightSum: _sum}
    return builders[type(weights)](weights)  # type: ignore[operator,no-any-return]


class Recurrence:
    """A graph without the edges that only walks of weight 0 use.

    `nodes[j]` numbers the nodes where a walk can be before coordinate j, with EMPTY first.
    """

    def __init__(self, graph: Graph) -> None:
        self.ends = {node: weight for node, weight in graph.ends.items() if not weight.is_zero()}
        self.ends[EMPTY] = arb(1)
        self.edges = [[edge for edge in edges if not edge.factor.is_zero()] for edges in graph.edges]
        useful = [set(self.ends)]  # the nodes that can still lead to a positive weight, from the end
        for edges in reversed(self.edges):
            edges[:] = [edge for edge in edges if edge.target in useful[-1]]
            useful.append(useful[-1] | {edge.source for edge in edges})
        self.nodes: list[dict[Hashable, int]] = [{EMPTY: 0}]
        for edges, later in zip(self.edges, reversed(useful[:-1]), strict=True):
            edges[:] = [edge for edge in edges if edge.source in self.nodes[-1]]
            reached = dict.fromkeys([*self.nodes[-1], *(edge.target for edge in edges)])
            self.nodes.append({node: i for i, node in enumerate(node for node in reached if node in later)})

    def end(self, j: int) -> Array:
        """The weights of the nodes before coordinate j."""
        return np.array([self.ends.get(node, arb(0)) for node in self.nodes[j]], dtype=object)

    def keep(self, j: int) -> Iterator[tuple[int, int]]:
        """The numbers of each node before and after coordinate j."""
        after = self.nodes[j + 1]
        return ((old, after[node]) for node, old in self.nodes[j].items() if node in after)

    def take(self, j: int) -> Iterator[tuple[int, int, arb]]:
        """The edges of coordinate j, with the numbers of their nodes before and after it."""
        return ((self.nodes[j][a], self.nodes[j + 1][b], factor) for a, b, factor in self.edges[j])

    def futures(self, c: arb) -> list[Array]:
        """For each coordinate j, the sum over the sets w of later coordinates of c^|w| g_w g_w^T.

        g_w holds, for each node after j, the weight of the walks of w that start there. A set w leaves out
        the next coordinate or takes it, so G_(j-1) = keep^T G_j keep + c take^T G_j take.
        """
        end = self.end(len(self.edges))
        found = [np.outer(end, end)]
        for j in range(len(self.edges) - 1, 0, -1):
            size, later = len(self.nodes[j]), found[-1]
            half, whole = np.full((size, len(later)), arb(0)), np.full((size, size), arb(0))
            for old, new, factor in self.take(j):
                half[old] += later[new] * factor
            for old, new, factor in self.take(j):
                whole[:, old] += half[:, new] * (c * factor)
            before, after = zip(*self.keep(j), strict=True)
            whole[np.ix_(before, before)] += later[np.ix_(after, after)]
            found.append(whole)
        return found[::-1]
