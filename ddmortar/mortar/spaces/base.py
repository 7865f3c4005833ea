"""What a multiplier space is given, and what it gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ddmortar.arrays import Bools, Floats, cross
from ddmortar.fem.facet_measures import TRIANGLE
from ddmortar.fem.facets import Samples
from ddmortar.fem.skin import Skin
from ddmortar.mortar.search.intersect import Overlaps


@dataclass(frozen=True)
class Face:
    """A smooth part of a non-mortar side.

    Attributes:
        shares: (facets,) how much of each facet is tied.
        masses: (facets, nodes, nodes) the mass matrices of the tied parts.
    """

    skin: Skin
    shares: Floats
    masses: Floats

    @cached_property
    def axes(self) -> Floats:
        """(facets, 2, 3): take offsets from a facet's centre to coordinates about -1 to 1 on it."""
        facets = self.skin.facets
        a, b, c, d = facets.rings.swapaxes(0, 1)
        is_triangle = (facets.kinds == TRIANGLE)[:, None]
        first = np.where(is_triangle, b - a, (b - a + c - d) / 2)
        second = np.where(is_triangle, d - a, (d - a + c - b) / 2)
        duals = np.stack([cross(second, facets.normals), cross(facets.normals, first)], axis=1)
        return 2 * duals / np.einsum("fi,fi->f", duals[:, 0], first)[:, None, None]


class MultiplierSpace(ABC):
    """One function for each carrying node, made of pieces that each live on one facet.

    The functions of every space sum, with some factors, to any polynomial of degree order - 1.
    """

    highest_order: int | None = None
    is_biorthogonal = False
    has_own_pieces = False  # whether `pieces` is overridden

    @abstractmethod
    def functions(self, face: Face, carriers: Bools) -> Any:
        """CSR, (carriers, facets * pieces): the coefficients of each function."""

    def pieces(self, samples: Samples, order: int) -> Floats:
        """(rows, points, pieces): by default each facet's own Lagrange basis."""
        return samples.basis(order)

    def smooth_overlaps(self, overlaps: Overlaps) -> Overlaps:
        """The intersections, cut so that every piece is smooth on every triangle."""
        return overlaps
