"""Run the named benchmarks, and print their results as Markdown tables."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from benchmarks import comparison, scaling
from benchmarks.launch import RunFailedError, Settings, say
from benchmarks.problems import PROBLEMS, TARGETS, VARIANTS

SETS = {
    "iterations": scaling.iterations,
    "size": scaling.size,
    "ranks": scaling.ranks,
    "startup": scaling.startup,
    "search": scaling.search,
    "mpc": comparison.mpc,
}
GROUPS = {"variants": [*VARIANTS], "all": [*PROBLEMS, *SETS]}
NAMES = """\
names (default: A B C D E):
  A, B, C       Poisson on hexahedra: refined, without a hierarchy, and at order 3
  D, E          elasticity: hexahedra at order 1, and tetrahedra at order 2
  A-distorted   any of these with distorted cells and a variable coefficient
  E-gmsh        E on unstructured meshes
  variants      the five distorted problems and E-gmsh
  iterations    8 to 512 subdomains, contrast, the saddle point method, elasticity
  size          1 M against 10 M unknowns; one rank against two
  ranks         bytes, messages and memory of a rank, on 2 to 64 ranks
  startup       a small run against importing PETSc
  search        reading and interface search, on 100,000 and 1 M cells
  mpc           an elastic patch test, beside dolfinx_mpc
  all           everything
"""


def main() -> int:
    arguments = _parse_arguments()
    results, failed = {}, False
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        settings = Settings(
            folder, arguments.repeats, arguments.scale, arguments.ours_only, arguments.retune
        )
        for name in arguments.names:
            say(name)
            try:
                is_set = name in SETS
                results[name] = (
                    SETS[name](settings) if is_set else comparison.compare(name, settings)
                )
            except RunFailedError as error:
                say(f"{name} failed: {error}")
                failed = True
            if arguments.json:
                arguments.json.write_text(json.dumps(results, indent=1))
    if compared := {name: result for name, result in results.items() if name in PROBLEMS}:
        comparison.print_comparisons(compared)
    return int(failed)


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "scripts/benchmark",
        description=__doc__,
        epilog=NAMES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", default=[*TARGETS])
    add("--repeats", type=int, default=3, help="timed runs of each side (default: 3)")
    add("--scale", type=float, default=1.0, help="a factor on the cells a side; targets assume 1")
    add("--ours-only", action="store_true", help="leave out the peer")
    add("--retune", action="store_true", help="try the peer's preconditioners again")
    add("--json", type=Path, metavar="FILE", help="write every figure to this file")
    add("--keep", type=Path, metavar="DIR", help="keep the generated cases here, for profiling")
    arguments = parser.parse_intermixed_args()
    arguments.names = [name for word in arguments.names for name in GROUPS.get(word, [word])]
    if unknown := [name for name in arguments.names if name not in GROUPS["all"]]:
        parser.error(f"there is no benchmark '{unknown[0]}'; --help lists them")
    if arguments.repeats < 1 or arguments.scale <= 0:
        parser.error("--repeats and --scale must be positive")
    return arguments


if __name__ == "__main__":
    sys.exit(main())
