"""Find the peer's fastest preconditioner for a problem, and remember it on this machine."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.launch import SYSTEM_PYTHON, Record, RunFailedError, run_module, say
from benchmarks.problems import RTOL, Problem

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "ddmortar", "peer-trials")


def _boomeramg(**settings: float) -> str:
    options = {"coarsen_type": "HMIS", "interp_type": "ext+i", "P_max": 4, "no_CF": 1} | settings
    words = [f"-pc_hypre_boomeramg_{name} {value}" for name, value in options.items()]
    return " ".join(["-pc_type hypre", *words])


def _candidates(problem: Problem) -> dict[str, str]:
    """PETSc options by name. Elastic matrices carry their block size and rigid motions."""
    threshold = 0.25 if problem.order == 1 else 0.5
    return {
        "GAMG": "-pc_type gamg",
        "BoomerAMG, aggressive": _boomeramg(agg_nl=1, strong_threshold=threshold),
        "BoomerAMG": _boomeramg(strong_threshold=0.7 if problem.physics == "diffusion" else 0.5),
    }


def tuned_peer(
    module: str, problem: Problem, request: Record, retune: bool
) -> Callable[[], Record]:
    """A function that runs the peer program `module` with its best preconditioner."""
    candidates = _candidates(problem)

    def run(name: str, **how: Any) -> Record:
        options = {"options": candidates[name]}
        result = run_module(SYSTEM_PYTHON, module, request | options, **how)
        # Conjugate gradients stop on a recurrence, which drifts slightly from the true residual.
        if not result["residual"] <= 1.01 * RTOL:
            raise RunFailedError(f"the peer's true residual is {result['residual']:.1e}")
        return result | options | {"preconditioner": name}

    # The peer has one mesh, however we reach its resolution, so A and B share their trial.
    trial = (
        module,
        problem.physics,
        problem.cell,
        problem.order,
        problem.meshes,
        problem.peer_cells,
    )
    key = hashlib.sha256(repr((trial, candidates)).encode()).hexdigest()[:16]
    remembered = CACHE / f"{key}.json"
    if retune or not remembered.exists():
        seconds = _try_each(list(candidates), run)
        CACHE.mkdir(parents=True, exist_ok=True)
        remembered.write_text(json.dumps({"trial": trial, "seconds": seconds}))
    seconds = json.loads(remembered.read_text())["seconds"]
    winner = min(seconds, key=seconds.get)
    return lambda: run(winner) | {"trial_solve_seconds": seconds}


def _try_each(names: list[str], run: Callable[..., Record]) -> dict[str, float]:
    """The solve time of each candidate that finishes before it has clearly lost.

    The result is kept, so other work on the machine must not sway it: this is processor time,
    with ranks that give up their core while they wait.
    """
    seconds: dict[str, float] = {}
    time_limit = None
    for name in names:
        try:
            result = run(
                name, time_limit=time_limit, variables={"OMPI_MCA_mpi_yield_when_idle": "1"}
            )
        except RunFailedError as error:
            say(f"the peer with {name}: {error}")
            continue
        say(f"the peer with {name}: {result['solve_cpu']:.2f} s, {result['iterations']} iterations")
        seconds[name] = result["solve_cpu"]
        time_limit = min(time_limit or float("inf"), 2 * result["process_seconds"] + 5)
    if not seconds:
        raise RunFailedError("the peer did not solve the problem with any preconditioner")
    return seconds
