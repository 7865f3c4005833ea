"""Errors in the L2 norm and the broken H1 norm."""

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.fem import lanes
from ddmortar.fem.basis import dense_basis
from ddmortar.fem.mapping import chunks
from ddmortar.mesh.nodes import Nodes
from ddmortar.parallel.team import Team
from ddmortar.physics.material import Material, evaluate


def error_norms(
    team: Team, nodes: Nodes, values: Floats, exact: list[Material] | None, time: float = 0.0
) -> dict[str, float]:
    """Collective. Of `values` (nodes, components) minus each block's exact solution, if given."""
    squares = np.zeros(2)
    for index, (block, order, numbers) in enumerate(nodes):
        degree = 2 * order + (5 if exact else 1)
        basis = dense_basis(block.cell, order, degree)
        for chunk in chunks(nodes.mesh, block, degree):
            local = lanes.gather(values, numbers[chunk.cells])
            error, slopes = (
                basis.values(local),
                lanes.product(basis.gradients(local), chunk.inverse, False),
            )
            if exact:
                error -= evaluate(exact[index].exact or (), chunk.points, time)
                slopes -= exact[index].exact_gradients(chunk.points, time)
            squares += (error**2 @ chunk.weights).sum(), (slopes**2 @ chunk.weights).sum()
    l2, h1 = np.sqrt(team.sum(squares).cumsum()).tolist()
    return {"l2": l2, "h1": h1}
