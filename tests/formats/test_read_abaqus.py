import numpy as np
import pytest
from formats.samples import (
    DATA,
    assert_vtk_order,
    counts,
    facet_centres,
    lattice,
    reference_nodes,
    refusal,
    region_centres,
    sizes,
    write,
)

from ddmortar.formats import read_mesh, source_files
from ddmortar.formats.includes import MAX_INCLUDE_DEPTH

ASSEMBLY = (DATA / "assembly.inp").read_text()
STRIP = """\
*NODE
1, 0, 0
2, 1, 0
3, 1, 1
4, 0, 1
5, 2, 0
6, 2, 1
*ELEMENT, TYPE=CPE4, ELSET=Quads
10, 1, 2, 3, 4
*ELEMENT, TYPE=CPE3
20, 2, 5, 6
30, 2, 6, 3
"""
C3D27 = (
    "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 001 201 221 021 "
    "111 110 112 101 211 121 011"
)


def one_element(name, points):
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(points, 1))
    numbers = [str(n) for n in range(1, len(points) + 1)]
    lines = f"1, {', '.join(numbers[:15])},\n{', '.join(numbers[15:])}\n"
    return f"*NODE\n{nodes}*ELEMENT, TYPE={name}\n{lines}"


def read(tmp_path, text):
    return read_mesh(write(tmp_path / "mesh.inp", text))


def summary(mesh):
    named = (mesh.regions, mesh.surfaces, mesh.node_sets)
    return (
        mesh.points.tolist(),
        [(kind, nodes.tolist()) for kind, nodes in mesh.cells],
        [{name.casefold(): rows.tolist() for name, rows in names.items()} for names in named],
    )


def test_instances_are_moved_and_then_turned():
    mesh = read_mesh(DATA / "assembly.inp")
    assert counts(mesh) == {"hexahedron": 2, "tetra": 1}
    assert mesh.points[8:12].tolist() == [[2, 0, 0], [2, 1, 0], [1, 1, 0], [1, 0, 0]]
    assert region_centres(mesh, "Tip 1") == [[0.25, 0.25, 1.125]]


def test_a_turn_about_a_slanted_axis(tmp_path):
    mesh = read(tmp_path, ASSEMBLY.replace("1.5, 0.5, 0., 1.5, 0.5, 1., 90.", "0,0,0, 2,2,2, 120"))
    np.testing.assert_allclose(region_centres(mesh, "Right"), [[0.5, 1.5, 0.5]])


def test_names_of_an_assembly():
    mesh = read_mesh(DATA / "assembly.inp")
    assert {name: rows.tolist() for name, rows in mesh.regions.items()} == {
        **{"Left": [0], "Right": [1], "Tip 1": [2], "Brick": [0, 1], "Tip": [2]},
        **{"Left.Core": [0], "Right.Core": [1], "Tip 1.Core": [2], "Core": [0, 1, 2]},
        "Bricks": [0, 1],
    }
    assert sizes(mesh.surfaces) == {"Floor": 2, "Left.Front": 1, "Right.Front": 1, "Front": 2}
    assert facet_centres(mesh, "Front") == [[0.5, 0, 0.5], [2, 0.5, 0.5]]
    assert facet_centres(mesh, "Floor") == [[0.5, 0.5, 0], [1.5, 0.5, 0]]
    assert mesh.node_sets["Held"].tolist() == [2, 8, 9, 19]
    assert mesh.node_sets["Rim"].tolist() == mesh.node_sets["Left.Lid"].tolist() == [4, 5, 6, 7]


def test_a_set_of_the_assembly_hides_those_of_the_parts(tmp_path):
    mesh = read(tmp_path, ASSEMBLY + "*Elset, elset=CORE, instance=right\n1\n")
    assert mesh.regions["CORE"].tolist() == [1]
    assert "Core" not in mesh.regions


def test_parts_without_an_assembly_stay_in_place(tmp_path):
    mesh = read(tmp_path, f"*Part, name=P\n{STRIP}*End Part\n*Nset, nset=End, generate\n5, 6\n")
    assert sizes(mesh.regions) == {"P": 3, "P.Quads": 1, "Quads": 1}
    assert mesh.node_sets["End"].tolist() == [4, 5]


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.lower().encode(),
        lambda text: text.upper().encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-8-sig"),
        lambda text: f"** Maße\n{text}".encode("cp1252"),
        lambda text: text.replace("\n", "\n\n** note\n  ").encode(),
        lambda text: text.replace(", ", "\t,\xa0").replace("=", " = ").encode(),
        lambda text: text.replace("\n", ",\n").encode(),
        lambda text: text.replace(", part=", ",\n part=").replace(", gen", ",\ngen").encode(),
        lambda text: text.replace("0.5\n", "5.D-1\n").replace("20, 1., 0., 0.", "20, 1").encode(),
        lambda text: text.replace("5, 0., 0., 1.", "5,, , 1., 0., 0., 1.").rstrip().encode(),
    ],
)
def test_other_spellings_give_the_same_mesh(tmp_path, respell):
    path = tmp_path / "mesh.inp"
    path.write_bytes(respell(ASSEMBLY))
    assert summary(read_mesh(path)) == summary(read_mesh(DATA / "assembly.inp"))


@pytest.mark.parametrize(
    ("name", "cell_type"),
    [
        ("CPS3", "triangle"),
        ("DC2D4", "quad"),
        ("cpe6m", "triangle6"),
        ("CPS8R", "quad8"),
        ("M3D9", "quad9"),
        ("C3D5", "pyramid"),
        ("DC3D6", "wedge"),
        ("C3D8I", "hexahedron"),
        ("C3D10HS", "tetra10"),
        ("C3D15", "wedge15"),
        ("C3D20RT", "hexahedron20"),
        ("C3D27R", "hexahedron27"),
    ],
)
def test_element_names_and_node_order(tmp_path, name, cell_type):
    points = lattice(C3D27) if cell_type == "hexahedron27" else reference_nodes(cell_type)
    mesh = read(tmp_path, one_element(name, points))
    assert counts(mesh) == {cell_type: 1}
    assert_vtk_order(mesh)


@pytest.mark.parametrize(
    ("name", "cell_type", "faces"),
    [
        ("CPS3", "triangle", "12 23 13"),
        ("CPS8", "quad8", "12 23 34 14"),
        ("C3D10", "tetra10", "123 124 234 134"),
        ("C3D5", "pyramid", "1234 125 235 345 145"),
        ("C3D6", "wedge", "123 456 1245 2356 1346"),
        ("C3D8", "hexahedron", "1234 5678 1256 2367 3478 1458"),
    ],
)
def test_face_numbers(tmp_path, name, cell_type, faces):
    surfaces = "".join(f"*SURFACE, NAME={f}\n1, S{n}\n" for n, f in enumerate(faces.split(), 1))
    mesh = read(tmp_path, one_element(name, reference_nodes(cell_type)) + surfaces)
    for face in faces.split():
        assert "".join(str(n + 1) for n in sorted(mesh.surfaces[face][0]) if n >= 0) == face


def test_a_deck_from_gmsh_has_facets_as_elements():
    mesh = read_mesh(DATA / "house.inp")
    assert counts(mesh) == {"hexahedron20": 1, "wedge15": 1}
    assert_vtk_order(mesh)
    assert facet_centres(mesh, "square") == [[0.5, 0.5, 0]]


def test_sets_nest_grow_and_span_blocks(tmp_path):
    mesh = read(
        tmp_path,
        STRIP
        + "*ELSET, ELSET=Ends, GENERATE\n10, 999999999990, 20\n"
        + "*ELSET, ELSET=All\nquads, 20\n*ELSET, ELSET=ALL\nEnds\n"
        + "*NSET, NSET=Square, ELSET=Quads\n*NSET, NSET=Odd, GENERATE\n1, 5, 2\n"
        + "*SURFACE, NAME=Skin\nAll,\n*SURFACE, NAME=A\n10, S4\n*SURFACE, NAME=B\n20, s2\n"
        + "*SURFACE, NAME=AB, COMBINE=UNION\na, b\n"
        + "*SURFACE, NAME=Die, TYPE=SEGMENTS\nSTART, 0, 0\n",
    )
    assert mesh.regions["Ends"].tolist() == [0, 2]
    assert mesh.regions["All"].tolist() == [0, 1, 2]
    assert mesh.node_sets["Square"].tolist() == [0, 1, 2, 3]
    assert mesh.node_sets["Odd"].tolist() == [0, 2, 4]
    assert sizes(mesh.surfaces) == {"Skin": 6, "A": 1, "B": 1, "AB": 2}
    assert facet_centres(mesh, "AB") == [[0, 0.5], [2, 0.5]]


@pytest.mark.parametrize("edge", ["4, 8, 1", "4, 1, 8"])
def test_a_quadratic_edge_has_its_middle_second_or_last(tmp_path, edge):
    square = one_element("CPS8", reference_nodes("quad8"))
    mesh = read(tmp_path, f"{square}*ELEMENT, TYPE=T3D3, ELSET=Cold\n2, {edge}\n")
    assert facet_centres(mesh, "Cold") == [mesh.points[7].tolist()]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("20, 2, 5, 6", "20, 2, 5, 6, 1, 77"),
        ("6\n30, 2, 6, 3", "6, 1,\n30, 2, 6, 3, 1,"),
        ("3, 1, 1", "3, 1, 1, , 0"),
        ("3, 1, 1", "3, 1., 1., 0., 7."),
        ("1, 4\n", "1, 99, 4\n"),
        ("1, 4\n", "1, 4, Cold, 99\n"),
        ("20, 30\n", "20, 25, 30\n"),
    ],
)
def test_what_calculix_passes_over_changes_nothing(tmp_path, old, new):
    text = STRIP + "*NSET, NSET=Cold\n*NSET, NSET=Cold\n1, 4\n*ELSET, ELSET=End\n20, 30\n"
    assert old in text
    assert summary(read(tmp_path, text.replace(old, new))) == summary(read(tmp_path, text))


def test_a_surplus_number_on_the_second_line_of_an_element(tmp_path):
    text = one_element("C3D20", reference_nodes("hexahedron20"))
    assert summary(read(tmp_path, text.replace("19, 20", "19, 20, 3"))) == summary(
        read(tmp_path, text)
    )
    short = text.replace("19, 20", "19") + "2" + text.partition("C3D20\n1")[2]
    assert "element 1 does not have the 20 nodes" in refusal(write(tmp_path / "bad.inp", short))


def test_a_file_counts_toward_the_size_limit_each_time_it_is_included(tmp_path, monkeypatch):
    monkeypatch.setattr("ddmortar.formats.abaqus.cards.MAX_GIGABYTES", 1e-5)
    write(tmp_path / "note.inp", "*" * 4000)
    assert counts(read(tmp_path, STRIP + "*INCLUDE, INPUT=note.inp\n" * 2))
    bad = write(tmp_path / "bad.inp", STRIP + "*INCLUDE, INPUT=note.inp\n" * 3)
    assert "the deck has more than" in refusal(bad)


def test_includes_may_hold_keywords_or_only_data(tmp_path):
    lines = STRIP.splitlines(keepends=True)
    main = write(tmp_path / "main.inp", '*NODE\n*INCLUDE, INPUT="the mesh\\a.inp"\n' + lines[-1])
    included = [
        write(
            tmp_path / "the mesh/a.inp",
            "".join(lines[1:9]) + "*ELEMENT, TYPE=CPE3, INPUT=b.txt",
        ),
        write(tmp_path / "the mesh/b.txt", lines[10]),
    ]
    assert summary(read_mesh(main)) == summary(read(tmp_path, STRIP))
    assert source_files(main) == [main, *included]
    write(included[1], "\n20, 2, 5, 7\n")
    assert "b.txt, line 2: element 20 uses node 7" in refusal(main)


def test_includes_have_a_depth_limit(tmp_path):
    for depth in range(MAX_INCLUDE_DEPTH + 1):
        write(tmp_path / f"{depth}.inp", f"*INCLUDE, INPUT={depth + 1}.inp\n")
    write(tmp_path / f"{MAX_INCLUDE_DEPTH + 1}.inp", STRIP)
    assert counts(read_mesh(tmp_path / "1.inp")) == {"quad": 1, "triangle": 2}
    assert f"more than {MAX_INCLUDE_DEPTH} deep" in refusal(tmp_path / "0.inp")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CPE3", "S3R", "line 10: S3R is a shell element"),
        ("CPE3", "B32", "B32 is a beam element"),
        ("CPE3", "CAX3", "CAX3 is an axisymmetric element"),
        ("CPE3", "DCAX3", "DCAX3 is an axisymmetric element"),
        ("CPE3", "U1", "U1 is not a supported element"),
        (", TYPE=CPE3", "", "line 10: *ELEMENT has no TYPE="),
        ("*ELEMENT, TYPE=CPE3", "*ELEMNT, TYPE=CPE3", "did you mean *ELEMENT?"),
        ("30, 2, 6, 3", "30, 2, 6", "line 12: element 30 does not have the 3 nodes"),
        ("20, 2, 5, 6\n30,", "20, 2, 5\n30, 6,", "line 11: element 20 does not have"),
        ("30, 2, 6, 3", "30, 2, 6, 9", "line 12: element 30 uses node 9"),
        ("30, 2, 6, 3", "10, 2, 6, 3", "element 10 is defined twice"),
        ("6, 2, 1", "6, 2, 1\n6, 2, 2", "node 6 is defined again"),
        ("6, 2, 1", "6, 2, 1e999", "line 7: a coordinate is not finite"),
        ("6, 2, 1", "6, 2,0, 1,0, 0,0", "decimal comma"),
        ("6, 2, 1", "6, <width>, 1", "line 7: '<width>' is not a number"),
        ("6, 2, 1", "6, 2, 1, 0.5", "not flat in z"),
        ("*NODE", "*NODE, SYSTEM=C", "line 1: *NODE, SYSTEM=C makes or moves nodes"),
    ],
)
def test_faults_in_nodes_and_elements(tmp_path, old, new, message):
    assert message in refusal(write(tmp_path / "bad.inp", STRIP.replace(old, new)))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        *[(f"*{k}\n1, 2", f"line 13: *{k} makes") for k in ("NGEN", "NCOPY", "ELGEN", "SYSTEM")],
        ("*INCLUDE, INPUT=gone.inp", "line 13: the included file 'gone.inp' is not in"),
        ("*INCLUDE, INPUT=bad.inp", "includes itself"),
        ("*SURFACE, NAME=A\n10, S1\n99, S1", "line 15: element 99 is listed but not defined"),
        ("*ELSET, ELSET=A\nQuad", "line 14: no element set 'Quad' is defined above; did you"),
        ("*ELSET, ELSET=A, GENERATE\n30, 10", "line 14: the range"),
        ("*SURFACE, NAME=A\n20, S4", "line 14: a triangle has no face 'S4'"),
        ("*ELEMENT, TYPE=T2D2, ELSET=Rod\n1, 1, 6\n*SOLID SECTION, ELSET=Rod", "a truss element"),
    ],
)
def test_faults_in_other_keywords(tmp_path, extra, message):
    assert message in refusal(write(tmp_path / "bad.inp", STRIP + extra))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("*End Assembly", "", "line 30: *ASSEMBLY has no *END ASSEMBLY"),
        ("part=Tip", "part=Tipp", "did you mean 'Tip'?"),
        ("instance=Right", "instance=Rite", "there is no instance 'Rite'"),
        ("name=Right", "name=LEFT", "already a *INSTANCE 'LEFT'"),
        ("1.5, 0.5, 1., 90.", "1.5, 0.5, 0., 90.", "the axis has no length"),
        ("1.5, 0.5, 1., 90.", "1.5, 0.5, 1.", "position is not understood"),
    ],
)
def test_faults_in_the_assembly(tmp_path, old, new, message):
    assert message in refusal(write(tmp_path / "bad.inp", ASSEMBLY.replace(old, new)))
