"""Compare an embedded vector from a file with latgen's, level by level, under order-2 weights.

    python benchmarks/embedded.py VECTOR [D ...]

The file's vector must be for 2^10..2^20 points. Each figure is e^2 over that of the level's own search.
"""

import sys

from measure import print_table

import latgen

SPEC = {
    "points": "2^20",
    "criterion": "integration",
    "space": "sobolev",
    "weights": {"type": "order", "order": [1, 1], "max_order": 2},
}


def compare(vector: latgen.Vector, d: int) -> tuple[list[float], list[float]]:
    """The ratios of latgen's vector and of the given one."""
    levels = latgen.construct(latgen.parse_spec(SPEC | {"embedded_from": "2^10"}, dimension=d)).levels
    theirs = []
    for level in levels:
        found = latgen.bound(latgen.parse_spec(SPEC, points=level.points, dimension=d), vector.z)
        theirs.append(float(found.integration_error_squared) / float(level.own_value))
    return [float(level.ratio) for level in levels], theirs


if __name__ == "__main__":
    rows = []
    for d in map(int, sys.argv[2:] or ["20"]):
        for name, ratios in zip(("latgen", "file"), compare(latgen.read_vector(sys.argv[1]), d), strict=True):
            rows.append([d, name, *(f"{ratio:.2f}" for ratio in ratios)])
    print_table(["d", "Vector", *(f"2^{m}" for m in range(10, 21))], rows)
