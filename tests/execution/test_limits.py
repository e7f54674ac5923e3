"""Jobs that are too large or very long."""

import jax
import pytest
from series import ONE

import rvjax as rj
from rvjax import memory
from rvjax.cli.app import run
from rvjax.execution import duration, programs

PARAMS = ["--params", "xi=0.5,omega2_1=0.0625,lam_1=0.1"]


def test_what_cannot_fit_in_memory_is_refused_at_once(monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(memory, "total_memory", lambda: 4e9)
    folder = tmp_path / "study"
    assert run(["study", *PARAMS, "--reps", "100000000", "--checkpoint", str(folder)]) == 2
    assert "GB of memory" in capsys.readouterr().err
    assert not folder.exists()
    with pytest.raises(rj.InputError, match="Lower m"):
        rj.monte_carlo(ONE, 500, 10**7, 10)
    with pytest.raises(rj.InputError, match="about 24,000"):
        rj.simulate(jax.random.key(0), ONE, 10**6, 10**6, paths=True)


def test_a_very_long_simulation_says_its_time_before_it_starts(monkeypatch, capsys):
    def interrupted(*_, **__):
        raise rj.InputError("Stopped.")

    monkeypatch.setattr("rvjax.execution.simulating.from_seed.fetched", interrupted)
    assert run(["simulate", *PARAMS, "--days", "1000000", "--m", "1000000"]) == 2
    assert capsys.readouterr().err.startswith("Simulating will take about ")


@pytest.mark.parametrize(
    ("total", "said"), [(18_400, "Work will take about 3 minutes.\n"), (900, "")]
)
def test_the_pace_leaves_out_the_compilation(total, said, monkeypatch, capsys):
    clock = iter(range(60, 100))
    monkeypatch.setattr(duration, "monotonic", lambda: next(clock))
    pace = duration.Pace("Work", total, seats=2)
    for _ in range(9):
        pace.advance(100)
    assert capsys.readouterr().err == said


def test_only_the_compilations_used_last_are_kept(monkeypatch):
    monkeypatch.setattr(programs, "_MOST", 2)
    traced = []
    scale = programs.Program(lambda factor, x: traced.append(factor) or factor * x, static=1)
    assert [scale(factor, 1.0) for factor in (1, 2, 1, 3, 1, 2)] == [1, 2, 1, 3, 1, 2]
    assert traced == [1, 2, 3, 2]
