"""Which ranks get which subdomains, and how a subdomain is cut into pieces."""

import heapq
from dataclasses import replace

import numpy as np

from ddmortar.arrays import Floats, Ints, offsets
from ddmortar.mesh.mesh import CUT, Mesh
from ddmortar.mesh.nodes import number_facets
from ddmortar.parallel.addresses import groups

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
    for owners in (((starts + ends) / 2).astype(int), _largest_first(work, ranks)):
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


def _largest_first(work: Floats, ranks: int) -> Ints:
    loads = [(0.0, rank) for rank in range(ranks)]
    owners = np.empty(len(work), int)
    for subdomain in np.argsort(-work, kind="stable"):
        load, owners[subdomain] = loads[0]
        heapq.heapreplace(loads, (load + work[subdomain], loads[0][1]))
    return owners


def cut(mesh: Mesh, shares: dict[int, float]) -> dict[int, Mesh]:
    """Conforming pieces by recursive coordinate bisection. A tiny share may get none."""
    if len(shares) == 1:
        return dict.fromkeys(shares, mesh)
    centres = np.concatenate([mesh.centres(block) for block in mesh.blocks])
    owners = np.empty(len(centres), np.int32)
    _bisect(centres, np.arange(len(centres)), list(shares.items()), owners)
    by_block = np.split(owners, offsets([len(block) for block in mesh.blocks])[1:-1])

    numbers, count = number_facets(mesh)
    lowest, highest = np.full(count, owners.max()), np.zeros(count, np.int32)
    for facets, own in zip(numbers, by_block, strict=True):
        np.minimum.at(lowest, facets.ravel(), np.repeat(own, facets.shape[1]))
        np.maximum.at(highest, facets.ravel(), np.repeat(own, facets.shape[1]))
    pieces: dict[int, list] = {}
    for block, facets, own in zip(mesh.blocks, numbers, by_block, strict=True):
        cells, sides = np.nonzero((lowest != highest)[facets])
        cuts = np.column_stack([cells, sides, np.full(len(cells), CUT)])
        marked = replace(block, facets=np.vstack([block.facets, cuts]))
        for rank, members in groups(own):
            pieces.setdefault(rank, []).append(marked.subset(members))
    return {rank: mesh.with_blocks(blocks) for rank, blocks in pieces.items()}


def _bisect(centres: Floats, cells: Ints, shares: list[tuple[int, float]], owners: Ints) -> None:
    if len(shares) == 1 or not len(cells):
        owners[cells] = shares[0][0]
        return
    half = len(shares) // 2
    fraction = sum(share for _, share in shares[:half]) / sum(share for _, share in shares)
    own = centres[cells]
    axes = np.argsort(np.ptp(own, axis=0))
    # The other axes break ties, so that a layer of cells is split along a line.
    cells = cells[np.lexsort((own - own.min(axis=0)).astype(np.float32).T[axes])]
    split = round(fraction * len(cells))
    _bisect(centres, cells[:split], shares[:half], owners)
    _bisect(centres, cells[split:], shares[half:], owners)
