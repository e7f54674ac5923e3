import json
import os
import subprocess
import sys
import threading
from importlib import import_module

import jax
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from series import ONE, daily

import rvjax as rj
from rvjax.cli.app import run
from rvjax.execution.chunks import Spread
from rvjax.execution.devices import Hardware

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::ResourceWarning")]
LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as c,
    ):
        yield c


def test_a_study_is_the_same_on_the_cluster(client):
    here, there = (rj.monte_carlo(ONE, 500, 48, 1500, client=x) for x in (None, client))
    assert_allclose(there.estimates, here.estimates, rtol=1e-9)

    def compilations():
        from rvjax.fitting.job import _maximise

        return len(_maximise._ready)

    assert max(client.run(compilations).values()) == 1


def test_fit_many_is_the_same_on_the_cluster(client):
    wide = np.column_stack([daily(seed=i)["rv"][:500] for i in range(3)])
    here, there = (rj.fit_many(wide, "ou", m=48, client=x) for x in (None, client))
    assert_allclose(there.params, here.params, rtol=1e-9)
    assert_allclose(there.std_err, here.std_err, rtol=1e-9)


def test_an_experiment_is_the_same_on_the_cluster(client):
    def design(key, scale):
        return {"x": scale * jax.random.normal(key)}

    here, there = (rj.experiment(design, {"scale": [1.0, 2.0]}, client=x) for x in (None, client))
    assert there.equals(here)

    def compilations():
        from rvjax.studies.trials import _replicated

        return len(_replicated._ready)

    assert max(client.run(compilations).values()) == 1


def test_the_command_takes_an_address(client, capsys):
    command = ["study", "--params", "xi=0.5,omega2_1=0.0625,lam_1=0.1", "--m", "48", "--reps", "9"]
    assert run([*command, "--json", "--scheduler", client.scheduler.address]) == 0
    mean = json.loads(capsys.readouterr().out)["summary"]["xi"]["mean"]
    assert_allclose(mean, rj.monte_carlo(ONE, 500, 48, 9).estimates["xi"].mean())


def test_chunks_are_sized_for_the_workers_devices(client):
    def pretend(memory):
        from rvjax.execution import devices

        real = devices.__dict__.setdefault("real_hardware", devices.own_hardware)
        devices.own_hardware = real if memory is None else lambda: devices.Hardware(1, memory)

    spread = Spread("", False, client)
    assert spread.hardware().is_cpu
    try:
        client.run(pretend, 2**33)
        assert spread.hardware() == Hardware(devices=2, memory=2**33)
    finally:
        client.run(pretend, None)


def test_something_else_than_a_client():
    with pytest.raises(rj.InputError, match="Client"):
        rj.monte_carlo(ONE, 500, 48, 5, client="tcp://127.0.0.1:1")


def test_a_worker_without_rvjax_or_with_another_is_named(client):
    worker = min(client.nthreads())

    def pretend(software):
        hosts = import_module("rvjax.execution.hosts")
        real = vars(hosts).setdefault("real_software", hosts.software)
        hosts.software = (lambda: software(real())) if software else real

    def missing(real):
        raise ModuleNotFoundError("No module named 'rvjax'")

    def older(real):
        return real._replace(rvjax="older")

    for software, message in ((missing, "cannot import"), (older, "has another version")):
        client.run(pretend, software, workers=[worker])
        with pytest.raises(rj.InputError, match=f"{worker} {message}"):
            rj.monte_carlo(ONE, 500, 48, 5, client=client)
    client.run(pretend, None)


def test_a_scheduler_without_rvjax(tmp_path):
    (tmp_path / "rvjax.py").write_text("raise ModuleNotFoundError('No module named rvjax')")
    file = str(tmp_path / "scheduler.json")
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--scheduler-file", file]
    command += ["--host", "127.0.0.1", "--port", "0", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as scheduler:
        try:
            with (
                Client(scheduler_file=file, set_as_default=False) as own,
                pytest.raises(rj.InputError, match="The scheduler cannot import"),
            ):
                rj.monte_carlo(ONE, 500, 48, 5, client=own)
        finally:
            scheduler.terminate()


def test_without_a_worker_it_says_what_it_waits_for(capsys):
    options = {"processes": False, "protocol": "tcp://", **LOOPBACK}
    with LocalCluster(n_workers=0, **options) as cluster, Client(cluster) as own:
        threading.Timer(1, cluster.scale, [1]).start()
        study = rj.monte_carlo(ONE, 500, 48, 5, client=own)
    assert capsys.readouterr().err.count("Waiting for a worker") == 1
    assert study.estimates.equals(rj.monte_carlo(ONE, 500, 48, 5).estimates)


def test_an_objective_from_a_module_that_the_workers_lack(client, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def near(model, rv, m): return -((rv - model.xi) ** 2)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(rj.InputError, match="No module named 'only_here'"):
        rj.monte_carlo(ONE, 500, 48, 5, client=client, objective=import_module("only_here").near)


def test_a_worker_killed_in_the_middle(client, tmp_path):
    victim, stored = min(client.run(os.getpid).values()), []

    def kill():
        while not stored and not over.wait(0.005):
            stored.extend(tmp_path.glob("chunk-*"))
        if stored:
            os.kill(victim, 9)

    over = threading.Event()
    threading.Thread(target=kill).start()
    try:
        study = rj.monte_carlo(ONE, 500, 48, 5000, client=client, checkpoint=tmp_path)
    finally:
        over.set()
    assert 0 < len(stored) < len(list(tmp_path.glob("chunk-*")))
    assert_allclose(study.estimates, rj.monte_carlo(ONE, 500, 48, 5000).estimates, rtol=1e-9)
