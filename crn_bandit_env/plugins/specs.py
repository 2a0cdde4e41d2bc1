"""Splits a spec, such as ``mega(beta=2/3)``, into its name and its parameters."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from crn_bandit_env.parsing.nesting import refuse_deep
from crn_bandit_env.parsing.spelling import with_known_keys
from crn_bandit_env.parsing.values import Word, read_arguments, read_python_arguments, scalar

_SPEC = re.compile(
    r"(?P<name>[^\0]+?\.py:[\w.]++|[\w.:-]++)\s*+(?:\((?P<arguments>.*)\))?", re.DOTALL
)
_MOST_CHARACTERS = 2**20
_SWITCHES = {"yes": True, "on": True, "no": False, "off": False}


def parse_spec(text: str) -> tuple[str, dict[str, Any]]:
    """Return a spec's name and parameters.

    >>> parse_spec("rho-rand(index=kl-ucb, n_users=3)")
    ('rho-rand', {'index': 'kl-ucb', 'n_users': 3})
    """
    if len(text) > _MOST_CHARACTERS or text.count(".py:") > 32:
        raise ValueError("a spec must be shorter than 2^20 characters, and name at most 32 files")
    cause = "Write name, name(key=value, ...), module:Class or file.py:Class"
    if match := _SPEC.fullmatch(text.strip()):
        arguments = match["arguments"] or ""
        refuse_deep(f"a parameter of {match['name']:.60}", f"({arguments})")
        try:
            return match["name"], read_arguments(arguments)
        except ValueError as error:
            cause = f"Its parameters are not understood: {error}"
        if (parameters := read_python_arguments(arguments)) is not None:
            return match["name"], parameters
    elif text.strip().endswith(".py"):
        raise ValueError(f"name a class in the file, as in {text.strip():.200}:Class")
    raise ValueError(f"cannot read the agent {text!r:.200}. {cause}")


def fit_parameters(
    parameters: Mapping[str, Any], signature: Mapping[str, inspect.Parameter]
) -> dict[str, Any]:
    """Respell parameters as a constructor names them, and read bare words by its defaults.

    A word that is no number or switch is refused where the default is one.
    """
    names = list(signature)
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in signature.values()):
        names += [name for name in parameters if name.isidentifier()]
    fitted = with_known_keys(parameters, dict.fromkeys(names))
    for name, value in fitted.items():
        default = signature[name].default if name in signature else None
        if not isinstance(value, Word):
            continue
        if isinstance(default, bool) and value.lower() in _SWITCHES:
            fitted[name] = _SWITCHES[value.lower()]
        elif not isinstance(default, str) and not isinstance(number := scalar(value), str):
            fitted[name] = number
        elif isinstance(default, int | float):
            kind = "true or false" if isinstance(default, bool) else "a number"
            raise ValueError(f"{name} must be {kind}, not {value:.60}")
        else:
            fitted[name] = str(value)
    return fitted
