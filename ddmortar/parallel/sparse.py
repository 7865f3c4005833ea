"""Distributed sparse matrices of the size of the interfaces.

A PETSc matrix pays for every row of the volume, and these have entries in very few.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints, offsets
from ddmortar.parallel.addresses import address, groups, rank_of
from ddmortar.parallel.compiled import kernel
from ddmortar.parallel.team import Team


@dataclass(frozen=True)
class Sparse:
    """This rank's term of a matrix that is the sum of all ranks' terms.

    Attributes:
        rows, columns: ascending addresses, each once.
        entries: CSR, (rows, columns).
    """

    rows: Ints
    columns: Ints
    entries: Any

    @staticmethod
    def of(rows: Ints, columns: Ints, matrix: Any) -> "Sparse":
        """From a SciPy matrix whose rows and columns have any addresses; repeats add up."""
        return add([Sparse(rows, columns, sparse.csr_matrix(matrix))])

    @staticmethod
    def pairs(rows: Ints, columns: Ints, values: Any) -> "Sparse":
        """One entry for each (row, column, value)."""
        count = len(rows)
        data = np.broadcast_to(values, count).astype(float)
        diagonal = (data, np.arange(count), np.arange(count + 1))
        return Sparse.of(rows, columns, sparse.csr_matrix(diagonal, (count, count)))

    @property
    def transposed(self) -> "Sparse":
        return Sparse(self.columns, self.rows, self.entries.T.tocsr())

    def arrays(self) -> tuple[Ints, Ints, Floats]:
        """The pointers, indices and values of `entries`, as kernels take them."""
        own, plain = self.entries, np.ascontiguousarray
        return plain(own.indptr, np.int32), plain(own.indices, np.int32), plain(own.data, float)

    def scaled(self, factors: Any) -> "Sparse":
        """Each row times its factor, or all times one."""
        entries = self.entries.copy()
        entries.data *= np.repeat(np.broadcast_to(factors, len(self.rows)), np.diff(entries.indptr))
        return Sparse(self.rows, self.columns, entries)

    def with_rows(self, chosen: Bools | Ints | slice) -> "Sparse":
        """Those rows, and the columns that they use."""
        return Sparse(self.rows[chosen], self.columns, self.entries[chosen]).compacted()

    def with_columns(self, chosen: Bools) -> "Sparse":
        """Those columns, and all rows."""
        places = np.where(chosen, np.cumsum(chosen, dtype=np.int32) - 1, -1)
        shape = len(self.rows), np.count_nonzero(chosen)
        entries = sparse.csr_matrix(_in_columns(*self.arrays(), places), shape)
        return Sparse(self.rows, self.columns[chosen], entries)

    def among(self, rows: Ints) -> "Sparse":
        """The rows that have one of these ascending addresses."""
        own = np.intersect1d(self.rows, rows, True, return_indices=True)[1]
        return self if len(own) == len(self.rows) else self.with_rows(own)

    def compacted(self) -> "Sparse":
        """Without the unused columns. The values are shared."""
        used, indices = _renumbered(self.entries.indices, len(self.columns))
        arrays = self.entries.data, indices, self.entries.indptr
        entries = sparse.csr_matrix(arrays, (len(self.rows), len(used)))
        return Sparse(self.rows, self.columns[used], entries)

    def without_small(self, limit: float) -> "Sparse":
        """Without the entries up to `limit`, and the rows and columns that this empties."""
        entries = self.entries.copy()
        entries.data[~(np.abs(entries.data) > limit)] = 0
        entries.eliminate_zeros()
        return Sparse(self.rows, self.columns, entries).with_rows(np.diff(entries.indptr) > 0)

    def diagonal_entries(self) -> tuple[Ints, Floats]:
        """The addresses that are both a row and a column, and the entries there."""
        both, row, column = np.intersect1d(self.rows, self.columns, True, return_indices=True)
        return both, np.asarray(self.entries[row, column]).ravel() if len(both) else np.empty(0)

    def at_row_owners(self, team: Team) -> "Sparse":
        """Collective. The same matrix, with each row whole on the rank that its address names."""
        return add_at_row_owners(team, [self])


def add(terms: Iterable[Sparse]) -> Sparse:
    """The sum of this rank's `terms`. The entries of a row come in no particular order."""
    terms = [term for term in terms if term.entries.nnz]
    if not terms:
        return Sparse(np.empty(0, np.int64), np.empty(0, np.int64), sparse.csr_matrix((0, 0)))
    rows, row_places = _union([term.rows for term in terms])
    columns, column_places = _union([term.columns for term in terms])
    lengths = np.concatenate([np.diff(term.entries.indptr) for term in terms])
    pointers = offsets(np.bincount(np.concatenate(row_places), lengths).astype(np.int64))
    indices, data = np.empty(pointers[-1], np.int32), np.empty(pointers[-1])
    ends = pointers[:-1].copy()
    for term, to_row, to_column in zip(terms, row_places, column_places, strict=True):
        _append_rows(*term.arrays(), to_row, to_column, ends, indices, data)
    _sum_repeats(pointers, indices, data, len(columns))
    summed = data[: pointers[-1]], indices[: pointers[-1]], pointers
    return Sparse(rows, columns, sparse.csr_matrix(summed, (len(rows), len(columns))))


def add_at_row_owners(team: Team, terms: Sequence[Sparse]) -> Sparse:
    """Collective. The sum of all ranks' `terms`, with each row whole on its own rank."""
    parcels = []
    for term in terms:
        ranks = np.unique(rank_of(term.rows)).tolist()
        for rank in ranks:
            start, stop = np.searchsorted(term.rows, [address(rank, 0), address(rank + 1, 0)])
            parcels.append((rank, term if len(ranks) == 1 else _row_range(term, start, stop)))
    received = team.deliver(parcels)
    # A range of rows shares its values with the term, and sorting it would spoil that.
    is_whole = len(received) == 1 and any(received[0] is term for term in terms)
    return received[0] if is_whole else add(received)


def inner(left: Sparse, right: Sparse) -> Sparse:
    """left' right, for two matrices that are at their row owners."""
    return _product(left.transposed, right.among(left.rows))


def multiply(team: Team, left: Sparse, right: Sparse) -> Sparse:
    """Collective. left times right, where `right` is at its row owners."""
    return multiply_by_rows(team, left, right.among)


def multiply_by_rows(team: Team, left: Sparse, rows_of: Callable[[Ints], Sparse]) -> Sparse:
    """Collective. left times the matrix of which each rank gives the rows that it is asked for.

    Only those rows travel, so the product's rows are where those of `left` are.
    """
    wanted = {rank: left.columns[at] for rank, at in groups(rank_of(left.columns))}
    parts = team.deliver((rank, rows_of(rows)) for rank, rows in team.exchange(wanted).items())
    return _product(left, parts[0] if len(parts) == 1 else add(parts))


def _product(left: Sparse, right: Sparse) -> Sparse:
    """The rows of `right` are among the columns of `left`."""
    lengths, own = np.zeros(len(left.columns), np.int64), right.entries
    lengths[np.searchsorted(left.columns, right.rows)] = np.diff(own.indptr)
    shape = len(left.columns), len(right.columns)
    padded = sparse.csr_matrix((own.data, own.indices, offsets(lengths)), shape)
    return Sparse(left.rows, right.columns, left.entries @ padded)


def _union(lists: list[Ints]) -> tuple[Ints, list[Ints]]:
    """The distinct addresses in ascending order, and the places of each list's among them."""
    joined = np.concatenate(lists).astype(np.int64, copy=False)
    order = np.argsort(joined, kind="stable")  # which merges lists that are sorted already
    is_new = np.diff(joined[order], prepend=-1) != 0
    places = np.empty(len(joined), np.int64)
    places[order] = np.cumsum(is_new) - 1
    return joined[order[is_new]], np.split(places, offsets([len(each) for each in lists])[1:-1])


def _row_range(matrix: Sparse, start: int, stop: int) -> Sparse:
    pointers = matrix.entries.indptr[start : stop + 1]
    entries = slice(pointers[0], pointers[-1])
    arrays = matrix.entries.data[entries], matrix.entries.indices[entries], pointers - pointers[0]
    part = sparse.csr_matrix(arrays, (stop - start, len(matrix.columns)))
    return Sparse(matrix.rows[start:stop], matrix.columns, part).compacted()


def _renumbered(indices: Ints, count: int) -> tuple[Ints, Ints]:
    """The distinct `indices`, which are below `count`, and the place of each among them."""
    is_used = np.zeros(count, bool)
    is_used[indices] = True
    used = np.flatnonzero(is_used)
    places = np.empty(count, np.int32)
    places[used] = np.arange(len(used))
    return used, places.take(indices)


@kernel("Tuple((f8[::1], i4[::1], i4[::1]))(i4[::1], i4[::1], f8[::1], i4[::1])")
def _in_columns(
    pointers: Ints, indices: Ints, data: Floats, places: Ints
) -> tuple[Floats, Ints, Ints]:
    """The CSR arrays of the entries whose column has a place that is not negative."""
    count = 1  # a dropped entry is written too, and then overwritten
    for at in range(np.uint64(pointers[-1])):
        count += places[np.uint32(indices[at])] >= 0
    values, columns, ends = np.empty(count), np.empty(count, np.int32), np.zeros_like(pointers)
    kept = np.uint64(0)
    for row in range(len(pointers) - 1):
        for at in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
            values[kept], columns[kept] = data[at], places[np.uint32(indices[at])]
            kept += np.uint64(columns[kept] >= 0)
        ends[row + 1] = kept
    return values[:-1], columns[:-1], ends


@kernel("void(i4[::1], i4[::1], f8[::1], i8[::1], i8[::1], i8[::1], i4[::1], f8[::1])")
def _append_rows(
    pointers: Ints,
    indices: Ints,
    data: Floats,
    to_row: Ints,
    to_column: Ints,
    ends: Ints,
    all_indices: Ints,
    all_data: Floats,
) -> None:
    for row, target in enumerate(to_row):
        start, count, end = pointers[row], pointers[row + 1] - pointers[row], ends[target]
        for entry in range(count):
            at, to = np.uint64(start + entry), np.uint64(end + entry)
            all_indices[to], all_data[to] = to_column[np.uint32(indices[at])], data[at]
        ends[target] += count


@kernel("void(i8[::1], i4[::1], f8[::1], i8)")
def _sum_repeats(pointers: Ints, indices: Ints, data: Floats, columns: int) -> None:
    """In place."""
    seen_at, kept, start = np.full(columns, -1), 0, 0
    for row in range(len(pointers) - 1):
        first, stop = kept, pointers[row + 1]
        for at in range(np.uint64(start), np.uint64(stop)):
            column = np.uint32(indices[at])
            if seen_at[column] >= first:
                data[np.uint64(seen_at[column])] += data[at]
            else:
                indices[np.uint64(kept)], data[np.uint64(kept)] = column, data[at]
                seen_at[column] = kept
                kept += 1
        pointers[row + 1], start = kept, stop
