"""Names as people spell them, and hints for those that are unknown."""

import difflib
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

# What the literature and other libraries call our names.
_SYNONYMS = {
    "max_cycles": "horizon t slots n_slots steps n_steps max_steps rounds length duration cycles",
    "n_users": "n m users players seats n_players n_agents n_seats num_users num_agents",
    "n_channels": "k channels arms n_arms num_channels num_arms",
    "means": "mu mus mean probabilities probs",
    "threshold_db": "threshold",
    "channel_width": "width bandwidth",
    "trace": "recording",
    "path": "file filename",
    "runs": "n_runs repetitions repeats trials",
}
# Settings that people put in a scenario by mistake, each with where it belongs.
_IN_A_STUDY = "Give --{0} on the command line, or {1} in a study file, beside its scenarios."
_ELSEWHERE = {
    "runs": _IN_A_STUDY.format("runs", "runs"),
    "seed": _IN_A_STUDY.format("seed", "seed") + " An environment takes it in reset(seed=...).",
    "agent": _IN_A_STUDY.format("agent", "agents"),
    "agents": _IN_A_STUDY.format("agent", "agents") + " Their number is n_users.",
    "jobs": "Give --jobs on the command line.",
}
_ALIKE = 0.75  # Below this, two names share letters by chance.


def _plain(name: object) -> str:
    return str(name).strip().casefold().replace("-", "_")


def as_known(name: Any, known: Iterable[str]) -> Any:
    """Return the known name that differs from ``name`` only in letter case, ``_`` and ``-``.

    If there is none, or more than one, ``name`` is returned as it is.

    >>> as_known("RHO_rand", ["rho-rand", "mega"]), as_known("rho", ["rho-rand"])
    ('rho-rand', 'rho')
    """
    alike = [option for option in known if isinstance(name, str) and _plain(option) == _plain(name)]
    return alike[0] if len(alike) == 1 else name


def one_of(what: str, name: Any, known: Iterable[str]) -> str:
    """Return the known name that a name stands for, or raise a ValueError."""
    known = list(known)
    name = as_known(name, known)
    refuse_unknown(what, [name], known)
    return str(name)


def with_known_keys(given: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """Respell the keys that stand for known ones. Raise a ValueError if two stand for one."""
    known = list(known)
    respelt: dict[str, Any] = {}
    for key, value in given.items():
        if (name := as_known(key, known)) in respelt:
            raise ValueError(f"{name} is given twice")
        respelt[name] = value
    return respelt


def only_known_keys(what: str, given: Mapping[str, Any], known: Sequence[str]) -> dict[str, Any]:
    """Respell keys as `with_known_keys` does, and raise a ValueError for any that is unknown."""
    respelt = with_known_keys(given, known)
    refuse_unknown(what, respelt, known)
    return respelt


def refuse_unknown(what: str, names: Iterable[object], known: Iterable[str]) -> None:
    """Raise a ValueError for the first name that is not known, with a hint if one is likely.

    >>> refuse_unknown("agent", ["mgea"], ["mega", "ucb1"])
    Traceback (most recent call last):
    ValueError: unknown agent 'mgea'. Did you mean 'mega'? Choose from: mega, ucb1
    """
    known = list(known)
    for name in names:
        if name not in known:
            choices = ", ".join(known if len(known) <= 40 else [*known[:3], "...", known[-1]])
            hint = _hint(_plain(name)[:200], known)
            raise ValueError(f"unknown {what} {reprlib.repr(name)}.{hint} Choose from: {choices}")


def _hint(name: str, known: list[str]) -> str:
    spelt = {_plain(option): option for option in known}
    meant = next((ours for ours, others in _SYNONYMS.items() if name in others.split()), name)
    if meant in _ELSEWHERE and "max_cycles" in spelt:
        return f" It is no part of a scenario. {_ELSEWHERE[meant]}"
    if meant in ("threshold_db", "band", "channel_width", "ones") and "trace" in spelt:
        return f" It belongs to a recording, as in trace = {{ path = ..., {meant} = ... }}."
    close = [meant] if meant in spelt else difflib.get_close_matches(name, spelt, 2, _ALIKE)
    # Names that differ in a number are not misspellings of each other.
    if digits := _digits(name):
        close = [option for option in close if _digits(option) == digits]
    if not close:
        return ""
    # A second name is offered only if it is nearly as alike as the first.
    likeness = [difflib.SequenceMatcher(None, name, option).ratio() for option in close]
    close = [o for o, ratio in zip(close, likeness, strict=True) if ratio > likeness[0] - 0.03]
    return f" Did you mean {' or '.join(repr(spelt[option]) for option in close)}?"


def _digits(name: str) -> list[str]:
    return [character for character in name if character.isdigit()]
