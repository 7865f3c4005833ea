"""The facets of each neighbour that come near a skin.

All ranks share the subdomains' boxes. Each home then sends the facets near a neighbour's box to
that neighbour's home, and both find how their own facets are covered.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.fem.skin import Skin
from ddmortar.mesh.domain import Domain
from ddmortar.mesh.quadrics import fit_quadrics
from ddmortar.mesh.surface import Surface
from ddmortar.mortar.pairs import NOT_PERIODIC, MortarSettings, Pair, Side
from ddmortar.mortar.search.boxes import inflated, overlapping
from ddmortar.mortar.search.fitted import REACH, SLACK, FittedSkin, Roots
from ddmortar.mortar.search.narrowing import mark_facets
from ddmortar.parallel.compiled import kernel

_ROUND_OFF = 1e-10  # of a facet
_THINNEST = 0.1  # of the thinnest subdomain: the air beside a film is no rounding


@dataclass(frozen=True)
class Extents:
    """Of all subdomains.

    Attributes:
        boxes: (subdomains, 2, 3).
        margins: (subdomains,) how far around its box each looks for neighbours.
        thinnest: the depth of the cells of the subdomain where it is least.
    """

    boxes: Floats
    margins: Floats
    thinnest: float


def share_extents(domain: Domain, settings: MortarSettings, skins: Mapping[int, Skin]) -> Extents:
    """Collective."""
    given = [settings.defaults.tolerance, *(entry.tolerance for entry in settings.interfaces)]
    tolerance = max(each or 0.0 for each in given)
    own = []
    for subdomain, skin in skins.items():
        surface, boxes = domain.surfaces[subdomain], skin.facets.boxes
        slacks = SLACK * np.minimum(surface.sizes, surface.depths) + surface.sagittas
        margin = max(REACH * surface.sizes.max(), slacks.max()) + tolerance
        # NumPy is fastest along the longest axis.
        extremes = boxes.reshape(-1, 6).T.copy()
        box = extremes[:3].min(axis=1), extremes[3:].max(axis=1)
        own.append(
            (
                subdomain,
                box,
                margin,
                _median(surface.depths[surface.sizes >= _median(surface.sizes)]),
            )
        )
    _, boxes, margins, depths = zip(
        *sorted(domain.team.concatenate(own), key=lambda e: e[0]), strict=True
    )
    return Extents(np.array(boxes), np.array(margins), float(min(depths)))


def _median(values: Floats) -> float:
    """Without the fixed cost of `np.median`."""
    ascending = np.sort(values)
    return float(ascending[len(values) // 2] + ascending[(len(values) - 1) // 2]) / 2


def near_facets(
    domain: Domain, settings: MortarSettings, skins: Mapping[int, Skin], extents: Extents
) -> dict[Side, Ints]:
    """For each side on this rank, the facets that look at the other's box."""
    near = {}
    for period in (NOT_PERIODIC, *range(len(settings.periodic))):
        for side in _candidates(domain, settings, np.array(list(skins), int), extents, period):
            box = extents.boxes[side.other] - settings.shift(side)
            reach = extents.margins[side.own] + extents.margins[side.other]
            facets = skins[side.own].facets
            if len(chosen := _looking_at(facets.boxes, facets.normals, box, reach)):
                near[side] = chosen
    return near


def fit_skin(
    domain: Domain,
    settings: MortarSettings,
    skin: Skin,
    facets: list[Ints],
    extents: Extents,
    surface: Surface | None = None,
) -> FittedSkin:
    """With the true `surface`, by default the domain's, fitted over the listed `facets`."""
    surface, dimension = surface or domain.surfaces[skin.subdomain], domain.dimension
    wanted = np.zeros(len(surface.sizes), bool)
    for each in facets:
        wanted[skin.roots[each]] = True
    roots = Roots.of(surface, fit_quadrics(surface, wanted, dimension))
    roundings = np.minimum(roots.roundings, _THINNEST * extents.thinnest)
    marks = mark_facets(skin, surface, settings, dimension)
    return FittedSkin(skin, replace(roots, roundings=roundings), skin.roots, *marks)


def exchange_facets(
    domain: Domain,
    settings: MortarSettings,
    skins: Mapping[int, FittedSkin],
    near: dict[Side, Ints],
) -> dict[Side, tuple[Ints, FittedSkin]]:
    """Collective. Each side's `near` facets with its neighbour's, which are shifted onto them."""
    parcels = []
    for side, chosen in near.items():
        sent, home = skins[side.own].subset(chosen), domain.subdomains[side.other].home
        if side.pair.period != NOT_PERIODIC:
            sent = sent.compacted().shifted(settings.shift(side))
        elif home != domain.team.rank:
            sent = sent.compacted()
        parcels.append((home, (side.opposite, sent)))
    received = sorted(domain.team.deliver(parcels), key=lambda each: each[0])
    return {
        Side(part, side.end): (near[side], other)
        for side, other in received
        if side in near
        for part in settings.parts(side.pair)
    }


def _candidates(
    domain: Domain, settings: MortarSettings, own: Ints, extents: Extents, period: int
) -> Iterator[Side]:
    """The own sides whose boxes come near along more than an edge."""
    boxes, margins = extents.boxes, extents.margins
    grown = inflated(boxes, margins)
    for end in (0, 1) if period != NOT_PERIODIC else (0,):
        shift = settings.shift(Side(Pair(0, 0, period), end))
        here, there = overlapping(grown[own] + shift, grown)
        here = own[here]
        mine, theirs = boxes[here] + shift, boxes[there]
        common = np.minimum(mine[:, 1], theirs[:, 1]) - np.maximum(mine[:, 0], theirs[:, 0])
        least = _ROUND_OFF * np.minimum(margins[here], margins[there])
        wide = (common > least[:, None]).sum(axis=1) >= domain.dimension - 1
        for a, b in zip(here[wide].tolist(), there[wide].tolist(), strict=True):
            if period != NOT_PERIODIC:
                yield Side(Pair(b, a, period) if end else Pair(a, b, period), end)
            elif a != b:
                yield Side(Pair(min(a, b), max(a, b)), int(a > b))


@kernel("i8[::1](f8[:, :, ::1], f8[:, ::1], f8[:, :], f8)")
def _looking_at(boxes: Floats, normals: Floats, box: Floats, reach: float) -> Ints:
    """The facets that meet `box` (2, 3) when they move along their normals by up to `reach`."""
    near, count = np.empty(len(boxes), np.int64), 0
    for facet in range(len(boxes)):
        meets = True
        for x in range(3):
            sweep = reach * min(abs(normals[facet, x]) + 1e-3, 1.0)
            meets &= boxes[facet, 1, x] + sweep >= box[0, x]
            meets &= boxes[facet, 0, x] - sweep <= box[1, x]
        near[count] = facet
        count += meets
    return near[:count].copy()
