"""netCDF variables, read from a table with one `VariableLayout` in each row.

Names and encodings follow ESA's Baseline E files, which have a 20 Hz and a 1 Hz time axis. On reading, units, scale
factors, fill values and types are taken from the file, since programs such as xarray and NCO change them.
The variables at the end are shared by the L1b and the L2I.
"""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core import constants as limits
from ipf2.core.constants import RECORDS_PER_BLOCK
from ipf2.core.table import Floats, Ints
from ipf2.core.time import EPOCH, to_microseconds
from ipf2.core.track import Track
from ipf2.core.units import DURATIONS, conversion_factor
from ipf2.formats.hdf5.reader import ProductFile, Reader
from ipf2.formats.layouts.codec import (
    ATTITUDE,
    CENTI,
    MICRO,
    MM,
    NO_MOMENT,
    NO_NOISE,
    POSITION,
    Code,
    Codec,
    Columns,
    Flags,
    Number,
)
from ipf2.formats.layouts.netcdf_flags import CONFIDENCE, MODE_FLAGS, RECEIVER_FLAGS, FlagWord
from ipf2.storage.netcdf import StoredVariable

RECORDS, BLOCKS, AXES = "time_20_ku", "time_cor_01", "space_3d"
BLOCK_INDEX = "ind_meas_1hz_20_ku"
NO_BLOCK = -1

_TIME_UNITS = re.compile(
    r"(?P<unit>\w+) since (\d{4})-(\d\d?)-(\d\d?)(?:[ t](\d\d?)(?::(\d\d?)(?::(\d\d?)(?P<fraction>\.\d*)?)?)?)?"
    r" ?(?:z|utc|tai|[+-]00?(?::?00)?)?"
)
_CALENDARS = ("", "standard", "gregorian", "proleptic_gregorian")
_COARSEST_S = 2e-6
_LONGEST_BLOCK_S = 1.0
_SLACK_S = 1e-3
_HALF_BLOCK_S = 0.55  # a block may be dated by its middle

_MISLABELLED = ("offset_attitude_20_ku", "offset_azimuth_20_ku")  # ESA stores degrees, labelled radians
_ALL_BITS_IF_MISSING = ("flag_mcd_20_ku", "flag_cor_err_01")  # like ESA's fill of −1, this raises every flag
_LOSSY_ATTRIBUTES = ("least_significant_digit", "number_of_significant_", "_Quantize", "QuantizeBit", "quantization")
_ABSENT = np.iinfo(np.int64).min

Variables = Mapping[str, StoredVariable]


@dataclass(frozen=True)
class VariableLayout:
    """A netCDF variable, stored as NumPy type `kind`. ESA's 1 Hz variables have `_01` in their names."""

    name: str
    kind: str
    parts: tuple[Codec, ...]
    attributes: dict[str, Any] = field(default_factory=dict)
    fill: int | None = None

    def holds_any(self, columns: Collection[str]) -> bool:
        """True if it stores any of `columns`. A numbered retracker output may store a different one in each mode."""
        uses = (use for part in self.parts for use in getattr(part, "uses", [part]))
        return any(getattr(use, "column", None) in columns for use in uses)

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.kind)

    @cached_property
    def dimensions(self) -> tuple[str, ...]:
        if "_01" in self.name:
            return (BLOCKS,)
        return (RECORDS, AXES) if self.name.endswith("_vec_20_ku") else (RECORDS,)


def number(
    name: str,
    column: str,
    step: float,
    kind: str = "i4",
    standard: str = "",
    shown: tuple[float, str] | None = None,
    long_name: str = "",
    **options: Any,
) -> VariableLayout:
    """Define a scaled variable. `shown` is the scale factor and unit in the file, if they are not the column's."""
    info = Track.columns().get(column)
    scale, unit = shown or (step, info.unit if info else "")
    slot = f", retracker {options['slot'] + 1}" if "slot" in options else ""
    attributes = {"long_name": long_name or (info.meaning if info else column) + slot}
    if standard:
        attributes["standard_name"] = standard
    fill = options.get("missing", (np.iinfo(kind).min,))[0]
    part = Number(column, step, **options)
    return VariableLayout(name, kind, (part,), attributes | {"units": unit, "scale_factor": float(scale)}, fill)


def code(
    name: str, column: str, kind: str, meanings: str = "", first: int = 0, unknown: int = 0, table: type[Track] = Track
) -> VariableLayout:
    """Define a count, or an enumeration whose `meanings` start at `first`. A fill is read as `unknown`."""
    attributes: dict[str, Any] = {"long_name": table.columns()[column].meaning}
    if meanings:
        values = np.arange(first, first + len(meanings.split()), dtype=kind)
        attributes |= {"flag_values": values, "flag_meanings": meanings}
    return VariableLayout(name, kind, (Code(column, unknown=unknown),), attributes, np.iinfo(kind).min)


def flag_word(name: str, column: str, kind: str, word: FlagWord) -> VariableLayout:
    """Define a flag word. One that uses its sign bit has no spare value for a fill."""
    masks = np.array([1 << bit for bit in word.meanings]).astype(kind)
    attributes = {
        "long_name": Track.columns()[column].meaning,
        "flag_masks": masks,
        "flag_meanings": " ".join(word.meanings.values()),
    }
    fill = None if masks[-1] < 0 else np.iinfo(kind).min
    return VariableLayout(name, kind, (Flags(column, word.bits),), attributes, fill)


def load(dataset: ProductFile, names: Iterable[str], width: int = 3) -> Variables:
    """Load as `load_by_record` does, with the times and the index of the 1 Hz blocks too."""
    return load_by_record(dataset, [BLOCKS, BLOCK_INDEX, *names], width)


def load_by_record(dataset: ProductFile, names: Iterable[str], width: int = 1) -> Variables:
    """Load these variables and the records' times. `width` is the most values that any has for each record."""
    with_time = [RECORDS, *names]
    return dataset.with_reader(
        lambda reader: reader.load(with_time, max(_record_count(reader, width) * width, limits.RECORDS))
    )


def _record_count(reader: Reader, width: int) -> int:
    size = reader.length(RECORDS)
    if size is None:
        raise ValueError(f"the dimension {RECORDS} is missing")
    if size > limits.RECORDS:
        raise ValueError(f"{RECORDS} has {size} records; the limit is {limits.RECORDS}")
    if size * width > limits.WAVEFORM_SAMPLES:
        raise ValueError(f"{size} waveforms of {width} bins exceed the limit of {limits.WAVEFORM_SAMPLES}")
    return size


def read_variables(loaded: Variables, table: Iterable[VariableLayout], required: Iterable[str]) -> Columns:
    """Decode a table's variables, repeating 1 Hz values over their block. Those not `required` may be absent."""
    for name in required:
        if name not in loaded:
            raise ValueError(f"the variable {name} is missing")
    sizes = {RECORDS: size_of(loaded, RECORDS), BLOCKS: size_of(loaded, BLOCKS), AXES: 3}
    time, block_time = (decode_times(with_shape(loaded, axis, (sizes[axis],))) for axis in (RECORDS, BLOCKS))
    index = with_shape(loaded, BLOCK_INDEX, time.shape) if BLOCK_INDEX in loaded else None
    block = block_indices(time, block_time, index.variable.unpacked(index.values) if index else None)
    if len(time) and (block == NO_BLOCK).all() and np.isfinite(time).any():
        raise ValueError(f"no 1 Hz block of {BLOCKS} is at the time of its records")

    # A record that has no block takes the value that is appended here.
    columns: Columns = {"time": time, "block_time": np.append(block_time, np.nan)[block]}
    for row in (row for row in table if row.name in loaded):
        stored = with_shape(loaded, row.name, tuple(sizes[name] for name in row.dimensions))
        decode(stored, row, columns, block if row.dimensions == (BLOCKS,) else None)
    return columns


def decode(stored: StoredVariable, row: VariableLayout, columns: Columns, block: Ints | None = None) -> None:
    """Decode one variable into `columns`. A 1 Hz variable needs the `block` of each record."""
    values, fill = _as_counts(stored, row) if "scale_factor" in row.attributes else _as_codes(stored, row)
    if block is not None:  # a record that has no block takes the value that is appended here
        values = np.concatenate([values, [np.nan if fill is None else fill]]).take(block)
    for part in row.parts:
        part.decode(values, columns, fill)


def require_precision(loaded: Variables, table: Sequence[VariableLayout]) -> None:
    """Refuse a variable that was saved more coarsely than ESA stores it, or in an incompatible unit."""
    for row in (row for row in table if row.name in loaded and loaded[row.name].values.size):
        variable, values = loaded[row.name]
        unit, expected = variable.text("units"), row.attributes["units"]
        if unit and conversion_factor(unit, expected) is None:
            raise ValueError(f"the variable {row.name} is in {unit!r}, which cannot be turned into {expected}")
        if any(name.startswith(_LOSSY_ATTRIBUTES) for name in variable.attributes):
            raise ValueError(f"the variable {row.name} was saved with lossy compression; use ESA's file")
        step = abs(variable.packing[0]) * _unit_factor(loaded[row.name], row)
        if values.dtype.kind == "f":
            step *= float(np.spacing(np.median(np.abs(np.where(variable.is_missing(values), 0, values)))))
        if step > 1.5 * row.attributes["scale_factor"]:
            raise ValueError(f"the variable {row.name} was saved in steps of {step:.2g} {expected}; use ESA's file")


def loaded_times(loaded: Variables) -> Floats:
    return decode_times(with_shape(loaded, RECORDS, (size_of(loaded, RECORDS),)))


def with_shape(loaded: Variables, name: str, shape: tuple[int, ...]) -> StoredVariable:
    """Return a numeric variable that has this shape or its transpose, or raise `ValueError`."""
    if name not in loaded:
        raise ValueError(f"the variable {name} is missing")
    variable, values = loaded[name]
    if variable.dtype.kind not in "iuf":
        raise ValueError(f"the variable {name} does not hold numbers")
    if len(shape) == 2 and (variable.dimensions[1:] == (RECORDS,) or shape != values.shape == shape[::-1]):
        values = np.ascontiguousarray(values.T)
    if values.shape != shape:
        raise ValueError(f"the variable {name} has the shape {variable.shape}, not {shape}")
    return StoredVariable(variable, values)


def in_degrees(stored: StoredVariable) -> Floats:
    return stored.variable.unpacked(stored.values) * (
        conversion_factor(stored.variable.text("units"), "degrees") or 1.0
    )


def size_of(loaded: Variables, axis: str) -> int:
    return loaded[axis].values.size if axis in loaded else 0


def decode_times(stored: StoredVariable) -> Floats:
    """Return seconds since 2000, whatever the file's unit and epoch. The time scale stays ESA's, which is TAI."""
    variable, values = stored
    units = variable.text("units") or "seconds since 2000-01-01"
    match = _TIME_UNITS.fullmatch(units.lower())
    if not match or match["unit"] not in DURATIONS or variable.text("calendar").lower() not in _CALENDARS:
        raise ValueError(
            f"the time {variable.name} is in {units!r} {variable.text('calendar')}, which is not understood"
        )
    unit_s = DURATIONS[match["unit"]]
    year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[1:7])
    epoch_s = (datetime(year, month, day, hour, minute, second) - EPOCH).total_seconds()
    with np.errstate(over="ignore", invalid="ignore"):
        if values.dtype.kind == "f" and len(values):
            step_s = (
                float(np.spacing(_upper_median(np.abs(values[np.isfinite(values)])))) * unit_s * variable.packing[0]
            )
            if _COARSEST_S < step_s < np.inf:
                raise ValueError(f"the time {variable.name} was saved in steps of {step_s:.2g} s; use ESA's file")
        return to_microseconds(variable.unpacked(values) * unit_s + float(f"0{match['fraction'] or ''}") + epoch_s)


def block_indices(time: Floats, block_time: Floats, index: Floats | None) -> Ints:
    """Return each record's 1 Hz block, or `NO_BLOCK`. The file's `index` is stale if the file was cut or joined."""
    by_time = _blocks_by_time(time, block_time)
    if index is None or not len(block_time):
        return by_time
    by_index = np.where((index >= 0) & (index < len(block_time)), index, NO_BLOCK).astype(np.int64)
    lag = np.where(by_index == NO_BLOCK, np.inf, time - block_time[by_index])
    contradicted = (by_time != NO_BLOCK) & (by_index != by_time) & ((lag < -_HALF_BLOCK_S) | (lag > 0))
    # Only the index can place a record whose time is wrong, but it is not trusted if no time matches any block.
    return by_time if contradicted.any() or (by_time == NO_BLOCK).all() else by_index


def _blocks_by_time(time: Floats, block_time: Floats) -> Ints:
    """Match records to blocks by time alone: a block starts at its time, and lasts for 20 records."""
    if not len(block_time):
        return np.full(len(time), NO_BLOCK)
    order = np.argsort(block_time, kind="stable")
    before = order[np.maximum(np.searchsorted(block_time[order], time + _SLACK_S, side="right") - 1, 0)]
    steps = np.diff(time)
    steps = steps[steps > _SLACK_S]
    reach = min((RECORDS_PER_BLOCK - 0.5) * float(_upper_median(steps)) if len(steps) else np.inf, _LONGEST_BLOCK_S)
    lag = time - block_time[before]
    return np.where((lag >= -_SLACK_S) & (lag <= reach), before, NO_BLOCK)


def _upper_median(values: NDArray[Any]) -> Any:
    """Return the upper median, in a fifth of the time of `np.median`; 0 if there are no values."""
    return np.partition(values, len(values) // 2)[len(values) // 2] if len(values) else values.dtype.type(0)


def _unit_factor(stored: StoredVariable, row: VariableLayout) -> float:
    factor = conversion_factor(stored.variable.text("units"), row.attributes["units"])
    return 1.0 if factor is None or row.name in _MISLABELLED else factor


def _as_counts(stored: StoredVariable, row: VariableLayout) -> tuple[NDArray[Any], Any]:
    """Return the values as counts of the table's step, and their fill value."""
    (variable, values), step = stored, row.attributes["scale_factor"] / _unit_factor(stored, row)
    if variable.packing == (step, 0) and (fill := _integer_fill(stored)) is not None:
        return values, fill
    with np.errstate(over="ignore"):
        return np.rint(variable.unpacked(values) / step), None


def _as_codes(stored: StoredVariable, row: VariableLayout) -> tuple[NDArray[Any], Any]:
    """Return the values as integers, and their fill value. xarray turns a flag word that has a fill into floats."""
    variable, values = stored
    absent = -1 if row.name in _ALL_BITS_IF_MISSING else _ABSENT
    if variable.packing == (1, 0) and (fill := _integer_fill(stored)) is not None and (absent != -1 or fill == -1):
        return values, fill
    numbers = variable.unpacked(values)
    present = np.abs(numbers) < 2**32
    is_rounded = values.dtype == np.float32 and (np.abs(values[present]) > 2**24).any()
    if "flag_masks" in row.attributes and (is_rounded or (numbers[present] % 1).any()):
        raise ValueError(f"the flags in {row.name} were saved as numbers that cannot hold all their bits")
    return np.where(present, np.rint(numbers), absent).astype(np.int64), absent


def _integer_fill(stored: StoredVariable) -> Any:
    """Return the fill value of plain integers, as ESA stores them; None for any other encoding."""
    attributes = stored.variable.attributes
    if stored.values.dtype.kind == "f" or "missing_value" in attributes or "_Unsigned" in attributes:
        return None
    fill = stored.variable.numbers("_FillValue")
    return fill[0] if len(fill) else _ABSENT


_DEGREES = (1e-7, "degrees")
_RANGE, _SEA = "altimeter_range_correction_due_to_", "sea_surface_height_"
SURFACES = "ocean lake_enclosed_sea ice land"

MODE = code("flag_instr_mode_op_20_ku", "mode", "i1", "lrm sar sarin", first=1)
CORRECTIONS = [
    number("mod_dry_tropo_cor_01", "dry_troposphere", MM, standard=_RANGE + "dry_troposphere"),
    number("mod_wet_tropo_cor_01", "wet_troposphere", MM, standard=_RANGE + "wet_troposphere"),
    number(
        "inv_bar_cor_01",
        "inverse_barometer",
        MM,
        standard=_SEA + "correction_due_to_air_pressure_at_low_frequency",
    ),
    number("hf_fluct_total_cor_01", "dynamic_atmosphere", MM),
    number("iono_cor_gim_01", "ionosphere_gim", MM, standard=_RANGE + "ionosphere"),
    number("iono_cor_01", "ionosphere_model", MM, standard=_RANGE + "ionosphere"),
    number("ocean_tide_01", "ocean_tide", MM),
    number("ocean_tide_eq_01", "long_period_tide", MM, standard=_SEA + "amplitude_due_to_equilibrium_ocean_tide"),
    number("load_tide_01", "load_tide", MM),
    number("solid_earth_tide_01", "solid_tide", MM, standard=_SEA + "amplitude_due_to_earth_tide"),
    number("pole_tide_01", "pole_tide", MM, standard=_SEA + "amplitude_due_to_pole_tide"),
]
PASSED_THROUGH = [  # copied from the L1b to the L2
    MODE,
    code("rec_count_20_ku", "counter", "i4"),
    code("seq_count_20_ku", "sequence", "i2"),
    number("lat_20_ku", "nadir_latitude", POSITION, standard="latitude"),
    number("lon_20_ku", "nadir_longitude", POSITION, standard="longitude"),
    number("alt_20_ku", "altitude", MM, standard="height_above_reference_ellipsoid"),
    number("orb_alt_rate_20_ku", "altitude_rate", MM),
    number("sat_vel_vec_20_ku", "velocity", MM),
    number("beam_dir_vec_20_ku", "beam", MICRO),
    number("inter_base_vec_20_ku", "baseline", MICRO),
    number("off_nadir_roll_angle_str_20_ku", "roll", ATTITUDE, shown=_DEGREES),
    number("off_nadir_pitch_angle_str_20_ku", "pitch", ATTITUDE, shown=_DEGREES),
    number("off_nadir_yaw_angle_str_20_ku", "yaw", ATTITUDE, shown=_DEGREES),
    code("flag_instr_mode_att_ctrl_20_ku", "attitude_control", "i1", "unknown local_normal_pointing yaw_steering"),
    code("flag_instr_conf_rx_in_use_20_ku", "receiver", "i1", "unknown Rx1 Rx2 Both"),
    code("flag_instr_conf_rx_bwdt_20_ku", "bandwidth", "i1", "Unknown 320_MHz 40_MHz"),
    code("flag_instr_conf_rx_trk_mode_20_ku", "tracking_mode", "i1", "Unknown LRM SAR SARIN"),
    code(
        "flag_instr_conf_rx_str_in_use_20_ku",
        "star_tracker",
        "i1",
        "no_star_tracker tracker_1 tracker_2 tracker_3 attref_file",
    ),
    flag_word("flag_instr_mode_flags_20_ku", "instrument", "i1", MODE_FLAGS),
    flag_word("flag_instr_conf_rx_flags_20_ku", "instrument", "i1", RECEIVER_FLAGS),
    flag_word("flag_mcd_20_ku", "confidence", "i4", CONFIDENCE),
    number("dop_cor_20_ku", "doppler", MM),
    number("instr_cor_range_tx_rx_20_ku", "range_calibration_1", MM),
    number("instr_cor_range_rx_20_ku", "range_calibration_2", MM),
    number("instr_cor_gain_tx_rx_20_ku", "gain_calibration_1", CENTI),
    number("instr_cor_gain_rx_20_ku", "gain_calibration_2", CENTI),
    number("instr_int_ph_cor_20_ku", "phase_internal", MICRO),
    number("instr_ext_ph_cor_20_ku", "phase_external", MICRO),
    number("ph_slope_cor_20_ku", "phase_slope", MICRO),
    number("noise_power_20_ku", "noise_power", CENTI, missing=NO_NOISE[::-1]),
    code("echo_numval_20_ku", "looks", "i2"),
    number("stack_std_20_ku", "stack_std", CENTI, "i2"),
    number("stack_centre_20_ku", "stack_centre", CENTI, "i2"),
    number("stack_scaled_amplitude_20_ku", "stack_amplitude", CENTI, "i2"),
    number("stack_skewness_20_ku", "stack_skewness", CENTI, "i2", missing=NO_MOMENT),
    number("stack_kurtosis_20_ku", "stack_kurtosis", CENTI, "i2", missing=NO_MOMENT),
    number("stack_std_angle_20_ku", "stack_std_angle", MICRO, "i2"),
    number("stack_centre_angle_20_ku", "stack_centre_angle", MICRO, "i2"),
    number("stack_centre_look_angle_20_ku", "stack_centre_look_angle", MICRO, "i2"),
    number("stack_peakiness_20_ku", "stack_peakiness", CENTI, "i2"),
    number("stack_gaussian_fitting_residuals_20_ku", "stack_residual", CENTI, "i2"),
    number("dop_angle_start_20_ku", "doppler_angle_start", 1e-7),
    number("dop_angle_stop_20_ku", "doppler_angle_stop", 1e-7),
    number("look_angle_start_20_ku", "look_angle_start", 1e-7),
    number("look_angle_stop_20_ku", "look_angle_stop", 1e-7),
    code("stack_number_after_weighting_20_ku", "beams_weighted", "i2"),
    code("stack_number_before_weighting_20_ku", "beams_unweighted", "i2"),
    *CORRECTIONS,
]
