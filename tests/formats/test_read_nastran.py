import meshio
import numpy as np
import pytest
from formats.samples import assert_vtk_order, counts, reference_nodes, refusal, sizes, write
from scipy.spatial.transform import Rotation

from ddmortar.formats import includes, read_mesh, source_files

CORNERS = reference_nodes("hexahedron")
HEXA = "CHEXA,1,7,1,2,3,4,5,6\n,7,8\n"


def grids(points=CORNERS, system=""):
    rows = enumerate(np.asarray(points).tolist(), 1)
    return "".join(f"GRID,{n},{system},{x!r},{y!r},{z!r}\n" for n, (x, y, z) in rows)


def fixed(*rows, width=8):
    return "".join(f"{r[0]:8}" + "".join(f"{f:>{width}}" for f in r[1:]) + "\n" for r in rows)


def read(folder, text, name="a.bdf"):
    return read_mesh(write(folder / name, text))


@pytest.mark.parametrize(
    "card",
    [
        "chexa, 1, 7, 1, 2, 3, 4, 5, 6, +a\n$ a comment, between\n\n+a, 7, 8 $ and behind\n",
        "CHEXA,1,7,1,2,3,4,5,6,7,8\n",
        "CHEXA,1,7,1,2,3,4,5,6,\n7,8\n",
        "CHEXA,1,7,1,2,3,4,5,6,+1\n+1,7,8\n,CORDM,4\n",
        "CHEXA*,1,7,1,2\n*,3,4,5,6\n*,7,8\n",
        "CHEXA\t1\t7\t1\t2\t3\t4\t5\t6\n\t7\t8\n",
        fixed(["CHEXA*", 1, 7, 1, 2], ["*", 3, 4, 5, 6], ["*", 7, 8], width=16),
        fixed(["CHEXA", 1, 7, 1, 2, 3, 4, 5, 6, "+FAR"], ["MAT1", 1, "2.1+5"], ["+FAR", 7, 8]),
        fixed(["CHEXA", 1, 7, 1, 2, 3, 4, 5, 6, "00000120"], ["+", 7, 8, 0, 0]),
    ],
)
def test_every_layout_of_fields(tmp_path, card):
    mesh = read(tmp_path, card + grids())
    assert mesh.cells[0][1].tolist() == [list(range(8))]
    assert sizes(mesh.regions) == {"7": 1}


def test_every_spelling_of_a_number(tmp_path):
    text = "GRID,1\nGRID,2,,2.1+5\nGRID,3,,-.5-1,1.D1\nGRID,4,,+7,1e0,.7E+1\nCTETRA,1,1,1,2,3,4"
    expected = [[0, 0, 0], [2.1e5, 0, 0], [-0.05, 10, 0], [7, 1, 7]]
    assert read(tmp_path, text).points.tolist() == expected


@pytest.mark.parametrize("cell_type", ["tetra10", "hexahedron20", "quad8", "triangle6"])
@pytest.mark.parametrize("form", ["fixed-small", "fixed-large", "free"])
def test_what_meshio_writes(tmp_path, cell_type, form):
    points = reference_nodes(cell_type)
    original = meshio.Mesh(points, [(cell_type, [range(len(points))]), ("line", [[0, 1]])])
    original.write(tmp_path / "a.nas", point_format=form)
    mesh = read_mesh(tmp_path / "a.nas")
    assert counts(mesh) == {cell_type: 1}
    assert_vtk_order(mesh)


def test_a_dat_file_is_known_by_its_cards(tmp_path):
    text = f"SOL 101\nCEND\n  GRID = ALL\nBEGIN BULK\n{grids()}{HEXA}ENDDATA\nCBUSH,1"
    assert counts(read(tmp_path, text, "a.dat")) == {"hexahedron": 1}


def local_coordinates(kind, x, y, z):
    around, across = np.degrees(np.arctan2(y, x)), np.hypot(x, y)
    spherical = np.hypot(across, z), np.degrees(np.arctan2(across, z)), around
    return np.column_stack({"R": (x, y, z), "C": (across, around, z), "S": spherical}[kind])


@pytest.mark.parametrize("outer", "RCS")
@pytest.mark.parametrize("inner", "RCS")
@pytest.mark.parametrize("by_grids", [False, True])
def test_a_system_inside_a_system(tmp_path, outer, inner, by_grids):
    random = np.random.default_rng(3)
    origins, axes = random.normal(size=(2, 3)), Rotation.random(2, 5).as_matrix()
    first, second = (
        o + [[0, 0, 0], [0, 0, 2], [3, 0, 1]] @ a for o, a in zip(origins, axes, strict=True)
    )

    def within(index, points):
        return local_coordinates((outer, inner)[index], *axes[index] @ (points - origins[index]).T)

    def listed(points):
        return ",".join(map(repr, points.ravel().tolist()))

    text = grids(within(1, CORNERS)) + HEXA + f"GRDSET,,9\nCORD2{outer},4,,{listed(first)}\n"
    if by_grids:
        text += "".join(f"GRID,{n},4,{listed(p)}\n" for n, p in enumerate(within(0, second), 21))
        text += f"CORD1{inner},8,23,22,21,9,21,22,23\n"
    else:
        text += f"CORD2{inner},9,4,{listed(within(0, second))}\n"
    mesh = read(tmp_path, text + "GRID,30,0,1.,2.,3.")
    np.testing.assert_allclose(mesh.points[:8], CORNERS, atol=1e-12)
    assert mesh.points[-1].tolist() == [1, 2, 3]


def test_missing_middles_are_shared_or_straight(tmp_path):
    points = [*reference_nodes("tetra"), [2, 2, 2], [1.2, 1.2, 0], [1, 1, 2]]
    text = grids(points) + "CTETRA,1,1,1,2,3,4,,6\nCTETRA,2,1,2,3,4,5,,\n,0,,,7"
    mesh = read(tmp_path, text)
    first, second = mesh.cells[0][1]
    assert first[5] == second[4] == 5
    assert len(set(first) & set(second)) == 6
    assert mesh.points[first[4]].tolist() == [1, 0, 0]


def test_includes_stand_anywhere_and_nest(tmp_path):
    main = "INCLUDE 'alters:x.v'\nBEGIN BULK\ninclude 'parts\\\n   body.bdf' $ both\nENDDATA"
    body = write(tmp_path / "parts/body.bdf", "CHEXA,1,7,1,2,3,4,5,6\nINCLUDE rest.inc $ x")
    rest = write(tmp_path / "parts/rest.inc", ',7,8\nINCLUDE "grids.blk"\n')
    nodes = write(tmp_path / "grids.blk", f"CEND\nBEGIN BULK\n{grids()}ENDDATA\n")
    assert counts(read(tmp_path, main)) == {"hexahedron": 1}
    assert source_files(tmp_path / "a.bdf") == [tmp_path / "a.bdf", body, rest, nodes]


def test_includes_have_limits(tmp_path, monkeypatch):
    for depth in range(17):
        write(tmp_path / f"{depth}.bdf", f"INCLUDE {depth + 1}.bdf")
    last = write(tmp_path / "17.bdf", grids() + HEXA)
    assert counts(read_mesh(tmp_path / "1.bdf")) == {"hexahedron": 1}
    assert "more than 16 deep" in refusal(tmp_path / "0.bdf")
    write(last, "INCLUDE 15.bdf")
    assert "15.bdf includes itself" in refusal(tmp_path / "14.bdf")
    write(last, "$" * 2**20)
    assert "16 MB are included again" in refusal(write(tmp_path / "a.bdf", "INCLUDE 17.bdf\n" * 18))
    monkeypatch.setattr(includes, "MAX_INCLUDES", 2)
    assert "number more than 2" in refusal(tmp_path / "a.bdf")


def test_shell_elements_alone_in_a_plane_are_a_2d_mesh(tmp_path):
    mesh = read(tmp_path, grids() + "PSHELL,3,1,.1\nCQUAD4,1,3,1,2,3,4,45.\nCBAR,2,5,1,2,0.,0.,1.")
    assert (counts(mesh), sizes(mesh.surfaces)) == ({"quad": 1}, {"5": 1})


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("CTRIA3,2,3,1,2,3\nPCOMP,3", "line 11: CTRIA3 2, with PCOMP 3, is a shell"),
        ("CQUAD4,2,,1,2,3,4\nPSHELL,2", "is a shell"),
        ("PBARL,3\nCBAR,2,3,1,2", "is a beam"),
        ("CONROD,2,1,2", "is a beam"),
        ("RBE2,2,1,123,2", "is a rigid"),
        ("CONM2,2,1", "mass"),
        ("CTRIAX6,2,1,1,2,3", "axisymmetric"),
        ("BEGIN SUPER=2", "superelement"),
        ("=,*1", "replicated"),
        ("GRID,9,,=,1.", "replicated"),
        ("GRID 9 0 1. 2. 3.", "not in their columns"),
        ("GRID,9,,1.2.3", "'1.2.3' where a number belongs"),
        ("GRID,8,,5.", "node 8 is defined at two places"),
        ("GRID,9,5", "coordinate system 5, which no CORD1"),
        ("GRID,9,5\nCORD2R,5,6\nCORD2R,6,5", "defined through itself"),
        ("GRID,9,5\nCORD1R,5,1,2,9", "defined through itself"),
        ("GRID,9,5\nCORD1R,5,1,2,2", "lie on one line"),
        ("CORD1R,5,1,2,3\nCORD1C,5,1,2,3", "differs from"),
        ("CTETRA,2,1,1,2,3,9", "element 2 uses node 9"),
        ("CHEXA,2,1,1,2,3,4,5,6", "its 8 corner nodes"),
        ("INCLUDE 'gone.bdf'", "'gone.bdf' is not in"),
        ("INCLUDE 'gone.bdf", "no closing quote"),
        ("BEGIN BULK", "no ENDDATA"),
    ],
)
def test_refusals_name_the_cause(tmp_path, cards, message):
    said = refusal(write(tmp_path / "a.bdf", grids() + HEXA + cards))
    assert message in said
    assert "damaged" not in said
