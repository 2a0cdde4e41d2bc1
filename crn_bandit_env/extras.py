"""Optional dependencies."""

import importlib.util

_EXTRAS = {
    "stable_baselines3": "rl",
    "sb3_contrib": "rl",
    "distributed": "cluster",
    "tensorboard": "tensorboard",
}


def require(package: str, purpose: str) -> None:
    """Raise an ImportError with the install command, unless an optional package is there."""
    try:
        found = importlib.util.find_spec(package) is not None
    except (ImportError, ValueError):
        found = False
    if not found:
        extra = _EXTRAS[package]
        raise ImportError(
            f'{purpose} needs {package}. In a clone, run: pip install ".[{extra}]" '
            f"(the extra is crn-bandit-env[{extra}])"
        )
