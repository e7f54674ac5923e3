"""All that a compiled program depends on, as text that is the same in another process."""

import os
import platform
import sys
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jaxlib
import numpy as np
from jax.tree_util import PyTreeDef

from rvjax.kernels.hardware import current_device

_TEXTS = (path.read_bytes().replace(b"\r", b"") for path in Path(__file__).parents[1].rglob("*.py"))
# It tells apart builds that have one version number. It is read now, as the code itself is.
SOURCE_DIGEST = sha256(b"".join(sorted(_TEXTS))).hexdigest()

_SETTINGS = [name for name in jax.config.values if "cache" not in name and "_log" not in name]
_PROCESSOR_FACTS = "vendor_id", "model", "flags", "CPU implementer", "CPU part", "Features", "isa"


def is_own(part: Any) -> bool:
    """Whether this is made of plain values and rvjax's own code, so that its text says all.

    A user's code, such as a factor or an objective, can change without our noticing.
    """
    if isinstance(part, type):
        return part.__module__.partition(".")[0] in ("builtins", "rvjax")
    if isinstance(part, PyTreeDef):
        node = part.node_data()
        return node is None or is_own([node[0], *part.children()])
    if isinstance(part, tuple | list):
        return is_own(type(part)) and all(map(is_own, part))
    if is_dataclass(part):
        return is_own([type(part), *(getattr(part, field.name) for field in fields(part))])
    return part is None or isinstance(part, str | int | float | np.dtype)


def installation() -> str:
    """The software, its settings and the hardware. A cluster's nodes may share a home folder."""
    device, values = current_device(), jax.config.values
    versions = [module.__version__ for module in (jax, jaxlib, eqx, np)]
    software = SOURCE_DIGEST, sys.version, versions, device.client.platform_version
    settings = os.environ.get("XLA_FLAGS"), [values[name] for name in _SETTINGS]
    return repr((software, settings, _processor(), device.device_kind, device.id))


@cache
def _processor() -> str:
    """Its model and instructions. Where those cannot be read, the host's name stands for them."""
    with suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        if facts := sorted({line for line in lines if line.startswith(_PROCESSOR_FACTS)}):
            return repr(facts)
    return f"{platform.machine()} {platform.node()}"
