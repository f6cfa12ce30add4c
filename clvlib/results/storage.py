"""Results as labelled datasets and NetCDF files."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from .drafts import replacing
from .netcdf import is_broken, write_netcdf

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


def save(dataset: "xarray.Dataset", path: str | os.PathLike[str]) -> None:
    with replacing(os.path.expanduser(path), buffering=0) as file:
        write_netcdf(dataset, file)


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
            if is_broken(file):  # before HDF5 sees it, which may not survive a damaged file
                raise ValueError("its checksum does not match")
            file.seek(0)
            with xarray.open_dataset(file, engine="h5netcdf") as dataset:
                version = dataset.attrs.get("clvlib_format")
                if version == FORMAT_VERSION:
                    return kinds[dataset.attrs["result"]].from_dataset(dataset)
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
