"""Replace a file only once its successor is complete."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .errors import InputError

_ACCESS_LIST = "system.posix_acl_access"  # on Linux


class WriteError(InputError, OSError):
    """A file could not be written, and whatever had its name is unchanged."""


@contextmanager
def replacing(path: str | os.PathLike[str], buffering: int = -1) -> Iterator[BinaryIO]:
    """Yield a draft, which takes the name and permissions of `path` if all goes well."""
    target = Path(os.path.realpath(path))  # a link goes on pointing to the file
    draft = target.parent / f".{uuid.uuid4().hex}.partial"
    try:
        if target.exists() and not target.is_file():
            raise OSError("it is a folder or a device, not a file")
        with open(draft, "x+b", buffering) as file:
            _copy_permissions(target, draft)  # first, so that private data is never readable
            yield file
            file.flush()
            os.fsync(file.fileno())  # a network disk may report only now that it is full
        draft.replace(target)
    except OSError as error:
        failure = WriteError(f"cannot write {path}: {error.strerror or error}")
        failure.errno = error.errno
        raise failure from error
    finally:
        with suppress(OSError):
            draft.chmod(0o600)  # Windows deletes no read-only file
        with suppress(OSError):
            draft.unlink()


def _copy_permissions(old: Path, draft: Path) -> None:
    """As far as there is an old file, and as the user and the filesystem are able."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(draft, -1, old.stat().st_gid)
            os.chown(draft, old.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copymode(old, draft)  # not macOS's flags, which could lock the draft
    if hasattr(os, "setxattr"):
        with suppress(OSError):
            os.setxattr(draft, _ACCESS_LIST, os.getxattr(old, _ACCESS_LIST))
