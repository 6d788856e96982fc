"""The figures that a file from latgen states about its vector, so that they can be verified.

They stand in comments such as `# S: 1.5e-3` in the header of a vector file, or under the keys of a report
or of JSON. All are kept as text, because the number of digits is part of what is stated. The text of a
figure that is only an upper bound begins with `<`, as in `<1.23457e-224`, whichever way the file marks it.
"""

import json
import re
import tomllib
from contextlib import suppress
from typing import Any, NamedTuple

from latgen.errors import InputError, quoted


class _HeaderLine(NamedTuple):
    """A comment `label: rest` that states figures.

    Attributes:
        label: The text before the colon.
        pattern: The pattern of the rest, with a group for each figure.
        keys: The JSON key of each figure.
    """

    label: str
    pattern: str
    keys: tuple[str, ...]


_NUMBER = r"[0-9]+(?:\.[0-9]*)?(?:[eE][+-]?[0-9]+)?"
_FIGURE = f"({_NUMBER})"
_FIGURE_OR_BOUND = f"(<?{_NUMBER})"
_HEADER_LINES = (
    _HeaderLine("S", _FIGURE_OR_BOUND, ("S",)),
    _HeaderLine("worst-case L2 error", rf"at most {_FIGURE}(?:, at M = {_FIGURE})?", ("error_bound", "M")),
    _HeaderLine("squared worst-case integration error", _FIGURE_OR_BOUND, ("integration_error_squared",)),
)
_COMMENT_START = r"^[ \t]*[#%!/]+[ \t]*"
_RESULT_TABLE = re.compile(r"^\[result\]", re.MULTILINE)
_DEFAULT_DIGITS = 6  # for a result that does not give its `digits`


def _single_spaced(text: str) -> str:
    return " ".join(text.split())


def states_figures(comment: str) -> bool:
    """Return whether a comment, without its mark, is one of the lines that `stated_figures` reads."""
    comment = _single_spaced(comment)
    return any(re.fullmatch(rf"{line.label}: ?{line.pattern}", comment) for line in _HEADER_LINES)


def _figures_in_header(text: str, name: str) -> dict[str, str]:
    """Return the figures in the comments of the file `name`. Refuse a line that is damaged or repeated."""
    figures: dict[str, str] = {}
    for line in _HEADER_LINES:
        for rest in re.findall(rf"{_COMMENT_START}{line.label}:(.*)", text, re.MULTILINE):
            match = re.fullmatch(line.pattern, _single_spaced(rest))
            if match is None and "latgen" not in text:
                continue  # another program may mean something else by such a line
            if match is None or line.keys[0] in figures:
                raise InputError(
                    f"{name}: its header has a damaged or second line {quoted(f'{line.label}:{rest}')}"
                )
            figures |= {key: figure for key, figure in zip(line.keys, match.groups(), strict=True) if figure}
    return figures


def figures_in_result(data: dict[str, Any]) -> dict[str, str]:
    """Return the figures in the data that `result_data` gives, by names such as `S` and `terms[2]`."""
    result = data.get("result", data)
    figures = {key: result[key] for line in _HEADER_LINES for key in line.keys if key in result}
    for s, term in enumerate(result.get("terms", ()), 1):
        figures[f"terms[{s}]"] = term
    for level in result.get("levels", ()):
        figures |= {f"levels[{level['points']}].{key}": level[key] for key in level if key != "points"}

    # The figures of the command `bound` get other names, since they may be for another M, or rounded up.
    suffix = " of `bound`" if "integration_error" in result else ""
    # Older reports put ".0" after a figure whose digits are all before the point. That zero is not certified.
    figure_digits = int(result.get("digits", _DEFAULT_DIGITS)) + 1
    padded_integer = rf"^([0-9]{{{figure_digits}}})\.0$"
    texts = {key: re.sub(padded_integer, r"\1", str(figure)) for key, figure in figures.items()}

    upper_bounds = result.get("upper_bounds", [])
    if not isinstance(upper_bounds, list):
        raise TypeError("upper_bounds is no list")
    for key in texts.keys() & upper_bounds:
        texts[key] = f"<{texts[key]}"
    return {key + suffix: text for key, text in texts.items()}


def with_unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return the pairs of a JSON object as a dict. Raise ValueError if a repeated key would lose a value."""
    values = dict(pairs)
    if len(values) < len(pairs):
        raise ValueError("a key is repeated")
    return values


def result_data(text: str) -> dict[str, Any] | None:
    """Return the data of a report or a JSON object, with its floats as text, or None for any other file."""
    if _RESULT_TABLE.search(text):
        return tomllib.loads(text, parse_float=str)
    with suppress(json.JSONDecodeError, RecursionError):
        data = json.loads(text, parse_float=str, object_pairs_hook=with_unique_keys)
        return data if isinstance(data, dict) else None
    return None


def stated_figures(text: str, name: str) -> dict[str, str]:
    """Return the figures in a header, a report or JSON as they are written, by their JSON keys."""
    try:
        data = result_data(text)
        if data is not None:
            return figures_in_result(data)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, re.error):
        raise InputError(f"{name}: its figures are damaged") from None
    return _figures_in_header(text, name)
