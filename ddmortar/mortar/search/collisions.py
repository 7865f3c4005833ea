"""Bodies that run into each other."""

from itertools import islice

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints, format_point
from ddmortar.errors import InputError
from ddmortar.fem.facet_measures import SEGMENT
from ddmortar.fem.facets import Facets
from ddmortar.mortar.pairs import Pair
from ddmortar.mortar.search.boxes import inflated, overlapping
from ddmortar.mortar.search.fitted import FittedSkin
from ddmortar.mortar.search.pairing import Pairing
from ddmortar.parallel.compiled import kernel

_PRESS_FIT = 0.05  # of the thinner body: the deepest overlap that contact takes for an interference
# A point on a facet that lies on no line of symmetry, so that rays miss edges.
_OFF_CENTRE = np.array([0.2931, 0.2417, 0.2163, 0.2489])
_LATTICE = (np.indices((4, 4, 4)).reshape(3, -1).T + 2 * _OFF_CENTRE[:3]) / 4


def refuse_overlapping_bodies(pairing: Pairing) -> None:
    """Collective. Looks for points just under a skin that lie deep inside another body."""
    domain, boxes = pairing.domain, pairing.boxes
    own = np.array(list(pairing.skins), int)
    here, there = overlapping(boxes[own], boxes)
    here = own[here]
    lows = np.maximum(boxes[here, 0], boxes[there, 0])
    commons = np.stack([lows, np.minimum(boxes[here, 1], boxes[there, 1])], axis=1)
    widths = np.ptp(commons, axis=1)[:, : domain.dimension].min(axis=1)
    least = {a: 1e-4 * fitted.cell_sizes.min() for a, fitted in pairing.skins.items()}
    parcels = []
    under_skins: dict[int, tuple[Floats, Floats]] = {}
    for a, b, common, width in zip(here.tolist(), there.tolist(), commons, widths, strict=True):
        if a != b and width > least[a]:
            fitted = pairing.skins[a]
            if a not in under_skins:
                under_skins = {a: _under_skin(fitted, pairing.open_facets(a))}
            inner = _inner_points(fitted, *under_skins[a], common)
            parcels.append((domain.subdomains[b].home, (a, b, inner)))
    for a, b, (points, margins) in sorted(domain.team.deliver(parcels), key=lambda e: e[:2]):
        fitted = pairing.skins[b]
        inside = np.flatnonzero(_is_inside(fitted.skin.facets, points))
        if not len(inside):
            continue
        margins = margins[inside] + allowance(pairing, Pair(min(a, b), max(a, b)))
        suspects = points[inside[~_is_near(fitted, points[inside], margins)]]
        # A ray that runs in a plane of symmetry meets only edges, so rays alone prove nothing.
        if deep := list(islice((p for p in suspects if _winding(fitted.skin.facets, p) > 0.9), 1)):
            first, second = sorted((a, b))
            raise InputError(
                f"{domain.label}: subdomains '{domain.subdomains[first].name}' and "
                f"'{domain.subdomains[second].name}' overlap at "
                f"{format_point(deep[0][: domain.dimension])}; check translate, scale and "
                "part, or if they are meant to be tied there, raise `tolerance` under [mortar] or "
                "mesh curved faces more finely"
            )
    domain.team.agree()


def allowance(pairing: Pairing, pair: Pair) -> float:
    """How deep two bodies may lie in each other: by their tolerance, or as in a press fit."""
    settings, sizes = pairing.settings, np.ptp(pairing.boxes[list(pair[:2])], axis=1)
    fit = _PRESS_FIT * sizes[:, : pairing.domain.dimension].min()
    return max(
        (settings.tolerance(each) or 0.0) + fit * (settings.type(each) == "contact")
        for each in settings.parts(pair)
    )


def _under_skin(fitted: FittedSkin, is_open: Bools) -> tuple[Floats, Floats]:
    """Points (points, 3) of a body, and the slack of each.

    They lie at two depths under the open facets, and on vertices for a corner that digs in.
    """
    skin, slacks = fitted.skin, fitted.slacks
    chosen = fitted.one_for_each_root(np.flatnonzero(is_open))
    facets = skin.facets[chosen]
    on_facets = facets.corners[:, 0] + _OFF_CENTRE @ (facets.corners - facets.corners[:, :1])
    inward = -facets.normals * np.minimum(fitted.cell_sizes[chosen], facets.sizes)[:, None]
    found = [(on_facets + depth * inward, slacks[chosen]) for depth in (1e-3, 0.2)]

    facet, corner = np.nonzero(skin.is_vertex & ~skin.nodes_of(~is_open)[skin.nodes])
    nodes, first = np.unique(skin.nodes[facet, corner], return_index=True)
    vertices, facet = skin.positions[nodes], facet[first]
    # A little off the vertex, so that rays miss the other body's edges.
    towards = _OFF_CENTRE @ skin.facets.corners[facet] - vertices
    towards -= 0.1 * skin.facets.normals[facet] * fitted.cell_sizes[facet, None]
    found.append((vertices + 1e-3 * towards, 2 * slacks[facet]))
    points, margins = map(np.concatenate, zip(*found, strict=True))
    return points, margins


def _inner_points(
    fitted: FittedSkin, points: Floats, margins: Floats, box: Floats
) -> tuple[Floats, Floats]:
    """The `points` in `box` with their `margins`, and a lattice for bodies that cross."""
    lattice = np.unique(box[0] + _LATTICE * (box[1] - box[0]), axis=0)
    lattice = lattice[_is_inside(fitted.skin.facets, lattice)]
    points = np.concatenate([points, lattice])
    margins = np.append(margins, np.full(len(lattice), 2 * fitted.slacks.max()))
    in_box = np.arange(len(points))
    for along, low, high in zip(points.T, *box, strict=True):
        in_box = in_box[(along[in_box] >= low) & (along[in_box] <= high)]
    return points[in_box], margins[in_box]


def _is_inside(facets: Facets, points: Floats) -> Bools:
    """A ray along x from inside a body leaves it once more than it enters."""
    rays = np.stack([points, points], axis=1)
    rays[:, 1, 0] = facets.boxes[:, 1, 0].max()
    facet, point = overlapping(facets.boxes, rays)
    return _cross_oddly(facets.rings, facets.kinds[0] == SEGMENT, points, facet, point)


@kernel("b1[::1](f8[:, :, ::1], b1, f8[:, :], i8[:], i8[:])")
def _cross_oddly(rings: Floats, is_2d: bool, points: Floats, facet: Ints, point: Ints) -> Bools:
    """(points,): whether the ray along x passes through an odd number of its pairs' facets."""
    is_odd = np.zeros(len(points), np.bool_)
    for pair, f in enumerate(facet):
        p = point[pair]
        x, y, z = points[p, 0], points[p, 1], points[p, 2] + 0.37 * is_2d
        for last in (2, 3):
            positive, negative, ahead = 0, 0, 0.0
            for a, b, c in ((0, last - 1, last), (last - 1, last, 0), (last, 0, last - 1)):
                # Compared and not subtracted, so that a repeated corner gives neither sign.
                left = (rings[f, c, 1] - y) * (rings[f, b, 2] - z)
                right = (rings[f, b, 1] - y) * (rings[f, c, 2] - z)
                positive, negative = positive + (left > right), negative + (left < right)
                ahead += abs(left - right) * (rings[f, a, 0] - x)
            is_odd[p] ^= max(positive, negative) == 3 and ahead > 0
    return is_odd


def _winding(facets: Facets, point: Floats) -> float:
    """The share of all directions in which a point sees a skin from behind: 1 inside, 0 outside.

    The solid angles are those of Van Oosterom and Strackee, The solid angle of a plane triangle.
    """
    rings = facets.rings - point
    senses = np.sign(np.einsum("fi,fi->f", facets.centres - point, facets.normals))
    a, b, c, d = (rings / np.linalg.norm(rings, axis=2, keepdims=True)).swapaxes(0, 1)
    if facets.kinds[0] == SEGMENT:
        return float(senses @ np.arccos(np.clip((a * b).sum(axis=1), -1, 1)) / (2 * np.pi))
    total = 0.0
    for p, q in ((b, c), (c, d)):
        volumes = np.abs((a * np.cross(p, q)).sum(axis=1))
        total += senses @ np.arctan2(volumes, 1 + (a * p + p * q + q * a).sum(axis=1))
    return float(total / (2 * np.pi))


def _is_near(fitted: FittedSkin, points: Floats, margins: Floats) -> Bools:
    facets, slacks = fitted.skin.facets, fitted.sagittas
    around = inflated(np.stack([points, points], axis=1), margins)
    facet, point = overlapping(inflated(facets.boxes, slacks), around)
    heights = np.einsum("pi,pi->p", points[point] - facets.centres[facet], facets.normals[facet])
    near = np.abs(heights) <= margins[point] + slacks[facet]
    return np.bincount(point, near, len(points)) > 0
