"""Pairs of boxes that overlap, in n log n, however unlike their sizes are."""

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.parallel.compiled import helper, kernel
from ddmortar.parallel.fours import at_most, load

_FAN = 8  # children of a node of the tree, which are tested together
_FEW = 16  # so few boxes are looked up faster than the others are sorted


def inflated(boxes: Floats, margins: Floats | float) -> Floats:
    """`boxes` (boxes, 2, 3), each grown by its margin on every side."""
    return boxes + np.multiply.outer(margins, [[-1.0] * boxes.shape[2], [1.0] * boxes.shape[2]])


def overlapping(first: Floats, second: Floats) -> tuple[Ints, Ints]:
    """The indices in each array (boxes, 2, 3) of every pair, ascending in the first."""
    if not len(first) or not len(second):
        return np.empty(0, np.int64), np.empty(0, np.int64)
    return _overlapping(np.ascontiguousarray(first), np.ascontiguousarray(second))


@helper
def _select(centres: Floats, order: Ints, axis: int, low: int, middle: int, high: int) -> None:
    """Hoare's FIND: rearrange order[low:high] so that none before `middle` lies further on."""
    high -= 1
    while low < high:
        pivot, left, right = centres[order[middle], axis], low, high
        while left <= right:
            while centres[np.uint64(order[np.uint64(left)]), axis] < pivot:
                left += 1
            while centres[np.uint64(order[np.uint64(right)]), axis] > pivot:
                right -= 1
            if left <= right:
                order[left], order[right] = order[right], order[left]
                left, right = left + 1, right - 1
        low, high = left if right < middle else low, right if middle < left else high


@helper
def _sort_by_halves(boxes: Floats, order: Ints) -> None:
    """Cut each run of a power of two in the middle, across its longest side, down to `_FAN`."""
    centres, run = np.empty((len(boxes), 3)), _FAN
    for box in range(len(boxes)):
        for x in range(3):
            centres[box, x] = boxes[box, 0, x] + boxes[box, 1, x]
    while run < len(boxes):
        run *= 2
    while run > _FAN:
        for start in range(0, len(boxes) - run // 2, run):
            stop, axis, longest = min(start + run, len(boxes)), 0, 0.0
            for x in range(3):
                low, high = np.inf, -np.inf
                for place in range(start, stop, 1 + run // 32):
                    low, high = (
                        min(low, centres[order[place], x]),
                        max(high, centres[order[place], x]),
                    )
                if high - low > longest:
                    axis, longest = x, high - low
            _select(centres, order, axis, start, start + run // 2, stop)
        run //= 2


@helper
def _tree(boxes: Floats, order: Ints) -> Floats:
    """(nodes, 6, _FAN): the boxes of each node's children, which for node n start at _FAN n + 1.

    A box is its least coordinates, and the negatives of its greatest. The children past the last
    node are the leaves, `boxes` in `order`.
    """
    first_leaf = 1
    while (_FAN - 1) * first_leaf + 1 < len(boxes):
        first_leaf = _FAN * first_leaf + 1
    tree = np.empty((first_leaf, 6, _FAN))
    for node in range(first_leaf - 1, -1, -1):
        for place in range(_FAN):
            child = _FAN * node + 1 + place
            for x in range(6):
                least = np.inf
                if child < first_leaf:
                    for each in range(_FAN):
                        least = min(least, tree[child, x, each])
                elif child - first_leaf < len(boxes):
                    box = order[child - first_leaf]
                    least = boxes[box, 0, x] if x < 3 else -boxes[box, 1, x - 3]
                tree[node, x, place] = least
    return tree


@helper
def _descend(
    boxes: Floats, box: int, tree: Floats, order: Ints, here: Ints, there: Ints, count: int
) -> tuple[int, int]:
    """Store pairs from `count` on, for boxes from `box` on, while they fit. Returns both anew."""
    stack, room = np.empty(32 * _FAN, np.int64), len(here) - len(order)
    while box < len(boxes) and count <= room:
        stack[0], depth = 0, 1
        while depth:
            depth -= 1
            node = stack[np.uint64(depth)]
            if node >= len(tree):
                here[np.uint64(count)], there[np.uint64(count)] = box, order[node - len(tree)]
                count += 1
                continue
            first = second = 15
            for x in range(6):
                limit, at = (
                    boxes[box, 1, x] if x < 3 else -boxes[box, 0, x - 3],
                    (6 * node + x) * _FAN,
                )
                first &= at_most(load(tree, at), limit)
                second &= at_most(load(tree, at + 4), limit)
            meets = first | second << 4
            for place in range(_FAN - 1, -1, -1):
                # Stored in any case, since a branch here would often be mispredicted.
                stack[np.uint64(depth)] = _FAN * node + 1 + place
                depth += meets >> place & 1
        box += 1
    return box, count


@kernel("Tuple((i8[::1], i8[::1]))(f8[:, :, ::1], f8[:, :, ::1])")
def _overlapping(first: Floats, second: Floats) -> tuple[Ints, Ints]:
    order = np.arange(len(second))
    if len(first) > _FEW:
        _sort_by_halves(second, order)
    tree, box, count = _tree(second, order), np.int64(0), np.int64(0)
    here = there = np.empty(0, np.int64)
    while box < len(first):
        room = 4 * count + len(second) + 16 * len(first)
        earlier, here, there = (here, there), np.empty(room, np.int64), np.empty(room, np.int64)
        for pair in range(count):
            here[pair], there[pair] = earlier[0][pair], earlier[1][pair]
        box, count = _descend(first, box, tree, order, here, there, count)
    return here[:count], there[:count]
