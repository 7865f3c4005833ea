"""Faces that come near and stay untied."""

from dataclasses import dataclass

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.facets import Facets
from ddmortar.mortar.findings import Finding, Kind
from ddmortar.mortar.pairs import WHOLE, Pair, Side
from ddmortar.mortar.search.fitted import FittedSkin
from ddmortar.mortar.search.gaps import (
    FACING,
    PARALLEL,
    facet_gaps,
    facing_overlaps,
    surface_gaps,
    widest,
)
from ddmortar.mortar.search.intersect import Overlaps
from ddmortar.mortar.search.pairing import Pairing
from ddmortar.physics.selection import SLIVER

_NEAR = 0.1  # of the smaller body's size


@dataclass(frozen=True)
class NearMiss:
    """Untied facets of one side, their `gaps` (facets,), and a tolerance for their faces."""

    side: Side
    facets: Facets
    gaps: Floats
    tolerance: float


def near_misses(pairing: Pairing) -> list[NearMiss]:
    is_open = {subdomain: pairing.open_facets(subdomain) for subdomain in pairing.skins}
    misses = []
    for side, (near, _) in pairing.nearby.items():
        types = set(map(pairing.settings.type, pairing.settings.parts(side.pair)))
        near = near[is_open[side.own][near]]
        if side.pair.entry == WHOLE and types <= {"tied", "sliding"} and len(near):
            misses.append(
                _near_miss(pairing, side, pairing.skins[side.own].one_for_each_root(near))
            )
    return [miss for miss in misses if miss]


def gap_findings(pairing: Pairing, misses: list[NearMiss]) -> list[Finding]:
    """Collective. One for each pair, the same on all ranks."""
    team, facings = pairing.domain.team, pairing.facings()
    own = (
        (m.side, m.facets.centres[m.gaps.argmin()], m.gaps.min(), m.gaps.max(), m.tolerance)
        for m in misses
    )
    by_pair: dict[Pair, list[list]] = {}
    for side, *figures in sorted(team.concatenate(own), key=lambda each: each[0]):
        by_pair.setdefault(side.pair, []).append(figures)
    if not by_pair:
        return []
    tied = set(team.concatenate({side.pair for side in facings}))
    # A tolerance replaces the default everywhere, so it must also keep what is tied now.
    needed = (facet_gaps(each.overlaps)[0].max() for each in facings.values())
    keeping = team.max(max(needed, default=0.0))
    findings = []
    for pair, rows in by_pair.items():
        places, least, most, tolerances = zip(*rows, strict=True)
        gaps, tolerance = (float(min(least)), float(max(most))), max(*tolerances, keeping)
        findings.append(
            Finding(
                Kind.GAP, pair[:2], places[0], gaps, _rounded_up(1.05 * tolerance), pair in tied
            )
        )
    return findings


def _near_miss(pairing: Pairing, side: Side, chosen: Ints) -> NearMiss | None:
    own, other = pairing.skins[side.own], pairing.nearby[side][1]
    found = facing_overlaps(own, other, chosen, (own.reaches, other.reaches), FACING)
    if not len(found):
        return None
    here, there = found.own_facet, found.other_facet
    boxes = pairing.boxes[[side.own, side.other]]
    reach = np.maximum(own.reaches[here], other.reaches[there])
    reach = np.minimum(reach, _NEAR * np.linalg.norm(np.ptp(boxes, axis=1), axis=1).min())
    signed = surface_gaps(own, other, found)
    gaps = widest(signed)
    missed = (gaps <= reach) & (found.cosines > PARALLEL)
    missed &= found.areas > SLIVER * found.own.areas[here]
    missed &= -signed[:, 1] < (own.depths[here] + other.depths[there]) / 2
    if facing := pairing.tied[side.own].get(side):
        missed &= ~_is_listed(found, facing.overlaps)
        if _joins_planes(facing.overlaps):
            # A fillet that lifts off the plane on which its body stands.
            missed &= ~(own.is_plane[here] & (other.rises[there] > SLIVER * other.sizes[there]))
            missed &= ~(other.is_plane[there] & (own.rises[here] > SLIVER * own.sizes[here]))
    if not missed.any():
        return None
    by_facet = np.zeros(len(own.skin))
    np.maximum.at(by_facet, here[missed], gaps[missed])
    common = np.linalg.norm(np.maximum(boxes[:, 1].min(axis=0) - boxes[:, 0].max(axis=0), 0))
    tolerance = _closing_tolerance(own, other, found, missed, gaps > reach, float(common))
    facets = np.unique(here[missed])
    return NearMiss(side, own.skin.facets[facets], by_facet[facets], tolerance)


def _closing_tolerance(
    own: FittedSkin, other: FittedSkin, found: Overlaps, missed: Bools, is_far: Bools, span: float
) -> float:
    """One that ties all of the faces that have `missed` pairs, across at most this `span`."""
    here, there = found.own_facet, found.other_facet
    faces = own.faces[here] * (other.faces.max() + 1) + other.faces[there]
    are_planes = own.is_plane[here] & other.is_plane[there]
    # A curved face is near only as far as it follows the other.
    chosen = np.isin(faces, faces[missed]) & (are_planes | ~is_far)
    # A wedge goes on beyond the facets that were searched.
    goes_on = (are_planes & np.isin(faces, faces[chosen & is_far]))[chosen]
    found, are_planes = found.only(chosen), are_planes[chosen]
    here, there = found.own_facet, found.other_facet
    tilts = np.linalg.norm(found.own.normals[here] + found.other.normals[there], axis=1)
    bends = own.remainders[here] + other.remainders[there]
    gaps = facet_gaps(found)[0] + bends / 2
    is_refined = len(own.skin) > len(own.roots.sizes)
    gaps += is_refined * np.where(are_planes, tilts * own.sizes[here], bends / 2)
    return float(np.maximum(gaps, goes_on * (np.abs(found.gaps).min() + tilts * span)).max())


def _is_listed(found: Overlaps, among: Overlaps) -> Bools:
    keys = (each.own_facet * len(each.other) + each.other_facet for each in (found, among))
    return np.isin(next(keys), next(keys))


def _joins_planes(tied: Overlaps) -> bool:
    """Whether some flat facets are tied flush."""
    is_flush = np.ptp(tied.gaps, axis=1) < 1e-4 * tied.own.sizes[tied.own_facet]
    return bool((is_flush & (tied.areas > SLIVER * tied.own.areas[tied.own_facet])).any())


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (np.floor(np.log10(value)) - 1)
    return float(f"{np.ceil(value / unit) * unit:.2g}")
