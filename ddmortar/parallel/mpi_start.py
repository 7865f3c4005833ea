"""Starts MPI, and spares Open MPI a search for what one plain machine does not have."""

import os
from importlib import import_module
from pathlib import Path

RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
_FABRICS = (Path("/sys/class/infiniband"), Path("/sys/class/cxi"))
_CHOICES = ("OMPI_MCA_pml", "OMPI_MCA_mtl", "OMPI_MCA_btl")


def is_launched() -> bool:
    """Whether mpirun, srun or their like started this process."""
    return any(name in os.environ for name in RANK_VARIABLES)


def start_mpi() -> None:
    """Collective on all ranks. The settings do not reach the programs that we start later."""
    settings = {name: value for name, value in quick_settings().items() if name not in os.environ}
    os.environ.update(settings)
    try:
        import_module("mpi4py.MPI")
    finally:
        for name in settings:
            del os.environ[name]


def quick_settings() -> dict[str, str]:
    """Variables for Open MPI, which other libraries ignore. All ranks choose the same."""
    # A process on its own would start a daemon, which only spawning needs.
    settings = {} if is_launched() else {"OMPI_MCA_ess_singleton_isolated": "1"}
    ranks, here = (os.environ.get(f"OMPI_COMM_WORLD_{name}") for name in ("SIZE", "LOCAL_SIZE"))
    is_one_host = not is_launched() or (ranks is not None and ranks == here)
    is_chosen = any(name in os.environ for name in _CHOICES)
    if is_one_host and not is_chosen and not any(any(kind.glob("*")) for kind in _FABRICS):
        # Open MPI would settle on this too, after 0.2 s of trying the drivers of fabrics.
        settings["OMPI_MCA_pml"] = "ob1"
    return settings
