import json
from types import SimpleNamespace

import pytest

from symduct.cli import main


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SYMDUCT_DEBUG", "1")

    def run(*words, code=0):
        returned = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert returned == code, out + err
        return SimpleNamespace(out=out, err=err, json=json.loads(out) if "--json" in words else None)

    return run
