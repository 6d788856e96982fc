"""Compare an embedded vector from a file with latgen's, level by level, under order-2 weights.

    python benchmarks/embedded.py VECTOR [D ...]

The file's vector must be for 2^10..2^20 points. Each figure is e^2 over that of the level's own search.
"""

import sys
from collections.abc import Iterator

from measure import print_table

import latgen

SPEC = {
    "points": "2^20",
    "criterion": "integration",
    "space": "sobolev",
    "weights": {"type": "order", "order": [1, 1], "max_order": 2},
}


RULES = {"terms": {}, "totals": {"balance": "totals"}, "totals, beam = 4": {"balance": "totals", "beam": 4}}


def compare(vector: latgen.Vector, d: int) -> Iterator[tuple[str, list[float]]]:
    """The ratios of latgen's vectors and of the given one."""
    for name, keys in RULES.items():
        levels = latgen.construct(
            latgen.parse_spec(SPEC | keys | {"embedded_from": "2^10"}, dimension=d)
        ).levels
        yield name, [float(level.ratio) for level in levels]
    theirs = []
    for level in levels:
        found = latgen.bound(latgen.parse_spec(SPEC, points=level.points, dimension=d), vector.z)
        theirs.append(float(found.integration_error_squared) / float(level.own_value))
    yield "file", theirs


if __name__ == "__main__":
    rows = [
        [d, name, *(f"{ratio:.2f}" for ratio in (max(ratios), *ratios))]
        for d in map(int, sys.argv[2:] or ["20"])
        for name, ratios in compare(latgen.read_vector(sys.argv[1]), d)
    ]
    print_table(["d", "Vector", "Worst", *(f"2^{m}" for m in range(10, 21))], rows)
