import math
from fractions import Fraction

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import latgen
from latgen.problem import weights_of


def gamma(formula, j=3, **parameters):
    weights = {"type": "product", "gamma": formula}
    problem = latgen.parse_spec(
        {"points": 7, "dimension": 4, "alpha": 2.5, "parameters": parameters, "weights": weights}
    )
    return float(weights_of(problem).weight([j - 1]))


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("j^-2", 1 / 9),
        ("j**\u22122", 1 / 9),
        ("20 + -j^2", 11),
        ("2^3^2 / 4 / 2", 64),
        ("10 - 2 - j", 5),
        ("d * alpha + pi - e", 10 + math.pi - math.e),
        ("sqrt(j) * exp(-j) * log(j + 1)", 3**0.5 * math.exp(-3) * math.log(4)),
        ("min(j, 2, 5) + max(j, pi)", 2 + math.pi),
        ("factorial(j) + binomial(5, j) + stirling2(5, j) + zeta(2)", 6 + 10 + 25 + math.pi**2 / 6),
        ("factorial(1/2) * binomial(1/2, 1)", math.sqrt(math.pi) / 4),
        ("factorial(500) / factorial(499)", 500),
        ("1.5D-3 + .5 + 2.", 2.5015),
        ("max(0, 0.3 - 0.1 * j)", 0),
        ("(-2)^2 + 0^0", 5),
        ("zeta(1e5000)", 1),
        ("(exp(1e-200) - 1) * 1e200", 1),
    ],
)
def test_values(formula, value):
    assert gamma(formula) == pytest.approx(value, rel=1e-14)


def test_parameters_are_numbers_formulas_or_sequences():
    assert gamma("a * b[j] * c[j + 1] * c", a=2, b=[5, 6, "3 + 4", 8], c="j^a") == 2 * 7 * 16 * 9


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("9^9^9^9", "beyond the limit"),
        ("factorial(10^9)", "limit of"),
        ("exp(exp(100))", "beyond the limit"),
        ("stirling2(10^6, 5)", "limit of"),
        ("binomial(10^30, 10^20)", "limit of"),
        ("1e999999999999", "out of range"),
        ("(" * 60 + "1" + ")" * 60, "nested deeper"),
        ("-" * 1500 + "1", "nested deeper"),
        ("1+" * 1001 + "1", "longer than"),
        ("1 / (j - 2)^2", "at j = 2: it divides by zero"),
        ("2 - j", "at j = 3: it gives -1"),
        ("log(j - 1)", "not positive"),
        ("zeta(j)", "other than 1"),
        ("sqrt(2)^2 - 2", "told from zero"),
        ("thet * 2", "Did you mean 'theta'"),
        ("l^2", "no value here"),
        ("2 j", r"Write \* between"),
        ("0,5 * j", "with a point"),
        ("j!", "factorial"),
        ("fact(j)", "Did you mean 'factorial'"),
        ("loop", "depends on itself"),
        ("short[j]", r"has 2 entries, and short\[3\] is needed"),
        ("__import__('os').system('true')", "expected a number"),
        ("j.__class__", "expected an operator"),
    ],
)
def test_refusals_name_the_key_and_the_cause(formula, message):
    with pytest.raises(latgen.InputError, match=f"weights.gamma.*{message}"):
        gamma(formula, theta=1, loop="1 + loop", short=[1, 2])


def test_parameters_cannot_take_exponential_time():
    doubling = {f"b{i}": f"b{i + 1}[2*j] + b{i + 1}[2*j + 1]" for i in range(45)}
    with pytest.raises(latgen.InputError, match="nested too deeply"):
        gamma("b0[j]", b45=1, **doubling)


def combine(children):
    def build(left, symbol, right):
        value = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}.get(symbol)
        if value is None:
            return f"({left[0]}) / (1 + ({right[0]})^2)", left[1] / (1 + right[1] ** 2)
        return f"({left[0]}){symbol}({right[0]})", value

    return st.builds(build, children, st.sampled_from("+-*/"), children)


leaves = st.integers(-999, 999).map(lambda k: (f"{k}e-2", Fraction(k, 100))) | st.just(("j", Fraction(3)))


@given(st.recursive(leaves, combine, max_leaves=10))
def test_arithmetic_is_exact(expression):
    text, value = expression
    assert gamma(f"({text})^2") == pytest.approx(float(value**2), rel=1e-15, abs=0)


WORDS = [
    *"0129j()[],+-*/^. ",
    "1e9",
    "1e-9",
    "0.5",
    "pi",
    "d",
    "b",
    "**",
    "sqrt(",
    "exp(",
    "log(",
    "zeta(",
    "min(",
    "max(",
    "factorial(",
    "binomial(",
    "stirling2(",
]
atoms = st.sampled_from(
    ["0", "1", "2", "-1", "0.5", "j", "pi", "1e7", "1e-30", "1e5000", "-pi", "(pi - pi)", "b[j]"]
)
SHAPES = [
    "({}+{})",
    "({}-{})",
    "({}*{})",
    "({}/{})",
    "({})^({})",
    "sqrt({})",
    "exp({})",
    "log({})",
    "zeta({})",
    "min({},{})",
    "max({},{})",
    "factorial({})",
    "binomial({},{})",
    "stirling2({},{})",
    "b[{}]",
]
well_formed = st.recursive(
    atoms, lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner), max_leaves=6
)


@given(st.lists(st.sampled_from(WORDS), max_size=14).map("".join) | st.text(max_size=20) | well_formed)
@example("")
def test_any_text_gives_a_weight_or_a_message(text):
    try:
        assert gamma(text, b="1/j") >= 0
    except latgen.InputError as error:
        assert "weights.gamma" in str(error)
