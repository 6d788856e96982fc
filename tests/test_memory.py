"""The estimate of a search's memory covers what it allocates, and a search that cannot fit is refused."""

import gc
import itertools
import resource
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import latgen
from latgen.evaluation.indextable import IndexTable
from latgen.evaluation.indices import IndexSet
from latgen.search.plan import estimate as cost

PRODUCT = {"type": "product", "gamma": "j^-2"}
POD = {"type": "pod", "gamma": "j^-3", "order": "factorial(l)"}
BEAM = {"embedded_from": 256, "balance": "totals", "beam": 6}
CUBE = [list(h) for h in itertools.product(range(-10, 11), repeat=3)]


def problem_of(points, dimension, weights=PRODUCT, **keys):
    return latgen.parse_spec(
        {"points": points, "dimension": dimension, "alpha": 2, "weights": weights} | keys
    )


@pytest.fixture
def allocated():
    """Call it for the peak so far. The collector is off, as the command all but turns it off."""
    gc.disable()
    tracemalloc.start()
    yield lambda: tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    gc.enable()


@pytest.mark.parametrize(
    ("points", "dimension", "keys"),
    [
        (2**16, 30, BEAM),
        (2**16, 12, BEAM | {"criterion": "integration"}),
        (2**15, 8, BEAM | {"weights": POD}),
        (2**15, 8, BEAM | {"weights": POD, "criterion": "integration"}),
        (2**16, 6, {"criterion": "E", "M": 10**4}),
        (2**10, 10, {"criterion": "E", "M": 3 * 10**6}),
        (2**19, 4, {"reconstruct": True, "M": 10**4}),
        (2**18, 3, {"reconstruct": True, "indices": CUBE}),
    ],
)
def test_the_estimate_covers_the_allocations_and_is_near_them(allocated, points, dimension, keys):
    problem = problem_of(points, dimension, **keys)
    estimate = cost.estimate(problem, threads=1).memory - cost.BASE_BYTES
    latgen.construct(problem, threads=1)
    assert allocated() < estimate < 3.5 * allocated()


def test_a_second_process_is_counted_only_if_it_starts():
    def added(problem):
        return cost.estimate(problem, threads=2).memory - cost.estimate(problem, threads=1).memory

    assert added(problem_of(2**16, 200, embedded_from=256)) >= cost.BASE_BYTES
    assert added(problem_of(2**10, 5, embedded_from=256)) == 0


@pytest.mark.parametrize("weights", [PRODUCT, POD])
def test_the_extent_of_a_set_is_that_of_its_table(weights):
    indices = IndexSet(problem_of(64, 6, weights), Fraction(2000), 10**6)
    table, extent = IndexTable.of_set(indices, 6), indices.extent()
    dense = np.zeros((table.size, 6), int)
    dense[table.rows, table.coordinates] = table.entries
    unsigned = np.unique(abs(dense), axis=0)
    assert (extent.entries, extent.cells) == (np.count_nonzero(dense), np.count_nonzero(unsigned))
    assert (extent.rows, extent.supports) == (len(unsigned) - 1, len(np.unique(dense != 0, axis=0)) - 1)


@pytest.mark.parametrize(
    ("points", "dimension", "keys", "message"),
    [
        (2**18, 20, BEAM | {"beam": 16}, "narrower beam"),
        (2**10, 2, {"criterion": "E", "M": 10**10}, "smaller index set"),
        (
            2**20,
            12,
            {"reconstruct": True, "M": 30, "weights": PRODUCT | {"gamma": 0.7}},
            "listing the 605273",
        ),
    ],
)
def test_a_refusal_comes_before_the_memory_is_taken(allocated, monkeypatch, points, dimension, keys, message):
    monkeypatch.setattr("latgen.resources.available_memory", lambda: 2**28)
    with pytest.raises(latgen.ComputeError, match=message):
        latgen.construct(problem_of(points, dimension, **keys), threads=1)
    assert allocated() < 2**26


@pytest.mark.skipif(sys.platform != "linux", reason="other systems may not enforce ulimit -v")
def test_ulimit_must_leave_room_for_the_threads(shell):
    shell.write("beam.toml", 'embedded_from = 256\nbalance = "totals"\nbeam = 2\n')
    command = "construct beam.toml -n 2^17 -d 4 --alpha 2 --gamma j^-2 --threads"
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29))}
    assert "lower --threads" in shell(command, 8, status=1, **limit).stderr
    shell(command, 1, **limit)
