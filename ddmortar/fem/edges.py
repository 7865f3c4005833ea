"""The scalar matrix of linear hexahedra, as a network of conductances along their edges.

It has 7 entries in a row where the true one has 27, and the same energy for smooth functions unless
the cells are skewed. Algebraic multigrid is cheaper to build on it, and to apply.
"""

from collections.abc import Iterable

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.fem.pattern import Csr
from ddmortar.parallel.compiled import kernel

_DIAGONAL = [0, 3, 5]  # of an upper half


def edge_matrix(count: int, hexahedra: Iterable[tuple[Ints, Floats]]) -> Csr:
    """Among `count` nodes, from some chunks of cells (cells, 8), which are grids with x slowest.

    Each comes with the upper half (6, lanes or cells) of its tensor, times the weight of a point.
    """
    all_cells, along = [np.empty((0, 8), np.int32)], [np.empty((0, 3))]
    for cells, upper in hexahedra:
        all_cells.append(cells)
        along.append(8 * upper[_DIAGONAL].reshape(3, -1, len(cells)).mean(axis=1).T)
    cells = np.concatenate(all_cells)
    most = 2 * count + 3 * cells.size  # unwritten pages cost nothing
    matrix = Csr(np.zeros(count + 1, np.int32), np.empty(most, np.int32), np.empty(most))
    totals = np.concatenate(along, out=np.empty((len(cells), 3)))
    _connect(cells, totals, matrix.pointers, matrix.indices, matrix.data)
    return matrix


@kernel("void(i4[:, ::1], f8[:, ::1], i4[::1], i4[::1], f8[::1])")
def _connect(cells: Ints, along: Floats, pointers: Ints, indices: Ints, data: Floats) -> None:
    """The four edges of a cell along an axis share its conductance `along` (cells, 3) that axis."""
    flat, count = cells.reshape(-1), len(pointers) - 1
    # The corners at each node, as a linked list.
    last, earlier = np.full(count, -1, np.int32), np.empty(len(flat), np.int32)
    for corner in range(len(flat)):
        node = np.uint32(flat[corner])
        earlier[corner], last[node] = last[node], corner

    sums, seen_by = np.zeros(count), np.full(count, -1, np.int32)
    found = np.empty(count + 1, np.uint32)
    for row in range(count):
        found[0], size, total, corner = row, np.uint64(1), 0.0, last[row]
        while corner >= 0:
            for axis in range(3):
                found[size] = other = np.uint32(flat[np.uint32(corner ^ (4 >> axis))])
                size += np.uint64(seen_by[other] != row)
                seen_by[other], share = row, along[np.uint32(corner >> 3), axis] / 4
                sums[other] -= share
                total += share
            corner = earlier[np.uint32(corner)]
        sums[row] = total
        for i in range(size):
            at = np.uint64(pointers[row])
            for j in range(size):
                at += np.uint64(found[j] < found[i])
            indices[at], data[at], sums[found[i]] = found[i], sums[found[i]], 0.0
        pointers[row + 1] = pointers[row] + np.int32(size)
