"""Sea-ice thickness against a worked example, its validity by value and season, and the built-in snow."""

from collections.abc import Iterator

import numpy as np

import ipf2
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.warren import warren_snow
from ipf2.chains.second_pass import with_thickness
from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.flags import IceType, SurfaceClass
from ipf2.core.time import parse_time
from ipf2.storage.files import WARREN_SNOW
from validation import data
from validation.figures import Figure

_SOUTH = data.SAR_2016_GRIDS | {"snow": 0.15}


def worked_thickness() -> Iterator[Figure]:
    """Thickness for a radar freeboard of 0.10 m, at the North Pole on 15 March"""
    config = ipf2.load_config("sea-ice")
    echoes = _moved(ipf2.read_l1b(data.SAR_2016), "2016-03-15", 89.999)
    for name, code, expected in (("First-year", IceType.FIRST_YEAR, 1.84), ("Multi-year", IceType.MULTI_YEAR, 2.05)):
        track = ipf2.process(echoes, config, aux={"ice_type": code, "sic": 1})
        floes = track.select(track.surface_class == SurfaceClass.FLOE)
        thickness = with_thickness(floes.replace(freeboard=np.full(len(floes), 0.10)), config).thickness
        yield Figure(f"{name} ice", np.nanmedian(thickness), "m", expected - 0.01, expected + 0.01, digits=3)


def thickness_limits() -> Iterator[Figure]:
    """Validity of the thickness on the pass of 2016, with 0.15 m of snow"""
    echoes = ipf2.read_l1b(data.SAR_2016)
    track = ipf2.process(echoes, "sea-ice", aux=_SOUTH)
    yield Figure("Leads", np.sum(track.surface_class == SurfaceClass.LEAD), "", 47, 57)
    yield Figure("Floes", np.sum(track.surface_class == SurfaceClass.FLOE), "", 600, 620)
    yield Figure("Valid freeboards", track.freeboard_valid.sum(), "", least=520)
    yield Figure("Valid thicknesses", track.thickness_valid.sum(), "")
    yield Figure(
        "Uncertainty of the valid thicknesses, median", np.median(track.valid("thickness").thickness_uncertainty), "m"
    )

    # Floes are moved by up to 3 m either way, so that some exceed each limit.
    shift_m = np.where(track.surface_class == SurfaceClass.FLOE, 3 * np.sin(np.arange(len(track))), 0)
    shifted = echoes.replace(window_delay=echoes.window_delay + 2 * shift_m / SPEED_OF_LIGHT)
    both = [track, ipf2.process(shifted, "sea-ice", aux=_SOUTH)]
    outside = [
        (t.thickness < -0.5) | (t.thickness > 10.5) | (t.ice_freeboard < -0.25) | (t.ice_freeboard > 2.25) for t in both
    ]
    yield Figure(
        "Records outside the limits, before and after shifting the floes by up to 3 m", np.sum(outside), "", 100
    )
    yield Figure(
        "Records outside the limits that have a valid thickness",
        np.sum(np.array(outside) & [t.thickness_valid for t in both]),
        "",
        most=0,
    )

    valid = {}
    for month in range(1, 13):
        moved = ipf2.process(_moved(echoes, f"2016-{month:02}-15", 85.0), "sea-ice", aux=_flat_sea(track))
        valid[month] = moved.freeboard_valid.sum(), moved.thickness_valid.sum()
    melting = sum(sum(valid.pop(month)) for month in range(5, 10))
    yield Figure("Moved to 85°N: valid freeboards and thicknesses from May to September", melting, "", most=0)
    yield Figure(
        "Moved to 85°N: fewest valid thicknesses in any other month", min(n for _, n in valid.values()), "", 100
    )


def winter_snow() -> Iterator[Figure]:
    """The built-in snow depth on multi-year ice"""
    config, esa = ipf2.load_config(), ipf2.load_config("esa")
    for day, path in data.NORTHERN_WINTERS.items():
        with GridLibrary([Auxiliary("sic", path)], config) as library:
            grid = library.series["sic"].grids(library.files["sic"][0])[0]
            is_ice = grid.window(0, 0, grid.y.size, grid.x.size) >= 0.15
            latitude, longitude = (each[is_ice] for each in grid.positions(*map(np.arange, is_ice.shape)))
        time = np.full(is_ice.sum(), parse_time(f"{day}T12:00:00"))
        snow, as_esa = (warren_snow(time, latitude, longitude, each.sea_ice) for each in (config, esa))
        yield Figure(f"{day}: cells with 15 % of ice or more", is_ice.sum(), "", least=10_000)
        yield Figure(f"{day}: ice cells without a depth", np.isnan(snow.depth).sum(), "", most=0)
        yield Figure(f"{day}: ice cells without a depth, with `esa`", np.isnan(as_esa.depth).sum(), "")
        yield Figure(f"{day}: ice cells with a stand-in depth", 100 * snow.is_stand_in.mean(), "%")
        yield Figure(f"{day}: minimum depth", snow.depth.min(), "m", least=0.05)
        yield Figure(f"{day}: maximum depth", snow.depth.max(), "m", most=0.5)

    for radius_deg in (12, 20):
        yield Figure(
            f"W99 minus its adjacent months' mean, on a circle of {radius_deg}° around 85°N 180°, r.m.s.",
            _monthly_inconsistency(radius_deg),
            "cm",
        )


def _monthly_inconsistency(radius_deg: float) -> float:
    """Return the r.m.s. of each month's W99 minus its neighbours' mean, on a circle, from October to April."""
    x, y = radius_deg * np.cos(azimuth := np.radians(np.arange(360))) - 5, radius_deg * np.sin(azimuth)
    fits = np.loadtxt(WARREN_SNOW, delimiter=",", usecols=range(2, 8))[:12] @ [x**0, x, y, x * y, x * x, y * y]
    return np.sqrt(np.mean((np.diff(np.roll(fits, 4, axis=0)[:9], 2, axis=0) / 2) ** 2))


def _moved(echoes: ipf2.Echoes, day: str, latitude: float) -> ipf2.Echoes:
    shift = parse_time(f"{day}T12:00:00") - echoes.time[0]
    return echoes.replace(
        time=echoes.time + shift, block_time=echoes.block_time + shift, nadir_latitude=np.full(len(echoes), latitude)
    )


def _flat_sea(track: ipf2.Track) -> dict[str, float]:
    return {"snow": 0.15, "sic": 1.0, "mss": float(np.nanmedian(track.sea_height))}


STUDIES = (worked_thickness, thickness_limits, winter_snow)
