"""A depth-buffered scan-line rasteriser for quadrilaterals, with no loop over them.

Polygons are (3, 4, n): column, row and depth of each corner, in pixels. A triangle repeats its
last corner. A pixel belongs to a polygon that holds its centre, so a surface has no holes however
small its polygons are.
"""

from collections.abc import Iterator

import numpy as np

from ddmortar.arrays import Floats, Ints, offsets

NEXT = [1, 2, 3, 0]
PREVIOUS = [3, 0, 1, 2]
BATCH = 1 << 14  # polygons, rows or pixels at a time: bounds the memory, and fits the cache
DEPTH_STEPS = 1 << 12  # to a pixel
NOTHING = np.iinfo(np.int64).max


class DepthBuffer:
    """The nearest polygon at each pixel. Depth and polygon share an integer, depth on top."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._nearest = np.full(width * height, NOTHING)

    def draw(self, polygons: Floats, first: int) -> None:
        """Add polygons, numbered from `first`."""
        _, columns = _centres_between(polygons[0].min(0), polygons[0].max(0), self.width)
        top, rows = _centres_between(polygons[1].min(0), polygons[1].max(0), self.height)
        drawn = np.flatnonzero((columns > 0) & (rows > 0))
        for batch in _batches(rows[drawn]):
            chosen = drawn[batch]
            owners = chosen.repeat(rows[chosen])
            row = top[owners] + _count_within(rows[chosen])
            self._fill(row, *_span_ends(polygons.take(owners, axis=2), row), first + owners)

    def visible(self) -> tuple[Ints, Ints, Ints]:
        """The covered pixels, row by row, with the depth and the polygon at each."""
        pixels = np.flatnonzero(self._nearest != NOTHING)
        keys = self._nearest[pixels]
        return pixels, keys >> 32, keys & 0xFFFFFFFF

    def _fill(self, row: Ints, left: Floats, right: Floats, owners: Ints) -> None:
        """Fill spans, whose ends are (2, spans): column and depth."""
        start, lengths = _centres_between(left[0], right[0], self.width)
        slope = (right[1] - left[1]) / np.maximum(right[0] - left[0], 1e-3)
        depth = left[1] + slope * (start - left[0])
        keys = ((DEPTH_STEPS * depth).astype(np.int64) << 32) + owners
        steps = np.rint(DEPTH_STEPS * np.where(lengths > 1, slope, 0)).astype(np.int64) << 32
        pixels = row * self.width + start
        for batch in _batches(lengths):
            span = np.arange(batch.start, batch.stop).repeat(lengths[batch])
            along = _count_within(lengths[batch])
            np.minimum.at(self._nearest, pixels[span] + along, keys[span] + along * steps[span])


class Interiors:
    """Where pixels lie inside their polygons: how far from the edges, and with what weights."""

    def __init__(self, polygons: Floats) -> None:
        x, y, _ = polygons
        dx, dy = x[NEXT] - x, y[NEXT] - y
        lengths = np.hypot(dx, dy)
        turns = dx[PREVIOUS] * dy - dy[PREVIOUS] * dx
        inward = np.where(turns.sum(axis=0) < 0, -1, 1) / np.maximum(lengths, 1e-12)
        self._lines = (inward * np.array([-dy, dx, dy * x - dx * y])).astype(np.float32)
        # Wachspress's weights are bilinear on a parallelogram. On a triangle they are linear, if
        # the missing edge is given the sum of its two neighbours' equations.
        weights = np.abs(turns) * lengths[NEXT] * lengths[NEXT][NEXT]
        triangles = lengths[2] == 0
        sides = lengths[:, triangles]
        scale = 1 / np.maximum(np.minimum(sides[1], sides[3]), 1e-12)
        lines = self._lines[:, :, triangles]
        self._lines[:, 2, triangles] = scale * (sides[1] * lines[:, 1] + sides[3] * lines[:, 3])
        weights[:, triangles] = [
            sides[1] / scale,
            sides[3] / scale,
            sides[0] * sides[3],
            sides[0] * sides[1],
        ]
        self._weights = (weights / (weights.max(axis=0) + 1e-300) + 1e-12).astype(np.float32)
        self.breadth = np.abs(turns).max(axis=0) / np.maximum(lengths.max(axis=0), 1e-12)

    def distances(self, owners: Ints, x: Floats, y: Floats) -> Floats:
        """From each pixel to the four edges of its polygon: (4, pixels)."""
        a, b, c = self._lines.take(owners, axis=2)
        return np.maximum(a * x + b * y + c, np.float32(1e-3))

    def interpolate(self, owners: Ints, distances: Floats, values: Floats) -> Floats:
        """Blend values at the corners, (4, polygons), at each pixel."""
        weights = self._weights.take(owners, axis=1) * distances[NEXT] * distances[[2, 3, 0, 1]]
        return (weights * values.take(owners, axis=1)).sum(axis=0) / weights.sum(axis=0)


def _span_ends(polygons: Floats, row: Ints) -> tuple[Floats, Floats]:
    """Where each polygon's row enters and leaves it, both (2, n): column and depth."""
    left, right = np.zeros((2, 2, len(row)))
    left[0], right[0] = np.inf, -np.inf
    for corner in range(4):
        start, end = polygons[:, corner], polygons[:, NEXT[corner]]
        crosses = (start[1] <= row) != (end[1] <= row)
        share = (row - start[1]) / np.where(crosses, end[1] - start[1], 1)
        point = start[::2] + share * (end[::2] - start[::2])
        np.copyto(left, point, where=crosses & (point[0] < left[0]))
        np.copyto(right, point, where=crosses & (point[0] > right[0]))
    return left, right


def _centres_between(low: Floats, high: Floats, size: int) -> tuple[Ints, Ints]:
    """The first whole number in each range [low, high), and how many, within [0, size)."""
    start, stop = (np.ceil(end).clip(0, size).astype(np.int64) for end in (low, high))
    return start, stop - start


def _count_within(counts: Ints) -> Ints:
    """0, 1, ... within each run."""
    starts = offsets(counts)
    return np.arange(starts[-1]) - starts[:-1].repeat(counts)


def _batches(counts: Ints) -> Iterator[slice]:
    """Cut a list of runs into slices of about BATCH items."""
    starts = offsets(counts)
    cuts = [*np.searchsorted(starts, np.arange(0, starts[-1], BATCH)), len(counts)]
    return map(slice, cuts[:-1], cuts[1:])
