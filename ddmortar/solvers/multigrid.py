"""The levels of a multigrid for the mortar system: order 1, and then each coarser mesh.

A prolongation fills in the coarse non-mortar values, interpolates inside each subdomain, and keeps
the free fine values. A coarse non-mortar node takes the rule of the fine node at the same place,
applied to interpolated values, so no coarse level needs intersections of its own.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.assemble import assemble_matrix
from ddmortar.fem.pattern import Csr, with_room
from ddmortar.mesh.mesh import Mesh
from ddmortar.mesh.nodes import Nodes, number_nodes
from ddmortar.parallel.addresses import address, dof_addresses, index_of
from ddmortar.parallel.petsc import Layout, PETSc
from ddmortar.parallel.sparse import Sparse, add, add_at_row_owners, inner, multiply
from ddmortar.solvers.operators import Operator, condense
from ddmortar.solvers.rules import Rules, resolve, transform
from ddmortar.solvers.splice import spliced_matrix, take_rim
from ddmortar.solvers.system import System

_SMALL_ENOUGH = 2000  # unknowns; a factorisation beats more levels
_LARGE = 50_000  # from here on, assembling the first coarse level beats a triple product
_SPIKE = 0.75  # neighbouring spikes cost less together than their diagonal entries say
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Level:
    """`points` are those of its nodes, and `prolongation` leads to the next finer level."""

    layout: Layout
    matrix: Any
    points: Floats
    prolongation: Any = None


def transfers(system: System, layout: Layout) -> list[Nodes]:
    """Collective. The nodes that each level interpolates to, finest first."""
    nodes = system.space.nodes
    lowered = [nodes] if layout.team.any(any(order > 1 for order in nodes.orders)) else []
    return lowered + system.coarser[::-1]


def coarse_levels(system: System, operator: Operator, rules: Rules) -> list[Level]:
    """Collective. The levels below `operator`, finest first. `rules` tie its interfaces."""
    layout, matrix, blank = operator.layout, operator.matrix, operator.rules.dependent
    count = layout.block
    levels: list[Level] = []
    for nodes in transfers(system, layout):
        if levels and layout.total <= _SMALL_ENOUGH:
            break
        coarse = Layout(layout.workspace, len(nodes.mesh.points) * count, count)
        interpolation = _interpolation(nodes, count, layout.size)
        same_place = dof_addresses(nodes.at_points.astype(np.int64), count).ravel()
        rules = _coarse_rules(layout, rules, interpolation, same_place)
        prolongation = _prolongation(layout, coarse, interpolation, blank, rules, same_place)
        if not levels and (layout.total > _LARGE or not operator.is_assembled):
            matrix = _assembled(system, operator, coarse, nodes.mesh, interpolation, rules)
        else:
            matrix = _galerkin(coarse, matrix, prolongation, rules.dependent)
        levels.append(Level(coarse, matrix, nodes.mesh.points, prolongation))
        layout, blank = coarse, rules.dependent
    return levels


def _assembled(
    system: System, fine: Operator, coarse: Layout, mesh: Mesh, interpolation: Any, rules: Rules
) -> Any:
    """Collective. The coarse matrix from its own cells, at a fraction of a triple product's cost.

    The cells miss what the fine rules change in an interpolated function. That is a spike at each
    dependent node, whose energy the fine diagonal gives.
    """
    layout, team = fine.layout, fine.layout.team
    dependent = address(team.rank, np.flatnonzero(fine.rules.dependent[: system.space.size]))
    spikes = add([fine.rules.matrix, Sparse.pairs(dependent, dependent, -1.0)])
    spikes = _interpolated(layout, spikes, interpolation)
    spikes = multiply(team, spikes, transform(team, rules, np.arange(coarse.size)))
    spikes = spikes.at_row_owners(team).without_small(_NEGLIGIBLE)
    energy = inner(spikes, spikes.scaled(_SPIKE * fine.diagonal[index_of(spikes.rows)]))

    extra = _interpolated(layout, fine.extra, interpolation)
    extra = _interpolated(layout, extra.transposed, interpolation)
    nodes = number_nodes(mesh, [1] * len(mesh.blocks))
    cells = assemble_matrix(nodes, system.laws_on(mesh), layout.block)
    return condense(coarse, cells, extra, rules, energy)[0]


def _interpolation(nodes: Nodes, components: int, rows: int) -> Any:
    """CSR, (rows, points * components). Rows past the nodes' are empty."""
    matrix = nodes.interpolation()
    if components > 1:
        matrix = sparse.kron(matrix, sparse.identity(components, format="csr"), "csr")
    matrix.resize(rows, matrix.shape[1])
    return matrix


def _interpolated(layout: Layout, matrix: Sparse, interpolation: Any) -> Sparse:
    """Collective. `matrix` times every rank's interpolation."""
    team = layout.team
    by_column = matrix.transposed.at_row_owners(team)
    columns = address(team.rank, np.arange(interpolation.shape[1]))
    needed = Sparse(by_column.rows, columns, interpolation[index_of(by_column.rows)])
    return inner(by_column, needed.compacted())


def _coarse_rules(layout: Layout, fine: Rules, interpolation: Any, same_place: Ints) -> Rules:
    coarse_of = np.full(layout.size, -1)
    coarse_of[same_place] = np.arange(len(same_place))
    rows = coarse_of[index_of(fine.matrix.rows)]
    kept = fine.matrix.with_rows(rows >= 0)
    renamed = Sparse.of(address(layout.team.rank, rows[rows >= 0]), kept.columns, kept.entries)
    raw = _interpolated(layout, renamed, interpolation)
    return resolve(layout.team, fine.dependent[same_place], raw, _NEGLIGIBLE)


def _prolongation(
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


def _galerkin(coarse: Layout, matrix: Any, prolongation: Any, dependent: Bools) -> Any:
    product = matrix.ptap(prolongation)
    # The copy leaves behind the product's work arrays, which are larger than it is.
    result = coarse.workspace.keep(product.copy())
    product.destroy()
    result.setDiagonal(coarse.vector(dependent), PETSc.InsertMode.ADD_VALUES)
    return result
