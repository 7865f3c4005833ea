"""The solution at given points."""

import numpy as np

from ddmortar.arrays import Floats, Ints, format_point
from ddmortar.errors import InputError
from ddmortar.mesh.domain import Domain
from ddmortar.mesh.mesh import Block, Mesh
from ddmortar.mesh.nodes import Nodes

# Of a cell. A point on a curved surface lies a little outside the facets that stand for it.
_OUTSIDE = 0.05


class Probes:
    """Finds each probe's cell once. On an interface, that of the subdomain listed first."""

    def __init__(self, domain: Domain, nodes: Nodes) -> None:
        """Collective."""
        case, self._team = domain.case, domain.team
        self._names = [probe.name for probe in case.probe]
        self._stencils: dict[int, tuple[Ints, Floats]] = {}
        scopes = []
        for probe in case.probe:
            if len(probe.at) != domain.dimension:
                raise InputError(
                    f"{case.label}: probe '{probe.name}': `at` has {len(probe.at)} numbers but the "
                    f"mesh is {domain.dimension}D; give one for each axis"
                )
            scopes.append(set(domain.named(probe.subdomain, f"probe '{probe.name}'")))
        best = [(np.inf, 0, domain.team.rank)] * len(scopes)
        for block, order, numbers in nodes if scopes else ():
            boxes = _boxes(nodes.mesh, block)
            for index, probe in enumerate(case.probe):
                if block.subdomain in scopes[index] and (
                    found := _locate(nodes.mesh, block, boxes, np.array(probe.at))
                ):
                    excess, cell, local = found
                    if (
                        rating := (round(max(excess, 0), 8), block.subdomain, domain.team.rank)
                    ) < best[index]:
                        best[index] = rating
                        self._stencils[index] = (
                            numbers[cell],
                            block.cell.basis(order, local[None])[0],
                        )
        for index, ratings in enumerate(zip(*domain.team.allgather(best), strict=True)):
            excess, _, rank = min(ratings)
            if excess > _OUTSIDE:
                probe, (low, high) = case.probe[index], map(format_point, domain.bounds)
                raise InputError(
                    f"{case.label}: probe '{probe.name}' at {format_point(np.array(probe.at))} is "
                    f"outside {probe.subdomain or 'the mesh'}; move it into the model, which spans "
                    f"{low} to {high}"
                )
            if rank != domain.team.rank:
                self._stencils.pop(index, None)

    def read(self, values: Floats) -> dict[str, float | list[float]]:
        """Collective. From `values` (nodes, components)."""
        readings = np.zeros((len(self._names), values.shape[1]))
        for index, (nodes, weights) in self._stencils.items():
            readings[index] = weights @ values[nodes]
        return dict(zip(self._names, map(plain, self._team.sum(readings)), strict=True))


def plain(vector: Floats) -> float | list[float]:
    """A number for a scalar field, and a list for a vector field."""
    return float(vector[0]) if len(vector) == 1 else vector.tolist()


def _boxes(mesh: Mesh, block: Block) -> tuple[Floats, Floats]:
    """The corners (cells, dimension) of boxes that hold the cells with room to spare."""
    count = (block.vertices if block.curved is None else block.curved).shape[1]
    low, high = (
        np.full((len(block), mesh.dimension), np.inf),
        np.full((len(block), mesh.dimension), -np.inf),
    )
    for node in range(count):
        points = (
            mesh.points.take(block.vertices[:, node], 0)
            if block.curved is None
            else block.curved[:, node]
        )
        np.minimum(low, points, out=low)
        np.maximum(high, points, out=high)
    margin = 0.2 * (high - low)
    return low - margin, high + margin


def _locate(
    mesh: Mesh, block: Block, boxes: tuple[Floats, Floats], point: Floats
) -> tuple[float, int, Floats] | None:
    """How far outside its nearest cell the point is, that cell, and the reference coordinates."""
    cells = np.flatnonzero((boxes[0][:, 0] <= point[0]) & (point[0] <= boxes[1][:, 0]))
    cells = cells[((boxes[0][cells] <= point) & (point <= boxes[1][cells])).all(axis=1)]
    if not len(cells):
        return None
    shapes, cell, order = mesh.geometry(block, cells) - point, block.cell, block.geometry_order
    local = np.repeat(cell.centre, len(cells), axis=0)
    for _ in range(25):
        misses = np.einsum("cn,cni->ci", cell.basis(order, local), shapes)
        jacobians = np.einsum("acn,cni->cia", cell.gradients(order, local), shapes)
        steps = (np.linalg.pinv(jacobians) @ misses[..., None])[..., 0]
        local = np.clip(local - steps, -0.5, 1.5)
        if np.abs(steps).max() < 1e-13:
            break
    excess = np.where(np.abs(steps).max(axis=1) < 1e-6, cell.excess(local), np.inf)
    best = excess.argmin()
    return float(excess[best]), int(cells[best]), local[best]
