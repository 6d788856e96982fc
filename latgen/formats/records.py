"""Results as JSON and as TOML reports, with every certified digit kept.

A *record* is a dictionary of the values of a result, under the keys that docs/formats.md lists. A key that
does not apply is left out. A record is written in one of two ways:

- as one line of JSON;
- as a report, which is the resolved spec in TOML followed by a table `[result]`. That table holds `format`,
  the release under `latgen`, the `command`, and then the record. The format is 2 if the spec has `decay` or
  `psi`, and otherwise 1.

Figures are written from their decimal digits, and never pass through a float. A figure outside the range of
a double is written as a string, such as "4.2e+1263", because a parser would make it infinity or zero.

A figure that is only an upper bound is written as a plain number too. The key `upper_bounds` then lists the
names of all such figures, as in ["S", "terms[1]", "levels[64].value"].
"""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from latgen.arithmetic.rounding import Figure, scientific
from latgen.problem import Problem
from latgen.spec.header import KERNEL_KEYS, needs_new_formats
from latgen.version import __version__

if TYPE_CHECKING:  # a command loads only the task that it runs
    from latgen.bounds.bound import Bounds
    from latgen.search.construct import Construction
    from latgen.verification.verify import Verdict

# Normal doubles run from 2.2e-308 to 1.8e+308, so a decimal exponent below this in size is safe.
_DOUBLE_EXPONENT_LIMIT = 307

_SHARED_KEYS = ("z", "digits", "S", "M", "error_bound", "integration_error_squared")

Record = dict[str, Any]


def problem_record(problem: Problem) -> Record:
    """Return the description of the problem, with which every JSON result starts."""
    return {
        "points": problem.points,
        "dimension": problem.dimension,
        "alpha": _stated_alpha(problem),
        **{key: problem.spec[key] for key in KERNEL_KEYS if key in problem.spec},
        "criterion": problem.criterion,
        "space": problem.space,
    }


def _stated_alpha(problem: Problem) -> int | float | None:
    """Return alpha as a JSON number, or None if the spec has none."""
    alpha = problem.alpha
    if alpha is None or "alpha" not in problem.spec:
        return None
    return alpha.numerator if alpha.denominator == 1 else float(alpha)


def result_record(problem: Problem, record: Record) -> Record:
    """Return the JSON object of `construct` or `bound`: the problem, and the `record` of its figures."""
    return problem_record(problem) | _with_upper_bounds(record)


def _with_upper_bounds(record: Record) -> Record:
    """Return `record` with the key `upper_bounds`, if any of its figures is only an upper bound."""
    names = [name for key, value in record.items() for name in _upper_bounds_in(value, key)]
    return record | {"upper_bounds": names} if names else record


def _upper_bounds_in(value: Any, name: str) -> Iterator[str]:
    """Yield the name of each upper bound within `value`. Lists count from 1, and a level goes by its n."""
    if isinstance(value, Figure) and value.is_upper_bound:
        yield name
    elif name == "levels":
        for level in value:
            for key, figure in level.items():
                yield from _upper_bounds_in(figure, f"levels[{level['points']}].{key}")
    elif isinstance(value, list | tuple) and name != "z":
        for position, entry in enumerate(value, start=1):
            yield from _upper_bounds_in(entry, f"{name}[{position}]")


def construction_record(result: "Construction") -> Record:
    """Return the vector and the figures of a search, without the problem."""
    record = _attributes(result, *_SHARED_KEYS, "E", "E_bound", "index_count", "undecided_from")
    if result.levels:
        record["levels"] = [vars(level) for level in result.levels]
    return record


def bounds_record(result: "Bounds") -> Record:
    """Return the vector and the figures of `bound`, without the problem."""
    record = _attributes(result, *_SHARED_KEYS, "integration_error", "initial_error", "index_bound")
    record |= _attributes(result, "listed_count", "listed_reconstructed")
    if result.integration_theorem:
        record["integration_theorem_bound"] = result.integration_theorem.bound
        record["integration_lambda"] = result.integration_theorem.exponent
    if result.theorem:
        record["theorem_bound"] = result.theorem.bound
        record["lambda"] = result.theorem.exponent
    if result.theorem_with_xi:
        record["xi_bound"] = result.theorem_with_xi.bound
        record["xi_lambda"] = result.theorem_with_xi.exponent
        record["xi"] = result.theorem_with_xi.xi
    if result.sharp:
        record |= vars(result.sharp)
    return record | _attributes(result, "by_dimension", "integration_error_by_dimension")


def verdict_record(verdict: "Verdict") -> Record:
    """Return what `verify` found, without the problem."""
    record = _attributes(verdict, "verified", "shard", "first_wrong", "expected", "bits", "checked_figures")
    if verdict.wrong_figures:
        record["wrong_figures"] = {
            name: Figure(correct, correct) for name, correct in verdict.wrong_figures.items()
        }
    for convention in ("taken_as_equal", "too_close_to_call", "on_a_boundary"):
        uses = getattr(verdict, convention)
        if uses:
            record[convention] = uses
    return record


def _attributes(result: object, *names: str) -> Record:
    """Return the named attributes of `result`, leaving out any that are None."""
    values = {name: getattr(result, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def to_json(record: Mapping[str, Any]) -> str:
    """Return a record as one line of JSON.

    The fingerprints in stored files are checksums of this text, so not even its spacing may change.
    """
    return _json_text(_plain_data(record)) + "\n"


def spec_text(problem: Problem) -> str:
    """Return the resolved spec as TOML."""
    return _toml_text(problem.spec)


def to_report(problem: Problem, command: str, record: Record) -> str:
    """Return the report of a command. It also serves as a spec, as the spec reader skips `[result]`."""
    version = 2 if needs_new_formats(problem.spec) else 1
    result = {"format": version, "latgen": __version__, "command": command}
    result |= _plain_data(_with_upper_bounds(record))
    return spec_text(problem) + "\n" + _toml_text({"result": result})


def _plain_data(value: Any) -> Any:
    """Return nested data with each tuple as a list, and each `Figure` as a decimal or a string."""
    if isinstance(value, Figure):
        return value.value if _fits_a_double(value.value) else scientific(value.value)
    if isinstance(value, Mapping):
        return {key: _plain_data(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain_data(entry) for entry in value]
    return value


def _fits_a_double(number: Decimal) -> bool:
    return not number or abs(number.adjusted()) < _DOUBLE_EXPONENT_LIMIT


def _json_text(value: Any) -> str:
    """Return plain data as JSON. Unlike `json.dumps`, this writes a decimal, and with all its digits."""
    import json  # imported late, because a plain search starts without it

    if isinstance(value, Decimal):
        has_several_digits = len(value.as_tuple().digits) > 1
        return scientific(value) if has_several_digits else str(value).lower()
    if isinstance(value, dict):
        members = (f"{json.dumps(key)}: {_json_text(entry)}" for key, entry in value.items())
        return "{" + ", ".join(members) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_json_text, value)) + "]"
    return json.dumps(value, allow_nan=False)


def _toml_text(data: Mapping[str, Any]) -> str:
    """Return plain data as TOML that reads back with the same digits."""
    import tomli_w  # imported late, because a plain search starts without it

    return tomli_w.dumps(_mark_whole_decimals(data))


class _WholeDecimal(Decimal):
    """A decimal with no digits after the point, which prints as 6e0.

    tomli_w would write Decimal(6) as 6.0. In a figure that is a false digit, and in a spec it changes the
    fingerprint.
    """

    def __str__(self) -> str:
        return f"{super().__str__()}e0"


def _mark_whole_decimals(value: Any) -> Any:
    """Return nested data with each decimal whose exponent is 0 as a `_WholeDecimal`."""
    if isinstance(value, Mapping):
        return {key: _mark_whole_decimals(entry) for key, entry in value.items()}
    if isinstance(value, list):
        # Lists of integers can be very long, so their entries are spared the call.
        return [entry if type(entry) is int else _mark_whole_decimals(entry) for entry in value]
    if isinstance(value, Decimal) and value.as_tuple().exponent == 0:
        return _WholeDecimal(value)
    return value
