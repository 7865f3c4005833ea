"""Which side of each pair is non-mortar, and so carries the multiplier."""

from collections.abc import Iterator, Mapping
from math import log
from typing import NamedTuple

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints, offsets
from ddmortar.case.paths import fold
from ddmortar.mortar.coupling.carriers import smooth_faces, starved_facets
from ddmortar.mortar.pairs import Side
from ddmortar.mortar.search.fitted import FittedSkin
from ddmortar.mortar.search.intersect import Overlaps
from ddmortar.mortar.search.pairing import Pairing
from ddmortar.physics.materials import Materials

MUCH_SOFTER = 10
_NARROW = 0.5  # below this coverage, the interface is narrower than the side's facets
_MUCH_BETTER = 1.3
_WHOLE = 0.02  # curved faces leave this much of a facet at their ends


class Traits(NamedTuple):
    """One side of a pair in brief.

    Attributes:
        coverage: the mean, over the tied area, of how much of each facet is tied.
        spacing: the mean distance between its nodes.
        depth: the same into the body.
    """

    coverage: float
    is_starved: bool
    has_partial_facets: bool
    stiffness: float
    spacing: float
    depth: float


def choose_sides(
    pairing: Pairing, materials: Materials, barred: Mapping[int, Bools]
) -> dict[Side, tuple[Traits, Traits]]:
    """Collective. The non-mortar sides on this rank, with their own and their mortar's traits.

    `barred` masks the nodes of each skin that are fixed or contested.
    """
    domain = pairing.domain
    own = dict(
        sorted(each for i in pairing.tied for each in _traits(pairing, materials, i, barred[i]))
    )
    parcels = (
        (domain.subdomains[side.other].home, (side.opposite, each)) for side, each in own.items()
    )
    others = dict(domain.team.deliver(parcels))
    chosen = {}
    for side, traits in own.items():
        ends = (others[side], traits) if side.end else (traits, others[side])
        if _nonmortar_end(pairing, side, *ends) == side.end:
            chosen[side] = traits, others[side]
    return chosen


def _traits(
    pairing: Pairing, materials: Materials, subdomain: int, barred: Bools
) -> Iterator[tuple[Side, Traits]]:
    """For all sides of a subdomain together, since most are small."""
    if not (facings := pairing.tied[subdomain]):
        return
    fitted, carriers = pairing.skins[subdomain], ~barred
    skin, covers = (
        fitted.skin,
        [_cover(fitted, each.overlaps, carriers) for each in facings.values()],
    )
    by_side, shares, starved, partial = zip(*covers, strict=True)
    facets, starts = np.concatenate(by_side), offsets([len(each) for each in by_side])[:-1]
    stiffness = materials.sample(
        subdomain,
        skin.regions[facets],
        lambda m, x: m.stiffness(x),
        skin.facets.centres.take(facets, axis=0)[:, None],
    )
    children = np.bincount(skin.roots)[skin.roots[facets]] ** (1 / (pairing.domain.dimension - 1))
    depths = fitted.roots.depths[fitted.root[facets]] / children
    share, sizes = np.concatenate(shares), skin.facets.sizes[facets]
    weights = share * skin.facets.areas[facets]
    terms = np.array([share, np.log(stiffness[:, 0, 0]), sizes / skin.order, depths / skin.order])
    means = np.add.reduceat(terms * weights, starts, axis=1) / np.add.reduceat(weights, starts)
    means[1] = np.exp(means[1])
    for side, *flags, (coverage, *rest) in zip(
        facings, starved, partial, means.T.tolist(), strict=True
    ):
        yield side, Traits(coverage, *flags, *rest)


def _cover(own: FittedSkin, overlaps: Overlaps, carriers: Bools) -> tuple[Ints, Floats, bool, bool]:
    """A side's well covered facets and their shares, and whether any is starved, or partial."""
    shares, solid = overlaps.shares, []
    for facets in smooth_faces(overlaps, own.faces):
        on_face = shares[facets]
        solid.append(facets[on_face >= 0.1 * on_face.max()])
    is_starved = any(len(starved_facets(own.skin, each, carriers)) for each in solid)
    touched = shares[shares > _WHOLE]
    is_partial = not len(touched) or touched.min() < 1 - _WHOLE
    facets = np.concatenate(solid)
    return facets, shares[facets], is_starved, bool(is_partial)


def _nonmortar_end(pairing: Pairing, side: Side, first: Traits, second: Traits) -> int:
    entry, flipped = pairing.settings.entry(side.pair)
    if entry and entry.nonmortar:
        return int((fold(entry.nonmortar) != fold(entry.between[0])) != flipped)
    finer = int(second.spacing < first.spacing * (1 + 1e-6))
    if (rule := pairing.settings.defaults.nonmortar) != "auto":
        return finer if rule == "finer" else 1 - finer
    worse, better = sorted((first.coverage, second.coverage))
    if worse < _NARROW and better > _MUCH_BETTER * worse:
        return int(second.coverage > first.coverage)
    if first.is_starved != second.is_starved:
        return int(first.is_starved)
    if first.has_partial_facets != second.has_partial_facets:
        return int(first.has_partial_facets)
    if abs(log(first.stiffness / second.stiffness)) > log(MUCH_SOFTER) - 1e-9:
        return int(second.stiffness < first.stiffness)
    return finer
