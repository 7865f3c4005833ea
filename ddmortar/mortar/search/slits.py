"""Faces of one body that coincide: a crack, or two meshes that were merged only in part."""

from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ddmortar.arrays import Ints
from ddmortar.fem.skin import Skin
from ddmortar.mesh.surface import Surface
from ddmortar.mortar.search.boxes import inflated, overlapping
from ddmortar.mortar.search.fitted import FittedSkin
from ddmortar.mortar.search.gaps import FACING, facing_overlaps, surface_gaps
from ddmortar.mortar.search.intersect import Overlaps
from ddmortar.mortar.search.touching import touches


def slit_candidates(skin: Skin, surface: Surface) -> Ints:
    """The facets whose roots face another root across no more than their bends."""
    if surface.is_box:
        return np.empty(0, int)
    corners, normals = surface.corners, surface.normals
    margins = surface.roundings + surface.sagittas
    extremes = [reduce(pick, corners.swapaxes(0, 1)) for pick in (np.minimum, np.maximum)]
    boxes = inflated(np.stack(extremes, axis=1), margins)
    here, there = overlapping(boxes, boxes)
    is_facing = np.einsum("pi,pi->p", normals.take(here, 0), normals.take(there, 0)) < -FACING
    here, there = here[is_facing], there[is_facing]
    heights = np.einsum("pci,pi->pc", corners[there] - corners[here, :1], normals[here])
    margin = margins[here] + margins[there]
    is_near = (heights.min(axis=1) <= margin) & (heights.max(axis=1) >= -margin)
    return np.flatnonzero(np.isin(skin.roots, np.append(here[is_near], there[is_near])))


def slit_lips(own: FittedSkin, candidates: Ints) -> tuple[Ints, Ints] | None:
    """The facets on the two sides of all slits, or None if the body has none."""
    if not len(candidates):
        return None
    found = lip_overlaps(own, candidates, own.subset(candidates))
    here, there = found.own_facet[found.is_solid], candidates[found.other_facet[found.is_solid]]
    if not len(here):
        return None
    # A face and its negative are the nodes of a graph; faces that meet get opposite signs.
    faces, count = own.faces, int(own.faces.max()) + 1
    first, second = faces[here], faces[there]
    ends = np.append(first, first + count), np.append(second + count, second)
    graph = sparse.csr_matrix((np.ones(len(ends[0])), ends), (2 * count, 2 * count))
    labels = connected_components(graph, directed=False)[1]
    facets = np.union1d(here, there)
    is_first = (labels[:count] < labels[count:])[faces[facets]]
    return (facets[is_first], facets[~is_first]) if 0 < is_first.sum() < len(facets) else None


def lip_overlaps(own: FittedSkin, facets: Ints, other: FittedSkin) -> Overlaps:
    """Where the own `facets` touch `other`."""
    found = facing_overlaps(own, other, facets, (own.slacks, other.slacks), FACING)
    return found.only(touches(own, other, found, surface_gaps(own, other, found)))
