"""The `drape-nb` command: copy the course to a folder and open it."""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

_FIRST_LESSON = "01_quickstart.ipynb"


def _course() -> Path:
    """Inside the installed package, or beside it in a checkout."""
    package = Path(__file__).parent
    return (
        package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"
    )


def _copy_course(folder: Path) -> tuple[int, int]:
    """The numbers of notebooks copied, and left alone because they were there."""
    course, copied, kept = _course(), 0, 0
    for source in [*course.glob("*.ipynb"), *course.glob("exercises/*.ipynb")]:
        target = folder / source.relative_to(course)
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with source.open("rb") as original, target.open("xb") as copy:
                shutil.copyfileobj(original, copy)
            copied += 1
        except FileExistsError:
            kept += 1
    return copied, kept


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="drape-nb",
        description="Copy the lessons and exercises to a folder, never overwriting, and open JupyterLab there.",
        epilog="Arguments after -- go to JupyterLab, as in: drape-nb course -- --port=8890",
    )
    parser.add_argument(
        "folder", nargs="?", default="drape-course", type=Path, help="default: %(default)s"
    )
    parser.add_argument("--no-launch", action="store_true", help="only copy")
    words = list(sys.argv[1:] if arguments is None else arguments)
    cut = words.index("--") if "--" in words else len(words)
    options = parser.parse_args(words[:cut])
    folder = options.folder.expanduser()
    try:
        copied, kept = _copy_course(folder)
    except OSError as error:
        parser.exit(
            1, f"drape-nb: cannot write to {folder} ({error.strerror}). Choose another folder.\n"
        )
    print(
        f"Copied {copied} notebooks to {folder}"
        + f"; left {kept} that were there unchanged" * bool(kept)
        + ".",
        flush=True,
    )
    if options.no_launch:
        return 0
    lab = subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", _FIRST_LESSON, *words[cut + 1 :]], cwd=folder
    )
    while True:
        try:
            return lab.wait()
        except KeyboardInterrupt:
            continue  # JupyterLab gets the same signal, and asks whether to stop.
