"""Text files as people save them: any common encoding, line ending and delimiter; or gzipped."""

import codecs
import csv
import gzip
import io
import math
import re
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO

from crn_bandit_env.reading.delimited.rows import HEAD_ROWS, RowSource, TextRow

MOST_BYTES = 2 * 2**30
TOO_LARGE = "holds more than 2 GiB once unpacked, which is the limit"
_LONGEST_LINE = 2**24
_BEST_GZIP_RATIO = 1040
_SAMPLED_CHARACTERS = 2**20
has_digit = re.compile(r"\d").search
has_letter = re.compile(r"[^\W\d_]").search
_VALUE = re.compile(r"\d+|true|false|yes|no\b|o(?:n|ff)\b|idle|busy|free|occupied", re.IGNORECASE)

# What programs write where they have no value. Excel turns -inf into #NAME?.
MISSING = re.compile(
    r"|-|n/?a|null|none|#[\w/]+[?!]?|[+-]?(nan(\(\w*\))?|inf(inity)?|1[.,]#\w+)", re.IGNORECASE
)


def encoding_of(head: bytes) -> str:
    """Name the encoding of a file from its first bytes."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(high_bytes) * 0.8 and head.count(0) < len(head) * 0.6:
            return name
    return "utf-8-sig"


def size_of(path: Path) -> int:
    """Return a file's size, or raise a ValueError that says why it cannot be read."""
    try:
        if path.exists() and not path.is_file():
            raise ValueError(f"{path} must be a file, not a folder or a stream")
        path.open("rb").close()
        return path.stat().st_size
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None


class DelimitedFile(RowSource):
    """The rows of a text file."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        size = size_of(path)
        with path.open("rb") as file:
            self._gzipped = file.read(2) == b"\x1f\x8b"
        if self._gzipped and size * _BEST_GZIP_RATIO > MOST_BYTES:
            size = self._unpacked_size()
        if size > MOST_BYTES:
            raise ValueError(f"{path} holds more than 2 GiB of text, which is the limit")
        sample = []
        budget = _SAMPLED_CHARACTERS
        for _, line in islice(self._lines(), HEAD_ROWS):
            sample.append(line[:4096].strip())
            budget -= len(line)
            if budget < 0 and len(sample) > 10:
                break
        self._delimiter = _delimiter_of(sample)
        self._read_head(self)

    def __iter__(self) -> Iterator[TextRow]:
        delimiter = self._delimiter
        padding = f' \t\n"\xa0{delimiter or ""}'
        has_rows = False
        for number, line in self._lines():
            if not line.strip(padding):
                if has_rows and delimiter and delimiter in line:
                    self.padding = self.padding or number
                continue
            has_rows = True
            if '"' in line:
                dialect = {"delimiter": delimiter or " ", "skipinitialspace": delimiter != "\t"}
                try:
                    cells = next(csv.reader([line.rstrip()], **dialect))  # type: ignore[arg-type]
                except csv.Error:  # As one cell, it will be reported as a damaged line.
                    cells = [line[:100]]
            else:
                cells = line.rstrip("\n").split(delimiter)
            yield TextRow(number, cells, line[-1] == "\n")

    def _open(self) -> IO[bytes] | gzip.GzipFile:
        return gzip.open(self.path) if self._gzipped else self.path.open("rb")

    def _unpacked_size(self) -> int:
        size = 0
        with self._open() as file:
            try:
                while size <= MOST_BYTES and (chunk := file.read(2**20)):
                    size += len(chunk)
            except (EOFError, OSError, zlib.error):
                pass  # Reading the lines will meet it again, and say where.
        return size

    def _lines(self) -> Iterator[tuple[int, str]]:
        number = 0
        try:
            with self._open() as file:
                head = file.peek(1024)[:1024]  # type: ignore[union-attr]
                encoding = encoding_of(head)
                if head.startswith(b"PK\x03\x04") or (encoding == "utf-8-sig" and _is_binary(head)):
                    raise ValueError(f"{self.path} is not text; save it as CSV, .npy or .xlsx")
                # Values are ASCII, so it does no harm if a title in a legacy code page is garbled.
                text = io.TextIOWrapper(file, encoding, errors="replace")
                while line := text.readline(_LONGEST_LINE):
                    number += 1
                    if len(line) == _LONGEST_LINE:
                        raise self.error(number, "the line is longer than 16 MiB")
                    line = line.removeprefix("\ufeff")  # From files that were joined.
                    # A # starts a comment, unless it starts an error value of Excel's.
                    if line and (line[0] != "#" or re.match(r"#(N/A|[A-Z/0]+[?!])", line)):
                        yield number, line
        except EOFError:
            self.cut = True
        except (OSError, zlib.error) as error:
            raise self.error(number + 1, f"the file is damaged ({error})") from None


def _is_binary(head: bytes) -> bool:
    """Whether a file is not text. One run of zeros is allowed, since a power cut leaves that."""
    return 0 in head[:8] or (0 in head and len(re.findall(rb"[\0-\x08\x0e-\x1a]+", head)) > 2)


def _delimiter_of(lines: list[str]) -> str | None:
    """Return the delimiter of the lines that hold most of the values; None for spaces."""
    weights = [len(_VALUE.findall(line)) for line in lines]
    for delimiter in "\t;,|":  # Commas come late, since they may be decimal marks.
        weight = sum(w for w, line in zip(weights, lines, strict=True) if delimiter in line)
        if 2 * weight > sum(weights):
            return delimiter
    return None


def number(cell: str) -> float | None:
    """Read a number with a decimal point or comma, and grouped digits. None if it is not one.

    >>> number(" -28,67"), number("88,050,000"), number("1.000.000,5"), number("high")
    (-28.67, 88050000.0, 1000000.5, None)
    """
    try:
        return float(cell)
    except ValueError:
        if len(cell) > 100 or not has_digit(cell):
            return None
        text = re.sub(r"(?<=\d)[\s'](?=\d{3})", "", cell.strip()).replace("\u2212", "-")
    for group, mark in (",", "."), (".", ","):
        g, m = re.escape(group), re.escape(mark)
        if re.fullmatch(rf"-?\d{{1,3}}(({g}\d{{3}}){{2,}}({m}\d*)?|{g}\d{{3}}{m}\d*)", text):
            text = text.replace(group, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def number_or_nan(cell: str) -> float | None:
    """Read a cell as `number` does, but give NaN for a missing value."""
    value = number(cell)
    return math.nan if value is None and MISSING.fullmatch(cell.strip()) else value
