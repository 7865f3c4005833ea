"""Preconditioners for the positive definite operator. A user's PETSc option beats any of ours."""

from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.fem.pressure import mixed_laws
from ddmortar.parallel.petsc import Layout, PETSc, has_package
from ddmortar.solvers.choice import Choice, uses_mumps
from ddmortar.solvers.multigrid.levels import coarse_levels
from ddmortar.solvers.multigrid.smoother import SliverJacobi, reduced_slivers
from ddmortar.solvers.operators import Operator
from ddmortar.solvers.rules import system_rules
from ddmortar.solvers.system import System

# Keeps aggregates from spanning rubber and steel. On a bonded mount: 130 iterations, not over 1000.
_WEAK_BESIDE_RUBBER = 0.01
# On the benchmark's girder and board it leaves 4 % less fill than dissection, and is found sooner.
_MINIMUM_FILL = {"mat_mumps_icntl_7": 2}
# The bottom level is small, so it pays to solve it well. A fixed polynomial keeps CG valid.
_THREE_CYCLES = {
    "ksp_type": "chebyshev",
    "ksp_max_it": 3,
    "ksp_chebyshev_eigenvalues": "0.15,1.05",
    "ksp_norm_type": "none",
    "ksp_convergence_test": "skip",
}


def configure(pc: Any, choice: Choice, system: System, operator: Operator) -> None:
    """Collective. Make `pc` the chosen preconditioner of `operator`, up to its options."""
    layout, prefix = operator.layout, pc.getOptionsPrefix() or ""
    name = choice.preconditioner
    if name == "multigrid":
        _multigrid(pc, choice, system, operator)
        return
    if name == "direct":
        layout.workspace.set_options(direct_options(layout, choice.is_plate), prefix)
        return
    if choice.is_on_edges:
        _amg_on_edges(pc, system, operator)
        return
    _attach_motions(
        layout, operator.matrix, system, system.space.nodes.positions if layout.block > 1 else None
    )
    layout.workspace.set_options(_amg(layout, system), prefix)


def direct_options(layout: Layout, is_plate: bool = False) -> dict[str, Any]:
    if uses_mumps(layout):
        return {
            "pc_type": "cholesky",
            "pc_factor_mat_solver_type": "mumps",
            "mat_mumps_icntl_14": 100,
            # A definite matrix needs no pivoting, and so no scaling either.
            "mat_mumps_cntl_1": 0,
            "mat_mumps_icntl_8": 0,
        } | (_MINIMUM_FILL if is_plate else {})
    return {
        "pc_type": "redundant",
        "redundant_pc_type": "lu",
        "redundant_pc_factor_mat_ordering_type": "nd",
    }


def _amg(layout: Layout, system: System) -> dict[str, Any]:
    """Collective."""
    if layout.block == 1 and has_package("hypre"):
        return {
            "pc_type": "hypre",
            "pc_hypre_boomeramg_coarsen_type": "HMIS",
            "pc_hypre_boomeramg_interp_type": "ext+i",
            "pc_hypre_boomeramg_P_max": 4,
            "pc_hypre_boomeramg_agg_nl": int(system.space.nodes.mesh.dimension == 3),
            "pc_hypre_boomeramg_strong_threshold": 0.25,
            "pc_hypre_boomeramg_no_CF": None,
            "pc_hypre_boomeramg_relax_type_down": "l1-Gauss-Seidel",
            "pc_hypre_boomeramg_relax_type_up": "backward-l1-Gauss-Seidel",
        }
    is_mixed = layout.team.any(len(mixed_laws(system.laws)))
    return {
        "pc_type": "gamg",
        "pc_gamg_threshold": _WEAK_BESIDE_RUBBER if is_mixed else 0,
        "pc_gamg_coarse_eq_limit": 500,
        "pc_gamg_esteig_ksp_type": "cg",
        "mg_levels_ksp_type": "chebyshev",
        "mg_levels_pc_type": "jacobi",
        "mg_levels_ksp_max_it": 2,
    }


def _amg_on_edges(pc: Any, system: System, operator: Operator) -> None:
    """Collective. Edges are too stiff in rough modes, which Jacobi's method makes up for."""
    workspace, kinds = operator.layout.workspace, PETSc.PC.CompositeType
    matrix, is_costly = operator.on_edges()
    pc.setType("composite")
    # Smoothing the true residual saves a third of the iterations, for two more products in each.
    pc.setCompositeType(kinds.ADDITIVE if is_costly else kinds.SYMMETRIC_MULTIPLICATIVE)
    pc.setUseAmat(True)
    for index, options in enumerate([{"pc_type": "jacobi"}, _amg(operator.layout, system)]):
        pc.addCompositePCType(options["pc_type"])
        part = workspace.keep(pc.getCompositePC(index))
        part.setOperators(matrix)
        workspace.set_options(options, part.getOptionsPrefix())


def _attach_motions(layout: Layout, matrix: Any, system: System, points: Floats | None) -> None:
    """Give algebraic multigrid the rigid body motions, orthonormal as PETSc wants them."""
    if points is None or layout.block == 1:
        return
    motions = system.motions(points)
    basis = np.zeros((len(motions), layout.size))
    basis[:, : points.shape[0] * layout.block] = motions.reshape(len(motions), -1)
    basis = np.linalg.solve(np.linalg.cholesky(layout.team.sum(basis @ basis.T)), basis)
    matrix.setNearNullSpace(layout.null_space([layout.vector(each) for each in basis]))


def _multigrid(pc: Any, choice: Choice, system: System, operator: Operator) -> None:
    workspace, prefix = operator.layout.workspace, pc.getOptionsPrefix() or ""
    rules = operator.rules
    if not operator.elimination.has_pivots:
        rules = system_rules(workspace.team, system, system.coarse_constraints(), 1e-6)
    levels = coarse_levels(system, operator, rules)[::-1]
    pc.setType("mg")
    pc.setMGLevels(len(levels) + 1)
    for index, matrix in enumerate([*(level.matrix for level in levels), operator.stand_in]):
        workspace.keep(pc.getMGSmoother(index)).setOperators(matrix)
        if index:
            pc.setMGInterpolation(index, levels[index - 1].prolongation)

    bottom, factorises = levels[0], choice.factorises_bottom
    _attach_motions(bottom.layout, bottom.matrix, system, None if factorises else bottom.points)
    options = (
        direct_options(bottom.layout, choice.is_plate)
        if factorises
        else _amg(bottom.layout, system) | _THREE_CYCLES
    )
    workspace.set_options({"ksp_type": "preonly", **options}, prefix + "mg_coarse_")
    if not operator.is_assembled:
        top = workspace.keep(pc.getMGSmoother(len(levels)))
        _smooth_without_matrix(top, f"{prefix}mg_levels_{len(levels)}_", system, operator)
    smoother = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor"}
    workspace.set_options(smoother, prefix + "mg_levels_")


def _smooth_without_matrix(ksp: Any, prefix: str, system: System, operator: Operator) -> None:
    """Collective."""
    workspace = operator.layout.workspace
    order = workspace.team.max(max(system.space.nodes.orders, default=1))
    slivers = reduced_slivers(system, operator)
    if slivers is not None:
        context = SliverJacobi(operator, slivers, prefix + "slivers_")
        pc = workspace.keep(ksp.getPC())
        pc.setType("python")
        pc.setPythonContext(context)
    options = {
        "ksp_type": "chebyshev",
        "ksp_max_it": order + 1,
        "pc_type": "jacobi" if slivers is None else "python",
        "esteig_ksp_type": "cg",
        "ksp_chebyshev_esteig": f"0,{0.2 / order},0,1.15",
    }
    workspace.set_options(options, prefix)
