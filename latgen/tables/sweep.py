"""From the lists on the command line to the cases of a table."""

import hashlib
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from latgen import limits
from latgen.errors import InputError, LatgenError, quoted
from latgen.files.text import plain
from latgen.formats.checkpoints import fingerprint
from latgen.formats.records import spec_text
from latgen.problem import ALIASING, APPROXIMATION, INTEGRATION, Problem, check_searchable
from latgen.search.plan.estimate import estimate
from latgen.spec import fields
from latgen.spec.parse import parse_spec

# The columns of a table for each criterion. The first is the criterion itself.
FIGURES = {
    APPROXIMATION: ("S", "error_bound"),
    INTEGRATION: ("integration_error_squared",),
    ALIASING: ("E", "E_bound"),
}

_LARGEST = 2**64  # only keeps lists finite: each case is held to the real limits


@dataclass(frozen=True)
class Case:
    """One row of a table. `labels` holds n, d, alpha and the swept parameters as text."""

    name: str
    labels: dict[str, str]
    spec: str = ""  # the resolved spec
    fingerprint: str = ""
    memory: float = 0.0
    work: int = 0
    error: LatgenError | None = None


def items(text: str) -> list[str]:
    """The parts of a list between commas that are outside brackets."""
    parts, depth = [""], 0
    for character in plain(text):
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    if not all(part.strip() for part in parts):
        raise InputError(f"the list {quoted(text)} has an empty entry")
    return [" ".join(part.split()) for part in parts]


def point_list(text: str) -> list[int]:
    """n from entries such as `1009`, `~2^10`, `2^10..2^20`, or `~2^10..2^20` for the primes near those."""
    found = []
    for item in items(text):
        mark = "~" if item.startswith("~") else ""
        ends = [end.strip().removeprefix("~") for end in item.split("..", 1)]
        first, last = (fields.integer("-n", end, 1, _LARGEST) for end in (ends[0], ends[-1]))
        bases = [int(match[1]) for end in ends if (match := re.match(r"([0-9]{1,19}) *(\^|\*\*)", end))]
        sizes = [first]
        while sizes[-1] < last:
            sizes.append(sizes[-1] * max(2, bases[0] if bases else 2))
        if sizes[-1] != last:
            raise InputError(
                f"-n {quoted(item)}: a range runs up through powers of one base, as in 2^10..2^20"
            )
        found += [fields.point_count("-n", f"~{n}") if mark else n for n in sizes]
    return sorted(set(found))


def dimension_list(text: str) -> list[int]:
    """d from entries such as `100` or `2..10`."""
    found: list[int] = []
    for item in items(text):
        ends = item.split("..", 1)
        first, last = (fields.integer("-d", end, 1, _LARGEST) for end in (ends[0], ends[-1]))
        if not 0 <= last - first < limits.TABLE_CASES - len(found):
            raise InputError(
                f"-d {quoted(item)}: a range runs upwards, over at most {limits.TABLE_CASES} values"
            )
        found += range(first, last + 1)
    return sorted(set(found))


def _name(labels: Mapping[str, str]) -> str:
    text = "_".join(f"{key}{value}" for key, value in labels.items() if key in ("n", "d", "alpha") and value)
    text += "".join(f"_{key}-{value}" for key, value in labels.items() if key not in ("n", "d", "alpha"))
    safe = re.sub(r"[^A-Za-z0-9._-]+", "-", text)[:100]
    return safe if safe == text else f"{safe}_{hashlib.sha256(text.encode(errors='replace')).hexdigest()[:8]}"


def _check_names(changes: Mapping[str, str], problem: Problem, swept: Mapping[str, str]) -> None:
    taken = ("n", "file", "status", "index_count", *FIGURES[problem.criterion], *swept)
    if name := next((name for name in changes if name in taken), None):
        raise InputError(f"a table has a column {name} already: rename the parameter {name}")


def _case(
    data: Mapping[str, Any],
    n: int | None,
    d: int | None,
    alpha: str | None,
    threshold: str | None,
    changes: dict[str, str],
) -> Case:
    swept = {} if threshold is None else {"M": threshold}
    data = {**data, **swept}
    given = {
        "n": n or data.get("points"),
        "d": d or data.get("dimension"),
        "alpha": alpha or data.get("alpha"),
    }
    labels = {key: "" if value is None else str(value) for key, value in given.items()} | swept | changes
    try:
        problem = parse_spec(data, points=n, dimension=d, alpha=alpha, parameters=fields.settings(changes))
        check_searchable(problem)
        _check_names(changes, problem, swept)
        labels |= {
            "n": str(problem.spec["points"]),
            "d": str(problem.dimension),
            "alpha": str(problem.spec.get("alpha", "")),
        }
        memory, work = estimate(problem).memory, problem.points * problem.dimension
        return Case(_name(labels), labels, spec_text(problem), fingerprint(problem), memory, work)
    except LatgenError as error:
        return Case(_name(labels), labels, error=error)


def cases(
    data: Mapping[str, Any],
    points: str | None,
    dimensions: str | None,
    alphas: str | None,
    changes: Mapping[str, str],
    thresholds: str | None = None,
) -> list[Case]:
    """Every combination, with n running fastest. A list that is None leaves the spec's value."""
    axes: list[Sequence[Any]] = [items(text) for text in changes.values()]
    axes.append([None] if thresholds is None else items(thresholds))
    axes.append([None] if alphas is None else items(alphas))
    axes.append([None] if dimensions is None else dimension_list(dimensions))
    axes.append([None] if points is None else point_list(points))
    if (count := math.prod(map(len, axes))) > limits.TABLE_CASES:
        raise InputError(f"the table has {count} cases, and the limit is {limits.TABLE_CASES}")
    made = (
        _case(data, n, d, alpha, threshold, dict(sorted(zip(changes, values, strict=True))))
        for *values, threshold, alpha, d, n in itertools.product(*axes)
    )
    found = list({case.name: case for case in made}.values())
    if all(case.error for case in found):
        raise found[0].error  # type: ignore[misc]
    return found


def shard(all_cases: Sequence[Case], text: str) -> list[Case]:
    """Share I of N. The cases are dealt out from the largest down. 0 is the same share as N."""
    match = re.fullmatch(r"([0-9]{1,9})/([1-9][0-9]{0,8})", text.strip())
    if not match or int(match[1]) > int(match[2]):
        raise InputError(f"--shard {quoted(text)}: give I/N with I from 1 to N, or from 0 to N - 1")
    ranked = sorted(all_cases, key=lambda case: -case.work)
    return ranked[(int(match[1]) - 1) % int(match[2]) :: int(match[2])]
