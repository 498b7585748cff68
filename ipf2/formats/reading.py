"""Open and read any L1b or L2 product. The format is recognised from the content, not from the file name."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Echoes
from ipf2.core.errors import InputError, blaming
from ipf2.core.header import Header, ProductType
from ipf2.core.table import Floats
from ipf2.core.time import LATEST_TIME
from ipf2.core.track import Track
from ipf2.formats.hdf5.reader import ProductFile
from ipf2.formats.headers.earth_explorer import SIGNATURE, Envelope, read_envelope
from ipf2.formats.headers.netcdf_attributes import from_attributes
from ipf2.formats.l1b.baselines import harmonise
from ipf2.formats.l1b.binary import binary_l1b_nadirs, binary_l1b_times, read_binary_l1b
from ipf2.formats.l1b.netcdf import read_netcdf_l1b
from ipf2.formats.l2.binary import binary_format, binary_l2_times, read_binary_l2
from ipf2.formats.l2.netcdf import read_netcdf_l2
from ipf2.formats.l2.netcdf_swath import read_swath, swath_times
from ipf2.formats.layouts.netcdf import in_degrees, load_by_record, loaded_times, with_shape
from ipf2.formats.names import Format
from ipf2.settings.config import Config
from ipf2.storage import netcdf
from ipf2.storage.files import fingerprint
from ipf2.storage.finding import ProductBytes, Source


class Nadirs(NamedTuple):
    time: Floats
    latitude: Floats
    longitude: Floats


class ParsedHeaders(NamedTuple):
    """A product's parsed headers, reused when it is next opened unless its file's `fingerprint` has changed."""

    fingerprint: str
    header: Header
    envelope: Envelope | None


@dataclass
class OpenProduct:
    """An open product, with an `envelope` if it is binary, or a `dataset` if it is netCDF."""

    source: Source
    content: ProductBytes
    fingerprint: str
    envelope: Envelope | None = None
    dataset: ProductFile | None = None

    @cached_property
    def header(self) -> Header:
        return self.envelope.header if self.envelope else from_attributes(self._netcdf.attributes(), self.source.name)

    @property
    def parsed(self) -> ParsedHeaders:
        return ParsedHeaders(self.fingerprint, self.header, self.envelope)

    @property
    def format_name(self) -> str:
        if not self.envelope:
            return Format.NETCDF
        return "binary" if self.header.product_type.is_l1b else binary_format(self.envelope)

    @property
    def stores_validity_flags(self) -> bool:
        return self.is_swath or (self.dataset is not None and "height_valid_20_ku" in self.dataset.names())

    @property
    def is_swath(self) -> bool:
        return self.header.product_type == ProductType.SWATH

    def time_span(self) -> tuple[float, float]:
        """Return the earliest and latest valid time of the records. The header's may be wrong."""
        times = self.times()
        valid = times[(times > 0) & (times < LATEST_TIME)]
        if not len(valid):
            raise ValueError("none of its records has a valid time" if len(times) else "it holds no records")
        return float(valid.min()), float(valid.max())

    def nadirs(self) -> Nadirs:
        """Return the time and nadir position of each record, without reading the waveforms."""
        if not self.envelope and not self.is_swath:
            return _netcdf_nadirs(self._netcdf)
        if self.envelope and self.header.product_type.is_l1b:
            return Nadirs(*binary_l1b_nadirs(self.envelope, self.content))
        track = self.stored_records()
        return Nadirs(track.time, track.nadir_latitude, track.nadir_longitude)

    def stored_records(self, columns: Collection[str] | None = None) -> Echoes | Track:
        """Return the records as stored: unsorted, and with an L1b's padding and biases.

        If `columns` are named, a netCDF L2 reads only the variables that hold them.
        """
        is_l1b = self.header.product_type.is_l1b
        if self.is_swath:
            return read_swath(self._netcdf, self.header)
        if self.envelope:
            return (read_binary_l1b if is_l1b else read_binary_l2)(self.envelope, self.content)
        if is_l1b:
            return read_netcdf_l1b(self._netcdf, self.header)
        return read_netcdf_l2(self._netcdf, self.header, columns)

    def times(self) -> Floats:
        """Return the times of the records as stored."""
        if self.is_swath:
            return swath_times(self._netcdf)
        if not self.envelope:
            return loaded_times(load_by_record(self._netcdf, []))
        return (binary_l1b_times if self.header.product_type.is_l1b else binary_l2_times)(self.envelope, self.content)

    @property
    def _netcdf(self) -> ProductFile:
        if self.dataset is None:
            raise ValueError(f"it is named as a {self.header.product_type}, which is only ever netCDF")
        return self.dataset


@contextmanager
def open_product(source: Source, earlier: ParsedHeaders | None = None) -> Iterator[OpenProduct]:
    """Open a product. An error in reading it within the `with` block is reported with the file's name."""
    with blaming(source), source.opened() as content:
        start, current = content.part(0, 512), fingerprint(source.path)
        cached = earlier if earlier and earlier.fingerprint == current else None
        if start.startswith(SIGNATURE):
            yield OpenProduct(source, content, current, cached.envelope if cached else read_envelope(content))
        elif netcdf.is_netcdf(content.part):
            unpacked = content.part(0, content.size) if source.member else None
            with netcdf.IsolatedProduct(source.path, unpacked) as library:
                opened = OpenProduct(source, content, current, dataset=ProductFile(content, library))
                if cached:
                    opened.header = cached.header
                yield opened
        elif b"<html" in start.lower() or b"<!doctype html" in start.lower():
            raise ValueError("an HTML page, not a product; did the download fail or ask for a login?")
        else:
            raise ValueError("neither a CryoSat .DBL nor netCDF")


def read_records(opened: OpenProduct, config: Config, columns: Collection[str] | None = None) -> Echoes | Track:
    """Return the records in time order. An L1b is also brought to common conventions by `harmonise`."""
    records, source = opened.stored_records(columns), opened.source
    if isinstance(records, Echoes):
        return harmonise(records, config.baseline_b, source)
    if not len(records):
        raise InputError(source, "it holds no records")
    if not ((records.time > 0) & (records.time < LATEST_TIME)).all():
        raise InputError(source, "a record has no valid time")
    in_order = (np.diff(records.time) >= 0).all()
    return records if in_order else records.select(np.argsort(records.time, kind="stable"))


def _netcdf_nadirs(dataset: ProductFile) -> Nadirs:
    """Read the nadir positions, or the POCA from ESA's shorter L2, which has no others."""
    names = ["lat_20_ku", "lon_20_ku"]
    loaded = load_by_record(dataset, names)
    if not set(names) <= loaded.keys():
        names = ["lat_poca_20_ku", "lon_poca_20_ku"]
        loaded = load_by_record(dataset, names)
    time = loaded_times(loaded)
    return Nadirs(time, *(in_degrees(with_shape(loaded, name, time.shape)) for name in names))
