"""A product in a few lines."""

import numpy as np

from ipf2.chains.steps.range_biases import biases_in_words
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Confidence, Mode, Surface, SurfaceClass, has
from ipf2.core.heights import ELLIPSOID, TO_TOPEX, corrections_in_words
from ipf2.core.swath import Swath
from ipf2.core.table import Floats, Ints
from ipf2.core.time import iso
from ipf2.core.track import Track
from ipf2.formats.reading import open_product, read_records
from ipf2.settings.config import Config
from ipf2.storage.finding import Source

_QUANTITIES = ("height", "height_uncertainty", "sigma0", "wave_height", "freeboard", "thickness")


def describe(source: Source, config: Config) -> list[tuple[str, str]]:
    """Pairs of a label and its text, for an L1b, an L2, a GDR or a swath."""
    with open_product(source) as opened:
        records, form = read_records(opened, config), opened.format_name
    header, (start, stop) = records.header, records.time[[0, -1]]
    latitude, longitude = (
        (records.latitude, records.longitude)
        if isinstance(records, Track)
        else (records.nadir_latitude, records.nadir_longitude)
    )
    lines = [
        ("product", header.name),
        ("type", f"{header.product_type}, {form}, written by {header.software or 'unknown software'}"),
        ("time", f"{iso(start)} to {iso(stop)} UTC, {stop - start:.1f} s"),
        ("orbit", f"{header.start_orbit}, {'ascending' if header.direction == 'A' else 'descending'} at the start"),
        (
            "place",
            f"{latitude[0]:.3f}, {longitude[0]:.3f} to {latitude[-1]:.3f}, {longitude[-1]:.3f} (latitude, longitude)",
        ),
        _count(records),
        ("modes", _shares(records.mode, {mode: mode.name for mode in Mode})),
        ("surfaces", _shares(records.surface, {surface: surface.name.lower() for surface in Surface})),
    ]
    if isinstance(records, Echoes):
        return [*lines, ("echoes", f"{records.bins} bins, Baseline {header.baseline}")]
    if not isinstance(records, Swath):
        lines.append(("classes", _shares(records.surface_class, {code: code.name.lower() for code in SurfaceClass})))
    for name in _QUANTITIES:
        if np.isfinite(values := getattr(records, name)).any():
            lines.append((name.replace("_", " "), _spread(values, Track.columns()[name].unit)))
    lines.append(("heights are", f"above {ELLIPSOID}, in the mean-tide system; for the TOPEX ellipsoid, {TO_TOPEX}"))
    holds_dac = bool(np.isfinite(records.dynamic_atmosphere).any())
    lines.append(("corrected for", corrections_in_words(records.surface, records.applied, holds_dac)))
    if biases := biases_in_words(records):
        lines.append(("range biases", ", ".join(biases)))
    return lines + [("made from", f"{name}  {digest}") for _, name, digest in header.references if digest]


def _count(records: Echoes | Track) -> tuple[str, str]:
    if isinstance(records, Swath):
        echoes = len(np.unique(records.record))
        return "points", f"{len(records)} from {echoes} echoes, of which {records.height_valid.sum()} valid"
    return "records", f"{len(records)}, of which {has(records.confidence, Confidence.DEGRADED).sum()} degraded"


def _shares(codes: Ints, names: dict[int, str]) -> str:
    return ", ".join(
        f"{name} {100 * np.mean(codes == code):.1f} %" for code, name in names.items() if (codes == code).any()
    )


def _spread(values: Floats, unit: str) -> str:
    low, middle, high = np.nanpercentile(values, [5, 50, 95])
    return f"{np.isfinite(values).sum()} values, median {middle:.3f} {unit}, nine in ten from {low:.3f} to {high:.3f}"
