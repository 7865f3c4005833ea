"""The product with the scalar matrix of order 2 or 3 on hexahedra, in one pass over the cells.

This is sum factorisation on a few cells at a time, in one buffer that stays in the cache. Its
offsets are constants once the helpers are inlined, which lets the loops over the cells vectorise.
A rectangular cell with constant coefficients needs half of the passes: Lynch, Rice and Thomas,
Direct solution of partial difference equations by tensor product methods.
"""

from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.fem.basis import tensor_basis
from ddmortar.fem.form import Integrand, Law, Product
from ddmortar.mesh.cells import HEXAHEDRON, INTERVAL
from ddmortar.mesh.mesh import Block
from ddmortar.parallel.compiled import helper, inlined, kernel

# Numba compiles a helper anew for each plain constant that it is given, but only once for these.
_BATCH: Any = np.int64(16)
_VALUES, _ONE, _SET, _ADD = np.int64(0), np.int64(1), np.False_, np.True_
# Where the slopes and the tensor begin. The padding spreads the areas over the cache's sets.
_AREA = 65 * _BATCH
_X, _Y, _Z, _TENSOR = _AREA, 2 * _AREA, 3 * _AREA, 4 * _AREA
_RIGHT = 1e-12  # the cosine up to which an angle is right, as for affine cells


def applies_to(block: Block, order: int, law: Law) -> bool:
    is_scalar = law.components == 1 and not law.has_reaction
    return block.cell == HEXAHEDRON and order in (2, 3) and is_scalar


def product_of(order: int, degree: int, integrand: Integrand, cells: Ints) -> Product:
    """For `cells` (cells, nodes), whose nodes form a grid with x slowest."""
    basis, upper = tensor_basis(HEXAHEDRON, order, degree), integrand.upper_half()
    along, across = upper[[0, 3, 5]], upper[[1, 2, 4]]
    if upper.shape[1] == len(cells) and (np.abs(across) <= _RIGHT * along.min(axis=0)).all():
        return partial(_add_rectangular, *_modes(order, degree), cells, along)
    to_points, differentiate = basis.to_points, basis.differentiate
    lines = _padded(to_points, differentiate, differentiate.T, to_points.T)
    return partial(_add_product, lines, integrand.rule, cells, upper)


def _padded(*matrices: Floats) -> Floats:
    """(matrices, 4, 4)."""
    lines = np.zeros((len(matrices), 4, 4))
    lines[:, : len(matrices[0]), : len(matrices[0])] = matrices
    return lines


@cache
def _modes(order: int, degree: int) -> tuple[Floats, Floats]:
    """The map to the modes of a line and its transpose, and (values, 3) their stiffnesses.

    The mass matrix is the identity in these modes, and the stiffness matrix is diagonal.
    """
    basis, roots = tensor_basis(HEXAHEDRON, order, degree), np.sqrt(INTERVAL.quadrature(degree)[1])
    _, singular, turn = np.linalg.svd(roots[:, None] * basis.differentiate / roots)
    to_modes = turn @ (roots[:, None] * basis.to_points)
    stiffnesses = np.append(singular[:-1] ** 2, 0)  # a constant has none, not even by round-off
    return _padded(to_modes, to_modes.T), np.array(list(product(stiffnesses, repeat=3)))


@helper
def _rows(m: Floats) -> Any:
    """As tuples, which no store to the buffer can change."""
    return (
        (m[0, 0], m[0, 1], m[0, 2], m[0, 3]),
        (m[1, 0], m[1, 1], m[1, 2], m[1, 3]),
        (m[2, 0], m[2, 1], m[2, 2], m[2, 3]),
        (m[3, 0], m[3, 1], m[3, 2], m[3, 3]),
    )


@inlined
def _store(u: Floats, at: int, row: Any, line: Any, size: int, adds: bool) -> None:
    total = row[0] * line[0] + row[1] * line[1] + row[2] * line[2]
    if size == 4:
        total += row[3] * line[3]
    u[np.uint64(at)] = u[np.uint64(at)] + total if adds else total


@inlined
def _along(u: Floats, m: Any, size: int, stride: int, source: int, to: int, adds: bool) -> None:
    """Apply `m` along the axis whose nodes are `stride` apart."""
    step = stride * _BATCH
    for start in range(0, size * size * size * _BATCH, size * step):
        for n in range(step):
            at = source + start + n
            last = u[np.uint64(at + 3 * step)] if size == 4 else 0.0
            line = u[np.uint64(at)], u[np.uint64(at + step)], u[np.uint64(at + 2 * step)], last
            at = to + start + n
            _store(u, at, m[0], line, size, adds)
            _store(u, at + step, m[1], line, size, adds)
            _store(u, at + 2 * step, m[2], line, size, adds)
            if size == 4:
                _store(u, at + 3 * step, m[3], line, size, adds)


@inlined
def _to_fluxes(u: Floats, upper: Floats, rule: Floats, first: int, count: int, cells: int) -> None:
    for point in range(len(rule)):
        if point == 0 or upper.shape[1] > cells:
            for entry in range(6):
                for n in range(count):
                    stored = upper[entry, np.uint64(point * cells + first + n)]
                    u[_TENSOR + entry * _BATCH + n] = stored
        weight, start = rule[point], (point & 63) * _BATCH  # the mask proves the areas apart
        for n in range(count):
            g, at = _TENSOR + n, start + n
            i, j, k = np.uint64(_X + at), np.uint64(_Y + at), np.uint64(_Z + at)
            x, y, z = weight * u[i], weight * u[j], weight * u[k]
            xy, xz, yz = u[g + _BATCH], u[g + 2 * _BATCH], u[g + 4 * _BATCH]
            xx, yy, zz = u[g], u[g + 3 * _BATCH], u[g + 5 * _BATCH]
            u[i] = xx * x + xy * y + xz * z
            u[j] = xy * x + yy * y + yz * z
            u[k] = xz * x + yz * y + zz * z


@inlined
def _along_all(u: Floats, matrix: Floats, size: int) -> None:
    """In place, on the values."""
    m = _rows(matrix)
    _along(u, m, size, size * size, _VALUES, _VALUES, _SET)
    _along(u, m, size, size, _VALUES, _VALUES, _SET)
    _along(u, m, size, _ONE, _VALUES, _VALUES, _SET)


@inlined
def _gather(u: Floats, size: int, nodes: Ints, source: Floats) -> None:
    for n in range(len(nodes)):
        for node in range(size * size * size):
            u[node * _BATCH + n] = source[np.uint32(nodes[n, node])]


@inlined
def _scatter(u: Floats, size: int, nodes: Ints, target: Floats) -> None:
    for n in range(len(nodes)):
        for node in range(size * size * size):
            target[np.uint32(nodes[n, node])] += u[node * _BATCH + n]


@inlined
def _product(
    size: int, lines: Floats, rule: Floats, nodes: Ints, upper: Floats, source: Floats, to: Floats
) -> None:
    u, face = np.zeros(_TENSOR + 6 * _BATCH), size * size
    for first in range(0, len(nodes), _BATCH):
        count = min(_BATCH, len(nodes) - first)
        _gather(u, size, nodes[first : first + count], source)
        _along_all(u, lines[0], size)
        m = _rows(lines[1])
        _along(u, m, size, face, _VALUES, _X, _SET)
        _along(u, m, size, size, _VALUES, _Y, _SET)
        _along(u, m, size, _ONE, _VALUES, _Z, _SET)
        _to_fluxes(u, upper, rule, first, count, len(nodes))
        m = _rows(lines[2])
        _along(u, m, size, _ONE, _Z, _VALUES, _SET)
        _along(u, m, size, size, _Y, _VALUES, _ADD)
        _along(u, m, size, face, _X, _VALUES, _ADD)
        _along_all(u, lines[3], size)
        _scatter(u, size, nodes[first : first + count], to)


@kernel("void(f8[:, :, ::1], f8[::1], i4[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _add_product(
    lines: Floats, rule: Floats, nodes: Ints, upper: Floats, values: Floats, result: Floats
) -> None:
    """`upper` (6, lanes or cells) is the tensor's upper half."""
    source, target = values.reshape(-1), result.reshape(-1)
    if nodes.shape[1] == 27:
        _product(np.int64(3), lines, rule, nodes, upper, source, target)
    else:
        _product(np.int64(4), lines, rule, nodes, upper, source, target)


@inlined
def _rectangular(
    size: int, lines: Floats, modes: Floats, nodes: Ints, along: Floats, source: Floats, to: Floats
) -> None:
    u = np.zeros(_AREA + 3 * _BATCH)
    for first in range(0, len(nodes), _BATCH):
        count = min(_BATCH, len(nodes) - first)
        _gather(u, size, nodes[first : first + count], source)
        for axis in range(3):
            for n in range(count):
                u[_AREA + axis * _BATCH + n] = along[axis, np.uint64(first + n)]
        _along_all(u, lines[0], size)
        for mode in range(len(modes)):
            x, y, z = modes[mode, 0], modes[mode, 1], modes[mode, 2]
            for n in range(count):
                g, at = _AREA + n, np.uint64((mode & 63) * _BATCH + n)
                u[at] *= x * u[g] + y * u[g + _BATCH] + z * u[g + 2 * _BATCH]
        _along_all(u, lines[1], size)
        _scatter(u, size, nodes[first : first + count], to)


@kernel("void(f8[:, :, ::1], f8[:, ::1], i4[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1])")
def _add_rectangular(
    lines: Floats, modes: Floats, nodes: Ints, along: Floats, values: Floats, result: Floats
) -> None:
    """`along` (3, cells) is the tensor's diagonal."""
    source, target = values.reshape(-1), result.reshape(-1)
    if nodes.shape[1] == 27:
        _rectangular(np.int64(3), lines, modes, nodes, along, source, target)
    else:
        _rectangular(np.int64(4), lines, modes, nodes, along, source, target)
