"""Products with the matrix of a rank's cells, without the matrix."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.fem import lanes, tricubic, trilinear
from ddmortar.fem.assemble import Field
from ddmortar.fem.basis import Basis, dense_basis, fastest_basis, tensor_basis
from ddmortar.fem.edges import edge_matrix
from ddmortar.fem.families import Families, families_of, joined
from ddmortar.fem.form import (
    Integrand,
    Law,
    Laws,
    Product,
    form_degree,
    integrands,
    like_cells,
    rough_degree,
)
from ddmortar.fem.mapping import chunks
from ddmortar.fem.modes import has_modes, modes_of, relieve_product
from ddmortar.fem.pattern import Csr
from ddmortar.mesh.mesh import Block, Mesh
from ddmortar.mesh.nodes import Nodes

_SAME = 1e-12  # the spread of tensors that count as one, as for affine cells
_ALIKE = 0.25  # and of those whose mean does for a preconditioner


class MatrixFree:
    """For 3D. Keeps the geometry and the coefficients, for each cell or quadrature point."""

    def __init__(self, nodes: Nodes, laws: Laws, components: int) -> None:
        self._shape = len(nodes), components
        self._products: list[Product] = []
        self._costly: list[Product] = []  # those that `_stand_ins` come close to
        self._stand_ins: list[Product] = []
        self._families: list[Families] = []
        self._rough_families: list[Families] = []
        self._hexahedra: list[tuple[Ints, Floats]] = []  # trilinear, and not in `_families`
        self._diagonal = np.zeros(self._shape)
        for block, order, numbers, law in like_cells(nodes, laws):
            self._add_cells(nodes.mesh, block, order, numbers, law)
            for modes in modes_of(nodes.mesh, block, law) if has_modes(block, law) else ():
                cells, relief = numbers[modes.chunk.cells], modes.relief()
                lost = (relief**2).sum(axis=1).T.reshape(components, -1, len(cells))
                lanes.scatter_add(self._diagonal, cells, np.ascontiguousarray(-lost))
                self._products.append(partial(relieve_product, relief, cells))
        for parts, products in (
            (self._families, self._products),
            (self._rough_families, self._stand_ins),
        ):
            parts[:] = [joined(parts)] if parts else []
            products += [each.add_product for each in parts]

    def _add_cells(self, mesh: Mesh, block: Block, order: int, numbers: Ints, law: Law) -> None:
        degree = form_degree(block, order, law)
        is_trilinear = trilinear.applies_to(block, order, law)
        basis = (tensor_basis if is_trilinear else fastest_basis)(block.cell, order, degree)
        rough = rough_degree(block, order, law)
        for integrand in integrands(mesh, block, law, degree):
            cells = numbers[integrand.cells].take(basis.ordering, axis=1)
            lanes.scatter_add(self._diagonal, cells, _diagonals(basis, integrand, len(cells)))
            if is_trilinear:
                self._add_trilinear(cells, basis, integrand)
            elif tricubic.applies_to(block, order, law):
                self._products.append(tricubic.product_of(order, degree, integrand, cells))
            else:
                products = self._products if rough is None else self._costly
                products.append(_product_of(basis, integrand, cells))
        if rough is not None:
            basis = dense_basis(block.cell, order, rough)
            self._stand_ins += [
                _product_of(basis, each, numbers[each.cells])
                for each in integrands(mesh, block, law, rough)
            ]

    def _add_trilinear(self, cells: Ints, basis: Basis, integrand: Integrand) -> None:
        upper = integrand.upper_half()
        families = families_of(cells, basis.ordering, upper)  # a child comes as its corner does
        if families and families.spread < _SAME:
            self._families.append(families)
            return
        upper *= integrand.rule[0]
        self._hexahedra.append((cells, upper))
        product = partial(trilinear.add_product, cells, upper)
        if families and families.spread < _ALIKE:
            self._rough_families.append(families)
            self._costly.append(product)
        else:
            self._products.append(product)

    def add_product(self, values: Floats, result: Floats, roughly: bool = False) -> None:
        """Add the matrix times `values` to `result`. Entries past the nodes' are left alone.

        `roughly` allows a cheaper matrix, which is as definite and has about the same energy.
        """
        size = self._shape[0] * self._shape[1]
        values, result = values[:size].reshape(self._shape), result[:size].reshape(self._shape)
        for add_product in self._products + (self._stand_ins if roughly else self._costly):
            add_product(values, result)

    @property
    def has_stand_in(self) -> bool:
        """Whether `roughly` changes the product."""
        return bool(self._stand_ins)

    @property
    def has_tensors_by_point(self) -> bool:
        """Whether any `trilinear` cells have, which doubles the time of their product."""
        return any(upper.shape[1] > len(cells) for cells, upper in self._hexahedra)

    def diagonal(self) -> Floats:
        """(nodes * components,)."""
        return self._diagonal.ravel()

    def edge_matrix(self) -> Csr:
        """Where all cells are `trilinear`: a sparser matrix with about the same energy."""
        children = [each.children() for each in self._families]
        return edge_matrix(self._shape[0], self._hexahedra + children)


def _product_of(basis: Basis, integrand: Integrand, cells: Ints) -> Product:
    law = integrand.law
    fused = law.fused_product(integrand, basis.slopes, cells)
    return fused or partial(
        _add_product, basis, cells, law.fused_flux(integrand), integrand.reaction
    )


def _add_product(
    basis: Basis,
    cells: Ints,
    to_fluxes: Callable[[Floats], None],
    reaction: Floats | None,
    values: Floats,
    result: Floats,
) -> None:
    local = lanes.gather(values, cells)
    to_fluxes(gradients := basis.gradients(local))
    tested = basis.test_gradients(gradients)
    if reaction is not None:
        tested += basis.test_values(reaction * basis.values(local))
    lanes.scatter_add(result, cells, tested)


def _diagonals(basis: Basis, integrand: Integrand, cells: int) -> Floats:
    """(components, nodes, cells)."""
    own = np.einsum("iibal->ibal", integrand.tensor)
    local = _squares(basis, own.shape[-1] == cells) @ own.reshape(len(own), -1, cells)
    if integrand.reaction is not None:
        local += basis.table.T**2 @ integrand.reaction.reshape(-1, cells)
    return local


@lru_cache(maxsize=16)
def _squares(basis: Basis, summed: bool) -> Floats:
    """(nodes, trial direction * test direction * points), or their sum over the points."""
    axes = "aqr,bqr->rba" + ("" if summed else "q")
    squares = np.einsum(axes, basis.weighted_slopes, basis.slopes)
    return squares.reshape(len(squares), -1)


class Mass:
    """A weighted mass matrix, with the quadrature that `laws` have for their reaction."""

    def __init__(self, nodes: Nodes, laws: Laws, densities: Sequence[Field]) -> None:
        self._chunks = []
        for (block, order, numbers), law, density in zip(nodes, laws, densities, strict=True):
            degree = form_degree(block, order, law)
            basis = fastest_basis(block.cell, order, degree)
            ordered = np.ascontiguousarray(numbers[:, basis.ordering])
            for chunk in chunks(nodes.mesh, block, degree):
                weights = density(chunk.points) * chunk.weights
                self._chunks.append((basis, ordered[chunk.cells], weights))

    def times(self, values: Floats) -> Floats:
        """(nodes, components), like `values`."""
        result = np.zeros_like(values)
        for basis, numbers, weights in self._chunks:
            at_points = basis.values(lanes.gather(values, numbers))
            lanes.scatter_add(result, numbers, basis.test_values(weights * at_points))
        return result
