"""A quick draw of specs. hunting.py says what must hold for each, and runs a long draw."""

import pytest
from draws import draw
from hunting import hunt

# The drawn specs that latgen must refuse, with the start of the reason. It must accept all others.
REFUSED = {
    10: "cannot reconstruct",  # its prefix makes two indices collide
    29: "cannot reconstruct",  # it has 6 indices for 7 points
    120: "cannot reconstruct",  # its prefix makes two indices collide
    124: "embedded_from needs points to be a power",  # n = 400
}


def is_quick(spec):
    """Long vectors are drawn too, but only with product weights and a whole alpha."""
    weights, n = spec["weights"], spec["points"]
    plain = isinstance(weights, dict) and set(weights) == {"type", "gamma"} and spec.get("alpha", 2) in (2, 4)
    return n == "smallest" or (n * spec["dimension"] < 25_000 and (plain or spec["dimension"] <= 8))


@pytest.mark.mostly_slow(quick=6)
@pytest.mark.parametrize("seed", [seed for seed in range(200) if is_quick(draw(seed))])
def test_a_drawn_spec_is_verified_unless_it_must_be_refused(seed):
    found = hunt(seed)
    if seed in REFUSED:
        assert found.startswith(f"refused: {REFUSED[seed]}")
    else:
        assert found in ("verified", "checked beyond the verifier")


def is_small(spec):
    """Small enough to be quick with a kernel for each coordinate, and certain to be accepted."""
    return "reconstruct" not in spec and spec["points"] * spec["dimension"] <= 400 and spec["dimension"] <= 6


@pytest.mark.mostly_slow(quick=2)
@pytest.mark.parametrize("seed", [seed for seed in range(23) if is_small(draw(seed))])
@pytest.mark.parametrize("kind", ["decay", "unbounded"])
def test_a_drawn_spec_with_a_kernel_for_each_coordinate_is_verified(kind, seed):
    assert hunt(seed, kind) in ("verified", "checked beyond the verifier")
