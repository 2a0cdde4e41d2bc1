"""Commands as text that this system's shell reads back."""

import os
import re
import shlex
import subprocess
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    """Join the words of a command, with quotes where they are needed."""
    return " ".join(map(quoted, words))


def quoted(word: str) -> str:
    """Quote a word. Double quotes are used where they are safe, since all shells know them."""
    if shlex.quote(word) == word:
        return word
    if os.name == "nt":  # Its shells take no single quotes, and a backslash is a plain letter.
        escaped = subprocess.list2cmdline([word])
        is_plain = re.fullmatch(r"[\w.:\\/=-]+", word)
        return escaped if is_plain or escaped.startswith('"') else f'"{escaped}"'
    return shlex.quote(word) if re.search(r'["$`\\!%]', word) else f'"{word}"'
