"""Get the workers of a local cluster ready. This module is light, so that it can run before the long imports."""

import sys
from functools import cache

from ipf2.runtime.fork_server import start_fork_server
from ipf2.runtime.forking import room_for_tasks

_TASKS_EACH = 12  # the threads and helpers of a Dask worker, and again of the client with its scheduler
_LIBRARIES = ("distributed", "pandas", "pyproj", "ipf2.campaign.cluster")  # Dask imports pandas to tell its version


def room_for_workers(wanted: int) -> int:
    """How many of them the system's limit on processes allows."""
    return room_for_tasks((wanted + 1) * _TASKS_EACH) // _TASKS_EACH - 1


@cache
def start_method() -> str:
    """How Dask is to start its workers. A fork server, begun by the first call, loads their libraries only once."""
    is_served = sys.platform == "linux" and room_for_workers(1) > 0 and start_fork_server(*_LIBRARIES)
    return "forkserver" if is_served else "spawn"
