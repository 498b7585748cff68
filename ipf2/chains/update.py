"""Update a stored L2 by redoing the steps of the first pass that need no waveforms."""

from collections.abc import Collection

import numpy as np

from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.kinds import KINDS
from ipf2.auxiliary.sampling import FloatingIce, Models, ModelValues, Snow
from ipf2.auxiliary.warren import W99_REFERENCES, warren_snow
from ipf2.chains import with_derived_values
from ipf2.chains.second_pass import has_sea_ice_records, with_thickness, without_second_pass, without_thickness
from ipf2.chains.steps.corrections import corrections_in_mode, ocean_retracker, with_shelf_edge_uncertainty
from ipf2.chains.steps.poca import reference_surfaces
from ipf2.chains.steps.sea_ice import snow_and_ice_type
from ipf2.core.flags import Applied, Mode, Model, flag_if, has
from ipf2.core.geodesy import wrap_longitude
from ipf2.core.l1b_columns import APPLIED_CORRECTIONS, CORRECTIONS, L1bColumns
from ipf2.core.missing import flag_missing, has_fitted_swh
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track, block_starts
from ipf2.physics.corrections import Corrections, has_sea_state_bias
from ipf2.physics.sea_ice import fraction_of_type
from ipf2.physics.validity import assess_validity, was_treated_as_floating
from ipf2.products.upgrade import rules_for
from ipf2.settings.config import Config

_CORRECTION_FLAGS = int(APPLIED_CORRECTIONS | Applied.CORRECTION_MISSING)
_SNOW_FLAGS = int(Model.SNOW_DEPTH | Model.SNOW_DENSITY | Model.ICE_TYPE)
_SNOW_COLUMNS = """snow_depth snow_depth_uncertainty snow_density snow_delay ice_type multi_year_share
    multi_year_share_uncertainty"""


class StoredModels(Models):
    """Auxiliary data whose `kept` kinds come from a product's own columns. `made_with` is the product's settings."""

    def __init__(self, library: GridLibrary, track: Track, kept: Collection[str], made_with: Config) -> None:
        super().__init__(library)
        self._track, self.kept, self.made_with = track, kept, made_with

    def was_given(self, kind: str) -> bool:
        return kind in self.kept or super().was_given(kind)

    def sample(self, kind: str, latitude: Floats, longitude: Floats, needed: Bools | bool = True) -> ModelValues:
        if kind not in self.kept:
            return super().sample(kind, latitude, longitude, needed)
        track = self._track
        values = track.geoid if kind == "geoid" else np.where(has(track.model_errors, Model.MSS), np.nan, _mss(track))
        return ModelValues(values, np.isfinite(values).astype(np.int64))

    def floating_ice(self, records: L1bColumns) -> FloatingIce:
        if "mask" not in self.kept:
            return super().floating_ice(records)
        track = self._track
        is_afloat = was_treated_as_floating(track, track.applied, self.made_with)
        return FloatingIce(is_afloat, np.isfinite(track.shelf_edge_uncertainty))

    def snow(self, time: Floats, latitude: Floats, longitude: Floats) -> Snow:
        if "snow" not in self.kept:
            return super().snow(time, latitude, longitude)
        depth, nowhere = np.where(np.isnan(latitude), np.nan, self._track.snow_depth), np.zeros(len(time), bool)
        density = warren_snow(time, latitude, longitude, self._config.sea_ice).density
        return Snow(depth, self._track.snow_depth_uncertainty, np.zeros(len(time)), density, nowhere, nowhere)

    def snow_density(self, time: Floats, latitude: Floats, longitude: Floats) -> Floats:
        if "snow_density" not in self.kept:
            return super().snow_density(time, latitude, longitude)
        return self._track.snow_density

    def ice_type(self, time: Floats, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        if "ice_type" not in self.kept:
            return super().ice_type(time, latitude, longitude)
        track = self._track
        fraction = np.where(has(track.model_errors, Model.ICE_TYPE), np.nan, track.multi_year_share)
        of_type = fraction_of_type(track.ice_type, track.multi_year_share_uncertainty, self._config).value
        return np.where(np.isnan(fraction), of_type, fraction), track.multi_year_share_uncertainty


def with_new_heights(stored: Track, track: Track, models: StoredModels, config: Config) -> Track:
    """Recompute the heights of `track`, which is `stored` with new corrections, ready for a second pass."""
    floating, has_flags = models.floating_ice(track), np.isfinite(stored.height)
    total, applied = _corrections(track, floating, config)

    # A record with only another retracker's height has no `applied` flags, so they are derived from the old settings.
    was_applied = np.where(has_flags, stored.applied, _corrections(stored, floating, models.made_with).applied)
    old = sum(np.nan_to_num(getattr(stored, name)) * has(was_applied, Applied[name.upper()]) for name in CORRECTIONS)
    track = _moved(track, total - old, np.nan_to_num(track.altitude - stored.altitude))
    track = track.replace(applied=np.where(has_flags, track.applied & ~_CORRECTION_FLAGS | applied, track.applied))

    track = _with_references(with_shelf_edge_uncertainty(track, floating, config), models)
    track = track.replace(**dict.fromkeys(name for name in Track.columns() if name.startswith("average_")))
    track = flag_missing(without_second_pass(track, config))
    return with_derived_values(assess_validity(track, config, rules=rules_for(stored.header)), config)


def with_new_snow(track: Track, models: StoredModels, config: Config) -> Track:
    """Recompute the snow and the ice type, in the modes that process sea ice."""
    rows = (track.mode == Mode.SAR) | (track.mode == Mode.SARIN) & config.sarin.sea_ice
    if not rows.any():
        return track
    located = track.replace(latitude=np.where(rows, track.latitude, np.nan))
    new = snow_and_ice_type(track, track.surface_class, track.concentration, located, models, config)
    columns = {name: getattr(new, name) for name in _SNOW_COLUMNS.split()}
    if "ice_type" in models.kept:
        columns["ice_type"] = track.ice_type

    redone = _SNOW_FLAGS & ~(int(Model.SNOW_DEPTH) if "snow" in models.kept else 0)
    for word in ("models_called", "model_errors"):
        old = getattr(track, word)
        columns[word] = np.where(rows, old & ~redone | getattr(new, word) & redone, old)
    return flag_missing(track.replace(**columns))


def with_new_thickness(track: Track, config: Config) -> Track:
    """Recompute the thickness from the track's freeboard."""
    track = without_thickness(track)
    if config.sea_ice.thickness and has_sea_ice_records(track):
        track = with_thickness(track, config)
    return assess_validity(track, config, ["thickness"])


def has_only_w99_snow(track: Track) -> bool:
    """True if all the track's snow is from W99, in ipf2's version or ESA's."""
    return set(track.header.own_sources(KINDS["snow"].role)) <= set(W99_REFERENCES.values())


def _mss(track: Track) -> Floats:
    """Return the MSS, interpolated if it is at 1 Hz, as in ESA's shorter L2. Its steps would pass for freeboard."""
    starts = block_starts(track)
    block, mss = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(track))), track.mss[starts]
    if np.isfinite(track.anomaly).any() or len(starts) < 2 or not np.array_equal(track.mss, mss[block], equal_nan=True):
        return track.mss
    slope = np.nan_to_num(np.diff(mss) / np.diff(track.block_time[starts]))[np.minimum(block, len(starts) - 2)]
    return np.asarray(track.mss + slope * np.nan_to_num(track.time - track.block_time))


def _corrections(track: Track, floating: FloatingIce, config: Config) -> Corrections:
    """Sum the corrections as each record's chain would, except for the SSB, which is unchanged."""
    total, applied = np.zeros(len(track)), np.zeros(len(track), np.int64)
    for mode in (mode for mode in Mode if (track.mode == mode).any()):
        fitted, rows = has_fitted_swh(track) & bool(ocean_retracker(mode, config)), track.mode == mode
        in_mode = corrections_in_mode(track, mode, config, fitted, floating.is_afloat)
        lacks_bias = fitted & has_sea_state_bias(mode, config) & ~has(track.applied, Applied.SEA_STATE_BIAS)
        total[rows] = in_mode.total[rows]
        applied[rows] = (in_mode.applied | flag_if(lacks_bias, Applied.CORRECTION_MISSING))[rows]
    return Corrections(total, applied)


def _moved(track: Track, range_m: Floats, altitude_m: Floats) -> Track:
    """Move the POCA by `range_m` along the line of sight, and by `altitude_m` upwards."""
    rise = altitude_m - range_m * np.cos(np.nan_to_num(track.look_angle))
    stretch = np.nan_to_num(range_m / (track.altitude - track.height))
    north, east = track.latitude - track.nadir_latitude, wrap_longitude(track.longitude - track.nadir_longitude)
    return track.replace(
        height=track.height + rise,
        slot_height=track.slot_height + rise[:, None],
        latitude=track.latitude + stretch * np.nan_to_num(north),
        longitude=track.longitude + stretch * np.nan_to_num(east),
    )


def _with_references(track: Track, models: Models) -> Track:
    surfaces = reference_surfaces(track, track, models)
    errors = track.model_errors & ~int(Model.MSS) | surfaces.model_errors
    errors &= ~flag_if(np.isfinite(surfaces.geoid), Model.GEOID)
    return track.replace(geoid=surfaces.geoid, mss=surfaces.mss, anomaly=surfaces.anomaly, model_errors=errors)
