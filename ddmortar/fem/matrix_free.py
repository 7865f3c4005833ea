"""Products with the matrix of a rank's cells, without the matrix."""

from collections.abc import Sequence

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.fem import lanes
from ddmortar.fem.assemble import Field
from ddmortar.fem.basis import fastest_basis
from ddmortar.fem.form import Laws, form_degree, integrands
from ddmortar.fem.mapping import chunks
from ddmortar.mesh.nodes import Nodes


class MatrixFree:
    """Keeps the geometry and the coefficients at the quadrature points."""

    def __init__(self, nodes: Nodes, laws: Laws, components: int) -> None:
        self._shape = len(nodes), components
        self._chunks = []
        for (block, order, numbers), law in zip(nodes, laws, strict=True):
            degree = form_degree(block, order, law)
            basis = fastest_basis(block.cell, order, degree)
            ordered = np.ascontiguousarray(numbers[:, basis.ordering])
            for integrand in integrands(nodes.mesh, block, law, degree):
                self._chunks.append((basis, ordered[integrand.cells], integrand))

    def add_product(self, values: Floats, result: Floats) -> None:
        """Add the matrix times `values` to `result`. Entries past the nodes' are left alone."""
        size = self._shape[0] * self._shape[1]
        values, result = values[:size].reshape(self._shape), result[:size].reshape(self._shape)
        for basis, numbers, integrand in self._chunks:
            local = lanes.gather(values, numbers)
            tested = basis.test_gradients(integrand.flux(basis.gradients(local)))
            if integrand.reaction is not None:
                tested += basis.test_values(integrand.reaction * basis.values(local))
            lanes.scatter_add(result, numbers, tested)

    def diagonal(self) -> Floats:
        """(nodes * components,)."""
        diagonal = np.zeros(self._shape)
        squares = {}
        for basis, numbers, integrand in self._chunks:
            if basis not in squares:
                products = np.einsum("aqr,bqr->rbaq", basis.slopes, basis.slopes)
                squares[basis] = products.reshape(len(products), -1)
            own = np.einsum("iibal->ibal", integrand.tensor())
            local = squares[basis] @ own.reshape(len(own), -1, len(numbers))
            if integrand.reaction is not None:
                local += basis.table.T**2 @ integrand.reaction.reshape(-1, len(numbers))
            lanes.scatter_add(diagonal, numbers, local)
        return diagonal.ravel()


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
