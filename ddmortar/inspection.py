"""Everything that can be known of a case without solving it."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ddmortar.case.loading import refined_case
from ddmortar.case.schema import Case
from ddmortar.fem.facets import Facets
from ddmortar.fem.form import form_degree, integrands
from ddmortar.mesh.domain import build_domain
from ddmortar.mesh.size import estimate_size, refuse_beyond_indices
from ddmortar.mesh.survey import survey
from ddmortar.model import Model
from ddmortar.mortar.stability import inf_sup, size_ratio
from ddmortar.outcome import describe_model, list_seams, split_periodic
from ddmortar.output import Output, open_output
from ddmortar.progress import Progress
from ddmortar.results.fields import facet_grid, write_grid
from ddmortar.results.probes import Probes
from ddmortar.simulation import prepare_kernels
from ddmortar.transient import time_rate

_LOGIN_NODE_UNKNOWNS = 2e6
_IDLE_RANK_MB = 250  # Python, MPI, PETSc and the kernels
GAPS, FINDINGS = "gaps", "check.json"
_FILES = [FINDINGS, f"{GAPS}.pvtu", f"{GAPS}_*.vtu"]


def check_case(case: Case, progress: Progress, out: Path | None = None) -> dict[str, Any]:
    """Collective. Refuses what a run would refuse, and describes the rest."""
    team = progress.team
    with open_output(team, out, _FILES) as output:
        prepare_kernels(progress)
        with progress.stage("mesh"):
            domain = build_domain(case, team)
        model = Model(domain, progress, time_rate(case))
        has_gaps = team.any(model.near_misses)
        if output and has_gaps:
            # Before the other checks, since a gap is the usual reason for a loose part.
            _write_gaps(output, model)
            progress.note(f"the untied faces are in {output.path / GAPS}.pvtu")
        with progress.stage("assemble"):
            _try_data(model)
        figures = [
            {"rho": size_ratio(tie.seam), "inf_sup": inf_sup(tie)} for tie in model.coupling.ties
        ]
        figures += [{"rho": size_ratio(seam)} for seam in model.coupling.layers]
        findings = describe_model(model) | split_periodic(list_seams(model, figures))
        findings["expected_memory_mb"] = (
            round(estimate_size(case, domain.parts).memory / 1e6) + _IDLE_RANK_MB * team.size
        )
        findings["warnings"] = model.warnings
        if output:
            output.write_json(FINDINGS, findings)
            output.publish(FINDINGS)
    return findings


def check_for_job(case: Case, progress: Progress) -> None:
    """Collective. Check a case that larger machines will run, unrefined if it is large.

    A boundary entry can select nothing until the mesh is refined, so small cases are checked whole.
    """
    prepare_kernels(progress)
    parts, _ = survey(case, progress.team)
    refuse_beyond_indices(case, parts)
    excess = estimate_size(case, parts).unknowns / _LOGIN_NODE_UNKNOWNS
    fewer = math.ceil(math.log2(max(excess, 1)) / parts[0].dimension)
    check_case(refined_case(case, -min(fewer, *(part.refine for part in parts))), progress)


def _write_gaps(output: Output, model: Model) -> None:
    parts: list[tuple[Facets, dict[str, Any]]] = [
        (
            miss.facets,
            {"gap": miss.gaps, "subdomain": np.full(len(miss.gaps), miss.side.own, np.int32)},
        )
        for miss in model.near_misses
    ]
    write_grid(output.team, output.staging, GAPS, facet_grid(parts))
    output.publish(f"{GAPS}.pvtu")


def _try_data(model: Model) -> None:
    """Evaluate every coefficient and datum where a run would."""
    nodes = model.space.nodes
    Probes(model.domain, nodes)
    model.require_support()
    for (block, order, _), law in zip(nodes, model.laws, strict=True):
        for _ in integrands(nodes.mesh, block, law, form_degree(block, order, law)):
            pass
    model.data(model.case.time.end if model.case.time else 0.0)
