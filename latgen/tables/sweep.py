"""From the lists of values on the command line to the cases of a table, one for each combination."""

import hashlib
import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from latgen import limits
from latgen.errors import InputError, LatgenError
from latgen.formats.checkpoints import fingerprint
from latgen.formats.records import spec_text
from latgen.formats.vectors.writing import caption_of, kernel_texts, weights_text
from latgen.problem import FOLDED, Problem, check_has_bounds, check_searchable
from latgen.search.plan.estimate import estimate
from latgen.spec import fields
from latgen.spec.flags import per_coordinate_value
from latgen.spec.lists import Shard, dimension_list, list_entries, point_list
from latgen.spec.parse import parse_spec
from latgen.spec.reading import parse_toml
from latgen.tables.cells import FIGURES
from latgen.tables.records import record_format

_FOLDED_NOTE = " The figures are those of the Korobov space, whose errors bound the ones in this space."

_STANDARD_LABELS = ("n", "d", "alpha")  # every case has these
_MAX_NAME_LENGTH = 100  # well within what a file system allows
_NAME_CHECKSUM_DIGITS = 8


@dataclass(frozen=True)
class Case:
    """One row of a table. A case that cannot run has only its `name`, its `labels` and its `error`.

    Attributes:
        name: The stem of its files, such as n1024_d20_alpha2.
        labels: The values of n, d, alpha, and the swept keys and parameters, as text.
        spec: The resolved spec, as TOML.
        fingerprint: The checksum of that spec.
        memory: An estimate of the bytes that its search needs.
        work: The product n d, by which cases are ranked.
        weights: The weights in words, with the values of all parameters.
        kernel: The `decay` or the `psi` in words, by its key, unless it is among the labels.
        caption: The criterion, the space, the kernel and the weights in words, without the labels.
        record_format: The format of its records in the folder.
    """

    name: str
    labels: dict[str, str]
    spec: str = ""
    fingerprint: str = ""
    memory: float = 0.0
    work: int = 0
    error: LatgenError | None = None
    criterion: str = ""
    weights: str = ""
    kernel: dict[str, str] = field(default_factory=dict)
    caption: str = ""
    record_format: int = 0

    def problem(self) -> Problem:
        """Parse the spec again. The problem is not kept, as those of a large sweep would fill the memory."""
        return parse_spec(parse_toml(self.spec, "the spec"), folder=None)


class Lists(NamedTuple):
    """The lists of a sweep as the user typed them, such as "2^10..2^16" or "2,4".

    None stands for the value in the spec. `parameters` has a list for each swept parameter.
    """

    points: str | None
    dimensions: str | None
    alphas: str | None
    parameters: Mapping[str, str]
    thresholds: str | None = None
    decays: str | None = None


class _SweptKey(NamedTuple):
    """One value of the key M or `decay`: as it was typed, and as a spec holds it."""

    text: str
    value: Any


class _Combination(NamedTuple):
    """One value from each list of the sweep. None stands for the value in the spec."""

    n: int | None
    d: int | None
    alpha: str | None
    keys: dict[str, _SweptKey]
    parameters: dict[str, str]


def cases(data: Mapping[str, Any], lists: Lists) -> list[Case]:
    """Return a case for every combination of the listed values, with n running fastest.

    `data` is the spec before parsing. If no case can run, the error of the first one is raised.
    """
    axes: list[Sequence[Any]] = [list_entries(text) for text in lists.parameters.values()]
    axes.append(_key_combinations(lists))
    axes.append([None] if lists.alphas is None else list_entries(lists.alphas))
    axes.append([None] if lists.dimensions is None else dimension_list(lists.dimensions))
    axes.append([None] if lists.points is None else point_list(lists.points))
    count = math.prod(len(axis) for axis in axes)
    if count > limits.TABLE_CASES:
        raise InputError(f"the table has {count} cases, and the limit is {limits.TABLE_CASES}")

    by_name = {}  # a value that is listed twice still gives only one case
    for *parameter_values, keys, alpha, d, n in itertools.product(*axes):
        parameters = dict(sorted(zip(lists.parameters, parameter_values, strict=True)))
        case = _make_case(data, _Combination(n, d, alpha, keys, parameters))
        by_name[case.name] = case

    errors = [case.error for case in by_name.values() if case.error]
    if len(errors) == len(by_name):
        raise errors[0]
    return list(by_name.values())


def _key_combinations(lists: Lists) -> list[dict[str, _SweptKey]]:
    """Return each combination of the listed values of M and `decay`. A key without a list is left out."""
    by_key = {}
    if lists.thresholds is not None:
        by_key["M"] = [_SweptKey(text, text) for text in list_entries(lists.thresholds)]
    if lists.decays is not None:
        texts = list_entries(lists.decays)
        by_key["decay"] = [_SweptKey(text, per_coordinate_value("decay", text)) for text in texts]
    return [dict(zip(by_key, values, strict=True)) for values in itertools.product(*by_key.values())]


def shard(all_cases: Sequence[Case], text: str) -> list[Case]:
    """Return the cases of the shard that `text` names as "I/N".

    The cases are dealt out to the N shards in turn, from the largest down, to spread the work.
    """
    largest_first = sorted(all_cases, key=lambda case: -case.work)
    return [largest_first[position] for position in Shard.parse(text).positions(len(largest_first))]


def _make_case(data: Mapping[str, Any], values: _Combination) -> Case:
    """Return the case for one combination of values. If it cannot run, the case holds the error."""
    swept_keys = {key: swept.text for key, swept in values.keys.items()}
    data = {**data, **{key: swept.value for key, swept in values.keys.items()}}
    labels = _requested_labels(data, values) | swept_keys | values.parameters
    try:
        parameters = fields.settings(values.parameters)
        problem = parse_spec(
            data, points=values.n, dimension=values.d, alpha=values.alpha, parameters=parameters
        )
        check_searchable(problem)
        check_has_bounds(problem)
        _check_parameter_names(values.parameters, problem, swept_keys)
        labels |= _resolved_labels(problem)
        memory = estimate(problem).memory
        caption = caption_of(problem, swept=values.parameters, columns=["alpha", *swept_keys])
        if problem.space in FOLDED:
            caption += _FOLDED_NOTE
        return Case(
            name=_case_name(labels),
            labels=labels,
            spec=spec_text(problem),
            fingerprint=fingerprint(problem),
            memory=memory,
            work=problem.points * problem.dimension,
            criterion=problem.criterion,
            weights=weights_text(problem.spec),
            kernel={key: text for key, text in kernel_texts(problem.spec).items() if key not in swept_keys},
            caption=caption,
            record_format=record_format(problem.spec),
        )
    except LatgenError as error:
        return Case(_case_name(labels), labels, error=error)


def _requested_labels(data: Mapping[str, Any], values: _Combination) -> dict[str, str]:
    """Return n, d and alpha as they were asked for. These label a case whose spec is refused."""
    requested = {
        "n": values.n or data.get("points"),
        "d": values.d or data.get("dimension"),
        "alpha": values.alpha or data.get("alpha"),
    }
    return {key: "" if value is None else str(value) for key, value in requested.items()}


def _resolved_labels(problem: Problem) -> dict[str, str]:
    """Return n, d and alpha as the resolved spec has them."""
    return {
        "n": str(problem.spec["points"]),
        "d": str(problem.dimension),
        "alpha": str(problem.spec.get("alpha", "")),
    }


def _check_parameter_names(
    parameters: Mapping[str, str], problem: Problem, swept_keys: Mapping[str, str]
) -> None:
    """Refuse a swept parameter whose name is that of one of the summary's main columns."""
    columns = ("n", "file", "status", "index_count", *FIGURES[problem.criterion], *swept_keys)
    for name in parameters:
        if name in columns:
            raise InputError(f"a table has a column {name} already: rename the parameter {name}")


def _case_name(labels: Mapping[str, str]) -> str:
    """Return the stem of a case's files, such as n64_d4_alpha2_theta-3.

    If that must be shortened or have characters replaced, a checksum is added to keep the names distinct.
    """
    name = "_".join(f"{key}{labels[key]}" for key in _STANDARD_LABELS if labels[key])
    for key, value in labels.items():
        if key not in _STANDARD_LABELS:
            name += f"_{key}-{value}"
    safe_name = re.sub(r"[^A-Za-z0-9._-]+", "-", name)[:_MAX_NAME_LENGTH]
    if safe_name == name:
        return name
    checksum = hashlib.sha256(name.encode(errors="replace")).hexdigest()[:_NAME_CHECKSUM_DIGITS]
    return f"{safe_name}_{checksum}"
