"""The sparsity of a rank's matrix, and the adding of cell matrices into it."""

from dataclasses import dataclass

import numpy as np

from ddmortar.arrays import Floats, Ints, offsets
from ddmortar.compiled import kernel
from ddmortar.errors import InputError
from ddmortar.mesh.nodes import Nodes


@dataclass
class Csr:
    """Compressed rows with ascending int32 columns. The arrays own their memory, to be resized."""

    pointers: Ints
    indices: Ints
    data: Floats


def empty_matrix(nodes: Nodes, components: int) -> Csr:
    """Zeros wherever two values share a cell."""
    flat = np.concatenate([np.empty(0, np.int32), *(each.ravel() for each in nodes.of_cells)])
    widths = [np.full(len(each), each.shape[1]) for each in nodes.of_cells]
    cell_starts = offsets(np.concatenate([np.empty(0, int), *widths]))
    node_starts = offsets(np.bincount(flat, minlength=len(nodes)))
    cells = _cells_of_nodes(flat, cell_starts, node_starts)
    graph = flat, cell_starts, cells, node_starts
    counts = np.zeros(len(nodes), np.int64)
    _visit_neighbours(*graph, counts, np.empty(0, np.int32))
    if counts.sum() * components**2 >= 2**31:
        raise InputError("the matrix exceeds the index range of a rank; use more ranks")
    starts = offsets(counts)
    indices = np.empty(starts[-1], np.int32)
    _visit_neighbours(*graph, starts[:-1].copy(), indices)
    if components > 1:
        indices, neighbours = np.empty(len(indices) * components**2, np.int32), indices
        _expand(starts, neighbours, components, indices)
    pointers = offsets(np.repeat(counts * components, components)).astype(np.int32)
    return Csr(pointers, indices, np.zeros(len(indices)))


@kernel("i4[::1](i4[::1], i8[::1], i8[::1])")
def _cells_of_nodes(flat: Ints, cell_starts: Ints, node_starts: Ints) -> Ints:
    cells, free = np.empty(len(flat), np.int32), node_starts.copy()
    for cell in range(len(cell_starts) - 1):
        for at in range(cell_starts[cell], cell_starts[cell + 1]):
            cells[free[flat[at]]] = cell
            free[flat[at]] += 1
    return cells


@kernel("void(i4[::1], i8[::1], i4[::1], i8[::1], i8[::1], i4[::1])")
def _visit_neighbours(
    flat: Ints, cell_starts: Ints, cells: Ints, node_starts: Ints, free: Ints, indices: Ints
) -> None:
    """Append each node to its neighbours' rows, which so come out sorted; or only count."""
    seen_by = np.full(len(free), -1, np.int32)
    for node in range(len(free)):
        for member in range(node_starts[node], node_starts[node + 1]):
            cell = np.uint64(cells[np.uint64(member)])
            for at in range(cell_starts[cell], cell_starts[cell + np.uint64(1)]):
                other = np.uint32(flat[np.uint64(at)])
                if seen_by[other] != node:
                    seen_by[other] = node
                    if len(indices):
                        indices[np.uint64(free[other])] = node
                    free[other] += 1


@kernel("void(i8[::1], i4[::1], i8, i4[::1])")
def _expand(starts: Ints, neighbours: Ints, components: int, indices: Ints) -> None:
    at = 0
    for node in range(len(starts) - 1):
        for _ in range(components):
            for other in neighbours[starts[node] : starts[node + 1]]:
                for component in range(components):
                    indices[at] = other * components + component
                    at += 1


@kernel("void(i4[::1], i4[::1], f8[::1], i4[:, ::1], f8[:, :, :, :, ::1], i4[::1])")
def add_cell_matrices(
    pointers: Ints, indices: Ints, data: Floats, nodes: Ints, matrices: Floats, places: Ints
) -> None:
    """Add `matrices` (trial component, test component, cell, test node, trial node).

    `places` is scratch, one for each column. Unsigned indices spare the test for negative ones.
    """
    count = len(matrices)
    for cell in range(len(nodes)):
        for test in range(nodes.shape[1]):
            row = np.int64(nodes[cell, test]) * count
            start, length = pointers[row], pointers[row + 1] - pointers[row]
            for block in range(length // count):
                places[np.uint32(indices[np.uint64(start + block * count)])] = block * count
            for i in range(count):
                for j in range(count):
                    first = start + i * length + j
                    for trial in range(nodes.shape[1]):
                        at = first + places[np.uint64(nodes[cell, trial] * count)]
                        data[np.uint64(at)] += matrices[j, i, cell, test, trial]
