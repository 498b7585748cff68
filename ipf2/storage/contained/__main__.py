"""The helper process. It answers one request at a time, and ends when its socket is closed."""

import resource
import signal
import socket
import sys
from contextlib import suppress
from importlib import import_module
from typing import Any

from ipf2.storage.messages import receive, send

_LONGEST_WAIT_S = 900  # for a disk; a loop in a library is caught far sooner, by the processor time that it uses


def answer(module: str, function: str, processor_s: float, arguments: tuple[Any, ...]) -> tuple[str, Any]:
    """The kind of answer, and its value. A timer that runs out kills the process."""
    try:
        call = getattr(import_module(f"ipf2.storage.contained.{module}"), function)
        signal.setitimer(signal.ITIMER_PROF, processor_s)
        signal.alarm(_LONGEST_WAIT_S)
        return "value", call(*arguments)
    except ImportError as error:
        return "broken", repr(error)
    except MemoryError:
        return "memory", None
    except Exception as error:
        return "fault", str(getattr(error, "strerror", None) or error.__cause__ or error).strip("'\"")
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.alarm(0)


def serve(connection: socket.socket, modules: list[str]) -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for number in (signal.SIGPROF, signal.SIGALRM):
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    for module in modules:
        with suppress(ImportError):
            import_module(f"ipf2.storage.contained.{module}")
    with suppress(EOFError, OSError):
        while True:
            send(connection, answer(*receive(connection)))


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])), sys.argv[2:])
