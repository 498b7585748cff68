"""Fill in a product's name and header from its records and the headers of its inputs.

The fields are those of ESA's L2 Products Format Specification (CS-RS-ACS-GS-5123).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Confidence, Mode, Surface, has
from ipf2.core.header import Header, ProductType, Reference
from ipf2.core.swath import Swath
from ipf2.core.time import leap_between
from ipf2.core.track import Track
from ipf2.core.version import SOFTWARE
from ipf2.formats.layouts.codec import POSITION, as_stored
from ipf2.formats.names import FILE_CLASSES, Format, compose_name, l2_type_name, l2_version, times_in_file_name
from ipf2.products.orbits import FROM_HEADER, Node, arcs_of
from ipf2.settings.config import Config
from ipf2.settings.presets import to_yaml
from ipf2.storage.files import digest

CONFIG_ROLE = "PROC_CONFIG_PARAMS_FILE"
_DOCUMENTS = {
    Format.IODD: "CS-RS-ACS-GS-5123 01.00",
    Format.ESA_C: "CS-RS-ACS-GS-5123 04.00",
    Format.NETCDF: "CS-RS-ACS-ESL-5265 2.1",
}
_SAME_START_S = 0.01  # covers the time bias of Baseline B
# The confidence flags that count against L2_PROCESSING_QUALITY; the others are warnings.
_ERRORS = (
    Confidence.DEGRADED
    | Confidence.TIME_DEGRADED
    | Confidence.ORBIT_ERROR
    | Confidence.OTHER_ECHO_ERROR
    | Confidence.WINDOW_DELAY_ERROR
    | Confidence.GAIN_ERROR
    | Confidence.POWER_SCALING_ERROR
)


class Product(NamedTuple):
    """A complete header, and the product's records as consecutive pieces."""

    header: Header
    pieces: Sequence[Track]
    form: Format


@dataclass(frozen=True)
class Stamp:
    """The configuration, format and creation time that all the products of one job share."""

    config: Config
    form: Format
    created: float

    @cached_property
    def configuration(self) -> str:
        return to_yaml(self.config)

    @cached_property
    def reference(self) -> Reference:
        file_name = "default.yaml" if self.config.name == "default" else self.config.name
        return Reference(CONFIG_ROLE, file_name, digest(self.configuration.encode()))


def assemble_product(header: Header, pieces: Sequence[Track], nodes: tuple[Node, Node], stamp: Stamp) -> Product:
    """Number the records from 1, and fill in the header. `nodes` are the ascending nodes before the two ends."""
    offsets = np.cumsum([1, *map(len, pieces)])
    pieces = [
        piece.replace(counter=np.arange(len(piece)) + first) for piece, first in zip(pieces, offsets, strict=False)
    ]
    header = _with_statistics(_with_time_and_position(header, pieces, nodes), pieces, stamp.config)
    configured = stamp.config.product.file_class.upper()
    file_class = _file_class_of(header) if configured == "INPUT" else configured
    header = replace(
        header,
        stage=FILE_CLASSES[file_class][0],
        centre=stamp.config.product.processing_centre,
        created=stamp.created,
        software=SOFTWARE,
    )
    return in_format(Product(header, pieces, stamp.form), stamp.form, file_class)


def make_product(track: Track, stamp: Stamp) -> Product:
    """Return the track as one product, with its header filled in. A swath's header counts waveforms, not points."""
    records = track.outline() if isinstance(track, Swath) else track
    arcs = arcs_of(records, stamp.config.product.orbit_period_s)
    product = assemble_product(track.header, [records], (arcs[0].node, arcs[-1].node), stamp)
    return product._replace(pieces=[track]) if isinstance(track, Swath) else product


def with_finished_header(track: Track, stamp: Stamp) -> Track:
    """Return the track with the header that `make_product` gives it."""
    product = make_product(track, stamp)
    return product.pieces[0].replace(header=product.header)


def in_format(product: Product, form: Format, file_class: str = "", version: int = 1) -> Product:
    """Return the same product, named for this format and version."""
    header, (start, stop) = product.header, (product.pieces[0].time[0], product.pieces[-1].time[-1])
    if header.product_type == ProductType.SWATH and not header.l2_incomplete:
        start, stop = times_in_file_name(header.name) or (start, stop)  # those of its L1b, whatever the settings
    file_class = file_class or _file_class_of(header)
    name = compose_name(file_class, l2_type_name(header.product_type, form), start, stop, l2_version(form, version))
    return Product(replace(header, name=name, document=_DOCUMENTS[form]), product.pieces, form)


def _file_class_of(header: Header) -> str:
    return header.file_class if header.file_class in FILE_CLASSES else "TEST"


def _with_time_and_position(header: Header, pieces: Sequence[Track], nodes: tuple[Node, Node]) -> Header:
    start, stop, (first, last) = float(pieces[0].time[0]), float(pieces[-1].time[-1]), nodes
    latitude, longitude, nadir = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("latitude", "longitude", "nadir_latitude")
    )
    located = np.flatnonzero(np.isfinite(latitude + longitude))
    if len(located):
        # As the records store them, so that a GDR says the same whether it is made from L1b or from L2.
        north, east = (as_stored(degrees[located[[0, -1]]], POSITION) for degrees in (latitude, longitude))
        header = replace(
            header,
            start_latitude=float(north[0]),
            start_longitude=float(east[0]),
            stop_latitude=float(north[1]),
            stop_longitude=float(east[1]),
        )
    rise = np.diff(nadir[np.isfinite(nadir)][:2]).sum()

    def since(node: Node, time: float, l1b_time: float | None, l1b_value: float) -> float:
        """Return the time since the node. As in ESA's L2, this is the L1b's own value where that still applies."""
        applies = node.certainty == FROM_HEADER and abs(time - (l1b_time or 0)) < _SAME_START_S
        return l1b_value if applies else max(time - node.time, 0.0)

    leap = leap_between(start, stop)
    return replace(
        header,
        start=start,
        stop=stop,
        sensing_start=start,
        sensing_stop=stop,
        leap_time=leap,
        leap_sign=int(leap is not None),
        leap_error=0,
        orbit=first.orbit,
        relative_orbit=header.relative_orbit and header.relative_orbit + first.orbit - (header.orbit or first.orbit),
        start_orbit=first.orbit,
        stop_orbit=last.orbit,
        start_since_node=since(first, start, header.start, header.start_since_node),
        stop_since_node=since(last, stop, header.stop, header.stop_since_node),
        node_time=first.time,
        node_longitude=first.longitude,
        direction="A" if rise > 0 else "D" if rise < 0 else header.direction,
    )


def _with_statistics(header: Header, pieces: Sequence[Track], config: Config) -> Header:
    count = sum(map(len, pieces))

    def share(column: str, code: int) -> float:
        return 100 * sum(int(np.count_nonzero(getattr(piece, column) == code)) for piece in pieces) / count

    lrm, sar, sarin = (share("mode_id", mode) for mode in Mode)
    ocean, lake, ice, land = (share("surface", surface) for surface in Surface)
    quality = 100 * sum(int(np.count_nonzero(~has(piece.confidence, _ERRORS))) for piece in pieces) / count
    poor = int(quality < config.product.quality_threshold_percent)
    return replace(
        header,
        lrm_share=lrm,
        sar_share=sar,
        sarin_share=sarin,
        other_share=max(100 - lrm - sar - sarin, 0.0),
        ocean_share=ocean,
        lake_share=lake,
        ice_share=ice,
        land_share=land,
        l2_quality=quality,
        l2_threshold=config.product.quality_threshold_percent,
        l2_flag=poor,
        product_error=int(poor or header.product_error),
    )
