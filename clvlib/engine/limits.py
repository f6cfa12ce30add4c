"""The cores and the memory that this process may use. On a cluster, that is not the machine's."""

import functools
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from ..errors import InputError
from ..inputs import positive

DEFAULT_BUDGET = 512 * 2**20
ALWAYS_FITS = 1e6  # numbers; asking the system for its free memory would slow down a short call
MEMBERSHIP = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


def memory_budget(memory: Any) -> float:
    """The bytes for working storage, from a number or from text such as "2 GB" or "512MiB"."""
    if memory is None:
        return _default_budget(_free())
    if not isinstance(memory, str):
        return positive("memory", memory)
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d\d?)?) *(?:([kmgt])(i?))?b?", memory.strip().lower())
    if not match:
        raise InputError(f"memory must be a number of bytes, or text like '2 GB', not {memory!r}")
    unit = (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ")
    return positive("memory", float(match[1]) * unit)


def require_memory(numbers: float, remedy: str, what: str = "the result") -> None:
    """Refuse an output of this many doubles, unless it fits beside the working storage."""
    if numbers < ALWAYS_FITS:
        return
    free = _free()
    room = free - _default_budget(free)
    if 8 * numbers > room:
        raise InputError(
            f"{what} would take {8 * numbers / 2**30:.3g} GiB, but only {room / 2**30:.3g} GiB "
            f"is free: {remedy}"
        )


def _free() -> float:
    return min(free_memory(), free_address_space())


def _default_budget(free: float) -> float:
    return min(DEFAULT_BUDGET, free / 4)


def cores() -> int:
    """The cores that this process may run on, or fewer under a CPU quota."""
    process = psutil.Process()
    count = len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count()
    quotas = map(_cpu_quota, _cgroups("cpu"))
    return math.ceil(min([count or 1, *quotas]))


def free_memory() -> float:
    """Bytes that this process and its children can still fill between them."""
    return min([psutil.virtual_memory().available, *map(_free_in_cgroup, _cgroups("memory"))])


def free_address_space() -> float:
    """Bytes that this process can still allocate under `ulimit -v` and `ulimit -d`."""
    free = math.inf
    if psutil.LINUX:  # macOS does not enforce these
        process = psutil.Process()
        for limit, usage in (psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data"):
            allowed, _ = process.rlimit(limit)
            if allowed != psutil.RLIM_INFINITY:
                free = min(free, max(0, allowed - getattr(process.memory_info(), usage)))
    return free


@functools.cache
def _cgroups(controller: str) -> list[Path]:
    """This process's cgroup and all above it, since SLURM limits the job and not the task."""
    folders = []
    with suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controller in controllers.split(","):  # version 1
                root = CGROUPS / controller
            elif not controllers:  # version 2
                root = CGROUPS
            else:
                continue
            own = Path(name.lstrip("/"))
            folders += [root / level for level in (own, *own.parents)]
    return folders


def _cpu_quota(cgroup: Path) -> float:
    words = _words(cgroup / "cpu.max") or (
        _words(cgroup / "cpu.cfs_quota_us") + _words(cgroup / "cpu.cfs_period_us")
    )
    if len(words) != 2 or not words[0].isdigit():  # no quota is "max" or -1
        return math.inf
    return int(words[0]) / int(words[1])


def _free_in_cgroup(cgroup: Path) -> float:
    limit = _words(cgroup / "memory.max") or _words(cgroup / "memory.limit_in_bytes")
    if not limit or not limit[0].isdigit() or int(limit[0]) > 2**62:  # none is "max" or 2**63
        return math.inf
    words = _words(cgroup / "memory.stat")
    usage = dict(zip(words[::2], words[1::2], strict=False))
    # Cached files are left out, because the kernel drops them to make room.
    names = ("anon", "shmem") if "anon" in usage else ("total_rss", "total_shmem")
    return max(0, int(limit[0]) - sum(int(usage.get(name, 0)) for name in names))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
