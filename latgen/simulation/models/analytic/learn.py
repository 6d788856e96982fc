"""Product weights gamma_j and ratios rho_j for the next design, fitted to the runs of a first one.

There are two fits. That of `likelihood` is the better one if the coefficients are roughly like 1 / r(h), and
its prior places the coordinates that the runs cannot see. But a function may lack most of the coefficients
that product weights expect: it may be even in an input, or have it only in a product. The likelihood follows
those many zeros, and can give an important input no weight.

So its result is checked against the terms of a least-squares fit, the `pilot`. If a larger design would miss
terms that the pilot is sure of, the parameters come from `matching` those terms instead.
"""

import math

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.errors import ComputeError
from latgen.problem import Problem
from latgen.simulation.models.analytic.indices import cheapest_magnitudes
from latgen.simulation.models.analytic.likelihood import likeliest_decay
from latgen.simulation.models.analytic.matching import matched_decay
from latgen.simulation.models.analytic.parameters import Decay
from latgen.simulation.models.analytic.pilot import Pilot, fit_pilot

# The check takes a design of this many times the points, whatever the size of the next one. A far larger
# design would cover the pilot's terms even with poor parameters, and so hide that they are poor.
_GROWTH = 4
# The pilot, too, gives some coefficients to the wrong index of a class. So the norm of the missed terms may
# be this many times its estimated error.
_MOST_MISSED_TO_ERROR = 10.0
# A search all but ignores an index whose cost exceeds the least by this, however few indices are cheaper.
_IGNORED_COST = math.log(1e20)


def fitted_decay(problem: Problem, z: tuple[int, ...], columns: Array) -> Decay:
    """Return gamma_j and rho_j for a function with these `columns` at the nodes, none of them constant."""
    likeliest = likeliest_decay(problem, z, columns)
    try:
        pilot = fit_pilot(problem, z, columns)
    except ComputeError:  # the design is too large for least squares
        return likeliest
    missed_energy = _missed_energy(pilot, likeliest, _GROWTH * problem.points)
    if missed_energy <= _MOST_MISSED_TO_ERROR**2 * pilot.squared_error:
        return likeliest
    return matched_decay(pilot, problem.dimension)


def _missed_energy(pilot: Pilot, decay: Decay, n: int) -> float:
    """Return the energy of the pilot's terms that n points would not resolve with these parameters.

    Those are the terms that are not among the n indices of least r(h), or whose 1 / r(h) is negligible.
    """
    sign_counts = 2 ** np.arange(n.bit_length())
    cheapest = cheapest_magnitudes(decay.problem(n), room=n, room_by_order=sign_counts, highest=n)
    highest_cost = min(cheapest.costs.max(), cheapest.costs.min() + _IGNORED_COST)
    return float(pilot.energies[decay.costs(pilot.magnitudes) > highest_cost].sum())
