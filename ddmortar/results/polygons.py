"""The solution on flat polygons, for the report's pictures."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.mesh.mesh import CUT
from ddmortar.mesh.nodes import Nodes
from ddmortar.parallel.team import Team

_ENOUGH = 8000  # polygons; cells are split up to this, so that curves and high orders show
_MOST_SPLITS = 24


@dataclass(frozen=True)
class Polygons:
    """This rank's cells in 2D, or outer facets in 3D, each as splits^2 polygons, row by row.

    Attributes:
        corners: (polygons, 4, dimension) in cyclic order. A triangle repeats its last corner.
        values: (polygons, 4, components).
        total: the cells or facets of all ranks.
    """

    corners: Floats
    values: Floats
    subdomains: Ints
    splits: int
    total: int


def visible_polygons(team: Team, nodes: Nodes, values: Floats) -> Polygons:
    """Collective. From `values` (nodes, components)."""
    faces, dimension = list(_faces(nodes)), nodes.mesh.dimension
    total = team.sum(sum(len(numbers) for *_, numbers in faces))
    is_linear = team.max(max(nodes.orders, default=1)) == 1
    splits = 1 if is_linear else min(max(math.isqrt(_ENOUGH // total), 1), _MOST_SPLITS)
    parts = [(np.empty((0, 4, dimension)), np.empty((0, 4, values.shape[1])), np.empty(0, int))]
    for index, ring, numbers in faces:
        block, fields = nodes.mesh.blocks[index], (nodes.positions, values)
        if splits == 1:
            corners, shown = (field[numbers[:, ring]] for field in fields)
        else:
            points = _split_weights(splits) @ block.cell.vertices[ring]
            table = block.cell.basis(nodes.orders[index], points)
            corners, shown = (
                (table @ field[numbers]).reshape(-1, 4, field.shape[1]) for field in fields
            )
            if ring[2] == ring[3]:  # the tip of a triangle must be one point, to the last bit
                tips = corners.reshape(-1, splits, splits, 4, dimension)[:, -1]
                tips[:, :, 3] = tips[:, :, 2]
        parts.append((corners, shown, np.full(len(corners), block.subdomain)))
    corners, shown, subdomains = map(np.concatenate, zip(*parts, strict=True))
    return Polygons(corners, shown, subdomains, splits, total)


def _faces(nodes: Nodes) -> Iterator[tuple[int, list[int], Ints]]:
    """A block's index, four local vertices in cyclic order, and the nodes of the cells."""
    for index, (block, _, numbers) in enumerate(nodes):
        if nodes.mesh.dimension == 2:
            yield index, _ring(list(range(len(block.cell.vertices)))), numbers
            continue
        for side, cells, roots in block.sides():
            yield index, _ring(block.cell.facets[side]), numbers[cells[roots != CUT]]


def _ring(vertices: list[int]) -> list[int]:
    return [vertices[min(index, len(vertices) - 1)] for index in (0, 1, 3, 2)]


def _split_weights(splits: int) -> Floats:
    """(splits^2 * 4, 4): the corners of the small polygons, as blends of the large one's."""
    rows, columns = np.divmod(np.arange(splits**2)[:, None], splits)
    s, t = np.add(columns, [0, 1, 1, 0]) / splits, np.add(rows, [0, 0, 1, 1]) / splits
    return np.stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t], axis=2).reshape(-1, 4)
