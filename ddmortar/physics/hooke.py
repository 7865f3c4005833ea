"""Hooke's law on lanes. Coefficients are (2, lanes): lambda and mu."""

from typing import Any

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.parallel.compiled import helper, inlined, kernel

Triple = tuple[float, float, float]
Four = tuple[float, float, float, float]
# Numba compiles a helper anew for each plain number that it is given, but only once for these.
_BATCH: Any = np.int64(128)
FUSED_NODES = 10
FACTORED = (8, 8), (4, 10)  # points and nodes: trilinear bricks, and quadratic tetrahedra
_CELLS: Any = np.int64(32)  # whose values and slopes stay in the first cache
# Each component has an area of the buffer: its values, and then its slopes at up to eight points.
_SLOPES = FUSED_NODES * _CELLS
_AREA = _SLOPES + 8 * 3 * _CELLS
_GAUSS = (1 - 3**-0.5) / 2
# Four times the small barycentric coordinate of the four-point rule, and what the large one adds.
_FAR, _NEARER = 1 - 5**-0.5, 4 * 5**-0.5


@kernel("f8[:, :, ::1](f8[:, ::1], f8[:, :, ::1])")
def stresses(coefficients: Floats, gradients: Floats) -> Floats:
    """(dimension, dimension, lanes), like the displacement's `gradients`."""
    dimension, _, lanes = gradients.shape
    lame, mu = coefficients[0], coefficients[1]
    stress, pressure = np.empty_like(gradients), np.zeros(lanes)
    for i in range(dimension):
        stretch = gradients[i, i]
        for lane in range(lanes):
            pressure[lane] += lame[lane] * stretch[lane]
    for i in range(dimension):
        for j in range(dimension):
            out, a, b, on_diagonal = stress[i, j], gradients[i, j], gradients[j, i], 1.0 * (i == j)
            for lane in range(lanes):
                out[lane] = mu[lane] * (a[lane] + b[lane]) + on_diagonal * pressure[lane]
    return stress


@helper
def _dot(a: Triple, b: Triple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def _times(row: Triple, a: Triple, b: Triple, c: Triple) -> Triple:
    """A row times the matrix whose rows are `a`, `b` and `c`."""
    return (
        _dot(row, (a[0], b[0], c[0])),
        _dot(row, (a[1], b[1], c[1])),
        _dot(row, (a[2], b[2], c[2])),
    )


@helper
def _stress(u: Triple, v: Triple, w: Triple, lame: float, mu: float) -> tuple[Triple, ...]:
    """Its rows, from those of the gradient."""
    pressure = lame * (u[0] + v[1] + w[2])
    xy, xz, yz = mu * (u[1] + v[0]), mu * (u[2] + w[0]), mu * (v[2] + w[1])
    return (
        (pressure + 2 * mu * u[0], xy, xz),
        (xy, pressure + 2 * mu * v[1], yz),
        (xz, yz, pressure + 2 * mu * w[2]),
    )


@inlined
def _flux(u: Triple, v: Triple, w: Triple, j: Floats, m: int, lame: float, mu: float) -> Any:
    """From three reference gradients to the stresses that they test, with lane `m` of `j`."""
    r = j[0, 0, m], j[0, 1, m], j[0, 2, m]
    s = j[1, 0, m], j[1, 1, m], j[1, 2, m]
    t = j[2, 0, m], j[2, 1, m], j[2, 2, m]
    x, y, z = _stress(_times(u, r, s, t), _times(v, r, s, t), _times(w, r, s, t), lame, mu)
    return (
        (_dot(x, r), _dot(x, s), _dot(x, t)),
        (_dot(y, r), _dot(y, s), _dot(y, t)),
        (_dot(z, r), _dot(z, s), _dot(z, t)),
    )


@inlined
def _get(buffer: Floats, at: int, step: int) -> Triple:
    return buffer[np.uint64(at)], buffer[np.uint64(at + step)], buffer[np.uint64(at + 2 * step)]


@inlined
def _put(buffer: Floats, at: int, step: int, values: Triple) -> None:
    buffer[np.uint64(at)], buffer[np.uint64(at + step)], buffer[np.uint64(at + 2 * step)] = values


@kernel("void(f8[:, ::1], f8[:, :, ::1], f8[::1], f8[:, :, ::1])")
def to_fluxes(coefficients: Floats, inverse: Floats, rule: Floats, gradients: Floats) -> None:
    """In place, in 3D: from reference gradients to the weighted stresses that these test.

    The results pass through a buffer with fixed strides, or the loop would not vectorise.
    """
    cells, buffer, g = gradients.shape[2] // len(rule), np.empty(9 * _BATCH), gradients
    for point, weight in enumerate(rule):
        for start in range(point * cells, (point + 1) * cells, _BATCH):
            count = min(_BATCH, (point + 1) * cells - start)
            mapped, stored = start % inverse.shape[2], start % coefficients.shape[1]
            for n in range(count):
                at, m, k = np.uint64(start + n), np.uint64(mapped + n), np.uint64(stored + n)
                u = g[0, 0, at], g[0, 1, at], g[0, 2, at]
                v = g[1, 0, at], g[1, 1, at], g[1, 2, at]
                w = g[2, 0, at], g[2, 1, at], g[2, 2, at]
                lame, mu = weight * coefficients[0, k], weight * coefficients[1, k]
                x, y, z = _flux(u, v, w, inverse, m, lame, mu)
                _put(buffer, n, _BATCH, x)
                _put(buffer, n + 3 * _BATCH, _BATCH, y)
                _put(buffer, n + 6 * _BATCH, _BATCH, z)
            for entry in range(9):
                out, found = g[entry // 3, entry % 3, start:], buffer[entry * _BATCH :]
                for n in range(count):
                    out[n] = found[n]


@inlined
def _gather(u: Floats, nodes: Ints, source: Floats) -> None:
    for n in range(len(nodes)):
        for node in range(nodes.shape[1]):
            row = 3 * np.int64(nodes[n, node])
            _put(u, node * _CELLS + n, _AREA, _get(source, row, np.int64(1)))


@inlined
def _scatter(u: Floats, start: int, nodes: Ints, target: Floats) -> None:
    for n in range(len(nodes)):
        for node in range(nodes.shape[1]):
            row = 3 * np.int64(nodes[n, node])
            a, b = _get(target, row, np.int64(1)), _get(u, start + node * _CELLS + n, _AREA)
            _put(target, row, np.int64(1), (a[0] + b[0], a[1] + b[1], a[2] + b[2]))


@inlined
def _slopes(table: Floats, buffer: Floats, at: int) -> Triple:
    """The reference gradient of one component in one cell."""
    x = y = z = 0.0
    for node in range(FUSED_NODES):
        value = buffer[at + node * _CELLS]
        x += table[3 * node] * value
        y += table[3 * node + 1] * value
        z += table[3 * node + 2] * value
    return x, y, z


@inlined
def _test(table: Floats, buffer: Floats, at: int, flux: Triple) -> None:
    """The transpose of `_slopes`, added."""
    for node in range(FUSED_NODES):
        slope = table[3 * node], table[3 * node + 1], table[3 * node + 2]
        buffer[at + node * _CELLS] += _dot(slope, flux)


@kernel("void(f8[:, ::1], f8[:, :, ::1], f8[::1], f8[:, ::1], i4[:, ::1], f8[:, ::1], f8[:, ::1])")
def add_product(
    coefficients: Floats,
    inverse: Floats,
    rule: Floats,
    tables: Floats,
    nodes: Ints,
    values: Floats,
    result: Floats,
) -> None:
    """The whole product with small 3D cells, in one pass.

    `tables` (points, FUSED_NODES * 3) are the reference slopes, padded with zeros: loops of a fixed
    length unroll, and that over the cells then vectorises.
    """
    buffer = np.zeros(3 * _AREA)
    for first in range(0, len(nodes), _CELLS):
        own = nodes[first : first + _CELLS]
        _gather(buffer, own, values.reshape(-1))
        for start in range(_SLOPES, len(buffer), _AREA):
            buffer[start : start + _SLOPES] = 0
        for point, weight in enumerate(rule):
            start, table = point * len(nodes) + first, tables[point]
            mapped, stored = start % inverse.shape[2], start % coefficients.shape[1]
            for n in range(min(_CELLS, len(own))):
                u, v = _slopes(table, buffer, n), _slopes(table, buffer, _AREA + n)
                w, k = _slopes(table, buffer, 2 * _AREA + n), np.uint64(stored + n)
                lame, mu = weight * coefficients[0, k], weight * coefficients[1, k]
                x, y, z = _flux(u, v, w, inverse, np.uint64(mapped + n), lame, mu)
                _test(table, buffer, _SLOPES + n, x)
                _test(table, buffer, _SLOPES + _AREA + n, y)
                _test(table, buffer, _SLOPES + 2 * _AREA + n, z)
        _scatter(buffer, _SLOPES, own, result.reshape(-1))


@inlined
def _at_points(u: Floats, at: int) -> tuple[Triple, Triple, Triple, Triple]:
    """The slopes at four points."""
    return (
        _get(u, at, _CELLS),
        _get(u, at + 3 * _CELLS, _CELLS),
        _get(u, at + 6 * _CELLS, _CELLS),
        _get(u, at + 9 * _CELLS, _CELLS),
    )


@inlined
def _put_points(u: Floats, at: int, x: Four, y: Four, z: Four) -> None:
    _put(u, at, _CELLS, (x[0], y[0], z[0]))
    _put(u, at + 3 * _CELLS, _CELLS, (x[1], y[1], z[1]))
    _put(u, at + 6 * _CELLS, _CELLS, (x[2], y[2], z[2]))
    _put(u, at + 9 * _CELLS, _CELLS, (x[3], y[3], z[3]))


@helper
def _along_edge(base: float, ends: Four, starts: Four) -> Four:
    return (
        base + _NEARER * (ends[0] - starts[0]),
        base + _NEARER * (ends[1] - starts[1]),
        base + _NEARER * (ends[2] - starts[2]),
        base + _NEARER * (ends[3] - starts[3]),
    )


@inlined
def _tetrahedron_slopes(u: Floats, n: int) -> None:
    """Of the quadratic function. The points lie near the vertices x, y, z and o, the origin.

    The slope by one barycentric coordinate needs only that vertex and its edges. It is the same
    at all points, but for the one of these four nodes that lies toward the point.
    """
    o, (x, y, z) = u[np.uint64(n)], _get(u, n + _CELLS, _CELLS)
    (yz, xz, xy), (oz, oy, ox) = _get(u, n + 4 * _CELLS, _CELLS), _get(u, n + 7 * _CELLS, _CELLS)
    at_origin, common = (ox, oy, oz, o), _FAR * (o + ox + oy + oz) - o
    _put_points(
        u,
        n + _SLOPES,
        _along_edge(_FAR * (x + xy + xz + ox) - x - common, (x, xy, xz, ox), at_origin),
        _along_edge(_FAR * (xy + y + yz + oy) - y - common, (xy, y, yz, oy), at_origin),
        _along_edge(_FAR * (xz + yz + z + oz) - z - common, (xz, yz, z, oz), at_origin),
    )


@inlined
def _tetrahedron_forces(u: Floats, n: int) -> None:
    """The transpose of `_tetrahedron_slopes`."""
    a, b, c, d = _at_points(u, n + _SLOPES)
    x, y, z = a[0] + b[0] + c[0] + d[0], a[1] + b[1] + c[1] + d[1], a[2] + b[2] + c[2] + d[2]
    o, own = -(x + y + z), _FAR - 1
    u[np.uint64(n)] = own * o - _NEARER * (d[0] + d[1] + d[2])
    vertices = own * x + _NEARER * a[0], own * y + _NEARER * b[1], own * z + _NEARER * c[2]
    far_edges = (
        _FAR * (y + z) + _NEARER * (b[2] + c[1]),
        _FAR * (x + z) + _NEARER * (a[2] + c[0]),
        _FAR * (x + y) + _NEARER * (a[1] + b[0]),
    )
    near_edges = (
        _FAR * (o + z) + _NEARER * (d[2] - c[0] - c[1] - c[2]),
        _FAR * (o + y) + _NEARER * (d[1] - b[0] - b[1] - b[2]),
        _FAR * (o + x) + _NEARER * (d[0] - a[0] - a[1] - a[2]),
    )
    _put(u, n + _CELLS, _CELLS, vertices)
    _put(u, n + 4 * _CELLS, _CELLS, far_edges)
    _put(u, n + 7 * _CELLS, _CELLS, near_edges)


@helper
def _blend(a: float, b: float, c: float, d: float) -> Four:
    """From the corners of a square to its Gauss points, and back by the same map."""
    near, beside, far = (1 - _GAUSS) ** 2, _GAUSS * (1 - _GAUSS), _GAUSS**2
    ad, bc = beside * (a + d), beside * (b + c)
    return (
        near * a + far * d + bc,
        near * b + far * c + ad,
        near * c + far * b + ad,
        near * d + far * a + bc,
    )


@inlined
def _brick_slopes(u: Floats, n: int) -> None:
    """Of the trilinear function. Vertices have x fastest, and points have x slowest."""
    (a, b, c), (d, e, f) = _get(u, n, _CELLS), _get(u, n + 3 * _CELLS, _CELLS)
    g, h = u[np.uint64(n + 6 * _CELLS)], u[np.uint64(n + 7 * _CELLS)]
    x = _blend(b - a, f - e, d - c, h - g)
    y = _blend(c - a, g - e, d - b, h - f)
    z = _blend(e - a, g - c, f - b, h - d)
    _put_points(u, n + _SLOPES, x, (y[0], y[1], y[0], y[1]), (z[0], z[0], z[1], z[1]))
    upper = n + _SLOPES + 12 * _CELLS
    _put_points(u, upper, x, (y[2], y[3], y[2], y[3]), (z[2], z[2], z[3], z[3]))


@inlined
def _brick_forces(u: Floats, n: int) -> None:
    """The transpose of `_brick_slopes`."""
    a, b, c, d = _at_points(u, n + _SLOPES)
    e, f, g, h = _at_points(u, n + _SLOPES + 12 * _CELLS)
    x = _blend(a[0] + e[0], b[0] + f[0], c[0] + g[0], d[0] + h[0])
    y = _blend(a[1] + c[1], b[1] + d[1], e[1] + g[1], f[1] + h[1])
    z = _blend(a[2] + b[2], c[2] + d[2], e[2] + f[2], g[2] + h[2])
    _put(u, n, _CELLS, (-x[0] - y[0] - z[0], x[0] - y[2] - z[2], y[0] - x[2] - z[1]))
    _put(u, n + 3 * _CELLS, _CELLS, (x[2] + y[2] - z[3], z[0] - x[1] - y[1], x[1] + z[2] - y[3]))
    u[np.uint64(n + 6 * _CELLS)] = y[1] + z[1] - x[3]
    u[np.uint64(n + 7 * _CELLS)] = x[3] + y[3] + z[3]


@kernel("void(f8[:, ::1], f8[:, :, ::1], f8[::1], i4[:, ::1], f8[:, ::1], f8[:, ::1])")
def add_factored_product(
    coefficients: Floats, inverse: Floats, rule: Floats, nodes: Ints, values: Floats, result: Floats
) -> None:
    """`add_product` on the cells of `FACTORED`, whose slopes take a third of the operations."""
    u, is_brick = np.zeros(3 * _AREA), len(rule) == 8
    for first in range(0, len(nodes), _CELLS):
        own = nodes[first : first + _CELLS]
        count = min(_CELLS, len(own))
        _gather(u, own, values.reshape(-1))
        for start in range(0, 3 * _AREA, _AREA):
            for n in range(count * is_brick):
                _brick_slopes(u, start + n)
            for n in range(count * (not is_brick)):
                _tetrahedron_slopes(u, start + n)
        for point, weight in enumerate(rule):
            start = point * len(nodes) + first
            mapped, stored = start % inverse.shape[2], start % coefficients.shape[1]
            for n in range(count):
                at, k = _SLOPES + 3 * _CELLS * point + n, np.uint64(stored + n)
                x, y = _get(u, at, _CELLS), _get(u, at + _AREA, _CELLS)
                z = _get(u, at + 2 * _AREA, _CELLS)
                lame, mu = weight * coefficients[0, k], weight * coefficients[1, k]
                x, y, z = _flux(x, y, z, inverse, np.uint64(mapped + n), lame, mu)
                _put(u, at, _CELLS, x)
                _put(u, at + _AREA, _CELLS, y)
                _put(u, at + 2 * _AREA, _CELLS, z)
        for start in range(0, 3 * _AREA, _AREA):
            for n in range(count * is_brick):
                _brick_forces(u, start + n)
            for n in range(count * (not is_brick)):
                _tetrahedron_forces(u, start + n)
        _scatter(u, np.int64(0), own, result.reshape(-1))
