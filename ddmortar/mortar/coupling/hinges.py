"""Enough multipliers to pass a moment.

A face that is narrower than its facets, or whose outer nodes belong to other faces, can be left
with a single row of multipliers, about which the other body would turn freely. Its hold is
measured as the share of each relative rotation, in the L2 norm, that the multipliers see.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ddmortar.arrays import Bools, Floats
from ddmortar.fem.facet_measures import SEGMENT
from ddmortar.fem.skin import rows_of
from ddmortar.mortar.spaces import SPACES
from ddmortar.mortar.spaces.base import Face

FIRM = 0.5  # a face that sees less takes barely covered nodes
LOOSE = 0.1  # a footprint that sees less also takes nodes that other faces claim
HINGED = 1e-6
_SPREAD = 0.3  # the four inner nodes of a face of three by three facets have a third

Moments = Floats  # (2, 4, 4): the products of 1, x, y and z as seen, and in full


def moments(face: Face, carriers: Bools, origin: Floats) -> Moments:
    skin = face.skin
    linear = np.column_stack([np.ones(len(carriers)), skin.positions - origin])[skin.nodes]
    weighted = face.masses @ linear
    full = linear.reshape(-1, 4).T @ weighted.reshape(-1, 4)
    if _is_plainly_firm(face, carriers, origin, full):
        return np.array([full, full])
    functions = SPACES["dual"].functions(face, carriers)
    places = np.arange(skin.nodes.size).reshape(skin.nodes.shape)
    gram = functions @ rows_of(face.masses, places, places.size) @ functions.T
    scale = sparse.diags(np.maximum(gram.diagonal(), 1e-300) ** -0.5)
    gram = scale @ gram @ scale + 1e-12 * sparse.identity(gram.shape[0])
    tested = scale @ functions @ weighted.reshape(-1, 4)
    return np.array([tested.T @ splu(gram.tocsc()).solve(tested), full])


def _is_plainly_firm(face: Face, carriers: Bools, origin: Floats, full: Floats) -> bool:
    """On facets that are tied whole, each multiplier acts about where its node is."""
    skin, is_whole = face.skin, face.shares > 0.9
    if face.masses[is_whole].sum() < 0.6 * face.masses.sum():
        return False
    diagonals = np.einsum("fii->fi", face.masses[is_whole])
    weights = carriers * np.bincount(skin.nodes[is_whole].ravel(), diagonals.ravel(), len(carriers))
    if not weights.any():
        return False
    linear = np.column_stack([np.ones(len(carriers)), skin.positions - origin])
    lumped = linear.T * (weights * full[0, 0] / weights.sum()) @ linear
    return hold(np.array([lumped, full]), 2 if skin.facets.kinds[0] == SEGMENT else 3) > _SPREAD


def hold(both: Moments, dimension: int) -> float:
    """From 0 for a hinge to 1: the least share of a rotation about the centroid that is seen."""
    means, axes = both[:, :1, 1:], slice(6 - 2 * dimension, None)
    spreads = both[:, 1:, 1:] - means.swapaxes(1, 2) * means / both[:, :1, :1]
    traces = np.trace(spreads, axis1=1, axis2=2)[:, None, None]
    seen, full = (traces * np.eye(3) - spreads)[:, axes, axes]
    inertias, directions = np.linalg.eigh(full)
    inertias += 1e-13 * inertias.sum()
    if inertias[0] <= 0:
        return 0.0
    scaled = directions / np.sqrt(inertias)
    return float(np.linalg.eigvalsh(scaled.T @ seen @ scaled)[0])


def firm_carriers(
    face: Face,
    carriers: Bools,
    coverage: Floats,
    spares: list[Bools],
    origin: Floats,
    dimension: int,
) -> tuple[Bools, Moments]:
    """`carriers`, with as few of the nodes in the masks `spares` as it takes; and their moments."""
    best = carriers, moments(face, carriers, origin)
    held, candidates = hold(best[1], dimension), _more_carriers(carriers, coverage, spares)
    while held < FIRM and (more := next(candidates, None)) is not None:
        found = moments(face, more, origin)
        if (firmer := hold(found, dimension)) > held + 0.01:
            best, held = (more, found), firmer
    return best


def _more_carriers(carriers: Bools, coverage: Floats, spares: list[Bools]) -> Iterator[Bools]:
    """Ever larger sets. A barely covered node extrapolates, which costs iterations."""
    tried, coverage = {carriers.tobytes()}, coverage / coverage.max()
    for spare in spares:
        for least in 0.25 / 6.0 ** np.arange(10):
            more = carriers | (spare & (coverage >= least))
            if more.tobytes() not in tried:
                tried.add(more.tobytes())
                yield more
