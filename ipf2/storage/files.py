"""Plain files: reading and writing, the guard on a command's inputs, digests, and the paths of shipped data."""

import glob
import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from json import detect_encoding
from pathlib import Path

PathName = str | os.PathLike[str]

ABSENT = "absent"  # the signature of a file that cannot be reached
CHANGED = "it changed while it was being read"
_LARGE_BYTES = 2**19
_HEX_DIGITS = 48  # with its prefix, this fits the 62 characters of a descriptor's file name
_BLOCK_BYTES = 2**20
_BLOCKS = 64

# The shipped configuration and models are in the package once it is installed, and beside it in a checkout.
PACKAGE = Path(__file__).resolve().parent.parent
_ROOT = PACKAGE if (PACKAGE / "config").is_dir() else PACKAGE.parent

CONFIG_FOLDER = _ROOT / "config"
DEFAULT_CONFIG = CONFIG_FOLDER / "default.yaml"
COASTLINE = _ROOT / "auxdata" / "coastline.npz"
GEOID = _ROOT / "auxdata" / "egm2008_mean_tide_5min.nc"
GEOID_DIGEST = "sha256:8539826a183e3a989b69fbfada7e07362505abdfc18df75d"  # spares every job reading the whole file
WARREN_SNOW = _ROOT / "auxdata" / "warren_1999.csv"


# Reading and writing


def read_bytes(path: Path, max_bytes: int = -1, start: int = 0) -> bytes:
    """Return a file's bytes from `start` on, all of them by default."""
    with path.open("rb") as file:
        file.seek(start)
        return file.read(max_bytes)


def require_file(path: Path) -> None:
    if not path.is_file():
        raise ValueError("not a regular file") if path.exists() else FileNotFoundError("no such file")


def read_text(path: Path, limit_bytes: int, encoding: str | None = None) -> str:
    """Return a file's text, with LF line ends. The default is UTF-8, UTF-16 or UTF-32, as `json` detects it."""
    if path.exists() and not path.is_file():
        raise ValueError("not a regular file")
    note_input(path)
    if len(data := read_bytes(path, limit_bytes + 1)) > limit_bytes:
        raise ValueError(f"larger than the limit of {limit_bytes} bytes")
    try:
        text = data.decode(encoding or detect_encoding(data))
    except LookupError:
        raise ValueError(f"declares the unknown encoding {encoding}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not {error.encoding} text; save the file as UTF-8") from None
    # A DOS editor may end the file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")


def write_bytes(path: Path, parts: Iterable[bytes | memoryview]) -> None:
    """Write `parts` end to end. For a product, `path` must come from `staged`."""
    with path.open("wb") as file:
        for part in parts:
            file.write(part)
            if len(part) >= _LARGE_BYTES:  # the advice makes Linux start writing it to disk
                with suppress(AttributeError, OSError):  # only a hint, which a system may lack or refuse
                    os.posix_fadvise(file.fileno(), file.tell() - len(part), len(part), os.POSIX_FADV_DONTNEED)


def remove(path: Path) -> None:
    path.unlink(missing_ok=True)


def fill_standard_descriptors() -> None:
    """Open /dev/null on any closed standard descriptor, which the next file or socket would otherwise take."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def expand_pattern(pattern: PathName) -> list[Path]:
    """Return the files that a glob pattern matches. A name that exists, or that matches nothing, stands for itself."""
    name = os.fspath(pattern)
    matches = [] if os.path.lexists(name) else sorted(glob.glob(name, recursive=True))  # noqa: PTH207
    return [Path(match) for match in matches or [name]]


# The inputs of the running command, which no output may replace

_inputs: ContextVar[dict[tuple[int, int], Path] | None] = ContextVar("inputs", default=None)


@contextmanager
def guarding_inputs() -> Iterator[None]:
    """Span one command or public function, within which `staged` replaces no file that was noted as an input."""
    token = _inputs.set({} if _inputs.get() is None else _inputs.get())
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path, is_read: bool = True) -> None:
    """Note a file as an input by its inode, whatever path or link leads to it; or forget it, if not `is_read`."""
    if (inputs := _inputs.get()) is None:
        return
    with suppress(OSError, ValueError):
        if is_read:
            inputs[_inode(path)] = path.absolute()
        else:
            inputs.pop(_inode(path), None)


def is_input(path: Path) -> bool:
    with suppress(OSError, KeyError):
        return (_inputs.get() or {})[_inode(path)].samefile(path)  # the inode may have been freed and reused
    return False


def _inode(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


# Signatures, which detect a changed file, and digests, which identify a product's inputs


def signature(path: Path) -> str:
    """Return a file's size, modification time and read permissions, which reveal a change without reading it."""
    try:
        status = path.stat()
    except OSError:
        return ABSENT
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_mode & 0o444:o}"


def fingerprint(path: Path) -> str:
    """Return a stricter `signature`, for use on one machine: a copy that keeps the modification time changes it too."""
    try:
        status = path.stat()
    except OSError:
        return ABSENT
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}:{status.st_ino}"


def digest(content: bytes | memoryview) -> str:
    """Return the leading digits of the SHA-256 of `content`."""
    return format_digest(hashlib.sha256(content).hexdigest())


def format_digest(sha256: str) -> str:
    return "sha256:" + sha256[:_HEX_DIGITS]


def file_digest(path: Path, block_bytes: int = _BLOCK_BYTES) -> str:
    """Return a file's `digest`. Above 64 blocks, hash its size and 64 evenly spread blocks, so a huge DEM is cheap."""
    size = path.stat().st_size
    if size <= _BLOCKS * block_bytes:
        return digest(path.read_bytes())
    sample = hashlib.sha256(str(size).encode())
    with path.open("rb") as file:
        for block in range(_BLOCKS):
            file.seek((size - block_bytes) * block // (_BLOCKS - 1))
            sample.update(file.read(block_bytes))
    return "sampled:" + sample.hexdigest()[:_HEX_DIGITS]
