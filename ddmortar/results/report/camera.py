"""Parallel projection onto a picture. Ranks that give the same bounds get the same camera."""

from itertools import product

import numpy as np

from ddmortar.arrays import Floats

MARGIN = 4  # pixels
MOST_SLENDER = 50  # a model that is thinner than this is stretched, or it would vanish
AZIMUTH, ELEVATION = np.radians(32), np.radians(24)


class Camera:
    """Fits a box, (2, dim), into a picture of at most `size` = (width, height) pixels.

    It looks straight at a 2D model, and at a 3D one from above its +x, -y corner, with z up.
    """

    def __init__(self, bounds: Floats, size: tuple[int, int], stretch: Floats) -> None:
        self._centre = bounds.mean(axis=0)
        axes = stretch[:, None] * _view_axes(bounds.shape[1])
        corners = (np.array(list(product(*bounds.T))) - self._centre) @ axes
        extent = np.ptp(corners, axis=0)[:2]
        scale = 1 / (np.max(extent / (np.array(size) - 2 * MARGIN)) or 1)
        self.width, self.height = (round(scale * length) + 2 * MARGIN for length in extent)
        self._matrix = scale * axes

    def project(self, points: Floats) -> Floats:
        """Column, row and depth, all in pixels: (3, corners, n) for points (n, corners, dim)."""
        centred = (points - self._centre).T
        image = (self._matrix.T @ centred.reshape(len(centred), -1)).reshape(3, *centred.shape[1:])
        # Off centre by a little, so that the edges of a regular mesh miss the pixels' centres.
        image[0] += self.width / 2 - 0.4871
        image[1] += self.height / 2 - 0.4617
        return image


def stretch_for(bounds: Floats) -> Floats:
    """How much to magnify each axis, (dim,): 1, except across a very slender model."""
    extent = bounds[1] - bounds[0]
    thinnest = extent.max() / MOST_SLENDER
    slender = (extent < thinnest) & (extent > 1e-9 * thinnest)
    return np.divide(thinnest, extent, out=np.ones(len(extent)), where=slender)


def _view_axes(dim: int) -> Floats:
    """The directions right, down and away from the eye, as columns: (dim, 3)."""
    if dim == 2:
        return np.array([[1.0, 0, 0], [0, -1, 0]])
    right = np.array([np.cos(AZIMUTH), np.sin(AZIMUTH), 0])
    away = np.cos(ELEVATION) * np.array([-right[1], right[0], -np.tan(ELEVATION)])
    return np.column_stack([right, np.cross(away, right), away])
