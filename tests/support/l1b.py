"""Small L1b products, quick to make."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import netCDF4
import numpy as np

from ipf2.core.flags import Mode
from ipf2.core.time import parse_time
from ipf2.formats.names import compose_name
from ipf2.simulate.ground import Sea, SeaIce, tilted_sheet
from ipf2.simulate.orbit import SimulatedOrbit
from ipf2.simulate.segment import Segment, simulate_segment, write_l1b

ORBIT = SimulatedOrbit()
ARCTIC_S = 1200  # after the node, at 72 degrees north
RONNE_S, GROUNDING_LINE_S = 4270, 4304  # in the middle of that ice shelf, and where the track leaves it


@cache
def simulated(mode=Mode.LRM, start=ARCTIC_S, seconds=2.0, ground=None, orbit=ORBIT, draws=10):
    """Echoes and truth: by default over the sea in LRM, floes in SAR and a gentle slope in SARin."""
    if ground is None and mode == Mode.SARIN:
        ground = slope(0.2, start)
    ground = ground or (Sea() if mode == Mode.LRM else SeaIce(lead_share=0.3))
    return simulate_segment(orbit, Segment(mode, start, start + seconds, ground, sums=1, draws=draws))


def echoes(*arguments, **options):
    return simulated(*arguments, **options)[0]


@cache
def slope(degrees, start=ARCTIC_S):
    """An ice sheet that rises to the right of the track."""
    return tilted_sheet(ORBIT.states(start + np.arange(3.0)), degrees)


def on_ice(mode, start, seconds=2.0):
    """Echoes from level ice."""
    return echoes(mode, start, seconds, slope(0.0, start))


def changed(records, rows=slice(None), **values):
    """With these values in these rows."""
    columns = {name: np.array(getattr(records, name)) for name in values}
    for name, value in values.items():
        columns[name][rows] = value
    return records.replace(**columns)


def on_day(records, day):
    """Moved in time, to start at noon."""
    shift = parse_time(f"{day}T12:00:00") - records.time[0]
    return records.replace(time=records.time + shift, block_time=records.block_time + shift)


def saved(records, version="C001", folder="in", **header):
    """Write a binary L1b under its standard name."""
    name = compose_name("TEST", records.header.product_type, records.time[0], records.time.max(), version)
    return write_l1b(records.replace(header=replace(records.header, name=name, **header)), Path(folder).absolute())


# Name, column and scale, as in ESA's Baseline E.
_EACH_ECHO = {
    "lat_20_ku": ("nadir_latitude", 1e-7),
    "lon_20_ku": ("nadir_longitude", 1e-7),
    "alt_20_ku": ("altitude", 1e-3),
    "orb_alt_rate_20_ku": ("altitude_rate", 1e-3),
    "sat_vel_vec_20_ku": ("velocity", 1e-3),
    "beam_dir_vec_20_ku": ("beam", 1e-6),
    "inter_base_vec_20_ku": ("baseline", 1e-6),
    "window_del_20_ku": ("window_delay", 1e-12),
    "dop_cor_20_ku": ("doppler", 1e-3),
    "transmit_pwr_20_ku": ("transmit_power", 1e-6),
    "stack_std_20_ku": ("stack_std", 1e-2),
    "echo_numval_20_ku": ("looks", 1),
    "flag_instr_mode_op_20_ku": ("mode", 1),
}
_EACH_SECOND = {
    "mod_dry_tropo_cor_01": "dry_troposphere",
    "mod_wet_tropo_cor_01": "wet_troposphere",
    "inv_bar_cor_01": "inverse_barometer",
    "hf_fluct_total_cor_01": "dynamic_atmosphere",
    "iono_cor_gim_01": "ionosphere_gim",
    "iono_cor_01": "ionosphere_model",
    "ocean_tide_01": "ocean_tide",
    "ocean_tide_eq_01": "long_period_tide",
    "load_tide_01": "load_tide",
    "solid_earth_tide_01": "solid_tide",
    "pole_tide_01": "pole_tide",
}


def saved_as_netcdf(records, starts=None, without="", version="E001"):
    """Write a netCDF L1b whose 1 Hz blocks begin at the rows `starts`. It has no averaged echoes."""
    name = compose_name("TEST", records.header.product_type, records.time[0], records.time[-1], version)
    starts = np.arange(0, len(records), 20) if starts is None else np.array(starts)
    Path("in").mkdir(exist_ok=True)
    with netCDF4.Dataset(path := Path("in", f"{name}.nc").absolute(), "w") as dataset:
        dataset.setncatts({"product_name": name, "vector_source": "doris_precise"})
        sizes = {"time_20_ku": len(records), "time_cor_01": len(starts), "space_3d": 3, "ns_20_ku": records.bins}
        for dimension, size in sizes.items():
            dataset.createDimension(dimension, size)

        def put(variable, values, scale=1, kind="i8"):
            first = "time_cor_01" if variable.endswith("_01") else "time_20_ku"
            across = () if values.ndim == 1 else ("space_3d" if values.shape[1] == 3 else "ns_20_ku",)
            if variable != without and np.isfinite(values).all():
                created = dataset.createVariable(variable, kind, (first, *across))
                created[:] = values if kind == "f8" else np.rint(values / scale)
                created.setncatts({"scale_factor": scale} if scale != 1 else {})

        put("time_20_ku", records.time, kind="f8")
        put("time_cor_01", records.time[starts], kind="f8")
        put("ind_meas_1hz_20_ku", np.searchsorted(starts, np.arange(len(records)), "right") - 1)
        for variable, (column, scale) in _EACH_ECHO.items():
            put(variable, getattr(records, column), scale)
        for variable, column in _EACH_SECOND.items():
            put(variable, getattr(records, column)[starts], 1e-3)
        put("surf_type_01", records.surface[starts])
        put("flag_cor_status_01", np.full(len(starts), 0xFFF))
        put("flag_cor_err_01", np.zeros(len(starts)))
        put("flag_mcd_20_ku", np.zeros(len(records)))
        factor, exponent = np.frexp(records.watts_per_count)
        put("echo_scale_factor_20_ku", factor, 1e-9)
        put("echo_scale_pwr_20_ku", exponent)
        put("pwr_waveform_20_ku", records.power, kind="u2")
        if records.phase:
            put("coherence_waveform_20_ku", records.coherence.to_array(), 1e-3)
            put("ph_diff_waveform_20_ku", records.phase.to_array(), 1e-6)
    return path
