"""Products of a `Sparse` with PETSc's vectors.

A PETSc matrix would copy and sort the entries, which takes as long as thirty products.
"""

from typing import Any

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.parallel.addresses import index_of
from ddmortar.parallel.compiled import kernel
from ddmortar.parallel.petsc import Layout, PETSc
from ddmortar.parallel.sparse import Sparse


class Product:
    """Vectors over the columns are PETSc's. Those over the rows are this rank's plain arrays."""

    def __init__(self, columns: Layout, matrix: Sparse) -> None:
        """Collective."""
        own, keep = matrix.at_row_owners(columns.team), columns.workspace.keep
        self._arrays = *own.arrays(), index_of(own.rows)
        self._gathered = keep(PETSc.Vec().createSeq(len(own.columns), comm=PETSc.COMM_SELF))
        wanted = PETSc.IS().createGeneral(columns.numbers(own.columns), comm=PETSc.COMM_SELF)
        columns.team.agree()
        like = PETSc.Vec().createMPI((columns.size, columns.total), comm=columns.team.comm)
        self._scatter = keep(PETSc.Scatter().create(like, wanted, self._gathered, None))
        like.destroy()
        wanted.destroy()

    def multiply(self, vector: Any, result: Floats) -> None:
        """Collective. Overwrites `result` in the matrix's rows, and leaves the others."""
        self._scatter.scatter(vector, self._gathered)
        _multiply(*self._arrays, self._gathered.array, result)

    def add_transposed(self, values: Floats, result: Any) -> None:
        """Collective. `values` may be the array of `result`."""
        _multiply_transposed(*self._arrays, values, self._gathered.array)
        self._scatter.scatter(self._gathered, result, addv=True, mode=True)


@kernel("void(i4[::1], i4[::1], f8[::1], i8[::1], f8[::1], f8[::1])")
def _multiply(
    pointers: Ints, indices: Ints, data: Floats, rows: Ints, values: Floats, result: Floats
) -> None:
    for row, place in enumerate(rows):
        total = 0.0
        for at in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
            total += data[at] * values[np.uint32(indices[at])]
        result[np.uint64(place)] = total


@kernel("void(i4[::1], i4[::1], f8[::1], i8[::1], f8[::1], f8[::1])")
def _multiply_transposed(
    pointers: Ints, indices: Ints, data: Floats, rows: Ints, values: Floats, result: Floats
) -> None:
    result[:] = 0
    for row, place in enumerate(rows):
        factor = values[np.uint64(place)]
        for at in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
            result[np.uint32(indices[at])] += data[at] * factor
