"""The map from the reference cell, sampled on chunks of cells that fit in the cache."""

from collections.abc import Iterator
from functools import cached_property

from ddmortar.arrays import Floats, format_point
from ddmortar.errors import InputError
from ddmortar.fem import lanes
from ddmortar.fem.basis import Basis, dense_basis
from ddmortar.mesh.mesh import Block, Mesh

_LANES = 10_000


class Chunk:
    """Some cells of a block at the points of a quadrature rule.

    Attributes:
        inverse: (dimension, dimension, lanes), the gradients of the reference coordinates.
        weights: (lanes,), the volume that each point stands for.
    """

    def __init__(self, mesh: Mesh, block: Block, cells: slice, degree: int) -> None:
        self.cells = cells
        self._basis: Basis = dense_basis(block.cell, block.geometry_order, degree)
        if block.curved is None:
            self._relative = lanes.gather(mesh.points, block.vertices[cells])
        else:
            self._relative = block.curved[cells].transpose(2, 1, 0).copy()
        # Differences first, or a model far from the origin loses digits.
        self._origins = self._relative[:, :1].copy()
        self._relative -= self._origins
        self.inverse, volumes = lanes.invert(self._basis.gradients(self._relative))
        if not volumes.min() > 0:
            raise InputError(
                f"the cell at {format_point(self.points[:, volumes.argmin()])} is tangled; mesh "
                "that place again, and more finely if it is curved or follows a [[shape]]"
            )
        rule = block.cell.quadrature(degree)[1]
        self.weights = (volumes.reshape(len(rule), -1) * rule[:, None]).ravel()

    @cached_property
    def points(self) -> Floats:
        """(dimension, lanes)."""
        points = self._basis.table @ self._relative + self._origins
        return points.reshape(len(points), -1)


def chunks(mesh: Mesh, block: Block, degree: int, components: int = 1) -> Iterator[Chunk]:
    """All cells of a block, at the points of the rule that is exact to `degree`."""
    size = max(4, _LANES // (len(block.cell.quadrature(degree)[1]) * components))
    for start in range(0, len(block), size):
        yield Chunk(mesh, block, slice(start, start + size), degree)
