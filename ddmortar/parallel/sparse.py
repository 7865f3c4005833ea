"""Distributed sparse matrices of the size of the interfaces.

A PETSc matrix pays for every row of the volume, and these have entries in very few.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.parallel.addresses import address, rank_of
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

    def scaled(self, factors: Any) -> "Sparse":
        """Each row times its factor, or all times one."""
        entries = self.entries.copy()
        entries.data *= np.repeat(np.broadcast_to(factors, len(self.rows)), np.diff(entries.indptr))
        return Sparse(self.rows, self.columns, entries)

    def with_rows(self, chosen: Bools | Ints | slice) -> "Sparse":
        part = self.entries[chosen]
        used = np.zeros(len(self.columns), bool)
        used[part.indices] = True
        indices = (np.cumsum(used) - 1)[part.indices]
        shape = part.shape[0], int(used.sum())
        entries = sparse.csr_matrix((part.data, indices, part.indptr), shape)
        return Sparse(self.rows[chosen], self.columns[used], entries)

    def without_small(self, limit: float) -> "Sparse":
        """Without the entries up to `limit`, and the rows and columns that this empties."""
        entries = self.entries.copy()
        entries.data[~(np.abs(entries.data) > limit)] = 0
        entries.eliminate_zeros()
        return Sparse(self.rows, self.columns, entries).with_rows(np.diff(entries.indptr) > 0)

    def diagonal_entries(self) -> tuple[Ints, Floats]:
        """The addresses that are both a row and a column, and the entries there."""
        both, row, column = np.intersect1d(self.rows, self.columns, True, return_indices=True)
        return both, self.entries[row][:, column].diagonal()

    def at_row_owners(self, team: Team) -> "Sparse":
        """Collective. The same matrix, with each row whole on the rank that its address names."""
        if team.size == 1:
            return self
        outgoing = {}
        for rank in np.unique(rank_of(self.rows)).tolist():
            start, stop = np.searchsorted(self.rows, [address(rank, 0), address(rank + 1, 0)])
            outgoing[rank] = self.with_rows(slice(start, stop))
        received = list(team.exchange(outgoing).values())
        return received[0] if len(received) == 1 else add(received)


def add(terms: Iterable[Sparse]) -> Sparse:
    """The sum of this rank's `terms`."""
    terms = [term for term in terms if term.entries.nnz]
    if not terms:
        return Sparse(np.empty(0, np.int64), np.empty(0, np.int64), sparse.csr_matrix((0, 0)))
    rows = np.unique(np.concatenate([term.rows for term in terms]))
    columns = np.unique(np.concatenate([term.columns for term in terms]))
    row, column = [], []
    for term in terms:
        places = np.searchsorted(rows, term.rows).astype(np.int32)
        row.append(np.repeat(places, np.diff(term.entries.indptr)))
        column.append(np.searchsorted(columns, term.columns).astype(np.int32)[term.entries.indices])
    data = np.concatenate([term.entries.data for term in terms])
    triplets = data, (np.concatenate(row), np.concatenate(column))
    return Sparse(rows, columns, sparse.csr_matrix(triplets, (len(rows), len(columns))))


def inner(left: Sparse, right: Sparse) -> Sparse:
    """left' right, for two matrices that are at their row owners."""
    _, in_left, in_right = np.intersect1d(left.rows, right.rows, True, return_indices=True)
    product = left.entries[in_left].T.tocsr() @ right.entries[in_right]
    return Sparse(left.columns, right.columns, product)


def multiply(team: Team, left: Sparse, right: Sparse) -> Sparse:
    """Collective. left times right, where `right` is at its row owners."""
    return inner(left.transposed.at_row_owners(team), right)
