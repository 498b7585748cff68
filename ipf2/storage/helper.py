"""A process that reads files for this one. If a damaged file crashes or hangs its libraries, only it is lost."""

import atexit
import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from ipf2.core.turns import aside
from ipf2.storage.messages import receive, send
from ipf2.storage.resources import PACKAGE

_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_USE_FILE_LOCKING": "FALSE", "PROJ_NETWORK": "OFF"}


class LostError(Exception):
    """The helper died over a request."""


class FaultError(Exception):
    """A library refused a request."""


class Helper:
    """Started when first needed, and again after it is lost. Any thread may ask; they take turns."""

    _running: tuple["subprocess.Popen[bytes]", socket.socket] | None

    def __init__(self, *modules: str) -> None:
        self._modules, self._is_stopped = modules, False
        self._forget()
        atexit.register(self._end)
        os.register_at_fork(after_in_child=self._forget)

    def start(self, *modules: str) -> None:
        """Let it load its libraries, and those of more `modules`, while this process loads its own."""
        with self._lock:
            self._modules = tuple(dict.fromkeys((*self._modules, *modules)))
            self._started()

    def stop(self) -> None:
        """For a signal handler: fail the request that is under way, and all later ones."""
        self._is_stopped = True
        if self._running:
            self._running[0].kill()

    def ask(self, module: str, function: str, processor_s: float, *arguments: Any) -> Any:
        """Call a function of `ipf2.storage.contained`, for at most so much processor time."""
        with aside(), self._lock:
            request, was_used = (module, function, processor_s, arguments), self._was_used
            try:
                return self._exchange(request)
            except LostError as error:
                if not was_used or error.args == ("hung",):
                    raise
            return self._exchange(request)  # an earlier file may have done the harm

    def tell(self, module: str, function: str, *arguments: Any) -> None:
        """As `ask`, for what a helper that is not running has no need of."""
        with self._lock, suppress(LostError, FaultError):
            if self._running:
                self._exchange((module, function, 10, arguments))

    def _exchange(self, request: tuple[Any, ...]) -> Any:
        process, connection = self._started()
        try:
            send(connection, request)
            kind, value = receive(connection)
        except BaseException as error:
            self._end()  # also on Ctrl-C, since its answer would be taken for the next one's
            if isinstance(error, EOFError | ConnectionError):
                raise LostError(
                    "hung" if process.returncode in (-signal.SIGPROF, -signal.SIGALRM) else "crashed"
                ) from None
            raise
        self._was_used = True
        if kind == "value":
            return value
        self._end()  # a library that has met damage may have been left in any state
        if kind == "broken":
            raise RuntimeError(f"the helper process cannot load its libraries: {value}")
        raise MemoryError if kind == "memory" else FaultError(value)

    def _started(self) -> tuple["subprocess.Popen[bytes]", socket.socket]:
        if self._is_stopped:
            raise LostError("was stopped")
        if self._running is None:
            ours, theirs = socket.socketpair()
            ours.settimeout(None)
            paths = os.pathsep.join(
                str(Path(path).absolute()) for path in (*filter(None, sys.path), str(PACKAGE.parent))
            )
            with theirs:
                theirs.settimeout(None)
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "ipf2.storage.contained", str(theirs.fileno()), *self._modules],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                    pass_fds=[theirs.fileno()],
                    cwd="/",
                    env=os.environ | _ENVIRONMENT | {"PYTHONPATH": paths},
                    start_new_session=True,
                )
            self._running = process, ours
        return self._running

    def _end(self) -> None:
        if self._running:
            (process, connection), self._running, self._was_used = self._running, None, False
            connection.close()
            process.kill()
            process.wait()

    def _forget(self) -> None:
        """A child of a fork gets a helper of its own."""
        self._lock, self._was_used = threading.Lock(), False
        self._running = None


# Two, so that reading the next product does not hold up a grid.
FOR_PRODUCTS, FOR_GRIDS = Helper("netcdf_reader"), Helper("netcdf_reader")
