"""Find the products to grid, and read no more of each than is needed."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ipf2.analysis.copies import Samples, rank_of
from ipf2.analysis.dem import on_dem
from ipf2.analysis.gridding.quantities import COLUMNS, Densities, values_of
from ipf2.auxiliary.finding.library import Library
from ipf2.core.errors import InputError, UnavailableError
from ipf2.core.header import GRID_TITLE
from ipf2.core.track import Track
from ipf2.formats.reading import Opened, open_product, read_records
from ipf2.physics.quality.verdicts import JUDGED_BY, with_verdicts
from ipf2.products.selection import Selection
from ipf2.settings.config import Config
from ipf2.settings.parsing import parse_yaml
from ipf2.storage.files import CHANGED
from ipf2.storage.sources import Source, find_products

Fail = Callable[[InputError], None]


class Entry(NamedTuple):
    start: float
    source: Source


def survey(paths: Iterable[Path], selection: Selection, fail: Fail) -> list[Entry]:
    """The L2 and GDR in the order of their first records. What cannot be used goes to `fail`."""
    entries = []
    for source in find_products(paths, fail, selection.is_named_outside):
        try:
            with open_product(source) as opened:
                if is_grid(opened):  # that of an earlier run, beside its products
                    continue
                if (found := opened.header.product_type).is_l1b:
                    raise InputError(source, f"it is a {found}, not an L2; process it first")
                start, _ = opened.time_span()
            entries.append(Entry(start, source))
        except InputError as error:
            fail(error)
    return sorted(entries, key=lambda entry: (entry.start, str(entry.source)))


def is_grid(opened: Opened) -> bool:
    return opened.dataset is not None and str(opened.dataset.attributes().get("title")) == GRID_TITLE


def samples_of(entry: Entry, selection: Selection, config: Config, dems: Library | None) -> list[Samples]:
    """One for each quantity of which the product has values."""
    with open_product(entry.source) as opened:
        columns = COLUMNS if opened.stores_verdicts else COLUMNS | JUDGED_BY
        track = read_records(opened, config, columns)
        rank = rank_of(opened.header, opened.dataset is not None)
    if not isinstance(track, Track) or track.time[0] < entry.start:
        raise UnavailableError(entry.source, CHANGED)
    track = with_verdicts(track, config)
    wanted = selection.keeps(track.time, track.latitude, track.longitude)
    track = on_dem(track, wanted, dems) if dems else track
    usual = Densities(config.sea_ice.water_density_kg_per_m3, config.sea_ice.ice_density_kg_per_m3)
    found = []
    for name, values in values_of(track, _densities(track.header.configuration, usual)).items():
        if len(rows := np.flatnonzero(wanted & np.isfinite(values.value))):
            whole = Samples(name, rank, track.time, track.mode, track.latitude, track.longitude, values)
            found.append(whole.select(rows))
    return found


@lru_cache(maxsize=8)
def _densities(configuration: str, otherwise: Densities) -> Densities:
    """Those that a product was made with, if it tells them."""
    try:
        stored = parse_yaml(configuration)["sea_ice"]
        return Densities._make(float(stored[key]) for key in Densities._fields)
    except (ValueError, LookupError, TypeError):
        return otherwise
