"""Programs that are kept between processes, and what is shown while one compiles."""

import os
import pickle
import pty
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from oracle import PowerLaw
from series import TWO

import rvjax as rj
from rvjax.execution import cache, identity, programs
from rvjax.execution.shapes import Load
from rvjax.fitting.job import Job
from rvjax.fitting.options import checked_options


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("RVJAX_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def is_traced(factor=2.0, arithmetic=jnp.sin):
    """Whether a new process would trace this program. It must give the right answer anyway."""
    traced = []

    def function(factor, x):
        traced.append(True)
        return factor * arithmetic(x)

    function.__module__ = "rvjax.sample"
    x = np.eye(2) + 0.5
    np.testing.assert_allclose(programs.Program(function, 1)(factor, x), factor * arithmetic(x))
    return bool(traced)


def test_a_program_is_traced_once_and_kept_privately(folder):
    settings = dict(jax.config.values)
    assert [is_traced(), is_traced(), is_traced(3.0), is_traced(3.0)] == [True, False] * 2
    assert [path.stat().st_mode & 0o077 for path in (folder, *folder.iterdir())] == [0, 0, 0]
    assert jax.config.values == settings


def test_the_default_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("RVJAX_CACHE")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert [is_traced(), is_traced()] == [True, False]
    assert len(list((tmp_path / ".cache" / "rvjax").iterdir())) == 1


@pytest.mark.parametrize("name", ["", "/dev/null/cache"])
def test_no_cache_only_costs_time(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RVJAX_CACHE", name)
    assert [is_traced(), is_traced()] == [True, True]
    assert (list(tmp_path.iterdir()), capsys.readouterr().err) == ([], "")


@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[:-9], lambda x: x[:99] + x[:98:-1]])
def test_a_damaged_entry_is_replaced(folder, damage):
    is_traced()
    [entry] = folder.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert [is_traced(), is_traced()] == [True, False]


@pytest.mark.parametrize("opened", ["folder", "entry", "owner"])
def test_what_others_can_write_is_not_read(folder, opened, monkeypatch, capsys):
    is_traced()
    [entry] = folder.iterdir()
    if opened == "owner":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    else:
        (folder if opened == "folder" else entry).chmod(0o770)
    read = []
    monkeypatch.setattr(pickle, "loads", read.append)
    assert is_traced()
    assert not read
    assert ("chmod" in capsys.readouterr().err) == (opened != "entry")


@pytest.mark.parametrize(
    ("where", "name", "value"),
    [
        (identity, "_processor", lambda: "another"),
        (identity, "SOURCE_DIGEST", "another"),
        (jax, "__version__", "0.0"),
    ],
)
def test_another_installation_has_its_own_entry(folder, where, name, value, monkeypatch):
    is_traced()
    monkeypatch.setattr(where, name, value)
    assert is_traced()
    assert len(list(folder.iterdir())) == 2


def test_the_entries_idle_for_longest_go_first(folder, monkeypatch):
    is_traced(2.0)
    [first] = folder.iterdir()
    monkeypatch.setattr(cache, "MOST_BYTES", 2.5 * first.stat().st_size)
    (folder / "notes.txt").write_bytes(bytes(10**6))
    is_traced(3.0)
    for path in folder.iterdir():
        os.utime(path, (0, 0 if path == first else 1))
    assert [is_traced(2.0), is_traced(4.0), is_traced(2.0)] == [False, True, False]
    assert is_traced(3.0)
    assert (folder / "notes.txt").exists()


def test_programs_that_would_crash_a_new_process_are_not_kept(folder):
    is_traced(arithmetic=jnp.linalg.cholesky)
    assert not list(folder.iterdir())
    is_traced()
    [entry] = folder.iterdir()
    content = pickle.loads(entry.read_bytes()[32:])
    cache.store("loaded", cache.deserialize_and_load(*content))  # as JAX's own cache gives it
    loaded = cache.load("loaded")
    assert loaded is None or np.isfinite(loaded(np.eye(2))).all()


def test_a_users_code_is_never_taken_for_ours():
    @dataclass(frozen=True)
    class Gaussian:
        pass

    class OU(rj.OU):
        pass

    def estimator(spec, **how):
        options, load = checked_options(spec, **how), Load.here(many=False)
        return Job.of(options, 50, regular=True, m_by_day=False, load=load).estimator

    assert identity.is_own([estimator(TWO), estimator("log-rough"), jax.tree.structure(TWO)])
    users = rj.Model(0.5, [OU(0.1, 0.1)])
    for part in (
        Gaussian(),
        jax.tree.structure(users),
        estimator(users),
        estimator(rj.Model(0.5, [PowerLaw(0.1, 12.0)])),
        estimator("ou", objective=rj.loglik_terms),
    ):
        assert not identity.is_own((1, [part]))


@pytest.mark.slow
def test_a_scripts_second_run_compiles_nothing(folder):
    script = """
import jax, numpy as np, rvjax as rj
count = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: count.append(name))
fit = rj.fit(np.random.default_rng(0).gamma(4, size=300).cumsum() % 50, "ou", m=48)
print(fit.summary(), fit.forecast(2), fit.params.tolist())
print(sum("backend_compile" in name for name in count))
"""
    env = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    first, second = (
        subprocess.check_output([sys.executable, "-c", script], env=env).splitlines()
        for _ in range(2)
    )
    assert first[:-1] == second[:-1]
    assert int(first[-1]) >= 6
    assert int(second[-1]) == 0


def test_a_terminal_shows_a_long_compilation_and_a_job():
    script = """
import sys, time
from rvjax.execution import progress
progress._QUIET_SECONDS = progress._REDRAW_SECONDS = 0.05
for title, show in ("Quiet", False), ("Loud", True):
    with progress.progress_bar(title, 1200, show) as advance:
        with progress.compiling(lambda: True):
            time.sleep(0.7)
        advance(1200)
    print("after", title, file=sys.stderr)
with progress.compiling(lambda: True):
    time.sleep(0.3)
"""
    ours, theirs = pty.openpty()
    env, shown = os.environ | {"TERM": "xterm", "COLUMNS": "100"}, b""
    with subprocess.Popen([sys.executable, "-c", script], stderr=theirs, env=env):
        os.close(theirs)
        with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
            while part := terminal.read(4096):
                shown += part
    quiet, loud, alone = shown.decode().split("after")
    assert quiet == ""
    assert all(word in loud for word in ("Compiling", "Loud", "1,200/1,200"))
    assert "Compiling" in alone
