"""From a spec file to plain data, with the files that it names read in."""

import re
import tomllib
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from latgen import limits
from latgen.errors import InputError, quoted
from latgen.files.claims import claim_input
from latgen.files.rows import Rows, to_decimal
from latgen.files.text import read_text
from latgen.spec.fields import point_count

_STRING_OR_COMMENT = r"""\"\"\"[\s\S]*?\"\"\"|'''[\s\S]*?'''|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*"""
_FORTRAN = re.compile(rf"({_STRING_OR_COMMENT})|(?<=[0-9])[dD](?=[+-]?[0-9]+\s*(?:[,\]}}#]|$))", re.MULTILINE)
_BARE_POWER = re.compile(
    r"^([ \t]*(?:points|embedded_from|dimension)[ \t]*=[ \t]*)(~?[0-9]+(?:\^|\*\*)[0-9]+)(?=[ \t]*(?:#|$))",
    re.MULTILINE,
)
_TITLE = re.compile(r"\A(\s*)[^\s=\[#][^=\n]*$", re.MULTILINE)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    """TOML with exact decimals. A title line, curly quotes, `1.0D-3` and a bare `2^20` are let through."""
    text = re.sub("[\u201c\u201d\udc93\udc94]", '"', text)
    text = _TITLE.sub(r"\1", _BARE_POWER.sub(r'\1"\2"', text))
    if re.search("[0-9][dD]", text):
        text = _FORTRAN.sub(lambda match: match[1] or "e", text)
    try:
        return tomllib.loads(
            text, parse_float=lambda token: to_decimal(token.replace("_", "")) or Decimal(token)
        )
    except tomllib.TOMLDecodeError as error:
        where = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(where[1]) - 1].strip() if where else ""
        hint = "Put formulas and words in quotes, and write numbers as 0.5"
        if not where:
            hint = "The file may be cut short"
        elif re.search(r"[0-9],[0-9]|;", line):
            hint = "Write decimals with a point, and separate list entries by commas"
        raise InputError(
            f"{name} is not valid TOML: {error}{line and ', in ' + quoted(line)}. {hint}"
        ) from None
    except (RecursionError, ValueError, ArithmeticError):
        raise InputError(
            f"{name} holds a number that is too long, or lists that are nested too deeply"
        ) from None


def _read_numbers(path: Path, columns: int) -> list[Any]:
    """A sequence from one column, one row or `j value` lines; or for several `columns` a list of rows."""
    reader = Rows(str(path), columns)
    text = re.sub(r"[\[\]]", " ", read_text(path, limits.SPEC_BYTES))
    numbered = reader.tokens([text])
    rows = [[reader.number(token, line) for token in fields] for line, fields in numbered]
    if not rows:
        raise InputError(f"{path} holds no numbers")
    if columns == 1 and len(rows) == 1:
        return rows[0]
    for (line, _), row in zip(numbered, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InputError(
                f"{path}, line {line}: {len(row)} numbers, where earlier rows have {len(rows[0])}"
            )
    if len(rows[0]) == columns + 1 and len(rows) > 1 and all(row[0] == j for j, row in enumerate(rows, 1)):
        rows = [row[1:] for row in rows]
    return [row[0] for row in rows] if len(rows[0]) == 1 else rows


def _read_old_vector(path: Path, points: Any) -> dict[str, Any]:
    """The vector that `extends` names. `points` is for a file with no n, or for one of its levels."""
    from latgen.files.vectors import read_vector

    vector = read_vector(path)
    if points is None and vector.points is None:
        raise InputError(f'{path} does not give its n. Write {{file = "{path.name}", points = "2^20"}}')
    n = vector.points if points is None else point_count("points", points)
    if n is None or (vector.points or n) % n:
        raise InputError(f"points = {n} does not divide the {vector.points} of {path}")
    return {"points": n, "z": list(vector.z)}


def _read_named(key: str, table: Mapping[str, Any], folder: Path, columns: int) -> Any:
    """What the file of a `{file = ...}` table holds."""
    if set(table) - {"file", *["points"] * (key == "extends")} or not isinstance(table["file"], str):
        raise InputError(f'{key}: write {{file = "name.txt"}}, with no other key')
    path = folder / table["file"]
    claim_input(f"the spec's {key}", path)
    try:
        if key == "extends":
            return _read_old_vector(path, table.get("points"))
        from latgen.spec.indexlist import read_indices

        return read_indices(path) if key == "indices" else _read_numbers(path, columns)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def plain_data(value: Any, folder: Path | None, key: str = "", columns: int = 1, depth: int = 0) -> Any:
    """A copy of spec data made of dict, list, str, int and Decimal, with each `{file = ...}` read in.

    Without a `folder`, no file is read.
    """
    if depth > 8:
        raise InputError(f"{key} is nested too deeply")
    if isinstance(value, Mapping):
        if "file" in value and folder is not None and key not in ("", "parameters"):
            return _read_named(key, value, folder, columns)
        degree = value["degree"] if isinstance(value.get("degree"), int) else 1
        return {
            str(name): plain_data(
                entry, folder, f"{key}.{name}".lstrip("."), degree if name == "gamma" else 1, depth + 1
            )
            for name, entry in value.items()
        }
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):  # an index set has millions of integers
        return [x if type(x) is int else plain_data(x, folder, key, columns, depth + 1) for x in value]
    return Decimal(repr(value)) if isinstance(value, float) else value
