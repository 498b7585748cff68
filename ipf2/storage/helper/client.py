"""Start the helper process, send it requests, and start it again when it is lost."""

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
from ipf2.storage.helper.handles import Ticket

_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "HDF5_USE_FILE_LOCKING": "FALSE", "PROJ_NETWORK": "OFF"}
HUNG, KILLED, CRASHED = "hung", "was killed", "crashed"
_ENDINGS = {
    **dict.fromkeys((-signal.SIGPROF, -signal.SIGALRM), HUNG),
    **dict.fromkeys((-signal.SIGKILL, -signal.SIGTERM, -signal.SIGHUP), KILLED),
}
_LOADING_PROCESSOR_S = 120.0
NETCDF_LOCK = threading.RLock()  # for calls of the netCDF library outside the helper: it is not thread-safe


class LostError(Exception):
    """The helper died over a request. As text it is `HUNG`, `KILLED` or `CRASHED`."""


class FaultError(Exception):
    """A library refused a request."""


class StartError(Ipf2Error):
    """The helper cannot run, which is the fault of no input."""

    @classmethod
    def because(cls, cause: object) -> "StartError":
        return cls("the helper process that reads netCDF and GeoTIFF", f"it cannot start ({cause})")


class Helper:
    """Started when first needed, and again after it is lost. Any thread may ask; they take turns.

    The workers of a job may borrow its helper, which spares each of them loading the libraries.
    """

    def __init__(self, *modules: str) -> None:
        self._modules, self._lock = modules, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._door: socket.socket | None = None  # through which connections are handed to it
        self._connection: Connection | None = None
        self._parents_door: socket.socket | None = None
        self._loaded: set[str] = set()
        self._is_shared = False
        self._last_words = ""
        atexit.register(self._end)
        os.register_at_fork(after_in_child=self._forget)

    def start(self, *modules: str) -> None:
        """Let it load its libraries, and those of more `modules`, while this process loads its own."""
        with self._lock, suppress(StartError):  # the first request will tell
            self._modules = tuple(dict.fromkeys((*self._modules, *modules)))
            self._opened_door()

    def lend(self) -> None:
        """For just before a fork, whose child will `borrow` it."""
        self.start()
        self._is_shared = self._door is not None

    def borrow(self) -> None:
        """Use the parent's helper for as long as that lives."""
        self._door, self._parents_door = self._parents_door, None
        self._is_shared = self._door is not None

    def end(self) -> None:
        """Stop it now, whatever it is doing for a borrower."""
        with self._lock:
            self._end()

    def ask(self, module: str, function: str, processor_s: float, *arguments: Any) -> Any:
        """Call a function of `ipf2.storage.helper`, for at most so much processor time.

        A request that loses the helper is tried again: another file, or a lack of memory, may have done the harm.
        """
        with self._lock:
            is_last_try = False
            while True:
                was_shared = self._is_shared
                try:
                    self._load(module)
                    return self._exchange(module, function, processor_s, arguments)
                except (LostError, StartError) as error:
                    if was_shared:  # it may have died over the request of another
                        continue
                    if is_last_try or error.args == (HUNG,):
                        raise
                    is_last_try = True

    def tell(self, module: str, function: str, *arguments: Any) -> None:
        """As `ask`, for what a helper that is not running has no need of."""
        with self._lock, suppress(LostError, FaultError):
            if self._connection:
                self._exchange(module, function, 10, arguments)

    def _load(self, module: str) -> None:
        """A step of its own, so that no file is blamed for a library that cannot be imported."""
        if module not in self._loaded:
            try:
                self._exchange("handles", "load_reader", _LOADING_PROCESSOR_S, (module,))
            except FaultError as error:
                raise StartError.because(error) from None
            except LostError as error:
                raise StartError.because(self._last_words or f"it {error}") from None
            self._loaded.add(module)

    def _exchange(self, *request: Any) -> Any:
        door = self._opened_door()
        try:
            self._connection = self._connection or _connect(door)
            if self._connection.poll():  # the helper has gone, and writing to it would raise SIGPIPE
                raise EOFError
            self._connection.send(request)
            kind, value = self._connection.recv()
        except BaseException as error:
            process, is_dying = self._process, isinstance(error, EOFError | OSError)
            self._end(is_dying)  # on Ctrl-C too, or the next request would get this one's answer
            if is_dying:
                raise LostError(_ENDINGS.get(process.returncode if process else 0, CRASHED)) from None
            raise
        if kind == "value":
            return value
        if kind == "refusal":
            raise ValueError(value)
        self._end()  # a library that has met damage may have been left in any state
        raise MemoryError if kind == "memory" else FaultError(value)

    def _opened_door(self) -> socket.socket:
        if self._door is None:
            try:
                with undisturbed():
                    self._process, self._door = _spawn(self._modules)
            except OSError as error:
                raise StartError.because(error.strerror or error) from None
        return self._door

    def _end(self, is_dying: bool = False) -> None:
        with undisturbed():
            process, door, connection = self._process, self._door, self._connection
            self._process = self._door = self._connection = None
            self._loaded, self._is_shared = set(), False
            if process:
                self._last_words = _reap(process, is_dying)
            if door:
                door.close()
            if connection:
                connection.close()

    def _forget(self) -> None:
        """A child of a fork gets a helper of its own, and must not keep its parent's alive."""
        if self._process:
            self._process.returncode = 0  # it is not this process's child
            _close_pipes(self._process)
        if self._connection:
            self._connection.close()
        self._lock, self._parents_door, self._process = threading.Lock(), self._door, None
        self._door = self._connection = None
        self._loaded, self._is_shared = set(), False


def _connect(door: socket.socket) -> Connection:
    """Create a socket pair, and pass one end to the helper (SCM_RIGHTS)."""
    ours, theirs = Pipe()
    with theirs:
        rights = (socket.SOL_SOCKET, socket.SCM_RIGHTS, struct.pack("i", theirs.fileno()))
        door.sendmsg([b"."], [rights], getattr(socket, "MSG_NOSIGNAL", 0))
    return ours


def _spawn(modules: tuple[str, ...]) -> tuple["subprocess.Popen[bytes]", socket.socket]:
    """The helper and its door. It ends when its standard input is closed, and so whenever this process does."""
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


# The workers of a job share the one for grids. Each has its own for products, which take far longer to read.
FOR_PRODUCTS, FOR_GRIDS = Helper("netcdf_reader"), Helper("netcdf_reader")


_LEAST_PROCESSOR_S = 6.0  # sound files need a hundredth of this
_BYTES_PER_S, _MOST_BYTES = 10e6, 600e6
_numbers = count()


class ContainedFile:
    """Its owner closes it. Any fault in it, a crash or a hang included, is raised as `ValueError`."""

    format_name, helper = "", FOR_GRIDS

    def __init__(self, path: Path, content: bytes | None = None) -> None:
        self._path = path.absolute()
        self._ticket = Ticket((os.getpid(), next(_numbers)), str(self._path), content)
        self._signature = signature(path)
        size = path.stat().st_size if content is None else len(content)
        self._processor_s = _LEAST_PROCESSOR_S + min(size, _MOST_BYTES) / _BYTES_PER_S
        self._is_open, self._fatal = False, ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *raised: object) -> None:
        if self._is_open:
            self._is_open = False
            self.helper.tell("handles", "close", self._ticket._replace(content=None))

    def _call(self, module: str, function: str, *arguments: Any) -> Any:
        self._is_open, cause = True, self._fatal
        try:
            if not cause:
                value = self.helper.ask(module, function, self._processor_s, self._ticket, *arguments)
        except FaultError as error:
            cause = str(error)
        except LostError as error:
            raise_if_stopped()  # which is no fault of the file
            if str(error) == KILLED:
                raise OSError("the process that reads it was killed twice, perhaps for lack of memory") from None
            cause = self._fatal = f"the library that reads it {error}"
        if signature(self._path) != self._signature:
            raise OSError(CHANGED)
        if cause:
            raise ValueError(f"damaged or truncated {self.format_name} ({cause})")
        return value
