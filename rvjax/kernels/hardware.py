"""The device that a computation traced now will run on."""

from typing import Any

import jax


def current_device() -> Any:
    """The caller's `jax.default_device`, which may be a platform's name, or else JAX's first."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)[0]
    return chosen


def on_cpu() -> bool:
    return current_device().platform == "cpu"
