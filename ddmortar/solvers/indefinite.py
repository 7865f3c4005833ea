"""A factorisation of the whole mixed system: displacements, any multipliers, and pressures.

A little is taken off the diagonal of the last two. That makes the matrix quasi-definite, so that it
needs no pivoting: Vanderbei, Symmetric quasidefinite matrices. GMRES makes up the difference.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.parallel.addresses import address
from ddmortar.parallel.petsc import Layout, PETSc
from ddmortar.parallel.sparse import Sparse, add
from ddmortar.solvers.augmented import Augmented
from ddmortar.solvers.operators import Operator
from ddmortar.solvers.preconditioners import direct_options
from ddmortar.solvers.rules import times_transform

_SHIFT = 1e-8  # the root of round-off: the shift's error is then that of its small pivots
_NO_PIVOTING = {"redundant_pc_factor_zeropivot": 0}


@dataclass(frozen=True)
class Border:
    """The rows [coupling, -compliance], and about the diagonal of their Schur complement."""

    rows: Layout
    coupling: Sparse
    compliance: Sparse
    schur: Floats


class Indefinite:
    def __init__(self, operator: Operator, augmented: Augmented | None, pressure: Border) -> None:
        """Collective. With `augmented`, the operator has not eliminated the mortar conditions."""
        layout, workspace = operator.layout, operator.layout.workspace
        reduced = times_transform(layout.team, pressure.coupling, operator.rules)
        borders = [Border(pressure.rows, reduced, pressure.compliance, pressure.schur)]
        if augmented is not None:
            ties = Border(augmented.rows, augmented.free_conditions, add([]), augmented.schur)
            borders.insert(0, ties)
        whole = Layout(workspace, layout.size + sum(border.rows.size for border in borders))
        self._right, self._left = whole.vector(), whole.vector()
        self._pc = workspace.keep(PETSc.PC().create(layout.team.comm))
        self._pc.setOperators(_bordered(operator, borders))
        workspace.set_options(direct_options(layout) | _NO_PIVOTING)
        self._pc.setFromOptions()
        self._pc.setUp()

    def solve(self, loads: Floats, volumes: Floats) -> Floats:
        """Collective. Both unknowns, end to end. `loads` may stop short of the multipliers."""
        between = np.zeros(self._right.local_size - len(loads) - len(volumes))
        self._right.array[:] = np.concatenate([loads, between, volumes])
        self._pc.apply(self._right, self._left)
        return np.delete(self._left.array_r, slice(len(loads), len(loads) + len(between)))

    def release(self) -> None:
        """Collective."""
        self._pc.reset()


def _bordered(operator: Operator, borders: list[Border]) -> Any:
    """Collective. One assembled matrix."""
    layout, keep = operator.layout, operator.layout.workspace.keep
    blocks: list[list[Any]] = [[operator.matrix]]
    for index, border in enumerate(borders):
        rows, own = border.rows, address(layout.team.rank, np.arange(border.rows.size))
        corner = add([border.compliance, Sparse.pairs(own, own, _SHIFT * border.schur)]).scaled(-1)
        blocks[0].append(layout.matrix(rows, border.coupling.transposed))
        blocks.append([rows.matrix(layout, border.coupling), *[None] * len(borders)])
        blocks[-1][index + 1] = rows.matrix(rows, corner)
    nested = keep(PETSc.Mat().createNest(blocks, comm=layout.team.comm))
    nested.assemble()
    return keep(nested.convert("aij", PETSc.Mat()))
