"""Read the netCDF L1b of Baseline D and later."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from ipf2.core.constants import FULL_SCALE_COUNTS
from ipf2.core.echoes import Echoes, Power, Profiles
from ipf2.core.flags import Instrument, Mode, flag_if
from ipf2.core.header import Header
from ipf2.core.units import conversion
from ipf2.formats.hdf5.reading import ProductFile
from ipf2.formats.l1b.binary_layout import BINS, SCALE_STEP
from ipf2.formats.tables import netcdf_flags as words
from ipf2.formats.tables.netcdf_groups import CORRECTIONS, PASSED_THROUGH
from ipf2.formats.tables.netcdf_reading import load, read_variables, require_precision, shaped, size_of
from ipf2.formats.tables.netcdf_variable import BLOCKS, RECORDS, code, flag_word, number
from ipf2.formats.tables.steps import MICRO
from ipf2.storage.netcdf import Stored

_ATTITUDE_FILE = 4  # the star tracker code that the binary products repeat in a flag
_NEWEST_KNOWN = "F"
_DELAY = number("window_del_20_ku", "window_delay", 1e-12, "i8")
_OWN = [
    _DELAY,
    number("transmit_pwr_20_ku", "transmit_power", MICRO, shown=(MICRO, "W")),
    number("echo_scale_factor_20_ku", "factor", SCALE_STEP),
    number("echo_scale_pwr_20_ku", "exponent", 1),
    code("surf_type_01", "surface", "i1", unknown=-1),
    flag_word("flag_cor_status_01", "models_called", "i4", words.MODELS_CALLED),
    flag_word("flag_cor_err_01", "model_errors", "i4", words.MODEL_ERRORS),
]
_USO = number("uso_cor_20_ku", "uso_delay", 1e-12, shown=(1e-12, "s"))
_NEEDED = [variable.name for variable in _OWN + CORRECTIONS] + [
    f"{name}_20_ku" for name in ("lat", "lon", "alt", "sat_vel_vec", "flag_mcd")
]
_NEEDED_BY_MODE = {
    Mode.LRM: ["dop_cor_20_ku"],
    Mode.SAR: ["stack_std_20_ku"],
    Mode.SARIN: ["stack_std_20_ku", "inter_base_vec_20_ku"],
}
TABLE = [*PASSED_THROUGH, *_OWN, _USO]
# What a height would lose millimetres by:
_PRECISE = [_DELAY, *CORRECTIONS, *(row for row in TABLE if row.name in ("lat_20_ku", "lon_20_ku", "alt_20_ku"))]
POWER = "pwr_waveform_20_ku"
PROFILES = {"coherence": ("coherence_waveform_20_ku", "1"), "phase": ("ph_diff_waveform_20_ku", "rad")}

log = logging.getLogger(__name__)


def read_netcdf_l1b(dataset: ProductFile, header: Header) -> Echoes:
    """Every record of the file."""
    mode = header.product_type.mode
    if mode is None or not "D" <= header.baseline <= "Z":
        raise ValueError(f"unknown baseline {header.baseline!r} for a netCDF L1b; D and later are known")
    profiles = PROFILES if mode == Mode.SARIN else {}
    loaded = load(dataset, [*(row.name for row in TABLE), POWER, *(name for name, _ in profiles.values())], BINS[mode])
    shape = (size_of(loaded, RECORDS), BINS[mode])
    require_precision(loaded, _PRECISE)
    columns: dict[str, Any] = read_variables(loaded, TABLE, _NEEDED + _NEEDED_BY_MODE[mode])
    columns.setdefault("mode", np.full(shape[0], int(mode)))
    columns["power"] = _power(shaped(loaded, POWER, shape))
    with np.errstate(all="ignore"):
        columns["watts_per_count"] = columns.pop("factor") * 2 ** columns.pop("exponent")
        columns["uso_drift"] = columns.pop("uso_delay", np.nan) / columns["window_delay"]
    if "star_tracker" in columns:
        from_file = flag_if(columns["star_tracker"] == _ATTITUDE_FILE, Instrument.ATTITUDE_FILE_USED)
        columns["instrument"] = columns.get("instrument", 0) | from_file
    columns |= {column: _profiles(shaped(loaded, name, shape), unit) for column, (name, unit) in profiles.items()}
    if header.baseline > _NEWEST_KNOWN:
        log.warning(
            "%s: Baseline %s is newer than ipf2 knows; it is read as %s", header.name, header.baseline, _NEWEST_KNOWN
        )
    return Echoes(header=replace(header, l1_blocks=size_of(loaded, BLOCKS)), **columns)


def _power(stored: Stored) -> Power:
    """Every echo peaks at 65535, which a program that knows netCDF's default fill takes for a missing value."""
    variable, values = stored
    if variable.packing == (1, 0) and values.dtype.kind == "u":
        return values.astype(np.float32)
    counts = variable.unpacked(values)
    gaps = np.isnan(counts)
    lost_its_peak = ~(counts >= FULL_SCALE_COUNTS).any(axis=1) & (gaps.mean(axis=1) < 0.5)
    counts[gaps & lost_its_peak[:, None]] = FULL_SCALE_COUNTS
    return np.where(np.isnan(counts).any(axis=1, keepdims=True), 0, counts).astype(np.float32)


def _profiles(stored: Stored, unit: str) -> Profiles:
    variable, values = stored
    (scale, offset), fill = variable.packing, variable.numbers("_FillValue")
    factor = conversion(variable.text("units"), unit) or 1.0
    if offset or values.dtype.kind == "f" or {"missing_value", "_Unsigned"} & variable.attributes.keys():
        return Profiles.of(variable.unpacked(values), factor)
    return Profiles.of(values, scale * factor, int(fill[0]) if len(fill) else None)
