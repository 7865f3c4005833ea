"""A whole run."""

from pathlib import Path

from ddmortar import transient
from ddmortar.case.schema import Case
from ddmortar.compiled import load_kernels
from ddmortar.errors import InputError
from ddmortar.mesh.domain import Domain, build_domain
from ddmortar.model import Model
from ddmortar.outcome import Outcome
from ddmortar.output import RUN_FILES, Output, open_output, write_results
from ddmortar.parallel.petsc import open_workspace
from ddmortar.progress import Progress
from ddmortar.results.probes import Probes
from ddmortar.solvers.solver import LinearSolver


def prepare_kernels(progress: Progress) -> None:
    """Collective. Rank 0 compiles what the cache lacks, and the others then load it."""
    if progress.team.rank == 0:
        load_kernels(lambda: progress.note("compiling the kernels; only the first run does this"))
    progress.team.agree()
    load_kernels()
    progress.team.agree()
    progress.restart()


def simulate(case: Case, progress: Progress, out: Path | None, resume: bool = False) -> Outcome:
    """Collective. Solve a case, and write its results if there is a folder for them."""
    if resume and case.time is None:
        raise InputError(f"{case.label}: --resume needs a case with [time]; run without it")
    files = RUN_FILES + (transient.FILES if case.time else [])
    with open_output(progress.team, out, files, resume) as output:
        prepare_kernels(progress)
        with progress.stage("mesh"):
            domain = build_domain(case, progress.team)
        outcome, spent = solve_domain(domain, progress, output, resume)
        if output:
            write_results(output, outcome, progress, discard=spent)
        else:
            outcome.finish(progress.timings())
    return outcome


def solve_domain(
    domain: Domain, progress: Progress, output: Output | None = None, resume: bool = False
) -> tuple[Outcome, list[str]]:
    """Collective. The outcome, and the checkpoint files that it makes needless."""
    case = domain.case
    model = Model(domain, progress, transient.time_rate(case))
    with progress.stage("output", announce=False):
        probes = Probes(domain, model.space.nodes)
    with open_workspace(domain.team) as workspace:
        with progress.stage("assemble"):
            system = model.system()
            march = transient.March(model, probes, output, progress, resume) if case.time else None
            data = None if march else model.data()
        solver = LinearSolver(workspace, case, system, progress)
        if march:
            return march.run(solver), march.checkpoint_files
        assert data is not None
        solver.krylov.on_progress = progress.advance
        solution = solver.solve(data)
        with progress.stage("output"):
            solver.release()
            return Outcome(model, solver, solution, probes), []
