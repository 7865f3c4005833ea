"""Which subdomains are tied, and over which facets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints, format_point
from ddmortar.case.joint_rules import joint_type
from ddmortar.errors import InputError
from ddmortar.fem.facets import Samples
from ddmortar.fem.skin import Skin
from ddmortar.mesh.domain import Domain
from ddmortar.mortar.findings import Finding, Kind
from ddmortar.mortar.pairs import NOT_PERIODIC, MortarSettings, Pair, Side
from ddmortar.mortar.search.bridges import bridged_pairs
from ddmortar.mortar.search.fitted import FittedSkin
from ddmortar.mortar.search.intersect import Overlaps
from ddmortar.mortar.search.narrowing import refuse_unknown_faces
from ddmortar.mortar.search.neighbours import (
    Extents,
    exchange_facets,
    fit_skin,
    near_facets,
    share_extents,
)
from ddmortar.mortar.search.slits import lip_overlaps, slit_candidates, slit_lips
from ddmortar.mortar.search.verdicts import Verdict, judge
from ddmortar.physics.boundary import Exposure
from ddmortar.physics.selection import SLIVER

_ROUND_OFF = 1e-10  # of a facet


@dataclass(frozen=True)
class Facing:
    """How a neighbour covers a skin. `other` is shifted onto it, if the pair is periodic."""

    other: FittedSkin
    overlaps: Overlaps


@dataclass(frozen=True)
class Pairing:
    """The pairs of the skins on this rank.

    Attributes:
        nearby: each side's near facets and its neighbour's, whether they touch or not.
        tied: for each subdomain, its sides that are tied, or that touch and can move.
        released: the same for those that touch but are left apart.
        findings: this rank's slits and bridged gaps.
    """

    domain: Domain
    settings: MortarSettings
    skins: dict[int, FittedSkin]
    extents: Extents
    nearby: dict[Side, tuple[Ints, FittedSkin]]
    tied: dict[int, dict[Side, Facing]]
    released: dict[int, dict[Side, Facing]]
    findings: list[Finding]

    @property
    def boxes(self) -> Floats:
        """(subdomains, 2, 3), of all."""
        return self.extents.boxes

    def facings(self) -> dict[Side, Facing]:
        """All tied sides."""
        return dict(sorted(each for own in self.tied.values() for each in own.items()))

    def without_motion(self) -> "Pairing":
        """Only the sides that are tied fast."""
        tied = {
            i: {side: each for side, each in own.items() if self.settings.is_tied(side.pair)}
            for i, own in self.tied.items()
        }
        return replace(self, tied=tied)

    def exposure(self, subdomain: int) -> Exposure:
        overlaps = [facing.overlaps for facing in self.tied[subdomain].values()]
        fitted = self.skins[subdomain]
        shares = 1 - sum((each.shares for each in overlaps), np.zeros(len(fitted.skin)))
        is_faceting = (shares < 0.5) & fitted.bends
        if is_faceting.any():
            on_curve = fitted.skin.nodes_of(is_faceting)
            is_faceting = (shares < 0.5) & on_curve[fitted.skin.nodes].any(axis=1)

        def tied(facets: Bools, degree: int) -> list[Samples]:
            chosen = (each.only(facets[each.own_facet]) for each in overlaps)
            return [each.samples(degree)[0] for each in chosen if len(each)]

        return Exposure(np.where(shares < _ROUND_OFF, 0, shares), is_faceting, tied)

    def open_facets(self, subdomain: int) -> Bools:
        """Those that touch nothing, for the most part."""
        facings = [*self.tied[subdomain].values(), *self.released[subdomain].values()]
        shares = np.zeros(len(self.skins[subdomain].skin))
        return sum((each.overlaps.shares for each in facings), shares) < 0.5


def find_pairs(domain: Domain, settings: MortarSettings, skins: Mapping[int, Skin]) -> Pairing:
    """Collective."""
    refuse_unknown_faces(domain, settings, skins)
    extents = share_extents(domain, settings, skins)
    near = near_facets(domain, settings, skins, extents)
    lips = {i: slit_candidates(skin, domain.surfaces[i]) for i, skin in skins.items()}
    wanted = {i: [lips[i]] for i in skins}
    for side, facets in near.items():
        wanted[side.own].append(facets)
    fitted = {i: fit_skin(domain, settings, skin, wanted[i], extents) for i, skin in skins.items()}
    plain = {side: facets for side, facets in near.items() if side.pair.period == NOT_PERIODIC}
    nearby = exchange_facets(domain, settings, fitted, plain)
    pairing = Pairing(
        domain,
        settings,
        fitted,
        extents,
        nearby,
        {i: {} for i in skins},
        {i: {} for i in skins},
        [],
    )
    _add_neighbours(pairing)
    for subdomain, candidates in lips.items():
        _add_slits(pairing, subdomain, candidates)
    if settings.periodic:
        _add_periodic(pairing, {side: near[side] for side in near if side not in plain})
    _refuse_unmet(pairing)
    return pairing


def _add_neighbours(pairing: Pairing) -> None:
    domain, settings = pairing.domain, pairing.settings
    verdicts = judge(pairing.skins, settings, pairing.nearby)
    facings = _agreed(pairing, verdicts, set())
    touching = {side.pair for side, each in facings.items() if each.overlaps.is_solid.any()}
    loose = (
        (side, each.widest_loose_gap())
        for side, each in verdicts.items()
        if side.pair not in touching and each.overlaps.is_solid[each.is_close].any()
    )
    by_side = dict(domain.team.concatenate(loose))
    gaps = {side.pair: by_side[side] for side in by_side if side.end and side.opposite in by_side}
    bridged: set[Pair] = set()
    if gaps:
        joined = domain.team.concatenate(p for p in touching if settings.type(p) != "none")
        wanted = {pair: gap for pair, gap in gaps.items() if settings.is_tied(pair)}
        bridged = bridged_pairs(len(domain.subdomains), joined, wanted, settings.listed)
        bridged |= {pair for pair in gaps if settings.type(pair) == "none"}
        facings = _agreed(pairing, verdicts, bridged)
    _add(pairing, facings)
    for side in facings:
        if side.end and settings.is_tied(side.pair):
            pairing.findings.extend(verdicts[side].bridges(side.pair, side.pair in bridged))


def _add_slits(pairing: Pairing, subdomain: int, candidates: Ints) -> None:
    own, choice = pairing.skins[subdomain], pairing.settings.defaults.slits
    if choice == "open" or not (lips := slit_lips(own, candidates)):
        return
    if choice is None:
        centres = own.skin.facets.centres[lips[0]]
        middle = centres[np.linalg.norm(centres - centres.mean(axis=0), axis=1).argmin()]
        pairing.findings.append(Finding(Kind.SLIT, (subdomain,), middle))
        return
    for end in (0, 1):
        other = own.subset(lips[1 - end])
        facing = Facing(other, lip_overlaps(own, lips[end], other))
        pairing.tied[subdomain][Side(Pair(subdomain, subdomain), end)] = facing


def _add_periodic(pairing: Pairing, near: dict[Side, Ints]) -> None:
    """Tie what is still exposed. A periodic cell has no gaps that are meant."""
    exposed = {i: pairing.exposure(i).shares > SLIVER for i in pairing.skins}
    near = {side: facets[exposed[side.own][facets]] for side, facets in near.items()}
    near = {side: facets for side, facets in near.items() if len(facets)}
    nearby = exchange_facets(pairing.domain, pairing.settings, pairing.skins, near)
    verdicts = judge(pairing.skins, pairing.settings, nearby)
    _add(pairing, _agreed(pairing, verdicts, {side.pair for side in verdicts}))


def _add(pairing: Pairing, facings: dict[Side, Facing]) -> None:
    for side, facing in facings.items():
        is_apart = pairing.settings.type(side.pair) == "none"
        (pairing.released if is_apart else pairing.tied)[side.own][side] = facing


def _agreed(
    pairing: Pairing, verdicts: dict[Side, Verdict], bridged: set[Pair]
) -> dict[Side, Facing]:
    """Collective. The sides that touch or are `bridged`, if their opposites say so too."""
    by_skin: dict[int, dict[Side, Facing]] = {}
    for side, each in verdicts.items():
        chosen = each.is_close if side.pair in bridged else each.touches | each.penetrates
        by_skin.setdefault(side.own, {})[side] = Facing(each.other, each.overlaps.only(chosen))
    facings = dict(each for own in by_skin.values() for each in _real(pairing.settings, own))
    homes = ((pairing.domain.subdomains[side.other].home, side.opposite) for side in facings)
    agreed = set(pairing.domain.team.deliver(homes)) & set(facings)
    return {side: facings[side] for side in sorted(agreed)}


def _real(settings: MortarSettings, facings: dict[Side, Facing]) -> Iterator[tuple[Side, Facing]]:
    """Of one skin's facings, the solid ones and the slivers that complete them.

    Where four subdomains meet almost in a line, the flow through the sliver belongs to the patch
    test. Any other is noise: it would join subdomains that share an edge, or bridge a layer.
    """
    solid = {side: each for side, each in facings.items() if each.overlaps.is_solid.any()}
    yield from solid.items()
    if 0 < len(solid) < len(facings) and not any(side.pair in settings.entries for side in facings):
        is_tied = np.sum([each.overlaps.shares for each in solid.values()], axis=0) > 0.5
        for side, facing in facings.items():
            found = facing.overlaps.only(is_tied[facing.overlaps.own_facet])
            if side not in solid and found.shares.max() > _ROUND_OFF:
                yield side, Facing(facing.other, found)


def _refuse_unmet(pairing: Pairing) -> None:
    settings, domain = pairing.settings, pairing.domain
    pairs = {
        s.pair for each in (pairing.tied, pairing.released) for own in each.values() for s in own
    }
    listed = {settings.entries[pair][0] for pair in pairs if pair in settings.entries}
    met = set(domain.team.concatenate(listed))
    for index, entry in enumerate(settings.interfaces):
        if index not in met and joint_type(settings.defaults, entry) in ("tied", "sliding"):
            raise InputError(
                f"{domain.label}: interface[{index + 1}]: '{entry.between[0]}' and "
                f"'{entry.between[1]}' do not touch{' there' * entry.is_narrowed}; check their "
                "places, or raise `tolerance`"
            )
    periods = set(domain.team.concatenate({pair.period for pair in pairs}))
    for index in set(range(len(settings.periodic))) - periods:
        span = format_point(np.ptp(domain.bounds, axis=0))
        raise InputError(
            f"{domain.label}: periodic[{index + 1}].shift brings no outer facets together; "
            f"the model measures {span}"
        )
