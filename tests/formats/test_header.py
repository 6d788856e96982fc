"""A vector's header alone makes the vector again, and says for which n it was built."""

import re
import shutil
from contextlib import suppress
from decimal import Decimal
from functools import cache

import pytest
from conftest import ROOT
from hypothesis import given
from hypothesis import strategies as st
from inprocess import QuickShell
from reference import random_spec

import latgen
from latgen.formats.checkpoints import fingerprint
from latgen.formats.vectors.reading.vector import built_for_of, parse_vector
from latgen.formats.vectors.writing import vector_bytes
from latgen.spec import header
from latgen.spec.source import read_spec, spec_data

PRODUCT = {"points": 64, "dimension": 4, "alpha": 2, "weights": {"type": "product", "gamma": "j^-2"}}
SPECS = [
    *(random_spec(seed) for seed in range(14)),
    PRODUCT | {"embedded_from": 8, "prefix": [1, 27], "alpha": "7/3"},
    PRODUCT
    | {"parameters": {"b": [3, "1/2", 1e-3, 2.0], "c": "min(1, b[j])"}}
    | {"weights": {"type": "pod", "gamma": "c * b[j]", "order": ["max(1, l)", 2], "max_order": 2}},
    {
        "points": 61,
        "dimension": 3,
        "criterion": "integration",
        "space": "sobolev",
        "weights": PRODUCT["weights"],
    },
]


@pytest.fixture
def shell(tmp_path):
    return QuickShell(tmp_path)


def text_of(spec):
    """Return the vector file that a search for this spec gives."""
    return vector_bytes(latgen.construct(latgen.parse_spec(spec)), "lattice").decode()


@cache
def known_text(number):
    return text_of(SPECS[number])


def as_released(text):
    """Return a vector file as release 0.1.0 wrote it, with every line except those of the spec."""
    without_spec = re.sub(r"(?m)^# spec.*\n", "", text)
    return re.sub(r"latgen [0-9.]+", "latgen 0.1.0", without_spec, count=1)


@pytest.mark.mostly_slow(quick=10)
@pytest.mark.parametrize("spec", SPECS)
def test_the_header_gives_the_same_problem_and_the_same_bytes(spec):
    text = text_of(spec)
    assert text_of(spec_data(text, "z.txt")) == text
    again = latgen.parse_spec(spec_data(text.replace("\n", " \n"), "z.txt"))
    assert fingerprint(again) == fingerprint(latgen.parse_spec(spec))


@pytest.mark.mostly_slow(quick=9)
@pytest.mark.parametrize("spec", SPECS)
def test_a_released_header_gives_the_same_vector_or_names_the_missing_list(spec, tmp_path):
    text = as_released(text_of(spec))
    (tmp_path / "z.txt").write_text(text)
    if " entries, sha256" in text:
        with pytest.raises(latgen.InputError, match=r"missing the listed values of weights\S*\.order"):
            read_spec(tmp_path / "z.txt")
    else:
        assert as_released(text_of(read_spec(tmp_path / "z.txt"))) == text


def test_inputs_with_any_names_and_a_report_give_the_same_bytes(shell):
    names = ["r\xe9 [a] \U0001f600 \\ $x_1$", "T"]
    tables = "".join(f"[[inputs]]\nname = '{name}'\nnormal = [1, 2e0]\n" for name in names)
    (shell.folder / "inputs.toml").write_bytes(f"runs = 16\n{tables}".encode())
    shell("construct inputs.toml -o z.txt --report r.toml")
    assert shell.read("z.txt").isascii()
    assert shell("construct z.txt").stdout == shell("construct r.toml").stdout == shell.read("z.txt")
    assert [table["name"] for table in read_spec(shell.folder / "z.txt")["inputs"]] == names


@pytest.mark.slow
@given(st.sampled_from(SPECS[-3:] + SPECS[4:7]), st.booleans(), st.data())
def test_a_damaged_header_never_ends_in_a_traceback(spec, released, data):
    text = known_text(SPECS.index(spec))
    text = as_released(text) if released else text
    start = data.draw(st.integers(0, len(text)))
    insert = data.draw(st.text('[]{}=,."#\n 019^', max_size=3))
    text = text[:start] + insert + text[start + data.draw(st.integers(0, 30)) :]
    with suppress(latgen.InputError):
        problem = latgen.parse_spec(spec_data(text, "z.txt"), folder=None)
        assert released or problem.spec == latgen.parse_spec(spec).spec


def test_the_stored_file_of_the_first_release(shell):
    shutil.copytree(ROOT / "tests/stored/format1", shell.folder, dirs_exist_ok=True)
    assert shell.json("construct z.txt") == shell.json("construct spec.toml")
    assert shell.json("bound z.txt") == shell.json("bound spec.toml z.txt")


NAMES = st.text(st.characters(codec="utf-8"), max_size=12)
DATA = st.recursive(
    NAMES | st.booleans() | st.integers() | st.decimals(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner, max_size=30) | st.dictionaries(NAMES, inner, max_size=3),
    max_leaves=40,
)


@pytest.mark.slow
@given(st.dictionaries(NAMES, DATA, min_size=1, max_size=4))
def test_any_data_survives_as_ascii_comments(data):
    text = "".join(f"# {line}\n" for line in header.spec_lines(data))
    assert re.fullmatch(r"(#[ -~]*\n)+", text)
    assert repr(header.header_spec(text, "z.txt", ())) == repr(data)


def test_names_cannot_pass_for_other_parts_of_the_file():
    names = ["\n# embedded: from 2 to 64 points\n", "Modulus = 8 - Generating vector = [1, 3]", "\n[result]"]
    text = text_of(PRODUCT)
    extra = "".join(f"# {line}\n" for line in header.spec_lines({"names": names}))
    vector = parse_vector(text.replace("# Below", f"{extra}# Below"), "z.txt")
    assert (vector, str(built_for_of(vector))) == (parse_vector(text, "z.txt"), "n = 64")


def test_long_lists_are_named_and_components_come_from_the_vector(shell, monkeypatch):
    monkeypatch.setattr(header, "LISTED_VALUES", 3)
    listed = {"type": "product", "gamma": [1, Decimal("0.5"), Decimal("0.25"), Decimal("0.1")]}
    shell.write("z.txt", text_of(PRODUCT | {"weights": listed}))
    shell.write("sum.txt", text_of(PRODUCT | {"weights": [PRODUCT["weights"], listed]}))
    for command in ("construct", "bound"):
        assert "listed values of weights.gamma (4 entries)" in shell(f"{command} z.txt", status=2).stderr
    assert "weights[2].gamma" in shell("bound sum.txt", status=2).stderr
    assert shell.json("construct z.txt --gamma [1,0.5,0.25,0.1]")["z"] == list(
        latgen.read_vector(shell.folder / "z.txt").z
    )
    for keys in ({"prefix": [1, 3, 5, 7]}, {"extends": {"points": 16, "z": [1, 7, 3, 5]}}):
        spec = latgen.parse_spec(PRODUCT | keys).spec
        text = "".join(f"# {line}\n" for line in header.spec_lines(spec))
        assert "omitted = 4" in text
        assert header.header_spec(text, "z.txt", keys.get("prefix", [1, 23, 51, 5])) == spec


def test_the_commands_read_the_header(shell):
    shell("construct spec.toml -n 128 --alpha 4 -o z.txt --report r.toml")
    text = shell.read("z.txt")
    bounds = shell.json("bound spec.toml z.txt --alpha 4")
    assert shell("construct z.txt").stdout == shell("construct -", input=text).stdout == text
    assert (
        shell.json("bound z.txt") == shell.json("bound -", input=text) == shell.json("bound r.toml") == bounds
    )
    assert shell.json("construct z.txt -n 31 --alpha 2") == shell.json("construct spec.toml -n 31")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("spec: alpha = 2", "spec: alpha = 4", "changed or damaged"),
        ("# spec: dimension = 4\n", "", "changed or damaged"),
        ("# spec format", "#", "changed or damaged"),
        ('"j^-2"}', '"j^', "changed or damaged"),
        ("spec format 1", "spec format 2", "Upgrade latgen"),
        ("spec format 1", "spec format 3", "Upgrade latgen"),
    ],
)
def test_a_changed_header_is_refused_and_the_vector_still_opens(old, new, message):
    text = text_of(PRODUCT)
    with pytest.raises(latgen.InputError, match=message):
        spec_data(text.replace(old, new), "z.txt")
    assert parse_vector(text.replace(old, new), "z.txt") == parse_vector(text, "z.txt")


@pytest.mark.parametrize("text", ["1\n27\n", "# lattice\n2\n64\n1\n27\n", '{"points": 64, "z": [1, 27]}'])
def test_other_vectors_have_no_spec(shell, text):
    shell.write("z.txt", text)
    assert "no spec in its header" in shell("bound z.txt -n 64", status=2).stderr


LOG = "Embedding type: {}\nOrdinary Lattice - Modulus = 2^8 - Generating vector = [1, 45, 101]\n"
BODY = "3 # dimensions\n4096 # 2^12\n1\n1487\n1299\n"


@pytest.mark.parametrize(
    ("text", "name", "n", "span"),
    [
        (f"# lattice\n# for sizes between 2^6 and 2^12\n{BODY}", "z", 4096, "n from 64 to 4096"),
        (f"# lattice\n# good from 2^6 = 64 up to 2^12 points\n{BODY}", "z", 4096, "n from 64 to 4096"),
        (f"# lattice\n# a copy of lattice-12345-256-4096.3\n{BODY}", "z", 4096, "n from 256 to 4096"),
        (f"# lattice\n# up to 2^12 = 4096 points, j from 1 to 3\n{BODY}", "z", 4096, None),
        ("1 1\n2 1487\n", "folder/lattice-12345-256-4096.2", None, "n from 256 to 4096"),
        (f"# Input Command Line: -t lattice -s 2^12\n{BODY}", "z", 4096, "n = 4096"),
        (f"# Input Command Line: -s 2^12 --multilevel true\n{BODY}", "z", 4096, None),
        (LOG.format("Unilevel"), "z", 256, "n = 256"),
        (LOG.format("Multilevel"), "z", 256, None),
        ('{"points": 64, "z": [1, 27], "levels": [{"points": 8}]}', "z", 64, "n from 8 to 64"),
    ],
)
def test_the_range_that_a_file_gives(text, name, n, span):
    vector = parse_vector(text, name)
    assert (vector.points, str(built_for_of(vector))) == (n, str(span))


def test_a_modulus_that_is_no_number_is_refused():
    with pytest.raises(latgen.InputError, match="not a number of points"):
        parse_vector(LOG.replace("2^8", "[1 0 1]"), "z")


def test_bound_warns_outside_the_range(shell):
    shell.write("plain.txt", text_of(PRODUCT))
    shell.write("embedded.txt", text_of(PRODUCT | {"embedded_from": 16}))
    for arguments, warned in (
        ("plain.txt", False),
        ("plain.txt -n 32", True),
        ("embedded.txt -n 16", False),
        ("embedded.txt -n 8", True),
    ):
        assert ("was built for" in shell(f"bound -q {arguments}").stderr) == warned
