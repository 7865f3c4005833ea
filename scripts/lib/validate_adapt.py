"""The long checks of [adapt]. Each prints its figures; the status is 1 if one misses its aim."""

import json
import subprocess
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time
from typing import Any

import numpy as np
import tomli_w

import ddmortar

Summary = dict[str, Any]
Line = tuple[str, bool]  # figures, and whether they meet their aim

_CORNER = "(x^2 + y^2)^(1/3) * sin(2/3 * (3*pi/4 + atan2(-x - y, y - x)))"


def l_shape(cell: str, order: int, tolerance: float | None, scale: int = 1) -> Summary:
    """Three squares whose meshes do not match, and meet at the re-entrant corner."""
    squares = [([0, 0], [3, 3]), ([-1, 0], [2, 4]), ([-1, -1], [3, 2])]
    boxes = [
        {"min": low, "max": [x + 1 for x in low], "cells": [scale * n for n in cells], "cell": cell}
        for low, cells in squares
    ]
    return {
        "problem": {"order": order, "exact": _CORNER},
        "subdomain": [{"box": box} for box in boxes],
        "boundary": [{"value": _CORNER}],
    } | ({"adapt": {"tolerance": tolerance}} if tolerance else {})


def fichera(cell: str, order: int, tolerance: float) -> Summary:
    """Seven cubes round a missing eighth, with u = sqrt(r)."""
    boxes = [
        {"min": [x - 1 for x in high], "max": list(high), "cells": 2 + sum(high) % 2, "cell": cell}
        for high in product((0, 1), repeat=3)
        if not all(high)
    ]
    return {
        "problem": {"order": order, "manufactured": "(x^2 + y^2 + z^2)^(1/4)"},
        "subdomain": [{"box": box} for box in boxes],
        "adapt": {"tolerance": tolerance},
    }


def bundled(name: str, tolerance: float, *overrides: str) -> Any:
    return ddmortar.load_case(name, [f"adapt.tolerance={tolerance}", *overrides])


def timed(case: Any) -> tuple[Summary, float]:
    """With the seconds of processor time."""
    start = process_time()
    return ddmortar.solve(case).summary, process_time() - start


def rates() -> Iterator[Line]:
    runs = [
        (l_shape, "triangle", 1, 0.003),
        (l_shape, "quadrilateral", 2, 5e-5),
        (fichera, "tetrahedron", 1, 0.05),
        (fichera, "hexahedron", 2, 0.003),
    ]
    for build, cell, order, tolerance in runs:
        summary = ddmortar.solve(build(cell, order, tolerance)).summary
        rows, estimate = summary["adapt"], summary["estimate"]
        logs = np.log([[row["unknowns"], row["errors"]["h1"]] for row in rows[len(rows) // 2 :]])
        share = -np.polyfit(*logs.T, 1)[0] * (2 if build is l_shape else 3) / order
        true = summary["errors"]["h1"] * estimate["relative"] / estimate["absolute"] / tolerance
        yield (
            f"{build.__name__}, {cell} {order}, tolerance {tolerance:g}: {len(rows)} solves to "
            f"{summary['unknowns']:,} unknowns, {share:.2f} of the optimal rate, true error "
            f"{true:.2f} tolerances, iterations {[row['iterations'] for row in rows]}",
            share >= 0.85 and true < 1.5,
        )


def stresses() -> Iterator[Line]:
    import gmsh

    with TemporaryDirectory() as folder:
        gmsh.initialize()
        gmsh.option.setNumber("General.Terminal", 0)
        occ, path = gmsh.model.occ, f"{folder}/plate.step"
        occ.cut([(3, occ.addBox(0, 0, 0, 60, 60, 2))], [(3, occ.addCylinder(0, 0, -1, 0, 0, 4, 1))])
        occ.synchronize()
        gmsh.write(path)
        gmsh.finalize()
        hole = {
            "problem": {"type": "elasticity", "young": 210e3, "poisson": 0},
            "subdomain": [{"mesh": path, "size": 20}],
            "boundary": [
                {"where": "x < 1e-6 or y < 1e-6 or z < 1e-6", "support": "frictionless"},
                {"where": "x > 59.999", "traction": [100, 0, 0]},
            ],
            "probe": [{"name": "edge", "at": [0, 1, 1]}],
            "adapt": {"tolerance": 0.02},
        }
        le10 = bundled("nafems-le10", 0.01, "problem.order=2", "adapt.max_unknowns=100000")
        for name, case, entry, target, aim in (
            ("hole", hole, 0, 300, 0.02),
            ("LE10", le10, 1, -5.38, 0.01),
        ):
            summary = ddmortar.solve(case).summary
            stress = next(iter(summary["probe_fields"].values()))["stress"][entry]
            yield (
                f"{name}: {stress:.4g} for {target}, from {summary['adapt'][0]['unknowns']:,} to "
                f"{summary['unknowns']:,} unknowns in {len(summary['adapt'])} solves",
                abs(stress / target - 1) < aim,
            )


def savings() -> Iterator[Line]:
    """The L-shape has a true error. Under given loads, the larger energy is the smaller error."""
    ddmortar.solve(l_shape("triangle", 1, 0.1))  # loads the kernels
    for name in ("L-shape", "bracket"):
        if name == "bracket":
            uniform, spent = timed(ddmortar.load_case(name, refine=2))
            case = bundled(name, uniform["estimate"]["relative"])
        else:
            refined = l_shape("triangle", 1, None, 9)
            refined["problem"]["refine"] = 5
            uniform, spent = timed(refined)
            case = l_shape("triangle", 1, _true_error(uniform))
        adaptive, seconds = timed(case)
        loop = adaptive["timings"]["total"] / adaptive["adapt"][-1]["seconds"]
        sides = [
            f"{each['unknowns']:,} unknowns in {time:.1f} s, estimate "
            f"{each['estimate']['relative']:.3g}, energy {_energy(each):.6g}, "
            f"errors {each['errors']}"
            for each, time in ((uniform, spent), (adaptive, seconds))
        ]
        yield (
            f"{name}: uniform {sides[0]}; adaptive {sides[1]}; the loop is {loop:.2f} last solves, "
            f"with iterations {[row['iterations'] for row in adaptive['adapt']]}",
            5 * adaptive["unknowns"] <= uniform["unknowns"] and 2 * seconds <= spent and loop <= 3,
        )


def _true_error(summary: Summary) -> float:
    estimate = summary["estimate"]
    return summary["errors"]["h1"] * estimate["relative"] / estimate["absolute"]


def _energy(summary: Summary) -> float:
    estimate = summary["estimate"]
    return estimate["absolute"] ** 2 * (estimate["relative"] ** -2 - 1)


def board() -> Iterator[Line]:
    from benchmarks.assembly_meshes import meshed

    case = bundled(str(meshed("board", 1.0)), 0.06, "output.estimate=true")
    summary = ddmortar.solve(case).summary
    rows = summary["adapt"]
    deflections = [row["probes"]["probe"][2] for row in rows]
    steps = (
        f"{row['unknowns']:,} unknowns, {row['iterations']} iterations, estimate "
        f"{row['estimate']:.3g}, deflection {deflection:.5g}"
        for row, deflection in zip(rows, deflections, strict=True)
    )
    change = abs(deflections[-1] / deflections[-2] - 1)
    yield "board: " + "; ".join(steps), change < 0.01 and rows[-1]["estimate"] <= 0.06


def ranks() -> Iterator[Line]:
    with TemporaryDirectory() as folder:
        Path(folder, "l-shape.toml").write_text(tomli_w.dumps(l_shape("quadrilateral", 2, 1e-4)))
        for case, tolerance in (("l-shape.toml", 1e-4), ("bracket", 0.11)):
            found = [_on_ranks(count, case, tolerance, folder) for count in (1, 2, 5)]
            unknowns = [each["unknowns"] for each in found]
            estimates = [each["estimate"]["relative"] for each in found]
            yield (
                f"{case} on 1, 2 and 5 ranks: unknowns {unknowns}, estimates "
                f"{[float(f'{e:.3g}') for e in estimates]}, "
                f"balance {[each['balance'] for each in found]}",
                max(estimates) <= tolerance and max(unknowns) <= 1.05 * min(unknowns),
            )


def _on_ranks(count: int, case: str, tolerance: float, folder: str) -> Summary:
    keys = f"adapt.tolerance={tolerance}", "output.fields=false", "output.report=false"
    command = ["mpirun", "-n", str(count), sys.executable, "-m", "ddmortar", "run", case]
    command += ["--out", "out", *(word for key in keys for word in ("--set", key))]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return json.loads(Path(folder, "out", "summary.json").read_text())


def main(names: list[str]) -> int:
    checks = {check.__name__: check for check in (ranks, rates, stresses, savings, board)}
    if unknown := set(names) - set(checks):
        sys.exit(f"there is no check {min(unknown)}; choose from {', '.join(checks)}")
    missed = 0
    # MPI cannot be launched from a process that has started it, so `ranks` comes first.
    for name, check in checks.items():
        for text, is_met in check() if name in names or not names else ():
            print("ok    " if is_met else "MISSED", text, flush=True)
            missed += not is_met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
