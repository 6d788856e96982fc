"""What `approx` finds out about a model after the fit: errors from further runs, quantiles, and warnings."""

from collections.abc import Callable

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.cli.modelsummary import model_record
from latgen.errors import InputError
from latgen.simulation.models.checking import Check, check_on
from latgen.simulation.models.checks import with_measured_errors
from latgen.simulation.models.fit import errors_by_output
from latgen.simulation.models.model import Model
from latgen.simulation.runs.checkruns import CheckRuns
from latgen.simulation.sampling.function import Function

# The number of shifted lattices for a model that has no error estimate of its own, as with the lattice and
# the kernel method at a finite alpha.
_DEFAULT_SHIFTS = 5


class Report:
    """A model, and the JSON `record` of it that the methods add to.

    Attributes:
        shifts: The number of shifted lattices behind the error estimate, or 0.
        check: The outcome of the check runs, if there are any.
        failure: The error that has stopped the check, to be raised once all else is printed and written.
    """

    def __init__(self, model: Model, threads: int | None) -> None:
        self.model = model
        self.record = model_record(model, threads)
        self.shifts = 0
        self.check: Check | None = None
        self.failure: InputError | None = None
        self._threads = threads
        self._estimates = model.estimated_error_by_output
        self._quantile_warnings: list[str] = []

    def add_error_from_shifts(self, function: Function | None, shifts: int | None) -> None:
        """Estimate the L2 error from runs of the function, if there is one, on shifted lattices.

        `shifts` is the value of --shifts. Unless it comes to 0, the estimate takes the place of the model's
        own, both in the record and in the model's warnings.
        """
        model = self.model
        if shifts is None:
            shifts = _DEFAULT_SHIFTS if model.estimated_error is None else 0
        if function is None or shifts == 0:
            return
        self.shifts = shifts
        self._estimates = errors_by_output(model, function, shifts, self._threads)
        self.record["estimated_error"] = float((self._estimates**2).mean() ** 0.5)
        self.record.pop("estimated_error_by_output", None)
        self.record.pop("estimate_is_sound", None)  # the shifted lattices follow the distributions
        model.warnings = with_measured_errors(model, self._estimates, self.record["variance"])

    def add_quantiles(self, levels: Array | None) -> None:
        """Add the quantiles at these levels, if there are any."""
        if levels is not None:
            self.record["quantile_levels"] = levels.tolist()
            self.record["quantiles"] = self.model.sampled_quantiles(levels, self._threads).tolist()
            self._quantile_warnings = self.model.quantile_warnings(levels, self._threads)

    def add_check(self, get_runs: Callable[[], CheckRuns | None]) -> None:
        """Add the error on the check runs, if `get_runs` gives any."""
        try:
            runs = get_runs()
            if runs is None:
                return
            self.check = check_on(self.model, runs, self._estimates, self.record["variance"], self._threads)
        except InputError as error:
            self.failure = InputError(f"the model is fitted, but not checked: {error}")
            return
        self.record["check_runs"] = len(self.check.observed)
        self.record["checked_error"] = self.check.checked_error
        self.record["checked_error_by_output"] = np.ravel(self.check.checked_error_by_output).tolist()

    @property
    def warnings(self) -> list[str]:
        """All that the user should know about the model and the figures in the record."""
        warnings = list(self.model.warnings)
        damped = self.record.get("damped_modes")
        if damped:
            warnings.append(
                f"{damped} of the kernel's {self.model.problem.points} eigenvalues are below rounding, and "
                "their modes were damped. The root mean square miss at the samples is "
                f"{self.record['residual']:.2e}"
            )
        warnings += self._quantile_warnings
        if self.check is not None:
            warnings += self.check.warnings
        return warnings
