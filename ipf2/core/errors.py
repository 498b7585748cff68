"""The errors a user can cause. Each is one line that names the file and the cause."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class Ipf2Error(Exception):
    """A fault in `source` (a file, or an option), explained by `cause`."""

    def __init__(self, source: object, cause: str) -> None:
        super().__init__(str(source), cause)
        self.source, self.cause = str(source), cause

    def __str__(self) -> str:
        return one_line(f"{self.source}: {self.cause}")


class InputError(Ipf2Error):
    """A product, grid or job order that cannot be used."""


class ConfigError(Ipf2Error):
    """A setting that is unknown, mistyped or out of range."""


class OutputError(Ipf2Error):
    """A product that could not be written."""


class Stopped(BaseException):
    """A signal asked the program to end. Not an `Exception`, so that only cleaning up happens on the way out."""

    def __init__(self, signal: int) -> None:
        super().__init__(signal)
        self.signal = signal


@contextmanager
def blaming(source: object, kind: type[Ipf2Error] = InputError) -> Iterator[None]:
    """Turn the system's errors and a parser's `ValueError` into an error that names `source`."""
    try:
        yield
    except OSError as error:
        raise kind(source, error.strerror or str(error)) from error
    except ValueError as error:
        raise kind(source, str(error)) from error


def one_line(text: str) -> str:
    """Escape whatever would break a log line or steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message that offers the known word nearest to `word`, if one is near."""
    near = get_close_matches(word, list(known), n=1, cutoff=0.7)
    return f"; did you mean {near[0]}?" if near else ""
