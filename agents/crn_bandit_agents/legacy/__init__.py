"""What stays only for programs that were written against earlier releases."""

import importlib.util
from pathlib import Path
from typing import Any

from crn_bandit_agents.legacy.paths import MOVED


def _load_finder() -> Any:
    """Importing it through `crn_bandit_env` would make ``crn-bandit --help`` wait for numba."""
    package: Any = importlib.util.find_spec("crn_bandit_env")
    path = Path(package.origin).with_name("legacy") / "finder.py"
    spec: Any = importlib.util.spec_from_file_location(f"{__name__}.finder", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


_load_finder().keep_old_paths("crn_bandit_agents", MOVED)
