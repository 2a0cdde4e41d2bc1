"""Values as people type them: in specs, flags and files. Text is parsed, never evaluated."""

import ast
import math
import os
import re
import warnings
from collections.abc import Iterator
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

_NUMBER = r"[-+]?(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,2})?"
_FRACTION = re.compile(rf"({_NUMBER}) ?/ ?({_NUMBER})")
_SCALED = re.compile(rf"({_NUMBER}) ?([kKMG])")  # Outside frequencies, m could be milli.
_HERTZ = re.compile(rf"({_NUMBER})\s*([kmg]?)(?:hz)?", re.IGNORECASE)
_DECIBELS = re.compile(rf"({_NUMBER})\s*(?:db(?:m|fs)?)?", re.IGNORECASE)
_POWERS = {"": 0, "k": 3, "m": 6, "g": 9}
_CONSTANTS: dict[str, Any] = {"true": True, "false": False, "none": None, "null": None}
_CONSTANTS |= {"inf": math.inf, "-inf": -math.inf}
# Turns a word processor's curly quotes and minus sign back into ASCII.
_PLAIN = str.maketrans("\u2018\u2019\u201c\u201d\u2212", "''\"\"-")

_STRING = r"""'(?:\\.|[^'\\])*+'|"(?:\\.|[^"\\])*+\""""
_STRING_AS_TYPED = r"""'[^']*+'|"[^"]*+\""""  # A backslash escapes nothing in it.
# Text that may go without quotes: a name, a path, or a number with a unit.
_WORD = re.compile(
    r"(?:[^\W\d]|[~/\\]|\.{1,2}[/\\]|\d[\w-]*[./\\]\D|-?\d[\d.]*(?:[^\W\d]|:))"
    r"[\w .:/\\~@+-]{0,4096}"
)
# What Python writes for a backslash, and for a character that it cannot print.
_CODED = re.compile(r"\\(\\|u[\da-fA-F]{4}|U[\da-fA-F]{8}|x[0189][\da-f]|x7f|xa[0d])")
_PATH_NAME = re.compile(
    r"path|file|dir|folder|checkpoint|weights|model|trace|^out|load|save|^log", re.IGNORECASE
)
_PATH_SIGN = re.compile(
    r"(?<![\\\w])[A-Za-z]:\\|^\.{1,2}\\"  # A drive, or a relative start,
    r"|\\[^\\\n]{0,255}\w\.[A-Za-z]\w{0,7}(?:$|['\":])"  # or a file's extension.
)
_LITERAL_ERRORS = ValueError, SyntaxError, TypeError, OverflowError, RecursionError, MemoryError


class Word(str):
    """Text that was typed without quotes."""


def scalar(text: str) -> Any:
    """Read true, false, none, a fraction or a number with k, M or G. Other text stays as it is.

    >>> scalar("TRUE"), scalar("3/4"), scalar("2.5k"), scalar("kl-ucb")
    (True, 0.75, 2500, 'kl-ucb')
    """
    plain = text.strip().translate(_PLAIN)
    if plain.lower() in _CONSTANTS:
        return _CONSTANTS[plain.lower()]
    if (match := _FRACTION.fullmatch(plain)) and float(match[2]):
        return float(match[1]) / float(match[2])
    if match := _SCALED.fullmatch(plain):
        value = _scaled(match)
        return int(value) if value == int(value) else float(value)
    return text


def as_hertz(value: Any) -> Any:
    """Read ``"433.92M"`` or ``"100 kHz"``, in any letter case. Other values stay as they are."""
    if isinstance(value, str) and (match := _HERTZ.fullmatch(value.strip())):
        return float(_scaled(match))
    return value


def _scaled(match: re.Match[str]) -> Decimal:
    """Multiply a matched number by its suffix k, M or G, with no rounding error."""
    return Decimal(match[1]).scaleb(_POWERS[match[2].lower()])


def as_band(value: Any) -> Any:
    """Split ``"88M:108M"``, as rtl_power writes a range. Other values stay as they are."""
    return value.split(":") if isinstance(value, str) else value


def as_decibels(value: Any) -> Any:
    """Read ``"-80 dBm"``. Other values stay as they are."""
    if isinstance(value, str) and (match := _DECIBELS.fullmatch(value.strip().translate(_PLAIN))):
        return float(match[1])
    return value


def as_path(path: str | PathLike[str]) -> Path:
    """Return the path that a user means. If it exists as typed, it is kept so.

    Otherwise ``~`` becomes the home folder, and backslashes become slashes if that path exists.
    """
    typed = Path(path)
    try:
        if typed.exists():
            return typed
        portable = Path(os.path.expanduser(str(path).replace("\\", "/")))  # noqa: PTH111
        return portable if portable.exists() else Path(os.path.expanduser(path))  # noqa: PTH111
    except OSError:  # The name may be too long. Opening the file will report that.
        return typed


def has_typed_backslashes(text: str, escapes: str, name: str = "") -> bool:
    r"""Whether the backslashes between two quotes separate a Windows path, and are not escapes.

    Args:
        text: What stands between the quotes.
        escapes: The characters that may follow a backslash in an escape.
        name: The name that the text is given to.

    >>> [has_typed_backslashes(t, "nbt") for t in (r"runs\new.json", r"runs\\new.json", r"a\tb")]
    [True, False, False]
    """
    lone = set(re.findall(r"\\(.|$)", _CODED.sub("", text), re.DOTALL)) - set("\\'\"")
    if not lone:
        return False
    return bool(lone - set(escapes) or _PATH_NAME.search(name) or _PATH_SIGN.search(text))


def read_value(text: str, name: str = "") -> Any:
    """Read a Python literal that may hold `scalar`s and bare words, or raise a ValueError.

    Call `refuse_deep` on the text first, since the parser is recursive.

    >>> read_value("[1/4, busy, {ones = 'idle'}]")
    [0.25, 'busy', {'ones': 'idle'}]
    """
    return _parse(text, name, as_arguments=False)


def read_arguments(text: str) -> dict[str, Any]:
    """Read ``key=value, ...`` with values as for `read_value`. Bare words come as `Word`s."""
    return dict(_parse(text, "", as_arguments=True))


def read_python_arguments(text: str) -> dict[str, Any] | None:
    """Read ``key=value, ...`` with Python's own parser, or return None if it cannot.

    That knows rarer literals than `read_arguments`, such as ``set()`` and triple quotes.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            call = ast.parse(f"f({text})", mode="eval").body
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name) and not call.args:
            arguments = {k.arg: ast.literal_eval(k.value) for k in call.keywords if k.arg}
            return arguments if len(arguments) == len(call.keywords) else None
    except _LITERAL_ERRORS:
        pass
    return None


def _parse(text: str, name: str, as_arguments: bool) -> Any:
    attempts = [
        (text, _STRING),
        (text.translate(_PLAIN), _STRING),
        (text, _STRING_AS_TYPED),  # For a path that ends in a backslash.
    ]
    errors = []
    for attempt, string_pattern in attempts:
        try:
            parser = _Parser(attempt, string_pattern, name)
            return parser.pairs("") if as_arguments else parser.whole()
        except ValueError as error:
            errors.append(error)
    raise errors[0]


class _Parser:
    """Recursive descent over strings, brackets, separators and the atoms between them.

    The empty token marks the end of the text. A ``closer`` is the token that ends a list of items:
    a closing bracket, or the empty token at the top level.
    """

    def __init__(self, text: str, string_pattern: str, name: str) -> None:
        self._name = name  # Of the value being read. It helps to recognise a path.
        self._tokens = [*_tokens(text, string_pattern), ""]
        self._at = 0

    def whole(self) -> Any:
        return self._tuple("")

    def pairs(self, closer: str) -> dict[Any, Any]:
        found: dict[Any, Any] = {}
        while not self._takes(closer):
            is_name = self._peek()[:1].isalpha() and self._tokens[self._at + 1] == "="
            key = self._next() if is_name or not closer else _resolve_word(self._value())
            if not (self._takes("=") or (closer and self._takes(":"))):
                raise ValueError(f"{key!s:.40} needs a name before it, as in key=value")
            if not closer and not key.replace("-", "_").isidentifier():
                raise ValueError(f"{key:.40} is no name")
            if isinstance(key, list | dict | set) or (key in found and not closer):
                raise ValueError(f"{key!s:.40} is given twice, or cannot be a key")
            self._name = str(key)
            value = self._value()
            found[key] = _resolve_word(value) if closer else value
            self._end_item(closer)
        return found

    def _value(self) -> Any:
        token = self._next()
        if token == "[":
            return self._items("]")
        if token == "(":
            return self._tuple(")")
        if token == "{":
            is_set = self._peek() not in ("}", "") and self._tokens[self._at + 1] in (",", "}")
            try:
                return set(self._items("}")) if is_set else self.pairs("}")
            except TypeError:
                raise ValueError("a list cannot be a key or be in a set") from None
        if token in ("", *")]},=:"):
            raise ValueError(f"a value is missing before {token or 'the end'}")
        return _string(token, self._name) if token[-1] in "'\"" else _atom(token)

    def _tuple(self, closer: str) -> Any:
        """Read a tuple. As in Python, one item with no comma after it is just that item."""
        items = self._items(closer)
        last = self._at - 2 if closer else self._at - 1  # The token before the closer.
        if len(items) == 1 and self._tokens[last] != ",":
            return items[0]
        return tuple(items)

    def _items(self, closer: str) -> list[Any]:
        items = []
        while not self._takes(closer):
            items.append(_resolve_word(self._value()))
            self._end_item(closer)
        return items

    def _end_item(self, closer: str) -> None:
        if not self._takes(",") and self._peek() != closer:
            raise ValueError(
                f"{self._peek() or 'the end':.40} comes where {closer or 'a comma'} should"
            )

    def _peek(self) -> str:
        return self._tokens[self._at]

    def _next(self) -> str:
        token = self._peek()
        if token:
            self._at += 1
        return token

    def _takes(self, token: str) -> bool:
        """Move past the next token if it is this one, and say whether it was."""
        if is_next := self._peek() == token:
            self._next()
        return is_next


def _tokens(text: str, string: str) -> Iterator[str]:
    plain = r"""[^\s()\[\]{},=:'"]"""
    # A colon separates only in a dict, and so not in a path, a band or file.py:Class.
    colon = r":(?=[\\/])|(?<=\d[kKmMgG]):(?=\d)|(?<=\.py):"
    band = r"(?:(?<==)|(?<== ))\d[\w.]*+:(?=\d)"  # After an equals sign it needs no suffix.
    atom = rf"(?:{band}|{plain}|{colon}| +(?={plain}))++"
    pattern = rf"\s*+(?:((?:[rRbBuU]{{1,2}})?(?:{string})|[()\[\]{{}},=]|{atom}|:)|(\S))"
    for token, stray in re.findall(pattern, text.rstrip(), re.DOTALL):
        if stray:
            raise ValueError(f"a quote, {stray}, is not closed")
        yield token


def _resolve_word(value: Any) -> Any:
    """Turn a `Word` into a number if it is one, and otherwise into plain text."""
    return scalar(str(value)) if isinstance(value, Word) else value


def _string(token: str, name: str) -> Any:
    if token[0] in "'\"" and has_typed_backslashes(token[1:-1], "nrtxN01234567\n", name):
        return token[1:-1]
    return _literal(token)


def _atom(token: str) -> Any:
    if _SCALED.fullmatch(token):  # 5G may be a number or a name.
        return Word(token)
    if (value := scalar(token)) is not token:
        return value
    try:
        return _literal(re.sub(r"^([-+]?)0+(?=\d)", r"\1", token))  # Python refuses 007.
    except ValueError:
        if not _WORD.fullmatch(token):
            raise ValueError(
                f"{token:.40} is no number, fraction or word; put text in quotes"
            ) from None
    return Word(token)


def _literal(text: str) -> Any:
    """Read a Python literal, or raise a ValueError."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Python warns of unknown escapes.
            return ast.literal_eval(text)
    except _LITERAL_ERRORS:
        raise ValueError(f"{text:.40} is no literal") from None
