"""The files that an agent reads, such as its weights: noticing them, and their digests."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import stat
import sys
import threading
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from crn_bandit_env.fingerprints.origins import is_installed, is_our_file

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/")
_WRITING = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_APPEND
_CHANGED = "changed"  # In place of a digest, for a file that was read with two contents.

_thread = threading.local()  # Its `watch` is the `FileUse` that this thread is filling, if any.


@dataclass
class FileUse:
    """The files that some code opened, by the paths that it gave.

    Attributes:
        read: A digest of each file that it only read.
        written: The files that it wrote, such as logs. They do not count as its inputs.
        writable: Those that it opened for both. They count as read unless they change.
    """

    read: dict[str, str] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)
    writable: set[str] = field(default_factory=set)

    def add(self, later: "FileUse") -> list[str]:
        """Take in a later use, and return the files that it found changed."""
        self.written |= later.written
        read = later.read | self.read  # For a file in both, the earlier digest is kept.
        self.read = {path: digest for path, digest in read.items() if path not in self.written}
        return [
            path
            for path, digest in later.read.items()
            if self.read.get(path, digest) != digest or digest == _CHANGED
        ]


def digest_of(content: bytes) -> str:
    """Return a short name that depends on all of ``content``."""
    return hashlib.sha256(content).hexdigest()[:16]


def file_digest(path: str) -> str | None:
    """Return the `digest_of` a file's content, or None if there is no such file to read."""
    try:
        facts = Path(path).stat()
        state = facts.st_ino, facts.st_size, facts.st_mtime_ns, facts.st_ctime_ns
        return _digest(path, state) if stat.S_ISREG(facts.st_mode) else None
    except (OSError, ValueError):
        return None


@functools.lru_cache(maxsize=4096)
def _digest(path: str, state: tuple[int, ...]) -> str:
    """Digest a file. ``state`` is only a key for the cache, so that an edit is noticed."""
    with _watched_by(None), Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@contextlib.contextmanager
def watching_files(known: Collection[str] = ()) -> Iterator[FileUse]:
    """Note the files that this thread opens through Python, other than libraries' own.

    A file that is one of the ``known`` ones is noted by that path, however it was opened.
    """
    _listen()
    use = FileUse()
    with _watched_by(use):
        yield use
    spelling = {os.path.realpath(path): path for path in known}

    def spelt(path: str) -> str:
        return spelling.get(os.path.realpath(path), path)

    use.written |= {path for path in use.writable if file_digest(path) != use.read.get(path)}
    use.written = set(map(spelt, use.written))
    use.read = {spelt(p): digest for p, digest in use.read.items() if spelt(p) not in use.written}


@contextlib.contextmanager
def _watched_by(use: FileUse | None) -> Iterator[None]:
    before = getattr(_thread, "watch", None)
    _thread.watch = use
    try:
        yield
    finally:
        _thread.watch = before


@functools.cache
def _listen() -> None:
    """Install the audit hook, only once: Python cannot remove one."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "os.rename") or (use := getattr(_thread, "watch", None)) is None:
        return
    # Python passes (path, mode, flags) for "open", and (source, target, ...) for "os.rename".
    given = arguments[0] if event == "open" else arguments[1]
    if isinstance(given, int) or not _is_data(path := os.fsdecode(given)):
        return
    if event == "os.rename" or arguments[2] & _WRITING:
        use.written.add(path)
        return
    if arguments[2] & os.O_RDWR:
        use.writable.add(path)
    if path.endswith(".pyc"):  # An import, which depends on the source.
        with contextlib.suppress(ValueError):
            path = importlib.util.source_from_cache(path)
    if digest := file_digest(path):
        use.read[path] = digest if use.read.get(path, digest) == digest else _CHANGED


@functools.lru_cache(maxsize=4096)
def _is_data(path: str) -> bool:
    is_cache = ".nbc" in path or ".nbi" in path or ".pyc." in path
    is_system = path.startswith(_SYSTEM_FOLDERS)
    return not (is_cache or is_system or is_installed(path) or is_our_file(path))
