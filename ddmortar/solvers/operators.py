"""T' (A + extra) T, assembled or not.

Dependent values keep their places, with a row that is zero off the diagonal. So every vector has
one layout, and the matrix of the cells changes only in the rows next to an interface.
"""

from functools import partial
from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.fem.matrix_free import MatrixFree
from ddmortar.fem.pattern import Csr
from ddmortar.parallel.addresses import address, collect, index_of
from ddmortar.parallel.petsc import Layout
from ddmortar.parallel.sparse import Sparse, add, add_at_row_owners
from ddmortar.solvers.elimination import Elimination, Substitution
from ddmortar.solvers.rules import Rules, reduce_matrix
from ddmortar.solvers.splice import spliced_matrix, take_rim
from ddmortar.solvers.triangle import Mirrored, drop_lower

Volume = Csr | MatrixFree
# A mortar value has many more neighbours than others. Counting its share of the non-mortar
# diagonal twice keeps the largest eigenvalue, which Chebyshev smoothing sees, near the volume's.
_CROWDING = 2


def diagonal_of(layout: Layout, volume: Volume, extra: Sparse) -> Floats:
    """Collective. The diagonal of A + extra."""
    diagonal = collect(layout.team, layout.size, [extra.diagonal_entries()])
    own = volume.diagonal()
    diagonal[: len(own)] += own
    return diagonal


def reduced_diagonal(layout: Layout, rules: Rules, diagonal: Floats) -> Floats:
    """Collective. About the diagonal of T' matrix T, from that of the matrix."""
    handed_on = rules.matrix.entries.power(2).T @ diagonal[index_of(rules.matrix.rows)]
    return diagonal + _CROWDING * collect(
        layout.team, layout.size, [(rules.matrix.columns, handed_on)]
    )


def condense(
    layout: Layout, core: Csr, extra: Sparse, rules: Rules, *reduced: Sparse, is_upper: bool = False
) -> tuple[Any, Any, Sparse]:
    """Collective. T' (core + extra) T + `reduced`, in the memory of `core`.

    Returns the matrix; what is stored of it, which with `is_upper` is the upper triangle; and the
    rim that `core` lost.
    """
    team, cells = layout.team, len(core.pointers) - 1
    rim = take_rim(core, rules.dependent, rules.dependent, team.rank)
    if is_upper:
        drop_lower(core)
    places, diagonal = rim.diagonal_entries()
    whole = add([rim, extra]) if extra.entries.nnz else rim
    # The unknown of a reference point has no entry of its own to keep.
    bare = address(team.rank, cells + np.flatnonzero(rules.dependent[cells:]))
    kept = Sparse.pairs(places, places, diagonal), Sparse.pairs(bare, bare, 1.0)
    changes = add_at_row_owners(
        team, [reduce_matrix(team, whole, rules, is_upper), *kept, *reduced]
    )
    stored = spliced_matrix(layout, layout, core, changes)
    return layout.shell(Mirrored(layout, core, changes)) if is_upper else stored, stored, rim


class ReducedProduct:
    """The context of a PETSc shell matrix: T' times `apply` times T."""

    def __init__(
        self, layout: Layout, apply: Any, elimination: Elimination | Substitution, diagonal: Floats
    ) -> None:
        self._apply, self._elimination, self._diagonal = apply, elimination, diagonal
        self._full, self._kept = layout.vector(), diagonal[elimination.dependent]

    def mult(self, _: Any, vector: Any, result: Any) -> None:
        dependent = self._elimination.dependent
        vector.copy(self._full)
        self._elimination.complete(self._full)
        self._apply(self._full, result)
        self._elimination.fold(result)
        result.array[dependent] = self._kept * vector.array_r.take(dependent)

    multTranspose = mult

    def getDiagonal(self, _: Any, result: Any) -> None:
        result.array[:] = self._diagonal


class Operator:
    """Attributes:
    matrix: the reduced matrix, for PETSc.
    stand_in: what a preconditioner may take for it: a cheaper product, or the upper triangle.
    diagonal: its diagonal, or without a matrix an estimate of it.
    """

    def __init__(
        self,
        layout: Layout,
        volume: Volume,
        extra: Sparse,
        rules: Rules,
        elimination: Elimination,
        is_upper: bool = False,
    ) -> None:
        """Collective. An assembled `volume` is used up. `is_upper` stores half of it."""
        self.layout, self.extra, self.rules, self.elimination = layout, extra, rules, elimination
        self._extra = layout.matrix(layout, extra) if layout.team.any(extra.entries.nnz) else None
        self._cells = volume if isinstance(volume, MatrixFree) else None
        if isinstance(volume, Csr):
            self.matrix, self.stand_in, self._rim = condense(
                layout, volume, extra, rules, is_upper=is_upper
            )
            diagonal = self.stand_in.getDiagonal()
            self.diagonal = diagonal.array_r.copy()
            diagonal.destroy()
            return
        self.diagonal = reduced_diagonal(layout, rules, diagonal_of(layout, volume, extra))
        self.diagonal[self.diagonal == 0] = 1
        terms = Substitution(layout, rules), self.diagonal
        self.matrix = self.stand_in = layout.shell(ReducedProduct(layout, self.unreduced, *terms))
        if layout.team.any(volume.has_stand_in):
            rough = partial(self.unreduced, roughly=True)
            self.stand_in = layout.shell(ReducedProduct(layout, rough, *terms))

    @property
    def is_assembled(self) -> bool:
        return self._cells is None

    def on_edges(self) -> tuple[Any, bool]:
        """Collective. The reduced `edge_matrix`, and whether a true product is costly beside it."""
        assert self._cells is not None
        matrix = condense(self.layout, self._cells.edge_matrix(), self.extra, self.rules)[0]
        return matrix, self.layout.team.any(self._cells.has_tensors_by_point)

    def unreduced(self, vector: Any, result: Any, roughly: bool = False) -> None:
        """Collective. (A + extra) vector, at least where a row or a column is dependent."""
        if self._extra is None:
            result.set(0)
        else:
            self._extra.mult(vector, result)
        if self._cells is not None:
            self._cells.add_product(vector.array, result.array, roughly)
        else:
            rim = self._rim
            result.array[index_of(rim.rows)] += rim.entries @ vector.array_r[index_of(rim.columns)]
