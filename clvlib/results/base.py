"""What every result that can be saved has in common."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from . import storage
from .kaplan_yorke import kaplan_yorke_dimension

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    exponents: np.ndarray
    energy_error: float | None
    warnings: tuple[str, ...]
    settings: dict[str, Any]

    def kaplan_yorke_dimension(self) -> float:
        """The Kaplan-Yorke dimension of these exponents.

        A flow's leading exponents count as zero if they are too slightly negative for the run to
        tell. Otherwise noise would decide between 0 and 1 for a limit cycle.
        """
        exponents = self.exponents.copy()
        if self.settings["scheme"] != "map" and exponents.max() < 0:
            exponents[exponents > max(-5 / self.settings["duration"], exponents.min() / 100)] = 0
        return kaplan_yorke_dimension(exponents, len(self.settings["variables"]))

    def to_xarray(self) -> "xarray.Dataset":
        """All of the result, with labelled axes."""
        return storage.to_dataset(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF file that `clvlib.load` reads. A failure leaves an old file as it was."""
        storage.save(self.to_xarray(), path)

    @classmethod
    def from_dataset(cls, dataset: "xarray.Dataset") -> Self:
        return cls(**storage.fields_of(dataset))

    def _summary(self, title: str, lines: dict[str, str]) -> str:
        return summary(title, lines, self.settings, self.energy_error, self.warnings)


def summary(
    title: str,
    lines: dict[str, str],
    settings: dict[str, Any],
    energy_error: float | None,
    warnings: Sequence[str],
) -> str:
    def shown(name: str) -> str:
        value = settings[name]
        return f"{name} varies" if value is None else f"{name} {value:g}"

    is_own = settings.get("system") == "TangentModel"
    steps = shown("rtol" if settings.get("rtol") else "dt")
    if not settings.get("rtol") and (settings["scheme"] != "map" or is_own):
        steps += " (error not controlled)"
    scheme = "its own stepper" if is_own else settings["scheme"] or "scheme varies"
    lines["integration"] = f"{scheme}, {steps}, {shown('interval')}"
    if "function" in settings:
        lines["function"] = settings["function"] or "read for some orbits, and called for others"
    if energy_error is not None:
        lines["energy error"] = f"{energy_error:.1e}"
    rows = [*lines.items(), *(("warning", text) for text in warnings)]
    return "\n".join([title, *(f"  {label:<16}{text}" for label, text in rows)])


def listed(items: Sequence[str]) -> str:
    """The items with commas between them, leaving out the middle of a long list."""
    return ", ".join(items if len(items) <= 8 else [*items[:5], "...", *items[-2:]])
