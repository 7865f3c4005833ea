"""Hosts need not share a kernel cache, and only one rank may fill each."""

import socket
from types import SimpleNamespace

import numpy as np
import pytest

from ddmortar.parallel import compiled, kernel_cache
from ddmortar.parallel.progress import Progress
from ddmortar.parallel.team import Team


@pytest.mark.ranks(4)
@pytest.mark.parametrize(
    ("hosts", "caches", "compilers"),
    [
        ("aaaa", "xxxx", [0]),
        ("aabb", "xxxx", [0]),
        ("aabb", "xxyy", [0, 2]),
        ("abab", "xyxy", [0, 1]),
    ],
)
def test_one_rank_fills_each_cache(comm, monkeypatch, hosts, caches, compilers):
    # Ranks that load between the same two agreements do so at the same time.
    agreements, loads = [], []
    team = Team(comm)
    agree = team.agree
    monkeypatch.setattr(team, "agree", lambda: agreements.append(agree()))
    monkeypatch.setattr(socket, "gethostname", lambda: hosts[comm.rank])
    monkeypatch.setattr(compiled, "_KERNELS", [SimpleNamespace(load_if_cached=lambda: False)])
    monkeypatch.setattr(compiled, "load_kernels", lambda *_: loads.append(len(agreements)))

    compiled.prepare_kernels(Progress(team))

    turns = comm.allgather(loads[0])
    filled = {x: min(t for t, y in zip(turns, caches, strict=True) if y == x) for x in caches}
    assert [rank for rank, turn in enumerate(turns) if turn == filled[caches[rank]]] == compilers


def _doubled(values):
    if len(values) == 0:
        raise ValueError("no values")
    result = np.empty(len(values))
    for i in range(len(values)):
        result[i] = 2 * values[i]
    return result


def test_a_cached_kernel_loads_without_the_compiler(tmp_path, monkeypatch):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(compiled, "_KERNELS", [])
    first, second, third = (compiled.Kernel(_doubled, "f8[:](f8[:])") for _ in range(3))
    assert not first.load_if_cached()
    first.load()

    assert second.load_if_cached()
    assert second(np.arange(3.0)).tolist() == [0, 2, 4]
    with pytest.raises(ValueError, match="no values"):
        second(np.zeros(0))
    with pytest.raises(TypeError, match="No matching definition"):
        second(np.arange(3))

    # A Numba with other internals loads it in its own way.
    monkeypatch.setattr(kernel_cache, "binding", None)
    kernel_cache._no_bitcode.cache_clear()
    assert not third.load_if_cached()
    assert third(np.ones(1)).tolist() == [2]
