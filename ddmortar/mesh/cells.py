"""Reference cells, with their Lagrange bases and quadrature rules. Node orders are Basix's."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import basix
import numpy as np

from ddmortar.arrays import Floats, Ints


@dataclass(frozen=True)
class Cell:
    """A reference cell. Tables are cached: do not write to them."""

    name: str
    highest_order: int

    def __reduce__(self) -> tuple[Any, ...]:
        return cell_named, (self.name,)

    @property
    def _type(self) -> Any:
        return basix.CellType[self.name]

    @cached_property
    def vertices(self) -> Floats:
        """(vertices, dimension)."""
        return np.array(basix.geometry(self._type))

    @property
    def dimension(self) -> int:
        return self.vertices.shape[1]

    @property
    def is_simplex(self) -> bool:
        return len(self.vertices) == self.dimension + 1

    @property
    def is_tensor(self) -> bool:
        return len(self.vertices) == 2**self.dimension

    @cached_property
    def centre(self) -> Floats:
        """(1, dimension)."""
        return self.vertices.mean(axis=0, keepdims=True)

    @cached_property
    def facets(self) -> list[list[int]]:
        """The vertices of each facet, in the order of the facet's own reference cell."""
        return basix.topology(self._type)[-2]

    @cached_property
    def outward_signs(self) -> Floats:
        """(facets,): 1 where the right-hand normal of a facet points out of the cell, else -1."""
        signs = []
        for facet in self.facets:
            corners = self.vertices[facet]
            tangents = corners[1 : self.dimension] - corners[0]
            signs.append(np.sign(np.linalg.det([corners[0] - self.centre[0], *tangents])))
        return np.array(signs)

    def facet_cell(self, facet: int) -> "Cell":
        return FACET_CELLS[len(self.facets[facet]) - 2]

    def nodes(self, order: int) -> Floats:
        """(nodes, dimension), vertices first, with Gauss-Lobatto points on the edges."""
        return _nodes(self, order, "gll_warped")

    def lattice(self, order: int) -> Floats:
        """The equidistant counterparts of `nodes`."""
        return _nodes(self, order, "equispaced")

    def basis(self, order: int, points: Floats) -> Floats:
        """(points, nodes)."""
        return self._tabulate(order, 0, points)[0]

    def gradients(self, order: int, points: Floats) -> Floats:
        """(dimension, points, nodes)."""
        return self._tabulate(order, 1, points)[1:]

    def _tabulate(self, order: int, derivatives: int, points: Floats) -> Floats:
        element = _element(self, order, "gll_warped")
        return element.tabulate(derivatives, np.array(points, float, order="C"))[..., 0]

    def quadrature(self, degree: int) -> tuple[Floats, Floats]:
        """Points (points, dimension) and weights. Gauss points on tensor cells, x slowest."""
        return _quadrature(self, degree)

    def facet_nodes(self, order: int, facet: int) -> Ints:
        """The nodes on a facet, in the order of the facet's own basis."""
        return _facet_nodes(self, order, facet)

    def node_at(self, order: int, points: Floats) -> Ints:
        """The node at each of `points` (..., dimension)."""
        distances = np.linalg.norm(points[..., None, :] - self.nodes(order), axis=-1)
        assert distances.min(axis=-1).max() < 1e-10
        return distances.argmin(axis=-1)

    def excess(self, points: Floats) -> Floats:
        """How far each of `points` (points, dimension) lies outside; negative inside."""
        normals = np.array(basix.cell.facet_outward_normals(self._type))
        origins = self.vertices[[facet[0] for facet in self.facets]]
        return np.einsum("pfi,fi->pf", points[:, None] - origins, normals).max(axis=1)


INTERVAL = Cell("interval", 8)
TRIANGLE = Cell("triangle", 8)
QUADRILATERAL = Cell("quadrilateral", 8)
TETRAHEDRON = Cell("tetrahedron", 3)
HEXAHEDRON = Cell("hexahedron", 8)
PRISM = Cell("prism", 2)
PYRAMID = Cell("pyramid", 2)
FACET_CELLS = (INTERVAL, TRIANGLE, QUADRILATERAL)


def cell_named(name: str) -> Cell:
    return {c.name: c for c in (*FACET_CELLS, TETRAHEDRON, HEXAHEDRON, PRISM, PYRAMID)}[name]


@cache
def _element(cell: Cell, order: int, variant: str) -> Any:
    family = basix.ElementFamily.P
    return basix.create_element(family, cell._type, order, basix.LagrangeVariant[variant])


@cache
def _nodes(cell: Cell, order: int, variant: str) -> Floats:
    return np.array(_element(cell, order, variant).points)


@cache
def _quadrature(cell: Cell, degree: int) -> tuple[Floats, Floats]:
    # Basix's default rules on simplices have a negative weight at degree 3 alone.
    degree += cell.is_simplex and degree == 3 and cell.dimension > 1
    rule = basix.QuadratureType["default" if cell.is_simplex else "gauss_jacobi"]
    points, weights = basix.make_quadrature(cell._type, degree, rule=rule)
    return np.array(points), np.array(weights)


@cache
def _facet_nodes(cell: Cell, order: int, facet: int) -> Ints:
    shape = cell.facet_cell(facet)
    points = shape.basis(1, shape.nodes(order)) @ cell.vertices[cell.facets[facet]]
    return cell.node_at(order, points)


@cache
def bulge_completion(cell: Cell) -> Floats:
    """(nodes, nodes) at order 2: moves the face and cell centres to suit the moves of the edges.

    The result is the serendipity map, which is how quad8, hex20 and wedge15 cells are defined.
    """
    support = cell.basis(1, cell.nodes(2)) > 1e-9
    counts = support.sum(axis=1)
    within = ~(support[None] & ~support[:, None]).any(axis=2)
    return (within & (counts == 2)) * (2 / counts[:, None])
