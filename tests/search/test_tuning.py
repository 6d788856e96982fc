"""No constant of search/tuning.py, no number of threads and no size of block may change a result."""

from functools import cache

import pytest
from reference import product_spec

import latgen
from latgen.formats.records import construction_record, to_json
from latgen.formats.vectors.writing import vector_bytes
from latgen.runtime import pool
from latgen.search import tuning

CONSTANTS = [name for name in vars(tuning) if name.isupper()]

# For each constant, a value far below its own and one far above, as far as its meaning allows.
OTHER_VALUES = {
    "SELECTION_BITS": (1, 30),
    "SPARE_BITS": (1, 20),
    "FIRST_RISE": (2, 50),
    "FEW_CONTENDERS": (0, 10**6),
    "VALUE_BITS": (0, 20),
    "OVERSTATED": (1, 2**40),
    "TAIL_BITS": (0, 30),
    "DOUBLE_CUT": (36, 90),
    "RANGE": (16.0, 2.0**100),
    "RESIZE_GROWTH": (1.0, 2.0**120),
    "TRIM_FROM": (0, 2**60),
    "LOOSE_BOUND": (2.0**-80, 1.0),
    "LOOSE_CHECK_EVERY": (1, 50),
    "SWAMPING": (2, 2.0**500),
    "FEW_COMPONENTS": (1, 1000),
    "ANCHOR_SHARE": (0.0, 0.9),
    "LASTING_BITS": (0, 200),
    "DRIFT_ERROR": (2.0**-56, 2.0**-30),
    "MOST_DRIFT": (0.001, 0.9),
    "SETTLED": (2.0**-30, 0.5),
    "LATEST_STEPS": (1, 1000),
    "MOVES": (1, 1000),
    "LARGE_PEAK": (1, 2.0**500),
    "MEASURED_PEAK": (1, 2.0**500),
    "MEASURED_FROM": (0, 1000),
    "MEASURED_MOVES": (1, 50),
    "REPEAT_BITS": (0, 100),
    "FORESIGHT": (1.2, 50),
    "SETTLING": (1, 1000),
    "GROWTH": (1.0, 3.0),
    "SHORTER_LIMBS": (0.0, 1.0),
    "LEAN_POINTS": (1, 2**40),
    "REBUILD_UNTIL": (0, 1000),
    "KEPT_SCORES": (3, 10**6),
    "LIFETIME": (2, 60),
    "ASKING_SHARE": (0.0, 0.5),
    "CONTENDER_BITS": (0, 30),
    "RISE_BITS": (20, 60),
    "MOST_MEMBERS": (3, 1000),
    "MOST_ROWS": (0, 100),
    "LIMB_WIDTH": (1, 512),
    "WIDEST_ROW": (1, 64),
    "SHORT_CYCLE": (0, 2**30),
    "FEW_ORBITS": (0, 1000),
    "RECENT_VALUES": (0, 2**24),
    "MATRIX_PLACES": (0, 600),
    "MOST_FOLDED": (0, 10),
}


def pod_spec(n, d, gamma, alpha=2, **more):
    weights = {"type": "pod", "gamma": gamma, "order": "factorial(l)"}
    return product_spec(n, d, gamma, alpha, **more) | {"weights": weights}


# Between them, these take every route of the engine.
SMALL_JOBS = [
    product_spec(256, 90, "0.5^j", criterion="integration"),
    product_spec(4620, 50, "j^-3"),
    product_spec(127, 70, "4 * 0.8^j"),
    pod_spec(243, 40, "j^-8", 8, criterion="integration"),
    pod_spec(61, 36, "2 * 0.6^j"),
]
LARGE_JOBS = {
    "product": product_spec("2^17", 8, "j^-3"),
    "prime": product_spec(131071, 5, "j^-6", alpha=4, criterion="integration"),
    "old scores": product_spec(262147, 24, "j^-3"),
    "spod": {
        "points": 45045,
        "dimension": 12,
        "alpha": 3.5,
        "weights": {"type": "spod", "degree": 2, "gamma": "(0.5 * j^-3)^nu", "order": "factorial(l)"},
    },
    "embedded": product_spec("3^9", 6, "j^-2", embedded_from="3^5"),
}


def output_of(spec, **settings):
    result = latgen.construct(latgen.parse_spec(spec), **settings)
    return vector_bytes(result, "lattice"), to_json(construction_record(result)), result.terms


@cache
def untuned_outputs():
    return [output_of(spec) for spec in SMALL_JOBS]


def check_with(monkeypatch, values):
    expected = untuned_outputs()
    for name, value in values.items():
        monkeypatch.setattr(tuning, name, value)
    assert [output_of(spec) for spec in SMALL_JOBS] == expected


def test_every_constant_has_other_values():
    assert sorted(OTHER_VALUES) == sorted(CONSTANTS)
    for name, (low, high) in OTHER_VALUES.items():
        assert low < getattr(tuning, name) < high


@pytest.mark.mostly_slow(quick=1)
@pytest.mark.parametrize("first_side", [0, 1])
@pytest.mark.parametrize("alternate", [0, 1])
def test_tuning_never_changes_a_byte(monkeypatch, first_side, alternate):
    sides = {name: (first_side + alternate * i) % 2 for i, name in enumerate(CONSTANTS)}
    check_with(monkeypatch, {name: OTHER_VALUES[name][side] for name, side in sides.items()})


@pytest.mark.slow
@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("name", CONSTANTS)
def test_nor_does_any_one_constant(monkeypatch, name, side):
    check_with(monkeypatch, {name: OTHER_VALUES[name][side]})


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGE_JOBS)
def test_nor_do_threads_blocks_or_more_bits(monkeypatch, name):
    spec = LARGE_JOBS[name]
    expected = output_of(spec, terms=True, threads=1)
    assert output_of(spec, terms=True, threads=2) == expected
    assert output_of(spec, terms=True, threads=2, min_bits=170) == expected
    for block, threads in ((3001, 2), (2**22, 1)):
        monkeypatch.setattr(pool, "BLOCK", block)
        assert output_of(spec, terms=True, threads=threads) == expected
