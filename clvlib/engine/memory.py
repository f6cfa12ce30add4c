"""Budgets for working storage, and the refusal of outputs that cannot fit."""

import contextlib
import re
from pathlib import Path
from typing import Any

import psutil

from ..errors import InputError
from ..inputs import positive

DEFAULT_BUDGET = 512 * 2**20
_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def budget(memory: Any) -> float:
    """Bytes, from a number or from text such as "2 GB" or "512MiB"."""
    if not isinstance(memory, str):
        return DEFAULT_BUDGET if memory is None else positive("memory", memory)
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d\d?)?) *(?:([kmgt])(i?))?b?", memory.strip().lower())
    if not match:
        raise InputError(f"memory must be a number of bytes, or text like '2 GB', not {memory!r}")
    unit = (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ")
    return positive("memory", float(match[1]) * unit)


def require_room(numbers: float, remedy: str) -> None:
    """Refuse an output of this many doubles, unless the machine can hold it."""
    if numbers < 1e6:
        return
    room = psutil.virtual_memory().available
    for limit in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            room = min(room, int(Path(limit).read_text()))
    if 8 * numbers > room:
        raise InputError(
            f"the result would take {8 * numbers / 2**30:.3g} GiB, but only {room / 2**30:.3g} GiB "
            f"is free: {remedy}"
        )
