"""Starting real processes under mpirun, with a time limit."""

import os
import subprocess
import sys

_MPI_SETTINGS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_orte_execute_quiet": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
}


def start(command, ranks, folder, environment=None):
    """A running process. One rank needs no mpirun.

    Starting MPI put a rank into the C library's environment; os.environ is from before.
    """
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    return subprocess.Popen(
        [*launcher, *map(str, command)],
        cwd=folder,
        env={**_MPI_SETTINGS, **os.environ, **(environment or {})},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def launch(command, ranks, folder, seconds=120, environment=None):
    """The finished process. One that overruns is ended, and says so on stderr."""
    process = start(command, ranks, folder, environment)
    try:
        stdout, stderr = process.communicate(timeout=seconds)
    except subprocess.TimeoutExpired:
        process.terminate() if ranks > 1 else process.kill()
        stdout, stderr = process.communicate()
        stderr += f"\nended after {seconds} s"
    return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)


def python_output(script, *arguments):
    """What a script prints in a process of its own."""
    done = launch([sys.executable, "-c", script, *arguments], 1, None, 60)
    assert done.returncode == 0, done.stderr
    return done.stdout


def run_ddmortar(*words, ranks=1, folder, seconds=120, environment=None):
    return launch([sys.executable, "-m", "ddmortar", *words], ranks, folder, seconds, environment)
