"""The whole criterion of each Korobov vector, first by screens and then, for the few left, one by one."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ONE, Array, two_to, widened
from latgen.arithmetic.groups import fold
from latgen.arithmetic.pool import BLOCK
from latgen.evaluation.arithmetic import Arithmetic
from latgen.evaluation.criteria import DOUBLE_BITS, decay_bits, ladder, totals
from latgen.evaluation.products import is_product, product_weights
from latgen.evaluation.stream import Stream
from latgen.problem import ALIASING, APPROXIMATION, INTEGRATION, peak, weights_of
from latgen.search.candidates import Candidates
from latgen.search.korobov.powers import is_symmetric, powers
from latgen.search.korobov.rolls import Multiples, multiples_for
from latgen.search.korobov.screens import ChainScreen, ProductScreen, Screen, Values
from latgen.search.scores import NEAR, Enclosed
from latgen.search.terms import Terms

if TYPE_CHECKING:
    from latgen.evaluation.aliasing import Aliasing

# Up to so many vectors cost less one by one than the tables of a screen on limbs.
_FEW = 8
# A screen adds its terms as doubles, so it has no use for more bits than this beyond their size.
_SCREEN_BITS = 48
# Doubles times coordinates in one round, after which the ceiling falls and progress may be saved.
_ROUND = 2**29
# Terms below this share of the largest would be lost at the cap.
_VISIBLE_BITS = 450


def _scattered(a: Array) -> Array:
    """An order in which good vectors come early, as they do not among the small a."""
    return np.asarray(a * 0x9E3779B1 % 2**32)


class KorobovTerms(Terms):
    """O(n^2 d) for each unit of rank, less what the lower bounds prune."""

    _rough: Enclosed | None = None  # what the screen in doubles has left

    @cached_property
    def _multiples(self) -> Multiples:
        return multiples_for(self.setting.problem.points)

    @cached_property
    def _aliasing(self) -> "Aliasing":
        from latgen.evaluation.aliasing import Aliasing

        return Aliasing(self.setting.problem)

    def _moving_scales(self) -> Iterator[arb]:
        """The scale of each term that depends on the vector."""
        problem = self.setting.problem
        if is_product(problem):
            return iter([g for g in product_weights(problem) if not g.is_zero()][1:])
        arithmetic = Arithmetic.of(problem, None)
        criterion = INTEGRATION if problem.criterion == INTEGRATION else APPROXIMATION
        return (step.scale for step in arithmetic.steps(problem, criterion, False) if not step.constant)

    def all_equal(self, z: Sequence[int]) -> bool:
        problem = self.setting.problem
        if problem.criterion == ALIASING and not self._aliasing.count:
            return True
        return super().all_equal(z) or next(self._moving_scales(), None) is None

    def resolves(self, z: Sequence[int]) -> bool:
        return any(scale > two_to(-_VISIBLE_BITS) for scale in self._moving_scales())

    def inverses_tie(self, z: Sequence[int]) -> bool:
        problem = self.setting.problem
        return is_symmetric(problem) or (problem.dimension == 2 and problem.criterion == INTEGRATION)

    def enclose(self, z: Sequence[int], candidates: Candidates, bits: int) -> Enclosed:
        problem, pool, n = self.setting.problem, self.setting.pool, self.setting.problem.points
        live, wide = np.concatenate(list(candidates.stretches())), candidates.wide
        if self.inverses_tie(z):
            inverses = fold(np.array([pow(a, -1, n) for a in live.tolist()]), n)
            live = live[(live <= inverses) | ~np.isin(inverses, live)]
        if problem.criterion == ALIASING or candidates.close:
            return self._one_by_one(live, wide, bits)
        if self._rough is None:
            self._rough = self._screened(self._screen_in_doubles(), live, wide, "doubles")
            if bits <= DOUBLE_BITS:
                return self._rough
        live, wide = np.intersect1d(live, self._rough.candidates), wide or self._rough.wide
        if len(live) <= _FEW or bits > decay_bits(problem) + _SCREEN_BITS:
            return self._one_by_one(live, wide, bits)
        screen = ChainScreen(problem, self._multiples, pool, self._arithmetic(bits))
        return self._screened(screen, live, wide, f"{bits} bits")

    def _screen_in_doubles(self) -> Screen:
        problem, pool = self.setting.problem, self.setting.pool
        if is_product(problem):
            return ProductScreen(problem, self._multiples, pool)
        return ChainScreen(problem, self._multiples, pool, Arithmetic.of(problem, None))

    def _arithmetic(self, bits: int) -> Arithmetic:
        arithmetic, progress = next(ladder(self.setting.problem, bits)), self.setting.progress
        progress.most_bits = max(progress.most_bits, arithmetic.form.bits)
        return arithmetic

    def _screened(self, screen: Screen, live: Array, wide: bool, name: str) -> Enclosed:
        """Those that may be within the tolerance. Nothing is dropped until `wide` is known to hold."""
        setting, rows = self.setting, max(1, BLOCK // screen.width)
        notes = setting.progress.notes.setdefault("korobov", {})
        # The smallest a are nearly always the worst, and show at once that the spread is wide.
        reached, first = notes.get(name, [-1, live[:3].tolist()])
        rest = live[(_scattered(live) > reached) & ~np.isin(live, first)]
        waiting = np.concatenate([np.array(first, np.int64), rest[np.argsort(_scattered(rest))]])
        found, ceiling = Values(waiting[:0], np.zeros(0), np.zeros(0)), None
        done, count, worst = 0, len(first) + 16, int(live[0])
        most = max(rows * setting.pool.threads * 4, _ROUND // (screen.width * setting.problem.dimension))
        while len(batch := waiting[done : done + count]):
            tasks = [batch[i : i + rows] for i in range(0, len(batch), rows)]
            parts = setting.pool.map(screen.below(ceiling), tasks)
            found = Values(*map(np.concatenate, zip(found, *parts, strict=True)))
            lows, highs = found.values - 1.01 * found.errors, found.values + 1.01 * found.errors
            best = screen.offset + screen.unit * float(highs.min())
            if not wide:
                worst = int(found.a[lows.argmax()])
                wide = bool(screen.offset + screen.unit * float(lows.max()) > 2 * best)
            if wide:
                ceiling = best * (1 + 2 * NEAR)
                limit = float(((ceiling - screen.offset) / screen.unit).upper())
                found = Values(*(x[~(lows > np.nextafter(limit, np.inf))] for x in found))
            done, count = done + len(batch), min(2 * count, most)
            if done > len(first):
                notes[name] = [int(_scattered(batch[-1])), sorted({worst, *found.a.tolist()})]
                setting.tick()
        rising = sorted(zip(*(x.tolist() for x in found), strict=True))
        terms = [[screen.offset + screen.unit * widened(arb(value), error)] for _, value, error in rising]
        return Enclosed([a for a, _, _ in rising], terms, screen.scale, wide)

    def _one_by_one(self, live: Array, wide: bool, bits: int) -> Enclosed:
        problem, pool, arithmetic = self.setting.problem, self.setting.pool, self._arithmetic(bits)
        stream, terms = Stream(problem, arithmetic, pool, table_points=problem.points), []
        for a in live.tolist():
            if problem.criterion == ALIASING:
                terms.append([self._aliasing.enclose(powers(a, problem), arithmetic, pool)])
            else:
                terms.append(
                    [totals(problem, powers(a, problem), stream, [problem.criterion])[problem.criterion]]
                )
        scale = 1 + weights_of(problem).moments(ONE, peak(problem))[0]
        if problem.criterion != INTEGRATION:
            scale *= self._aliasing.count if problem.criterion == ALIASING else scale
        return Enclosed(live.tolist(), terms, scale, wide)

    def criterion(self, z: Sequence[int], level: int, known: Sequence[arb | None]) -> Iterator[arb]:
        setting = self.setting
        if len(z) > 1 and known[1] is not None:
            yield known[1]
        if setting.problem.criterion == ALIASING:
            yield from self._aliasing.enclosures(z, setting.pool, setting.least_bits)
        else:
            yield from super().criterion(z, level, [None] * len(z))
