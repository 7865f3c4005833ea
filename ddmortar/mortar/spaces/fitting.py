"""Handing a function to the multipliers near it, so that the space keeps its polynomials."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.facet_measures import SEGMENT
from ddmortar.mortar.spaces.base import Face
from ddmortar.parallel.compiled import helper, inlined, kernel

# Least singular values of a fit. One that is poorly posed has large weights, which slow multigrid.
_WELL_POSED, _BARELY_POSED = 0.3, 1e-4
_RINGS = 3
_SWEEPS = 30  # of Jacobi's method, which takes about five
# The types of `Gauges`, and of what `_frames` gives.
_GAUGES_AND_FRAMES = "i8[::1], i8[::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1], i8[:, ::1]"


class Gauges(NamedTuple):
    """Weighted sums of nodal values, as the arrays of CSR (gauges, nodes)."""

    pointers: Ints
    nodes: Ints
    factors: Floats

    @staticmethod
    def at(nodes: Ints) -> "Gauges":
        """Each reads one node."""
        return Gauges(np.arange(nodes.size + 1), nodes.flatten(), np.ones(nodes.size))


def polynomials(face: Face, facet: Ints, nodes: Ints) -> Floats:
    """(..., functions): a basis of degree order - 1 around each `facet` (...) at `nodes` (...).

    The first function is 1.
    """
    facet, nodes = np.broadcast_arrays(facet, nodes)
    values = read(face, Gauges.at(nodes), facet.flatten())
    return values.reshape(*nodes.shape, values.shape[1])


def read(face: Face, gauges: Gauges, facet: Ints) -> Floats:
    """(gauges, functions): what each reads of the `polynomials` around its `facet`."""
    return _read(*gauges, *_frames(face), facet, facet.argsort(kind="stable"))


def shares(
    face: Face, carriers: Bools, gauges: Gauges, facet: Ints, wanted: Floats
) -> tuple[Ints, Ints, Floats]:
    """Multipliers, items, and the share of each item that each multiplier gets.

    A polynomial is a sum of multipliers, with the coefficients that the `gauges`, one for each
    carrier, read of it. In that sum an item gets the factor `wanted` (items, functions), for each
    of the `polynomials` around its `facet`. The multipliers come from the smallest patch that can
    tell those polynomials apart. Where none can, constants are still exact.
    """
    multipliers = np.where(carriers, np.cumsum(carriers) - 1, -1)
    items = facet, facet.argsort(kind="stable"), wanted
    return _share_out(*gauges, *_frames(face), *items, face.skin.nodes, multipliers)


def hand_out(face: Face, carriers: Bools, facet: Ints, wanted: Floats) -> Any:
    """CSR, (carriers, items), of the `shares` where coefficients are values at the carriers."""
    nodes = np.flatnonzero(carriers)
    rows, items, values = shares(face, carriers, Gauges.at(nodes), facet, wanted)
    return sparse.csr_matrix((values, (rows, items)), (len(nodes), len(facet)))


def best_facets(face: Face, carriers: Bools) -> Ints:
    """(nodes,): of each node's facets, the one with the most carriers."""
    nodes = face.skin.nodes
    order = np.argsort((carriers[nodes] & face.skin.is_node).sum(axis=1), kind="stable")
    best = np.empty(len(carriers), int)
    best[nodes[order]] = order[:, None]
    return best


def _frames(face: Face) -> tuple[Floats, Floats, Floats, Ints]:
    skin = face.skin
    degrees = _degrees(skin.order, skin.facets.largest_kind == SEGMENT)
    return skin.positions, skin.facets.centres, face.axes, degrees


@cache
def _degrees(order: int, is_segment: bool) -> Ints:
    """(functions, 2), of the Legendre polynomials along a facet's axes."""
    return np.array([(i, j) for i in range(order) for j in range(1 if is_segment else order - i)])


@inlined
def _new_table(positions: Floats, degrees: Ints) -> Any:
    """The polynomials at each node, the facet that they are around, and room for their factors."""
    along = np.ones((2, degrees[-1, 0] + 1))
    return np.empty((len(positions), len(degrees))), np.full(len(positions), -1), along


@inlined
def _read_gauge(
    gauges: Any, gauge: int, frames: Any, facet: int, table: Any, sums: Floats, row: int
) -> None:
    """Fill in sums[row]. Gauges that lie near each other share the values in the `table`."""
    pointers, nodes, factors = gauges
    positions, centres, axes, degrees = frames
    values, around, along = table
    for k in range(len(degrees)):
        sums[row, k] = 0.0
    for entry in range(np.uint64(pointers[gauge]), np.uint64(pointers[gauge + 1])):
        node = np.uint64(nodes[entry])
        if around[node] != facet:
            around[node] = facet
            for axis in range(2):
                local, last, before = 0.0, 1.0, 0.0
                for x in range(3):
                    local += axes[facet, axis, x] * (positions[node, x] - centres[facet, x])
                for n in range(1, along.shape[1]):
                    last, before = ((2 * n - 1) * local * last - (n - 1) * before) / n, last
                    along[axis, n] = last
            for k in range(len(degrees)):
                values[node, k] = along[0, degrees[k, 0]] * along[1, degrees[k, 1]]
        for k in range(len(degrees)):
            sums[row, k] += factors[entry] * values[node, k]


@kernel(f"f8[:, ::1]({_GAUGES_AND_FRAMES}, i8[::1], i8[::1])")
def _read(
    pointers: Ints,
    nodes: Ints,
    factors: Floats,
    positions: Floats,
    centres: Floats,
    axes: Floats,
    degrees: Ints,
    facet: Ints,
    by_facet: Ints,
) -> Floats:
    gauges, frames = (pointers, nodes, factors), (positions, centres, axes, degrees)
    sums, table = np.empty((len(facet), len(degrees))), _new_table(positions, degrees)
    for row in by_facet:
        _read_gauge(gauges, row, frames, facet[row], table, sums, row)
    return sums


@inlined
def _column_product(matrix: Floats, rows: int, a: int, b: int) -> float:
    total = 0.0
    for row in range(rows):
        total += matrix[row, a] * matrix[row, b]
    return total


@helper
def _orthogonalise(matrix: Floats, rows: int) -> None:
    """Turn the columns from 1 on until they are orthogonal in the first `rows`.

    The square under those rows turns along. This is the one-sided Jacobi method for the SVD.
    """
    size = matrix.shape[1]
    for _ in range(_SWEEPS):
        turns = 0
        for a in range(1, size):
            for b in range(a + 1, size):
                first, second = (
                    _column_product(matrix, rows, a, a),
                    _column_product(matrix, rows, b, b),
                )
                mixed = _column_product(matrix, rows, a, b)
                if mixed**2 <= 1e-30 * first * second or min(first, second) < 1e-30:
                    continue
                ratio = (second - first) / (2 * mixed)
                tangent = np.copysign(1.0, ratio) / (abs(ratio) + np.sqrt(1 + ratio**2))
                cosine, turns = 1 / np.sqrt(1 + tangent**2), turns + 1
                for row in range(rows + size):
                    x, y = matrix[row, a], matrix[row, b]
                    matrix[row, a] = cosine * (x - tangent * y)
                    matrix[row, b] = cosine * (y + tangent * x)
        if not turns:
            break


@helper
def _left_inverse(readings: Floats, count: int, work: Floats, inverse: Floats) -> float:
    """Fill in the transposed `inverse` of the first `count` rows of `readings`.

    It is exact on the first function. Returns how well posed it is on the others.
    """
    size, square = readings.shape[1], max(_column_product(readings, count, 0, 0), 1e-300)
    # Take the constant out of each other function, and keep track of it under the rows.
    for k in range(size):
        offset = _column_product(readings, count, 0, k) / square if k else 0.0
        for row in range(count):
            work[row, k], inverse[row, k] = readings[row, k] - offset * readings[row, 0], 0.0
        for row in range(size):
            work[count + row, k] = (row == k) - offset * (row == 0)
    _orthogonalise(work, count)
    least = np.inf
    for column in range(size):
        square = max(_column_product(work, count, column, column), 1e-300)
        least = min(least, square) if column else least
        if not column or square > _BARELY_POSED**2:
            for k in range(size):
                factor = work[count + k, column] / square
                for row in range(count):
                    inverse[row, k] += factor * work[row, column]
    return float(np.sqrt(least))


@inlined
def _add_nodes(corners: Ints, facet: int, patch: Ints, size: int, seen: Ints, mark: int) -> int:
    """Append a facet's nodes to `patch`, unless they have its `mark`. Returns the new size."""
    for place in range(corners.shape[1]):
        node = corners[facet, place]
        if seen[node] != mark:
            seen[node], patch[size] = mark, node
            size += 1
    return size


@kernel(
    f"Tuple((i8[::1], i8[::1], f8[::1]))({_GAUGES_AND_FRAMES},"
    " i8[::1], i8[::1], f8[:, ::1], i8[:, ::1], i8[::1])"
)
def _share_out(
    pointers: Ints,
    nodes: Ints,
    factors: Floats,
    positions: Floats,
    centres: Floats,
    axes: Floats,
    degrees: Ints,
    facet: Ints,
    by_facet: Ints,
    wanted: Floats,
    of_facets: Ints,
    multipliers: Ints,
) -> tuple[Ints, Ints, Floats]:
    gauges, frames = (pointers, nodes, factors), (positions, centres, axes, degrees)
    total, width, table = len(positions), of_facets.shape[1], _new_table(positions, degrees)
    # Each node's places in `of_facets`, as a linked list.
    first_place, next_place = np.full(total, -1), np.empty(of_facets.size, np.int64)
    for place, node in enumerate(of_facets.ravel()):
        next_place[place], first_place[node] = first_place[node], place

    patch, seen, members = np.empty(total, np.int64), np.full(total, -1), np.empty(total, np.int64)
    shape = total + len(degrees), len(degrees)
    readings, work, inverse = np.empty(shape), np.empty(shape), np.empty(shape)
    found, values = np.empty((2, 0), np.int64), np.empty(0)
    fitted, count, kept = -1, 0, 0
    for done, item in enumerate(by_facet):
        if facet[item] != fitted:
            fitted, count, rings, inner = facet[item], 0, 0, 0
            size = _add_nodes(of_facets, fitted, patch, 0, seen, fitted)
            while inner < size:
                for node in patch[inner:size]:
                    if multipliers[node] >= 0:
                        members[count] = multipliers[node]
                        _read_gauge(gauges, members[count], frames, fitted, table, readings, count)
                        count += 1
                rings += count > 0
                if count and _left_inverse(readings, count, work, inverse) > _WELL_POSED:
                    break
                ring, inner = patch[inner:size], size
                for node in ring[: len(ring) * (rings <= _RINGS)]:
                    place = first_place[node]
                    while place >= 0:
                        size = _add_nodes(of_facets, place // width, patch, size, seen, fitted)
                        place = next_place[place]
        if kept + count > len(values):
            more = len(values) + min(count, 2 * width) * (len(facet) - done) + count
            found = np.concatenate((found, np.empty((2, more), np.int64)), axis=1)
            values = np.concatenate((values, np.empty(more)))
        for member in range(count):
            share = 0.0
            for k in range(len(degrees)):
                share += inverse[member, k] * wanted[item, k]
            found[0, kept], found[1, kept], values[kept] = members[member], item, share
            kept += 1
    return found[0, :kept], found[1, :kept], values[:kept]
