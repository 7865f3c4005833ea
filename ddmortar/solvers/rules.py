"""T as a matrix: each dependent value as a combination of free ones."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.mortar.coupling.constraints import Constraints
from ddmortar.parallel.addresses import address, collect, fetch, index_of
from ddmortar.parallel.compiled import kernel
from ddmortar.parallel.sparse import Sparse, add, inner, multiply, multiply_by_rows
from ddmortar.parallel.team import Team
from ddmortar.solvers.system import System
from ddmortar.solvers.triangle import sorted_inner

LONGEST_CHAIN = 40


@dataclass(frozen=True)
class Rules:
    """T is the identity on the free values, and `matrix` on the `dependent` (size,).

    A fixed value depends on nothing. The matrix is at its row owners.
    """

    dependent: Bools
    matrix: Sparse


def pivot_entries(constraints: Constraints) -> Floats:
    """The entry of B at each row's pivot, or 0 if it has none."""
    matrix = constraints.matrix
    return _entries_at(*matrix.arrays(), matrix.columns, constraints.pivots)


def system_rules(
    team: Team, system: System, constraints: Constraints | None, negligible: float = 1e-14
) -> Rules:
    """Collective. Fixed values, copies, and with diagonal `constraints` their pivots."""
    copies, owners = system.copies
    dependent = system.fixed.copy()
    dependent[copies] = True
    terms = [Sparse.pairs(address(team.rank, copies), owners, 1.0)]
    if constraints is not None:
        matrix, diagonal = constraints.matrix, pivot_entries(constraints)
        pivots = constraints.pivots[diagonal != 0]
        arrays = _solved(*matrix.arrays(), matrix.columns, constraints.pivots, diagonal)
        solved = sparse.csr_matrix(arrays, (len(pivots), len(matrix.columns)))
        terms.append(Sparse(pivots, matrix.columns, solved))
        dependent |= collect(team, len(dependent), [(pivots, np.ones(len(pivots)))]) > 0
    return resolve(team, dependent, add(terms), negligible)


def resolve(team: Team, dependent: Bools, raw: Sparse, negligible: float) -> Rules:
    """Collective. Substitute the rules `raw` into each other, until they name free values only.

    Chains end after a step or two. A cycle ends when its terms have become negligible.
    """
    raw = raw.at_row_owners(team)
    (is_dependent,) = fetch(team, dependent, [raw.columns])
    term, links = raw.with_columns(is_dependent == 0), raw.with_columns(is_dependent != 0)
    terms = [term]
    for _ in range(LONGEST_CHAIN):
        term = multiply(team, links, term).without_small(negligible)
        if not team.any(term.entries.nnz):
            break
        if team.any(np.abs(term.entries.data).max(initial=0) > 1e3):
            break  # a cycle that grows; only a preconditioner is built from such rules
        terms.append(term)
    return Rules(dependent, add(terms) if len(terms) > 1 else terms[0])


def _transform(team: Team, rules: Rules, rows: Ints) -> Sparse:
    """T in these ascending `rows` of this rank."""
    free = address(team.rank, rows[~rules.dependent[rows]])
    return add([rules.matrix.among(address(team.rank, rows)), Sparse.pairs(free, free, 1.0)])


def reduce_matrix(team: Team, matrix: Sparse, rules: Rules, is_upper: bool = False) -> Sparse:
    """Collective. T' matrix T for a symmetric matrix, or its upper triangle."""
    matrix = matrix.at_row_owners(team)
    needed = _transform(team, rules, index_of(matrix.rows))
    if is_upper:
        return sorted_inner(needed, sorted_inner(matrix, needed).at_row_owners(team), is_upper)
    return inner(needed, times_transform(team, matrix, rules))


def times_transform(team: Team, matrix: Sparse, rules: Rules) -> Sparse:
    """Collective. matrix T, whose rows are where those of the matrix are."""
    return multiply_by_rows(team, matrix, lambda rows: _transform(team, rules, index_of(rows)))


@kernel("f8[::1](i4[::1], i4[::1], f8[::1], i8[::1], i8[::1])")
def _entries_at(pointers: Ints, indices: Ints, data: Floats, columns: Ints, pivots: Ints) -> Floats:
    found = np.zeros(len(pointers) - 1)
    for row in range(len(found)):
        for at in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
            if columns[np.uint32(indices[at])] == pivots[row]:
                found[row] += data[at]
    return found


@kernel("Tuple((f8[::1], i4[::1], i4[::1]))(i4[::1], i4[::1], f8[::1], i8[::1], i8[::1], f8[::1])")
def _solved(
    pointers: Ints, indices: Ints, data: Floats, columns: Ints, pivots: Ints, diagonal: Floats
) -> tuple[Floats, Ints, Ints]:
    """The CSR arrays of the rows that have a pivot, each solved for it."""
    rows = np.flatnonzero(diagonal)
    values, others = np.empty_like(data), np.empty_like(indices)
    ends, kept = np.zeros(len(rows) + 1, np.int32), np.uint64(0)
    for place, row in enumerate(rows):
        factor = -1 / diagonal[row]
        for at in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
            values[kept], others[kept] = factor * data[at], indices[at]
            kept += np.uint64((columns[np.uint32(indices[at])] != pivots[row]) & (data[at] != 0))
        ends[place + 1] = kept
    return values[:kept], others[:kept], ends
