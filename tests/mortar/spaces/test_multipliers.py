"""The multiplier spaces against their definitions."""

from itertools import product

import numpy as np
import pytest
from assemblies import box, checkerboard, fitted_rate, grid_mesh, random_line
from mpi4py import MPI

import ddmortar
from ddmortar.mesh.domain import build_domain
from ddmortar.model.build import build_model
from ddmortar.mortar.coupling.stability import inf_sup
from ddmortar.parallel.team import Team
from ddmortar.solvers.rules import pivot_entries

SPACES = ["dual", "standard", "fv", "fv-averaged"]


def coupling_of(case):
    case = ddmortar.build_case(case)
    return build_model(case, build_domain(case, Team(MPI.COMM_SELF))).coupling


def ties_of(subdomains, space="dual", order=1, held=False):
    """The ties of an assembly whose subdomain "n" is non-mortar toward "m"."""
    case = {
        "problem": {"order": order},
        "subdomain": subdomains,
        "boundary": [{"value": 0}] if held else [],
        "mortar": {"multiplier": space},
        "interface": [{"between": ["n", "m"], "nonmortar": "n"}],
    }
    return coupling_of(case).ties


def random_ties(seed, cell, space, order):
    """Faces from one to four cells wide, distorted, overhanging, and with cross points."""
    rng = np.random.default_rng(seed)
    dimension = 2 if cell in ("quad", "triangle") else 3

    def part(name, *ranges):
        lines = [random_line(rng, *ends, rng.integers(1, 5)) for ends in ranges[:dimension]]
        return {"name": name, "mesh": grid_mesh(lines, cell, shake=rng if seed % 2 else None)}

    overhang = rng.uniform(0.1, 0.4) * (seed % 3 == 0)
    parts = [part("n", (0, 1), (0, 1), (0, 1)), part("m", (1, 2), (0, 1 - overhang), (0, 1))]
    return ties_of([*parts, part("below", (0, 2), (-1, 0), (0, 1))], space, order)


def sampled(tie):
    """Points, weights, and the multipliers' and the carriers' functions there, as dense arrays."""
    samples, skin = tie.interface.samples[0], tie.interface.skin
    traces = skin.evaluation(samples)[:, tie.components[0].carriers].toarray()
    multipliers = tie.evaluations(samples)[0].toarray()
    return samples.points.reshape(-1, 3), samples.weights.ravel(), multipliers, traces


def distance_from_span(functions, weights, targets):
    root = np.sqrt(weights)[:, None]
    fit = np.linalg.lstsq(root * functions, root * targets, rcond=None)[0]
    return np.linalg.norm(root * (functions @ fit - targets), axis=0).max()


CELLS = [("quad", p) for p in (1, 2, 3, 6)] + [(c, p) for c in ("hex", "tet") for p in (1, 2, 3)]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("cell", "order"), CELLS)
def test_dual_multipliers_are_biorthogonal(cell, order, seed):
    for tie in random_ties(seed, cell, "dual", order):
        _, weights, multipliers, traces = sampled(tie)
        products = multipliers.T * weights @ traces
        assert products / products.diagonal()[:, None] == pytest.approx(
            np.eye(len(products)), abs=1e-9
        )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("space", ["dual", "standard"])
@pytest.mark.parametrize(("cell", "order"), CELLS)
def test_multipliers_hold_polynomials_of_one_degree_less(cell, order, space, seed):
    for tie in random_ties(seed, cell, space, order):
        points, weights, multipliers, _ = sampled(tie)
        points = points[:, : 2 if cell == "quad" else 3]
        powers = [p for p in product(range(order), repeat=points.shape[1]) if sum(p) < order]
        targets = np.column_stack([((points / 2) ** p).prod(axis=1) for p in powers])
        assert distance_from_span(multipliers, weights, targets) < 1e-9


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("cell", ["quad", "hex", "tet"])
def test_order_one_multipliers_make_a_partition_of_unity(cell, space, seed):
    """Condition A.1 of Kim et al. On partly tied facets the dual ones take factors."""
    for tie in random_ties(seed, cell, space, 1):
        _, weights, multipliers, _ = sampled(tie)
        if space == "dual" and tie.interface.overlaps.shares.min() < 0.99:
            assert distance_from_span(multipliers, weights, np.ones((len(weights), 1))) < 1e-9
        else:
            assert multipliers.sum(axis=1) == pytest.approx(1, abs=1e-9)


def square_tie(space, cells, held):
    parts = [box([0, 0, 0], [1, 1, 1], [1, cells, cells], "tet", name="n")]
    return ties_of([*parts, box([1, 0, 0], [2, 1, 1], [1, 3, 2], name="m")], space, held=held)[0]


def element_matrices(tie):
    """For each triangle, its carriers' mask and (multiplier, trace) products over its area."""
    samples, skin, component = tie.interface.samples[0], tie.interface.skin, tie.components[0]
    multipliers, traces = tie.evaluations(samples)[0].toarray(), skin.evaluation(samples).toarray()
    for facet, nodes in enumerate(skin.nodes):
        weights = (samples.weights * (samples.facet == facet)[:, None]).ravel()
        rows = np.flatnonzero(np.isin(component.carriers, nodes))
        products = multipliers[:, rows].T * weights @ traces[:, component.carriers[rows]]
        yield products / skin.facets.areas[facet]


@pytest.mark.parametrize(
    ("space", "expected"),
    [
        ("dual", [[1 / 3], [1 / 3, 0], [1 / 3, 0]]),
        ("fv", [[1 / 3], [3 / 12, 1 / 12], [22 / 108, 7 / 108]]),
    ],
)
def test_element_matrices_of_section_four(space, expected):
    """By the number of inner vertices: the entries on and off the diagonal."""
    matrices = [each for each in element_matrices(square_tie(space, 4, held=True)) if len(each)]
    assert {len(each) for each in matrices} == {1, 2, 3}
    for matrix in matrices:
        entries = expected[len(matrix) - 1]
        wanted = np.where(np.eye(len(matrix)), entries[0], entries[-1])
        assert matrix == pytest.approx(wanted, abs=1e-12)


@pytest.mark.parametrize("space", SPACES)
def test_one_multiplier_for_each_inner_node(space):
    """Condition A.2."""
    assert len(square_tie(space, 5, held=True)) == 16


@pytest.mark.parametrize("space", SPACES)
def test_the_inf_sup_constant_is_bounded_below(space):
    """Condition A.3, against a dense calculation."""
    constants = []
    for cells in (3, 6, 12):
        tie = square_tie(space, cells, held=True)
        _, weights, multipliers, traces = sampled(tie)
        first, second = (
            np.linalg.qr(np.sqrt(weights)[:, None] * f)[0] for f in (multipliers, traces)
        )
        constants.append(np.linalg.svd(first.T @ second, compute_uv=False).min())
        assert inf_sup(tie) == pytest.approx(constants[-1], rel=1e-8)
    assert constants[-1] > max(0.9 * constants[-2], 0.25)


def test_the_first_row_of_n_in_the_paper():
    """Lamichhane and Wohlmuth: the first quadratic function in terms of the cubic dual ones."""
    parts = [box([0, 0], [1, 1], 1, name="n"), box([1, 0], [2, 1], 2, name="m")]
    (tie,) = ties_of(parts, order=3)
    points, _, multipliers, _ = sampled(tie)
    y, along = points[:, 1], np.argsort(tie.interface.skin.positions[tie.components[0].carriers, 1])
    row = np.linalg.lstsq(multipliers[:, along], (1 - y) * (1 - 2 * y), rcond=None)[0]
    assert row == pytest.approx([1, (1 + 5**0.5) / 10, (1 - 5**0.5) / 10, 0], abs=1e-12)


@pytest.mark.parametrize("space", SPACES)
def test_the_multiplier_converges_on_refined_tets(space):
    case = {
        "problem": {"manufactured": "sin(x + 2*y) * exp(z / 2)"},
        "subdomain": checkerboard(3, kinds=("tet", "tet"))[::2],
        "mortar": {"multiplier": space},
    }
    rows = ddmortar.study(case, 4)[1:]
    assert fitted_rate([row["l2"] for row in rows]) > 1.9
    assert fitted_rate([row["multiplier"] for row in rows]) > 1


@pytest.mark.parametrize("order", [2, 3])
def test_tets_converge_at_the_optimal_rate(order):
    case = {
        "problem": {"manufactured": "sin(x + 2*y) * exp(z / 2)", "order": order},
        "subdomain": checkerboard(3, kinds=("tet", "tet"))[:6:2],
        "solver": {"rtol": 1e-11},
    }
    rows = ddmortar.study(case, 3)
    assert fitted_rate([row["l2"] for row in rows]) > order + 0.9
    assert fitted_rate([row["h1"] for row in rows]) > order - 0.1
    assert fitted_rate([row["multiplier"] for row in rows]) > order - 0.1


def test_finite_volume_multipliers_refuse_higher_orders():
    case = {"problem": {"order": 2}, "subdomain": checkerboard(2), "mortar": {"multiplier": "fv"}}
    with pytest.raises(ddmortar.InputError, match="piecewise constant"):
        ddmortar.solve(case)


@pytest.mark.parametrize("seed", range(4))
def test_non_mortar_values_of_quadratic_tets_are_moderate_means(seed):
    """A fit through nodes that are almost in a line would give weights in the tens."""
    rng = np.random.default_rng(seed)
    grids = (
        [random_line(rng, 0, 1, cells), random_line(rng, 0, 1, cells), [z, z + 0.2]]
        for z, cells in ((0, 5), (0.2, 7))
    )
    subdomains = [{"mesh": grid_mesh(lines, "tet", shake=rng)} for lines in grids]
    case = {"problem": {"order": 2}, "subdomain": subdomains, "boundary": [{"value": 0}]}
    constraints = coupling_of(case).constraints
    pivots = pivot_entries(constraints)
    assert (abs(constraints.matrix.entries).sum(axis=1).A1 / np.abs(pivots)).max() < 9
