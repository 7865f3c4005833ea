"""`ddmortar run`: solve a case."""

import argparse
from typing import TYPE_CHECKING, Any

from ddmortar.cli.imports import lasting_imports
from ddmortar.cli.options import add_case_arguments, add_out_argument, load_from, out_folder

if TYPE_CHECKING:
    from ddmortar.cli.terminal import Terminal
    from ddmortar.parallel.team import Team

SUMMARY = "solve a case and write its results"
EXAMPLES = """\
examples:
  mpirun -n 8 ddmortar run cubes --refine 3
  mpirun -n 8 ddmortar run model.inp                        a CalculiX or Abaqus deck
  ddmortar run case.toml --out results/fine --order 2 --set solver.method=saddle
  ddmortar run case.toml -- -ksp_monitor -pc_type gamg      options after -- go to PETSc
"""
_ERRORS = {"l2": "L2 error", "h1": "H1 error", "multiplier": "multiplier error"}
_PEAKS = {"von_mises": "peak von Mises", "flux": "peak flux"}
_ESTIMATES = {"heat_estimate": "Estimated error of the heat flow", "estimate": "Estimated error"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    add_out_argument(parser)
    parser.add_argument("--resume", action="store_true", help="go on from the folder's checkpoint")


def execute(arguments: argparse.Namespace, team: "Team") -> None:
    with lasting_imports():
        from ddmortar.analyses.run import simulate
        from ddmortar.case.loading import find_case
        from ddmortar.cli.terminal import open_terminal
        from ddmortar.results.provenance import changed_meshes

    case = load_from(arguments, team)
    out = out_folder(arguments, case)
    with open_terminal(team) as terminal:
        terminal.say(f"{case.title or case.name}, on {team.size} rank{'s' * (team.size > 1)}")
        if team.rank == 0:
            changed = changed_meshes(find_case(arguments.case), case)
            terminal.warn([f"{path} has changed since this case was run" for path in changed])
        summary = simulate(case, terminal, out, arguments.resume).summary
        _show(terminal, summary)
        terminal.say(f"Results are in {out}")
        terminal.warn(summary["warnings"])


def _show(terminal: "Terminal", summary: dict[str, Any]) -> None:
    from ddmortar.cli.terminal import interface_rows

    terminal.table(
        ["interface", "non-mortar", "measure", "flux"], interface_rows(summary, ["measure", "flux"])
    )
    _show_joints(terminal, summary)
    terminal.table(["support", "reaction"], list(summary["reactions"].items()))
    points = summary.get("points", {})
    rows = [[name, *point.values()] for name, point in points.items()]
    terminal.table(["point", *next(iter(points.values()), ())], rows)
    terminal.table(["probe", "u"], list(summary["probes"].items()))
    _show_accuracy(terminal, summary)
    counts = ["cells", "unknowns", "multipliers"]
    errors = {_ERRORS[key]: f"{value:.5e}" for key, value in summary["errors"].items()}
    terminal.table([*counts, *errors], [[*(summary[key] for key in counts), *errors.values()]])
    solver, timings = summary["solver"], summary["timings"]
    count = solver["iterations"]
    terminal.say(
        f"\n{solver['method'].capitalize()} solve, {solver['preconditioner']}: {count} "
        f"iteration{'s' * (count != 1)} to a residual of {solver['residual']:.1e}"
    )
    if steps := solver.get("newton_iterations"):
        terminal.say(f"Those are the iterations of {steps} Newton step{'s' * (steps != 1)}")
    if time := summary.get("time"):
        terminal.say(
            f"That is the last of {time['steps']:,} steps to t = {time['end']:g}; "
            f"all took {time['iterations']:,} iterations"
        )
    terminal.say(
        "Seconds: " + ", ".join(f"{stage} {value:.2f}" for stage, value in timings.items())
    )


def _show_joints(terminal: "Terminal", summary: dict[str, Any]) -> None:
    keys = "normal_force", "max_pressure", "closed_measure", "slipping_measure"
    rows = [
        [" | ".join(entry["between"]), *(entry[key] for key in keys)]
        for entry in summary["interfaces"]
        if keys[0] in entry
    ]
    terminal.table(["contact", "normal force", "peak pressure", "closed", "slipping"], rows)
    bolts = summary.get("preloads", {}).items()
    rows = [[name, bolt["force"], bolt["shortening"]] for name, bolt in bolts]
    terminal.table(["bolt", "force", "shortening"], rows)


def _show_accuracy(terminal: "Terminal", summary: dict[str, Any]) -> None:
    """The peaks, the highest first, and the estimates."""
    if peaks := summary["peaks"]:
        key = "von_mises" if "von_mises" in next(iter(peaks.values())) else "flux"
        rows = [
            [
                name,
                peak[key],
                [round(x, 12) + 0.0 for x in peak["at"]],
                "singular" * peak["singular"],
            ]
            for name, peak in sorted(peaks.items(), key=lambda each: -each[1][key])
        ]
        terminal.table(["part", _PEAKS[key], "at", ""], rows)
        if any(peak["singular"] for peak in peaks.values()):
            terminal.say("A singular peak grows as the mesh is refined; do not design to it.")
    for key, name in _ESTIMATES.items():
        if estimate := summary.get(key):
            terminal.say(f"\n{name}: {100 * estimate['relative']:.3g} % in the energy norm")
