"""Read the netCDF L1b of Baseline D and later, and write it as ESA's Baseline E files are stored."""

import logging
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import FULL_SCALE_COUNTS
from ipf2.core.echoes import Echoes, Power, Profiles
from ipf2.core.flags import Instrument, Mode, flag_if
from ipf2.core.header import Header
from ipf2.core.track import block_starts
from ipf2.core.units import conversion_factor
from ipf2.formats.hdf5.reader import ProductFile
from ipf2.formats.headers.netcdf_attributes import to_attributes
from ipf2.formats.l1b.binary import BINS, COHERENCE_STEP, PHASE_STEP, SCALE_STEP
from ipf2.formats.layouts.codec import MICRO, encode_word
from ipf2.formats.layouts.netcdf import (
    AXES,
    BLOCK_INDEX,
    BLOCKS,
    CORRECTIONS,
    PASSED_THROUGH,
    RECORDS,
    code,
    flag_word,
    load,
    number,
    read_variables,
    require_precision,
    size_of,
    with_shape,
)
from ipf2.formats.layouts.netcdf_flags import MODEL_ERRORS, MODELS_CALLED
from ipf2.storage import netcdf
from ipf2.storage.netcdf import StoredVariable

log = logging.getLogger(__name__)

_ATTITUDE_FILE = 4  # the star tracker code that the binary products repeat in a flag
_NEWEST_KNOWN = "F"
_DELAY = number("window_del_20_ku", "window_delay", 1e-12, "i8")
_L1B_ONLY = [
    _DELAY,
    number("transmit_pwr_20_ku", "transmit_power", MICRO, shown=(MICRO, "W")),
    number("echo_scale_factor_20_ku", "factor", SCALE_STEP),
    number("echo_scale_pwr_20_ku", "exponent", 1),
    code("surf_type_01", "surface", "i1", unknown=-1),
    flag_word("flag_cor_status_01", "models_called", "i4", MODELS_CALLED),
    flag_word("flag_cor_err_01", "model_errors", "i4", MODEL_ERRORS),
]
_USO = number("uso_cor_20_ku", "uso_delay", 1e-12, shown=(1e-12, "s"))
_NEEDED = [variable.name for variable in _L1B_ONLY + CORRECTIONS] + [
    f"{name}_20_ku" for name in ("lat", "lon", "alt", "sat_vel_vec", "flag_mcd")
]
_NEEDED_BY_MODE = {
    Mode.LRM: ["dop_cor_20_ku"],
    Mode.SAR: ["stack_std_20_ku"],
    Mode.SARIN: ["stack_std_20_ku", "inter_base_vec_20_ku"],
}
TABLE = [*PASSED_THROUGH, *_L1B_ONLY, _USO]
# The variables whose rounding would cost a height millimetres:
_PRECISE = [_DELAY, *CORRECTIONS, *(row for row in TABLE if row.name in ("lat_20_ku", "lon_20_ku", "alt_20_ku"))]
POWER = "pwr_waveform_20_ku"
PROFILES = {"coherence": ("coherence_waveform_20_ku", "1"), "phase": ("ph_diff_waveform_20_ku", "rad")}

_BIN_AXIS = "ns_20_ku"
_CHUNK_LENGTHS = {RECORDS: 400, BLOCKS: 20}
_DEFLATE_LEVEL = 4
_TIME = {"units": "seconds since 2000-01-01 00:00:00.0", "calendar": "gregorian", "long_name": "time in TAI"}
_PROFILE_TYPES = {"coherence": ("i2", COHERENCE_STEP), "phase": ("i4", PHASE_STEP)}


def read_netcdf_l1b(dataset: ProductFile, header: Header) -> Echoes:
    """Read every record of the file."""
    mode = header.product_type.mode
    if mode is None or not "D" <= header.baseline <= "Z":
        raise ValueError(f"unknown baseline {header.baseline!r} for a netCDF L1b; D and later are known")
    profiles = PROFILES if mode == Mode.SARIN else {}
    loaded = load(dataset, [*(row.name for row in TABLE), POWER, *(name for name, _ in profiles.values())], BINS[mode])
    shape = (size_of(loaded, RECORDS), BINS[mode])
    require_precision(loaded, _PRECISE)
    columns: dict[str, Any] = read_variables(loaded, TABLE, _NEEDED + _NEEDED_BY_MODE[mode])
    columns.setdefault("mode", np.full(shape[0], int(mode)))
    columns["power"] = _power(with_shape(loaded, POWER, shape))
    with np.errstate(all="ignore"):
        columns["watts_per_count"] = columns.pop("factor") * 2 ** columns.pop("exponent")
        columns["uso_drift"] = columns.pop("uso_delay", np.nan) / columns["window_delay"]
    if "star_tracker" in columns:
        from_file = flag_if(columns["star_tracker"] == _ATTITUDE_FILE, Instrument.ATTITUDE_FILE_USED)
        columns["instrument"] = columns.get("instrument", 0) | from_file
    columns |= {column: _profiles(with_shape(loaded, name, shape), unit) for column, (name, unit) in profiles.items()}
    if header.baseline > _NEWEST_KNOWN:
        log.warning(
            "%s: Baseline %s is newer than ipf2 knows; it is read as %s", header.name, header.baseline, _NEWEST_KNOWN
        )
    return Echoes(header=replace(header, l1_blocks=size_of(loaded, BLOCKS)), **columns)


def _power(stored: StoredVariable) -> Power:
    """Return the waveforms in counts. Each peaks at 65535, netCDF's default fill, which may be saved as missing."""
    variable, values = stored
    if variable.packing == (1, 0) and values.dtype.kind == "u":
        return values.astype(np.float32)
    counts = variable.unpacked(values)
    missing = np.isnan(counts)
    lost_its_peak = ~(counts >= FULL_SCALE_COUNTS).any(axis=1) & (missing.mean(axis=1) < 0.5)
    counts[missing & lost_its_peak[:, None]] = FULL_SCALE_COUNTS
    return np.where(np.isnan(counts).any(axis=1, keepdims=True), 0, counts).astype(np.float32)


def _profiles(stored: StoredVariable, unit: str) -> Profiles:
    variable, values = stored
    (scale, offset), fill = variable.packing, variable.numbers("_FillValue")
    factor = conversion_factor(variable.text("units"), unit) or 1.0
    if offset or values.dtype.kind == "f" or {"missing_value", "_Unsigned"} & variable.attributes.keys():
        return Profiles.of(variable.unpacked(values), factor)
    return Profiles.of(values, scale * factor, int(fill[0]) if len(fill) else None)


def write_netcdf_l1b(echoes: Echoes, path: Path) -> None:
    """Write the variables that ipf2 reads, on unlimited time axes and in small deflated chunks, as ESA does.

    ESA's files have some twenty more variables, and averaged waveforms.
    """
    starts = block_starts(echoes)
    block = np.searchsorted(starts, np.arange(len(echoes)), side="right") - 1
    with netcdf.create_dataset(path) as dataset:
        dataset.setncatts({name: value for name, value in to_attributes(echoes.header).items() if value != ""})
        for name, size in ((RECORDS, None), (BLOCKS, None), (_BIN_AXIS, echoes.bins), (AXES, 3)):
            dataset.createDimension(name, size)
        _write_variable(dataset, RECORDS, (RECORDS,), echoes.time, _TIME)
        _write_variable(dataset, BLOCKS, (BLOCKS,), echoes.time[starts], _TIME)
        _write_variable(dataset, BLOCK_INDEX, (RECORDS,), block.astype("i2"), {"units": "count"})
        _write_variable(dataset, "ind_first_meas_20hz_01", (BLOCKS,), starts.astype("i4"), {"units": "count"})
        _write_table(dataset, echoes, starts)
        _write_variable(dataset, POWER, (RECORDS, _BIN_AXIS), np.rint(echoes.power).astype("u2"), {"units": "count"})
        for column, (name, unit) in PROFILES.items():
            if profiles := getattr(echoes, column):
                kind, step = _PROFILE_TYPES[column]
                counts = np.rint(profiles.to_array() / step).astype(kind)
                attributes = {"units": unit, "scale_factor": step}
                _write_variable(dataset, name, (RECORDS, _BIN_AXIS), counts, attributes, np.iinfo(kind).min)


def _write_table(dataset: Any, echoes: Echoes, starts: NDArray[Any]) -> None:
    factor, exponent = np.frexp(echoes.watts_per_count)
    uso_delay = echoes.uso_drift * echoes.window_delay
    columns = SimpleNamespace(**vars(echoes), factor=factor, exponent=exponent.astype(float), uso_delay=uso_delay)
    for row in TABLE:
        values = np.empty((len(echoes), 3) if AXES in row.dimensions else len(echoes), row.kind)
        values[...] = encode_word(row.parts, columns, values.dtype, row.fill or 0, [])
        attributes = row.attributes | ({"add_offset": 0.0} if "scale_factor" in row.attributes else {})
        if BLOCKS in row.dimensions:
            values = values[starts]
        _write_variable(dataset, row.name, row.dimensions, values, attributes, row.fill)


def _write_variable(
    dataset: Any,
    name: str,
    dimensions: tuple[str, ...],
    values: NDArray[Any],
    attributes: dict[str, Any],
    fill: int | None = None,
) -> None:
    chunks = (_CHUNK_LENGTHS[dimensions[0]], *values.shape[1:])
    variable = dataset.createVariable(
        name, values.dtype, dimensions, "zlib", _DEFLATE_LEVEL, chunksizes=chunks, fill_value=fill
    )
    for key, value in attributes.items():
        (variable.setncattr_string if isinstance(value, str) else variable.setncattr)(key, value)
    variable.set_auto_maskandscale(False)
    variable[: len(values)] = values
