"""How far the nodes of a file's quadratic cells lie from those of straight ones.

`nodes` are (cells, nodes) indices of `points` in the file's order, with the corners first, and
`places` says where each stands among Basix's order-2 nodes.
"""

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.mesh.cells import Cell, bulge_completion
from ddmortar.parallel.compiled import kernel

# Mid-side nodes this close to straight, relative to the cell's thinnest edge, were only rounded.
_STRAIGHT = 1e-4


def are_bent(cell: Cell, places: Ints, points: Floats, nodes: Ints) -> Bools:
    """(cells,): whether any node, given or left out, is further off than rounding explains."""
    bulges = _weights(cell, places, nodes.shape[1])[1]
    corners = np.argsort(places[: len(cell.vertices)])
    is_bent = np.empty(len(nodes), bool)
    _find_bent(*_plain(points, nodes), corners, bulges[len(corners) :], is_bent)
    return is_bent


def completed(cell: Cell, places: Ints, points: Floats, nodes: Ints) -> Floats:
    """(cells, order-2 nodes, dimension), with the nodes that the file leaves out."""
    weights = sum(_weights(cell, places, nodes.shape[1]))
    curved = np.empty((len(nodes), len(cell.nodes(2)), points.shape[1]))
    _combine(*_plain(points, nodes), weights, curved)
    return curved


def _weights(cell: Cell, places: Ints, size: int) -> tuple[Floats, Floats]:
    """Both (order-2 nodes, size): of the file's nodes in the straight cell's, and in the bulges."""
    units, stored, missing = np.eye(size), places[:size], places[size:]
    straight = cell.basis(1, cell.nodes(2)) @ units[np.argsort(places[: len(cell.vertices)])]
    bulges = np.zeros_like(straight)
    bulges[stored] = units - straight[stored]
    bulges[missing] = bulge_completion(cell)[missing] @ bulges
    return straight, bulges


def _plain(points: Floats, nodes: Ints) -> tuple[Floats, Ints]:
    """As the kernels take them, which seldom needs a copy."""
    return np.require(points, np.float64, ["C", "W"]), np.require(nodes, np.int64, ["W"])


@kernel("void(f8[:, ::1], i8[:, :], i8[::1], f8[:, ::1], b1[::1])")
def _find_bent(points: Floats, nodes: Ints, corners: Ints, weights: Floats, is_bent: Bools) -> None:
    """`corners` are columns of `nodes`, and the `weights` of each bulge add up to zero."""
    reaches = np.empty((points.shape[1], nodes.shape[1]))
    for cell in range(len(nodes)):
        origin, shortest, largest = nodes[cell, corners[0]], np.inf, 0.0
        for node in range(nodes.shape[1]):
            for axis in range(len(reaches)):
                reaches[axis, node] = points[nodes[cell, node], axis] - points[origin, axis]
        for corner in range(1, len(corners)):
            square = 0.0
            for axis in range(len(reaches)):
                square += reaches[axis, corners[corner]] ** 2
            shortest = min(shortest, square)
        for row in range(len(weights)):
            for axis in range(len(reaches)):
                bulge = 0.0
                for node in range(nodes.shape[1]):
                    bulge += weights[row, node] * reaches[axis, node]
                largest = max(largest, abs(bulge))
        is_bent[cell] = largest > _STRAIGHT * np.sqrt(shortest)


@kernel("void(f8[:, ::1], i8[:, :], f8[:, ::1], f8[:, :, ::1])")
def _combine(points: Floats, nodes: Ints, weights: Floats, curved: Floats) -> None:
    """From each cell's first node, so that a cell far from the origin loses no digits."""
    reaches = np.empty(nodes.shape[1])
    for cell in range(len(nodes)):
        for axis in range(points.shape[1]):
            origin = points[nodes[cell, 0], axis]
            for node in range(len(reaches)):
                reaches[node] = points[nodes[cell, node], axis] - origin
            for row in range(len(weights)):
                offset = 0.0
                for node in range(len(reaches)):
                    offset += weights[row, node] * reaches[node]
                curved[cell, row, axis] = origin + offset
