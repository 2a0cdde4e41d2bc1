"""Writing files so that a crash or a full disk never leaves half of one."""

import contextlib
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

UNFINISHED = ".unfinished"

_log = logging.getLogger(__name__)


@contextlib.contextmanager
def replacing(path: Path, *, may_be_open: bool = False) -> Iterator[BinaryIO]:
    """Give a file to write that takes the place of ``path`` once it is whole and on disk.

    With ``may_be_open``, it is only a warning if another program holds the old file.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + UNFINISHED)
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        with unless_open(path) if may_be_open else contextlib.nullcontext():
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextlib.contextmanager
def unless_open(path: Path) -> Iterator[None]:
    """Name a file that cannot be changed, and go on. Windows locks one that a program has open."""
    try:
        yield
    except PermissionError:
        _log.warning("%s is locked, and is now out of date. Close it, and write it again.", path)


def write_text(path: Path, text: str, *, may_be_open: bool = False) -> None:
    """Replace a file with UTF-8 text."""
    with replacing(path, may_be_open=may_be_open) as file:
        file.write(text.encode())
