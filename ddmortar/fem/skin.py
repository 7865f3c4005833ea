"""The whole boundary of a subdomain, which its home rank holds.

Boundary conditions and interfaces are worked out there, so they do not depend on the cuts.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.facet_measures import combine_offsets
from ddmortar.fem.facets import Facets, Samples
from ddmortar.fem.space import Space
from ddmortar.mesh.domain import Domain
from ddmortar.mesh.mesh import CUT, Block
from ddmortar.parallel.addresses import groups
from ddmortar.parallel.compiled import kernel


@dataclass(frozen=True)
class Skin:
    """Boundary facets and their nodes, in an order that is the same on any number of ranks.

    Attributes:
        roots: (facets,) the facet of the unrefined subdomain.
        regions: (facets,) the region of the cell behind.
        nodes: (facets, nodes) indices of `addresses`. A triangle among quads repeats its first.
        addresses: (nodes,) of the owners.
        positions: (nodes, 3).
    """

    subdomain: int
    order: int
    facets: Facets
    roots: Ints
    regions: Ints
    nodes: Ints
    addresses: Ints
    positions: Floats

    def __len__(self) -> int:
        return len(self.facets)

    @cached_property
    def is_node(self) -> Bools:
        """(facets, nodes): False for the padding."""
        counts = self.facets.node_counts(self.order)
        return np.arange(self.nodes.shape[1]) < counts[self.facets.kinds, None]

    @property
    def is_vertex(self) -> Bools:
        """(facets, nodes)."""
        return np.arange(self.nodes.shape[1]) < self.facets.kinds[:, None] + 2

    @cached_property
    def incidence(self) -> Any:
        """CSR, (facets, nodes)."""
        return rows_of(self.is_node[:, None] * 1.0, self.nodes, len(self.addresses))

    def nodes_of(self, facets: Ints | Bools) -> Bools:
        """A mask of the nodes that lie on these facets."""
        mask = np.zeros(len(self.addresses), bool)
        rows = np.flatnonzero(facets) if facets.dtype == bool else facets
        mask[self.nodes.take(rows, axis=0)] = True
        return mask

    def subset(self, chosen: Ints) -> tuple["Skin", Ints]:
        """The skin of some facets, and the indices here of its nodes."""
        facets = self.facets[chosen]
        used, nodes = _renumbered(self.nodes, chosen, facets.width(self.order), len(self.addresses))
        part = Skin(
            self.subdomain,
            self.order,
            facets,
            self.roots[chosen],
            self.regions[chosen],
            nodes,
            self.addresses[used],
            self.positions.take(used, axis=0),
        )
        return part, used

    def shifted(self, shift: Floats) -> "Skin":
        return replace(self, facets=self.facets.shifted(shift), positions=self.positions + shift)

    def evaluation(self, samples: Samples) -> Any:
        """CSR, (rows * points, nodes): from nodal values to those at the samples."""
        return rows_of(samples.basis(self.order), self.nodes[samples.facet], len(self.addresses))

    def integrals(self, samples: Samples, values: Floats) -> Floats:
        """(nodes, components): of `values` (rows, points, components) times each function."""
        weighted = values * samples.weights[..., None]
        return self.evaluation(samples).T @ weighted.reshape(-1, values.shape[2])


@kernel("Tuple((i8[::1], i8[:, ::1]))(i8[:, :], i8[:], i8, i8)")
def _renumbered(nodes: Ints, chosen: Ints, width: int, count: int) -> tuple[Ints, Ints]:
    """Those of `count` nodes that lie on the `chosen` facets, and (chosen, width) their places."""
    places, own = np.zeros(count, np.int32), np.empty((len(chosen), width), np.int64)
    for facet in chosen:
        for node in range(width):
            places[np.uint64(nodes[facet, node])] = 1
    used, kept = np.empty(own.size + 1, np.int64), 0
    for node in range(count):
        is_used, places[node], used[kept] = places[node], kept, node
        kept += is_used
    for row, facet in enumerate(chosen):
        for node in range(width):
            own[row, node] = places[np.uint64(nodes[facet, node])]
    return used[:kept].copy(), own


def rows_of(blocks: Floats, columns: Ints, width: int) -> Any:
    """CSR from dense `blocks` (blocks, rows, n) whose entries lie in `columns` (blocks, n)."""
    count, rows, length = blocks.shape
    indices = np.empty(blocks.shape, np.int32)
    indices[:] = columns[:, None]
    pointers = np.arange(count * rows + 1, dtype=np.int32 if blocks.size < 2**31 else int) * length
    return sparse.csr_matrix((blocks.flatten(), indices.ravel(), pointers), (count * rows, width))


def gather_skins(domain: Domain, space: Space) -> dict[int, Skin]:
    """Collective. The skins of the subdomains whose home this rank is."""
    parcels = [
        (domain.subdomains[block.subdomain].home, (block.subdomain, *part))
        for block, order, numbers in space.nodes
        for part in _outer_facets(space, block, order, numbers)
    ]
    received: dict[int, list[Any]] = {}
    for subdomain, *rest in domain.team.deliver(parcels):
        received.setdefault(subdomain, []).append(rest)
    return {i: _skin(i, domain.subdomains[i].order, received[i]) for i in sorted(received)}


def _outer_facets(space: Space, block: Block, order: int, numbers: Ints) -> Iterator[Any]:
    """For each kind: the facets, their roots and regions, and by node keys, owners and places."""
    cell, listed = block.cell, block.facets[block.facets[:, 2] != CUT]
    corner_counts = np.array([len(each) for each in cell.facets])
    for count, rows in groups(corner_counts[listed[:, 1]]):
        cells, sides, roots = listed.take(rows, axis=0).T.copy()
        alike = np.flatnonzero(corner_counts == count).tolist()
        in_shape, in_cell = (
            np.array([cell.facet_nodes(each, side) for side in alike]).take(
                np.searchsorted(alike, sides), axis=0
            )
            for each in (block.geometry_order, order)
        )
        if block.curved is None:
            shape = space.nodes.mesh.points.take(block.vertices[cells[:, None], in_shape], axis=0)
        else:
            shape = block.curved[cells[:, None], in_shape]
        facet_cell, nodes = cell.facet_cell(alike[0]), numbers[cells[:, None], in_cell]
        table = facet_cell.basis(block.geometry_order, facet_cell.nodes(order))
        positions = combine_offsets(table, shape)
        positions[..., : cell.dimension] += shape[:, :1]
        yield (
            Facets.through(facet_cell, shape, cell.outward_signs[sides]),
            roots,
            np.full(len(cells), block.region),
            space.nodes.keys.take(nodes),
            space.owners.take(nodes),
            positions,
        )


def _skin(subdomain: int, order: int, parts: list[Any]) -> Skin:
    facets, roots, regions, *by_node = zip(*parts, strict=True)
    width = max(each.shape[1] for each in by_node[0])
    keys, owners, positions = (
        np.concatenate([_widened(each, width) for each in arrays]) for arrays in by_node
    )
    all_roots = np.concatenate(roots)
    by_key = np.argsort(sum(keys.T[1:4], keys[:, 0]))
    by_key = by_key[np.argsort(all_roots[by_key], kind="stable")]
    first, nodes = _distinct(keys, by_key)
    ascending = np.argsort(keys.take(first))
    places = np.empty_like(ascending)
    places[ascending] = np.arange(len(first))
    return Skin(
        subdomain,
        order,
        (Facets.join(facets) if facets[1:] else facets[0])[by_key],
        all_roots[by_key],
        np.concatenate(regions)[by_key],
        places.take(nodes),
        owners.take(first[ascending]),
        positions.reshape(-1, 3).take(first[ascending], axis=0),
    )


def _widened(by_node: Ints | Floats, width: int) -> Ints | Floats:
    """(facets, width, ...), with each facet's first node as the padding."""
    spare = width - by_node.shape[1]
    return np.concatenate([by_node, *[by_node[:, :1]] * spare], axis=1) if spare else by_node


@kernel("Tuple((i8[::1], i8[:, ::1]))(u8[:, :], i8[::1])")
def _distinct(keys: Ints, order: Ints) -> tuple[Ints, Ints]:
    """Number the well-mixed `keys` (facets, nodes) as the facets in `order` meet them.

    Returns the flat place of each number's first key, and the (facets, nodes) numbers in `order`.
    """
    size, width, count = 1, keys.shape[1], 0
    while size <= keys.size + keys.size // 4:
        size *= 2
    slots, seen = np.full(size, -1, np.int32), np.empty(keys.size, np.uint64)
    first, numbers = np.empty(keys.size, np.int64), np.empty(keys.shape, np.int64)
    for row, facet in enumerate(order):
        for node in range(width):
            key = keys[facet, node]
            slot = np.int64(key & np.uint64(size - 1))
            while slots[slot] >= 0 and seen[slots[slot]] != key:
                slot = (slot + 1) & (size - 1)
            if slots[slot] < 0:
                slots[slot], seen[count], first[count] = count, key, facet * width + node
                count += 1
            numbers[row, node] = slots[slot]
    return first[:count], numbers
