"""What the results for one orbit share: their exponents, their settings and their files."""

from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

from ..inputs import Floats
from . import storage
from .checkpoint import Checkpoint
from .dimension import kaplan_yorke_dimension
from .history import History

if TYPE_CHECKING:
    import xarray

E_FOLDS = 5  # over a whole run, a flow's zero exponent comes out negative by less than this
FACTOR = 100  # and it is smaller than the last exponent by at least this factor


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    exponents: Floats
    energy_error: float | None
    warnings: tuple[str, ...]
    settings: dict[str, Any]
    _checkpoint: Checkpoint | None = field(default=None, kw_only=True)

    def kaplan_yorke_dimension(self) -> float:
        """Compute the Kaplan-Yorke dimension of these exponents.

        A flow's largest exponents count as zero if they are too slightly negative for the run to
        tell. Otherwise noise would decide between 0 and 1 for a limit cycle.

        Returns
        -------
        float
            The dimension.
        """
        exponents = self.exponents.copy()
        if self.settings["scheme"] != "map" and exponents.max() < 0:
            least = max(-E_FOLDS / self.settings["duration"], exponents.min() / FACTOR)
            exponents[exponents > least] = 0
        return kaplan_yorke_dimension(exponents, len(self.settings["variables"]))

    def to_xarray(self) -> "xarray.Dataset":
        """Convert the whole result to an xarray dataset.

        Returns
        -------
        xarray.Dataset
            The arrays with labelled axes, and the settings as attributes.
        """
        return storage.to_dataset(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a NetCDF file that `clvlib.load` reads, and from which the run can go on.

        Parameters
        ----------
        path : str or path
            The file. If the writing fails, an older file of that name stays as it was.
        """
        storage.save(self.to_xarray(), path, self._checkpoint)

    @classmethod
    def from_dataset(cls, dataset: "xarray.Dataset") -> Self:
        fields = storage.fields_of(dataset)
        for name in fields.keys() & {"forward_delta", "backward_delta"}:
            fields[name] = History(*fields[name])
        return cls(**fields)
