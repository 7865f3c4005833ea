"""What a sample of the cells says of the preconditioners that will suit them."""

import numpy as np

from ddmortar.fem.form import aspect_ratios, largest_contrast, like_cells
from ddmortar.parallel.team import Team
from ddmortar.solvers.costs import Costs
from ddmortar.solvers.system import System

_SAMPLES = 4000  # cells of all blocks
_STRETCHED = 12  # point smoothers fail on cells that are longer than this, or as anisotropic
_SKEWED = 2  # cells that are more so than this are far from their edge matrix
_JUMP = 10  # and so are those in which the coefficient varies by this factor
_MANY = 0.05  # the share of stretched or skewed cells that counts
_FLAT, _MANY_FLAT = 4.5, 0.25  # a cell's width over its height, and the share of such cells
# Multigrid's cost on thin parts in iterations, fitted to the benchmark's board and girder: its
# set-up, and for each unit of flatness that of layers in a stack and that of free plates.
_SET_UP, _STACKED, _FREE = 30, 9, 25


def iterations_on_flat_cells(team: Team, system: System, costs: Costs) -> float:
    """Collective. What multigrid takes on an elastic solid with many such cells, and else 0."""
    if costs.components < 3:
        return 0.0
    mesh, sums = system.space.nodes.mesh, np.zeros(2)
    for block in mesh.blocks:
        corners = mesh.points[block.vertices[:: 1 + len(block) // 100]]
        extents = np.linalg.svd(corners - corners.mean(axis=1, keepdims=True), compute_uv=False)
        ratios = extents[:, 0] / extents[:, -1]
        # The median leaves out slivers, which the smoother deals with.
        sums += len(block) * np.array([np.mean(ratios > _FLAT), np.median(ratios)])
    share, flatness = team.sum(sums) / team.sum(mesh.cell_count)
    iterations = _SET_UP + flatness * max(_STACKED, _FREE * costs.free_surface / costs.surface)
    return float(iterations) if share > _MANY_FLAT else 0.0


def stretched_and_skewed(team: Team, system: System) -> tuple[bool, bool]:
    """Collective. Whether many cells of a scalar problem are the one, and the other."""
    if system.space.components > 1:
        return False, False  # aggregation does no better there
    mesh = system.space.nodes.mesh
    cells, counts = team.sum(mesh.cell_count), np.zeros(2)
    for block, _, _, law in like_cells(system.space.nodes, system.laws):
        samples = int(np.clip(_SAMPLES * len(block) // cells, 8, 300))
        ratios = aspect_ratios(mesh, block, law, samples)
        counts += len(block) * np.mean(ratios > [[_STRETCHED], [_SKEWED]], axis=1)
    stretched, skewed = team.sum(counts) > _MANY * cells
    return bool(stretched), bool(skewed)


def jumps_inside_cells(team: Team, system: System) -> bool:
    """Collective. Whether the coefficient of a scalar problem does."""
    mesh = system.space.nodes.mesh
    contrasts = (
        largest_contrast(mesh, block, law, max(8, _SAMPLES * len(block) // mesh.cell_count))
        for block, _, _, law in like_cells(system.space.nodes, system.laws)
    )
    return team.any(max(contrasts, default=1) > _JUMP)
