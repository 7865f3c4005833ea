"""Slivers: tetrahedra that are far flatter than the others of their part.

Meshers leave them in thin parts, where no node can be moved to mend them.
"""

from dataclasses import replace

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.fem import lanes
from ddmortar.fem.assemble import assemble_matrix
from ddmortar.fem.form import Laws
from ddmortar.fem.mapping import chunks
from ddmortar.fem.pattern import Csr
from ddmortar.mesh.mesh import Block, Mesh
from ddmortar.mesh.nodes import Nodes

# A sliver's flatness exceeds both this, and this many times the median of its block.
_FLAT, _FLATTER = 8, 3


def sliver_matrix(nodes: Nodes, laws: Laws, components: int) -> tuple[Ints, Csr] | None:
    """The nodes of the slivers in ascending order, and the matrix of these cells among them."""
    found = []
    for (block, order, numbers), law in zip(nodes, laws, strict=True):
        if block.cell.is_simplex and len(block):
            flatness = _flatness(nodes.mesh, block)
            cells = np.flatnonzero(flatness > max(_FLAT, _FLATTER * np.median(flatness)))
            found += [(block.subset(cells), order, numbers[cells], law)] * bool(len(cells))
    if not found:
        return None
    blocks, orders, of_cells, own_laws = map(list, zip(*found, strict=True))
    used = np.unique(np.concatenate([each.ravel() for each in of_cells]))
    renumbered = [np.searchsorted(used, each).astype(np.int32) for each in of_cells]
    few = Nodes(replace(nodes.mesh, blocks=blocks), orders, renumbered, nodes.keys[used])
    return used, assemble_matrix(few, own_laws, components)


def _flatness(mesh: Mesh, block: Block) -> Floats:
    """(cells,): the condition of the Jacobian at the centre, which is about width over height."""
    inverse = np.concatenate([each.inverse for each in chunks(mesh, block, 0)], axis=2)
    squares = [np.einsum("ijc,ijc->c", each, each) for each in (inverse, lanes.invert(inverse)[0])]
    return np.sqrt(squares[0] * squares[1]) / mesh.dimension
