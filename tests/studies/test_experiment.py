import itertools
import json
import signal
import subprocess
import sys
import time

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from series import ONE

import rvjax as rj
from rvjax.studies import trials

CELLS = {"scale": [1.0, 2.5], "n": [3, 5]}


def design(key, scale, n):
    x = scale * jax.random.normal(key, (n,))
    return {"mean": x.mean(), "count": jnp.sum(x > 0), "above": x[0] > 1}


def run(function=design, cells=CELLS, reps=100, seed=3, **options):
    return rj.experiment(function, cells, reps, seed, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_each_row_is_the_function_of_its_key_and_cell():
    with jax.enable_x64(False):
        table = run()
    assert list(table) == ["scale", "n", "replication", "mean", "count", "above"]
    assert table.dtypes.tolist() == [float, int, int, float, int, bool]
    rows = itertools.product(*CELLS.values(), range(100))
    assert list(table.iloc[:, :3].itertuples(index=False, name=None)) == list(rows)
    for row in table[::67].itertuples():
        key = jax.random.fold_in(jax.random.key(3), row.replication)
        assert_allclose(row[4:], list(design(key, row.scale, row.n).values()), rtol=1e-12)
    assert_frame_equal(run(cells=table[["scale", "n"]].drop_duplicates()), table)


def test_only_what_computes_something_else_is_compiled(monkeypatch):
    built, build = [], trials._replicated._built
    monkeypatch.setattr(trials._replicated, "_built", lambda *x: built.append(1) or build(*x))
    shift = np.array([7.0, 8.0])

    def shifted(key, scale, n):
        return {"x": scale * n + jax.jit(lambda: jnp.sum(shift))()}

    assert run(shifted, reps=1)["x"].tolist() == [18, 20, 22.5, 27.5]
    run(shifted, CELLS | {"scale": np.linspace(0, 1, 7)})
    assert len(built) == 2
    shift = shift + 1
    assert run(shifted, reps=1)["x"].tolist() == [20, 22, 24.5, 29.5]


def test_cells_of_any_kind():
    def function(key, model, rule, name, flag):
        return {"x": rule(model.xi, 2) + len(name) * flag} | ({"y": 1.0} if flag else {})

    cells = {"model": ONE, "rule": [jnp.add, jnp.multiply], "name": "abc", "flag": [False, True]}
    table = run(function, cells, reps=1)
    assert table["x"].tolist() == [2.5, 5.5, 1.0, 4.0]
    assert table["y"].isna().tolist() == [True, False] * 2
    assert table.attrs["nan_counts"] == {"x": 0, "y": 0}
    assert list(rj.experiment(lambda key: {"x": 1}, reps=2)) == ["replication", "x"]


def test_nan_is_kept_and_counted(capsys):
    table = run(lambda key: {"x": jnp.log(jax.random.normal(key))}, None)
    missing = table["x"].isna().sum()
    assert 30 < missing < 70
    assert (len(table), table.attrs["nan_counts"]) == (100, {"x": missing})
    assert f"x in {missing}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda key, x: {"y": 1 if x > 0 else 0}, r"cannot be traced.*x=0\.5.*jax\.numpy"),
        (lambda key, x: {"y": np.log(x)}, "cannot be traced"),
        (lambda key, x: {"y": rj.simulate(key, ONE, x, 4).rv[0]}, "size as an int"),
        (lambda key: {"y": 1}, "unexpected keyword argument 'x'"),
        (lambda key, x: x, "dict of scalars"),
        (lambda key, x: {}, "empty"),
        (lambda key, x: {"y": jnp.ones(3)}, r"'y' is a float64 array of the shape \(3,\)"),
        (lambda key, x: {"y": "text"}, "'y' is a str"),
        (lambda key, x: {"y": key}, "real scalars"),
        (lambda key, x: {"x": x}, "named 'x'"),
        (lambda key, x: {"y": x + np.random.default_rng().normal()}, "not pure"),
        ("ou", "must be a function"),
    ],
)
def test_a_function_that_will_not_do(function, cause):
    with pytest.raises(rj.InputError, match=cause):
        run(function, {"x": [0.5]})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"cells": [1, 2]}, "lists by name"),
        ({"cells": {"scale": [], "n": [1]}}, "no cell"),
        ({"cells": pd.DataFrame([[1, 2]])}, "name 0"),
        ({"cells": {"replication": [1]}}, "name 'replication'"),
        ({"seed": jax.random.key(0)}, "not a JAX key"),
        ({"reps": 0}, "positive"),
        ({"cells": {"scale": 1.0, "n": 10**13}}, "One replication would take"),
    ],
)
def test_other_bad_input(options, cause):
    with pytest.raises(rj.InputError, match=cause):
        run(**options)


def test_linear_algebra_is_not_batched_on_a_cpu():
    """This design waited for ever under vmap on two cores."""

    def slope(key):
        x = jax.random.normal(key, (200, 4))
        return {"b": jnp.linalg.lstsq(x, 2 * x[:, 0])[0][0]}

    assert trials.Trial.of(slope, {}).facts.matrices == 1
    assert_allclose(run(slope, None, reps=2000)["b"], 2)


@pytest.mark.slow
def test_simulate_and_solve_give_the_same_as_a_study():
    def fitted(key, lam):
        rv = rj.simulate(key, ONE.replace(lam_1=lam), 500, 48).rv
        found = rj.solve("ou", rv, 48)
        return {"estimate": found.model.params["lam_1"], "std_err": found.std_err[2]}

    table, study = run(fitted, {"lam": [0.1]}, 20), rj.monte_carlo(ONE, 500, 48, 20, seed=3)
    assert_allclose(table["estimate"], study.estimates["lam_1"], rtol=1e-6)
    assert_allclose(table["std_err"], study.std_err["lam_1"], rtol=1e-5)


def test_a_checkpoint_resumes_extends_and_loads(tmp_path, monkeypatch):
    run(checkpoint=tmp_path)
    damaged = next(tmp_path.glob("chunk-000000064-*"))
    damaged.write_bytes(damaged.read_bytes()[:-5])
    assert len(rj.load(tmp_path)) == 400 - 36
    counts, compute = [], trials.Trial.run
    monkeypatch.setattr(trials.Trial, "run", lambda *x: counts.append(len(x[-1])) or compute(*x))
    longer = run(reps=150, checkpoint=tmp_path)
    assert sum(counts) == 4 * 16 + 36 + 4 * 50
    assert_frame_equal(longer, run(reps=150))
    assert_frame_equal(rj.load(tmp_path), longer)
    assert_frame_equal(run(reps=7, checkpoint=tmp_path), run(reps=7))
    assert {path.suffix for path in tmp_path.iterdir()} == {".json", ".parquet"}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 4}, "seed is 3 there and 4 here"),
        ({"cells": CELLS | {"scale": [1.0, 2.6]}}, "cell 3 is .*2.5.* there and .*2.6"),
        ({"cells": CELLS | {"n": [3]}}, "4 cells"),
        ({"function": lambda key, scale, n: {"mean": scale}}, "has the outputs"),
        (
            {"function": lambda key, scale, n: design(key, scale * (1 + 1e-5 * (n == 5)), n)},
            "stored 'mean' in the cell scale=.*n=5",
        ),
    ],
)
def test_another_experiment_is_refused(tmp_path, change, cause):
    run(checkpoint=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(rj.InputError, match=cause):
        run(reps=200, checkpoint=tmp_path, **change)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("kind", [bool, float])
def test_a_new_critical_value_is_noticed(tmp_path, kind):
    def rejects(value):
        return lambda key: {"x": (jnp.abs(jax.random.normal(key)) > value).astype(kind)}

    first = run(rejects(2.576), None, 1000, checkpoint=tmp_path)
    with pytest.raises(rj.InputError, match="another experiment"):
        run(rejects(2.5), None, 1000, checkpoint=tmp_path)
    assert_frame_equal(run(rejects(2.576 + 1e-12), None, 1000, checkpoint=tmp_path), first)


def test_a_studys_folder_and_a_damaged_manifest_are_refused(tmp_path):
    run(checkpoint=tmp_path)
    manifest = tmp_path / "manifest.json"
    stored = json.loads(manifest.read_text())
    for change, cause in ({"format": "rvjax study"}, "not a saved"), ({"design": {}}, "damaged"):
        manifest.write_text(json.dumps(stored | change))
        with pytest.raises(rj.InputError, match=cause):
            run(checkpoint=tmp_path)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_table(tmp_path):
    function = "lambda key: {'x': jax.random.normal(key, (1000,)).max()}"
    script = f"import jax, rvjax as rj; rj.experiment({function}, None, 10**6, 3, checkpoint='.')"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as process:
        while len(list(tmp_path.glob("chunk-*"))) < 3 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    done = len(rj.load(tmp_path))
    assert 0 < done < 10**6
    tables = (run(eval(function), None, done + 5000, checkpoint=x) for x in (tmp_path, None))
    assert_frame_equal(*tables, check_exact=True)
