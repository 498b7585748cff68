"""Decide when this process may fork, and set up a forked worker.

A fork starts at once, and inherits the job's libraries, auxiliary grids and compiled kernels. But it has only the
thread that forked, so a lock that another thread held is never released.
"""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from traceback import walk_stack

from ipf2.core.process import undisturbed

_PACKAGES_WITH_LOCKS = {"ipf2", "importlib", "llvmlite", "numba", "pyproj"}  # that a worker needs
_PR_SET_PDEATHSIG = 1


def may_fork() -> bool:
    """True in the main thread of a non-daemon Linux process, while no other thread is in a package that we use."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return False
    if threading.current_thread() is not threading.main_thread():
        return False
    others = [frame for thread, frame in sys._current_frames().items() if thread != threading.get_ident()]
    modules = {str(frame.f_globals.get("__name__")) for top in others for frame, _ in walk_stack(top)}
    return not any(module.partition(".")[0] in _PACKAGES_WITH_LOCKS for module in modules)


def room_for_tasks(wanted: int) -> int:
    """Return how many more threads or processes the system allows, up to `wanted`. Its limits count both alike."""
    done, threads = threading.Event(), []
    with undisturbed():
        with suppress(RuntimeError):
            for _ in range(wanted):
                thread = threading.Thread(target=done.wait, daemon=True)
                thread.start()
                threads.append(thread)
        done.set()
        for thread in threads:
            thread.join()
    return len(threads)


def die_with(parent: int) -> None:
    """Have Linux kill this process when its parent ends, even by SIGKILL."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


def reset_inherited_state() -> None:
    """Keep the parent's signal handlers, and the finalisers of its garbage, from running again in this fork."""
    gc.freeze()
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal sends it to the whole group, and the job decides


@contextmanager
def shielding_from_ctrl_c() -> Iterator[None]:
    """Block SIGINT for good in the threads and processes that start here. A terminal sends it to all, and we decide."""
    resource_tracker.ensure_running()  # now, since starting it unblocks the signal
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
