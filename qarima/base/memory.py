"""Refusing a result that could not be held, before any work is spent on it."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from qarima.base.errors import SettingError

# A request below this is granted without a look at the system.
_SMALL = 1 << 26
# Where the system does not say.
_ASSUMED = 1 << 34
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(needed: int, what: str, advice: str) -> None:
    """Refuse to go on if `what` takes more bytes than the process can get."""
    if needed > _SMALL and needed > (available := available_memory()):
        raise SettingError(f"{what} would take {needed / 1e9:,.1f} GB, and {available / 1e9:,.1f} GB is free. {advice}")


def available_memory() -> int:
    """In bytes: the least of what the machine has free, a container's limit and the process's own."""
    limits = []
    with suppress(OSError, ValueError, AttributeError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError):
        limits += [1024 * int(size) for size in re.findall(r"MemAvailable:\s*(\d+)", Path("/proc/meminfo").read_text())]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(limit)
    return min(limits, default=_ASSUMED)
