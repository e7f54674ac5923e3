import errno
import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from series import ONE

import rvjax as rj
from rvjax.fitting.design import Design


def study(reps=40, model=ONE, **options):
    return rj.monte_carlo(model, **{"n": 500, "m": 48, "reps": reps, "seed": 3} | options)


def assert_same(one, other):
    assert one.estimates.equals(other.estimates)
    assert one.status.equals(other.status)
    assert one.loglik.equals(other.loglik)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def chunks(folder):
    return sorted(folder.glob("chunk-*"))


@pytest.fixture
def computed(monkeypatch):
    """The replications that are computed from here on."""
    reps, fit = [], Design.fit
    monkeypatch.setattr(Design, "fit", lambda *args: reps.extend(args[-1]) or fit(*args))
    return reps


def test_resume_extend_and_load(tmp_path, computed):
    first = study(checkpoint=tmp_path)
    computed.clear()
    assert_same(study(checkpoint=tmp_path), first)
    assert len(study(10, checkpoint=tmp_path).estimates) == 10
    assert not computed
    longer = study(60, checkpoint=tmp_path)
    assert sorted(computed) == list(range(40, 60))
    assert_same(longer, study(60))
    assert_same(rj.load(tmp_path), longer)
    assert rj.load(tmp_path).summary().equals(longer.summary())
    table = pd.concat(map(pd.read_parquet, chunks(tmp_path)))
    assert table["lam_1"].tolist() == longer.estimates["lam_1"].tolist()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"seed": 4}, "seed is 3 there and 4 here"),
        ({"model": ONE.replace(lam_1=0.2)}, "lam_1 is 0.1 there and 0.2 here"),
        ({"spec": "ou+levy"}, r"spec is ou there and ou\+levy here"),
        ({"fixed": {"xi": 0.5}}, "fixed xi"),
        ({"mu": 0.1}, "mu is None there and 0.1 here"),
    ],
)
def test_another_study_is_refused(tmp_path, change, named):
    study(checkpoint=tmp_path)
    before = contents(tmp_path)
    with pytest.raises(rj.InputError, match=named):
        study(80, checkpoint=tmp_path, **change)
    assert contents(tmp_path) == before


def test_another_version_or_a_foreign_folder_is_refused(tmp_path):
    study(checkpoint=tmp_path / "study")
    manifest = tmp_path / "study" / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    before = contents(tmp_path / "study")
    with pytest.raises(rj.InputError, match="version 99"):
        study(checkpoint=tmp_path / "study")
    assert contents(tmp_path / "study") == before
    with pytest.raises(rj.InputError, match="other files"):
        study(checkpoint=tmp_path)


@pytest.mark.parametrize("damage", [lambda x: x[:99], lambda x: x[:400] + b"\x01\x02" + x[402:]])
def test_a_damaged_chunk_is_computed_again(tmp_path, computed, damage):
    study(20, checkpoint=tmp_path)
    whole, path = study(checkpoint=tmp_path), chunks(tmp_path)[0]
    lost = pd.read_parquet(path)["replication"].tolist()
    path.write_bytes(damage(path.read_bytes()))
    unfinished = rj.load(tmp_path)
    assert f"{40 - len(lost)} of 40" in repr(unfinished)
    assert unfinished.std_err.equals(whole.std_err.drop(lost))
    computed.clear()
    assert_same(study(checkpoint=tmp_path), whole)
    assert sorted(computed) == lost


def test_a_replication_does_not_depend_on_its_place_in_a_chunk():
    assert study(1100).estimates.equals(study(1500).estimates[:1100])


def test_two_runs_at_once(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda reps: study(reps, checkpoint=tmp_path), [90, 50]))
    assert_same(runs[1], study(50))
    assert_same(rj.load(tmp_path), study(90))


def test_a_full_disk(tmp_path, monkeypatch):
    study(20, checkpoint=tmp_path)
    write = Path.write_bytes

    def half(path, content):
        write(path, content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", half)
        with pytest.raises(rj.InputError, match="No space left"):
            study(checkpoint=tmp_path)
    assert len(rj.load(tmp_path).estimates) == 20
    assert not list(tmp_path.glob(".*"))
    assert_same(study(checkpoint=tmp_path), study())


@pytest.mark.slow
def test_killed_then_interrupted_then_finished(tmp_path):
    folder = tmp_path / "study"
    flags = "--params xi=0.5,omega2_1=0.0625,lam_1=0.1 --m 48 --seed 3 --reps 100000"
    # A test run in the background ignores Ctrl-C, and so would its children.
    main = "from signal import *; signal(SIGINT, default_int_handler); import rvjax.__main__"
    command = [sys.executable, "-c", main, "study", *flags.split(), "--checkpoint", folder]
    for how in (signal.SIGKILL, signal.SIGINT):
        before = len(chunks(folder))
        with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
            while len(chunks(folder)) == before and process.poll() is None:
                time.sleep(0.01)
            process.send_signal(how)
            assert b"Traceback" not in process.communicate(timeout=120)[1]
        assert process.returncode in (-how, 128 + how)
    done = rj.load(folder).estimates.index
    assert 0 < len(done) < 100_000
    assert_same(study(int(done[-1]) + 20, checkpoint=folder), study(int(done[-1]) + 20))
