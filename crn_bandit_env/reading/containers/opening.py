"""Tells a file's kind from its first bytes, and opens it."""

import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from crn_bandit_env.reading.containers.arrays import open_npy, open_npz
from crn_bandit_env.reading.containers.workbooks import SheetSource
from crn_bandit_env.reading.delimited.rows import RowSource
from crn_bandit_env.reading.delimited.text import MOST_BYTES, TOO_LARGE, DelimitedFile, size_of
from crn_bandit_env.reading.layouts.options import Options


def open_source(path: Path, options: Options) -> RowSource:
    """Return the rows of a text, .npy, .npz, .mat, HDF5 or .xlsx file."""
    size = size_of(path)
    with path.open("rb") as file:
        magic = file.read(128)
    is_zip = magic.startswith(b"PK\x03\x04")
    is_npy = magic.startswith(b"\x93NUMPY")
    is_mat = magic.startswith(b"MATLAB") and magic[126:] in (b"IM", b"MI")
    is_mat |= path.suffix.lower() == ".mat" and 0 in magic[:4]  # Version 4 has no mark.
    is_hdf5 = magic.startswith(b"\x89HDF\r\n")
    if not (is_zip or is_npy or is_mat or is_hdf5):
        _refuse(path, variable=options.variable, sheet=options.sheet)
        return DelimitedFile(path)
    if size > MOST_BYTES + 2**16:
        raise ValueError(f"{path} {TOO_LARGE}")
    try:
        if is_zip:
            return _open_zip(path, options)
        _refuse(path, sheet=options.sheet, variable=options.variable if is_npy else None)
        return open_npy(path) if is_npy else _convert(path, options.variable, size, is_mat)
    except ImportError:
        raise
    except Exception as error:  # On a damaged file, the libraries raise all kinds.
        if isinstance(error, ValueError) and (str(path) in str(error) or "unknown " in str(error)):
            raise ValueError(str(error)) from None
        raise ValueError(f"{path} is damaged ({type(error).__name__}: {error!s:.200})") from None


def _refuse(path: Path, **given: str | None) -> None:
    """Raise a ValueError if any of these options was given: they do not apply to this file."""
    kinds = {"variable": "a .npz or .mat file, or to HDF5", "sheet": "an .xlsx file"}
    for name, value in given.items():
        if value is not None:
            raise ValueError(f"{name} applies only to {kinds[name]}, and {path} is none")


def _open_zip(path: Path, options: Options) -> RowSource:
    if not zipfile.is_zipfile(path):
        raise ValueError(f"{path} is not text, but a zip archive that is cut or damaged")
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
    # The stated sizes can be trusted, since zipfile reads no further than them.
    if sum(member.file_size for member in members) > MOST_BYTES:
        raise ValueError(f"{path} {TOO_LARGE}")
    if any(member.filename.endswith(".npy") for member in members):
        _refuse(path, sheet=options.sheet)
        return open_npz(path, options.variable)
    if any(member.filename == "xl/workbook.xml" for member in members):
        _refuse(path, variable=options.variable)
        return SheetSource(path, options.sheet)
    raise ValueError(f"{path} is not text, .npz or .xlsx; unpack it, or save it as CSV")


def _convert(path: Path, variable: str | None, size: int, is_mat: bool) -> RowSource:
    """Open a MATLAB or HDF5 file through a temporary .npz copy."""
    script = Path(__file__).with_name("matlab.py")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.npz")
        command = [sys.executable, "-P", script, path.resolve(), copy, str(MOST_BYTES)]
        try:
            ran = subprocess.run(command, capture_output=True, timeout=120 + size / 2**20)  # type: ignore[arg-type]
        except subprocess.TimeoutExpired:
            raise ValueError(f"{path} is damaged: reading it does not end") from None
        if ran.returncode:
            reasons = ran.stderr.decode(errors="replace").strip().splitlines()
            is_refusal = ran.returncode == 1 and reasons
            raise ValueError(f"{path} {reasons[-1] if is_refusal else 'is damaged'}")
        return open_npz(path, variable, copy, json.loads(ran.stdout), is_mat)
