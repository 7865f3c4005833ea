"""What the boundary of an unrefined subdomain says about the true surface.

Refinement changes none of it, so the same faces are tied at every level.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ddmortar.arrays import Bools, Floats, Ints, pad_columns
from ddmortar.mesh.bodies import Body, root_corners

_CORNER = np.radians(55)  # seven facets round a cylinder still make one face
_CHAMFER = np.radians(30)  # beside a flat face, a kink of this much is meant
_COPLANAR = 1e-4  # files round their coordinates


@dataclass(frozen=True)
class Outline:
    """Arrays over the root facets of a subdomain.

    Attributes:
        corners: (facets, 4, 3); a facet with fewer repeats its last. In 2D, z is 0.
        normals: (facets, 3), outward.
        sizes: the diameter.
        depths: how far the facet's cell reaches inward.
        faces: the smooth face that the facet belongs to.
        sagittas: how far the true surface may lie from the flat facet.
        surfaces, node_sets: as in Body.
    """

    corners: Floats
    normals: Floats
    sizes: Floats
    depths: Floats
    faces: Ints
    sagittas: Floats
    surfaces: dict[str, Bools]
    node_sets: dict[str, Floats]


def right_hand_normals(corners: Floats, dimension: int) -> Floats:
    """(facets, 3) unit normals of the facets with `corners` as in Outline."""
    if dimension == 2:
        normals = np.cross(corners[:, 1] - corners[:, 0], [0, 0, 1.0])
    else:
        normals = np.cross(corners[:, 3] - corners[:, 0], corners[:, 2] - corners[:, 1])
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def outline_of(body: Body) -> Outline:
    mesh = body.mesh
    points = pad_columns(mesh.points, 3, 0)
    vertices = root_corners(mesh.blocks)
    for column in (2, 3):
        vertices[:, column] = np.where(
            vertices[:, column] < 0, vertices[:, column - 1], vertices[:, column]
        )
    corners = points[vertices]
    normals = right_hand_normals(corners, mesh.dimension)
    depths, bulges = np.empty(len(corners)), np.zeros(len(corners))
    for block in mesh.blocks:
        for side, cells, roots in block.sides():
            normals[roots] *= block.cell.outward_signs[side]
            heights = _heights(points[block.vertices[cells]], corners[roots], normals[roots])
            depths[roots] = -heights.min(axis=1)
            if block.curved is not None:
                nodes = block.curved[cells][:, block.cell.facet_nodes(2, side)]
                heights = _heights(nodes, corners[roots], normals[roots])
                bulges[roots] = np.abs(heights).max(axis=1)
    warps = np.abs(_heights(corners, corners, normals)).max(axis=1)
    first, second = np.triu_indices(4, 1)
    sizes = np.linalg.norm(corners[:, first] - corners[:, second], axis=2).max(axis=1)
    faces, sagittas = _faces(vertices, corners, normals, mesh.dimension)
    sagittas = np.maximum(sagittas, 1.5 * bulges) + 2 * warps
    return Outline(corners, normals, sizes, depths, faces, sagittas, body.surfaces, body.node_sets)


def _heights(points: Floats, corners: Floats, normals: Floats) -> Floats:
    """(facets, points): heights of `points` (facets, points, 2 or 3) over each facet."""
    axes = points.shape[2]
    return np.einsum("fpi,fi->fp", points - corners[:, :1, :axes], normals[:, :axes])


def _neighbours(vertices: Ints, dimension: int) -> tuple[Ints, Ints, Ints]:
    """Pairs of facets that share an edge (in 2D a vertex), and its (pairs, 2) ends."""
    edges = [[0, 0], [1, 1]] if dimension == 2 else [[0, 1], [1, 3], [3, 2], [2, 0]]
    ends = np.sort(vertices[:, edges], axis=2).reshape(-1, 2)
    real = np.flatnonzero((ends[:, 0] != ends[:, 1]) | (dimension == 2))
    keys = ends[real, 0] * (vertices.max() + 1) + ends[real, 1]
    order = np.argsort(keys)
    same = np.flatnonzero(np.diff(keys[order]) == 0)
    left, right = real[order[same]], real[order[same + 1]]
    return left // len(edges), right // len(edges), ends[left]


def _components(count: int, left: Ints, right: Ints) -> Ints:
    graph = sparse.csr_matrix((np.ones(len(left), bool), (left, right)), (count, count))
    return connected_components(graph, directed=False)[1]


def _faces(vertices: Ints, corners: Floats, normals: Floats, dimension: int) -> tuple[Ints, Floats]:
    """The smooth face of each facet, and its sagitta.

    A slight kink is a corner between planes, but curvature between the strips of a cylinder.
    A plane is told from a strip by a vertex at which the surface does not bend.
    """
    count = len(vertices)
    left, right, ends = _neighbours(vertices, dimension)
    chords = np.linalg.norm(normals[left] - normals[right], axis=1)
    angles = 2 * np.arcsin(np.minimum(chords / 2, 1))
    coplanar = angles < _COPLANAR
    patches = _components(count, left[coplanar], right[coplanar])
    bends = np.zeros(vertices.max() + 1, bool)
    bends[ends[~coplanar & (angles < _CORNER)]] = True
    has_flat_vertex = np.zeros(count, bool)
    has_flat_vertex[patches[left[coplanar & ~bends[ends].all(axis=1)]]] = True
    plane = has_flat_vertex[patches]

    corner = (angles >= _CORNER) | (plane[left] & plane[right] & ~coplanar)
    corner |= (plane[left] | plane[right]) & (angles > _CHAMFER)
    left, right = left[~corner], right[~corner]
    sagittas = np.zeros(count)
    for own, other in ((left, right), (right, left)):
        # An arc that turns by an angle over a width rises by their product over 8; allow twice.
        drop = np.ptp(_heights(corners[own], corners[own], normals[other]), axis=1)
        np.maximum.at(sagittas, own, np.where(plane[own], 0, drop / 4))
    return _components(count, left, right), sagittas
