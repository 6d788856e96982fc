"""The time and the accuracy of least squares for many outputs, beside those of another copy of latgen.

    python benchmarks/fields.py [--against FOLDER] [FIELD ...]

FOLDER holds the package of another release. Both fit the same runs, each in a process of its own. The error
is the root mean square over the outputs at seeded random inputs, over that of the standard deviations. The
last column gives the least, the median and the largest ratio of an output's estimate to its true error.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
from functions import normal, uniform

import latgen

ROOT = Path(__file__).parents[1]
TIMES = np.linspace(0, 1, 200)[1:]


def pde(y):
    sys.path.append(str(ROOT / "docs/examples/pde"))
    os.environ.update(THETA="2.4", C="1")
    import solver

    return solver.solve(y).reshape(len(y), -1)


def oscillation(x):
    size, damping, frequency, phase, drift = x.T[:, :, None]
    return size * np.exp(-damping * TIMES * 5) * np.cos(frequency * TIMES * 10 + phase) + drift * TIMES


def lognormal_diffusion(x):
    s = (np.arange(128) + 0.5) / 128
    j = np.arange(1, x.shape[1] + 1)
    inverse = np.exp(-(x * j**-1.5 * 0.6) @ np.sin(np.pi * j[:, None] * s))
    flux = (inverse @ s / inverse.sum(axis=1))[:, None] - s
    return np.cumsum(flux * inverse, axis=1)[:, :-1] / 128


def plume(x):
    size, east, north, length, width, slope = x.T[:, :, None]
    a, b = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1, 20), np.linspace(0, 1, 20)))
    return size * np.exp(-((a - east) ** 2 / length + (b - north) ** 2 / width)) + 0.1 * slope * a


def front(x):
    place, first, second, width = x.T[:, :, None]
    return np.tanh((TIMES - place - 0.1 * first * second) * 8 / (1 + width))


# For each field its function, runs and inputs. The PDE takes the spec of its example.
FIELDS = {
    "pde": (pde, 257, None),
    "oscillation": (oscillation, 200, uniform((1, 2), (0.1, 0.5), (0.8, 1.2), (0, 1), (0, 1))),
    "lognormal": (lognormal_diffusion, 400, normal((0, 1)) * 10),
    "plume": (plume, 128, uniform((1, 2), (0.4, 0.6), (0.4, 0.6), (0.05, 0.1), (0.05, 0.1), (0, 1))),
    "front": (front, 1500, uniform((0.3, 0.7), (0, 1), (0, 1), (0, 1))),
}


def job(name):
    """The spec, the vector, the runs, and the test inputs with their results."""
    from latgen.simulation.sampling.design import from_probabilities

    function, runs, inputs = FIELDS[name]
    spec = {"runs": runs, "inputs": inputs}
    if inputs is None:
        example = subprocess.check_output([sys.executable, "-m", "latgen", "example", "pde-spod"], text=True)
        spec = tomllib.loads(example) | {"points": runs}
    problem = latgen.parse_spec(spec)
    z = latgen.construct(problem, threads=1).z
    x = from_probabilities(problem, np.random.default_rng(1).random((500, problem.dimension)))
    return spec, z, function(latgen.design(problem, z)), x, function(x)


def measure(spec, z, samples, x, truth):
    start = time.process_time()
    model = latgen.fit(latgen.parse_spec(spec), z, samples=samples, method="least-squares", threads=1)
    seconds = time.process_time() - start
    errors = np.sqrt(np.mean((model(x, threads=1) - truth) ** 2, axis=0))
    ratios = np.quantile(model.estimated_error_by_output / errors, [0, 0.5, 1])
    return seconds, np.sqrt(errors @ errors / truth.var(axis=0).sum()), ratios.tolist()


def measure_in(folder, data):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, __file__, "--worker"]
    return json.loads(subprocess.check_output(command, input=pickle.dumps(data), env=environment))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fields", nargs="*", default=list(FIELDS))
    parser.add_argument("--against", type=Path)
    arguments = parser.parse_args()
    print("| Field | Package | CPU time | Over ours | Error | Estimate over error |\n" + "|---" * 6 + "|")
    for name in arguments.fields:
        data = job(name)
        our_seconds = None
        for folder in filter(None, [ROOT, arguments.against]):
            seconds, error, ratios = measure_in(folder, data)
            our_seconds = our_seconds or seconds
            spread = ", ".join(f"{ratio:.2g}" for ratio in ratios)
            figures = f"{seconds:.1f} s | {seconds / our_seconds:.1f} | {error:.1e} | {spread}"
            print(f"| {name} | {folder.name} | {figures} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:] == ["--worker"]:
        print(json.dumps(measure(*pickle.load(sys.stdin.buffer))))
    else:
        main()
