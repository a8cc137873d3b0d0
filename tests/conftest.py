"""Fixtures for every test: a cache of the run's own, and both back ends."""

import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ.setdefault("SYMDUCT_CACHE", str(shared / "cache"))
    os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(params=["native", "numpy"])
def backend(request):
    return request.param
