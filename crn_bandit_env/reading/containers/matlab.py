"""Converts a MATLAB file to .npz. It runs as a script, since a damaged file can crash SciPy.

Usage: python matlab.py SOURCE TARGET MOST_BYTES. A refusal goes to standard error.
"""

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

Named = Iterator[tuple[str, NDArray[Any]]]

_HEADER_BYTES, _COMPRESSED = 128, 15
_TOO_LARGE = "holds more than 2 GiB once unpacked, which is the limit"


def _unpacked_size(path: Path, most: int) -> int:
    """Add up the elements of a version 5 file, as far as the limit."""
    total = 0
    with path.open("rb") as file:
        order = "<" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        while len(tag := file.read(8)) == 8 and total <= most:
            kind, size = struct.unpack(f"{order}II", tag)
            end, stream = file.tell() + size, zlib.decompressobj()
            while kind == _COMPRESSED and total <= most and file.tell() < end:
                if not (chunk := file.read(min(2**14, end - file.tell()))):
                    break
                total += len(stream.decompress(chunk))
            total += size * (kind != _COMPRESSED)
            file.seek(end)
    return total


def _from_scipy(name: str, value: Any, most: int) -> Named:
    """Yield a variable, or each field of a struct."""
    if hasattr(value, "toarray"):
        if math.prod(value.shape) * value.dtype.itemsize > most:
            sys.exit(_TOO_LARGE)
        value = value.toarray()
    if type(value) is not np.ndarray:  # A table, a function or an object.
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _from_scipy(f"{name}.{field}", value[field].item(), most)
    elif value.dtype.names is None and value.dtype.hasobject:  # A cell array.
        if all(np.size(cell) <= 1 for cell in value.flat):
            cells = [str(np.ravel(cell)[0])[:64] if np.size(cell) else "" for cell in value.flat]
            yield name, np.array(cells).reshape(value.shape)
    elif value.dtype.kind in "biufc":
        yield name, value


def _from_hdf5(group: Any, prefix: str, room: list[int]) -> Named:
    """Yield the arrays of a version 7.3 file, but none that is stored in another file."""
    import h5py

    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        item = group[name]
        if isinstance(item, h5py.Group):
            if prefix.count(".") < 4 and "MATLAB_sparse" not in item.attrs:
                yield from _from_hdf5(item, f"{prefix}{name}.", room)
        elif item.dtype.kind in "biuf" and not (item.external or item.is_virtual):
            room[0] -= item.nbytes
            if room[0] < 0:
                sys.exit(_TOO_LARGE)
            is_other = {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs)
            if not is_other and item.attrs.get("MATLAB_class") != b"char":
                yield prefix + name, item[()].T  # MATLAB stores columns first.


def _arrays(path: Path, most: int) -> dict[str, NDArray[Any]]:
    import scipy.io

    version = scipy.io.matlab.matfile_version(path)[0]
    if version == 2:
        import h5py

        with h5py.File(path, "r") as file:
            return dict(_from_hdf5(file, "", [most]))
    if version == 1 and _unpacked_size(path, most) > most:
        sys.exit(_TOO_LARGE)
    for _, shape, kind in scipy.io.whosmat(path):
        if math.prod(shape) * (8 if kind in ("cell", "struct") else 1) > most:
            sys.exit(_TOO_LARGE)
    variables = scipy.io.loadmat(path, appendmat=False).items()
    return dict(
        found
        for name, value in variables
        if not name.startswith("__")
        for found in _from_scipy(name, value, most)
    )


def main(source: str, target: str, most: str) -> None:
    """Convert, or exit with the reason."""
    if sys.platform == "linux":  # A false size deep inside the file must not exhaust the machine.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (3 * int(most) + 2**30,) * 2)
    warnings.simplefilter("ignore")
    try:
        arrays = _arrays(Path(source), int(most))
    except Exception as error:  # The libraries raise all kinds.
        sys.exit(f"is damaged ({type(error).__name__}: {str(error)[:200]})")
    if not arrays:
        sys.exit("holds no matrix. Of a MATLAB table T, save table2array(T), or use writetable")
    with zipfile.ZipFile(target, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
