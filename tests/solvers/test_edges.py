"""Algebraic multigrid on the edge matrix of hexahedra that have no coarser mesh."""

import numpy as np
import pytest
from assemblies import box, grid_mesh
from mpi4py import MPI

import ddmortar
from ddmortar.solvers import choice, costs


@pytest.fixture(autouse=True)
def as_if_large(monkeypatch):
    monkeypatch.setattr(costs, "total_memory", lambda _: 1000)  # rules out a factorisation
    monkeypatch.setattr(choice, "_WORTH_SAVING", 0)


def pipe(points):
    angle, radius, z = points.T
    return np.column_stack([(1 + radius) * np.sin(angle), (1 + radius) * np.cos(angle), z])


def halves(comm, folder, move, **solver):
    """Two uneven blocks, held at z = 0 with a unit flux at z = 1, so that u = z."""
    folder = comm.bcast(folder)
    for index, cells in enumerate((10, 13)) if comm.rank == 0 else ():
        line, shake = np.linspace(0, 1, cells + 1), np.random.default_rng(index)
        mesh = grid_mesh([line, line, (index + line) / 2], "hex", move, shake)
        mesh.write(folder / f"{index}.vtu")
    comm.barrier()
    return {
        "problem": {"exact": "z", "source": 0},
        "subdomain": [{"mesh": str(folder / f"{index}.vtu")} for index in (0, 1)],
        "boundary": [{"where": "z < 1e-9", "value": 0}, {"where": "z > 1 - 1e-9", "flux": 1}],
        "solver": solver,
    }


def blocks(**solver):
    return {
        "problem": {"source": 1},
        "subdomain": [box([0, 0, 0], [1, 1, 1], 10), box([1, 0, 0], [2, 1, 1], 13)],
        "boundary": [{"where": "x < 1e-9", "value": 0}],
        "probe": [{"name": "end", "at": [2, 0, 0]}],
        "solver": solver,
    }


@pytest.mark.ranks(1, 3)
def test_the_solution_is_that_of_the_true_matrix(comm, tmp_path):
    found, right = (
        ddmortar.solve(halves(comm, tmp_path, pipe, preconditioner=name), comm=comm).summary
        for name in ("auto", "direct")
    )
    assert found["solver"]["choice"].startswith("amg on the cells' edges")
    assert found["solver"]["iterations"] < 50
    assert found["errors"]["h1"] == pytest.approx(right["errors"]["h1"], abs=1e-7)


@pytest.mark.ranks(1, 3)
def test_bricks_take_about_the_iterations_of_the_true_matrix(comm):
    edges, true = (
        ddmortar.solve(blocks(preconditioner=name), comm=comm).summary["solver"]
        for name in ("auto", "amg")
    )
    assert edges["choice"].startswith("amg on the cells' edges")
    assert edges["iterations"] <= true["iterations"] + 2


def test_skewed_cells_keep_their_matrix(tmp_path):
    case = halves(MPI.COMM_SELF, tmp_path, lambda p: p + 2 * p[:, [1]] * [1, 0, 0])
    assert ddmortar.solve(case).summary["solver"]["choice"].startswith("amg: ")


@pytest.mark.parametrize(
    ("diffusivity", "is_smooth"), [("1 + x", True), ("where(y < 0.52, 1, 1e3)", False)]
)
def test_a_jump_inside_cells_keeps_their_matrix(diffusivity, is_smooth):
    case = blocks() | {"problem": {"source": 1, "diffusivity": diffusivity}}
    assert ("edges" in ddmortar.solve(case).summary["solver"]["choice"]) == is_smooth


@pytest.mark.parametrize(
    "solver", [{"max_iterations": 30}, {"options": "-ksp_type fgmres"}, {"method": "saddle"}]
)
def test_a_tuned_solver_keeps_the_true_matrix(solver):
    assert ddmortar.solve(blocks(**solver)).summary["solver"]["choice"].startswith("amg: ")


@pytest.mark.ranks(1, 2)
def test_a_slow_start_changes_to_the_true_matrix(comm, monkeypatch):
    monkeypatch.setattr(choice, "_EDGE_ITERATIONS", 1)
    summary = ddmortar.solve(blocks(), comm=comm).summary
    assert summary["solver"]["choice"].startswith("amg: amg on the cells' edges was too slow")
    assert summary["probes"]["end"] == pytest.approx(2, rel=1e-6)
