"""What a simulated L1b holds besides its echoes, and writing it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ipf2.core.constants import RECORDS_PER_BLOCK
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Mode, Model, Surface
from ipf2.core.header import Header, ProductType
from ipf2.core.l1b_columns import CORRECTIONS
from ipf2.core.table import Bools, Floats
from ipf2.core.version import SOFTWARE
from ipf2.formats.headers.earth_explorer import Envelope, xml_header
from ipf2.formats.headers.lines import L1B_SPECIFIC
from ipf2.formats.l1b.binary import encode_binary_l1b
from ipf2.formats.l1b.netcdf import write_netcdf_l1b
from ipf2.formats.names import compose_name
from ipf2.simulate.orbit import Orbit, States
from ipf2.storage.atomic import staged
from ipf2.storage.files import write_bytes

_TYPES = {Mode.LRM: ProductType.LRM_1B, Mode.SAR: ProductType.SAR_1B, Mode.SARIN: ProductType.SIN_1B}
_DATA_SETS = {Mode.LRM: "SIR_L1B_LRM", Mode.SAR: "SIR_L1B_SAR", Mode.SARIN: "SIR_L1B_SARIN"}
# The mean and the swing of each correction in metres: those that hold everywhere, and those of the sea.
_EVERYWHERE = {
    "dry_troposphere": (-2.25, 0.03),
    "wet_troposphere": (-0.06, 0.04),
    "ionosphere_gim": (-0.03, 0.015),
    "load_tide": (0.0, 0.015),
    "solid_tide": (-0.05, 0.08),
    "pole_tide": (0.004, 0.003),
}
_AT_SEA = {"ocean_tide": (0.1, 0.4), "long_period_tide": (-0.01, 0.008), "dynamic_atmosphere": (0.05, 0.09)}


def range_corrections(since_node: Floats, is_afloat: Bools | bool) -> dict[str, Any]:
    """The L1b's 1 Hz columns, and the `total` by which they really shorten the measured range."""
    held = since_node[np.arange(len(since_node)) // RECORDS_PER_BLOCK * RECORDS_PER_BLOCK]
    columns: dict[str, Any] = {
        name: np.round(mean + swing * np.sin(held / 400 + phase), 3)
        for phase, (name, (mean, swing)) in enumerate((_EVERYWHERE | _AT_SEA).items())
    }
    total = sum(columns[name] for name in _EVERYWHERE) + is_afloat * sum(columns[name] for name in _AT_SEA)
    called = sum(Model[name.upper()] for name in CORRECTIONS) | Model.SURFACE_TYPE
    return columns | {
        "inverse_barometer": columns["dynamic_atmosphere"],  # no wind, so the two agree
        "ionosphere_model": columns["ionosphere_gim"] - 0.005,
        "models_called": np.full(len(held), int(called)),
        "total": total,
    }


def instrument_state(mode: Mode, states: States, roll: float, pitch: float) -> dict[str, Any]:
    """The orbit, the attitude and the settings of a healthy instrument."""
    count = len(states.altitude)
    same: dict[str, Any] = {
        "mode": int(mode),
        "tracking_mode": int(mode),
        "attitude_control": 2,
        "bandwidth": 1,
        "receiver": 3 if mode == Mode.SARIN else 1,
        "roll": roll,
        "pitch": pitch,
        "yaw": 0.0,
        "uso_drift": -3e-9,
    }
    return {name: np.full(count, value) for name, value in same.items()} | {
        "counter": np.arange(1, count + 1),
        "sequence": np.arange(count) % 2**14,
        "nadir_latitude": states.latitude,
        "nadir_longitude": states.longitude,
        "altitude": states.altitude,
        "altitude_rate": states.altitude_rate,
        "velocity": states.velocity,
        "beam": np.tile([np.sqrt(1 - roll**2 - pitch**2), -pitch, roll], (count, 1)),
        "baseline": np.tile([roll, 0, -np.sqrt(1 - roll**2)], (count, 1)),
    }


def header_of(mode: Mode, orbit: Orbit, time: Floats, states: States, surface: Surface) -> Header:
    start, stop = float(time[0]), float(time[-1])
    first, last = (orbit.later(int((moment - orbit.node_time) // orbit.period_s)) for moment in (start, stop))
    return Header(
        product_type=_TYPES[mode],
        name=compose_name("TEST", _TYPES[mode], start, stop, "C001"),
        document="CS-RS-ACS-GS-5106 06.00",
        station="simulated",
        centre="PDS",
        created=stop,
        software=SOFTWARE,
        sensing_start=start,
        sensing_stop=stop,
        orbit=first.number,
        state_time=start,
        orbit_source="DP",
        start=start,
        stop=stop,
        start_orbit=first.number,
        stop_orbit=last.number,
        start_since_node=start - first.node_time,
        stop_since_node=stop - last.node_time,
        node_time=first.node_time,
        node_longitude=first.node_longitude,
        direction="A" if states.velocity[0, 2] > 0 else "D",
        start_latitude=states.latitude[0],
        start_longitude=states.longitude[0],
        stop_latitude=states.latitude[-1],
        stop_longitude=states.longitude[-1],
        operating_mode=mode.name,
        receivers="BOTH" if mode == Mode.SARIN else "RX_1",
        ocean_share=100.0 * (surface == Surface.OCEAN),
        lake_share=100.0 * (surface == Surface.LAKE),
        ice_share=100.0 * (surface == Surface.ICE),
        l1_threshold=5.0,
    )


def write_l1b(echoes: Echoes, folder: Path) -> Path:
    """Write the .DBL and .HDR in the layout of the baseline that the header's name gives. Returns the .DBL."""
    records = encode_binary_l1b(echoes, early=echoes.header.baseline < "C")
    envelope = Envelope(echoes.header, L1B_SPECIFIC, _DATA_SETS[echoes.echo_mode], len(records), records.itemsize)
    targets = [folder / f"{echoes.header.name}{ending}" for ending in (".DBL", ".HDR")]
    with staged(*targets) as (data, header):
        write_bytes(data, [envelope.to_bytes(), records.tobytes()])
        write_bytes(header, [xml_header(envelope)])
    return targets[0]


def write_l1b_as_netcdf(echoes: Echoes, folder: Path) -> Path:
    """Write it as Baseline E."""
    blocks = -(-len(echoes) // RECORDS_PER_BLOCK)
    header = replace(
        echoes.header, name=f"{echoes.header.name[:51]}E001", document="CS-RS-ACS-ESL-5364 2.0", l1_blocks=blocks
    )
    with staged(target := folder / f"{header.name}.nc") as (path,):
        write_netcdf_l1b(echoes.replace(header=header), path)
    return target
