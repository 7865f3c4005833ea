"""The scalar product of order 1 on the eight children of a hexahedron at once.

With one tensor for the family, its 27 values are read once, and the matrix is all but diagonal in
the modes (1, 1, 1), (-1, 0, 1) and (1, -1, 1) along each axis: Lynch, Rice and Thomas, Direct
solution of partial difference equations by tensor product methods. Grids have x slowest.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.parallel.compiled import helper, inlined, kernel

_BATCH: Any = np.int64(32)
_FORCES, _TENSOR = 27 * _BATCH, 54 * _BATCH  # where those begin in the buffer
# Numba compiles a helper anew for each plain number that it is given, but only once for these.
_FIRST, _SECOND, _THIRD, _XY, _XZ, _YZ = map(np.int64, (0, 1, 2, 9 - 3, 9 - 1, 3 - 1))
# Of the modes on two unit cells, scaled as `_to_modes` leaves them.
_MASS, _STIFFNESS, _SLOPE = (1 / 8, 1 / 6, 1 / 24), (0.0, 1 / 2, 1 / 2), 1 / 4


@dataclass(frozen=True)
class Families:
    """Attributes:
    nodes: (families, 27).
    upper: (families, 6), the upper half of the mean tensor.
    spread: the most that a tensor differs from its family's mean, relative to the diagonal.
    """

    nodes: Ints
    upper: Floats
    spread: float

    def add_product(self, values: Floats, result: Floats) -> None:
        _add_product(self.nodes, self.upper, values, result)

    def children(self) -> tuple[Ints, Floats]:
        """Their nodes (cells, 8), and `upper` (6, cells) times the weight of a point."""
        corners = np.arange(27).reshape(3, 3, 3)[:2, :2, :2].ravel()
        cells = self.nodes[:, corners[:, None] + corners].reshape(-1, 8)
        return cells, self.upper.repeat(8, axis=0).T / 8


def families_of(cells: Ints, children: Ints, upper: Floats) -> Families | None:
    """If each eight of `cells` (cells, 8) are a family, in whose grid they come as `children` (8,).

    `upper` is (6, lanes or cells).
    """
    nodes = np.empty((len(cells) // 8, 27), np.int32)
    if len(cells) % 8 or not _join(cells, children, nodes):
        return None
    means = np.empty((len(nodes), 6))
    return Families(nodes, means, _average(upper, means))


def joined(parts: list[Families]) -> Families:
    nodes = np.concatenate([each.nodes for each in parts])
    upper = np.concatenate([each.upper for each in parts])
    return Families(nodes, upper, max(each.spread for each in parts))


@helper
def _place(corner: int) -> int:
    """From a grid of 2 by 2 by 2 to one of 3 by 3 by 3."""
    return 9 * (corner >> 2) + 3 * (corner >> 1 & 1) + (corner & 1)


@kernel("b1(i4[:, ::1], i8[::1], i4[:, ::1])")
def _join(cells: Ints, children: Ints, nodes: Ints) -> bool:
    """Fill `nodes`; returns whether the children agree on those that they share."""
    for family in range(len(nodes)):
        for child in range(8):
            own = np.uint64(8 * family + children[child])
            for corner in range(8):
                nodes[family, _place(child) + _place(corner)] = cells[own, corner]
        agrees = True
        for child in range(8):
            own = np.uint64(8 * family + children[child])
            for corner in range(8):
                shared = nodes[family, _place(child) + _place(corner)]
                agrees &= shared == cells[own, corner]
        if not agrees:
            return False
    return True


@kernel("f8(f8[:, ::1], f8[:, ::1])")
def _average(upper: Floats, means: Floats) -> float:
    """Fill `means`; returns the spread."""
    cells, spread = 8 * len(means), 0.0
    sums, lows, highs = np.empty(cells), np.empty(cells), np.empty(cells)
    apart = np.empty_like(means)
    for entry in range(6):
        for cell in range(cells):
            sums[cell] = lows[cell] = highs[cell] = upper[entry, cell]
        for start in range(cells, upper.shape[1], cells):
            own = upper[entry, start:]
            for cell in range(cells):
                sums[cell] += own[cell]
                lows[cell], highs[cell] = min(lows[cell], own[cell]), max(highs[cell], own[cell])
        for family in range(len(means)):
            total, low, high = 0.0, np.inf, -np.inf
            for cell in range(np.uint64(8 * family), np.uint64(8 * family + 8)):
                total, low, high = total + sums[cell], min(low, lows[cell]), max(high, highs[cell])
            means[family, entry] = mean = total / (8 * (upper.shape[1] // cells))
            apart[family, entry] = max(high - mean, mean - low)
    for family in range(len(means)):
        x, y, z = np.sqrt(means[family, 0]), np.sqrt(means[family, 3]), np.sqrt(means[family, 5])
        for entry, scale in enumerate((x * x, x * y, x * z, y * y, y * z, z * z)):
            spread = max(spread, apart[family, entry] / scale)
    return spread


@inlined
def _to_modes(u: Floats, start: int, step: int, count: int) -> None:
    """In place, along the axis whose values are `step` apart."""
    for n in range(count):
        i, j, k = np.uint64(start + n), np.uint64(start + n + step), np.uint64(start + n + 2 * step)
        a, b, c = u[i], u[j], u[k]
        u[i], u[j], u[k] = a + c + 2 * b, c - a, a + c - 2 * b


@inlined
def _from_modes(u: Floats, start: int, step: int, count: int) -> None:
    """The transpose of `_to_modes`."""
    for n in range(count):
        i, j, k = np.uint64(start + n), np.uint64(start + n + step), np.uint64(start + n + 2 * step)
        a, b, c = u[i], u[j], u[k]
        u[i], u[j], u[k] = a + c - b, 2 * (a - c), a + c + b


@inlined
def _crossed(u: Floats, at: int, i: int, j: int, step: int) -> float:
    """The slope of a mode meets only the mode before it, so a mixed term has two neighbours."""
    total = u[np.uint64(at - step * _BATCH)] if i > 0 and j < 2 else -0.0
    return total + u[np.uint64(at + step * _BATCH)] if i < 2 and j > 0 else total


@inlined
def _force(u: Floats, n: int, i: int, j: int, k: int) -> None:
    at, g = n + (9 * i + 3 * j + k) * _BATCH, n + _TENSOR
    own = (
        _STIFFNESS[i] * _MASS[j] * _MASS[k] * u[g]
        + _MASS[i] * _STIFFNESS[j] * _MASS[k] * u[g + 3 * _BATCH]
        + _MASS[i] * _MASS[j] * _STIFFNESS[k] * u[g + 5 * _BATCH]
    )
    u[_FORCES + at] = (
        own * u[at]
        + _SLOPE * _SLOPE * _MASS[k] * u[g + _BATCH] * _crossed(u, at, i, j, _XY)
        + _SLOPE * _SLOPE * _MASS[j] * u[g + 2 * _BATCH] * _crossed(u, at, i, k, _XZ)
        + _SLOPE * _SLOPE * _MASS[i] * u[g + 4 * _BATCH] * _crossed(u, at, j, k, _YZ)
    )


@inlined
def _line(u: Floats, i: int, j: int) -> None:
    for n in range(_BATCH):
        _force(u, n, i, j, _FIRST)
        _force(u, n, i, j, _SECOND)
        _force(u, n, i, j, _THIRD)


@inlined
def _plane(u: Floats, i: int) -> None:
    """Written out, since the loops vectorise only where every offset is a constant."""
    _line(u, i, _FIRST)
    _line(u, i, _SECOND)
    _line(u, i, _THIRD)


@kernel("void(i4[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _add_product(nodes: Ints, upper: Floats, values: Floats, result: Floats) -> None:
    u = np.zeros(_TENSOR + 6 * _BATCH)
    source, target = values.reshape(-1), result.reshape(-1)
    for first in range(0, len(nodes), _BATCH):
        count = min(_BATCH, len(nodes) - first)
        for n in range(count):
            family = np.uint64(first + n)
            for node in range(27):
                u[node * _BATCH + n] = source[np.uint32(nodes[family, node])]
            for entry in range(6):
                u[_TENSOR + entry * _BATCH + n] = upper[family, entry]
        _to_modes(u, _FIRST, 9 * _BATCH, 9 * _BATCH)
        for plane in range(3):
            _to_modes(u, 9 * _BATCH * plane, 3 * _BATCH, 3 * _BATCH)
        for line in range(9):
            _to_modes(u, 3 * _BATCH * line, _BATCH, _BATCH)
        _plane(u, _FIRST)
        _plane(u, _SECOND)
        _plane(u, _THIRD)
        for line in range(9):
            _from_modes(u, _FORCES + 3 * _BATCH * line, _BATCH, _BATCH)
        for plane in range(3):
            _from_modes(u, _FORCES + 9 * _BATCH * plane, 3 * _BATCH, 3 * _BATCH)
        _from_modes(u, _FORCES, 9 * _BATCH, 9 * _BATCH)
        for n in range(count):
            family = np.uint64(first + n)
            for node in range(27):
                target[np.uint32(nodes[family, node])] += u[_FORCES + node * _BATCH + n]
