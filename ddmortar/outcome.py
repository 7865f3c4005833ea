"""A solved model, and its summary."""

import os
import resource
import sys
from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.model import Model
from ddmortar.mortar.contacts import Contact
from ddmortar.parallel.addresses import rank_of
from ddmortar.physics.boundary import NOT_FIXED
from ddmortar.results.flows import describe_seam, measure_flow
from ddmortar.results.norms import error_norms
from ddmortar.results.probes import Probes, plain
from ddmortar.solvers.solver import LinearSolver
from ddmortar.solvers.system import Solution
from ddmortar.version import VERSION

FORMAT = 1


def describe_model(model: Model) -> dict[str, Any]:
    """Collective. The part of a summary that needs no solution."""
    team, parts, space = model.team, model.domain.parts, model.space
    cells, work = np.zeros(len(parts), int), 0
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
        "multipliers": team.sum(len(model.constraints.pivots)),
        "subdomains": [
            {"name": part.name, "cells": int(count), "order": part.order, "ranks": list(part.ranks)}
            for part, count in zip(parts, cells, strict=True)
        ],
        "balance": round(team.max(work) * team.size / team.sum(work), 4),
    }


def list_seams(model: Model, figures: list[dict[str, Any]]) -> dict[Contact, dict[str, Any]]:
    """Collective. Every seam's entry, with the `figures` of each of this rank's seams added."""
    names = [part.name for part in model.domain.parts]
    own = [
        (seam.side.contact, describe_seam(seam, names) | more)
        for seam, more in zip(model.coupling.seams, figures, strict=True)
    ]
    return dict(sorted(model.team.concatenate(own), key=lambda each: (each[0].period, each[0])))


def split_periodic(seams: dict[Contact, dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    """The summary's `interfaces`, and its `periodic` if there are such."""
    periodic = [entry for entry in seams.values() if "periodic" in entry]
    interfaces = [entry for entry in seams.values() if "periodic" not in entry]
    return {"interfaces": interfaces} | ({"periodic": periodic} if periodic else {})


class Outcome:
    """Attributes:
    values: (nodes, components) on this rank.
    flows: through the seams of this rank.
    """

    def __init__(
        self,
        model: Model,
        solver: LinearSolver,
        solution: Solution,
        probes: Probes,
        time: float = 0.0,
    ) -> None:
        """Collective."""
        self.model, self.solution, self.time = model, solution, time
        space, team, convergence = model.space, model.team, solution.convergence
        self.values: Floats = model.centred(solution.values)[: space.size].reshape(
            -1, space.components
        )
        flows = model.coupling.flows(solution.values, solution.multipliers, time)
        self.flows = [measure_flow(seam, flow, time) for seam, flow in flows]
        self.seams = list_seams(model, [{"flux": plain(flow.total)} for flow in self.flows])

        self.summary: dict[str, Any] = describe_model(model) | split_periodic(self.seams)
        self.summary["solver"] = {
            "method": solver.method,
            "preconditioner": solver.preconditioner,
            "iterations": convergence.iterations,
            "converged": True,
            "residual": convergence.residual,
        }
        if os.environ.get("DDMORTAR_MEASURE_PRODUCT"):
            self.summary["solver"]["product_seconds"] = solver.krylov.product_seconds()
        self.summary |= {
            "errors": self._errors(),
            "probes": probes.read(self.values),
            "reactions": self._reactions(),
            "traffic": {
                "bytes": team.max(team.bytes_sent),
                "messages": team.max(team.messages_sent),
            },
            "halo": self._halo(),
            "warnings": model.warnings + self._solver_warnings(solver),
        }

    def finish(self, timings: dict[str, float]) -> dict[str, Any]:
        """Collective. The summary, with the times and the memory up to now."""
        unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
        peak = self.model.team.max(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
        self.summary |= {"timings": timings, "peak_memory_mb": round(peak / unit)}
        return self.summary

    def _errors(self) -> dict[str, float]:
        model, team = self.model, self.model.team
        if team.any(any(law.exact is None for law in model.laws)):
            if team.any(any(law.exact for law in model.laws)):
                model.warnings.append("no errors are measured, since only some parts have `exact`")
            return {}
        errors = error_norms(team, model.space.nodes, self.values, model.laws, self.time)
        return errors | {
            "multiplier": team.sum(sum(flow.squared_error for flow in self.flows)) ** 0.5
        }

    def _reactions(self) -> dict[str, Any]:
        """What flows in, or the force on the body, at the values that each entry fixes."""
        model, count = self.model, self.model.space.components
        fixed = np.flatnonzero(model.fixed_by != NOT_FIXED)
        totals = np.zeros((len(model.case.boundary) or 1, count))
        np.add.at(totals, (model.fixed_by[fixed], fixed % count), self.solution.reactions[fixed])
        reactions: dict[str, Any] = {}
        for index, (entry, total) in enumerate(
            zip(model.case.boundary, model.team.sum(totals), strict=False)
        ):
            if entry.value is not None:
                name = ", ".join(entry.on or ())
                reactions[name if name and name not in reactions else f"boundary[{index + 1}]"] = (
                    plain(total)
                )
        return reactions

    def _halo(self) -> dict[str, int]:
        """What the busiest rank needs of the others to apply T once."""
        team, space = self.model.team, self.model.space
        columns = self.model.constraints.matrix.columns
        ranks = rank_of(
            np.concatenate([columns, np.repeat(space.owners[space.is_copy], space.components)])
        )
        far = ranks[ranks != team.rank]
        return {"bytes": team.max(8 * len(far)), "messages": team.max(len(np.unique(far)))}

    def _solver_warnings(self, solver: LinearSolver) -> list[str]:
        warnings, convergence = [], self.solution.convergence
        if solver.method == "saddle" and self.model.case.solver.method != "saddle":
            warnings.append(
                "some interfaces are too narrow to condense, so the saddle point was solved; "
                "the solution is the same"
            )
        if convergence.is_at_round_off:
            warnings.append(
                f"the residual stops at {convergence.residual:.1e}, above rtol, which is as low as "
                "round-off allows for these coefficients"
            )
        return warnings
