import codecs
import shutil
import unicodedata
from pathlib import Path

import pytest

from ddmortar.case.bundled import bundled_cases
from ddmortar.case.loading import load_case, refined_case
from ddmortar.errors import InputError

SAMPLE = Path(__file__).parent / "samples" / "diffusion.toml"
TEXT = SAMPLE.read_text(encoding="utf-8")


def load_bytes(folder, data, *overrides):
    (folder / "case.toml").write_bytes(data)
    return load_case(folder, overrides)


def refinements(case):
    return [case.problem_for(subdomain).refine for subdomain in case.subdomain]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_encodings_and_line_ends_give_the_same_case(tmp_path, mark, encoding, newline):
    data = mark + TEXT.replace("\n", newline).encode(encoding)
    assert load_bytes(tmp_path, data) == load_case(SAMPLE)


def test_other_code_pages_pass_only_in_comments(tmp_path):
    word = "Плита".encode("cp1251")
    assert load_bytes(tmp_path, b"# " + word + b"\n" + TEXT.encode("cp1252")) == load_case(SAMPLE)
    for title in (word, "é".encode() + b" \xe9"):
        with pytest.raises(InputError, match=r"line 1: the encoding .* save the file as UTF-8"):
            load_bytes(tmp_path, TEXT.encode().replace("chauffée".encode(), title))


@pytest.mark.parametrize(
    ("clean", "variant"),
    [
        ('"saddle"', '" SADDLE "'),
        ('"triangle"', '"Tri"'),
        ('"xmax"', '["XMax"]'),
        ('nonmortar = "right"', 'nonmortar = "Right"'),
        ("1e-10", '"1E-10"'),
        ("order = 2", 'order = "2"'),
        ("order = 2", "order = 2.0"),
        ("[4, 3]", '["4", " 3"]'),
        ("-1.5", '"\N{MINUS SIGN}1.5"'),
        ("0.125", '"1/8"'),
        ("false", '"False"'),
        ("false", '"no"'),
        ("false", "0"),
        ("[[probe]]", "[probe]"),
        ("sin(pi*x)", "Sin( PI * x )"),
    ],
)
def test_other_spellings_give_the_same_case(tmp_path, clean, variant):
    assert clean in TEXT
    assert load_bytes(tmp_path, TEXT.replace(clean, variant).encode()) == load_case(SAMPLE)


@pytest.mark.parametrize("on_disk", ["NFC", "NFD"])
@pytest.mark.parametrize(
    "typed",
    [
        '"mes pièces/tête.msh"',
        unicodedata.normalize("NFD", '"mes pièces/tête.msh"'),
        '"Mes Pièces/TÊTE.MSH"',
        r'"mes pièces\tête.msh"',
        r'".\mes pièces\\tête.msh"',
        r"'mes pièces\tête.msh'",
        r'"mes pi\u00e8ces/../mes pièces/tête.msh"',
        '"~/mes pièces/tête.msh"',
    ],
)
def test_mesh_paths_from_any_system(tmp_path, monkeypatch, on_disk, typed):
    monkeypatch.setenv("HOME", str(tmp_path))
    mesh = tmp_path / unicodedata.normalize(on_disk, "mes pièces/tête.msh")
    mesh.parent.mkdir()
    mesh.touch()
    (subdomain,) = load_bytes(tmp_path, f"[[subdomain]]\nmesh = {typed}".encode()).subdomain
    assert subdomain.mesh.is_absolute()
    assert subdomain.mesh.samefile(mesh)
    assert subdomain.name.lower() == "tête"


def test_a_missing_mesh_gets_the_nearest_name(tmp_path):
    (tmp_path / "bracket.msh").touch()
    with pytest.raises(InputError, match=r"subdomain\[1\].mesh: .*did you mean 'bracket.msh'"):
        load_bytes(tmp_path, b"[[subdomain]]\nmesh = 'braket.msh'")


def test_a_case_is_a_file_a_folder_or_a_bundled_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (load_case(SAMPLE).name, load_case(SAMPLE).label) == ("diffusion", "diffusion.toml")
    Path("cubes").mkdir()
    assert load_case("cubes") == load_case("Cubes") == load_case(bundled_cases()["cubes"])
    shutil.copy(SAMPLE, "cubes/case.toml")
    assert load_case("cubes") == load_case(SAMPLE)
    monkeypatch.chdir("cubes")
    assert load_case(".").name == load_case("case.toml").name == "cubes"


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("cubs", "did you mean 'cubes'"),
        ("plate", "did you mean 'plate.toml'"),
        (".", "has no case.toml; name a file in it, such as plate.toml"),
        ("part.msh", "a mesh, not a case"),
        ("x" * 5000, "no such file"),
        ("~nobody-at-all/a\0", "no such file"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_no_case_is_refused(tmp_path, monkeypatch, source, message):
    monkeypatch.chdir(tmp_path)
    Path("plate.toml").touch()
    Path("part.msh").touch()
    with pytest.raises(InputError, match=message):
        load_case(source)


def test_overrides():
    case = load_case(
        SAMPLE,
        [
            "subdomain.LEFT.diffusivity=3",
            "subdomain[2].box.cells = [6, 7]",
            "subdomain.left.box.min.1=-2",
            "boundary.xmin.value=x == 0",
            "boundary.1.value=2*y",
            "mortar.multiplier=FV_Averaged",
            "solver.options=-ksp_type cg -pc_type=none",
            "output.report=False",
            'probe.2={ name = "a.b", at = [0, 0] }',
            "probe.a.b.subdomain=left",
            "title=2024-01-02",
        ],
    )
    left, right = case.subdomain
    assert (left.diffusivity.constant, left.box.min, right.box.cells) == (3, [-2, 0], [6, 7])
    assert case.boundary[0].value.text == "2*y"
    assert case.mortar.multiplier == "fv-averaged"
    assert case.solver.options == "-ksp_type cg -pc_type=none"
    assert (case.probe[1].name, case.probe[1].subdomain) == ("a.b", "left")
    assert (case.output.report, case.title) == (False, "2024-01-02")


def test_overrides_find_default_names_and_make_missing_tables():
    overrides = ["subdomain.box-1.young=5", "solver.rtol=1e-3"]
    case = load_case(SAMPLE.with_name("elasticity.toml"), overrides)
    assert (case.subdomain[0].young.constant, case.solver.rtol) == (5, 1e-3)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("solver.rtol", "not KEY=VALUE"),
        ("solver..rtol=1", "not KEY=VALUE"),
        ("solver.rtol=", "value is missing"),
        ("solver.rtoll=1", "did you mean 'rtol'?"),
        ("rtol=1", "belongs under [solver]"),
        ("solver.rtol=0,001", "decimal comma"),
        ("problem.reaction=1,5", "decimal comma"),
        ("subdomain.1.box.grading={power = 1,5}", "decimal comma"),
        ("subdomain.1.box.cells=4,4", "like [4, 4]"),
        ("solver.method=\u201csaddle\u201d", "smart"),
        ("subdomain.lft.order=1", "did you mean 'left'?"),
        ("boundary.0.value=1", "counted from 1"),
        ("boundary.9.value=1", "among its 2"),
        ("solver.rtol.value=1", "single value"),
    ],
)
def test_a_faulty_override_is_quoted(override, cause):
    with pytest.raises(InputError) as caught:
        load_case(SAMPLE, [override])
    assert f"--set {override!r}" in str(caught.value)
    assert cause in str(caught.value)


def test_order_holds_everywhere_and_refine_keeps_the_ratio():
    case = load_case(SAMPLE, order=4, refine=3)
    assert [case.problem_for(subdomain).order for subdomain in case.subdomain] == [4, 4]
    assert refinements(case) == [3, 4]
    assert refinements(load_case(SAMPLE, refine=0)) == [0, 1]
    assert refinements(load_case(SAMPLE, ["subdomain.right.refine=0"], refine=0)) == [0, 0]


def test_a_refined_case_is_a_copy():
    case = load_case(SAMPLE)
    finer = refined_case(case, 2)
    assert (refinements(case), refinements(finer)) == ([1, 2], [3, 4])
    assert (finer.name, finer.label) == (case.name, case.label)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 0}, "--order: .* from 1 to 8"),
        ({"refine": 25}, "--refine: .* from 0 to 20"),
        ({"refine": 20}, r"subdomain\[2\].refine: this comes to 21"),
    ],
)
def test_order_and_refine_have_limits(options, message):
    with pytest.raises(InputError, match=message):
        load_case(SAMPLE, **options)
