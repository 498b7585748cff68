"""The variables of a netCDF L2: those of ESA's Baseline E L2I, and ipf2's additions.

Flags that have no bit of their own in ESA's words are stored in extra words. The last table is that of ESA's shorter L2
and GDR, which keep much at 1 Hz, and are only read.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from enum import IntFlag
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.flags import Ambiguity, Confidence, Freeboard, Interpolation, Mode, Quality, Surface, SurfaceClass
from ipf2.core.header import MODE_NAMES
from ipf2.core.table import Floats, is_blank
from ipf2.core.track import MEANINGS, Track, block_starts
from ipf2.formats.l2.iodd import POWER_STEP, SARIN_PARAMETERS
from ipf2.formats.l2.retracker_outputs import OUTPUTS, output_long_name, with_true_zeros
from ipf2.formats.layouts.codec import (
    CENTI,
    MICRO,
    MICRODEGREE,
    MILLI,
    MM,
    POSITION,
    Columns,
    Flags,
    Number,
    StoredInts,
    bits,
)
from ipf2.formats.layouts.netcdf import (
    CORRECTIONS,
    MODE,
    PASSED_THROUGH,
    SURFACES,
    VariableLayout,
    code,
    flag_word,
    number,
)
from ipf2.formats.layouts.netcdf_flags import (
    AMBIGUITY,
    APPLIED,
    DISCRIMINATION,
    FREEBOARD,
    INTERPOLATION,
    INVALID,
    MODEL_ERRORS,
    MODELS_CALLED,
    QUALITY,
    RETRACKING,
    FlagWord,
)

_HEIGHT = "height_above_reference_ellipsoid"
_SIGMA0 = "surface_backwards_scattering_coefficient_of_radar_wave"
_CLASSES = np.array(list(SurfaceClass))  # one bit each, from bit 0 up
_CLASS_MEANINGS = """lrm_undefined lrm_ocean lrm_land_ice sarin_undefined sarin_valid sar_undefined sar_ocean
    sar_sea_ice sar_lead"""
_SARIN_VALID = 1 << list(SurfaceClass).index(SurfaceClass.SARIN_VALID)
_DECIBELS = (CENTI, "0.1 lg(re 1)")  # as UDUNITS spells them; ESA's variables keep its "dB"
_FILL = -(2**31)
RETRACKED_BIN = "retracked_bin_20_ku"  # release 1.0.0 did not have it
_LARGEST_M = (2**31 - 1) * MM
_EXTRA_PREFIX = "extra_"


class _ExtraFlags(NamedTuple):
    """A word of extra flags. It is read into a separate column, as it overrides what is inferred from ESA's words."""

    flags: Flags

    @property
    def column(self) -> str:
        return self.flags.column

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[StoredInts, None]:
        return self.flags.encode(table, dtype, fill)[0], None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        replace(self.flags, column=_EXTRA_PREFIX + self.flags.column).decode(stored, columns, fill)


def _extra_words(table: Sequence[VariableLayout]) -> list[VariableLayout]:
    """Define a word for each flag column that `table` does not hold in full. Flags keep their values in memory."""
    stored: set[tuple[str, int]] = set()
    for part in (part for row in table for part in row.parts if isinstance(part, Flags)):
        sharing = Counter(part.bits.values())
        stored |= {(part.column, flag) for flag, bit in part.bits.items() if sharing[bit] == 1}
    rows = []
    for column, kind in MEANINGS.items():
        if issubclass(kind, IntFlag) and (missing := [flag for flag in kind if (column, flag) not in stored]):
            bits = {flag: flag.bit_length() - 1 for flag in missing}
            word = FlagWord(bits, {bit: str(flag.name).lower() for flag, bit in bits.items()})
            row = flag_word(f"flag_{column}_extra_20_ku", column, "i4", word)
            rows.append(replace(row, parts=(_ExtraFlags(Flags(column, bits)),)))
    return rows


def split_extras(columns: Columns) -> tuple[Columns, Columns]:
    """Separate the columns of a `Track` from the extra words, which are keyed by the column that they extend."""
    extras = {
        name.removeprefix(_EXTRA_PREFIX): words for name, words in columns.items() if name.startswith(_EXTRA_PREFIX)
    }
    return {name: values for name, values in columns.items() if not name.startswith(_EXTRA_PREFIX)}, extras


def with_extras(track: Track, extras: Columns, table: Sequence[VariableLayout]) -> Track:
    """Set the extra flags as they were stored. A file without them, such as ESA's, keeps those inferred."""
    parts = [part.flags for row in table for part in row.parts if isinstance(part, _ExtraFlags)]
    masks = {part.column: sum(part.bits) for part in parts}
    return track.replace(**{name: getattr(track, name) & ~masks[name] | words for name, words in extras.items()})


class _ClassBits:
    """The surface class, one bit for each. A SARin record over sea ice has its SAR class and `sarin_valid`."""

    column = "surface_class"

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[NDArray[Any], None]:
        sarin = (table.mode == Mode.SARIN) & (table.surface_class >= SurfaceClass.SAR_UNDEFINED)
        return 1 << np.searchsorted(_CLASSES, table.surface_class) | sarin * _SARIN_VALID, None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        highest = np.frexp(np.maximum(stored, 1))[1] - 1
        classes = _CLASSES[np.minimum(highest, len(_CLASSES) - 1)]
        # ESA sets sar_undefined on every SARin record over land.
        on_land = (classes == SurfaceClass.SAR_UNDEFINED) & (stored & _SARIN_VALID != 0) & (columns["surface"] != 0)
        columns["surface_class"] = np.where(on_land, int(SurfaceClass.SARIN_VALID), classes)


class _ValidityFlag(NamedTuple):
    """A validity flag, 0 or 1. A value that is missing, or too large to be stored, is never valid."""

    quantity: str

    @property
    def column(self) -> str:
        return f"{self.quantity}_valid"

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[StoredInts, None]:
        valid = getattr(table, self.column)
        return 0 if is_blank(valid) else valid & (np.abs(getattr(table, self.quantity)) < _LARGEST_M), None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        columns[self.column] = stored == 1


def _validity_flag(quantity: str) -> VariableLayout:
    attributes = {
        "long_name": Track.columns()[f"{quantity}_valid"].meaning,
        "flag_values": np.array([0, 1], "i1"),
        "flag_meanings": "not_valid valid",
    }
    return VariableLayout(f"{quantity}_valid_20_ku", "i1", (_ValidityFlag(quantity),), attributes)


def _computed(name: str, long_name: str, unit: str, step: float, compute: Callable[[Track], Floats]) -> VariableLayout:
    return number(name, name, step, shown=(step, unit), long_name=long_name, compute=compute)


def _range(slot: int) -> VariableLayout:
    def compute(track: Track) -> Floats:
        """Round the window range and the retracker's correction before adding them, as ESA does."""
        window = np.rint(track.window_delay * SPEED_OF_LIGHT / 2 / MM)
        return np.asarray((window + np.rint(track.slot_correction[:, slot] / MM)) * MM)

    return _computed(f"range_{slot + 1}_20_ku", f"range before corrections, retracker {slot + 1}", "m", MM, compute)


def _height_of(name: str, long_name: str, *classes: SurfaceClass) -> VariableLayout:
    def compute(track: Track) -> Floats:
        return np.where(reduce(or_, [track.surface_class == kind for kind in classes]), track.height, np.nan)

    return _computed(name, long_name, "m", MM, compute)


def _uso_delay(track: Track) -> Floats:
    delay = np.where(np.isnan(track.window_delay), 2 * track.altitude / SPEED_OF_LIGHT, track.window_delay)
    return np.asarray(track.uso_drift * delay)


def _raw(name: str, parts: tuple[Number, ...]) -> VariableLayout:
    """Define an unscaled count, whose meaning may depend on the mode."""
    uses = []
    for part in parts:
        column = Track.columns()[part.column]
        modes = " and ".join(MODE_NAMES[mode] for mode in part.modes) or "any mode"
        uses.append(f"{modes}: {column.meaning}, in steps of {part.step:g} {column.unit}".removesuffix(" 1"))
    return VariableLayout(name, "i4", parts, {"long_name": "; ".join(uses) or "unused"}, _FILL)


def _output(number: int) -> VariableLayout:
    parts = (OUTPUTS[number],) if number in OUTPUTS else ()
    return VariableLayout(
        f"retracker_output_{number}_20_ku", "i4", parts, {"long_name": output_long_name(number)}, _FILL
    )


def _unused(name: str, kind: str, **attributes: Any) -> VariableLayout:
    return VariableLayout(
        name, kind, (), {"long_name": "unused; kept for readers of ESA's files", **attributes}, np.iinfo(kind).min
    )


def _each_slot(name: str, column: str, step: float, **options: Any) -> list[VariableLayout]:
    return [number(name.format(slot + 1), column, step, slot=slot, **options) for slot in range(3)]


# Also in ESA's shorter L2:
SURFACE = code("surf_type_20_ku", "surface", "i1", SURFACES, unknown=-1)
MAIN = [
    SURFACE,
    number("lat_poca_20_ku", "latitude", POSITION, standard="latitude"),
    number("lon_poca_20_ku", "longitude", POSITION, standard="longitude"),
    *_each_slot("height_{}_20_ku", "slot_height", MM, standard=_HEIGHT),
    *_each_slot("sig0_{}_20_ku", "slot_sigma0", CENTI, standard=_SIGMA0),
    number("peakiness_20_ku", "peakiness", CENTI),
    number("ssha_interp_20_ku", "sea_anomaly", MM),
    number("ssha_interp_rms_20_ku", "sea_rms", MM),
    number("freeboard_20_ku", "freeboard", MM),  # its name in Baseline D
    number("radar_freeboard_20_ku", "freeboard", MM),
    number("snow_depth_cor_20_ku", "snow_delay", -MM, shown=(MM, "m"), long_name="snow delay, negative; not applied"),
    flag_word("flag_height_20_ku", "applied", "i4", APPLIED),
]
DEM_ID = code("dem_identifier_20_ku", "dem_id", "i1")
_ESA = [
    *PASSED_THROUGH,
    *(variable for variable in MAIN if variable.name != "freeboard_20_ku"),
    *_each_slot("retracker_{}_cor_20_ku", "slot_correction", MM),
    *(_raw(f"retracker_{slot + 1}_quality_20_ku", (Number("slot_misfit", MICRO, slot),)) for slot in range(3)),
    *map(_output, range(3, 24)),
    *(_raw(f"sarin_output_{n}_20_ku", (part,)) for n, part in enumerate(SARIN_PARAMETERS[:9], 1)),
    number("sarin_output_10_20_ku", "sea_ice_peakiness", CENTI),
    *map(_range, range(3)),
    _height_of(
        "height_sea_ice_floe_20_ku",
        "height above WGS84 of SAR records other than leads",
        SurfaceClass.SAR_UNDEFINED,
        SurfaceClass.SAR_OCEAN,
        SurfaceClass.FLOE,
    ),
    _height_of("height_sea_ice_lead_20_ku", "height of a lead above WGS84", SurfaceClass.LEAD),
    _computed("uso_cor_20_ku", "oscillator correction, already in the delay", "s", 1e-12, _uso_delay),
    _computed(
        "uso_cor_applied_20_ku",
        "oscillator correction, already in the range",
        "m",
        MM,
        lambda track: _uso_delay(track) * SPEED_OF_LIGHT / 2,
    ),
    VariableLayout(
        "flag_surf_type_class_20_ku",
        "i2",
        (_ClassBits(),),
        {
            "long_name": "surface class of the waveform",
            "flag_masks": (masks := 1 << np.arange(len(_CLASSES), dtype="i2")),
            "flag_mask": masks,  # ESA's spelling
            "flag_meanings": " ".join(_CLASS_MEANINGS.split()),
        },
        -(2**15),
    ),
    flag_word("flag_quality_20_ku", "quality", "i4", QUALITY),
    flag_word("flag_retracker_20_ku", "retracking", "i4", RETRACKING),
    flag_word("flag_disc_stat_20_ku", "discrimination", "i4", DISCRIMINATION),
    flag_word("flag_cor_status_20_ku", "models_called", "i4", MODELS_CALLED),
    flag_word("flag_cor_err_20_ku", "model_errors", "i4", MODEL_ERRORS),
    flag_word("flag_freeboard_20_ku", "freeboard_status", "i4", FREEBOARD),
    flag_word("flag_ssha_interp_20_ku", "interpolation", "i1", INTERPOLATION),
    VariableLayout(
        "flag_sarin_ambiguity_warning_20_ku",
        "i1",
        flag_word("", "ambiguity", "i1", AMBIGUITY).parts,
        code("", "ambiguity", "i1", "no_warning warning not_checked").attributes,
        -128,
    ),
    number("swh_ocean_20_ku", "wave_height", MM, "i2", "sea_surface_wave_significant_height"),
    number("wind_speed_alt_20_ku", "wind_speed", MM, "i2", "wind_speed"),
    number("sea_state_bias_20_ku", "sea_state_bias", MM, "i2", "sea_surface_height_bias_due_to_sea_surface_roughness"),
    # ESA stores degrees too, and labels them radians.
    number("offset_attitude_20_ku", "look_angle", MICRODEGREE, shown=(MICRO, "degrees")),
    number("offset_azimuth_20_ku", "look_azimuth", MICRODEGREE, shown=(MICRO, "degrees")),
    number("slope_dop_cor_20_ku", "slope_doppler", MM, "i2"),
    number("across_track_angle_20_ku", "across_track_angle", MICRO),
    number("coherence_20_ku", "coherence", MILLI),
    number("geoid_20_ku", "geoid", MM, standard="geoid_height_above_reference_ellipsoid"),
    number("mean_sea_surf_sea_ice_20_ku", "mss", MM, standard="sea_surface_height_above_reference_ellipsoid"),
    number("dem_height_20_ku", "dem_height", MM),
    DEM_ID,
    number("odle_20_ku", "depth_elevation", MM),
    number("sea_ice_concentration_20_ku", "concentration", MILLI, "i4", "sea_ice_area_fraction", (0.1, "percent")),
    number("snow_depth_20_ku", "snow_depth", MM, standard="surface_snow_thickness"),
    number("snow_density_20_ku", "snow_density", 1),
    number("ssha_20_ku", "anomaly", MM),
    code("ssha_interp_numval_fwd_20_ku", "ties_ahead", "i4"),
    code("ssha_interp_numval_back_20_ku", "ties_behind", "i4"),
    number("ssha_interp_time_fwd_20_ku", "reach_ahead", MILLI),
    number("ssha_interp_time_back_20_ku", "reach_behind", MILLI),
    _unused("across_track_angle_cor_20_ku", "i4", units="rad", scale_factor=MICRO),
    code("flag_sea_ice_type_20_ku", "ice_type", "i1", "open_water first_year_ice multi_year_ice ambiguous", first=1),
]
_OURS = [
    number("height_20_ku", "height", MM, standard=_HEIGHT),
    number("height_uncertainty_20_ku", "height_uncertainty", MM, standard=f"{_HEIGHT} standard_error"),
    number("range_bias_20_ku", "range_bias", MM),
    number("sig0_20_ku", "sigma0", CENTI, standard=_SIGMA0),
    number("sig0_retracker_cor_20_ku", "sigma0_correction", CENTI, shown=_DECIBELS),
    number("echo_shape_20_ku", "echo_shape", CENTI, shown=_DECIBELS),
    number(RETRACKED_BIN, "retracked_bin", MILLI),
    number("retracked_amplitude_20_ku", "amplitude", POWER_STEP),
    number("edge_width_20_ku", "edge_width", MICRO),
    number("noise_floor_20_ku", "noise_floor", CENTI),
    number("ocog_centre_20_ku", "ocog_centre", MILLI),
    number("ocog_amplitude_20_ku", "ocog_amplitude", POWER_STEP),
    number("ocog_width_20_ku", "ocog_width", MILLI),
    number("uso_drift_20_ku", "uso_drift", 1e-15),
    number("off_nadir_angle_wf_20_ku", "mispointing_squared", 1e-10),
    number("sea_surface_height_interp_20_ku", "sea_height", MM),
    number("radar_freeboard_uncertainty_20_ku", "freeboard_uncertainty", MM),
    *map(_validity_flag, ("height", "wave_height", "freeboard")),
    flag_word("invalid_reasons_20_ku", "invalid_reasons", "i4", INVALID),
]
# Written only if they hold a value:
OPTIONAL = [
    code("other_mode_20_ku", "other_mode", "i1"),
    number("sea_ice_freeboard_20_ku", "ice_freeboard", MM, standard="sea_ice_freeboard"),
    number("sea_ice_thickness_20_ku", "thickness", MM, standard="sea_ice_thickness"),
    number("sea_ice_thickness_uncertainty_20_ku", "thickness_uncertainty", MM),
    _validity_flag("thickness"),
    number("sea_ice_draft_20_ku", "draft", MM, standard="sea_ice_draft"),
    number("sea_ice_density_20_ku", "ice_density", CENTI),
    number("sea_ice_density_uncertainty_20_ku", "ice_density_uncertainty", CENTI),
    number("multi_year_share_20_ku", "multi_year_share", MILLI),
    number("multi_year_share_uncertainty_20_ku", "multi_year_share_uncertainty", MILLI),
    number("snow_depth_uncertainty_20_ku", "snow_depth_uncertainty", MM),
    number("ssha_interp_uncertainty_20_ku", "sea_height_uncertainty", MM),
    number("shelf_edge_uncertainty_20_ku", "shelf_edge_uncertainty", MM),
    number("lake_level_20_ku", "lake_level", MM),
    number("time_lag_ocean_01_ku", "average_lag", MICRO),
    number("lat_ocean_01_ku", "average_latitude", POSITION, standard="latitude"),
    number("lon_ocean_01_ku", "average_longitude", POSITION, standard="longitude"),
    number("height_ocean_01_ku", "average_height", MM, standard=_HEIGHT),
    number("height_ocean_rms_01_ku", "average_height_spread", MM),
    code("height_ocean_numval_01_ku", "average_count", "i1"),
    number("swh_ocean_01_ku", "average_wave_height", MM, standard="sea_surface_wave_significant_height"),
    number("sig0_ocean_01_ku", "average_sigma0", CENTI, standard=_SIGMA0),
]
# A 20 Hz variable for each 1 Hz correction. It is written, and takes precedence, if the values vary within a block.
AT_20_HZ = {row.name: replace(row, name=row.name.replace("_01", "_20_ku")) for row in CORRECTIONS}
VARIABLES = _ESA + _OURS + _extra_words(_ESA + _OURS)
READABLE = VARIABLES + OPTIONAL + [variable for variable in MAIN if variable.name == "freeboard_20_ku"]
OUR_READABLE = [replace(row, parts=tuple(map(with_true_zeros, row.parts))) for row in READABLE]
OUR_READABLE += AT_20_HZ.values()


# ESA's shorter L2 and GDR:
STATUS = "flag_prod_status_20_ku"
_OCEAN, _LEAD, _FLOE = 1 << 15, 1 << 14, 1 << 13
_LONGEST_BLOCK_S = 1.5


class _ClassInStatus(Number):
    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        lrm, sarin = columns["mode"] == Mode.LRM, columns["mode"] == Mode.SARIN
        rules = {
            SurfaceClass.LRM_OCEAN: lrm & (columns["surface"] == 0),
            SurfaceClass.LRM_LAND_ICE: lrm & (columns["surface"] == 2),
            SurfaceClass.LRM_UNDEFINED: lrm,
            SurfaceClass.LEAD: stored & _LEAD != 0,
            SurfaceClass.FLOE: stored & _FLOE != 0,
            SurfaceClass.SAR_OCEAN: stored & _OCEAN != 0,
            SurfaceClass.SARIN_VALID: sarin,
        }
        columns[self.column] = np.select(list(rules.values()), list(rules), SurfaceClass.SAR_UNDEFINED)


_QUALITY = "17 PEAKINESS  19 SIGMA0_3  20 SIGMA0_2  21 SIGMA0_1  22 HEIGHT_3  23 HEIGHT_2  24 HEIGHT_1"
SHORT_VARIABLES = [
    MODE,
    *MAIN,
    *CORRECTIONS,
    VariableLayout(
        STATUS,
        "i4",
        (
            _ClassInStatus("surface_class"),
            Flags("quality", bits(Quality, _QUALITY)),
            Flags("confidence", bits(Confidence, "25 ORBIT_GAP  26 ORBIT_ERROR  27 DEGRADED")),
            Flags("ambiguity", bits(Ambiguity, "11 AMBIGUOUS")),
            Flags("freeboard_status", bits(Freeboard, "16 UNAVAILABLE")),
            Flags("interpolation", bits(Interpolation, "18 UNRELIABLE")),
        ),
    ),
    # Its slope bit means the opposite of the L2I's.
    VariableLayout(
        "flag_cor_applied_20_ku",
        "i4",
        (Flags("applied", {flag: bit for flag, bit in APPLIED.bits.items() if flag.name != "SLOPE_MODEL"}),),
    ),
    flag_word("flag_cor_err_01", "model_errors", "i4", MODEL_ERRORS),
    code("echo_avg_numval_20_ku", "looks", "i2"),
    *(variable for variable in OPTIONAL if variable.name.startswith("sea_ice_")),  # from Baseline F on
    number("geoid_01", "geoid", MM),
    number("mean_sea_surf_sea_ice_01", "mss", MM),
    number("odle_01", "depth_elevation", MM),
    number("sea_ice_concentration_01", "concentration", MILLI, shown=(0.1, "percent")),
    number("snow_depth_01", "snow_depth", MM),
    number("snow_density_01", "snow_density", 1),
    number("swh_ocean_01_ku", "wave_height", MM),
    number("wind_speed_alt_01_ku", "wind_speed", MM),
    number("sea_state_bias_01_ku", "sea_state_bias", MM),
]


def with_surfaces_at_20_hz(track: Track) -> Track:
    """Interpolate the mean sea surface and the geoid between their 1 Hz values, as ESA did, and compute the SLA."""
    mss = _interpolated(track, track.mss)
    anomaly = np.where(track.surface == Surface.OCEAN, track.height - mss, np.nan)
    return track.replace(mss=mss, geoid=_interpolated(track, track.geoid), anomaly=anomaly)


def _interpolated(track: Track, at_1_hz: Floats) -> Floats:
    """Interpolate linearly in time. A block with no successor, as at a gap, continues at the previous rate."""
    starts = block_starts(track)
    steps_s = np.diff(track.block_time[starts])
    rates = np.diff(at_1_hz[starts]) / np.where((steps_s > 0) & (steps_s < _LONGEST_BLOCK_S), steps_s, np.nan)
    ahead, behind = np.append(rates, np.nan), np.append(np.nan, rates)
    rate = np.repeat(np.nan_to_num(np.where(np.isnan(ahead), behind, ahead)), np.diff(starts, append=len(track)))
    return np.asarray(at_1_hz + rate * (track.time - track.block_time))
