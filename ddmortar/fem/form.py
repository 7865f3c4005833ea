"""The bilinear form (flux(grad u), grad v) + (reaction u, v) on chunks of cells."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.fem import lanes
from ddmortar.fem.batches import batches, by_shape
from ddmortar.fem.mapping import chunks
from ddmortar.mesh.cells import PRISM
from ddmortar.mesh.mesh import Block, Mesh
from ddmortar.mesh.nodes import Nodes

Product = Callable[[Floats, Floats], None]  # adds to its second argument
_UPPER = np.triu_indices(3)


class Law(Protocol):
    """What the kernels need of a material."""

    components: int

    @property
    def is_uniform(self) -> bool:
        """Whether `coefficients` are the same everywhere."""

    @property
    def has_reaction(self) -> bool: ...

    @property
    def kind(self) -> Hashable:
        """Equal for two laws only if they give the same form."""

    def coefficients(self, x: Floats) -> Floats:
        """(..., lanes) at the points `x` (dimension, lanes). Just (lanes,) scales the gradient."""

    def flux(self, coefficients: Floats, gradients: Floats) -> Floats:
        """(components, dimension, lanes) like `gradients`; linear in each argument."""

    def fused_flux(self, integrand: "Integrand") -> Callable[[Floats], None]:
        """In 3D: what overwrites reference gradients with the weighted fluxes that these test."""

    def fused_product(self, integrand: "Integrand", slopes: Floats, cells: Ints) -> Product | None:
        """In 3D: one kernel that adds the product with `cells`, if there is one for their size."""

    def reaction(self, x: Floats) -> Floats:
        """(lanes,)."""


Laws = Sequence[Law]  # one for each block


@dataclass(frozen=True)
class Integrand:
    """A law on a chunk of cells. An array that is constant in each cell has one lane for it.

    Attributes:
        rule: (points,), the weights in the reference cell.
        coefficients: (..., lanes), times the determinants.
        reaction: (lanes,), times the determinants and the weights.
    """

    law: Law
    cells: slice
    rule: Floats
    inverse: Floats
    coefficients: Floats
    reaction: Floats | None

    @cached_property
    def tensor(self) -> Floats:
        """(components, components, dimension, dimension, lanes), without the weights.

        It takes reference gradients to the fluxes that reference gradients test. The axes are the
        trial component, the test component, and their directions.
        """
        count, dimension = self.law.components, len(self.inverse)
        if self.coefficients.ndim == 1:  # a scalar times the gradient
            return lanes.metric(self.inverse, self.coefficients)[None, None]
        width = self.coefficients.shape[-1]
        tensor = np.empty((count, count, dimension, dimension, width))
        for component in range(count):
            physical = np.zeros((count, dimension, width))
            for direction in range(dimension):
                physical[component] = lanes.repeated(self.inverse[direction], width)
                flux = self.law.flux(self.coefficients, physical)
                tensor[component, :, direction] = lanes.product(flux, self.inverse, True)
        return tensor

    def upper_half(self) -> Floats:
        """(6, lanes): of the symmetric tensor of a scalar law in 3D."""
        return self.tensor[0, 0][_UPPER]


def like_cells(nodes: Nodes, laws: Laws) -> Iterator[tuple[Block, int, Ints, Law]]:
    """All cells, in `batches` with their order, their nodes and their law."""
    for index, block, order, numbers in batches(nodes, [law.kind for law in laws]):
        for part, own in by_shape(block, numbers):
            yield part, order, own, laws[index]


def form_degree(block: Block, order: int, law: Law) -> int:
    """The quadrature degree that passes the patch test on any cell and keeps the optimal rate."""
    if block.cell == PRISM.serendipity and order == 2 and not law.has_reaction:
        return 2  # the element is defined with this rule, which does if the edges are straight
    if not block.cell.is_simplex:
        return 2 * order + 1
    plain = law.is_uniform and not law.has_reaction and block.curved is None
    return 2 * order - 2 * plain


def rough_degree(block: Block, order: int, law: Law) -> int | None:
    """For curved simplices: the degree of straight ones, which does for a preconditioner."""
    is_plain = block.cell.is_simplex and order > 1 and law.is_uniform and not law.has_reaction
    return 2 * order - 2 if is_plain and block.curved is not None else None


def integrands(mesh: Mesh, block: Block, law: Law, degree: int) -> Iterator[Integrand]:
    uniform = law.coefficients(np.zeros((mesh.dimension, 1))) if law.is_uniform else None
    for chunk in chunks(mesh, block, degree, law.components):
        reaction = law.reaction(chunk.points) * chunk.weights if law.has_reaction else None
        if uniform is None:
            volumes = lanes.repeated(chunk.volumes, chunk.points.shape[1])
            coefficients = law.coefficients(chunk.points) * volumes
        else:
            coefficients = uniform * chunk.volumes
        yield Integrand(law, chunk.cells, chunk.rule, chunk.inverse, coefficients, reaction)


def aspect_ratios(mesh: Mesh, block: Block, law: Law, samples: int) -> Floats:
    """(2, about `samples`): how stretched some cells are, in the metric of a scalar law.

    The second row is for their edges scaled to one length, which leaves the skew.
    """
    tensors = np.concatenate([each.tensor[0, 0].T for each in _sampled(mesh, block, law, samples)])
    scales = np.sqrt(np.einsum("cii->ci", tensors))
    return np.sqrt(np.linalg.cond([tensors, tensors / (scales[:, None] * scales[..., None])]))


def largest_contrast(mesh: Mesh, block: Block, law: Law, samples: int) -> float:
    """The largest factor by which a scalar law's tensor varies inside one of some cells."""
    largest = 1.0
    for each in () if law.is_uniform else _sampled(mesh, block, law, samples, 3):
        sizes = np.trace(each.tensor[0, 0]).reshape(len(each.rule), -1)
        largest = max(largest, (sizes.max(axis=0) / sizes.min(axis=0)).max())
    return largest


def _sampled(
    mesh: Mesh, block: Block, law: Law, samples: int, degree: int = 0
) -> Iterator[Integrand]:
    some = block.subset(np.arange(0, len(block), max(1, len(block) // samples)))
    return integrands(mesh, some, law, degree)
