"""Products without a matrix, shortcuts for affine cells, and sums of sparse terms."""

import meshio
import numpy as np
import pytest
from assemblies import box, checkerboard, grid_mesh, random_line, rotation
from mpi4py import MPI
from scipy import linalg, sparse

import ddmortar
from ddmortar.fem.assemble import assemble_load, assemble_matrix
from ddmortar.fem.form import like_cells
from ddmortar.fem.mapping import chunks
from ddmortar.fem.matrix_free import MatrixFree
from ddmortar.mesh.domain import build_domain
from ddmortar.parallel.sparse import Sparse, add
from ddmortar.parallel.team import Team
from ddmortar.physics.materials import Materials

MATERIALS = {
    "uniform": {"diffusivity": [[3, 1, 0.5], [1, 2, 0.2], [0.5, 0.2, 1]]},
    "variable": {"diffusivity": "2 + sin(x + 2*y - z)"},
    "reaction": {"reaction": "1 + x^2"},
    "elastic": {"type": "elasticity", "young": 5, "poisson": 0.3},
    "variable-elastic": {"type": "elasticity", "young": "5 + sin(x*y + z)", "poisson": 0.3},
}
SHEAR = np.array([[1, 0.3, 0.1], [-0.2, 2, 0.4], [0.1, 0, 0.5]])


def cells_of(mesh, **problem):
    case = ddmortar.build_case({"problem": problem, "subdomain": [{"mesh": mesh}]})
    domain = build_domain(case, Team(MPI.COMM_SELF))
    nodes, materials = domain.solution_nodes(), Materials(case, domain, 0.0)
    return nodes, materials.of_blocks(nodes.mesh), materials.components


def assembled(*cells):
    matrix = assemble_matrix(*cells)
    count = matrix.pointers[-1]
    return sparse.csr_matrix((matrix.data[:count], matrix.indices[:count], matrix.pointers))


@pytest.mark.parametrize("material", MATERIALS)
@pytest.mark.parametrize("is_shaken", [False, True])
@pytest.mark.parametrize(
    ("cell", "order"), [("hex", 1), ("hex", 2), ("hex", 3), ("tet", 2), ("wedge", 1)]
)
def test_a_product_without_the_matrix_is_the_matrix_product(cell, order, is_shaken, material):
    rng = np.random.default_rng(3)
    lines = [random_line(rng, 0, 1, count) for count in (5, 6, 7)]
    mesh = grid_mesh(lines, cell, lambda points: points @ SHEAR, rng if is_shaken else None)
    cells = cells_of(mesh, order=order, **MATERIALS[material])
    matrix, free = assembled(*cells), MatrixFree(*cells)
    values, product = rng.normal(size=matrix.shape[0]), np.zeros(matrix.shape[0])
    free.add_product(values, product)
    assert product == pytest.approx(matrix @ values, abs=1e-11)
    assert free.diagonal() == pytest.approx(matrix.diagonal(), rel=1e-12)


@pytest.mark.parametrize(
    ("diffusivity", "is_shaken", "has_stand_in"),
    [
        (MATERIALS["uniform"]["diffusivity"], False, False),
        ("2 + sin(x + 2*y - z)", False, True),
        (1, True, True),
        ("where(x > 0.4, 1e6, 1)", False, False),
    ],
    ids=["affine", "variable", "shaken", "jump"],
)
def test_refined_hexahedra_have_an_exact_product_and_a_close_one(
    diffusivity, is_shaken, has_stand_in
):
    rng = np.random.default_rng(3)
    mesh = grid_mesh([np.linspace(0, 1, count) for count in (3, 4, 4)], "hex")
    mesh.points = (mesh.points + is_shaken * rng.uniform(-0.02, 0.02, mesh.points.shape)) @ SHEAR
    cells = cells_of(mesh, refine=2, diffusivity=diffusivity)
    matrix, free = assembled(*cells), MatrixFree(*cells)
    assert free.has_stand_in == has_stand_in
    values, exact, rough = rng.normal(size=matrix.shape[0]), *np.zeros((2, matrix.shape[0]))
    free.add_product(values, exact)
    free.add_product(values, rough, roughly=True)
    assert exact == pytest.approx(matrix @ values, abs=1e-13 * matrix.max())
    assert np.linalg.norm(rough - exact) <= 0.1 * has_stand_in * np.linalg.norm(exact)
    assert abs(rough.sum()) < 1e-12 * matrix.max()


@pytest.mark.parametrize("refine", [0, 1])
def test_the_edges_of_bricks_are_between_once_and_nine_times_as_stiff(refine):
    rng = np.random.default_rng(4)
    lines, turn = [random_line(rng, 0, size, 3) for size in (1, 3, 0.5)], rotation(rng, 3)
    cells = cells_of(grid_mesh(lines, "hex", lambda points: points @ turn), refine=refine)
    edges, true = MatrixFree(*cells).edge_matrix(), assembled(*cells).toarray()
    used = slice(edges.pointers[-1])
    edges = sparse.csr_matrix((edges.data[used], edges.indices[used], edges.pointers))
    assert edges.has_sorted_indices
    assert np.diff(edges.indptr).max() == 7
    ratios = linalg.eigvalsh(edges.toarray()[1:, 1:], true[1:, 1:])
    assert (ratios.min(), ratios.max()) == pytest.approx((1, 9))


@pytest.mark.parametrize("order", [2, 3])
def test_rectangular_cells_have_the_matrix_product_in_any_direction(order):
    rng = np.random.default_rng(4)
    lines, turn = [random_line(rng, 0, size, 3) for size in (1, 3, 0.5)], rotation(rng, 3)
    cells = cells_of(grid_mesh(lines, "hex", lambda points: points @ turn), order=order)
    matrix = assembled(*cells)
    values, product = rng.normal(size=matrix.shape[0]), np.zeros(matrix.shape[0])
    MatrixFree(*cells).add_product(values, product)
    assert product == pytest.approx(matrix @ values, abs=1e-11)


@pytest.mark.parametrize("material", ["uniform", "elastic"])
def test_only_the_curved_tetrahedra_of_a_part_get_a_finer_rule_and_a_stand_in(material):
    flat = grid_mesh([np.linspace(0, 1, 5)] * 3, "tet")
    corners = flat.cells[0].data
    edges = np.sort(corners[:, [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]], axis=2)
    ends, middles = np.unique(edges.reshape(-1, 2), axis=0, return_inverse=True)
    points = np.vstack([flat.points, flat.points[ends].mean(axis=1)])
    points[:, 2] += np.maximum(points[:, 0] - 0.75, 0) ** 2  # a shear, which keeps the volume
    tetrahedra = np.hstack([corners, len(flat.points) + middles.reshape(-1, 6)])
    cells = cells_of(meshio.Mesh(points, [("tetra10", tetrahedra)]), order=2, **MATERIALS[material])
    nodes, laws, components = cells
    counts = {block.geometry_order: len(block) for block, *_ in like_cells(nodes, laws)}
    assert counts == {1: 0.75 * len(corners), 2: 0.25 * len(corners)}

    matrix, free = assembled(*cells), MatrixFree(*cells)
    stretch = np.outer(nodes.positions[:, 0], np.eye(components)[0]).ravel()
    stiffness = 3 if material == "uniform" else 5 * 0.7 / (1.3 * 0.4)
    assert stretch @ matrix @ stretch == pytest.approx(stiffness, rel=1e-12)
    values, (exact, rough) = (
        np.random.default_rng(5).normal(size=len(stretch)),
        np.zeros((2, len(stretch))),
    )
    free.add_product(values, exact)
    free.add_product(values, rough, roughly=True)
    assert exact == pytest.approx(matrix @ values, abs=1e-11)
    assert 0 < np.linalg.norm(rough - exact) < 0.02 * np.linalg.norm(exact)


def test_blocks_are_joined_only_with_their_like():
    diffusivities = [1, 2, 1, "1 + x", 2, "1 + y", 1]
    parts = [
        box([i, 0, 0], [i + 1, 1, 1], 2, "tet" if i == 6 else "hex") | {"diffusivity": each}
        for i, each in enumerate(diffusivities)
    ]
    case = ddmortar.build_case({"subdomain": parts})
    domain = build_domain(case, Team(MPI.COMM_SELF))
    nodes = domain.solution_nodes()
    laws = Materials(case, domain, 0.0).of_blocks(nodes.mesh)
    assert sorted(len(block) for block, *_ in like_cells(nodes, laws)) == [8, 8, 16, 16, 48]
    x = nodes.positions[:, 0]
    assert x @ assembled(nodes, laws, 1) @ x == pytest.approx(1 + 2 + 1 + 4.5 + 2 + 1.5 + 1)
    sources = [lambda _, each=each: np.full((1, 1), each) for each in (1, 1, 3, 1, 3, 0, 1)]
    assert assemble_load(nodes, sources, 1, uniform=True).sum() == pytest.approx(10)


@pytest.mark.parametrize(("bend", "is_affine"), [(0, True), (1e-15, False)])
def test_a_bend_is_measured_against_the_thickness_of_a_cell(bend, is_affine):
    def move(points):
        return points + np.outer(points[:, 0] * points[:, 1], [0, 0, bend])

    nodes, _, _ = cells_of(grid_mesh([[0, 1], [0, 1], [0, 1e-5]], "hex", move))
    assert next(chunks(nodes.mesh, nodes.mesh.blocks[0], 3)).is_affine == is_affine


def test_cubes_store_no_zeros_and_keep_their_row_sums():
    matrix = assembled(*cells_of(grid_mesh([np.linspace(1, 2, 8)] * 3, "hex")))
    assert np.diff(matrix.indptr).max() == 21
    assert np.abs(matrix.sum(axis=1)).max() < 1e-15


@pytest.mark.parametrize("seed", range(5))
def test_sparse_terms_add_up_whatever_their_addresses(seed):
    rng, terms, expected = np.random.default_rng(seed), [], np.zeros((12, 15))
    for _ in range(4):
        rows, columns = rng.integers(12, size=7), rng.integers(15, size=9)
        entries = rng.normal(size=(7, 9)) * (rng.random((7, 9)) < 0.4)
        terms.append(Sparse(rows, columns, sparse.csr_matrix(entries)))
        np.add.at(expected, np.ix_(rows, columns), entries)
    total, found = add(terms), np.zeros_like(expected)
    found[np.ix_(total.rows, total.columns)] = total.entries.toarray()
    assert found == pytest.approx(expected, abs=1e-14)
    assert total.entries.nnz == np.count_nonzero(expected)


@pytest.mark.ranks(1, 3)
@pytest.mark.parametrize("method", ["condensed", "saddle"])
@pytest.mark.parametrize(
    ("problem", "exact", "cells"),
    [
        ({"refine": 2}, "1 + x - 2*y + 3*z", (4, 5)),
        ({"refine": 2, "diffusivity": "1 + x", "source": -1}, "1 + x", (4, 5)),
        ({"refine": 1, **MATERIALS["elastic"]}, ["x + y", "2*z - y", "x"], (5, 7)),
    ],
    ids=["scalar", "variable", "vector"],
)
def test_large_problems_of_order_1_pass_the_patch_test(comm, problem, exact, cells, method):
    case = {
        "problem": problem | {"exact": exact},
        "subdomain": checkerboard(3, cells=cells),
        "boundary": [{"value": exact}],
        "solver": {"method": method, "rtol": 1e-12},
    }
    summary = ddmortar.solve(case, comm=comm).summary
    assert summary["unknowns"] > 50_000
    assert summary["errors"]["h1"] < 1e-9
