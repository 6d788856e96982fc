"""The bias and the scatter of `noise_variance`, with the model's variance and error estimate beside it.

    python benchmarks/noise.py [--seeds 20] [CASE ...]

Each figure is a mean over the seeds, with its standard error. The squared error estimate is divided by the
model's true squared error plus the mean square of the noise that was drawn. The other figures are divided by
that mean square: the noise variance, the true squared error, and the error of the model's variance.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np
from functions import friedman, ishigami, oscillatory, sobol_g

import latgen


class Case(NamedTuple):
    signal: Any
    inputs: int
    runs: int
    deviation: float
    failed: int = 0


def plane(x):
    return 3 * x[:, 0] + 2 * x[:, 1]


def nothing(x):
    return np.zeros(len(x))


def growth(x):
    return 10 * np.exp((x - 0.5) @ (1 / np.arange(1, x.shape[1] + 1)))


def curves(x):
    return 5 * np.sin(x[:, :1] * np.linspace(1, 3, 40) + x[:, 1:2])


CASES = {
    "plane": Case(plane, 3, 100, 1.5),
    "pure": Case(nothing, 5, 100, 1.5),
    "Friedman": Case(friedman, 10, 100, 1.5),
    "growth": Case(growth, 30, 100, 1.5),
    "Ishigami": Case(lambda x: ishigami(np.pi * (2 * x - 1)), 3, 100, 0.3),
    "few": Case(friedman, 10, 40, 1.5),
    "kinks": Case(sobol_g, 8, 250, 0.2),
    "failed": Case(oscillatory, 4, 120, 0.1, failed=15),
    "curves": Case(curves, 4, 100, 1.5),
    "many": Case(friedman, 10, 1200, 0.5),
}


def ratios(case, problem, z, seed):
    generator = np.random.default_rng(seed)
    signal = case.signal(latgen.design(problem, z))
    noise = case.deviation * generator.standard_normal(signal.shape)
    noise[generator.permutation(len(noise))[: case.failed]] = np.nan
    model = latgen.fit(problem, z, samples=signal + noise, skip_failed=True, threads=1)
    x = generator.random((4000, case.inputs))
    truth = case.signal(x)
    values = model(x, threads=1)
    drawn = np.nanmean(noise**2)
    return (
        np.mean(model.noise_variance) / drawn,
        model.estimated_error**2 / (np.mean((values - truth) ** 2) + drawn),
        np.mean((values - truth) ** 2) / drawn,
        np.mean(values.var(axis=0) - truth.var(axis=0)) / drawn,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    print("| Case | Inputs | Runs | Noise | Estimate | Squared error | Variance |\n" + "|---" * 7 + "|")
    for name in arguments.cases:
        case = CASES[name]
        problem = latgen.parse_spec({"runs": case.runs, "inputs": [{"uniform": [0, 1]}] * case.inputs})
        z = latgen.construct(problem, threads=1).z
        table = np.array([ratios(case, problem, z, seed) for seed in range(arguments.seeds)])
        errors = table.std(axis=0, ddof=1) / np.sqrt(len(table))
        figures = " | ".join(f"{a:.2f} ± {b:.2f}" for a, b in zip(table.mean(axis=0), errors, strict=True))
        print(f"| {name} | {case.inputs} | {case.runs} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
