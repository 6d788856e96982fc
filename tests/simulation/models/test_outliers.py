"""The warning that names one run whose result does not fit the others."""

import numpy as np
import pytest

import latgen


def warnings_with_an_error(space, function, error):
    """Return the k of the most central run, and the warnings if it is so many standard deviations off."""
    problem = latgen.parse_spec({"space": space, "runs": 90, "inputs": [{"normal": [0, 1], "count": 2}]})
    z = latgen.construct(problem, threads=1).z
    nodes = latgen.design(problem, z)
    k = np.linalg.norm(nodes, axis=1).argmin()
    samples = function(*nodes.T)
    samples[k] += error * samples.std(axis=0)
    return k, "".join(latgen.fit(problem, z, samples=samples, threads=1).warnings)


@pytest.mark.parametrize(
    ("space", "function"),
    [
        ("hermite", lambda x, y: np.exp(0.2 * x) * (5 + y)),
        ("chebyshev", lambda x, y: np.column_stack([x * y + x, 1e6 * (x - y), 0 * x])),
    ],
)
@pytest.mark.parametrize("error", [3, 1e6])
def test_a_wrong_result_is_named(space, function, error):
    k, warnings = warnings_with_an_error(space, function, error)
    assert f"the result of run k = {k} is" in warnings


@pytest.mark.parametrize(
    "function",
    [
        pytest.param(lambda x, y: np.exp(1.2 * x + 0.3 * y), id="a long tail"),
        pytest.param(lambda x, y: 1.0 * (x + y > 1), id="a step"),
        pytest.param(lambda x, y: x + np.random.default_rng(0).standard_t(3, len(x)), id="noise"),
    ],
)
def test_sound_runs_that_are_hard_to_predict_are_not_named(function):
    _, warnings = warnings_with_an_error("hermite", function, 0)
    assert "the result of run" not in warnings
