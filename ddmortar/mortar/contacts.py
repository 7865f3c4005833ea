"""Finding which subdomains touch.

All ranks share the subdomains' boxes. Each home then sends the facets near a neighbour's box to
that neighbour's home, and both find how their own facets are covered.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints, format_point, offsets, pad_columns
from ddmortar.case.schema import Interface
from ddmortar.errors import InputError
from ddmortar.fem.facets import Facets, Samples
from ddmortar.mesh.domain import Domain
from ddmortar.mortar.intersect import Overlaps
from ddmortar.mortar.search import inflated, overlapping
from ddmortar.mortar.surface import Surface, tied_overlaps
from ddmortar.physics.boundary import Exposure
from ddmortar.physics.selection import SLIVER

NOT_PERIODIC = -1
_ROUND_OFF = 1e-10  # of a facet


class Contact(NamedTuple):
    """Two subdomains. With a `period`, that entry's shift takes the first onto the second."""

    first: int
    second: int
    period: int = NOT_PERIODIC


class Side(NamedTuple):
    """A contact as its first (0) or its second (1) subdomain sees it."""

    contact: Contact
    end: int

    @property
    def own(self) -> int:
        return self.contact[self.end]

    @property
    def other(self) -> int:
        return self.contact[1 - self.end]

    @property
    def opposite(self) -> "Side":
        return Side(self.contact, 1 - self.end)


@dataclass(frozen=True)
class Cover:
    """How a neighbour covers a skin. `other` is shifted onto it, if the contact is periodic."""

    other: Surface
    overlaps: Overlaps


class Contacts:
    """The contacts of the skins on this rank.

    Attributes:
        nearby: the facets of each neighbour, whether they touch or not.
        covers: the sides that are tied.
        released: the sides that touch but have `tied = false`.
    """

    def __init__(self, domain: Domain, surfaces: Mapping[int, Surface]) -> None:
        """Collective."""
        self.domain, self.surfaces = domain, surfaces
        self.entries = _entries(domain)
        self.covers: dict[Side, Cover] = {}
        self.released: dict[Side, Cover] = {}
        self._sides: dict[int, list[Side]] = {subdomain: [] for subdomain in surfaces}
        own = [(i, _box(each), self._margin(each)) for i, each in surfaces.items()]
        _, boxes, margins = zip(
            *sorted(domain.team.concatenate(own), key=lambda e: e[0]), strict=True
        )
        self.boxes, self._margins = np.array(boxes), np.array(margins)
        self.nearby = self._add([NOT_PERIODIC])
        if domain.case.periodic:
            self._add(list(range(len(domain.case.periodic))))
        self._refuse_unmet()

    def entry(self, contact: Contact) -> tuple[Interface | None, bool]:
        """The [[interface]] of a contact, and whether it lists the second subdomain first."""
        found = self.entries.get(contact)
        return (self.domain.case.interface[found[0]], found[1]) if found else (None, False)

    def tolerance(self, contact: Contact) -> float | None:
        entry, _ = self.entry(contact)
        given = entry.tolerance if entry else None
        return self.domain.case.mortar.tolerance if given is None else given

    def shift(self, side: Side) -> Floats:
        """(3,): takes the own subdomain's facets onto the other's."""
        if side.contact.period == NOT_PERIODIC:
            return np.zeros(3)
        shift = self.domain.case.periodic[side.contact.period].shift
        if len(shift) != self.domain.dimension:
            raise InputError(
                f"{self.domain.case.label}: periodic[{side.contact.period + 1}].shift has "
                f"{len(shift)} numbers but the mesh is {self.domain.dimension}D; "
                "give one for each axis"
            )
        return pad_columns(np.array([shift], float), 3, 0)[0] * (1 - 2 * side.end)

    def sides_of(self, subdomain: int) -> dict[Side, Cover]:
        return {side: self.covers[side] for side in self._sides[subdomain] if side in self.covers}

    def exposure(self, subdomain: int) -> Exposure:
        overlaps = [cover.overlaps for cover in self.sides_of(subdomain).values()]
        surface = self.surfaces[subdomain]
        shares = 1 - sum((each.shares for each in overlaps), np.zeros(len(surface.skin)))
        is_faceting = shares < 0.5
        on_curve = surface.skin.nodes_of(is_faceting & surface.bends)
        is_faceting &= on_curve[surface.skin.nodes].any(axis=1)

        def tied(facets: Bools, degree: int) -> list[Samples]:
            parts = (each.only(facets[each.own_facet]) for each in overlaps)
            return [part.samples(degree)[0] for part in parts if len(part)]

        return Exposure(np.where(shares < 1e-11, 0, shares), is_faceting, tied)

    def _margin(self, surface: Surface) -> float:
        case = self.domain.case
        tolerances = [case.mortar.tolerance, *(entry.tolerance for entry in case.interface)]
        return max(surface.reaches.max(), surface.slacks.max()) + max(t or 0.0 for t in tolerances)

    def _candidates(self, period: int) -> Iterator[Side]:
        """The own sides whose boxes come near along more than an edge."""
        own = np.array(list(self.surfaces), int)
        grown = inflated(self.boxes, self._margins)
        for end in (0, 1) if period != NOT_PERIODIC else (0,):
            shift = self.shift(Side(Contact(0, 0, period), end))
            here, there = overlapping(grown[own] + shift, grown)
            here = own[here]
            mine, theirs = self.boxes[here] + shift, self.boxes[there]
            common = np.minimum(mine[:, 1], theirs[:, 1]) - np.maximum(mine[:, 0], theirs[:, 0])
            least = _ROUND_OFF * np.minimum(self._margins[here], self._margins[there])
            wide = (common > least[:, None]).sum(axis=1) >= self.domain.dimension - 1
            for a, b in zip(here[wide].tolist(), there[wide].tolist(), strict=True):
                if period != NOT_PERIODIC:
                    yield Side(Contact(b, a, period) if end else Contact(a, b, period), end)
                elif a != b:
                    yield Side(Contact(min(a, b), max(a, b)), int(a > b))

    def _add(self, periods: list[int]) -> dict[Side, tuple[Ints, Surface]]:
        """Collective. Tie what is still exposed; returns each side's near facets, own and other."""
        exposed = {i: self.exposure(i).shares > SLIVER for i in self.surfaces}
        near: dict[Side, Ints] = {}
        parcels = []
        for side in (side for period in periods for side in self._candidates(period)):
            surface, shift = self.surfaces[side.own], self.shift(side)
            box, reach = self.boxes[side.other] - shift, self._margins[list(side.contact[:2])].sum()
            chosen = _looking_at(surface.skin.facets, box, reach)
            if len(chosen := chosen[exposed[side.own][chosen]]):
                near[side], part = chosen, surface.subset(chosen)
                part = replace(part, skin=part.skin.shifted(shift)) if shift.any() else part
                parcels.append((self.domain.parts[side.other].home, (side.opposite, part)))
        received = sorted(self.domain.team.deliver(parcels), key=lambda each: each[0])
        nearby = {side: (near[side], other) for side, other in received if side in near}

        by_skin: dict[int, dict[Side, Cover]] = {}
        for side, (facets, other) in nearby.items():
            found = tied_overlaps(
                self.surfaces[side.own], other, facets, self.tolerance(side.contact)
            )
            by_skin.setdefault(side.own, {})[side] = Cover(other, found)
        covers = dict(pair for own in by_skin.values() for pair in self._real(_nearest_layer(own)))
        homes = ((self.domain.parts[side.other].home, side.opposite) for side in covers)
        for side in sorted(set(self.domain.team.deliver(homes)) & set(covers)):
            entry, _ = self.entry(side.contact)
            self._sides[side.own].append(side)
            (self.covers if entry is None or entry.tied else self.released)[side] = covers[side]
        return nearby

    def _real(self, covers: dict[Side, Cover]) -> Iterator[tuple[Side, Cover]]:
        """Of one skin's covers, the solid ones and the slivers that complete them.

        Where four parts meet almost in a line, the flow through the sliver belongs to the patch
        test. Any other is noise: it would join parts that share an edge, or bridge a layer.
        """
        solid = {side: cover for side, cover in covers.items() if _is_solid(cover)}
        yield from solid.items()
        if solid and not any(side.contact in self.entries for side in covers):
            is_tied = np.sum([cover.overlaps.shares for cover in solid.values()], axis=0) > 0.5
            for side, cover in covers.items():
                found = cover.overlaps.only(is_tied[cover.overlaps.own_facet])
                if side not in solid and found.shares.max() > _ROUND_OFF:
                    yield side, Cover(cover.other, found)

    def _refuse_unmet(self) -> None:
        case, team = self.domain.case, self.domain.team
        contacts = {side.contact for side in (*self.covers, *self.released)}
        met = set(team.concatenate({self.entries[c][0] for c in contacts if c in self.entries}))
        for index, entry in enumerate(case.interface):
            if index not in met and entry.tied:
                raise InputError(
                    f"{case.label}: interface[{index + 1}]: '{entry.between[0]}' and "
                    f"'{entry.between[1]}' do not touch; check their places, or raise `tolerance`"
                )
        periods = set(team.concatenate({contact.period for contact in contacts}))
        for index in set(range(len(case.periodic))) - periods:
            span = format_point(np.ptp(self.domain.bounds, axis=0))
            raise InputError(
                f"{case.label}: periodic[{index + 1}].shift brings no outer facets together; "
                f"the model measures {span}"
            )


def _entries(domain: Domain) -> dict[Contact, tuple[int, bool]]:
    entries: dict[Contact, tuple[int, bool]] = {}
    for index, entry in enumerate(domain.case.interface):
        key = f"interface[{index + 1}]"
        firsts, seconds = (domain.named(name, f"{key}.between") for name in entry.between)
        for a, b in ((a, b) for a in firsts for b in seconds if a != b):
            earlier, _ = entries.setdefault(Contact(min(a, b), max(a, b)), (index, a > b))
            if earlier != index:
                raise InputError(
                    f"{domain.case.label}: interface[{earlier + 1}] and {key} conflict: both join "
                    f"'{domain.parts[a].name}' and '{domain.parts[b].name}'; remove one"
                )
    return entries


def _box(surface: Surface) -> Floats:
    boxes = surface.skin.facets.boxes
    return np.array([boxes[:, 0].min(axis=0), boxes[:, 1].max(axis=0)])


def _looking_at(facets: Facets, box: Floats, reach: float) -> Ints:
    """The facets that meet `box` (2, 3) when they move along their normals by up to `reach`."""
    low, high = facets.boxes[:, 0], facets.boxes[:, 1]
    near = np.arange(len(facets))
    for axis in range(3):
        near = near[
            (high[near, axis] + reach >= box[0, axis]) & (low[near, axis] - reach <= box[1, axis])
        ]
    sweep = reach * (np.abs(facets.normals[near]) + 1e-3)
    return near[((high[near] + sweep >= box[0]) & (low[near] - sweep <= box[1])).all(axis=1)]


def _is_solid(cover: Cover) -> bool:
    """Whether the contact is more than a sliver of both sides' facets."""
    found = cover.overlaps
    smaller = np.minimum(found.own.areas[found.own_facet], found.other.areas[found.other_facet])
    return bool((found.areas > SLIVER * smaller).any())


def _nearest_layer(covers: dict[Side, Cover]) -> dict[Side, Cover]:
    """Where a wide tolerance reaches past one body to the next, keep the nearer."""
    overlaps = [cover.overlaps for cover in covers.values()]
    facet = np.concatenate([each.own_facet for each in overlaps])
    shares = np.concatenate([each.areas for each in overlaps]) / overlaps[0].own.areas[facet]
    if np.bincount(facet, shares, 1).max() < 1.05:
        return covers
    distance = np.abs(np.concatenate([each.gaps for each in overlaps]).sum(axis=1))
    order = np.lexsort((distance, facet))
    before = np.cumsum(shares[order]) - shares[order]
    before -= before[np.searchsorted(facet[order], facet[order])]
    kept = np.empty(len(facet), bool)
    kept[order] = before + shares[order] / 2 < 1
    parts = np.split(kept, offsets([len(each) for each in overlaps])[1:-1])
    return {
        side: Cover(cover.other, cover.overlaps.only(part))
        for (side, cover), part in zip(covers.items(), parts, strict=True)
    }
