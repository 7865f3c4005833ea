"""Case files for the benchmark problems."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from benchmarks.meshes import gmsh_cube, side_by_side, structured_cube
from benchmarks.problems import (
    COEFFICIENT,
    LAME_LAMBDA,
    LAME_MU,
    PROBE,
    RTOL,
    Problem,
    distort,
    patch_strains,
)

Table = dict[str, Any]
Corner = tuple[int, ...]


def write_checkerboard(problem: Problem, folder: Path) -> Path:
    """The case with one subdomain entry for each cube."""
    subdomains = []
    for corner, cells in _cubes(problem):
        subdomain = _subdomain(problem, corner, cells, folder)
        if problem.contrast != 1 and cells == problem.cells[1]:
            subdomain["diffusivity"] = problem.contrast
        subdomains.append(subdomain)
    return _write(folder, _without_meshes(problem) | {"subdomain": subdomains})


def write_from_one_file(problem: Problem, folder: Path, suffix: str, file_format: str) -> Path:
    """The case whose cubes are the bodies of one mesh file, in a format that meshio writes."""
    cubes = [structured_cube(corner, cells, problem.cell) for corner, cells in _cubes(problem)]
    side_by_side(cubes).write(folder / f"cubes{suffix}", file_format)
    return _write(folder, _without_meshes(problem) | {"subdomain": [{"mesh": f"cubes{suffix}"}]})


def write_patch_test(problem: Problem, folder: Path) -> Path:
    """A stack of elastic cubes under a unit tension, whose exact displacement is linear."""
    exact = [f"{strain!r}*{axis}" for strain, axis in zip(patch_strains(), "xyz", strict=True)]
    case = _without_meshes(problem)
    case["problem"] |= {"source": [0, 0, 0], "exact": exact}
    case["subdomain"] = [_subdomain(problem, *cube, folder) for cube in _cubes(problem)]
    case["boundary"] = [
        {"where": "z < 1e-9", "value": exact},
        {"where": _top(problem), "traction": [0, 0, 1]},
    ]
    return _write(folder, case)


def _cubes(problem: Problem) -> Iterator[tuple[Corner, int]]:
    """Each cube's lowest corner, and its cells a side."""
    for corner in itertools.product(*map(range, problem.cubes)):
        yield corner, problem.cells[sum(corner) % 2]


def _subdomain(problem: Problem, corner: Corner, cells: int, folder: Path) -> Table:
    name = "cube-" + "-".join(map(str, corner))
    if problem.meshes == "box":
        box = {"min": corner, "max": [start + 1 for start in corner]}
        return {"name": name, "box": box | {"cells": [cells] * 3, "cell": problem.cell}}
    if problem.meshes == "gmsh":
        mesh = gmsh_cube(corner, 1, cells)
    else:
        mesh = structured_cube(corner, cells, problem.cell)
        mesh.points = distort(mesh.points)
    mesh.write(folder / f"{name}.vtu", compression=None)
    return {"name": name, "mesh": f"{name}.vtu"}


def _without_meshes(problem: Problem) -> Table:
    def material(value: float) -> float | str:
        return f"{value}*{COEFFICIENT}" if problem.meshes == "distorted" else value

    settings: Table = {"type": problem.physics, "order": problem.order, "refine": problem.refine}
    if problem.physics == "diffusion":
        settings |= {"diffusivity": material(1), "source": 1}
        boundary: Table = {"value": 0}
    else:
        settings |= {"lame_lambda": material(LAME_LAMBDA), "lame_mu": material(LAME_MU)}
        settings |= {"source": [0, 0, -1]}
        boundary = {"where": _top(problem), "value": [0, 0, 0]}
    return {
        "problem": settings,
        "boundary": [boundary],
        "solver": {"method": problem.method, "rtol": RTOL},
        "probe": [{"name": "probe", "at": PROBE}],
        "output": {"fields": False, "report": False},
    }


def _top(problem: Problem) -> str:
    return f"z > {problem.cubes[2]} - 1e-9"


def _write(folder: Path, case: Table) -> Path:
    path = folder / "case.toml"
    path.write_text(tomli_w.dumps(case))
    return path
