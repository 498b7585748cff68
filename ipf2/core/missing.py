"""The flag that marks each missing or rejected value. The processing chains set these, and the formats rely on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import (
    Applied,
    Discrimination,
    Freeboard,
    Interpolation,
    Mode,
    Model,
    Quality,
    Retracking,
    Surface,
    SurfaceClass,
    flag_if,
    has,
)
from ipf2.core.header import ProductType
from ipf2.core.l1b_columns import CORRECTIONS
from ipf2.core.table import Bools, Floats, is_blank
from ipf2.core.track import Track


def _always(track: Track) -> Bools:
    return np.ones(len(track), dtype=bool)


def _lrm(track: Track) -> Bools:
    return np.asarray(track.mode == Mode.LRM)


def _sarin(track: Track) -> Bools:
    return np.asarray(track.mode == Mode.SARIN)


def _lrm_ocean(track: Track) -> Bools:
    """True for the class LRM ocean, except on ipf2's lakes, which have no SWH or wind speed."""
    is_our_lake = (track.surface == Surface.LAKE) & track.header.is_ours
    return np.asarray((track.surface_class == SurfaceClass.LRM_OCEAN) & ~is_our_lake)


def has_fitted_swh(track: Track) -> Bools:
    """True where an SWH is expected: LRM ocean, and other open water where ipf2's ocean fit called for an SSB."""
    is_sar_ocean = (track.surface_class == SurfaceClass.SAR_OCEAN) & track.header.is_ours
    return np.asarray(_lrm_ocean(track) | is_sar_ocean & has(track.models_called, Model.SEA_STATE_BIAS))


def _uses_dem(track: Track) -> Bools:
    return np.asarray(_sarin(track) | has(track.models_called, Model.DEM) & track.header.is_ours)


def _relocated(track: Track) -> Bools:
    return has(track.applied, Applied.SLOPE_MODEL)


def _with_slope_doppler(track: Track) -> Bools:
    return has(track.applied, Applied.SLOPE_DOPPLER)


def _sea_ice(track: Track) -> Bools:
    return np.asarray(track.surface_class >= SurfaceClass.SAR_UNDEFINED)


def _has_tie_points(track: Track) -> Bools:
    return np.asarray(
        (track.ties_ahead + track.ties_behind > 0) & ~has(track.interpolation, Interpolation.NO_TIE_POINTS)
    )


class MissingValueRule(NamedTuple):
    """A rule that, wherever `is_expected` holds, `column` (or its `slot`) has a value or `flag` is set in `word`."""

    column: str
    word: str
    flag: int
    is_expected: Callable[[Track], Bools] = _always
    slot: int | None = None
    warns: bool = False  # the flag can also be just a warning, with the value kept
    if_called: bool = False  # the rule applies only where the model was called

    def was_called(self, track: Track) -> Bools | bool:
        """True where the model was called. ESA's shorter L2 does not record that, so there all count as called."""
        return has(track.models_called, self.flag) | (track.models_called == 0) if self.if_called else True

    def values(self, track: Track) -> Floats:
        values: Floats = getattr(track, self.column)
        return values if self.slot is None else values[:, self.slot]


MISSING_VALUE_RULES = (
    MissingValueRule("height", "quality", Quality.HEIGHT),
    MissingValueRule("sigma0", "quality", Quality.SIGMA0),
    MissingValueRule("slot_height", "quality", Quality.HEIGHT_1, slot=0),
    MissingValueRule("slot_height", "quality", Quality.HEIGHT_2, _lrm, slot=1),
    MissingValueRule("slot_height", "quality", Quality.HEIGHT_3, _lrm, slot=2),
    MissingValueRule("slot_sigma0", "quality", Quality.SIGMA0_1, slot=0),
    MissingValueRule("slot_sigma0", "quality", Quality.SIGMA0_2, _lrm, slot=1),
    MissingValueRule("slot_sigma0", "quality", Quality.SIGMA0_3, _lrm, slot=2),
    MissingValueRule("peakiness", "quality", Quality.PEAKINESS),
    MissingValueRule("echo_shape", "quality", Quality.ECHO_SHAPE, warns=True),
    MissingValueRule("wave_height", "quality", Quality.WAVE_HEIGHT, has_fitted_swh),
    MissingValueRule("wind_speed", "quality", Quality.WIND, _lrm_ocean),
    MissingValueRule("coherence", "quality", Quality.COHERENCE, _sarin, warns=True),
    MissingValueRule("across_track_angle", "quality", Quality.ANGLE, _sarin, warns=True),
    MissingValueRule("look_angle", "quality", Quality.SLOPE, _relocated, warns=True),
    MissingValueRule("look_azimuth", "quality", Quality.SLOPE, _relocated, warns=True),
    MissingValueRule("slope_doppler", "quality", Quality.SLOPE, _with_slope_doppler, warns=True),
    *(MissingValueRule(name, "model_errors", Model[name.upper()]) for name in CORRECTIONS),
    MissingValueRule("sea_state_bias", "model_errors", Model.SEA_STATE_BIAS, has_fitted_swh),
    MissingValueRule("geoid", "model_errors", Model.GEOID),
    MissingValueRule("mss", "model_errors", Model.MSS, warns=True),
    MissingValueRule("dem_height", "model_errors", Model.DEM, _uses_dem),
    MissingValueRule("concentration", "model_errors", Model.CONCENTRATION, _sea_ice, if_called=True),
    MissingValueRule("snow_depth", "model_errors", Model.SNOW_DEPTH, _sea_ice, if_called=True),
    MissingValueRule("snow_density", "model_errors", Model.SNOW_DENSITY, _sea_ice, if_called=True),
    MissingValueRule("freeboard", "freeboard_status", Freeboard.UNAVAILABLE),
    *(
        MissingValueRule(name, "interpolation", Interpolation.UNRELIABLE, _has_tie_points, warns=True)
        for name in ("sea_anomaly", "sea_height", "sea_rms", "reach_ahead", "reach_behind")
    ),
)


class RejectionFlag(NamedTuple):
    """The flag with which the binary formats mark a quantity as rejected."""

    word: str
    flag: int

    def is_raised(self, track: Track) -> Bools:
        return has(getattr(track, self.word), self.flag)


REJECTION_FLAGS = {
    "height": RejectionFlag("quality", Quality.HEIGHT),
    "wave_height": RejectionFlag("quality", Quality.WAVE_HEIGHT),
    "freeboard": RejectionFlag("freeboard_status", Freeboard.UNRELIABLE),
}


def flag_invalid(track: Track) -> Track:
    """Flag each of ipf2's rejected values, for the formats that have no validity flags. The value itself is kept."""
    if not track.header.is_ours or is_blank(track.height_valid):
        return track
    words = {"quality": track.quality, "freeboard_status": track.freeboard_status}
    for quantity, (word, flag) in REJECTION_FLAGS.items():
        is_invalid = np.isfinite(getattr(track, quantity)) & ~getattr(track, f"{quantity}_valid")
        words[word] = words[word] | flag_if(is_invalid, flag)
    # A first-pass product has no freeboard yet, but must tell the second pass of swell.
    in_swell = (track.header.product_type == ProductType.SAR_2A) & has(track.discrimination, Discrimination.SWELL)
    words["freeboard_status"] |= flag_if(in_swell, Freeboard.UNRELIABLE)
    slot_flag = np.where(has(track.retracking, Retracking.USED_SLOT_3), Quality.HEIGHT_3, Quality.HEIGHT_1)
    words["quality"] |= slot_flag * (np.isfinite(track.height) & ~track.height_valid)
    return track.replace(**words)


def flag_missing(track: Track) -> Track:
    """Set the flag of every value that is expected but is NaN."""
    words = {word: np.array(getattr(track, word)) for word in {rule.word for rule in MISSING_VALUE_RULES}}
    expected = {test: test(track) for test in {rule.is_expected for rule in MISSING_VALUE_RULES}}
    relevant = {test for test, rows in expected.items() if rows.any()}
    for rule in (rule for rule in MISSING_VALUE_RULES if rule.is_expected in relevant):
        known = np.isfinite(rule.values(track))
        if not known.all():
            words[rule.word] |= flag_if(expected[rule.is_expected] & rule.was_called(track) & ~known, rule.flag)
    return track.replace(**words)


def mask_flagged(track: Track) -> Track:
    """Set flagged values to NaN, for files that store a missing value as 0 or, like ESA's, as a wrong number."""
    columns = {rule.column: np.array(getattr(track, rule.column)) for rule in MISSING_VALUE_RULES}
    keeps_values = track.header.is_ours  # ipf2 also flags values that are present but rejected
    for rule in MISSING_VALUE_RULES:
        values = columns[rule.column] if rule.slot is None else columns[rule.column][:, rule.slot]
        flagged, zero = has(getattr(track, rule.word), rule.flag), values == 0
        expected = rule.is_expected(track) & (flagged | rule.was_called(track))
        values[np.where(expected, flagged & (zero | (not rule.warns and not keeps_values)), zero)] = np.nan
    if keeps_values:  # the geoid replaces a flagged MSS, and may well be 0
        columns["mss"][(track.mss == 0) & (columns["geoid"] == 0)] = 0
    return track.replace(**columns)
