import json

import numpy as np
import pandas as pd
import pytest
from series import daily

import rvjax as rj
from rvjax.cli.app import run


def output(capsys, *arguments, status=0):
    assert run(list(map(str, arguments))) == status
    out, err = capsys.readouterr()
    return err if status == 2 else json.loads(out) if "--json" in arguments else out


@pytest.fixture
def file(tmp_path):
    daily()[:500].to_csv(tmp_path / "one.csv")
    return tmp_path / "one.csv"


def test_one_file(capsys, file, tmp_path):
    found = output(capsys, "fit", file, "--model", "ou", "--json", "-o", tmp_path / "fit.json")
    fit = rj.fit(daily()[:500], "ou")
    assert (
        found["params"] == fit.params.to_dict() == rj.load(tmp_path / "fit.json").params.to_dict()
    )
    assert (found["spec"], found["m"], found["nobs"], found["status"]) == (
        "ou",
        48,
        500,
        "converged",
    )
    text = output(capsys, "fit", file, "--model", "ou,ou+levy")
    assert f"{fit.bic:.2f}" in text
    assert "kappa4" in text


def test_a_wide_file_with_a_bad_series(capsys, tmp_path):
    wide = pd.DataFrame({"=A": daily()["rv"][:500], "B": 0.5})
    wide.to_csv(tmp_path / "wide.csv")
    command = "fit", tmp_path / "wide.csv", "--model", "ou", "--m", 48
    found = output(capsys, *command, "--json", "-o", tmp_path / "out.csv", status=1)["fits"]
    assert [fit["status"] for fit in found.values()] == ["converged", "failed"]
    assert found["B"]["params"]["xi"] is None
    assert pd.read_csv(tmp_path / "out.csv")["series"].tolist() == ["'=A", "B"]
    assert "constant" in output(capsys, *command, status=1)


def test_a_column_is_never_ignored(capsys, tmp_path):
    wide = pd.DataFrame({"A": daily()["rv"][:500], "B": daily(seed=1)["rv"][:500]})
    wide.to_csv(tmp_path / "wide.csv")
    wide.rename_axis(columns="symbol").stack().rename("rv5").to_csv(tmp_path / "long.csv")
    flags = "--model", "ou", "--m", 48, "--json", "--column"
    assert list(output(capsys, "fit", tmp_path / "long.csv", *flags, "rv5")["fits"]) == ["A", "B"]
    for name in ("wide.csv", "long.csv"):
        assert "'rv6'" in output(capsys, "fit", tmp_path / name, *flags, "rv6", status=2)


def test_many_files(capsys, file, tmp_path):
    daily()[500:1000].to_csv(tmp_path / "two.csv")
    files = file, tmp_path / "two.csv"
    command = "fit", "--model", "ou", "--json"
    found = output(capsys, *command, *files, tmp_path / "none.csv", status=1)["fits"]
    assert {name: fit["nobs"] for name, fit in found.items()} == {"one": 500, "two": 500, "none": 0}
    assert output(capsys, *command, *files, "--join")["nobs"] == 1000


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--model", "garch"], "Unknown spec"),
        (["--column", "nope"], "nope"),
        (["--fixed", "lam_1"], "name=value"),
        (["--m", "0"], "positive integer"),
    ],
)
def test_bad_input_exits_with_2(capsys, file, flags, message):
    assert message in output(capsys, "fit", file, *flags, status=2)


def test_the_euro(capsys, data_dir):
    flags = "--every", "5min", "--session", "fx", "--model", "2ou+levy"
    text = output(capsys, "fit", data_dir / "eurusd_1min.parquet", *flags)
    for fact in ("2012-01-03 to 2021-12-31", "2,585 used, 24 dropped", "boundary", "23617.19"):
        assert fact in text


def test_demo_recovers_its_truth(capsys):
    found = output(capsys, "demo", "--json")
    for name, truth in found["truth"].items():
        assert abs(found["params"][name] - truth) < 3 * found["std_err"][name]


def test_study(capsys, tmp_path):
    command = "study", "--params", "xi=0.5,omega2_1=0.0625,lam_1=0.1", "--m", 48, "--reps", 20
    found = output(capsys, *command, "--json", "-o", tmp_path / "reps.csv")
    estimates = pd.read_csv(tmp_path / "reps.csv")
    assert np.isclose(found["summary"]["xi"]["bias"], estimates["xi"].mean() - 0.5)
    assert "20 converged" in output(capsys, *command)
