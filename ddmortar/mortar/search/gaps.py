"""Facets that face each other, and the gaps between them."""

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.mortar.search.boxes import overlapping
from ddmortar.mortar.search.fitted import SLACK, FittedSkin
from ddmortar.mortar.search.intersect import Overlaps, intersect
from ddmortar.parallel.compiled import helper, kernel

FACING = 0.5  # cosine of the largest angle between tied facets
PARALLEL = 0.9  # cosine
_ROUNDED = 1e-6  # of the smaller cell: tied under any tolerance
_DOUBT = 2  # times the slack: a pair of curved facets goes with its neighbours
_TILT = 0.995  # cosine; a facet that is steeper against a plane only grazes it


def facing_overlaps(
    own: FittedSkin, other: FittedSkin, chosen: Ints, margins: tuple[Floats, Floats], cosine: float
) -> Overlaps:
    """Where the `chosen` own facets face the other's across less than about both `margins`."""
    mine, theirs = own.skin.facets, other.skin.facets
    chosen, boxes, opposite, other_boxes = _reaching(
        *(chosen, mine.boxes, mine.normals, margins[0]),
        *(theirs.boxes, theirs.normals, margins[1], cosine),
    )
    here, there = overlapping(boxes, other_boxes)
    count = _keep_facing(
        *(here, chosen, mine.centres, mine.normals, mine.radii),
        *(there, opposite, theirs.centres, theirs.normals, theirs.radii),
        cosine,
    )
    found = intersect(mine, theirs, here[:count], there[:count])
    if -found.gaps.min(initial=0) < own.roots.least_depth / 2:
        return found
    # The far faces of two thin plates face each other too, through both bodies.
    depth = (own.depths[found.own_facet] + other.depths[found.other_facet]) / 2
    bend = own.sagittas[found.own_facet] + other.sagittas[found.other_facet]
    return found.only(-found.gaps[:, 1] < np.maximum(depth, bend))


@helper
def _reaching_one(
    chosen: Ints, boxes: Floats, normals: Floats, margins: Floats, limits: Floats, cosine: float
) -> tuple[Ints, Floats, Floats]:
    """Those of `chosen` that may face what lies within `limits`, their grown boxes, their limits.

    Limits (2, 2, 3) are the least and the greatest coordinates, and then the same of the normals.
    """
    kept, grown, own = (
        np.empty(len(chosen), np.int64),
        np.empty((len(chosen), 2, 3)),
        np.empty((2, 2, 3)),
    )
    count = 0
    for x in range(3):
        own[0, 0, x], own[0, 1, x], own[1, 0, x], own[1, 1, x] = np.inf, -np.inf, 1, -1
    for facet in chosen:
        f, at, meets, facing = np.uint64(facet), np.uint64(count), True, 0.0
        for x in range(3):
            low, high = boxes[f, 0, x] - margins[f], boxes[f, 1, x] + margins[f]
            grown[at, 0, x], grown[at, 1, x] = low, high
            meets &= (low <= limits[0, 1, x]) & (high >= limits[0, 0, x])
            facing += min(normals[f, x] * limits[1, 0, x], normals[f, x] * limits[1, 1, x])
        if meets and facing < 1e-9 - cosine:
            kept[at], count = facet, count + 1
            for x in range(3):
                own[0, 0, x] = min(own[0, 0, x], grown[at, 0, x])
                own[0, 1, x] = max(own[0, 1, x], grown[at, 1, x])
                own[1, 0, x] = min(own[1, 0, x], normals[f, x])
                own[1, 1, x] = max(own[1, 1, x], normals[f, x])
    return kept[:count], grown[:count], own


@kernel(
    "Tuple((i8[::1], f8[:, :, ::1], i8[::1], f8[:, :, ::1]))(i8[::1], "
    + "f8[:, :, ::1], f8[:, ::1], f8[::1], " * 2
    + "f8)"
)
def _reaching(
    chosen: Ints,
    boxes: Floats,
    normals: Floats,
    margins: Floats,
    other_boxes: Floats,
    other_normals: Floats,
    other_margins: Floats,
    cosine: float,
) -> tuple[Ints, Floats, Ints, Floats]:
    """For each side, the facets that may face any of the other's, and their boxes with margins."""
    limits = np.empty((2, 2, 3))
    for x in range(3):
        limits[0, 0, x], limits[0, 1, x], limits[1, 0, x], limits[1, 1, x] = -np.inf, np.inf, -1, 1
    limits = _reaching_one(chosen, boxes, normals, margins, limits, cosine)[2]
    opposite, other_grown, limits = _reaching_one(
        np.arange(len(other_boxes)), other_boxes, other_normals, other_margins, limits, cosine
    )
    chosen, grown, _ = _reaching_one(chosen, boxes, normals, margins, limits, cosine)
    return chosen, grown, opposite, other_grown


@kernel("i8(" + "i8[::1], i8[::1], f8[:, ::1], f8[:, ::1], f8[::1], " * 2 + "f8)")
def _keep_facing(
    here: Ints,
    chosen: Ints,
    centres: Floats,
    normals: Floats,
    radii: Floats,
    there: Ints,
    opposite: Ints,
    other_centres: Floats,
    other_normals: Floats,
    other_radii: Floats,
    cosine: float,
) -> int:
    """Move to the front, and count, the pairs that face and whose circles meet in the own plane.

    They come as places in `chosen` and `opposite`, and go as facets.
    """
    kept = 0
    for pair in range(len(here)):
        a, b = np.uint64(chosen[here[pair]]), np.uint64(opposite[there[pair]])
        facing = height = square = 0.0
        for x in range(3):
            apart = other_centres[b, x] - centres[a, x]
            facing += normals[a, x] * other_normals[b, x]
            height += normals[a, x] * apart
            square += apart**2
        here[kept], there[kept] = a, b
        reach = 1.001 * (radii[a] + other_radii[b])
        kept += (facing < -cosine) & (square - height**2 <= reach**2)
    return kept


def widest(gaps: Floats) -> Floats:
    """(pairs,): the larger magnitude of each pair's least and greatest `gaps` (pairs, 2)."""
    return np.maximum(-gaps[:, 0], gaps[:, 1])


def facet_gaps(found: Overlaps) -> tuple[Floats, Bools]:
    """The widest gap of each pair, and whether it is between curved facets, not flat polygons."""
    gaps = widest(found.gaps)
    is_curved = found.own.is_curved[found.own_facet] | found.other.is_curved[found.other_facet]
    if is_curved.any():
        curved = found.only(is_curved)
        here, there = curved.samples(1)
        apart = np.einsum("tqi,tqi->tq", there.points - here.points, here.normals)
        by_pair = np.zeros(len(curved))
        np.maximum.at(by_pair, curved.pair, np.abs(apart).max(axis=1))
        gaps[is_curved] = by_pair
    return gaps, is_curved


def surface_gaps(own: FittedSkin, other: FittedSkin, found: Overlaps) -> Floats:
    """(pairs, 2): the least and the greatest gap between the true surfaces over each pair."""
    if own.roots.are_all_flat and other.roots.are_all_flat:
        return found.gaps
    here, there = own.root[found.own_facet], other.root[found.other_facet]
    is_curved = ~(own.roots.is_flat[here] & other.roots.is_flat[there])
    if not is_curved.any():
        return found.gaps
    rows = np.flatnonzero(is_curved[found.pair])
    pair = found.pair[rows]
    points = _corners_and_centres(
        found.triangles, rows, found.own_facet[pair], found.own.frames, found.own.corners
    )
    apart = own.roots.quadrics.heights(points, here[pair])
    apart += other.roots.quadrics.heights(points, there[pair])
    gaps = np.where(is_curved[:, None], [np.inf, -np.inf], found.gaps)
    _widen(gaps, pair, apart)
    return gaps


@kernel("void(f8[:, ::1], i8[::1], f8[:, ::1])")
def _widen(ranges: Floats, index: Ints, values: Floats) -> None:
    """Make each of `ranges` (ranges, 2) take in the rows of `values` that have its `index`."""
    for row, at in enumerate(index):
        for column in range(values.shape[1]):
            ranges[at, 0] = min(ranges[at, 0], values[row, column])
            ranges[at, 1] = max(ranges[at, 1], values[row, column])


@kernel("f8[:, :, ::1](f8[:, :, ::1], i8[::1], i8[::1], f8[:, :, ::1], f8[:, :, ::1])")
def _corners_and_centres(
    triangles: Floats, rows: Ints, facet: Ints, frames: Floats, corners: Floats
) -> Floats:
    """(rows, 4, 3), in space, of the `rows` of `triangles`, which each lie on a `facet`."""
    points = np.empty((len(rows), 4, 3))
    for at, row in enumerate(rows):
        f = facet[at]
        for x in range(3):
            centre = 0.0
            for corner in range(3):
                along = triangles[row, corner, 0] * frames[f, 0, x]
                along += triangles[row, corner, 1] * frames[f, 1, x]
                points[at, corner, x] = corners[f, 0, x] + along
                centre += along / 3
            points[at, 3, x] = corners[f, 0, x] + centre
    return points


def within_tolerance(
    own: FittedSkin, other: FittedSkin, found: Overlaps, tolerance: float
) -> Bools:
    """Which pairs of facets are no further apart than the case allows."""
    cell = np.minimum(own.cell_sizes[found.own_facet], other.cell_sizes[found.other_facet])
    return facet_gaps(found)[0] <= tolerance + _ROUNDED * cell


def within_slack(own: FittedSkin, other: FittedSkin, found: Overlaps) -> Bools:
    """Which pairs of facets are close for the size and the bends of their cells."""
    here, there = found.own_facet, found.other_facet
    cell = np.minimum(own.cell_sizes[here], other.cell_sizes[there])
    gaps, is_curved = facet_gaps(found)
    # Facets leave a gap only where they cut across a convex surface, and no curve fits a plane.
    may_fit = ~(own.is_plane[here] | other.is_plane[there])
    slack = SLACK * cell
    open_gap = found.gaps[:, 1] / (slack + may_fit * (own.rises[here] + other.rises[there]))
    penetration = -found.gaps[:, 0] / (slack + own.sagittas[here] + other.sagittas[there])
    misfit = gaps / (slack + may_fit * (own.remainders[here] + other.remainders[there]))
    ratios = np.where(is_curved, misfit, np.maximum(open_gap, penetration))
    close = (ratios <= 1) & (may_fit | (found.cosines > _TILT) | (found.gaps.sum(axis=1) < -slack))
    both_bend = own.bends[here] & other.bends[there]
    if (unsure := both_bend & (ratios <= _DOUBT)).any():
        close[unsure] = majority(found.only(both_bend), close[both_bend])[unsure[both_bend]]
    return close


def majority(found: Overlaps, votes: Bools) -> Bools:
    """What most of the area of each pair's two facets says.

    Sagittas are estimates. This closes pinholes in a fit, and opens spot ties in a clearance.
    """
    margins = np.zeros(len(found))
    for facet in (found.own_facet, found.other_facet):
        margins += np.bincount(facet, found.areas * (2 * votes - 1))[facet]
    return margins > 0
