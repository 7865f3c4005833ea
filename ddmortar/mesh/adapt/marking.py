"""Which leaves to split: always those with the largest errors, as predicted for their children.

One solve thus serves for several levels, so that the meshes can grow by a large factor and still
be graded well. At a singularity errors fall slowly, and `spikes` tell the prediction so.
"""

from dataclasses import replace

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.mesh.adapt.forest import Forest
from ddmortar.mesh.adapt.leaves import Leaves
from ddmortar.parallel.addresses import reduce_by_key

_BINS = 16  # to a factor of 2 in the squared error. Counts in bins do not depend on the ranks.
_ROUND = 2 * _BINS  # one round splits the leaves within a factor of 4 of the worst
_STEPS = 1024  # to a factor of 2, for logarithms as integers
_NOISE = 2  # smooth solutions give neighbouring vertices densities this far apart
_SINGULAR = 0.6  # the exponent taken for a singularity: between a crack's and an L-shape's


def with_errors(forest: Forest, errors: list[Floats]) -> Forest:
    """Collective. The leaves of a subdomain that splits as a whole share its error."""
    is_whole = forest.is_whole
    totals = np.zeros((2, len(is_whole)))
    for batch, own in zip(forest.batches, errors, strict=True):
        totals += [np.bincount(batch.subdomains, each, len(is_whole)) for each in (own, None)]
    means = np.divide(*forest.team.sum(totals))
    batches = [
        replace(batch, errors=np.where(is_whole[batch.subdomains], means[batch.subdomains], own))
        for batch, own in zip(forest.batches, errors, strict=True)
    ]
    return replace(forest, batches=batches)


def with_spikes(forest: Forest) -> Forest:
    """Collective. From the leaves' errors."""
    batches = [
        replace(batch, spikes=np.where(forest.is_whole[batch.subdomains, None], 1, own))
        for batch, own in zip(forest.batches, _spikes(forest), strict=True)
    ]
    return replace(forest, batches=batches)


def split_worst(forest: Forest, share: float, least: float, most: float, finest: float) -> Forest:
    """Collective. Split until `share` of the squared error is left, as predicted.

    The leaves grow to a number between `least` and `most`. None is split below the size `finest`.
    """
    team, goal = forest.team, share * _total(forest)
    while True:
        errors = [batch.errors * can_split(batch, finest) for batch in forest.batches]
        worst = team.max(max((own.max() for own in errors), default=0.0))
        count, excess = forest.count(), _total(forest) - goal
        if not worst or count >= most or (excess <= 0 and count >= least):
            return forest
        # The offset keeps equal errors, and those a power of 2 apart, away from a bin's edge.
        bins = [
            np.minimum(0.5 + _BINS * np.log2(worst / np.maximum(own, worst / 8)), _ROUND).astype(
                int
            )
            for own in errors
        ]
        effects = np.zeros((2, _ROUND + 1))
        for batch, own in zip(forest.batches, bins, strict=True):
            kept = 0.25 ** forest.orders[batch.subdomains] * batch.spikes.mean(axis=1)
            effects[0] += np.bincount(own, minlength=_ROUND + 1) * (2**batch.cell.dimension - 1)
            effects[1] += np.bincount(own, batch.errors * np.maximum(1 - kept, 0.5), _ROUND + 1)
        added, gained = team.sum(effects)[:, :-1].cumsum(axis=1)
        is_enough = (count + added >= most) | ((gained >= excess) & (count + added >= least))
        last = is_enough.argmax() if is_enough.any() else _ROUND - 1
        forest = forest.split([own <= last for own in bins])


def can_split(batch: Leaves, finest: float) -> Bools:
    """Whether an edge is longer than `finest`. The first one nearly always is."""
    spans = batch.geometry[:, 1] - batch.geometry[:, 0]
    is_long = np.einsum("ci,ci->c", spans, spans) > finest**2
    if not is_long.all():
        is_long[~is_long] = batch[~is_long].squared_lengths().max(axis=1) > finest**2
    return is_long


def _total(forest: Forest) -> float:
    return forest.team.sum(sum(float(batch.errors.sum()) for batch in forest.batches))


def _spikes(forest: Forest) -> list[Floats]:
    """Collective. At a singular vertex even the smoothest cell is far rougher than those beyond."""
    roughness = []
    for batch in forest.batches:
        powers = forest.orders[batch.subdomains] + batch.cell.dimension / 2
        sizes = np.log2(batch.squared_lengths().mean(axis=1))
        logs = np.log2(np.maximum(batch.errors, 1e-300)) - powers * sizes
        roughness.append(np.repeat(np.rint(_STEPS * logs), batch.keys.shape[1]))
    keys = np.concatenate([np.empty(0, np.uint64), *(b.keys.ravel() for b in forest.batches)])
    least = _least_by_key(forest, keys, np.concatenate([[], *roughness]).astype(np.int64))
    spikes, start = [], 0
    for batch in forest.batches:
        logs = least[start : start + batch.keys.size].reshape(batch.keys.shape) / _STEPS
        start += batch.keys.size
        calm = np.sort(logs, axis=1)[:, : (logs.shape[1] + 1) // 2].mean(axis=1, keepdims=True)
        highest = 2 * (forest.orders[batch.subdomains, None] + 1 - _SINGULAR)
        spikes.append(2 ** np.clip(logs - calm - np.log2(_NOISE), 0, highest))
    return spikes


def _least_by_key(forest: Forest, keys: Ints, values: Ints) -> Ints:
    """Collective."""
    distinct, places = np.unique(keys, return_inverse=True)
    least = np.full(len(distinct), np.iinfo(np.int64).max)
    np.minimum.at(least, places, values)
    return reduce_by_key(forest.team, distinct, least)[places]
