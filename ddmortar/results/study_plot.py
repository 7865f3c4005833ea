"""The picture of a convergence study: errors against the mesh size, and iterations."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.results.folder import writing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = dict[str, Any]

NORMS = {"l2": ("L2", "o"), "h1": ("H1", "s"), "multiplier": ("multiplier", "^")}


def plot_study(path: Path, rows: list[Row], title: str) -> None:
    """Write the figure of a study, in the format that the suffix of `path` names."""
    figure = study_figure(rows, title)
    with writing(path):
        figure.savefig(path, dpi=130)


def study_figure(rows: list[Row], title: str) -> "Figure":
    """Errors beside iterations, or iterations alone where no error is known.

    A row has "h", "unknowns", "iterations" and any of "l2", "h1" and "multiplier".
    """
    # Without pyplot, the figure draws with Agg and leaves the caller's own backend alone.
    from matplotlib.figure import Figure

    curves: dict[str, Floats] = {
        norm: np.array(points)
        for norm in NORMS
        if (
            points := [(row["h"], row[norm]) for row in rows if 0 < (row.get(norm) or 0) < math.inf]
        )
    }
    columns = 2 if curves else 1
    figure = Figure(figsize=(5 * columns, 4.2), layout="constrained")
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    if curves:
        _plot_errors(figure.add_subplot(1, columns, 1), curves)
    _plot_iterations(figure.add_subplot(1, columns, columns), rows)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _plot_errors(axes: "Axes", curves: dict[str, Floats]) -> None:
    for norm, points in curves.items():
        (label, marker), (sizes, errors) = NORMS[norm], points.T
        if np.ptp(sizes) > 0:
            label += f", slope {np.polyfit(np.log(sizes), np.log(errors), 1)[0]:.2f}"
        axes.loglog(sizes, errors, marker=marker, label=label)
    _mark_levels(axes, sorted({h for points in curves.values() for h in points[:, 0]}), ".3g")
    axes.set(xlabel="mesh size h", ylabel="error")
    axes.legend(frameon=False)


def _plot_iterations(axes: "Axes", rows: list[Row]) -> None:
    unknowns, iterations = ([row[key] for row in rows] for key in ("unknowns", "iterations"))
    axes.semilogx(unknowns, iterations, marker="o", color="#2c728e")
    _mark_levels(axes, unknowns, ",")
    axes.set(xlabel="unknowns", ylabel="iterations", ylim=(0, 1.2 * max([1, *iterations])))
    axes.locator_params(axis="y", integer=True)


def _mark_levels(axes: "Axes", places: list[float], style: str) -> None:
    """Label the levels themselves: a study seldom spans enough powers of ten to read by."""
    places = places[:: math.ceil(len(places) / 6) or 1]
    axes.set_xticks(places, [format(place, style) for place in places])
    axes.set_xticks([], minor=True)
