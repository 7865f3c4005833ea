"""A convergence study: the same case on finer and finer meshes."""

import csv
import io
import math
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ddmortar.case.schema import Case
from ddmortar.errors import InputError
from ddmortar.mesh.domain import build_domain
from ddmortar.mesh.refine import prolong
from ddmortar.mesh.size import refuse_too_large
from ddmortar.mortar.intersect import intersect
from ddmortar.mortar.search import inflated, overlapping
from ddmortar.outcome import Outcome
from ddmortar.output import Output, open_output
from ddmortar.progress import Progress
from ddmortar.results.folder import writing
from ddmortar.results.norms import error_norms
from ddmortar.results.study_plot import plot_study
from ddmortar.simulation import prepare_kernels, solve_domain

NORMS = ("l2", "h1", "multiplier")
TABLE, PLOT = "study.csv", "study.png"


def run_study(
    case: Case, levels: int, progress: Progress, out: Path | None
) -> list[dict[str, Any]]:
    """Collective. A row for each level. Without an exact solution, the finest stands for it."""
    if not 2 <= levels <= 20:
        raise InputError(f"--levels is {levels}; a study needs from 2 to 20")
    with open_output(progress.team, out, [TABLE, PLOT]) as output:
        prepare_kernels(progress)
        domain = build_domain(case, progress.team)
        refuse_too_large(case, [part.refined(levels - 1) for part in domain.parts], progress.team)
        outcomes: list[Outcome] = []
        for level in range(levels):
            progress.note(f"level {level + 1} of {levels}")
            domain = domain.refined() if level else domain
            outcomes.append(solve_domain(domain, progress)[0])
        for warning in dict.fromkeys(w for each in outcomes for w in each.summary["warnings"]):
            progress.note(f"warning: {warning}")
        rows = [_row(level, outcomes[level:]) for level in range(levels)]
        for coarse, fine in zip([{}, *rows], rows, strict=False):
            for norm in NORMS:
                known = coarse.get(norm) and fine[norm]
                fine[f"{norm}_rate"] = math.log2(coarse[norm] / fine[norm]) if known else None
        if output:
            _write(output, rows, case.title or case.name)
    return rows


def _row(level: int, outcomes: list[Outcome]) -> dict[str, Any]:
    """For the first of `outcomes`, which the finer ones follow."""
    summary, model = outcomes[0].summary, outcomes[0].model
    errors = summary["errors"] or (_against_finest(outcomes) if outcomes[1:] else {})
    coarsest = max(
        (
            outline.sizes.max() / 2 ** model.domain.parts[i].refine
            for i, outline in model.domain.outlines.items()
        ),
        default=0.0,
    )
    return {
        "level": level,
        "h": float(model.team.max(coarsest)),
        **{key: summary[key] for key in ("cells", "unknowns", "multipliers")},
        "iterations": summary["solver"]["iterations"],
        **{norm: errors.get(norm) for norm in NORMS},
    }


def _against_finest(outcomes: list[Outcome]) -> dict[str, float | None]:
    values, finest = outcomes[0].values, outcomes[-1]
    for coarse, fine in pairwise(outcomes):
        values = prolong(
            coarse.model.domain.mesh, coarse.model.space.nodes, fine.model.space.nodes, values
        )
    team = finest.model.team
    norms = error_norms(team, finest.model.space.nodes, values - finest.values, None)
    squared = team.sum(_multiplier_difference(outcomes[0], finest))
    return {**norms, "multiplier": None if math.isnan(squared) else squared**0.5}


def _multiplier_difference(coarse: Outcome, fine: Outcome) -> float:
    """The squared h-weighted distance, or NaN if the two have different non-mortar sides."""
    first, second = (
        each.model.coupling.by_side(each.solution.multipliers) for each in (coarse, fine)
    )
    if first.keys() != second.keys():
        return math.nan
    total = 0.0
    for (parent, of_parent), (child, of_child) in zip(first.values(), second.values(), strict=True):
        small, large = child.seam.skin, parent.seam.skin
        here, there = overlapping(
            small.facets.boxes, inflated(large.facets.boxes, 0.25 * large.facets.sizes)
        )
        related = small.roots[here] == large.roots[there]
        found = child.space.smooth_overlaps(
            intersect(small.facets, large.facets, here[related], there[related])
        )
        on_child, on_parent = found.samples(child.seam.degree)
        squares = ((child.flow(of_child, on_child) - parent.flow(of_parent, on_parent)) ** 2).sum(
            axis=2
        )
        tied = np.minimum(child.seam.overlaps.shares[on_child.facet], 1)
        total += (tied * large.facets.sizes[on_parent.facet]) @ (squares * on_child.weights).sum(
            axis=1
        )
    return total


def _write(output: Output, rows: list[dict[str, Any]], title: str) -> None:
    text = io.StringIO()
    table = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    table.writeheader()
    table.writerows(rows)
    output.write_text(TABLE, text.getvalue())
    if output.team.rank == 0:
        with writing(output.staging / PLOT):
            plot_study(output.staging / PLOT, rows, title)
    output.publish(TABLE)
