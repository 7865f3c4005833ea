"""The geometry of facets from their nodes, in one pass. NumPy is slow on axes of three or four."""

from typing import Any

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.parallel.compiled import inlined, kernel

SEGMENT, TRIANGLE, QUAD = range(3)  # indices of FACET_CELLS


@inlined
def _bulge(shapes: Floats, f: int, kind: int, edge: int, x: int) -> float:
    """One coordinate of `Facets.bulges`, for shapes of order 2."""
    if edge == 0:
        return shapes[f, 2, 0, x] / -4
    if edge == 3:
        return shapes[f, 0, 2, x] / -4
    if kind == QUAD and edge == 1:
        return (shapes[f, 0, 2, x] + shapes[f, 1, 2, x] + shapes[f, 2, 2, x]) / -4
    if kind == QUAD:
        return (shapes[f, 2, 0, x] + shapes[f, 2, 1, x] + shapes[f, 2, 2, x]) / -4
    slanted = shapes[f, 2, 0, x] - shapes[f, 1, 1, x] + shapes[f, 0, 2, x]
    return slanted / -4 if kind == TRIANGLE and edge == 1 else 0.0


@kernel("f8[:, :, ::1](f8[:, :, :, ::1], i8[::1])")
def edge_bulges(shapes: Floats, kinds: Ints) -> Floats:
    bulges = np.zeros((len(shapes), 4, 3))
    for f in range(len(shapes) if shapes.shape[1] == 3 else 0):
        for edge in range(4):
            for x in range(3):
                bulges[f, edge, x] = _bulge(shapes, f, kinds[f], edge, x)
    return bulges


@kernel(
    "Tuple((f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1], f8[::1], f8[::1], f8[::1],"
    " f8[::1]))(i8, f8[:, :, :], f8[:, :, :, ::1], f8[::1])"
)
def measure(kind: int, nodes: Floats, shapes: Floats, outward: Floats) -> Any:
    """The arrays of `Facets` from `corners` to `distortions`, for facets of one kind."""
    count, size = len(nodes), shapes.shape[1]
    corners, boxes = np.zeros((count, 4, 3)), np.empty((count, 2, 3))
    normals, centres, ring = np.empty((count, 3)), np.empty((count, 3)), np.empty((4, 3))
    areas, sizes, radii = np.empty(count), np.empty(count), np.empty(count)
    distortions = np.empty(count)
    for f in range(count):
        for corner in range(4):
            for x in range(nodes.shape[2]):
                corners[f, corner, x] = nodes[f, min(corner, kind + 1), x]
        for x in range(3):
            a, b, c, d = corners[f, 0, x], corners[f, 1, x], corners[f, 2, x], corners[f, 3, x]
            boxes[f, 0, x], boxes[f, 1, x] = min(a, b, c, d), max(a, b, c, d)
            centres[f, x] = (a + b + c * (kind > SEGMENT) + d * (kind == QUAD)) / (kind + 2)
            if kind == SEGMENT:
                c, d = a + (x == 2), b + (x == 2)
            ring[0, x], ring[1, x], ring[2, x], ring[3, x] = a, b, d, c
        square = lenses = reach = bend = distortion = 0.0
        for x, y, z in ((0, 1, 2), (1, 2, 0), (2, 0, 1)):
            doubled = (ring[2, y] - ring[0, y]) * (ring[3, z] - ring[1, z])
            doubled -= (ring[2, z] - ring[0, z]) * (ring[3, y] - ring[1, y])
            normals[f, x] = doubled
            square += doubled**2
            distortion = max(distortion, abs(shapes[f, 1, 1, x]))
            if size == 2:
                continue
            low = high = 0.0
            for edge in range(4):
                after = (edge + 1) & 3
                lens = _bulge(shapes, f, kind, edge, y) * (ring[after, z] - ring[edge, z])
                lens -= _bulge(shapes, f, kind, edge, z) * (ring[after, y] - ring[edge, y])
                lenses += 2 / 3 * lens * doubled * (kind != SEGMENT)
                bulge = _bulge(shapes, f, kind, edge, x)
                low, high = min(low, bulge), max(high, bulge)
            boxes[f, 0, x] += low
            boxes[f, 1, x] += high
            bend += max(high, -low) ** 2
            for i in range(3):
                distortion = max(distortion, abs(shapes[f, i, 2, x]), abs(shapes[f, 2, i, x]))
        length = np.sqrt(square)
        for x in range(3):
            normals[f, x] = outward[f] * normals[f, x] / length
        for corner in range(4):
            distance = 0.0
            for x in range(3):
                distance += (corners[f, corner, x] - centres[f, x]) ** 2
            reach = max(reach, distance)
        areas[f] = abs(length / 2 + lenses / length)
        sizes[f] = areas[f] if kind == SEGMENT else np.sqrt(areas[f] * (3 - kind))
        radii[f], distortions[f] = np.sqrt(reach) + np.sqrt(bend), distortion / sizes[f]
    return corners, normals, boxes, centres, areas, sizes, radii, distortions


@kernel("f8[:, :, ::1](f8[:, :], f8[:, :, :])")
def combine_offsets(table: Floats, nodes: Floats) -> Floats:
    """(facets, rows, 3): `table` (rows, nodes) times the offsets of `nodes` from their first."""
    sums, last = np.empty((len(nodes), len(table), 3)), nodes.shape[2] - 1
    for f in range(len(nodes)):
        for row in range(len(table)):
            x = y = z = 0.0
            for node in range(1, table.shape[1]):
                factor = table[row, node]
                if factor != 0:
                    x += factor * (nodes[f, node, 0] - nodes[f, 0, 0])
                    y += factor * (nodes[f, node, 1] - nodes[f, 0, 1])
                    z += factor * (nodes[f, node, last] - nodes[f, 0, last])
            sums[f, row, 0], sums[f, row, 1], sums[f, row, 2] = x, y, z * (last == 2)
    return sums
