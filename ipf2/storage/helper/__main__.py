"""The helper process. It answers one request at a time, from its parent or from that one's workers."""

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

_LONGEST_WAIT_S = 900  # for a disk; a loop in a library is caught far sooner, by the processor time that it uses
_LIFELINE, _ERRORS = 0, 2


def answer(module: str, function: str, processor_s: float, arguments: tuple[Any, ...]) -> tuple[str, Any]:
    """The kind of answer, and its value. A timer that runs out kills the process."""
    try:
        signal.setitimer(signal.ITIMER_PROF, processor_s)
        signal.alarm(_LONGEST_WAIT_S)
        return "value", getattr(import_module(f"ipf2.storage.helper.{module}"), function)(*arguments)
    except MemoryError:
        return "memory", None
    except handles.RefusalError as error:
        return "refusal", str(error)
    except Exception as error:
        return "fault", str(getattr(error, "strerror", None) or error.__cause__ or error).strip("'\"")
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.alarm(0)


def serve(door: socket.socket) -> None:
    """Until the parent has gone, or a library has met damage."""
    with selectors.PollSelector() as selector:
        selector.register(_LIFELINE, selectors.EVENT_READ)
        selector.register(door, selectors.EVENT_READ)
        while True:
            for key, _ in selector.select():
                if key.fileobj is door and (passed := socket.recv_fds(door, 1, 1)[1]):
                    selector.register(Connection(passed[0]), selectors.EVENT_READ)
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
    os.set_blocking(_ERRORS, False)  # nobody reads it until the end

    # When the parent's end closes, SIGIO ends this process, even inside a library that hangs.
    fcntl.fcntl(_LIFELINE, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(_LIFELINE, fcntl.F_SETFL, os.O_ASYNC)


if __name__ == "__main__":
    set_up()
    for name in sys.argv[2:]:
        with suppress(ImportError):  # the request that needs it will tell
            handles.load_reader(name)
    serve(socket.socket(fileno=int(sys.argv[1])))
