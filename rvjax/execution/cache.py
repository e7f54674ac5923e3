"""Compiled programs, kept between processes in a folder that is private to the user.

An entry is machine code in a pickle, so whoever can write one can run code as this user. It is
read only where nobody else can. Any trouble with the folder or an entry only costs a compilation.
"""

import os
import pickle
import re
import secrets
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any

from jax.experimental.serialize_executable import deserialize_and_load, serialize

from rvjax.kernels.hardware import current_device, on_cpu

MOST_BYTES = 2**29
_OBJECT_FILES = b"\x7fELF", b"\xcf\xfa\xed\xfe"  # how they begin on Linux and on macOS
_OURS = re.compile(r"[0-9a-f]{64}\.(program|[0-9a-f]{12})")  # an entry, or one being written


def load(identity: str) -> Any:
    """The program that was stored under this identity, or None."""
    with suppress(Exception), _private_folder(create=False) as folder:
        name, device = _name_of(identity), current_device()
        with open(name, "rb", opener=partial(os.open, dir_fd=folder)) as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            digest, content = file.read(32), file.read()
        if digest == _digest(identity, content):
            with suppress(OSError):
                os.utime(name, dir_fd=folder)
            code, inputs, outputs = pickle.loads(content)
            return deserialize_and_load(code, inputs, outputs, device.client, [device])
    return None


def store(identity: str, compiled: Any) -> None:
    """Write the entry whole or not at all, and drop those that have been idle for longest."""
    with suppress(Exception), _private_folder(create=True) as folder:
        code, *trees = serialize(compiled)
        if on_cpu() and not _stands_alone(code):
            return
        name, content = _name_of(identity), pickle.dumps((code, *trees))
        scratch = name.replace("program", secrets.token_hex(6))
        try:
            with open(scratch, "xb", opener=partial(os.open, mode=0o600, dir_fd=folder)) as file:
                file.write(_digest(identity, content) + content)
            os.replace(scratch, name, src_dir_fd=folder, dst_dir_fd=folder)
        finally:
            _remove(scratch, folder)
        _trim(folder)


def _stands_alone(code: bytes) -> bool:
    """Whether a CPU program would run in a new process. Two kinds would crash it.

    One that came from JAX's own cache is written without its machine code. And JAX loads LAPACK
    only as it lowers a program that calls it.
    """
    return any(mark in code for mark in _OBJECT_FILES) and b"lapack_" not in code


@contextmanager
def _private_folder(create: bool) -> Iterator[int]:
    """The folder's descriptor, through which it cannot be swapped after the check."""
    path = _chosen_folder()
    if create:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if not _is_private(os.fstat(folder)):
            _say_not_private(path)
            raise PermissionError(path)
        yield folder
    finally:
        os.close(folder)


def _chosen_folder() -> Path:
    chosen = os.environ.get("RVJAX_CACHE")
    if chosen == "" or os.name != "posix":  # elsewhere we cannot tell who may write a folder
        raise FileNotFoundError("The cache is off.")
    if chosen:
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rvjax"


def _is_private(status: os.stat_result) -> bool:
    return status.st_uid == os.geteuid() and not status.st_mode & 0o022


@cache
def _say_not_private(path: Path) -> None:
    print(
        f"rvjax keeps no compiled programs in {path}, since another user owns it or can write it. "
        "Run `chmod go-w` on it, or name a folder of your own in RVJAX_CACHE.",
        file=sys.stderr,
    )


def _name_of(identity: str) -> str:
    return f"{sha256(identity.encode()).hexdigest()}.program"


def _digest(identity: str, content: bytes) -> bytes:
    return sha256(identity.encode() + content).digest()


def _remove(name: str, folder: int) -> None:
    with suppress(OSError):
        os.unlink(name, dir_fd=folder)


def _trim(folder: int) -> None:
    entries, total = {}, 0
    for name in filter(_OURS.fullmatch, os.listdir(folder)):
        with suppress(FileNotFoundError):  # another process is trimming too
            entries[name] = os.stat(name, dir_fd=folder)
    for name in sorted(entries, key=lambda name: -entries[name].st_mtime_ns):
        if (total := total + entries[name].st_size) > MOST_BYTES:
            _remove(name, folder)
