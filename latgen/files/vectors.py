"""Reading generating vectors, in the layouts that people have them in."""

import json
import re
import tomllib
from dataclasses import dataclass, field, replace

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.files.builtfor import COUNT, BuiltFor, built_for, count
from latgen.files.rows import Rows
from latgen.files.text import StrPath, name_of, read_text

_LATTICE_LINE = re.compile(r"^[ \t]*#[ \t]*lattice[ \t]*$", re.IGNORECASE | re.MULTILINE)
_LABELLED_HEADER = re.compile(
    r"^[ \t]*[0-9]+[ \t]*#.*(?:dimension|modulus|points)", re.IGNORECASE | re.MULTILINE
)
_OTHER_KIND = re.compile(r"\A\s*#\s*(plattice|dnet|sobol|soboljk|shiftmod1|dshift)\s*$", re.MULTILINE)
_LIST = re.compile(r"\[\s*([+-]?[0-9][^\[\]]*)(\]?)")
_LOGGED = re.compile(
    r"^[^#\n]*?Modulus = (.{0,99}?) - Generating vector = (\[.*)", re.MULTILINE
)  # LatNet Builder
_COLUMN_NAMES = {"z", "z_j", "zj", "z_d", "z_s", "component", "generating_vector", "vector"}
_INDEX_NAMES = {"", "i", "j", "s", "d", "dim", "dimension", "index"}
_BE_PLAIN = "Put the components in [brackets], or start the file with '# lattice', d and n"


@dataclass(frozen=True)
class Vector:
    """The components of a generating vector, and its number of points if the file gives one."""

    z: tuple[int, ...]
    points: int | None = None
    _built_for: BuiltFor | None = field(default=None, compare=False, repr=False)
    _header: str = field(default="", compare=False, repr=False)

    def reduced(self, n: int, d: int) -> tuple[int, ...]:
        """The first `d` components modulo `n`, which must divide the vector's own n."""
        if d > len(self.z):
            raise InputError(f"dimension is {d}, and the vector has {len(self.z)} components. Lower -d")
        if self.points is not None and self.points % n:
            raise InputError(f"points is {n}, which does not divide the vector's {self.points}. Leave out -n")
        return tuple(z % n for z in self.z[:d])


def range_of(vector: Vector) -> BuiltFor | None:
    """The n that its file says it was built for, which is not part of the public interface."""
    return vector._built_for


def header_of(vector: Vector) -> str:
    """The lines of its file that hold a spec, which are not part of the public interface."""
    return vector._header


def _component(rows: Rows, token: str, line: int) -> int:
    if token.isascii() and token.isdigit() and len(token) < 19:
        return int(token)
    value = rows.number(token, line)
    if value.adjusted() > 18 or value < 0 or value != value.to_integral_value():
        raise InputError(f"{rows.name}, line {line}: {quoted(token)} is not a whole number from 0 to 10^19")
    if "." in token and value and int(value.as_tuple().exponent) > 0:
        raise InputError(f"{rows.name}, line {line}: {quoted(token)} has lost its last digits. Save integers")
    return int(value)


def _with_header(values: list[int], name: str) -> Vector:
    if len(values) < 3:
        raise InputError(f"{name} is cut short: after d and n it has no components")
    d, n, *z = values
    if len(z) != d:
        cause = "it is cut short" if len(z) < d else "correct d, which comes before n"
        raise InputError(f"{name} gives d = {d} but has {len(z)} components: {cause}")
    if not 2 <= n <= limits.POINTS:
        raise InputError(f"{name} gives n = {quoted(n)}, and n must be from 2 to the limit of 2^44")
    return Vector(tuple(z), n)


def _unlabelled(values: list[int], name: str) -> Vector:
    """Numbers with nothing to say whether the first two are d and n. A vector nearly always starts with 1."""
    first, second, third = [*values, -1, -1][:3]
    could_be_n = len(values) > 2 and second > max(values[2:])
    if first != 1 and could_be_n and third == 1:
        return _with_header(values, name)
    looks_like_header = could_be_n and first == len(values) - 2 and (first != 1 or third == 1)
    starts_with_n = (
        first != 1 and 1 in (second, third) and (first > max(values[1:]) or first == len(values) - 1)
    )
    if looks_like_header or starts_with_n:
        raise InputError(
            f"{name}: cannot tell whether it starts with components or with d and n. {_BE_PLAIN}"
        )
    return Vector(tuple(values))


def _headings(rows: Rows) -> list[str]:
    return re.split(r"[\s,;]+", rows.titles[-1].lower().replace('"', "").rstrip()) if rows.titles else []


def _from_columns(rows: Rows, table: list[tuple[int, list[str]]]) -> Vector:
    width = len(table[0][1])
    for line, fields in table:
        if len(fields) != width:
            raise InputError(
                f"{rows.name}, line {line}: {len(fields)} fields, where the first row has {width}. "
                "The file may be cut short"
            )
    names = _headings(rows)
    named = [i for i, name in enumerate(names) if name in _COLUMN_NAMES] if len(names) == width else []
    if not named or names[0] in _INDEX_NAMES:
        index = [_component(rows, fields[0], line) for line, fields in table]
        for j, (line, _) in enumerate(table):
            if index[j] != min(index[0], 1) + j:
                raise InputError(
                    f"{rows.name}, line {line}: the first column should count 1, 2, 3, ... but has "
                    f"{index[j]}. A line may be missing. {_BE_PLAIN}"
                )
    return Vector(tuple(_component(rows, fields[named[0] if named else 1], line) for line, fields in table))


def _from_result(text: str, name: str) -> Vector:
    """The vector in latgen's own JSON output or report."""
    try:
        data = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
        z, n = data.get("result", data)["z"], data["points"]
        if all(type(value) is int and value >= 0 for value in (n, *z)):
            least = data["levels"][0]["points"] if "levels" in data else data.get("embedded_from", n)
            searched = data.get("result", {}).get("command") != "bound" and "integration_error" not in data
            span = BuiltFor(int(least), n, data.get("extends", {}).get("points")) if searched else None
            return replace(_with_header([len(z), n, *z], name), _built_for=span)
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        pass
    raise InputError(f"{name} is not a vector, nor a whole report or JSON result. The spec comes first")


def _from_log(modulus: str, listed: str, name: str) -> Vector:
    if not re.fullmatch(COUNT, modulus):
        raise InputError(f"{name} has the modulus {quoted(modulus)}, which is not a number of points")
    z = _parse(listed, name).z
    return _with_header([len(z), count(modulus), *z], name)


def _parse(text: str, name: str) -> Vector:
    if other := _OTHER_KIND.match(text):
        raise InputError(f"{name} holds a {other[1]}, not a rank-1 lattice")
    if re.search(r'\A\s*\{\s*"|^\[+(?:result|weights)\]', text, re.MULTILINE):
        return _from_result(text, name)
    rows = Rows(name, whole=True)
    if "Modulus = " in text and (logged := _LOGGED.findall(text)):
        return _from_log(logged[-1][0], logged[-1][1], name)
    if lists := list(_LIST.finditer(re.sub(r"[#%].*", "", text).translate(str.maketrans("{}", "[]")))):
        if len({match[1] for match in lists}) > 1 or not lists[0][2]:
            raise InputError(f"{name} must hold one list in brackets: it has several, or is cut short")
        fields = [token for _, row in rows.tokens([" ".join(lists[0][1].split()) + " \n"]) for token in row]
        if not fields:
            raise InputError(f"{name} holds no components in its brackets")
        line = lists[0].string.count("\n", 0, lists[0].start()) + 1
        return Vector(tuple(_component(rows, token, line) for token in fields))
    if not (table := rows.tokens([text])):
        raise InputError(f"{name} holds no components")
    labelled = _LATTICE_LINE.search(text) or _LABELLED_HEADER.search(text)
    if not labelled and len(table[0][1]) > 1 and (len(table) > 1 or table[0][1] == ["1", "1"]):
        return _from_columns(rows, table)
    if not labelled and len(table) > 1 and any(len(fields) > 1 for _, fields in table):
        raise InputError(f"{name} has rows of different lengths. {_BE_PLAIN}")
    values = [_component(rows, token, line) for line, fields in table for token in fields]
    if not labelled:
        if _INDEX_NAMES.intersection(_headings(rows)[:1]) and values[-2:] == [len(values) - 1, len(values)]:
            raise InputError(f"{name} has only its row numbers: the column of components is missing")
        return _unlabelled(values, name)
    vector = _with_header(values, name)
    if re.search(r"^# .*\blatgen ", text, re.MULTILINE) and not text.endswith("\n"):
        raise InputError(
            f"{name} may be cut short in its last component: latgen ends that line with a newline"
        )
    return vector


def parse_vector(text: str, name: str) -> Vector:
    """The vector in a text. `name` is for messages, and Frances Kuo's names give a range of n."""
    vector = _parse(text, name)
    header = "\n".join(re.findall(r"(?m)^# spec.*", text))
    return replace(
        vector, _built_for=range_of(vector) or built_for(text, name, vector.points), _header=header
    )


def read_vector(path: StrPath) -> Vector:
    """The generating vector in a file, in any layout that docs/formats.md lists."""
    return parse_vector(read_text(path, limits.SPEC_BYTES), name_of(path))
