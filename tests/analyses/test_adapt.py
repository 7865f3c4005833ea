"""[adapt]: the loop, against known solutions."""

import json

import numpy as np
import pytest
from assemblies import box
from mpi4py import MPI
from numbered import grid
from solids import brick, cut, meshed, occ, rod
from step_files import export
from workpieces import block, hollow_ball, ring

import ddmortar
from ddmortar import InputError
from ddmortar.analyses import adapt, run
from ddmortar.analyses.run import simulate
from ddmortar.case.loading import build_case
from ddmortar.mesh.adapt.adapted import Adapted
from ddmortar.mortar.coupling.stability import inf_sup
from ddmortar.parallel.progress import Progress
from ddmortar.parallel.team import Team

CORNER = "(x^2 + y^2)^(1/3) * sin(2/3 * (3*pi/4 + atan2(-x - y, y - x)))"
ELASTIC = {"type": "elasticity", "young": 1000, "poisson": 0.3}


def l_shape(cell, order, **adapt):
    squares = ([0, 0], [1, 1], 3), ([-1, 0], [0, 1], [2, 4]), ([-1, -1], [0, 0], [3, 2])
    return {
        "problem": {"order": order, "exact": CORNER},
        "subdomain": [box(*each, cell) for each in squares],
        "boundary": [{"value": CORNER}],
        "adapt": adapt,
    }


def summary_of(case, comm=None):
    return ddmortar.solve(case, comm=comm).summary


@pytest.fixture
def scattered(monkeypatch):
    """Random errors in place of the estimate, for solutions that every mesh gets exactly."""
    row, rng = adapt._row, np.random.default_rng(0)
    monkeypatch.setattr(adapt, "_row", lambda *given: row(*given) | {"estimate": 1.0})
    monkeypatch.setattr(adapt, "_squared_errors", lambda r: rng.random(len(r.estimate.cells)) ** 20)


@pytest.mark.parametrize(
    ("cell", "order", "tolerance"), [("triangle", 1, 0.012), ("quadrilateral", 2, 5e-4)]
)
def test_a_corner_on_the_interfaces_converges_at_the_optimal_rate(cell, order, tolerance):
    summary = summary_of(l_shape(cell, order, tolerance=tolerance))
    rows, estimate = summary["adapt"], summary["estimate"]
    logs = np.log([[row["unknowns"], row["errors"]["h1"]] for row in rows[-4:]])
    assert -np.polyfit(*logs.T, 1)[0] > 0.85 * order / 2
    assert rows[-1]["estimate"] <= tolerance < rows[-2]["estimate"]
    assert summary["errors"]["h1"] < 1.5 * tolerance * estimate["absolute"] / estimate["relative"]
    assert [each["measure"] for each in summary["interfaces"]] == pytest.approx([1, 1])
    assert max(row["iterations"] for row in rows) <= 10
    assert not summary["warnings"]


def test_multipliers_stay_stable_on_graded_meshes():
    def least(tolerance):
        case = build_case(l_shape("quadrilateral", 2, tolerance=tolerance))
        results = simulate(case, Progress(Team(MPI.COMM_SELF)), None)
        return min(inf_sup(tie) for tie in results.model.coupling.ties)

    assert least(1e-3) > 0.7 * least(0.5)


@pytest.mark.ranks(3)
def test_ranks_without_cells_get_some(comm):
    case = {
        "problem": {"order": 2, "manufactured": "exp(x + 2*y + 3*z)"},
        "subdomain": [box([0, 0, 0], [1, 1, 1], 1)],
        "adapt": {"tolerance": 0.03},
    }
    summary = summary_of(case, comm)
    assert summary["subdomains"][0]["ranks"] == [0, 1, 2]
    assert summary["errors"]["h1"] < summary["adapt"][0]["errors"]["h1"] / 5


@pytest.mark.ranks(3)
def test_ranks_refine_alike_and_share_the_work(comm):
    case = l_shape("quadrilateral", 2, tolerance=2e-3)
    alone = comm.bcast(None if comm.rank else summary_of(case, MPI.COMM_SELF))
    shared = summary_of(case, comm)
    assert shared["unknowns"] == pytest.approx(alone["unknowns"], rel=0.05)
    assert shared["errors"]["h1"] == pytest.approx(alone["errors"]["h1"], rel=0.05)
    assert shared["balance"] < 1.15


@pytest.mark.parametrize(
    ("cell", "problem", "solver"),
    [
        ("hex", {"order": 1, "element": "enhanced"}, {}),
        ("hex", {"order": 2}, {"method": "saddle"}),
        ("hex", {"order": 2, "element": "serendipity"}, {}),
        ("hex", {"order": 3}, {}),
        ("wedge", {"order": 2}, {}),
        ("pyramid", {"order": 1}, {}),
        ("tet", {"order": 2, "poisson": 0.495}, {}),
    ],
    ids=str,
)
def test_refined_parts_pass_the_patch_test(scattered, cell, problem, solver):
    linear = ["x + 2*y", "3*z - x", "y + z"]
    solution = linear if problem["order"] == 1 else ["x*y + z^2", "x^2 - y*z", "x*z"]
    first = block([0, 0, 0], [1, 1, 1], [1, 2, 2], cell)
    second = box([1, 0, 0], [2, 1, 1], [1, 1, 3] if problem["order"] < 3 else 1)
    case = {
        "problem": ELASTIC | problem | {"manufactured": solution},
        "subdomain": [{"name": "first", "mesh": first}, second],
        "solver": solver | {"rtol": 1e-11},
        "adapt": {"tolerance": 0.01, "max_unknowns": 500 * problem["order"] ** 2.6 // 1},
    }
    rows = summary_of(case)["adapt"]
    assert len(rows) > 1
    assert max(row["errors"]["h1"] for row in rows) < 1e-7


def test_each_solve_starts_from_the_last(scattered, monkeypatch):
    guesses, guess = [], Adapted.guess

    def recorded(self, nodes):
        guesses.append((nodes.positions, guess(self, nodes)))
        return guesses[-1][1]

    monkeypatch.setattr(Adapted, "guess", recorded)
    case = l_shape("quadrilateral", 2, tolerance=0.01, max_unknowns=4000)
    del case["boundary"]
    summary = summary_of(case | {"problem": {"order": 2, "manufactured": "x^2 + x*y"}})
    assert len(guesses) > 2
    for points, values in guesses:
        assert values[:, 0] == pytest.approx(points[:, 0] * points.sum(axis=1), abs=1e-9)
    assert summary["solver"]["iterations"] == 0


def test_a_part_that_needs_nothing_stays_as_it_is():
    peak = "exp(-200 * ((x - 0.4)^2 + (y - 0.5)^2))"
    case = {
        "problem": {"order": 2, "manufactured": peak},
        "subdomain": [box([0, 0], [1, 1], 6), box([1, 0], [2, 1], 2)],
        "adapt": {"tolerance": 0.02},
    }
    first, second = summary_of(case)["subdomains"]
    assert first["cells"] > 200
    assert second["cells"] == 4


def test_regions_and_loads_follow_the_cells(scattered):
    case = {
        "subdomain": [box([0, 0], [2, 1], [4, 2], "quadrilateral")],
        "region": [{"where": "x > 1.2", "diffusivity": 4}],
        "boundary": [{"on": "xmin", "value": 0}, {"on": "xmax", "power": 3}],
        "probe": [{"name": "end", "at": [2, 0.3]}],
        "adapt": {"tolerance": 0.01, "max_unknowns": 500},
    }
    rows = summary_of(case)["adapt"]
    assert len(rows) > 3
    assert [row["probes"]["end"] for row in rows] == pytest.approx([3 + 3 / 4] * len(rows))


def test_a_probe_beside_a_small_hole_meets_the_tolerance_too():
    def plate():
        occ.cut([(2, occ.addRectangle(0, 0, 0, 60, 60))], [(2, occ.addDisk(0, 0, 0, 1, 1))])

    case = {
        "problem": ELASTIC | {"plane": "stress"},
        "subdomain": [{"mesh": meshed(plate, 20, order=2, per_circle=4)}],
        "boundary": [
            {"where": "x < 1e-6 or y < 1e-6", "support": "frictionless"},
            {"where": "x > 59.999", "traction": [100, 0]},
        ],
        "probe": [{"name": "edge", "at": [0, 1]}],
        "adapt": {"tolerance": 0.02},
    }
    summary = summary_of(case)
    assert summary["adapt"][0]["estimate"] < 0.02
    assert summary["probe_fields"]["edge"]["stress"][0] == pytest.approx(300, rel=0.02)


def test_a_probe_at_a_singularity_draws_a_warning():
    case = l_shape("triangle", 2, tolerance=0.02) | {"probe": [{"name": "tip", "at": [0, 0]}]}
    summary = summary_of(case)
    assert len(summary["adapt"]) < 5
    assert "at probe 'tip'" in summary["warnings"][0]


def test_new_nodes_lie_on_a_placed_step_solid(scattered, tmp_path, monkeypatch):
    monkeypatch.setenv("DDMORTAR_CACHE_DIR", str(tmp_path / "cache"))
    path = export(
        tmp_path / "bored.step", lambda: cut(brick([-3, -3, 0], [3, 3, 1]), rod(1, -1, 2))
    )
    turn = {"axis": [1, 0, 0], "degrees": 90}
    case = {
        "problem": {"manufactured": "x + y"},
        "subdomain": [
            {"mesh": path, "size": 3, "scale": 2, "rotate": turn, "translate": [5, 0, 0]}
        ],
        "adapt": {"tolerance": 0.01, "max_unknowns": 6000},
    }
    result = ddmortar.solve(case)
    radii = np.hypot(result.points[:, 0] - 5, result.points[:, 2])
    on_bore = radii[radii < 2.002]
    assert len(on_bore) > 250
    assert on_bore == pytest.approx(np.full(len(on_bore), 2), abs=1e-9)
    assert result.summary["errors"]["h1"] < 1e-6


def test_a_curved_tie_keeps_its_faces():
    spheres = [{"type": "sphere", "center": [0, 0, 0], "radius": radius} for radius in (1, 2, 3)]
    exact = "1 / sqrt(x^2 + y^2 + z^2)"
    case = {
        "problem": {"order": 2, "exact": exact},
        "subdomain": [{"mesh": hollow_ball(1, 2, 30)}, {"mesh": hollow_ball(2, 3, 40)}],
        "shape": spheres,
        "boundary": [{"value": exact}],
        "adapt": {"tolerance": 0.04},
    }
    summary = summary_of(case)
    first, last = (summary["adapt"][at]["errors"]["h1"] for at in (0, -1))
    assert last < first / 2
    assert summary["interfaces"][0]["measure"] == pytest.approx(16 * np.pi, rel=5e-3)


def test_a_shrink_fit_gets_lames_pressure():
    parts = [("inner", ring(1, 2, 12, kind="quad9")), ("outer", ring(2, 4, 16, kind="quad9"))]
    case = {
        "problem": ELASTIC | {"plane": "stress"},
        "subdomain": [{"name": name, "mesh": mesh} for name, mesh in parts],
        "shape": [{"type": "circle", "center": [0, 0], "radius": radius} for radius in (1, 2, 4)],
        "interface": [{"between": ["inner", "outer"], "type": "contact", "interference": 0.01}],
        "boundary": [{"stiffness": 1e-4}],
        "adapt": {"tolerance": 0.01},
    }
    summary = summary_of(case)
    assert len(summary["adapt"]) > 1
    assert summary["estimate"]["relative"] <= 0.01
    pressure = 1000 * 0.01 / 2 / (5 / 3 + 20 / 12)
    assert summary["interfaces"][0]["max_pressure"] == pytest.approx(pressure, rel=0.02)


def test_thermoelasticity_meets_the_tolerance_in_both_halves():
    case = l_shape("triangle", 2, tolerance=0.02)
    case["problem"] = ELASTIC | {"type": "thermoelasticity", "order": 2, "expansion": 1e-3}
    case["boundary"] = [{"temperature": CORNER, "value": [0, 0]}]
    first, *_, last = summary_of(case)["adapt"]
    assert first["heat_estimate"] > 0.02 >= max(last["estimate"], last["heat_estimate"])


def test_a_support_along_a_curved_edge_holds_the_new_nodes():
    overrides = ["problem.order=2", "adapt.tolerance=0.01", "adapt.max_unknowns=20000"]
    result = ddmortar.solve(ddmortar.load_case("nafems-le10", overrides))
    x, y, z = result.points.T
    on_rim = (np.abs(z) < 1e-6) & ((x / 3250) ** 2 + (y / 2750) ** 2 > 0.9999)
    assert on_rim.sum() > 50
    assert not result.values[on_rim, 2].any()


def test_the_command_ends_at_max_unknowns_with_a_warning(cli, tmp_path):
    keys = "--set", "adapt.tolerance=1e-3", "--set", "adapt.max_unknowns=900"
    status, output, errors = cli("run", "corner-singularity", "--out", "out", *keys)
    rows = json.loads((tmp_path / "out" / "summary.json").read_text())["adapt"]
    assert status == 0
    assert 450 < rows[-1]["unknowns"] <= 900
    assert "adapt.max_unknowns" in errors
    assert sum(line.startswith("Step ") for line in output.splitlines()) == len(rows)
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Estimated error by step" in page
    assert "Peak flux by step" in page


def test_the_run_ends_before_memory_does(monkeypatch):
    monkeypatch.setattr(adapt, "peak_memory", lambda: 0)
    monkeypatch.setattr(adapt, "total_memory", lambda team: 500_000)
    summary = summary_of(l_shape("triangle", 1, tolerance=1e-3))
    assert 300 < summary["unknowns"] < 1000
    assert "memory" in summary["warnings"][-1]


def test_a_point_load_is_named_as_the_obstacle():
    case = {
        "subdomain": [box([0, 0], [1, 1], 2)],
        "boundary": [{"value": 0}, {"nodes": [[0.5, 0.5]], "power": 1}],
        "adapt": {"tolerance": 0.01},
    }
    summary = summary_of(case)
    assert "the error at (0.5, 0.5) does not fall" in summary["warnings"][-1]
    assert summary["unknowns"] < 50_000


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"adapt": {}}, "tolerance"),
        ({"adapt": {"tolerance": 0}}, "adapt.tolerance"),
        ({"adapt": {"tolerance": 2}}, "0.02 is for 2 %"),
        ({"adapt": {"tolerance": 0.1, "max_unknowns": 0}}, "adapt.max_unknowns"),
        ({"time": {"end": 1, "step": 1}}, r"cannot stand with \[time\]"),
        ({"output": {"estimate": False}}, "needs the estimate"),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(InputError, match=message):
        ddmortar.solve(l_shape("triangle", 1, tolerance=0.1) | tables)


def test_other_analyses_refuse_it():
    with pytest.raises(InputError, match=r"study cannot stand with \[adapt\]"):
        ddmortar.study(l_shape("triangle", 1, tolerance=0.1), 2)


def test_a_files_node_numbers_are_refused(tmp_path):
    bar = grid(tmp_path / "bar.inp", "C3D8", [2, 1, 1], [2, 1, 1])
    case = {
        "subdomain": [{"mesh": bar.path}],
        "boundary": [{"nodes": bar.nodes_where(lambda x, y, z: x == 0), "value": 0}],
        "adapt": {"tolerance": 0.1},
    }
    with pytest.raises(InputError, match=r"\[adapt\] gives 'bar' other nodes than its file"):
        ddmortar.solve(case)


def test_a_failure_on_a_finer_mesh_keeps_the_last_result(monkeypatch):
    estimates, solve = [], run.solve_static

    def failing(case, domain, progress, guess):
        if guess and len(estimates) == 2:
            raise ddmortar.ConvergenceError("no luck")
        results = solve(case, domain, progress, guess)
        estimates.append(results.summary["estimate"]["relative"])
        return results

    monkeypatch.setattr(run, "solve_static", failing)
    summary = summary_of(l_shape("triangle", 1, tolerance=0.01))
    assert len(summary["adapt"]) == 2
    assert summary["estimate"]["relative"] == pytest.approx(estimates[1])
    assert "a finer mesh failed (no luck)" in summary["warnings"][-1]
