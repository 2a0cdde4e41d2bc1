"""Converts a MATLAB or HDF5 file to .npz, in its own process: a damaged file can crash SciPy.

Usage: python matlab.py SOURCE TARGET MOST_BYTES. The name and the kind of each variable that was
skipped go to standard output, as JSON. A refusal goes to standard error.
"""

import contextlib
import json
import math
import struct
import sys
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Each variable's name, with its array, or with its kind if it is skipped.
Named = Iterator[tuple[str, NDArray[Any] | str]]

_HEADER_BYTES = 128
_COMPRESSED = 15  # The type code of a compressed element.
_DEEPEST_GROUP = 4
_TOO_LARGE = "holds more than 2 GiB once unpacked, which is the limit"


def _unpacked_size(path: Path, most: int) -> int:
    """Add up the unpacked bytes of a version 5 file. Stop counting once they pass ``most``."""
    total = 0
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        while len(tag := file.read(8)) == 8 and total <= most:
            kind, size = struct.unpack(f"{order}II", tag)
            end = file.tell() + size
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                while total <= most and (chunk := file.read(min(2**14, end - file.tell()))):
                    total += len(stream.decompress(chunk))
            else:
                total += size
            file.seek(end)
    return total


def _from_scipy(name: str, value: Any, most: int) -> Named:
    """Yield a variable, or each field of a struct."""
    if hasattr(value, "toarray"):
        if math.prod(value.shape) * value.dtype.itemsize > most:
            sys.exit(_TOO_LARGE)
        value = value.toarray()
    fields = value.dtype.names or ()
    if type(value) is not np.ndarray:
        if "s2" in fields:  # SciPy keeps an object's name in s0, and its class in s2.
            yield value["s0"].item().decode() or name, value["s2"].item().decode()
        else:
            yield name, "object"
    elif fields and value.size == 1:
        for field in fields:
            yield from _from_scipy(f"{name}.{field}", value[field].item(), most)
    elif fields:
        yield name, "struct array"
    elif not value.dtype.hasobject:
        yield name, value if value.dtype.kind in "biufc" else "char"
    elif all(np.size(cell) <= 1 for cell in value.flat):
        cells = [str(np.ravel(cell)[0])[:64] if np.size(cell) else "" for cell in value.flat]
        yield name, np.array(cells).reshape(value.shape)
    else:
        yield name, "cell"


def _from_old_mat(path: Path, most: int) -> Named:
    """Yield the variables of a MATLAB file before version 7.3."""
    import scipy.io
    from scipy.io.matlab._mio5 import varmats_from_mat  # SciPy 1.13 has it only there.

    if scipy.io.matlab.matfile_version(path)[0] == 1 and _unpacked_size(path, most) > most:
        sys.exit(_TOO_LARGE)
    with contextlib.suppress(TypeError):  # whosmat cannot list a string, a datetime or a table.
        for _, shape, kind in scipy.io.whosmat(path):
            if math.prod(shape) * (8 if kind in ("cell", "struct") else 1) > most:
                sys.exit(_TOO_LARGE)
    variables = scipy.io.loadmat(path, appendmat=False)
    if "None" in variables:  # loadmat calls every object "None", and so keeps only the last.
        del variables["None"]
        with path.open("rb") as file:
            for name, alone in varmats_from_mat(file):
                if name == "None":
                    value = scipy.io.loadmat(alone)[name]  # type: ignore[arg-type]
                    yield from _from_scipy(name, value, most)
    for name, value in variables.items():
        if not name.startswith("__"):
            yield from _from_scipy(name, value, most)


class _Hdf5:
    """Reads an HDF5 file, such as one of MATLAB 7.3. It follows no link into another file."""

    def __init__(self, most: int, is_matlab: bool) -> None:
        self._bytes_left = most
        self._is_matlab = is_matlab

    def variables(self, group: Any, parents: tuple[str, ...] = ()) -> Named:
        """Yield the variables of a group, and of the groups in it."""
        import h5py

        for key in group:
            if self._is_matlab and key.startswith("#"):  # The contents of cells and objects.
                continue
            name = ("." if self._is_matlab else "/").join([*parents, key])
            if not isinstance(group.get(key, getlink=True), h5py.HardLink):
                yield name, "link"
            elif isinstance(item := group[key], h5py.Dataset):
                if item.size and "MATLAB_empty" not in item.attrs:
                    yield name, self._dense(item)
            elif "MATLAB_sparse" in item.attrs:
                yield name, self._sparse(item)
            elif isinstance(item, h5py.Group) and len(parents) < _DEEPEST_GROUP:
                yield from self.variables(item, (*parents, key))
            else:
                yield name, "group"

    def _dense(self, item: Any) -> NDArray[Any] | str:
        if item.external or item.is_virtual:
            return "link"
        if self._is_matlab:
            kind = np.asarray(item.attrs.get("MATLAB_class", "cell"), str).item()
            if kind == "char" or "MATLAB_object_decode" in item.attrs or item.dtype.hasobject:
                return str(kind)
        elif item.dtype.hasobject:
            return "string" if item.ndim < 2 else "table of text"
        if item.dtype.names == ("real", "imag"):
            return "complex"
        self._spend(item.nbytes)
        array = np.asarray(item[()])
        return array.T if self._is_matlab else array  # MATLAB stores columns first.

    def _sparse(self, group: Any) -> NDArray[Any] | str:
        import scipy.sparse

        parts = dict(self.variables(group))
        values, rows, starts = (parts.get(key, np.zeros(0, int)) for key in ("data", "ir", "jc"))
        if isinstance(values, str):
            return values
        shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
        self._spend(math.prod(shape) * values.itemsize)
        matrix = scipy.sparse.csc_array((values, np.asarray(rows), np.asarray(starts)), shape)
        matrix.check_format()
        return np.asarray(matrix.toarray())

    def _spend(self, n_bytes: int) -> None:
        self._bytes_left -= n_bytes
        if self._bytes_left < 0:
            sys.exit(_TOO_LARGE)


def _variables(path: Path, most: int) -> dict[str, NDArray[Any] | str]:
    import h5py

    if not h5py.is_hdf5(path):
        return dict(_from_old_mat(path, most))
    with path.open("rb") as start, h5py.File(path, "r") as file:
        return dict(_Hdf5(most, is_matlab=start.read(6) == b"MATLAB").variables(file))


def main(source: str, target: str, most: str) -> None:
    """Convert, or exit with the reason."""
    if sys.platform == "linux":  # A false size deep inside the file must not exhaust the machine.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (3 * int(most) + 2**30,) * 2)
    warnings.simplefilter("ignore")
    try:
        variables = _variables(Path(source), int(most))
    except Exception as error:  # The libraries raise all kinds.
        sys.exit(f"is damaged ({type(error).__name__}: {str(error)[:200]})")
    skipped = {}
    with zipfile.ZipFile(target, "w") as archive:
        for name, value in variables.items():
            if isinstance(value, str):
                skipped[name] = value
                continue
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, value, allow_pickle=False)
    print(json.dumps(skipped))


if __name__ == "__main__":
    main(*sys.argv[1:])
