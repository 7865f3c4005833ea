"""The saddle point system with B' W B added to A.

The term changes no solution, makes the block of a floating subdomain definite, and leaves a Schur
complement close to -1 / W: Golub and Greif, On solving block-structured indefinite linear systems.
"""

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.parallel.addresses import collect, fetch
from ddmortar.parallel.petsc import Layout
from ddmortar.parallel.sparse import Sparse, add, inner
from ddmortar.solvers.condensed import Reduction
from ddmortar.solvers.elimination import Elimination
from ddmortar.solvers.operators import Operator, Volume, diagonal_of
from ddmortar.solvers.rules import system_rules
from ddmortar.solvers.system import Convergence, Data, Solution, System

_WEIGHT = 2.0


class Augmented:
    """Fixed values and copies are eliminated; the mortar conditions are not.

    Attributes:
        weights: (multipliers,) W, about the stiffness that each condition works against.
        scales: (multipliers,) the factor that gives a condition the units of a load.
        schur: (multipliers,) about the diagonal of the scaled Schur complement, made positive.
        free_conditions: the scaled B without its fixed columns.
        surplus: (size,), the diagonal of the term of the long rows, which stands in for it in
            `operator`. It is only for the preconditioner: a true product takes it off again.
    """

    def __init__(self, layout: Layout, system: System, volume: Volume) -> None:
        """Collective."""
        team, conditions = layout.team, system.constraints.matrix
        self.system, self.rows = system, Layout(layout.workspace, len(conditions.rows))
        diagonal = diagonal_of(layout, volume, system.extra)
        # A reference point has no stiffness of its own, and leaves the weights to its nodes.
        diagonal[diagonal == 0] = team.max(diagonal[: system.space.size].max(initial=0))
        softness = np.where(system.fixed, 0, 1 / diagonal)
        (softness,) = fetch(team, softness, [conditions.columns])
        squares = conditions.entries.power(2)
        # A condition among fixed values alone decides nothing, and gets no weight.
        compliance = squares @ softness
        is_void = squares @ (softness > 0) <= 1e-20 * (squares @ np.ones(len(softness)))
        self.weights = np.where(is_void, 0, _WEIGHT / np.where(is_void, 1, compliance))
        self.scales = self.weights * np.sqrt(squares @ (softness > 0))
        self.schur = np.where(is_void, 1, self.scales**2 / np.where(is_void, 1, self.weights))

        is_long = np.isin(np.arange(len(self.weights)), system.long_rows)
        springs = squares.T @ (self.weights * is_long) * (softness > 0)
        sprung, springs = conditions.columns[springs > 0], springs[springs > 0]
        self.surplus = collect(team, layout.size, [(sprung, springs)])
        self.weights[is_long] = 0
        short = conditions.with_rows(~is_long) if is_long.any() else conditions
        term = inner(short, short.scaled(self.weights[~is_long]))
        extra = add([system.extra, term, Sparse.pairs(sprung, sprung, springs)])
        rules, elimination = system_rules(team, system, None), Elimination(layout, system, None)
        self.operator = Operator(layout, volume, extra, rules, elimination)
        self.reduction = Reduction(self.operator)
        self._conditions = self.rows.matrix(layout, conditions)
        self.free_conditions = conditions.scaled(self.scales).with_columns(softness > 0)
        self._by_row, self._by_column = self.rows.vector(), layout.vector()

    def right_sides(self, data: Data) -> tuple[Floats, Floats]:
        """Collective. The load on the free values, and the gaps that these must close."""
        load = self.reduction.right_side(data.load + self._spread(self.weights * data.gaps), data)
        self._conditions.mult(self.reduction.full, self._by_row)
        return load, data.gaps - self._by_row.array_r

    def solution(
        self, data: Data, free: Floats, multipliers: Floats, convergence: Convergence
    ) -> Solution:
        """Collective."""
        self.reduction.complete(free, data)
        residual, _ = self.reduction.residual(
            data.load + self._spread(self.weights * data.gaps - multipliers)
        )
        values = self.reduction.full.array_r.copy()
        return Solution(values, multipliers, -residual * self.system.fixed, convergence)

    def _spread(self, multipliers: Floats) -> Floats:
        self._by_row.array[:] = multipliers
        self._conditions.multTranspose(self._by_row, self._by_column)
        return self._by_column.array_r
