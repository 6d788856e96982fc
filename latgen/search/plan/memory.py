"""The memory that a search takes at its peak, in bytes.

Nearly all of it is in arrays with a double at each of the n / 2 places, so the model mostly counts those. On
one lattice they belong to the state in doubles, the anchor on limbs, its drift, and the exact FFTs that score
it. engine/ explains these words.
"""

from collections.abc import Sequence

import numpy as np

from latgen import limits
from latgen.arithmetic.balls import ball_bytes
from latgen.arithmetic.rows import LAYOUT_BYTES
from latgen.evaluation.chains import BALL_MARGIN, DOUBLE_BITS, RECENT_BYTES
from latgen.problem import ALIASING, APPROXIMATION, KOROBOV_SEARCH, Problem, keys_of, levels
from latgen.runtime.pool import BLOCK
from latgen.search import tuning
from latgen.search.plan import costs
from latgen.search.plan.forecast import Forecast
from latgen.weights.base import stretch_length

# The interpreter with its libraries.
BASE_BYTES = 64 * 2**20

# The balls that are kept for one component of one search on one level.
_TERM_BYTES = 700
_PLAIN_TERM_COPIES = 3  # a search on one level takes so many times that
_EMBEDDED_TERM_COPIES = 2  # an embedded one takes so many, and one more for each vector

# A thread's heap keeps the temporaries of its last block.
_HEAP_BYTES_PER_ROW = 48  # for each point and row,
_HEAP_FURTHER_ROWS = 2  # as if there were so many more rows,
_MOST_HEAP_BYTES = 32 * 2**20  # up to this
# A block is taken to have `BLOCK` points up to this rank, and fewer in proportion beyond it.
_RANK_OF_FULL_BLOCK = 4

# A beam takes the memory of so many searches for each of its vectors. To rank them it scores each on limbs as
# well, and it branches one before it drops another.
_BEAM_COPIES = 1.5

# The search for e^2 or S.
_SWAMPED_CUT_BITS = 150  # if k = 0 swamps the other points, the doubles keep the orders for so many bits
_NEW_STATE_ARRAYS = 3  # for each limb of a new state, besides its rows; S takes one more
_DRIFT_LOG_WEIGHT = -6  # there is a drift if the last weight is below 2^this
_DRIFT_ARRAYS = 4.5  # for each of its rows
_DRIFT_FURTHER_ROWS = 2  # beyond the rank of the doubles at the middle component
_LEAN_SCORING_SHARE = 0.67  # a lean search of even n holds the spectra of half the points at a time

# The matrices G of the later weights, which S needs in balls (weights/forms.py).
_USUAL_FORM_ENTRIES = 2**19  # at most so many entries are held, unless close calls raise the precision
_FORM_ENTRY_BYTES = 100  # besides the bits of its midpoint
_MATRICES_PER_STAGE = 1.5  # a stage has three, which are symmetric
_TURN_ENTRY_BYTES = 12  # for each entry of the link at the turn, and each pair of limbs
_TURN_HIDDEN_BITS = 1.5  # those limbs reach so many times the hidden bits further

# A search on E, in arrays for each limb.
_ALIASING_ARRAYS = 14  # besides the rows of the state
_ALIASING_FFT_ARRAYS = 12  # for the correlation of one group, if it needs no padding
_ALIASING_TIE_LIMBS = 3  # on a small set candidates often tie, which takes at least so many limbs

# Analytic kernels keep their cosines for a few formats of limbs, which count as so many tables.
_COSINE_TABLES = 2
# Their long division leaves the heap larger by so many blocks of places for each limb.
_DIVISION_BLOCKS = 16
_DIVISION_BLOCK_BYTES = 2**17

# A Korobov search.
_KOROBOV_TABLE_BYTES = 2**27  # the most that korobov/screens.py keeps of its tables for product weights
_KOROBOV_POINT_BYTES = 100  # for each point
_KOROBOV_ROW_BYTES = 16  # and for each point, limb, row and thread


def has_index_set(problem: Problem) -> bool:
    """Return whether the search works on an index set, whose memory indices.py estimates."""
    return problem.criterion == ALIASING or keys_of(problem).reconstruct


def busy_threads(problem: Problem, rank: int, threads: int) -> int:
    """Return how many threads get work: one for each full block and level, or 1 if no block is full."""
    full_blocks = problem.points * max(rank, _RANK_OF_FULL_BLOCK) // (_RANK_OF_FULL_BLOCK * BLOCK)
    if not full_blocks:
        return 1
    return min(threads, full_blocks + len(levels(problem)))


def search_bytes(problem: Problem, forecasts: Sequence[Forecast], threads: int) -> float:
    """Return the peak memory of a search that is not streamed, from the forecast for each of its levels.

    It covers all processes, but not the interpreter of the first, an index set, or `close_call_bytes`.
    """
    n = problem.points
    top = forecasts[-1]
    rank = top.forms.chain.rank
    limbs = int(costs.limbs(top.first_bits))
    if keys_of(problem).search == KOROBOV_SEARCH:
        return _korobov_bytes(problem, rank, limbs, threads)
    heaps = _heap_bytes(problem, rank, threads)
    if problem.criterion == ALIASING:
        return heaps + _aliasing_bytes(n, rank, 1) + _aliasing_bytes(n, rank, max(_ALIASING_TIE_LIMBS, limbs))
    if problem.embedded_from is None:
        return heaps + _engine_bytes(top) + _PLAIN_TERM_COPIES * _TERM_BYTES * problem.dimension
    return heaps + _embedded_bytes(problem, forecasts, threads)


def new_state_bytes(problem: Problem, n: int, rank: int, limbs: int) -> float:
    """Return the memory that one new state on `limbs` limbs adds to a running search."""
    if problem.criterion == ALIASING:
        return _aliasing_bytes(n, rank, limbs)
    second_form = 1 if problem.criterion == APPROXIMATION else 0
    # On average a row has half the limbs of the first.
    return costs.array_bytes(n) * limbs * (rank / 2 + _NEW_STATE_ARRAYS + second_form)


def _heap_bytes(problem: Problem, rank: int, threads: int) -> int:
    if has_index_set(problem) and threads <= 1:
        return 0  # the work on the index set reuses the one heap
    one_heap = min(_MOST_HEAP_BYTES, _HEAP_BYTES_PER_ROW * problem.points * (rank + _HEAP_FURTHER_ROWS))
    return busy_threads(problem, rank, threads) * one_heap


def _korobov_bytes(problem: Problem, rank: int, limbs: int, threads: int) -> int:
    n = problem.points
    tables = min(_KOROBOV_TABLE_BYTES, 8 * n * problem.dimension) if rank == 1 else 0
    return tables + n * (_KOROBOV_POINT_BYTES + _KOROBOV_ROW_BYTES * limbs * (rank + 1) * threads)


def _aliasing_bytes(n: int, rank: int, limbs: int) -> float:
    """Return the memory of one state of a search on E, with its sums of cosines and one correlation."""
    arrays = rank + _ALIASING_ARRAYS + _ALIASING_FFT_ARRAYS * costs.lattice(n, 1).padding
    return costs.array_bytes(n) * limbs * arrays


def _embedded_bytes(problem: Problem, forecasts: Sequence[Forecast], threads: int) -> float:
    """Return the memory of an embedded search with the own searches of its levels."""
    beam = keys_of(problem).beam
    own_searches = [_engine_bytes(forecast) for forecast in forecasts]
    kept = costs.levels_kept(problem.dimension - 1, levels(problem)) if threads > 1 else len(forecasts)
    second_process = BASE_BYTES + sum(own_searches[kept:]) if kept < len(forecasts) else 0
    vectors = 1 if beam == 1 else _BEAM_COPIES * beam
    terms = _TERM_BYTES * problem.dimension * len(forecasts) * (beam + _EMBEDDED_TERM_COPIES)
    # All own searches count here too, as this process repeats those of the second to settle a tie.
    return second_process + sum(own_searches) + vectors * own_searches[-1] + terms


def _engine_bytes(forecast: Forecast) -> float:
    """Return the peak memory of the search for e^2 or S on one lattice."""
    n = forecast.n
    # With an error bound at each point, there is a second array for each row.
    double_rows = (
        2 * forecast.rank_at(_SWAMPED_CUT_BITS) if forecast.is_swamped else forecast.forms.chain.rank
    )
    doubles = costs.doubles_bytes(n, double_rows, forecast.forms.degree)
    anchor = _anchor_bytes(forecast)
    scoring = _exact_fft_bytes(forecast)
    drift = _drift_bytes(forecast)
    if n <= tuning.LEAN_POINTS:
        return float(doubles + anchor + scoring + drift + _usual_forms_bytes(forecast))
    # A lean search does not hold all of these at once.
    if n % 2 == 0:
        scoring *= _LEAN_SCORING_SHARE
    return float(max(doubles + drift, anchor + scoring))


def _anchor_bytes(forecast: Forecast) -> float:
    """Return the memory of the state on limbs, with its table of omega and its forms."""
    rows = forecast.rank_at(forecast.limb_bits)
    # The limbs usually fall off along the rows, to half on average. Under large orders they do not.
    has_large_orders = forecast.is_swamped and forecast.forms.chain.rank > 1
    full_rows = rows + 1 if has_large_orders else (rows + 1) / 2
    kept_forms = forecast.forms.degree if forecast.n <= tuning.LEAN_POINTS else 0
    tables: float = 2 if forecast.new_kernels.any() else 1  # those of the latest kernels
    if forecast.is_analytic:
        share_in_block = min(1, _DIVISION_BLOCK_BYTES / costs.array_bytes(forecast.n))
        tables += _COSINE_TABLES + _DIVISION_BLOCKS * share_in_block
    # Rounding up to whole limbs adds half an array to each row.
    arrays = costs.limbs(forecast.limb_bits) * (tables + kept_forms + full_rows) + rows / 2
    return float(costs.array_bytes(forecast.n) * arrays)


def _exact_fft_bytes(forecast: Forecast) -> float:
    """Return the memory of the kernels in pieces, if doubles are too short for scoring all candidates."""
    bits = max(forecast.first_bits, forecast.later_bits + tuning.SELECTION_BITS)
    if bits <= DOUBLE_BITS:
        return 0.0
    n = forecast.n
    return float(costs.array_bytes(n) * forecast.forms.degree * costs.pieces(bits) * costs.kernel_arrays(n))


def _drift_bytes(forecast: Forecast) -> float:
    if forecast.log_weights[-1] >= _DRIFT_LOG_WEIGHT:
        return 0.0
    middle_rank = forecast.ranks[len(forecast.ranks) // 2]
    rows = min(forecast.rank_at(forecast.limb_bits), middle_rank + _DRIFT_FURTHER_ROWS)
    return float(costs.array_bytes(forecast.n) * _DRIFT_ARRAYS * rows)


def _usual_forms_bytes(forecast: Forecast) -> float:
    """Return the memory of the matrices G in balls, for the components that are held at one time."""
    if forecast.forms.is_linear:
        return 0.0
    bits = forecast.limb_bits
    entries = min(len(forecast.ranks) * forecast.rank_at(bits) ** 2, _USUAL_FORM_ENTRIES)
    return entries * (_FORM_ENTRY_BYTES + bits / 8)


def close_call_bytes(forecast: Forecast) -> float:
    """Return what close calls can add to the memory if k = 0 swamps the other points, and otherwise 0.

    The precision then rises again and again, which fills the caches. For approximation it must reach from the
    square of K(0) down to the other points, and the matrices over the orders grow with it.
    """
    if not forecast.hidden_bits:
        return 0.0
    caches = LAYOUT_BYTES + RECENT_BYTES
    if forecast.forms.is_linear or not forecast.forms.chain.orders:
        return caches
    entries = np.sort(forecast.ranks) ** 2  # of G at each component
    # `BackwardRecurrence` holds two stretches of stages, at worst the largest, and one stage of each other.
    length = stretch_length(len(entries), round(entries[-1]))
    held_entries = entries[-2 * length :].sum() + entries[: -2 * length].sum() / length
    forms = _MATRICES_PER_STAGE * held_entries * ball_bytes(forecast.limb_bits + BALL_MARGIN)
    # The link at the turn is a full matrix, and on limbs each of its entries becomes a square of doubles.
    limbs = costs.limbs(min(forecast.most_bits + _TURN_HIDDEN_BITS * forecast.hidden_bits, limits.BITS))
    turn = _TURN_ENTRY_BYTES * entries[-1] * limbs**2
    return float(caches + max(0.0, forms + turn - _usual_forms_bytes(forecast)))
