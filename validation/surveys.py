"""Tables of synthetic heights along crossing tracks, whose truth is known without simulating the radar."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pyproj import Proj

from ipf2.core.table import Floats

CENTRE = -1_000_000.0, 200_000.0  # on EPSG:3031
START = np.datetime64("2015-01-01T00:00:00", "us")
YEAR = np.timedelta64(round(365.25 * 86_400), "s")
_STEP_M, _STEP_S, _HEADING = 300.0, 0.045, np.radians(25)


class Survey(NamedTuple):
    """Synthetic heights. x and y are in metres from `CENTRE`, and `years` count from `START`."""

    x: Floats
    y: Floats
    years: Floats
    ascending: np.ndarray
    number: np.ndarray  # of the pass
    height: Floats

    def columns(self, crs: str = "EPSG:3031", centre: tuple[float, float] = CENTRE) -> dict[str, np.ndarray]:
        longitude, latitude = Proj(crs)(centre[0] + self.x, centre[1] + self.y, inverse=True)
        time = START + (self.years * (YEAR / np.timedelta64(1, "us"))).astype("timedelta64[us]")
        return {
            "time_utc": np.datetime_as_string(time, "ms", "UTC"),
            "latitude_deg": latitude.round(7),
            "longitude_deg": longitude.round(7),
            "height_m": self.height.round(3),
            "ascending": self.ascending.astype(int),
        }


def hills(x: Floats, y: Floats) -> Floats:
    """Return the height of a 0.3° slope with a dome on it."""
    return 1500 + 0.004 * x - 0.003 * y - 2e-8 * (x * x + x * y + y * y)


def survey(
    change: Callable[[Floats], Floats] = np.zeros_like,
    passes: int = 120,
    width_m: float = 20e3,
    years: float = 3.0,
    noise_m: float = 0.1,
    pass_error_m: float = 0.0,
    scatter_m: float = 0.0,
    seed: int = 0,
) -> Survey:
    """Survey a square of `hills` that moves by `change(years)`. Points scatter by `scatter_m` about their track."""
    random, along = np.random.default_rng(seed), np.arange(-0.56 * width_m, 0.56 * width_m, _STEP_M)
    number = np.repeat(np.arange(passes), len(along))
    ascending, along = number % 2 == 0, np.tile(along, passes) + random.uniform(0, _STEP_M, passes)[number]

    # Latitude rises towards −x here.
    x = np.where(ascending, -1, 1) * along * np.cos(_HEADING)
    y = along * np.sin(_HEADING) + width_m * random.uniform(-0.7, 0.7, passes)[number]
    y += scatter_m * random.standard_normal(len(y))
    when = (number + 0.5) * years / passes + along / _STEP_M * _STEP_S / (365.25 * 86_400)

    errors = noise_m * random.standard_normal(len(x)) + pass_error_m * random.standard_normal(passes)[number]
    inside = np.maximum(np.abs(x), np.abs(y)) < width_m / 2
    return Survey(*(each[inside] for each in (x, y, when, ascending, number, hills(x, y) + change(when) + errors)))


def saved(columns: dict[str, np.ndarray], name: str | Path = "points.csv") -> Path:
    with Path(name).open("w") as file:
        file.write(",".join(columns) + "\n")
        for first in range(0, len(next(iter(columns.values()))), 2**18):
            cells = (map(str, column[first : first + 2**18].tolist()) for column in columns.values())
            file.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))
    return Path(name)
