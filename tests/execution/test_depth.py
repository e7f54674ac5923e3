"""The counts of experiments/benchmarks/depth.py must not grow."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

BENCHMARKS = Path(__file__).parents[2] / "experiments" / "benchmarks"


def printed(*arguments):
    """In a new process, since what is traced for a GPU must not be reused for the CPU."""
    return json.loads(subprocess.check_output([sys.executable, *arguments], cwd=BENCHMARKS))


def test_the_counter_and_the_depth_of_a_gradient():
    script = """
import json, jax, numpy as np, rvjax as rj
from counting import as_on_gpu, fixed_counts, with_counts
def nested(n):
    inner = lambda x: jax.lax.scan(lambda x, _: (x + 1, None), x, None, 10, unroll=2)[0]
    return jax.lax.while_loop(lambda x: x < n, inner, 0)
found = {"known": jax.jit(with_counts(nested))(30)[0].tolist()}
model = rj.Model(0.5, [rj.OU(0.06, 0.1)])
with as_on_gpu():
    for method in "kalman", "auto", "parallel":
        slope = jax.grad(lambda model, rv: rj.loglik(model, rv, 48, method))
        found[method] = fixed_counts(slope, model, np.ones(4096))._asdict()
print(json.dumps(found))
"""
    found = printed("-c", script)
    assert found["known"] == [3 + 3 * 5, 1 + 4, 1 + 3 + 3 * 5]
    assert found["kalman"]["turns"] == 2 * 4096 / 16
    assert found["auto"]["launches"] <= 400
    assert found["parallel"]["turns"] <= 13
    assert found["parallel"]["launches"] <= 250


@pytest.mark.slow
@pytest.mark.parametrize(
    ("job", "most"),
    [
        ("fit", {"turns": 900, "waits": 75, "launches": 3600}),
        ("study", {"turns": 1200, "waits": 130, "launches": 4200}),
    ],
)
def test_whole_jobs(job, most):
    found = printed("depth.py", "--json", "--jobs", job)
    assert all(0 < found[name] <= most[name] for name in most), found
