"""A PETSc Krylov solve that is judged by its true residual."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.case.schema import Solver
from ddmortar.errors import ConvergenceError
from ddmortar.parallel.petsc import Layout, PETSc
from ddmortar.solvers.system import Convergence

_EPSILON = float(np.finfo(float).eps)
_ROUNDS = 4
_WORST_FLOOR = 1e-4


class Krylov:
    """Attributes:
    ksp: has no options prefix, so that PETSc's options work as its manual gives them.
    on_progress: is called with the share of the solve that is done.
    """

    def __init__(self, layout: Layout, matrix: Any, diagonal: Floats, settings: Solver) -> None:
        """Collective. `diagonal` is about that of the matrix."""
        self._layout, self._matrix, self._diagonal = layout, matrix, diagonal
        self.on_progress: Callable[[float], None] = lambda _: None
        self.ksp = layout.workspace.keep(PETSc.KSP().create(layout.team.comm))
        self.ksp.setOperators(matrix)
        self.ksp.setTolerances(settings.rtol, 0, 1e30, settings.max_iterations)
        self.pc = layout.workspace.keep(self.ksp.getPC())
        self._residual, self._correction, self._solution = (layout.vector() for _ in range(3))

    def solve(self, load: Floats, guess: Floats | None = None) -> tuple[Floats, Convergence]:
        """Collective. Solves for the residual again while that is short of the tolerance."""
        team, ksp, residual, solution = self._layout.team, self.ksp, self._residual, self._solution
        residual.array[:] = load
        scale = residual.norm()
        solution.array[:] = 0 if guess is None or scale == 0 else guess
        if scale == 0:
            return solution.array_r.copy(), Convergence(0, 0.0, [])
        rtol, atol, _, limit = ksp.getTolerances()
        target, iterations = max(rtol, atol / scale), 0
        history: list[float] = []

        def monitor(_: Any, iteration: int, norm: float) -> None:
            if iteration or not history:
                history.append(norm / scale)
            self.on_progress(np.log(max(norm / scale, 1e-300)) / np.log(target))
            if team.should_stop():
                ksp.setTolerances(max_it=max(iteration, 1))

        self._monitor(monitor)
        now = 1.0 if guess is None else self._true_residual(load) / scale
        for _ in range(_ROUNDS):
            if now <= target or iterations >= limit:
                break
            # The recurrence's residual parts from the true one near round-off.
            ksp.setTolerances(max(min(target / now, 0.1), 1e-14), max_it=limit - iterations)
            ksp.solve(residual, self._correction)
            team.agree()
            iterations += ksp.getIterationNumber()
            solution.axpy(1, self._correction)
            before, now = now, self._true_residual(load) / scale
            if not now < 0.5 * before:
                break
        ksp.setTolerances(rtol, max_it=limit)

        floor = (
            20
            * _EPSILON
            * np.sqrt(team.sum(((self._diagonal * solution.array_r) ** 2).sum()))
            / scale
        )
        if not (now <= target or (target > _EPSILON and now <= min(floor, _WORST_FLOOR))):
            raise ConvergenceError(
                f"the solver did not converge: the residual is {now:.2g} after {iterations} "
                f"iterations ({self._reason()}), and rtol is {rtol:g}; under [solver], raise "
                'max_iterations or rtol, or try preconditioner = "amg" or "direct"'
            )
        return solution.array_r.copy(), Convergence(iterations, now, history, now > target)

    def product_seconds(self, repeats: int = 10) -> float:
        """Collective. The time of one product with the matrix."""
        start = perf_counter()
        for _ in range(repeats):
            self._matrix.mult(self._solution, self._correction)
        return float(self._layout.team.max(perf_counter() - start)) / repeats

    def _monitor(self, monitor: Callable[[Any, int, float], None]) -> None:
        """PETSc can add a monitor but not replace one, so ours calls whichever is current."""
        if not hasattr(self, "_current"):
            self.ksp.setMonitor(lambda *state: self._current(*state))
        self._current = monitor

    def _true_residual(self, load: Floats) -> float:
        self._matrix.mult(self._solution, self._residual)
        np.subtract(load, self._residual.array_r, out=self._residual.array)
        return float(self._residual.norm())

    def _reason(self) -> str:
        reasons = vars(PETSc.KSP.ConvergedReason)
        code = self.ksp.getConvergedReason()
        return next(
            (name for name, value in reasons.items() if value == code and code < 0), "stalled"
        )
