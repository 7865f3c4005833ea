"""Continuous multipliers: the traces, with one degree less next to nodes that carry none.

Bernardi, Maday and Patera, A new nonconforming approach to domain decomposition.
"""

from typing import Any

import numpy as np

from ddmortar.arrays import Bools
from ddmortar.fem.skin import Skin, rows_of
from ddmortar.mortar.spaces.base import Face, MultiplierSpace
from ddmortar.mortar.spaces.fitting import best_facets, hand_out, polynomials


class Standard(MultiplierSpace):
    def functions(self, face: Face, carriers: Bools) -> Any:
        traces = _traces(face.skin)
        if carriers.all():
            return traces
        others = np.flatnonzero(~carriers)
        facet = best_facets(face, carriers)[others]
        shares = hand_out(face, carriers, facet, polynomials(face, facet, others))
        return traces[carriers] + shares @ traces[others]


def _traces(skin: Skin) -> Any:
    """CSR, (nodes, facets * nodes): each node's function is the sum of its pieces."""
    pieces = skin.is_node.reshape(-1, 1, 1) * 1.0
    return rows_of(pieces, skin.nodes.reshape(-1, 1), len(skin.addresses)).T.tocsr()
