"""Clipping of facets whose edges are parabolas.

Sutherland and Hodgman's method carries over: each own edge cuts the other facet's loop, and
where that leaves, the loop follows the own edge until it comes back. A loop is an array
(edges, 4): where each edge starts, and its bulge, from the middle of its chord to its own middle.
"""

import numpy as np

from ddmortar.arrays import Floats, Ints
from ddmortar.fem.facets import Facets
from ddmortar.parallel.compiled import helper, inlined, kernel

_EDGES = 96  # room for a loop
_STEPS = 12  # along an edge, in the search for crossings
_ON_EDGE = 1e-12  # of its length
_ROUND_OFF = 1e-11  # of a facet's area
_QUARTER_POINT = 0.24  # a mid-side node that is further along its chord would fold the edge


def clip_curved(
    own: Facets, other: Facets, own_facet: Ints, other_facet: Ints
) -> tuple[Ints, Ints, Floats, Floats, Floats, Ints]:
    """The arrays of `Overlaps`, for the candidate pairs that do intersect."""
    areas, room = np.zeros(len(own_facet)), 4 * len(own_facet) + _EDGES
    while True:
        triangles, pair = np.empty((room, 4, 2)), np.empty(room, np.int64)
        used = _clip(
            *(own_facet, own.rings, own.bulges, own.frames, own.areas),
            *(other_facet, other.rings, other.bulges),
            *(areas, triangles, pair),
        )
        if used <= room:
            break
        room = used
    kept = areas > 0
    triangles, pair = triangles[:used].copy(), (np.cumsum(kept) - 1)[pair[:used]]
    here, there = own_facet[kept], other_facet[kept]
    gaps = _gaps_of_planes(
        *(here, own.corners, own.frames, own.centres, own.normals),
        *(there, other.centres, other.normals, triangles, pair),
    )
    return here, there, areas[kept], gaps, triangles, pair


@kernel(
    "f8[:, ::1](i8[::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8[:, ::1],"
    " i8[::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1], i8[::1])"
)
def _gaps_of_planes(
    here: Ints,
    corners: Floats,
    frames: Floats,
    centres: Floats,
    normals: Floats,
    there: Ints,
    other_centres: Floats,
    other_normals: Floats,
    triangles: Floats,
    pair_of: Ints,
) -> Floats:
    """(pairs, 2): the least and the greatest, over the corners of each pair's intersection."""
    gaps = np.empty((len(here), 2))
    gaps[:, 0], gaps[:, 1] = np.inf, -np.inf
    for row, pair in enumerate(pair_of):
        a, b = here[pair], there[pair]
        height = facing = lift = 0.0
        for x in range(3):
            along = triangles[row, 1, 0] * frames[a, 0, x] + triangles[row, 1, 1] * frames[a, 1, x]
            height += (other_centres[b, x] - corners[a, 0, x] - along) * other_normals[b, x]
            facing += normals[a, x] * other_normals[b, x]
            lift += (centres[a, x] - corners[a, 0, x]) * normals[a, x]
        gap = height / facing - lift
        gaps[pair, 0], gaps[pair, 1] = min(gaps[pair, 0], gap), max(gaps[pair, 1], gap)
    return gaps


@inlined
def _next(edge: int, count: int) -> int:
    return edge + 1 if edge + 1 < count else 0


@inlined
def _project(
    rings: Floats, bulges: Floats, f: int, origins: Floats, frames: Floats, own: int, loop: Floats
) -> int:
    """Facet f's loop in the frame of `own`, counter-clockwise; returns how many edges it has."""
    count = 3
    for x in range(3):
        count = 4 if rings[f, 2, x] != rings[f, 3, x] else count
    for edge in range(count):
        source = 3 if edge == count - 1 else edge
        for axis in range(2):
            start = bulge = 0.0
            for x in range(3):
                start += (rings[f, source, x] - origins[own, 0, x]) * frames[own, axis, x]
                bulge += bulges[f, source, x] * frames[own, axis, x]
            loop[edge, axis], loop[edge, 2 + axis] = start, bulge
    if _area(loop, count) < 0:
        for axis in range(2):
            last = count - 1
            loop[1, axis], loop[last, axis] = loop[last, axis], loop[1, axis]
            for edge in range(count // 2):
                mirror, at = last - edge, 2 + axis
                loop[edge, at], loop[mirror, at] = loop[mirror, at], loop[edge, at]
    return count


@inlined
def _area(loop: Floats, count: int) -> float:
    area = 0.0
    for edge in range(count):
        after = _next(edge, count)
        x, y = loop[after, 0] - loop[edge, 0], loop[after, 1] - loop[edge, 1]
        area += (loop[edge, 0] * y - loop[edge, 1] * x) / 2
        area += 2 / 3 * (loop[edge, 2] * y - loop[edge, 3] * x)
    return area


@inlined
def _point(loop: Floats, edge: int, after: int, t: float) -> tuple[float, float]:
    bump = 4 * t * (1 - t)
    return (
        loop[edge, 0] + t * (loop[after, 0] - loop[edge, 0]) + bump * loop[edge, 2],
        loop[edge, 1] + t * (loop[after, 1] - loop[edge, 1]) + bump * loop[edge, 3],
    )


@inlined
def _locate(blade: Floats, x: float, y: float) -> tuple[float, float]:
    """A point's parameter along a cutting edge, and how far inside it lies, in lengths of that.

    `blade` holds the edge's start, its chord over its squared length, and its bulge in those units.
    Past its ends the edge goes on along its tangents.
    """
    u = (x - blade[0]) * blade[2] + (y - blade[1]) * blade[3]
    v = (y - blade[1]) * blade[2] - (x - blade[0]) * blade[3] + _ON_EDGE
    along, across = 4 * blade[4], 4 * blade[5]
    if u < 0:
        return u / (1 + along), v - across * u / (1 + along)
    if u > 1:
        return 1 + (u - 1) / (1 - along), v + across * (u - 1) / (1 - along)
    t = 2 * u / (1 + along + np.sqrt((1 + along) ** 2 - 4 * along * u))
    return t, v - across * t * (1 - t)


@inlined
def _depth(blade: Floats, loop: Floats, edge: int, after: int, t: float) -> float:
    x, y = _point(loop, edge, after, t)
    return float(_locate(blade, x, y)[1])


@inlined
def _aim(window: Floats, side: int, sides: int, blade: Floats, chord: Floats) -> None:
    """Fill in the `blade` and the `chord` of one side of a window."""
    for x in range(2):
        blade[x], chord[x] = window[side, x], window[_next(side, sides), x] - window[side, x]
    square = chord[0] ** 2 + chord[1] ** 2
    blade[2], blade[3] = chord[0] / square, chord[1] / square
    along = window[side, 2] * blade[2] + window[side, 3] * blade[3]
    blade[4] = min(max(along, -_QUARTER_POINT), _QUARTER_POINT)
    blade[5] = window[side, 3] * blade[2] - window[side, 2] * blade[3]


@inlined
def _side_of(blades: Floats, side: int, loop: Floats, count: int) -> int:
    """1 if a loop lies plainly inside a cutting edge, -1 if outside, and else 0.

    The loop lies among its control points, and the edge within a band along its chord.
    """
    low, high, beyond = np.inf, -np.inf, 0.0
    for edge in range(count):
        after = _next(edge, count)
        for middle in (0.0, 0.5):
            x = loop[edge, 0] + middle * (loop[after, 0] - loop[edge, 0] + 4 * loop[edge, 2])
            y = loop[edge, 1] + middle * (loop[after, 1] - loop[edge, 1] + 4 * loop[edge, 3])
            x, y = x - blades[side, 0], y - blades[side, 1]
            u, v = (
                x * blades[side, 2] + y * blades[side, 3],
                y * blades[side, 2] - x * blades[side, 3],
            )
            low, high, beyond = min(low, v), max(high, v), max(beyond, -u, u - 1)
    middle = blades[side, 5]
    end = -4 * middle * beyond / (1 - 4 * abs(blades[side, 4]))
    return int(low > max(middle, end)) - int(high < min(middle, end) + _ON_EDGE)


@helper
def _crossing(
    blade: Floats, loop: Floats, edge: int, after: int, low: float, high: float, a: float, b: float
) -> float:
    """Between depths `a` at `low` and `b` at `high`, by the Illinois variant of regula falsi."""
    for _ in range(60):
        t = (low * b - high * a) / (b - a)
        depth = _depth(blade, loop, edge, after, t)
        if abs(depth) < 1e-15:
            break
        low, a = (high, b) if depth * b < 0 else (low, a / 2)
        high, b = t, depth
    return t


@inlined
def _append(loop: Floats, count: int, x: float, y: float, s: float, t: float) -> int:
    loop[count, 0], loop[count, 1], loop[count, 2], loop[count, 3] = x, y, s, t
    return min(count + 1, _EDGES - 1)


@helper
def _inner_arcs(blade: Floats, loop: Floats, count: int, arcs: Floats) -> int:
    """The arcs of a loop inside an edge. Where it leaves, an arc has NaN for its bulge."""
    kept = 0
    for edge in range(count):
        after, start = _next(edge, count), 0.0
        # An edge's end is judged as the next one's start, so that both agree.
        depth, last = _depth(blade, loop, edge, after, 0.0), _depth(blade, loop, after, after, 0.0)
        inside = depth >= 0
        length = abs(loop[after, 0] - loop[edge, 0]) + abs(loop[after, 1] - loop[edge, 1])
        bends = 2 * (abs(loop[edge, 2]) + abs(loop[edge, 3])) + 8 * abs(blade[5]) * length
        bends *= abs(blade[2]) + abs(blade[3])
        is_plain = bends < _ON_EDGE or (depth * last > 0 and min(abs(depth), abs(last)) > bends)
        steps = 1 if is_plain else _STEPS
        for step in range(1, steps + 2):
            is_end, high, before = step > steps, min(step / steps, 1.0), depth
            if not is_end:
                depth = last if step == steps else _depth(blade, loop, edge, after, high)
                if (depth >= 0) == inside:
                    continue
                high = _crossing(blade, loop, edge, after, high - 1 / steps, high, before, depth)
            if inside:
                x, y = _point(loop, edge, after, start)
                share = (high - start) ** 2
                kept = _append(arcs, kept, x, y, share * loop[edge, 2], share * loop[edge, 3])
                if not is_end:
                    x, y = _point(loop, edge, after, high)
                    kept = _append(arcs, kept, x, y, np.nan, np.nan)
            inside, start = not inside, high
    return kept


@helper
def _close(blade: Floats, chord: Floats, arcs: Floats, count: int, loop: Floats) -> int:
    """Join the arcs along the cutting edge, which bends only between its own ends."""
    kept = 0
    for arc in range(count):
        x, y = arcs[arc, 0], arcs[arc, 1]
        if not np.isnan(arcs[arc, 2]):
            kept = _append(loop, kept, x, y, arcs[arc, 2], arcs[arc, 3])
            continue
        after = _next(arc, count)
        leaves, returns = _locate(blade, x, y)[0], _locate(blade, arcs[after, 0], arcs[after, 1])[0]
        first, last = min(max(leaves, 0.0), 1.0), min(max(returns, 0.0), 1.0)
        if first != last and first != leaves:
            kept = _append(loop, kept, x, y, 0.0, 0.0)
            x, y = blade[0] + first * chord[0], blade[1] + first * chord[1]
        along, across = blade[4] * (last - first) ** 2, blade[5] * (last - first) ** 2
        s, t = along * chord[0] - across * chord[1], along * chord[1] + across * chord[0]
        kept = _append(loop, kept, x, y, s, t)
        if first != last and last != returns:
            x, y = blade[0] + last * chord[0], blade[1] + last * chord[1]
            kept = _append(loop, kept, x, y, 0.0, 0.0)
    return kept


@kernel(
    "i8(i8[::1], f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1], f8[::1],"
    " i8[::1], f8[:, :, ::1], f8[:, :, ::1], f8[::1], f8[:, :, ::1], i8[::1])"
)
def _clip(
    own: Ints,
    rings: Floats,
    bulges: Floats,
    frames: Floats,
    own_areas: Floats,
    other: Ints,
    other_rings: Floats,
    other_bulges: Floats,
    areas: Floats,
    triangles: Floats,
    pair_of: Ints,
) -> int:
    """Store as many triangles as fit, and return how many there are."""
    window, loop, arcs = np.empty((4, 4)), np.empty((_EDGES, 4)), np.empty((_EDGES, 4))
    blades, chords, used, sides = np.empty((4, 6)), np.empty((4, 2)), 0, 0
    for pair in range(len(own)):
        a, b = own[pair], other[pair]
        if not pair or a != own[pair - 1]:
            sides = _project(rings, bulges, a, rings, frames, a, window)
            for side in range(sides):
                _aim(window, side, sides, blades[side], chords[side])
        count, cuts = _project(other_rings, other_bulges, b, rings, frames, a, loop), 0
        for side in range(sides):
            place = _side_of(blades, side, loop, count)
            count, cuts = count * (place >= 0), cuts | (place == 0) << side
        for side in range(sides):
            if count and cuts >> side & 1:
                blade = blades[side]
                count = _close(
                    blade, chords[side], arcs, _inner_arcs(blade, loop, count, arcs), loop
                )
        area = _area(loop, count)
        if area <= _ROUND_OFF * own_areas[a]:
            continue
        areas[pair] = area
        middle = 0.0, 0.0
        for edge in range(count):
            middle = middle[0] + loop[edge, 0] / count, middle[1] + loop[edge, 1] / count
        for edge in range(count):
            if used < len(triangles):
                for x in range(2):
                    triangles[used, 0, x] = middle[x]
                    triangles[used, 1, x] = loop[edge, x]
                    triangles[used, 2, x] = loop[_next(edge, count), x]
                    triangles[used, 3, x] = loop[edge, 2 + x]
                pair_of[used] = pair
            used += 1
    return used
