from latgen.arithmetic.primes import needs_padding
from latgen.evaluation.criteria import DOUBLE_BITS


def reserve(setting, rank, form):
    setting.progress.most_bits = max(setting.progress.most_bits, form.bits)


def sums_per_fft(grid, forms, bits):
    quadratic, rank = forms.c is not None, forms.chain.rank
    if not hasattr(grid, "_r"):
        grid._r = _r(grid)
    return grid._r * (1.5 if quadratic and rank > 1 else 1) / (1 + quadratic if bits <= DOUBLE_BITS else 2.5)


def _r(grid):
    padding = 1 + needs_padding(grid.orbits.top.shape[-1])
    calls = 2 * 2**17 + 2**15 * len(grid.orbits.all)
    shared = grid.pool.threads**0.4 if len(grid.spans) > 2 else 1
    ratio = float(calls + 28 * padding * grid.size / shared) / (2**17 + grid.size)
    return ratio
