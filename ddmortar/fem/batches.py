"""Small blocks that are alike, joined so that they share the fixed cost of each pass."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ddmortar.arrays import Ints
from ddmortar.mesh.mesh import Block
from ddmortar.mesh.nodes import Nodes

_ENOUGH = 20_000  # cells; the fixed cost of a block is then a few per cent
_STRAIGHT = 2e-12  # how far a node may lie from the middle of its edge, over the cell's height
_WORTH_PARTING = 200  # cells


def batches(nodes: Nodes, kinds: Sequence[Hashable]) -> Iterator[tuple[int, Block, int, Ints]]:
    """All cells, as the index of a block, its like ones joined to it, their order and their nodes.

    Blocks are joined only if their `kinds` are equal. A joined block has no facets.
    """
    waiting: dict[Hashable, tuple[list[int], int]] = {}
    for index, ((block, order, _), kind) in enumerate(zip(nodes, kinds, strict=True)):
        if len(block) >= _ENOUGH:
            yield _joined(nodes, [index])
            continue
        # The children of a refined cell come in eights, which must stay aligned.
        key = kind, block.cell, order, block.curved is None, block.is_enhanced, len(block) % 8 == 0
        members, cells = waiting.pop(key, ([], 0))
        members.append(index)
        if cells + len(block) < _ENOUGH:
            waiting[key] = members, cells + len(block)
        else:
            yield _joined(nodes, members)
    for members, _ in waiting.values():
        yield _joined(nodes, members)


def _joined(nodes: Nodes, members: list[int]) -> tuple[int, Block, int, Ints]:
    first, blocks = members[0], [nodes.mesh.blocks[each] for each in members]
    if len(members) == 1:
        return first, blocks[0], nodes.orders[first], nodes.of_cells[first]
    curved = [each.curved for each in blocks if each.curved is not None]
    block = replace(
        blocks[0],
        vertices=np.concatenate([each.vertices for each in blocks]),
        facets=blocks[0].facets[:0],
        curved=np.concatenate(curved) if curved else None,
    )
    return first, block, nodes.orders[first], np.concatenate([nodes.of_cells[i] for i in members])


def by_shape(block: Block, numbers: Ints) -> Iterator[tuple[Block, Ints]]:
    """A block with its nodes, or its straight simplices and then its curved ones, without facets.

    Only cells at a curved face are curved, and the others need far fewer quadrature points.
    """
    if block.curved is None or not block.cell.is_simplex or len(block) < _WORTH_PARTING:
        yield block, numbers
        return
    dimension = block.cell.dimension
    spokes = block.curved[:, 1:] - block.curved[:, :1]
    edges, middles = spokes[:, :dimension], spokes[:, dimension:]
    bends = np.abs(middles - block.cell.nodes(2)[dimension + 1 :] @ edges).max(axis=(1, 2))
    heights = np.abs(np.linalg.det(edges)) / np.abs(edges).max(axis=(1, 2)) ** (dimension - 1)
    is_straight = bends <= _STRAIGHT * heights
    for chosen, curved in ((is_straight, None), (~is_straight, block.curved[~is_straight])):
        if chosen.any():
            cells = block.vertices[chosen]
            yield (
                replace(block, vertices=cells, facets=block.facets[:0], curved=curved),
                numbers[chosen],
            )
