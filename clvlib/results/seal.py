"""A checksum of a whole NetCDF-4 file, kept after its end, where other readers do not look."""

import hashlib
import io
from typing import BinaryIO

_MARK = b"\nclvlib sha256 "
_SIZE = len(_MARK) + 2 * hashlib.sha256().digest_size
# Where HDF5's superblock states the length of the file, by the version of the superblock.
_LENGTH_OFFSETS = {0: 40, 1: 44, 2: 28, 3: 28}


def seal(file: BinaryIO) -> None:
    rest = _seal_for(file, file.seek(0, io.SEEK_END))
    while rest:  # an unbuffered file may take only a part
        rest = rest[file.write(rest) :]


def is_broken(file: BinaryIO) -> bool:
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
