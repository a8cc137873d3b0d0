import json
import os
import shutil
import tracemalloc
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import symduct
from symduct.sweeps import output, summary


def test_every_format_holds_the_same_table(decay, read):
    parquet, openpyxl = pytest.importorskip("pyarrow.parquet"), pytest.importorskip("openpyxl")
    labels = ["=1+1", 'a "b", c', "two\nlines", "", "µ"]
    rows = "".join(f'"{label.replace(chr(34), 2 * chr(34))}",{n + 1}\n' for n, label in enumerate(labels))
    Path("cases.csv").write_text(f"status,y0\n{rows}", encoding="utf-8")
    for suffix in ("csv", "tsv", "parquet", "json", "xlsx"):
        symduct.stream(decay, f"out.{suffix}", cases="cases.csv", vary={"k": "0:2:60"})
    table = parquet.read_table("out.parquet").to_pydict()
    assert list(table) == [
        "status (given)",
        "y0 [m]",
        "k [1/s]",
        "status",
        "t [s]",
        "y [m]",
        *list(table)[-1:],
    ]
    assert table["status (given)"][::60] == labels and table["t [s]"] == [1] * 300
    assert table["y [m]"] == pytest.approx(np.outer(range(1, 6), np.exp(-np.linspace(0, 2, 60))).ravel())
    assert json.loads(Path("out.json").read_text())["columns"] == table
    assert [row[5] for row in openpyxl.load_workbook("out.xlsx").active.values][1:] == pytest.approx(
        table["y [m]"]
    )
    table["status (given)"][:60] = ["'=1+1"] * 60
    for text in (read("out.csv"), read("out.tsv", "\t")):
        assert {title: list(column) for title, column in text.items()} == table
    assert len(os.listdir()) == 6


def test_numbers_read_back_exactly():
    numbers = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, (200, 5)).view(float)
    numbers[:2] = [np.inf, 0.1, -np.inf, np.nan, 5e-324], [np.nan, 1e22, -0.0, 1e-5, 1]
    cells = [row.decode().split(",") for row in output._number_rows(numbers, ",")]
    assert np.array_equal(np.array(cells, float), numbers, equal_nan=True)


def test_failed_cases_are_counted_explained_and_kept_out_of_quantiles(decay, backend, read):
    done = symduct.stream(decay, "out.csv", vary={"y0": [1, -1, 3]}, quantiles=[0, 0.5], backend=backend)
    assert (done.cases, done.failed, done.statuses["completed"]) == (3, 1, 2)
    assert list(done.failures) == [1] and "square root" in done.failures[1]
    assert done.quantiles["y"] == pytest.approx({0: 1 / np.e, 0.5: 2 / np.e})
    assert read("out.csv")["status"] == ["completed", "failed", "completed"]


@pytest.mark.parametrize(("sampler", "held", "error"), [("sobol", 8192, 1e-3), ("lhs", 4000, 0.05)])
def test_quantiles_meet_the_closed_form(decay, monkeypatch, sampler, held, error):
    monkeypatch.setattr(summary, "EXACT_QUANTILES", held)
    found = symduct.stream(decay, vary={"k": "0:2"}, samples=8192, sampler=sampler).quantiles["y"]
    assert found == pytest.approx({q: np.exp(-2 * (1 - q)) for q in (0.05, 0.25, 0.5, 0.75, 0.95)}, rel=error)


def test_memory_does_not_grow_with_the_table(decay, monkeypatch):
    monkeypatch.setattr("symduct.sweeps.streaming.piece_size", lambda *_: 2000)
    monkeypatch.setattr(output, "_NUMBERS_PER_ROW_GROUP", 20_000)
    pytest.importorskip("pyarrow.parquet")
    symduct.stream(decay, "out.parquet", vary={"k": "0:1:3"})
    tracemalloc.start()
    try:
        symduct.stream(decay, "out.parquet", vary={"k": "0:1:1000", "y0": "1:2:500"})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 500_000 * 8, "less than one column"


def test_a_failure_to_write_leaves_the_old_table_and_loses_no_case(decay, monkeypatch):
    Path("out.csv").write_text("old")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
        patch.setattr(output, "_lines", lambda *_: (_ for _ in ()).throw(OSError("full")))
        symduct.stream(decay, "out.csv", vary={"k": "0:1:600"})
    assert Path("out.csv").read_text() == "old"
    assert sorted(os.listdir("out.csv.partial")) == ["results.bin", "state.json"]
    assert symduct.stream(decay, "out.csv", vary={"k": "0:1:600"}).resumed == 600


@pytest.mark.parametrize(
    ("out", "given", "message"),
    [
        (None, {"vary": {"k": "0:1:2000001"}}, "no --out is 2,000,000"),
        ("a.xlsx", {"vary": {"k": "0:1:1048576"}}, "1,048,575 cases"),
        ("a.json", {"vary": {"k": "0:1:250001"}}, "250,000 cases"),
        ("a.csv", {"vary": {"k": "0:1:1e9"}}, "1.0 GB are free"),
        ("a.txt", {}, "must end in"),
        ("a.csv", {"vary": {"k": [1]}, "values": {"k": 2}}, "both varied and set"),
        ("a.csv", {"vary": {"k": [1]}, "find": "k", "such_that": "y = 1"}, "to be found"),
        ("a.csv", {"vary": {"k": [1]}, "quantiles": [95]}, "from 0 to 1"),
        ("a.csv", {"vary": "k=0:1:3"}, "ranges by name"),
    ],
)
def test_refusals_leave_nothing_behind(decay, monkeypatch, out, given, message):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e9))
    with pytest.raises(symduct.InputError, match=message):
        symduct.stream(decay, out, **given)
    assert not os.listdir()
