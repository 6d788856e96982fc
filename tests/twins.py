"""Plain twins of the rules that the verifier refuses: a beam, `reconstruct` and the criterion E.

They are built on the verifier's parts and prove nothing, as they compare midpoints or doubles.
"""

import contextlib

import numpy as np
from flint import arb, ctx
from reference import subsets

from latgen.problem import keys_of, weights_of
from latgen.verification.candidates import Candidates
from latgen.verification.floor import Floors
from latgen.verification.kernel import Grid, KorobovKernel
from latgen.verification.lattice import Lattice, folded
from latgen.verification.rules import Precision
from latgen.verification.searches import EmbeddedSearch, Proof, Search
from latgen.verification.terms import Terms


class DeadEnd(Exception):
    """No candidate reconstructs the set, so the search has fallen back on a known vector."""


def weights(problem):
    return {u: float(weights_of(problem).weight(u)) if u else 1.0 for u in subsets(range(problem.dimension))}


def threshold_set(problem):
    """A_d(M) as rows, and 1 / r(h) for each."""
    d, alpha, rho = problem.dimension, float(problem.alpha), {}
    for u, gamma in weights(problem).items():
        reach = int((gamma * keys_of(problem).threshold) ** (1 / alpha) * (1 + 1e-14))
        rows = [((), 1)] if reach else []
        for _ in u:
            rows = [
                ((*h, x), size * abs(x))
                for h, size in rows
                for x in range(-(reach // size), reach // size + 1)
                if x
            ]
        for h, size in rows:
            rho[tuple(dict(zip(u, h, strict=True)).get(j, 0) for j in range(d))] = gamma / size**alpha
    return np.array(list(rho), int).reshape(-1, d), np.array(list(rho.values()))


def keeps_apart(indices, z, n):
    starts = np.unique(indices[:, : len(z)], axis=0)
    return len(set((starts @ z % n).tolist())) == len(starts)


class Reconstructing(Candidates):
    def __init__(self, problem, indices):
        super().__init__(problem.points, keys_of(problem), problem.prefix)
        self.indices, self.z = indices, []

    def _units(self, j):
        units = super()._units(j)
        if self.indices is not None:
            units = units[[keeps_apart(self.indices, [*self.z, z], self._n) for z in units]]
        if not len(units):
            raise DeadEnd
        return units

    def record(self, z):
        super().record(z)
        self.z.append(z)


def candidates_after(problem, indices, z):
    candidates = Reconstructing(problem, indices)
    for j, component in enumerate(z):
        candidates.of(j)
        candidates.record(component)
    return candidates.of(len(z))


def new_search(problem, kind):
    proof = Proof(problem, Precision(lambda bits: None), False, lambda count: None)
    return kind(proof, Lattice(problem.points), keys_of(problem))


def reconstructing_search(problem, indices):
    search = new_search(problem, EmbeddedSearch if problem.embedded_from else Search)
    search._candidates = Reconstructing(problem, indices)
    return [search.append_next() for _ in range(problem.dimension)]


def beam_search(problem, indices):
    keys, owns, tables, lines = keys_of(problem), new_search(problem, EmbeddedSearch).own, {}, [[]]

    floors = Floors(problem, tables)

    def scores(z, units, counted):
        ratios, floor = [], floors.of(range(len(z) + 1))
        for own in counted:
            terms = Terms(problem, tables, Lattice(own.n))
            step, earlier = terms.step(z), list(terms.of(z).values())
            before, reference = sum(earlier, arb(0)), own.terms.total(own.z).max(floor)
            ratios.append(
                [
                    reference if reference == 0 else (before + step.term(y)).max(floor) / reference
                    for y in units
                ]
            )
        return {
            y: max(x.mid() for x in each) for y, each in zip(units, zip(*ratios, strict=True), strict=True)
        }

    def within(scores):
        limit = (min(scores.values()) * (1 + arb("1e-9"))).mid()
        return [key for key, x in scores.items() if x <= limit]

    for j in range(problem.dimension):
        for own in owns:
            own.append_next()
        old = keys.old_points if j < len(keys.old_z) else 0
        counted, proposals = [own for own in owns if own.n > old] or owns[-1:], {}
        for z in lines:
            found, lowest = scores(z, candidates_after(problem, indices, z), counted), counted[0].n
            for _ in range(2):
                if found:
                    best = within(found)[0]
                    proposals[*z, best] = found[best]
                    found = {y: x for y, x in found.items() if (y - best) % lowest and (y + best) % lowest}
        lines = []
        while proposals and len(lines) < keys.beam:
            lines.append(list((tied := within(proposals))[0]))
            proposals = {z: x for z, x in proposals.items() if z not in tied}
    return lines[0]


def check_aliasing(result, indices, may_fall_back):
    """Each E_s must be as stated, and the least over the candidates, as far as doubles can tell."""
    problem, n, z = result.problem, result.problem.points, list(result.z)
    (rows, rho), gamma, k = threshold_set(problem), weights(problem), np.arange(n)
    table = np.array(KorobovKernel(problem.alpha).omega(Grid(n)), float)

    def value(start):
        own = ~rows[:, len(start) :].any(axis=1)
        omegas = table[folded(np.outer(start, k), n)]
        kernel = sum(gamma[u] * omegas[list(u)].prod(axis=0) for u in subsets(range(len(start))))
        masses = np.fft.fft(kernel).real / n
        return masses[rows[own, : len(start)] @ start % n].sum() - rho[own].sum(), 1e-13 * kernel[
            0
        ] * own.sum()

    assert result.index_count == len(rows) or keys_of(problem).indices
    for s, term in enumerate(result.terms):
        found, error = value(z[: s + 1])
        assert abs(float(term.value) - found) <= 1e-6 * found + error
        if keys_of(problem).search != "korobov" and not may_fall_back:
            candidates = candidates_after(problem, indices, z[:s])
            assert z[s] in candidates
            assert found <= min(value([*z[:s], y])[0] for y in candidates) * (1 + 1e-8) + 2 * error


def check(spec, result):
    """Hold a construction against the twin of its rule, if that is quick enough."""
    problem, keys, indices = result.problem, keys_of(result.problem), None
    if keys.reconstruct:
        indices = np.array(keys.indices) if keys.indices else threshold_set(problem)[0]
        assert keeps_apart(indices, result.z, problem.points)
    if problem.points * problem.dimension > 10_000 or problem.dimension > 20:
        return
    with contextlib.suppress(DeadEnd), ctx.workprec(1200):
        if result.E:
            check_aliasing(result, indices, spec["points"] == "smallest")
        elif keys.beam > 1:
            assert beam_search(problem, indices) == list(result.z), "beam"
        elif keys.search != "korobov":
            assert reconstructing_search(problem, indices) == list(result.z), "reconstruct"
