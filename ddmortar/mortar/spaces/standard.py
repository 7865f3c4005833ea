"""Continuous multipliers: the traces, with one degree less next to nodes that carry none.

Bernardi, Maday and Patera, A new nonconforming approach to domain decomposition.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ddmortar.arrays import Bools
from ddmortar.mortar.spaces.base import Face, MultiplierSpace
from ddmortar.mortar.spaces.fitting import best_facets, hand_out, polynomials


class Standard(MultiplierSpace):
    def functions(self, face: Face, carriers: Bools) -> Any:
        traces = face.summing(face.skin.is_node)
        if carriers.all():
            return traces
        others = np.flatnonzero(~carriers)
        facet = best_facets(face, carriers)[others]
        gauges = sparse.identity(len(carriers), format="csr")[carriers]
        shares = hand_out(face, carriers, gauges, facet, polynomials(face, facet, others))
        return traces[carriers] + shares @ traces[others]
