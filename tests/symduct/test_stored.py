"""Files stored with an earlier release still open. `sweeps/test_resuming.py` does the same for unfinished sweeps."""

import json
import math
from pathlib import Path

import pytest

from symduct.cli import main


@pytest.fixture
def answer(capsys, monkeypatch):
    monkeypatch.chdir(Path(__file__).parent / "version_1")

    def run(command):
        assert main([*command.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def test_a_model_file(answer):
    assert answer("check tank.py")["claims"] == {"closed form": "holds numerically"}


def test_a_case_file(answer):
    assert answer("run tank.py --case case.toml")["final"]["h"] == pytest.approx(math.exp(-2), rel=1e-6)


def test_a_table_of_cases(answer):
    columns = answer("sweep tank.py --cases cases.csv")["columns"]
    assert columns["label"] == ["slow", "fast"]
    assert columns["h [m]"] == pytest.approx([math.exp(-1), math.exp(-2)], rel=1e-6)


def test_a_file_of_published_values(answer):
    assert answer("validate tank.py --against published.toml")["ok"]
