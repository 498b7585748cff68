"""Whether the L1b's solid Earth tide includes the permanent tide, and tides from a model against the L1b's."""

from collections.abc import Iterator

import numpy as np

import ipf2
from ipf2.core.flags import Applied, Surface, has
from ipf2.core.table import Floats
from validation import data
from validation.figures import Figure, median_absolute

_LOVE_H2 = 0.609
_EARTH_M = 6_378_137.0
_MOON_MASS, _SUN_MASS = 0.0123, 332_946.0  # over the Earth's
_OBLIQUITY = np.radians(23.44)


def _bodies(days: Floats) -> Iterator[tuple[float, Floats, Floats, Floats]]:
    """Yield the Sun's and Moon's mass, distance (m), and ecliptic longitude and latitude (to 0.5°), by J2000 day."""
    sun, moon, node = (np.radians(a + b * days) for a, b in ((357.53, 0.9856), (134.96, 13.06499), (93.27, 13.22935)))
    apart = np.radians(2 * (297.85 + 12.19075 * days))
    yield (
        _SUN_MASS,
        1.496e11 * (1 - 0.0167 * np.cos(sun)),
        np.radians(280.46 + 0.985647 * days + 1.915 * np.sin(sun)),
        0 * days,
    )

    longitude = 218.32 + 13.176396 * days + 6.29 * np.sin(moon) + 1.27 * np.sin(apart - moon) + 0.66 * np.sin(apart)
    distance = 385.0e6 - 20.9e6 * np.cos(moon) - 3.7e6 * np.cos(apart - moon) - 3.0e6 * np.cos(apart)
    yield _MOON_MASS, distance, np.radians(longitude), np.radians(5.13) * np.sin(node)


def total_tide(time: Floats, latitude_deg: Floats, longitude_deg: Floats) -> Floats:
    """Return the solid Earth tide of degree 2 in metres, including its permanent part."""
    days, latitude = time / 86_400 - 0.5, np.radians(latitude_deg)
    turn = np.radians(280.46 + 360.98564737 * days + longitude_deg)
    x, y, z = np.cos(latitude) * np.cos(turn), np.cos(latitude) * np.sin(turn), np.sin(latitude)
    y, z = y * np.cos(_OBLIQUITY) + z * np.sin(_OBLIQUITY), z * np.cos(_OBLIQUITY) - y * np.sin(_OBLIQUITY)
    tide = np.zeros(len(time))
    for mass, distance, east, north in _bodies(days):
        cosine = np.cos(north) * (x * np.cos(east) + y * np.sin(east)) + z * np.sin(north)
        tide += _LOVE_H2 * mass * _EARTH_M**4 / distance**3 * (1.5 * cosine**2 - 0.5)
    return tide


def permanent_tide() -> Iterator[Figure]:
    """The solid Earth tide of seven real L1b minus a computed one: largest mean of a file"""
    total, permanent = [], []
    for echoes in map(ipf2.read_l1b, data.L1B):
        total.append(
            np.nanmean(echoes.solid_tide - total_tide(echoes.time, echoes.nadir_latitude, echoes.nadir_longitude))
        )
        permanent.append(np.mean(0.0603 - 0.1809 * np.sin(np.radians(echoes.nadir_latitude)) ** 2))
    yield Figure("Computed with the permanent tide", 100 * np.abs(total).max(), "cm")
    yield Figure("Computed without the permanent tide", 100 * np.abs(np.add(total, permanent)).max(), "cm", most=2)


def model_tides() -> Iterator[Figure]:
    """Tides from a 1° model minus the L1b's"""
    passes = {"Barents Sea": data.BARENTS, "Bering Sea": data.BERING, "SAR of 2014": data.SAR_2014}
    loads, residuals, without_tide = [], [], 0
    for name, path in (passes | {"SAR of 2016": data.SAR_2016}).items():
        before, after = ipf2.process(path), ipf2.process(path, aux=data.TIDE_MODELS)
        both = has(before.applied & after.applied, Applied.OCEAN_TIDE)
        ocean, load = (after.ocean_tide - before.ocean_tide)[both], (after.load_tide - before.load_tide)[both]
        yield median_absolute(f"Ocean tide, {name}", 100 * ocean, "cm", most=2)
        loads.append(load)
        residuals.append((before.height - after.height)[both] - ocean - load)
        without_tide += np.sum(after.height_valid & (after.surface == Surface.OCEAN) & np.isnan(after.ocean_tide))
    yield median_absolute("Load tide, all four passes", 100 * np.concatenate(loads), "cm", most=0.2)
    largest_mm = np.abs(1000 * np.concatenate(residuals)).max().round(3)
    yield Figure("Largest height change that the tides do not explain", largest_mm, "mm", most=0.001)
    yield Figure("Valid heights at sea that have no tide", without_tide, "", most=0)


STUDIES = (permanent_tide, model_tides)
