"""Which nodes of a non-mortar face carry a multiplier.

Nodes with a fixed value carry none, nor do cross points and wire baskets, where faces meet: see
Kim, Lazarov, Pasciak and Vassilevski, Multiplier spaces for the mortar finite element method in
three dimensions. A face too narrow to have other nodes gets them back, or it would not be tied.
"""

from itertools import pairwise

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.skin import Skin
from ddmortar.mortar.search.fitted import FittedSkin
from ddmortar.mortar.search.intersect import Overlaps
from ddmortar.parallel.addresses import groups
from ddmortar.parallel.compiled import helper, kernel
from ddmortar.physics.selection import SLIVER


def smooth_faces(overlaps: Overlaps, faces: Ints) -> list[Ints]:
    """The covered facets, split at the corners of the skin. `faces` labels all its facets.

    A face with nothing but slivers is left out, unless all are such.
    """
    facets, starts = _by_face(overlaps.own_facet, overlaps.is_solid, faces)
    return [facets[start:stop] for start, stop in pairwise(starts.tolist())]


@kernel("Tuple((i8[::1], i8[::1]))(i8[::1], b1[::1], i4[::1])")
def _by_face(facet: Ints, is_solid: Bools, faces: Ints) -> tuple[Ints, Ints]:
    """The facets of `smooth_faces` end to end, and where each face starts, with the total."""
    is_covered, labels, any_solid = np.zeros(len(faces), np.bool_), 0, False
    for pair, f in enumerate(facet):
        labels, any_solid = max(labels, faces[f] + 1), any_solid | is_solid[pair]
    counts, is_kept = np.zeros(labels, np.int64), np.zeros(labels, np.bool_)
    for pair, f in enumerate(facet):
        counts[faces[f]] += not is_covered[f]
        is_kept[faces[f]] |= is_solid[pair] or not any_solid
        is_covered[f] = True
    ends, starts, kept = np.empty(labels, np.int64), np.zeros(labels + 1, np.int64), 0
    for label in range(labels):
        if is_kept[label]:
            ends[label], starts[kept + 1], kept = (
                starts[kept],
                starts[kept] + counts[label],
                kept + 1,
            )
    facets = np.empty(starts[kept], np.int64)
    for f in range(len(faces)):
        if is_covered[f] and is_kept[faces[f]]:
            facets[ends[faces[f]]] = f
            ends[faces[f]] += 1
    return facets, starts[: kept + 1]


def split_into_faces(
    overlaps: Overlaps, faces: Ints, other: Skin
) -> tuple[Overlaps, Ints, Ints, list[Ints], list[int]]:
    """The smooth faces, split again where the `other` side stands on separate footprints.

    Returns the overlaps that lie on them; the facets, with one under two footprints listed twice;
    each pair's place in that list; the places of each face's facets; and each face's footprint.
    """
    face_of, smooth = np.full(len(faces), -1), smooth_faces(overlaps, faces)
    for index, facets in enumerate(smooth):
        face_of[facets] = index
    overlaps = overlaps.only(face_of[overlaps.own_facet] >= 0)
    lowest = _components(other.nodes, overlaps.other_facet, len(other.addresses))
    footprint = lowest[other.nodes[:, 0]][overlaps.other_facet]
    if len(smooth) == 1 and (footprint == footprint[0]).all():
        places = face_of[facets] = np.arange(len(facets))
        return overlaps, facets, face_of[overlaps.own_facet], [places], [0]
    is_solid = np.bincount(footprint, overlaps.is_solid)[footprint] > 0
    footprint = np.where(is_solid, footprint, footprint[is_solid.argmax()])
    footprint = np.searchsorted(np.flatnonzero(np.bincount(footprint)), footprint)
    count = footprint.max() + 1
    keys, of_pairs = np.unique(overlaps.own_facet * count + footprint, return_inverse=True)
    facets, footprint = np.divmod(keys, count)
    labels, members = zip(*groups(face_of[facets] * count + footprint), strict=True)
    return overlaps, facets, of_pairs, list(members), [label % count for label in labels]


def contested_nodes(own: FittedSkin, overlaps: list[Overlaps]) -> Bools:
    """The nodes that lie on more than one tied face, or where a fillet lifts off a tied flat.

    The cusp there is a crack's tip. Multipliers on it would hold the fillet down on the facets
    opposite, which do not know of the tip and cannot open with it.
    """
    skin, faces = own.skin, own.faces
    claims, is_tied = np.zeros(len(skin.addresses), np.int32), np.zeros(len(skin), bool)
    for each in overlaps:
        for facets in smooth_faces(each, faces):
            shares = each.shares[facets]
            facets = facets[shares > SLIVER * shares.max()]
            claims[skin.nodes.take(facets, axis=0)] += 1  # once, however often a node is listed
            is_tied[facets] = True
    if own.roots.are_all_flat:
        return claims > 1
    is_flat = own.roots.is_flat[own.root]
    is_fillet = ~is_flat & ~is_tied & np.isin(faces, faces[is_tied & is_flat])
    return (claims > 1) | (skin.nodes_of(is_fillet) & skin.nodes_of(is_tied & is_flat))


def starved_facets(skin: Skin, facets: Ints, carriers: Bools) -> Ints:
    """Those of `facets` that have no carrying vertex, and no neighbour that has one."""
    return _starved(skin.nodes, skin.facets.kinds, facets, carriers)


@kernel("i8[::1](i8[:, ::1], i8[::1], i8[::1], b1[::1])")
def _starved(nodes: Ints, kinds: Ints, facets: Ints, carriers: Bools) -> Ints:
    is_served, starved = np.zeros(len(carriers), np.bool_), np.empty(len(facets), np.int64)
    for facet in facets:
        has_carrier = False
        for vertex in range(kinds[facet] + 2):
            has_carrier |= carriers[np.uint64(nodes[facet, vertex])]
        for node in range(nodes.shape[1] * has_carrier):
            is_served[np.uint64(nodes[facet, node])] = True
    count = 0
    for facet in facets:
        for node in range(nodes.shape[1]):
            if is_served[np.uint64(nodes[facet, node])]:
                break
        else:
            starved[count], count = facet, count + 1
    return starved[:count]


def choose_carriers(
    face: Skin, shares: Floats, coverage: Floats, fixed: Bools, contested: Bools, taken: Bools
) -> Bools:
    """A mask of the nodes of `face`.

    Args:
        shares: (facets,) how much of each facet is covered.
        coverage: (nodes,) how much of each node's function is, on its best facet.
        taken: the nodes that carry a multiplier of another face.
    """
    usable = (coverage >= 0.25 * coverage.max()) & ~fixed
    carriers = usable & ~contested & ~taken
    solid = np.flatnonzero(shares >= 0.1 * shares.max())
    for spare in (usable & ~taken, usable):
        if not len(starved := starved_facets(face, solid, carriers)):
            break
        carriers |= spare & face.nodes_of(starved)
    for island in _islands(face):
        if not carriers[island].any():
            # The other side's values must still follow, so one constant multiplier stays.
            carriers[island[np.argmax(coverage[island].round(6) + 2 * ~fixed[island])]] = True
    return carriers


def _islands(face: Skin) -> list[Ints]:
    """The nodes of each connected stretch."""
    lowest = _components(face.nodes, np.arange(len(face)), len(face.addresses))
    return [nodes for _, nodes in groups(lowest)]


@helper
def _lowest(links: Ints, node: int) -> int:
    """The end of a node's chain of links, which this shortens."""
    while links[node] != node:
        links[node] = links[links[node]]
        node = links[node]
    return node


@kernel("i8[::1](i8[:, ::1], i8[::1], i8)")
def _components(nodes: Ints, facets: Ints, count: int) -> Ints:
    """(count,) the lowest node that some `facets` of `nodes` (facets, nodes) join to each."""
    links, is_done = np.arange(count), np.zeros(len(nodes), np.bool_)
    for facet in facets:
        if is_done[facet]:
            continue
        is_done[facet] = True
        for place in range(1, nodes.shape[1]):
            a, b = _lowest(links, nodes[facet, 0]), _lowest(links, nodes[facet, place])
            links[max(a, b)] = min(a, b)
    for node in range(count):
        links[node] = links[links[node]]
    return links
