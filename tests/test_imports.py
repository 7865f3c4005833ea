"""Imports go one way, in the order of docs/architecture.md."""

import ast
from pathlib import Path

import ddmortar

LAYERS = """version errors arrays compiled parallel progress case mesh fem physics mortar solvers
results model outcome output transient simulation inspection convergence homogenization api cli
__init__ __main__""".split()  # noqa: SIM905


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "ddmortar":
            yield from node.module.split(".")[1:2] or [alias.name for alias in node.names]


def test_no_module_imports_from_a_later_layer():
    package = Path(ddmortar.__file__).parent
    for path in package.rglob("*.py"):
        own = path.relative_to(package).parts[0].removesuffix(".py")
        later = [name for name in imported_layers(path) if LAYERS.index(name) > LAYERS.index(own)]
        assert not later, f"{path} imports {later}"
