"""Every vector and digit that a release gave must stay. Never regenerate these files: add one."""

import json
from pathlib import Path

import pytest

import latgen
from latgen.formats.records import construction_record, to_json

RECORDS = [
    pytest.param(json.loads(line), id=f"{path.stem}-{number}")
    for path in sorted((Path(__file__).parent / "released").glob("*.jsonl"))
    for number, line in enumerate(path.read_text().splitlines(), 1)
]


@pytest.mark.parametrize("record", RECORDS)
def test_a_released_spec_gives_the_same_vector_and_digits(record):
    result = latgen.construct(latgen.parse_spec(record["spec"]), threads=1)
    assert json.loads(to_json(construction_record(result)), parse_float=str) == record["result"]
