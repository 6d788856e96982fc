"""One vector for every power of a prime up to n.

Each level also runs its own search. A candidate's score is its worst ratio, over the levels, between
its term and the term of that level's own component. The smallest candidate whose score is within a
relative 1e-9 of the least is chosen.
"""

from collections.abc import Sequence

import numpy as np
from flint import arb

from latgen.search.cbc import TIE_MARGIN, Search
from latgen.search.grid import Grid
from latgen.search.scores import TIE, Scores


def _winner(grid: Grid, scores: Sequence[Scores], references: Sequence[arb], twins: bool) -> int | None:
    """The place that the rule picks, if the error bounds leave no doubt."""
    if not all(reference.rel_accuracy_bits() > 8 for reference in references):
        return None
    worst = np.empty(grid.size)
    errors = [
        part.ratios(reference, worst[level.span])
        for level, part, reference in zip(grid.levels, scores, references, strict=True)
    ]
    own = worst.copy()
    for level in grid.levels[:-1]:
        grid.orbits.lift(level, worst, np.maximum)
    top = worst[grid.orbits.top.span]
    absolute, relative = np.max(errors, axis=0)
    allowed = 1 + float(TIE)
    places = np.flatnonzero(top <= (abs(top.min()) * (1 + 3 * relative) + 3 * absolute) * allowed)

    below = grid.orbits.descend(places)
    classes = np.array([below[level] for level in grid.levels])
    ratios = np.array([own[level.span][below[level]] for level in grid.levels])
    radii = np.array(errors)[:, :1] + np.array(errors)[:, 1:] * np.abs(ratios)
    highs, lows = ratios + radii, (ratios - radii).max(axis=0)
    best = highs.max(axis=0).min()
    possible = np.flatnonzero(lows <= best * allowed)
    first = possible[grid.orbits.candidates[places[possible]].argmin()]
    # Against every candidate that may be the best, and on every level, the first must be low enough or
    # the same modulo that level. Such exact ties are the rule here, and no precision would show them.
    rivals = lows <= best
    fine = highs[:, [first]] <= lows[rivals] * allowed
    chosen = int(grid.orbits.candidates[places[first]])
    for z in (chosen, pow(chosen, -1, grid.n)) if twins else (chosen,):
        own_places = grid.orbits.descend(grid.orbits.place(z))
        fine |= classes[:, rivals] == [[own_places[level]] for level in grid.levels]
    return int(places[first]) if fine.all() else None


def advance(search: Search, own: Sequence[Search]) -> None:
    """Add the next component to the embedded vector, and to each level's own."""
    chosen = [level.choose() for level in own]
    search.append(*((1, None) if search.has_no_choice() else _choose(search, own, chosen)))
    for level, (z, term) in zip(own, chosen, strict=True):
        level.append(z, None if term is None else [term])


def _choose(
    search: Search, own: Sequence[Search], chosen: Sequence[tuple[int, arb | None]]
) -> tuple[int, list[arb]]:
    grid, bits = search.grid, search.first_bits()
    references = [
        level.terms([z], bits)[0] if term is None else term
        for level, (z, term) in zip(own, chosen, strict=True)
    ]
    while True:
        scores = search.scorer(bits).scores(search.trail.z, bits)
        needed = scores[-1].bits_for(references[-1])
        if (place := _winner(grid, scores, references, search.has_twins)) is not None:
            search.remember(bits, needed)
            places = grid.orbits.descend(place)
            terms = [part.term(places[level]) for part, level in zip(scores, grid.levels, strict=True)]
            return int(grid.orbits.candidates[place]), terms
        bits = search.raised(bits, needed)
        for i, (level, (z, _)) in enumerate(zip(own, chosen, strict=True)):
            if needed is None or references[i].rel_accuracy_bits() < max(bits - needed, TIE_MARGIN):
                references[i] = level.terms([z], bits)[0]
