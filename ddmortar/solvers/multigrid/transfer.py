"""From one level of the multigrid to the next.

A prolongation fills in the coarse non-mortar values, interpolates inside each subdomain, and keeps
the free fine values. A coarse non-mortar node takes the rule of the fine node at the same place,
applied to interpolated values, so no coarse level needs intersections of its own.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Ints
from ddmortar.fem.pattern import Csr, with_room
from ddmortar.mesh.nodes import Nodes
from ddmortar.parallel.addresses import address, index_of
from ddmortar.parallel.petsc import Layout
from ddmortar.parallel.sparse import Sparse, add_at_row_owners, multiply, multiply_by_rows
from ddmortar.solvers.rules import Rules, resolve
from ddmortar.solvers.splice import spliced_matrix, take_rim

NEGLIGIBLE = 1e-6


def interpolation_matrix(nodes: Nodes, components: int, rows: int) -> Any:
    """CSR, (rows, points * components). Rows past the nodes' are empty."""
    matrix = nodes.interpolation()
    if components > 1:
        matrix = sparse.kron(matrix, sparse.identity(components, format="csr"), "csr")
    matrix.resize(rows, matrix.shape[1])
    return matrix


def interpolated(layout: Layout, matrix: Sparse, interpolation: Any) -> Sparse:
    """Collective. `matrix` times every rank's interpolation."""
    team = layout.team
    columns = address(team.rank, np.arange(interpolation.shape[1]))
    return multiply_by_rows(
        team, matrix, lambda rows: Sparse(rows, columns, interpolation[index_of(rows)]).compacted()
    )


def coarse_rules(layout: Layout, fine: Rules, interpolation: Any, same_place: Ints) -> Rules:
    coarse_of = np.full(layout.size, -1)
    coarse_of[same_place] = np.arange(len(same_place))
    rows = coarse_of[index_of(fine.matrix.rows)]
    kept = fine.matrix.with_rows(rows >= 0)
    renamed = Sparse.of(address(layout.team.rank, rows[rows >= 0]), kept.columns, kept.entries)
    raw = interpolated(layout, renamed, interpolation)
    return resolve(layout.team, fine.dependent[same_place], raw, NEGLIGIBLE)


def prolongation_matrix(
    fine: Layout, coarse: Layout, interpolation: Any, blank: Bools, rules: Rules, same_place: Ints
) -> Any:
    """Collective. `blank` masks the fine values that the fine operator does not solve for."""
    team = fine.team
    core = Csr(
        interpolation.indptr.copy(), *map(with_room, (interpolation.indices, interpolation.data))
    )
    rim = take_rim(core, blank, rules.dependent, team.rank)
    filled = multiply(team, rim.with_rows(~blank[index_of(rim.rows)]), rules.matrix)
    # Stored zeros give the dependent coarse values a place on the Galerkin diagonal.
    dependent = np.flatnonzero(rules.dependent)
    zeros = Sparse.pairs(
        address(team.rank, same_place[dependent]), address(team.rank, dependent), 0.0
    )
    return spliced_matrix(fine, coarse, core, add_at_row_owners(team, [filled, zeros]))
