"""The bilinear form (flux(grad u), grad v) + (reaction u, v) on chunks of cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.fem import lanes
from ddmortar.fem.mapping import chunks
from ddmortar.mesh.mesh import Block, Mesh


class Law(Protocol):
    """What the kernels need of a material."""

    components: int

    @property
    def is_uniform(self) -> bool:
        """Whether `coefficients` are the same everywhere."""

    @property
    def has_reaction(self) -> bool: ...

    def coefficients(self, x: Floats) -> Floats:
        """(..., lanes) at the points `x` (dimension, lanes)."""

    def flux(self, coefficients: Floats, gradients: Floats) -> Floats:
        """(components, dimension, lanes) like `gradients`; linear in each argument."""

    def reaction(self, x: Floats) -> Floats:
        """(lanes,)."""


Laws = Sequence[Law]  # one for each block


@dataclass(frozen=True)
class Integrand:
    """A law on a chunk of cells, with the quadrature weights multiplied in."""

    law: Law
    cells: slice
    inverse: Floats
    coefficients: Floats
    reaction: Floats | None

    def flux(self, gradients: Floats) -> Floats:
        """From reference gradients to the fluxes that reference gradients test."""
        physical = lanes.product(gradients, self.inverse, False)
        return lanes.product(self.law.flux(self.coefficients, physical), self.inverse, True)

    def tensor(self) -> Floats:
        """(components, components, dimension, dimension, lanes): `flux` as a matrix.

        The axes are the trial component, the test component, and their directions.
        """
        count, (dimension, _, width) = self.law.components, self.inverse.shape
        tensor = np.empty((count, count, dimension, dimension, width))
        for component in range(count):
            physical = np.zeros((count, dimension, width))
            for direction in range(dimension):
                physical[component] = self.inverse[direction]
                flux = self.law.flux(self.coefficients, physical)
                tensor[component, :, direction] = lanes.product(flux, self.inverse, True)
        return tensor


def form_degree(block: Block, order: int, law: Law) -> int:
    """The quadrature degree that passes the patch test on any cell and keeps the optimal rate."""
    if not block.cell.is_simplex:
        return 2 * order + 1
    plain = law.is_uniform and not law.has_reaction and block.curved is None
    return 2 * order - 2 * plain


def integrands(mesh: Mesh, block: Block, law: Law, degree: int) -> Iterator[Integrand]:
    uniform = law.coefficients(np.zeros((mesh.dimension, 1))) if law.is_uniform else None
    for chunk in chunks(mesh, block, degree, law.components):
        reaction = law.reaction(chunk.points) * chunk.weights if law.has_reaction else None
        coefficients = law.coefficients(chunk.points) if uniform is None else uniform
        yield Integrand(law, chunk.cells, chunk.inverse, coefficients * chunk.weights, reaction)


def aspect_ratios(mesh: Mesh, block: Block, law: Law, samples: int = 300) -> Floats:
    """How stretched some cells are, in the metric of a scalar law."""
    some = block.subset(np.arange(0, len(block), max(1, len(block) // samples)))
    tensors = [each.tensor()[0, 0] for each in integrands(mesh, some, law, 0)]
    return np.sqrt(np.linalg.cond(np.concatenate(tensors, axis=2).T))
