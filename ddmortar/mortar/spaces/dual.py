"""Dual multipliers: each is orthogonal to the function of every other carrying node.

On a whole facet they are D M^-1 phi, and a node without a multiplier hands its function to the
others: Kim et al., section 4.1, and Lamichhane and Wohlmuth, Biorthogonal bases with local support
and approximation properties. That loses polynomials on triangles above order 1, on eight-node
quads, on distorted facets and on partly tied ones. The loss is orthogonal to the carrying nodes'
functions, so it is added to the multipliers nearby, as in Oswald and Wohlmuth, On polynomial
reproduction of dual FE bases, and the non-mortar matrix stays diagonal.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools, Floats, Ints, offsets
from ddmortar.fem.facet_measures import QUAD, TRIANGLE
from ddmortar.mesh.cells import FACET_CELLS, INTERVAL, Cell
from ddmortar.mortar.spaces.base import Face, MultiplierSpace
from ddmortar.mortar.spaces.fitting import Gauges, best_facets, polynomials, read, shares
from ddmortar.parallel.compiled import kernel

_WHOLE = 0.99
_EXACT = 1e-11
# Over that of an edge, on an eight-node quad, where a corner's function has a negative integral.
# From 2 on, the correction leans on the edges' nodes, and multigrid is as fast as with nine nodes.
_CORNER_WEIGHT = 3


class Dual(MultiplierSpace):
    is_biorthogonal = True

    def functions(self, face: Face, carriers: Bools) -> Any:
        skin = face.skin
        width = skin.nodes.shape[1]
        kept = carriers[skin.nodes] & skin.is_node
        local, weights = _on_facets(face, kept)
        places = np.flatnonzero(kept)
        rows = (np.cumsum(carriers) - 1)[skin.nodes.take(places)]
        terms: Any = rows, places, np.ones(len(places))
        facet, shapes = np.arange(kept.size) // width, local.reshape(-1, width)
        # At order 1 they often sum to 1 already.
        if skin.order > 1 or np.abs(np.einsum("fij->fj", local) - skin.is_node).max() > _EXACT:
            by_row = places[rows.argsort(kind="stable")]
            more, on_facet, lost = _corrections(face, carriers, by_row, local, weights)
            terms = tuple(map(np.append, terms, more))
            facet, shapes = np.append(facet, on_facet), np.concatenate([shapes, lost])
        count = np.count_nonzero(carriers)
        return sparse.csr_matrix(_sum_shapes(*terms, facet, shapes, count), (count, kept.size))


def _corrections(
    face: Face, carriers: Bools, places: Ints, local: Floats, weights: Floats
) -> tuple[tuple[Ints, Ints, Floats], Ints, Floats]:
    """What restores the polynomials, as terms for `_sum_shapes`; and its new facets and shapes.

    The new shapes are numbered after those of `local`. `places` are the carriers' among the
    facets' nodes, node by node.
    """
    skin, (count, width) = face.skin, weights.shape
    nodes, own_weights = skin.nodes.take(places), weights.take(places)
    counts = np.bincount(nodes, minlength=len(carriers))[carriers]
    starts, row = offsets(counts), np.repeat(np.arange(len(counts)), counts)
    totals = np.bincount(row, own_weights)[row, None]

    # A polynomial's coefficient is its moment over the weight, on one facet or on them all.
    values = polynomials(face, np.arange(count)[:, None], skin.nodes) * skin.is_node[..., None]
    divisors = np.where(carriers[skin.nodes] & skin.is_node, weights, np.inf)[..., None]
    on_facets = values - local.swapaxes(1, 2) @ (face.masses @ values / divisors)
    facet, function = np.nonzero(np.einsum("fnk,fnk->fk", on_facets, on_facets) > _EXACT**2)

    # Around a node, the facets' coefficients differ from the common one.
    moments = face.masses.reshape(-1, width).take(places, axis=0) / totals
    columns = skin.nodes.take(places // width, axis=0).ravel()
    gauges = Gauges(width * starts, columns, moments.ravel())
    best = best_facets(face, carriers)[nodes]
    parts = read(face, gauges._replace(pointers=width * np.arange(len(places) + 1)), best)
    at_nodes = parts * (totals / own_weights[:, None])
    at_nodes -= np.add.reduceat(parts, starts[:-1]).take(row, axis=0)
    differs = np.flatnonzero(np.einsum("pk,pk->p", at_nodes, at_nodes) > _EXACT**2)

    wanted = np.concatenate([np.eye(values.shape[2])[function], at_nodes[differs]])
    rows, items, factors = shares(face, carriers, gauges, np.append(facet, best[differs]), wanted)
    shape = np.append(weights.size + np.arange(len(facet)), places[differs])
    return (rows, shape[items], factors), facet, on_facets[facet, :, function]


@kernel("Tuple((f8[::1], i4[::1], i4[::1]))(i8[::1], i8[::1], f8[::1], i8[::1], f8[:, ::1], i8)")
def _sum_shapes(
    rows: Ints, shape: Ints, factors: Floats, facet: Ints, shapes: Floats, count: int
) -> tuple[Floats, Ints, Ints]:
    """The arrays of CSR (count, facets * pieces), where each term adds a shape to one of `rows`.

    `shapes` (shapes, pieces) are coefficients, each on its `facet`.
    """
    starts, by_row = np.zeros(count + 2, np.int64), np.empty(len(rows), np.int64)
    for row in rows:
        starts[row + 2] += 1
    starts = np.cumsum(starts)
    for term, row in enumerate(rows):
        by_row[starts[row + 1]] = term
        starts[row + 1] += 1

    # Where each term goes: a row has one run of entries for each of its facets.
    width, used, to = shapes.shape[1], 0, np.empty(len(rows), np.uint64)
    ends, last_at = np.zeros(count + 1, np.int32), np.full(facet.max() + 1, -1)
    for row in range(count):
        for place in range(starts[row], starts[row + 1]):
            on = facet[shape[by_row[place]]]
            if last_at[on] < ends[row]:
                last_at[on], used = used, used + width
            to[by_row[place]] = last_at[on]
        ends[row + 1] = used

    data, columns = np.zeros(used), np.empty(used, np.int32)
    for term, own in enumerate(shape):
        start, factor, first = to[term], factors[term], facet[own] * width
        for piece in range(width):
            data[start + np.uint64(piece)] += factor * shapes[np.uint64(own), piece]
            columns[start + np.uint64(piece)] = first + piece
    return data, columns, ends


def _on_facets(face: Face, kept: Bools) -> tuple[Floats, Floats]:
    """The (facets, nodes, nodes) coefficients of each node's piece, and its integral with phi."""
    skin = face.skin
    kinds = skin.facets.kinds
    factors = _weight_factors(skin.facets.cells, skin.order, skin.facets.largest_kind)
    local, weights, changed = _weighted_inverses(
        face.masses, skin.is_node, kept, face.shares, kinds, factors, skin.order
    )
    if len(changed):
        patterns = np.column_stack([kinds[changed], kept[changed]]).astype(np.uint8)
        keys = patterns.view(f"V{patterns.shape[1]}").ravel().tolist()
        is_serendipity = skin.facets.cells[QUAD].is_serendipity
        handovers = np.array([_handover(is_serendipity, skin.order, each) for each in keys])
        local[changed] = handovers @ local[changed]
    return local, weights


@kernel(
    "Tuple((f8[:, :, ::1], f8[:, ::1], i8[::1]))"
    "(f8[:, :, :], b1[:, ::1], b1[:, ::1], f8[::1], i8[::1], f8[:, ::1], i8)"
)
def _weighted_inverses(
    masses: Floats,
    is_node: Bools,
    kept: Bools,
    shares: Floats,
    kinds: Ints,
    factors: Floats,
    order: int,
) -> tuple[Floats, Floats, Ints]:
    """Each facet's D M^-1 and D, by Gauss and Jordan's elimination.

    They are for the `kept` nodes, but on a whole facet for all. Also gives the facets where that
    makes a difference.
    """
    count, width = kept.shape
    local, weights = np.zeros((count, width, width)), np.zeros((count, width))
    nodes, sums = np.empty(width, np.uint64), np.empty(width)
    inverse, changed, changes = np.empty((width, width)), np.empty(count, np.int64), 0
    for f in range(count):
        is_whole, size, spare = shares[f] > _WHOLE, 0, False
        for node in range(width):
            nodes[size], is_active = node, is_node[f, node] if is_whole else kept[f, node]
            size, spare = size + is_active, spare | (is_active != kept[f, node])
        changed[changes] = f
        changes += spare
        for i in range(size):
            sums[i] = 0.0
            for j in range(size):
                inverse[i, j] = masses[f, nodes[i], nodes[j]]
                sums[i] += inverse[i, j]
            # On a sliver the functions are dependent to round-off; this keeps the inverse finite.
            inverse[i, i] += 0.0 if is_whole else 1e-13 * inverse[i, i] + 1e-300
        for k in range(size):
            reciprocal, inverse[k, k] = 1 / inverse[k, k], 1.0
            for j in range(size):
                inverse[k, j] *= reciprocal
            for i in range(size):
                if i != k:
                    factor, inverse[i, k] = inverse[i, k], 0.0
                    for j in range(size):
                        inverse[i, j] -= factor * inverse[k, j]

        # The papers' weights where they are positive; else ones that keep each piece about as
        # large as its node's function.
        is_classic = is_whole and (kinds[f] != TRIANGLE or order == 1)
        for i in range(size):
            weights[f, nodes[i]] = factors[kinds[f], nodes[i]] / inverse[i, i]
            is_classic &= sums[i] > 0.2 * weights[f, nodes[i]]
        for i in range(size):
            if is_classic:
                weights[f, nodes[i]] = sums[i]
            for j in range(size):
                local[f, nodes[i], nodes[j]] = weights[f, nodes[i]] * inverse[i, j]
    return local, weights, changed[:changes]


@cache
def _weight_factors(cells: tuple[Cell, ...], order: int, largest_kind: int) -> Floats:
    """(kinds, nodes), for the kinds that can share a face."""
    factors = np.zeros((len(cells), len(cells[largest_kind].nodes(order))))
    for kind in {largest_kind, min(largest_kind, TRIANGLE if order <= 3 else QUAD)}:
        own = _cell_factors(cells[kind], order)
        factors[kind, : len(own)] = own
    return factors


def _cell_factors(cell: Cell, order: int) -> Floats:
    """(nodes,): a whole facet's weights, times the diagonal of its inverse mass matrix."""
    points, rule = cell.quadrature(2 * order)
    values = cell.basis(order, points)
    weights = rule @ values if cell.is_tensor else rule.sum() / values.shape[1]
    if cell.is_serendipity:
        weights = np.repeat([_CORNER_WEIGHT, 1], 4) / 8
    return weights * np.linalg.inv(values.T * rule @ values).diagonal()


@cache
def _handover(is_serendipity: bool, order: int, pattern: bytes) -> Floats:
    """(nodes, nodes): the factor of each node's piece in that of each carrier.

    `pattern` has the facet's kind, and then whether each node is a carrier.

    Where the carriers form a grid, these extrapolate along its lines. Elsewhere they are equal.
    Serendipity pieces differ in sign, so they are left to the correction, which weighs them.
    """
    cell, kept = FACET_CELLS[pattern[0]], np.frombuffer(pattern[1:], bool)
    cell = cell.serendipity if is_serendipity else cell
    nodes = cell.nodes(order)
    factors = np.zeros((len(kept), len(kept)))
    if cell.is_serendipity or not kept.any():
        return np.diag(kept * 1.0)
    own = np.flatnonzero(kept)
    lines = INTERVAL.node_at(order, nodes[..., None]) if cell.is_tensor else None
    if lines is not None and np.prod([len(set(each)) for each in lines[own].T]) == len(own):
        x = INTERVAL.nodes(order)[:, 0]
        factors[own, : len(nodes)] = 1
        for line in lines.T:
            for carrier in own:
                for other in set(line[own]) - {line[carrier]}:
                    factors[carrier, : len(nodes)] *= (x[line] - x[other]) / (
                        x[line[carrier]] - x[other]
                    )
    else:
        factors[own, : len(nodes)] = ~kept[: len(nodes)] / len(own)
        factors[own, own] = 1
    return factors
