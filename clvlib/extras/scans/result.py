"""The result of `scan`."""

import enum
import json
from collections.abc import Container
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from ...results import Spectrum, storage, summary

if TYPE_CHECKING:
    import xarray


_FIELDS = {"exponents": "vector", "standard_errors": "vector", "final_states": "variable"}
# Each orbit may choose these for itself.
_OWN_SETTINGS = {"scheme", "dt", "rtol", "interval", "function", "duration", "burn_in"}


class Status(enum.IntEnum):
    OK, DOUBTED, ESCAPED, FAILED = range(4)

    @classmethod
    def names(cls, codes: np.ndarray) -> np.ndarray:
        return np.array([status.name.lower() for status in cls])[codes, ...]


class Spectra(NamedTuple):
    """A scan, or a part of it, with a row for each orbit."""

    exponents: np.ndarray
    standard_errors: np.ndarray
    final_states: np.ndarray
    status: np.ndarray
    reasons: dict[Status, tuple[int, str]]  # the first row with each status, and why
    settings: dict[str, Any]  # those that an orbit may choose; None where the orbits differ

    @classmethod
    def empty(cls, count: int, n: int, k: int) -> Self:
        exponents, errors, states = (np.empty((count, size)) for size in (k, k, n))
        return cls(exponents, errors, states, np.zeros(count, np.int8), {}, {})

    @classmethod
    def of_one(cls, spectrum: Spectrum, final_state: np.ndarray) -> Self:
        status = Status.DOUBTED if spectrum.warnings else Status.OK
        return cls(
            exponents=spectrum.exponents[None],
            standard_errors=spectrum.standard_errors[None],
            final_states=final_state[None],
            status=np.array([status]),
            reasons={status: (0, spectrum.warnings[0])} if spectrum.warnings else {},
            settings=spectrum.settings,
        )

    @classmethod
    def of_failure(cls, n: int, k: int, status: Status, reason: str = "") -> Self:
        exponents, errors, states = (np.full((1, size), np.nan) for size in (k, k, n))
        reasons = {status: (0, reason)} if reason else {}
        return cls(exponents, errors, states, np.array([status]), reasons, {})

    def note(self, settings: dict[str, Any]) -> None:
        for name in settings.keys() & _OWN_SETTINGS:
            if self.settings.setdefault(name, settings[name]) != settings[name]:
                self.settings[name] = None

    def place(self, start: int, part: "Spectra") -> None:
        for whole, piece in zip(self[:4], part[:4], strict=True):
            whole[start : start + len(piece)] = piece
        self.note(part.settings)
        for status, (row, reason) in part.reasons.items():
            new = start + row, reason
            self.reasons[status] = min(new, self.reasons.get(status, new))


@dataclass(frozen=True, eq=False, repr=False)
class Scan:
    """The Lyapunov spectra of many orbits.

    In the shapes below, ``...`` is the shape to which the starts and the parameters broadcast.

    Attributes
    ----------
    exponents, standard_errors : ndarray of shape (..., k)
        As in `Spectrum`. They are NaN for an orbit that escaped or failed.
    status : ndarray of str, of shape (...)
        It is "ok", or "doubted" if the orbit had a warning, or "escaped" if it blew up, or "failed"
        for any other error. Call `lyapunov_spectrum` on that orbit to see the reason.
    final_states : ndarray of shape (..., N)
        The last state of each orbit.
    x0 : ndarray
        The starts, as they were given.
    parameters : dict of ndarray
        The values of the parameters, as they were given.
    warnings : tuple of str
        One summary, if any orbit is not "ok".
    settings : dict
        The equations and options. An option that the orbits chose differently is None, except that
        `duration` and `burn_in` are then as they were given.

    Examples
    --------
    >>> import clvlib
    >>> henon = clvlib.systems.henon_map()
    >>> result = clvlib.scan(henon, [0, 0], 100, parameters={"a": [[1.0], [1.2]], "b": [0.1, 0.3]})
    >>> [name for name, values in result.axes()], result.exponents.shape
    (['a', 'b'], (2, 2, 2))
    """

    __module__ = "clvlib"

    exponents: np.ndarray
    standard_errors: np.ndarray
    status: np.ndarray
    final_states: np.ndarray
    x0: np.ndarray
    parameters: dict[str, np.ndarray]
    warnings: tuple[str, ...]
    settings: dict[str, Any]

    def axes(self) -> list[tuple[str, np.ndarray | None]]:
        """Name the axes of the scan.

        Returns
        -------
        list of (str, ndarray or None)
            For each axis, the name and the values of the first input that changes along it alone.
        """
        shape = self.status.shape
        # A function's argument may be called x0 too. It keeps the name, and the variable gives way.
        names = [f"{x}_start" if x in self.parameters else x for x in self.settings["variables"]]
        inputs = [*self.parameters.items(), *zip(names, np.moveaxis(self.x0, -1, 0), strict=True)]
        found: list[Any] = [(f"axis {i}", None) for i in range(len(shape))]
        for name, given in reversed(inputs):
            values = given.reshape((1,) * (len(shape) - given.ndim) + given.shape)
            moving = [i for i in range(len(shape)) if np.ptp(values, axis=i).any()]
            if len(moving) == 1:
                line = np.moveaxis(values, moving[0], -1)[(0,) * (len(shape) - 1)]
                found[moving[0]] = name, line
        return found

    def to_xarray(self) -> "xarray.Dataset":
        """Convert the whole result to an xarray dataset.

        Returns
        -------
        xarray.Dataset
            The arrays. Each axis is named after the input that changes along it.
        """
        import xarray

        starts = _name_of_starts(self.parameters)
        taken = {*_FIELDS, starts, "status", "variable", "vector"}
        coordinates: dict[str, Any] = {
            "variable": self.settings["variables"],
            "vector": np.arange(self.exponents.shape[-1]),
        }
        axes = []
        for i, (name, values) in enumerate(self.axes()):
            is_free = values is not None and name not in taken and not name.startswith("parameter_")
            axes.append(name if is_free and not name.startswith("axis_") else f"axis_{i}")
            taken.add(name)
            if values is not None:
                coordinates[axes[-1]] = values
        arrays: dict[str, Any] = {
            name: ((*axes, last), getattr(self, name)) for name, last in _FIELDS.items()
        }
        arrays["status"] = axes, self.status
        arrays[starts] = _on_its_axes(self.x0, [*axes, "variable"])
        for name, values in self.parameters.items():
            arrays[f"parameter_{name}"] = _on_its_axes(values, axes)
        shapes = {
            "x0": self.x0.shape,
            "parameters": {n: a.shape for n, a in self.parameters.items()},
        }
        attributes = storage.attributes(self) | {"shapes": json.dumps(shapes)}
        return xarray.Dataset(arrays, coordinates, attributes)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF file that `clvlib.load` reads.

        Parameters
        ----------
        path : str or path
            The file. If the writing fails, an older file of that name stays as it was.
        """
        dataset = self.to_xarray()
        codes = np.zeros(self.status.shape, np.int8)  # text would be slow to write, and large
        for status in Status:
            codes[self.status == status.name.lower()] = status
        dataset["status"] = dataset["status"].dims, codes
        dataset.attrs["statuses"] = " ".join(status.name.lower() for status in Status)
        storage.save(dataset, path)

    @classmethod
    def from_dataset(cls, dataset: "xarray.Dataset") -> Self:
        shapes = json.loads(dataset.attrs["shapes"])
        starts = "x0" if "x0" in dataset.data_vars else _name_of_starts(shapes["parameters"])
        return cls(
            **{name: dataset[name].to_numpy() for name in _FIELDS},
            status=Status.names(dataset["status"].to_numpy()),
            x0=dataset[starts].to_numpy().reshape(shapes["x0"]),
            parameters={
                name: dataset[f"parameter_{name}"].to_numpy().reshape(shape)
                for name, shape in shapes["parameters"].items()
            },
            warnings=tuple(json.loads(dataset.attrs["warnings"])),
            settings=json.loads(dataset.attrs["settings"]),
        )

    def __repr__(self) -> str:
        counts = {s.name.lower(): int((self.status == s.name.lower()).sum()) for s in Status}
        lines = {
            "axes": ", ".join(name for name, _ in self.axes()) or "none",
            "status": ", ".join(f"{count} {name}" for name, count in counts.items() if count),
        }
        largest = self.exponents[..., 0][np.isfinite(self.exponents[..., 0])]
        if largest.size:
            lines["first exponent"] = f"from {largest.min():z.4g} to {largest.max():z.4g}"
        size = " x ".join(map(str, self.status.shape or (1,)))
        title = f"Scan of {size} orbits over {self.settings['duration']:g} time units"
        return summary(title, lines, self.settings, self.warnings)


def _name_of_starts(parameters: Container[str]) -> str:
    """In a dataset, where a parameter that is called x0 needs that name for its axis."""
    return "starts" if "x0" in parameters else "x0"


def _on_its_axes(values: np.ndarray, axes: list[str]) -> Any:
    """An input without the axes along which it is broadcast."""
    own = axes[len(axes) - values.ndim :]
    kept = [i for i, size in enumerate(values.shape) if size > 1 or own[i] == "variable"]
    return [own[i] for i in kept], values.reshape([values.shape[i] for i in kept])
