"""The Python API: read, process, update, write, convert and compare products."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ipf2.analysis.compare.all_variables import (
    ComparedProduct,
    FullComparison,
    compare_variables,
    variables_of_product,
    variables_of_track,
)
from ipf2.analysis.compare.by_class import refuse_swath
from ipf2.auxiliary.readers.any_format import Grids, parse_aux
from ipf2.auxiliary.sampling import Models
from ipf2.chains.second_pass import has_sea_ice_records, second_pass
from ipf2.configuration.load import Layer, load_config
from ipf2.core.arguments import PATH_TYPES, as_list, as_path, checking_types, require_type
from ipf2.core.echoes import Echoes
from ipf2.core.errors import InputError
from ipf2.core.flags import Mode
from ipf2.core.process import Progress
from ipf2.core.swath import Swath
from ipf2.core.time import processing_time
from ipf2.core.track import Track
from ipf2.corrections.replacing import using_given_dac, with_changes_named, with_columns_as_read
from ipf2.corrections.sources import AuxiliaryData
from ipf2.formats.names import Format
from ipf2.formats.reading import OpenProduct, open_product
from ipf2.pipeline.export import convert_source, format_named, plan_export
from ipf2.pipeline.job import Input, Job, Outcome, outputs_of_process
from ipf2.pipeline.loading import as_l2, process_echoes, read_input, read_with_validity, swath_of
from ipf2.pipeline.orchestrator import report_usage, run_job
from ipf2.pipeline.update_jobs import require_updatable, run_update, update_track
from ipf2.products.headers import Stamp, make_product, with_finished_header
from ipf2.products.regions import RegionLike
from ipf2.products.selection import TimeLike, cut_to, selection_of
from ipf2.products.writing import require_a_dem
from ipf2.runtime.threads import limit_threads
from ipf2.settings.config import Config, default_config
from ipf2.storage.files import PathName, guarding_inputs
from ipf2.storage.finding import single_source

log = logging.getLogger(__name__)


def read(path: PathName, config: Layer | None = None) -> Echoes | Track:
    """Read any CryoSat product. The format is detected from the content, not the name.

    Parameters
    ----------
    path
        The data file (.nc or .DBL), its .HDR, its stem, its folder, or the .zip or .TGZ that it came in.
    config
        As for `process`. Only its `baseline_b` block matters here.

    Returns
    -------
    Echoes or Track
        `Echoes` for an L1b; a `Track` for an L2 or a GDR, ours or ESA's; and for a swath a `Swath`, which is a
        kind of `Track`. Records are in time order.

    Raises
    ------
    InputError
        If the file is missing or corrupt, or is not a product that this function reads.

    Examples
    --------
    >>> ipf2.read("sar.DBL")
    <Echoes SIR_SAR_1B, 436 records>
    """
    with open_product(single_source(as_path("path", path))) as opened:
        return _records_of(opened, load_config(config))


def read_l1b(path: PathName, config: Layer | None = None) -> Echoes:
    """Read an L1b of any mode and baseline. Padding records and the baseline's known biases are removed.

    Parameters
    ----------
    path
        The data file (.nc or .DBL), its .HDR, its stem, its folder, or the .zip or .TGZ that it came in.
    config
        As for `process`. Only its `baseline_b` block matters here.

    Returns
    -------
    Echoes
        In time order and SI units.

    Raises
    ------
    InputError
        If the file is missing or corrupt, or is not a product that this function reads.

    Examples
    --------
    >>> echoes = ipf2.read_l1b("sar.DBL")
    >>> echoes.power.shape
    (436, 256)
    """
    if isinstance(records := read(path, config), Echoes):
        return records
    raise InputError(path, f"it is a {records.header.product_type}, not an L1b")


def read_l2(path: PathName) -> Track:
    """Read an L2, a GDR or a swath, ours or ESA's, in any format.

    Parameters
    ----------
    path
        The data file (.nc or .DBL), its .HDR, its stem, its folder, or the .zip or .TGZ that it came in.

    Returns
    -------
    Track
        In time order and SI units. What the format does not hold is NaN.

    Raises
    ------
    InputError
        If the file is missing or corrupt, or is not a product that this function reads.

    Examples
    --------
    >>> ipf2.read_l2("l2.nc")
    <Track SIR_SAR_2B, 436 records>
    """
    return as_l2(read(path), path)


@checking_types
def process(
    echoes: Echoes | PathName,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    threads: int | None = None,
    region: RegionLike | None = None,
    start: TimeLike | None = None,
    stop: TimeLike | None = None,
) -> Track:
    """Process one L1b into an L2 in memory, including the second pass that gives sea-ice freeboard.

    Parameters
    ----------
    echoes
        An L1b: `Echoes`, or a path as for `read_l1b`.
    config
        A preset's name, a YAML file, a dictionary of settings or a `Config`. The defaults if None.
    settings
        Single keys to change on top of `config`, as in `{"sar.diffuse_bias_m": 0.0}`.
    aux
        For each kind of auxiliary data, a file, a folder or a list of them, as in `{"dem": "rema.tif"}`. Each point
        uses the first that covers it. A number is a constant in the kind's SI unit, as in `{"snow": 0.15}`.
        The gridded kinds are dem, slope, mss, geoid, sic (ice concentration), snow, snow_density, ice_type and mask.
        These kinds replace the L1b's columns: ocean_tide, load_tide, long_period_tide, solid_tide, pole_tide,
        dynamic_atmosphere, inverse_barometer, wet_troposphere, dry_troposphere, ionosphere and altitude. Each takes
        along-track tables, time-varying grids, a tide model, `"l1b"`, or a function that returns metres for three
        arrays: TAI seconds since 2000, and the latitude and longitude of nadir.
    threads
        The maximum number of cores to use; all if None. The result does not depend on it.
    region
        Keep only the records located in a box, (west, south, east, north) in degrees, or in the polygons of a GeoJSON
        file, a shapefile, a GeoPackage or a shapely geometry. Selecting does not change their values.
    start, stop
        Keep only the records from and to these UTC times: ISO text, or dates. A month or a day is included whole.

    Returns
    -------
    Track
        One record for each waveform. Heights are in metres above WGS84, and NaN where there is none.

    Raises
    ------
    InputError
        If the L1b or auxiliary data cannot be used.
    ConfigError
        If a setting is unknown or out of range.

    Examples
    --------
    >>> track = ipf2.process("sar.DBL", aux={"mss": "mss.nc", "sic": "sic.nc"})
    >>> print(f"{np.nanmedian(track.freeboard):.1f} m")
    0.3 m
    """
    sources, selection = parse_aux(aux), selection_of(region, start, stop)
    effective = using_given_dac(load_config(config, settings), sources)
    records = _echoes_of(echoes, effective)
    if not len(records):
        raise InputError(records.header.name, "it holds no measurements")
    stamp = Stamp(effective, Format.NETCDF, processing_time())
    with limit_threads(threads), AuxiliaryData(sources, effective) as auxiliary:
        auxiliary.raise_problems()
        models = Models(auxiliary)
        track = process_echoes(records, models, stamp)
        auxiliary.raise_problems()
        kept = selection.keeps(track.time, track.latitude, track.longitude)
        report_usage(auxiliary, models, track, kept)
        for problem in auxiliary.problems.values():
            log.warning("%s", problem)
        track = second_pass(track, [], effective) if has_sea_ice_records(track) else track
    track = with_finished_header(track, stamp)
    return cut_to(track, selection.keeps(track.time, track.latitude, track.longitude))


@checking_types
def process_swath(
    echoes: Echoes | PathName,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    threads: int | None = None,
    region: RegionLike | None = None,
    start: TimeLike | None = None,
    stop: TimeLike | None = None,
) -> Swath:
    """Process one SARin L1b into a swath in memory: hundreds of heights from each waveform over land.

    Parameters
    ----------
    echoes, config, settings, threads, region, start, stop
        As for `process`. The settings are in the block `swath`, and a region selects single points.
    aux
        As for `process`. It must include a DEM, as in `{"dem": "rema.tif"}`.

    Returns
    -------
    Swath
        A row for each point. It is empty if no waveform is over land.

    Raises
    ------
    InputError
        If the L1b is not SARin, or if it or auxiliary data cannot be used.
    ConfigError
        If there is no DEM, or a setting is unknown or out of range.

    Examples
    --------
    >>> points = ipf2.process_swath("sarin.DBL", aux={"dem": "dem.tif"}).valid()
    >>> bool(np.median(np.abs(points.height - points.dem_height)) < 5)
    True
    """
    effective, selection, sources = load_config(config, settings), selection_of(region, start, stop), parse_aux(aux)
    require_a_dem(sources)
    records = _echoes_of(echoes, effective)
    if records.echo_mode != Mode.SARIN:
        source = records.header.name if isinstance(echoes, Echoes) else echoes
        raise InputError(source, f"it is a {records.header.product_type}, and only SARin has a swath")

    stamp = Stamp(effective, Format.NETCDF, processing_time())
    with limit_threads(threads), AuxiliaryData(sources, effective) as auxiliary:
        auxiliary.raise_problems()
        swath = swath_of(records, Models(auxiliary), stamp)
        auxiliary.raise_problems()
    if len(swath) and np.isnan(swath.dem_height).all():
        log.warning("%s: the DEM covers no point of its swath, so none is valid", records.header.name)

    swath = cut_to(swath, selection.keeps(swath.time, swath.latitude, swath.longitude))
    return swath.replace(header=make_product(swath, stamp).header) if len(swath) else swath


@guarding_inputs()
@checking_types
def process_files(
    inputs: PathName | Iterable[PathName],
    output: PathName,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    format: str = "netcdf",
    gdr: bool = False,
    swath: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
    region: RegionLike | None = None,
    start: TimeLike | None = None,
    stop: TimeLike | None = None,
) -> Outcome:
    """Write the L2 of each L1b, as `ipf2 process` does. The sea surface is interpolated across the files.

    Parameters
    ----------
    inputs
        Files, archives or folders, in any order.
    output
        The folder for the products, which get their standard names.
    config
        A preset's name, a YAML file, a dictionary of settings or a `Config`. The defaults if None.
    settings
        Single keys to change on top of `config`, as in `{"sar.diffuse_bias_m": 0.0}`.
    aux
        As for `process`.
    format
        `netcdf`, `iodd` or `esa-c`.
    gdr
        Whether to join the products into one for each orbit as well.
    swath
        Whether to write a swath for each SARin L1b over land as well. It needs a DEM, and is always netCDF.
    threads
        The maximum number of cores to use; all if None. The result does not depend on it.
    progress
        Called after each input, with the number done and the total.
    region
        Keep only the records located in a box, (west, south, east, north) in degrees, or in the polygons of a GeoJSON
        file, a shapefile, a GeoPackage or a shapely geometry. Selecting does not change their values.
    start, stop
        Keep only the records from and to these UTC times: ISO text, or dates. A month or a day is included whole.

    Returns
    -------
    Outcome
        Its `products` were written. An unusable input is listed in its `failures`, and does not stop the others.

    Raises
    ------
    InputError
        If auxiliary data cannot be used.
    OutputError
        If a product cannot be written.

    Examples
    --------
    >>> outcome = ipf2.process_files(["lrm.DBL", "sar.DBL"], "out", gdr=True)
    >>> [str(product.product_type) for product in outcome.products]
    ['SIR_LRM_2_', 'SIR_SAR_2B', 'SIR_GDR_2B']
    """
    job = Job(
        inputs=[Input(Path(path)) for path in as_list("inputs", inputs, PATH_TYPES, "a path or a list of paths")],
        outputs=outputs_of_process(as_path("output", output), gdr, swath),
        config=load_config(config, settings),
        form=format_named(format),
        auxiliary=parse_aux(aux),
        threads=threads,
        selection=selection_of(region, start, stop),
    )
    with AuxiliaryData(job.auxiliary, job.config) as auxiliary:
        auxiliary.raise_problems()
        return run_job(job, auxiliary, progress)


@guarding_inputs()
@checking_types
def update(
    inputs: Track | PathName | Iterable[PathName],
    output: PathName | None = None,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
    format: str = "netcdf",
    gdr: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Outcome | Track:
    """Apply new corrections, MSS, snow or a new second pass to L2 without the L1b, as `ipf2 update` does.

    Parameters
    ----------
    inputs
        L2 or GDRs in netCDF, ours or ESA's, as files, archives or folders. Without an `output`, one file or a `Track`.
    output
        The folder for the new products, which get their standard names. No input is replaced.
    config, settings
        Changes to the settings that each product was made with, given as for `process`. Those of ESA's products are
        the preset `esa`, with thickness.
    aux
        As for `process`, except that dem, slope and sic are refused. `"l1b"` means the product's own values.
    format, gdr, threads, progress
        As for `process_files`.

    Returns
    -------
    Outcome or Track
        As from `process_files`; or, without an `output`, the updated product.

    Raises
    ------
    ConfigError
        If a setting or a kind of auxiliary data needs the waveforms. The message names each.
    InputError
        If auxiliary data cannot be used; or, without an `output`, the input.

    Examples
    --------
    >>> track = ipf2.update("l2.nc", settings={"sea_ice.thickness": True}, aux={"snow": 0.2, "snow_density": 320})
    >>> print(f"{np.nanmedian(track.thickness):.0f} m")
    3 m
    """
    if output is None:
        require_type("inputs", inputs, (Track, *PATH_TYPES), "a Track or one path, or else an output folder")
        with limit_threads(threads):
            track = inputs if isinstance(inputs, Track) else _read_for_update(as_path("inputs", inputs))
            return update_track(track, (config, settings), parse_aux(aux))
    return update_files(inputs, output, (config, settings), aux, format, gdr, threads, progress)


def update_files(
    inputs: Any,
    output: PathName,
    layers: Sequence[Layer | None],
    aux: Grids | None,
    format: str,
    gdr: bool,
    threads: int | None = None,
    progress: Progress | None = None,
    origin: str = "settings",
) -> Outcome:
    """Update files as `update` does, with any number of layers of settings."""
    template = Job(
        inputs=[Input(Path(path)) for path in as_list("inputs", inputs, PATH_TYPES, "a path or a list of paths")],
        outputs=outputs_of_process(as_path("output", output), gdr),
        config=default_config(),
        form=format_named(format),
        auxiliary=parse_aux(aux),
        threads=threads,
    )
    return run_update(template, layers, origin, progress)


def _read_for_update(path: Path) -> Track:
    """Read an L2, and add its own file to the references in its header."""
    with open_product(single_source(path)) as opened:
        require_updatable(opened.header, is_binary=opened.dataset is None)
        return as_l2(read_input(opened, default_config()), path)


@checking_types
def write(track: Track, path: PathName, format: str | None = None) -> Path:
    """Write a track atomically, with a header that is updated to match its records.

    Parameters
    ----------
    track
        From `process`, `process_swath` or `read_l2`, or a selection of one.
    path
        A name that ends in .nc, .DBL or .csv is the file, and implies the format. Any other is a folder,
        in which the product gets its standard name.
    format
        `netcdf`, `iodd`, `esa-c` or `csv`. If None, it follows the file's extension, and is `netcdf` for a folder.

    Returns
    -------
    Path
        The data file.

    Raises
    ------
    OutputError
        If it cannot be written, or would replace a product of other software.

    Examples
    --------
    >>> ipf2.write(ipf2.process("lrm.DBL"), "heights.csv").name
    'heights.csv'
    """
    require_type("track", track, (Track,), "a Track")
    return plan_export(track, as_path("path", path), format).write()


@guarding_inputs()
@checking_types
def convert(source: PathName, path: PathName, format: str | None = None, *, valid: str | None = None) -> Path:
    """Write an L2 or a GDR, ours or ESA's, in another format. The source is never overwritten.

    Parameters
    ----------
    source
        A product, as for `read_l2`.
    path
        A name that ends in .nc, .DBL or .csv is the file, and implies the format. Any other is a folder,
        in which the product gets its standard name.
    format
        `netcdf`, `iodd`, `esa-c` or `csv`. If None, it follows the file's extension, and is `netcdf` for a folder.
    valid
        Keep only the records in which this quantity is valid, as `Track.valid` does.

    Returns
    -------
    Path
        The data file.

    Raises
    ------
    InputError
        If the source cannot be read, or has no record that is `valid`.
    OutputError
        If the file cannot be written.

    Examples
    --------
    >>> ipf2.convert("l2.nc", "binary", "iodd").suffix
    '.DBL'
    """
    return convert_source(single_source(as_path("source", source)), as_path("path", path), format, valid)


def compare_all(
    a: Track | Echoes | PathName,
    b: Track | Echoes | PathName,
    config: Layer | None = None,
    *,
    settings: Mapping[str, Any] | None = None,
    aux: Grids | None = None,
) -> FullComparison:
    """Compare every variable, flag and header value that two products share, as `ipf2 compare --all` does.

    Parameters
    ----------
    a, b
        Ours or ESA's, in any format. A path is compared as it is stored, and a `Track` as netCDF would store it.
        An L1b is processed first. Records are matched by time, within 5 ms.
    config, settings, aux
        As for `process`. They matter only to an L1b.

    Returns
    -------
    FullComparison
        Its `variables`, `flags` and `header` use ESA's netCDF names. Differences are `a` minus `b`, in ESA's units.

    Raises
    ------
    InputError
        If a file is missing or corrupt.

    Examples
    --------
    >>> result = ipf2.compare_all("sar.DBL", ipf2.process("sar.DBL"), settings={"sar.diffuse_bias_m": 0.062})
    >>> round(result.variables["height_sea_ice_floe_20_ku"].median, 3), result.variables["alt_20_ku"].agrees
    (0.1, True)
    """
    effective = load_config(config, settings)
    return compare_variables(_variables_of(a, effective, aux), _variables_of(b, effective, aux))


def _variables_of(given: Track | Echoes | PathName, config: Config, aux: Grids | None) -> ComparedProduct:
    if not isinstance(given, Track | Echoes):
        with open_product(single_source(as_path("a and b", given, "a path, a Track or Echoes"))) as opened:
            given = _records_of(opened, config)
            if isinstance(given, Track):
                return variables_of_product(opened, refuse_swath(given))
    return variables_of_track(refuse_swath(given) if isinstance(given, Track) else process(given, config, aux=aux))


def _records_of(opened: OpenProduct, config: Config) -> Echoes | Track:
    """Read an open product. An L1b gets a reference to its own file, for its L2 to inherit; an L2 keeps its own."""
    if opened.header.product_type.is_l1b:
        records = read_input(opened, config)
        return with_columns_as_read(records) if isinstance(records, Echoes) else records
    return read_with_validity(opened, config)


def _echoes_of(given: Echoes | PathName, config: Config) -> Echoes:
    require_type("echoes", given, (Echoes, *PATH_TYPES), "Echoes or the path of an L1b")
    return with_changes_named(given) if isinstance(given, Echoes) else read_l1b(given, config)
