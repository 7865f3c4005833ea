"""Which facets touch: those whose gap comes from rounding, or from faceting one shared surface."""

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.mortar.search.fitted import SLACK, FittedSkin, Roots
from ddmortar.mortar.search.gaps import PARALLEL, majority, widest
from ddmortar.mortar.search.intersect import Overlaps

# Shares of `sagittas`, which are about twice the true ones. tests/mortar/search/test_fits.py holds
# them between its coarsest shared surfaces and its narrowest clearances.
_DOUBTS = 0.15, 0.5  # what a fit can miss a surface by, with mid-side nodes and without
_PRECISION = 0.02  # what it misses it by near those nodes, or everywhere if it is exact
_PINHOLE = 2  # times the doubt


def roundings(own: FittedSkin, other: FittedSkin, found: Overlaps) -> Floats:
    """(pairs,): the gap that rounding explains."""
    here, there = own.root[found.own_facet], other.root[found.other_facet]
    mine, theirs = own.roots, other.roots
    cell = np.minimum(mine.cell_sizes[here], theirs.cell_sizes[there])
    return np.minimum(mine.roundings[here] + theirs.roundings[there], SLACK * cell)


def lie_flush(own: FittedSkin, other: FittedSkin, found: Overlaps) -> bool:
    """Whether both skins are flat, and all pairs are solid and lie on each other."""
    mine, theirs = own.roots, other.roots
    if not (len(found) and mine.are_all_flat and theirs.are_all_flat):
        return False
    least = min(mine.least_rounding, theirs.least_rounding)
    return bool(np.abs(found.gaps).max() <= least and found.is_solid.all())


def touches(own: FittedSkin, other: FittedSkin, found: Overlaps, gaps: Floats) -> Bools:
    """A mask of the pairs. `gaps` are their `surface_gaps`."""
    here, there = own.root[found.own_facet], other.root[found.other_facet]
    rounding = roundings(own, other, found)
    is_flush = widest(found.gaps) <= rounding
    # Tilted facets can still meet along an edge. Slender facets tilt most when they are rounded.
    if len(thin := np.flatnonzero(is_flush & ~found.is_solid)):
        tilts = found.own.normals[found.own_facet[thin]]
        tilts += found.other.normals[found.other_facet[thin]]
        narrower = np.minimum(own.roots.sizes[here[thin]], other.roots.sizes[there[thin]])
        is_flush[thin] = np.linalg.norm(tilts, axis=1) * narrower <= 20 * rounding[thin]
    is_flush &= own.roots.is_unbent[here] & other.roots.is_unbent[there]
    is_curved = ~(own.roots.is_flat[here] & other.roots.is_flat[there]) & ~is_flush
    if is_curved.any():
        curved = found.only(is_curved)
        is_flush[is_curved] = _share_a_surface(
            own, other, curved, gaps[is_curved], rounding[is_curved]
        )
    return is_flush


def _share_a_surface(
    own: FittedSkin, other: FittedSkin, found: Overlaps, gaps: Floats, rounding: Floats
) -> Bools:
    """Fits are exact at the nodes, so on one surface the gap over every facet comes to zero.

    Across a clearance it never does, however far the facets cut into it.
    """
    here, there = own.root[found.own_facet], other.root[found.other_facet]
    mine, theirs = own.roots, other.roots
    faceting = _PRECISION * (mine.sagittas[here] + theirs.sagittas[there])
    precision = rounding + faceting
    doubts = [
        np.clip(each.misfits[root], *np.outer(_DOUBTS, each.sagittas[root]))
        for each, root in ((mine, here), (theirs, there))
    ]
    ratios = widest(gaps) / (precision + doubts[0] + doubts[1])
    is_near = ratios <= 1
    is_near |= (ratios <= _PINHOLE) & majority(found, is_near)
    corners, on_any = zip(
        _corners_on(mine, here, theirs, there, found.areas, rounding, faceting),
        _corners_on(theirs, there, mine, here, found.areas, rounding, faceting),
        strict=True,
    )
    # A fillet lies close to the face that it leaves, but its next node does not lie on that.
    lies_on = (corners[0] == 1) | (corners[1] == 1)
    leaves, is_clear = (np.fmin(*corners) < 1), (np.fmin(*corners) == 0)
    is_near |= ((on_any[0] == 1) | (on_any[1] == 1)) & (found.cosines > PARALLEL)

    least, greatest = np.full(len(found), np.inf), np.full(len(found), -np.inf)
    for side, root, doubt in zip((own, other), (here, there), doubts, strict=True):
        least = np.minimum(least, _over_roots(np.minimum, root, gaps[:, 0], is_near))
        greatest = np.maximum(greatest, _over_roots(np.maximum, root, gaps[:, 1], is_near))
        # What covers little of a facet may see none of its nodes.
        seen = np.bincount(root, found.areas * is_near)[root]
        unseen = np.maximum(1 - 2 * seen / np.bincount(side.root, side.skin.facets.areas)[root], 0)
        precision = precision + unseen * doubt * ~side.roots.quadrics.is_exact[root]
    closes = (lies_on | ((least <= precision) & (greatest >= -precision))) & ~is_clear
    votes = found.areas * is_near * np.where(closes, ~leaves, -1)
    # Two curved stretches are judged as a whole, which leaves neither pinholes nor spots.
    _, stretch = np.unique(
        mine.patches[here] * (theirs.patches.max() + 1) + theirs.patches[there], return_inverse=True
    )
    return is_near & ~leaves & (np.bincount(stretch, votes) > 0)[stretch]


def _corners_on(
    mine: Roots,
    root: Ints,
    theirs: Roots,
    opposite: Ints,
    areas: Floats,
    rounding: Floats,
    faceting: Floats,
) -> tuple[Floats, Floats]:
    """(pairs,): the share of the corners of each pair's `root` that lie on a surface opposite.

    First for the surfaces that are known exactly, or NaN if too few are; then for any fit.
    """
    is_exact = theirs.quadrics.is_exact[opposite]
    allowed = rounding + faceting * ~theirs.is_flat[opposite]
    heights = theirs.quadrics.heights(mine.corners.take(root, axis=0), opposite)
    is_on = np.abs(heights.T, order="C") <= allowed
    shares, on_any = (
        np.mean([np.bincount(root, corner) > 0 for corner in each], axis=0)[root]
        for each in (is_on & is_exact, is_on)
    )
    known = np.bincount(root, areas * is_exact)[root] / np.bincount(root, areas)[root]
    # A corner that is off may still lie on one of the others, but all of them hardly do.
    return np.where((known > 0.999) | ((known > 0.5) & (shares % 1 == 0)), shares, np.nan), on_any


def _over_roots(pick: np.ufunc, root: Ints, values: Floats, chosen: Bools) -> Floats:
    """(pairs,): the extreme of the `chosen` values on each pair's root."""
    extremes = np.zeros(root.max() + 1)
    extremes[root[chosen]] = values[chosen]
    pick.at(extremes, root[chosen], values[chosen])
    return extremes[root]
