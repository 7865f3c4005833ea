"""The mortar condition on one interface: the jump is orthogonal to every multiplier."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints, offsets
from ddmortar.fem.facets import Samples
from ddmortar.fem.skin import rows_of
from ddmortar.mortar.coupling.choice import Choice, Claims, choose_face_carriers
from ddmortar.mortar.coupling.hinges import HINGED
from ddmortar.mortar.coupling.interface import Interface
from ddmortar.mortar.coupling.moments import integrate
from ddmortar.mortar.coupling.offsets import NEGLIGIBLE, spacer_growth, turned_offsets
from ddmortar.mortar.spaces import MultiplierSpace
from ddmortar.parallel.sparse import Sparse, add

NO_PIVOT = -1


@dataclass(frozen=True)
class Component:
    """The multipliers of one component of the solution.

    Attributes:
        functions: CSR, (multipliers, facets * pieces).
        carriers: (multipliers,) nodes of the interface's skin.
        is_pivot: whether the carrier's value is left for this multiplier's condition to decide.
        jumps: CSR, (multipliers, nodes of both sides), the integrals with the non-mortar functions,
            and then with the negatives of the mortar's.
        own_nodes: how many of those nodes are non-mortar.
        hold: how much of a relative rotation the multipliers see, from 0 to 1.
    """

    functions: Any
    carriers: Ints
    is_pivot: Bools
    jumps: Any
    own_nodes: int
    hold: float

    @property
    def own(self) -> Any:
        """The non-mortar columns of `jumps`."""
        return self.jumps[:, : self.own_nodes]


class Tie:
    """Multipliers are numbered component by component."""

    def __init__(self, interface: Interface, space: MultiplierSpace, claims: Claims) -> None:
        """Marks its carriers as taken in the `claims` of the non-mortar skin."""
        self.interface, self.space = interface, space
        moments = integrate(interface, space)
        self.masses = moments.masses
        self.components: list[Component] = []
        alike: dict[bytes, Component] = {}
        for component in range(claims.fixed.shape[1]):
            masks = claims.on(interface, component)
            if (key := b"".join(each.tobytes() for each in masks)) not in alike:
                choice = choose_face_carriers(interface, self.masses, *masks)
                functions = self._functions(choice, moments.pieces)
                jumps, count = moments.jumps(functions), len(interface.nodes)
                alike[key] = Component(
                    functions, choice.nodes, choice.is_pivot, jumps, count, choice.hold
                )
            self.components.append(alike[key])
            claims.taken[interface.nodes[alike[key].carriers], component] = True
        self.starts = offsets([len(each.carriers) for each in self.components])

    @property
    def is_hinged(self) -> bool:
        return min(each.hold for each in self.components) < HINGED

    def __len__(self) -> int:
        return int(self.starts[-1])

    def constraints(self, rows: Ints) -> list[Sparse]:
        """The terms of B, for `add`, where the multipliers have the addresses `rows`."""
        both, other = np.concatenate(self.interface.dofs), self.interface.dofs[1]
        terms, turned = [], {}
        for index, (start, stop, each) in enumerate(self._ranges()):
            terms.append(Sparse(rows[start:stop], both[:, index], each.jumps))
            if len(self.components) > 1 and id(each) not in turned:
                turned[id(each)] = self._turned_offsets(each)
            if matrices := turned.get(id(each)):
                terms.append(Sparse(rows[start:stop], other.ravel(), -matrices[index]))
        return terms

    def growth(self, strains: Floats) -> Floats:
        """(multipliers,): the gaps that thermal `strains` (facets, dimension, dimension) open."""
        skin, dofs = self.interface.skin, np.concatenate(self.interface.dofs).ravel()
        facet = np.empty(len(skin.addresses), int)
        facet[skin.nodes] = np.arange(len(skin))[:, None]
        by_row = strains[facet[np.concatenate([each.carriers for each in self.components])]]
        conditions, order = add(self.constraints(np.arange(len(self)))), np.argsort(dofs)
        columns = order[np.searchsorted(dofs, conditions.columns, sorter=order)]
        return spacer_growth(
            conditions.entries, by_row, *(each[columns] for each in self.interface.places())
        )

    def offsets(self, component: Component) -> Floats:
        """(multipliers, 3): what each condition reads of the gap from the mortar side."""
        skin, other = self.interface.skin, self.interface.other
        positions = np.concatenate([skin.positions, other.positions])
        return component.jumps @ (positions - positions[0])

    def pivots(self) -> Ints:
        """The address of the value that each condition decides, or NO_PIVOT."""
        dofs = self.interface.dofs[0]
        return np.concatenate(
            [
                np.where(c.is_pivot, dofs[c.carriers, i], NO_PIVOT)
                for i, c in enumerate(self.components)
            ]
        )

    def evaluations(self, samples: Samples) -> list[Any]:
        """For each component the CSR (rows * points, multipliers) of the multipliers' values."""
        pieces = self._pieces(samples)
        return [pieces @ each.functions.T for each in self.components]

    def integrals(self, samples: Samples, density: Floats) -> Floats:
        """(multipliers,): of `density` (rows, points, components) at non-mortar samples."""
        weighted = (density * samples.weights[..., None]).reshape(-1, density.shape[2])
        moments = self._pieces(samples).T @ weighted
        return np.concatenate([c.functions @ moments[:, i] for i, c in enumerate(self.components)])

    def flow(self, multipliers: Floats, samples: Samples) -> Floats:
        """(rows, points, components)."""
        coefficients = [
            each.functions.T @ multipliers[start:stop] for start, stop, each in self._ranges()
        ]
        pieces = self.space.pieces(samples, self.interface.skin.order)
        by_facet = np.column_stack(coefficients).reshape(-1, pieces.shape[2], len(coefficients))
        return pieces @ by_facet[samples.facet]

    def _ranges(self) -> Iterator[tuple[int, int, Component]]:
        return zip(self.starts, self.starts[1:], self.components, strict=False)

    def _pieces(self, samples: Samples) -> Any:
        values = self.space.pieces(samples, self.interface.skin.order)
        columns = samples.facet[:, None] * values.shape[2] + np.arange(values.shape[2])
        return rows_of(values, columns, self.components[0].functions.shape[1])

    def _functions(self, choice: Choice, pieces: int) -> Any:
        """CSR, (multipliers, facets * pieces), for all faces."""
        by_face = list(map(self.space.functions, choice.faces, choice.masks))
        if len(by_face) == 1:
            return by_face[0]
        functions, columns = [], len(self.interface.skin) * pieces
        for facets, own in zip(self.interface.faces, by_face, strict=True):
            facet, piece = np.divmod(own.indices, own.shape[1] // len(facets))
            arrays = own.data, facets[facet] * pieces + piece, own.indptr
            functions.append(sparse.csr_matrix(arrays, (own.shape[0], columns)))
        return sparse.vstack(functions, "csr")

    def _turned_offsets(self, component: Component) -> list[Any]:
        """None where the two sides lie on each other. Rotations come from the facets opposite."""
        skin, other, found = self.interface.skin, self.interface.other, self.interface.overlaps
        gaps = self.offsets(component)
        least = NEGLIGIBLE * skin.facets.sizes.mean() + 100 * np.spacing(
            np.abs(skin.positions).max()
        )
        jumps = component.jumps
        opposite = np.abs(jumps.data) * (jumps.indices >= component.own_nodes)
        is_offset = np.abs(gaps).max(axis=1) > least * np.maximum.reduceat(
            opposite, jumps.indptr[:-1]
        )
        if not is_offset.any():
            return []
        shape = len(skin), len(other)
        pairs = sparse.csr_matrix((found.areas, (found.own_facet, found.other_facet)), shape)
        around = sparse.diags(is_offset * 1.0) @ skin.incidence.T.tocsr()[component.carriers]
        weights = (around @ pairs @ other.incidence).tocsr()
        weights.eliminate_zeros()
        return turned_offsets(gaps, weights, other.positions, len(self.components))
