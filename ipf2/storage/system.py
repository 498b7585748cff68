"""This process's quota of processor time, as Linux tells it."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def processor_quota(root: Path = Path("/")) -> float:
    """In cores, as a container sets it; infinite if there is none. That of each parent control group holds too."""
    return min(map(_quota_of, _groups(root)), default=math.inf)


def _groups(root: Path) -> Iterator[Path]:
    """A container may see its own group at the top, under none of the names that lead to it."""
    with suppress(OSError, ValueError):
        for line in os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(name.lstrip("/"))
                yield from (root / "sys/fs/cgroup" / controllers / each for each in (group, *group.parents))


def _quota_of(group: Path) -> float:
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
        with suppress(OSError, ValueError):  # no quota is written as "max" or -1
            allowed_us, period_us = (int(word) for name in names for word in (group / name).read_text().split())
            if allowed_us > 0:
                return allowed_us / period_us
    return math.inf
