import copy
import math
import pickle
import re

import numpy as np
import pytest

from ddmortar.case.expressions import MAX_DEPTH, MAX_LENGTH, Condition, Expression
from ddmortar.case.formula.operations import FUNCTIONS
from ddmortar.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")

X, Y, Z, T = 0.3, 0.7, 1.9, 2.5
LINE = np.array([[-1.0, 0.0, 1.0, 4.0], [0.0, 1.0, 2.0, 3.0]])

VALUES = {
    "1 + 2*3 - 4/8": 6.5,
    "8/4/2 - 3 - 1": -3,
    "2^3^2": 512,
    "2**3**2": 512,
    "-x^2": -(X**2),
    "2*x^2 + 1": 2 * X**2 + 1,
    "2^-x*3": 2**-X * 3,
    "(-x)^3 + y^-2 + z^7": -(X**3) + Y**-2 + Z**7,
    "z^2.5 + z^40": Z**2.5 + Z**40,
    "--x + +y": X + Y,
    ".5 + 5. + 1E2 + 2e-1 + 1_000": 1105.7,
    "pi*e*t": math.pi * math.e * T,
    "sin(x) + cos(y)*tan(z)": math.sin(X) + math.cos(Y) * math.tan(Z),
    "asin(x) + acos(y)*atan(z)": math.asin(X) + math.acos(Y) * math.atan(Z),
    "sinh(x) + cosh(y)*tanh(z)": math.sinh(X) + math.cosh(Y) * math.tanh(Z),
    "atan2(y, -x)": math.atan2(Y, -X),
    "exp(x) + log(y)*ln(z) + log10(1000)": math.exp(X) + math.log(Y) * math.log(Z) + 3,
    "sqrt(z) + abs(-x)*sign(-y) + floor(-z)": math.sqrt(Z) - X - 2,
    "min(y, z, x) + 2*max(x, y)": X + 2 * Y,
    "min(3,1,2)": 1,
    "erf(x) + 2*erfc(y)": math.erf(X) + 2 * math.erfc(Y),
    "hypot(x, y, z)": math.hypot(X, Y, Z),
    "where(x < y < z, 1, 2) + where(not x < y or z == 0, 10, 20)": 21,
    "where(x<0,1,2)": 2,
    "SIN(Pi*X)": math.sin(math.pi * X),
    " x\n\t+\N{NO-BREAK SPACE}y ": X + Y,
    "\N{MINUS SIGN}2\N{MULTIPLICATION SIGN}\N{GREEK SMALL LETTER PI}": -2 * math.pi,
    "1e\N{MINUS SIGN}3 \N{EN DASH} x": 1e-3 - X,
}


@pytest.mark.parametrize("text", VALUES)
def test_value(text):
    assert Expression.parse(text)([[X], [Y], [Z]], T) == pytest.approx([VALUES[text]], rel=1e-14)


def test_every_function_has_a_checked_value():
    assert set(FUNCTIONS) <= set(re.findall(r"\w+", " ".join(VALUES)))


@pytest.mark.parametrize("text", VALUES)
def test_derived_text_parses_to_an_equal_expression(text):
    derived = 2 - Expression.parse(text) / -3
    assert Expression.parse(derived.text) == derived


@pytest.mark.parametrize("text", ["2", "x", "t", "z", "x*y + z"])
@pytest.mark.parametrize("shape", [(2,), (2, 0), (2, 5), (3, 4, 5)])
def test_result_has_the_shape_of_the_points(text, shape):
    x = np.ones(shape, dtype=int)
    values = Expression.parse(text)(x)
    assert (values.shape, values.dtype) == (shape[1:], np.float64)


def test_z_is_zero_in_2d_and_the_points_are_never_shared():
    assert Expression.parse("z + 1")(LINE).tolist() == [1, 1, 1, 1]
    assert not np.shares_memory(Expression.parse("1*x + 0")(LINE), LINE)


def test_constants_are_folded():
    assert Expression.parse("2*sin(pi/2) + 0*x + where(1 < 2, 3, y)").constant == 5
    assert Expression.parse("x*t").constant is None
    assert Expression.parse("x*t + 0*y").variables == {"x", "t"}


def test_equal_subtrees_are_evaluated_once():
    calls = []
    f = Expression.of(lambda x: calls.append(1) or x[0])
    assert ((f + 1) * (f + 1))(LINE).tolist() == [0, 1, 4, 25]
    assert len(calls) == 1


def test_arithmetic_with_numbers_keeps_the_first_place():
    x, y = Expression.parse("x"), Expression.parse("y")
    y.place = "case.toml: problem.source"
    total = sum([x, np.float64(2) * y, 1 / (y + 1), -x * x, 3 - y])
    np.testing.assert_allclose(total(LINE), [2, 4.5, 16 / 3, -5.75])
    assert total.place == total.derivative("x").place == y.place


def test_a_value_that_is_not_finite_names_the_place_and_the_point():
    expression = Expression.parse("t/x")
    expression.place = "case.toml: subdomain[2].source"
    with pytest.raises(InputError, match=r"subdomain\[2\].source: 't/x'.*\(0, 1\) and t = 3"):
        expression(LINE, 3)


def test_the_branch_not_taken_does_no_harm():
    assert Expression.parse("where(x > 0, 1/sqrt(x), 7)")(LINE).tolist() == [7, 7, 1, 0.5]
    assert Expression.parse("where(x > 9, 1/0, 7)")(LINE).tolist() == [7, 7, 7, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("1,5", "1,5 has a decimal comma.*write 1.5"),
        ("2*(x + 0,25)", "decimal comma.*0.25"),
        ("sin(0,5*x)", "decimal comma"),
        ("max(x, 0,5)", "decimal comma"),
        ("where(x < 0,5, 1, 2)", "decimal comma"),
        ("x, y", "vector"),
        ("sinn(x)", "unknown function 'sinn'.*did you mean 'sin'"),
        ("arctan(x)", "did you mean 'atan'"),
        ("pii", "did you mean 'pi'"),
        ("E*x", "unknown name 'E'"),
        ("1 + T", "unknown name 'T'"),
        ("2x", "operator is missing at character 2"),
        ("210 GPa", "units"),
        ("x(1)", "operator is missing"),
        ("sin x", "no argument"),
        ("atan2(x)", "takes 2 arguments"),
        ("(x", "still open"),
        ("x)", "closes nothing"),
        ("x +", "value is missing at the end"),
        ("x < 1", r"where\(condition, 1, 0\)"),
        ("where(x, 1, 2)", "a number stands for a condition"),
        ("1 if x > 0 else 2", r"where\(condition, a, b\)"),
        ("x\N{SUPERSCRIPT TWO}", r"x\^2"),
        ("\u201cx\u201d", "quotation marks"),
        ("x\N{ZERO WIDTH SPACE}", "zero width space"),
        ("np.sin(x)", "without a prefix"),
        ("__import__(x)", "unknown function"),
        ("nan", "finite"),
        ("-inf", "finite"),
        ("1e999", "not finite"),
        ("x + 1/0", "not finite"),
        ("(-8)^(1/3)", "not finite"),
        ("9^9^9^9", "not finite"),
        ("x*9**9**9**9", "not finite"),
    ],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=message):
        Expression.parse(text)


@pytest.mark.parametrize("value", [True, np.True_, None, 1j, [1], math.nan, math.inf, 10**400])
def test_what_is_no_finite_number_is_refused(value):
    with pytest.raises(InputError):
        Expression.of(value)


@pytest.mark.parametrize(("before", "after"), [("(", ")"), ("abs(", ")"), ("-", ""), ("x^", "")])
def test_depth_limit(before, after):
    assert Expression.parse(before * MAX_DEPTH + "x" + after * MAX_DEPTH)([1.0, 0.0]) == 1
    with pytest.raises(InputError, match=f"limit of {MAX_DEPTH}"):
        Expression.parse(before * (MAX_DEPTH + 1) + "x" + after * (MAX_DEPTH + 1))


def test_the_longest_sum_evaluates_differentiates_and_pickles():
    terms = MAX_LENGTH // 2
    longest = Expression.parse("+".join("x" * terms))
    assert longest([2.0, 0.0]) == 2 * terms
    assert longest.derivative("x").constant == terms
    assert pickle.loads(pickle.dumps(longest)) == copy.deepcopy(longest) == longest
    with pytest.raises(InputError, match=f"limit is {MAX_LENGTH}"):
        Expression.parse(longest.text + "+x")


@pytest.mark.parametrize(
    ("where", "selected"),
    [
        ("-1 < x <= 1", [0, 1, 1, 0]),
        ("x < 0 or x > 0 and y > 2", [1, 0, 0, 1]),
        ("NOT x == 0 AND y != 3", [1, 0, 1, 0]),
        ("(x + 1)*2 \N{GREATER-THAN OR EQUAL TO} 4", [0, 0, 1, 1]),
        ("x > 0 and log(x) < 1", [0, 0, 1, 0]),
        ("1 < 2", [1, 1, 1, 1]),
        (lambda x: x[1] > 1, [0, 0, 1, 1]),
    ],
)
def test_condition(where, selected):
    result = Condition.of(where)(LINE)
    assert result.dtype == bool
    assert result.tolist() == selected


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("x", "write a comparison"),
        ("x = 0", "compare with =="),
        ("x < 1 && y < 1", "write 'and'"),
        ("x < 1 and y", "write a comparison"),
        ("x < 0,5", "decimal comma"),
        (lambda x: x[0], "return booleans"),
    ],
)
def test_condition_refusal(where, message):
    with pytest.raises(InputError, match=message):
        Condition.of(where)(LINE)


def test_python_functions_get_flat_points_and_the_time_if_they_ask():
    x = np.arange(12.0).reshape(2, 2, 3)
    steady = Expression.of(lambda x, factor=2: factor * x[0] * x.ndim)
    moving = Expression.of(lambda x, t: x[1] + t)
    np.testing.assert_array_equal(steady(x, 5), 4 * x[0])
    np.testing.assert_array_equal(moving(x, 5), x[1] + 5)
    assert "t" in moving.variables - steady.variables
    assert (steady + 1).is_function
    assert not Expression.parse("x").is_function


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: x, r"shape \(2, 4\) for 4 points"),
        (lambda x: None, "one real number"),
        (lambda x: 1 if x[0] > 0 else 2, "raised ValueError.*all points at once"),
        (lambda x: x.fill(0), "read-only"),
        (lambda x: np.log(x[0]), "not finite"),
    ],
)
def test_a_faulty_python_function_is_bad_input(function, message):
    with pytest.raises(InputError, match=message):
        Expression.of(function)(LINE)
