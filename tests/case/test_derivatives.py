import numpy as np
import pytest

from ddmortar.case.expressions import MAX_LENGTH, Expression
from ddmortar.case.formula.operations import ARGUMENT_COUNTS
from ddmortar.case.formula.program import flatten

pytestmark = pytest.mark.filterwarnings("error")

POINTS = np.random.default_rng(1).uniform(0.2, 0.8, (3, 20))
TIME = 0.4
ARGUMENTS = {1: "x*y - z*t/9", 2: "x*y + t, z^2 + x/2", 3: "x < y, x^3*t, sin(y*z)"}
FORMULAS = [
    *(f"{name}({ARGUMENTS[count]})" for name, count in ARGUMENT_COUNTS.items()),
    "x/y - t/(1 + z*x)",
    "x^y + 2^(z*t) + (x + t)^-1.5",
    "(x - 1)^3*-y + abs(z - x - 1)",
    "hypot(x, y)^(2/3)*sin(2/3*atan2(y, x))",
    "exp(-t*min(x, y, z))*max(x*x, z)",
]


def central_difference(expression, variable, step=1e-4):
    shift = step * np.array([variable == name for name in "xyzt"])
    f = {k: expression(POINTS + k * shift[:3, None], TIME + k * shift[3]) for k in (-2, -1, 1, 2)}
    return (8 * (f[1] - f[-1]) - (f[2] - f[-2])) / (12 * step)


@pytest.mark.parametrize("text", FORMULAS)
def test_first_and_second_derivatives_match_finite_differences(text):
    expression = Expression.parse(text)
    for function in (expression, *map(expression.derivative, "xyzt")):
        for variable in "xyzt":
            np.testing.assert_allclose(
                function.derivative(variable)(POINTS, TIME),
                central_difference(function, variable),
                rtol=1e-7,
                atol=1e-9,
            )


def test_zeros_and_ones_drop_out():
    polynomial = Expression.parse("x^2 + 3*y + sin(t)")
    assert polynomial.derivative("x").text == "2*x"
    assert polynomial.derivative("x").derivative("x").constant == 2
    assert polynomial.derivative("y").constant == 3
    assert polynomial.derivative("z").constant == 0


@pytest.mark.parametrize(
    ("text", "first", "second"),
    [
        ("x^3", [3, 0, 48], [-6, 0, 24]),
        ("where(x > 0, sqrt(x), 0)", [0, 0, 1 / 4], [0, 0, -1 / 32]),
        ("where(x > 0, log(x), x)*2", [2, 2, 1 / 2], [0, 0, -1 / 8]),
        ("sqrt(max(x, 0))", [0, 0, 1 / 4], [0, 0, -1 / 32]),
        ("max(0, x)^1.5", [0, 0, 3], [0, 0, 3 / 8]),
    ],
)
def test_derivatives_are_finite_at_and_below_zero(text, first, second):
    x = [[-1, 0, 4], [0, 0, 0]]
    slope = Expression.parse(text).derivative("x")
    np.testing.assert_allclose(slope(x), first, rtol=1e-14)
    np.testing.assert_allclose(slope.derivative("x")(x), second, rtol=1e-14)


def test_second_derivatives_grow_in_proportion_to_the_formula():
    def second_derivative(depth):
        return (
            Expression.parse("sin(x*" * depth + "y" + ")" * depth).derivative("x").derivative("x")
        )

    short, long = second_derivative(20), second_derivative(40)
    assert len(flatten(long._root)) < 2.1 * len(flatten(short._root))
    assert len(long.text) <= MAX_LENGTH + len("...")


@pytest.mark.parametrize(("size", "origin"), [(1, 0), (1e-6, 0), (1e6, 0), (1, 1e4)])
def test_python_functions_are_differentiated_at_any_scale(size, origin):
    wave = Expression.of(lambda x, t: np.sin((x[0] - origin) / size) * t**2)
    x = origin + size * POINTS[:2]
    np.testing.assert_allclose(wave.derivative("x")(x, 2), 4 * np.cos(POINTS[0]) / size, rtol=1e-8)
    np.testing.assert_allclose(wave.derivative("t")(x, 2), 4 * np.sin(POINTS[0]), rtol=1e-8)
    assert not wave.derivative("z")(x, 2).any()


def test_python_functions_mix_with_formulas_and_work_on_one_point():
    product = Expression.of(lambda x: x[0] ** 3) * Expression.parse("x*y")
    assert product.derivative("x")([[2.0], [1.0]]) == pytest.approx([32], rel=1e-10)
    assert product.derivative("x").derivative("x")([[2.0], [1.0]]) == pytest.approx([48], rel=1e-8)
