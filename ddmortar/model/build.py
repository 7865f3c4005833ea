"""A case on its mesh: the space, the interfaces and the boundary conditions."""

from dataclasses import dataclass, replace

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.case.schema import Case
from ddmortar.case.stages import at_stage
from ddmortar.fem.gathering import gather_skins
from ddmortar.fem.skin import Skin
from ddmortar.fem.space import Space, build_space
from ddmortar.mesh.domain import Domain
from ddmortar.model.crowding import refuse_crowded_ties
from ddmortar.model.links import Links, Stated, link, read_stated
from ddmortar.model.warnings import finding_warnings
from ddmortar.mortar.contact.search import Contact, find_contacts
from ddmortar.mortar.coupling.constraints import Coupling, couple
from ddmortar.mortar.findings import Finding, Kind
from ddmortar.mortar.pairs import mortar_settings
from ddmortar.mortar.search.clearance import (
    NearMiss,
    gap_findings,
    near_misses,
)
from ddmortar.mortar.search.collisions import refuse_overlapping_bodies
from ddmortar.mortar.search.pairing import Pairing, find_pairs
from ddmortar.parallel.addresses import collect, dof_addresses, index_of, rank_of
from ddmortar.parallel.team import Team
from ddmortar.physics.boundary import NOT_FIXED, Conditions, Exposure
from ddmortar.physics.material import Material
from ddmortar.physics.materials import Materials
from ddmortar.physics.selection import select
from ddmortar.physics.springs import Springs
from ddmortar.physics.totals import Spread, has_totals, spread_totals


@dataclass(frozen=True)
class Model:
    """Dictionaries are by subdomain, for those whose home this rank is.

    Attributes:
        laws: the material of each of the rank's blocks.
        springs: the matrices of the conditions with a `transfer` or a `stiffness`.
        spreads: for each boundary entry with totals, their densities.
        fixed_by: (size,) the boundary entry that fixes each of this rank's values, or NOT_FIXED.
        findings: of all ranks.
        links: what the case says of single nodes and of points, if anything.
    """

    case: Case
    domain: Domain
    materials: Materials
    space: Space
    laws: list[Material]
    skins: dict[int, Skin]
    pairing: Pairing
    near_misses: list[NearMiss]
    conditions: dict[int, Conditions]
    coupling: Coupling
    contacts: list[Contact]
    springs: dict[int, list[Springs]]
    spreads: dict[int, Spread]
    fixed_by: Ints
    findings: list[Finding]
    warnings: list[str]
    links: Links | None = None

    @property
    def team(self) -> Team:
        return self.domain.team

    @property
    def link_rows(self) -> slice:
        """This rank's rows of B that `links` give, which follow those of ties and slides."""
        start = sum(len(tie) for tie in self.coupling.ties)
        start += sum(len(own.slides) for own in self.conditions.values())
        return slice(start, start + (len(self.links.own) if self.links else 0))


def build_model(
    case: Case,
    domain: Domain,
    rate: float = 0.0,
    like: Model | None = None,
    stage: int | None = None,
    reaches: Floats | None = None,
) -> Model:
    """Collective.

    Args:
        rate: the factor on the new solution in the time derivative.
        like: a model on the same domain, which lends its nodes and its interfaces.
        stage: whose boundary conditions hold; by default the last.
        reaches: (subdomains,), the gaps that each is known to close.
    """
    whole, case = case, at_stage(case, stage)
    materials = Materials(case, domain, rate)
    settings = mortar_settings(domain, case.mortar, case.interface, case.periodic)
    if like is None:
        space = build_space(domain, domain.solution_nodes(), materials.components)
        skins = gather_skins(domain, space)
        pairing = find_pairs(domain, settings, skins)
        refuse_overlapping_bodies(pairing)
        misses = near_misses(pairing)
        findings = _findings(pairing, misses)
    else:
        space, skins = replace(like.space, components=materials.components), like.skins
        pairing = replace(like.pairing, settings=settings)
        misses, findings = like.near_misses, like.findings

    exposures = {i: pairing.exposure(i) for i in skins}
    shares = {i: each.shares for i, each in exposures.items()}
    stated = read_stated(case, domain, materials, space, skins, shares)
    conditions = _conditions(case, materials, skins, domain, exposures, stated)
    fixed_by = _fixed_by(domain.team, conditions, stated, space.size)
    links = link(stated, fixed_by, skins, conditions, shares) if stated else None
    decided = {i: own.decided for i, own in conditions.items()}
    if links:
        for i, own in decided.items():
            own |= np.isin(dof_addresses(skins[i].addresses, space.components), links.pivots)
    is_decided = _on_rank(space, domain.team, skins, decided)
    coupling = couple(
        pairing, materials, decided, np.pad(is_decided, (0, len(fixed_by) - space.size))
    )
    contacts = []
    if settings.has_motion and materials.components > 1:
        reaches = np.zeros(len(domain.subdomains)) if reaches is None else reaches
        contacts = find_contacts(pairing, materials, decided, reaches)
    if links:
        refuse_crowded_ties(links, coupling, decided)
    if slack := coupling.size - len(fixed_by):
        fixed_by = np.pad(fixed_by, (0, slack), constant_values=NOT_FIXED)
    return Model(
        case=whole,
        domain=domain,
        materials=materials,
        space=space,
        laws=materials.of_blocks(space.nodes.mesh),
        skins=skins,
        pairing=pairing,
        near_misses=misses,
        conditions=conditions,
        coupling=replace(coupling, contacts=[each.interface for each in contacts]),
        contacts=contacts,
        springs={i: list(own.springs()) for i, own in conditions.items()},
        spreads=_spreads(case, domain, conditions),
        fixed_by=fixed_by,
        findings=findings,
        warnings=[
            *case.notes,
            *finding_warnings(domain, findings),
            *_partly_tied(domain.team, conditions),
        ],
        links=links,
    )


def _on_rank(space: Space, team: Team, skins: dict[int, Skin], masks: dict[int, Bools]) -> Bools:
    """Collective. The skins' (nodes, components) `masks`, as one of this rank's values."""
    chosen = (dof_addresses(skins[i].addresses, space.components)[own] for i, own in masks.items())
    return (
        collect(team, space.size, [(each, np.ones(len(each), int)) for each in chosen], np.int8) > 0
    )


def _spreads(case: Case, domain: Domain, conditions: dict[int, Conditions]) -> dict[int, Spread]:
    if not any(map(has_totals, case.boundary)):
        return {}
    origin, none = domain.bounds.mean(axis=0), np.zeros((len(case.boundary), 4, 4))
    moments = domain.team.sum(sum((own.area_moments(origin) for own in conditions.values()), none))
    return {
        index: spread_totals(entry, moments[index], origin, f"{case.label}: boundary[{index + 1}]")
        for index, entry in enumerate(case.boundary)
        if has_totals(entry)
    }


def _findings(pairing: Pairing, misses: list[NearMiss]) -> list[Finding]:
    subdomains = enumerate(pairing.domain.subdomains)
    findings = [Finding(Kind.FOLD, (i,), place) for i, each in subdomains for place in each.folds]
    findings += pairing.domain.team.concatenate(pairing.findings) + gap_findings(pairing, misses)
    return sorted(findings, key=lambda each: (list(Kind).index(each.kind), each.subdomains))


def _conditions(
    case: Case,
    materials: Materials,
    skins: dict[int, Skin],
    domain: Domain,
    exposures: dict[int, Exposure],
    stated: Stated | None,
) -> dict[int, Conditions]:
    shares = {i: each.shares for i, each in exposures.items()}
    selections = select(case, domain, skins, shares, materials.components)
    held = stated.nodal.fixed() if stated else (np.empty(0, int), np.empty(0, int))
    return {
        i: Conditions(case, materials, skin, domain.surfaces[i], exposures[i], selections[i], held)
        for i, skin in skins.items()
    }


def _fixed_by(
    team: Team, conditions: dict[int, Conditions], stated: Stated | None, size: int
) -> Ints:
    """Collective. For the rank's `size` values, and the unknowns of points after them."""
    size += stated.extra_unknowns if stated else 0
    fixed = (own.fixed() for own in conditions.values())
    entries = [(addresses, entry - NOT_FIXED) for addresses, entry in fixed]
    fixed_by = collect(team, size, entries, np.int32)
    fixed_by += NOT_FIXED
    if stated:
        addresses, entry = stated.nodal.fixed()
        is_own = rank_of(addresses) == team.rank
        np.maximum.at(fixed_by, index_of(addresses[is_own]), entry[is_own])
    return fixed_by


def _partly_tied(team: Team, conditions: dict[int, Conditions]) -> list[str]:
    entries = team.concatenate(i for own in conditions.values() for i in own.partly_tied)
    names = ", ".join(f"boundary[{index + 1}]" for index in sorted(set(entries)))
    return [
        f"{names} sets a value on facets that are partly tied; it holds on the "
        "whole of those that are over a tenth exposed, and not on the others"
    ] * bool(entries)
