"""Python's fork server, which imports libraries once for all the processes that it starts. It imports this first."""

import atexit
import os
import signal
import sys
from contextlib import suppress
from multiprocessing import forkserver, resource_tracker

from ipf2.core.process import tune_process, undisturbed
from ipf2.runtime.forking import die_with

_STARTED_BY = "IPF2_FORK_SERVER_OF"


def start_fork_server(*modules: str) -> bool:
    """Let it import these while this process goes on. False if it cannot start."""
    before = dict(os.environ)
    # It would look for the modules in the working directory, and not where this process does.
    paths = {"PYTHONSAFEPATH": "1", "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    forkserver.set_forkserver_preload([__name__, *modules])
    with undisturbed():
        try:
            resource_tracker.ensure_running()
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # so it and its forks leave Ctrl-C to us
            os.environ.update(paths | {_STARTED_BY: str(os.getpid())})
            forkserver.ensure_running()
        except OSError:  # as when TMPDIR is too long for the name of a socket
            return False
        finally:
            for name in (*paths, _STARTED_BY):
                os.environ.pop(name, None)
            os.environ.update(before)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
    atexit.register(_reap, forkserver._forkserver._forkserver_pid)  # type: ignore[attr-defined]
    return True


def _reap(server: int) -> None:
    """So that `time` and a scheduler count the processor time of its forks."""
    with suppress(OSError):
        os.kill(server, signal.SIGKILL)
        os.waitpid(server, 0)


if parent := os.environ.pop(_STARTED_BY, None):  # only in the server, which else would first finish its imports
    tune_process()  # before any thread has a heap of its own, which glibc would always give back
    die_with(int(parent))
