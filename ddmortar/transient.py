"""Diffusion over time, by backward Euler or BDF2, with one matrix for all steps."""

import csv
import io
import math
import tomllib
from dataclasses import replace
from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.case.loading import dump_case
from ddmortar.case.schema import Case
from ddmortar.errors import InputError, StoppedError
from ddmortar.fem.matrix_free import Mass
from ddmortar.model import Model
from ddmortar.outcome import Outcome
from ddmortar.output import Output
from ddmortar.progress import Progress
from ddmortar.results import checkpoint
from ddmortar.results.fields import solution_grid, write_grid
from ddmortar.results.probes import Probes
from ddmortar.results.vtk import write_series
from ddmortar.solvers.solver import LinearSolver
from ddmortar.solvers.system import Solution

FILES = ["solution.pvd", "probes.csv", checkpoint.INDEX, "checkpoint_*.npz", "step_*.*vtu"]
_FIELD_FILES = 100  # at most, unless write_every says otherwise


def time_steps(case: Case) -> tuple[int, float]:
    """The number of steps and their length, which is shortened to end on time."""
    assert case.time is not None
    count = max(1, math.ceil(case.time.end / case.time.step - 1e-9))
    return count, case.time.end / count


def time_rate(case: Case) -> float:
    """The factor on the new solution in the time derivative."""
    if case.time is None:
        return 0.0
    return (1.5 if case.time.scheme == "bdf2" else 1.0) / time_steps(case)[1]


class March:
    """The steps of one run. `state` (2, nodes) holds the last solution and the one before."""

    def __init__(
        self, model: Model, probes: Probes, output: Output | None, progress: Progress, resume: bool
    ) -> None:
        """Collective."""
        assert model.case.time is not None
        self._model, self._probes, self._output, self._progress = model, probes, output, progress
        self._settings, self._rate = model.case.time, time_rate(model.case)
        self._count, self._length = time_steps(model.case)
        problem = _problem(model.case, self._length)
        stored = (
            checkpoint.read_history(model.team, output.path, problem) if output and resume else None
        )
        self._history = stored or checkpoint.History(problem)
        if stored and output:
            if stored.step >= self._count:
                raise InputError(
                    f"{output.path}: the checkpoint is already at t = {self._time:g}; "
                    "raise time.end, or run without --resume"
                )
            self._state = checkpoint.read_values(model.team, output.path, stored, model.space)
            progress.note(f"resuming at t = {self._time:g}")
        else:
            if resume:
                progress.note("there is no checkpoint, so the run starts at t = 0")
            self._state = np.array([self._initial()] * 2)
            self._record()
        self._mass = Mass(model.space.nodes, model.laws, [law.capacity for law in model.laws])

    @property
    def checkpoint_files(self) -> list[str]:
        return [checkpoint.INDEX, *self._history.files] if self._history.files else []

    @property
    def _time(self) -> float:
        return self._history.step * self._length

    def run(self, solver: LinearSolver) -> Outcome:
        """Collective. Step to the end. A stop request ends the run with a checkpoint."""
        history, team, every = self._history, self._model.team, self._settings.checkpoint_every
        with team.deferring_stop():
            while history.step < self._count:
                solution = self._step(solver)
                history.step += 1
                self._state = np.array([solution.values[: self._model.space.size], self._state[0]])
                now = f"t = {self._time:g}"
                self._progress.advance(history.step / self._count, now)
                with self._progress.stage("output", announce=False):
                    self._record()
                    goes_on = history.step < self._count
                    stop = goes_on and team.any(team.stop_requested)
                    if stop or (goes_on and every and history.step % every == 0):
                        self._save()
                if stop:
                    raise StoppedError(f"stopped by a signal at {now}; go on with --resume")
        team.stop_requested = False  # the result is worth more than the moment it takes to write
        with self._progress.stage("output"):
            self._write_tables()
            outcome = Outcome(self._model, solver, solution, self._probes, self._settings.end)
        totals = {"end": self._settings.end, "steps": self._count, "step": self._length}
        outcome.summary["time"] = totals | {
            "scheme": self._settings.scheme,
            "iterations": history.iterations,
        }
        return outcome

    def _step(self, solver: LinearSolver) -> Solution:
        last, before = self._state
        time = (self._history.step + 1) * self._length
        if self._settings.scheme == "euler":
            return self._solve(solver, last, time)
        if self._history.step:
            return self._solve(solver, (4 * last - before) / 3, time)
        # BDF2's matrix is that of an Euler step of 2/3. Two such steps straddle the first time.
        early = self._solve(solver, last, 2 / 3 * time)
        late = self._solve(solver, early.values[: len(last)], 4 / 3 * time)
        fields = ("values", "multipliers", "reactions")
        return replace(
            late, **{name: (getattr(early, name) + getattr(late, name)) / 2 for name in fields}
        )

    def _solve(self, solver: LinearSolver, past: Floats, time: float) -> Solution:
        with self._progress.stage("assemble"):
            data = self._model.data(time)
            data.load[: len(past)] += (
                self._rate * self._mass.times(past.reshape(-1, 1).copy())[:, 0]
            )
        solution = solver.solve(data, np.pad(past, (0, len(data.load) - len(past))))
        self._history.iterations += solution.convergence.iterations
        return solution

    def _initial(self) -> Floats:
        nodes = self._model.space.nodes
        values = np.zeros(len(nodes))
        for numbers, law in zip(nodes.of_cells, self._model.laws, strict=True):
            given = law.problem.initial or (law.manufactured and law.manufactured[0])
            if given:
                own = np.unique(numbers)
                values[own] = given(nodes.positions[own].T, 0.0)
        return values

    def _record(self) -> None:
        model, history, values = self._model, self._history, self._state[0].reshape(-1, 1).copy()
        time = float(f"{self._time:.15g}")  # 0.3, and not 0.30000000000000004
        history.probes.append([time, *np.ravel(list(self._probes.read(values).values())).tolist()])
        every = self._settings.write_every or math.ceil(self._count / _FIELD_FILES)
        if (
            self._output
            and model.case.output.fields
            and (history.step % every == 0 or history.step == self._count)
        ):
            name = f"step_{history.step:06d}"
            write_grid(
                model.team,
                self._output.staging,
                name,
                solution_grid(model.space.nodes, model.laws, values),
            )
            history.series.append((time, f"{name}.pvtu"))

    def _write_tables(self) -> None:
        if self._output and self._model.team.rank == 0:
            text = io.StringIO()
            names = [probe.name for probe in self._model.case.probe]
            csv.writer(text, lineterminator="\n").writerows([["t", *names], *self._history.probes])
            self._output.write_text("probes.csv", text.getvalue())
            if self._history.series:
                write_series(self._output.staging / "solution.pvd", self._history.series)

    def _save(self) -> None:
        if self._output:
            older = self._history.files
            self._write_tables()
            checkpoint.write_checkpoint(
                self._model.team,
                self._output.staging,
                self._history,
                self._model.space,
                self._state,
            )
            self._output.publish(checkpoint.INDEX, discard=older)


def _problem(case: Case, step: float) -> dict[str, Any]:
    """What must stay the same for a run to go on. Meshes are compared by their nodes."""
    assert case.time is not None
    problem = tomllib.loads(dump_case(case))
    for key in ("format", "title", "description", "solver", "output"):
        problem.pop(key, None)
    for entry in problem["subdomain"]:
        entry.pop("mesh", None)
    return problem | {"time": {"step": float(f"{step:.10g}"), "scheme": case.time.scheme}}
