from latgen.arithmetic.primes import is_fast
from latgen.evaluation.criteria import DOUBLE_BITS


def reserve(setting, rank, form):
    setting.progress.most_bits = max(setting.progress.most_bits, form.bits)


def sums_per_fft(grid, quadratic, rank, bits):
    padding = 1 if is_fast(grid.orbits.top.shape[-1]) else 2
    calls = 2 * 2**17 + 2**15 * len(grid.orbits.all)
    shared = grid.pool.threads**0.4 if len(grid.spans) > 2 else 1
    ratio = float(calls + 28 * padding * grid.size / shared) / (2**17 + grid.size)
    return ratio * (1.5 if quadratic and rank > 1 else 1) / (1 + quadratic if bits <= DOUBLE_BITS else 2.5)
