"""The exact intersections of two sets of facets, and quadrature on them.

Each pair is clipped in the plane of its first facet, and points are matched along that facet's
normal, as in Puso, A 3D mortar method for solid mechanics. Curved edges are clipped as curves.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints, pad_columns
from ddmortar.fem.facet_measures import SEGMENT, TRIANGLE
from ddmortar.fem.facets import Facets, Samples
from ddmortar.mesh.cells import FACET_CELLS
from ddmortar.mortar.search.curved import clip_curved
from ddmortar.mortar.search.flat import clip_flat, match_points
from ddmortar.physics.selection import SLIVER

_NOTHING = np.empty(0), np.empty((0, 2)), np.empty((0, 4, 2)), np.empty(0, np.int64)


@dataclass(frozen=True)
class Overlaps:
    """Pairs of facets that cover each other.

    Attributes:
        own_facet, other_facet: (pairs,).
        areas: (pairs,), in the plane of the own facet.
        gaps: (pairs, 2), the least and the greatest; negative where the bodies penetrate.
        triangles: (triangles, 4, 2), which tile the intersections, in the own facets' frames: three
            corners, and the bulge of the edge between the last two. A clockwise one subtracts.
        pair: (triangles,).
    """

    own: Facets
    other: Facets
    own_facet: Ints
    other_facet: Ints
    areas: Floats
    gaps: Floats
    triangles: Floats
    pair: Ints

    def __len__(self) -> int:
        return len(self.areas)

    def only(self, pairs: Bools) -> "Overlaps":
        if pairs.all():
            return self
        kept = pairs[self.pair]
        facets = self.own_facet[pairs], self.other_facet[pairs]
        by_pair = (*facets, self.areas[pairs], self.gaps.compress(pairs, axis=0))
        pair = (np.cumsum(pairs) - 1)[self.pair[kept]]
        return Overlaps(self.own, self.other, *by_pair, self.triangles.compress(kept, axis=0), pair)

    def on(self, own: Facets, own_facet: Ints) -> "Overlaps":
        """The same, with other numbers (pairs,) for the own facets, which are now `own`."""
        return replace(self, own=own, own_facet=own_facet)

    def areas_of_triangles(self) -> Floats:
        """(pairs,): what `areas` must be."""
        triangles = self.triangles
        first, second = triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]
        doubled = _wedge(first, second) + 4 / 3 * _wedge(triangles[:, 3], second - first)
        return np.bincount(self.pair, doubled / 2, len(self))

    @cached_property
    def is_solid(self) -> Bools:
        """(pairs,): whether the intersection is more than a sliver of both facets."""
        smaller = np.minimum(self.own.areas[self.own_facet], self.other.areas[self.other_facet])
        return self.areas > SLIVER * smaller

    @property
    def cosines(self) -> Floats:
        """(pairs,): 1 where the facets face each other squarely."""
        mine = self.own.normals.take(self.own_facet, axis=0)
        return -np.einsum("pi,pi->p", mine, self.other.normals.take(self.other_facet, axis=0))

    @cached_property
    def shares(self) -> Floats:
        """(own facets,): how much of each is covered."""
        return np.bincount(self.own_facet, self.areas, len(self.own)) / self.own.areas

    def samples(self, degree: int, rows: slice | Ints = slice(None)) -> tuple[Samples, Samples]:
        """A rule on each triangle, seen from both sides. The weights are the own side's."""
        points, weights = FACET_CELLS[TRIANGLE].quadrature(degree)
        return self.samples_at(points, weights, rows)

    def samples_at(
        self, points: Floats, weights: Floats, rows: slice | Ints
    ) -> tuple[Samples, Samples]:
        pair = self.pair[rows]
        own, other = self.own_facet[pair], self.other_facet[pair]
        here, there, rule = match_points(
            self.triangles[rows],
            *(own, self.own.corners, self.own.shapes, self.own.normals),
            *(other, self.other.corners, self.other.shapes),
            *(points, weights),
        )
        return Samples(self.own, own, here, rule), Samples(self.other, other, there, rule)


def intersect(own: Facets, other: Facets, own_facet: Ints, other_facet: Ints) -> Overlaps:
    """Clip candidate pairs."""
    if not len(own_facet):
        return Overlaps(own, other, own_facet, other_facet, *_NOTHING)
    if not (own.has_curves or other.has_curves) or own.kinds[0] == SEGMENT:
        return _intersect_flat(own, other, own_facet, other_facet, np.empty((0, 4, 3)))
    return Overlaps(own, other, *clip_curved(own, other, own_facet, other_facet))


def _intersect_flat(
    own: Facets, other: Facets, own_facet: Ints, other_facet: Ints, windows: Floats
) -> Overlaps:
    """Only inside the rings `windows` (pairs, 4, 3) on the own facets, if there are any."""
    kept, *arrays = clip_flat(
        *(own_facet, own.corners, own.centres, own.normals, windows),
        *(other_facet, other.corners, other.centres, other.normals),
        own.largest_kind == SEGMENT,
    )
    return Overlaps(own, other, own_facet[kept], other_facet[kept], *arrays)


def _wedge(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def within_tiles(overlaps: Overlaps, tiles: Floats) -> Overlaps:
    """The same pairs, cut along `tiles` (kinds, tiles, 4, 4): rings of means of the own ring."""
    own, count = overlaps.own, tiles.shape[1]
    rings = own.rings[overlaps.own_facet]
    windows = tiles[own.kinds[overlaps.own_facet]] @ (rings - rings[:, :1])[:, None]
    windows += rings[:, None, :1]
    pairs = np.repeat(overlaps.own_facet, count), np.repeat(overlaps.other_facet, count)
    return _intersect_flat(own, overlaps.other, *pairs, windows.reshape(-1, 4, 3))


def largest_gap(overlaps: Overlaps) -> float:
    """The greatest distance between matched points."""
    if max(overlaps.own.distortion, overlaps.other.distortion) < 1e-10:
        return float(np.abs(overlaps.gaps).max())
    points = pad_columns(FACET_CELLS[TRIANGLE].nodes(2), 2, 0)
    here, there = overlaps.samples_at(points, np.zeros(len(points)), slice(None))
    return float(np.linalg.norm(here.points - there.points, axis=2).max())
