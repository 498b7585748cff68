"""Read the netCDF L1b of Baselines D and E."""

from dataclasses import replace
from typing import Any

import numpy as np

from ipf2.core import limits
from ipf2.core.echoes import Echoes, Profiles
from ipf2.core.flags import Instrument, Mode, flag_if
from ipf2.core.header import Header
from ipf2.formats.l1b.binary_layout import BINS, SCALE_STEP
from ipf2.formats.tables import netcdf_flags as words
from ipf2.formats.tables.netcdf_groups import CORRECTIONS, PASSED_THROUGH
from ipf2.formats.tables.netcdf_variable import BLOCKS, RECORDS, code, flag_word, length, number, read_variables, stored
from ipf2.formats.tables.steps import MICRO
from ipf2.storage.netcdf import attributes

_ATTITUDE_FILE = 4  # the star tracker code that the binary products repeat in a flag
_OWN = [
    number("window_del_20_ku", "window_delay", 1e-12, "i8"),
    number("transmit_pwr_20_ku", "transmit_power", MICRO),
    number("echo_scale_factor_20_ku", "factor", SCALE_STEP),
    number("echo_scale_pwr_20_ku", "exponent", 1),
    code("surf_type_01", "surface", "i1"),
    flag_word("flag_cor_status_01", "models_called", "i4", words.MODELS_CALLED),
    flag_word("flag_cor_err_01", "model_errors", "i4", words.MODEL_ERRORS),
]
_USO = number("uso_cor_20_ku", "uso_delay", 1e-12)
_NEEDED = [variable.name for variable in _OWN + CORRECTIONS] + [
    f"{name}_20_ku" for name in ("lat", "lon", "alt", "sat_vel_vec", "flag_mcd")
]
_NEEDED_BY_MODE = {
    Mode.LRM: ["dop_cor_20_ku"],
    Mode.SAR: ["stack_std_20_ku"],
    Mode.SARIN: ["stack_std_20_ku", "inter_base_vec_20_ku"],
}


def read_netcdf_l1b(dataset: Any, header: Header) -> Echoes:
    """Every record of the file."""
    mode = header.product_type.mode
    if mode is None or header.baseline not in ("D", "E"):
        raise ValueError(f"unknown baseline {header.baseline!r} for a netCDF L1b; D and E are known")
    shape = (length(dataset, RECORDS), BINS[mode])
    if shape[0] * shape[1] > limits.ECHO_SAMPLES:
        raise ValueError(f"{shape[0]} echoes of {shape[1]} bins is past the limit of {limits.ECHO_SAMPLES}")
    columns: dict[str, Any] = read_variables(dataset, [*PASSED_THROUGH, *_OWN, _USO], _NEEDED + _NEEDED_BY_MODE[mode])
    columns.setdefault("mode", np.full(shape[0], int(mode)))
    columns["power"] = stored(dataset, "pwr_waveform_20_ku", shape).astype(np.float32)
    with np.errstate(all="ignore"):
        columns["watts_per_count"] = columns.pop("factor") * 2 ** columns.pop("exponent")
        columns["uso_drift"] = columns.pop("uso_delay", np.nan) / columns["window_delay"]
    if "star_tracker" in columns:
        from_file = flag_if(columns["star_tracker"] == _ATTITUDE_FILE, Instrument.ATTITUDE_FILE_USED)
        columns["instrument"] = columns.get("instrument", 0) | from_file
    if mode == Mode.SARIN:
        for column, name in (("coherence", "coherence_waveform_20_ku"), ("phase", "ph_diff_waveform_20_ku")):
            values, labels = stored(dataset, name, shape), attributes(dataset.variables[name])
            columns[column] = Profiles.of(values, float(labels.get("scale_factor", 1)), labels.get("_FillValue"))
    return Echoes(header=replace(header, l1_blocks=length(dataset, BLOCKS)), **columns)
