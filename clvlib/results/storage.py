"""Results as labelled datasets and NetCDF-4 files.

A file is written with no second copy of its data, and the process survives a write that fails. A
checksum of the whole file, its seal, follows its end, where other readers do not look. The
checkpoint is in a group of its own, which older releases and xarray pass over.
"""

import hashlib
import io
import json
import math
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from ..drafts import replacing
from ..errors import InputError
from .checkpoint import Checkpoint

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
_AXES = {
    "states": ("time", "variable"),
    "vectors": ("time", "variable", "vector"),
    "errors": ("time", "subspace"),
    "exponents": ("vector",),
    "standard_errors": ("vector",),
    "running": ("time", "vector"),
    "growth_rates": ("step", "vector"),
    "multiplicities": ("subspace",),
    "forward_transient": (),
    "backward_transient": (),
    "energy_error": (),
    "period": (),
    "multipliers": ("vector", "part"),  # real and imaginary
    "forward_delta": ("forward_time", "subspace"),
    "backward_delta": ("backward_time", "subspace"),
}
_CHECKPOINT = "checkpoint"  # the name of its group
SLAB = 2**17  # about how many numbers are written at a time, and stored as one chunk
_MARK = b"\nclvlib sha256 "
_SIZE = len(_MARK) + 2 * hashlib.sha256().digest_size
# Where HDF5's superblock states the length of the file, by the version of the superblock.
_LENGTH_OFFSETS = {0: 40, 1: 44, 2: 28, 3: 28}


def to_dataset(result: Any) -> "xarray.Dataset":
    import xarray

    fields = vars(result)
    coordinates = {
        "time": fields["times"],
        "variable": result.settings["variables"],
        "vector": np.arange(len(result.exponents)),
    }
    arrays = {}
    for name, axes in _AXES.items():
        value = fields.get(name)
        if name.endswith("_delta") and value:
            coordinates[axes[0]], value = value.times, value.delta
        if name == "multipliers" and value is not None:
            value = np.column_stack([value.real, value.imag])
        if value is not None:
            arrays[name] = axes, np.asarray(value)
    if "growth_rates" in arrays:
        coordinates["step"] = fields["times"][:-1]  # where each step starts
    return xarray.Dataset(arrays, coordinates, attributes(result))


def attributes(result: Any) -> dict[str, Any]:
    return {
        "clvlib_format": FORMAT_VERSION,
        "result": type(result).__name__,
        # JSON, because an attribute cannot be a bool, None or a dict.
        "equations": json.dumps(result.settings["equations"]),
        "settings": json.dumps(result.settings),
        "warnings": json.dumps(result.warnings),
    }


def fields_of(dataset: "xarray.Dataset") -> dict[str, Any]:
    fields: dict[str, Any] = {"energy_error": None, "times": dataset["time"].to_numpy()}
    for name, axes in _AXES.items():
        if name in dataset:
            value = dataset[name].transpose(*axes).to_numpy()
            fields[name] = value if axes else float(value)
            if name.endswith("_delta"):
                fields[name] = dataset[axes[0]].to_numpy(), value
    if "multipliers" in fields:
        fields["multipliers"] = fields["multipliers"].copy().view(complex)[:, 0]
    if "multiplicities" in fields:
        fields["multiplicities"] = tuple(fields["multiplicities"].tolist())
    fields["settings"] = json.loads(dataset.attrs["settings"])
    fields["warnings"] = tuple(json.loads(dataset.attrs["warnings"]))
    return fields


def save(
    dataset: "xarray.Dataset", path: str | os.PathLike[str], checkpoint: Checkpoint | None = None
) -> None:
    import h5netcdf

    # Without a buffer, a write fails when it is made.
    with replacing(os.path.expanduser(path), buffering=0) as file:
        shield = _Shield(file)
        with _signals_caught_by(shield), h5netcdf.File(shield, "w") as netcdf:
            netcdf.attrs.update(dataset.attrs)
            netcdf.dimensions = dict(dataset.sizes)
            for name, variable in dataset.variables.items():
                _write_variable(netcdf, str(name), variable.dims, variable.to_numpy(), shield)
            if checkpoint:
                _write_checkpoint(netcdf.create_group(_CHECKPOINT), checkpoint, shield)
        shield.raise_failure()
        seal = _seal_for(file, file.seek(0, io.SEEK_END))
        while seal:  # an unbuffered file may take only a part
            seal = seal[file.write(seal) :]


def read(path: str | os.PathLike[str], classes: list[Any]) -> Any:
    """The result in a file, as the one of these classes that the file names."""
    import xarray

    kinds = {kind.__name__: kind for kind in classes}
    try:
        file = Path(path).expanduser().open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    try:
        with file:
            if _is_broken(file):  # before HDF5 sees it, which may not survive a damaged file
                raise ValueError("its checksum does not match")
            file.seek(0)
            with xarray.open_dataset(file, engine="h5netcdf") as dataset:
                version = dataset.attrs.get("clvlib_format")
                if version == FORMAT_VERSION:
                    result = kinds[dataset.attrs["result"]].from_dataset(dataset)
            if version == FORMAT_VERSION:
                checkpoint = _read_checkpoint(file)
                return replace(result, _checkpoint=checkpoint) if checkpoint else result
    except MemoryError as error:
        raise InputError(
            f"{path} does not fit in memory; xarray.open_dataset can read a part of it"
        ) from error
    except (OSError, ValueError, KeyError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is truncated, damaged or not a clvlib result: {error}") from error
    if version is None:
        raise InputError(f"{path} is a NetCDF file, but not a clvlib result")
    raise InputError(
        f"{path} has format {version}, and this clvlib reads {FORMAT_VERSION}: upgrade"
    )


def _write_checkpoint(group: Any, checkpoint: Checkpoint, shield: "_Shield") -> None:
    others = {}
    for name, value in vars(checkpoint).items():
        if isinstance(value, np.ndarray):
            group.dimensions[f"{name}_size"] = value.size
            _write_variable(group, name, (f"{name}_size",), value.ravel(), shield)
            group[name].attrs["shape"] = json.dumps(value.shape)
        else:
            others[name] = value
    group.attrs["fields"] = json.dumps(others)


def _read_checkpoint(file: BinaryIO) -> Checkpoint | None:
    import h5netcdf

    with h5netcdf.File(file, "r") as netcdf:
        if _CHECKPOINT not in netcdf.groups:
            return None
        group = netcdf[_CHECKPOINT]
        fields = json.loads(group.attrs["fields"])
        for name, stored in group.variables.items():
            fields[name] = np.array(stored[...], float).reshape(json.loads(stored.attrs["shape"]))
    return Checkpoint(**fields)


def _write_variable(
    netcdf: Any, name: str, axes: Any, array: np.ndarray, shield: "_Shield"
) -> None:
    import h5py

    if array.dtype.kind in "UO":
        netcdf.create_variable(name, axes, h5py.string_dtype(), array.astype(object))
    elif array.ndim == 0 or array.size == 0:
        netcdf.create_variable(name, axes, data=array)
    else:
        rows = math.ceil(len(array) / math.ceil(array.size / SLAB))
        chunks = rows, *array.shape[1:]
        stored = netcdf.create_variable(name, axes, array.dtype, chunks=chunks, fletcher32=True)
        for start in range(0, len(array), rows):
            stored[start : start + rows] = array[start : start + rows]
            shield.raise_failure()


@contextmanager
def _signals_caught_by(shield: "_Shield") -> Iterator[None]:
    """Ctrl-C inside the shield's methods would reach HDF5 as a failed write, too."""
    handlers: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():  # no other is interrupted
        every = {number: signal.getsignal(number) for number in signal.valid_signals()}
        handlers = {number: handler for number, handler in every.items() if callable(handler)}

    def catching(number: int, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as interruption:
            shield.failure = interruption

    try:
        for number in handlers:
            signal.signal(number, catching)
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is catching:  # a handler may have replaced itself
                signal.signal(number, handler)


class _Shield(io.RawIOBase):
    """Hides a failed write from HDF5, which would crash the process when it closes the file.

    From the first failure on, what HDF5 writes is kept in memory, since it may read that back.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._position = 0
        self.failure: BaseException | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def raise_failure(self) -> None:
        if self.failure:
            raise self.failure

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = self._file.seek(offset, whence) if whence == io.SEEK_END else offset
        return self._position

    def write(self, buffer: Any) -> int:
        data = rest = memoryview(buffer).cast("B")
        try:
            self._file.seek(self._position)
            while rest and not self.failure:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self.failure = self.failure or error
        if self.failure:
            self._unwritten.append((self._position, bytes(data)))
        self._position += len(data)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        target = memoryview(buffer).cast("B")
        start, stop = self._position, self._position + len(target)
        self._file.seek(start)
        target[:] = self._file.read(len(target)).ljust(len(target), b"\0")
        for offset, data in self._unwritten:
            low, high = max(start, offset), min(stop, offset + len(data))
            if low < high:
                target[low - start : high - start] = data[low - offset : high - offset]
        self._position = stop
        return len(target)

    def truncate(self, size: int | None = None) -> int:
        size = self._position if size is None else size
        try:
            self._file.truncate(size)
        except OSError as error:
            self.failure = self.failure or error
        return size


def _is_broken(file: BinaryIO) -> bool:
    """Whether the file differs from what was sealed. One with no seal passes.

    The first release wrote none, and a program that rewrites the file drops it.
    """
    size = file.seek(0, io.SEEK_END)
    file.seek(max(0, size - _SIZE))
    ending = file.read()
    if ending.startswith(_MARK):
        return ending != _seal_for(file, size - _SIZE)
    return size > _stated_length(file)  # what follows the end is a seal, damaged or cut short


def _seal_for(file: BinaryIO, length: int) -> bytes:
    digest = hashlib.sha256()
    file.seek(0)
    while length > 0 and (block := file.read(min(length, 2**20))):
        digest.update(block)
        length -= len(block)
    return _MARK + digest.hexdigest().encode()


def _stated_length(file: BinaryIO) -> int:
    file.seek(0)
    head = file.read(64).ljust(64, b"\0")
    offset = _LENGTH_OFFSETS.get(head[8], 0)
    return int.from_bytes(head[offset : offset + 8], "little")
