"""Each home gathers its subdomain's skin from the pieces."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ddmortar.arrays import Floats, Ints, pad_columns
from ddmortar.fem.facet_measures import combine_offsets
from ddmortar.fem.facets import Facets
from ddmortar.fem.skin import Skin
from ddmortar.fem.space import Space
from ddmortar.mesh.cells import Cell
from ddmortar.mesh.domain import Domain
from ddmortar.mesh.mesh import CUT, Block
from ddmortar.parallel.addresses import groups
from ddmortar.parallel.compiled import kernel


def gather_skins(domain: Domain, space: Space) -> dict[int, Skin]:
    """Collective. The skins of the subdomains whose home this rank is."""
    parcels = [
        (domain.subdomains[block.subdomain].home, (block.subdomain, part))
        for block, order, numbers in space.nodes
        for part in _outer_facets(space, block, order, numbers)
    ]
    received: dict[int, list[_Part]] = {}
    for subdomain, part in domain.team.deliver(parcels):
        received.setdefault(subdomain, []).append(part)
    return {i: _skin(i, domain.subdomains[i].order, received[i]) for i in sorted(received)}


class _Part(NamedTuple):
    """The outer facets of one kind in a block.

    Attributes:
        points: (facets, nodes, dimension) of their shape, of the order `geometry`.
        outward: (facets,) as in `Facets.through`.
        keys, owners: (facets, nodes) of the solution's nodes.
    """

    cell: Cell
    geometry: int
    points: Floats
    outward: Floats
    roots: Ints
    regions: Ints
    keys: Ints
    owners: Ints


def _outer_facets(space: Space, block: Block, order: int, numbers: Ints) -> Iterator[_Part]:
    cell, geometry = block.cell, block.geometry_order
    listed = block.facets.compress(block.facets[:, 2] != CUT, axis=0)
    for count, rows in groups(np.array([len(each) for each in cell.facets])[listed[:, 1]]):
        cells, sides, roots = listed.take(rows, axis=0).T.copy()
        if block.curved is None:
            vertices = _on_sides(block.vertices, cells, sides, _side_nodes(cell, 1, count))
            points = space.nodes.mesh.points.take(vertices, axis=0)
        else:
            points = _on_sides(block.curved, cells, sides, _side_nodes(cell, geometry, count))
        nodes = _on_sides(numbers, cells, sides, _side_nodes(cell, order, count))
        yield _Part(
            *(cell.facet_cell(int(sides[0])), geometry, points, cell.outward_signs[sides]),
            *(roots, np.full(len(cells), block.region)),
            *(space.nodes.keys.take(nodes), space.owners.take(nodes)),
        )


@cache
def _side_nodes(cell: Cell, order: int, corners: int) -> Ints:
    """(sides, nodes). Only the rows of the sides with so many `corners` mean anything."""
    alike = [side for side, each in enumerate(cell.facets) if len(each) == corners]
    sides = (side if side in alike else alike[0] for side in range(len(cell.facets)))
    return np.array([cell.facet_nodes(order, side) for side in sides])


def _on_sides(by_cell: Floats, cells: Ints, sides: Ints, side_nodes: Ints) -> Floats:
    """(facets, nodes, ...) from (cells, nodes, ...)."""
    places = side_nodes.take(sides, axis=0)
    places += (cells * by_cell.shape[1])[:, None]
    return by_cell.reshape(-1, *by_cell.shape[2:]).take(places, axis=0)


def _skin(subdomain: int, order: int, parts: list[_Part]) -> Skin:
    width = max(part.keys.shape[1] for part in parts)
    keys, owners, arms = (
        _joined([_widened(each, width) for each in arrays])
        for arrays in zip(
            *((part.keys, part.owners, _arms(part, order)) for part in parts), strict=True
        )
    )
    roots = _joined([part.roots for part in parts])
    by_key = _by_root_and_key(roots, sum(keys.T[1:4], keys[:, 0]))
    first, nodes = _distinct(keys, by_key)
    ascending = np.argsort(keys.take(first))
    first, places = first[ascending], np.empty_like(ascending)
    places[ascending] = np.arange(len(first))
    origins = pad_columns(_joined([part.points[:, 0] for part in parts]), 3, 0)
    if len(parts) == 1:
        (part,) = parts
        facets = Facets.through(part.cell, part.points.take(by_key, axis=0), part.outward[by_key])
    else:
        facets = Facets.join([Facets.through(p.cell, p.points, p.outward) for p in parts])[by_key]
    return Skin(
        subdomain,
        order,
        facets,
        roots[by_key],
        _joined([part.regions for part in parts])[by_key],
        places.take(nodes),
        owners.take(first),
        arms.reshape(-1, 3).take(first, axis=0) + origins.take(first // width, axis=0),
    )


def _arms(part: _Part, order: int) -> Floats:
    """(facets, nodes, 3): from each facet's first corner to the solution's nodes."""
    return combine_offsets(_shape_table(part.cell, part.geometry, order), part.points)


@cache
def _shape_table(cell: Cell, geometry: int, order: int) -> Floats:
    return cell.basis(geometry, cell.nodes(order))


def _by_root_and_key(roots: Ints, keys: Ints) -> Ints:
    """The order of the facets. The keys matter only where a root has several."""
    order = np.argsort(roots, kind="stable")
    if np.diff(roots[order]).all():
        return order
    order = np.argsort(keys)
    return order[np.argsort(roots[order], kind="stable")]


def _joined(arrays: list[Floats]) -> Floats:
    return np.concatenate(arrays) if arrays[1:] else arrays[0]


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
