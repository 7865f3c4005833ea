"""`auto` gets there, says how, and never passes an unfinished solve."""

import numpy as np
import pytest
from assemblies import box

import ddmortar
from ddmortar.solvers import choice, costs


def plate(thickness, cells=(24, 6, 1), **solver):
    """A cantilever of two halves. With a ratio of 0, beam theory holds for its whole width."""
    x, y, z = cells
    return {
        "problem": {"type": "elasticity", "young": 1e7, "poisson": 0, "order": 2},
        "subdomain": [
            box([0, 0, 0], [5, 2, thickness], [x // 2, y, z], "tet"),
            box([5, 0, 0], [10, 2, thickness], [x // 2 + 1, y + 1, z], "tet"),
        ],
        "boundary": [
            {"where": "x < 1e-9", "value": [0, 0, 0]},
            {"where": "x > 10 - 1e-9", "traction": [0, 0, thickness**2]},
        ],
        "probe": [{"name": "tip", "at": [10, 1, 0]}],
        "solver": solver,
    }


TIP = 4 * 10**3 / 1e7


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("method", ["condensed", "saddle"])
def test_a_thin_plate_is_factorised_from_the_start(comm, method):
    summary = ddmortar.solve(plate(0.02, method=method, rtol=1e-5), comm=comm).summary
    assert summary["solver"]["choice"].startswith("direct: the parts are thin")
    assert summary["probes"]["tip"][2] == pytest.approx(TIP, rel=0.01)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("method", ["condensed", "saddle"])
def test_a_wrong_first_choice_is_changed(comm, method, monkeypatch):
    monkeypatch.setattr(choice, "_THIN", 0)
    summary = ddmortar.solve(plate(0.02, method=method, rtol=1e-5), comm=comm).summary
    solver = summary["solver"]
    assert solver["preconditioner"] == "direct"
    assert "multigrid" in solver["choice"]
    assert "too slow" in solver["choice"]
    assert 10 < solver["iterations"] < 100
    assert summary["probes"]["tip"][2] == pytest.approx(TIP, rel=0.01)


@pytest.mark.ranks(1, 2)
def test_a_thin_rubber_layer_converges(comm):
    rubber = {"young": 1, "poisson": 0.4999}
    case = {
        "problem": {"type": "elasticity", "young": 2e5, "poisson": 0.3, "order": 2},
        "subdomain": [
            box([0, 0, 0], [8, 8, 0.1], [8, 8, 1], **rubber),
            box([0, 0, 0.1], [8, 8, 3], [5, 5, 3]),
        ],
        "boundary": [
            {"where": "z < 1e-9", "value": [0, 0, 0]},
            {"where": "z > 3 - 1e-9", "pressure": 1},
        ],
        "probe": [{"name": "top", "at": [4, 4, 3]}],
    }
    direct = case | {"solver": {"preconditioner": "direct"}}
    found, right = (ddmortar.solve(each, comm=comm).summary for each in (case, direct))
    assert found["probes"]["top"][2] == pytest.approx(right["probes"]["top"][2], rel=1e-5)
    assert found["solver"]["iterations"] < 200


def test_a_factorisation_that_does_not_fit_is_not_chosen(monkeypatch):
    monkeypatch.setattr(costs, "total_memory", lambda _: 1000)
    with pytest.raises(ddmortar.ConvergenceError, match="after 40 iterations"):
        ddmortar.solve(plate(0.02, max_iterations=40))


@pytest.mark.ranks(1, 2)
def test_a_named_preconditioner_is_kept_and_its_limit_is_no_round_off(comm):
    with pytest.raises(ddmortar.ConvergenceError, match="the iteration limit"):
        ddmortar.solve(plate(0.02, preconditioner="multigrid", max_iterations=60), comm=comm)


def test_a_small_residual_at_the_limit_is_no_round_off(monkeypatch):
    monkeypatch.setattr("ddmortar.solvers.krylov.Krylov._is_round_off", lambda *_: True)
    with pytest.raises(ddmortar.ConvergenceError, match="the iteration limit"):
        ddmortar.solve(plate(0.5, preconditioner="multigrid", max_iterations=3))


def test_flat_cells_get_a_factorised_coarse_level_even_where_solid_ones_would_not(monkeypatch):
    monkeypatch.setattr(choice, "_DIRECT_BOTTOM", 0)
    monkeypatch.setattr(choice, "_pays", lambda *_: False)
    flat, solid = (
        ddmortar.solve(plate(thickness, (20, 4, 4), preconditioner="multigrid")).summary["solver"]
        for thickness in (0.3, 2)
    )
    assert "factorised" in flat["choice"]
    assert "factorised" not in solid["choice"]


def test_a_solid_stays_with_multigrid():
    solver = ddmortar.solve(plate(2, cells=(20, 4, 4))).summary["solver"]
    assert solver["preconditioner"] == "multigrid"


@pytest.mark.parametrize("is_slow", [False, True])
def test_a_slow_blas_draws_a_hint_when_it_matters(is_slow, monkeypatch):
    monkeypatch.setattr(costs, "has_slow_blas", lambda: is_slow)
    case = plate(0.5, preconditioner="direct")
    assert not any("BLAS" in each for each in ddmortar.solve(case).summary["warnings"])
    monkeypatch.setattr("ddmortar.solvers.solver._NOTICEABLE", 1e-6)
    assert any("BLAS" in each for each in ddmortar.solve(case).summary["warnings"]) == is_slow


def test_the_predicted_work_is_that_of_nested_dissection():
    """George counts 829/84 n^3 products and 31/4 n^2 log2(n) entries, at most, on a square grid."""
    grid = costs.Costs(1e6, 4e3, 4e3, 2, 1, 1, 1, 1e12, False)
    assert grid.flops == pytest.approx(2 * 829 / 84 * 1e9, rel=0.05)
    assert 0.5 < grid.entries / (31 / 4 * 1e6 * np.log2(1e3)) < 1


@pytest.mark.ranks(1, 3)
def test_half_a_matrix_gives_the_answer_and_the_residual_of_the_whole(comm):
    half, whole = (
        ddmortar.solve(plate(0.02, rtol=1e-13, preconditioner="direct", **more), comm=comm).summary
        for more in ({}, {"options": "-pc_factor_mat_solver_type mumps"})
    )
    assert half["probes"]["tip"][2] == pytest.approx(whole["probes"]["tip"][2], rel=1e-4)
    assert half["solver"]["iterations"] < 10
    assert half["solver"]["residual"] < 1.5 * whole["solver"]["residual"]


@pytest.mark.filterwarnings("ignore:PETSc has not used")
@pytest.mark.parametrize(("method", "name"), [("condensed", "multigrid"), ("saddle", "lu")])
def test_an_option_for_a_split_names_the_preconditioner_only_where_there_is_one(method, name):
    case = plate(1, (8, 4, 3), method=method, options="-fieldsplit_u_pc_type lu")
    assert ddmortar.solve(case).summary["solver"]["preconditioner"] == name
