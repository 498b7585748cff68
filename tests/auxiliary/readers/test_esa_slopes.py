"""ESA's binary slope model."""

import os
import struct
from pathlib import Path

import numpy as np
import pytest
from pyproj import Geod

import ipf2
from tests.support.grids import models

CELLS, STEP = 41, 5000.0


def on_map(latitude, longitude):
    squared = 0.00669437999014
    meridian = 6_378_137 * (1 - squared) / (1 - squared * np.sin(np.radians(latitude)) ** 2) ** 1.5
    return 2 * meridian * np.sin(np.radians(90 - abs(latitude)) / 2) * np.exp(1j * np.radians(longitude))


def height(place):
    """A bowl, whose slope is a straight line in x and y."""
    return 2e-9 * place.real**2 - 1e-9 * place.real * place.imag


def write_model(places):
    """One model around each place, after headers of 2470 bytes."""
    text, body = 'PRODUCT="CS_TEST_AUX_SLPMSL"\n' + f"NUM_DSD=+{2 * len(places):010}\n", b""
    for number, (latitude, longitude) in enumerate(places, 1):
        corner = on_map(latitude, longitude) - (1 + 1j) * STEP * 20.3
        x, y = np.meshgrid(*(start + STEP * np.arange(CELLS) for start in (corner.real, corner.imag)), indexing="ij")
        header = struct.pack(">hhddhhd", number, 1 if latitude > 0 else 2, corner.real, corner.imag, CELLS, CELLS, STEP)
        falls = -np.stack([4e-9 * x - 1e-9 * y, -1e-9 * x], axis=-1)
        falls[:4] = 9999
        for part, records in ((header, 1), (falls.astype(">f4").tobytes(), CELLS**2)):
            text += (
                f"DS_OFFSET=+{2470 + len(body):020}<bytes>\nDS_SIZE=+{len(part):020}<bytes>\nNUM_DSR=+{records:010}\n"
            )
            body += part
    Path("slopes.DBL").write_bytes(text.ljust(2470).encode() + body)
    return "slopes.DBL"


def test_the_slopes_of_each_model_are_towards_true_east_and_north():
    latitude, longitude = np.array([72.0, -78.0]), np.array([-40.0, 110.0])
    given = models("slope", write_model(list(zip(latitude, longitude, strict=True))))

    def rise(azimuth):
        ends = [Geod(ellps="WGS84").fwd(longitude, latitude, [azimuth] * 2, [metres] * 2) for metres in (50, -50)]
        return np.subtract(*(height(on_map(end[1], end[0])) for end in ends)) / 100

    slopes, number = given.sample("slope", latitude, longitude)
    assert slopes == pytest.approx(rise(90) + 1j * rise(0), abs=1e-7) and number.tolist() == [1, 2]
    assert np.isnan(given.sample("slope", -latitude, longitude).values).all()


def test_a_model_that_is_cut_short_is_refused():
    os.truncate(write_model([(72.0, -40.0)]), 9000)
    with pytest.raises(ipf2.InputError, match="truncated"):
        models("slope", "slopes.DBL")
