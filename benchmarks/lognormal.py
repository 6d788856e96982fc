"""What a vector for the unbounded space gains over the Sobolev vector with the same weights.

python benchmarks/lognormal.py [SEEDS]

The weights are those of `latgen example pde-lognormal`. The first table gives e in the unbounded space for
both vectors, and the e that the Sobolev space gives for its own.

The second gives the real error of one shifted rule, as a root mean square over 16 shifts for each seed. The
integrand is the integral over x of the solution of

    -(A u')' = 1 on (0, 1),   u(0) = u(1) = 0,   A(x, y) = exp(sum_j c j^-2 y_j sin(j pi x)).

That is m_2 - m_1^2 / m_0, where m_i is the integral of x^i / A, here by the midpoint rule. The rule is
unbiased, so its mean square error is its variance, and no exact value is needed. Both vectors get the same
shifts, and the interval of their ratio is a 95% bootstrap interval over the seeds.
"""

import sys
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from measure import print_table

import latgen

SPEC = Path(__file__).parents[1] / "configs/pde-lognormal.toml"
# The example's own parameters, and those of the script that its weights are from.
SETTINGS = ({"c": "0.5", "delta": "0.15"}, {"c": "1", "delta": "0.05"})
SIZES = (2**8, 2**10, 2**12, 2**14)
SAMPLED_SIZES = SIZES[:3]
SHIFTS = 16
CELLS = 128
RESAMPLINGS = 2000


class Case:
    """The example at one n and one setting, in both spaces, with the vector of each."""

    def __init__(self, n: int, parameters: Mapping[str, str]) -> None:
        self.labels = [parameters["c"], parameters["delta"], n]
        self.unbounded = latgen.load_spec(SPEC, points=n, parameters=parameters)
        without_psi = {key: value for key, value in self.unbounded.spec.items() if key != "psi"}
        self.sobolev = latgen.parse_spec(without_psi | {"space": "sobolev"})
        self.own_z = latgen.construct(self.unbounded, threads=1).z
        self.sobolev_z = latgen.construct(self.sobolev, threads=1).z

        x = (np.arange(CELLS) + 0.5) / CELLS
        j = np.arange(1.0, self.unbounded.dimension + 1)[:, None]
        self._modes = float(parameters["c"]) * j**-2 * np.sin(j * np.pi * x)
        self._moment_weights = np.vander(x, 3, increasing=True) / CELLS

    def integrand(self, y: np.ndarray) -> np.ndarray:
        """Return the integral of the solution for each row of standard normal values."""
        m0, m1, m2 = (np.exp(-y @ self._modes) @ self._moment_weights).T
        return m2 - m1**2 / m0

    def variances(self, z: tuple[int, ...], seeds: int) -> np.ndarray:
        """Return an estimate of the variance of one shifted rule for each seed."""
        results = (
            latgen.integrate(self.unbounded, z, function=self.integrand, shifts=SHIFTS, seed=seed)
            for seed in range(seeds)
        )
        return np.array([SHIFTS * result.standard_error**2 for result in results])


def worst_case_error(problem: latgen.Problem, z: tuple[int, ...]) -> float:
    """Return e in the space of the problem."""
    return float(latgen.bound(problem, z, threads=1).integration_error)


def worst_case_rows(cases: list[Case]) -> Iterator[list[object]]:
    """Yield the rows of the first table."""
    for case in cases:
        own = worst_case_error(case.unbounded, case.own_z)
        other = worst_case_error(case.unbounded, case.sobolev_z)
        in_sobolev_space = worst_case_error(case.sobolev, case.sobolev_z)
        yield [*case.labels, f"{own:.3e}", f"{other / own:.4f}", f"{other / in_sobolev_space:.1f}"]


def real_error_rows(cases: list[Case], seeds: int) -> Iterator[list[object]]:
    """Yield the rows of the second table."""
    resampled = np.random.default_rng(0).integers(seeds, size=(RESAMPLINGS, seeds))
    for case in cases:
        own = case.variances(case.own_z, seeds)
        other = case.variances(case.sobolev_z, seeds)
        ratio = np.sqrt(other.sum() / own.sum())
        resampled_ratios = np.sqrt(other[resampled].sum(axis=1) / own[resampled].sum(axis=1))
        low, high = np.quantile(resampled_ratios, [0.025, 0.975])
        yield [*case.labels, f"{np.sqrt(own.mean()):.2e}", f"{ratio:.3f} ({low:.3f} to {high:.3f})"]


def main(seeds: int = 32) -> None:
    """Print both tables."""
    cases = [Case(n, parameters) for parameters in SETTINGS for n in SIZES]
    labels = ["c", "δ", "n"]
    print_table(
        [*labels, "e", "Sobolev vector's e over it", "That e over the Sobolev space's"],
        worst_case_rows(cases),
    )
    sampled = [case for case in cases if case.unbounded.points in SAMPLED_SIZES]
    print_table([*labels, "Real error", "Sobolev vector's over it"], real_error_rows(sampled, seeds))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
