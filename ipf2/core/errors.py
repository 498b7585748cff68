"""The errors that a user can cause. Each prints as one line that names the file and the cause."""

import errno
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches

TOO_LARGE = "it does not fit in the memory that this job may use"


class Ipf2Error(Exception):
    """The base class of every error that a user can cause. It prints as one line.

    Parameters
    ----------
    source
        The file or the option at fault.
    cause
        What is wrong with it.

    Examples
    --------
    >>> print(ipf2.Ipf2Error("a.nc", "the file is empty"))
    a.nc: the file is empty
    """

    def __init__(self, source: object, cause: str) -> None:
        super().__init__(str(source), cause)
        self.source, self.cause = str(source), cause

    def __str__(self) -> str:
        return one_line(f"{self.source}: {self.cause}")


class InputError(Ipf2Error):
    """A product, auxiliary file or job order cannot be used. `source` names it, and `cause` says why.

    Examples
    --------
    >>> try:
    ...     ipf2.read("absent.nc")
    ... except ipf2.InputError as error:
    ...     print(error.source, error.cause, sep=": ")
    absent.nc: no such file
    """


class UnavailableError(InputError):
    """An input is temporarily unavailable: absent, being written, or too large for memory. A retry may succeed."""


class NothingValidError(InputError):
    """An intact product has no valid value of the requested quantity."""


class ConfigError(Ipf2Error):
    """A setting is unknown, of the wrong type or out of range. `source` names its file, and `cause` the key.

    Examples
    --------
    >>> try:
    ...     ipf2.load_config({"sar.noise_bin": 3})
    ... except ipf2.ConfigError as error:
    ...     print(error.source, error.cause, sep=": ")
    settings: unknown key sar.noise_bin; did you mean sar.noise_bins?
    """


class OutputError(Ipf2Error):
    """A product could not be written. `source` names it, and `cause` says why.

    Examples
    --------
    >>> try:
    ...     ipf2.convert("l2.nc", "a.csv", "iodd")
    ... except ipf2.OutputError as error:
    ...     print(error.source, error.cause, sep=": ")
    a.csv: its ending does not suit the format iodd
    """


class Stopped(BaseException):
    """A signal asked the program to end. This is not an `Exception`, so only clean-up code runs as it propagates."""

    def __init__(self, signal: int) -> None:
        super().__init__(signal)
        self.signal = signal


@contextmanager
def blaming(source: object, kind: type[Ipf2Error] = InputError) -> Iterator[None]:
    """Convert an `OSError`, a `MemoryError` or a parser's `ValueError` into an ipf2 error that names `source`."""
    transient = UnavailableError if kind is InputError else kind
    try:
        yield
    except OSError as error:
        error_type = kind if isinstance(error, PermissionError) else transient
        raise error_type(source, error.strerror or str(error)) from error
    except MemoryError as error:
        raise transient(source, TOO_LARGE) from error
    except ValueError as error:
        raise kind(source, str(error)) from error


def is_transient(error: BaseException) -> bool:
    """True if a retry may succeed without any change to the file's content."""
    is_denied = isinstance(error, InputError) and error.cause == os.strerror(errno.EACCES)
    return is_denied or isinstance(error, UnavailableError)


def one_line(text: str) -> str:
    """Escape the characters that would break a log line or control a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def join_names(names: Sequence[str], most: int = 12) -> str:
    """Join the first `most` names on one line, and count the rest."""
    return ", ".join(map(one_line, names[:most])) + (f" and {len(names) - most} more" if len(names) > most else "")


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return "; did you mean …?" with the known word closest to `word`, or "" if none is close."""
    near = get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f"; did you mean {near[0]}?" if near else ""
