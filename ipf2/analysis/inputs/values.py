"""Take each quantity from a track, and split its error by how far each part is shared.

The values of one quantity along a track, with their times and places.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ipf2.analysis.quantities import ABOVE_GEOID, SEA_LEVEL
from ipf2.configuration.range_biases import SLOTS, lacks_diffuse_bias, presets_like
from ipf2.configuration.stored import config_of
from ipf2.core.flags import Mode, Model, Surface, SurfaceClass, has
from ipf2.core.header import Header
from ipf2.core.heights import Heights, taken
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, Floats, Ints, Rows
from ipf2.core.track import Track
from ipf2.physics.sea_ice import delay_per_depth, snow_error
from ipf2.products.orbits import l1b_name
from ipf2.settings.config import CellErrorsConfig, Config


class ErrorParts(NamedTuple):
    """One sigma, by how far each part is shared. A number stands for all the records."""

    noise: Floats | float  # each record's own; NaN if it is not stated
    of_pass: Floats | float  # the same in the records of one pass over a place
    systematic: Floats | float  # the same in every pass


class Values(NamedTuple):
    """One quantity, for each record. A value that is missing is NaN. `rows` may hold more about each."""

    value: Floats
    valid: Bools
    errors: ErrorParts
    rows: Heights | None = None

    def select(self, rows: Rows) -> "Values":
        errors = ErrorParts._make(each[rows] if isinstance(each, np.ndarray) else each for each in self.errors)
        return Values(self.value[rows], self.valid[rows], errors, None if self.rows is None else taken(self.rows, rows))


@dataclass(frozen=True, eq=False)
class Records:
    """When and where a product measured. All its quantities share one, so that each record is placed on a map once."""

    header: Header
    time: Floats
    mode: Ints
    latitude: Floats
    longitude: Floats
    bin: Ints | None = None  # only a swath has them


class Points(NamedTuple):
    """The `rows` of some records that have a value of the `quantity`, in time order."""

    quantity: str
    records: Records
    rows: Ints
    values: Values

    @property
    def time(self) -> Floats:
        return self.records.time[self.rows]

    @property
    def mode(self) -> Ints:
        return self.records.mode[self.rows]

    def select(self, kept: Bools) -> "Points":
        return self if kept.all() else Points(self.quantity, self.records, self.rows[kept], self.values.select(kept))


_COLUMNS = """surface surface_class model_errors height height_uncertainty geoid mss anomaly dem_height wave_height
    freeboard freeboard_uncertainty sea_height_uncertainty ice_freeboard thickness thickness_uncertainty ice_density
    snow_depth snow_depth_uncertainty snow_density snow_delay concentration
    height_valid wave_height_valid freeboard_valid thickness_valid"""
COLUMNS = frozenset(_COLUMNS.split())
_WATER = (SurfaceClass.LRM_OCEAN, SurfaceClass.SAR_OCEAN, SurfaceClass.LEAD)

Named = Iterator[tuple[str, Values]]  # one at a time, since each is as long as the track


def values_of(track: Track, terms: CellErrorsConfig) -> Named:
    if isinstance(track, Swath):
        # Its points lie so close that they share much of their error. Taking all as shared gives an upper bound.
        errors = ErrorParts(0.0, np.hypot(track.height_uncertainty, terms.pass_height_m), terms.land_height_m)
        yield "height_less_dem", Values(track.height - track.dem_height, track.height_valid, errors)
        return

    as_made = config_of(track.header)
    yield from _of_heights(track, terms, as_made)

    of_pass = np.where(track.mode == Mode.SARIN, terms.pass_sarin_wave_height_m, terms.pass_wave_height_m)
    yield (
        "wave_height",
        Values(track.wave_height, track.wave_height_valid, ErrorParts(np.nan, of_pass, terms.wave_height_m)),
    )

    errors = ErrorParts(0.0, terms.pass_concentration_share, terms.concentration_share)
    is_seen = track.height_valid & (track.surface == Surface.OCEAN)
    yield "sea_ice_concentration", Values(track.concentration, is_seen, errors)

    if np.isfinite(track.freeboard).any():
        yield from _of_floes(track, terms, as_made)


def _of_heights(track: Track, terms: CellErrorsConfig, as_made: Config) -> Named:
    noise = np.where(track.height_uncertainty > 0, track.height_uncertainty, np.nan)

    def of_height(value: Floats, rows: Bools, systematic: Floats | float) -> Values:
        return Values(
            np.where(rows, value, np.nan), track.height_valid, ErrorParts(noise, terms.pass_height_m, systematic)
        )

    yield (
        "height_less_dem",
        of_height(track.height - track.dem_height, track.surface >= Surface.ICE, terms.land_height_m),
    )
    is_lake = track.surface == Surface.LAKE
    systematic = _level_error(terms.lake_level_m, is_lake, track, terms, as_made)
    yield "lake_level", of_height(track.height - track.geoid, is_lake, systematic)

    # The `iodd` record has no mean sea surface.
    anomaly = np.where(np.isnan(track.mss), track.anomaly, track.height - track.mss)
    is_water = (track.surface == Surface.OCEAN) & np.isin(track.surface_class, _WATER)
    systematic = _with_lacking_bias(_level_error(terms.sea_level_m, is_water, track, terms, as_made), track, as_made)
    on_geoid = has(track.model_errors, Model.MSS)
    yield SEA_LEVEL, of_height(anomaly, is_water & ~on_geoid, systematic)
    yield ABOVE_GEOID, of_height(anomaly, is_water & on_geoid, systematic)


def _of_floes(track: Track, terms: CellErrorsConfig, as_made: Config) -> Named:
    radar = _freeboard_errors(track, terms, as_made)
    yield "radar_freeboard", Values(track.freeboard, track.freeboard_valid, radar)

    has_snow = track.header.is_ours | (track.snow_depth > 0)  # ESA's Baseline C has zeros for none
    depth = np.where(np.isfinite(track.freeboard) & has_snow, track.snow_depth, np.nan)
    depth_error = snow_error(track, as_made)
    yield "snow_depth", Values(depth, track.freeboard_valid, ErrorParts(0.0, terms.pass_snow_depth_m, depth_error))

    # An echo from above the ice lifts the freeboard by that height, and by a delay that it did not have.
    ice, valid = _ice_freeboard(track, as_made)
    delay = ice - track.freeboard
    of_the_echo = np.hypot(radar.systematic, terms.penetration_share * (depth + delay))
    of_the_snow = _delay_error(track, depth_error, as_made)
    yield "ice_freeboard", Values(ice, valid & has_snow, radar._replace(systematic=np.hypot(of_the_echo, of_the_snow)))

    water, usual = as_made.sea_ice.water_density_kg_per_m3, as_made.sea_ice.ice_density_kg_per_m3
    gain = water / (water - np.where(np.isnan(track.ice_density), usual, track.ice_density))
    of_the_load = _without(track.thickness_uncertainty, gain * track.freeboard_uncertainty)
    errors = ErrorParts(gain * radar.noise, gain * radar.of_pass, np.hypot(gain * of_the_echo, of_the_load))
    yield "sea_ice_thickness", Values(track.thickness, track.thickness_valid, errors)


def _freeboard_errors(track: Track, terms: CellErrorsConfig, as_made: Config) -> ErrorParts:
    """A product without `sea_height_uncertainty`, such as a binary one, has it only within that of the freeboard."""
    whole, stated = track.freeboard_uncertainty, track.sea_height_uncertainty
    surface = np.where(np.isnan(stated), _without(whole, track.height_uncertainty), stated)
    of_pass = np.where(np.isnan(surface), terms.unstated_sea_surface_m, np.maximum(surface, terms.least_sea_surface_m))

    in_sar, in_sarin = (_retracker_error(mode, terms, as_made) for mode in (Mode.SAR, Mode.SARIN))
    roughness = np.where(track.mode == Mode.SARIN, in_sarin, in_sar)
    return ErrorParts(_without(whole, surface), of_pass, _with_lacking_bias(roughness, track, as_made))


def _retracker_error(mode: Mode, terms: CellErrorsConfig, as_made: Config) -> float:
    """The smaller errors were measured for just these presets' retrackers, settings and biases."""
    keys = ["sarin.sea_ice_retracker"] if mode == Mode.SARIN else ["sar.lead_retracker", "sar.diffuse_retracker"]
    presets = presets_like(as_made, *keys)
    if "sea-ice-physical" in presets:
        return terms.physical_freeboard_m
    return terms.diffuse_freeboard_m if "default" in presets and mode == Mode.SAR else terms.other_freeboard_m


def _level_error(usual_m: float, rows: Bools, track: Track, terms: CellErrorsConfig, as_made: Config) -> Floats | float:
    """Of the water in these `rows`. It is larger where a retracker that no preset has gave the range."""
    if not rows.any():
        return usual_m
    is_lead, is_lake = track.surface_class == SurfaceClass.LEAD, track.surface == Surface.LAKE
    ranges_of = {"lead_retracker": is_lead, "sea_ice_retracker": is_lead, "ocean_retracker": ~is_lead}
    ranges_of["lake_retracker"] = is_lake

    is_unmeasured = np.zeros(len(track), bool)
    for slot in SLOTS:
        own = rows & (track.mode == slot.mode) & ranges_of.get(slot.retracker.partition(".")[2], False)
        if own.any() and not presets_like(as_made, slot.retracker):
            is_unmeasured |= own
    return np.where(is_unmeasured, max(terms.other_level_m, usual_m), usual_m) if is_unmeasured.any() else usual_m


def _ice_freeboard(track: Track, as_made: Config) -> tuple[Floats, Bools]:
    """A product without thickness has no ice freeboard either, but it may have the snow's delay."""
    ice = np.where(np.isnan(track.ice_freeboard), track.freeboard + track.snow_delay, track.ice_freeboard)
    low, high = as_made.validity.ice_freeboard_m
    is_possible = track.freeboard_valid & (ice >= low) & (ice <= high)
    return ice, np.where(np.isnan(track.thickness), is_possible, track.thickness_valid)


def _delay_error(track: Track, depth_error: Floats, as_made: Config) -> Floats:
    density = np.nan_to_num(track.snow_density, nan=as_made.sea_ice.fixed_snow_density_kg_per_m3)
    ratio, denser = (delay_per_depth(density + more, as_made.sea_ice) for more in (0, 1))
    of_density = track.snow_depth * (denser - ratio) * as_made.uncertainty.snow_density_kg_per_m3
    return np.hypot(ratio * depth_error, of_density)


def _with_lacking_bias(error: Floats | float, track: Track, as_made: Config) -> Floats | float:
    """Up to Baseline C, ESA did not bring the floes and the open water of SAR to the level of its leads."""
    if not lacks_diffuse_bias(l1b_name(track.header)[51:52], as_made):
        return error
    is_diffuse = (track.mode == Mode.SAR) & (track.surface_class != SurfaceClass.LEAD)
    return np.asarray(np.hypot(error, is_diffuse * as_made.sar.diffuse_bias_m))


def _without(whole: Floats, part: Floats) -> Floats:
    return np.sqrt(np.maximum(whole**2 - part**2, 0))
