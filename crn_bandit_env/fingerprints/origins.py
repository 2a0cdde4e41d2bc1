"""Whose a piece of code is: this project's, a library's, or the user's."""

import os
import sys
import sysconfig
import traceback
from pathlib import PurePath

_OURS = ("crn_bandit_env", "crn_bandit_agents")
# Windows keeps the standard library's compiled modules in a folder of their own.
_STANDARD_LIBRARY = PurePath(sysconfig.get_path("stdlib")), PurePath(sys.base_exec_prefix, "DLLs")


def package_of(module: str) -> str:
    """Return the first part of a module's name."""
    return module.partition(".")[0]


def is_ours(module: str) -> bool:
    """Whether a module is this project's."""
    return package_of(module) in _OURS


def is_our_file(path: str) -> bool:
    """Whether a file lies in one of this project's packages."""
    homes = [PurePath(file).parent for package in _OURS if (file := file_of(package))]
    return any(map(_absolute(path).is_relative_to, homes))


def is_installed(path: str) -> bool:
    """Whether a file or folder came with Python or was put there by pip."""
    place = _absolute(path)
    in_packages = "site-packages" in place.parts or "dist-packages" in place.parts
    return in_packages or any(map(place.is_relative_to, _STANDARD_LIBRARY))


def is_users(module: str) -> bool:
    """Whether a module is the user's: a script, a notebook, or a file that is not installed."""
    if module == "__main__":
        return True
    if is_ours(module) or package_of(module) in sys.builtin_module_names:
        return False
    path = file_of(module) or file_of(package_of(module))
    return not (path and is_installed(path))


def file_of(module: str) -> str | None:
    """Return the file of a module that has been imported, if it has one."""
    path = getattr(sys.modules.get(module), "__dict__", {}).get("__file__")
    return path if isinstance(path, str) else None


def users_line(error: BaseException, module: str) -> str:
    """Return " (FILE, line N)" for the innermost frame in a module or the user's code, or ""."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        file = frame.filename
        is_hidden = file.startswith("<frozen") or file.endswith(".pyx")
        if file == file_of(module) or not (is_hidden or is_installed(file) or is_our_file(file)):
            return f" ({PurePath(file).name}, line {frame.lineno})"
    return ""


def _absolute(path: str) -> PurePath:
    """Make a path absolute. numba opens source files by paths such as ``../lib/slot.py``."""
    return PurePath(os.path.abspath(path))  # noqa: PTH100  Unlike `resolve`, it keeps links.
