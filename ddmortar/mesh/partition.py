"""Which ranks get which subdomains, and how a subdomain is cut into pieces."""

import heapq
from collections.abc import Iterator

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints, offsets
from ddmortar.mesh.mesh import Mesh

Shares = list[tuple[int, float]]

_IMBALANCE = 1.1  # below this a cut costs more than it saves
_LIKE_SIZE = 4
_SMALLEST_SHARE = 0.02  # of a rank's work


def share_out(work: Floats, centres: Floats, ranks: int) -> list[dict[int, float]]:
    """For each subdomain, the share of it that each of its ranks gets."""
    if len(work) == ranks and work.max() <= _LIKE_SIZE * work.min():
        return [{rank: 1.0} for rank in range(ranks)]
    quota = work.sum() / ranks
    order = _spatial_order(centres, np.arange(len(work)))
    ends = np.empty(len(work))
    ends[order] = np.cumsum(work[order]) / quota
    starts = ends - work / quota
    for owners in (((starts + ends) / 2).astype(int), largest_first(work, ranks)):
        if np.bincount(owners, work).max() <= _IMBALANCE * quota:
            return [{int(owner): 1.0} for owner in owners]

    # Lay the subdomains end to end, and give every rank an equal stretch.
    plan = []
    for start, end in zip(starts, ends, strict=True):
        met = range(max(int(start), 0), min(int(end) + 1, ranks))
        stretch = {rank: min(end, rank + 1) - max(start, rank) for rank in met}
        least = min(_SMALLEST_SHARE, max(stretch.values()))
        kept = {rank: length for rank, length in stretch.items() if length >= least}
        plan.append({rank: length / sum(kept.values()) for rank, length in kept.items()})
    return plan


def _spatial_order(centres: Floats, members: Ints) -> Ints:
    if len(members) < 2:
        return members
    axis = np.ptp(centres[members], axis=0).argmax()
    members = members[np.argsort(centres[members, axis], kind="stable")]
    return np.concatenate([_spatial_order(centres, half) for half in np.array_split(members, 2)])


def largest_first(work: Floats, ranks: int) -> Ints:
    """The rank for each item of `work`: the least busy one, with the largest items dealt first."""
    loads = [(0.0, rank) for rank in range(ranks)]
    owners = np.empty(len(work), int)
    for subdomain in np.argsort(-work, kind="stable"):
        load, owners[subdomain] = loads[0]
        heapq.heapreplace(loads, (load + work[subdomain], loads[0][1]))
    return owners


def cut(mesh: Mesh, shares: dict[int, float]) -> Iterator[tuple[int, Mesh]]:
    """Each rank with its piece, one at a time, by recursive coordinate bisection.

    A tiny share may get none. The pieces do not list their CUT facets yet.
    """
    starts = offsets([len(block) for block in mesh.blocks])
    every = np.arange(starts[-1], dtype=np.int32)
    for rank, cells in list(_bisect(_centres(mesh), every, list(shares.items()))):
        by_block = np.split(cells, np.searchsorted(cells, starts[1:-1]))
        chosen = zip(mesh.blocks, by_block, starts, strict=False)
        yield rank, mesh.with_blocks([block.subset(own - start) for block, own, start in chosen])


def halves(shares: Shares) -> tuple[Shares, Shares, float]:
    """The two halves of some ranks with their shares, and the fraction that the first gets."""
    first, second = shares[: len(shares) // 2], shares[len(shares) // 2 :]
    return first, second, sum(share for _, share in first) / sum(share for _, share in shares)


def _centres(mesh: Mesh) -> Floats:
    """(dimension, cells). In single precision, the cells of a layer tie despite round-off."""
    centres = np.empty((mesh.dimension, mesh.cell_count), np.float32)
    origin, start = mesh.points.min(axis=0), 0
    for block in mesh.blocks:
        for chunk in mesh.centres_in_chunks(block, np.arange(len(block), dtype=np.int32)):
            centres[:, start : start + len(chunk)] = (chunk - origin).T
            start += len(chunk)
    return centres


def _bisect(centres: Floats, cells: Ints, shares: Shares) -> Iterator[tuple[int, Ints]]:
    if len(shares) == 1 and len(cells):
        yield shares[0][0], cells
    elif len(cells):
        first, second, fraction = halves(shares)
        is_first = _lowest(centres, cells, round(fraction * len(cells)))
        yield from _bisect(centres, cells[is_first], first)
        yield from _bisect(centres, cells[~is_first], second)


def _lowest(centres: Floats, cells: Ints, count: int) -> Bools:
    """A mask of the `count` first of `cells` along the axis on which they spread most."""
    if count == len(cells):
        return np.ones(count, bool)
    axes = np.argsort([np.ptp(along[cells]) for along in centres])
    along = centres[axes[-1]][cells]
    limit = np.partition(along, count)[count]
    is_lowest, ties = along < limit, np.flatnonzero(along == limit)
    # The other axes break ties, so that a layer of cells is split along a line.
    ties = ties[np.lexsort(centres[:, cells[ties]][axes])]
    is_lowest[ties[: count - is_lowest.sum()]] = True
    return is_lowest
