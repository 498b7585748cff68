"""Summarise a product (`ipf2 info`), and check it for internal consistency (`ipf2 check`)."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ipf2.configuration.range_biases import describe_biases
from ipf2.core.echoes import Echoes
from ipf2.core.errors import InputError, blaming
from ipf2.core.flags import Applied, Confidence, Interpolation, Mode, Surface, SurfaceClass, has
from ipf2.core.geodesy import dot, wrap_longitude
from ipf2.core.header import MODE_NAMES, Header
from ipf2.core.heights import ELLIPSOID, TO_TOPEX, describe_corrections
from ipf2.core.swath import Swath
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.time import LATEST_TIME, iso
from ipf2.core.track import Track
from ipf2.formats.headers.earth_explorer import header_differences, parse_headers
from ipf2.formats.names import times_in_file_name
from ipf2.formats.reading import OpenProduct, open_product, read_records
from ipf2.products.orbits import record_keys
from ipf2.settings.config import Config
from ipf2.storage.finding import Source
from ipf2.storage.text import read_xml

# Wide enough for any real record; SI units, and degrees.
_VALID_RANGES = {
    **dict.fromkeys(("latitude", "nadir_latitude"), (-90, 90)),
    **dict.fromkeys(("longitude", "nadir_longitude"), (-180, 180)),
    "altitude": (100e3, 2000e3),
    "altitude_rate": (-1000, 1000),
    "height": (-15e3, 15e3),
    "sigma0": (-100, 150),
    "peakiness": (0, 1024),
    "range_correction": (-250, 250),
    "wave_height": (0, 120),
    "coherence": (0, 1),
    "concentration": (0, 1),
    "snow_depth": (0, 10),
    **dict.fromkeys(("geoid", "mss"), (-200, 200)),
    "dry_troposphere": (-3, 0),
    **dict.fromkeys(("wet_troposphere", "ionosphere_gim", "ionosphere_model"), (-1, 0.1)),
    **dict.fromkeys(("ocean_tide", "inverse_barometer", "dynamic_atmosphere"), (-15, 15)),
    **dict.fromkeys(("long_period_tide", "load_tide", "solid_tide", "pole_tide"), (-1, 1)),
}
_CODES = {"mode": Mode, "surface": Surface, "surface_class": SurfaceClass}
# ESA's headers may give a first or last 1 Hz block in place of a record, and the POCA in place of nadir.
_ESA_TOLERANCE_S, _ESA_TOLERANCE_DEG = 1.1, 0.25
_NAME_TOLERANCE_S = 2.0
_DESCRIBED = ("height", "height_uncertainty", "sigma0", "wave_height", "freeboard", "thickness")


def describe(source: Source, config: Config) -> list[tuple[str, str]]:
    """Return a summary of an L1b, L2, GDR or swath product, as pairs of a label and its text."""
    with open_product(source) as opened:
        records, format_name = read_records(opened, config), opened.format_name
    header, (start, stop) = records.header, records.time[[0, -1]]
    if isinstance(records, Track):
        latitude, longitude = records.latitude, records.longitude
    else:
        latitude, longitude = records.nadir_latitude, records.nadir_longitude
    place = f"{latitude[0]:.3f}, {longitude[0]:.3f} to {latitude[-1]:.3f}, {longitude[-1]:.3f}"
    lines = [
        ("product", header.name),
        ("type", f"{header.product_type}, {format_name}, written by {header.software or 'unknown software'}"),
        ("time", f"{iso(start)} to {iso(stop)} UTC, {stop - start:.1f} s"),
        ("orbit", f"{header.start_orbit}, {'ascending' if header.direction == 'A' else 'descending'} at the start"),
        ("place", f"{place} (latitude, longitude)"),
        _record_count(records),
        ("modes", _percentages(records.mode, MODE_NAMES)),
        ("surfaces", _percentages(records.surface, {surface: surface.name.lower() for surface in Surface})),
    ]
    if isinstance(records, Echoes):
        return [*lines, ("waveforms", f"{records.bins} bins, Baseline {header.baseline}")]
    if not isinstance(records, Swath):
        lines.append(
            ("classes", _percentages(records.surface_class, {code: code.name.lower() for code in SurfaceClass}))
        )
    for name in _DESCRIBED:
        if np.isfinite(values := getattr(records, name)).any():
            lines.append((name.replace("_", " "), _distribution(values, Track.columns()[name].unit)))
    lines.append(("heights are", f"above {ELLIPSOID}, in the mean-tide system; for the TOPEX ellipsoid, {TO_TOPEX}"))
    holds_dac = bool(np.isfinite(records.dynamic_atmosphere).any())
    lines.append(("corrected for", describe_corrections(records.surface, records.applied, holds_dac)))
    if biases := describe_biases(records):
        lines.append(("range biases", ", ".join(biases)))
    return lines + [("made from", f"{name}  {digest}") for _, name, digest in header.references if digest]


def check_product(source: Source) -> list[str]:
    """Return a message for each fault in a product; none if it is intact."""
    try:
        with open_product(source) as opened:
            records = opened.stored_records()
            faults = list(_header_file_faults(opened, source))
    except InputError as error:
        return [error.cause]
    if isinstance(records, Echoes):
        records = records.select(~has(records.confidence, Confidence.BLANK))
    if not len(records):
        return [*faults, "it holds no records"]
    with np.errstate(all="ignore"):
        return [*faults, *_time_faults(records), *_header_faults(opened.header, records), *_value_faults(records)]


def _header_file_faults(opened: OpenProduct, source: Source) -> Iterator[str]:
    if not opened.envelope or source.member:
        return
    path = next((p for p in map(source.path.with_suffix, (".HDR", ".hdr")) if p.is_file()), None)
    if path is None:
        if not opened.header.product_type.is_l1b:
            yield "no .HDR lies beside it"
        return
    try:
        with blaming(Path(path.name)):
            root = read_xml(path)
    except InputError as error:
        yield str(error)
        return
    yield from header_differences(root, *parse_headers(opened.content))


def _time_faults(records: Echoes | Track) -> Iterator[str]:
    yield from _report(~((records.time > 0) & (records.time < LATEST_TIME)), "no valid time")
    step, flagged = np.diff(records.time, prepend=-np.inf), has(records.confidence, Confidence.TIME_DEGRADED)
    if isinstance(records, Swath):
        yield from _report(
            (step < 0) | (np.diff(record_keys(records), prepend=-1) <= 0), "out of order in record or bin"
        )
    else:
        yield from _report((step < 0) | ((step == 0) & ~flagged & ~np.roll(flagged, 1)), "out of time order")


def _header_faults(header: Header, records: Echoes | Track) -> Iterator[str]:
    is_ours = header.is_ours
    ends = np.clip(np.nan_to_num(records.time[[0, -1]]), 0, LATEST_TIME)
    named = times_in_file_name(header.name)
    if named and isinstance(records, Swath):  # its name spans its L1b
        named = max(named[0], ends[0]), min(named[1], ends[1])
    record_s, sensing_s = (1e-5, 1e-5) if is_ours else (_ESA_TOLERANCE_S, 2 * _ESA_TOLERANCE_S)
    stated = {
        ("START_RECORD_TAI_TIME", "STOP_RECORD_TAI_TIME"): ((header.start, header.stop), record_s),
        ("SENSING_START", "SENSING_STOP"): ((header.sensing_start, header.sensing_stop), sensing_s),
        ("the start in its name", "the stop in its name"): (named or (None, None), _NAME_TOLERANCE_S),
    }
    for keys, (times, tolerance) in stated.items():
        for key, time, end in zip(keys, times, ends, strict=True):
            if time is None or abs(time - end) > tolerance:
                yield f"{key} is {iso(time) if time else time}, and the record's time is {iso(end)} (UTC)"
    if isinstance(records, Track):
        yield from _position_faults(header, records, 1e-5 if is_ours else _ESA_TOLERANCE_DEG)
        yield from _mode_faults(header, records, 0.02 if is_ours else 2.0)
        if is_ours and not isinstance(records, Swath):
            yield from _report(records.counter != np.arange(1, len(records) + 1), "the counter does not run from 1")


def _position_faults(header: Header, track: Track, tolerance: float) -> Iterator[str]:
    stated = {
        "START": (0, header.start_latitude, header.start_longitude),
        "STOP": (-1, header.stop_latitude, header.stop_longitude),
    }
    for key, (row, latitude, longitude) in stated.items():
        east = wrap_longitude(track.longitude[row] - longitude) * np.cos(np.radians(latitude))
        distance = np.hypot(track.latitude[row] - latitude, east)
        if distance > tolerance and not has(track.confidence, Confidence.DEGRADED)[row]:
            actual = f"{track.latitude[row]:.6f}, {track.longitude[row]:.6f}"
            yield f"{key}_LAT and {key}_LONG are {latitude:.6f}, {longitude:.6f}, and the record lies at {actual}"


def _mode_faults(header: Header, track: Track, tolerance: float) -> Iterator[str]:
    for mode, stated in zip(Mode, (header.lrm_share, header.sar_share, header.sarin_share), strict=True):
        actual = 100 * np.mean(track.mode_id == mode)
        if abs(stated - actual) > tolerance:
            yield f"{mode.name}_MODE_PERCENT is {stated:.2f}, and {actual:.2f} % of the records are {mode.name}"
    if header.product_type.mode:
        yield from _report(track.mode != header.product_type.mode, f"not of the mode of a {header.product_type}")


def _value_faults(records: Echoes | Track) -> Iterator[str]:
    not_degraded = ~has(records.confidence, Confidence.DEGRADED)
    for name, (low, high) in _VALID_RANGES.items():
        values = getattr(records, name) if name in records.columns() else np.nan
        yield from _report(not_degraded & ((values < low) | (values > high)), f"{name} is outside {low:g} to {high:g}")
    for name, codes in _CODES.items():
        if hasattr(records, name) and not (name == "surface_class" and isinstance(records, Swath)):
            yield from _report(not_degraded & ~np.isin(getattr(records, name), list(codes)), f"unknown code of {name}")
    for name in ("beam", "baseline"):
        length = dot(getattr(records, name), getattr(records, name))
        yield from _report(not_degraded & (length != 0) & (np.abs(length - 1) > 0.01), f"{name} is not a unit vector")
    if isinstance(records, Swath):
        is_complete = np.isfinite(records.latitude + records.longitude + records.height + records.height_uncertainty)
        yield from _report(
            records.height_valid & ~is_complete, "it is valid but has no position, height or uncertainty"
        )
        yield from _report(
            records.height_valid == (records.invalid_reasons != 0), "its validity flag and rejection reasons disagree"
        )
    if isinstance(records, Track):
        both = has(records.applied, Applied.INVERSE_BAROMETER) & has(records.applied, Applied.DYNAMIC_ATMOSPHERE)
        yield from _report(both, "both inverse barometer and dynamic atmosphere are applied")
        has_ties = records.ties_ahead + records.ties_behind > 2
        flagged = has(records.interpolation, Interpolation.NO_TIE_POINTS)
        yield from _report(flagged & has_ties, "it has tie points and is flagged as having none")


def _report(where: Bools, fault: str) -> Iterator[str]:
    if where.any():
        more = f" and {where.sum() - 1} more" if where.sum() > 1 else ""
        yield f"{fault}: record {int(np.argmax(where)) + 1}{more}"


def _record_count(records: Echoes | Track) -> tuple[str, str]:
    if isinstance(records, Swath):
        waveforms = len(np.unique(records.record))
        return "points", f"{len(records)} from {waveforms} waveforms, of which {records.height_valid.sum()} valid"
    return "records", f"{len(records)}, of which {has(records.confidence, Confidence.DEGRADED).sum()} degraded"


def _percentages(codes: Ints, names: dict[int, str]) -> str:
    return ", ".join(
        f"{name} {100 * np.mean(codes == code):.1f} %" for code, name in names.items() if (codes == code).any()
    )


def _distribution(values: Floats, unit: str) -> str:
    low, median, high = np.nanpercentile(values, [5, 50, 95])
    return f"{np.isfinite(values).sum()} values, median {median:.3f} {unit}, central 90 % from {low:.3f} to {high:.3f}"
