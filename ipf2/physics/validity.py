"""Set the validity flags from one table of rules, for new tracks, stored products and ESA's products alike.

A rule uses only columns that a product can store. A column that a format lacks is NaN, and breaks no rule.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import (
    Ambiguity,
    Applied,
    Confidence,
    Discrimination,
    Freeboard,
    Instrument,
    Interpolation,
    Invalid,
    Mode,
    Model,
    Quality,
    Surface,
    SurfaceClass,
    has,
)
from ipf2.core.l1b_columns import CORRECTIONS, L1bColumns
from ipf2.core.missing import REJECTION_FLAGS, has_fitted_swh
from ipf2.core.table import Bools, Ints, is_blank
from ipf2.core.time import utc_months
from ipf2.core.track import QUANTITIES, Track
from ipf2.physics import outliers
from ipf2.physics.corrections import has_failed, has_zero_filled_tide, ocean_corrections
from ipf2.settings.config import Config

_INSTRUMENT_ERRORS = (
    Instrument.ECHO_LOST | Instrument.ECHO_SATURATED | Instrument.REAL_TIME_ERROR | Instrument.CYCLE_REPORT_ERROR
)

_ANY_CORRECTION = sum(Model[name.upper()] for name in CORRECTIONS)


class ValidityRule(NamedTuple):
    """A reason for rejection, and its test. The test also gets the records that have passed the earlier rules."""

    reason: Invalid
    is_broken: Callable[[Track, Config, Bools], Bools]


Rules = Mapping[str, Sequence[ValidityRule]]  # by quantity


def has_valid_inputs(records: L1bColumns, applied: Ints, config: Config) -> Bools:
    """True where the L1b flags no fault and no important correction is missing. It needs no `Track`."""
    return ~has_l1b_fault(records, config) & ~lacks_a_correction(records, applied, config)


def has_l1b_fault(records: L1bColumns, config: Config) -> Bools:
    """True where the L1b flags a configured fault, an instrument error or an unknown surface type."""
    faults = sum({Confidence[name.upper()] for name in config.validity.l1b_faults})
    is_reported = has(records.instrument, _INSTRUMENT_ERRORS)
    return has(records.confidence, faults) | is_reported | has(records.model_errors, Model.SURFACE_TYPE)


def lacks_a_correction(records: L1bColumns, applied: Ints, config: Config) -> Bools:
    """True where the altitude, or a correction that this surface needs and that is not minor, is in error."""
    lacking, dispensable = has(records.model_errors, Model.ALTITUDE), {*config.validity.minor_corrections}
    if "ocean_tide" not in dispensable:
        lacking |= has(applied, Applied.OCEAN_TIDE) & has_zero_filled_tide(records)
    if not has(records.model_errors, _ANY_CORRECTION).any():
        return lacking
    lists, at_sea = config.corrections, records.surface == Surface.OCEAN
    needed: list[tuple[Bools | bool, Sequence[str]]] = [
        (True, lists.everywhere),
        *((at_sea & (records.mode == mode), ocean_corrections(mode, lists)) for mode in Mode),
        (was_treated_as_floating(records, applied, config), lists.floating_ice),
    ]
    for where, names in needed:
        for name in set(names) - dispensable - {"sea_state_bias"}:
            lacking |= where & has_failed(name, applied, records.model_errors)
    return lacking


def was_treated_as_floating(records: L1bColumns, applied: Ints, config: Config) -> Bools:
    """True on land that was treated as floating ice. No flag says so, but an ocean correction is applied or missing."""
    lists, lacks_only_those = config.corrections, has(applied, Applied.CORRECTION_MISSING)
    for name in set(lists.everywhere) - {"sea_state_bias"}:
        lacks_only_those &= ~has_failed(name, applied, records.model_errors)
    ocean_only = sum(Applied[name.upper()] for name in {*lists.floating_ice} - {*lists.everywhere, "ionosphere"})
    return np.asarray((records.surface >= Surface.ICE) & (has(applied, ocean_only) | lacks_only_those))


def has_predicted_orbit(records: L1bColumns, config: Config) -> Bools:
    """True where the altitude is from the L1b's predicted orbit, unless the settings allow that."""
    is_refused = records.header.orbit_source == "FP" and not config.validity.allow_predicted_orbit
    return ~has(records.models_called, Model.ALTITUDE) & is_refused


def _is_land(track: Track) -> Bools:
    return np.asarray(track.surface >= Surface.ICE)


def _has_phase(track: Track) -> Bools:
    return np.asarray((track.mode == Mode.SARIN) & np.isfinite(track.across_track_angle))


def _is_above_sea_level(track: Track, config: Config) -> Bools:
    """True for SARin heights too high to be mistaken for sea level: icebergs, and shelves that the mask calls sea."""
    is_high = track.height - track.mss > config.validity.max_sea_anomaly_m
    return np.asarray(is_high & (track.surface == Surface.OCEAN) & (track.surface_class == SurfaceClass.SARIN_VALID))


def _not_open_water(track: Track, config: Config, passed: Bools) -> Bools:
    """True for water not shown to be sea, and for unclassified LRM waveforms at sea: leads, floes or land."""
    not_sea = has(track.discrimination, Discrimination.NOT_SEA) & ~_is_above_sea_level(track, config)
    return np.asarray(not_sea | (track.surface == Surface.OCEAN) & (track.surface_class == SurfaceClass.LRM_UNDEFINED))


def _biased_range(track: Track, config: Config, passed: Bools) -> Bools:
    return has(track.discrimination, Discrimination.UNFITTED_WATER) & ~_is_above_sea_level(track, config)


def _no_nadir_look(track: Track, config: Config, passed: Bools) -> Bools:
    """True where a stack has looks from one side only, as at a file's ends. Its wider edge raises water and ice."""
    return np.asarray(~_is_land(track) & (track.look_angle_start * track.look_angle_stop > 0))


def is_at_nadir_on_land(track: Track) -> Bools:
    """True for heights over land that have neither a slope correction nor an interferometric POCA."""
    return np.asarray(_is_land(track) & ~has(track.applied, Applied.SLOPE_MODEL) & ~_has_phase(track))


def _not_relocated(track: Track, config: Config, passed: Bools) -> Bools:
    is_flat = track.height_uncertainty <= config.validity.max_nadir_error_m
    return np.asarray(is_at_nadir_on_land(track) & ~is_flat)


def _poor_phase(track: Track, config: Config, passed: Bools) -> Bools:
    return np.asarray(_is_land(track) & (track.coherence < config.validity.min_coherence))


def _no_dem(track: Track, config: Config, passed: Bools) -> Bools:
    """True for SARin over land without a DEM, where the 2π phase ambiguity cannot be resolved."""
    return _is_land(track) & _has_phase(track) & has(track.ambiguity, Ambiguity.NO_DEM)


def _far_from_dem(track: Track, config: Config, passed: Bools) -> Bools:
    """True where the chain flagged the height as far from the DEM. Only the chain knows the DEM's cell size."""
    is_far = has(track.ambiguity, Ambiguity.AMBIGUOUS | Ambiguity.FAR_FROM_DEM)
    return np.asarray((track.surface != Surface.OCEAN) & is_far)


def _no_sea_surface(track: Track, config: Config, passed: Bools) -> Bools:
    """True for floes with no reliable SLA. AWI's method accepts tie points on one side, and does not flag them."""
    is_unreliable = has(track.interpolation, Interpolation.UNRELIABLE) | (not track.header.is_ours)
    is_unknown = np.isnan(track.freeboard) | has(track.interpolation, Interpolation.ONE_SIDED) & is_unreliable
    return np.asarray((track.surface_class == SurfaceClass.FLOE) & np.isfinite(track.height) & is_unknown)


def _in_swell(track: Track, config: Config, passed: Bools) -> Bools:
    return np.isfinite(track.freeboard) & has(track.discrimination, Discrimination.SWELL)


def _melt_season(track: Track, config: Config, passed: Bools) -> Bools:
    northern = np.isfinite(track.freeboard) & (track.latitude >= 0)
    if not northern.any():
        return northern
    return np.asarray(northern & np.isin(utc_months(track.time), config.validity.arctic_melt_months))


def _height_flagged(track: Track, config: Config, passed: Bools) -> Bools:
    return passed & has(track.quality, Quality.HEIGHT)


def _freeboard_flagged(track: Track, config: Config, passed: Bools) -> Bools:
    is_unreliable = has(track.freeboard_status, Freeboard.UNRELIABLE)
    return passed & (is_unreliable | has(track.interpolation, Interpolation.UNRELIABLE))


def _outside(values: np.ndarray, bounds: tuple[float, float]) -> Bools:
    return np.asarray((values < bounds[0]) | (values > bounds[1]))


# Each quantity's rules, in the order in which they are applied.
RULES: Rules = {
    "height": (
        ValidityRule(Invalid.NO_HEIGHT, lambda track, *_: np.isnan(track.height)),
        ValidityRule(Invalid.L1B_FAULT, lambda track, config, _: has_l1b_fault(track, config)),
        ValidityRule(Invalid.PREDICTED_ORBIT, lambda track, config, _: has_predicted_orbit(track, config)),
        ValidityRule(Invalid.NO_NADIR_LOOK, _no_nadir_look),
        ValidityRule(Invalid.NOT_OPEN_WATER, _not_open_water),
        ValidityRule(Invalid.BIASED_RANGE, _biased_range),
        ValidityRule(Invalid.POOR_FIT, outliers.poor_fit),
        ValidityRule(
            Invalid.CORRECTION_MISSING, lambda track, config, _: lacks_a_correction(track, track.applied, config)
        ),
        ValidityRule(Invalid.NOT_RELOCATED, _not_relocated),
        ValidityRule(Invalid.POOR_PHASE, _poor_phase),
        ValidityRule(Invalid.NO_DEM, _no_dem),
        ValidityRule(Invalid.FAR_FROM_DEM, _far_from_dem),
        ValidityRule(Invalid.NO_LAKE_LEVEL, outliers.has_no_lake_level),
        ValidityRule(Invalid.OFF_LAKE_LEVEL, outliers.is_off_lake_level),
        ValidityRule(
            Invalid.UNCERTAIN, lambda track, config, _: track.height_uncertainty > config.validity.max_uncertainty_m
        ),
        ValidityRule(Invalid.FAR_FROM_SEA_LEVEL, outliers.far_from_sea_level),
        ValidityRule(Invalid.HEIGHT_OUTLIER, outliers.height_outlier),
        ValidityRule(Invalid.HEIGHT_FLAGGED, _height_flagged),
    ),
    "wave_height": (
        ValidityRule(Invalid.NO_WAVE_HEIGHT, lambda track, *_: has_fitted_swh(track) & np.isnan(track.wave_height)),
        ValidityRule(
            Invalid.WAVE_HEIGHT_OUT_OF_RANGE,
            lambda track, config, _: track.wave_height > config.validity.max_wave_height_m,
        ),
        ValidityRule(Invalid.WAVE_HEIGHT_OUTLIER, outliers.wave_height_outlier),
        ValidityRule(
            Invalid.WAVE_HEIGHT_FLAGGED, lambda track, _, passed: passed & has(track.quality, Quality.WAVE_HEIGHT)
        ),
    ),
    "freeboard": (
        ValidityRule(Invalid.MELT_SEASON, _melt_season),
        ValidityRule(Invalid.NO_SEA_SURFACE, _no_sea_surface),
        ValidityRule(Invalid.SWELL, _in_swell),
        ValidityRule(
            Invalid.FREEBOARD_OUT_OF_RANGE,
            lambda track, config, _: _outside(track.freeboard, config.sea_surface.reliable_freeboard_m),
        ),
        ValidityRule(Invalid.FREEBOARD_FLAGGED, _freeboard_flagged),
    ),
    "thickness": (
        ValidityRule(Invalid.NO_SNOW, lambda track, *_: np.isfinite(track.freeboard) & np.isnan(track.thickness)),
        ValidityRule(
            Invalid.THICKNESS_OUT_OF_RANGE,
            lambda track, config, _: _outside(track.thickness, config.validity.thickness_m),
        ),
        ValidityRule(
            Invalid.ICE_FREEBOARD_OUT_OF_RANGE,
            lambda track, config, _: _outside(track.ice_freeboard, config.validity.ice_freeboard_m),
        ),
    ),
}
# The columns that the rules read, and those that a reader needs to fill them in or to mark them as missing.
_COLUMNS = """mode surface surface_class confidence instrument star_tracker applied models_called model_errors quality
    retracking ambiguity interpolation freeboard_status height slot_height height_uncertainty slot_misfit mss coherence
    geoid discrimination across_track_angle wave_height freeboard ice_freeboard thickness ocean_tide
    look_angle_start look_angle_stop"""
RULE_COLUMNS = frozenset(_COLUMNS.split())
_OWN = {quantity: sum(rule.reason for rule in rules) for quantity, rules in RULES.items()}
# All the reasons that reject each quantity. SWH needs no correction or orbit, and has its own flag in a product.
_NOT_FOR_SWH = int(Invalid.CORRECTION_MISSING | Invalid.PREDICTED_ORBIT | Invalid.HEIGHT_FLAGGED)
REJECTED_BY = {
    "height": _OWN["height"],
    "wave_height": _OWN["wave_height"] | _OWN["height"] & ~_NOT_FOR_SWH,
    "freeboard": _OWN["freeboard"] | _OWN["height"],
    "thickness": _OWN["thickness"] | _OWN["freeboard"] | _OWN["height"],
}


def assess_validity(
    track: Track, config: Config, quantities: Sequence[str] = QUANTITIES, rules: Rules = RULES, by_flags: bool = False
) -> Track:
    """Recompute the validity flags and the reasons for rejection of these quantities.

    With `by_flags`, the product's own flags decide what is valid, and the rules only supply the reasons.
    """
    reasons = track.invalid_reasons & ~sum(_OWN[quantity] for quantity in quantities)
    validity: dict[str, Bools | None] = {}
    for quantity in quantities:
        if quantity == "thickness" and not config.sea_ice.thickness and is_blank(track.thickness):
            validity["thickness_valid"] = None
            continue
        known = np.isfinite(getattr(track, quantity))
        passed = known & ~has(reasons, REJECTED_BY[quantity])
        has_own_flag = by_flags and quantity in REJECTION_FLAGS
        cleared = known & ~REJECTION_FLAGS[quantity].is_raised(track) if has_own_flag else None
        for reason, is_broken in rules[quantity]:
            broken = is_broken(track, config, passed)
            if cleared is not None:
                broken = broken & ~cleared
            if broken.any():
                reasons[broken] |= int(reason)
                passed = passed & ~broken
        validity[f"{quantity}_valid"] = passed
    return track.replace(invalid_reasons=reasons, **validity)
