"""Usage: check_cubes.py RANKS SUMMARY [LOCAL_SUMMARY]

Check that a summary.json has the first row of the `cubes` table, and agrees with a local run.
"""

import json
import math
import sys
from pathlib import Path

COUNTS = {"cells": 140, "multipliers": 48}
ERRORS = {"l2": 5.14572e-2, "h1": 4.74311e-1}


def main(ranks: str, *paths: str) -> None:
    summary, *local_runs = (json.loads(Path(path).read_text()) for path in paths)
    for key, count in (COUNTS | {"ranks": int(ranks)}).items():
        if summary[key] != count:
            sys.exit(f"{paths[0]}: {key} is {summary[key]}, not {count}")
    for expected, tolerance in [(ERRORS, 2e-3), *((run["errors"], 1e-6) for run in local_runs)]:
        for norm in ERRORS:
            found = summary["errors"][norm]
            if not math.isclose(found, expected[norm], rel_tol=tolerance):
                sys.exit(f"{paths[0]}: the {norm} error is {found}, not {expected[norm]}")
    print("right on {} ranks: L2 {l2:.5e}, H1 {h1:.5e}".format(ranks, **summary["errors"]))


if __name__ == "__main__":
    main(*sys.argv[1:])
