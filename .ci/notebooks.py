"""Run every notebook, or those named, in this Python. Fail if one raises or stores outputs."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).resolve().parents[1] / "notebooks"


def run(path: Path, folder: str) -> None:
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    if any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells):
        sys.exit(f"{path.name} stores outputs. Clear them.")
    # With no folders of kernels to search, the kernel is this interpreter's.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    if os.name == "posix":
        manager.transport, manager.ip = "ipc", str(Path(folder) / "kernel")
    NotebookClient(notebook, manager, timeout=600).execute(cwd=folder, cleanup_kc=True)


def main() -> None:
    paths = [Path(name) for name in sys.argv[1:]] or sorted(NOTEBOOKS.glob("*.ipynb"))
    if not paths:
        sys.exit(f"There are no notebooks in {NOTEBOOKS}.")
    for path in paths:
        with tempfile.TemporaryDirectory() as folder:
            run(path, folder)
        print(f"Ran {path.name}", flush=True)


if __name__ == "__main__":
    main()
