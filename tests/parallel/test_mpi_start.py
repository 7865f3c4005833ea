"""Open MPI's choice of transport is cut short only where there is nothing to choose."""

import os

import pytest

from ddmortar.parallel import mpi_start

TWO_RANKS = {"OMPI_COMM_WORLD_RANK": "0", "OMPI_COMM_WORLD_SIZE": "2"}


@pytest.mark.parametrize(
    ("variables", "has_fabric", "transport"),
    [
        ({}, False, "ob1"),
        ({}, True, None),
        (TWO_RANKS | {"OMPI_COMM_WORLD_LOCAL_SIZE": "2"}, False, "ob1"),
        (TWO_RANKS | {"OMPI_COMM_WORLD_LOCAL_SIZE": "1"}, False, None),
        ({"PMIX_RANK": "0"}, False, None),
        ({"OMPI_MCA_mtl": "psm2"}, False, None),
    ],
)
def test_the_transport_is_set_on_one_plain_host(
    monkeypatch, tmp_path, variables, has_fabric, transport
):
    if has_fabric:
        (tmp_path / "mlx5_0").mkdir()
    monkeypatch.setattr(mpi_start, "_FABRICS", [tmp_path, tmp_path / "absent"])
    monkeypatch.setattr(os, "environ", variables)
    assert mpi_start.quick_settings().get("OMPI_MCA_pml") == transport


def test_the_environment_is_left_as_it_was():
    before = dict(os.environ)
    mpi_start.start_mpi()
    assert dict(os.environ) == before
