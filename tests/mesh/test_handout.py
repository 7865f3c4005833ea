"""A large part reaches its ranks in pieces, which make up the mesh that one rank would hold."""

import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from assemblies import box, grid_mesh
from mpi4py import MPI

from ddmortar.case.loading import build_case
from ddmortar.mesh import handout
from ddmortar.mesh.bricks import cubes_in, share_of_grid
from ddmortar.mesh.connectivity import with_cuts
from ddmortar.mesh.domain import build_domain
from ddmortar.mesh.mesh import CUT
from ddmortar.mesh.survey import _entries_to_read
from ddmortar.parallel.team import Team

LINES = [np.linspace(0, 1, count) for count in (8, 7, 6)]
PARTS = {
    **{cell: box([0, 0], [1, 1], [17, 13], cell) for cell in ("quad", "triangle")},
    **{cell: box([0, 0, 0], [1, 1, 1], [7, 5, 6], cell) for cell in ("hex", "tet")},
    "plate": box([0, 0, 0], [1, 1, 0.1], [15, 14, 1]),
    "tiny": box([0, 0, 0], [1, 1, 1], 2),
    **{f"{cell}-file": {"mesh": grid_mesh(LINES, cell)} for cell in ("hex", "wedge", "pyramid")},
}


def domain_of(part, comm, **tables):
    case = {"subdomain": [part], "boundary": [{"value": 0}], **tables}
    return build_domain(build_case(case), Team(comm))


def listing(mesh):
    """Each cell's region, keys and corners, and the keys and the root of each root facet."""
    cells, facets = [], []
    for block in mesh.blocks:
        keys, corners = mesh.keys[block.vertices].tolist(), mesh.geometry(block).round(12).tolist()
        cells += [(block.region, *each) for each in zip(keys, corners, strict=True)]
        facets += [(keys[c], side, root) for c, side, root in block.facets.tolist() if root != CUT]
    return cells, facets


def cuts(mesh):
    return [sorted(block.facets[block.facets[:, 2] == CUT].tolist()) for block in mesh.blocks]


@pytest.mark.ranks(2, 3)
@pytest.mark.parametrize("name", PARTS)
def test_the_pieces_make_up_the_whole(comm, name, monkeypatch):
    monkeypatch.setattr(handout, "_CELLS_PER_ROUND", 1)
    tables = {"problem": {"refine": 1}, "region": [{"where": "y < 0.37", "diffusivity": 2}]}
    whole, shared = (domain_of(PARTS[name], each, **tables) for each in (MPI.COMM_SELF, comm))
    pieces = comm.allgather(listing(shared.mesh))
    for kind, expected in enumerate(listing(whole.mesh)):
        assert sorted(each for piece in pieces for each in piece[kind]) == sorted(expected)
    assert max(len(cells) for cells, _ in pieces) < 1.05 * whole.mesh.cell_count / comm.size
    for surface in shared.surfaces.values():
        for key in ("corners", "normals", "depths", "faces", "roundings", "sagittas"):
            assert np.array_equal(getattr(surface, key), getattr(whole.surfaces[0], key))


@pytest.mark.ranks(3)
@pytest.mark.parametrize("name", ["quad", "triangle", "hex", "tet", "plate"])
def test_a_piece_of_a_box_lists_its_cuts(comm, name):
    mesh = domain_of(PARTS[name], comm).mesh
    assert all(cuts(mesh))
    # Each is listed once, and there is none to add.
    assert cuts(with_cuts(mesh)) == cuts(mesh)


@pytest.mark.ranks(3)
def test_no_rank_builds_a_whole_box(comm):
    def peak(comm):
        tracemalloc.start()
        domain_of(box([0, 0], [1, 1], 400), comm)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    domain_of(PARTS["quad"], comm)  # loads the kernels
    peaks = comm.allgather(peak(comm))
    assert max(peaks) < 1.2 * np.mean(peaks)
    assert max(peaks) < 0.5 * peak(MPI.COMM_SELF)


@pytest.mark.ranks(3)
def test_a_file_leaves_its_reader_piece_by_piece(comm, monkeypatch):
    sent, deliver = [], Team.deliver

    def counting(team, parcels):
        parcels = list(parcels)
        meshes = [getattr(each, "mesh", each) for _, (_, each) in parcels]
        sent.append(sum(getattr(mesh, "cell_count", 0) for mesh in meshes))
        return deliver(team, parcels)

    monkeypatch.setattr(Team, "deliver", counting)
    monkeypatch.setattr(handout, "_CELLS_PER_ROUND", 100)
    domain_of({"mesh": grid_mesh([np.linspace(0, 1, 31)] * 2, "quad")}, comm)
    # The outer cells go to the home first.
    assert [count for count in sent if count] == [4 * 29, 300, 300, 300] * (comm.rank == 0)


@pytest.mark.ranks(2, 3)
def test_a_part_that_is_refined_before_the_cut_follows_its_shape(comm):
    def ring(points):
        return (1 + points[:, :1]) * np.column_stack([np.cos(points[:, 1]), np.sin(points[:, 1])])

    part = {"mesh": grid_mesh([np.linspace(0, 1, 3)] * 2, "quad", ring)}
    shape = {"type": "circle", "center": [0, 0], "radius": 2}
    tables = {"problem": {"refine": 4}, "shape": [shape]}
    whole, shared = (domain_of(part, each, **tables) for each in (MPI.COMM_SELF, comm))
    assert sorted(comm.allreduce(listing(shared.mesh)[0])) == sorted(listing(whole.mesh)[0])


@pytest.mark.parametrize("shape", [(9, 1), (31, 17), (1, 1, 50), (11, 7, 13)])
@pytest.mark.parametrize("ranks", [2, 5, 16])
def test_bricks_share_out_every_cube_once(shape, ranks):
    weights = np.random.default_rng(ranks).uniform(0.02, 1, ranks)
    shares = dict(enumerate(weights / weights.sum(), start=3))
    cubes = [cubes_in(shape, share_of_grid(shape, shares, rank)) for rank in shares]
    assert np.array_equal(np.sort(np.concatenate(cubes)), np.arange(np.prod(shape)))
    wanted = [share * np.prod(shape) for share in shares.values()]
    assert list(map(len, cubes)) == pytest.approx(wanted, abs=2)


def test_files_are_dealt_to_the_readers_by_size(tmp_path):
    for name, megabytes in zip("abcd", (1, 3, 1, 1), strict=True):
        (tmp_path / f"{name}.msh").write_bytes(bytes(megabytes * 10**6))
    case = build_case({"subdomain": [{"mesh": str(tmp_path / f"{name}.msh")} for name in "abcd"]})
    first = SimpleNamespace(rank=0, size=2, broadcast=lambda sizes: sizes)
    assert _entries_to_read(case, first) == [1]
