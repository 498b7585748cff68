"""Extract each griddable quantity from a track, with its uncertainty split by how far the error is correlated.

The split into noise, per-pass and systematic parts is ipf2's own. Its sizes are the settings of `cell_errors`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ipf2.analysis.quantities import ABOVE_GEOID, SEA_LEVEL
from ipf2.configuration.range_biases import ROLES, lacks_diffuse_bias, matching_presets
from ipf2.configuration.stored import config_of
from ipf2.core.flags import Mode, Model, Surface, SurfaceClass, has
from ipf2.core.header import NAME_BASELINE, Header
from ipf2.core.heights import Heights, take_rows
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, Floats, Ints, Rows
from ipf2.core.track import Track
from ipf2.physics.sea_ice import delay_per_depth, snow_uncertainty
from ipf2.products.orbits import l1b_name
from ipf2.settings.config import CellErrorsConfig, Config

_COLUMNS = """surface surface_class model_errors height height_uncertainty geoid mss anomaly dem_height wave_height
    freeboard freeboard_uncertainty sea_height_uncertainty ice_freeboard thickness thickness_uncertainty ice_density
    snow_depth snow_depth_uncertainty snow_density snow_delay concentration
    height_valid wave_height_valid freeboard_valid thickness_valid"""
COLUMNS = frozenset(_COLUMNS.split())
_WATER = (SurfaceClass.LRM_OCEAN, SurfaceClass.SAR_OCEAN, SurfaceClass.LEAD)


class ErrorParts(NamedTuple):
    """The parts of a one-sigma uncertainty. A scalar applies to all the records."""

    noise: Floats | float  # independent between records; NaN if the product gives none
    of_pass: Floats | float  # fully correlated within one pass over a place
    systematic: Floats | float  # fully correlated between passes


class Values(NamedTuple):
    """One quantity for each record, NaN where it is missing. `rows` may hold more about each record."""

    value: Floats
    valid: Bools
    errors: ErrorParts
    rows: Heights | None = None

    def select(self, rows: Rows) -> "Values":
        errors = ErrorParts._make(each[rows] if isinstance(each, np.ndarray) else each for each in self.errors)
        return Values(
            self.value[rows], self.valid[rows], errors, None if self.rows is None else take_rows(self.rows, rows)
        )


@dataclass(frozen=True, eq=False)
class RecordPositions:
    """The times and positions of a product. Its quantities share them, so that each record is projected once."""

    header: Header
    time: Floats
    mode: Ints
    latitude: Floats
    longitude: Floats
    bin: Ints | None = None  # only a swath has them


class Points(NamedTuple):
    """The `rows` of the `records` that have a value of the `quantity`, in time order."""

    quantity: str
    records: RecordPositions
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


NamedValues = Iterator[tuple[str, Values]]  # one at a time, since each is as long as the track


def extract_quantities(track: Track, budget: CellErrorsConfig) -> NamedValues:
    """Yield each quantity of a track, with its name."""
    if isinstance(track, Swath):
        # Swath points are so close that their errors are correlated. Full correlation gives an upper bound.
        errors = ErrorParts(0.0, np.hypot(track.height_uncertainty, budget.pass_height_m), budget.land_height_m)
        yield "height_less_dem", Values(track.height - track.dem_height, track.height_valid, errors)
        return

    config = config_of(track.header)  # the settings that the product was made with
    yield from _height_quantities(track, budget, config)

    of_pass = np.where(track.mode == Mode.SARIN, budget.pass_sarin_wave_height_m, budget.pass_wave_height_m)
    errors = ErrorParts(np.nan, of_pass, budget.wave_height_m)
    yield "wave_height", Values(track.wave_height, track.wave_height_valid, errors)

    errors = ErrorParts(0.0, budget.pass_concentration_share, budget.concentration_share)
    is_valid = track.height_valid & (track.surface == Surface.OCEAN)
    yield "sea_ice_concentration", Values(track.concentration, is_valid, errors)

    if np.isfinite(track.freeboard).any():
        yield from _sea_ice_quantities(track, budget, config)


def _height_quantities(track: Track, budget: CellErrorsConfig, config: Config) -> NamedValues:
    noise = np.where(track.height_uncertainty > 0, track.height_uncertainty, np.nan)

    def height_values(value: Floats, rows: Bools, systematic: Floats | float) -> Values:
        errors = ErrorParts(noise, budget.pass_height_m, systematic)
        return Values(np.where(rows, value, np.nan), track.height_valid, errors)

    is_land = track.surface >= Surface.ICE
    yield "height_less_dem", height_values(track.height - track.dem_height, is_land, budget.land_height_m)
    is_lake = track.surface == Surface.LAKE
    systematic = _level_error(budget.lake_level_m, is_lake, track, budget, config)
    yield "lake_level", height_values(track.height - track.geoid, is_lake, systematic)

    # The `iodd` record has no mean sea surface.
    sla = np.where(np.isnan(track.mss), track.anomaly, track.height - track.mss)
    is_water = (track.surface == Surface.OCEAN) & np.isin(track.surface_class, _WATER)
    systematic = _with_missing_bias(_level_error(budget.sea_level_m, is_water, track, budget, config), track, config)
    on_geoid = has(track.model_errors, Model.MSS)
    yield SEA_LEVEL, height_values(sla, is_water & ~on_geoid, systematic)
    yield ABOVE_GEOID, height_values(sla, is_water & on_geoid, systematic)


def _sea_ice_quantities(track: Track, budget: CellErrorsConfig, config: Config) -> NamedValues:
    radar = _freeboard_errors(track, budget, config)
    yield "radar_freeboard", Values(track.freeboard, track.freeboard_valid, radar)

    has_snow = track.header.is_ours | (track.snow_depth > 0)  # ESA's Baseline C has zeros for none
    depth = np.where(np.isfinite(track.freeboard) & has_snow, track.snow_depth, np.nan)
    depth_error = snow_uncertainty(track, config)
    yield "snow_depth", Values(depth, track.freeboard_valid, ErrorParts(0.0, budget.pass_snow_depth_m, depth_error))

    # Scattering from above the ice raises the freeboard by that height, and by a snow delay that did not occur.
    ice, valid = _ice_freeboard(track, config)
    delay = ice - track.freeboard
    scattering_error = np.hypot(radar.systematic, budget.penetration_share * (depth + delay))
    delay_error = _delay_error(track, depth_error, config)
    errors = radar._replace(systematic=np.hypot(scattering_error, delay_error))
    yield "ice_freeboard", Values(ice, valid & has_snow, errors)

    water, default_density = config.sea_ice.water_density_kg_per_m3, config.sea_ice.ice_density_kg_per_m3
    gain = water / (water - np.where(np.isnan(track.ice_density), default_density, track.ice_density))
    load_error = _subtract_in_quadrature(track.thickness_uncertainty, gain * track.freeboard_uncertainty)
    errors = ErrorParts(gain * radar.noise, gain * radar.of_pass, np.hypot(gain * scattering_error, load_error))
    yield "sea_ice_thickness", Values(track.thickness, track.thickness_valid, errors)


def _freeboard_errors(track: Track, budget: CellErrorsConfig, config: Config) -> ErrorParts:
    """Split the freeboard's uncertainty. Binary products lack `sea_height_uncertainty`, so it is recovered."""
    total, sea_error = track.freeboard_uncertainty, track.sea_height_uncertainty
    surface = np.where(np.isnan(sea_error), _subtract_in_quadrature(total, track.height_uncertainty), sea_error)
    of_pass = np.where(
        np.isnan(surface), budget.unstated_sea_surface_m, np.maximum(surface, budget.least_sea_surface_m)
    )

    in_sar, in_sarin = (_retracker_error(mode, budget, config) for mode in (Mode.SAR, Mode.SARIN))
    roughness = np.where(track.mode == Mode.SARIN, in_sarin, in_sar)
    return ErrorParts(_subtract_in_quadrature(total, surface), of_pass, _with_missing_bias(roughness, track, config))


def _retracker_error(mode: Mode, budget: CellErrorsConfig, config: Config) -> float:
    """Return the freeboard's systematic error. The smaller ones were measured only for these presets."""
    keys = ["sarin.sea_ice_retracker"] if mode == Mode.SARIN else ["sar.lead_retracker", "sar.diffuse_retracker"]
    presets = matching_presets(config, *keys)
    if "sea-ice-physical" in presets:
        return budget.physical_freeboard_m
    return budget.diffuse_freeboard_m if "default" in presets and mode == Mode.SAR else budget.other_freeboard_m


def _level_error(
    default_m: float, rows: Bools, track: Track, budget: CellErrorsConfig, config: Config
) -> Floats | float:
    """Return the systematic error of the water level in `rows`, which is larger for a retracker of no preset."""
    if not rows.any():
        return default_m
    is_lead, is_lake = track.surface_class == SurfaceClass.LEAD, track.surface == Surface.LAKE
    retracked_by = {"lead_retracker": is_lead, "sea_ice_retracker": is_lead, "ocean_retracker": ~is_lead}
    retracked_by["lake_retracker"] = is_lake

    is_uncalibrated = np.zeros(len(track), bool)
    for slot in ROLES:
        in_slot = rows & (track.mode == slot.mode) & retracked_by.get(slot.retracker.partition(".")[2], False)
        if in_slot.any() and not matching_presets(config, slot.retracker):
            is_uncalibrated |= in_slot
    return (
        np.where(is_uncalibrated, max(budget.other_level_m, default_m), default_m)
        if is_uncalibrated.any()
        else default_m
    )


def _ice_freeboard(track: Track, config: Config) -> tuple[Floats, Bools]:
    """Return the ice freeboard and its validity. A product without thickness has none, but may have the snow delay."""
    ice = np.where(np.isnan(track.ice_freeboard), track.freeboard + track.snow_delay, track.ice_freeboard)
    low, high = config.validity.ice_freeboard_m
    is_plausible = track.freeboard_valid & (ice >= low) & (ice <= high)
    return ice, np.where(np.isnan(track.thickness), is_plausible, track.thickness_valid)


def _delay_error(track: Track, depth_error: Floats, config: Config) -> Floats:
    density = np.nan_to_num(track.snow_density, nan=config.sea_ice.fixed_snow_density_kg_per_m3)
    ratio, denser = (delay_per_depth(density + more, config.sea_ice) for more in (0, 1))
    of_density = track.snow_depth * (denser - ratio) * config.uncertainty.snow_density_kg_per_m3
    return np.hypot(ratio * depth_error, of_density)


def _with_missing_bias(error: Floats | float, track: Track, config: Config) -> Floats | float:
    """Add the bias between diffuse SAR waveforms and leads, which ESA did not apply up to Baseline C."""
    if not lacks_diffuse_bias(l1b_name(track.header)[NAME_BASELINE], config):
        return error
    is_diffuse = (track.mode == Mode.SAR) & (track.surface_class != SurfaceClass.LEAD)
    return np.asarray(np.hypot(error, is_diffuse * config.sar.diffuse_bias_m))


def _subtract_in_quadrature(total: Floats, part: Floats) -> Floats:
    return np.sqrt(np.maximum(total**2 - part**2, 0))
