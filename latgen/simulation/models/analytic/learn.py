"""Product weights gamma_j and ratios rho_j for the next design, fitted to the runs of a first one.

There are two fits. That of `likelihood` is the better one if the coefficients are roughly like 1 / r(h), and
its prior places the coordinates that the runs cannot see. But a function may lack most of the coefficients
that product weights expect: it may be even in an input, or have it only in a product. The likelihood follows
those many zeros, and can give an important input no weight.

So its result is checked against the terms of a least-squares fit, the `pilot`. If the next design would miss
terms that the pilot is sure of, the parameters come from `matching` those terms instead.
"""

import math

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.problem import Problem
from latgen.simulation.models.analytic.indices import cheapest_magnitudes
from latgen.simulation.models.analytic.likelihood import likeliest_decay
from latgen.simulation.models.analytic.matching import matched_decay
from latgen.simulation.models.analytic.parameters import Decay
from latgen.simulation.models.analytic.pilot import Pilot, fit_pilot

# The pilot, too, gives some energy to the wrong index of a class. That can be several times its estimated
# error, so the missed terms count only from this many times that error.
_SURE = 10.0
# A search all but ignores an index whose cost exceeds the least by this, however few indices are cheaper.
_IGNORED_COST = math.log(1e20)


def fitted_decay(problem: Problem, z: tuple[int, ...], columns: Array, next_points: int) -> Decay:
    """Return gamma_j and rho_j for a design of `next_points` points.

    The function has these `columns` at the nodes of `problem` and `z`, and none of them is constant.
    """
    likeliest = likeliest_decay(problem, z, columns)
    pilot = fit_pilot(problem, z, columns)
    if _missed_energy(pilot, likeliest, next_points) <= _SURE**2 * pilot.squared_error:
        return likeliest
    return matched_decay(pilot, problem.dimension)


def _missed_energy(pilot: Pilot, decay: Decay, n: int) -> float:
    """Return the energy of the pilot's terms that n points would not resolve, as n indices are cheaper."""
    sign_counts = 2 ** np.arange(n.bit_length())
    cheapest = cheapest_magnitudes(decay.problem(n), room=n, room_by_order=sign_counts, highest=n)
    highest_cost = min(cheapest.costs.max(), cheapest.costs.min() + _IGNORED_COST)
    return float(pilot.energies[decay.costs(pilot.magnitudes) > highest_cost].sum())
