"""Boundary conditions on the exposed part of one subdomain's skin."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints, pad_columns
from ddmortar.case.schema import Boundary, Case
from ddmortar.fem.facets import Samples, whole_samples
from ddmortar.fem.singular import rough_rows
from ddmortar.fem.skin import Skin, rows_of
from ddmortar.mesh.surface import Surface
from ddmortar.parallel.addresses import dof_addresses, groups
from ddmortar.physics.material import Material, as_vector, evaluate
from ddmortar.physics.materials import Materials
from ddmortar.physics.selection import MOSTLY_TIED, SLIVER, Selection, fixed_components
from ddmortar.physics.sliding import Slides, node_normals, slanted_conditions
from ddmortar.physics.springs import Springs, spring_constants
from ddmortar.physics.totals import Spread, has_totals

NOT_FIXED = -1


@dataclass(frozen=True)
class Exposure:
    """What is not tied of each facet of a skin.

    Attributes:
        shares: (facets,) from 0 to 1.
        is_faceting: (facets,) whether that share may be no more than what two different polygons
            for one curve leave open, deep inside a joint.
        tied: gives samples on the tied parts of a mask of facets, for a degree.
    """

    shares: Floats
    is_faceting: Bools
    tied: Callable[[Bools, int], list[Samples]]


class Conditions:
    """The [[boundary]] entries on one skin.

    Attributes:
        fixed_by: (nodes, components), the entry that fixes each value, or NOT_FIXED. Where entries
            meet, the later one does. One past the last entry stands for the manufactured solution.
        slides: the frictionless supports whose normals lie along no axis.
    """

    def __init__(
        self,
        case: Case,
        materials: Materials,
        skin: Skin,
        surface: Surface,
        exposure: Exposure,
        selections: list[Selection],
        held: tuple[Ints, Ints],
    ) -> None:
        """`held` are the addresses that entries with `nodes` fix, and those entries."""
        self._case, self._materials, self._skin, self._exposure = case, materials, skin, exposure
        entries = enumerate(zip(case.boundary, selections, strict=True))
        self._entries = {index: each for index, each in entries if not each[0].nodes}
        self._count = materials.components
        self._dimension = materials.physics.dimension
        self._dofs = dof_addresses(skin.addresses, self._count)
        self._quadratures: dict[Any, list[Samples]] = {}

        regions = (region for region, _ in groups(skin.regions))
        derived = [each for each in regions if materials.of(skin.subdomain, each).manufactured]
        # The facets on which the manufactured solution supplies the flux.
        self._derived = (exposure.shares > 0) & (bool(derived) and np.isin(skin.regions, derived))
        self.fixed_by = np.full(self._dofs.shape, NOT_FIXED)
        self.partly_tied: set[int] = set()
        supports = []
        for index, (entry, chosen) in self._entries.items():
            fixed = fixed_components(entry, self._count, case.label)
            outer = chosen.facets & ~exposure.is_faceting
            pinned = chosen.facets if entry.faces else outer & (exposure.shares > MOSTLY_TIED)
            is_held = skin.nodes_of(pinned)
            is_held[chosen.nodes] = True
            self.fixed_by[is_held[:, None] & fixed] = index
            shares = exposure.shares[outer & (entry.faces is None)]
            if entry.support:
                supports += [
                    (index, *face) for face in node_normals(skin, surface, pinned, self._dimension)
                ]
            if (fixed.any() or entry.support) and ((shares > 0.02) & (shares < 0.98)).any():
                self.partly_tied.add(index)
            self._derived &= ~(chosen.facets if _has_load(entry) else pinned & fixed.all())
        if len(held[0]):
            _, here, there = np.intersect1d(self._dofs, held[0], True, return_indices=True)
            self.fixed_by.flat[here] = np.maximum(self.fixed_by.flat[here], held[1][there])
        self.slides = self._slide(supports)
        if not case.boundary:
            self._pinned = self._derived & (exposure.shares > 1 - SLIVER)
            self.fixed_by[skin.nodes[self._pinned]] = 0
            self._derived &= ~self._pinned

    def _slide(self, supports: list[tuple[int, Ints, Floats]]) -> Slides:
        """Fix the components that are normals, and make conditions of the rest."""
        if not supports:
            return _no_slides(self._count, len(self._case.boundary))
        slanted = []
        for index, nodes, normals in supports:
            is_axis = np.count_nonzero(normals, axis=1) == 1
            places = nodes[is_axis], np.abs(normals[is_axis]).argmax(axis=1)
            self.fixed_by[places] = np.where(
                self.fixed_by[places] == NOT_FIXED, index, self.fixed_by[places]
            )
            slanted.append((index, nodes[~is_axis], normals[~is_axis]))
        return slanted_conditions(slanted, self.fixed_by != NOT_FIXED, len(self._case.boundary))

    @property
    def decided(self) -> Bools:
        """(nodes, components): the values that are fixed, or that a support decides."""
        mask = self.fixed_by != NOT_FIXED
        mask[self.slides.nodes, self.slides.pivots] = True
        return mask

    def area_moments(self, origin: Floats) -> Floats:
        """(entries, 4, 4): where there are totals, the integrals of 1 and x - origin in pairs."""
        moments = np.zeros((len(self._case.boundary), 4, 4))
        for index, (entry, chosen) in self._entries.items():
            for samples in (
                self._exposed(chosen.facets, bool(entry.faces)) if has_totals(entry) else ()
            ):
                arms = samples.points.reshape(-1, 3)[:, : self._dimension] - origin
                linear = pad_columns(np.column_stack([np.ones(len(arms)), arms]), 4, 0)
                moments[index] += linear.T * self._areas(samples).ravel() @ linear
        return moments

    def fixed(self) -> tuple[Ints, Ints]:
        """The addresses of the fixed values, and the entry that fixes each."""
        return self._dofs[self.fixed_by != NOT_FIXED], self.fixed_by[self.fixed_by != NOT_FIXED]

    def values(self, time: float) -> tuple[Ints, Floats]:
        """The addresses of the fixed values, and those values; 0 for entries with `nodes`."""
        skin, values = self._skin, np.zeros(self._dofs.shape)
        for index, (entry, _) in self._entries.items():
            for component, value in enumerate(as_vector(entry.value, self._count, "")):
                nodes = np.flatnonzero(self.fixed_by[:, component] == index)
                if value is not None and len(nodes):
                    values[nodes, component] = value(
                        skin.positions[nodes].T[: self._dimension], time
                    )
        if not self._case.boundary and self._pinned.any():
            pinned = skin.nodes[self._pinned]
            values[pinned] = self._materials.sample(
                skin.subdomain,
                skin.regions[self._pinned],
                lambda material, x: evaluate(material.manufactured, x, time),
                skin.positions[pinned],
            )
        return self._dofs[self.fixed_by != NOT_FIXED], values[self.fixed_by != NOT_FIXED]

    def loads(self, time: float, spreads: Mapping[int, Spread]) -> Iterator[tuple[Ints, Floats]]:
        """Addresses and the integrals of the prescribed flux times their functions."""
        skin = self._skin
        densities: list[tuple[Bools, bool, Any]] = [
            (
                chosen.facets,
                bool(entry.faces),
                partial(_load_density, entry, spreads.get(index), time),
            )
            for index, (entry, chosen) in self._entries.items()
            if _has_load(entry)
        ]
        densities.append(
            (self._derived, False, lambda material, x, n: material.exact_traction(x, n, time))
        )
        for facets, is_whole, density in densities:
            for samples, values in self._sampled(facets, is_whole, density):
                nodes = skin.nodes_of(samples.facet)
                yield self._dofs[nodes], skin.integrals(samples, values)[nodes]

    def springs(self) -> Iterator[Springs]:
        """The matrices of each `transfer` and each elastic foundation."""
        skin, count = self._skin, self._count
        for index, (entry, chosen) in self._entries.items():
            given = entry.transfer or entry.stiffness
            for samples in self._exposed(chosen.facets, bool(entry.faces)) if given else ():
                assert given is not None
                blocks = spring_constants(given, samples, count, self._dimension, or_zero=True)
                blocks = (blocks * self._areas(samples)[..., None, None]).reshape(-1, count, count)
                nodes = np.flatnonzero(skin.nodes_of(samples.facet))
                at_points = sparse.kron(
                    skin.evaluation(samples)[:, nodes], sparse.identity(count), "csr"
                )
                places = np.arange(len(blocks) * count).reshape(-1, count)
                matrix = at_points.T @ rows_of(blocks, places, places.size) @ at_points
                yield Springs(index, self._dofs[nodes], skin.positions[nodes], matrix.tocsr())

    def _areas(self, samples: Samples) -> Floats:
        """(rows, points): the weights, in 2D times the thickness."""
        regions = self._skin.regions[samples.facet]
        return samples.weights * self._materials.thicknesses(self._skin.subdomain, regions)[:, None]

    def _sampled(
        self, facets: Bools, is_whole: bool, density: Any
    ) -> Iterator[tuple[Samples, Floats]]:
        """A density on the exposed part of `facets`, with a graded rule where it is singular."""
        skin = self._skin

        def at(samples: Samples) -> Floats:
            place = skin.subdomain, skin.regions[samples.facet]
            return self._materials.sample(*place, density, samples.points, samples.normals)

        for index, samples in enumerate(self._exposed(facets, is_whole)):
            values = at(samples)
            if index == 0 and np.ptp(values, axis=1).any():
                coarse = whole_samples(skin.facets, samples.facet, 2 * skin.order + 1)
                rows = rough_rows((samples.weights, values), (coarse.weights, at(coarse)))
                if len(rows := rows[self._exposure.shares[samples.facet[rows]] == 1]):
                    graded = whole_samples(skin.facets, samples.facet[rows], None)
                    values[rows] = 0
                    yield graded, at(graded)
            yield samples, values

    def _exposed(self, facets: Bools, is_whole: bool) -> list[Samples]:
        """Samples on whole facets, and unless `is_whole` with negative weights on tied parts."""
        if not facets.any():
            return []
        if (key := (np.flatnonzero(facets).tobytes(), is_whole)) not in self._quadratures:
            degree = 2 * self._skin.order + 3
            covered = facets & (self._exposure.shares < 1)
            tied = [] if is_whole else self._exposure.tied(covered, degree + 2)
            self._quadratures[key] = [
                whole_samples(self._skin.facets, np.flatnonzero(facets), degree),
                *(Samples(each.facets, each.facet, each.local, -each.rule) for each in tied),
            ]
        return self._quadratures[key]


@cache
def _no_slides(components: int, entries: int) -> Slides:
    """Made once, since SciPy is slow to build even an empty matrix."""
    return slanted_conditions([], np.zeros((0, components), bool), entries)


def _has_load(entry: Boundary) -> bool:
    return bool(entry.conditions - {"value", "support"})


def _load_density(
    entry: Boundary,
    spread: Spread | None,
    time: float,
    material: Material,
    x: Floats,
    normals: Floats,
) -> Floats:
    density = np.zeros((material.components, x.shape[1]))
    if entry.flux is not None:
        density += entry.flux(x, time)
    if entry.transfer is not None and entry.ambient is not None:
        density += entry.transfer(x) * entry.ambient(x, time)
    if entry.traction is not None:
        density += evaluate(as_vector(entry.traction, material.components, material.place), x, time)
    if entry.pressure is not None:
        density -= entry.pressure(x, time) * normals
    if spread and entry.power is not None:
        density += entry.power(x, time) / spread.area
    elif spread:
        density += spread.tractions(x)
    return material.thickness * density
