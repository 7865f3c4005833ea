"""What crosses the interfaces."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.mortar.contacts import NOT_PERIODIC
from ddmortar.mortar.intersect import largest_gap
from ddmortar.mortar.seam import Seam


@dataclass(frozen=True)
class Flow:
    """What leaves the subdomain that the case lists first, through one seam.

    Attributes:
        measures: (facets,) the tied part of each non-mortar facet.
        means: (facets, components) the flow for each unit of that.
        squared_error: the multiplier's, in the h-weighted L2 norm; 0 without an exact solution.
    """

    seam: Seam
    measures: Floats
    means: Floats
    squared_error: float

    @property
    def total(self) -> Floats:
        return self.measures @ self.means


def measure_flow(seam: Seam, flow: Floats, time: float) -> Flow:
    """From the `flow` (rows, points, components) at the seam's samples."""
    samples, count = seam.samples[0], len(seam.skin)
    squared_error = 0.0
    if seam.has_exact:
        squares = ((flow - seam.exact_flow(time)) ** 2).sum(axis=2) * samples.weights
        squared_error = float(seam.skin.facets.sizes[samples.facet] @ squares.sum(axis=1))
    if seam.sense < 0 and seam.loaded_end == 1 and (flux_jump := seam.flux_jump(time)) is not None:
        flow = flow + flux_jump
    by_row = seam.sense * np.einsum("rq,rqc->cr", samples.weights, flow)
    measures = np.bincount(samples.facet, samples.weights.sum(axis=1), count)
    totals = np.column_stack([np.bincount(samples.facet, each, count) for each in by_row])
    return Flow(seam, measures, totals / np.maximum(measures, 1e-300)[:, None], squared_error)


def describe_seam(seam: Seam, names: list[str]) -> dict[str, Any]:
    """A seam's entry in a summary."""
    side = seam.side
    entry: dict[str, Any] = {
        "between": [names[i] for i in (side.own, side.other)[:: seam.sense]],
        "nonmortar": names[side.own],
        "measure": float(seam.samples[0].weights.sum()),
        "max_gap": largest_gap(seam.overlaps),
    }
    if side.contact.period != NOT_PERIODIC:
        entry["periodic"] = side.contact.period + 1
    return entry
