"""The layouts in which vectors and points are written, and the flags that take a vector."""

from fractions import Fraction

import numpy as np
import pytest
from inprocess import QuickShell

import latgen
from latgen.formats.vectors.writing import SUFFIXES
from latgen.io.spellings import DecimalCache


@pytest.fixture
def shell(tmp_path):
    return QuickShell(tmp_path)


@pytest.mark.parametrize("layout", SUFFIXES)
@pytest.mark.parametrize("d", [1, 2, 4])
def test_every_layout_is_read_back_and_verified(shell, layout, d):
    name = f"z{SUFFIXES[layout]}"
    z = shell.json(f"construct spec.toml -d {d} --format {layout} -o {name}")["z"]
    assert list(latgen.read_vector(shell.folder / name).z) == z
    assert shell(f"verify spec.toml {name} -d {d}").stderr == ""


def test_the_new_layouts_are_those_of_the_manual(shell):
    flags = "construct -n 1024 -d 3 --space sobolev --gamma j^-2"
    assert shell(f"{flags} --format csv").stdout == "j,z\n1,1\n2,275\n3,179\n"
    assert shell(f"{flags} --format list").stdout == "[1, 275, 179]\n"
    shell(f"{flags} --format npy -o z.npy")
    array = np.load(shell.folder / "z.npy")
    assert (array.dtype, array.tolist()) == (np.int64, [1, 275, 179])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("construct spec.toml -o z.npy", "written as plain text, though its name says a numpy array"),
        ("construct spec.toml -o z.CSV --format indexed", "its name says CSV"),
        ("construct spec.toml -o z.txt --format npy", "written as a numpy array"),
        ("construct spec.toml -o z.json", "its name says JSON"),
        ("points v.txt -n 127 -o x.mat", "its name says MATLAB data"),
        ("construct spec.toml -o z.json --format list", None),
        ("construct spec.toml -o z.csv --format csv", None),
        ("construct spec.toml -o lattice.127", None),
    ],
)
def test_a_suffix_that_names_another_format_gets_a_warning(shell, command, message):
    shell.write("v.txt", "[1, 35]")
    errors = shell(command).stderr
    if message is None:
        assert "warning" not in errors
    else:
        assert message in errors


def test_the_flags_of_the_search_are_its_keys(shell):
    shell.write("keys.toml", "embedded_from = 16\nprefix = [1, 27]\n" + shell.read("spec.toml"))
    expected = shell("construct keys.toml -n 128").stdout
    for prefix in ("[1,27]", "1,27", "start.txt"):
        shell.write("start.txt", "[1]  1 27\n")
        assert shell(f"construct spec.toml -n 128 --embedded-from 2^4 --prefix {prefix}").stdout == expected
    shell("table spec.toml -n 128 --embedded-from 16 --prefix [1,27] -o out")
    assert shell.read("out/n128_d4_alpha2.txt") == expected
    shell("construct keys.toml -n 128 --format column -o z.txt")
    shell("verify spec.toml z.txt -n 128 --embedded-from 16 --prefix [1,27]")
    shell("verify spec.toml z.txt -n 128", status=1)


@pytest.mark.parametrize("layout", SUFFIXES)
def test_a_prefix_is_read_like_any_vector(shell, layout):
    name = f"old{SUFFIXES[layout]}"
    old = shell.json(f"construct spec.toml -d 3 --gamma 0.9 --format {layout} -o {name}")["z"]
    shell.write("more.toml", f'prefix = {{file = "{name}"}}\n' + shell.read("spec.toml"))
    assert shell.json("construct more.toml")["z"][:3] == old
    assert shell.json(f"construct spec.toml -d 2 --prefix {name}")["z"] == old[:2]


def test_a_prefix_for_another_n(shell):
    shell.write("old.txt", "# lattice\n2\n1024\n1\n275\n")
    assert shell.json("construct spec.toml -n 256 --prefix old.txt")["z"][:2] == [1, 19]
    assert "a vector for n = 1024" in shell("construct spec.toml -n 1021 --prefix old.txt", status=2).stderr
    assert "same file" in shell("construct spec.toml -n 256 --prefix old.txt -o old.txt", status=2).stderr


@pytest.mark.parametrize(
    ("prefix", "message"),
    [
        ("[1,2", "write a list"),
        ("[1,,2]", "write a list"),
        ("[1.5]", "write a list"),
        ("none.txt", "cannot read"),
    ],
)
def test_a_bad_prefix(shell, prefix, message):
    assert message in shell(f"construct spec.toml --prefix {prefix}", status=2).stderr


def radical_inverse(i, base):
    return Fraction(i % base + radical_inverse(i // base, base), base) if i else Fraction(0)


@pytest.mark.parametrize(
    ("sequence", "base", "digits"),
    [
        ("radical-inverse", 2, 6),
        ("radical-inverse", 3, 4),
        ("radical-inverse", 6, 2),
        ("radical-inverse", 7, 1),
        ("radical-inverse", 3, 27),
        ("gray", 2, 6),
        ("gray", 2, 44),
    ],
)
def test_a_sequence_follows_its_definition(shell, sequence, base, digits):
    n = base**digits
    z = [1, n - 2, 5 * n // 13]
    shell.write("z.txt", str(z))
    rows = range(max(0, n - 70), n)
    printed = shell(f"points z.txt -n {n} --sequence {sequence} --rows {rows.start}:").stdout
    indices = [i ^ (i >> 1) if sequence == "gray" else i for i in rows]
    expected = [[float(radical_inverse(i, base) * each % 1) for each in z] for i in indices]
    assert [list(map(float, line.split())) for line in printed.splitlines()] == expected


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-n 81 --sequence gray", "power of 2"),
        ("-n 12 --sequence radical-inverse", "a power b^m"),
        ("-n 64 --sequence gray --spec spec.toml", "does not go with --spec"),
    ],
)
def test_a_sequence_that_does_not_exist(shell, flags, message):
    shell.write("z.txt", "[1, 5, 7, 11]")
    assert message in shell(f"points z.txt {flags}", status=2).stderr


@pytest.mark.parametrize("flags", ["", "--spec spec.toml", "--sequence radical-inverse"])
def test_text_has_the_shortest_decimal_of_each_double(shell, flags):
    shell.write("z.txt", "[1, 35, 49, 57]")
    shell(f"points z.txt -n 127 {flags} -o x.npy")
    expected = "".join(" ".join(map(repr, row)) + "\n" for row in np.load(shell.folder / "x.npy").tolist())
    assert shell(f"points z.txt -n 127 {flags}").stdout == expected


def test_kept_spellings_are_right_also_where_values_share_a_slot():
    rng = np.random.default_rng(0)
    odd = [0.0, -0.0, np.inf, np.nan, -2.2250738585072014e-308, 1e22]
    values = np.concatenate([odd, rng.normal(size=200) * 10.0 ** rng.integers(-30, 30, 200)])
    spellings = DecimalCache(4)  # far too few
    for first in (None, 7, 10**13):
        rows = rng.choice(values, (50, 9))
        numbered = [[k, *row] if first else row for k, row in enumerate(rows.tolist(), first or 0)]
        numbers = None if first is None else range(first, first + len(rows))
        assert spellings.lines(rows, ",", numbers).decode() == "".join(
            ",".join(map(repr, r)) + "\n" for r in numbered
        )
