"""The functions behind `import ipf2`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.library import Library
from ipf2.chains.sea_surface import has_sea_ice_records, second_pass
from ipf2.core.echoes import Echoes
from ipf2.core.errors import ConfigError, InputError, OutputError
from ipf2.core.time import processing_time
from ipf2.core.track import Track
from ipf2.formats.l2.csv_table import to_csv
from ipf2.formats.names import Format
from ipf2.kernels.threads import limit_threads
from ipf2.pipeline.configuration import Layer, load_config
from ipf2.pipeline.job import Input, Job, Outcome, Progress, outputs_of_process
from ipf2.pipeline.orchestrator import process_echoes, read_input, run_job
from ipf2.products.headers import Product, Stamp, finish, in_format
from ipf2.products.orbits import arcs_of
from ipf2.products.writing import files_of, is_anothers, write_product
from ipf2.storage.sources import one_source
from ipf2.storage.staging import publish

PathName = str | PathLike[str]
Grids = Mapping[str, PathName | Iterable[PathName]]
_FORMAT_OF_ENDING = {".nc": "netcdf", ".csv": "csv", ".dbl": "iodd", ".hdr": "iodd"}


def read(path: PathName, config: Layer | None = None) -> Echoes | Track:
    """Read an L1b as `Echoes`, or an L2 or GDR (ours or ESA's) as a `Track`.

    `path` is the data file, its .HDR, its stem, its folder or its archive.
    """
    source, settings = one_source(Path(path)), load_config(config)
    records, reference = read_input(source, settings)
    if isinstance(records, Track):
        return records
    return records.replace(header=replace(records.header, references=(*records.header.references, reference)))


def read_l1b(path: PathName, config: Layer | None = None) -> Echoes:
    """As `read`, for a file that must be an L1b."""
    if isinstance(records := read(path, config), Echoes):
        return records
    raise InputError(path, f"it is a {records.header.product_type}, not an L1b")


def read_l2(path: PathName) -> Track:
    """As `read`, for a file that must be an L2 or a GDR."""
    if isinstance(records := read(path), Track):
        return records
    raise InputError(path, f"it is a {records.header.product_type}, not an L2; process it first")


def process(
    echoes: Echoes | PathName,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    threads: int | None = None,
) -> Track:
    """Turn one L1b into an L2 in memory, with both passes over sea ice.

    `config` is a preset's name, a YAML file or a `Config`; `settings` changes single keys of it.
    `aux` gives one or more files or folders for each kind of grid, as in `{"dem": "rema.tif"}`.
    """
    chosen = load_config(config, settings)
    records = echoes if isinstance(echoes, Echoes) else read_l1b(echoes, chosen)
    if not len(records):
        raise InputError(records.header.name, "it holds no measurements")
    library, stamp = Library(_auxiliary(aux), chosen), Stamp(chosen, Format.NETCDF, processing_time())
    with limit_threads(threads):
        library.raise_problems()
        track = process_echoes(records, library, stamp, set())
        library.raise_problems()
        track = second_pass(track, [], chosen) if has_sea_ice_records(track) else track
    product = _finished(track, stamp)
    return product.pieces[0].replace(header=product.header)


def process_files(
    inputs: PathName | Iterable[PathName],
    output: PathName,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    format: str = "netcdf",
    gdr: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """What `ipf2 process` does: write the L2 of each input into the folder `output` and, if `gdr`, the GDRs.

    Freeboard reaches across the files. A bad input is listed in the outcome's `failures`; a bad grid raises.
    """
    job = Job(
        inputs=[Input(path) for path in _paths(inputs)],
        outputs=outputs_of_process(Path(output), gdr),
        config=load_config(config, settings),
        form=_format(format),
        auxiliary=_auxiliary(aux),
        threads=threads,
    )
    library = Library(job.auxiliary, job.config)
    library.raise_problems()
    return run_job(job, progress, library)


def write(track: Track, path: PathName, format: str | None = None) -> Path:
    """Write a track as `netcdf`, `iodd`, `esa-c` or `csv`, and return its data file.

    A `path` that ends in .nc, .DBL or .csv names the file and implies the format. Any other is a folder,
    in which the product gets its standard name.
    """
    target = Path(path)
    implied = format_of_ending(target)
    chosen = (format or implied or "netcdf").lower()
    if implied and implied != chosen.replace("esa-c", "iodd"):
        raise OutputError(target, f"its ending does not suit the format {chosen}")
    if not len(track):
        raise OutputError(target, "the track has no records")
    if chosen == "csv":
        target = target if implied else target / f"{track.header.name}.csv"
        publish(target, to_csv(track))
        return target
    product = _rewrapped(track, _format(chosen))
    stem = target.with_suffix("") if implied else target / product.header.name
    if is_anothers(data_file := files_of(stem, product.form)[0], product.header):
        raise OutputError(data_file, "it is a product of other software, and is not overwritten")
    return write_product(product, stem)[0]


def convert(source: PathName, path: PathName, format: str | None = None) -> Path:
    """Write the L2 at `source` in another format, as `write` does. The source is never overwritten."""
    track, target, origin = read_l2(source), Path(path), one_source(Path(source)).path.resolve()
    chosen = (format or format_of_ending(target) or "netcdf").lower()
    if chosen != "csv":
        stem = (
            target.with_suffix("")
            if format_of_ending(target)
            else target / _rewrapped(track, _format(chosen)).header.name
        )
        if origin in (file.resolve() for file in files_of(stem, _format(chosen))):
            raise OutputError(origin, "it is the input, and is not overwritten")
    return write(track, path, chosen)


def format_of_ending(path: Path) -> str | None:
    """The format that a file's name implies; None for a folder."""
    return None if path.is_dir() else _FORMAT_OF_ENDING.get(path.suffix.lower())


def _rewrapped(track: Track, form: Format) -> Product:
    """With a header that is true of these records, which may be a selection, and its provenance unchanged."""
    header, product = track.header, _finished(track, Stamp(load_config(), form, 0.0))
    kept = {name: getattr(header, name) for name in ("created", "software", "centre", "l2_threshold")}
    kept["l2_flag"] = int(product.header.l2_quality < header.l2_threshold)
    return in_format(product._replace(header=replace(product.header, **kept)), form)


def _finished(track: Track, stamp: Stamp) -> Product:
    arcs = arcs_of(track, stamp.config.product.orbit_period_s)
    return finish(track.header, [track], (arcs[0].node, arcs[-1].node), stamp)


def _format(name: str) -> Format:
    if name.lower() not in list(Format):
        raise ConfigError("format", f"{name!r} is not one of {', '.join(Format)}")
    return Format(name.lower())


def _paths(given: PathName | Iterable[PathName]) -> list[Path]:
    return [Path(given)] if isinstance(given, str | PathLike) else [Path(path) for path in given]


def _auxiliary(grids: Grids | None) -> list[Auxiliary]:
    return [Auxiliary(kind.lower(), path) for kind, given in (grids or {}).items() for path in _paths(given)]
