import json
import re
from base64 import b64encode
from hashlib import sha256
from html import unescape

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from series import daily

import rvjax as rj
from rvjax.cli.app import run

HOSTILE = "=<script>alert(1)</script>"


@pytest.fixture
def wide(tmp_path):
    table = pd.DataFrame({name: daily(seed=i)["rv"][:500] for i, name in enumerate(["A", HOSTILE])})
    table.assign(flat=1.0).to_csv(tmp_path / "wide.csv")
    return str(tmp_path / "wide.csv")


def test_fit_pools_and_saves(wide, tmp_path, capsys):
    path = tmp_path / "fits.zip"
    assert (
        run(["fit", wide, "--m", "48", "--model", "ou", "--shared", "lam_1", "--save", str(path)])
        == 1
    )
    assert capsys.readouterr().out.count("2 series share lam_1") == 1
    assert rj.load(path).params["lam_1"].nunique() == 1
    assert run(["fit", wide, "--m", "48", "--column", "A", "--shared", "lam_1"]) == 2
    assert run(["fit", wide, "--m", "48", "--save", wide]) == 2


def test_forecast_takes_columns_or_files(wide, tmp_path, capsys):
    table, saved = rj.read_daily(wide), tmp_path / "ahead.csv"
    assert run(["forecast", wide, "--horizon", "2", "--model", "panel", "-o", str(saved)]) == 1
    assert "flat: The series is constant" in capsys.readouterr().out
    found = pd.read_csv(saved)
    assert_allclose(found["mean"], rj.forecast(table, 2, model="panel")["mean"])
    assert found["series"].tolist()[2] == f"'{HOSTILE}"
    files = [str(tmp_path / f"{name}.csv") for name in "xy"]
    for path, (_, rv) in zip(files, table.items(), strict=False):
        rv.rename("rv").to_csv(path)
    assert run(["forecast", *files, "--each", "--horizon", "1", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["forecast"]
    assert [row["series"] for row in rows] == ["x", "y"]
    assert np.isclose(rows[0]["mean"], rj.forecast(table["A"], 1)["mean"].item())


def test_the_report_on_many(wide, tmp_path):
    path = tmp_path / "report.html"
    assert run(["report", wide, "--m", "48", "--model", "ou", "-o", str(path)]) == 1
    page = path.read_text("utf-8")
    [code] = re.findall(r"<script>(.*?)</script>", page, re.S)
    assert f"script-src 'sha256-{b64encode(sha256(code.encode()).digest()).decode()}'" in page
    assert HOSTILE in unescape(page)
    assert "<summary>flat: failed</summary>" in page
    assert str(tmp_path) not in page
    assert run(["report", wide, "--m", "48", "--model", "ou,2ou", "-o", str(path)]) == 2
