"""Everything that an expression can do, as functions of arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np

# Beyond this exponent, repeated products lose more digits than they save time.
_LARGEST_MULTIPLIED_POWER = 32


def _power(base: Any, exponent: Any) -> Any:
    small = np.ndim(exponent) == 0 and 1 <= abs(exponent) <= _LARGEST_MULTIPLIED_POWER
    if not small or exponent != int(exponent):
        return np.power(base, exponent)
    product = base
    for bit in f"{abs(int(exponent)):b}"[1:]:
        product = product * product
        if bit == "1":
            product = product * base
    return product if exponent > 0 else np.divide(1.0, product)


def _special(name: str) -> Callable[[Any], Any]:
    def function(x: Any) -> Any:
        import scipy.special  # slow to import, and few cases need it

        return getattr(scipy.special, name)(x)

    return function


ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": _power,
    "negative": np.negative,
}
COMPARISONS: dict[str, Callable[..., Any]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
LOGIC: dict[str, Callable[..., Any]] = {
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "exp": np.exp,
    "log": np.log,
    "ln": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sign": np.sign,
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "hypot": np.hypot,
    "where": np.where,
}
OPERATIONS = ARITHMETIC | COMPARISONS | LOGIC | FUNCTIONS

VARIABLES = ("x", "y", "z", "t")
CONSTANTS = {"pi": np.pi, "e": np.e}

# These take two arguments or more, and are applied pair by pair.
VARIADIC = ("min", "max", "hypot")
ARGUMENT_COUNTS = dict.fromkeys(FUNCTIONS, 1) | dict.fromkeys(VARIADIC, 2)
ARGUMENT_COUNTS |= {"atan2": 2, "where": 3}

# How tightly each operator binds. A plus sign in front of a number binds like "negative".
PRECEDENCE = {"or": 1, "and": 2, "not": 3} | dict.fromkeys(COMPARISONS, 4)
PRECEDENCE |= {"+": 5, "-": 5, "*": 6, "/": 6, "negative": 7, "^": 8}
