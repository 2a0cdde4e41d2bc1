"""Versioned TOML files, whose errors name the file and the line."""

import contextlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from crn_bandit_env.parsing.nesting import refuse_deep
from crn_bandit_env.parsing.values import has_typed_backslashes
from crn_bandit_env.reading.delimited.text import encoding_of, size_of

VERSION = 1
_MOST_BYTES = 2**20
_STRINGS = re.compile(  # Comments and the other kinds of string are matched only to be skipped.
    r"""\#[^\n]* | '''.*?(?:'''|\Z) | \"\"\".*?(?:\"\"\"|\Z) | '[^'\n]*'?
    | "(?P<text>(?:\\.|[^"\\\n])*+)"? """,
    re.VERBOSE | re.DOTALL,
)


@contextlib.contextmanager
def read_toml(path: Path) -> Iterator[dict[str, Any]]:
    """Yield a file's content without its version key.

    A ValueError that is raised inside the ``with`` block gains the file's name and the line.
    """
    if size_of(path) > _MOST_BYTES:
        raise ValueError(f"{path} is larger than 1 MiB, which is the limit")
    text = _text_of(path)
    try:
        refuse_deep("it", text, is_toml=True)
        content = tomllib.loads(_STRINGS.sub(_with_paths_as_typed, text))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}{_advice(str(error), text)}") from None
    if not content:
        raise ValueError(f"{path} is empty")
    try:
        version = content.pop("version", VERSION)
        if isinstance(version, bool) or version != VERSION:
            raise ValueError(
                f"version must be {VERSION}, which this release reads, not {version!r}"
            )
        yield content
    except ValueError as error:
        raise ValueError(f"{path}{_place_of(str(error), text)}: {error}") from None


def _text_of(path: Path) -> str:
    """Decode a file. Refuse a string in a legacy code page, since nothing says which page it is."""
    raw = path.read_bytes()
    text = re.sub(r"\r\n?", "\n", raw.decode(encoding_of(raw[:1024]), errors="replace"))
    for token in _STRINGS.finditer(text):
        if "\N{REPLACEMENT CHARACTER}" in token[0] and not token[0].startswith("#"):
            line = text.count("\n", 0, token.start()) + 1
            raise ValueError(
                f"{path}, line {line}: {token[0][:60]} is in another encoding than UTF-8. Save the "
                "file as UTF-8"
            )
    return text


def _with_paths_as_typed(token: re.Match[str]) -> str:
    """Double the backslashes of a Windows path between double quotes, where TOML needs that."""
    key = token.string[max(0, token.start() - 12) : token.start()]
    if token["text"] and has_typed_backslashes(token["text"], "btnfruU", key):
        return token[0].replace("\\", "\\\\")
    return token[0]


def _advice(message: str, text: str) -> str:
    """Advise quotes if the faulty line has a bare value, which a spec allows and TOML does not."""
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
    bare = re.search(
        r"[=\[,]\s*((?!true\b|false\b)[A-Za-z][\w-]*\s*(?![\w\s=.-])|[\d.]+[/kKMG]\S*)",
        _STRINGS.sub('""', line[:999]),
    )
    if not bare:
        return ""
    return ". In TOML, words, fractions and suffixes need quotes, and true is lower-case"


def _place_of(message: str, text: str) -> str:
    """Find the line that sets the key, or holds the value, that a message speaks of first."""
    unknown = re.search(r"unknown [^']*'([^']*)'", message)
    words = [unknown[1]] if unknown else re.findall(r"\w+", message)[:6]
    for word in words:
        name = re.escape(word)
        key = rf"""^[^#\n]*?(?<![\w-])(["']?{name}["']?\s*[=.]|(?<=\[){name}\]|["']{name}["'(])"""
        lines = [text.count("\n", 0, m.start()) + 1 for m in re.finditer(key, text, re.MULTILINE)]
        if lines:
            listed = " or ".join(map(str, lines[:5]))
            return f", line {listed} or later" if len(lines) > 5 else f", line {listed}"
    return ""
