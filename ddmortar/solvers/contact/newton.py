"""One load increment: Newton steps until no node opens, closes, sticks or slips any more."""

from dataclasses import dataclass, replace

import numpy as np

from ddmortar.arrays import Bools, Floats
from ddmortar.case.schema import Solver
from ddmortar.parallel.petsc import Workspace
from ddmortar.parallel.progress import Progress
from ddmortar.solvers.contact.anderson import Anderson
from ddmortar.solvers.contact.guard import MOST_NOISE, Guard
from ddmortar.solvers.contact.law import (
    OPEN,
    SLIP,
    Reading,
    State,
    along_faces,
    dot,
    next_state,
    outer,
)
from ddmortar.solvers.contact.mechanisms import LooseError, Mechanisms
from ddmortar.solvers.contact.step import Increment, Problem, Step, open_gaps
from ddmortar.solvers.solver import LinearSolver
from ddmortar.solvers.system import Solution

MOST_STEPS = 100
_REDUCTION = 1e-3  # of its residual, by each linear solve
_COUPLED, _ROUGH_ROUNDS, _FINE_ROUNDS = 1e-2, 4, 15
_WEAK = 1e-3  # of the secant stiffness of friction, along the slip of a part that nothing sticks to


class UnsettledError(Exception):
    """Raised on every rank, each with the mask of its rows that kept changing."""

    def __init__(self, rows: Bools, steps: int) -> None:
        super().__init__(rows, steps)
        self.rows, self.steps = rows, steps


@dataclass(frozen=True)
class Iterate:
    solution: Solution
    reading: Reading
    explicit: Floats


@dataclass(frozen=True)
class _Posed:
    """One Newton step, with the increment that it belongs to.

    Attributes:
        idle, gliding: the `mechanisms` that nothing resists, and those that only friction does.
    """

    problem: Problem
    increment: Increment
    mechanisms: Mechanisms
    step: Step
    idle: Floats
    gliding: Floats


class Newton:
    """Attributes:
    steps, iterations: the matrices and the Krylov iterations so far.
    solver: the last linear one.
    """

    def __init__(
        self, workspace: Workspace, settings: Solver, label: str, progress: Progress
    ) -> None:
        self._workspace, self._settings, self._label = workspace, settings, label
        self._progress, self._team = progress, progress.team
        self.steps = self.iterations = 0
        self.solver: LinearSolver | None = None

    def solve(
        self, problem: Problem, increment: Increment, state: State, values: Floats
    ) -> tuple[Iterate, State]:
        """Collective. Starts from `state` and the displacement `values`."""
        rows = problem.rows
        mechanisms = Mechanisms(self._team, rows, problem.motions)
        jumps = problem.jumps(values) - increment.growth
        guard, overloads, restless = Guard(self._team), 0, state.modes < 0
        for _ in range(limit := min(MOST_STEPS, self._settings.max_iterations)):
            posed, state = self._prepare(problem, increment, mechanisms, state, jumps)
            iterate = self._couple(posed, state, jumps, values, guard)
            following, urges = self._following(posed, state, iterate, guard)
            overload = self._overload(posed, iterate.reading, jumps)
            is_settled = not self._team.any(urges.any()) and overload is None
            if is_settled:
                iterate, following, urges, is_settled = self._polish(posed, state, iterate, guard)
            changes = self._report(following, urges)
            if is_settled:
                return iterate, following
            overloads = 0 if overload is None else overloads + (1 if changes else 2)
            if overload is not None and overloads >= 4:
                raise LooseError(mechanisms.movers(overload), "pushed")
            restless = urges > 0 if changes else following.modes == SLIP
            state = guard.next(rows, state, following, urges)
            values, jumps = iterate.solution.values, iterate.reading.jumps
        raise UnsettledError(restless, limit)

    def _prepare(
        self,
        problem: Problem,
        increment: Increment,
        mechanisms: Mechanisms,
        state: State,
        jumps: Floats,
    ) -> tuple[_Posed, State]:
        """Collective. A step whose matrix is definite, and the state that makes it so."""
        rows, gaps = problem.rows, open_gaps(problem.rows, jumps)
        for _ in range(MOST_STEPS):
            step = Step(problem, increment, state)
            rubbing = step.is_pressed & (state.limits > 0)
            resisted = np.where(rubbing[:, None, None], np.eye(jumps.shape[1]), step.held)
            idle = mechanisms.left_free(resisted, step.is_pressed)
            loads = increment.wrenches, increment.sizes
            landing = mechanisms.landing(idle, *loads, gaps, state.modes == OPEN)
            if not self._team.any(landing.any()):
                break
            state = state.closing(rows, landing)
        gliding = mechanisms.left_free(step.held, step.is_pressed)
        if gliding.shape[1] > idle.shape[1]:
            slips = np.linalg.norm(along_faces(rows, jumps - increment.start), axis=1)
            secants = state.limits / (slips + state.limits / rows.stiffnesses + 1e-300)
            weak = _WEAK * secants * (rubbing & mechanisms.moves(gliding))
            step.springs = step.springs + weak[:, None, None] * outer(state.directions)
        else:
            gliding = gliding[:, :0]
        stiffness = self._team.max(rows.stiffnesses.max(initial=0))
        step.anchor(mechanisms.anchors(idle), stiffness)
        if self.solver is None:
            arguments = self._settings, self._label, self._progress
            self.solver = LinearSolver(self._workspace, step.system(), *arguments, is_reused=True)
        else:
            self.solver.update(step.system())
        self.steps += 1
        return _Posed(problem, increment, mechanisms, step, idle, gliding), state

    def _couple(
        self, posed: _Posed, state: State, jumps: Floats, values: Floats, guard: Guard
    ) -> Iterate:
        """Collective. Newton's step, with the friction roughly in line with the normal forces."""
        step, rows = posed.step, posed.problem.rows
        before = along_faces(rows, jumps - posed.increment.start)
        # The springs across the slip are all in the matrix, and the weak ones start slack.
        explicit, anderson = step.explicit(state, before, 0 * before, values), Anderson(self._team)
        rounds, enough = (_FINE_ROUNDS, _COUPLED**3) if guard.cycles else (_ROUGH_ROUNDS, _COUPLED)
        for _ in range(rounds):
            iterate = self._linear(posed, explicit, values, _REDUCTION)
            values = iterate.solution.values
            pressed = state.under(rows, iterate.reading)
            image = step.explicit(pressed, before, iterate.reading.forces, values)
            if self._misfit(posed, iterate, image) <= enough:
                break
            explicit = anderson.next(explicit, image)
        return iterate

    def _polish(
        self, posed: _Posed, state: State, iterate: Iterate, guard: Guard
    ) -> tuple[Iterate, State, Floats, bool]:
        """Collective. Meet the whole law with the same matrix, for as long as no node changes."""
        rtol, anderson, misfits = self._settings.rtol, Anderson(self._team), []
        for _ in range(_FINE_ROUNDS):
            following, urges = self._following(posed, state, iterate, guard)
            if self._team.any(urges.any()):
                break
            solution, convergence = iterate.solution, iterate.solution.convergence
            reading = iterate.reading
            image = posed.step.explicit(following, reading.slips, reading.forces, solution.values)
            misfits.append(misfit := self._misfit(posed, iterate, image))
            is_accurate = convergence.residual <= rtol or convergence.is_at_round_off
            if is_accurate and misfit <= 10 * max(rtol, convergence.residual):
                return iterate, following, urges, True
            if len(misfits) > 3 and misfit > misfits[-4] / 2:
                self._refuse_idle_bolts(posed, iterate, image)
                break
            explicit = anderson.next(iterate.explicit, image)
            reduction = _REDUCTION if misfit * _REDUCTION > rtol else rtol**2
            iterate = self._linear(posed, explicit, solution.values, reduction)
        return iterate, *self._following(posed, state, iterate, guard), False

    def _linear(self, posed: _Posed, explicit: Floats, guess: Floats, reduction: float) -> Iterate:
        """Collective. What the loads leave undecided is placed so that the contacts slip least."""
        assert self.solver is not None
        step, rows = posed.step, posed.problem.rows
        solution = self.solver.solve(step.data(explicit, guess), guess, reduction)
        self.iterations += solution.convergence.iterations
        solution, reading = step.read(solution, explicit)
        if posed.idle.shape[1]:
            weights = rows.areas * np.where(step.is_pressed, 1, 1e-6)
            away = reading.jumps - posed.increment.start
            mode, shift = posed.mechanisms.fitted(posed.idle, away, weights)
            solution = replace(solution, values=solution.values - posed.problem.moved(mode))
            jumps, slips = reading.jumps - shift, reading.slips - along_faces(rows, shift)
            reading = replace(reading, jumps=jumps, gaps=open_gaps(rows, jumps), slips=slips)
        return Iterate(solution, reading, explicit)

    def _following(
        self, posed: _Posed, state: State, iterate: Iterate, guard: Guard
    ) -> tuple[State, Floats]:
        solution = iterate.solution
        size = self._team.max(np.abs(solution.values).max(initial=0))
        noise = size * max(solution.convergence.residual, guard.noise)
        return next_state(posed.problem.rows, state, iterate.reading, noise)

    def _misfit(self, posed: _Posed, iterate: Iterate, image: Floats) -> float:
        """Collective. Of the explicit loads, relative to the forces in the contacts and bolts."""
        problem = posed.problem
        friction, tethers = np.split(image - iterate.explicit, [problem.rows.normals.size])
        terms = friction, iterate.reading.forces, tethers, posed.increment.data.load[problem.pulled]
        sizes = np.sqrt(self._team.sum(np.array([(each**2).sum() for each in terms])))
        # Forces that round-off alone makes are no measure.
        floor = MOST_NOISE * np.abs(iterate.solution.values).max(initial=0)
        floor = self._team.max(floor * problem.rows.stiffnesses.max(initial=0))
        return max(sizes[0] / (sizes[1] + floor + 1e-300), sizes[2] / (sizes[3] or np.inf))

    def _overload(self, posed: _Posed, reading: Reading, before: Floats) -> Floats | None:
        """Collective. A mode on which the loads do more work than friction can take, if any."""
        if not posed.gliding.shape[1]:
            return None
        rows = posed.problem.rows
        weights = rows.areas * reading.is_pressed
        mode, jumps = posed.mechanisms.fitted(posed.gliding, reading.jumps - before, weights)
        limits = rows.friction * np.maximum(dot(reading.forces, rows.normals), 0)
        resisted = limits @ np.linalg.norm(along_faces(rows, jumps), axis=1)
        driven, resisted = self._team.sum(np.array([dot(reading.forces, jumps).sum(), resisted]))
        return mode if driven > (1 + 1e-4) * resisted else None

    def _refuse_idle_bolts(self, posed: _Posed, iterate: Iterate, image: Floats) -> None:
        """Collective. A tether that keeps taking the force shows that nothing else does."""
        problem = posed.problem
        taken = (image - iterate.explicit)[problem.rows.normals.size :]
        is_idle = np.abs(taken) > np.abs(posed.increment.data.load[problem.pulled]) / 2
        if idle := self._team.concatenate(problem.pulled_subdomains[is_idle].tolist()):
            raise LooseError(sorted(idle), "bolt")

    def _report(self, state: State, urges: Floats) -> int:
        """Collective. Returns the number of changes."""
        masks = state.modes >= OPEN, state.modes != OPEN, state.limits > 0, urges > 0
        nodes, closed, slipping, changes = self._team.sum(np.count_nonzero(masks, axis=1))
        if nodes:
            self._progress.note(
                f"  Newton step {self.steps}: {closed:,} of {nodes:,} nodes closed, "
                f"{slipping:,} slip against friction, {changes:,} changed"
            )
        return int(changes)
