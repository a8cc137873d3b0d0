import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy as sp

import symduct
from symduct.sweeps.store import Store

HERE = Path(__file__).parent
GRID = {"vary": {"k": "0:2:50", "y0": "-1:4:20"}}
KILLED_AFTER_TWO_PIECES = """
import os, signal, sys, symduct
from symduct.sweeps.store import Store

def append(store, piece, append=Store.append):
    if len(store) == 2:
        os.kill(os.getpid(), signal.SIGKILL)
    append(store, piece)

Store.append = append
symduct.stream(sys.argv[1], "out.csv", vary={"k": "0:2:50", "y0": "-1:4:20"})
"""


def faster(model):
    y, t, k = model["y"], model["t"], model["k"]
    return model.replace("decay", sp.Eq(y.diff(t), -1.001 * k * y))


def test_a_killed_sweep_gives_the_undisturbed_table(decay):
    whole = symduct.stream(decay, "whole.csv", **GRID)
    killed = subprocess.run([sys.executable, "-c", KILLED_AFTER_TWO_PIECES, HERE / "decay.py"])
    assert killed.returncode == -signal.SIGKILL and not Path("out.csv").exists()
    again = symduct.stream(decay, "out.csv", **GRID)
    assert (again.resumed, again.failed, again.failures) == (512, whole.failed, whole.failures)
    assert Path("out.csv").read_bytes() == Path("whole.csv").read_bytes()
    assert sorted(os.listdir()) == ["out.csv", "whole.csv"]


@pytest.mark.parametrize(
    ("sampler", "damage", "left"),
    [
        ("sobol", lambda data: data[:-5], 512),
        ("lhs", lambda data: data + bytes(99), 768),
        ("sobol", lambda data: data[:10_000] + b"rot" + data[10_003:], 256),
    ],
)
def test_what_is_torn_or_damaged_is_solved_again(decay, interrupted, sampler, damage, left):
    given = {"vary": {"k": "0:2", "y0": "1:4"}, "samples": 1000, "sampler": sampler}
    whole = symduct.stream(decay, "whole.csv", **given)
    interrupted(3, decay, "out.csv", **given)
    log = Path("out.csv.partial/results.bin")
    log.write_bytes(damage(log.read_bytes()))
    again = symduct.stream(decay, "out.csv", **given, threads=1)
    assert again.resumed == left and again.quantiles == whole.quantiles
    assert Path("out.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_a_changed_sweep_is_refused_and_the_work_is_kept(decay, interrupted):
    Path("cases.csv").write_text("y0\n1\n2\n3\n")
    Path("edited.csv").write_text("y0\n1\n2\n3.001\n")
    given = {"model": decay, "out": "out.csv", "cases": "cases.csv", "vary": {"k": "0:2"}, "samples": 200}
    interrupted(1, **given)
    for change, message in [
        ({"model": faster(decay)}, "the model changed"),
        ({"cases": "edited.csv"}, "the cases changed"),
        ({"vary": {"k": "0:3"}}, "the cases changed"),
        ({"seed": 1}, "the cases changed"),
        ({"samples": 2}, "the cases changed"),
        ({"values": {"T": 200}}, "T changed from 300.0 to 200.0"),
        ({"rtol": 1e-6}, "rtol changed"),
    ]:
        with pytest.raises(symduct.InputError, match=f"{message}.*--restart"):
            symduct.stream(**given | change)
    shutil.copytree("out.csv.partial", "other.csv.partial")
    assert symduct.stream(**given).resumed == 256
    assert symduct.stream(**given | {"out": "other.csv", "seed": 1}, restart=True).resumed == 0


def test_version_1_resumes_for_ever(decay, read):
    """Never regenerate version_1: it stands for what users have on their disks."""
    given = {"cases": {"y0": [1, 2]}, "vary": {"k": "0:2:20"}, "backend": "numpy"}
    shutil.copytree(HERE / "version_1", "out.csv.partial")
    assert symduct.stream(decay, "out.csv", **given).resumed == 32
    assert read("out.csv")["y [m]"] == pytest.approx(np.outer([1, 2], np.exp(-np.linspace(0, 2, 20))).ravel())


def test_after_an_upgrade_the_model_is_known_by_its_results(decay, interrupted):
    interrupted(2, decay, "out.csv", **GRID)
    state = Path("out.csv.partial/state.json")
    state.write_text(json.dumps(json.loads(state.read_text()) | {"code": "other", "generator": "older"}))
    with pytest.raises(symduct.InputError, match="the model changed"):
        symduct.stream(faster(decay), "out.csv", **GRID)
    assert symduct.stream(decay, "out.csv", **GRID).resumed == 512


@pytest.mark.parametrize(("text", "message"), [('{"format_version": 2}', "Upgrade"), ("[1", "damaged")])
def test_a_state_that_cannot_be_read_is_left_alone(decay, text, message):
    shutil.copytree(HERE / "version_1", "out.csv.partial")
    Path("out.csv.partial/state.json").write_text(text)
    with pytest.raises(symduct.InputError, match=message):
        symduct.stream(decay, "out.csv", **GRID)
    assert Path("out.csv.partial/results.bin").read_bytes() == (HERE / "version_1/results.bin").read_bytes()


def test_someone_elses_folder_is_left_alone(decay):
    Path("out.csv.partial").mkdir()
    Path("out.csv.partial/notes.txt").write_text("mine")
    with pytest.raises(symduct.InputError, match="is taken"):
        symduct.stream(decay, "out.csv", **GRID, restart=True)
    assert os.listdir("out.csv.partial") == ["notes.txt"]


def test_two_sweeps_cannot_share_a_table(decay, monkeypatch, read):
    def append(store, piece, append=Store.append):
        append(store, piece)
        if len(store) == 1:
            with pytest.raises(symduct.InputError, match="Another sweep"):
                symduct.stream(decay, "out.csv", **GRID, restart=True)

    monkeypatch.setattr(Store, "append", append)
    symduct.stream(decay, "out.csv", **GRID)
    assert len(read("out.csv")["status"]) == 1000
