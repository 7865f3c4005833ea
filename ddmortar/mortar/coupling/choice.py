"""The carriers of one component on all faces of an interface."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.fem.facets import whole_samples
from ddmortar.mortar.coupling.carriers import choose_carriers
from ddmortar.mortar.coupling.hinges import LOOSE, firm_carriers, hold
from ddmortar.mortar.coupling.interface import Interface
from ddmortar.mortar.spaces.base import Face


@dataclass(frozen=True)
class Claims:
    """What else decides the nodes of one skin.

    Attributes:
        fixed: (nodes, components).
        contested: (nodes,), on more than one tied face.
        taken: (nodes, components), carriers of the ties so far.
        fixed_opposite: (mortar nodes, components), fixed on the other side of one interface.
    """

    fixed: Bools
    contested: Bools
    taken: Bools
    fixed_opposite: Bools

    def on(self, interface: Interface, component: int) -> tuple[Bools, Bools, Bools, Bools]:
        """Masks of the interface's nodes: fixed, contested, taken, and with no jump to remove."""
        nodes, (own, other) = interface.nodes, (each[:, component] for each in interface.dofs)
        fixed, opposite = self.fixed[nodes, component], self.fixed_opposite[:, component]
        is_slit = interface.side.own == interface.side.other and not interface.shift.any()
        is_shared = is_closed = np.zeros(len(own), bool)
        if is_slit or fixed.any():
            is_tied = interface.other.nodes_of(interface.overlaps.other_facet)
            is_shared = np.isin(own, other[is_tied]) if is_slit else is_shared  # at its ends
            is_closed = is_shared | (fixed & opposite[is_tied].any())
        return fixed | is_shared, self.contested[nodes], self.taken[nodes, component], is_closed


@dataclass(frozen=True)
class Choice:
    """Attributes:
    masks: for each face, of its own nodes.
    nodes: the same, as nodes of the interface's skin, end to end.
    is_pivot: whether the carrier's value is left for its multiplier to decide.
    hold: how much of a relative rotation is seen on the loosest footprint, from 0 to 1.
    """

    faces: list[Face]
    masks: list[Bools]
    nodes: Ints
    is_pivot: Bools
    hold: float


def choose_face_carriers(
    interface: Interface,
    masses: Floats,
    fixed: Bools,
    contested: Bools,
    taken: Bools,
    is_closed: Bools,
) -> Choice:
    """From the (facets, nodes, nodes) `masses` of the tied parts, and `Claims.on`."""
    faces = list(_faces(interface, masses))
    claims = fixed, contested, taken, is_closed
    choice = _choose(interface, faces, *claims, is_greedy=False)
    return _choose(interface, faces, *claims, is_greedy=True) if choice.hold < LOOSE else choice


def _faces(interface: Interface, masses: Floats) -> Iterator[tuple[Face, Ints]]:
    """Each with the indices of its nodes in the interface's skin."""
    whole, shares = interface.skin, interface.overlaps.shares
    if len(interface.faces) == 1:
        yield Face(whole, shares, masses), np.arange(len(whole.addresses))
        return
    for facets in interface.faces:
        skin, nodes = whole.subset(facets)
        width = skin.nodes.shape[1]
        yield Face(skin, shares[facets], masses[facets, :width, :width]), nodes


def _choose(
    interface: Interface,
    faces: list[tuple[Face, Ints]],
    fixed: Bools,
    contested: Bools,
    taken: Bools,
    is_closed: Bools,
    is_greedy: bool,
) -> Choice:
    """A greedy choice takes nodes from other faces if need be, and may then not condense."""
    dimension, origin = interface.materials.physics.dimension, interface.skin.positions[0]
    can_turn = interface.materials.components > 1 and interface.overlaps.is_solid.any()
    taken, total = taken.copy(), np.zeros((max(interface.footprints) + 1, 2, 4, 4))
    masks, carriers, is_pivot = [], [], []
    for (face, nodes), footprint in zip(faces, interface.footprints, strict=True):
        coverage, is_free = _coverage(face), ~(fixed | taken)[nodes]
        chosen = choose_carriers(
            face.skin, face.shares, coverage, fixed[nodes], contested[nodes], taken[nodes]
        )
        if can_turn:
            spares = [is_free & ~contested[nodes]]
            spares += [is_free, ~fixed[nodes], ~is_closed[nodes]] if is_greedy else []
            # Where the two sides are one, or both fixed, the jump needs no multiplier.
            closed = is_closed[nodes] & ~chosen
            chosen, seen = firm_carriers(face, chosen | closed, coverage, spares, origin, dimension)
            chosen = chosen & ~closed
            total[footprint] += seen
        masks.append(chosen)
        carriers.append(nodes[chosen])
        is_pivot.append(is_free[chosen])
        taken[nodes[chosen]] = True
    is_scalar = interface.materials.components == 1
    held = (
        min(hold(each, dimension) for each in total if each.any()) if can_turn else float(is_scalar)
    )
    return Choice(
        [face for face, _ in faces], masks, np.concatenate(carriers), np.concatenate(is_pivot), held
    )


def _coverage(face: Face) -> Floats:
    """(nodes,): the largest share of each node's squared function that any one facet has tied."""
    skin = face.skin
    if not len(partial := np.flatnonzero(face.shares < 0.99)):
        return np.ones(len(skin.addresses))
    shares = np.ones(skin.nodes.shape)
    samples = whole_samples(skin.facets, partial, 2 * skin.order + 1)
    whole = np.einsum("fq,fqi->fi", samples.weights, samples.basis(skin.order) ** 2)
    shares[partial] = np.einsum("fii->fi", face.masses[partial]) / (whole + 1e-300)
    coverage = np.zeros(len(skin.addresses))
    np.maximum.at(coverage, skin.nodes[skin.is_node], shares[skin.is_node])
    return coverage
