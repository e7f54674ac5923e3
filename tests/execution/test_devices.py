import json
import os
import subprocess
import sys
from dataclasses import replace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from series import ONE, TWO, daily, real_series

import rvjax as rj
from rvjax.execution.devices import Hardware
from rvjax.execution.programs import Program
from rvjax.execution.shapes import Load, simulated_together, split
from rvjax.fitting.job import sizes_for
from rvjax.fitting.options import checked_options


@pytest.mark.slow
def test_several_devices_give_the_same_study():
    script = """
import jax, json, rvjax as rj
from rvjax.fitting import job
maximise, used = job._maximise, set()
def spy(*args):
    found = maximise(*args)
    used.add(found.params.device.id)
    return found
spy.prepare, job._maximise = maximise.prepare, spy
study = rj.monte_carlo(rj.Model(0.5, [rj.OU(0.0625, 0.1)]), 500, 48, 60)
everywhere, used = used, set()
with jax.default_device(jax.devices()[2]):
    rj.monte_carlo(rj.Model(0.5, [rj.OU(0.0625, 0.1)]), 500, 48, 60)
print(json.dumps([len(everywhere), list(used), study.estimates.to_numpy().tolist()]))
"""
    env = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    output = subprocess.check_output([sys.executable, "-c", script], env=env)
    used, chosen, estimates = json.loads(output)
    assert (used, chosen) == (3, [2])
    assert_allclose(estimates, rj.monte_carlo(ONE, 500, 48, 60).estimates, rtol=1e-9)


def on_gpus(series, days, method="auto", spec="2ou+levy", devices=1, gigabytes=16):
    load = Load(series, Hardware(devices, gigabytes * 2**30), many=series > 1)
    return sizes_for(checked_options(spec, method=method), days, True, load)


@given(st.integers(1, 50_000), st.integers(30, 20_000), st.integers(1, 8))
def test_under_half_of_an_accelerators_work_is_padding(series, days, devices):
    _, shape = on_gpus(series, days, devices=devices)
    chunks = split(np.arange(series), shape.rows, Hardware(devices, 2**34))
    assert max(map(len, chunks)) <= shape.rows
    assert days <= shape.days
    assert series * days > len(chunks) * shape.rows * shape.days / 2
    assert shape.rows % simulated_together(shape, 23_400, Hardware(1, 2**30)) == 0


def test_an_accelerator_gets_chunks_that_fit_its_memory():
    rows = [on_gpus(100_000, 4096, gigabytes=size)[1].rows for size in (16, 4)]
    assert rows[0] == 4 * rows[1] >= 256
    assert on_gpus(100, 1_000_000, gigabytes=1)[1].rows == 1
    assert on_gpus(1000, 500, devices=4)[1].rows == 256


@pytest.mark.parametrize("method", ["durbin", "dense", "whittle"])
def test_every_method_is_batched_on_an_accelerator(method):
    assert on_gpus(64, 250, method)[1].lanes == 64


def test_the_filters_form_follows_the_width_and_the_states():
    def schedule(*args, **how):
        return on_gpus(*args, gigabytes=80, **how)[0].schedule

    assert [schedule(n, 500) for n in (1, 500, 8000)] == ["parallel", "blocked", "serial"]
    assert [schedule(n, 500, spec="longmem") for n in (1, 500)] == ["blocked", "serial"]
    assert schedule(1, 500, "kalman") == "serial"


def assert_lowers_for_cuda(function, *args):
    """A custom call would be a callback to the host, or a library that ties it to a platform."""
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*args).mlir_module()
    assert "stablehlo." in text
    assert "custom_call" not in text


def test_the_check_of_a_lowering_sees_a_library():
    with pytest.raises(AssertionError, match="custom_call"):
        assert_lowers_for_cuda(jax.numpy.linalg.eigvalsh, np.eye(2))


def test_a_study_lowers_for_cuda(monkeypatch):
    """Every program that a study and its errors run."""
    calls, call = {}, Program.__call__
    monkeypatch.setattr(Program, "__call__", lambda x, *a: calls.update({x: a}) or call(x, *a))
    _ = rj.monte_carlo(ONE, 500, 48, 4).std_err
    assert len(calls) == 5
    for program, args in calls.items():
        function = jax.tree_util.Partial(program._function)
        static, rest = args[: program._static], args[program._static :]
        assert_lowers_for_cuda(lambda *a, f=function, static=static: f(*static, *a), *rest)


@pytest.mark.parametrize(
    "function",
    [
        jax.grad(lambda model, rv: rj.loglik(model, rv, 48)),
        jax.grad(lambda model, rv: rj.loglik(model, rv, 48, "durbin")),
        jax.grad(lambda model, rv: rj.loglik(model, rv[:4], 48, "parallel")),
        lambda model, rv: tuple(rj.smooth(model, rv, 48)),
        lambda model, rv: rj.estimate(model, rv, 48).loglik,
    ],
)
def test_pure_functions_lower_for_cuda(function):
    assert_lowers_for_cuda(lambda rv: jax.tree.leaves(function(TWO, rv)), np.ones(100))


def distance(single, double):
    return ((single - double.params) / double.std_err).abs().max()


@pytest.mark.slow
def test_float32_on_the_real_series(data_dir):
    for name, (rv, m) in real_series(data_dir).items():
        single, double = (rj.fit(rv[-4096:], m=m, dtype=x) for x in ("float32", "float64"))
        assert single.status == double.status, name
        assert distance(single.params, double) < 0.1, name


@pytest.mark.parametrize("lam", [0.01, 0.1])
@pytest.mark.slow
def test_float32_in_a_study(lam):
    model = ONE.replace(lam_1=lam)
    single, double = (rj.monte_carlo(model, 500, 48, 200, dtype=x) for x in ("float32", "float64"))
    error = ((single.estimates - double.estimates) / double.std_err).abs()
    assert 0 < error.max(axis=None) < 0.1


@pytest.mark.slow
def test_a_search_that_fell_short_gets_a_note():
    fit = rj.fit(daily("two"), dtype="float32")
    assert not any("float32" in note for note in fit.notes)
    record, found = fit._record, fit._record.solution.maximum
    params = found.params + 0.5 * fit.std_err.to_numpy() * (fit.params.index == "lam_1")
    solution = replace(record.solution, maximum=found._replace(params=params))
    short = rj.Fit(replace(record, solution=solution))
    assert any("float32" in note and "lam_1" in note for note in short.notes)
