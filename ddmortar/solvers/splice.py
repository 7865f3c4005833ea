"""Changing a few rows and columns of a large CSR matrix in place, and handing it to PETSc."""

from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.pattern import Csr
from ddmortar.parallel.addresses import address, index_of, rank_of
from ddmortar.parallel.compiled import kernel
from ddmortar.parallel.petsc import Layout, PETSc
from ddmortar.parallel.sparse import Sparse


def take_rim(core: Csr, rows: Bools, columns: Bools, rank: int) -> Sparse:
    """Move the entries in the masked `rows` or `columns` out of `core`, which grows to `rows`."""
    missing = len(rows) + 1 - len(core.pointers)
    core.pointers = np.concatenate([core.pointers, np.full(missing, core.pointers[-1])])
    # Pages that are never written cost nothing.
    rim = Csr(np.empty_like(core.pointers), np.empty_like(core.indices), np.empty_like(core.data))
    _split(
        core.pointers, core.indices, core.data, rows, columns, rim.pointers, rim.indices, rim.data
    )
    count, used = rim.pointers[-1], np.flatnonzero(np.diff(rim.pointers))
    arrays = rim.data[:count], rim.indices[:count], np.append(rim.pointers[used], count)
    entries = sparse.csr_matrix(arrays, (len(used), len(columns)))
    return Sparse(address(rank, used), address(rank, np.arange(len(columns))), entries).compacted()


def spliced_matrix(rows: Layout, columns: Layout, core: Csr, extra: Sparse) -> Any:
    """Collective. core + extra as a PETSc matrix that lives in the arrays of `core`.

    `extra` is at its row owners.
    """
    team = rows.team
    is_far = rank_of(extra.columns) != team.rank
    extra.entries.sort_indices()
    outside = extra.with_columns(is_far)
    far = rows.csr_arrays(extra.rows, outside.entries, columns.numbers(outside.columns))
    own_columns = np.where(is_far, -1, index_of(extra.columns)).astype(np.int32)
    own = rows.csr_arrays(extra.rows, extra.entries, own_columns)
    added = own[0].astype(np.int32), own[1], own[2]

    pointers = _merged_pointers(core.pointers, core.indices, *added[:2])
    if pointers[-1] > len(core.data):
        used = slice(core.pointers[-1])
        indices, data = np.empty(pointers[-1], np.int32), np.empty(pointers[-1])
        indices[used], data[used] = core.indices[used], core.data[used]
        core.indices, core.data = indices, data
    _merge(core.pointers, core.indices, core.data, *added, pointers)
    core.pointers, count = pointers, pointers[-1]
    near = (
        np.asarray(pointers, PETSc.IntType),
        np.asarray(core.indices[:count], PETSc.IntType),
        core.data[:count],
    )
    team.agree()
    matrix = PETSc.Mat().createAIJWithArrays(
        ((rows.size, rows.total), (columns.size, columns.total)),
        near if team.size == 1 else (near, far),
        (rows.block, columns.block),
        team.comm,
    )
    matrix.setBlockSizes(rows.block, columns.block)  # which the call above can leave at 1
    rows.workspace.borrowed.append((near, far))
    return rows.workspace.keep(matrix)


@kernel("void(i4[::1], i4[::1], f8[::1], b1[::1], b1[::1], i4[::1], i4[::1], f8[::1])")
def _split(
    pointers: Ints,
    indices: Ints,
    data: Floats,
    rows: Bools,
    columns: Bools,
    rim_pointers: Ints,
    rim_indices: Ints,
    rim_data: Floats,
) -> None:
    kept = moved = start = rim_pointers[0] = 0
    for row in range(len(rows)):
        stop = pointers[row + 1]
        for at in range(np.uint64(start), np.uint64(stop)):
            column, value = indices[at], data[at]
            if rows[row] or columns[np.uint32(column)]:
                rim_indices[moved], rim_data[moved] = column, value
                moved += 1
            else:
                indices[np.uint64(kept)], data[np.uint64(kept)] = column, value
                kept += 1
        pointers[row + 1], rim_pointers[row + 1], start = kept, moved, stop


@kernel("i4[::1](i4[::1], i4[::1], i4[::1], i4[::1])")
def _merged_pointers(pointers: Ints, indices: Ints, added_pointers: Ints, added: Ints) -> Ints:
    merged = np.zeros_like(pointers)
    for row in range(len(pointers) - 1):
        at, stop = pointers[row], pointers[row + 1]
        count = stop - at
        for column in added[added_pointers[row] : added_pointers[row + 1]]:
            while at < stop and indices[at] < column:
                at += 1
            count += column >= 0 and (at == stop or indices[at] != column)
        merged[row + 1] = merged[row] + count
    return merged


@kernel("void(i4[::1], i4[::1], f8[::1], i4[::1], i4[::1], f8[::1], i4[::1])")
def _merge(
    pointers: Ints,
    indices: Ints,
    data: Floats,
    added_pointers: Ints,
    added: Ints,
    added_data: Floats,
    merged: Ints,
) -> None:
    """From the last entry to the first, so that none is overwritten before it has moved.

    A negative column is another rank's, and is left out.
    """
    for row in range(len(pointers) - 2, -1, -1):
        start, at, to = pointers[row], pointers[row + 1] - 1, merged[row + 1] - 1
        for new in range(added_pointers[row + 1] - 1, added_pointers[row] - 1, -1):
            column, value = added[new], added_data[new]
            if column < 0:
                continue
            while at >= start and indices[at] > column:
                indices[to], data[to] = indices[at], data[at]
                at, to = at - 1, to - 1
            if at >= start and indices[at] == column:
                value += data[at]
                at -= 1
            indices[to], data[to] = column, value
            to -= 1
        for back in range(at + 1 - start):
            source, target = np.uint64(at - back), np.uint64(to - back)
            indices[target], data[target] = indices[source], data[source]
