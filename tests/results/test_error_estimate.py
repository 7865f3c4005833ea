"""The error estimate against true errors, and its warning."""

import numpy as np
import pytest
from assemblies import box
from mpi4py import MPI
from numbered import grid

import ddmortar
from ddmortar.analyses.run import simulate
from ddmortar.parallel.progress import Progress
from ddmortar.parallel.team import Team

ELASTIC = {"type": "elasticity", "young": 1000, "poisson": 0.3}
WAVE = "sin(pi*x)*sin(pi*y)*sin(pi*z)"


def true_error(field):
    total = 0.0
    for index, law in enumerate(field.laws):
        for chunk, responses in field.sampled(index, 2 * field.nodes.orders[index] + 3):
            exact = law.response(chunk.points, law.exact_gradients(chunk.points, 0.0))
            total += law.energies(chunk.points, responses - exact) @ chunk.weights
    return total**0.5


def cantilever(order, **tables):
    return ddmortar.solve(
        {
            "problem": ELASTIC | {"order": order},
            "subdomain": [box([0, 0], [10, 1], [5, 2]), box([10, 0], [20, 1], [6, 3])],
            "boundary": [
                {"where": "x < 1e-9", "value": [0, 0]},
                {"where": "x > 20 - 1e-9", "traction": [0, -1]},
            ],
            **tables,
        }
    )


@pytest.mark.parametrize("cell", ["hex", "tet"])
@pytest.mark.parametrize(("order", "cells"), [(1, 6), (2, 4)])
@pytest.mark.parametrize(
    "problem", [{"manufactured": WAVE}, ELASTIC | {"manufactured": [WAVE, "exp(x*z)", WAVE]}]
)
def test_the_estimate_is_near_the_true_error(cell, order, cells, problem):
    subdomains = [box([i, 0, 0], [i + 1, 1, 1], cells + i, cell) for i in range(2)]
    case = ddmortar.build_case({"problem": problem | {"order": order}, "subdomain": subdomains})
    results = simulate(case, Progress(Team(MPI.COMM_SELF)), None)
    absolute = results.summary["estimate"]["absolute"]
    assert absolute == pytest.approx(true_error(results.field), rel=0.3)
    assert np.linalg.norm(results.estimate.cells) == pytest.approx(absolute)


def test_prescribed_jumps_are_no_error():
    subdomains = [
        box([0, 0], [1, 1], 3, manufactured="x + y"),
        box([1, 0], [2, 1], 4, manufactured="5 - 3*x + 2*y"),
    ]
    assert ddmortar.solve({"subdomain": subdomains}).summary["estimate"]["relative"] < 1e-6


def test_an_anisotropic_conductor_has_its_own_norm():
    problem = {"manufactured": "sin(2*x + y)", "diffusivity": [[9, 2], [2, 1]]}
    case = ddmortar.build_case({"problem": problem, "subdomain": [box([0, 0], [1, 1], 12)]})
    results = simulate(case, Progress(Team(MPI.COMM_SELF)), None)
    assert results.estimate.absolute == pytest.approx(true_error(results.field), rel=0.3)


def test_linear_elements_in_bending_draw_one_warning():
    (warning,) = cantilever(1).summary["warnings"]
    assert "lock in bending" in warning
    assert "order = 2" in warning
    assert cantilever(2).summary["warnings"] == []


@pytest.mark.parametrize("listed", ["numbers", "set", "positions"])
def test_refining_is_advised_only_where_the_nodes_allow_it(tmp_path, listed):
    beam = grid(tmp_path / "beam.inp", "CPS4", (20, 1), (8, 1), sets={"root": lambda x, y: x == 0})
    nodes = {
        "numbers": beam.nodes_where(lambda x, y: x == 0),
        "set": "root",
        "positions": [[0, 0], [0, 1]],
    }
    case = {
        "problem": ELASTIC,
        "subdomain": [{"mesh": beam.path}],
        "boundary": [
            {"nodes": nodes[listed], "value": [0, 0]},
            {"where": "x > 20 - 1e-9", "traction": [0, -1]},
        ],
    }
    (warning,) = [w for w in ddmortar.solve(case).summary["warnings"] if "estimated error" in w]
    assert ("refine" in warning) == (listed == "positions")
    assert ("mesh more finely" in warning) == (listed != "positions")


def test_a_constant_solution_draws_no_warning():
    subdomains = [box([0, 0], [1, 1], 9), box([1, 0], [2, 1], 14)]
    case = {"subdomain": subdomains, "boundary": [{"where": "x < 1e-9", "value": 20}]}
    assert ddmortar.solve(case).summary["warnings"] == []


def test_the_estimate_can_be_turned_off():
    result = cantilever(1, output={"estimate": False})
    assert "estimate" not in result.summary | result.cell_data
    assert (result.summary["warnings"], len(result.summary["peaks"])) == ([], 2)
    bare = cantilever(1, output={"estimate": False, "fields": False, "report": False})
    assert bare.point_data == bare.summary["peaks"] == {}
