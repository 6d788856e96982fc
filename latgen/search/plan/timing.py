"""The time that a search takes, in passes, and the length of a pass on this machine.

On one lattice, the time is a sum over the components of a fixed overhead, of the scoring in doubles, and of
the work on limbs. The last two are weighted by the chance that the component needs them.
"""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from latgen import limits
from latgen.arithmetic.balls import Array
from latgen.arithmetic.primes import count_units, factors
from latgen.evaluation.chains import DOUBLE_BITS
from latgen.problem import ALIASING, KOROBOV_SEARCH, Problem, keys_of, levels
from latgen.search import tuning
from latgen.search.plan import costs
from latgen.search.plan.forecast import Forecast

# Where threads take whole candidates or long ranges of points, t of them are t^this times as fast as one.
THREAD_EXPONENT = 0.7

# Scoring in doubles.
_SUMS_IN_PLACE_OF_FFT = 3  # old scores leave so many candidates to direct sums
_RANK_THAT_DOUBLES_A_FORM = 30  # at this rank a quadratic form takes twice as long as a step of the state
_ROUGH_FORM_OPERATIONS = 1 / 8  # a step of G in doubles, in operations on balls for each entry
_UNFORESEEN_REPEATS = 0.5  # the share of the early repeats that are scored, if large orders swamp the state

# The work on limbs.
_CRITERION_MARGIN_BITS = 6  # the criterion needs limbs from so many bits beyond `DOUBLE_BITS`
_CANCELLING_BITS = 80  # with a K(0) of more bits, the orders often cancel so much that doubles never suffice
_EXACT_FORM_OPERATIONS = 12  # a step of G in balls, in operations for each entry

# A search on E takes so many times as long as one that needs an FFT for every component.
_ALIASING_FACTOR = 15

# An embedded search.
_BEAM_FACTOR = 1.5  # a vector in a beam takes so many times as long as one alone, as it makes two proposals
_RANKED_PROPOSALS = 1.5  # proposals often tie, and so many of each vector are then ranked on limbs
_CLOSE_CALL_FACTOR = 1.4  # each level has close calls of its own, which no forecast sees

# A Korobov search, in passes for each candidate, coordinate and place.
_KOROBOV_PRODUCT_PASSES = 0.5  # for weights of rank 1
_KOROBOV_ROW_PASSES = 1.5  # for each row of other weights
_KOROBOV_COMPOSITE_PASSES = 2.5  # more if n has several prime factors
_KOROBOV_LIMB_PASSES = 2.5  # more for each row if the screen needs limbs,
_KOROBOV_LIMB_BITS = 60  # which it does beyond so many bits
_KOROBOV_ALIASING_PASSES = 100  # more for each row of a search on E,
_KOROBOV_ALIASING_OVERHEAD = 3 * costs.COMPONENT  # which also takes this for each candidate and coordinate

# The sample that is timed: a product and an FFT of this shape, and a short sum for each row.
_SAMPLE_SHAPE = (64, 512)
_SAMPLE_PASSES_PER_ENTRY = 5
_SAMPLE_CALLS = 44  # its calls take as long as so many of `costs.CALL`
_TIMINGS = 120
_KEPT_TIMINGS = 100  # the slowest are left out, as other jobs may have interrupted them


def seconds_per_pass() -> float:
    """Return the length of a pass on this machine, by timing some work whose passes the model knows."""
    left, right = np.ones((2, *_SAMPLE_SHAPE))
    timings = []
    for _ in range(_TIMINGS):
        start = time.perf_counter()
        np.fft.rfft(left * right)
        sum(row[:2].sum() for row in left)
        timings.append(time.perf_counter() - start)
    passes = _SAMPLE_PASSES_PER_ENTRY * left.size + _SAMPLE_CALLS * costs.CALL
    return float(np.mean(sorted(timings)[:_KEPT_TIMINGS]) / passes)


def search_passes(problem: Problem, forecasts: Sequence[Forecast], threads: int) -> float:
    """Return the time of a search that is not streamed, from the forecast for each of its levels."""
    top = forecasts[-1]
    if keys_of(problem).search == KOROBOV_SEARCH:
        return _korobov_passes(problem, top, threads)
    if problem.criterion == ALIASING:
        return _ALIASING_FACTOR * _engine_passes(top, threads, prunes=False)
    if problem.embedded_from is None:
        return _engine_passes(top, threads, prunes=True)
    return _embedded_passes(problem, forecasts, threads)


def _korobov_passes(problem: Problem, forecast: Forecast, threads: int) -> float:
    """Return the time to sum over all points and coordinates, for each candidate a."""
    n = problem.points
    rank = forecast.forms.chain.rank
    at_each_place = _KOROBOV_PRODUCT_PASSES if rank == 1 else _KOROBOV_ROW_PASSES * rank
    overhead = 0
    if len(factors(n)) > 1:
        at_each_place += _KOROBOV_COMPOSITE_PASSES
    if forecast.first_bits > _KOROBOV_LIMB_BITS:
        at_each_place += _KOROBOV_LIMB_PASSES * rank
    if problem.criterion == ALIASING:
        at_each_place += _KOROBOV_ALIASING_PASSES * rank
        overhead = _KOROBOV_ALIASING_OVERHEAD
    one_coordinate = n / 2 * at_each_place / threads**THREAD_EXPONENT + overhead
    return float(count_units(n) * problem.dimension * one_coordinate)


def _embedded_passes(problem: Problem, forecasts: Sequence[Forecast], threads: int) -> float:
    """Return the time of the slower of the two processes of an embedded search."""
    d = problem.dimension
    beam = keys_of(problem).beam
    rule = len(forecasts) * d * costs.COMPONENT / costs.EMBEDDED_RULE_LEVELS
    vectors = _engine_passes(forecasts[-1], threads=1, prunes=False) + rule
    if beam > 1:
        ranking = _RANKED_PROPOSALS * sum(_ranking_passes(forecast) for forecast in forecasts)
        vectors = beam * (_BEAM_FACTOR * vectors + ranking)

    own_searches = [_engine_passes(forecast, threads=1, prunes=True) for forecast in forecasts]
    kept = costs.levels_kept(d - 1, levels(problem)) if threads > 1 else len(forecasts)
    return _CLOSE_CALL_FACTOR * max(vectors + sum(own_searches[:kept]), sum(own_searches[kept:]))


def _ranking_passes(forecast: Forecast) -> float:
    """Return the time to give the term of one candidate on limbs, at every component."""
    one_form = costs.lattice(forecast.n, 1).step(forecast.ranks, costs.limbs(forecast.most_bits))
    return float(np.sum(forecast.forms.degree * one_form))


def _engine_passes(forecast: Forecast, threads: int, prunes: bool) -> float:
    """Return the time of the search for e^2 or S on one lattice.

    A rule that `prunes` can do without most terms, so that old scores and contenders spare FFTs.
    """
    sizes = costs.lattice(forecast.n, threads)
    power = forecast.forms.degree
    scored = _scoring_chances(forecast, prunes)
    # A choice beyond doubles is scored on limbs, unless its weight is so small that the drift can carry it.
    is_heavy = forecast.log_weights > DOUBLE_BITS + tuning.SPARE_BITS - forecast.choice_bits
    scored_on_limbs = is_heavy & (forecast.choice_bits > DOUBLE_BITS)
    scoring = _scoring_passes(forecast, sizes, scored_on_limbs, prunes)

    # The anchor takes in the components that a choice or the criterion needs, or all that differ.
    if forecast.repeats.any():
        bits = forecast.most_bits
        anchored = np.maximum(scored_on_limbs, scored)
    else:
        bits = forecast.criterion_bits
        anchored = np.maximum(scored_on_limbs, _needed_for_criterion(forecast))
    rows = forecast.ranks * forecast.rank_at(bits) / forecast.forms.chain.rank
    if forecast.hidden_bits > _CANCELLING_BITS:
        bits = min(bits + forecast.hidden_bits, limits.BITS)
        anchored = np.maximum(anchored, scored)
    # Scoring on limbs evaluates each form there too, which takes about as long as a step.
    on_limbs = sizes.step(rows, costs.limbs(bits)) * np.where(scored_on_limbs, 1 + power, 1)

    # If any component needs limbs, omega is tabulated on them, and G is carried in balls through all.
    uses_limbs = anchored.any() or forecast.first_bits > DOUBLE_BITS
    table = sizes.divided_table if forecast.is_analytic else sizes.table
    tables = table(bits if uses_limbs else DOUBLE_BITS) * forecast.expanded_kernels
    exact_forms: Any = 0
    if uses_limbs and not forecast.forms.is_linear:
        exact_forms = _EXACT_FORM_OPERATIONS * forecast.ranks * rows * costs.BALL
    return float(tables + np.sum(costs.COMPONENT + scored * scoring + anchored * on_limbs + exact_forms))


def _scoring_chances(forecast: Forecast, prunes: bool) -> Array:
    """Return the chance that each component is scored, and not served by contenders at next to no cost."""
    if not prunes or forecast.distinct:  # contenders are then ruled out
        return np.ones(len(forecast.repeats))
    chances = np.where(forecast.repeats & ~forecast.new_kernels, 0.0, 1.0)
    if forecast.is_swamped and forecast.forms.chain.rank > 1:
        is_early_repeat = forecast.repeats & (forecast.log_weights > -DOUBLE_BITS)
        chances[is_early_repeat] = _UNFORESEEN_REPEATS
    return chances


def _scoring_passes(forecast: Forecast, sizes: costs.Lattice, on_limbs: Array, prunes: bool) -> Any:
    """Return the time of each component if it is scored: the step in doubles, the forms, and the sums."""
    ranks = forecast.ranks
    power = forecast.forms.degree
    densities = min(power, ranks.max())
    pieces = np.where(on_limbs, costs.pieces(forecast.choice_bits), 1)
    kernel_spectra = np.where(forecast.new_kernels, power, 0)
    by_fft = sizes.transforms((1 + densities + kernel_spectra) * pieces)
    fft_chances = forecast.fft_chances if prunes else 1.0
    sums = fft_chances * by_fft + (1 - fft_chances) * _SUMS_IN_PLACE_OF_FFT * power * sizes.dot()

    step = sizes.step(ranks)
    state = 2 * step if forecast.is_swamped else step  # the error bounds then take a step of their own
    if forecast.forms.is_linear:
        return sums + state
    forms = step * (1 + ranks / _RANK_THAT_DOUBLES_A_FORM) + ranks**2 * costs.BALL * _ROUGH_FORM_OPERATIONS
    return sums + (state + forms)


def _needed_for_criterion(forecast: Forecast) -> Array:
    """Return whether each component is so heavy that the digits of the criterion need it on limbs."""
    needs_limbs = forecast.criterion_bits > DOUBLE_BITS + _CRITERION_MARGIN_BITS
    is_heavy = forecast.log_weights > DOUBLE_BITS - _CRITERION_MARGIN_BITS - forecast.criterion_bits
    return np.asarray(is_heavy & needs_limbs)
