"""Passing all candidates a of a Korobov search through a screen.

A *screen* encloses the criterion of many vectors, and may give up on a vector as soon as that is sure to lie
above a *ceiling*. The candidates go through in rounds of growing size. After each round the ceiling comes
down to just above the best criterion so far, and the progress is noted, so that a stopped search can resume.

The tolerance of the tie rule depends on the spread of all values, unless that spread is *wide*, which means
that the worst value is well above the best (see `Pruning`). So there is no ceiling until that is known.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import arb

from latgen.arithmetic.balls import ZERO, Array, upper, widened
from latgen.arithmetic.limbs import ROUNDOFF
from latgen.runtime.pool import BLOCK
from latgen.search.scores import Enclosed, Pruning
from latgen.search.terms import Setting

# A round grows until its doubles of state times the coordinates reach this. It then takes about a second.
_ROUND_WORK = 2**29
# But it may always grow to so many tasks for each thread.
_TASKS_PER_THREAD = 4
# So many of the smallest a go first. They are nearly always the worst, and show at once a wide spread.
_SMALLEST_FIRST = 3
# The first round has so many other candidates, which set the first ceiling.
_FIRST_ROUND = 16
# An odd number near 2^32 over the golden ratio. Multiplying by it permutes the residues modulo 2^32.
_GOLDEN_MULTIPLIER = 0x9E3779B1


class ScreenValues(NamedTuple):
    """The criterion of the vector of a[i] lies in offset + unit * (values[i] +- errors[i])."""

    a: Array
    values: Array
    errors: Array

    def where(self, kept: Array) -> "ScreenValues":
        """Return the entries that the mask `kept` selects."""
        return ScreenValues(self.a[kept], self.values[kept], self.errors[kept])


# Takes an array of numbers a, and returns the values of those that may be below some ceiling.
Evaluate = Callable[[Array], ScreenValues]


class Screen(ABC):
    """A way to enclose the criterion of many vectors, as doubles with error bounds.

    Attributes:
        offset: With `unit`, it turns the doubles into the criterion, as `ScreenValues` says.
        unit: The criterion that a double of 1 stands for.
        scale: A bound on the summands of the criterion.
        width: About how many doubles the state of one vector has.
        threaded: Whether the function from `evaluator` is free of balls, and so may run in any thread.
    """

    offset: arb = ZERO
    unit: arb
    scale: arb
    width: int
    threaded = True

    @abstractmethod
    def evaluator(self, ceiling: arb | None) -> Evaluate:
        """Return a function that values some a. It may leave out those that are surely above `ceiling`."""


class BallScreen(Screen):
    """A screen that values one vector at a time, by any function `enclose` of a. It leaves none out."""

    threaded = False

    def __init__(self, enclose: Callable[[int], arb], scale: arb, width: int) -> None:
        self._enclose = enclose
        self.unit = scale.mid()
        self.scale = scale
        self.width = width

    def evaluator(self, ceiling: arb | None) -> Evaluate:
        def evaluate(a: Array) -> ScreenValues:
            balls = [self._enclose(each) / self.unit for each in a.tolist()]
            # Rounding a midpoint to a double adds a relative error of at most 2 u.
            errors = [upper(ball.rad() + abs(ball) * 2 * ROUNDOFF) for ball in balls]
            return ScreenValues(a, np.array(balls, float), np.array(errors))

        return evaluate


def ceiling_as_double(ceiling: arb | None, offset: arb, unit: arb) -> float:
    """Return a double x for which offset + unit x is at least `ceiling`, or infinity if there is none."""
    if ceiling is None:
        return math.inf
    return math.nextafter(float(((ceiling - offset) / unit).upper()), math.inf)


class _Survivors:
    """The candidates screened so far that the tie rule may still need, and the ceiling that they set.

    `worst` is the candidate with the largest value until the spread is `wide`, and then the one that showed
    it to be. A search that resumes values it again, and so learns the same.
    """

    def __init__(
        self, screen: Screen, pruning: Pruning | None, floor: arb | None, wide: bool, worst: int
    ) -> None:
        self._floor = floor
        self._screen = screen
        self._pruning = pruning or Pruning(math.inf, math.inf)
        self.found = ScreenValues(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
        self.ceiling: arb | None = None
        self.wide = wide
        self.worst = worst

    def add(self, parts: list[ScreenValues]) -> None:
        """Take in the values of one round, lower the ceiling, and drop the candidates above it."""
        screen = self._screen
        near, far = self._pruning
        found = ScreenValues(*map(np.concatenate, zip(self.found, *parts, strict=True)))
        lows = found.values - 1.01 * found.errors
        highs = found.values + 1.01 * found.errors
        best = screen.offset + screen.unit * float(highs.min())
        if self._floor is not None:
            best = best.max(self._floor)
        # Both thresholds have a factor `near` more than the rule asks for, as a margin.
        if not self.wide:
            self.worst = int(found.a[lows.argmax()])
            self.wide = bool(screen.offset + screen.unit * float(lows.max()) > far * near * best)
        if self.wide:
            self.ceiling = best * near * near
            is_above = lows > ceiling_as_double(self.ceiling, screen.offset, screen.unit)
            found = found.where(~is_above)
        self.found = found

    def enclosed(self) -> Enclosed:
        """Return the survivors by rising a, each with its criterion as a ball."""
        screen = self._screen
        rising = sorted(zip(*(column.tolist() for column in self.found), strict=True))
        terms = [[screen.offset + screen.unit * widened(arb(value), error)] for _, value, error in rising]
        return Enclosed([a for a, _, _ in rising], terms, screen.scale, self.wide)


def _scattered(a: Array) -> Array:
    """Return sort keys that shuffle the numbers a. Good vectors, rare among the small a, then come early."""
    return np.asarray(a * _GOLDEN_MULTIPLIER % 2**32)


def _queue(candidates: Array, first: list[int], last_key: int) -> Array:
    """Return `first`, and then in scattered order the other candidates whose keys are beyond `last_key`."""
    others = candidates[(_scattered(candidates) > last_key) & ~np.isin(candidates, first)]
    return np.concatenate([np.array(first, np.int64), others[np.argsort(_scattered(others))]])


def screen_candidates(
    setting: Setting, screen: Screen, candidates: Array, wide: bool, floor: arb | None, name: str
) -> Enclosed:
    """Return the `candidates` that the tie rule may need, each with an enclosure of its criterion.

    `wide` says whether the spread is already known to be wide, and the rule raises every criterion to the
    `floor`, if there is one. The search's notes hold, under `name`, the sort key that the screen has reached
    and the candidates that it has kept. A resumed search starts there.
    """
    notes = setting.progress.notes.setdefault("korobov", {})
    last_key, first = notes.get(name, [-1, candidates[:_SMALLEST_FIRST].tolist()])
    queue = _queue(candidates, first, last_key)
    survivors = _Survivors(screen, setting.pruning, floor, wide, worst=int(candidates[0]))

    task_size = max(1, BLOCK // screen.width)
    largest_round = max(
        task_size * setting.pool.threads * _TASKS_PER_THREAD,
        _ROUND_WORK // (screen.width * setting.problem.dimension),
    )
    round_size = len(first) + _FIRST_ROUND
    done = 0
    while done < len(queue):
        batch = queue[done : done + round_size]
        tasks = [batch[i : i + task_size] for i in range(0, len(batch), task_size)]
        evaluate = screen.evaluator(survivors.ceiling)
        survivors.add(setting.pool.map(evaluate, tasks) if screen.threaded else list(map(evaluate, tasks)))
        done += len(batch)
        round_size = min(2 * round_size, largest_round)
        if done > len(first):
            kept = sorted({survivors.worst, *survivors.found.a.tolist()})
            notes[name] = [int(_scattered(batch[-1])), kept]
            setting.tick()
    return survivors.enclosed()
