"""Tell the modules that a user has written from those that were installed."""

import functools
import os
from pathlib import Path

_STANDARD_LIBRARY = Path(os.__file__).resolve().parent
_PACKAGE_FOLDERS = {"site-packages", "dist-packages"}


def is_users_own(name: str, file: str) -> bool:
    """Whether the module of this name and file is neither installed nor a part of this library.

    Asking `site` would not do. A cluster puts its packages on PYTHONPATH, and Homebrew and Nix
    reach theirs through links.
    """
    return name.partition(".")[0] != "clvlib" and not _is_installed(Path(file))


@functools.cache
def _is_installed(file: Path) -> bool:
    for path in file, file.resolve():
        if path.is_relative_to(_STANDARD_LIBRARY) or _PACKAGE_FOLDERS & set(path.parts):
            return True
    return any(file.relative_to(top).as_posix() in _put_by_pip(top) for top in file.parents)


@functools.cache
def _put_by_pip(folder: Path) -> set[str]:
    """The files that were installed into a folder, as by `pip install --target`."""
    try:
        records = [path.read_text("utf-8") for path in folder.glob("*.dist-info/RECORD")]
    except (OSError, ValueError):
        return set()
    return {line.partition(",")[0] for record in records for line in record.splitlines()}
