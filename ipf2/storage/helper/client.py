"""Start the helper process, send it requests, and restart it when it dies."""

import atexit
import os
import signal
import socket
import struct
import subprocess
import sys
import threading
from contextlib import suppress
from itertools import count
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, Self

from ipf2.core.errors import Ipf2Error
from ipf2.core.process import raise_if_stopped, undisturbed
from ipf2.storage.files import CHANGED, PACKAGE, fill_standard_descriptors, signature
from ipf2.storage.helper.handles import FileReference

_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_USE_FILE_LOCKING": "FALSE", "PROJ_NETWORK": "OFF"}
HUNG, KILLED, CRASHED = "hung", "was killed", "crashed"
_CAUSES_OF_DEATH = {
    **dict.fromkeys((-signal.SIGPROF, -signal.SIGALRM), HUNG),
    **dict.fromkeys((-signal.SIGKILL, -signal.SIGTERM, -signal.SIGHUP), KILLED),
}
_LOADING_CPU_S = 120.0
_MIN_CPU_S = 6.0  # intact files need a hundredth of this
_BYTES_PER_S, _MAX_BYTES = 10e6, 600e6
_file_numbers = count()
NETCDF_LOCK = threading.RLock()  # for calls of the netCDF library outside the helper: it is not thread-safe


class HelperDiedError(Exception):
    """The helper died during a request. The message is `HUNG`, `KILLED` or `CRASHED`."""


class LibraryError(Exception):
    """A library in the helper raised an error."""


class HelperStartError(Ipf2Error):
    """The helper cannot start. No input is to blame."""

    @classmethod
    def because(cls, cause: object) -> "HelperStartError":
        return cls("the helper process that reads netCDF and GeoTIFF", f"it cannot start ({cause})")


class Helper:
    """A helper process, started when first needed and again after it dies. Requests from threads take turns.

    The workers of a job may borrow its helper, which spares each of them loading the libraries.
    """

    def __init__(self, *modules: str) -> None:
        self._modules, self._lock = modules, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._control: socket.socket | None = None  # carries new connections to the helper
        self._connection: Connection | None = None
        self._parent_control: socket.socket | None = None
        self._loaded: set[str] = set()
        self._is_shared = False
        self._last_error_line = ""
        atexit.register(self._end)
        os.register_at_fork(after_in_child=self._reset_after_fork)

    def start(self, *modules: str) -> None:
        """Start the helper early, so that it loads its readers and these `modules` while this process loads its own."""
        with self._lock, suppress(HelperStartError):  # the first request will report it
            self._modules = tuple(dict.fromkeys((*self._modules, *modules)))
            self._control_socket()

    def lend(self) -> None:
        """Prepare for a fork whose child will `borrow` the helper."""
        self.start()
        self._is_shared = self._control is not None

    def borrow(self) -> None:
        """Use the parent's helper for as long as it lives."""
        self._control, self._parent_control = self._parent_control, None
        self._is_shared = self._control is not None

    def end(self) -> None:
        """Stop the helper now, even during a borrower's request."""
        with self._lock:
            self._end()

    def call(self, module: str, function: str, cpu_s: float, *arguments: Any) -> Any:
        """Call a function of a module of `ipf2.storage.helper`, with a limit of `cpu_s` seconds of CPU time.

        If the helper dies, the request is retried: another file, or a lack of memory, may have been the cause.
        """
        with self._lock:
            is_last_try = False
            while True:
                was_shared = self._is_shared
                try:
                    self._load(module)
                    return self._exchange(module, function, cpu_s, arguments)
                except (HelperDiedError, HelperStartError) as error:
                    if was_shared:  # another process's request may have killed it
                        continue
                    if is_last_try or error.args == (HUNG,):
                        raise
                    is_last_try = True

    def call_if_running(self, module: str, function: str, *arguments: Any) -> None:
        """Send a request that only a running helper needs, such as closing a file, and ignore its failure."""
        with self._lock, suppress(HelperDiedError, LibraryError):
            if self._connection:
                self._exchange(module, function, 10, arguments)

    def _load(self, module: str) -> None:
        """Import a reader in a request of its own, so that no file is blamed for a library that cannot be imported."""
        if module not in self._loaded:
            try:
                self._exchange("handles", "load_reader", _LOADING_CPU_S, (module,))
            except LibraryError as error:
                raise HelperStartError.because(error) from None
            except HelperDiedError as error:
                raise HelperStartError.because(self._last_error_line or f"it {error}") from None
            self._loaded.add(module)

    def _exchange(self, *request: Any) -> Any:
        control = self._control_socket()
        try:
            self._connection = self._connection or _connect(control)
            if self._connection.poll():  # the helper has gone, and writing to it would raise SIGPIPE
                raise EOFError
            self._connection.send(request)
            kind, value = self._connection.recv()
        except BaseException as error:
            process, is_dying = self._process, isinstance(error, EOFError | OSError)
            self._end(is_dying)  # on Ctrl-C too, or the next request would get this one's answer
            if is_dying:
                raise HelperDiedError(_CAUSES_OF_DEATH.get(process.returncode if process else 0, CRASHED)) from None
            raise
        if kind == "value":
            return value
        if kind == "refusal":
            raise ValueError(value)
        self._end()  # a library that has failed may have been left in any state
        raise MemoryError if kind == "memory" else LibraryError(value)

    def _control_socket(self) -> socket.socket:
        if self._control is None:
            try:
                with undisturbed():
                    self._process, self._control = _spawn(self._modules)
            except OSError as error:
                raise HelperStartError.because(error.strerror or error) from None
        return self._control

    def _end(self, is_dying: bool = False) -> None:
        with undisturbed():
            process, control, connection = self._process, self._control, self._connection
            self._process = self._control = self._connection = None
            self._loaded, self._is_shared = set(), False
            if process:
                self._last_error_line = _reap(process, is_dying)
            if control:
                control.close()
            if connection:
                connection.close()

    def _reset_after_fork(self) -> None:
        """Drop the parent's helper, which a forked child must not keep alive. The child starts its own."""
        if self._process:
            self._process.returncode = 0  # it is not this process's child
            _close_pipes(self._process)
        if self._connection:
            self._connection.close()
        self._lock, self._parent_control, self._process = threading.Lock(), self._control, None
        self._control = self._connection = None
        self._loaded, self._is_shared = set(), False


def _connect(control: socket.socket) -> Connection:
    """Create a socket pair, and pass one end to the helper (SCM_RIGHTS)."""
    ours, theirs = Pipe()
    with theirs:
        rights = (socket.SOL_SOCKET, socket.SCM_RIGHTS, struct.pack("i", theirs.fileno()))
        control.sendmsg([b"."], [rights], getattr(socket, "MSG_NOSIGNAL", 0))
    return ours


def _spawn(modules: tuple[str, ...]) -> tuple["subprocess.Popen[bytes]", socket.socket]:
    """Return a new helper and its control socket. It exits when its standard input closes, and so with this process."""
    fill_standard_descriptors()
    paths = os.pathsep.join(str(Path(path).absolute()) for path in (*filter(None, sys.path), str(PACKAGE.parent)))
    ours, theirs = socket.socketpair()
    with theirs:
        ours.settimeout(None)
        theirs.settimeout(None)
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ipf2.storage.helper", str(theirs.fileno()), *modules],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            pass_fds=[theirs.fileno()],
            cwd="/",
            env=os.environ | _ENVIRONMENT | {"PYTHONPATH": paths},
            start_new_session=True,
        )
    return process, ours


def _reap(process: "subprocess.Popen[bytes]", is_dying: bool) -> str:
    """End the helper, and return the last line that it printed."""
    with suppress(subprocess.TimeoutExpired):
        process.wait(1.0 if is_dying else 0.0)  # so that its exit code tells what happened
    process.kill()
    process.wait()
    assert process.stderr
    os.set_blocking(process.stderr.fileno(), False)
    printed = (process.stderr.read() or b"").decode(errors="replace").strip()
    _close_pipes(process)
    return printed.rpartition("\n")[2]


def _close_pipes(process: "subprocess.Popen[bytes]") -> None:
    for pipe in filter(None, (process.stdin, process.stderr)):
        pipe.close()


# A job's workers share its helper for grids. Each has its own for products, which take far longer to read.
FOR_PRODUCTS, FOR_GRIDS = Helper("netcdf_reader"), Helper("netcdf_reader")


class IsolatedFile:
    """A file read in the helper process, and closed by its owner. An error, crash or hang raises `ValueError`."""

    format_name, helper = "", FOR_GRIDS

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self._path = path.absolute()
        self._reference = FileReference((os.getpid(), next(_file_numbers)), str(self._path), content)
        self._signature = signature(path)
        size = path.stat().st_size if content is None else len(content)
        self._cpu_s = _MIN_CPU_S + min(size, _MAX_BYTES) / _BYTES_PER_S
        self._is_open, self._fatal_cause = False, ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        if self._is_open:
            self._is_open = False
            self.helper.call_if_running("handles", "close", self._reference._replace(content=None))

    def _call(self, module: str, function: str, *arguments: Any) -> Any:
        self._is_open, cause = True, self._fatal_cause
        try:
            if not cause:
                value = self.helper.call(module, function, self._cpu_s, self._reference, *arguments)
        except LibraryError as error:
            cause = str(error)
        except HelperDiedError as error:
            raise_if_stopped()  # a signal is not the file's fault
            if str(error) == KILLED:
                raise OSError("the process that reads it was killed twice, perhaps for lack of memory") from None
            cause = self._fatal_cause = f"the library that reads it {error}"
        if signature(self._path) != self._signature:
            raise OSError(CHANGED)
        if cause:
            raise ValueError(f"damaged or truncated {self.format_name} ({cause})")
        return value
