"""The surfaces that the simulated radar flies over. Heights are above WGS84, in metres."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyproj import Proj

from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.core.flags import Surface
from ipf2.core.table import Floats
from ipf2.settings.config import default_config
from ipf2.simulate.orbit import ELLIPSOID, OrbitStates

_TROUGH_BIAS = 0.035  # the sea-state bias over SWH: troughs reflect more than crests, so the sea looks lower


class Scatterer(NamedTuple):
    """The backscatter of a surface, σ0 · exp(−incidence²/mean square slope), and its Gaussian height roughness."""

    sigma0_db: float
    mean_square_slope: float
    roughness_m: float
    depth_m: float = 0.0  # of the mean reflector, below the true surface
    right_m: float = 0.0  # the offset from nadir of an off-nadir lead
    noise_fraction: float = 0.002  # the receiver's thermal noise, over the peak of this surface's waveform


@dataclass(frozen=True)
class Sea:
    wave_height_m: float = 2.0
    mask, kind = Surface.OCEAN, "sea"  # in the L1b, and in the truth

    @property
    def scatterer(self) -> Scatterer:
        return Scatterer(15.5, 0.03, self.wave_height_m / 4, _TROUGH_BIAS * self.wave_height_m)


@dataclass(frozen=True)
class Lake:
    """Water that lies `level_m` above the geoid, with waves and a mean square slope that depend on the wind.

    The mean square slope is about 1e-7 for a specular surface, and 0.03 for the open sea.
    """

    wave_height_m: float = 0.0
    mean_square_slope: float = 1e-7
    level_m: float = 500.0
    mask, kind = Surface.LAKE, "lake"

    @property
    def scatterer(self) -> Scatterer:
        sigma0_db = min(15.5 + 10 * np.log10(0.03 / self.mean_square_slope), 50.0)
        return Scatterer(sigma0_db, self.mean_square_slope, self.wave_height_m / 4, _TROUGH_BIAS * self.wave_height_m)

    def height_at(self, latitude: Floats, longitude: Floats) -> Floats:
        with GridLibrary([], default_config()) as built_in:
            return built_in.geoid(latitude, longitude) + self.level_m


@dataclass(frozen=True)
class SeaIce:
    """Floes of varying freeboard, with a lead under a fraction `lead_share` of the records.

    The freeboard varies with time along each pass or, if `mapped`, with position, so that passes agree at crossovers.
    """

    freeboard_m: float = 0.25
    roughness_m: float = 0.15
    lead_share: float = 0.15
    lead_offset_m: float = 0.0
    mapped: bool = False
    mask = Surface.OCEAN

    def freeboard_at(self, since_node_s: Floats, states: OrbitStates) -> Floats:
        if self.mapped:
            return self.freeboard_m * (1 + 0.4 * np.sin(4 * states.latitude) * np.cos(states.longitude / 3))
        return self.freeboard_m * (1 + 0.4 * np.sin(since_node_s / 3) + 0.2 * np.sin(since_node_s * 1.3))

    @property
    def lead(self) -> Scatterer:
        return Scatterer(50.0, 1.5e-7, 0.0, right_m=self.lead_offset_m, noise_fraction=0.0002)

    @property
    def floe(self) -> Scatterer:
        return Scatterer(18.0, 6e-5, self.roughness_m)


@dataclass(frozen=True)
class IceSheet:
    """An ice sheet, whose `height` is a function of map x and y. It may vary on scales down to `detail_m`."""

    crs: str
    height: Callable[[Floats, Floats], Floats]
    detail_m: float = 2000.0
    mask, kind = Surface.ICE, "land_ice"
    scatterer = Scatterer(14.0, 0.1, 0.2)

    @cached_property
    def projection(self) -> Proj:
        return Proj(self.crs)

    def height_at(self, latitude: Floats, longitude: Floats) -> Floats:
        return self.height(*self.projection(longitude, latitude))

    def under(self, states: OrbitStates) -> Callable[[int | slice, Floats, Floats], Floats]:
        """Return a function for the height at given metres ahead and to the right of the nadir of given records."""

        def on_map(turn: float, metres: float) -> Floats:
            distance = np.full(len(states.heading), metres)
            longitude, latitude, _ = ELLIPSOID.fwd(states.longitude, states.latitude, states.heading + turn, distance)
            x, y = self.projection(longitude, latitude)
            return np.asarray(x + 1j * y)[:, None]

        nadir = on_map(0, 0)
        forward, sideways = ((on_map(turn, 1000) - on_map(turn, -1000)) / 2000 for turn in (0, 90))

        def height(rows: int | slice, ahead: Floats, right: Floats) -> Floats:
            place = nadir[rows] + ahead * forward[rows] + right * sideways[rows]
            return self.height(place.real, place.imag)

        return height


Ground = Sea | Lake | SeaIce | IceSheet


def tilted_sheet(states: OrbitStates, across_deg: float, along_deg: float = 0.0, height_m: float = 2000.0) -> IceSheet:
    """Return a plane that rises to the right of the track and along it, at the middle of `states`."""
    middle = len(states.heading) // 2
    crs, start = polar_crs(states.latitude[middle]), (states.longitude[middle], states.latitude[middle])
    centre, ahead = (
        complex(*Proj(crs)(*ELLIPSOID.fwd(*start, states.heading[middle], step)[:2])) for step in (0, 1000)
    )

    def height(x: Floats, y: Floats) -> Floats:
        local = 1000 * (x + 1j * y - centre) / (ahead - centre)  # metres ahead, and to the left
        along, across = np.tan(np.radians(along_deg)), np.tan(np.radians(across_deg))
        return np.asarray(height_m + along * local.real - across * local.imag)

    return IceSheet(crs, height)


def polar_crs(latitude: float) -> str:
    """Return the usual polar stereographic CRS of this latitude's hemisphere."""
    return "EPSG:3413" if latitude > 0 else "EPSG:3031"


def mean_sea_surface(latitude: Floats, longitude: Floats) -> Floats:
    """Return an invented mean sea surface (MSS), about as steep as the real one."""
    zonal = 15 * np.sin(np.radians(3 * latitude))
    return np.asarray(zonal + 25 * np.cos(np.radians(latitude)) * np.cos(np.radians(2 * longitude)))


def sea_surface(latitude: Floats, longitude: Floats) -> Floats:
    """Return the sea surface height: the MSS plus a sea level anomaly (SLA) some thousands of kilometres long."""
    return np.asarray(mean_sea_surface(latitude, longitude) + 0.05 + 0.15 * np.sin(np.radians(12 * latitude)))
