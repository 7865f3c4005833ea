"""Multipliers that are constant on the volumes around the nodes: Kim et al., 4.2 and 4.3.

A tile is the part of a facet between one vertex, the middle of one of its edges, and the centre.
Tile 2 i + j belongs to the facet's node i, and lies along the edge to its j-th neighbour.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.facet_measures import SEGMENT
from ddmortar.fem.facets import Samples
from ddmortar.mortar.search.intersect import Overlaps, within_tiles
from ddmortar.mortar.spaces.base import Face, MultiplierSpace
from ddmortar.mortar.spaces.fitting import best_facets, hand_out

_TILES = 8
# (kinds, nodes, 2), with -1 where there is no tile.
_NEIGHBOURS = np.array(
    [
        [[1, -1], [0, -1], [-1, -1], [-1, -1]],
        [[1, 2], [0, 2], [0, 1], [-1, -1]],
        [[1, 2], [0, 3], [0, 3], [1, 2]],
    ]
)


def _tile_rings() -> Floats:
    """(kinds, tiles, 4, 4): each tile's corners as means of the facet's ring."""
    rings = np.zeros((3, _TILES, 4, 4))
    rings[..., 0] = 1
    ring = np.eye(4)
    for kind, node, end in zip(*np.nonzero(_NEIGHBOURS >= 0), strict=True):
        vertices = ring[[0, 1, 3, 2][: kind + 2]]
        middle = (vertices[node] + vertices[_NEIGHBOURS[kind, node, end]]) / 2
        last = (
            [(ring[2] + ring[3]) / 2, ring[3 - node]]
            if kind == SEGMENT
            else [vertices.mean(axis=0)] * 2
        )
        rings[kind, 2 * node + end] = [vertices[node], middle, *last]
    return rings


class FiniteVolume(MultiplierSpace):
    """The tiles of a node without a multiplier go to the carriers of the same facet."""

    highest_order = 1
    has_own_pieces = True

    def smooth_overlaps(self, overlaps: Overlaps) -> Overlaps:
        return within_tiles(overlaps, _tile_rings())

    def pieces(self, samples: Samples, order: int) -> Floats:
        nearness = samples.basis(1).mean(axis=1)
        node = nearness.argmax(axis=1)
        neighbours = _NEIGHBOURS[samples.facets.kinds[samples.facet], node]
        end = np.where(neighbours < 0, -1, np.take_along_axis(nearness, neighbours, 1)).argmax(
            axis=1
        )
        return np.repeat(np.eye(_TILES)[2 * node + end][:, None], samples.local.shape[1], axis=1)

    def functions(self, face: Face, carriers: Bools) -> Any:
        tile, facet, node, neighbour = _tiles(face)
        heir = np.where(carriers[node], node, neighbour)
        direct = carriers[heir]
        shares = _pairs(heir[direct], tile[direct], face)[carriers]
        if direct.all():
            return shares
        rest = _pairs(np.arange((~direct).sum()), tile[~direct], face, (~direct).sum())
        return shares + _nearest(face, carriers, facet[~direct]) @ rest


class AveragedFiniteVolume(FiniteVolume):
    """The volume of a node without a multiplier takes a mean of its carrying neighbours."""

    def functions(self, face: Face, carriers: Bools) -> Any:
        tile, facet, node, neighbour = _tiles(face)
        volumes = _pairs(node, tile, face)
        edges = face.skin.facets.areas[facet], (neighbour, node)
        weights = sparse.csr_matrix(edges, (len(carriers),) * 2)[carriers][:, ~carriers]
        totals = np.asarray(weights.sum(axis=0)).ravel()
        shares = weights @ sparse.diags(1 / np.where(totals > 0, totals, 1))
        functions = volumes[carriers] + shares @ volumes[~carriers]
        if len(alone := np.flatnonzero(~carriers)[totals == 0]):
            functions += (
                _nearest(face, carriers, best_facets(face, carriers)[alone]) @ volumes[alone]
            )
        return functions


def _tiles(face: Face) -> tuple[Ints, Ints, Ints, Ints]:
    """For each tile: its index among all pieces, its facet, its node and that node's neighbour."""
    neighbours = _NEIGHBOURS[face.skin.facets.kinds]
    facet, node, end = np.nonzero(neighbours >= 0)
    nodes = face.skin.nodes
    tile = facet * _TILES + 2 * node + end
    return tile, facet, nodes[facet, node], nodes[facet, neighbours[facet, node, end]]


def _pairs(rows: Ints, tiles: Ints, face: Face, height: int | None = None) -> Any:
    shape = height or len(face.skin.addresses), len(face.skin) * _TILES
    return sparse.csr_matrix((np.ones(len(rows)), (rows, tiles)), shape)


def _nearest(face: Face, carriers: Bools, facet: Ints) -> Any:
    return hand_out(face, carriers, facet, np.ones((len(facet), 1)))
