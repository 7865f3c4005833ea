"""Cells that each carry all that is known of them, so that they split and travel on their own."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.mesh.adapt.splits import INSIDE, Split, edges, points, supports
from ddmortar.mesh.cells import Cell
from ddmortar.mesh.mesh import CUT
from ddmortar.mesh.nodes import weighted_keys

FREE = 1 << 30  # in place of a guide


@dataclass(frozen=True)
class Leaves:
    """Cells of one type, from any subdomains.

    Attributes:
        subdomains, regions: (cells,).
        origins: (cells,) tell apart the cells of the first mesh, in their order.
        keys: (cells, vertices) of the points.
        geometry: (cells, nodes, dimension), of order 1 or 2.
        roots: (cells, facets), CUT for every facet inside the subdomain.
        guides: (cells, borders), the true curve or surface that each follows, or FREE.
        values: (cells, nodes, columns), the last solution, of order 1 or 2.
        errors: (cells,) squared, as estimated or predicted.
        spikes: (cells, vertices), how much more error than others the child at each will keep.
    """

    cell: Cell
    subdomains: Ints
    regions: Ints
    origins: Ints
    keys: Ints
    geometry: Floats
    roots: Ints
    guides: Ints
    values: Floats
    errors: Floats
    spikes: Floats

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, chosen: Ints | Bools) -> "Leaves":
        chosen = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Leaves(self.cell, *(getattr(self, name).take(chosen, axis=0) for name in _ARRAYS))

    @property
    def is_curved(self) -> bool:
        return self.geometry.shape[1] > self.keys.shape[1]

    @property
    def corners(self) -> Floats:
        """(cells, vertices, dimension)."""
        return self.geometry[:, : self.keys.shape[1]]

    @cached_property
    def edge_keys(self) -> Ints:
        """(cells, edges): those of the middles."""
        return middle_keys(self.keys, edges(self.cell))

    def squared_lengths(self) -> Floats:
        """(cells, edges)."""
        first, second = edges(self.cell).T
        spans = self.geometry.take(first, axis=1) - self.geometry.take(second, axis=1)
        return np.einsum("cei,cei->ce", spans, spans)

    def children(self, split: Split) -> "Leaves":
        """Those of a cell are adjacent. They have its error."""
        count, width = split.vertices.shape

        def inherited(table: Ints, places: Ints, inside: int) -> Ints:
            return np.where(places == INSIDE, inside, table[:, places]).reshape(-1, places.shape[1])

        spikes = np.column_stack([self.spikes[:, own].min(axis=1) for own in supports(self.cell)])
        return Leaves(
            split.child,
            np.repeat(self.subdomains, count),
            np.repeat(self.regions, count),
            np.repeat(self.origins, count),
            point_keys(self.cell, self.keys)[:, split.vertices].reshape(-1, width),
            _interpolated(split, self.geometry),
            inherited(self.roots, split.sides, CUT),
            inherited(self.guides, split.borders, FREE),
            _interpolated(split, self.values),
            np.repeat(self.errors, count),
            spikes[:, split.vertices].reshape(-1, width),
        )


_ARRAYS = [each.name for each in fields(Leaves)[1:]]


def merged(batches: Iterable[Leaves]) -> list[Leaves]:
    """One batch for each type, straight or curved."""
    kinds: dict[tuple[str, bool], list[Leaves]] = {}
    for each in batches:
        if len(each):
            kinds.setdefault((each.cell.name, each.is_curved), []).append(each)
    return [
        replace(own[0], **{n: np.concatenate([getattr(e, n) for e in own]) for n in _ARRAYS})
        if own[1:]
        else own[0]
        for _, own in sorted(kinds.items())
    ]


def middle_keys(keys: Ints, ends: Ints) -> Ints:
    """(cells, edges), between the `ends` (edges, 2) among the `keys` (cells, points)."""
    halves = weighted_keys(keys, 2)
    return halves[:, ends[:, 0]] + halves[:, ends[:, 1]]


def point_keys(cell: Cell, keys: Ints) -> Ints:
    """(cells, points) from those of the vertices, as `number_nodes` gives them at order 2."""
    amid = supports(cell)
    counts = amid.sum(axis=1).tolist()
    terms = {count: weighted_keys(keys, count) for count in set(counts) - {1}} | {1: keys}
    return np.column_stack(
        [terms[count][:, own].sum(axis=1) for count, own in zip(counts, amid, strict=True)]
    )


def _interpolated(split: Split, values: Floats) -> Floats:
    """(cells * children, nodes, columns) from (cells, nodes, columns)."""
    table = _table(split, 1 + (values.shape[1] > len(split.parent.vertices)))
    result = table @ (values - values[:, :1])
    result += values[:, :1]
    count = len(split.vertices)
    return result.reshape(len(values) * count, len(table) // count, values.shape[2])


@cache
def _table(split: Split, order: int) -> Floats:
    at = split.nodes if order == 2 else points(split.parent)[split.vertices]
    # The entries are simple fractions, and rounding makes the dyadic ones exactly so.
    table = split.parent.basis(order, at.reshape(-1, split.parent.dimension))
    dyadic = np.rint(table * 4096) / 4096
    return np.where(np.abs(table - dyadic) < 1e-12, dyadic, table)
