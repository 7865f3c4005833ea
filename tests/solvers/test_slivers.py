"""Slivers cost the multigrid few iterations. Plain Jacobi smoothing takes 120 to 200 here."""

import meshio
import numpy as np
import pytest
from assemblies import box
from scipy.spatial import Delaunay

import ddmortar
from ddmortar.solvers.multigrid import smoother


def slivered_cube(cells):
    """Delaunay's cells on a grid that is barely shaken, so that many of its squares are slivers."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, cells + 1)] * 3), axis=-1).reshape(-1, 3)
    is_inside = (points > 0) & (points < 1)
    points += is_inside * np.random.default_rng(1).uniform(-1e-4, 1e-4, points.shape)
    corners = Delaunay(points).simplices
    volumes = np.abs(np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]]))
    assert np.mean(volumes < 1e-2 / cells**3) > 0.03
    return meshio.Mesh(points, [("tetra", corners[volumes > 1e-14])])


def stretched(physics, method):
    """The slivered part is the non-mortar one, and u is x."""
    elastic = {"type": "elasticity", "young": 1, "poisson": 0}
    pull = {"traction": [1, 0, 0]} if physics == "elasticity" else {"flux": 1}
    return {
        "problem": {"order": 2} | (elastic if physics == "elasticity" else {}),
        "subdomain": [{"mesh": slivered_cube(4)}, box([1, 0, 0], [2, 1, 1], 3, "tet")],
        "boundary": [{"where": "x < 1e-9", "value": 0}, {"where": "x > 2 - 1e-9", **pull}],
        "probe": [{"name": "inside", "at": [0.5, 0.4, 0.6]}],
        "solver": {"method": method, "preconditioner": "multigrid"},
    }


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("is_few", [True, False])
@pytest.mark.parametrize(
    ("physics", "method"),
    [("diffusion", "condensed"), ("elasticity", "condensed"), ("elasticity", "saddle")],
)
def test_slivers_take_few_iterations(comm, physics, method, is_few, monkeypatch):
    monkeypatch.setattr(smoother, "_FEW", smoother._FEW * is_few)
    summary = ddmortar.solve(stretched(physics, method), comm=comm).summary
    assert np.ravel(summary["probes"]["inside"])[0] == pytest.approx(0.5, abs=1e-6)
    assert summary["solver"]["iterations"] < (45 if is_few or comm.size == 1 else 100)
