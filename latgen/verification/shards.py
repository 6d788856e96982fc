"""The proof of a vector, or of one shard of its components.

A vector is right if, for each s, the rule gives its component s after its first s - 1 components. These d
statements can be checked apart. Shard I of N checks those for s = I, I + N, I + 2N, ..., and the whole proof
is shard 1 of 1. A figure is checked by the shard of the last component on which it depends.

A shard still carries the state through the components that it skips. What it saves is the terms of all their
candidates, which is usually most of the work.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from latgen.problem import KOROBOV_SEARCH, Problem, keys_of
from latgen.spec.lists import Shard
from latgen.verification.figures import Rounded, last_coordinate_of, sums_of_terms
from latgen.verification.lattice import Lattice
from latgen.verification.memory import reserve
from latgen.verification.rules import Precision
from latgen.verification.searches import EmbeddedSearch, KorobovSearch, Proof, Search
from latgen.verification.upperbounds import right_figure
from latgen.verification.verdict import Claim, Verdict


class _WrongComponent(NamedTuple):
    number: int  # from 1
    expected: int


def prove_shard(
    problem: Problem, claim: Claim, shard: Shard, show: Callable[[float], None], processes: int = 1
) -> Verdict:
    """Return the verdict on one shard, or raise NeedsEveryComponent if it cannot be judged alone.

    `show` is told how many components are done, with the skipped ones. The proof is refused unless there is
    memory for as many `processes` like this one.
    """
    coordinates = shard.positions(problem.dimension)
    figures = {
        name: value
        for name, value in claim.figures.items()
        if last_coordinate_of(name, problem.dimension) in coordinates
    }
    precision = Precision(lambda bits: reserve(problem, bits, processes))
    proof = Proof(problem, precision, claim.any_tie, show)
    search = _new_search(proof, figures, is_sharded=shard.total > 1)

    wrong = _first_wrong_component(search, claim, coordinates, show)
    verdict = Verdict(
        verified=wrong is None,
        bits=precision.most_bits,
        taken_as_equal=tuple(sorted(proof.taken_as_equal)),
        too_close_to_call=tuple(sorted(proof.too_close_to_call)),
    )
    if wrong is not None:
        return replace(verdict, first_wrong=wrong.number, expected=wrong.expected)
    if not figures:
        return verdict
    return _with_figures_checked(verdict, proof, search, claim._replace(figures=figures))


def _new_search(proof: Proof, figures: Mapping[str, Decimal], is_sharded: bool) -> Search:
    """Return the search that the spec asks for. It records at least the terms that are among `figures`."""
    problem = proof.problem
    keys = keys_of(problem)
    lattice = Lattice(problem.points)
    if problem.embedded_from:
        return EmbeddedSearch(proof, lattice, keys, is_sharded)
    wanted = {last_coordinate_of(name, problem.dimension) for name in figures if name.startswith("terms")}
    if keys.search == KOROBOV_SEARCH:
        return KorobovSearch(proof, lattice, keys, wanted, is_sharded)
    return Search(proof, lattice, keys, wanted, is_sharded)


def _first_wrong_component(
    search: Search, claim: Claim, coordinates: range, show: Callable[[float], None]
) -> _WrongComponent | None:
    """Run the search along the claimed vector, and return the first wrong component at the `coordinates`."""
    n = search.n
    last_coordinate = max(coordinates, default=-1)
    for j in range(last_coordinate + 1):
        given = claim.z[j]
        if j not in coordinates:
            search.skip(given % n)
            continue
        expected = search.append_next(given % n)
        is_right = given % n in (expected, -expected % n) if claim.any_tie else given == expected
        if not is_right:
            return _WrongComponent(j + 1, expected)
        show(j + 1)
    return None


def _with_figures_checked(verdict: Verdict, proof: Proof, search: Search, claim: Claim) -> Verdict:
    """Return the `verdict` on the components, together with that on the figures of the claim."""
    stated = claim.figures

    def round_true_values() -> dict[str, Rounded]:
        sums = sums_of_terms(proof.problem, search)
        floor = proof.floors.of(range(proof.problem.dimension))
        return {name: right_figure(name, claim, sums, floor) for name in stated}

    true_figures = proof.precision.decide("the last digit of a figure", round_true_values)
    wrong = {name: true.value for name, true in true_figures.items() if true.value != stated[name]}
    return replace(
        verdict,
        verified=not wrong,
        bits=proof.precision.most_bits,
        checked_figures=tuple(stated),
        wrong_figures=wrong,
        on_a_boundary=tuple(name for name, true in true_figures.items() if true.is_on_a_boundary),
    )
