"""A PETSc Krylov solve that is judged by its true residual."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ddmortar.arrays import Floats
from ddmortar.case.schema import Solver
from ddmortar.errors import ConvergenceError
from ddmortar.parallel.memory import return_free_memory
from ddmortar.parallel.petsc import Layout, PETSc
from ddmortar.solvers.system import Convergence

_EPSILON = float(np.finfo(float).eps)
_ROUNDS = 5
_WORST_FLOOR = 1e-4
# A stiff part hides a soft part's residual, so that over the diagonal must be small too.
_SCALED_ALLOWANCE = 10
_EARLIEST_VERDICT = 10  # iterations
_HORIZON = 12  # times the iterations so far: the most that a stagnating residual is held against


class SlowConvergenceError(Exception):
    """Raised on every rank when `Krylov.has_better` finds a faster way."""

    def __init__(self, iterations: int, remaining: float) -> None:
        super().__init__(iterations, remaining)
        self.iterations, self.remaining = iterations, remaining


class Krylov:
    """Solves with one matrix, for any number of right-hand sides.

    Attributes:
        ksp: has no options prefix, so that PETSc's options work as its manual gives them.
        on_progress: is called with the share of the solve that is done.
        has_better: whether something else beats this many more iterations; the same on all ranks.
        reduction: with a guess, a solve may stop at this share of its first residual.
        spent: iterations of other preconditioners, which count in the next solve.
    """

    def __init__(self, layout: Layout, matrix: Any, diagonal: Floats, settings: Solver) -> None:
        """Collective. `diagonal` is about that of the matrix."""
        self._team, self.matrix, self.diagonal = layout.team, matrix, diagonal
        self.on_progress: Callable[[float], None] = lambda _: None
        self.has_better: Callable[[float], bool] = lambda _: False
        self.spent, self.reduction = 0, 0.0
        self.ksp = layout.workspace.keep(PETSc.KSP().create(layout.team.comm))
        self.ksp.setOperators(matrix)
        self.ksp.setTolerances(settings.rtol, 0, 1e30, settings.max_iterations)
        self.ksp.setMonitor(self._monitor)
        self.pc = layout.workspace.keep(self.ksp.getPC())
        self.layout = layout
        self._history: list[float] = []
        self._scale, self._target = 1.0, settings.rtol
        self._limit, self._abandoned = settings.max_iterations, 0.0

    def set_up(self) -> None:
        """Collective. The vectors come last, as memory peaks in the preconditioner's set-up."""
        return_free_memory()
        self.ksp.setUp()
        self._residual, self._correction, self._solution = (self.layout.vector() for _ in range(3))

    def solve(self, load: Floats, guess: Floats | None = None) -> tuple[Floats, Convergence]:
        """Collective. Solves for the residual again while that is short of the tolerance."""
        ksp, solution, scales = self.ksp, self._solution, self._norms(load)
        if scales[0] == 0:
            return np.zeros(len(load)), Convergence(0, 0.0, [])
        rtol, atol, _, limit = ksp.getTolerances()
        self._history, self._scale, self._target = [], scales[0], max(rtol, atol / scales[0])
        solution.array[:] = 0 if guess is None else guess
        self._residual.array[:] = load
        now = (scales if guess is None else self._true_residual(load)) / scales
        self._target = max(self._target, self.reduction * min(now[0], 1))
        iterations, self.spent = self.spent, 0
        self._limit, self._abandoned = limit - iterations, 0.0
        for _ in range(_ROUNDS):
            if (shortfall := self._shortfall(now)) <= 1 or iterations >= limit:
                break
            # The recurrence's residual parts from the true one near round-off.
            ksp.setTolerances(np.clip(1 / shortfall, 1e-14, 0.1), max_it=limit - iterations)
            ksp.solve(self._residual, self._correction)
            self._team.agree()
            iterations += ksp.getIterationNumber()
            solution.axpy(1, self._correction)
            now = self._true_residual(load) / scales
            is_stuck = self._abandoned or not self._shortfall(now) < 0.5 * shortfall
            if is_stuck or self._is_noise(now, scales):
                break
        ksp.setTolerances(rtol, max_it=limit)

        residual, values = float(now[0]), solution.array_r.copy()
        is_at_limit = iterations >= limit and ksp.getConvergedReason() <= 0
        is_cut_short = bool(is_at_limit or self._abandoned)
        if self._shortfall(now) <= 1 or (
            not is_cut_short and (residual <= self._target or self._is_round_off(residual, scales))
        ):
            return values, Convergence(iterations, residual, self._history, residual > self._target)
        # A breakdown is worth as much time as the iterations that were allowed.
        remaining = self._abandoned or limit
        if iterations < limit and self.has_better(remaining):
            raise SlowConvergenceError(iterations, remaining)
        cause = f"the iteration limit: {self._reason()}" if is_at_limit else self._reason()
        hidden = ", but more in a soft part" * (residual <= self._target)
        raise ConvergenceError(
            f"the solver did not converge: the residual is {residual:.2g}{hidden} after "
            f"{iterations} iterations ({cause}), and rtol is {rtol:g}; under [solver], raise "
            'max_iterations or rtol, or try preconditioner = "amg" or "direct"'
        )

    def _monitor(self, ksp: Any, iteration: int, norm: float) -> None:
        if iteration or not self._history:
            self._history.append(norm / self._scale)
        self.on_progress(np.log(max(norm / self._scale, 1e-300)) / np.log(self._target))
        if not self._abandoned and self.has_better(remaining := self._remaining()):
            self._abandoned = remaining
        if self._team.should_stop() or self._abandoned:
            ksp.setTolerances(max_it=max(iteration, 1))

    def _remaining(self) -> float:
        """The iterations to come, at the rate of the last half. Infinite just before the limit."""
        done = len(self._history) - 1
        if done < _EARLIEST_VERDICT or self._history[-1] <= self._target:
            return 0.0
        # CG's residual rises at first and jumps about, so compare the lowest ones since its peak.
        peak = int(np.argmax(self._history[: done // 2 + 1]))
        earlier, lowest = min(self._history[peak : done // 2 + 1]), min(self._history[peak:])
        rate = np.log(earlier / lowest) / (done - done // 2)
        needed = np.log(lowest / self._target) / max(rate, _EPSILON)
        left = self._limit - done
        if needed > left and left < _EARLIEST_VERDICT and done >= _HORIZON * left:
            return np.inf
        return float(min(needed, _HORIZON * done))

    def _norms(self, values: Floats) -> Floats:
        """Of `values`, and of them over the diagonal."""
        scaled = values / self.diagonal
        return np.sqrt(self._team.sum(np.array([values @ values, scaled @ scaled])))

    def _shortfall(self, norms: Floats) -> float:
        return max(norms[0], norms[1] / _SCALED_ALLOWANCE) / self._target

    def _true_residual(self, load: Floats) -> Floats:
        self.matrix.mult(self._solution, self._residual)
        np.subtract(load, self._residual.array_r, out=self._residual.array)
        return self._norms(self._residual.array_r)

    def _floors(self, scales: Floats) -> Floats:
        """The relative `_norms` of the residual that rounding the solution alone would leave."""
        return _EPSILON * self._norms(self.diagonal * self._solution.array_r) / scales

    def _is_noise(self, norms: Floats, scales: Floats) -> bool:
        """Whether another round would only change the rounding."""
        is_real = norms > np.minimum(3 * self._floors(scales), _WORST_FLOOR)
        return self._shortfall(norms * is_real) <= 1

    def _is_round_off(self, residual: float, scales: Floats) -> bool:
        floor = 20 * self._floors(scales)[0]
        return self._target > _EPSILON and residual <= min(floor, _WORST_FLOOR)

    def _reason(self) -> str:
        code, reasons = self.ksp.getConvergedReason(), vars(PETSc.KSP.ConvergedReason)
        return next((name for name, each in reasons.items() if each == code < 0), "stalled")
