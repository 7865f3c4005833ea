"""The whole boundary of a subdomain, which its home rank holds.

Boundary conditions and interfaces are worked out there, so they do not depend on the cuts.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.facets import Facets, Samples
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
        by_kind = np.arange(self.nodes.shape[1]) < self.facets.node_counts(self.order)[:, None]
        return by_kind.take(self.facets.kinds, axis=0)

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
