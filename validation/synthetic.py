"""Synthetic elevation change at the positions and times of real passes, and synthetic sea ice on simulated tracks."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from pyproj import Proj

import ipf2
from ipf2.core.table import Floats
from ipf2.core.time import DAY_S, parse_time
from ipf2.simulate.orbit import SimulatedOrbit
from validation.data import NORTHERN_ICE, SAR_2016, lake_points
from validation.figures import Figure
from validation.surveys import START, YEAR

LAKES = {"conway": "Conway", "mac1": "Mac1"}
_MAP = Proj("EPSG:3031")
_NOISE_M, _PASS_ERROR_M = 0.3, 0.05


class Sampling(NamedTuple):
    """The real times and positions around a lake. x and y are in metres from its middle, and years from 2015."""

    table: pd.DataFrame
    x: Floats
    y: Floats
    years: Floats
    number: np.ndarray  # of the pass
    middle: Floats

    def with_heights(self, change: Floats, seed: int = 0, noise_m: float = _NOISE_M) -> pd.DataFrame:
        random = np.random.default_rng(seed)
        errors = random.normal(0, noise_m, len(change)) + random.normal(0, _PASS_ERROR_M, len(change))[self.number]
        return self.table.assign(height_m=100 + 0.003 * self.x + change + errors)

    def region(self) -> tuple[Any, Floats, Floats]:
        """Return the outline of the heights without their rim, in degrees, and the x and y of points that fill it."""
        hull = shapely.multipoints(np.c_[self.x, self.y][::20]).convex_hull.buffer(-2000)
        x, y = np.meshgrid(*(np.arange(low, high, 100) for low, high in np.reshape(hull.bounds, (2, 2)).T))
        inside = shapely.contains_xy(hull, x, y)
        outline = shapely.transform(hull.segmentize(500), lambda at: np.c_[_MAP(*(at + self.middle).T, inverse=True)])
        return outline, x[inside], y[inside]


@cache
def sampling(lake: str) -> Sampling:
    table = pd.DataFrame(lake_points(lake))[["time_utc", "latitude_deg", "longitude_deg", "ascending"]]
    table["time_utc"] = table["time_utc"].str.rstrip("Z").to_numpy("datetime64[ms]")
    x, y = places = np.array(_MAP(table["longitude_deg"], table["latitude_deg"]))
    years, middle = (table["time_utc"].to_numpy() - START) / YEAR, np.median(places, axis=1)
    return Sampling(table, x - middle[0], y - middle[1], years, np.cumsum(np.diff(years, prepend=0) > 1e-4), middle)


def _series(table: pd.DataFrame, region: Any, period: str, **settings: Any) -> pd.DataFrame:
    """Return the region's series, with the middle of each period in `years` from 2015, when the change is zero."""
    settings = {"change": settings | {"reference_date": "2015-01-01"}}
    rates = ipf2.change(table, crs=3031, spacing=2000, period=period, settings=settings)
    series = ipf2.series(rates, region=region).to_dataframe().dropna(subset="height_change")
    middles = series["period_start"] + (series["period_end"] + pd.Timedelta(days=1) - series["period_start"]) / 2
    return series.assign(years=(middles.to_numpy() - START) / YEAR)


def _trunk(degrees: float) -> Callable[[Floats, Floats], Floats]:
    """Return dh/dt by position: −0.2 m/yr, and −4.2 m/yr along a line with a Gaussian profile of 3 km."""
    across = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return lambda x, y: -0.2 - 4 * np.exp(-0.5 * ((x * across[0] + y * across[1]) / 3000) ** 2)


def uneven_thinning() -> Iterator[Figure]:
    """Synthetic thinning of 0.2 m/yr, and 4.2 m/yr on a glacier trunk, against the truth"""
    for lake, label in LAKES.items():
        points, trunks = sampling(lake), [_trunk(degrees) for degrees in (30, 120)]
        region, *inside = points.region()
        tables = [
            points.with_heights(rate(points.x, points.y) * points.years, seed) for seed, rate in enumerate(trunks)
        ]
        truths = [rate(*inside).mean() for rate in trunks]
        for period in ("month", "quarter"):
            runs = pd.concat(
                [_series(table, region, period).assign(rate=rate) for table, rate in zip(tables, truths, strict=True)]
            )
            errors = runs["height_change"] - runs["rate"] * runs["years"]
            yield Figure(f"{label}, series by {period}: r.m.s. error", np.sqrt(np.mean(errors**2)), "m", most=0.1)
            within = 100 * np.mean(np.abs(errors) <= runs["height_change_uncertainty"])
            yield Figure(f"{label}, series by {period}: errors within one sigma", within, "%", 55, 85)

        gappy = _series(tables[0][np.hypot(points.x, points.y) > 4500], region, "year")
        for words, row in (("", runs.iloc[0]), (", with a 9 km gap on the trunk", gappy.iloc[0])):
            error = row["height_rate"] - truths[0]
            yield Figure(f"{label}{words}: error of the volume rate", 100 * error / truths[0], "%")
            yield Figure(
                f"{label}{words}: ratio of that error to its uncertainty",
                abs(error) / row["height_rate_uncertainty"],
                "",
                most=2.5,
            )


def laser_beside_radar() -> Iterator[Figure]:
    """A synthetic lake that drains by 5 m in 2017, and a laser from October 2018 that reads 0.3 m higher"""
    for lake, label in LAKES.items():
        points = sampling(lake)
        change, is_late = _drained(points.x, points.y, points.years), points.years > 3.8
        radar = points.with_heights(change).assign(mode="SARIN")
        laser = points.with_heights(change + 0.3, seed=1, noise_m=0.1).assign(mode="ATL06")[is_late]
        laser["time_utc"] += pd.Timedelta(days=9)

        yield Figure(f"{label}, full overlap: step", _step(points, [radar, laser])[0], "m", -0.1, 0.1)
        on_lines = ((points.x + 0.2 * points.y) % 5000 < 700)[is_late]
        step, _ = _step(points, [radar[points.years < 4.5], laser[on_lines]])
        yield Figure(f"{label}, partial overlap: step", step, "m", -0.1, 0.1)
        step, uncertainty = _step(points, after := [radar[~is_late], laser])
        yield Figure(f"{label}, no overlap: step", step, "m")
        yield Figure(f"{label}, no overlap: uncertainty", uncertainty, "m", least=0.3)
        step, _ = _step(points, after, mode_offsets_m={"atl06": 0.3})
        yield Figure(f"{label}, no overlap: step with the offset given", step, "m", -0.1, 0.1)


def _drained(x: Floats, y: Floats, years: Floats) -> Floats:
    return -5 * np.exp(-0.5 * (x**2 + y**2) / 8000**2) * np.clip(years - 2, 0, 1)


def _step(points: Sampling, tables: list[pd.DataFrame], **settings: Any) -> tuple[float, float]:
    """Return the series' mean error with the laser minus that before the drainage, and its later uncertainty."""
    region, x, y = points.region()
    series = _series(pd.concat(tables), region, "quarter", **settings)
    errors = series["height_change"] - [_drained(x, y, years).mean() for years in series["years"]]
    late, early = series["years"] > 4, series["years"] < 2
    return errors[late].mean() - errors[early].mean(), series["height_change_uncertainty"][late].median()


def ice_volume() -> Iterator[Figure]:
    """Synthetic thickness along a month of simulated tracks, within the real ice cover of 15 March 2016"""
    codes = np.fromfile(NORTHERN_ICE, np.uint8, offset=300).reshape(448, 304)
    share = np.select([codes <= 250, codes == 251], [codes / 250, 1], 0)  # 251 is the pole hole, and the rest is land
    north = Proj("EPSG:3411")
    longitude, latitude = north(
        *np.meshgrid(25e3 * np.arange(304) - 3837.5e3, 5837.5e3 - 25e3 * np.arange(448)), inverse=True
    )
    km2 = (share >= 0.15) * 625 / north.get_factors(longitude, latitude).areal_scale
    truth = np.sum(_thickness(latitude, longitude) * share * km2) / 1000

    since = np.arange(0, 30 * DAY_S, 2.0)
    states = SimulatedOrbit(parse_time("2016-03-01T00:00:00")).states(since)
    x, y = north(states.longitude, np.maximum(states.latitude, 0))
    rows, columns = np.clip((5850e3 - y) // 25e3, 0, 447).astype(int), np.clip((x + 3850e3) // 25e3, 0, 303).astype(int)
    on_ice = (share[rows, columns] >= 0.15) & (states.latitude > 42)
    latitude, longitude = states.latitude[on_ice], states.longitude[on_ice]
    thickness = _thickness(latitude, longitude) + np.random.default_rng(0).normal(0, 0.3, len(latitude))

    floes = ipf2.process(SAR_2016, "sea-ice", aux={"sic": 1.0, "snow": 0.2}).valid("thickness")
    floes = floes.select(np.zeros(len(latitude), np.int64)).replace(
        time=parse_time("2016-03-01T00:00:00") + since[on_ice],
        latitude=latitude,
        longitude=longitude,
        thickness=thickness,
        concentration=share[rows, columns][on_ice],
    )
    for label, options in (("EASE2, 25 km", {}), ("EPSG:3413, 50 km", {"crs": 3413, "spacing": 5e4})):
        grid = ipf2.grid(floes, **options)
        filled, measured = (ipf2.series(grid, aux=aux).to_dataframe().iloc[0] for aux in ({"sic": NORTHERN_ICE}, None))
        yield Figure(f"{label}: volume error", 100 * (filled["sea_ice_volume_km3"] / truth - 1), "%", -1, 1)
        yield Figure(f"{label}: extent error", 100 * (filled["sea_ice_extent_km2"] / km2.sum() - 1), "%", -1, 1)
        yield Figure(
            f"{label}: fraction of the volume from filled gaps", 100 * filled["sea_ice_volume_km3_filled_share"], "%"
        )
        yield Figure(
            f"{label}: volume error without `--aux sic`", 100 * (measured["sea_ice_volume_km3"] / truth - 1), "%"
        )


def _thickness(latitude: Floats, longitude: Floats) -> Floats:
    """Return a wavy field that is thin at the margins and thick north of Greenland."""
    x, y = (90 - latitude) * np.array([np.cos(np.radians(longitude)), np.sin(np.radians(longitude))])
    waves = 0.2 * np.sin(2 * x) * np.cos(1.5 * y)
    return 0.5 + 1.5 * np.exp(-(x**2 + y**2) / 400) + 2.5 * np.exp(-((x - 2) ** 2 + (y + 5) ** 2) / 30) + waves


STUDIES = (uneven_thinning, laser_beside_radar, ice_volume)
