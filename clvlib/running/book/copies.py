"""Copy the shipped notebooks out of the package, for a reader to work in."""

import shutil
from pathlib import Path

from clvlib.running.files import copy_file, visible
from clvlib.running.notebooks import SHIPPED


def copy_notebooks(destination: Path) -> list[Path]:
    """Copy the shipped notebooks, replacing nothing. Return the files that were found edited."""
    source, edited = SHIPPED / "notebooks", []
    for pattern in ("*.py", "*.ipynb", "sweeps/*.*"):
        for path in visible(source, pattern):
            target = destination / path.relative_to(source)
            if not (target.exists() or target.is_symlink()):
                copy_file(path, target)
                _backdate_behind_partner(target)
            elif target.read_bytes() != path.read_bytes():
                edited.append(target)
    return edited


def _backdate_behind_partner(path: Path) -> None:
    """jupytext trusts the newer half of a pair, so a fresh copy must not outrank an edited half."""
    partner = path.with_suffix(".py" if path.suffix == ".ipynb" else ".ipynb")
    if partner.exists():
        shutil.copystat(partner, path)
