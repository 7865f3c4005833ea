"""A skin with what the unrefined mesh says of the true surface."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.skin import Skin
from ddmortar.mesh.quadrics import Quadrics
from ddmortar.mesh.surface import Surface
from ddmortar.physics.selection import SLIVER

SLACK = 0.02  # of the smaller cell: the widest gap between flat faces that is ever tied unasked
REACH = 0.75  # of the larger facet: nearer faces that stay untied draw a warning


@dataclass(frozen=True)
class Roots:
    """Some root facets, with the arrays that `Surface` describes."""

    quadrics: Quadrics
    corners: Floats
    faces: Ints
    patches: Ints
    sizes: Floats
    depths: Floats
    roundings: Floats
    sagittas: Floats
    rises: Floats
    misfits: Floats
    is_plane: Bools
    is_flat: Bools

    @staticmethod
    def of(surface: Surface, quadrics: Quadrics) -> "Roots":
        return Roots(quadrics, *(getattr(surface, each.name) for each in fields(Roots)[1:]))

    def __getitem__(self, chosen: Ints) -> "Roots":
        arrays = (getattr(self, each.name).take(chosen, 0) for each in fields(self)[1:])
        return Roots(self.quadrics[chosen], *arrays)

    @cached_property
    def cell_sizes(self) -> Floats:
        return np.minimum(self.sizes, self.depths)

    @cached_property
    def slacks(self) -> Floats:
        """The sum of two facets' slacks bounds the gap that is tied unasked."""
        return SLACK * self.cell_sizes + self.sagittas

    @cached_property
    def least_depth(self) -> float:
        return float(self.depths.min())

    @cached_property
    def is_unbent(self) -> Bools:
        """Whether no mid-side node lifts a facet off its corners' plane."""
        return self.misfits >= self.sagittas

    @cached_property
    def are_all_flat(self) -> bool:
        return bool(self.is_flat.all() and self.is_unbent.all())

    @cached_property
    def least_rounding(self) -> float:
        """No smaller gap to a facet opposite is meant, if the same holds for that."""
        return float(min(self.roundings.min(), SLACK * self.cell_sizes.min()))


@dataclass(frozen=True)
class FittedSkin:
    """A skin, or some of it. The properties are by facet.

    Attributes:
        root: (facets,) indexes `roots`.
        marks: (facets, narrowed entries), what each [[interface]] with `on` or `where` selects.
        has_names: (narrowed entries,), whether the subdomain has any face that `on` names.
    """

    skin: Skin
    roots: Roots
    root: Ints
    marks: Bools
    has_names: Bools

    def subset(self, chosen: Ints) -> "FittedSkin":
        skin, _ = self.skin.subset(chosen)
        marks = self.marks.take(chosen, axis=0)
        return FittedSkin(skin, self.roots, self.root[chosen], marks, self.has_names)

    def compacted(self) -> "FittedSkin":
        """Without the roots of other facets."""
        used, root = np.unique(self.root, return_inverse=True)
        return replace(self, roots=self.roots[used], root=root)

    def shifted(self, shift: Floats) -> "FittedSkin":
        quadrics = replace(self.roots.quadrics, centres=self.roots.quadrics.centres + shift)
        roots = replace(self.roots, quadrics=quadrics, corners=self.roots.corners + shift)
        return replace(self, skin=self.skin.shifted(shift), roots=roots)

    def one_for_each_root(self, facets: Ints) -> Ints:
        """Of ascending `facets`. Refinement adds nothing to the shape, so one speaks for a root."""
        root, is_first = self.root[facets], np.ones(len(facets), bool)
        is_first[1:] = root[1:] != root[:-1]
        return facets[is_first]

    @cached_property
    def sizes(self) -> Floats:
        return self.roots.sizes[self.root]

    @cached_property
    def depths(self) -> Floats:
        return self.roots.depths[self.root]

    @cached_property
    def faces(self) -> Ints:
        return self.roots.faces[self.root]

    @cached_property
    def sagittas(self) -> Floats:
        return self.roots.sagittas[self.root]

    @cached_property
    def rises(self) -> Floats:
        return self.roots.rises[self.root]

    @cached_property
    def is_plane(self) -> Bools:
        return self.roots.is_plane[self.root]

    @cached_property
    def cell_sizes(self) -> Floats:
        return self.roots.cell_sizes[self.root]

    @cached_property
    def slacks(self) -> Floats:
        return self.roots.slacks[self.root]

    @cached_property
    def bends(self) -> Bools:
        return self.sagittas > SLIVER * self.sizes

    @cached_property
    def remainders(self) -> Floats:
        """How far the true surface may lie from the facets as they are, curved or flat."""
        return np.where(self.skin.facets.is_curved, self.roots.misfits[self.root], self.sagittas)

    @cached_property
    def reaches(self) -> Floats:
        return REACH * self.sizes
