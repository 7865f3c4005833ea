"""A Python function in the place of a formula."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ddmortar.arrays import Floats

# About the fifth root of the rounding unit, which balances rounding and truncation at order 4.
_RELATIVE_STEP = 1e-3
# Points that are closer than this share of their coordinates tell nothing of the length scale.
_SMALLEST_EXTENT = 1e-9


class FunctionError(Exception):
    """The user's function failed, or returned the wrong thing."""


@dataclass(frozen=True)
class PythonFunction:
    """f(x) or f(x, t) with x (dimension, n), differentiated by each variable in `by`."""

    function: Callable[..., Any] = field(hash=False)
    takes_time: bool
    by: tuple[str, ...] = ()

    @classmethod
    def wrap(cls, function: Callable[..., Any]) -> "PythonFunction":
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):
            parameters = []
        # A second parameter with a default is most often a captured value: lambda x, k=k.
        takes_time = any(
            p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
            and (p.default is p.empty or p.name in ("t", "time"))
            for p in parameters[1:2]
        )
        return cls(function, takes_time)

    @property
    def variables(self) -> frozenset[str]:
        return frozenset("xyzt" if self.takes_time else "xyz")

    def derivative(self, variable: str) -> "PythonFunction":
        return replace(self, by=(*self.by, variable))

    def __str__(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__).strip("<>")
        return f"<Python function {name}" + "".join(f" d/d{v}" for v in self.by) + ">"

    def __call__(self, x: Floats, t: float) -> Floats:
        """Values of shape x.shape[1:]."""
        points = x.reshape(len(x), -1)
        if points.size == 0:
            return np.zeros(x.shape[1:])
        return self._difference(points, t, self.by).reshape(x.shape[1:])

    def _difference(self, x: Floats, t: float, by: tuple[str, ...]) -> Floats:
        if not by:
            return self._sample(x, t)
        dx, dt = np.zeros((len(x), 1)), 0.0
        if by[0] == "t":
            step = dt = _RELATIVE_STEP * (abs(t) or 1.0)
        elif (axis := "xyz".index(by[0])) < len(x):
            step = dx[axis] = _RELATIVE_STEP * _length_scale(x)
        else:
            return np.zeros(x.shape[1])
        f = {k: self._difference(x + k * dx, t + k * dt, by[1:]) for k in (-2, -1, 1, 2)}
        return (8 * (f[1] - f[-1]) - (f[2] - f[-2])) / (12 * step)

    def _sample(self, x: Floats, t: float) -> Floats:
        x = x.view()
        x.flags.writeable = False  # these may be the mesh's own coordinates
        try:
            values = np.asarray(self.function(x, t) if self.takes_time else self.function(x))
        except Exception as error:
            raise FunctionError(
                f"{self} raised {type(error).__name__}: {error}; it gets all points at once, "
                f"as an array of shape (dimension, n), here {x.shape}"
            ) from error
        if values.dtype.kind not in "biuf" or values.shape not in ((), x.shape[1:]):
            raise FunctionError(
                f"{self} returned {values.dtype} of shape {values.shape} for {x.shape[1]} points; "
                "return one real number for each point, and give a vector as a list of functions"
            )
        return np.broadcast_to(values, x.shape[1:]).astype(float)


def _length_scale(x: Floats) -> float:
    extent, distance = float(np.ptp(x, axis=1).max()), float(np.abs(x).max())
    return extent if extent > _SMALLEST_EXTENT * distance else distance or 1.0
