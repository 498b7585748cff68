"""Simulate a segment of orbit in one mode over one kind of surface, giving its L1b and its truth, and write the L1b."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ipf2.auxiliary.outlines import outlines
from ipf2.core.constants import FULL_SCALE_COUNTS, RECORDS_PER_BLOCK, SPEED_OF_LIGHT
from ipf2.core.echoes import Echoes, Profiles
from ipf2.core.flags import Mode, Model, Surface
from ipf2.core.header import Header, ProductType
from ipf2.core.l1b_columns import CORRECTIONS
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import to_microseconds
from ipf2.core.version import SOFTWARE
from ipf2.formats.headers.earth_explorer import Envelope, xml_header
from ipf2.formats.headers.lines import L1B_SPECIFIC
from ipf2.formats.l1b.binary import encode_binary_l1b
from ipf2.formats.l1b.netcdf import write_netcdf_l1b
from ipf2.formats.names import compose_name
from ipf2.simulate.ground import Ground, IceSheet, Lake, Scatterer, SeaIce, sea_surface
from ipf2.simulate.orbit import ELLIPSOID, OrbitStates, SimulatedOrbit
from ipf2.simulate.radar import (
    RADARS,
    TRANSMIT_POWER_W,
    WAVELENGTH_M,
    ViewingGeometry,
    antenna_pattern,
    local_position,
    mean_waveform,
    speckled_waveforms,
)
from ipf2.storage.atomic import staged
from ipf2.storage.files import write_bytes

KINDS = ("sea", "lead", "floe", "land_ice", "lake")
_DOPPLER_S = SPEED_OF_LIGHT / WAVELENGTH_M / (320e6 / 44.8e-6)  # range error for each m/s of approach
_SEARCH_M = 12e3  # further out, the antenna is 16 dB down and the tracker sees nothing
_Height = Callable[[Any, Floats, Floats], Floats]
_TYPES = {Mode.LRM: ProductType.LRM_1B, Mode.SAR: ProductType.SAR_1B, Mode.SARIN: ProductType.SIN_1B}
_DATA_SETS = {Mode.LRM: "SIR_L1B_LRM", Mode.SAR: "SIR_L1B_SAR", Mode.SARIN: "SIR_L1B_SARIN"}
# The mean and the amplitude of each correction in metres: those that apply everywhere, and those of the sea.
_EVERYWHERE = {
    "dry_troposphere": (-2.25, 0.03),
    "wet_troposphere": (-0.06, 0.04),
    "ionosphere_gim": (-0.03, 0.015),
    "load_tide": (0.0, 0.015),
    "solid_tide": (-0.05, 0.08),
    "pole_tide": (0.004, 0.003),
}
_AT_SEA = {"ocean_tide": (0.1, 0.4), "long_period_tide": (-0.01, 0.008), "dynamic_atmosphere": (0.05, 0.09)}


@dataclass(frozen=True)
class Segment:
    """A stretch of orbit from `start_s` to `stop_s` after the node, in one mode over one surface.

    Facets are summed at no more than `sums` records of each kind, and each sum is speckled up to `draws` times. The
    records in between reuse those waveforms in turn, so on rough terrain, sum at every record.
    """

    mode: Mode
    start_s: float
    stop_s: float
    ground: Ground
    sums: int = 12
    draws: int = 1000
    roll_deg: float = -0.06
    pitch_deg: float = -0.05
    orbit_error_m: float = 0.0  # by which every height comes out too high

    @property
    def times(self) -> Floats:
        return np.arange(self.start_s, self.stop_s - 0.03, RADARS[self.mode].spacing_s)


class Truth(NamedTuple):
    """The true point of closest approach (POCA) of each record; `kind` indexes `KINDS`."""

    time: Floats
    latitude: Floats
    longitude: Floats
    height: Floats
    slope_east: Floats
    slope_north: Floats
    freeboard: Floats
    kind: Ints


def simulate_segment(orbit: SimulatedOrbit, segment: Segment, seed: int = 0) -> tuple[Echoes, Truth]:
    """Return the segment's L1b and its truth. The same seed gives the same waveforms."""
    random, mode, ground = np.random.default_rng(seed), segment.mode, segment.ground
    states, time = orbit.states(segment.times), to_microseconds(orbit.node_time + segment.times)
    radii, zeros = _radii(states), np.zeros(len(time))
    kind, freeboard, scatterers = _surface_kinds(ground, segment.times, states, random)
    water = ground.height_at if isinstance(ground, Lake) else sea_surface
    level = water(states.latitude, states.longitude) + np.nan_to_num(freeboard)
    if isinstance(ground, IceSheet):
        height: _Height = ground.under(states)
        ahead, right = _find_poca(height, ground.detail_m, states, radii, mode)
    else:
        height, ahead, right = lambda rows, a, _: level[rows, None] + 0 * a, zeros, zeros

    surface, further, beside = height(slice(None), ahead[:, None] + [0, 1, 0], right[:, None] + [0, 0, 1]).T
    slope = (further - surface + 1j * (beside - surface)) * np.exp(1j * np.radians(states.heading))
    x, y, z = local_position(ahead, right, surface, radii)
    poca_range = np.sqrt(x * x + y * y + (z - states.altitude) ** 2)
    azimuth = states.heading + np.degrees(np.arctan2(right, ahead))
    longitude, latitude, _ = ELLIPSOID.fwd(states.longitude, states.latitude, azimuth, np.hypot(ahead, right))

    columns = _waveform_columns(segment, states, radii, height, poca_range, kind, scatterers, random)
    on_shelf = ground.mask == Surface.ICE and outlines("ice_shelves").contains(states.latitude, states.longitude)
    corrections = _range_corrections(segment.times, is_afloat=on_shelf | (ground.mask == Surface.OCEAN))
    measured = poca_range + columns.pop("window_offset") - corrections.pop("total") - segment.orbit_error_m
    if mode == Mode.LRM:
        # The L1b takes out the Doppler of the altitude rate, but not that of looking ahead.
        level_speed = np.sqrt((states.velocity**2).sum(axis=1) - states.altitude_rate**2)
        measured += _DOPPLER_S * level_speed * x / poca_range
    echoes = Echoes(
        header=_header(mode, orbit, time, states, ground.mask),
        time=time,
        block_time=time[np.arange(len(time)) // RECORDS_PER_BLOCK * RECORDS_PER_BLOCK],
        window_delay=2 * measured / SPEED_OF_LIGHT,
        doppler=_DOPPLER_S * states.altitude_rate,
        transmit_power=zeros + TRANSMIT_POWER_W,
        looks=np.full(len(time), RADARS[mode].looks),
        surface=np.full(len(time), int(ground.mask)),
        **_instrument_state(mode, states, np.radians(segment.roll_deg), np.radians(segment.pitch_deg)),
        **corrections,
        **columns,
    )
    return echoes, Truth(time, latitude, longitude, surface, slope.imag, slope.real, freeboard, kind)


def brightest_sources(orbit: SimulatedOrbit, segment: Segment, range_m: Floats, depth_m: float = 1.0) -> Floats:
    """Return how far right of nadir the strongest return within `depth_m` of each range lies, to the kilometre.

    On rough terrain a retracked SARin leading edge comes from there, and not from the POCA.
    """
    if not isinstance(segment.ground, IceSheet):
        return np.zeros(len(range_m))
    states, right = orbit.states(segment.times), np.arange(-20e3, 20e3, 5.0)
    height, radii, sources = segment.ground.under(states), _radii(states), np.full(len(range_m), np.nan)
    ahead = 200 * np.sin(right)  # scattered over the Doppler beam
    for row in np.flatnonzero(np.isfinite(range_m)):
        _, y, z = local_position(ahead, right, height(int(row), ahead, right), (radii[0][row], radii[1][row]))
        distance = np.hypot(y, z - states.altitude[row])
        gain = antenna_pattern(0, y / distance + np.radians(segment.roll_deg))
        strength = np.convolve(np.where(np.abs(distance - range_m[row]) < depth_m, gain, 0), np.hanning(200), "same")
        sources[row] = right[strength.argmax()] if strength.any() else np.nan
    return sources


def write_l1b(echoes: Echoes, folder: Path) -> Path:
    """Write the .DBL and .HDR in the layout of the baseline in the header's name, and return the path of the .DBL."""
    records = encode_binary_l1b(echoes, early=echoes.header.baseline < "C")
    envelope = Envelope(echoes.header, L1B_SPECIFIC, _DATA_SETS[echoes.echo_mode], len(records), records.itemsize)
    targets = [folder / f"{echoes.header.name}{ending}" for ending in (".DBL", ".HDR")]
    with staged(*targets) as (data, header):
        write_bytes(data, [envelope.to_bytes(), records.tobytes()])
        write_bytes(header, [xml_header(envelope)])
    return targets[0]


def write_l1b_as_netcdf(echoes: Echoes, folder: Path) -> Path:
    """Write the L1b as netCDF, in the layout of Baseline E."""
    blocks = -(-len(echoes) // RECORDS_PER_BLOCK)
    header = replace(
        echoes.header, name=f"{echoes.header.name[:51]}E001", document="CS-RS-ACS-ESL-5364 2.0", l1_blocks=blocks
    )
    with staged(target := folder / f"{header.name}.nc") as (path,):
        write_netcdf_l1b(echoes.replace(header=header), path)
    return target


def _range_corrections(since_node: Floats, is_afloat: Bools | bool) -> dict[str, Any]:
    """Return the L1b's 1 Hz correction columns, and the `total` by which they really shorten the measured range."""
    held = since_node[np.arange(len(since_node)) // RECORDS_PER_BLOCK * RECORDS_PER_BLOCK]
    columns: dict[str, Any] = {
        name: np.round(mean + amplitude * np.sin(held / 400 + phase), 3)
        for phase, (name, (mean, amplitude)) in enumerate((_EVERYWHERE | _AT_SEA).items())
    }
    total = sum(columns[name] for name in _EVERYWHERE) + is_afloat * sum(columns[name] for name in _AT_SEA)
    called = sum(Model[name.upper()] for name in CORRECTIONS) | Model.SURFACE_TYPE
    return columns | {
        "inverse_barometer": columns["dynamic_atmosphere"],  # no wind, so the two agree
        "ionosphere_model": columns["ionosphere_gim"] - 0.005,
        "models_called": np.full(len(held), int(called)),
        "total": total,
    }


def _instrument_state(mode: Mode, states: OrbitStates, roll: float, pitch: float) -> dict[str, Any]:
    """Return the L1b columns for the orbit, the attitude and the settings of a healthy instrument."""
    count = len(states.altitude)
    constants: dict[str, Any] = {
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
    return {name: np.full(count, value) for name, value in constants.items()} | {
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


def _header(mode: Mode, orbit: SimulatedOrbit, time: Floats, states: OrbitStates, surface: Surface) -> Header:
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


def _radii(states: OrbitStates) -> tuple[Floats, Floats]:
    """Return the ellipsoid's radii along and across the track, from how far its normal turns in a kilometre."""

    def normal(turn: float, metres: float) -> Floats:
        distance = np.full(len(states.heading), metres)
        there = ELLIPSOID.fwd(states.longitude, states.latitude, states.heading + turn, distance)
        longitude, latitude = np.radians(there[:2])
        return np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])

    along, across = (1000 / np.linalg.norm(normal(turn, 500) - normal(turn, -500), axis=0) for turn in (0, 90))
    return along, across


def _surface_kinds(
    ground: Ground, times: Floats, states: OrbitStates, random: np.random.Generator
) -> tuple[Ints, Floats, dict[int, Scatterer]]:
    """Return the kind of surface under each record, its freeboard, and the scatterer of each kind."""
    none = np.full(len(times), np.nan)
    if not isinstance(ground, SeaIce):
        kind = KINDS.index(ground.kind)
        return np.full(len(times), kind), none, {kind: ground.scatterer}
    lead, floe = KINDS.index("lead"), KINDS.index("floe")
    is_lead = random.random(len(times)) < ground.lead_share
    freeboard = ground.freeboard_at(times, states)
    return np.where(is_lead, lead, floe), np.where(is_lead, none, freeboard), {lead: ground.lead, floe: ground.floe}


def _find_poca(
    height: _Height, detail_m: float, states: OrbitStates, radii: tuple[Floats, Floats], mode: Mode
) -> tuple[Floats, Floats]:
    """Find the POCA, in metres ahead and right of nadir, by ever finer searches. SAR sees only across the track."""
    ahead, right = np.zeros((2, len(states.altitude), 1))
    reach, steps = _SEARCH_M, int(_SEARCH_M / detail_m)
    while reach > 1:
        offsets = np.linspace(-reach, reach, 2 * steps + 1)
        along, across = (grid.ravel() for grid in np.meshgrid(offsets if mode == Mode.LRM else [0.0], offsets))
        batch = max(2**18 // len(along), 1)
        for rows in (slice(first, first + batch) for first in range(0, len(ahead), batch)):
            a, r = ahead[rows] + along, right[rows] + across
            x, y, z = local_position(a, r, height(rows, a, r), tuple(radius[rows, None] for radius in radii))
            squared = x * x + y * y + (z - states.altitude[rows, None]) ** 2
            best = np.where(np.isfinite(squared) & (np.hypot(a, r) <= _SEARCH_M), squared, np.inf).argmin(axis=1)
            ahead[rows], right[rows] = ahead[rows] + along[best, None], right[rows] + across[best, None]
        reach, steps = reach / steps, 3
    return ahead[:, 0], right[:, 0]


def _waveform_columns(
    segment: Segment,
    states: OrbitStates,
    radii: tuple[Floats, Floats],
    height: _Height,
    poca_range: Floats,
    kind: Ints,
    scatterers: dict[int, Scatterer],
    random: np.random.Generator,
) -> dict[str, Any]:
    """Return the L1b's waveform columns, and how far the middle of each range window lies past the surface."""
    mode, radar, count = segment.mode, RADARS[segment.mode], len(kind)
    watts, (offset, stack_std) = np.zeros((count, radar.bins), np.float32), np.zeros((2, count))
    coherence = np.zeros((count if mode == Mode.SARIN else 0, radar.bins), np.complex64)
    for code, scatterer in scatterers.items():
        members = np.flatnonzero(kind == code)
        if not len(members):
            continue
        for rows in np.array_split(members, min(segment.sums, len(members))):
            row = int(rows[len(rows) // 2])
            offset[rows] = (radar.bins / 2 - radar.tracked_bin + random.uniform(-3, 3)) * radar.bin_m
            attitude = np.radians(segment.roll_deg), np.radians(segment.pitch_deg)
            view = ViewingGeometry(
                states.altitude[row], (radii[0][row], radii[1][row]), *attitude, poca_range[row] + offset[row]
            )
            mean = mean_waveform(mode, view, partial(height, row), scatterer)
            beams, strength = np.arange(len(mean.power)), mean.power.sum(axis=1)
            if not strength.any():  # on steep terrain, no facet may lie in the window
                continue
            stack_std[rows] = np.sqrt(np.average((beams - np.average(beams, weights=strength)) ** 2, weights=strength))
            draws = speckled_waveforms(mode, mean, random)
            for draw in range(min(segment.draws, len(rows))):
                watts[rows[draw :: segment.draws]], drawn_coherence = next(draws)
                if drawn_coherence is not None:
                    coherence[rows[draw :: segment.draws]] = drawn_coherence
    scale = watts.max(axis=1).astype(float) / FULL_SCALE_COUNTS
    scale[scale == 0] = 1.0
    columns: dict[str, Any] = {"power": np.rint(watts / scale[:, None]).astype(np.float32), "watts_per_count": scale}
    if mode != Mode.LRM:
        columns |= {"stack_std": stack_std, "stack_centre": np.full(count, radar.looks / 2)}
    if mode == Mode.SARIN:
        columns |= {"coherence": Profiles.of(np.abs(coherence)), "phase": Profiles.of(np.angle(coherence))}
    return columns | {"window_offset": offset}
