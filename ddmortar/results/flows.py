"""What crosses the interfaces."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.model.build import Model
from ddmortar.model.thermal import interface_strains
from ddmortar.mortar.coupling.interface import Interface
from ddmortar.mortar.pairs import NOT_PERIODIC
from ddmortar.mortar.search.intersect import largest_gap
from ddmortar.solvers.system import Solution

TIED = 3  # the state after open, stick and slip


@dataclass(frozen=True)
class Flow:
    """What leaves the subdomain that the case lists first, through one interface.

    Attributes:
        measures: (facets,) the tied part of each non-mortar facet.
        means: (facets, components) the flow for each unit of that.
        densities: (rows, points, components) out of the non-mortar side, at the samples.
        squared_error: the multiplier's, in the h-weighted L2 norm; 0 without an exact solution.
        figures, fields: of a contact, for the summary and for each facet.
        offset: how far the faces of a contact have shifted along each other.
    """

    interface: Interface
    measures: Floats
    means: Floats
    densities: Floats
    squared_error: float
    figures: dict[str, Any] = field(default_factory=dict)
    fields: dict[str, Floats] = field(default_factory=dict)
    offset: float = 0.0

    @property
    def total(self) -> Floats:
        return self.measures @ self.means

    @property
    def tractions(self) -> Floats:
        """`means` for a unit of thickness."""
        thicknesses = np.ones(len(self.means))
        thicknesses[self.interface.samples[0].facet] = self.interface.thicknesses
        return self.means / thicknesses[:, None]


def measure_flows(
    model: Model, solution: Solution, temperatures: Floats | None, time: float
) -> list[Flow]:
    """Collective. Through the interfaces of this rank."""
    densities = model.coupling.flows(
        solution.values, solution.multipliers, time, interface_strains(model, temperatures)
    )
    return [measure_flow(interface, density, time) for interface, density in densities]


def describe_flow(flow: Flow) -> dict[str, Any]:
    """The total, and of a force also its moment about the interface's centroid."""
    samples, count = flow.interface.samples[0], flow.means.shape[1]
    if flow.figures:
        return flow.figures
    if count == 1:
        return {"flux": float(flow.total[0])}
    weights, points = samples.weights.ravel(), samples.points.reshape(-1, 3)[:, :count]
    arms = points - weights @ points / weights.sum()
    arms *= weights[:, None]
    products = np.zeros((3, 3))  # of each component of the arm with each of the force
    products[:count, :count] = arms.T @ flow.densities.reshape(-1, count)
    moment = flow.interface.sense * (products - products.T)[[1, 2, 0], [2, 0, 1]]
    return {"flux": flow.total.tolist(), "moment": moment.tolist()}


def measure_flow(interface: Interface, flow: Floats, time: float) -> Flow:
    """From the `flow` (rows, points, components) at the interface's samples."""
    samples, count = interface.samples[0], len(interface.skin)
    squared_error = 0.0
    if interface.has_exact:
        squares = ((flow - interface.exact_flow(time)) ** 2).sum(axis=2) * samples.weights
        squared_error = float(interface.skin.facets.sizes[samples.facet] @ squares.sum(axis=1))
    terms = [(interface, flow)]
    if interface.sense < 0 and interface.loaded_end == 1:
        terms += interface.sampled(lambda each: each.flux_jump(time))
    totals = np.zeros((count, flow.shape[2]))
    for each, density in terms:
        by_row = np.einsum("rq,rqc->rc", each.samples[0].weights, density)
        np.add.at(totals, each.samples[0].facet, interface.sense * by_row)
    measures = np.bincount(samples.facet, samples.weights.sum(axis=1), count)
    return Flow(
        interface, measures, totals / np.maximum(measures, 1e-300)[:, None], flow, squared_error
    )


def facet_means(interface: Interface, values: Floats) -> Floats:
    """(facets, entries) of `values` (rows, points, entries) at the interface's samples."""
    samples = interface.samples[0]
    sums = np.zeros((len(interface.skin), values.shape[2] + 1))
    by_row = np.einsum("rq,rqc->rc", samples.weights, values)
    np.add.at(sums, samples.facet, np.column_stack([by_row, samples.weights.sum(axis=1)]))
    return sums[:, :-1] / np.maximum(sums[:, -1:], 1e-300)


def contact_fields(flow: Flow) -> dict[str, Floats]:
    """Pressure, shear, gap, slip and state on each facet of any elastic interface."""
    if flow.fields:
        return flow.fields
    normals = flow.interface.skin.facets.normals[:, : flow.means.shape[1]]
    along = (flow.tractions * normals).sum(axis=1)
    return {
        "pressure": flow.interface.sense * along,
        "shear": np.linalg.norm(flow.tractions - along[:, None] * normals, axis=1),
        "gap": np.zeros(len(along)),
        "slip": np.zeros(len(along)),
        "state": np.full(len(along), TIED, np.int32),
    }


def describe_interface(interface: Interface, names: list[str]) -> dict[str, Any]:
    """An interface's entry in a summary."""
    side = interface.side
    entry: dict[str, Any] = {
        "between": [names[i] for i in (side.own, side.other)[:: interface.sense]],
        "type": interface.type,
        "nonmortar": names[side.own],
        "measure": float(interface.samples[0].weights.sum()),
        "max_gap": largest_gap(interface.overlaps),
    }
    if side.pair.period != NOT_PERIODIC:
        entry["periodic"] = side.pair.period + 1
    return entry
