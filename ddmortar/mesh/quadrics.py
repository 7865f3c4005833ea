"""The true surface over each root facet, as a quadric through the nodes around it.

The family holds planes, spheres, cylinders and cones exactly, and osculates any smooth surface.
"""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints
from ddmortar.mesh.quadric_fit import least_squares
from ddmortar.mesh.surface import Surface
from ddmortar.parallel.compiled import inlined, kernel

_OWN = 8  # a facet's corners and mid-side nodes come first among its points
_OWN_WEIGHT = 30.0
_MOST_NEIGHBOURS = 20
_EXACT = 0.005  # of the sagitta: what a fit may miss a node by, and still be the true surface
_MOST_STRANGERS = 8
_CHUNK = 20_000


@dataclass(frozen=True)
class Quadrics:
    """constant + slope . r + r . bend r / 2 at r = x - centre is positive outside the body.

    Attributes:
        is_exact: whether all nodes around lie on the quadric, and no other would do.
    """

    centres: Floats
    constants: Floats
    slopes: Floats
    bends: Floats
    is_exact: Bools

    def __getitem__(self, chosen: Ints) -> "Quadrics":
        return Quadrics(*(getattr(self, each.name).take(chosen, 0) for each in fields(self)))

    def heights(self, points: Floats, chosen: Ints | None = None) -> Floats:
        """(quadrics, points): how far `points` (quadrics, points, 3) lie outside each `chosen`."""
        chosen = np.arange(len(points)) if chosen is None else chosen
        return _heights(self.centres, self.constants, self.slopes, self.bends, chosen, points)

    def normals(self, points: Floats) -> Floats:
        """(quadrics, points, 3): the unit gradients at `points`."""
        slopes = self.slopes[:, None] + (points - self.centres[:, None]) @ self.bends
        return slopes / np.linalg.norm(slopes, axis=2, keepdims=True)


@inlined
def _less(points: Floats, row: int, point: int, centres: Floats, q: int) -> Any:
    x, y, z = points[row, point, 0], points[row, point, 1], points[row, point, 2]
    return x - centres[q, 0], y - centres[q, 1], z - centres[q, 2]


@inlined
def _dot(a: Any, b: Any) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def _turned(bends: Floats, q: int, r: Any) -> Any:
    return (
        _dot((bends[q, 0, 0], bends[q, 0, 1], bends[q, 0, 2]), r),
        _dot((bends[q, 1, 0], bends[q, 1, 1], bends[q, 1, 2]), r),
        _dot((bends[q, 2, 0], bends[q, 2, 1], bends[q, 2, 2]), r),
    )


@kernel("f8[:, ::1](f8[:, ::1], f8[::1], f8[:, ::1], f8[:, :, ::1], i8[:], f8[:, :, :])")
def _heights(
    centres: Floats, constants: Floats, slopes: Floats, bends: Floats, chosen: Ints, points: Floats
) -> Floats:
    """The distance along the gradient to where the quadric is zero."""
    heights = np.empty(points.shape[:2])
    for row in range(len(chosen)):
        q = np.uint64(chosen[row])
        for point in range(points.shape[1]):
            away = _less(points, row, point, centres, q)
            turned = _turned(bends, q, away)
            gradient = slopes[q, 0] + turned[0], slopes[q, 1] + turned[1], slopes[q, 2] + turned[2]
            value = constants[q] + _dot(gradient, away) - _dot(turned, away) / 2
            square, curving = _dot(gradient, gradient), _dot(gradient, _turned(bends, q, gradient))
            square = max(square, 1e-300)
            root = np.sqrt(max(square - 2 * value * curving / square, 0.0))
            heights[row, point] = 2 * value / (np.sqrt(square) + root)
    return heights


def fit_quadrics(surface: Surface, wanted: Bools, dimension: int) -> Quadrics:
    """For every root facet. Those that are not `wanted` get their own planes."""
    count, centres = len(wanted), np.einsum("fci->fi", surface.corners) / 4
    planes = np.zeros(count), surface.normals.copy(), np.zeros((count, 3, 3))
    quadrics = Quadrics(centres, *planes, surface.is_flat.copy())
    curved = np.flatnonzero(wanted & ~surface.is_flat)
    for start in range(0, len(curved), _CHUNK):
        roots = curved[start : start + _CHUNK]
        sizes = surface.sizes[roots]
        points, weights = _points_around(surface, roots, dimension)
        limits = (_EXACT * surface.sagittas[roots] + surface.roundings[roots]) / sizes
        fit = _fit_without_strangers(points, weights, surface.normals[roots], limits, dimension)
        quadrics.constants[roots], quadrics.slopes[roots] = fit.constants * sizes, fit.slopes
        quadrics.bends[roots] = fit.bends / sizes[:, None, None]
        quadrics.is_exact[roots] = fit.is_exact
    return quadrics


def _points_around(surface: Surface, roots: Ints, dimension: int) -> tuple[Floats, Floats]:
    """(roots, points, 3) from each facet's centre in its sizes, and weights, 0 for padding."""
    in_patch = surface.vertices + surface.patches[:, None] * (int(surface.vertices.max()) + 1)
    _, first, numbers = np.unique(in_patch, return_index=True, return_inverse=True)
    pointers = np.arange(0, numbers.size + 1, 4)
    incidence = sparse.csr_matrix((np.ones(numbers.size), numbers.ravel(), pointers))
    own = ring = incidence[roots].sign()
    for _ in range(4 - dimension):  # on a curve, two more nodes would leave nothing to check
        ring = (ring @ incidence.T @ incidence).sign()
    ring = (ring - own).tocsr()
    ring.eliminate_zeros()
    counts = np.diff(ring.indptr)
    around = np.full((len(roots), max(counts.max(), 1), 3), np.nan)
    around[np.arange(around.shape[1]) < counts[:, None]] = surface.corners.reshape(-1, 3)[
        first[ring.indices]
    ]
    corners = surface.corners[roots].copy()
    centres = corners.mean(axis=1, keepdims=True)
    corners[:, 1:][np.diff(surface.vertices[roots]) == 0] = np.nan
    nearest = np.argsort(np.linalg.norm(around - centres, axis=2), axis=1)[:, :_MOST_NEIGHBOURS]
    around = np.take_along_axis(around, nearest[..., None], axis=1)
    points = np.concatenate([corners, surface.middles[roots], around], axis=1) - centres
    points /= surface.sizes[roots, None, None]
    is_point = ~np.isnan(points[..., 0])
    points[~is_point] = 0
    weights = 1 / (0.5 + (points**2).sum(axis=2))
    weights[:, :_OWN] = _OWN_WEIGHT
    return points, weights * is_point


def _fit_without_strangers(
    points: Floats, weights: Floats, normals: Floats, limits: Floats, dimension: int
) -> Quadrics:
    """If a few nodes of a chamfer or a fillet alone spoil an exact fit, they are left out."""
    least = 5 if dimension == 2 else 9
    fit = _fit(points, weights, normals, dimension)
    misses = np.abs(fit.heights(points)) * (weights > 0)
    is_met = misses.max(axis=1) <= limits
    fit.is_exact[:] &= is_met & ((weights > 0).sum(axis=1) >= least)
    pending = np.flatnonzero(~is_met)
    weights, misses = weights[pending], misses[pending]
    for _ in range(_MOST_STRANGERS):
        goes_on = ((weights > 0).sum(axis=1) >= least) & weights[:, _OWN:].any(axis=1)
        pending, weights, misses = pending[goes_on], weights[goes_on], misses[goes_on]
        if not len(pending):
            break
        worst = _OWN + (misses * weights)[:, _OWN:].argmax(axis=1)
        weights[np.arange(len(pending)), worst] = 0
        trial = _fit(points[pending], weights, normals[pending], dimension)
        misses = np.abs(trial.heights(points[pending])) * (weights > 0)
        is_met = misses.max(axis=1) <= limits[pending]
        for name in ("constants", "slopes", "bends"):
            getattr(fit, name)[pending[is_met]] = getattr(trial, name)[is_met]
        pending, weights, misses = pending[~is_met], weights[~is_met], misses[~is_met]
    return fit


def _fit(points: Floats, weights: Floats, normals: Floats, dimension: int) -> Quadrics:
    """`is_exact` says only that the points decide the second curvature."""
    return Quadrics(np.zeros((len(points), 3)), *least_squares(points, weights, normals, dimension))
