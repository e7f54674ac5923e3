"""Run the Python blocks of the README and of each docs page, a page in each process.

A block that needs a cluster or a user's own file is marked `py`, and is not run.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def fails(page: Path) -> bool:
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    with tempfile.TemporaryDirectory() as folder:
        if page.name == "README.md":  # it shows how to make the file that its example reads
            make = re.findall(r"^    (rvjax simulate .*)", page.read_text("utf-8"), re.M)[0]
            subprocess.run([sys.executable, "-m", *make.split()], cwd=folder, check=True)
        command = [sys.executable, "-c", "\n".join(blocks)]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    print(f"{page.name}: {len(blocks)} blocks", run.stderr if run.returncode else "ran")
    return run.returncode != 0


if __name__ == "__main__":
    pages = [*map(Path, sys.argv[1:])] or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    with ThreadPoolExecutor(2) as pool:
        sys.exit(any(list(pool.map(fails, pages))))
