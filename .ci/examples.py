"""Run the Python blocks of the README and of each docs page, a page in each process.

A block that needs a cluster is marked `py`, and is not run.
"""

import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SIMULATE = "simulate --params xi=1e-4,omega2_1=2.5e-9,lam_1=0.1 --days 1000"
FILES = {"prices.csv": "--prices", "daily.csv": ""}  # which stand for a user's own


def fails(page: Path) -> bool:
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    with tempfile.TemporaryDirectory() as folder:
        for name, flags in FILES.items():
            if any(f'"{name}"' in block for block in blocks):
                make = [sys.executable, "-m", "rvjax", *f"{SIMULATE} {flags} -o {name}".split()]
                subprocess.run(make, cwd=folder, check=True)
        command = [sys.executable, "-c", "\n".join(blocks)]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    print(f"{page.name}: {len(blocks)} blocks", run.stderr if run.returncode else "ran")
    return run.returncode != 0


if __name__ == "__main__":
    pages = [*map(Path, sys.argv[1:])] or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    with ThreadPoolExecutor(2) as pool:
        sys.exit(any(list(pool.map(fails, pages))))
