"""The verdict on a vector."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal, InvalidOperation

from latgen import limits
from latgen.errors import InputError, quoted, suggestion
from latgen.problem import ALIASING, KOROBOV_SEARCH, Problem, keys_of
from latgen.verification.figures import ROUNDED_UP, figure_names, figures_of, rounded
from latgen.verification.lattice import Lattice
from latgen.verification.memory import reserve
from latgen.verification.rules import Precision
from latgen.verification.searches import EmbeddedSearch, KorobovSearch, Proof, Search


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. Components count from 1.

    `first_wrong` is the first component that the rule does not give, and `expected` is what it gives there.
    The figures are checked only if all components are right, and `wrong_figures` has the right value of each
    that is wrong. The last three fields say where a convention of the manual stood in for a proof.
    """

    verified: bool
    bits: int
    first_wrong: int | None = None
    expected: int | None = None
    checked_figures: tuple[str, ...] = ()
    wrong_figures: Mapping[str, Decimal] = field(default_factory=dict)
    taken_as_equal: tuple[int, ...] = ()
    too_close_to_call: tuple[int, ...] = ()
    on_a_boundary: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.verified


def check_verifiable(problem: Problem) -> None:
    """Refuse, by name, the keys whose rule the verifier does not have."""
    keys = keys_of(problem)
    unchecked = {
        'criterion = "E"': problem.criterion == ALIASING,
        "reconstruct = true": keys.reconstruct,
        f"beam = {keys.beam}": keys.beam > 1,
    }
    if names := [name for name, present in unchecked.items() if present]:
        raise InputError(
            f"verify cannot check a spec with {' and '.join(names)}. `latgen bound` certifies the errors of "
            "any vector"
        )


def _components(problem: Problem, z: Sequence[int]) -> list[int]:
    try:
        found = [operator.index(component) for component in z]
    except TypeError:
        raise InputError("z must be a sequence of integers") from None
    if len(found) != problem.dimension:
        raise InputError(f"dimension is {problem.dimension}, and z has {len(found)} components")
    return found


def _stated(problem: Problem, figures: Mapping[str, object]) -> dict[str, Decimal]:
    names, found = dict.fromkeys(figure_names(problem)), {}
    for name, text in figures.items():
        if name not in names:
            raise InputError(f"this spec has no figure {quoted(name)}. {suggestion(name, names)}")
        try:
            found[name] = Decimal(str(text))
        except InvalidOperation:
            found[name] = Decimal("nan")
        if not found[name].is_finite() or len(found[name].as_tuple().digits) > limits.DIGITS + 1:
            raise InputError(f"{name} = {quoted(text)} is not a number of up to {limits.DIGITS + 1} digits")
    return found


def _with_figures(verdict: Verdict, proof: Proof, search: Search, stated: dict[str, Decimal]) -> Verdict:
    def question() -> dict[str, tuple[Decimal, bool]]:
        values = figures_of(proof.problem, search)
        return {
            name: rounded(values[name], len(number.as_tuple().digits), name in ROUNDED_UP)
            for name, number in stated.items()
        }

    right = proof.precision.answer("the last digit of a figure", question)
    wrong = {name: number for name, (number, _) in right.items() if number != stated[name]}
    return replace(
        verdict,
        verified=not wrong,
        bits=proof.precision.most,
        checked_figures=tuple(stated),
        wrong_figures=wrong,
        on_a_boundary=tuple(name for name, (_, by_convention) in right.items() if by_convention),
    )


def run(
    problem: Problem,
    z: Sequence[int],
    show: Callable[[float], None],
    any_tie: bool,
    figures: Mapping[str, object],
) -> Verdict:
    """`verify`, which calls `show` with the number of components so far."""
    check_verifiable(problem)
    given, stated = _components(problem, z), _stated(problem, figures)
    n, keys = problem.points, keys_of(problem)
    proof = Proof(problem, Precision(lambda bits: reserve(problem, bits)), any_tie, show)
    kind = (
        EmbeddedSearch
        if problem.embedded_from
        else KorobovSearch
        if keys.search == KOROBOV_SEARCH
        else Search
    )
    search = kind(proof, Lattice(n), keys)
    verdict = Verdict(True, 0)
    for s, component in enumerate(given, 1):
        expected = search.next(component % n)
        if component != expected and not (any_tie and component % n in (expected, -expected % n)):
            verdict = Verdict(False, 0, first_wrong=s, expected=expected)
            break
        show(s)
    verdict = replace(
        verdict,
        bits=proof.precision.most,
        taken_as_equal=tuple(sorted(proof.taken_as_equal)),
        too_close_to_call=tuple(sorted(proof.too_close)),
    )
    return _with_figures(verdict, proof, search, stated) if verdict.verified and stated else verdict


def verify(
    problem: Problem, z: Sequence[int], *, any_tie: bool = False, figures: Mapping[str, object] | None = None
) -> Verdict:
    """Prove that `z` is the vector of `problem`, or find the first component that is not.

    With `any_tie` a component may be any candidate that the tie rule's inequality admits, or n minus it.
    `figures` are values to check to their last digit, by their JSON names, as in {"S": "9.04136e-06"}.
    """
    return run(problem, z, lambda count: None, any_tie, figures or {})
