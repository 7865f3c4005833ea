"""Runs the tests marked `ranks(...)` in parallel, with one mpirun for each number of ranks.

Such a test takes the fixture `comm`. The first test that needs some number of ranks starts pytest
under mpirun on all tests for that number; each test then reports what its ranks recorded.
"""

import gc
import json
import os
import signal
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest
from launching import launch

from ddmortar.cli.main import main

_RECORDS = "DDMORTAR_TEST_RECORDS"  # set inside mpirun: the folder for each rank's outcomes
_TIME_LIMIT = 480


def pytest_configure(config):
    config.addinivalue_line("markers", "ranks(*counts): run on these numbers of MPI ranks")


def pytest_collection_finish():
    gc.freeze()  # the modules and the tests last to the end, so collections need not visit them


def pytest_generate_tests(metafunc):
    if marker := metafunc.definition.get_closest_marker("ranks"):
        ids = [f"{count}-ranks" for count in marker.args]
        metafunc.parametrize("comm", marker.args, ids=ids, indirect=True)


@pytest.fixture
def comm():
    from mpi4py import MPI

    return MPI.COMM_WORLD


@pytest.fixture
def shared_path(comm, tmp_path):
    """A temporary folder that is the same on every rank."""
    return comm.bcast(tmp_path)


@pytest.fixture
def public_meshes():
    if not (folder := os.environ.get("DDMORTAR_TEST_MESHES")):
        pytest.skip("DDMORTAR_TEST_MESHES does not name the folder of public meshes")
    return Path(folder)


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs a command line in this process, in `tmp_path`. Gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGTERM, signal.SIGUSR1)}

    def run(*words):
        try:
            status = main(list(map(str, words)))
        except SystemExit as stop:
            status = stop.code
        return status, *capfd.readouterr()

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def _rank_count(item):
    return item.callspec.params["comm"] if item.get_closest_marker("ranks") else 1


@cache
def _run_in_parallel(session, count):
    """For each test the outcomes on all ranks, and what mpirun printed."""
    tests = [item.nodeid for item in session.items if _rank_count(item) == count]
    outcomes = {}
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests]
        done = launch(command, count, session.config.rootpath, _TIME_LIMIT, {_RECORDS: folder})
        for path in Path(folder).iterdir():
            for test, *outcome in map(json.loads, path.read_text().splitlines()):
                outcomes.setdefault(test, []).append(outcome)
    return outcomes, (done.stdout + done.stderr)[-3000:]


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if (count := _rank_count(pyfuncitem)) == 1 or _RECORDS in os.environ:
        return None
    outcomes, printed = _run_in_parallel(pyfuncitem.session, count)
    own = outcomes.get(pyfuncitem.nodeid, [])
    for outcome, text in sorted(own):
        if outcome != "passed":
            pytest.skip(text) if outcome == "skipped" else pytest.fail(text, pytrace=False)
    if len(own) != count:
        pytest.fail(f"{len(own)} of {count} ranks got through this test:\n{printed}", pytrace=False)
    return True


def pytest_runtest_logreport(report):
    if _RECORDS in os.environ and (report.when == "call" or not report.passed):
        with Path(os.environ[_RECORDS], str(os.getpid())).open("a") as file:
            print(json.dumps([report.nodeid, report.outcome, report.longreprtext]), file=file)
