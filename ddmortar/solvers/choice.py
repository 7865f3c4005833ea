"""Which preconditioner to start with, and which to change to when it converges too slowly."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ddmortar.case.schema import Solver
from ddmortar.fem import trilinear
from ddmortar.fem.pressure import mixed_laws
from ddmortar.parallel.petsc import Layout, PETSc, has_package, parse_options
from ddmortar.solvers.costs import Costs
from ddmortar.solvers.multigrid.levels import transfers
from ddmortar.solvers.shapes import (
    iterations_on_flat_cells,
    jumps_inside_cells,
    stretched_and_skewed,
)
from ddmortar.solvers.system import System

TINY = 2000  # unknowns
_DIRECT_BOTTOM = 4000
_WORTH_SAVING = 50_000  # below this a matrix of order 1 costs little, and smooths better
_EDGE_ITERATIONS = 50  # with more to come, it pays to start again on the true matrix
_THIN = 1.5  # cells through a part
_LARGEST_PLATE = 500_000  # unknowns; nested dissection scales better than a local ordering
_BOTTOM_SHARE = 0.75  # of the iterations' time, that a factorised bottom level saves
_FLAT_SHARE = 0.33  # the same on flat cells, after the time of its solves
_TUNING = ("ksp_max", "ksp_type", "pc_", "mg_", "fieldsplit_")


@dataclass(frozen=True)
class Choice:
    """Attributes:
    reason: for the user.
    bottom: what the multigrid's last level costs.
    is_plate: whether the parts are thin, and small enough for a local ordering of the factor.
    reads_upper: whether the preconditioner needs only the upper triangle of the matrix.
    """

    preconditioner: str
    reason: str = "as the case asks"
    is_matrix_free: bool = False
    bottom: Costs | None = None
    factorises_bottom: bool = False
    is_plate: bool = False
    reads_upper: bool = False

    @property
    def is_on_edges(self) -> bool:
        """Whether algebraic multigrid gets the edge matrix of hexahedra, for want of their own."""
        return self.preconditioner == "amg" and self.is_matrix_free

    def __str__(self) -> str:
        bottom = " with a factorised coarse level" * self.factorises_bottom
        return self.preconditioner + bottom + " on the cells' edges" * self.is_on_edges


def uses_mumps(layout: Layout) -> bool:
    """For a factorisation."""
    return has_package("mumps") and layout.total > TINY


def fitted(
    choice: Choice, system: System, layout: Layout, settings: Solver, costs: Costs
) -> Choice:
    """Collective. With the details of a factorisation."""
    factorised = costs if choice.preconditioner == "direct" else choice.bottom or costs
    is_plate = (
        costs.dimension == 3 and costs.layers < _THIN and factorised.unknowns < _LARGEST_PLATE
    )
    if choice.preconditioner != "direct" or not uses_mumps(layout):
        return replace(choice, is_plate=is_plate)
    is_mixed = layout.team.any(len(mixed_laws(system.laws)))
    # PETSc's options may ask for the whole matrix, as another factorisation or a viewer does.
    is_tuned = _has_option(settings, ("pc_", "ksp_view_"))
    return replace(choice, is_plate=is_plate, reads_upper=not (is_mixed or is_tuned))


def choose(system: System, layout: Layout, settings: Solver, costs: Costs) -> Choice:
    """Collective. Resolves "auto", and "multigrid" where there are no levels."""
    options = parse_options(settings.options)
    own_type = options.get("pc_type")
    pivots = system.constraints.pivots
    is_saddle = layout.team.any((pivots < 0).any() or (settings.method == "saddle" and len(pivots)))
    if own_type in (None, "fieldsplit") and is_saddle:
        own_type = options.get("fieldsplit_u_pc_type", own_type)
    if own_type not in (None, "mg", "fieldsplit"):
        return Choice(str(own_type))
    name, levels = settings.preconditioner, transfers(system, layout)
    if name in ("amg", "direct"):
        return Choice(name)
    on_flat_cells = iterations_on_flat_cells(layout.team, system, costs) * costs.iteration
    if name == "auto" and own_type != "mg":
        if layout.total <= TINY and not any(key.startswith(("ksp_max", "pc_")) for key in options):
            return Choice("direct", "the problem is small")
        if may_change(settings) and costs.layers < _THIN and costs.factorisation < on_flat_cells:
            return Choice("direct", "the parts are thin, so they factorise fast and iterate slowly")
        is_stretched, is_skewed = stretched_and_skewed(layout.team, system)
        if is_stretched:
            return Choice("amg", "the cells are stretched, or the material is anisotropic")
        if not (levels or is_saddle or is_skewed) and _suits_edges(system, layout, settings):
            return Choice("amg", "there are no coarser levels", is_matrix_free=True)
    if not levels:
        return Choice("amg", "there are no coarser levels")
    sizes = layout.team.sum(np.array([len(each.mesh.points) for each in levels])) * layout.block
    bottom = costs.coarsened(sizes[-1])
    is_worth_it = layout.block > 1 and _pays(bottom, costs, costs.iterations)
    is_worth_it |= bottom.factorisation < _FLAT_SHARE * on_flat_cells
    return Choice(
        "multigrid",
        "there are coarser levels" if name == "auto" else Choice.reason,
        _is_faster_without_matrix(system, layout),
        bottom,
        bool(sizes[-1] <= _DIRECT_BOTTOM or is_worth_it),
    )


def may_change(settings: Solver) -> bool:
    """Whether the choice is ours: the user has named no preconditioner, and tuned none."""
    is_tuned = any(key.startswith(_TUNING) for key in parse_options(settings.options))
    return settings.preconditioner == "auto" and not is_tuned


def faster_choice(choice: Choice, costs: Costs, remaining: float) -> Choice | None:
    """What beats `remaining` more iterations of `choice`, if anything does."""
    if choice.preconditioner == "direct":
        return None
    if choice.is_on_edges and remaining > _EDGE_ITERATIONS:
        return Choice("amg")
    bottom = None if choice.factorises_bottom else choice.bottom
    # A factorised bottom level may not be the cure, so it has to be far the cheaper try.
    if bottom and _pays(bottom, costs, remaining):
        retry = bottom.factorisation + costs.iterations * (costs.iteration + bottom.sweep)
        if 2 * retry < min(costs.factorisation, remaining * costs.iteration):
            return replace(choice, factorises_bottom=True)
    if math.isfinite(costs.factorisation) and costs.factorisation < remaining * costs.iteration:
        return Choice("direct")
    return None


def _has_option(settings: Solver, starts: tuple[str, ...]) -> bool:
    """In the case, or among PETSc's own options."""
    keys = [*PETSc.Options().getAll(), *parse_options(settings.options)]
    return any(key.startswith(starts) for key in keys)


def _pays(bottom: Costs, costs: Costs, iterations: float) -> bool:
    return bottom.factorisation < iterations * (_BOTTOM_SHARE * costs.iteration - bottom.sweep)


def _is_faster_without_matrix(system: System, layout: Layout) -> bool:
    nodes = system.space.nodes
    if nodes.mesh.dimension < 3:
        return False
    if layout.team.any(any(order > 1 for order in nodes.orders)):
        return True
    cells = zip(nodes.mesh.blocks, nodes.orders, system.laws, strict=True)
    is_fast = layout.block > 1 or all(trilinear.applies_to(*each) for each in cells)
    return layout.total > _WORTH_SAVING and not layout.team.any(not is_fast)


def _suits_edges(system: System, layout: Layout, settings: Solver) -> bool:
    """Collective. A case's limit on the iterations must leave room for a second try."""
    is_ours = not _has_option(settings, _TUNING) and settings.max_iterations > 3 * _EDGE_ITERATIONS
    is_plain = layout.block == 1 and system.constraints.is_diagonal
    is_large = is_ours and is_plain and _is_faster_without_matrix(system, layout)
    return is_large and not jumps_inside_cells(layout.team, system)
