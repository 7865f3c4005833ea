"""Functions of position and time, as a case gives them: numbers, formulas or Python functions."""

import math
import numbers
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ddmortar.arrays import Bools, Floats, format_point
from ddmortar.case.formula.derivatives import differentiate
from ddmortar.case.formula.operations import VARIABLES
from ddmortar.case.formula.parser import MAX_DEPTH, parse
from ddmortar.case.formula.program import Program, flatten, render, run, unflatten
from ddmortar.case.formula.python_function import FunctionError, PythonFunction
from ddmortar.case.formula.tokens import MAX_LENGTH
from ddmortar.case.formula.tree import Node, apply, number
from ddmortar.errors import InputError

__all__ = ["MAX_DEPTH", "MAX_LENGTH", "Condition", "Expression", "Formula"]


class Formula:
    """What expressions and conditions share. Two are equal if they compute the same steps."""

    def __init__(self, root: Node, text: str | None = None, place: str = "") -> None:
        self._root = root
        self._text = text
        self.place = place  # such as "case.toml: subdomain[2].source", for messages

    @cached_property
    def _program(self) -> Program:
        return flatten(self._root)

    @property
    def text(self) -> str:
        """The formula as it was written, or else one that computes the same."""
        return self._text or render(self._program, MAX_LENGTH)

    @cached_property
    def variables(self) -> frozenset[str]:
        """Those of x, y, z and t on which the result may depend."""
        named = frozenset(step.value for step in self._program if step.kind == "variable")
        return named.union(*(s.value.variables for s in self._program if s.kind == "python"))

    @property
    def is_function(self) -> bool:
        """Whether a Python function takes part."""
        return any(step.kind == "python" for step in self._program)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._program == other._program

    def __hash__(self) -> int:
        return hash(self._program)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.text!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        # pickle and deepcopy would recurse through a tree, but not through its steps.
        return self._from_program, (self._program, self._text, self.place)

    @classmethod
    def _from_program(cls, program: Program, text: str | None, place: str) -> Self:
        return cls(unflatten(program), text, place)

    def _run(self, x: Floats, t: float) -> Any:
        try:
            return run(self._program, x, t)
        except FunctionError as error:
            raise self._refusal(str(error)) from error.__cause__

    def _refusal(self, message: str) -> InputError:
        return InputError(f"{self.place}: {message}" if self.place else message)


class Expression(Formula):
    """A scalar function of x, y, z and t."""

    __array_ufunc__ = None  # so that a NumPy scalar times an Expression is an Expression

    @classmethod
    def parse(cls, text: str) -> "Expression":
        return cls(parse(text, condition=False), text)

    @classmethod
    def of(cls, value: "float | str | Expression | Callable[..., Any]") -> "Expression":
        """The expression for a number, a text, or a function f(x) or f(x, t)."""
        if isinstance(value, Expression):
            return value
        if isinstance(value, str):
            return cls.parse(value)
        if callable(value) and not isinstance(value, Condition):
            return cls(Node("python", value=PythonFunction.wrap(value)))
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"a {type(value).__name__} is no number; give a number or a formula")
        try:
            size = float(value)
        except OverflowError:
            size = math.inf
        if not math.isfinite(size):
            raise InputError(f"{size} is not finite; give a number between -1e308 and 1e308")
        return cls(number(size))

    @property
    def constant(self) -> float | None:
        """The value, if it is the same everywhere and always."""
        is_number = self._root.kind == "number" and math.isfinite(self._root.value)
        return self._root.value if is_number else None

    def __call__(self, x: ArrayLike, t: float = 0.0) -> Floats:
        """Values of shape x.shape[1:] at the points x (dimension, ...).

        The result is a read-only view if it does not depend on position.
        """
        x = np.asarray(x, dtype=float)
        values = self._run(x, t)
        if not np.isfinite(values).all() and x.size:
            raise self._not_finite(np.broadcast_to(values, x.shape[1:]), x, t)
        if np.ndim(values) == 0:
            return np.broadcast_to(values, x.shape[1:])
        return values.copy() if self._root.kind == "variable" else values

    def _not_finite(self, values: Floats, x: Floats, t: float) -> InputError:
        first = int(np.argmin(np.isfinite(values)))
        point = format_point(x.reshape(len(x), -1)[:, first])
        text = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        what = repr(text) if self._text or self.is_function else f"the derived formula {text!r}"
        when = f" and t = {t:g}" if "t" in self.variables else ""
        return self._refusal(
            f"{what} is not finite ({values.flat[first]}) at {point}{when}; "
            "change it, or leave that point out with where(condition, a, b)"
        )

    def derivative(self, variable: str) -> "Expression":
        """The partial derivative by "x", "y", "z" or "t"."""
        if variable not in VARIABLES:
            raise ValueError(f"cannot differentiate by {variable!r}")
        return Expression(differentiate(self._root, variable), place=self.place)

    def __add__(self, other: "Expression | float") -> "Expression":
        return self._combine("+", self, other)

    def __radd__(self, other: float) -> "Expression":
        return self._combine("+", other, self)

    def __sub__(self, other: "Expression | float") -> "Expression":
        return self._combine("-", self, other)

    def __rsub__(self, other: float) -> "Expression":
        return self._combine("-", other, self)

    def __mul__(self, other: "Expression | float") -> "Expression":
        return self._combine("*", self, other)

    def __rmul__(self, other: float) -> "Expression":
        return self._combine("*", other, self)

    def __truediv__(self, other: "Expression | float") -> "Expression":
        return self._combine("/", self, other)

    def __rtruediv__(self, other: float) -> "Expression":
        return self._combine("/", other, self)

    def __neg__(self) -> "Expression":
        return self._combine("negative", self)

    @classmethod
    def _combine(cls, kind: str, *values: "Expression | float") -> "Expression":
        operands = [cls.of(value) for value in values]
        place = next((operand.place for operand in operands if operand.place), "")
        return cls(apply(kind, *(operand._root for operand in operands)), place=place)


class Condition(Formula):
    """A test of position: comparisons joined by and, or and not."""

    @classmethod
    def parse(cls, text: str) -> "Condition":
        return cls(parse(text, condition=True), text)

    @classmethod
    def of(cls, value: "str | Condition | Callable[..., Any]") -> "Condition":
        """The condition for a text, or for a function f(x) that returns booleans."""
        if isinstance(value, Condition):
            return value
        if isinstance(value, str):
            return cls.parse(value)
        if callable(value) and not isinstance(value, Expression):
            return cls(Node("python", value=PythonFunction.wrap(value)))
        raise InputError('this is no condition; write a comparison in quotes, such as "x < 1e-9"')

    def __call__(self, x: ArrayLike) -> Bools:
        """Booleans of shape x.shape[1:] for the points x (dimension, ...)."""
        x = np.asarray(x, dtype=float)
        truth = np.broadcast_to(self._run(x, 0.0), x.shape[1:])
        if self.is_function and not np.isin(truth, (0, 1)).all():
            raise self._refusal(f"{self.text} returned numbers; return booleans, as x[0] < 1 does")
        return truth.astype(bool)
