"""Isotropic linear elasticity in 3D, plane strain and plane stress. The flux is the stress."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.case.expressions import Expression
from ddmortar.case.schema import Problem
from ddmortar.fem.form import Integrand
from ddmortar.physics.hooke import stresses, to_fluxes
from ddmortar.physics.material import Material, Vector, positive, require

# The order of a symmetric tensor in VTK.
_STRESS_ROWS, _STRESS_COLUMNS = (0, 1, 2, 0, 1, 0), (0, 1, 2, 1, 2, 2)


class Elasticity(Material):
    def __init__(self, problem: Problem, dimension: int, rate: float, place: str) -> None:
        super().__init__(problem, dimension, rate, place)
        self.components = dimension
        self.motion_names = [f"translate in {axis}" for axis in "xyz"[:dimension]]
        self.motion_names += [f"rotate about {axis}" for axis in ("xyz" if dimension == 3 else "z")]
        self._is_plane_stress = dimension == 2 and problem.plane == "stress"
        given = (problem.young, problem.poisson, problem.lame_lambda, problem.lame_mu)
        self._given: list[Expression] = [each for each in given if each is not None]

    @property
    def is_uniform(self) -> bool:
        return all(each.constant is not None for each in self._given)

    def _lame(self, first: Any, second: Any) -> tuple[Any, Any]:
        """Lambda and mu from the two given constants, as arrays or as expressions."""
        if self.problem.young is not None:
            mu = first / (2 * (1 + second))
            return 2 * mu * second / (1 - (1 if self._is_plane_stress else 2) * second), mu
        if self._is_plane_stress:
            return 2 * first * second / (first + 2 * second), second
        return first, second

    def coefficients(self, x: Floats) -> Floats:
        first, second = self._given
        if self.problem.young is not None:
            young, poisson = positive(first, x), second(x)
            allowed = (poisson > -1) & (poisson <= 0.5 if self._is_plane_stress else poisson < 0.5)
            require(allowed, second, x, poisson, "above -1 and below 0.5")
            return np.array(self._lame(young, poisson))
        lame, mu = first(x), positive(second, x)
        require(3 * lame + 2 * mu > 0, first, x, lame, "above -2/3 of lame_mu")
        return np.array(self._lame(lame, mu))

    def flux(self, coefficients: Floats, gradients: Floats) -> Floats:
        return stresses(np.ascontiguousarray(coefficients), np.ascontiguousarray(gradients))

    def fused_flux(self, integrand: Integrand) -> Callable[[Floats], None]:
        return partial(to_fluxes, integrand.coefficients, integrand.inverse, integrand.rule)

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

    def derived_fields(self, x: Floats, gradients: Floats) -> dict[str, Floats]:
        coefficients = self.coefficients(x)
        stress = np.zeros((3, 3, x.shape[1]))
        stress[: self.dimension, : self.dimension] = self.flux(coefficients, gradients)
        if self.dimension == 2 and not self._is_plane_stress:
            stress[2, 2] = coefficients[0] * np.trace(gradients)
        deviator = stress - np.eye(3)[..., None] * np.trace(stress) / 3
        von_mises = np.sqrt(1.5 * (deviator**2).sum(axis=(0, 1)))
        return {"stress": stress[_STRESS_ROWS, _STRESS_COLUMNS].T, "von_mises": von_mises}

    def free_motions(self, x: Floats) -> Floats:
        planes = ((1, 2), (2, 0), (0, 1)) if self.dimension == 3 else ((0, 1),)
        motions = np.zeros((self.dimension + len(planes), x.shape[1], self.dimension))
        for axis in range(self.dimension):
            motions[axis, :, axis] = 1
        for rotation, (i, j) in zip(motions[self.dimension :], planes, strict=True):
            rotation[:, i], rotation[:, j] = -x[j], x[i]
        return motions
