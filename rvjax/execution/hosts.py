"""Whether a Dask cluster's scheduler and workers can run this installation's work."""

import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

import jax

from rvjax.errors import InputError
from rvjax.execution.devices import Hardware, own_hardware
from rvjax.execution.identity import SOURCE_DIGEST


class Software(NamedTuple):
    rvjax: str
    jax: str


def software() -> Software:
    return Software(SOURCE_DIGEST, jax.__version__)


def hardware_of(client: Any) -> Hardware | None:
    """The workers' devices, if all have one kind. A worker that cannot say is left to `Hosts`."""
    answers = client.run(_probe(own_hardware), on_error="ignore").values()
    found = [Hardware(*answer) for answer in answers if not isinstance(answer, str)]
    sizes = [hardware.memory for hardware in found if hardware.memory is not None]
    if not found:
        return None
    memory = min(sizes) if len(sizes) == len(found) else None
    return Hardware(sum(hardware.devices for hardware in found), memory)


class Hosts:
    """Checks the scheduler at once, and each worker when it is first seen."""

    def __init__(self, client: Any) -> None:
        self._client, self._seen, self._said = client, set(), set()
        self._judge("The scheduler", client.run_on_scheduler(_probe(software)))

    def check(self) -> int:
        """Returns the number of the workers' threads."""
        if self._client.status != "running":
            raise ConnectionError("The connection to the scheduler is closed.")
        threads = self._client.nthreads()
        if not threads:
            address = self._client.scheduler.address
            self._say(
                f"Waiting for a worker: the cluster at {address} has none. Start one with "
                f"`dask worker {address}`, or stop with Ctrl-C."
            )
        if new := sorted(threads.keys() - self._seen):
            # A worker that has left meanwhile gives no answer, and needs none.
            answers = self._client.run(_probe(software), workers=new, on_error="ignore")
            for worker, found in answers.items():
                self._judge(f"The worker {worker}", found)
                self._seen.add(worker)
        return sum(threads.values())

    def _judge(self, host: str, found: tuple[str, str] | str) -> None:
        cure = "Install the same rvjax on the scheduler and on every worker, and restart them."
        if isinstance(found, str):
            raise InputError(f"{host} cannot import this rvjax ({found}). {cure}")
        theirs, ours = Software(*found), software()
        if theirs.rvjax != ours.rvjax:
            raise InputError(f"{host} has another version of rvjax than this process. {cure}")
        if theirs.jax != ours.jax:
            self._say(
                f"The cluster has jax {theirs.jax}, and this process {ours.jax}. "
                "Results may differ in their last digits."
            )

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            print(text, file=sys.stderr, flush=True)


def _probe(question: Callable[[], tuple]) -> Callable[[], tuple | str]:
    """A local function is pickled with its code, so a host without rvjax can run it."""
    module, name = question.__module__, question.__name__

    def probe() -> Any:
        try:
            return tuple(getattr(import_module(module), name)())
        except Exception as error:
            return f"{type(error).__name__}: {error}"

    return probe
