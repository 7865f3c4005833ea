"""The levels of a multigrid for the mortar system: order 1, and then each coarser mesh."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ddmortar.arrays import Bools, Floats
from ddmortar.fem.assemble import assemble_matrix
from ddmortar.mesh.mesh import Mesh
from ddmortar.mesh.nodes import Nodes, number_nodes
from ddmortar.parallel.addresses import address, dof_addresses, index_of
from ddmortar.parallel.petsc import Layout, PETSc
from ddmortar.parallel.sparse import Sparse, add, inner
from ddmortar.solvers.multigrid.transfer import (
    NEGLIGIBLE,
    coarse_rules,
    interpolated,
    interpolation_matrix,
    prolongation_matrix,
)
from ddmortar.solvers.operators import Operator, condense
from ddmortar.solvers.rules import Rules, times_transform
from ddmortar.solvers.system import System

_SMALL_ENOUGH = 2000  # unknowns; a factorisation beats more levels
_LARGE = 50_000  # from here on, assembling the first coarse level beats a triple product
_SPIKE = 0.75  # neighbouring spikes cost less together than their diagonal entries say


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
        interpolation = interpolation_matrix(nodes, count, layout.size)
        same_place = dof_addresses(nodes.at_points.astype(np.int64), count).ravel()
        rules = coarse_rules(layout, rules, interpolation, same_place)
        prolongation = prolongation_matrix(layout, coarse, interpolation, blank, rules, same_place)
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
    spikes = interpolated(layout, spikes, interpolation)
    spikes = times_transform(team, spikes, rules)
    spikes = spikes.at_row_owners(team).without_small(NEGLIGIBLE)
    energy = inner(spikes, spikes.scaled(_SPIKE * fine.diagonal[index_of(spikes.rows)]))

    extra = interpolated(layout, fine.extra, interpolation)
    extra = interpolated(layout, extra.transposed, interpolation)
    nodes = number_nodes(mesh, [1] * len(mesh.blocks))
    cells = assemble_matrix(nodes, system.laws_on(mesh), layout.block)
    return condense(coarse, cells, extra, rules, energy)[0]


def _galerkin(coarse: Layout, matrix: Any, prolongation: Any, dependent: Bools) -> Any:
    product = matrix.ptap(prolongation)
    # The copy leaves behind the product's work arrays, which are larger than it is.
    result = coarse.workspace.keep(product.copy())
    product.destroy()
    result.setDiagonal(coarse.vector(dependent), PETSc.InsertMode.ADD_VALUES)
    return result
