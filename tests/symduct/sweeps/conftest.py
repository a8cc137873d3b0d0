import csv
from pathlib import Path

import numpy as np
import pytest

import symduct
from symduct.sweeps.store import Store


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def decay():
    return symduct.load(Path(__file__).with_name("decay.py"))


@pytest.fixture(scope="session")
def description(decay):
    return symduct.build(decay, "numpy").description


@pytest.fixture
def read():
    """A CSV file's columns, as floats where they are numbers."""

    def columns(path, delimiter=","):
        with open(path, encoding="utf-8", newline="") as file:
            titles, *rows = csv.reader(file, delimiter=delimiter)
        return dict(zip(titles, map(numbers_or_text, zip(*rows, strict=True)), strict=True))

    def numbers_or_text(cells):
        try:
            return np.array(cells, float)
        except ValueError:
            return list(cells)

    return columns


@pytest.fixture
def interrupted(monkeypatch):
    """Streams a sweep, and presses Ctrl-C when that many pieces are stored."""
    append = Store.append

    def run(pieces, *arguments, **keywords):
        def append_and_stop(store, piece):
            append(store, piece)
            if len(store) == pieces:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Store, "append", append_and_stop)
            symduct.stream(*arguments, **keywords)

    return run
