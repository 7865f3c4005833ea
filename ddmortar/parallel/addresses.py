"""An address names an entry of a distributed array: the rank above bit 32, the index below.

Unlike a running number, an address stays valid when a rank appends entries.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.parallel.team import Team


def address(rank: int, index: Any) -> Ints:
    return np.asarray(index, np.int64) + (rank << 32)


def rank_of(addresses: Ints) -> Ints:
    return addresses >> 32


def index_of(addresses: Ints) -> Ints:
    return addresses & 0xFFFFFFFF


def dof_addresses(nodes: Ints, components: int) -> Ints:
    """(..., components) addresses of the values at `nodes` (...); a node's values are adjacent."""
    if components == 1:
        return nodes[..., None].copy()
    return (nodes + index_of(nodes) * (components - 1))[..., None] + np.arange(components)


def groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct label, in ascending order, with the positions that carry it."""
    if len(labels) and (labels == labels[0]).all():
        yield int(labels[0]), np.arange(len(labels))
        return
    order = np.argsort(labels, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if len(positions):
            yield int(labels[positions[0]]), positions


def fetch(team: Team, local: Floats, wanted: list[Ints]) -> list[Floats]:
    """Collective. The entries of a distributed array, in the shape of each array of addresses."""
    flat = np.concatenate([np.empty(0, np.int64), *(each.ravel() for each in wanted)])
    positions = dict(groups(rank_of(flat)))
    asked = team.exchange({rank: index_of(flat[at]) for rank, at in positions.items()})
    values = np.empty(len(flat))
    for rank, answer in team.exchange({rank: local[at] for rank, at in asked.items()}).items():
        values[positions[rank]] = answer
    parts = np.split(values, np.cumsum([each.size for each in wanted], dtype=int))
    return [part.reshape(each.shape) for part, each in zip(parts, wanted, strict=False)]


def collect(
    team: Team, size: int, entries: Iterable[tuple[Ints, Floats]], dtype: Any = float
) -> Floats:
    """Collective. This rank's `size` entries of the sum of all (addresses, values)."""
    total, entries = np.zeros(size, dtype), list(entries)
    addresses = np.concatenate([np.empty(0, np.int64), *(each.ravel() for each, _ in entries)])
    values = np.concatenate([total[:0], *(each.ravel() for _, each in entries)], dtype=dtype)
    parcels = {
        rank: (index_of(addresses[at]), values[at]) for rank, at in groups(rank_of(addresses))
    }
    for received in team.exchange(parcels).values():
        np.add.at(total, *received)
    return total


def reduce_by_key(team: Team, keys: Ints, values: Ints) -> Ints:
    """Collective. For each of the well-mixed `keys`, the least value that any rank gives it."""
    positions = dict(groups((keys % np.uint64(team.size)).astype(int)))
    received = team.exchange({rank: (keys[at], values[at]) for rank, at in positions.items()})
    answers = {}
    if received:
        all_keys, all_values = map(np.concatenate, zip(*received.values(), strict=True))
        distinct, inverse = np.unique(all_keys, return_inverse=True)
        least = np.full(len(distinct), np.iinfo(np.int64).max)
        np.minimum.at(least, inverse, all_values)
        ends = np.cumsum([len(part) for part, _ in received.values()])
        answers = dict(zip(received, np.split(least[inverse], ends), strict=False))
    result = np.empty(len(keys), np.int64)
    for rank, answer in team.exchange(answers).items():
        result[positions[rank]] = answer
    return result
