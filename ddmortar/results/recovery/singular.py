"""Whether a peak sits where the exact stress or flux has no bound.

Sinclair, Stress singularities in classical elasticity, lists the places. The mesh and the
conditions decide here, without the exponent of each corner.
"""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from ddmortar.arrays import Bools, Floats
from ddmortar.model.build import Model
from ddmortar.physics.boundary import NOT_FIXED

_KINK = np.cos(np.radians(50))  # between regions; less may be the facets of a curve
_SLIVER = 0.05  # of a facet
_UNLIKE = 1.05  # stiffnesses


@dataclass(frozen=True)
class Spot:
    """A peak that its cells do not resolve.

    Attributes:
        at: (dimension,).
        reach: the size of those cells.
        borders: (facets, 3) the normals of their facets between regions.
    """

    subdomain: int
    at: Floats
    reach: float
    borders: Floats


def singular_spots(model: Model, spots: list[Spot]) -> set[int]:
    """Collective. The subdomains of those `spots`, the same on all ranks, that are singular."""
    found = {s.subdomain for s in spots if (np.abs(s.borders @ s.borders.T) < _KINK).any()}
    places = np.reshape([spot.at for spot in spots], (-1, model.domain.dimension))
    reaches = np.array([spot.reach for spot in spots])[:, None]
    verdicts = []
    for index in model.skins:
        low, high = model.domain.subdomains[index].bounds
        is_near = ((low - reaches <= places) & (places <= high + reaches)).all(axis=1)
        near = [spot for spot in compress(spots, is_near) if spot.subdomain not in found]
        if not near:
            continue
        exposed = model.pairing.exposure(index).shares
        for spot in near:
            is_singular, stiffnesses = _inspect(model, index, exposed, spot)
            verdicts.append((spot.subdomain, is_singular, stiffnesses))
            if is_singular:
                found.add(spot.subdomain)
    joined: dict[int, list[float]] = {}
    for subdomain, is_singular, stiffnesses in model.team.concatenate(verdicts):
        joined.setdefault(subdomain, []).extend(stiffnesses)
        if is_singular:
            found.add(subdomain)
    return found | {i for i, each in joined.items() if each and max(each) > _UNLIKE * min(each)}


def _inspect(model: Model, index: int, exposed: Floats, spot: Spot) -> tuple[bool, list[float]]:
    """Whether one skin is singular at a spot, and its stiffnesses where materials meet there."""
    skin, at = model.skins[index], np.pad(spot.at, (0, 3 - len(spot.at)))
    boxes = skin.facets.boxes
    facets, reach = np.arange(len(boxes)), 1.01 * spot.reach
    for axis, x in enumerate(at):  # most of a large skin is far off along one axis alone
        facets = facets[
            (boxes[facets, 0, axis] <= x + reach) & (boxes[facets, 1, axis] >= x - reach)
        ]
    distances = np.linalg.norm(np.clip(at, boxes[facets, 0], boxes[facets, 1]) - at, axis=1)
    facets = facets[distances <= reach]
    nodes = np.unique(skin.nodes[facets])
    nodes = nodes[np.linalg.norm(skin.positions[nodes] - at, axis=1) <= reach]
    holds = (skin.nodes[facets, :, None] == nodes).any(axis=1)
    first, second = np.nonzero(holds @ holds.T)
    normals, centres = skin.facets.normals[facets], skin.facets.centres[facets]
    faces = model.domain.surfaces[index].faces[skin.roots[facets]]
    shares, is_smooth = exposed[facets], faces[first] == faces[second]
    is_open = shares > 0.5

    ends_tie = is_open[first] & ~is_open[second]
    is_partial = (shares > _SLIVER) & (shares < 1 - _SLIVER)
    is_singular = (ends_tie & is_smooth).any() or is_partial.any()  # the joint is re-entrant
    differ = skin.regions[facets[first]] != skin.regions[facets[second]]
    meeting = np.unique(first[ends_tie | (differ & is_open[first])])
    regions, places = skin.regions[facets[meeting]], centres[meeting, : len(spot.at)]
    stiffnesses: list[float] = []
    for region in np.unique(regions).tolist():
        material = model.materials.of(index, region)
        stiffnesses += material.stiffness(places[regions == region].T).tolist()
    if index == spot.subdomain:
        turns = ((centres[second] - centres[first]) * (normals[second] - normals[first])).sum(1)
        cosines = (normals[first] * normals[second]).sum(axis=1)
        is_singular |= ((turns < 0) & ~is_smooth & (cosines < 0.99)).any()  # a re-entrant edge
        is_fixed = model.conditions[index].fixed_by != NOT_FIXED
        is_held = is_fixed[skin.nodes[facets]].all(axis=1)
        is_singular |= (is_fixed[nodes] & ~(holds.T @ is_held)).any()  # a point or a line is held
        is_singular |= (
            _ends_support(is_held[first], is_held[second], cosines) & is_open[second]
        ).any()
    return bool(is_singular), stiffnesses


def _ends_support(first: Bools, second: Bools, cosines: Floats) -> Bools:
    """(pairs,) of facets, from what is held (pairs, components) on each and the angle between.

    A right angle is harmless, as at a plane of symmetry, except beside a clamp.
    """
    is_clamp = first.all(axis=1) & (first.shape[1] > 1)
    return (first & ~second).any(axis=1) & (cosines > np.where(is_clamp, -0.5, 0.5))
