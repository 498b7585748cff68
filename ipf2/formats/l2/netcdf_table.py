"""The variables of a netCDF L2: those of ESA's Baseline E L2I, and ours."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.core.table import Floats, is_blank
from ipf2.core.track import Track
from ipf2.formats.l2.iodd import POWER_STEP, SARIN_PARAMETERS
from ipf2.formats.l2.netcdf_extra_flags import extra_words
from ipf2.formats.l2.retracker_outputs import FIRST_OUTPUTS, OUTPUTS, meaning_of, with_true_zeros
from ipf2.formats.tables import netcdf_flags as words
from ipf2.formats.tables.codec import Columns, Number, Stored
from ipf2.formats.tables.netcdf_groups import CORRECTIONS, PASSED_THROUGH, SURFACES
from ipf2.formats.tables.netcdf_variable import Variable, code, flag_word, number
from ipf2.formats.tables.steps import CENTI, MICRO, MICRODEGREE, MILLI, MM, POSITION

_HEIGHT = "height_above_reference_ellipsoid"
_SIGMA0 = "surface_backwards_scattering_coefficient_of_radar_wave"
_CLASSES = np.array(list(SurfaceClass))  # one bit each, from bit 0 up
_CLASS_MEANINGS = """lrm_undefined lrm_ocean lrm_land_ice sarin_undefined sarin_valid sar_undefined sar_ocean
    sar_sea_ice sar_lead"""
_SARIN_VALID = 1 << list(SurfaceClass).index(SurfaceClass.SARIN_VALID)
_DECIBELS = (CENTI, "0.1 lg(re 1)")  # as UDUNITS spells them; ESA's variables keep its "dB"
_FILL = -(2**31)
OWN_OUTPUT = "retracked_bin_20_ku"  # release 1.0.0 did not have it
_LARGEST_M = (2**31 - 1) * MM


class _ClassBits:
    """One bit for each class. A SARin record over sea ice has its SAR class and `sarin_valid`."""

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


class _Verdict(NamedTuple):
    """0 or 1. A value that is missing, or too large to be stored, is never valid."""

    quantity: str

    @property
    def column(self) -> str:
        return f"{self.quantity}_valid"

    def encode(self, table: Any, dtype: np.dtype[Any], fill: int) -> tuple[Stored, None]:
        valid = getattr(table, f"{self.quantity}_valid")
        return 0 if is_blank(valid) else valid & (np.abs(getattr(table, self.quantity)) < _LARGEST_M), None

    def decode(self, stored: NDArray[Any], columns: Columns, fill: int | None) -> None:
        columns[f"{self.quantity}_valid"] = stored == 1


def _verdict(quantity: str) -> Variable:
    labels = {
        "long_name": Track.columns()[f"{quantity}_valid"].meaning,
        "flag_values": np.array([0, 1], "i1"),
        "flag_meanings": "not_valid valid",
    }
    return Variable(f"{quantity}_valid_20_ku", "i1", (_Verdict(quantity),), labels)


def _computed(name: str, long_name: str, unit: str, step: float, compute: Callable[[Track], Floats]) -> Variable:
    return number(name, name, step, shown=(step, unit), long_name=long_name, compute=compute)


def _range(slot: int) -> Variable:
    def compute(track: Track) -> Floats:
        """ESA adds the two after rounding each."""
        window = np.rint(track.window_delay * SPEED_OF_LIGHT / 2 / MM)
        return np.asarray((window + np.rint(track.slot_correction[:, slot] / MM)) * MM)

    return _computed(f"range_{slot + 1}_20_ku", f"range before corrections, retracker {slot + 1}", "m", MM, compute)


def _height_of(name: str, long_name: str, *classes: SurfaceClass) -> Variable:
    def compute(track: Track) -> Floats:
        return np.where(reduce(or_, [track.surface_class == kind for kind in classes]), track.height, np.nan)

    return _computed(name, long_name, "m", MM, compute)


def _uso_delay(track: Track) -> Floats:
    delay = np.where(np.isnan(track.window_delay), 2 * track.altitude / SPEED_OF_LIGHT, track.window_delay)
    return np.asarray(track.uso_drift * delay)


def _raw(name: str, parts: tuple[Number, ...]) -> Variable:
    """A plain count whose meaning may depend on the mode."""
    uses = []
    for part in parts:
        column = Track.columns()[part.column]
        modes = " and ".join(mode.name for mode in part.modes) or "any mode"
        uses.append(f"{modes}: {column.meaning}, in steps of {part.step:g} {column.unit}".removesuffix(" 1"))
    return Variable(name, "i4", parts, {"long_name": "; ".join(uses) or "unused"}, _FILL)


def _output(number: int) -> Variable:
    parts = (OUTPUTS[number],) if number in OUTPUTS else ()
    return Variable(f"retracker_output_{number}_20_ku", "i4", parts, {"long_name": meaning_of(number)}, _FILL)


def _unused(name: str, kind: str, **labels: Any) -> Variable:
    return Variable(
        name, kind, (), {"long_name": "unused; kept for readers of ESA's files", **labels}, np.iinfo(kind).min
    )


def _each_slot(name: str, column: str, step: float, **options: Any) -> list[Variable]:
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
    flag_word("flag_height_20_ku", "applied", "i4", words.APPLIED),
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
        "height above WGS84 of any SAR echo but a lead",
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
    Variable(
        "flag_surf_type_class_20_ku",
        "i2",
        (_ClassBits(),),
        {
            "long_name": "result of the discriminator",
            "flag_masks": (masks := 1 << np.arange(len(_CLASSES), dtype="i2")),
            "flag_mask": masks,  # ESA's spelling
            "flag_meanings": " ".join(_CLASS_MEANINGS.split()),
        },
        -(2**15),
    ),
    flag_word("flag_quality_20_ku", "quality", "i4", words.QUALITY),
    flag_word("flag_retracker_20_ku", "retracking", "i4", words.RETRACKING),
    flag_word("flag_disc_stat_20_ku", "discrimination", "i4", words.DISCRIMINATION),
    flag_word("flag_cor_status_20_ku", "models_called", "i4", words.MODELS_CALLED),
    flag_word("flag_cor_err_20_ku", "model_errors", "i4", words.MODEL_ERRORS),
    flag_word("flag_freeboard_20_ku", "freeboard_status", "i4", words.FREEBOARD),
    flag_word("flag_ssha_interp_20_ku", "interpolation", "i1", words.INTERPOLATION),
    Variable(
        "flag_sarin_ambiguity_warning_20_ku",
        "i1",
        flag_word("", "ambiguity", "i1", words.AMBIGUITY).parts,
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
    number(OWN_OUTPUT, "retracked_bin", MILLI),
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
    *map(_verdict, ("height", "wave_height", "freeboard")),
    flag_word("invalid_reasons_20_ku", "invalid_reasons", "i4", words.INVALID),
]
# Written only where they hold something:
OPTIONAL = [
    code("other_mode_20_ku", "other_mode", "i1"),
    number("sea_ice_freeboard_20_ku", "ice_freeboard", MM, standard="sea_ice_freeboard"),
    number("sea_ice_thickness_20_ku", "thickness", MM, standard="sea_ice_thickness"),
    number("sea_ice_thickness_uncertainty_20_ku", "thickness_uncertainty", MM),
    _verdict("thickness"),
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
# For each correction at 1 Hz, its twin. That is written, and outranks it, if the values differ within a block.
AT_20_HZ = {row.name: replace(row, name=row.name.replace("_01", "_20_ku")) for row in CORRECTIONS}
VARIABLES = _ESA + _OURS + extra_words(_ESA + _OURS)
READABLE = VARIABLES + OPTIONAL + [variable for variable in MAIN if variable.name == "freeboard_20_ku"]
OUR_READABLE = [replace(row, parts=tuple(map(with_true_zeros, row.parts))) for row in READABLE]
OUR_READABLE += AT_20_HZ.values()

_FIRST_PARTS = {f"retracker_output_{number}_20_ku": FIRST_OUTPUTS.get(number, ()) for number in OUTPUTS}
FIRST_READABLE = [replace(row, parts=_FIRST_PARTS[row.name]) if row.name in _FIRST_PARTS else row for row in READABLE]
