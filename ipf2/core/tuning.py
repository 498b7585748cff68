"""Settings for a process that does nothing but ipf2's work. A program that only imports ipf2 keeps its own."""

import gc
import os
import sys
from contextlib import suppress

_MALLOC_OPTIONS = ((-1, 2**27), (-3, 2**25), (-8, 1))  # M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX
is_own_process = False


def tune_process() -> None:
    global is_own_process
    is_own_process = True
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads that a core count would not cover
    gc.set_threshold(400_000)  # importing makes many objects and no garbage
    if sys.platform == "linux":
        import ctypes

        # glibc gives large blocks back at once, and the next input would have to fault every page in again.
        with suppress(AttributeError):  # another C library
            for option, size in _MALLOC_OPTIONS:
                ctypes.CDLL(None).mallopt(option, size)


def release_memory() -> None:
    """Give back what a large task has freed, before workers are forked that would each come to copy it."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError):  # another C library
            ctypes.CDLL(None).malloc_trim(0)
