"""A case on its mesh: the space, the interfaces and the conditions, as a system to solve."""

from functools import partial

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.errors import InputError
from ddmortar.fem.assemble import assemble_load
from ddmortar.fem.skin import gather_skins
from ddmortar.fem.space import build_space
from ddmortar.mesh.domain import Domain
from ddmortar.mortar.clearance import near_miss_warnings, near_misses, refuse_overlapping_bodies
from ddmortar.mortar.contacts import Contacts
from ddmortar.mortar.coupling import Coupling
from ddmortar.mortar.support import floating_components, scaled_motions
from ddmortar.mortar.surface import Surface
from ddmortar.parallel.addresses import collect, dof_addresses
from ddmortar.parallel.sparse import Sparse, add
from ddmortar.physics.boundary import NOT_FIXED, Conditions
from ddmortar.physics.material import evaluate
from ddmortar.physics.materials import Materials
from ddmortar.physics.selection import select
from ddmortar.progress import Progress
from ddmortar.solvers.system import Data, System

_IMBALANCE = 1e-2  # of the loads' size; quadrature and faceting leave less


class Model:
    """Attributes:
    fixed_by: (size,) the boundary entry that fixes each of this rank's values, or NOT_FIXED.
    floating: the components that are known up to a constant, and get the mean zero.
    """

    def __init__(self, domain: Domain, progress: Progress, rate: float = 0.0) -> None:
        """Collective. `rate` is the factor on the new solution in the time derivative."""
        self.domain, self.case, self.team = domain, domain.case, domain.team
        self.warnings = [warning for part in domain.parts for warning in part.warnings]
        with progress.stage("interfaces"):
            self.materials = Materials(domain, rate)
            self.space = build_space(domain, domain.solution_nodes(), self.materials.components)
            self.laws = self.materials.of_blocks(self.space.nodes.mesh)
            self._find_contacts()
            self._apply_conditions()
            self._fixed = {i: own.fixed_by != NOT_FIXED for i, own in self.conditions.items()}
            self.coupling = Coupling(self.contacts, self.materials, self._fixed, self.space.size)
            self._robin = {i: list(own.robin_matrices()) for i, own in self.conditions.items()}
            pairs = (own.fixed() for own in self.conditions.values())
            entries = [(addresses, entry - NOT_FIXED) for addresses, entry in pairs]
            self.fixed_by = (
                collect(self.team, self.coupling.size, entries).astype(np.int32) + NOT_FIXED
            )
            self.constraints = self.coupling.constraints
            self.floating: list[int] = []

    def require_support(self) -> None:
        """Collective. Refuse a part that nothing holds."""
        mesh = self.space.nodes.mesh
        grounded = {
            i for i, terms in self._robin.items() if sum(t.entries.sum() for t in terms) > 0
        }
        for block, law in zip(mesh.blocks, self.laws, strict=True):
            if law.has_reaction and law.reaction(mesh.centres(block).T).any():
                grounded.add(block.subdomain)
        physics = self.materials.physics
        try:
            self.floating = floating_components(
                self.contacts, self.coupling, physics, self._fixed, grounded
            )
        except InputError as error:
            if not self._gap_warnings:
                raise
            raise InputError(f"{error}. Note that {self._gap_warnings[0]}") from None

    def system(self) -> System:
        """Collective."""
        self.require_support()
        robin = [term for terms in self._robin.values() for term in terms]
        return System(
            self.space,
            self.materials.of_blocks,
            self.domain.coarser,
            add([*robin, *self.coupling.energy, *self._anchors()]),
            self.fixed_by != NOT_FIXED,
            self.constraints,
            self.coupling.dual_constraints,
            partial(scaled_motions, self.domain, self.materials.physics),
        )

    def data(self, time: float = 0.0) -> Data:
        """Collective."""
        size, count = self.coupling.size, self.space.components
        sources = [
            partial(evaluate, law.source, time=time) if law.source else None for law in self.laws
        ]
        uniform = all(not each.variables - {"t"} for law in self.laws for each in law.source or ())
        gaps, loads = self.coupling.data(time)
        loads += [load for own in self.conditions.values() for load in own.loads(time)]
        load = collect(self.team, size, loads)
        by_node = load[: self.space.size].reshape(-1, count)
        inside = assemble_load(self.space.nodes, sources, count, uniform)
        magnitude = np.abs(by_node).sum() + np.abs(inside).sum()
        by_node += inside
        if self.floating:
            self._balance(by_node, magnitude)
        values = collect(self.team, size, [own.values(time) for own in self.conditions.values()])
        return Data(load, values, gaps)

    def centred(self, values: Floats) -> Floats:
        """Collective. `values` (size,) with the mean of each floating component taken off."""
        if self.floating:
            by_node = values[: self.space.size].reshape(-1, self.space.components)
            volumes = self._volumes()
            means = self.team.sum(volumes @ by_node) / self.team.sum(volumes.sum())
            by_node[:, self.floating] -= means[self.floating]
        return values

    def _find_contacts(self) -> None:
        self.skins = gather_skins(self.domain, self.space)
        surfaces = {i: Surface.of(skin, self.domain.outlines[i]) for i, skin in self.skins.items()}
        self.contacts = Contacts(self.domain, surfaces)
        refuse_overlapping_bodies(self.contacts)
        self.near_misses = near_misses(self.contacts)
        self._gap_warnings = near_miss_warnings(self.contacts, self.near_misses)
        self.warnings += self._gap_warnings

    def _apply_conditions(self) -> None:
        exposures = {i: self.contacts.exposure(i) for i in self.skins}
        shares = {i: each.shares for i, each in exposures.items()}
        selections = select(self.domain, self.skins, shares, self.materials.components)
        self.conditions = {
            i: Conditions(self.case, self.materials, skin, exposures[i], selections[i])
            for i, skin in self.skins.items()
        }
        partly_tied = self.team.concatenate(
            i for own in self.conditions.values() for i in own.partly_tied
        )
        self.warnings += [
            f"boundary[{index + 1}] sets a value on facets that are partly tied; it holds on the "
            "whole of those that are over a tenth exposed, and not on the others"
            for index in sorted(set(partly_tied))
        ]

    def _volumes(self) -> Floats:
        """(nodes,): the integral of each function."""
        ones = [lambda x: np.ones((1, 1))] * len(self.laws)
        return assemble_load(self.space.nodes, ones, 1, uniform=True)[:, 0]

    def _anchors(self) -> list[Sparse]:
        """A spring at one node. It makes the matrix definite, and balanced loads leave it slack."""
        if not self.floating or 0 not in self.skins:
            return []
        skin, dimension = self.skins[0], self.domain.dimension
        material = self.materials.of(0, int(skin.regions[0]))
        stiffness = material.stiffness(skin.facets.centres[:1, :dimension].T)[0]
        dofs = dof_addresses(skin.addresses[skin.nodes[0, 0]], self.space.components)[self.floating]
        return [Sparse.pairs(dofs, dofs, stiffness * skin.facets.sizes[0] ** (dimension - 2))]

    def _balance(self, load: Floats, magnitude: float) -> None:
        """Spread what the loads (nodes, components) lack of summing to zero, if that is little."""
        net, magnitude = self.team.sum(load.sum(axis=0))[self.floating], self.team.sum(magnitude)
        is_manufactured = self.team.any(any(law.manufactured for law in self.laws))
        if np.abs(net).max() > _IMBALANCE * magnitude and not is_manufactured:
            names = ", ".join(f"'{part.name}'" for part in self.domain.parts[:6])
            raise InputError(
                f"{self.case.label}: nothing holds {names}, and the sources and fluxes do not "
                f"balance: they add up to {net[np.abs(net).argmax()]:.4g}; give a [[boundary]] "
                "with a `value` or a `transfer`, or balance them"
            )
        if np.abs(net).max() > 1e-6 * magnitude and not is_manufactured:
            self.warnings.append(
                f"nothing holds the model and its loads add up to {net[np.abs(net).argmax()]:.2g}, "
                "not 0; a uniform source makes up the difference"
            )
        volumes = self._volumes()
        load[:, self.floating] -= np.outer(volumes / self.team.sum(volumes.sum()), net)
