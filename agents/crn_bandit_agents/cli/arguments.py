"""The types of the commands' arguments, which are read as people type them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from cyclopts import Parameter, Token

_SWITCHES = "--math", "--no-note", "--per-slot", "--portable", "--resume"
_SWITCH_VALUES = dict.fromkeys(["true", "yes", "on", "1"], "true")
_SWITCH_VALUES |= dict.fromkeys(["false", "no", "off", "0"], "false")


def _whole(_: Any, tokens: Sequence[Token]) -> int:
    """Read 1000, 1e3 or 1k. Left alone, the parser would round 2.5."""
    from crn_bandit_env.parsing.values import read_value

    text = tokens[0].value
    try:
        value = read_value(text) if len(text) < 100 and "(" not in text else None
    except ValueError:
        value = None
    if type(value) is not int and not (isinstance(value, float) and value.is_integer()):
        raise ValueError("It must be a whole number.")
    return int(value)


def _choice(kind: Any, tokens: Sequence[Token]) -> str:
    from crn_bandit_env.parsing.spelling import one_of

    choices = get_args(kind)
    return one_of("choice", tokens[0].value, get_args(choices[0]) or choices)


def _path(_: Any, tokens: Sequence[Token]) -> Path:
    from crn_bandit_env.parsing.values import as_path

    return as_path(tokens[0].value)


whole, choice = Parameter(converter=_whole), Parameter(converter=_choice)
Whole = Annotated[int, whole]
MaybeWhole = Annotated[int | None, whole]
Existing = Annotated[Path, Parameter(converter=_path)]
Out = Annotated[Path, Parameter(converter=_path)]
MaybeOut = Annotated[Path | None, Parameter(converter=_path)]
Settings = Annotated[list[str] | None, Parameter(name="--set")]
Figures = Annotated[Literal["none", "main", "all"], choice]
Scale = Annotated[Literal["linear", "log", "symlog"] | None, choice]
# These may have a unit or a suffix, so they are passed on as text.
Quantity = Annotated[str | None, Parameter(allow_leading_hyphen=True)]


def as_parsed(words: Sequence[str]) -> list[str]:
    """Rewrite what people type and the parser would misread.

    A range may be written as rtl_power writes it, and a switch may be followed by its value.

    >>> as_parsed(["--band=88M:108M", "--per-slot", "false"])
    ['--band', '88M', '108M', '--per-slot=false']
    """
    parsed: list[str] = []
    for word in words:
        before = parsed[-1] if parsed else ""
        if word.startswith("--band=") and word.count(":") == 1:
            parsed += ["--band", *word.removeprefix("--band=").split(":")]
        elif before == "--band" and word.count(":") == 1:
            parsed += word.split(":")
        elif before.replace("_", "-") in _SWITCHES and word.lower() in _SWITCH_VALUES:
            parsed[-1] += f"={_SWITCH_VALUES[word.lower()]}"
        else:
            parsed.append(word)
    return parsed
