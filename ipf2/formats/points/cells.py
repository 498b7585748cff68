"""What the cells of a table mean: numbers, times, and words such as yes and no. A blank one becomes NaN."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.table import Floats
from ipf2.core.time import EPOCH, from_utc_seconds, parse_time, tai_seconds

Cells = NDArray[Any]  # text, as bytes or as objects; or numbers that are parsed already

_BLANKS = ("", "nan", "-nan", "nat", "na", "n/a", "#n/a", "null", "none")
_YEARS = (1970, 2100)
_TIME_ADVICE = "is not a time; write it as 2020-09-30T23:56:00Z, or as a decimal year"
_EPOCH_ADVICE = "is a number with no epoch; if it is seconds since 1970, name the column unix_time"


class CellError(ValueError):
    """`row` counts from 0 among the cells that were given."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def numbers_in(cells: Cells, has_decimal_comma: bool = False) -> Floats:
    def number(text: str) -> float:
        with suppress(ValueError):
            if "_" not in text and not (has_decimal_comma and "." in text):
                return float((text.replace(",", ".") if has_decimal_comma else text).replace("−", "-"))
        raise ValueError("is not a plain number" + ", with a decimal comma as in the latitudes" * has_decimal_comma)

    return cells if cells.dtype == float else _each(number, texts_of(cells))


def words_in(cells: Cells, meanings: Mapping[str, int], otherwise: float | None = None) -> Floats:
    """The number that each word stands for, in any case. Any other word is an error, or else means `otherwise`."""

    def meaning(text: str) -> float:
        if (found := meanings.get(re.sub(r"[.,]0*$", "", text.lower()), otherwise)) is None:
            raise ValueError(f"is none of {', '.join(meanings)}")
        return found

    words, firsts, rows = np.unique(cells, return_index=True, return_inverse=True)
    try:
        return _each(meaning, texts_of(words))[rows]
    except CellError as error:
        raise CellError(int(firsts[error.row]), str(error)) from None


def times_in(cells: Cells) -> Floats:
    """TAI seconds since 2000. A time with no zone is UTC."""
    with suppress(ValueError):
        return _plain_times(cells)
    return _each(_time, texts_of(cells))


def times_of_years(years: Floats) -> Floats:
    """Of decimal years in UTC."""
    whole = np.floor(np.clip(np.nan_to_num(years), *_YEARS)).astype(np.int64) - 1970
    start, end = (_since_epoch((whole + more).astype("datetime64[Y]")) for more in (0, 1))
    return tai_seconds(start + (years - 1970 - whole) * (end - start))


def texts_of(cells: Cells) -> list[str]:
    return [cell.decode("latin-1").strip() if isinstance(cell, bytes) else cell for cell in cells.tolist()]


def _each(meaning: Callable[[str], float], texts: Iterable[str]) -> Floats:
    values: list[float] = []
    try:
        for text in texts:
            values.append(math.nan if text.lower() in _BLANKS else meaning(text))
    except ValueError as error:
        raise CellError(len(values), str(error)) from None
    return np.array(values, float)


def _plain_times(cells: Cells) -> Floats:
    """All at once, if all are ISO dates or times in UTC. NumPy alone would take any number for a year."""
    text = np.strings.strip(cells.astype("S"), b" Z")
    if len(text) and text[0].endswith(b"+00:00"):
        text = np.strings.replace(text, b"+00:00", b"")
    is_date = (np.strings.find(text, b"-") == 4) & (np.strings.rfind(text, b"-") == 7)
    if not is_date.all() or (np.strings.find(text, b"+") >= 0).any() or (np.strings.rfind(text, b" ") > 10).any():
        raise ValueError
    return tai_seconds(_since_epoch(text.astype("datetime64[us]")))


def _since_epoch(moments: NDArray[np.datetime64]) -> Floats:
    return np.asarray((moments - np.datetime64(EPOCH, "us")) / np.timedelta64(1, "s"))


def _time(text: str) -> float:
    plain = text.upper().removesuffix("UTC").removesuffix("GMT").strip()
    if re.fullmatch(r"\d{4}[.,]\d+", plain):
        return float(times_of_years(np.array(float(plain.replace(",", ".")))))
    if re.fullmatch(r"[-+\d.E]+", plain) and not re.fullmatch(r"\d{4}-?\d\d-?\d\d", plain):
        with suppress(ValueError):
            float(plain)
            plain = ""
        raise ValueError(_TIME_ADVICE if plain else _EPOCH_ADVICE)

    with suppress(ValueError):
        moment = datetime.fromisoformat(plain.replace("/", "-"))
        calendar_s = (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH.replace(tzinfo=UTC)).total_seconds()
        return from_utc_seconds(calendar_s)
    with suppress(ValueError):
        return parse_time(plain)  # a leap second, or ESA's ways to write a time
    raise ValueError(_TIME_ADVICE)
