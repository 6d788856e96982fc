"""What `construct` tells the user of a simulation: how many runs the vector takes, and how to make them.

The modules of `simulation` are imported late, because a plain search starts without them.
"""

from typing import NamedTuple

from latgen.cli.console import Rows, warn
from latgen.problem import INTEGRATION, Problem, allowed_runs


class DesignFiles(NamedTuple):
    """The names of the spec and of the vector, as later commands take them."""

    spec: str
    vector: str


def runs_row(problem: Problem) -> list[object]:
    """Return the row that says how many runs of a simulation the vector will take."""
    from latgen.simulation.sampling.design import node_count
    from latgen.simulation.sampling.shifted import DEFAULT_SHIFTS

    n = problem.points
    if problem.criterion == INTEGRATION:
        return ["runs", f"{DEFAULT_SHIFTS * n}, for {DEFAULT_SHIFTS} shifts of {n} points"]
    return ["runs", f"{node_count(problem)} distinct nodes"]


def next_command_rows(problem: Problem, files: DesignFiles) -> Rows:
    """Return the commands that make the runs: for an outside solver, and for a Python function."""
    import shlex

    from latgen.simulation.sampling.shifted import DEFAULT_SHIFTS

    spec, vector = map(shlex.quote, files)
    is_integral = problem.criterion == INTEGRATION
    shifts = f" --shifts {DEFAULT_SHIFTS}" if is_integral else ""
    command = "integrate" if is_integral else "approx"
    return [
        ["next", f"latgen points {vector} --spec {spec}{shifts} -o runs.csv"],
        ["or", f"latgen {command} {spec} {vector} --function FILE.py:NAME"],
    ]


def warn_if_bulk_is_missed(problem: Problem, z: tuple[int, ...]) -> None:
    """Warn if the nodes of a model will lie where its inputs seldom are."""
    if problem.criterion == INTEGRATION or "inputs" not in problem.spec:
        return
    from latgen.simulation.sampling.bulk import bulk_warnings

    warn(*bulk_warnings(problem, z))


def warn_if_runs_are_exceeded(problem: Problem) -> None:
    """Warn if a spec for integration has the key `runs`, and the default shifts would spend more."""
    if problem.criterion != INTEGRATION or allowed_runs(problem) is None:
        return
    from latgen.simulation.integration.budget import overspending_warnings
    from latgen.simulation.sampling.shifted import DEFAULT_SHIFTS

    warn(*overspending_warnings(problem, problem.points, DEFAULT_SHIFTS))
