"""Fitting the groups of columns in turn: which start each takes, when to stop, and how far the work is.

A column of its own is fitted from scratch. Principal components start from one pilot for all classes. A pilot
costs about three fits that start from it, and a fit from scratch about six. Iterative solves gain nothing
from a pilot: they have only one start to save, and converge slowly under its wide prior.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.sparsefit.adaptive import (
    fit_adaptively,
    fit_from_pilot,
    fit_pilot,
    has_exact_solves,
)
from latgen.simulation.models.sparsefit.components import (
    Group,
    groups_of_class,
    leading_components,
    roughness_classes,
)
from latgen.simulation.models.sparsefit.search import AdaptiveFit

# Principal components are left out while their squares add up to less than this share of the squared error.
NEGLIGIBLE_COMPONENTS = 1e-3
# A group is refined no further once it adds less than this share to the squared error of every column.
_MINOR_GROUP = 0.1
# The work of a fit from scratch and of a pilot, in fits from a pilot. These pace the display of progress.
_SCRATCH_WORK = 6
_PILOT_WORK = 3


@dataclass(frozen=True)
class FittedGroup:
    """The fit of a group, and the matrix that takes the group's columns to the standardised columns."""

    fit: AdaptiveFit
    loadings: Array

    @property
    def variance_shares(self) -> Array:
        """The share of each standardised column's variance that this group holds."""
        return np.asarray((self.loadings**2).sum(axis=0))


class _Meter:
    """Turns the progress of each task into that of all, which together take `total` units of work."""

    def __init__(self, total: int, report: Callable[[float], None]) -> None:
        self._total = total
        self._report = report
        self._begun = 0

    def task(self, work: int) -> Callable[[float], None]:
        """Begin the next task, and return the function to call with the share of it that is done."""
        start = self._begun
        self._begun += work
        return lambda share: self._report((start + share * work) / self._total)


def fit_groups(
    aliasing: Aliasing, dimension: int, standardised: Array, used: Array, report: Callable[[float], None]
) -> list[FittedGroup]:
    """Fit the groups of each class in turn, until what is left of the class is far below the error so far.

    `standardised` has columns of mean 0 and variance 1, and a row for each run that the mask `used` marks.
    From time to time `report` gets the share of the work that is done.
    """

    def at_all_nodes(values: Array) -> Array:
        padded = np.zeros((aliasing.size, values.shape[1]))
        padded[used] = values
        return padded

    classes = [
        list(groups_of_class(standardised, members))
        for members in roughness_classes(aliasing, standardised, used)
    ]
    leading = [leading_components(groups) for groups in classes if groups and groups[0].is_component]
    # A single component has none to share a pilot with.
    has_pilot = has_exact_solves(aliasing) and sum(values.shape[1] for values in leading) > 1

    def work_of(group: Group) -> int:
        return 1 if has_pilot and group.is_component else _SCRATCH_WORK

    pilot_work = _PILOT_WORK if has_pilot else 0
    meter = _Meter(pilot_work + sum(work_of(group) for groups in classes for group in groups), report)
    pilot = None
    if has_pilot:
        pilot = fit_pilot(aliasing, dimension, at_all_nodes(np.hstack(leading)), used, meter.task(pilot_work))

    fitted_groups = []
    squared_errors = np.zeros(standardised.shape[1])
    for groups in classes:
        is_finished = False
        for group in groups:
            report_task = meter.task(work_of(group))
            if not is_finished:
                values = at_all_nodes(group.values)
                if pilot and group.is_component:
                    good_enough = _minor_error(group, squared_errors)
                    fit = fit_from_pilot(aliasing, dimension, values, used, pilot, good_enough)
                else:
                    fit = fit_adaptively(aliasing, dimension, values, used, report_task)
                fitted_groups.append(FittedGroup(fit, group.loadings))
                squared_errors += fit.squared_error * fitted_groups[-1].variance_shares
                is_finished = bool((group.remaining_variance <= NEGLIGIBLE_COMPONENTS * squared_errors).all())
            report_task(1)
    return fitted_groups


def _minor_error(group: Group, squared_errors: Array) -> float:
    """Return the squared error of the group that would add little to these squared errors of the columns."""
    shares = (group.loadings**2).sum(axis=0)
    return _MINOR_GROUP * float(np.min(squared_errors[shares > 0] / shares[shares > 0]))
