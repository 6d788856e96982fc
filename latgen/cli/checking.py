"""The runs with which `approx` checks its model: those in the file of --check, or those of --check-runs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from latgen.cli.console import say, warn
from latgen.errors import InputError

if TYPE_CHECKING:
    from latgen.cli.loading import Lattice
    from latgen.simulation.runs.checkruns import CheckRuns
    from latgen.simulation.sampling.function import Function


class CheckFlags(NamedTuple):
    """The values of --check, --check-runs, --by, --sheet unless that is for --samples, and --quiet."""

    path: str | None
    run_count: int | None
    by: str | None
    sheet: str | None
    quiet: bool

    def refuse_conflicts(self, has_function: bool) -> None:
        """Fail unless the check runs have at most one source, and that source can give them."""
        if self.run_count is not None and self.path is not None:
            raise InputError("give either --check FILE or --check-runs R")
        if self.run_count is not None and not has_function:
            raise InputError(
                "--check-runs needs --function. For an outside solver, get the inputs from `latgen points "
                "--spec SPEC --check-runs R`, and give the results as --check FILE"
            )

    def read(
        self, lattice: "Lattice", outputs: Sequence[str] | None, output_count: int | None
    ) -> "CheckRuns | None":
        """Return the runs of --check, if it is given, and say how they were read.

        `outputs` are the names of the model's outputs, and `output_count` is their number, as far as known.
        """
        from latgen.io.text import name_of
        from latgen.simulation.models.checking import require_outputs
        from latgen.simulation.runs.checkruns import read_check_runs

        if self.path is None:
            return None
        runs = read_check_runs(
            self.path, lattice.problem, lattice.z, outputs=outputs, by=self.by, sheet=self.sheet
        )
        if output_count is not None:
            require_outputs(runs, output_count)
        if not self.quiet:
            notes = [*runs.notes, f"check runs: {len(runs.points)}"]
            say(f"Read {name_of(self.path)}", *(f"  {note}" for note in notes))
        warn(*runs.warnings)
        return runs

    def run(self, lattice: "Lattice", function: "Function | None") -> "CheckRuns | None":
        """Return the runs of --check-runs, if it is given."""
        from latgen.simulation.runs.checkruns import CheckRuns, usable_runs
        from latgen.simulation.sampling.function import CheckedFunction
        from latgen.simulation.sampling.points import check_points

        if self.run_count is None or function is None:
            return None
        points = check_points(lattice.problem, self.run_count)
        samples = CheckedFunction(function)(points).reshape(self.run_count, -1)
        runs = usable_runs(CheckRuns(points, samples), lattice.problem, lattice.z, "the function's result")
        warn(*runs.warnings)
        return runs
