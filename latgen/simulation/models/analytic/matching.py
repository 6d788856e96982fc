"""Product weights gamma_j and ratios rho_j that match the moments of a pilot fit's terms.

Give each index h other than 0 a mass: its squared coefficient to a small power p. Masses in proportion to
r(h)^-p would make the coordinates of h independent, but for the condition that h is not 0. Each |h_j| would
then be geometric from 1 on, with the ratio rho_j^p, so that

    the mean of |h_j| where it is not 0 = 1 / (1 - rho_j^p),
    the odds that h_j is not 0          = 2 gamma_j^p / (1 - rho_j^p).

The left sides are measured on the pilot's terms, and the equations are solved for rho_j and gamma_j. These
are then moved into the ranges of `parameters`. A term that the function lacks has no say in the equations,
which suits a function that is even or a sum of unlike parts.
"""

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.simulation.models.analytic.parameters import Decay
from latgen.simulation.models.analytic.pilot import Pilot

# The power p. With a small one the small terms count too, and they decide the next design's error.
_POWER = 0.2
_ITERATIONS = 100
# This keeps the logarithms finite.
_TINY = 1e-30


def matched_decay(pilot: Pilot, dimension: int) -> Decay:
    """Return the gamma_j and rho_j that match the pilot's terms."""
    # A magnitude of order l stands for 2^l indices that share its energy, also in the folded spaces.
    sign_counts = 2.0**pilot.magnitudes.orders
    masses = sign_counts * (pilot.energies / sign_counts) ** _POWER
    # The pilot's error is spread over about `runs` coefficients. Each coordinate may have a pair of linear
    # terms that hides among them.
    hidden_mass = 2 * (pilot.squared_error / pilot.runs) ** _POWER
    total_mass = masses.sum() + dimension * hidden_mass

    factors = pilot.magnitudes.factors()
    factor_masses = masses[factors.term]
    involved_masses = hidden_mass + np.bincount(factors.coordinate, factor_masses, dimension)
    degree_sums = hidden_mass + np.bincount(factors.coordinate, factor_masses * factors.entry, dimension)
    mean_degrees = degree_sums / involved_masses
    chances = _unconditional(involved_masses / total_mass)
    odds = chances / np.maximum(1 - chances, _TINY)

    log_rho = np.log(np.maximum(1 - 1 / mean_degrees, _TINY)) / _POWER
    log_gamma = np.log(odds / mean_degrees / 2) / _POWER
    # A coordinate that is in nearly every term has huge odds, which must not dwarf the others.
    return Decay.within_ranges(np.minimum(log_gamma, 0), log_rho)


def _unconditional(chances: Array) -> Array:
    """Return the chance that each h_j is not 0, given the `chances` of that among the h other than 0.

    The two differ by the factor t, the chance that h is not 0. It is the largest root of
    t = 1 - prod (1 - t chances_j). If no term has two coordinates, that is 0 and the iteration stops short of
    it. All gamma_j are tiny either way, and are then scaled up together.
    """
    t = 1.0
    for _ in range(_ITERATIONS):
        t = 1 - float(np.prod(1 - t * chances))
    return t * chances
