"""Small assemblies for tests, as case dictionaries."""

from itertools import product

import meshio
import numpy as np

SIMPLICES = {2: "triangle", 3: "tet"}
TENSORS = {2: "quad", 3: "hex"}
EXACT = {"preconditioner": "direct", "rtol": 1e-13}

# The cells of a unit cube, whose corner 4 i + 2 j + k lies at (i, j, k). Corner 8 is its centre.
_HEX_FACES = ["0132", "4675", "0451", "2376", "0264", "1573"]
_PATTERNS = {
    "quad": ("quad", ["0231"]),
    "triangle": ("triangle", ["023", "031"]),
    "hex": ("hexahedron", ["04621573"]),
    "tet": ("tetra", ["0137", "0157", "0237", "0267", "0457", "0467"]),
    "wedge": ("wedge", ["046157", "062173"]),
    "pyramid": ("pyramid", [face + "8" for face in _HEX_FACES]),
}


def box(low, high, cells, cell=None, **keys):
    shape = {"min": list(low), "max": list(high), "cells": cells}
    return {"box": shape | ({"cell": cell} if cell else {}), **keys}


def checkerboard(dimension, count=2, cells=(2, 3), kinds=(None, None), **odd_keys):
    """Unit boxes. The odd ones have the second cell count and kind, and `odd_keys`."""
    subdomains = []
    for corner in product(range(count), repeat=dimension):
        odd = sum(corner) % 2
        keys = odd_keys if odd else {}
        subdomains.append(box(corner, np.add(corner, 1).tolist(), cells[odd], kinds[odd], **keys))
    return subdomains


def grid_mesh(lines, cell, move=lambda points: points, shake=None):
    """A mesh on the grid `lines`. With a generator to `shake` them, nodes leave the grid."""
    dimension, shape = len(lines), [len(line) for line in lines]
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, dimension)
    if shake is not None:
        inner = (points > points.min(axis=0)) & (points < points.max(axis=0))
        steps = [np.diff(line).min() for line in lines]
        points = points + inner * shake.uniform(-0.15, 0.15, points.shape) * steps
    numbers = np.arange(len(points)).reshape(shape)
    corners = np.column_stack(
        [
            numbers[tuple(slice(i, n - 1 + i) for i, n in zip(at, shape, strict=True))].ravel()
            for at in product((0, 1), repeat=dimension)
        ]
    )
    centres = len(points) + np.arange(len(corners))
    points = np.vstack([points, points[corners].mean(axis=1)])
    kind, pattern = _PATTERNS[cell]
    nodes = np.column_stack([corners, centres])[:, [list(map(int, each)) for each in pattern]]
    return meshio.Mesh(move(points), [(kind, nodes.reshape(-1, nodes.shape[2]))])


def random_line(rng, low, high, cells):
    steps = np.cumsum(rng.uniform(1, 2, cells))
    return np.concatenate([[low], low + (high - low) * steps[:-1] / steps[-1], [high]])


def rotation(rng, dimension):
    matrix, _ = np.linalg.qr(rng.normal(size=(dimension, dimension)))
    return matrix * np.sign(np.linalg.det(matrix)) ** np.eye(dimension)[0]


def polynomial(rng, degree, dimension):
    """A random polynomial, as text."""
    terms = [p for p in product(range(degree + 1), repeat=dimension) if sum(p) <= degree]
    return " + ".join(
        f"({rng.uniform(-1, 1) / 2 ** sum(powers)!r})"
        + "".join(f"*{axis}^{power}" for axis, power in zip("xyz", powers, strict=False))
        for powers in terms
    )


def fitted_rate(errors):
    """The order of convergence of errors on meshes that halve."""
    return -np.polyfit(range(len(errors)), np.log2(errors), 1)[0]
