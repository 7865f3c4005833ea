"""Jacobi's method, but with the whole matrices of slivers.

A sliver is stiff against a few motions of its nodes only, yet it swells all their diagonal entries.
Jacobi's method then hardly moves those nodes, and each sliver costs tens of iterations.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.fem.slivers import sliver_matrix
from ddmortar.parallel.addresses import address, collect, dof_addresses, fetch, index_of
from ddmortar.parallel.petsc import Layout, PETSc
from ddmortar.parallel.sparse import Sparse, add
from ddmortar.solvers.operators import Operator, reduced_diagonal
from ddmortar.solvers.rules import reduce_matrix
from ddmortar.solvers.system import System

_FEW = 20_000  # unknowns, which every rank can factorise; beyond, each takes its own
_FACTORISED = {"pc_type": "cholesky", "pc_factor_mat_ordering_type": "nd"}


def reduced_slivers(system: System, operator: Operator) -> Sparse | None:
    """Collective. T' S T at its row owners, where S is the matrix of the slivers, plus the diagonal
    that the other cells give to the same rows. None if no rank has a sliver.
    """
    layout, rules, team = operator.layout, operator.rules, operator.layout.team
    found = sliver_matrix(system.space.nodes, system.laws, layout.block)
    if not team.any(found is not None):
        return None
    slivers = add([])
    if found is not None:
        nodes, matrix = found
        dofs, used = (
            dof_addresses(address(team.rank, nodes), layout.block).ravel(),
            matrix.pointers[-1],
        )
        arrays = matrix.data[:used], matrix.indices[:used], matrix.pointers
        slivers = Sparse(dofs, dofs, sparse.csr_matrix(arrays, (len(dofs), len(dofs))))
    reduced = reduce_matrix(team, slivers, rules).at_row_owners(team)
    theirs = reduced_diagonal(
        layout, rules, collect(team, layout.size, [slivers.diagonal_entries()])
    )
    rows = index_of(reduced.rows)
    # A node may have no cell but slivers, and the difference is then round-off.
    others = np.maximum(operator.diagonal[rows] - theirs[rows], 1e-10 * operator.diagonal[rows])
    return add([reduced, Sparse.pairs(reduced.rows, reduced.rows, others)])


class SliverJacobi:
    """The context of a PETSc shell preconditioner."""

    def __init__(self, operator: Operator, slivers: Sparse, prefix: str) -> None:
        """Collective. `slivers` are the `reduced_slivers`."""
        layout, team, workspace = operator.layout, operator.layout.team, operator.layout.workspace
        self._reciprocals, self._rows = layout.vector(1 / operator.diagonal), index_of(slivers.rows)
        few, places = Layout(workspace, len(self._rows)), np.zeros(layout.size)
        places[self._rows] = np.arange(few.size)
        (columns,) = fetch(team, places, [slivers.columns])
        renumbered = Sparse(
            address(team.rank, np.arange(few.size)),
            slivers.columns - index_of(slivers.columns) + columns.astype(np.int64),
            slivers.entries,
        )
        self._loads, self._values = few.vector(), few.vector()
        self._pc = workspace.keep(PETSc.PC().create(team.comm))
        self._pc.setOptionsPrefix(prefix)
        self._pc.setOperators(few.matrix(few, renumbered))
        kind, inner = ("redundant", "redundant_") if few.total <= _FEW else ("bjacobi", "sub_")
        workspace.set_options({"pc_type": kind}, prefix)
        workspace.set_options(_FACTORISED, prefix + inner)
        self._pc.setFromOptions()

    def apply(self, _: Any, vector: Any, result: Any) -> None:
        result.pointwiseMult(vector, self._reciprocals)
        self._loads.array[:] = vector.array_r[self._rows]
        self._pc.apply(self._loads, self._values)
        result.array[self._rows] = self._values.array_r
