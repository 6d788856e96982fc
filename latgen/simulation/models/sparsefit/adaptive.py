"""The adaptive loop, which fits a few columns under one prior.

Which terms matter is not known in advance, so the terms, the coefficients and the prior are found together. A
fit has about ten rounds, and each round does this:

1. Replace the terms by those that the prior now finds likeliest (`candidates`), and add any that other
   evidence points to (`products`).
2. A few times over, solve for the coefficients (`posterior`), and take a Newton step on the prior (`prior`).

In the end there are more terms than runs, and the prior decides between those that alias. The errors of the
coefficients are then sampled from the posterior. A last stage keeps noise out of the terms (`noise`).

The cost is that of about 40 solves, or of 72 for few runs, which are fitted from two starts.

The principal components of a field have much in common, and take a shorter way. A *pilot* fits the leading
ones together, so that its prior is wide enough for each. Every group then starts from the pilot's terms and
prior, and narrows them in about 12 solves. One component's prior would not serve another: it rules out the
terms that the other consists of, and their aliases would take their place.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from latgen.arithmetic.balls import Array
from latgen.simulation.models.series.aliasing import Aliasing
from latgen.simulation.models.series.tabulated import TabulatedDesign
from latgen.simulation.models.sparsefit.noise import allowing_for_noise
from latgen.simulation.models.sparsefit.posterior import DenseSolver, IterativeSolver, Solver
from latgen.simulation.models.sparsefit.ridge import RidgeSolver
from latgen.simulation.models.sparsefit.search import AdaptiveFit, Pilot, Search

# Up to this many runs the solves are exact. One then takes a tenth of a second.
DENSE_RUNS = 1100
# Terms besides one for each run. More than twice as many change no error in the benchmark.
_SPARE_TERMS = 2000

# The rounds of a fit whose number of terms grows, and of one that has the full number from the start.
_GROWING_ROUNDS = 10
_FULL_START_ROUNDS = 8
# The last few rounds of a growing fit have the full number of terms.
_DENSE_FULL_ROUNDS = 4
_ITERATIVE_FULL_ROUNDS = 2
# In these rounds, counted from 0, the main effects propose products. Later rounds settle what they are worth.
_MAIN_EFFECT_ROUNDS = (1, 3, 5)
# For the same reason, the residual proposes none in this many last rounds.
_SETTLING_ROUNDS = 2

# A fit from a pilot has fewer spare terms, as the pilot has found the likely ones.
_REFINING_SPARE_TERMS = 600
# It goes on while a round leaves less than the given share of the squared cross-validated error.
_MOST_REFINING_ROUNDS = 10
_WORTHWHILE_FALL = 0.6


def full_term_count(runs: int, dimension: int) -> int:
    """Return the number of terms in the last rounds of a fit."""
    return _SPARE_TERMS + runs + 4 * dimension


def fit_adaptively(
    aliasing: Aliasing, dimension: int, values: Array, used: Array, report: Callable[[float], None]
) -> AdaptiveFit:
    """Fit columns of mean 0 and variance 1, which share one prior.

    `values` has the shape (nodes, columns), and the mask `used` marks the runs that did not fail. After each
    round, `report` gets the share of the work that is done.

    The likelihood has many local maxima. So few runs are also fitted with the full number of terms from the
    start, and the more probable of the two fits is kept.
    """
    runs = aliasing.size
    schedules = [_growing_schedule(runs, dimension, _ITERATIVE_FULL_ROUNDS)]
    if runs <= DENSE_RUNS:
        full_start = [full_term_count(runs, dimension)] * _FULL_START_ROUNDS
        schedules = [_growing_schedule(runs, dimension, _DENSE_FULL_ROUNDS), full_start]
    work = sum(map(sum, schedules))
    done = 0
    searches = []
    for schedule in schedules:
        searches.append(Search(aliasing, _solver(aliasing, values, used), dimension))
        for count in _run_rounds(searches[-1], schedule):
            done += count
            report(done / work)
    best = max(searches, key=lambda search: search.log_probability)
    # With so many runs that the solves iterate, the prior takes only about 1% of the noise.
    return allowing_for_noise(best) if has_exact_solves(aliasing) else best.result()


def fit_pilot(
    aliasing: Aliasing, dimension: int, values: Array, used: Array, report: Callable[[float], None]
) -> Pilot:
    """Learn one prior for all these columns. The arguments are those of `fit_adaptively`."""
    schedule = _growing_schedule(aliasing.size, dimension, _ITERATIVE_FULL_ROUNDS)
    search = Search(aliasing, _solver(aliasing, values, used), dimension)
    for done in accumulate(_run_rounds(search, schedule)):
        report(done / sum(schedule))
    return Pilot(search.terms, search.prior)


def fit_from_pilot(
    aliasing: Aliasing, dimension: int, values: Array, used: Array, pilot: Pilot, good_enough: float
) -> AdaptiveFit:
    """Fit columns that resemble the pilot's, until their squared error stalls or is below `good_enough`.

    The other arguments are those of `fit_adaptively`.
    """
    count = full_term_count(aliasing.size, dimension) - _SPARE_TERMS + _REFINING_SPARE_TERMS
    search = Search(aliasing, _solver(aliasing, values, used), dimension, pilot)
    search.learn()
    error = search.cross_validated_error()
    for round_number in range(_MOST_REFINING_ROUNDS):
        if error <= good_enough:
            break
        search.replace_terms(count, [search.residual_products()] if round_number == 1 else [])
        search.learn()
        previous_error = error
        error = search.cross_validated_error()
        if error > _WORTHWHILE_FALL * previous_error:
            break
    # Several columns that share a prior cannot bend it to the noise of each.
    return allowing_for_noise(search) if values.shape[1] == 1 else search.result()


def has_exact_solves(aliasing: Aliasing) -> bool:
    """Return whether a fit on this design factors its matrices, and does not iterate."""
    return isinstance(aliasing, TabulatedDesign) or aliasing.size <= DENSE_RUNS


def _solver(aliasing: Aliasing, values: Array, used: Array) -> Solver:
    if isinstance(aliasing, TabulatedDesign):
        return RidgeSolver(aliasing, values, used)
    solver_class = DenseSolver if has_exact_solves(aliasing) else IterativeSolver
    return solver_class(aliasing, values, used)


def _growing_schedule(runs: int, dimension: int, full_rounds: int) -> list[int]:
    """Return the number of terms in each round. The first is 0, which stands for `first_terms` alone.

    The number starts low and grows geometrically. A term that came in too early would explain the share of a
    likelier one that aliases with it, and would then be believed.
    """
    full = full_term_count(runs, dimension)
    fewest = min(6 * dimension + 50, full)
    growing = np.geomspace(fewest, full, _GROWING_ROUNDS - full_rounds).astype(int).tolist()
    return [0, *growing] + [full] * (full_rounds - 1)


def _run_rounds(search: Search, schedule: Sequence[int]) -> Iterator[int]:
    """Run one round for each number of terms in the schedule, and yield that number when it is done."""
    for round_number, count in enumerate(schedule):
        if count:
            proposals = []
            if round_number in _MAIN_EFFECT_ROUNDS:
                proposals.append(search.main_effect_products(count))
            if round_number < len(schedule) - _SETTLING_ROUNDS:
                proposals.append(search.residual_products())
            search.replace_terms(count, proposals)
        search.learn()
        yield count
