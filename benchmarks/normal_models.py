"""Models of many unbounded inputs: the Hermite space beside the Chebyshev space and a sparse chaos.

    python benchmarks/normal_models.py [--runs 500] [--columns hermite,chebyshev,chaos] [NAME ...]

Errors are over the standard deviation, at scrambled Sobol' points that no method has seen. The chaos is that
of models.py, in Hermite polynomials at scrambled Sobol' points. It needs openturns.
"""

import argparse
import time
import warnings

from measure import print_table
from models import relative_error, sparse_chaos, standard
from normal_functions import HELD_OUT, TUNED_ON
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import latgen
from latgen.simulation.sampling.design import from_probabilities

FUNCTIONS = TUNED_ON | HELD_OUT
# The true mean and variance come from the first number of points, and the errors from the second.
MOMENT_POINTS = 2**16
ERROR_POINTS = 2**13


class Case:
    """A function with a number of runs, and its true values at the test points."""

    def __init__(self, name, runs):
        self.function, self.inputs = FUNCTIONS[name]
        self.runs = runs
        self.problem = latgen.parse_spec({"runs": runs, "inputs": self.inputs})
        probabilities = qmc.Sobol(len(self.inputs), seed=1).random(MOMENT_POINTS)
        points = from_probabilities(self.problem, probabilities)
        values = self.function(points)
        self.mean = values.mean()
        self.deviation = values.std()
        self.probabilities = probabilities[:ERROR_POINTS]
        self.points = points[:ERROR_POINTS]
        self.values = values[:ERROR_POINTS]

    def latgen_cells(self, space):
        """Return the error, the estimate over it, the error of the mean, the variance's ratio, and so on."""
        problem = latgen.parse_spec({"runs": self.runs, "space": space, "inputs": self.inputs})
        z = latgen.construct(problem, threads=1).z
        start = time.process_time()
        model = latgen.fit(problem, z, function=self.function, threads=1)
        seconds = time.process_time() - start
        error = relative_error(model(self.points, threads=1), self.values)
        return [
            f"{error:.2g}",
            f"{model.estimated_error / (error * self.values.std()):.2f}",
            f"{abs(model.mean - self.mean) / self.deviation:.3f}",
            f"{model.variance / self.deviation**2:.3f}",
            len(model.warnings),
            f"{seconds:.0f}",
        ]

    def chaos_cells(self):
        """Return the error of the sparse chaos."""
        design = qmc.Sobol(len(self.inputs), seed=0).random(self.runs)
        results = self.function(from_probabilities(self.problem, design))
        x, is_normal = standard(self.inputs, design)
        at, _ = standard(self.inputs, self.probabilities)
        return [f"{relative_error(sparse_chaos(x, results, is_normal, at), self.values):.2g}"]


def rows(names, runs, columns):
    """Yield a row of the table for each function."""
    for name in names:
        case = Case(name, runs)
        row = [f"{name} ({len(case.inputs)})"]
        for column in columns:
            row += case.chaos_cells() if column == "chaos" else case.latgen_cells(column)
        yield row


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", default=list(FUNCTIONS), metavar="NAME")
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--columns", default="hermite,chebyshev,chaos", help="spaces, and the peer")
    options = parser.parse_args()
    columns = options.columns.split(",")
    headings = ["Function (d)"]
    for column in columns:
        headings.append(f"Error, {column}")
        if column != "chaos":
            headings += ["Estimate / error", "Error of the mean", "Variance / true", "Warnings", "Seconds"]
    print_table(headings, rows(options.names, options.runs, columns))


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # SciPy's about numbers of points, and latgen's about far ones
    with threadpool_limits(1):
        main()
