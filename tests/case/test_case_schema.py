import json
import pickle
import re
import tomllib
from pathlib import Path

import meshio
import numpy as np
import pytest
from launching import python_output

from ddmortar.case.bundled import bundled_cases
from ddmortar.case.loading import build_case, case_json_schema, dump_case, is_portable, load_case
from ddmortar.case.schema import Box, Stiffness
from ddmortar.errors import InputError

SAMPLES = Path(__file__).parent / "samples"
MANUAL = Path(__file__).parents[2] / "docs" / "case-file.md"
SQUARE = {"min": [0, 0], "max": [1, 1], "cells": 2}
ELASTIC = {"type": "elasticity", "young": 1, "poisson": 0.3}


def case_with(**tables):
    return build_case({"subdomain": [{"box": SQUARE}]} | tables)


def test_defaults():
    case = case_with()
    problem, (subdomain,) = case.problem, case.subdomain
    assert (case.format, case.label, case.name, case.time) == (1, "case", "case", None)
    assert (problem.type, problem.order, problem.refine) == ("diffusion", None, 0)
    assert [c.constant for c in (problem.diffusivity, problem.reaction, problem.capacity)] == [
        1,
        0,
        1,
    ]
    assert (subdomain.name, subdomain.scale) == ("box-1", 1)
    assert (subdomain.box.cells, subdomain.box.cell) == ([2, 2], "quad")
    assert (case.mortar.multiplier, case.mortar.nonmortar) == ("dual", "auto")
    assert (case.solver.method, case.solver.preconditioner) == ("condensed", "auto")
    assert (case.solver.rtol, case.solver.max_iterations) == (1e-8, 1000)
    assert case.output.fields and case.output.report


def test_the_samples_hold_what_they_say():
    heat, pin = load_case(SAMPLES / "diffusion.toml"), load_case(SAMPLES / "elasticity.toml")
    grading = heat.subdomain[0].box.grading
    assert (grading.toward, grading.power) == (["xmax"], 2)
    assert heat.problem.diffusivity[1][1]([3, 0]) == 4
    assert heat.boundary[0].on == ["xmin"]
    assert heat.region[0].where([[2, 2], [0, 1]]).tolist() == [True, False]
    assert (heat.time.step, heat.time.scheme, heat.time.write_every) == (0.125, "bdf2", 2)
    assert pin.subdomain[0].box.cell == "hex"
    assert pin.boundary[1].value[1:] == [None, None]
    assert isinstance(pin.interface[0].conductance, Stiffness)


def test_every_expression_knows_its_place():
    heat, pin = load_case(SAMPLES / "diffusion.toml"), load_case(SAMPLES / "elasticity.toml")
    assert heat.subdomain[1].reaction.place == "diffusion.toml: subdomain[2].reaction"
    assert heat.problem.reaction.place == "diffusion.toml: problem.reaction"
    assert heat.problem.diffusivity[1][0].place == "diffusion.toml: problem.diffusivity[2][1]"
    assert pin.boundary[1].where.place == "elasticity.toml: boundary[2].where"
    shear = pin.interface[0].conductance.shear
    assert shear.place == "elasticity.toml: interface[1].conductance.shear"


def test_a_region_overrides_its_subdomain_which_overrides_the_problem():
    case = case_with(
        problem={"diffusivity": 2, "reaction": 3, "source": 4, "refine": 2},
        subdomain=[{"box": SQUARE, "diffusivity": 5, "reaction": 0, "refine": 0}],
        region=[{"name": "core", "diffusivity": 6}],
    )
    problem = case.problem_for(case.subdomain[0], case.region[0])
    assert [c.constant for c in (problem.diffusivity, problem.reaction, problem.source)] == [
        6,
        0,
        4,
    ]
    assert problem.refine == 0
    assert case.problem_for(case.subdomain[0]).diffusivity.constant == 5
    assert case.problem.diffusivity.constant == 2


def test_elastic_constants_displace_the_other_pair():
    case = case_with(
        problem=ELASTIC,
        subdomain=[{"box": SQUARE, "young": 7}, {"box": SQUARE, "lame_lambda": 2, "lame_mu": 3}],
        region=[{"name": "core", "young": 9}],
    )
    first, second = map(case.problem_for, case.subdomain)
    assert (first.young.constant, first.poisson.constant) == (7, 0.3)
    assert (second.young, second.poisson, second.lame_mu.constant) == (None, None, 3)
    with pytest.raises(InputError, match="region 'core' of subdomain 'box-2' has no poisson"):
        case.problem_for(case.subdomain[1], case.region[0])


def test_exact_and_manufactured_displace_each_other():
    case = case_with(
        problem={"exact": "x", "source": 1},
        subdomain=[{"box": SQUARE, "manufactured": "y"}],
        region=[{"name": "a", "exact": "z", "source": 2}, {"name": "b", "source": 2}],
    )
    (subdomain,) = case.subdomain
    made, given = case.problem_for(subdomain), case.problem_for(subdomain, case.region[0])
    assert (made.manufactured.text, made.exact, made.source) == ("y", None, None)
    assert (given.manufactured, given.exact.text, given.source.constant) == (None, "z", 2)
    with pytest.raises(InputError, match="has a `source` and inherits `manufactured`"):
        case.problem_for(subdomain, case.region[1])


def test_default_names_are_unique(tmp_path):
    (tmp_path / "bolt.msh").touch()
    meshes = [{"mesh": "bolt.msh"}, {"mesh": "bolt.msh"}, {"mesh": "bolt.msh", "part": "HEAD"}]
    case = build_case({"subdomain": [*meshes, {"box": SQUARE}]}, folder=tmp_path)
    assert [s.name for s in case.subdomain] == ["bolt", "bolt-2", "HEAD", "box-4"]


def test_python_data_is_taken_and_left_unchanged():
    mesh = meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])])
    box = {"min": np.zeros(2), "max": (1, np.float32(2)), "cells": np.int64(3)}
    data = {
        "problem": {"diffusivity": 2 * np.eye(2), "source": lambda x: x[0], "order": None},
        "subdomain": ({"box": box}, {"mesh": mesh}, {"box": Box(**SQUARE)}),
        "output": {"fields": np.False_},
    }
    before = repr(data)
    case = build_case(data, label="script")
    assert repr(data) == before
    assert case.subdomain[0].box == Box(min=[0, 0], max=[1, 2], cells=[3, 3])
    assert case.subdomain[1].mesh is mesh
    assert case.problem.diffusivity[1][1].constant == 2
    assert case.problem.source.place == "script: problem.source"
    assert case.output.fields is False
    assert not is_portable(case)


def test_an_expression_used_twice_has_two_places():
    shared = case_with(problem={"source": "x"}).problem.source
    case = case_with(problem={"reaction": shared, "exact": shared})
    places = [e.place for e in (shared, case.problem.reaction, case.problem.exact)]
    assert places == ["case: problem.source", "case: problem.reaction", "case: problem.exact"]


@pytest.mark.parametrize("source", [*sorted(SAMPLES.glob("*.toml")), *bundled_cases()])
def test_a_case_survives_dumping_and_pickling(source, tmp_path):
    case = load_case(source)
    (tmp_path / "case.toml").write_text(dump_case(case), encoding="utf-8")
    unpickled = pickle.loads(pickle.dumps(case))
    assert is_portable(case)
    assert load_case(tmp_path) == unpickled == case != case_with()
    assert (unpickled.label, unpickled.name) == (case.label, case.name)


def test_a_dump_spells_out_defaults_and_replaces_meshes():
    mesh = meshio.Mesh(np.eye(3), [("triangle", [[0, 1, 2]])])
    case = case_with(subdomain=[{"mesh": mesh}])
    data = tomllib.loads(dump_case(case, {0: "meshes/a.vtu"}))
    assert (data["format"], data["solver"]["rtol"]) == (1, 1e-8)
    assert data["subdomain"] == [{"name": "mesh-1", "mesh": "meshes/a.vtu", "scale": 1}]
    with pytest.raises(InputError, match="a mesh from Python stood here"):
        build_case(tomllib.loads(dump_case(case)))
    with pytest.raises(InputError, match="a Python function stood here"):
        build_case(tomllib.loads(dump_case(case_with(problem={"source": lambda x: 1}))))


def test_every_key_is_described_to_editors_and_in_the_manual():
    schema = json.loads(json.dumps(case_json_schema()))
    manual = MANUAL.read_text(encoding="utf-8")
    assert schema["$defs"]["Solver"]["properties"]["method"]["enum"] == ["condensed", "saddle"]
    assert "null" not in json.dumps(schema)
    for table in (schema, *schema["$defs"].values()):
        assert table["additionalProperties"] is False
        for key, entry in table["properties"].items():
            assert entry["description"]
            assert re.search(rf"`\[*{key}\]*`", manual), key


def test_the_manual_opens_with_a_valid_case():
    example = re.search(r"```toml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    assert [s.name for s in build_case(tomllib.loads(example)).subdomain] == ["left", "right"]


def test_loading_imports_nothing_heavy():
    script = (
        "import sys; from ddmortar.case.loading import load_case; load_case(sys.argv[1]);"
        "print({'scipy', 'sympy', 'meshio', 'numba', 'petsc4py', 'mpi4py'} & set(sys.modules))"
    )
    assert python_output(script, SAMPLES / "diffusion.toml").strip() == "set()"
