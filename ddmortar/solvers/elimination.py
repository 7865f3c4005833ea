"""T on vectors, for any multiplier space: D is factorised and never inverted."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from ddmortar.arrays import Floats
from ddmortar.mortar.coupling.constraints import Constraints
from ddmortar.parallel.addresses import address, collect, index_of
from ddmortar.parallel.petsc import Layout
from ddmortar.parallel.products import Product
from ddmortar.parallel.sparse import Sparse
from ddmortar.solvers.rules import LONGEST_CHAIN, Rules, pivot_entries
from ddmortar.solvers.system import System


class Elimination:
    """Fills in the copies on cuts, and with `constraints` the non-mortar values.

    Attributes:
        dependent: the indices of all values that are not free.
        settles: False if the non-mortar values decide each other in a cycle.
    """

    def __init__(self, layout: Layout, system: System, constraints: Constraints | None) -> None:
        """Collective."""
        team = layout.team
        self._copies, owners = system.copies
        is_dependent = system.fixed.copy()
        is_dependent[self._copies] = True
        self._to_copies = None
        if team.any(len(owners)):
            pairs = Sparse.pairs(address(team.rank, self._copies), owners, 1.0)
            self._to_copies, self._spare = layout.matrix(layout, pairs), layout.vector()
        self._sweeps, self.settles = 0, True
        self.has_pivots = constraints is not None
        self._count = len(system.constraints.pivots)
        if constraints is not None:
            rows, pivots = address(team.rank, np.arange(self._count)), constraints.pivots
            self._conditions = Product(layout, constraints.matrix)
            self._pivots = Product(layout, Sparse.pairs(rows, pivots, 1.0))
            self._solve = _pivot_solver(constraints)
            is_dependent |= collect(team, layout.size, [(pivots, np.ones(len(rows)))]) > 0
            self._count_sweeps(layout)
        self.dependent = np.flatnonzero(is_dependent)

    def fill(self, vector: Any, gaps: Floats | float = 0.0) -> None:
        """Collective. Complete a vector that is zero at the pivots and the copies."""
        for _ in range(self._sweeps):
            self._sweep(vector, gaps)
        if self._to_copies is not None:
            self._to_copies.mult(vector, self._spare)
            vector.array[self._copies] = self._spare.array_r[self._copies]

    def complete(self, vector: Any) -> None:
        """Collective. T vector, in place."""
        vector.array[self.dependent] = 0
        self.fill(vector)

    def fold(self, residual: Any) -> Floats:
        """Collective. The transpose of `fill`, in place; returns the multipliers that it takes."""
        if self._to_copies is not None:
            self._to_copies.multTranspose(residual, self._spare)
            residual.axpy(1, self._spare)
            residual.array[self._copies] = 0
        multipliers, defect = np.zeros(self._count), np.zeros(self._count)
        for _ in range(self._sweeps):
            self._pivots.multiply(residual, defect)
            change = self._solve(defect, "T")
            multipliers += change
            self._conditions.add_transposed(-change, residual)
        return multipliers

    def _sweep(self, vector: Any, gaps: Floats | float) -> Floats:
        """Returns what it has added at the pivots."""
        self._conditions.multiply(vector, reached := np.zeros(self._count))
        self._pivots.add_transposed(change := self._solve(gaps - reached, "N"), vector)
        return change

    def _count_sweeps(self, layout: Layout) -> None:
        """One sweep settles each link of a chain, in which a pivot is another row's source."""
        vector = layout.vector(np.random.default_rng(layout.team.rank).random(layout.size))
        while self.settles:
            if not layout.team.any(not (np.abs(self._sweep(vector, 0.0)) < 1e-12).all()):
                break
            self._sweeps += 1
            self.settles = self._sweeps < LONGEST_CHAIN // 2
        vector.destroy()


class Substitution:
    """T from resolved rules: one small product, however long the chains, and no multipliers."""

    def __init__(self, layout: Layout, rules: Rules) -> None:
        """Collective."""
        self.dependent, self._rules = np.flatnonzero(rules.dependent), Product(layout, rules.matrix)
        is_zero = rules.dependent.copy()
        is_zero[index_of(rules.matrix.rows)] = False
        self._zeros = np.flatnonzero(is_zero)

    def complete(self, vector: Any) -> None:
        """Collective. T vector, in place."""
        self._rules.multiply(vector, vector.array)
        vector.array[self._zeros] = 0

    def fold(self, residual: Any) -> None:
        """Collective. T' residual, in place, but for the dependent values."""
        self._rules.add_transposed(residual.array, residual)


def _pivot_solver(constraints: Constraints) -> Callable[[Floats, str], Floats]:
    """Solves with D, or with its transpose for "T"."""
    if not constraints.is_diagonal and len(constraints.pivots):
        columns = np.searchsorted(constraints.matrix.columns, constraints.pivots)
        return splu(constraints.matrix.entries[:, columns].tocsc()).solve
    diagonal = pivot_entries(constraints)
    return lambda values, _: values / diagonal
