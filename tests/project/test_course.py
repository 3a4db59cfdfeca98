"""The exercises under real nbgrader, and proof that nbval can fail."""

import csv
import os
import shutil
import subprocess
import sys

import nbformat
import pytest

from notebooks.build import FOLDER, LESSONS, SOLUTIONS, student_copy
from tests.helpers import ROOT, has_pinned_xgboost


def test_student_copies_are_current():
    assert [path.name for path in sorted(FOLDER.glob("exercises/*.ipynb"))] == [
        path.name for path in SOLUTIONS
    ]
    for solution in SOLUTIONS:
        stored = nbformat.read(FOLDER / "exercises" / solution.name, 4)
        assert stored == student_copy(solution), "Run python notebooks/build.py"


@pytest.mark.parametrize("path", LESSONS + SOLUTIONS, ids=lambda path: path.name)
def test_notebooks_are_stored_run_and_clean(path):
    """nbval does not compare a cell that was never run, and nbgrader fails one that uses stderr."""
    notebook = nbformat.read(path, 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not [
        o
        for cell in cells
        for o in cell.outputs
        if o.get("name") == "stderr" or o.output_type == "error"
    ]
    assert "widgets" not in notebook.metadata and "NBVAL" not in path.read_text(encoding="utf-8")


def test_nbval_notices_a_changed_estimate(tmp_path):
    notebook = nbformat.read(LESSONS[0], 4)
    last, cell = next(
        (k, c) for k, c in enumerate(notebook.cells) if "On average" in str(c.get("outputs"))
    )
    shown = cell.outputs[0].data
    wrong = "rises by 0.7" if has_pinned_xgboost() else "falls by 0.6"
    shown["text/plain"] = shown["text/plain"].replace("rises by 0.6", wrong)
    notebook.cells = notebook.cells[: last + 1]
    nbformat.write(notebook, tmp_path / "changed.ipynb")
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-c",
        "pyproject.toml",
        "-p",
        "conftest",
        "-p",
        "no:cacheprovider",
        tmp_path / "changed.ipynb",
    ]
    result = subprocess.run(
        command,
        cwd=ROOT,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert "1 failed" in result.stdout and "mismatch 'text/plain'" in result.stdout


def test_nbgrader_gives_solutions_full_marks_and_blanks_none(tmp_path):
    for place, kind in (
        ("source", "solutions"),
        ("submitted/solver", "solutions"),
        ("submitted/idler", "exercises"),
    ):
        shutil.copytree(FOLDER / kind, tmp_path / place / "drape")
    for step in (["generate_assignment", "drape"], ["autograde", "drape"], ["export"]):
        result = subprocess.run(
            [sys.executable, "-m", "nbgrader", *step], cwd=tmp_path, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr
    with (tmp_path / "grades.csv").open() as grades:
        marks = {
            row["student_id"]: (float(row["score"]), float(row["max_score"]))
            for row in csv.DictReader(grades)
        }
    assert marks == {"solver": (35, 35), "idler": (0, 35)}
