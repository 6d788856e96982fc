"""The JSON records in the folder of a table.

The record of a case, results/CASE.json, holds:

    format            the number of the format
    fingerprint       the SHA-256 of the resolved spec
    digits            the number of digits of the figures
    vector_format     the layout of the vector's file
    vector_sha256     the SHA-256 of that file
    search_revision   see `latgen.formats.corrections`; 0 if the key is missing
    spec              the resolved spec, as TOML
    shown             the cells for the summaries
    result            the problem, the vector and its figures, as `latgen construct --json` prints them
    checksum          the start of the SHA-256 of all the other keys

The record of its comparisons, results/evaluated/CASE.json, holds the first five of these keys, `evaluated`
and `checksum`. `evaluated` has the cells of each comparison, under a checksum of the rival's components.

Versions:

    1   There is no `spec` and no `checksum`, and `shown` has no cells for e or for the levels.
    2   As above.
    3   The spec has `decay` or `psi`, and a cell may be an upper bound such as <1.23457e-224. Any other spec
        gets format 2.

Without a checksum, an edited figure would go unnoticed. So the figures of a record of format 1 are computed
again from its vector, once, and if they agree the record is rewritten in format 2.
"""

import hashlib
import json
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from latgen.formats.records import Record, to_json
from latgen.spec.header import has_kernel_key
from latgen.tables.cells import FIGURES, Cells, cells_by_level, level_column

# What can be raised while reading a record that someone has edited. InputError is a ValueError.
DAMAGE_ERRORS = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError)

_CHECKSUM_DIGITS = 16


def record_format(spec: Mapping[str, Any]) -> int:
    """Return the format in which the records for a resolved spec are written."""
    return 3 if has_kernel_key(spec) else 2


def record_text(version: int, fields: Mapping[str, Any], result_json: str | None = None) -> str:
    """Return the text of a record of the format `version` with these fields, and with its checksum.

    `result_json` becomes the value of `result`. It is inserted as text, so that it keeps all its digits.
    """
    members = json.dumps({"format": version, **fields}).removeprefix("{").removesuffix("}")
    if result_json is not None:
        members += f', "result": {result_json.strip()}'
    checksum = _checksum(_parse("{" + members + "}"))
    members += f', "checksum": "{checksum}"'
    return "{" + members + "}\n"


def read_record(path: Path) -> Record:
    """Return the record in a file, in which every number with a point or an exponent is a string.

    Raises OSError if the file cannot be read, and one of DAMAGE_ERRORS if it is no record or was edited.
    """
    record = _parse(path.read_bytes())
    predates_checksums = record["format"] == 1 and "checksum" not in record
    if not predates_checksums and record["checksum"] != _checksum(record):
        raise ValueError("the checksum does not match")
    return record


def result_text(path: Path) -> str:
    """Return the `result` of the record in a file as JSON text, with all its digits."""
    record = json.loads(path.read_bytes(), parse_float=Decimal)
    return to_json(record["result"])


def _parse(text: str | bytes) -> Record:
    data = json.loads(text, parse_float=str)  # a float would lose digits
    return dict(data.items())  # this raises AttributeError unless the data is a JSON object


def _checksum(record: Mapping[str, Any]) -> str:
    other_fields = {key: value for key, value in record.items() if key != "checksum"}
    text = json.dumps(other_fields, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_CHECKSUM_DIGITS]


def upgraded_cells(record: Record, criterion: str, recomputed: Cells) -> Cells:
    """Check the figures in a record of format 1, and return the cells that format 2 stores for it.

    `recomputed` has the cells that follow from the record's vector. Raises one of DAMAGE_ERRORS if the
    record disagrees with them.
    """
    shown = record["shown"]
    result = record["result"]
    digits = record["digits"]
    figures = FIGURES[criterion]

    counts = {"n": result["points"], "index_count": result.get("index_count")}
    expected = {name: str(count) for name, count in counts.items() if name in shown}
    expected |= {name: recomputed[name] for name in figures}
    # The result has one digit more than the cells, so it can only be compared to within rounding.
    result_agrees = all(_agree(result[name], recomputed[name], digits) for name in figures)
    if shown != expected or not result_agrees:
        raise ValueError("the figures do not agree")

    cells = dict(shown)
    stored_levels = result.get("levels", ())
    for level in stored_levels:
        cells |= _upgraded_level_cells(level, recomputed, digits)
    cells |= recomputed
    if set(cells_by_level(cells)) != {level["points"] for level in stored_levels}:
        raise ValueError("a level is missing")
    return cells


def _upgraded_level_cells(level: Record, recomputed: Cells, digits: int) -> Cells:
    """Check one level in the `result` of a record of format 1, and return its cells.

    The level's own search is not repeated. So `own_value` and `ratio` are checked only by their product,
    which must be the level's `value`, and they keep the extra digit that they have in the result.
    """
    n = int(level["points"])
    value = Decimal(level["value"])
    own_value = Decimal(level["own_value"])
    ratio = Decimal(level["ratio"])
    recomputed_value = recomputed[level_column(n, "value")]
    if not (_agree(value, recomputed_value, digits) and _agree(ratio * own_value, value, digits)):
        raise ValueError("the figures of a level do not agree")
    return {
        level_column(n, "value"): recomputed_value,
        level_column(n, "own_value"): str(level["own_value"]),
        level_column(n, "ratio"): f"{ratio:f}",
    }


def _agree(first: object, second: object, digits: int) -> bool:
    """Return whether two non-negative numbers, or their texts, differ by at most 10^(1 - digits) relatively.

    That is twice the largest relative error of rounding to `digits` digits.
    """
    x = Decimal(str(first))
    y = Decimal(str(second))
    return abs(x - y) <= max(x, y) * Decimal(10) ** (1 - digits)
