"""Write an L1b as ESA stores Baseline E: unlimited time axes in small chunks, shuffled and deflated."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipf2.core.echoes import Echoes
from ipf2.core.track import block_starts
from ipf2.formats.headers.netcdf_attributes import to_attributes
from ipf2.formats.l1b.binary_layout import COHERENCE_STEP, PHASE_STEP
from ipf2.formats.l1b.netcdf import POWER, PROFILES, TABLE
from ipf2.formats.tables.codec import encode_word
from ipf2.formats.tables.netcdf_variable import AXES, BLOCK_INDEX, BLOCKS, RECORDS
from ipf2.storage import netcdf

_BINS = "ns_20_ku"
_CHUNK_LENGTHS = {RECORDS: 400, BLOCKS: 20}
_DEFLATE_LEVEL = 4
_TIME = {"units": "seconds since 2000-01-01 00:00:00.0", "calendar": "gregorian", "long_name": "time in TAI"}
_PROFILE_TYPES = {"coherence": ("i2", COHERENCE_STEP), "phase": ("i4", PHASE_STEP)}


def write_netcdf_l1b(echoes: Echoes, path: Path) -> None:
    """The variables that ipf2 reads. ESA's files have some twenty more, and averaged echoes."""
    starts = block_starts(echoes)
    block = np.searchsorted(starts, np.arange(len(echoes)), side="right") - 1
    with netcdf.writing(path) as dataset:
        dataset.setncatts({name: value for name, value in to_attributes(echoes.header).items() if value != ""})
        for name, size in ((RECORDS, None), (BLOCKS, None), (_BINS, echoes.bins), (AXES, 3)):
            dataset.createDimension(name, size)
        _put(dataset, RECORDS, (RECORDS,), echoes.time, _TIME)
        _put(dataset, BLOCKS, (BLOCKS,), echoes.time[starts], _TIME)
        _put(dataset, BLOCK_INDEX, (RECORDS,), block.astype("i2"), {"units": "count"})
        _put(dataset, "ind_first_meas_20hz_01", (BLOCKS,), starts.astype("i4"), {"units": "count"})
        _put_table(dataset, echoes, starts)
        _put(dataset, POWER, (RECORDS, _BINS), np.rint(echoes.power).astype("u2"), {"units": "count"})
        for column, (name, unit) in PROFILES.items():
            if profiles := getattr(echoes, column):
                kind, step = _PROFILE_TYPES[column]
                counts = np.rint(profiles.to_array() / step).astype(kind)
                _put(dataset, name, (RECORDS, _BINS), counts, {"units": unit, "scale_factor": step}, np.iinfo(kind).min)


def _put_table(dataset: Any, echoes: Echoes, starts: NDArray[Any]) -> None:
    factor, exponent = np.frexp(echoes.watts_per_count)
    uso_delay = echoes.uso_drift * echoes.window_delay
    columns = SimpleNamespace(**vars(echoes), factor=factor, exponent=exponent.astype(float), uso_delay=uso_delay)
    for row in TABLE:
        values = np.empty((len(echoes), 3) if AXES in row.dimensions else len(echoes), row.kind)
        values[...] = encode_word(row.parts, columns, values.dtype, row.fill or 0, [])
        labels = row.attributes | ({"add_offset": 0.0} if "scale_factor" in row.attributes else {})
        _put(
            dataset, row.name, row.dimensions, values[starts] if BLOCKS in row.dimensions else values, labels, row.fill
        )


def _put(
    dataset: Any,
    name: str,
    dimensions: tuple[str, ...],
    values: NDArray[Any],
    labels: dict[str, Any],
    fill: int | None = None,
) -> None:
    chunks = (_CHUNK_LENGTHS[dimensions[0]], *values.shape[1:])
    variable = dataset.createVariable(
        name, values.dtype, dimensions, "zlib", _DEFLATE_LEVEL, chunksizes=chunks, fill_value=fill
    )
    for key, value in labels.items():
        (variable.setncattr_string if isinstance(value, str) else variable.setncattr)(key, value)
    variable.set_auto_maskandscale(False)
    variable[: len(values)] = values
