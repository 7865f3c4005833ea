"""The nodal functions of facets at arbitrary points, and the integrals of their products.

Tables have a multiple of four functions, of which the spare ones are zero.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre

from ddmortar.arrays import Floats, Ints, pad_columns
from ddmortar.fem.facet_measures import QUAD, TRIANGLE
from ddmortar.mesh.cells import FACET_CELLS, Cell
from ddmortar.parallel.compiled import inlined, kernel
from ddmortar.parallel.fours import entry, load, padded, plus_times, store, times, zeros

_LANES = 64  # points that are tabulated at a time


@cache
def monomials(cell: Cell, order: int) -> Floats:
    """((order + 1)^2, nodes): the nodal basis of order 1 or 2 in the products s^i t^j."""
    return np.round(_expansion(cell, order, lambda x: np.vander(x, order + 1, increasing=True)))


def tabulate(
    cells: tuple[Cell, ...], order: int, largest_kind: int, kinds: Ints, local: Floats
) -> Floats:
    """(rows, points, functions) at `local` (rows, points, 2), on `cells` of `kinds` (rows,)."""
    return _tabulate(*_legendre_terms(cells, order, largest_kind), kinds, local)


def _expansion(cell: Cell, order: int, vander: Any) -> Floats:
    """((order + 1)^2, nodes): the nodal basis in products of the polynomials of `vander`."""
    if cell.is_serendipity:
        full = cell.lagrange
        return _expansion(full, order, vander) @ cell.basis(order, full.nodes(order))
    nodes = pad_columns(cell.nodes(order), 2, 0)
    i, j = np.divmod(np.arange((order + 1) ** 2), order + 1)
    used = (j == 0, i + j <= order, j <= order)[FACET_CELLS.index(cell)]
    coefficients = np.zeros((len(used), len(nodes)))
    coefficients[used] = np.linalg.inv(
        vander(nodes[:, 0])[:, i[used]] * vander(nodes[:, 1])[:, j[used]]
    )
    return coefficients


@cache
def _legendre_terms(cells: tuple[Cell, ...], order: int, largest_kind: int) -> tuple[Ints, Floats]:
    """The (terms, 2) degrees in s and t, and the (kinds, terms, functions) coefficients."""
    table = np.zeros((3, (order + 1) ** 2, padded(len(cells[largest_kind].nodes(order)))))
    for kind in {largest_kind, min(largest_kind, TRIANGLE if order <= 3 else QUAD)}:
        own = _expansion(cells[kind], order, lambda x: legendre.legvander(2 * x - 1, order))
        table[kind, :, : own.shape[1]] = own
    used = np.flatnonzero(table.any(axis=(0, 2)))
    return np.column_stack(np.divmod(used, order + 1)), table.take(used, axis=1)


@inlined
def _legendre_products(
    local: Floats, start: int, count: int, degrees: Ints, along: Floats, terms: Floats
) -> None:
    """Fill in `terms` (terms, lanes) for `count` points, by way of `along` (2, degrees, lanes)."""
    for p in range(count):
        along[0, 1, p] = 2 * entry(local, 2 * (start + p)) - 1
        along[1, 1, p] = 2 * entry(local, 2 * (start + p) + 1) - 1
    for n in range(2, along.shape[1]):
        rising, falling = (2 * n - 1) / n, (n - 1) / n
        for axis in range(2):
            for p in range(_LANES):
                last, before = along[axis, n - 1, p], along[axis, n - 2, p]
                along[axis, n, p] = rising * along[axis, 1, p] * last - falling * before
    for k in range(len(degrees)):
        i, j = np.uint64(degrees[k, 0]), np.uint64(degrees[k, 1])
        for p in range(_LANES):
            terms[k, p] = along[0, i, p] * along[1, j, p]


@kernel("f8[:, :, ::1](i8[:, ::1], f8[:, :, ::1], i8[::1], f8[:, :, ::1])")
def _tabulate(degrees: Ints, coefficients: Floats, kinds: Ints, local: Floats) -> Floats:
    """Neighbouring rows of one kind go together, four points and four functions at a time."""
    (rows, count, _), (_, size, width) = local.shape, coefficients.shape
    values = np.empty((rows * count + 3, width))
    along, terms = np.ones((2, degrees.max() + 1, _LANES)), np.empty((size, _LANES))
    first = 0
    for row in range(rows):
        if row + 1 < rows and kinds[row + 1] == kinds[row]:
            continue
        table, stop = kinds[row] * size * width, (row + 1) * count
        for start in range(first, stop, _LANES):
            lanes = min(stop - start, _LANES)
            _legendre_products(local, start, lanes, degrees, along, terms)
            for p in range(0, lanes, 4):
                for j in range(0, width, 4):
                    a = b = c = d = zeros()
                    for k in range(size):
                        factors, at = load(coefficients, table + k * width + j), k * _LANES + p
                        a = plus_times(a, entry(terms, at), factors)
                        b = plus_times(b, entry(terms, at + 1), factors)
                        c = plus_times(c, entry(terms, at + 2), factors)
                        d = plus_times(d, entry(terms, at + 3), factors)
                    _store_block(values, (start + p) * width + j, width, a, b, c, d)
        first = stop
    return values[: rows * count].reshape(rows, count, width)


@inlined
def _store_block(array: Floats, start: int, step: int, a: Any, b: Any, c: Any, d: Any) -> None:
    store(array, start, a)
    store(array, start + step, b)
    store(array, start + 2 * step, c)
    store(array, start + 3 * step, d)


@kernel("void(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], i8[::1], f8[:, :, ::1])")
def add_moments(left: Floats, right: Floats, weights: Floats, index: Ints, moments: Floats) -> None:
    """Add each row's integrals of left_i right_j to moments[index[row], i, j], for two tables."""
    (rows, count, height), width, first = left.shape, right.shape[2], 0
    assert moments.shape[1:] == (height, width) and (height | width) % 4 == 0
    for row in range(rows):
        if row + 1 < rows and index[row + 1] == index[row]:
            continue
        stop = (row + 1) * count
        for i in range(0, height, 4):
            for j in range(0, width, 4):
                to = (index[row] * height + i) * width + j
                a, b = load(moments, to), load(moments, to + width)
                c, d = load(moments, to + 2 * width), load(moments, to + 3 * width)
                for p in range(first, stop):
                    weighted = times(entry(weights, p), load(right, p * width + j))
                    at = p * height + i
                    a = plus_times(a, entry(left, at), weighted)
                    b = plus_times(b, entry(left, at + 1), weighted)
                    c = plus_times(c, entry(left, at + 2), weighted)
                    d = plus_times(d, entry(left, at + 3), weighted)
                _store_block(moments, to, width, a, b, c, d)
        first = stop
