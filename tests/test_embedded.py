from itertools import islice

import pytest
from reference import Reference, random_spec, rounds_to

import latgen
from latgen.formats.records import construction_record
from latgen.search import ahead, loop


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


@pytest.mark.parametrize("balance", ["terms", "totals"])
@pytest.mark.parametrize(
    "weights", [{"type": "product", "gamma": "0.6^j"}, {"type": "order", "order": 0.1, "max_order": 2}]
)
def test_a_second_process_changes_nothing_even_if_it_dies(monkeypatch, balance, weights):
    spec = {"points": 512, "dimension": 70, "alpha": 2, "embedded_from": 32, "balance": balance}
    problem = latgen.parse_spec(spec | {"weights": weights})
    expected, records = construction_record(latgen.construct(problem, threads=1)), ahead._records
    searched, choose = [], loop.Search.choose
    monkeypatch.setattr(loop.Search, "choose", lambda self: searched.append(self.points) or choose(self))
    monkeypatch.setattr(ahead, "START_COST", 0)
    assert construction_record(latgen.construct(problem, threads=2)) == expected
    assert 256 not in searched
    monkeypatch.setattr(ahead, "_records", lambda stream: islice(records(stream), 100))
    assert construction_record(latgen.construct(problem, threads=2)) == expected
    assert 0 < searched.count(256) < 69


def test_only_the_new_levels_of_an_extended_vector_count(balls):
    spec = random_spec(3, dimensions=(4,), points=128) | {"extends": {"points": 16, "z": [1, 7, 3, 5]}}
    low, new = (latgen.construct(latgen.parse_spec(spec | {"embedded_from": n})) for n in (4, 32))
    assert low.z == new.z
    assert [z % 16 for z in new.z] == [1, 7, 3, 5]
    assert low.levels[3:] == new.levels
