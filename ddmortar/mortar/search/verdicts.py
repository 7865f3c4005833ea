"""For each pair of facets that face each other: whether they touch, or are merely close."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.mortar.findings import Finding, Kind
from ddmortar.mortar.pairs import MortarSettings, Pair, Side
from ddmortar.mortar.search.fitted import FittedSkin
from ddmortar.mortar.search.gaps import (
    FACING,
    facing_overlaps,
    surface_gaps,
    within_slack,
    within_tolerance,
)
from ddmortar.mortar.search.intersect import Overlaps
from ddmortar.mortar.search.narrowing import belonging
from ddmortar.mortar.search.shadows import unshadowed
from ddmortar.mortar.search.touching import lie_flush, roundings, touches

_SAME_DISTANCE = 0.01  # of the sagittas: fitted surfaces that are nearer together are one


@dataclass(frozen=True)
class Verdict:
    """Arrays over the pairs of `overlaps`.

    Attributes:
        gaps: (pairs, 2) between the true surfaces.
        touches: or lies within the case's tolerance.
        penetrates: by more than rounding, and by little for the cells.
        is_close: either of these, or open by as little.
        is_flush: whether all pairs plainly touch, so that nothing can lie between.
    """

    other: FittedSkin
    overlaps: Overlaps
    gaps: Floats
    touches: Bools
    penetrates: Bools
    is_close: Bools
    is_flush: bool = False

    def widest_loose_gap(self) -> float:
        return float(np.abs(self.gaps[self.is_close & self.overlaps.is_solid]).max())

    def bridges(self, pair: Pair, is_bridged: bool) -> Iterator[Finding]:
        """What is tied without touching."""
        found = self.overlaps
        tied = (self.is_close if is_bridged else self.penetrates) & ~self.touches & found.is_solid
        if tied.any():
            gaps = self.gaps[tied].mean(axis=1)
            place = found.own.centres[found.own_facet[tied][np.abs(gaps).argmax()]]
            yield Finding(Kind.BRIDGE, pair[:2], place, (float(gaps.min()), float(gaps.max())))


def judge(
    skins: Mapping[int, FittedSkin],
    settings: MortarSettings,
    nearby: Mapping[Side, tuple[Ints, FittedSkin]],
) -> dict[Side, Verdict]:
    """For each side, without what lies behind something nearer."""
    by_skin: dict[int, dict[Side, Verdict]] = {}
    for side, (facets, other) in nearby.items():
        verdict = _verdict(skins[side.own], other, facets, settings, side.pair)
        by_skin.setdefault(side.own, {})[side] = verdict
    return dict(each for i, own in by_skin.items() for each in _nearest(skins[i], own))


def _verdict(
    own: FittedSkin, other: FittedSkin, facets: Ints, settings: MortarSettings, pair: Pair
) -> Verdict:
    tolerance = settings.tolerance(pair)
    margins = own.slacks + (tolerance or 0.0), other.slacks
    found = facing_overlaps(own, other, facets, margins, FACING)
    found = belonging(settings, pair, own, other, found)
    if tolerance is None and lie_flush(own, other, found):
        touching = np.ones(len(found), bool)
        return Verdict(other, found, found.gaps, touching, ~touching, touching, is_flush=True)
    gaps = surface_gaps(own, other, found)
    # The far faces of two thin curved shells face each other through both.
    is_inside = -gaps[:, 1] < (own.depths[found.own_facet] + other.depths[found.other_facet]) / 2
    if tolerance is not None:
        touching = within_tolerance(own, other, found, tolerance) & is_inside
    else:
        touching = touches(own, other, found, gaps)
    if tolerance is not None or touching.all():
        return Verdict(other, found, gaps, touching, np.zeros_like(touching), touching)
    is_close = touching | (within_slack(own, other, found) & is_inside)
    return Verdict(
        other,
        found,
        gaps,
        touching,
        is_close & ~touching & _overlaps(own, other, found, gaps),
        is_close,
    )


def _overlaps(own: FittedSkin, other: FittedSkin, found: Overlaps, gaps: Floats) -> Bools:
    """Where two faces lie inside each other for the most part, and not only by a poor fit."""
    faces = own.faces[found.own_facet], other.faces[found.other_facet]
    _, both = np.unique(faces[0] * (faces[1].max() + 1) + faces[1], return_inverse=True)
    is_inside = gaps.mean(axis=1) < -roundings(own, other, found)
    is_flat = own.roots.is_flat[own.root[found.own_facet]]
    is_flat &= other.roots.is_flat[other.root[found.other_facet]]
    share = np.bincount(both, found.areas * is_inside) / np.bincount(both, found.areas)
    return np.where(is_flat, is_inside, share[both] > 0.75)


def _nearest(own: FittedSkin, verdicts: dict[Side, Verdict]) -> Iterator[tuple[Side, Verdict]]:
    every, margins = list(verdicts.values()), []
    if all(each.is_flush or not len(each.overlaps) for each in every):
        yield from verdicts.items()
        return
    for each in every:
        found = each.overlaps
        bends = own.sagittas[found.own_facet] + each.other.sagittas[found.other_facet]
        margins.append(roundings(own, each.other, found) + _SAME_DISTANCE * bends)
    overlaps, gaps = [each.overlaps for each in every], [each.gaps for each in every]
    visible = unshadowed(overlaps, gaps, margins, [each.is_close for each in every])
    for (side, each), found in zip(verdicts.items(), visible, strict=True):
        is_lit = found.areas > 0
        masks = {
            name: getattr(each, name) & is_lit for name in ("touches", "penetrates", "is_close")
        }
        yield side, replace(each, overlaps=found, **masks)
