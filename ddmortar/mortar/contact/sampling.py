"""What each pair of facets adds to the conditions at the nodes of its non-mortar facet."""

from dataclasses import dataclass, fields

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.facet_basis import add_moments
from ddmortar.fem.skin import Skin
from ddmortar.mesh.quadrics import Quadrics
from ddmortar.mortar.contact.basis import bernstein
from ddmortar.mortar.contact.search import Contact
from ddmortar.mortar.contact.stretches import Stretches, gap_noise, stretches_of
from ddmortar.mortar.pairs import MortarSettings
from ddmortar.mortar.search.fitted import FittedSkin
from ddmortar.parallel.fours import padded

_SHARPNESS = 6  # a node takes its gap and its normal from the pairs that lie next to it
_TYPICAL = 0.5  # of the doubt in a gap over a facet: more would take a taper for a cylinder
_FLUSH_FIRST = 30.0  # a flat face is known better than the fillet that leaves it


@dataclass(frozen=True)
class Sampled:
    """Arrays (pairs, ...), and (pairs, nodes, ...) over the nodes of the non-mortar facet.

    Attributes:
        facets: of the whole skin.
        layers: pairs of one layer share their multipliers. All that lie flush on a face are one.
        masses: (pairs, nodes, nodes).
        closeness: (pairs, nodes), the weight of the next three at each node.
        gaps, interferences: (pairs, nodes, 3), between the true surfaces and as the case gives
            it, times the normal at the node.
        normals: (pairs, nodes, 3), at the control points of the Bernstein polynomials.
        floors: the narrowest gap.
        doubts: the angle by which the normals may be off.
        moduli: the softer material's over the spacing of the nodes.
    """

    facets: Ints
    layers: Ints
    masses: Floats
    closeness: Floats
    gaps: Floats
    interferences: Floats
    normals: Floats
    floors: Floats
    doubts: Floats
    is_flush: Bools
    friction: Floats
    is_sliding: Bools
    moduli: Floats

    @staticmethod
    def join(parts: list["Sampled"]) -> "Sampled":
        return Sampled(
            *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Sampled))
        )


def sample(contact: Contact, skin: Skin, settings: MortarSettings) -> tuple[Sampled, Floats]:
    """Also the integrals (pairs, nodes, mortar nodes). `skin` is the whole non-mortar one."""
    interface, approach = contact.interface, contact.approach
    found, (here, there) = interface.overlaps, interface.samples
    facets, width, count = interface.facets[found.own_facet], skin.nodes.shape[1], len(found)
    values, opposite = here.table(skin.order), there.table(interface.other.order)
    values = np.pad(values, ((0, 0), (0, 0), (0, padded(width) - values.shape[2])))
    masses, mixed = (np.zeros((count, padded(width), each.shape[2])) for each in (values, opposite))
    add_moments(values, values, here.weights, found.pair, masses)
    add_moments(values, opposite, here.weights, found.pair, mixed)
    values, masses = values[..., :width], masses[:, :width, :width]
    mixed = mixed[:, :width, : interface.other.nodes.shape[1]]

    stretches, is_sliding = stretches_of(approach), interface.type == "sliding"
    polynomials, inverses = (each[skin.facets.kinds[facets]] for each in bernstein(skin))
    peaks = (values @ polynomials[found.pair]) ** _SHARPNESS
    closeness = np.full((count, width), 1e-300)
    np.add.at(closeness, found.pair, np.einsum("rq,rqn->rn", np.abs(here.weights), peaks))
    points = skin.positions[skin.nodes[facets]]
    gaps, directions = _gaps_and_normals(contact, points)
    normals = _gaps_and_normals(contact, inverses @ points)[1] if skin.order > 1 else directions
    is_flush, levels = stretches.is_flush, stretches.levels
    if is_sliding:
        is_flush, levels = np.ones(count, bool), np.minimum(levels, 0)

    entry, _ = settings.entry(interface.side.pair)
    least, interferences = approach.gaps[:, 0], np.zeros((count, width))
    rounding, doubt = gap_noise(approach)
    is_level = is_flush | ((least < levels) & (least > levels - rounding - doubt))
    floors = np.where(is_level, levels, least)
    gaps = np.where(is_flush[:, None], levels[:, None], gaps)
    if entry and entry.adjust is not None:
        gaps, floors = (np.where(each <= entry.adjust, 0, each) for each in (gaps, floors))
    if entry and entry.interference is not None:
        dimension = interface.materials.components
        interferences += entry.interference(np.moveaxis(points, 2, 0)[:dimension])
    return Sampled(
        facets,
        _layers(contact, stretches),
        masses,
        closeness * np.where(is_flush, _FLUSH_FIRST, 1)[:, None] * skin.is_node[facets],
        gaps[..., None] * directions,
        interferences[..., None] * directions,
        normals,
        floors,
        _TYPICAL * doubt / approach.own.sizes[found.own_facet],
        is_flush,
        np.full(count, settings.friction(interface.side.pair)),
        np.full(count, is_sliding),
        _moduli(contact),
    ), mixed


def _gaps_and_normals(contact: Contact, points: Floats) -> tuple[Floats, Floats]:
    """At `points` (pairs, nodes, 3).

    The flatter surface gives the normal, so that a roller slides on a plane and sits in no groove.
    """
    approach, found = contact.approach, contact.interface.overlaps
    sides = (approach.own, found.own_facet), (approach.other, found.other_facet)
    fits = [fitted.roots.quadrics[fitted.root[facets]] for fitted, facets in sides]
    mine, theirs = (_bend(fit, *side) for fit, side in zip(fits, sides, strict=True))
    share = (theirs / (mine + theirs))[:, None, None]
    outward, inward = fits[0].normals(points), -fits[1].normals(points)
    normals = share * outward + (1 - share) * inward
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    slants = (np.maximum((normals * each).sum(axis=2), 0.5) for each in (outward, inward))
    gaps = sum(fit.heights(points) / slant for fit, slant in zip(fits, slants, strict=True))
    return np.asarray(gaps), normals


def _bend(fit: Quadrics, fitted: FittedSkin, facets: Ints) -> Floats:
    """(pairs,): the curvature. A facet too small to show any still bends more than a plane."""
    least = np.where(fitted.is_plane[facets], 1e-16, 1e-8)
    return np.linalg.norm(fit.bends, axis=(1, 2)) + least / fitted.sizes.mean()


def _layers(contact: Contact, stretches: Stretches) -> Ints:
    """(pairs,) hashes, which stay the same when the search is repeated."""
    side, approach, found = contact.interface.side, contact.approach, contact.interface.overlaps
    is_sliding = contact.interface.type == "sliding"
    _, first, stretch = np.unique(stretches.labels, return_index=True, return_inverse=True)
    lies_on = stretches.is_near[first] & (np.bincount(stretch, stretches.is_flush) > 0)
    faces = approach.own.faces[found.own_facet[first]].tolist()
    opposite = approach.other.faces[found.other_facet[first]].tolist()
    names = [
        (side.own, face, is_sliding, *(() if flush or is_sliding else (*side.pair, other)))
        for face, other, flush in zip(faces, opposite, lies_on, strict=True)
    ]
    return np.array([hash(each) >> 1 for each in names])[stretch]


def _moduli(contact: Contact) -> Floats:
    interface, found = contact.interface, contact.interface.overlaps
    moduli = []
    for skin, facets in ((interface.skin, found.own_facet), (interface.other, found.other_facet)):
        centres = skin.facets.centres[:, None]
        own = interface.materials.sample(
            skin.subdomain, skin.regions, lambda law, x: law.stiffness(x), centres
        )
        moduli.append(own[facets, 0, 0])
    return np.minimum(*moduli) * interface.skin.order / interface.skin.facets.sizes[found.own_facet]
