import pytest
from reference import Reference, random_spec, rounds_to

import latgen


def total(level, z):
    return sum(level.terms(z[:s], [z[s]])[0] for s in range(len(z)))


def brute_force(spec, sizes):
    levels = [Reference(spec | {"points": n}) for n in sizes]
    own, z, candidates = [level.search() for level in levels], [1], levels[-1].candidates()
    for s in range(1, spec["dimension"]):
        best = [level.terms(vector[:s], [vector[s]])[0] for level, vector in zip(levels, own, strict=True)]
        if not best[-1] > 0:
            z.append(1)
            continue
        before = [0] * len(levels)
        if spec.get("balance") == "totals":
            before = [total(level, z) for level in levels]
            best = [total(level, vector[: s + 1]) for level, vector in zip(levels, own, strict=True)]
        ratios = [
            [(a + term) / b for term in level.terms(z, candidates)]
            for level, a, b in zip(levels, before, best, strict=True)
        ]
        worst = [max(ratio.mid() for ratio in column) for column in zip(*ratios, strict=True)]
        z.append(next(y for y, x in zip(candidates, worst, strict=True) if x <= min(worst) * (1 + 1e-9)))
    return z, levels, own


@pytest.mark.parametrize("seed", range(28))
@pytest.mark.parametrize("balance", ["terms", "totals"])
def test_the_rule_matches_brute_force(balls, seed, balance):
    sizes = [[8, 16, 32, 64], [2, 4, 8, 16, 32], [9, 27, 81], [5, 25, 125]][seed % 4]
    spec = random_spec(seed, alphas=(2, 3.5, 12), dimensions=(3, 4), points=sizes[-1], balance=balance)
    result = latgen.construct(latgen.parse_spec(spec | {"embedded_from": sizes[0]}))
    z, levels, own = brute_force(spec, sizes)
    assert list(result.z) == z
    assert [level.points for level in result.levels] == sizes
    for found, level, vector in zip(result.levels, levels, own, strict=True):
        assert rounds_to(found.value, level.value(z))
        assert rounds_to(found.own_value, level.value(vector))
        assert not found.value.value or rounds_to(found.ratio, level.value(z) / level.value(vector))


@pytest.mark.parametrize("criterion", ["approximation", "integration"])
def test_every_level_is_within_a_small_factor_of_its_own_search(criterion):
    spec = {
        "points": "2^12",
        "dimension": 20,
        "alpha": 2,
        "criterion": criterion,
        "weights": {"type": "product", "gamma": "j^-3"},
    }
    result = latgen.construct(latgen.parse_spec(spec | {"embedded_from": "2^6"}))
    for level in result.levels:
        own = latgen.construct(latgen.parse_spec(spec, points=level.points))
        assert level.own_value == (own.S or own.integration_error_squared)
        assert level.ratio.value < 1.6
