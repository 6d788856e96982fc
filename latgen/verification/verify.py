"""The entry point of the verifier. It checks the arguments, and runs the proof here or in new processes."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal, InvalidOperation

from latgen import limits
from latgen.errors import InputError, quoted, suggestion
from latgen.problem import ALIASING, Problem, given_kernels, keys_of
from latgen.spec.lists import Shard
from latgen.verification.figures import figure_names, figure_of
from latgen.verification.processes import process_count, prove_in_processes
from latgen.verification.searches import NeedsEveryComponent
from latgen.verification.shards import prove_shard
from latgen.verification.spaces import VERIFIED_SPACES
from latgen.verification.verdict import Claim, Verdict

__all__ = ["Verdict", "check_verifiable", "run", "verify"]

_BELOW = "<"  # before a figure that is only an upper bound


def verify(
    problem: Problem,
    z: Sequence[int],
    *,
    any_tie: bool = False,
    figures: Mapping[str, object] | None = None,
    threads: int | None = None,
    shard: str | None = None,
) -> Verdict:
    """Prove that `z` is the vector of `problem`, or find the first component that is not.

    Args:
        problem: Any problem without `criterion = "E"`, `reconstruct` or a `beam`.
        z: The d components to check.
        any_tie: Accept any candidate that the tie rule's inequality admits, or n minus it, and not only the
            smallest.
        figures: Values to check to their last digit, by their JSON names, as in {"S": "9.04136e-06"}. A
            text such as "<1.2e-224", or a Figure that prints so, is proved to be an upper bound.
        threads: The most processes among which a long proof is divided. The default is the job's CPUs.
        shard: Check only some components, such as every eighth from the second for "2/8". The vector is
            proved when all its shards are.

    Raises:
        InputError: An argument is bad, or the verifier does not have the rule of this problem.
        ComputeError: The proof does not fit in memory, or the highest precision does not decide it.
    """
    return run(
        problem, z, lambda count: None, any_tie=any_tie, figures=figures or {}, threads=threads, shard=shard
    )


def run(
    problem: Problem,
    z: Sequence[int],
    show: Callable[[float], None],
    *,
    any_tie: bool,
    figures: Mapping[str, object],
    threads: int | None,
    shard: str | None,
) -> Verdict:
    """Do what `verify` does, and call `show` with the number of components that are done so far."""
    check_verifiable(problem)
    upper_bounds = frozenset(name for name, value in figures.items() if str(value).startswith(_BELOW))
    claim = Claim(_checked_components(problem, z), _checked_figures(problem, figures), upper_bounds, any_tie)
    part = Shard() if shard is None else Shard.parse(shard)
    verdict = _prove(problem, claim, part, threads, show)
    if part.total == 1:
        return verdict
    return replace(verdict, shard=f"{part.number}/{part.total}")


def check_verifiable(problem: Problem) -> None:
    """Raise an InputError that names the keys of the spec, if any, whose rule the verifier does not have."""
    keys = keys_of(problem)
    unsupported = []
    if problem.criterion == ALIASING:
        unsupported.append('criterion = "E"')
    if keys.reconstruct:
        unsupported.append("reconstruct = true")
    if keys.beam > 1:
        unsupported.append(f"beam = {keys.beam}")
    if problem.space not in VERIFIED_SPACES:
        unsupported.append(f'space = "{problem.space}"')
    if given_kernels(problem) is not None:
        unsupported.append("kernels that the spec does not state")
    if unsupported:
        raise InputError(
            f"verify cannot check a spec with {' and '.join(unsupported)}. "
            "`latgen bound` certifies the errors of any vector"
        )


def _checked_components(problem: Problem, z: Sequence[int]) -> list[int]:
    """Return `z` as a list of d Python integers, or raise InputError."""
    try:
        components = [operator.index(component) for component in z]
    except TypeError:
        raise InputError("z must be a sequence of integers") from None
    if len(components) != problem.dimension:
        raise InputError(f"dimension is {problem.dimension}, and z has {len(components)} components")
    return components


def _checked_figures(problem: Problem, figures: Mapping[str, object]) -> dict[str, Decimal]:
    """Return the stated `figures` as decimals, or raise InputError for a bad name or value."""
    known_names = dict.fromkeys(figure_names(problem))  # a set that keeps its order
    numbers = {}
    for name, value in figures.items():
        if figure_of(name) not in known_names:
            raise InputError(f"this spec has no figure {quoted(name)}. {suggestion(name, known_names)}")
        numbers[name] = _checked_number(name, value)
    return numbers


def _checked_number(name: str, value: object) -> Decimal:
    """Return the decimal that `value` prints as, with all its digits, or raise InputError."""
    most_digits = limits.DIGITS + 1  # the value of a Figure has one digit more than is printed
    try:
        number = Decimal(str(value).removeprefix(_BELOW))
    except InvalidOperation:
        number = Decimal("nan")
    if not number.is_finite() or len(number.as_tuple().digits) > most_digits:
        raise InputError(f"{name} = {quoted(value)} is not a number of up to {most_digits} digits")
    return number


def _prove(
    problem: Problem, claim: Claim, shard: Shard, threads: int | None, show: Callable[[float], None]
) -> Verdict:
    """Return the verdict from several processes if they are worth it and succeed, or else from this one.

    If the components turn out to depend on each other, this process proves the whole vector.
    """
    count = process_count(problem, shard, threads)
    try:
        if count > 1:
            verdict = prove_in_processes(problem, claim, shard, count, show)
            if verdict is not None:
                return verdict
        return prove_shard(problem, claim, shard, show)
    except NeedsEveryComponent:
        return prove_shard(problem, claim, Shard(), show)
