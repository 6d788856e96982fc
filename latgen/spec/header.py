"""The resolved spec in the comments of a vector file, from which that file can be made again.

Each line of the spec is TOML in ASCII after `# spec: `. A line before them, the stamp, gives the format and a
checksum of the data. A long list gives way to a placeholder with its length and checksum.

Versions:

    1   A list of more than 1000 values is left out.
    2   The spec has something that releases before 0.4.0 lack: see `needs_new_formats`. A list is left out
        only if it has more than 10^5 values.

Any other spec is written as format 1. Nothing here knows the other keys of a spec, but for
`weights`, whose tables are shortened one by one, and for `prefix` and `extends`, whose lists can be recovered
from the components of the vector.
"""

import re
import tomllib
from collections.abc import Collection, Iterator, Mapping, Sequence
from decimal import Decimal
from hashlib import sha256
from typing import TYPE_CHECKING, Any

from latgen.errors import InputError
from latgen.problem import HERMITE

if TYPE_CHECKING:
    from latgen.formats.vectors.reading.vector import Vector

FORMATS = (1, 2)

# The keys that give a kernel in place of `alpha`. Releases before 0.4.0 lack them, so every kind of file has
# a later format for a spec with one of these.
KERNEL_KEYS = ("decay", "psi")

# A list of more values than this gives way to a placeholder, so that the header stays a header.
LISTED_VALUES = 1000
LISTED_VALUES_IN_FORMAT_2 = 10**5

_LINE_WIDTH = 100
_CHECKSUM_DIGITS = 12
_STAMP = re.compile(r"^# spec format (?P<format>[0-9]{1,9}), sha256 (?P<checksum>[0-9a-f]+)", re.MULTILINE)
_SPEC_LINE = re.compile(r"^# spec:(.*)", re.MULTILINE)
# Marks the places in inline TOML where a line may end. Strings hold their own line ends as escapes.
_MAY_BREAK = "\n"
# Python reads a byte that is not UTF-8 as a surrogate, which TOML cannot hold.
_SURROGATES = range(0xD800, 0xE000)
_REPLACEMENT_CHARACTER = 0xFFFD


def has_kernel_key(spec: Mapping[str, Any]) -> bool:
    """Return whether a spec gives its kernel by `decay` or by `psi`."""
    return any(key in spec for key in KERNEL_KEYS)


def needs_new_formats(spec: Mapping[str, Any]) -> bool:
    """Return whether releases before 0.4.0 cannot read a spec, for its kernel, its space or a `count`."""
    tables = spec.get("inputs")
    has_count = isinstance(tables, list) and any(
        isinstance(each, dict) and "count" in each for each in tables
    )
    return has_kernel_key(spec) or has_count or spec.get("space") == HERMITE


def _toml_string(text: str) -> str:
    """Return a TOML string in printable ASCII."""

    def escape(match: re.Match[str]) -> str:
        code = ord(match[0])
        if code in _SURROGATES:
            code = _REPLACEMENT_CHARACTER
        return rf"\u{code:04x}" if code < 2**16 else rf"\U{code:08x}"

    return '"' + re.sub(r'[^ -~]|["\\]', escape, text) + '"'


def _toml_assignment(key: str, value: Any) -> str:
    is_bare_key = re.fullmatch(r"[A-Za-z0-9_-]+", key)
    return f"{key if is_bare_key else _toml_string(key)} = {_toml_value(value)}"


def _toml_value(value: Any) -> str:
    """Return inline TOML that reads back as the same types and digits."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(_toml_assignment(key, entry) for key, entry in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + f",{_MAY_BREAK}".join(map(_toml_value, value)) + "]"
    if isinstance(value, str):
        return _toml_string(value)
    text = str(value).lower()
    would_read_as_integer = isinstance(value, Decimal) and text.lstrip("-").isdigit()
    return f"{text}e0" if would_read_as_integer else text


def _checksum(value: Any) -> str:
    return sha256(_toml_value(value).encode()).hexdigest()[:_CHECKSUM_DIGITS]


def _count_values(value: Any) -> int:
    """Return how many numbers and strings there are in nested lists and tables."""
    if isinstance(value, Mapping):
        return sum(map(_count_values, value.values()))
    if isinstance(value, list | tuple):
        return sum(map(_count_values, value))
    return 1


def placeholder(length: int, checksum: str) -> dict[str, Any]:
    """Return the table that stands in for a long list."""
    return {"omitted": length, "sha256": checksum}


def placeholder_of(values: Sequence[Any]) -> dict[str, Any]:
    """Return the placeholder that a header has for this list, if it leaves it out."""
    return placeholder(len(values), _checksum(values))


def is_omitted(value: Any) -> bool:
    """Return whether `value` is the placeholder of a long list."""
    return isinstance(value, dict) and set(value) == {"omitted", "sha256"}


def _shortened(value: Any, most_values: int, is_weights: bool = False) -> Any:
    """Return spec data with placeholders for its long lists. A sum of weights keeps its list of tables."""
    if isinstance(value, Mapping):
        return {key: _shortened(entry, most_values, key == "weights") for key, entry in value.items()}
    if not isinstance(value, list | tuple) or _count_values(value) <= most_values:
        return value
    if is_weights:
        return [_shortened(table, most_values) for table in value]
    return placeholder_of(value)


def _wrapped(assignment: str) -> list[str]:
    """Return the lines of a TOML assignment, which is broken between the entries of its lists."""
    first, *pieces = assignment.split(_MAY_BREAK)
    lines = [first]
    for piece in pieces:
        if len(lines[-1]) + len(piece) >= _LINE_WIDTH:
            lines.append(" ")
        lines[-1] += f" {piece}"
    return lines


def spec_lines(spec: Mapping[str, Any]) -> list[str]:
    """Return the comment lines that hold a resolved spec, without their `# `."""
    version = 2 if needs_new_formats(spec) else 1
    short = _shortened(spec, LISTED_VALUES_IN_FORMAT_2 if version == 2 else LISTED_VALUES)
    lines = [f"spec format {version}, sha256 {_checksum(short)}: `latgen construct` and `bound` read it here"]
    for key, value in short.items():
        lines += [f"spec: {line}" for line in _wrapped(_toml_assignment(key, value))]
    return lines


def _recover_list(table: dict[str, Any], key: str, z: Sequence[int], modulus: Any) -> None:
    """Replace a placeholder at table[key] by the first components of z mod `modulus`, if they match it."""
    if not is_omitted(table.get(key)):
        return
    length = table[key]["omitted"]
    if type(length) is not int or type(modulus) is not int or modulus == 0:
        return
    components = [component % modulus for component in z[:length]]
    if _checksum(components) == table[key]["sha256"]:
        table[key] = components


def _intact_data(lines: list[str], checksum: str) -> dict[str, Any] | None:
    """Return the data in some lines of TOML, or None if they are not valid or do not match the checksum."""
    try:
        data = tomllib.loads("\n".join(lines), parse_float=Decimal)
        return data if _checksum(data) == checksum else None
    except (ValueError, ArithmeticError, RecursionError):
        return None


def header_spec(text: str, name: str, z: Sequence[int]) -> dict[str, Any] | None:
    """Return the spec data in the `text` of a vector file, or None if it has no such lines.

    `name` is that of the file, for messages, and `z` is its vector. Placeholders may remain in the result.
    """
    stamp = _STAMP.search(text)
    lines = _SPEC_LINE.findall(text)
    if not stamp and not lines:
        return None
    if stamp and int(stamp["format"]) not in FORMATS:
        raise InputError(
            f"{name} has its spec in format {stamp['format']}, and this latgen reads 1 and 2. "
            "Upgrade latgen, or give a spec file"
        )
    data = _intact_data(lines, stamp["checksum"]) if stamp else None
    if data is None:
        raise InputError(
            f"{name}: the spec in its header was changed or damaged, so it may not be this vector's. "
            "Give a spec file"
        )
    if (
        stamp
        and int(stamp["format"]) == 2
        and not needs_new_formats(data)
        and not is_omitted(data.get("inputs"))
    ):
        raise InputError(
            f"{name} has its spec in format 2, which this latgen reads only with decay, psi or count. "
            "Upgrade latgen, or give a spec file"
        )
    _recover_list(data, "prefix", z, data.get("points"))
    extends = data.get("extends")
    if isinstance(extends, dict):
        _recover_list(extends, "z", z, extends.get("points"))
    return data


def own_header(vector: "Vector") -> dict[str, Any]:
    """Return the spec data in a vector's file, or {} if it has none that is intact.

    A key whose value is a placeholder is left out.
    """
    from latgen.formats.vectors.reading.vector import spec_lines_of

    try:
        data = header_spec(spec_lines_of(vector), "", vector.z) or {}
    except InputError:
        return {}
    return {key: value for key, value in data.items() if not is_omitted(value)}


def _omissions(value: Any, path: str) -> Iterator[str]:
    """Yield a phrase for each placeholder within `value`, which stands at the dotted `path` of a spec."""
    if is_omitted(value):
        yield f"{path} ({value['omitted']} entries)"
    elif isinstance(value, dict):
        for key, entry in value.items():
            yield from _omissions(entry, f"{path}.{key}")
    elif isinstance(value, list) and path == "weights":
        for number, entry in enumerate(value, 1):
            yield from _omissions(entry, f"{path}[{number}]")


def refuse_placeholders(data: Mapping[str, Any], name: str, unused: Collection[str] = ()) -> None:
    """Refuse the spec data of the file `name` if it has a placeholder, except under the `unused` keys."""
    missing: list[str] = []
    for key, value in data.items():
        if key not in unused:
            missing += _omissions(value, key)
    if missing:
        raise InputError(
            f"{name}: its header is missing the listed values of {' and '.join(missing)}, which were too "
            "many for it. Give the spec file, or the report of the search"
        )
