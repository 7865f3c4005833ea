"""Structured meshes of boxes."""

from itertools import permutations
from math import factorial, prod

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.case.schema import Box
from ddmortar.mesh.cells import HEXAHEDRON, QUADRILATERAL, TETRAHEDRON, TRIANGLE, Cell
from ddmortar.mesh.mesh import NO_REGION, Block, Mesh
from ddmortar.mesh.nodes import point_keys

_CELLS = {"quad": QUADRILATERAL, "triangle": TRIANGLE, "hex": HEXAHEDRON, "tet": TETRAHEDRON}


def box_cells(box: Box) -> tuple[Cell, int]:
    """The type and the number of cells."""
    cell = _CELLS[box.cell]
    return cell, prod(box.cells) * (factorial(cell.dimension) if cell.is_simplex else 1)


def box_mesh(box: Box, subdomain: int) -> tuple[Mesh, list[str]]:
    """The mesh, and the names of its sides. In place of its root, a facet has its side's index."""
    cell, _ = box_cells(box)
    axes = range(cell.dimension)
    lines = [_grid_line(box, axis) for axis in axes]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, cell.dimension)
    numbers = np.arange(len(points), dtype=np.int32).reshape([len(line) for line in lines])
    origins = numbers[(slice(-1),) * cell.dimension]
    pattern = _pattern(cell)
    steps = (pattern @ (np.array(numbers.strides) // numbers.itemsize)).astype(np.int32)
    vertices = (origins.reshape(-1, 1, 1) + steps).reshape(-1, steps.shape[1])

    first_cells = np.arange(origins.size).reshape(origins.shape) * len(pattern)
    facets = []
    for name, (axis, end) in enumerate((axis, end) for axis in axes for end in (0, 1)):
        layer = first_cells.take(-end, axis=axis).ravel()
        for side, facet in enumerate(cell.facets):
            for child in np.flatnonzero((pattern[:, facet, axis] == end).all(axis=1)):
                facets.append(np.column_stack(np.broadcast_arrays(layer + child, side, name)))
    block = Block(cell, subdomain, NO_REGION, vertices, np.concatenate(facets))
    names = ["xyz"[axis] + end for axis in axes for end in ("min", "max")]
    return Mesh(points, point_keys(subdomain, len(points)), [block]), names


def _pattern(cell: Cell) -> Floats:
    """(cells, vertices, dimension): the cells of the unit cube. Simplices share its diagonal."""
    if not cell.is_simplex:
        return cell.vertices[None]
    simplices = []
    for order in permutations(np.eye(cell.dimension)):
        path = np.cumsum([np.zeros(cell.dimension), *order], axis=0)
        if np.linalg.det(order) < 0:
            path[[1, 2]] = path[[2, 1]]
        simplices.append(path)
    return np.array(simplices)


def _grid_line(box: Box, axis: int) -> Floats:
    share = np.linspace(0, 1, box.cells[axis] + 1)
    if box.grading:
        low, high = ("xyz"[axis] + end in box.grading.toward for end in ("min", "max"))
        power = box.grading.power
        if low and high:
            share = 0.5 + np.sign(share - 0.5) * (1 - (1 - abs(2 * share - 1)) ** power) / 2
        elif low or high:
            share = share**power if low else 1 - (1 - share) ** power
    line = box.min[axis] + share * (box.max[axis] - box.min[axis])
    line[-1] = box.max[axis]
    return line
