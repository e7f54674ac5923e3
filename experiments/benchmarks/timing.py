"""What the benchmarks share. A machine's speed drifts, so rivals take turns in one run."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path


def data_file(name: str) -> Path:
    if not os.environ.get("RVJAX_DATA"):
        sys.exit(f"Set RVJAX_DATA to the folder that holds {name}.")
    return Path(os.environ["RVJAX_DATA"]) / name


def describe_machine() -> None:
    packages = ", ".join(f"{name} {version(name)}" for name in ("jax", "statsmodels"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {packages}")


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def in_turns(*rivals: Callable[[], object], rounds: int = 5) -> list[float]:
    """The median seconds of each, after one call that is not timed."""
    for work in rivals:
        work()
    times = [[seconds(work) for work in rivals] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def in_new_process(*arguments: str, env: dict[str, str] | None = None) -> tuple[float, float, str]:
    """The seconds, the peak memory in GB and the output of a new Python process."""
    began = time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        [sys.executable, *arguments], env=os.environ | (env or {}), **pipes
    ) as run:
        output = run.stdout.read()
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(output)
    kilobyte = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - began, usage.ru_maxrss * kilobyte / 1e9, output
