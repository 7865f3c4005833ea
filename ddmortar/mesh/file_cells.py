"""From a file's cells to blocks: Basix's node order, positive Jacobians, no tangled cell."""

from functools import cache

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints, format_point
from ddmortar.errors import InputError
from ddmortar.mesh import cells as reference
from ddmortar.mesh.bulges import are_bent, completed
from ddmortar.mesh.cells import Cell
from ddmortar.mesh.mesh import NO_REGION, Block

# VTK's corners among Basix's vertices, then VTK's other nodes as means of its corners.
_VTK_NODES = {
    "triangle": (reference.TRIANGLE, "012", "01 12 20"),
    "quad": (reference.QUADRILATERAL, "0132", "01 12 23 30 0123"),
    "tetra": (reference.TETRAHEDRON, "0123", "01 12 20 03 13 23"),
    "hexahedron": (
        reference.HEXAHEDRON,
        "01324576",
        "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567 01234567",
    ),
    "wedge": (reference.PRISM, "012345", "01 12 20 34 45 53 03 14 25 0143 1254 2035"),
    "pyramid": (reference.PYRAMID, "01324", "01 12 23 30 04 14 24 34 0123"),
}
# Of its edge. A mid-side node that is further off belongs to another edge, and is not eased.
_MISPLACED = 0.4
_EASING = (0.7, 0.7, 0.5, 0.5, 0.0, 0.0, 0.0, 0.0)  # what each round leaves of a bulge
_CHUNK = 20_000


def ease_folds(points: Floats, cells: list[tuple[str, Ints]]) -> Bools:
    """Where curving folds a cell over, move its mid-side `points` toward the straight cell's.

    Meshers put these nodes on the true surface without a look at the cells behind it.
    Returns a mask of the corners of the cells that were eased.
    """
    is_eased = np.zeros(len(points), bool)
    blocks = [(*_places(kind.rstrip("0123456789")), nodes) for kind, nodes in cells]
    blocks = [each for each in blocks if each[2].shape[1] > len(each[0].vertices)]
    suspects = np.ones(len(points), bool)
    for kept in _EASING if blocks else ():
        moved = np.zeros(len(points), bool)
        for cell, places, nodes in blocks:
            nodes, count = nodes[suspects[nodes].any(axis=1)], len(cell.vertices)
            nodes = nodes[are_bent(cell, places, points, nodes)]
            for start in range(0, len(nodes), _CHUNK):
                part = nodes[start : start + _CHUNK]
                folded, straight = _folded(cell, places, points, part, is_eased[part[:, :count]])
                middles, straight = part[folded, count:], straight[:, count:]
                points[middles] = straight + kept * (points[middles] - straight)
                moved[middles] = is_eased[part[folded, :count]] = True
        if not moved.any():
            break
        suspects = moved
    return is_eased


def _folded(
    cell: Cell, places: Ints, points: Floats, nodes: Ints, is_eased: Bools
) -> tuple[Ints, Floats]:
    """The bent cells that easing would mend, and where their `nodes` lie when straight."""
    curved = completed(cell, places, points, nodes)
    corners = curved[:, : len(cell.vertices)]
    # Just inside, because a crack tip's cell has no volume at the tip by design.
    samples = 0.995 * cell.nodes(min(4, cell.highest_order)) + 0.005 * cell.centre
    volumes, plain = (_volumes(cell, each, samples)[0] for each in (curved, corners))
    sign = np.sign(plain[0])
    # A cell that is mended at all gets some room, so that it also stands refinement.
    least = 0.1 * is_eased.all(axis=1) * np.abs(plain)
    is_folded = (volumes * sign <= least).any(axis=0) & (plain * sign > 0).all(axis=0)
    is_folded &= ~(volumes * sign < 0).all(axis=0) | (sign == np.sign(sign.sum()))
    cells = np.flatnonzero(is_folded)
    corners, weights = corners[cells], cell.basis(1, cell.nodes(2))[places[: nodes.shape[1]]]
    straight = corners[:, :1] + weights @ (corners - corners[:, :1])
    bulges = np.linalg.norm(points[nodes[cells]] - straight, axis=2)
    reaches = np.linalg.norm(straight[:, :, None] - corners[:, None], axis=3)
    spans = 2 * (reaches * (weights > 1e-9)).max(axis=2)
    middle = slice(len(cell.vertices), None)
    is_placed = (bulges[:, middle] < _MISPLACED * spans[:, middle]).all(axis=1)
    return cells[is_placed], straight[is_placed]


def make_block(points: Floats, kind: str, nodes: Ints, label: str) -> tuple[Block, int]:
    """The block of the cells `nodes` (cells, nodes) of a meshio type, and their order."""
    cell, places = _places(kind.rstrip("0123456789"))
    corner_count = len(cell.vertices)
    vertices = np.empty((len(nodes), corner_count), np.int32)
    for column, place in enumerate(places[:corner_count]):
        vertices[:, place] = nodes[:, column]
    order = 1 if nodes.shape[1] == corner_count else 2
    is_curved = order == 2 and are_bent(cell, places, points, nodes).any()
    curved = completed(cell, places, points, nodes) if is_curved else None

    mirror = cell.node_at(2, cell.nodes(2)[:, [1, 0, 2][: cell.dimension]])
    for start in range(0, len(nodes), _CHUNK):
        part = slice(start, start + _CHUNK)
        geometry = points.take(vertices[part], axis=0) if curved is None else curved[part]
        inverted = start + np.flatnonzero(_orientation(cell, geometry, label) < 0)
        vertices[inverted] = vertices[inverted][:, mirror[:corner_count]]
        if curved is not None:
            curved[inverted] = curved[inverted][:, mirror]
    return Block(cell, 0, NO_REGION, vertices, np.empty((0, 3), np.int64), curved), order


@cache
def file_basis(kind: str, size: int) -> tuple[Cell, int, Floats]:
    """A meshio type's cell and order, and the (nodes, size) weights of the file's nodes in ours."""
    cell, places = _places(kind.rstrip("0123456789"))
    units, count = np.eye(size), len(cell.vertices)
    if size == count:
        return cell, 1, units[np.argsort(places[:count])]
    return cell, 2, completed(cell, places, units, np.arange(size)[None])[0]


@cache
def _places(family: str) -> tuple[Cell, Ints]:
    """Where each of VTK's nodes stands among Basix's order-2 nodes."""
    cell, corners, means = _VTK_NODES[family]
    at = cell.vertices[[int(digit) for digit in corners]]
    others = [at[[int(digit) for digit in mean]].mean(axis=0) for mean in means.split()]
    return cell, cell.node_at(2, np.vstack([at, others]))


def _volumes(cell: Cell, geometry: Floats, samples: Floats) -> tuple[Floats, Floats]:
    """The Jacobians (samples, cells), and the tangents (direction, axis, samples, cells)."""
    order = 1 if geometry.shape[1] == len(cell.vertices) else 2
    relative = geometry.T.copy()  # contiguous, or the product would not go to BLAS
    relative -= relative[:, :1].copy()
    tangents = np.ascontiguousarray(cell.gradients(order, samples))[:, None] @ relative
    if cell.dimension == 2:
        return tangents[0, 0] * tangents[1, 1] - tangents[0, 1] * tangents[1, 0], tangents
    a, b, c = tangents
    turns = (0, 1, 2), (1, 2, 0), (2, 0, 1)
    return np.sum([a[x] * (b[y] * c[z] - b[z] * c[y]) for x, y, z in turns], axis=0), tangents


def _orientation(cell: Cell, geometry: Floats, label: str) -> Floats:
    """The sign of each cell's Jacobian, which must be the same at its centre and its corners."""
    samples = np.vstack([cell.centre, 0.9 * cell.vertices + 0.1 * cell.centre])
    if cell.is_simplex and geometry.shape[1] == len(cell.vertices):
        samples = cell.centre
    volumes, tangents = _volumes(cell, geometry, samples)
    signs = np.sign(volumes[0])
    lengths = np.sqrt(np.einsum("dasc,dasc->dsc", tangents, tangents))
    flat = np.abs(volumes) <= 1e-11 * lengths.prod(axis=0)
    bad = np.flatnonzero((flat | (volumes * signs < 0)).any(axis=0))
    if len(bad):
        fault = "flat" if flat[:, bad[0]].all() else "tangled"
        place = format_point(geometry[bad[0]].mean(axis=0))
        raise InputError(
            f"{label}: the {cell.name} at {place} is {fault}; check its node order, "
            "or mesh that place again"
        )
    return signs
