"""When this process may be forked, and what a fork must do before it works for a job.

A fork starts at once and has all that the job has: its libraries, its grids and its compiled kernels. But it
has only the thread that forked, so a lock that another thread held stays taken.
"""

import ctypes
import gc
import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from traceback import walk_stack

from ipf2.core.process import undisturbed

_WITH_LOCKS_THAT_A_WORKER_NEEDS = {"ipf2", "importlib", "llvmlite", "numba", "pyproj"}
_PR_SET_PDEATHSIG = 1


def may_fork() -> bool:
    """From the main thread of a process that may have children, while no other thread is in a library that we use."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return False
    if threading.current_thread() is not threading.main_thread():
        return False
    others = [frame for thread, frame in sys._current_frames().items() if thread != threading.get_ident()]
    modules = {str(frame.f_globals.get("__name__")) for top in others for frame, _ in walk_stack(top)}
    return not any(module.partition(".")[0] in _WITH_LOCKS_THAT_A_WORKER_NEEDS for module in modules)


def room_for_tasks(wanted: int) -> int:
    """How many more threads or processes the system allows, up to `wanted`. Its limits count both alike."""
    counted, threads = threading.Event(), []
    with undisturbed():
        with suppress(RuntimeError):
            for _ in range(wanted):
                thread = threading.Thread(target=counted.wait, daemon=True)
                thread.start()
                threads.append(thread)
        counted.set()
        for thread in threads:
            thread.join()
    return len(threads)


def die_with(parent: int) -> None:
    """Have Linux kill this process when its parent ends, even by SIGKILL."""
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    if os.getppid() != parent:
        os._exit(1)


def leave_the_program_behind() -> None:
    """Neither the program's signal handlers nor the finalisers of its garbage may run a second time here."""
    gc.freeze()
    for number in signal.valid_signals():
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # a terminal sends it to all, and the job decides
