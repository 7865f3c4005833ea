"""A skin with what decides how wide a gap may be tied."""

from dataclasses import dataclass

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.fem.skin import Skin
from ddmortar.mesh.outline import Outline
from ddmortar.mortar.intersect import Overlaps, intersect
from ddmortar.mortar.search import inflated, overlapping

_SLACK = 0.02  # of the smaller cell: the default tolerance between flat faces
_ROUNDED = 1e-6  # of the smaller cell: tied under any tolerance
_FACING = 0.5  # cosine of the largest angle between tied facets
_REACH = 0.75  # of the larger facet: nearer faces that stay untied draw a warning


@dataclass(frozen=True)
class Surface:
    """A skin, or part of one, with its root facets' `sizes`, `depths` and `sagittas` (facets,)."""

    skin: Skin
    sizes: Floats
    depths: Floats
    sagittas: Floats

    @staticmethod
    def of(skin: Skin, outline: Outline) -> "Surface":
        roots = skin.roots
        return Surface(skin, outline.sizes[roots], outline.depths[roots], outline.sagittas[roots])

    def subset(self, chosen: Ints) -> "Surface":
        by_facet = (each[chosen] for each in (self.sizes, self.depths, self.sagittas))
        return Surface(self.skin.subset(chosen)[0], *by_facet)

    @property
    def cell_sizes(self) -> Floats:
        return np.minimum(self.sizes, self.depths)

    @property
    def slacks(self) -> Floats:
        """The sum of two facets' slacks bounds the default tolerance between them."""
        return _SLACK * self.cell_sizes + self.sagittas

    @property
    def reaches(self) -> Floats:
        return _REACH * self.sizes


def allowed_gaps(
    own: Surface, other: Surface, here: Ints, there: Ints, tolerance: float | None
) -> Floats:
    """The largest gap that is tied between each pair of facets."""
    cell = np.minimum(own.cell_sizes[here], other.cell_sizes[there])
    if tolerance is None:
        return _SLACK * cell + own.sagittas[here] + other.sagittas[there]
    # Gaps are measured between flat polygons, which a curved facet leaves by its sagitta.
    bulges = (own.sagittas * own.skin.facets.is_curved)[here]
    return (
        tolerance + _ROUNDED * cell + bulges + (other.sagittas * other.skin.facets.is_curved)[there]
    )


def facing_overlaps(
    own: Surface, other: Surface, chosen: Ints, margins: tuple[Floats, Floats], cosine: float
) -> Overlaps:
    """Where the `chosen` own facets face the other's across less than about both `margins`."""
    mine, theirs = own.skin.facets, other.skin.facets
    here, there = overlapping(
        inflated(mine.boxes[chosen], margins[0][chosen]), inflated(theirs.boxes, margins[1])
    )
    here = chosen[here]
    facing = np.einsum("pi,pi->p", mine.normals[here], theirs.normals[there]) < -cosine
    found = intersect(mine, theirs, here[facing], there[facing])
    # The far faces of two thin plates face each other too, through both bodies.
    depth = (own.depths[found.own_facet] + other.depths[found.other_facet]) / 2
    bend = own.sagittas[found.own_facet] + other.sagittas[found.other_facet]
    return found.only(-found.gaps[:, 1] < np.maximum(depth, bend))


def tied_overlaps(own: Surface, other: Surface, chosen: Ints, tolerance: float | None) -> Overlaps:
    """Where the `chosen` own facets lie within the tolerance of the other's."""
    margins = own.slacks + (tolerance or 0.0), other.slacks
    found = facing_overlaps(own, other, chosen, margins, _FACING)
    allowed = allowed_gaps(own, other, found.own_facet, found.other_facet, tolerance)
    return found.only(np.abs(found.gaps).max(axis=1) <= allowed)
