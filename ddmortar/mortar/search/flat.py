"""Kernels in the plane of a facet: clipping by straight edges, and matching points on two facets.

Helpers take whole arrays and an index, since each view of an array costs a count of references.
"""

from typing import Any

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.parallel.compiled import inlined, kernel

_ROUND_OFF = 1e-14  # of a facet's area
_GRAZING = 2e-15  # of it: a facet that reaches no further over an edge leaves less than that
_MOST_TRIANGLES = 6  # two quads meet in an octagon at most
_LAST_STEP = 1e-9  # of Newton's method, whose error is then about the square of this

Frame = Any  # two unit tangents, as tuples of three
Terms = Any  # the nine coefficients of a biquadratic, as a tuple


@inlined
def _frame(corners: Floats, normals: Floats, facet: int) -> Frame:
    """The first tangent runs along the facet's first edge."""
    a, b, c = normals[facet, 0], normals[facet, 1], normals[facet, 2]
    x = corners[facet, 1, 0] - corners[facet, 0, 0]
    y = corners[facet, 1, 1] - corners[facet, 0, 1]
    z = corners[facet, 1, 2] - corners[facet, 0, 2]
    along = x * a + y * b + z * c
    x, y, z = x - along * a, y - along * b, z - along * c
    length = np.sqrt(x * x + y * y + z * z)
    x, y, z = x / length, y / length, z / length
    return (x, y, z), (b * z - c * y, c * x - a * z, a * y - b * x)


@inlined
def _offset(points: Floats, row: int, point: int, corners: Floats, facet: int) -> Any:
    """Of points[row, point] from the facet's first corner."""
    return (
        points[row, point, 0] - corners[facet, 0, 0],
        points[row, point, 1] - corners[facet, 0, 1],
        points[row, point, 2] - corners[facet, 0, 2],
    )


@inlined
def _ring_offset(
    others: Floats, other: int, place: int, is_2d: bool, corners: Floats, facet: int
) -> Any:
    """The same for a point of `Facets.rings`, from the corners `others`."""
    corner = (place ^ place >> 1) & (1 if is_2d else 3)
    x, y, z = _offset(others, other, np.uint64(corner), corners, facet)
    return x, y, z + (is_2d and place > 1)


@inlined
def _dot(a: Any, b: Any) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@inlined
def _cross(p: Floats, a: int, b: int, x: float, y: float) -> float:
    """Twice the signed area of the triangle p[a], p[b], (x, y)."""
    return (p[b, 0] - p[a, 0]) * (y - p[a, 1]) - (p[b, 1] - p[a, 1]) * (x - p[a, 0])


@inlined
def _cutting_edges(window: Floats, sense: float, polygon: Floats, least: float) -> int:
    """A bit for each edge with a corner of the quad `polygon` outside, or -1 if all are."""
    cuts = 0
    for edge in range(4):
        after, low, high = (edge + 1) & 3, np.inf, -np.inf
        for corner in range(4):
            inside = sense * _cross(window, edge, after, polygon[corner, 0], polygon[corner, 1])
            low, high = min(low, inside), max(high, inside)
        if low < 0 and high <= least:
            return -1
        cuts |= (low < 0) << edge
    return cuts


@inlined
def _clip_by_edge(
    window: Floats, edge: int, sense: float, polygon: Floats, start: int, count: int
) -> int:
    """One step of Sutherland and Hodgman, Reentrant polygon clipping.

    The `count` corners from `start` on are clipped into the rows after them. Returns how many.
    """
    kept, last = start + count, np.uint64(start + count - 1)
    x, y = polygon[last, 0], polygon[last, 1]
    before = sense * _cross(window, edge, (edge + 1) & 3, x, y)
    for corner in range(np.uint64(start), np.uint64(start + count)):
        s, t = polygon[corner, 0], polygon[corner, 1]
        inside = sense * _cross(window, edge, (edge + 1) & 3, s, t)
        if ((before < 0) & (inside > 0)) | ((inside < 0) & (before > 0)):
            share, at = before / (before - inside), np.uint64(kept)
            polygon[at, 0], polygon[at, 1] = x + share * (s - x), y + share * (t - y)
            kept += 1
        polygon[np.uint64(kept), 0], polygon[np.uint64(kept), 1] = s, t
        kept += inside >= 0
        before, x, y = inside, s, t
    return kept - start - count


@kernel(
    "Tuple((i8[::1], f8[::1], f8[:, ::1], f8[:, :, ::1], i8[::1]))"
    "(i8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1],"
    " i8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1], b1)"
)
def clip_flat(
    own: Ints,
    corners: Floats,
    centres: Floats,
    normals: Floats,
    windows: Floats,
    other: Ints,
    other_corners: Floats,
    other_centres: Floats,
    other_normals: Floats,
    is_2d: bool,
) -> tuple[Ints, Floats, Floats, Floats, Ints]:
    """The candidates that intersect, and their areas, gaps, triangles and pairs as in Overlaps.

    Unless `windows` is empty, it has a ring for each pair that stands for its own facet's.
    """
    kept, areas, gaps = np.empty(len(own), np.int64), np.empty(len(own)), np.empty((len(own), 2))
    # Pages that are never written cost nothing.
    room = _MOST_TRIANGLES * len(own)
    triangles, pair_of = np.empty((room, 4, 2)), np.empty(room, np.int64)
    window, polygon = np.empty((4, 2)), np.zeros((128, 2))
    found = used = 0
    frame, whole = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0)), 0.0
    for pair in range(len(own)):
        a, b = own[pair], other[pair]
        if not pair or a != own[pair - 1] or len(windows):
            frame = _frame(corners, normals, a)
            for corner in range(4):
                offset = _ring_offset(corners, a, corner, is_2d, corners, a)
                if len(windows):
                    offset = _offset(windows, pair, corner, corners, a)
                window[corner, 0], window[corner, 1] = (
                    _dot(offset, frame[0]),
                    _dot(offset, frame[1]),
                )
            whole = _cross(window, 0, 1, window[2, 0], window[2, 1])
            whole += _cross(window, 0, 2, window[3, 0], window[3, 1])
        for corner in range(4):
            offset = _ring_offset(other_corners, b, corner, is_2d, corners, a)
            polygon[corner, 0], polygon[corner, 1] = _dot(offset, frame[0]), _dot(offset, frame[1])
        start, count, sense = 0, 4, np.sign(whole)
        cuts = _cutting_edges(window, sense, polygon, _GRAZING * abs(whole))
        if cuts < 0 or not whole:
            continue
        for edge in range(4):
            if cuts >> edge & 1 and count:
                start, count = (
                    start + count,
                    _clip_by_edge(window, edge, sense, polygon, start, count),
                )

        first, total = used, 0.0
        for corner in range(start + 1, start + count - 1):
            area = _cross(polygon, start, corner, polygon[corner + 1, 0], polygon[corner + 1, 1])
            area, turn = abs(area), int(area < 0)
            if area > _ROUND_OFF * abs(whole) and used - first < _MOST_TRIANGLES:
                for x in range(2):
                    triangles[used, 0, x] = polygon[start, x]
                    triangles[used, 1 + turn, x] = polygon[corner, x]
                    triangles[used, 2 - turn, x] = polygon[corner + 1, x]
                    triangles[used, 3, x] = 0
                pair_of[used] = found
                total += area / 2
                used += 1
        if used == first:
            continue

        # The gap between the two planes is linear in the frame's coordinates.
        facing = height = lift = slope_s = slope_t = 0.0
        for x in range(3):
            facing += normals[a, x] * other_normals[b, x]
            height += (other_centres[b, x] - corners[a, 0, x]) * other_normals[b, x]
            lift += (centres[a, x] - corners[a, 0, x]) * normals[a, x]
            slope_s += frame[0][x] * other_normals[b, x]
            slope_t += frame[1][x] * other_normals[b, x]
        least, greatest = np.inf, -np.inf
        for corner in range(start, start + count):
            gap = height - slope_s * polygon[corner, 0] - slope_t * polygon[corner, 1]
            least, greatest = min(least, gap), max(greatest, gap)
        least, greatest = least / facing - lift, greatest / facing - lift
        least, greatest = min(least, greatest), max(least, greatest)
        kept[found], areas[found], gaps[found, 0], gaps[found, 1] = pair, total, least, greatest
        found += 1
    by_pair = kept[:found], areas[:found].copy(), gaps[:found].copy()
    return (*by_pair, triangles[:used].copy(), pair_of[:used].copy())


@inlined
def _term(shapes: Floats, facet: int, i: int, j: int, tangent: Any) -> float:
    vector = shapes[facet, i, j, 0], shapes[facet, i, j, 1], shapes[facet, i, j, 2]
    return float(_dot(vector, tangent))


@inlined
def _terms(shapes: Floats, f: int, tangent: Any, constant: float) -> Terms:
    """Of a facet's coordinate along a tangent."""
    if shapes.shape[1] == 2:
        by_t, by_s = _term(shapes, f, 0, 1, tangent), _term(shapes, f, 1, 0, tangent)
        return constant, by_t, 0.0, by_s, _term(shapes, f, 1, 1, tangent), 0.0, 0.0, 0.0, 0.0
    return (
        *(constant, _term(shapes, f, 0, 1, tangent), _term(shapes, f, 0, 2, tangent)),
        *(_term(shapes, f, 1, 0, tangent), _term(shapes, f, 1, 1, tangent)),
        *(_term(shapes, f, 1, 2, tangent), _term(shapes, f, 2, 0, tangent)),
        *(_term(shapes, f, 2, 1, tangent), _term(shapes, f, 2, 2, tangent)),
    )


@inlined
def _evaluate(terms: Terms, s: float, t: float) -> tuple[float, float, float]:
    """A biquadratic, and its derivatives."""
    a = terms[0] + t * (terms[1] + t * terms[2])
    b = terms[3] + t * (terms[4] + t * terms[5])
    c = terms[6] + t * (terms[7] + t * terms[8])
    d = terms[1] + s * (terms[4] + s * terms[7])
    e = terms[2] + s * (terms[5] + s * terms[8])
    return a + s * (b + s * c), b + 2 * s * c, d + 2 * t * e


@inlined
def _is_affine(u: Terms, v: Terms) -> bool:
    bend = abs(u[2]) + abs(u[4]) + abs(u[5]) + abs(u[6]) + abs(u[7]) + abs(u[8])
    bend += abs(v[2]) + abs(v[4]) + abs(v[5]) + abs(v[6]) + abs(v[7]) + abs(v[8])
    size = abs(u[1]) + abs(v[1]) + abs(u[3]) + abs(v[3])
    return bool(bend * size < 1e-12 * abs(u[1] * v[3] - v[1] * u[3]))


@inlined
def _place_affinely(
    u: Terms, v: Terms, triangles: Floats, row: int, points: Floats, local: Floats
) -> float:
    """Fill in local[row] for a straight triangle. Returns twice its area in the reference facet."""
    inverse = 1 / (u[3] * v[1] - u[1] * v[3])
    s_x, s_y, t_x, t_y = v[1] * inverse, -u[1] * inverse, -v[3] * inverse, u[3] * inverse
    x, y = triangles[row, 0, 0], triangles[row, 0, 1]
    x_p, y_p = triangles[row, 1, 0] - x, triangles[row, 1, 1] - y
    x_q, y_q = triangles[row, 2, 0] - x, triangles[row, 2, 1] - y
    s, t = s_x * (x - u[0]) + s_y * (y - v[0]), t_x * (x - u[0]) + t_y * (y - v[0])
    s_p, t_p = s_x * x_p + s_y * y_p, t_x * x_p + t_y * y_p
    s_q, t_q = s_x * x_q + s_y * y_q, t_x * x_q + t_y * y_q
    for point in range(len(points)):
        p, q = points[point, 0], points[point, 1]
        local[row, point, 0], local[row, point, 1] = s + p * s_p + q * s_q, t + p * t_p + q * t_q
    return (x_p * y_q - y_p * x_q) * abs(inverse)


@inlined
def _invert(u: Terms, v: Terms, count: int, xs: Floats, ys: Floats, ss: Floats, ts: Floats) -> None:
    """Fill in where (u, v) takes the values (xs, ys). All points step together, in vector lanes."""
    is_affine = _is_affine(u, v)
    for p in range(count):
        ss[p] = ts[p] = 0.4
    for _ in range(20):
        moving = 0
        for p in range(count):
            s, t = ss[p], ts[p]
            x, x_s, x_t = _evaluate(u, s, t)
            y, y_s, y_t = _evaluate(v, s, t)
            inverse = 1 / (x_s * y_t - x_t * y_s)
            step_s = ((xs[p] - x) * y_t - (ys[p] - y) * x_t) * inverse
            step_t = ((ys[p] - y) * x_s - (xs[p] - x) * y_s) * inverse
            ss[p], ts[p] = min(max(s + step_s, -0.5), 1.5), min(max(t + step_t, -0.5), 1.5)
            moving += abs(step_s) + abs(step_t) > _LAST_STEP
        if is_affine or not moving:
            break


@kernel(
    "Tuple((f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1]))(f8[:, :, ::1],"
    " i8[::1], f8[:, :, ::1], f8[:, :, :, ::1], f8[:, ::1],"
    " i8[::1], f8[:, :, ::1], f8[:, :, :, ::1], f8[:, ::1], f8[::1])"
)
def match_points(
    triangles: Floats,
    own: Ints,
    corners: Floats,
    shapes: Floats,
    normals: Floats,
    other: Ints,
    other_corners: Floats,
    other_shapes: Floats,
    points: Floats,
    weights: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Reference coordinates on both facets, and weights in the own reference facet."""
    count = len(points)
    here, there = np.empty((len(own), count, 2)), np.empty((len(own), count, 2))
    rule = np.empty((len(own), count))
    # The triangles of a pair go together, so that the loops over points are long.
    room = _MOST_TRIANGLES * count
    xs, ys, areas = np.empty(room), np.empty(room), np.empty(room)
    ss, ts = np.empty(room), np.empty(room)
    all_here, all_there, all_rule = here.reshape(-1), there.reshape(-1), rule.reshape(-1)
    ps, qs, row = points[:, 0].copy(), points[:, 1].copy(), 0
    first = second = 0.0, 0.0, 0.0
    u = v = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    while row < len(own):
        a, b, start, used = own[row], other[row], row * count, 0
        if not row or a != own[row - 1]:
            first, second = _frame(corners, normals, a)
            u, v = _terms(shapes, a, first, 0.0), _terms(shapes, a, second, 0.0)
        offset = _offset(other_corners, b, 0, corners, a)
        other_u = _terms(other_shapes, b, first, _dot(offset, first))
        other_v = _terms(other_shapes, b, second, _dot(offset, second))
        if _is_affine(u, v) and _is_affine(other_u, other_v):
            while row < len(own) and own[row] == a and other[row] == b:
                area = _place_affinely(u, v, triangles, row, points, here)
                _place_affinely(other_u, other_v, triangles, row, points, there)
                for point in range(count):
                    rule[row, point] = weights[point] * area
                row += 1
            continue

        while row < len(own) and own[row] == a and other[row] == b and used < room:
            x, y = triangles[row, 0, 0], triangles[row, 0, 1]
            x_p, y_p = triangles[row, 1, 0] - x, triangles[row, 1, 1] - y
            x_q, y_q = triangles[row, 2, 0] - x, triangles[row, 2, 1] - y
            x_pq, y_pq = 4 * triangles[row, 3, 0], 4 * triangles[row, 3, 1]
            area = x_p * y_q - y_p * x_q
            with_p, with_q = x_p * y_pq - y_p * x_pq, y_q * x_pq - x_q * y_pq
            for point in range(count):
                p, q, at = ps[point], qs[point], np.uint64(used + point)
                xs[at] = x + p * x_p + q * x_q + p * q * x_pq
                ys[at] = y + p * y_p + q * y_q + p * q * y_pq
                areas[at] = weights[point] * (area + p * with_p + q * with_q)
            row, used = row + 1, used + count

        _invert(u, v, used, xs, ys, ss, ts)
        for p in range(used):
            _, x_s, x_t = _evaluate(u, ss[p], ts[p])
            _, y_s, y_t = _evaluate(v, ss[p], ts[p])
            all_rule[np.uint64(start + p)] = areas[p] / abs(x_s * y_t - x_t * y_s)
        _interleave(ss, ts, used, all_here, start)
        _invert(other_u, other_v, used, xs, ys, ss, ts)
        _interleave(ss, ts, used, all_there, start)
    return here, there, rule


@inlined
def _interleave(ss: Floats, ts: Floats, count: int, local: Floats, start: int) -> None:
    for p in range(count):
        local[np.uint64(2 * (start + p))], local[np.uint64(2 * (start + p) + 1)] = ss[p], ts[p]
