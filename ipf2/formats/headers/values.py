"""The kinds of value in a header, and how each is spelt in ASCII, in XML and in netCDF."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ipf2.core import time
from ipf2.core.time import Scale


def header_text(text: str, width: int) -> str:
    """Printable ASCII without quotes, cut to `width`: nothing in a name can end its line or its field."""
    return re.sub(r'[^ -~]|"', "_", text)[:width].strip()


class Value:
    """A kind of value of fixed `width`. By default all three spellings are the same."""

    width: int
    quoted = False

    def ascii(self, value: Any) -> str:
        raise NotImplementedError

    def parse(self, text: str) -> Any:
        raise NotImplementedError

    def xml(self, value: Any) -> str:
        return self.ascii(value).strip()

    def netcdf(self, value: Any) -> Any:
        return self.xml(value)

    def from_netcdf(self, attribute: Any) -> Any:
        return self.parse(str(attribute))


@dataclass(frozen=True)
class Text(Value):
    width: int
    quoted: bool = True
    xml_words: dict[str, str] = field(default_factory=dict)
    netcdf_words: dict[str, str] = field(default_factory=dict)
    padded: bool = False  # in netCDF too, and with underscores in XML

    def ascii(self, value: str) -> str:
        return header_text(value, self.width).ljust(self.width)

    def parse(self, text: str) -> str:
        meanings = {word: code for code, word in (*self.xml_words.items(), *self.netcdf_words.items())}
        return meanings.get(text.strip().replace(" ", "_"), text.strip(" \t\r\n" + "_" * self.padded))

    def xml(self, value: str) -> str:
        return self.xml_words.get(value, self.ascii(value).strip().ljust(self.width * self.padded, "_"))

    def netcdf(self, value: str) -> str:
        return self.ascii(value) if self.padded else self.netcdf_words.get(value, self.ascii(value).strip())


@dataclass(frozen=True)
class Numeral(Value):
    """A number, as a count of `step` if that is given."""

    width: int
    decimals: int = 0
    step: float = 0.0
    signed: bool = True

    def ascii(self, value: float) -> str:
        number = value / self.step if self.step else value
        text = f"{number:{'+' if self.signed else ''}z0{self.width}.{self.decimals}f}"
        if len(text) == self.width + 1:
            text = text.replace("0.", ".", 1) if text[1:3] == "0." else text
        # Zero is how a header says "not used".
        return text if len(text) == self.width and math.isfinite(number) else self.ascii(0)

    def parse(self, text: str) -> float:
        if not re.fullmatch(r"[+-]?[0-9]*\.?[0-9]+(e[+-]?[0-9]{1,2})?", text.strip()):
            raise ValueError(f"{text!r} is not a number")
        if self.decimals:
            return float(text)
        return int(text) * self.step if self.step else int(text)

    def netcdf(self, value: float) -> Any:
        text = self.ascii(value)
        if self.width == 1:
            return text
        return np.float64(text) if self.decimals else np.int32(int(text) if abs(int(text)) < 2**31 else 0)


@dataclass(frozen=True)
class Time(Value):
    scale: Scale = "UTC"
    iso_in_netcdf: bool = True
    width: int = 27
    quoted: bool = True

    def ascii(self, value: float | None) -> str:
        return " " * self.width if value is None else time.envisat(value, self.scale)

    def parse(self, text: str) -> float | None:
        if text.strip() in ("", "UTC=", "TAI="):
            return None
        moment = time.parse_time(text, self.scale)
        if abs(moment) > 10 * time.LATEST:
            raise ValueError(f"{text!r} is not a time of this mission")
        return moment

    def xml(self, value: float | None) -> str:
        return "" if value is None else f"{self.scale}={time.iso(value, self.scale)}"

    def netcdf(self, value: float | None) -> str:
        return self.xml(value) if self.iso_in_netcdf else self.ascii(value)
