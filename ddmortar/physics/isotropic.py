"""Hooke's law for isotropic materials. Its coefficients are lambda and mu."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.case.expressions import Expression
from ddmortar.fem.form import Integrand, Product
from ddmortar.physics import hooke
from ddmortar.physics.elasticity import Elasticity
from ddmortar.physics.material import Vector, positive, require
from ddmortar.physics.tensors import COUNTS


class Isotropic(Elasticity):
    @cached_property
    def _given(self) -> list[Expression]:
        problem = self.problem
        given = (problem.young, problem.poisson, problem.lame_lambda, problem.lame_mu)
        return [each for each in given if isinstance(each, Expression)]

    @property
    def is_uniform(self) -> bool:
        return all(each.constant is not None for each in self._given)

    def _lame(self, first: Any, second: Any) -> tuple[Any, Any]:
        """Lambda and mu from the two given constants, as arrays or as expressions."""
        if self.problem.young is not None:
            mu = first / (2 * (1 + second))
            return 2 * mu * second / (1 - (1 if self.is_plane_stress else 2) * second), mu
        if self.is_plane_stress:
            return 2 * first * second / (first + 2 * second), second
        return first, second

    def coefficients(self, x: Floats) -> Floats:
        return self.moduli(x)

    def moduli(self, x: Floats) -> Floats:
        """(2, lanes): the material's lambda and mu, checked."""
        first, second = self._given
        if self.problem.young is not None:
            young, poisson = positive(first, x), second(x)
            allowed = (poisson > -1) & (poisson <= 0.5 if self.is_plane_stress else poisson < 0.5)
            require(allowed, second, x, poisson, "above -1 and below 0.5")
            return np.array(self._lame(young, poisson))
        lame, mu = first(x), positive(second, x)
        require(3 * lame + 2 * mu > 0, first, x, lame, "above -2/3 of lame_mu")
        return np.array(self._lame(lame, mu))

    def flux(self, coefficients: Floats, gradients: Floats) -> Floats:
        return hooke.stresses(np.ascontiguousarray(coefficients), np.ascontiguousarray(gradients))

    def fused_flux(self, integrand: Integrand) -> Callable[[Floats], None]:
        return partial(hooke.to_fluxes, integrand.coefficients, integrand.inverse, integrand.rule)

    def fused_product(self, integrand: Integrand, slopes: Floats, cells: Ints) -> Product | None:
        _, points, nodes = slopes.shape
        if nodes > hooke.FUSED_NODES or integrand.reaction is not None:
            return None
        terms = integrand.coefficients, integrand.inverse, integrand.rule
        if (points, nodes) in hooke.FACTORED:
            return partial(hooke.add_factored_product, *terms, cells)
        tables = np.zeros((points, 3 * hooke.FUSED_NODES))
        tables[:, : 3 * nodes] = slopes.transpose(1, 2, 0).reshape(points, -1)
        return partial(hooke.add_product, *terms, tables, cells)

    def symbolic_flux(self, gradients: Sequence[Vector]) -> list[Vector]:
        lame, mu = self._lame(*self._given)
        axes = range(self.dimension)
        pressure = lame * sum(gradients[i][i] for i in axes)
        return [
            [mu * (gradients[i][j] + gradients[j][i]) + (pressure if i == j else 0) for j in axes]
            for i in axes
        ]

    def stiffness(self, x: Floats) -> Floats:
        lame, mu = self.coefficients(x)
        return lame + 2 * mu

    def stresses(self, x: Floats, strains: Floats) -> Floats:
        lame, mu = self.coefficients(x[:, :1] if self.is_uniform else x)
        count = 2 if self.is_plane_stress else 3
        stresses = 2 * mu * strains
        stresses[:count] += lame * strains[:count].sum(axis=0)
        if self.is_plane_stress:
            stresses[[2, 4, 5]] = 0
        return stresses

    def energies(self, x: Floats, responses: Floats) -> Floats:
        lame, mu = self.moduli(x[:, :1] if self.is_uniform else x)
        count = self.dimension
        entries = [0, 1, 3] if count == 2 else slice(None)
        squares, traces = COUNTS[entries] @ responses[entries] ** 2, responses[:count].sum(axis=0)
        squares = np.maximum(squares - lame / (count * lame + 2 * mu) * traces**2, 0)
        return squares * (self.thickness**2 / (2 * mu))


class MixedIsotropic(Isotropic):
    """Leaves lambda to a pressure unknown, so `coefficients` and `stresses` are without it."""

    def coefficients(self, x: Floats) -> Floats:
        lame, mu = self.moduli(x)
        # Where lambda is small or negative, each of the two shares keeps half the bulk modulus.
        return np.array([np.minimum(0, lame / 2 - mu / 3), mu])

    def compliance(self, x: Floats) -> Floats:
        """(lanes,): the change of volume under a unit of the pressure unknown."""
        return 1 / (self.moduli(x)[0] - self.coefficients(x)[0])

    def exact_traction(self, x: Floats, normals: Floats, time: float) -> Floats:
        return (self.flux(self.moduli(x), self.exact_gradients(x, time)) * normals).sum(axis=1)
