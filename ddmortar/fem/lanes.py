"""Kernels on chunks of cells.

The last axis always runs over cells, or over (quadrature point, cell) pairs, called lanes. Each
operation is then one long loop that vectorises, or one matrix product for BLAS.
"""

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.compiled import kernel


@kernel("f8[:, :, ::1](f8[:, ::1], i4[:, ::1])")
def gather(values: Floats, nodes: Ints) -> Floats:
    """(components, nodes, cells) from `values` (all nodes, components) and (cells, nodes)."""
    local = np.empty((values.shape[1], nodes.shape[1], len(nodes)))
    for component in range(values.shape[1]):
        for node in range(nodes.shape[1]):
            for cell in range(len(nodes)):
                local[component, node, cell] = values[np.uint32(nodes[cell, node]), component]
    return local


@kernel("void(f8[:, ::1], i4[:, ::1], f8[:, :, ::1])")
def scatter_add(values: Floats, nodes: Ints, local: Floats) -> None:
    """The transpose of `gather`."""
    for component in range(values.shape[1]):
        for node in range(nodes.shape[1]):
            for cell in range(len(nodes)):
                values[np.uint32(nodes[cell, node]), component] += local[component, node, cell]


@kernel("f8[:, :, ::1](f8[:, :, ::1], f8[:, :, ::1], b1)")
def product(left: Floats, right: Floats, transposed: bool) -> Floats:
    """In each lane, (rows, dimension) times a square matrix or its transpose."""
    result = np.empty_like(left)
    for row in range(len(left)):
        for column in range(len(right)):
            out = result[row, column]
            a, b = left[row, 0], right[column, 0] if transposed else right[0, column]
            c, d = left[row, 1], right[column, 1] if transposed else right[1, column]
            if len(right) == 2:
                for lane in range(len(out)):
                    out[lane] = a[lane] * b[lane] + c[lane] * d[lane]
            else:
                e, f = left[row, 2], right[column, 2] if transposed else right[2, column]
                for lane in range(len(out)):
                    out[lane] = a[lane] * b[lane] + c[lane] * d[lane] + e[lane] * f[lane]
    return result


@kernel("Tuple((f8[:, :, ::1], f8[::1]))(f8[:, :, ::1])")
def invert(matrices: Floats) -> tuple[Floats, Floats]:
    """The inverses and determinants of (dimension, dimension, lanes), by cofactors."""
    size, _, lanes = matrices.shape
    inverse, determinant = np.empty_like(matrices), np.zeros(lanes)
    for row in range(size):
        for column in range(size):
            out = inverse[column, row]
            if size == 2:
                a, sign = matrices[1 - row, 1 - column], 1.0 - 2.0 * (row != column)
                for lane in range(lanes):
                    out[lane] = sign * a[lane]
            else:
                i, j, k, m = (row + 1) % 3, (row + 2) % 3, (column + 1) % 3, (column + 2) % 3
                a, b, c, d = matrices[i, k], matrices[j, m], matrices[i, m], matrices[j, k]
                for lane in range(lanes):
                    out[lane] = a[lane] * b[lane] - c[lane] * d[lane]
    for column in range(size):
        a, b = matrices[0, column], inverse[column, 0]
        for lane in range(lanes):
            determinant[lane] += a[lane] * b[lane]
    reciprocal = 1.0 / determinant
    for row in range(size):
        for column in range(size):
            out = inverse[row, column]
            for lane in range(lanes):
                out[lane] *= reciprocal[lane]
    return inverse, determinant
