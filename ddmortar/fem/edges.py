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

    places, stop = np.full(count, -1, np.int32), 0
    for row in range(count):
        start, total, corner = stop, 0.0, last[row]
        while corner >= 0:
            for axis in range(3):
                other = np.uint32(flat[np.uint32(corner ^ (4 >> axis))])
                if places[other] < start:
                    places[other], indices[stop], data[stop] = stop, other, 0.0
                    stop += 1
                share = along[np.uint32(corner >> 3), axis] / 4
                data[np.uint32(places[other])] -= share
                total += share
            corner = earlier[np.uint32(corner)]
        indices[stop], data[stop] = row, total
        pointers[row + 1] = stop = stop + 1
        for at in range(start + 1, stop):
            column, value, to = indices[at], data[at], at
            while to > start and indices[to - 1] > column:
                indices[to], data[to] = indices[to - 1], data[to - 1]
                to -= 1
            indices[to], data[to] = column, value
