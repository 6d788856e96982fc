"""Reading a generating vector from a file.

The layouts are tried in this order:

1. a report or a JSON result of latgen;
2. a log of LatNet Builder;
3. d, n and the components, with comments that say so, as in the LDData collection and latgen's own files;
4. any list or table (see `lists`).

A polynomial lattice or a digital net is refused, since its integers would pass for components.
"""

import json
import re
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from latgen.errors import InputError, quoted
from latgen.formats.vectors.reading.builtfor import COUNT, BuiltFor, built_for, count_value
from latgen.formats.vectors.reading.components import after_header, checked_points, component
from latgen.formats.vectors.reading.lists import vectors_in_lists
from latgen.io.listings.listing import Cell
from latgen.io.listings.read import read_text_or_npy
from latgen.io.rows import RowReader
from latgen.io.text import StrPath, name_of
from latgen.phrases import listed

# latgen's own files.
_JSON_OBJECT = re.compile(r'\s*\{\s*"')
_REPORT_TABLE = re.compile(r"^\[+(?:result|weights)\]", re.MULTILINE)  # a spec has [weights] too
_WRITTEN_BY_LATGEN = re.compile(r"^# .*\blatgen ", re.MULTILINE)
_SPEC_LINE = re.compile(r"^# spec.*", re.MULTILINE)

# The line of LatNet Builder's log that gives n and the vector.
_LATNET_RESULT = re.compile(r"^[^#\n]*?Modulus = (.{0,99}?) - Generating vector = (\[.*)", re.MULTILINE)

# The signs that a file begins with d and n: the line `# lattice`, or one such as `5 # dimensions`.
_LATTICE_LINE = re.compile(r"^[ \t]*#[ \t]*lattice[ \t]*$", re.IGNORECASE | re.MULTILINE)
_LABELLED_SIZE = re.compile(
    r"^[ \t]*[0-9]+[ \t]*#.*(?:dimension|modulus|points)", re.IGNORECASE | re.MULTILINE
)
_BRACKET_OUTSIDE_COMMENTS = re.compile(r"^[^#%\n]*[\[{]", re.MULTILINE)

# The first lines of LDData's other kinds of file, and the words by which programs describe such files.
_OTHER_LDDATA_KIND = re.compile(r"\A\s*#\s*(?P<kind>dnet|sobol|soboljk|shiftmod1|dshift)\s*$", re.MULTILINE)
_POLYNOMIAL_LATTICE = re.compile(r"#\s*plattice\b|polynomial[ -]lattice|\binterlac", re.IGNORECASE)
_DIGITAL_NET = re.compile(r"digital (?:net|sequence)|generating matrices", re.IGNORECASE)


@dataclass(frozen=True)
class Vector:
    """The components `z` of a generating vector, and its number of points if the file gives one."""

    z: tuple[int, ...]
    points: int | None = None
    # What else the file says. This is not public, and latgen reads it through the functions below.
    _built_for: BuiltFor | None = field(default=None, compare=False, repr=False)
    _header: str = field(default="", compare=False, repr=False)
    _report: str = field(default="", compare=False, repr=False)
    _unread: tuple[str, ...] = field(default=(), compare=False, repr=False)

    def reduced(self, n: int, d: int) -> tuple[int, ...]:
        """Return the first `d` components modulo `n`, which must divide the vector's own n if it has one."""
        if d > len(self.z):
            raise InputError(f"dimension is {d}, and the vector has {len(self.z)} components. Lower -d")
        if self.points is not None and self.points % n:
            raise InputError(
                f"points is {n}, which does not divide the vector's {self.points}. Give an -n that does"
            )
        return tuple(z % n for z in self.z[:d])


def built_for_of(vector: Vector) -> BuiltFor | None:
    """Return the numbers of points that the vector was built for, if its file says."""
    return vector._built_for


def spec_lines_of(vector: Vector) -> str:
    """Return the lines of the vector's file that begin with `# spec`, or "" if it has none."""
    return vector._header


def spec_text_of(vector: Vector) -> str:
    """Return the text that holds the vector's spec: the lines of its header, its whole report, or ""."""
    return vector._header or vector._report


def unread_parts(vector: Vector) -> tuple[str, ...]:
    """Return the titles, settings and columns of the vector's file that hold numbers besides z, d and n."""
    return vector._unread


def _is_result(text: str) -> bool:
    """Return whether a text looks like a report, a JSON result, or a spec that was given in their place."""
    is_json = bool(_JSON_OBJECT.match(text)) and '"points"' in text
    return is_json or bool(_REPORT_TABLE.search(text))


def _range_in_result(data: dict[str, Any]) -> BuiltFor | None:
    """Return the n that a result's vector was built for, or None if the command `bound` only evaluated it."""
    n = data["points"]
    least = data["levels"][0]["points"] if "levels" in data else data.get("embedded_from", n)
    is_from_bound = data.get("result", {}).get("command") == "bound" or "integration_error" in data
    if is_from_bound:
        return None
    return BuiltFor(int(least), n, old=data.get("extends", {}).get("points"))


def _from_result(text: str, name: str) -> Vector:
    """Return the vector in a report or a JSON result."""
    try:
        is_json = text.lstrip().startswith("{")
        data = json.loads(text) if is_json else tomllib.loads(text)
        z = data.get("result", data)["z"]
        n = data["points"]
        if all(type(value) is int and value >= 0 for value in (n, *z)):  # `isinstance` would accept True
            searched_range = _range_in_result(data)
            found = after_header([len(z), n, *z], name)
            return Vector(found.z, found.points, _built_for=searched_range, _report="" if is_json else text)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        pass  # the data have another structure
    raise InputError(f"{name} is not a vector, nor a whole report or JSON result. The spec comes first")


def _from_latnet_log(modulus: str, components: str, name: str) -> Vector:
    """Return the vector on a line of LatNet Builder's log, given the text of its n and of its list."""
    if not re.fullmatch(COUNT, modulus):
        raise InputError(f"{name} has the modulus {quoted(modulus)}, which is not a number of points")
    z = vectors_in_lists(components, name)[0].z
    return Vector(z, checked_points(count_value(modulus), name))


def _has_labelled_header(text: str) -> bool:
    """Return whether comments say that a file begins with d and n, and it has no list in brackets."""
    is_labelled = _LATTICE_LINE.search(text) or _LABELLED_SIZE.search(text)
    return bool(is_labelled) and not _BRACKET_OUTSIDE_COMMENTS.search(text)


def _from_labelled_header(text: str, name: str) -> Vector:
    """Return the vector in a file whose numbers are d, n and then the components."""
    reader = RowReader(name, whole=True)
    cells = [Cell(token, line) for line, tokens in reader.fields_by_line(text).items() for token in tokens]
    if not cells:
        raise InputError(f"{name} holds no components")
    found = after_header([component(cell, name) for cell in cells], name)
    # The count d cannot show that a last component 433 has become 43.
    if _WRITTEN_BY_LATGEN.search(text) and not text.endswith("\n"):
        raise InputError(
            f"{name} may be cut short in its last component: latgen ends that line with a newline"
        )
    return Vector(found.z, found.points, _unread=tuple(map(quoted, reader.titles)))


def _check_is_rank_1_lattice(text: str, name: str) -> None:
    """Refuse a file that says that it holds another kind of point set."""
    other = _OTHER_LDDATA_KIND.match(text)
    if other:
        raise InputError(f"{name} holds a {other['kind']}, not a rank-1 lattice")
    if _LATTICE_LINE.search(text):
        return  # this settles it, whatever the other comments mention
    if _POLYNOMIAL_LATTICE.search(text):
        raise InputError(
            f"{name} holds a polynomial lattice, whose components stand for polynomials. latgen takes only "
            "ordinary rank-1 lattices"
        )
    if _DIGITAL_NET.search(text):
        raise InputError(f"{name} holds a digital net, not a rank-1 lattice")


def _distinct_vectors(text: str, name: str) -> list[Vector]:
    """Return the different vectors in the text of the file `name`. There is at least one."""
    if _is_result(text):
        return [_from_result(text, name)]
    _check_is_rank_1_lattice(text, name)
    logged = _LATNET_RESULT.findall(text) if "Modulus = " in text else []
    if logged:
        modulus, components = logged[-1]
        return [_from_latnet_log(modulus, components, name)]
    if _has_labelled_header(text):
        return [_from_labelled_header(text, name)]
    vectors = [Vector(found.z, found.points, _unread=found.unread) for found in vectors_in_lists(text, name)]
    return list(dict.fromkeys(vectors))


@dataclass(frozen=True)
class VectorFile:
    """A file with one generating vector, or with one for each of several n."""

    name: str
    text: str
    vectors: Sequence[Vector]

    @classmethod
    def parse(cls, text: str, name: str) -> "VectorFile":
        """Read the text of a file. Its `name` appears in messages, and may itself give a range of n."""
        vectors = _distinct_vectors(text, name)
        if len(vectors) > 1:
            return cls(name, text, vectors)  # nothing shows which of them the comments are about
        [only] = vectors
        described = replace(
            only,
            _built_for=built_for_of(only) or built_for(text, name, only.points),
            _header="\n".join(_SPEC_LINE.findall(text)),
        )
        return cls(name, text, [described])

    @classmethod
    def read(cls, path: StrPath) -> "VectorFile":
        """Read a file in any layout that docs/formats.md lists."""
        return cls.parse(read_text_or_npy(path, whole=True), name_of(path))

    def vector(self, points: int | None = None) -> Vector:
        """Return the file's only vector, or if it has several, the one for this number of points."""
        if len(self.vectors) == 1:
            return self.vectors[0]
        sizes = [vector.points for vector in self.vectors]
        if None in sizes or len(set(sizes)) < len(sizes):
            raise InputError(
                f"{self.name} holds {len(sizes)} lists or columns that could each be a vector. Keep one, or "
                "head each column with its n, as in n=1024"
            )
        if points not in sizes:
            raise InputError(
                f"{self.name} has vectors for n = {listed(sizes)}. Give one as -n, or keep only one"
            )
        return self.vectors[sizes.index(points)]


def parse_vector(text: str, name: str) -> Vector:
    """Return the one vector in the text of the file `name`."""
    return VectorFile.parse(text, name).vector()


def read_vector(path: StrPath, *, points: int | None = None) -> Vector:
    """Return the generating vector in a file, in any layout that docs/formats.md lists.

    If the file has a vector for each of several n, `points` says which is meant.
    """
    return VectorFile.read(path).vector(points)
