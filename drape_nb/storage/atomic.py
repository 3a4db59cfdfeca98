"""Writing a file whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError


def _copy_permissions(old: Path, new: Path) -> None:
    """The mode means little without the owner and group, which only some users may set."""
    status = old.stat()
    for owner in (status.st_uid, -1):
        with suppress(OSError, AttributeError):
            os.chown(new, owner, status.st_gid)
    shutil.copymode(old, new)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is complete. On failure `path` is untouched."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the path of a file.")
    if not target.parent.is_dir():
        raise InputError(f"The folder {target.parent} does not exist. Create it first.")
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            if target.exists():
                _copy_permissions(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    finally:
        partial.unlink(missing_ok=True)


def written(text: str, path: str | os.PathLike[str] | None) -> str:
    """The text, also written to `path` if there is one."""
    if path is not None:
        with replacing(path) as file:
            file.write(text.encode())
    return text
