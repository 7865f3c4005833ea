"""The geometry of boundary facets, and quadrature on them.

Facets of every kind share one set of arrays, in three dimensions. A segment of a 2D mesh is a
quad that is one unit long in z, so one path serves both dimensions.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from operator import attrgetter
from typing import Any

import numpy as np

from ddmortar.arrays import Bools, Floats, Ints, cross, pad_columns
from ddmortar.fem.facet_basis import monomials, tabulate
from ddmortar.fem.facet_measures import SEGMENT, combine_offsets, edge_bulges, measure
from ddmortar.fem.singular import graded_rule
from ddmortar.mesh.cells import FACET_CELLS, Cell
from ddmortar.parallel.compiled import inlined, kernel

AFFINE = 1e-12  # a smaller distortion is round-off
_SERENDIPITY_CELLS = tuple(cell.serendipity for cell in FACET_CELLS)


@dataclass(frozen=True)
class Facets:
    """Arrays over facets.

    Attributes:
        kinds: SEGMENT, TRIANGLE or QUAD.
        shapes: (facets, n, n, 3): the point at (s, t) is corners[0] + sum shapes[i, j] s^i t^j.
            n is 2, or 3 in a skin with curved facets.
        corners: (facets, 4, 3) in Basix's order; a facet with fewer repeats its last.
        normals: (facets, 3), the outward unit normal of the plane through the corners.
        boxes: (facets, 2, 3), the least and the greatest coordinates of the edges.
        centres: (facets, 3).
        areas: of the projections on the facets' planes; lengths of the chords in 2D.
        sizes: the side of the segment, right triangle or square with the same measure.
        radii: no point of a facet's edges lies further from its centre.
        distortions: the largest term of the shape that is not linear, over the size.
        is_curved: whether the shape is of order 2.
        is_serendipity: whether it is a quad with eight nodes. In one subdomain, all are or none.
    """

    kinds: Ints
    shapes: Floats
    corners: Floats
    normals: Floats
    boxes: Floats
    centres: Floats
    areas: Floats
    sizes: Floats
    radii: Floats
    distortions: Floats
    is_curved: Bools
    is_serendipity: Bools

    @staticmethod
    def through(cell: Cell, nodes: Floats, outward: Floats) -> "Facets":
        """Facets with `nodes` (facets, nodes, dimension) of order 1 or 2.

        `outward` (facets,) is 1 or -1, the factor on each right-hand normal.
        """
        count, width, dimension = nodes.shape
        order = 1 if width == len(cell.vertices) else 2
        kind, size = FACET_CELLS.index(cell.lagrange), order + 1
        shapes = combine_offsets(monomials(cell, order), nodes).reshape(count, size, size, 3)
        if dimension == 2:
            shapes[:, 0, 1, 2] = 1
        measures = measure(kind, nodes, shapes, np.ascontiguousarray(outward, float))
        flags = np.full(count, order == 2), np.full(count, cell.is_serendipity)
        return Facets(np.full(count, kind), shapes, *(measures + flags))

    @staticmethod
    def join(parts: Sequence["Facets"]) -> "Facets":
        if len({part.shapes.shape[1] for part in parts}) > 1:
            spares = ((0, 3 - part.shapes.shape[1]) for part in parts)
            parts = [
                replace(part, shapes=np.pad(part.shapes, [(0, 0), spare, spare, (0, 0)]))
                for part, spare in zip(parts, spares, strict=True)
            ]
        return Facets(*map(np.concatenate, zip(*map(_arrays, parts), strict=True)))

    def __len__(self) -> int:
        return len(self.kinds)

    def __getitem__(self, chosen: Ints | Bools) -> "Facets":
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Facets(*[each.take(rows, 0) for each in _arrays(self)])

    def shifted(self, shift: Floats) -> "Facets":
        moved = {name: getattr(self, name) + shift for name in ("corners", "boxes", "centres")}
        return replace(self, **moved)

    @cached_property
    def cells(self) -> tuple[Cell, ...]:
        """The reference cell of each kind."""
        return _SERENDIPITY_CELLS if np.count_nonzero(self.is_serendipity) else FACET_CELLS

    def node_counts(self, order: int) -> Ints:
        """The number of nodes on a facet of each kind."""
        return _node_counts(self.cells, order)

    @cached_property
    def largest_kind(self) -> int:
        return int(self.kinds.max(initial=0))

    def width(self, order: int) -> int:
        """The most nodes on one facet."""
        return int(self.node_counts(order)[self.largest_kind])

    @cached_property
    def has_curves(self) -> bool:
        return self.shapes.shape[1] > 2 and bool(self.is_curved.any())

    @cached_property
    def bulges(self) -> Floats:
        """(facets, 4, 3): from the middle of each chord of `rings` to the middle of its edge."""
        return edge_bulges(self.shapes, self.kinds)

    @cached_property
    def frames(self) -> Floats:
        """(facets, 2, 3): unit tangents, the first along the first edge, right-handed."""
        along = self.corners[:, 1] - self.corners[:, 0]
        along -= self.normals * np.einsum("fi,fi->f", along, self.normals)[:, None]
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        return np.stack([along, cross(self.normals, along)], axis=1)

    @cached_property
    def rings(self) -> Floats:
        """(facets, 4, 3): the corners in cyclic order."""
        if self.largest_kind > SEGMENT:
            return self.corners.take([0, 1, 3, 2], axis=1)
        return self.corners.take([0, 1, 1, 0], axis=1) + np.outer([0, 0, 1, 1], [0, 0, 1])

    @cached_property
    def distortion(self) -> float:
        """The largest of `distortions`."""
        return float(self.distortions.max(initial=0))


_arrays = attrgetter(*(each.name for each in fields(Facets)))


@dataclass(frozen=True)
class Samples:
    """Quadrature points, in rows that each lie on one facet.

    Attributes:
        facet: (rows,).
        local: (rows, points, 2) reference coordinates.
        rule: (rows, points) weights in the reference facet.
    """

    facets: Facets
    facet: Ints
    local: Floats
    rule: Floats

    def __getitem__(self, rows: Ints | Bools | slice) -> "Samples":
        return Samples(self.facets, self.facet[rows], self.local[rows], self.rule[rows])

    @cached_property
    def weights(self) -> Floats:
        """(rows, points): the measure that each point stands for."""
        return _weights(
            self.facets.shapes, self.facets.distortions, self.facet, self.local, self.rule
        )

    @property
    def points(self) -> Floats:
        """(rows, points, 3)."""
        return _points(self.facets.shapes, self.facets.corners, self.facet, self.local)

    @property
    def normals(self) -> Floats:
        """(rows, points, 3), outward."""
        return _normals(self.facets.shapes, self.facets.normals, self.facet, self.local)

    def basis(self, order: int) -> Floats:
        """(rows, points, nodes). A triangle among quads is padded with zeros."""
        return self.table(order)[..., : self.facets.width(order)]

    def table(self, order: int) -> Floats:
        """`basis` with the spare functions that `add_moments` needs."""
        facets = self.facets
        return tabulate(
            facets.cells, order, facets.largest_kind, facets.kinds[self.facet], self.local
        )


def whole_samples(facets: Facets, chosen: Ints, degree: int | None) -> Samples:
    """A rule of this degree on each of the `chosen` facets, or with None the graded one."""
    kinds = facets.kinds[chosen]
    cells = {kind: FACET_CELLS[kind] for kind in np.unique(kinds)}
    rules = {
        k: graded_rule(c) if degree is None else c.quadrature(degree) for k, c in cells.items()
    }
    width = max((len(weights) for _, weights in rules.values()), default=1)
    local, rule = np.full((3, width, 2), 0.25), np.zeros((3, width))
    for kind, (points, weights) in rules.items():
        local[kind, : len(weights)], rule[kind, : len(weights)] = pad_columns(points, 2, 0), weights
    return Samples(facets, chosen, local[kinds], rule[kinds])


@cache
def _node_counts(cells: tuple[Cell, ...], order: int) -> Ints:
    return np.array([len(cell.nodes(order)) for cell in cells])


@inlined
def _terms(c: Floats, f: int, x: int) -> tuple[float, ...]:
    """The nine coefficients of one coordinate of a facet, from all shapes `c`."""
    if c.shape[1] == 2:
        return 0.0, c[f, 0, 1, x], 0.0, c[f, 1, 0, x], c[f, 1, 1, x], 0.0, 0.0, 0.0, 0.0
    return (
        *(0.0, c[f, 0, 1, x], c[f, 0, 2, x]),
        *(c[f, 1, 0, x], c[f, 1, 1, x], c[f, 1, 2, x]),
        *(c[f, 2, 0, x], c[f, 2, 1, x], c[f, 2, 2, x]),
    )


@inlined
def _coordinate(terms: tuple[float, ...], s: float, t: float) -> tuple[float, float, float]:
    """Its value, and its derivatives by s and by t."""
    a = terms[0] + t * (terms[1] + t * terms[2])
    b = terms[3] + t * (terms[4] + t * terms[5])
    c = terms[6] + t * (terms[7] + t * terms[8])
    d = terms[1] + s * (terms[4] + s * terms[7])
    e = terms[2] + s * (terms[5] + s * terms[8])
    return a + s * (b + s * c), b + 2 * s * c, d + 2 * t * e


@inlined
def _area_vector(shape: Any, s: float, t: float) -> tuple[float, float, float]:
    """The cross product of the tangents, from the `_terms` of each coordinate."""
    x, y, z = _coordinate(shape[0], s, t), _coordinate(shape[1], s, t), _coordinate(shape[2], s, t)
    return y[1] * z[2] - z[1] * y[2], z[1] * x[2] - x[1] * z[2], x[1] * y[2] - y[1] * x[2]


@kernel("f8[:, :, ::1](f8[:, :, :, ::1], f8[:, :, :], i8[::1], f8[:, :, ::1])")
def _points(shapes: Floats, corners: Floats, facet: Ints, local: Floats) -> Floats:
    points = np.empty((len(local), local.shape[1], 3))
    for row, f in enumerate(facet):
        for x in range(3):
            terms, origin = _terms(shapes, f, x), corners[f, 0, x]
            for p in range(local.shape[1]):
                points[row, p, x] = _coordinate(terms, local[row, p, 0], local[row, p, 1])[0]
            for p in range(local.shape[1]):  # apart, so that a far origin rounds only once
                points[row, p, x] += origin
    return points


@kernel("f8[:, ::1](f8[:, :, :, ::1], f8[::1], i8[::1], f8[:, :, ::1], f8[:, ::1])")
def _weights(
    shapes: Floats, distortions: Floats, facet: Ints, local: Floats, rule: Floats
) -> Floats:
    weights = np.empty(rule.shape)
    for row, f in enumerate(facet):
        shape = _terms(shapes, f, 0), _terms(shapes, f, 1), _terms(shapes, f, 2)
        if distortions[f] < AFFINE:
            x, y, z = _area_vector(shape, 0.5, 0.5)
            jacobian = np.sqrt(x * x + y * y + z * z)
            for p in range(local.shape[1]):
                weights[row, p] = rule[row, p] * jacobian
            continue
        for p in range(local.shape[1]):
            x, y, z = _area_vector(shape, local[row, p, 0], local[row, p, 1])
            weights[row, p] = rule[row, p] * np.sqrt(x * x + y * y + z * z)
    return weights


@kernel("f8[:, :, ::1](f8[:, :, :, ::1], f8[:, ::1], i8[::1], f8[:, :, ::1])")
def _normals(shapes: Floats, outward: Floats, facet: Ints, local: Floats) -> Floats:
    normals = np.empty((len(local), local.shape[1], 3))
    for row, f in enumerate(facet):
        shape = _terms(shapes, f, 0), _terms(shapes, f, 1), _terms(shapes, f, 2)
        for p in range(local.shape[1]):
            x, y, z = _area_vector(shape, local[row, p, 0], local[row, p, 1])
            facing = x * outward[f, 0] + y * outward[f, 1] + z * outward[f, 2]
            scale = (1.0 if facing > 0 else -1.0) / np.sqrt(x * x + y * y + z * z)
            normals[row, p, 0], normals[row, p, 1] = x * scale, y * scale
            normals[row, p, 2] = z * scale
    return normals
