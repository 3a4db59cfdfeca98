"""Time and memory of every notebook on one core (Linux).

Run it in the environment to be measured.
"""

import os
import time
from pathlib import Path

import nbformat
import pandas as pd
from nbclient import NotebookClient

from .common import options, show

FOLDER = Path(__file__).parents[1] / "notebooks"
PEAK = "print(next(s for s in open('/proc/self/status') if s.startswith('VmHWM')).split()[1])"


def measure(path: Path) -> dict[str, float]:
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.append(nbformat.v4.new_code_cell(PEAK))
    start = time.perf_counter()
    NotebookClient(notebook).execute()
    return {
        "time, s": time.perf_counter() - start,
        "kernel's peak, MB": int(notebook.cells[-1].outputs[0].text) / 1024,
    }


if __name__ == "__main__":
    options(__doc__)
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    paths = [*sorted(FOLDER.glob("*.ipynb")), *sorted(FOLDER.glob("solutions/*.ipynb"))]
    show(
        "Notebooks on one core",
        pd.DataFrame({str(p.relative_to(FOLDER)): measure(p) for p in paths}).T.rename_axis(
            "notebook"
        ),
        0,
    )
