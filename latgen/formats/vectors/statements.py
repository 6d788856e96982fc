"""What a vector file claims besides its components, checked against the problem that is being proved.

`latgen verify` must not appear to vouch for a claim that it has not checked. So each statement in a header,
a report or a JSON result is treated in one of three ways:

- A figure, such as S, is collected for the verifier to prove.
- A description of the problem, such as alpha, is compared with the problem here.
- Anything else is listed as not checked.

Remarks on how the file was made, such as the release of latgen or the precision of the search, say nothing
about the vector and are passed over.
"""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from latgen.errors import InputError, quoted
from latgen.formats.records import problem_record, to_json
from latgen.formats.vectors.reading.stated import result_data, stated_figures, states_figures
from latgen.formats.vectors.reading.vector import Vector, unread_parts
from latgen.formats.vectors.writing import LAST_LINE, NOT_BASE_2, description_lines, note_lines
from latgen.io.rows import COMMENT
from latgen.problem import Problem
from latgen.spec.header import KERNEL_KEYS, header_spec, spec_lines
from latgen.spec.parse import parse_spec
from latgen.spec.reading import parse_toml

_TITLE = re.compile(r"Rank-1 lattice from the .* search of latgen (?P<version>\S+)")

# A line of the resolved spec in a header, or the line before them with their format and checksum.
_SPEC_LINE = re.compile(r"^# (spec:.*|spec format [0-9]+, sha256 [0-9a-f]+:[^0-9=\n]*)$", re.MULTILINE)

# The lines that describe a problem. If the header holds its spec, that spec fixes their wording.
_DESCRIPTION = re.compile(
    r"(?:criterion|alpha|decay|psi|weights|plus|parameters"
    r"|prefix|embedded|extends|candidates|distinct|reconstructs):.*"
)

# The descriptions that have only one wording, so that any other text is false even if the header has no spec.
# The weights are not among them, because two formulas can give the same weights.
_UNAMBIGUOUS_DESCRIPTION = re.compile(
    rf"{_TITLE.pattern}|alpha: .*, in r\(h\) = prod.*|criterion: \w+, \w+ space|note: {NOT_BASE_2}"
)

# The keys of a JSON result or a report that `check_result` passes over.
_READ_WITH_THE_VECTOR = {"z", "points"}
_LISTS_OF_FIGURES = {"terms", "levels", "upper_bounds"}
_ABOUT_THE_RUN = {"format", "latgen", "command", "digits", "search_bits", "bits"}
_SKIPPED_KEYS = _READ_WITH_THE_VECTOR | _LISTS_OF_FIGURES | _ABOUT_THE_RUN


@dataclass
class Statements:
    """The statements about one vector, sorted by what can be said of them.

    Attributes:
        figures: The text of each figure that the verifier is to prove, by the figure's name.
        false: For each false statement, the true one.
        unchecked: The statements that the proof does not cover, in words.
    """

    figures: dict[str, str] = field(default_factory=dict)
    false: dict[str, str] = field(default_factory=dict)
    unchecked: list[str] = field(default_factory=list)

    def compare(self, name: str, stated: object, actual: object) -> None:
        """Record "name: stated" as false, unless `stated` and `actual` have the same text."""
        if str(stated) != str(actual):
            self.false[f"{name}: {stated}"] = f"{name}: {actual}"


class _Comments(NamedTuple):
    """The comments of a file, without their marks and with single spaces between their words."""

    whole_lines: list[str]
    trailing: list[str]  # the comments that follow something else on their line


def statements_of(text: str, name: str, vector: Vector, problem: Problem) -> Statements:
    """Return the statements of a vector file, checked against `problem`.

    `text` is the contents of the file, `name` its name in messages, and `vector` what was read from it.
    """
    statements = Statements(figures=stated_figures(text, name))
    data = result_data(text)
    if data is None:  # the file is neither a report nor JSON
        _check_header(text, vector, problem, statements)
        statements.unchecked += unread_parts(vector)
        return statements

    if "result" in data:  # the file is a report
        if not _report_has_spec_of(problem, text):
            statements.unchecked.append("the spec in it, which is not the one that is proved")
        statements.compare("points", data["result"].get("points", vector.points), vector.points)
    try:
        check_result(data.get("result", data), problem, len(vector.z), statements)
    except ValueError:
        raise InputError(f"{name}: its alpha is no number") from None
    comments = _comments_in(text)
    statements.unchecked += _possible_claims(comments.whole_lines + comments.trailing)
    return statements


def check_result(
    result: Mapping[str, Any], problem: Problem, component_count: int, statements: Statements, where: str = ""
) -> None:
    """Compare the keys of a JSON result with the problem, and add the findings to `statements`.

    The figures of the result must be in `statements` already. `component_count` is the length of the vector
    in the file. `where` is appended to the name of each statement, as in " in results/x.json".
    """
    actual = problem_record(problem) | {"dimension": component_count}
    for key, value in result.items():
        if key in _SKIPPED_KEYS:
            continue
        if key == "alpha" and isinstance(value, str):  # a decimal, which has many spellings
            statements.compare(key + where, float(value), float(actual[key] or 0))
        elif key in KERNEL_KEYS:
            _check_kernel_key(key + where, value, actual.get(key), statements)
        elif key in actual:
            statements.compare(key + where, value, actual[key])
        elif not _is_figure(key, statements):
            statements.unchecked.append(key + where)


def _check_kernel_key(name: str, stated: Any, actual: Any, statements: Statements) -> None:
    """Compare the `decay` or the `psi` of a JSON result with that of the spec, which is None if it has none.

    Two formulas can give the same values, so a statement that is written in another way is left unchecked.
    """
    if actual is None:
        statements.false[f"{name}: {quoted(stated)}"] = "nothing of the kind"
    elif json.loads(to_json({name: actual}), parse_float=str) != {name: stated}:
        statements.unchecked.append(f"{name}, which is not written as in the spec")


def _is_figure(key: str, statements: Statements) -> bool:
    """Return whether `key` is among the figures, whose names may go on to say where they were found."""
    return any(name == key or name.startswith(f"{key} ") for name in statements.figures)


def _report_has_spec_of(problem: Problem, report: str) -> bool:
    try:
        return parse_spec(parse_toml(report, ""), folder=None).spec == problem.spec
    except InputError:
        return False


def _check_header(text: str, vector: Vector, problem: Problem, statements: Statements) -> None:
    """Compare each comment of a file with the header that latgen would write, and record the findings.

    That header is made from the spec in the file, or from `problem` if the file has no spec.
    """
    header_problem = _read_header_problem(text, vector, problem, statements)
    described = header_problem or problem
    title = _TITLE.search(text)
    version = title["version"] if title else ""
    expected_lines = description_lines(described, version) + note_lines(described)
    # `_read_header_problem` has dealt with the lines of the spec, if they are written as latgen reads them.
    lines_of_spec = {" ".join(line.split()) for line in _SPEC_LINE.findall(text)}
    accepted = {*expected_lines, *lines_of_spec, LAST_LINE}

    comments = _comments_in(text)
    statements.unchecked += _possible_claims(comments.trailing)
    for comment in comments.whole_lines:
        if comment in accepted or states_figures(comment):
            continue
        contradicts_spec = header_problem is not None and _DESCRIPTION.fullmatch(comment)
        if contradicts_spec or _UNAMBIGUOUS_DESCRIPTION.fullmatch(comment):
            statements.false[comment] = _counterpart(comment, expected_lines)
        else:
            statements.unchecked += _possible_claims([comment])


def _read_header_problem(
    text: str, vector: Vector, problem: Problem, statements: Statements
) -> Problem | None:
    """Return the problem of the spec in a header, or None if there is no usable spec.

    A spec that is damaged, or is not that of `problem`, is added to the unchecked statements.
    """
    try:
        data = header_spec(text, "", vector.z)
        if data is None:
            return None
        # The line "spec format 1, sha256 ..." identifies a spec. It does so even if the header leaves out a
        # long list, and so could not be parsed.
        checksum_line = spec_lines(problem.spec)[0]
        header_problem = problem if checksum_line in text else parse_spec(data, folder=None)
    except InputError:
        statements.unchecked.append("the spec in its header, which is damaged or not whole")
        return None
    if header_problem.spec != problem.spec:
        statements.unchecked.append("the spec in its header, which is not the one that is proved")
    return header_problem


def _counterpart(comment: str, expected_lines: Sequence[str]) -> str:
    """Return the line that should stand in place of a false comment, going by its first word."""
    first_word = comment.split()[0]
    return next((line for line in expected_lines if line.split()[0] == first_word), "nothing of the kind")


def _comments_in(text: str) -> _Comments:
    comments = _Comments(whole_lines=[], trailing=[])
    for line in text.split("\n"):
        match = COMMENT.search(line)
        if match is None:
            continue
        comment = " ".join(match[0].lstrip("#%!/").split())
        if line[: match.start()].strip():
            comments.trailing.append(comment)
        else:
            comments.whole_lines.append(comment)
    return comments


def _possible_claims(comments: Sequence[str]) -> list[str]:
    """Return, in quotes, the comments that may state a figure or a setting and are not mere labels."""
    return [quoted(comment) for comment in comments if re.search(r"[0-9:=]", comment)]
