"""A solved model, and its summary."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.model.build import Model
from ddmortar.model.field import Field
from ddmortar.model.floating import centre
from ddmortar.model.warnings import describe_findings
from ddmortar.mortar.pairs import Pair
from ddmortar.parallel.addresses import rank_of
from ddmortar.parallel.memory import peak_memory
from ddmortar.parallel.progress import Progress
from ddmortar.results.accuracy import assess
from ddmortar.results.balance import describe_reactions
from ddmortar.results.flows import (
    Flow,
    describe_flow,
    describe_interface,
    measure_flows,
)
from ddmortar.results.norms import error_norms
from ddmortar.results.points import describe_points
from ddmortar.results.probes import Probes
from ddmortar.results.recovery.estimate import Estimate
from ddmortar.results.recovery.nodal import Nodal
from ddmortar.solvers.solver import LinearSolver
from ddmortar.solvers.system import Solution, System
from ddmortar.version import VERSION

FORMAT = 1


def describe_model(model: Model) -> dict[str, Any]:
    """Collective. The share of a summary that needs no solution."""
    team, subdomains, space = model.team, model.domain.subdomains, model.space
    cells, work = np.zeros(len(subdomains), int), 0
    for block, _, numbers in space.nodes:
        cells[block.subdomain] += len(block)
        work += numbers.size
    cells = team.sum(cells)
    return {
        "format": FORMAT,
        "version": VERSION,
        "ranks": team.size,
        "cells": int(cells.sum()),
        "unknowns": int(team.sum((~space.is_copy).sum())) * space.components,
        "multipliers": team.sum(sum(len(tie) for tie in model.coupling.ties)),
        "subdomains": [
            {
                "name": subdomain.name,
                "label": subdomain.label or subdomain.name,
                "cells": int(count),
                "order": subdomain.order,
                "ranks": list(subdomain.ranks),
            }
            for subdomain, count in zip(subdomains, cells, strict=True)
        ],
        "balance": round(team.max(work) * team.size / team.sum(work), 4),
        "findings": describe_findings(model.domain, model.findings),
    }


def list_interfaces(model: Model, figures: list[dict[str, Any]]) -> dict[Pair, dict[str, Any]]:
    """Collective. Every interface's entry, with the `figures` of this rank's added."""
    names = [subdomain.name for subdomain in model.domain.subdomains]
    own = [
        (interface.side.pair, describe_interface(interface, names) | more)
        for interface, more in zip(model.coupling.interfaces, figures, strict=True)
    ]
    return dict(sorted(model.team.concatenate(own), key=lambda each: (each[0].period, each[0])))


def split_periodic(interfaces: dict[Pair, dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """The summary's `interfaces`, and its `periodic` if there are such."""
    periodic = [entry for entry in interfaces.values() if "periodic" in entry]
    inner = [entry for entry in interfaces.values() if "periodic" not in entry]
    return {"interfaces": inner} | ({"periodic": periodic} if periodic else {})


@dataclass(frozen=True)
class Results:
    """A solution, and what follows from it.

    Attributes:
        field: the solution on this rank's cells.
        flows: through the interfaces of this rank.
        interfaces: every interface's entry in the summary.
        spent_files: checkpoints that these results make needless.
        nodal: the recovered stress or flux, unless the case needs none.
        estimate: of the error, in a static run unless the case turns it off.
        heat_estimate: the same of the heat flow, in thermoelasticity.
    """

    model: Model
    solution: Solution
    field: Field
    flows: list[Flow]
    interfaces: dict[Pair, dict[str, Any]]
    summary: dict[str, Any]
    spent_files: Sequence[str] = ()
    nodal: Nodal | None = None
    estimate: Estimate | None = None
    heat_estimate: Estimate | None = None

    @property
    def values(self) -> Floats:
        """(nodes, components) on this rank."""
        return self.field.values


def derive_results(
    model: Model,
    system: System,
    solver: LinearSolver,
    solution: Solution,
    probes: Probes,
    time: float = 0.0,
    warnings: Sequence[str] = (),
    temperatures: Floats | None = None,
    contacts: Sequence[Flow] = (),
    cuts: Floats | None = None,
) -> Results:
    """Collective. `contacts` are the flows through those, and `cuts` as in Field."""
    space, team, convergence = model.space, model.team, solution.convergence
    values = solution.values[: space.size].reshape(-1, space.components)
    centre(model, system.floating, values)
    field = Field(space.nodes, model.laws, values, temperatures, solution.tensions, cuts)
    flows = measure_flows(model, solution, temperatures, time) + list(contacts)
    interfaces = list_interfaces(model, [describe_flow(flow) for flow in flows])
    errors, unmeasured = _errors(model, values, flows, time)
    accuracy = assess(model, field, flows, probes)
    summary = describe_model(model) | split_periodic(interfaces)
    summary |= {
        "solver": {
            "method": solver.method,
            "preconditioner": solver.choice.preconditioner,
            "choice": f"{solver.choice}: {solver.choice.reason}",
            "iterations": convergence.iterations,
            "converged": True,
            "residual": convergence.residual,
        },
        "errors": errors,
        "probes": probes.read(values),
        **accuracy.entries,
        "reactions": describe_reactions(model, solution),
        **describe_points(model, solution),
        "traffic": {"bytes": team.max(team.bytes_sent), "messages": team.max(team.messages_sent)},
        "halo": _halo(model),
        "warnings": [
            *model.warnings,
            *warnings,
            *unmeasured,
            *([] if errors else accuracy.warnings),  # true errors say more
            *_solver_warnings(model, solver, solution),
        ],
    }
    return Results(
        model, solution, field, flows, interfaces, summary, (), accuracy.nodal, accuracy.estimate
    )


def with_heat(results: Results, heat: Results) -> Results:
    """The stress `results`, with the flux of the `heat` flow on the same nodes."""
    if results.nodal is None or heat.nodal is None:
        return results
    others = {"flux": heat.nodal.responses, **heat.nodal.others}
    readings = {
        name: own | heat.summary["probe_fields"][name]
        for name, own in results.summary["probe_fields"].items()
    }
    summary = results.summary | {"probe_fields": readings}
    nodal = replace(results.nodal, others=others)
    return replace(results, summary=summary, nodal=nodal, heat_estimate=heat.estimate)


def finish_summary(results: Results, progress: Progress) -> dict[str, Any]:
    """Collective. The summary, with the times and the memory up to now."""
    results.summary["timings"] = progress.timings()
    results.summary["peak_memory_mb"] = round(progress.team.max(peak_memory()) / 1e6)
    return results.summary


def _errors(
    model: Model, values: Floats, flows: list[Flow], time: float
) -> tuple[dict[str, float], list[str]]:
    """The errors against the exact solution, and the warnings."""
    team = model.team
    if team.any(any(law.exact is None for law in model.laws)):
        is_partial = team.any(any(law.exact for law in model.laws))
        return {}, ["no errors are measured, since only some parts have `exact`"] * is_partial
    errors = error_norms(team, model.space.nodes, values, model.laws, time)
    return errors | {"multiplier": team.sum(sum(flow.squared_error for flow in flows)) ** 0.5}, []


def _halo(model: Model) -> dict[str, int]:
    """What the busiest rank needs of the others to apply T once."""
    team, space = model.team, model.space
    copies = np.repeat(space.owners[space.is_copy], space.components)
    ranks = rank_of(np.concatenate([model.coupling.constraints.matrix.columns, copies]))
    far = ranks[ranks != team.rank]
    return {"bytes": team.max(8 * len(far)), "messages": team.max(len(np.unique(far)))}


def _solver_warnings(model: Model, solver: LinearSolver, solution: Solution) -> list[str]:
    warnings, convergence = solver.hints, solution.convergence
    if solver.method == "saddle" and model.case.solver.method != "saddle":
        cause = "some interfaces are too narrow"
        if model.links and model.team.any(model.links.is_long.any()):
            cause = "a coupling or an equation has too many nodes"
        warnings.append(
            f"{cause} to condense, so the saddle point was solved; the solution is the same"
        )
    if convergence.is_at_round_off:
        warnings.append(
            f"the residual stops at {convergence.residual:.1e}, above rtol, which is as low as "
            "round-off allows for these coefficients"
        )
    return warnings
