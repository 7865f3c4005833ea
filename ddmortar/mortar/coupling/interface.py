"""A pair as its non-mortar side sees it: the geometry, and the data that the case gives."""

from collections.abc import Callable, Iterator
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.case.expressions import Expression
from ddmortar.fem.facet_measures import QUAD
from ddmortar.fem.facets import Samples
from ddmortar.fem.singular import graded_rule, rough_rows
from ddmortar.fem.skin import Skin
from ddmortar.mesh.cells import TRIANGLE
from ddmortar.mortar.coupling.carriers import split_into_faces
from ddmortar.mortar.pairs import NOT_PERIODIC, Side
from ddmortar.mortar.search.pairing import Pairing
from ddmortar.mortar.spaces import MultiplierSpace
from ddmortar.parallel.addresses import dof_addresses
from ddmortar.physics.material import as_vector, evaluate
from ddmortar.physics.materials import Materials
from ddmortar.physics.springs import spring_constants


class Interface:
    """Jumps here are the non-mortar value minus the mortar's, and flow goes that way too.

    Attributes:
        skin: the covered non-mortar facets.
        facets, nodes: their indices in the subdomain's whole skin.
        type: tied, sliding or contact. Heat crosses all of them as a tie.
        faces: the facets of each footprint on a smooth face, as indices of `skin`. A facet under
            two footprints stands in `skin` twice.
        footprints: (faces,), which of the mortar side's separate footprints each belongs to.
        brace: the conductance of a layer that backs the tie up, or 0.
        sense: 1 if the case lists the non-mortar side first, else -1.
    """

    def __init__(
        self, pairing: Pairing, materials: Materials, side: Side, space: MultiplierSpace
    ) -> None:
        whole, facing = pairing.skins[side.own], pairing.tied[side.own][side]
        self.side, self.materials, self.other = side, materials, facing.other.skin
        overlaps, facets, of_pairs, self.faces, footprints = split_into_faces(
            facing.overlaps, whole.faces, self.other
        )
        self.facets, (self.skin, self.nodes) = facets, whole.skin.subset(facets)
        self.type = pairing.settings.type(side.pair) if materials.components > 1 else "tied"
        self.overlaps = space.smooth_overlaps(overlaps.on(self.skin.facets, of_pairs))
        self.brace = 0.0
        self.footprints = footprints
        self.shift = pairing.settings.shift(side)
        self.affine_degree, self.degree = _product_degrees(self.skin, self.other)

        entry, flipped = pairing.settings.entry(side.pair)
        self.sense = 1 if side.end == flipped else -1
        self.given_jump = entry.jump if entry else None
        self._flux_jump = entry.flux_jump if entry else None
        self._conductance = entry.conductance if entry else None
        if side.pair.period != NOT_PERIODIC:
            self.sense, self.given_jump = (
                -self.sense,
                pairing.settings.periodic[side.pair.period].jump,
            )
        sides = [materials.of_regions(s.subdomain, s.regions) for s in (self.skin, self.other)]
        self.has_exact = all(material.exact for material in sides[0])
        self._is_manufactured = all(material.manufactured for each in sides for material in each)

    @cached_property
    def samples(self) -> tuple[Samples, Samples]:
        """For data and results, on the non-mortar and on the mortar side."""
        return self.overlaps.samples(self.degree + 2)

    def sampled(self, datum: Callable[["Interface"], Any]) -> Iterator[tuple["Interface", Floats]]:
        """A datum, unless it is None. Where it is singular, a copy with a graded rule takes it."""
        if (values := datum(self)) is None:
            return
        if np.ptp(values, axis=1).any():
            coarse = self._with(self.overlaps.samples(self.degree))
            rules = (self.samples[0].weights, values), (coarse.samples[0].weights, datum(coarse))
            if len(rows := rough_rows(*rules)):
                graded = self._with(self.overlaps.samples_at(*graded_rule(TRIANGLE), rows))
                values[rows] = 0
                yield graded, datum(graded)
        yield self, values

    def _with(self, samples: tuple[Samples, Samples]) -> "Interface":
        twin = copy(self)
        twin.samples = samples
        return twin

    @cached_property
    def dofs(self) -> tuple[Ints, Ints]:
        """(nodes, components) addresses on both sides."""
        count = self.materials.components
        return dof_addresses(self.skin.addresses, count), dof_addresses(self.other.addresses, count)

    def places(self) -> tuple[Ints, Floats]:
        """The components and (values, dimension) positions of `dofs`, end to end."""
        count = self.materials.components
        positions = np.concatenate([self.skin.positions, self.other.positions])[
            :, : self._dimension
        ]
        return np.tile(np.arange(count), len(positions)), np.repeat(positions, count, axis=0)

    @property
    def is_imperfect(self) -> bool:
        return self._conductance is not None

    @property
    def thicknesses(self) -> Floats:
        """(rows,): that of the thinner side. In 2D, flows are for the whole of it."""
        sides = zip((self.skin, self.other), self.samples, strict=True)
        return np.minimum(
            *(self.materials.thicknesses(s.subdomain, s.regions[at.facet]) for s, at in sides)
        )

    def conductances(self) -> Floats:
        """(rows, points, components, components): flow over jump."""
        given, count = self._conductance or Expression.of(self.brace), self.materials.components
        springs = spring_constants(given, self.samples[0], count, self._dimension, or_zero=False)
        return springs * self.thicknesses[:, None, None, None] if self.is_imperfect else springs

    def jump(self, time: float) -> Floats | None:
        """(rows, points, components) of the prescribed jump, or None for zero."""
        if self.given_jump is not None:
            # A periodic jump is a function of the point before the shift.
            return self.sense * self._given(self.given_jump, time, self.side.end * self.shift)
        if not self._is_manufactured:
            return None
        own, other = (
            self._exact(end, lambda m, x, _: evaluate(m.exact, x, time)) for end in (0, 1)
        )
        if not self.is_imperfect:
            return own - other
        first = 0 if self.sense > 0 else 1
        flow = -self._exact(first, lambda m, x, n: m.exact_traction(x, n, time))
        return own - other - (np.linalg.pinv(self.conductances()) @ flow[..., None])[..., 0]

    def flux_jump(self, time: float) -> Floats | None:
        """(rows, points, components), or None for zero."""
        if self._flux_jump is not None:
            return self._given(self._flux_jump, time, np.zeros(3)) * self.thicknesses[:, None, None]
        if not self._is_manufactured:
            return None
        own, other = (
            self._exact(end, lambda m, x, n: m.exact_traction(x, n, time)) for end in (0, 1)
        )
        return own - other

    @property
    def loaded_end(self) -> int:
        """The side that takes the flux jump: the mortar (1), or across a layer the second."""
        return 0 if self.is_imperfect and self.sense < 0 else 1

    def exact_flow(self, time: float) -> Floats:
        """(rows, points, components): what the multiplier approximates."""
        return -self._exact(1 - self.loaded_end, lambda m, x, n: m.exact_traction(x, n, time))

    def load(self, end: int, density: Floats) -> tuple[Ints, Floats]:
        """Addresses on one side, and the integrals of `density` times their functions."""
        here, there = self.samples
        weighted = (density * here.weights[..., None]).reshape(-1, density.shape[2])
        return self.dofs[end], (self.skin, self.other)[end].evaluation(
            (here, there)[end]
        ).T @ weighted

    @property
    def _dimension(self) -> int:
        return self.materials.physics.dimension

    def _given(self, value: Any, time: float, shift: Floats) -> Floats:
        vector = as_vector(value, self.materials.components, self.materials.physics.place)
        x = np.moveaxis(self.samples[0].points + shift, 2, 0)[: self._dimension]
        return np.moveaxis(evaluate(vector, x, time), 0, 2)

    def _exact(self, end: int, function: Any) -> Floats:
        """Both sides take the non-mortar's points and normals, so that a gap makes no jump."""
        here, skin = self.samples[0], (self.skin, self.other)[end]
        place = skin.subdomain, skin.regions[self.samples[end].facet]
        return self.materials.sample(*place, function, here.points + end * self.shift, here.normals)


def _product_degrees(own: Skin, other: Skin) -> tuple[int, int]:
    """The degrees that integrate products of both sides' functions on affine facets, and on all."""
    first, second = (s.order * (2 if s.facets.largest_kind == QUAD else 1) for s in (own, other))
    degree = first + max(first, second)
    distortion = max(own.facets.distortion, other.facets.distortion)
    if own.facets.has_curves or other.facets.has_curves:
        return degree, degree + 4
    if distortion > 1e-10:
        # On a distorted quad they are no polynomials; the error falls like a power of this.
        more = int(np.clip(np.ceil(-27 / np.log(min(distortion, 1) / 2)) - 2, 2, 20))
        return degree, degree + more
    return degree, degree
