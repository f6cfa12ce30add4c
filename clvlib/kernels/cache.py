"""The disk cache, which cannot go stale and does not outgrow its limits.

An entry is named after a hash of its key and of all else that shapes machine code. So processes
that race to write it write the same thing. Any process may delete any entry: a reader has then
either read all of it, or makes it again. We write these files ourselves, because numba would load
damaged machine code without noticing.
"""

import contextlib
import hashlib
import os
import re
import sys
import time
from pathlib import Path

import llvmlite
import numba

from ..drafts import replacing
from .private_api import cache_folder

MOST_BYTES = 128 * 2**20  # several times what all the notebooks and tests need
LEAST_BYTES = 32 * 2**10  # that an entry counts as, so that the folder stays quick to list
MOST_IDLE_SECONDS = 30 * 86_400  # an entry that nothing has read for so long is of older source
# Entries, and the drafts that a killed process has left. The folder holds other files too.
_OURS = re.compile(r"(kernel|formulas)_[0-9a-f]{24}|\.[0-9a-f]{32}\.partial")
# Every file that can shape machine code. A test checks that none is missing.
_SOURCES = [f"{folder}/**/*.py" for folder in ("kernels", "integrators", "systems", "extras")]
_SOURCES += ["geometry/stacks.py", "algorithms/center_correction.py"]


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _environment() -> str:
    files = sorted(file for pattern in _SOURCES for file in Path(__file__).parents[1].glob(pattern))
    # macOS leaves files such as ._name.py beside the real ones.
    sources = b"".join(file.read_bytes() for file in files if not file.name.startswith("."))
    return f"{_digest(sources)} {sys.version} {numba.__version__} {llvmlite.__version__}"


_ENVIRONMENT = _environment()  # read on import, so that it describes the code that is running


def cache_name(key: str) -> str:
    """It changes with the key, and with the source that is running."""
    return _digest(f"{key} {_ENVIRONMENT}".encode())[:24]


def read_cache(kind: str, key: str) -> bytes | None:
    """What `write_cache` stored, or None if it is missing or damaged."""
    with contextlib.suppress(OSError, RuntimeError):
        path = cache_folder() / f"{kind}_{cache_name(key)}"
        checksum, _, content = path.read_bytes().partition(b"\n")
        if checksum == _digest(content).encode():
            with contextlib.suppress(OSError):  # a cache that is read-only still serves
                os.utime(path)  # the time of its last use, which many disks do not record
            return content
    return None


def write_cache(kind: str, key: str, content: bytes) -> None:
    """Store the content, if there is anywhere to write."""
    with contextlib.suppress(OSError, RuntimeError):
        path = cache_folder() / f"{kind}_{cache_name(key)}"
        path.parent.mkdir(parents=True, exist_ok=True)
        _make_room(path.parent, len(content))
        with replacing(path) as file:  # another process may be reading
            file.write(_digest(content).encode() + b"\n" + content)


def _make_room(folder: Path, wanted: int) -> None:
    """Delete the entries that have been idle longest, whichever version of the source made them."""
    entries = []
    for name in filter(_OURS.fullmatch, os.listdir(folder)):
        with contextlib.suppress(OSError):  # another process has just deleted it
            status = (folder / name).stat()
            entries.append((status.st_mtime, status.st_size, name))
    total = max(wanted, LEAST_BYTES)
    now = time.time()
    for used, size, name in sorted(entries, reverse=True):
        total += max(size, LEAST_BYTES)
        if total > MOST_BYTES or now - used > MOST_IDLE_SECONDS:
            with contextlib.suppress(OSError):  # Windows deletes no file that is open
                (folder / name).unlink()
