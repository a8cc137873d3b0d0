"""A real scheduler and real workers, each a process of its own, listening on loopback only."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import symduct
from symduct.sweeps import cluster
from symduct.sweeps.store import Store

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
GRID = {"vary": {"k": "0:2:100", "y0": "-1:4:60"}}


@pytest.fixture
def dask(tmp_path):
    started = []

    def start(*words, **environment):
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        environment = {**os.environ, "DASK_TEMPORARY_DIRECTORY": str(tmp_path), **environment}
        started.append(subprocess.Popen(command, env=environment))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def address_of(scheduler):
    while scheduler.poll() is None:
        try:
            return json.loads(Path("scheduler.json").read_text())["address"]
        except OSError, ValueError:
            time.sleep(0.05)
    raise AssertionError("The scheduler did not start.")


def test_the_table_is_the_same_though_a_worker_and_then_the_scheduler_are_killed(decay, dask, monkeypatch):
    scheduler = dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
    whole = symduct.stream(decay, "whole.csv", **GRID)
    address, cache = address_of(scheduler), Path("workers-cache").absolute()
    options = address, "--nthreads", "1", "--no-nanny"
    workers = [dask("worker", *options, SYMDUCT_CACHE=str(cache)) for _ in range(2)]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)

    def append(store, piece, append=Store.append):
        append(store, piece)
        for process in doomed.get(len(store), ()):
            process.kill()
            process.wait()

    monkeypatch.setattr(Store, "append", append)
    doomed = {3: workers[:1]}
    remote = symduct.stream(decay, "out.csv", **GRID, scheduler=address)
    assert remote == whole and Path("out.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert workers[0].poll() is not None and list(cache.rglob("*.so")), "the workers compiled for themselves"

    doomed = {3: [scheduler]}
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    with pytest.raises(symduct.InputError, match="cluster failed or was lost"):
        symduct.stream(decay, "lost.csv", **GRID, scheduler=address)
    assert symduct.stream(decay, "lost.csv", **GRID).resumed >= 768
    assert Path("lost.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_an_address_where_nothing_listens_is_refused(decay, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(symduct.InputError, match="Cannot reach a Dask scheduler"):
            symduct.stream(decay, "out.csv", **GRID, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert not os.listdir()


def test_a_worker_of_another_version_refuses():
    with pytest.raises(symduct.InputError, match="the sweep needs 0.0"):
        cluster._solve("0.0", b"", 0, {})
