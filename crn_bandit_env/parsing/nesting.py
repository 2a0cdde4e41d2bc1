"""A limit on how deeply typed text may nest. Parsers spend much memory on deep text."""

import re

MOST_DEPTH = 32
TOO_DEEP = f"nests more than {MOST_DEPTH} deep, which is the limit"

_TOKENS = r"""
      \"\"\"(?:\\.|[^\\])*?(?:\"{3,5}|\Z) | '''.*?(?:'{3,5}|\Z)  # Strings of several lines,
    | "(?:\\.|[^"\\\n])*"? | %s | \#[^\n]*                       # other strings, and comments.
    | (?P<opening>[(\[{]) | (?P<closing>[)\]}])
    | (?P<link>[.+*:] | (?<!\w)[-~] | \bnot\b)                   # As in a.b.c, 1+1+1 or ---1.
    | (?P<separator>[,=\n/\\])
    """
# Between single quotes, a backslash escapes in Python and not in TOML.
_PYTHON = re.compile(_TOKENS % r"'(?:\\.|[^'\\\n])*'?", re.VERBOSE | re.DOTALL)
_TOML = re.compile(_TOKENS % r"'[^'\n]*'?", re.VERBOSE | re.DOTALL)


def refuse_deep(what: str, text: str, *, is_toml: bool = False) -> None:
    """Raise a ValueError if brackets, dotted names or signs nest more than 32 deep.

    >>> refuse_deep("means", "[[0.1, -0.2], '[[[[']")
    >>> refuse_deep("means", "-" * 33 + "1")
    Traceback (most recent call last):
    ValueError: means nests more than 32 deep, which is the limit
    """
    brackets = links = 0
    for token in (_TOML if is_toml else _PYTHON).finditer(text):
        match token.lastgroup:
            case "opening":
                brackets += 1
            case "closing":
                brackets = max(0, brackets - 1)
            case "link":
                links += 1
            case "separator":
                links = 0
        if brackets + links > MOST_DEPTH:
            line = text.count("\n", 0, token.start()) + 1
            place = f", line {line}," if "\n" in text else ""
            raise ValueError(f"{what}{place} {TOO_DEEP}")
