"""The integrals of the multipliers with both sides' functions, facet by facet and then in rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Floats, Ints
from ddmortar.fem.facet_basis import add_moments
from ddmortar.fem.facets import AFFINE
from ddmortar.mesh.cells import TRIANGLE
from ddmortar.mortar.coupling.interface import Interface
from ddmortar.mortar.spaces import MultiplierSpace
from ddmortar.parallel.compiled import inlined, kernel
from ddmortar.parallel.fours import entry, load, padded, plus_times, store, zeros

_CHUNK = 60_000  # tabulated values at a time
_ROUND_OFF = 1e-13  # of a row's largest entry


@dataclass(frozen=True)
class Moments:
    """Of the pieces of the multipliers.

    Attributes:
        masses: (facets, nodes, nodes), the mass matrices of the tied parts.
        pieces: how many each facet has.
        own: (facets, pieces, nodes), with the non-mortar functions.
        other: (pairs, pieces, nodes), with those of each pair's mortar facet. Both are padded as
            the tables of `add_moments` are.
    """

    interface: Interface
    masses: Floats
    pieces: int
    own: Floats
    other: Floats

    def jumps(self, functions: Any) -> Any:
        """CSR, (multipliers, nodes of both sides), from CSR (multipliers, facets * pieces).

        The mortar side's nodes come second, and have their signs changed. Without the entries that
        are zero but for round-off, which biorthogonality leaves.
        """
        skin, other, found = self.interface.skin, self.interface.other, self.interface.overlaps
        counts = len(skin.addresses), len(other.addresses)
        arrays = _combine(
            *(np.asarray(each, np.int32) for each in (functions.indptr, functions.indices)),
            *(functions.data, self.pieces, self.own, skin.nodes),
            *(self.other, other.nodes, found.own_facet, found.other_facet, *counts),
        )
        return sparse.csr_matrix(arrays, (functions.shape[0], sum(counts)))


def integrate(interface: Interface, space: MultiplierSpace) -> Moments:
    skin, other, overlaps = interface.skin, interface.other, interface.overlaps
    count = nodes = skin.nodes.shape[1]
    width, other_width = padded(nodes), padded(other.nodes.shape[1])
    own = masses = np.zeros((len(skin), width, width))
    if space.has_own_pieces:
        count = space.pieces(overlaps.samples(0, slice(1))[0], skin.order).shape[2]
        own = np.zeros((len(skin), count, width))
    mixed = np.zeros((len(overlaps), own.shape[1], other_width))
    for degree, rows in _chunks(interface, max(width, other_width)):
        here, there = overlaps.samples(degree, rows)
        values = pieces = here.table(skin.order)
        add_moments(values, values, here.weights, here.facet, masses)
        if space.has_own_pieces:
            pieces = space.pieces(here, skin.order)
            add_moments(pieces, values, here.weights, here.facet, own)
        add_moments(pieces, there.table(other.order), here.weights, overlaps.pair[rows], mixed)
    return Moments(interface, np.ascontiguousarray(masses[:, :nodes, :nodes]), count, own, mixed)


def _chunks(interface: Interface, width: int) -> Iterator[tuple[int, slice | Ints]]:
    """A degree and some triangles, until all are covered. Two affine facets need fewer points."""
    found = interface.overlaps

    def slices(degree: int, count: int) -> Iterator[slice]:
        step = 1 + _CHUNK // (len(TRIANGLE.quadrature(degree)[1]) * width)
        return (slice(start, start + step) for start in range(0, count, step))

    if (degree := interface.degree) == interface.affine_degree:
        yield from ((degree, each) for each in slices(degree, len(found.pair)))
        return
    own, other = found.own.distortions[found.own_facet], found.other.distortions[found.other_facet]
    is_affine = (np.maximum(own, other) < AFFINE)[found.pair]
    for degree, chosen in (interface.affine_degree, is_affine), (interface.degree, ~is_affine):
        rows = np.flatnonzero(chosen)
        yield from ((degree, rows[each]) for each in slices(degree, len(rows)))


@inlined
def _add_block(
    blocks: Floats, block: int, pieces: Ints, factors: Floats, run: Any, row: Floats
) -> None:
    """Fill in `row` with a block's rows times factors[start:stop], where `run` is (start, stop,
    the facet's first piece).
    """
    _, height, width = blocks.shape
    for column in range(0, width, 4):
        total, first = zeros(), (block * height - run[2]) * width + column
        for at in range(run[0], run[1]):
            part = load(blocks, first + pieces[np.uint64(at)] * width)
            total = plus_times(total, entry(factors, at), part)
        store(row, column, total)


@inlined
def _meet(
    node: int, value: float, row: int, count: int, sums: Floats, met: Ints, met_in: Ints
) -> int:
    """Add to a node's sum, and list it in `met` if it is new to the row. Returns how many are."""
    at = np.uint64(node)
    sums[at] += value
    met[np.uint64(count)] = node
    is_new, met_in[at] = met_in[at] != row, row
    return count + is_new


@kernel(
    "Tuple((f8[::1], i4[::1], i4[::1]))(i4[::1], i4[::1], f8[::1], i8, f8[:, :, ::1], i8[:, ::1],"
    " f8[:, :, ::1], i8[:, ::1], i8[::1], i8[::1], i8, i8)"
)
def _combine(
    pointers: Ints,
    pieces: Ints,
    factors: Floats,
    per_facet: int,
    own: Floats,
    nodes: Ints,
    other: Floats,
    other_nodes: Ints,
    own_facet: Ints,
    other_facet: Ints,
    own_count: int,
    other_count: int,
) -> tuple[Floats, Ints, Ints]:
    """The CSR arrays of the functions (`pointers`, `pieces`, `factors`) times `own` and `other`."""
    # Each facet's pairs, as a linked list.
    first_pair, next_pair = np.full(len(own), -1), np.empty(len(other), np.int64)
    for pair in range(len(other) - 1, -1, -1):
        next_pair[pair], first_pair[own_facet[pair]] = first_pair[own_facet[pair]], pair

    ends, data, columns = np.zeros(len(pointers), np.int32), np.empty(0), np.empty(0, np.int32)
    width, part, kept = own_count + other_count, np.empty(max(own.shape[2], other.shape[2])), 0
    sums, met, met_in = np.zeros(width), np.empty(width + 1, np.uint32), np.full(width, -1)
    for row in range(len(pointers) - 1):
        count, stop = 0, np.int64(pointers[row])
        while (start := stop) < pointers[row + 1]:
            facet = np.int64(np.uint32(pieces[start]) // np.uint32(per_facet))
            while stop < pointers[row + 1] and 0 <= pieces[stop] - facet * per_facet < per_facet:
                stop += 1
            run, pair = (start, stop, facet * per_facet), first_pair[facet]
            _add_block(own, facet, pieces, factors, run, part)
            for column in range(nodes.shape[1]):
                count = _meet(nodes[facet, column], part[column], row, count, sums, met, met_in)
            while pair >= 0:
                _add_block(other, pair, pieces, factors, run, part)
                opposite, pair = np.uint64(other_facet[pair]), next_pair[pair]
                for column in range(other_nodes.shape[1]):
                    node = own_count + other_nodes[opposite, column]
                    count = _meet(node, -part[column], row, count, sums, met, met_in)
        limit = 0.0
        for place in range(count):
            limit = max(limit, _ROUND_OFF * abs(sums[met[place]]) * (met[place] < own_count))
        if kept + count > len(data):
            more = len(data) + count * (len(pointers) - row)
            data = np.concatenate((data, np.empty(more)))
            columns = np.concatenate((columns, np.empty(more, np.int32)))
        for place in range(count):
            total, sums[met[place]] = sums[met[place]], 0.0
            data[np.uint64(kept)], columns[np.uint64(kept)] = total, met[place]
            kept += (total != 0) & (not abs(total) < limit)
        ends[row + 1] = kept
    return data[:kept].copy(), columns[:kept].copy(), ends
