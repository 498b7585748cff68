"""The main loop of the helper process. It answers one request at a time, from its parent or its parent's workers."""

import fcntl
import os
import resource
import selectors
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from ipf2.storage.helper import handles

_MAX_WAIT_S = 900  # for a disk; a loop in a library is caught far sooner, by its CPU time
_STDIN, _STDERR = 0, 2


def answer(module: str, function: str, cpu_s: float, arguments: tuple[Any, ...]) -> tuple[str, Any]:
    """Run a request, and return the kind of answer and its value. A timer that expires kills the process."""
    try:
        signal.setitimer(signal.ITIMER_PROF, cpu_s)
        signal.alarm(_MAX_WAIT_S)
        return "value", getattr(import_module(f"ipf2.storage.helper.{module}"), function)(*arguments)
    except MemoryError:
        return "memory", None
    except handles.RefusalError as error:
        return "refusal", str(error)
    except Exception as error:
        return "error", str(getattr(error, "strerror", None) or error.__cause__ or error).strip("'\"")
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.alarm(0)


def serve(control: socket.socket) -> None:
    """Accept connections on `control` and answer requests, until the parent has gone or a library has failed."""
    with selectors.PollSelector() as selector:
        selector.register(_STDIN, selectors.EVENT_READ)
        selector.register(control, selectors.EVENT_READ)
        while True:
            for key, _ in selector.select():
                if key.fileobj is control and (descriptors := socket.recv_fds(control, 1, 1)[1]):
                    selector.register(Connection(descriptors[0]), selectors.EVENT_READ)
                    continue
                if not isinstance(connection := key.fileobj, Connection):  # the parent has closed its end
                    return
                try:
                    kind, value = answer(*connection.recv())
                    connection.send((kind, value))
                except (EOFError, OSError):  # a worker has ended, and cannot close its files
                    selector.unregister(connection)
                    connection.close()
                    handles.close_all()
                    continue
                if kind not in ("value", "refusal"):
                    return


def set_up() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for number in (signal.SIGPROF, signal.SIGALRM, signal.SIGIO):
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    os.set_blocking(_STDERR, False)  # nobody reads it until the end

    # When the parent's end of this pipe closes, SIGIO ends this process, even inside a library that hangs.
    fcntl.fcntl(_STDIN, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(_STDIN, fcntl.F_SETFL, os.O_ASYNC)


if __name__ == "__main__":
    set_up()
    for name in sys.argv[2:]:
        with suppress(ImportError):  # the request that needs it will report the error
            handles.load_reader(name)
    serve(socket.socket(fileno=int(sys.argv[1])))
