"""Solve, estimate, mark, refine, and again, until the estimated error meets the tolerance."""

import math
from collections.abc import Callable, Iterable
from contextlib import closing
from time import perf_counter
from typing import Any

import numpy as np

from ddmortar.analyses.static import Guess
from ddmortar.arrays import Floats, format_point
from ddmortar.case.schema import Adapt, Case
from ddmortar.errors import ConvergenceError, InputError
from ddmortar.fem.space import build_space
from ddmortar.mesh.adapt.adapted import Adapted, close, plant
from ddmortar.mesh.adapt.forest import Forest
from ddmortar.mesh.adapt.guides import Guides
from ddmortar.mesh.adapt.marking import can_split, split_worst, with_spikes
from ddmortar.mesh.adapt.spots import Spots, total_volume
from ddmortar.mesh.domain import Domain
from ddmortar.mesh.picks import listed_nodes
from ddmortar.parallel.memory import peak_memory, return_free_memory, total_memory
from ddmortar.parallel.progress import Progress
from ddmortar.results.spots import find_spots
from ddmortar.results.summary import Results

Solve = Callable[[Domain, Guess | None], Results]

_AIM = 0.9  # of the tolerance, since a near miss costs one more solve
# Factors on the leaves in a step. From 2 on, all earlier solves together cost less than the last.
_LEAST_GROWTH, _USUAL_GROWTH = 1.2, 2.0
_MOST_GROWTH = {2: 5.0, 3: 3.0}  # by dimension: the closure adds more in 3D
_FINEST = 1e-8  # of the model's coordinates: smaller cells have too few digits of their own
_DISTINCT = 2e-4  # of its diagonal: in smaller ones a typed position would name several nodes
_WORTH_A_STEP = 1.15  # the least room under a limit, as a factor on the unknowns
_FALLING = 0.5  # the error at a smooth spot falls by more than this factor in two steps
_TRIES = 4  # to fit a mesh under a limit
_USABLE_MEMORY = 0.8
_LEAST_BYTES = 500  # for each unknown


def solve_adaptively(case: Case, domain: Domain, progress: Progress, solve: Solve) -> Results:
    """Collective. The results on the last mesh, with a row for each solve under `adapt`."""
    with progress.stage("mesh"):
        guides = Guides(case, domain)
    with closing(guides):
        assert case.adapt is not None
        return _loop(case.adapt, _finest(case, domain), plant(domain, guides), progress, solve)


def _finest(case: Case, domain: Domain) -> float:
    """The size below which no cell is split."""
    finest = _FINEST * float(np.abs(domain.bounds).max())
    if any(isinstance(node, tuple) for node in listed_nodes(case)):
        order = max(subdomain.order for subdomain in domain.subdomains)
        return max(finest, _DISTINCT * order * float(np.linalg.norm(np.ptp(domain.bounds, axis=0))))
    return finest


def _loop(
    settings: Adapt, finest: float, adapted: Adapted, progress: Progress, solve: Solve
) -> Results:
    team, tolerance = progress.team, settings.tolerance
    memory, idle = _USABLE_MEMORY * total_memory(team), team.sum(peak_memory())
    volume = total_volume(adapted.forest)
    rows: list[dict[str, Any]] = []
    solved = adapted.domain
    while True:
        start = perf_counter()
        try:
            with team.guard():
                results = solve(adapted.domain, adapted.guess if rows else None)
        except (ConvergenceError, InputError) as error:
            if not rows:
                raise
            # The last results were freed to make room, and cost less than this try.
            results, obstacle = solve(solved, None), f"a finer mesh failed ({error}); mend that"
            break
        solved = adapted.domain
        rows.append(row := _row(results, team.max(perf_counter() - start)))
        with progress.stage("mesh"):
            adapted = adapted.estimated(_squared_errors(results))
            spots = find_spots(results, volume)
            row["local_estimates"] = dict(
                zip(spots.names, spots.errors(adapted.forest).tolist(), strict=True)
            )
        progress.note(_progress_line(len(rows), row, tolerance))
        spots = spots.among(_settling(rows, tolerance))
        if max([_worst(row), *(row["local_estimates"][name] for name in spots.names)]) <= tolerance:
            obstacle = "that does not fall, as at a sharp inner corner; move the probe"
            break
        if place := _unresolved(adapted.forest, tolerance, finest):
            obstacle = (
                f"the error at {place} does not fall in the smallest cells, as under a load or a "
                "support on a point or a line; spread that over a face"
            )
            break
        each = max((team.sum(peak_memory()) - idle) / row["unknowns"], _LEAST_BYTES)
        limit, obstacle = min(
            (settings.max_unknowns, "a finer mesh would exceed adapt.max_unknowns; raise that"),
            ((memory - idle) / each, "a finer mesh would not fit in memory; use more machines"),
        )
        with progress.stage("mesh"):
            following = _refined(adapted, results, spots, _worst(row), tolerance, limit, finest)
        if following is None:
            break
        adapted = following
        del results
        return_free_memory()
    results.summary["adapt"] = rows
    if miss := _miss(row, tolerance, results.summary["probes"]):
        results.summary["warnings"].append(
            f"the tolerance of {_percent(tolerance)} is not met: {miss}, and {obstacle}, "
            "or raise adapt.tolerance"
        )
    return results


def _progress_line(step: int, row: dict[str, Any], tolerance: float) -> str:
    line = f"step {step}: {row['unknowns']:,} unknowns, {row['iterations']} iteration"
    line += "s" * (row["iterations"] != 1) + f", estimated error {_percent(_worst(row))}"
    local = max(row["local_estimates"].values(), default=0.0)
    if _worst(row) <= tolerance < local:
        line += f", but {_percent(local)} at a probe or the peak"
    return line


def _settling(rows: list[dict[str, Any]], tolerance: float) -> list[str]:
    """The spots whose error is small or may still fall, as a singular one's does not."""
    before = rows[-3]["local_estimates"] if len(rows) > 2 else {}
    return [
        name
        for name, error in rows[-1]["local_estimates"].items()
        if error <= tolerance or error < _FALLING * before.get(name, math.inf)
    ]


def _miss(row: dict[str, Any], tolerance: float, probes: Iterable[str]) -> str | None:
    if _worst(row) > tolerance:
        return f"the estimated error is {_percent(_worst(row))}"
    error, name = max(((row["local_estimates"][name], name) for name in probes), default=(0, ""))
    if error > tolerance:
        return f"the estimated error at probe '{name}' is {_percent(error)}"
    return None


def _row(results: Results, seconds: float) -> dict[str, Any]:
    summary = results.summary
    heat = summary.get("heat_estimate")
    return {
        "unknowns": summary["unknowns"],
        "estimate": summary["estimate"]["relative"],
        **({"heat_estimate": heat["relative"]} if heat else {}),
        **{key: summary[key] for key in ("errors", "cells", "balance", "peaks", "probes")},
        "iterations": summary["solver"]["iterations"],
        "seconds": round(seconds, 4),
    }


def _worst(row: dict[str, Any]) -> float:
    return max(row["estimate"], row.get("heat_estimate", 0.0))


def _squared_errors(results: Results) -> Floats:
    """(cells,), relative to the whole, and of the heat flow and the stress together."""
    errors = np.zeros(results.field.nodes.mesh.cell_count)
    for estimate in (results.estimate, results.heat_estimate):
        if estimate and estimate.absolute:
            errors += (estimate.cells * (estimate.relative / estimate.absolute)) ** 2
    return errors


def _refined(
    adapted: Adapted,
    results: Results,
    spots: Spots,
    estimate: float,
    tolerance: float,
    limit: float,
    finest: float,
) -> Adapted | None:
    """Collective. The next mesh, or None if none worth solving has at most `limit` unknowns."""
    unknowns, reduction = results.summary["unknowns"], _AIM * tolerance / max(estimate, 1e-300)
    if limit < _WORTH_A_STEP * unknowns:
        return None
    domain, field = adapted.domain, results.field
    columns = [field.values] + ([] if field.temperatures is None else [field.temperatures])
    forest = with_spikes(adapted.solved(field.nodes, np.column_stack(columns)))
    room, growth, count = 0.95 * limit / unknowns, 1.0, forest.count()
    if estimate > tolerance:
        # The growth that the optimal rate would need is spread evenly over the steps to come.
        needed = min(reduction ** (-domain.dimension / forest.orders.min()), room)
        growth = _MOST_GROWTH[domain.dimension]
        steps = math.ceil(math.log(needed) / math.log(growth))
        growth = min(max(needed ** (1 / steps), _USUAL_GROWTH) if steps > 1 else growth, room)
    for attempt in range(_TRIES):
        least, most = count * min(_LEAST_GROWTH, growth), count * growth
        grown = split_worst(forest, min(reduction, 1) ** 2, least, most, finest)
        if attempt < _TRIES / 2:
            grown = spots.split(grown, _AIM * tolerance, finest)
        following = close(grown, domain)
        if (size := field.values.shape[1] * _node_count(following.domain)) <= limit:
            return following if following.forest.count() > count else None
        growth = 1 + (growth - 1) * 0.85 * (limit - unknowns) / (size - unknowns)
    return None


def _node_count(domain: Domain) -> int:
    """Collective."""
    return domain.team.sum(int((~build_space(domain, domain.solution_nodes(), 1).is_copy).sum()))


def _unresolved(forest: Forest, tolerance: float, finest: float) -> str | None:
    """Collective. Where the leaves that are too small to split hold more than the tolerance."""
    total, worst = 0.0, []
    for batch in forest.batches:
        if len(stuck := batch[~can_split(batch, finest)]):
            total += stuck.errors.sum()
            worst.append((stuck.errors.max(), stuck.corners[stuck.errors.argmax(), 0].tolist()))
    if forest.team.sum(total) < tolerance**2:
        return None
    place = np.array(max(forest.team.concatenate(worst))[1])
    return format_point(place.round(-math.ceil(math.log10(100 * finest))) + 0.0)


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"
