"""The files that can serve as a spec: TOML, a report, or a vector whose header holds one."""

import os
import re
from typing import Any

from latgen import limits
from latgen.errors import InputError
from latgen.io.text import StrPath, name_of, read_text
from latgen.spec.header import header_spec, refuse_placeholders
from latgen.spec.reading import parse_toml, plain_data

_ASSIGNMENT = re.compile(r"^[^#%\n]*=", re.MULTILINE)  # outside a comment
_LINE_OF_NUMBERS = re.compile(r"^[ \t]*+\[?[ \t]*+[0-9]", re.MULTILINE)
# LatNet Builder's output is a vector, though it has assignments.
_LATNET_BUILDER = re.compile(r"^Ordinary Lattice - Modulus = ", re.MULTILINE)


def is_toml(text: str) -> bool:
    """Return whether a text is meant as a spec or a report, and not as a vector."""
    is_json = text.lstrip().startswith("{")
    if is_json or _LATNET_BUILDER.search(text):
        return False
    return bool(_ASSIGNMENT.search(text) or not _LINE_OF_NUMBERS.search(text))


def _data_in_header(text: str, name: str) -> dict[str, Any]:
    from latgen.formats.vectors.reading.vector import parse_vector
    from latgen.spec.oldheader import old_header_spec

    vector = parse_vector(text, name)
    data = header_spec(text, name, vector.z) or old_header_spec(text, name, vector)
    if not data:
        raise InputError(
            f"{name} is a vector with no spec in its header, as only latgen's lattice format has one. "
            "Give a spec file first (to `points` as --spec), or the weights if the command has --gamma"
        )
    return data


def spec_data(text: str, path: StrPath) -> dict[str, Any]:
    """Return the data of the spec in `text`, the contents of `path`, with the files that it names read in.

    The data of a header may have placeholders for long lists, which `refuse_placeholders` refuses.
    """
    name = name_of(path)
    if is_toml(text):
        data = parse_toml(text, name)
        folder = os.path.dirname(path)
    else:
        data = _data_in_header(text, name)
        folder = None  # a header holds a resolved spec, so it may not name files
    try:
        return dict(plain_data(data, folder))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def read_spec(path: StrPath) -> dict[str, Any]:
    """Return the data of a spec, a report or a vector's header, with no list missing and no key checked."""
    data = spec_data(read_text(path, limits.SPEC_BYTES), path)
    refuse_placeholders(data, name_of(path))
    return data
