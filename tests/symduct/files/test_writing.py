import csv
import json

import numpy as np
import openpyxl
import pytest

from symduct import InputError
from symduct.files.atomic import replacing, require_writable
from symduct.files.writing import write_table

COLUMNS = {"=name": ["=1+1", "-5", "plain"], "x [m]": np.array([0.1 + 0.2, -2.0, np.nan])}


def test_csv_keeps_every_digit_and_no_formula(tmp_path):
    write_table(tmp_path / "out.csv", COLUMNS)
    rows = list(csv.reader((tmp_path / "out.csv").read_text().splitlines()))
    assert rows == [["'=name", "x [m]"], ["'=1+1", "0.30000000000000004"], ["-5", "-2.0"], ["plain", "nan"]]


def test_a_workbook_holds_labels_as_text(tmp_path):
    write_table(tmp_path / "out.xlsx", COLUMNS)
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["B3"].value) == ("=1+1", "s", -2)


def test_json_is_strict_and_carries_its_version(tmp_path):
    write_table(tmp_path / "out.json", COLUMNS)
    data = json.loads((tmp_path / "out.json").read_text())
    assert (data["format_version"], data["columns"]["x [m]"][1:]) == (1, [-2, None])


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link.csv").symlink_to(tmp_path / "real.csv")
    write_table(tmp_path / "link.csv", {"a": [1]})
    assert (tmp_path / "link.csv").is_symlink() and (tmp_path / "real.csv").read_text() == "a\n1\n"


def test_an_input_or_a_missing_folder_is_refused(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("kept")
    with pytest.raises(InputError, match="also an input"):
        require_writable(path, inputs=[path])
    with pytest.raises(InputError, match="no folder"):
        require_writable(tmp_path / "none" / "out.csv")
