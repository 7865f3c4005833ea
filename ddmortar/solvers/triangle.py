"""The upper triangle of a symmetric matrix, which is all that a Cholesky factorisation reads."""

from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Floats, Ints, offsets
from ddmortar.fem.pattern import Csr, with_room
from ddmortar.parallel.addresses import rank_of
from ddmortar.parallel.compiled import kernel, unreordered
from ddmortar.parallel.petsc import Layout
from ddmortar.parallel.sparse import Sparse

_PAGE = 2**21  # entries of a product that are made at a time
_GROUP = 8  # columns that are marked together


class Mirrored:
    """The context of a PETSc shell matrix: the symmetric one with a given upper triangle."""

    def __init__(self, layout: Layout, near: Csr, changes: Sparse) -> None:
        """Collective. `near` has this rank's columns, and `changes` holds the other ranks' too."""
        far = changes.with_columns(rank_of(changes.columns) != layout.team.rank)
        self._near, self._far = near, layout.matrix(layout, far)

    def mult(self, _: Any, vector: Any, result: Any) -> None:
        self._far.mult(vector, result)
        self._far.multTransposeAdd(vector, result, result)
        near = self._near
        _add_mirrored(near.pointers, near.indices, near.data, vector.array_r, result.array)

    multTranspose = mult


def drop_lower(matrix: Csr) -> None:
    """In place, and into new arrays, so that the memory of the old ones is freed."""
    _drop_lower(matrix.pointers, matrix.indices, matrix.data)
    used = slice(matrix.pointers[-1])
    matrix.indices, matrix.data = with_room(matrix.indices[used]), with_room(matrix.data[used])


def sorted_inner(left: Sparse, right: Sparse, is_upper: bool = False) -> Sparse:
    """left' right or its upper triangle, for two matrices that are at their row owners.

    Its rows come sorted, in one pass. Where they are long, that beats `inner` and a sort.
    """
    factors = left.among(right.rows).transposed, right.among(left.rows)
    factors[1].entries.sort_indices()
    arrays = [array for each in factors for array in each.arrays()]
    rows, columns = factors[0].rows, factors[1].columns
    shape = len(rows), len(columns)
    firsts, counts = is_upper * np.searchsorted(columns, rows), np.zeros(len(rows), np.int64)
    row, all_indices, all_data = 0, [np.empty(0, np.int32)], [np.empty(0)]
    while row < shape[0]:
        indices, data = np.empty(_PAGE + shape[1], np.int32), np.empty(_PAGE + shape[1])
        row, count = _upper_rows(*arrays, firsts, row, counts, indices, data)
        all_indices.append(indices[:count])
        all_data.append(data[:count])
    product = np.concatenate(all_data), np.concatenate(all_indices), offsets(counts)
    return Sparse(rows, columns, sparse.csr_matrix(product, shape))


@unreordered
def _two_sum(total: float, term: float) -> tuple[float, float]:
    """The rounded sum and its error: Ogita, Rump and Oishi, Accurate sum and dot product."""
    rounded = total + term
    share = rounded - total
    return rounded, (total - (rounded - share)) + (term - share)


@kernel("void(i4[::1], i4[::1], f8[::1], Array(f8, 1, 'C', True), f8[::1])")
def _add_mirrored(
    pointers: Ints, indices: Ints, data: Floats, values: Floats, result: Floats
) -> None:
    """Sums are compensated.

    Across a thin part, huge terms cancel between the two triangles. Plain sums would lose a digit.
    """
    lost = np.zeros(len(result))
    for row in range(len(result)):
        total, missing, own = result[row], lost[row], values[row]
        for at in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
            column = np.uint32(indices[at])
            total, error = _two_sum(total, data[at] * values[column])
            missing += error
            result[column], error = _two_sum(result[column], data[at] * own)
            lost[column] += error
        result[row] = total + missing  # which overwrites the diagonal's second term


@kernel("void(i4[::1], i4[::1], f8[::1])")
def _drop_lower(pointers: Ints, indices: Ints, data: Floats) -> None:
    kept, start = np.uint64(0), 0
    for row in range(len(pointers) - 1):
        stop = pointers[row + 1]
        for at in range(np.uint64(start), np.uint64(stop)):
            indices[kept], data[kept] = indices[at], data[at]
            kept += np.uint64(indices[at] >= row)
        pointers[row + 1], start = kept, stop


@kernel(
    "UniTuple(i8, 2)(i4[::1], i4[::1], f8[::1], i4[::1], i4[::1], f8[::1], "
    "i8[::1], i8, i8[::1], i4[::1], f8[::1])"
)
def _upper_rows(
    left_pointers: Ints,
    left_indices: Ints,
    left_data: Floats,
    pointers: Ints,
    indices: Ints,
    data: Floats,
    firsts: Ints,
    row: int,
    counts: Ints,
    new_indices: Ints,
    new_data: Floats,
) -> tuple[int, int]:
    """Rows of a product from their `firsts` columns on, sorted, until a page is full.

    Returns the next row and the count of entries. Gustavson, Two fast algorithms for sparse
    matrices: multiplication and permuted transposition.
    """
    groups = (len(new_data) - _PAGE) // _GROUP + 1
    sums, is_marked = np.zeros(groups * _GROUP), np.zeros(groups, np.bool_)
    marked, count = np.empty(groups, np.int64), 0
    while row < len(counts) and count < _PAGE:
        size, first, before = 0, firsts[row], count
        for link in range(left_pointers[row], left_pointers[row + 1]):
            factor, other = left_data[link], left_indices[link]
            for at in range(pointers[other + 1] - 1, pointers[other] - 1, -1):
                column = np.uint32(indices[np.uint64(at)])
                if column < first:
                    break
                sums[column] += factor * data[np.uint64(at)]
                group = np.uint64(column) // np.uint64(_GROUP)
                if not is_marked[group]:
                    is_marked[group], marked[size] = True, group
                    size += 1
        for found in np.sort(marked[:size]):
            is_marked[found] = False
            for place in range(found * _GROUP, (found + 1) * _GROUP):
                if sums[place] != 0:
                    new_indices[count], new_data[count], sums[place] = place, sums[place], 0
                    count += 1
        counts[row], row = count - before, row + 1
    return row, count
