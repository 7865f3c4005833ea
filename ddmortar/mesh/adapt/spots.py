"""The error around single points, of which the energy of a whole model says little."""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.mesh.adapt.forest import Forest
from ddmortar.mesh.adapt.leaves import Leaves
from ddmortar.mesh.adapt.marking import can_split

_LEVELS = 2  # in one step


@dataclass(frozen=True)
class Spots:
    """Attributes:
    points: (spots, dimension).
    densities: (spots,) of the energy there, as a share of the whole in a unit of volume.
    """

    names: list[str]
    points: Floats
    densities: Floats

    def among(self, names: Container[str]) -> "Spots":
        kept = [index for index, name in enumerate(self.names) if name in names]
        return Spots([self.names[i] for i in kept], self.points[kept], self.densities[kept])

    def errors(self, forest: Forest) -> Floats:
        """Collective. (spots,): the relative errors of the leaves around each."""
        if not self.names:
            return np.empty(0)
        sums = np.zeros((2, len(self.names)))
        for batch in forest.batches:
            cells, spots = cells_at(batch.corners, self.points)
            terms = batch.errors[cells], _volumes(batch[cells])
            sums += [np.bincount(spots, each, len(self.names)) for each in terms]
        errors, volumes = forest.team.sum(sums)
        energies = volumes * self.densities
        return np.sqrt(errors / np.where(energies > 0, energies, np.inf))

    def split(self, forest: Forest, tolerance: float, finest: float) -> Forest:
        """Collective. Split around those that miss the `tolerance`."""
        for _ in range(_LEVELS):
            if not (misses := self.errors(forest) > tolerance).any():
                break
            marks = []
            for batch in forest.batches:
                marked = np.zeros(len(batch), bool)
                marked[cells_at(batch.corners, self.points[misses])[0]] = True
                marks.append(marked & can_split(batch, finest))
            forest = forest.split(marks)
        return forest


def cells_at(corners: Floats, points: Floats) -> tuple[Ints, Ints]:
    """The pairs of a cell, of `corners` (cells, vertices, dimension), and a point close to it."""
    from scipy.spatial import KDTree

    centres, tree = np.einsum("cvi->ci", corners) / corners.shape[1], KDTree(points)
    arms = corners - centres[:, None]
    reaches = 1.3 * np.sqrt(np.einsum("cvi,cvi->cv", arms, arms).max(axis=1))
    outside = centres - np.clip(centres, tree.mins, tree.maxes)
    cells = np.flatnonzero(np.einsum("ci,ci->c", outside, outside) <= reaches**2)
    cells = cells[tree.query(centres[cells])[0] <= reaches[cells]]
    near = tree.query_ball_point(centres[cells], reaches[cells])
    return np.repeat(cells, list(map(len, near))), np.array([i for own in near for i in own], int)


def total_volume(forest: Forest) -> float:
    """Collective."""
    return forest.team.sum(sum(float(_volumes(batch).sum()) for batch in forest.batches))


def _volumes(batch: Leaves) -> Floats:
    """(cells,), as if they were affine."""
    cell = batch.cell
    slopes = cell.gradients(1, cell.centre)[:, 0] @ batch.corners
    return np.abs(np.linalg.det(slopes)) * cell.quadrature(1)[1].sum()
