"""Write a simulation's L1b, auxiliary data, job order and truth to a folder, and score a product against that truth."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ipf2.analysis.compare.by_class import difference_statistics
from ipf2.auxiliary.grid import Axis, Grid
from ipf2.auxiliary.projection import Projection, projection_of
from ipf2.auxiliary.readers.cf_netcdf import write_grid
from ipf2.core.header import MODE_NAMES, ProductType
from ipf2.core.table import Floats, Ints
from ipf2.core.time import iso
from ipf2.core.track import Track
from ipf2.core.version import __version__
from ipf2.simulate.ground import IceSheet, SeaIce, mean_sea_surface, polar_crs
from ipf2.simulate.orbit import ELLIPSOID, SimulatedOrbit
from ipf2.simulate.segment import KINDS, Segment, Truth, simulate_segment, write_l1b, write_l1b_as_netcdf
from ipf2.storage.atomic import publish, staged
from ipf2.storage.gdal import write_geotiff

_DEM_CELL_M, _DEM_MARGIN_M = 2000.0, 50e3
_MSS_CELL_DEG = 0.25
_CONCENTRATION_CELL_M, _CONCENTRATION_CELLS = 25e3, 400
_ICE_EDGE_M = 60e3  # the ice reaches this far beyond the records over it


class Simulation(NamedTuple):
    order: Path
    l1b: list[Path]
    grids: dict[str, list[Path]]  # by kind
    truth: Truth


def write_simulation(
    folder: Path,
    passes: Sequence[tuple[SimulatedOrbit, Segment]],
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    as_netcdf: bool = False,
) -> Simulation:
    """Simulate and write the passes. The job order asks for each file's L2 and the GDR 2B, in `folder`/products."""
    l1b, truths = [], []
    for number, (orbit, segment) in enumerate(passes):
        echoes, truth = simulate_segment(orbit, segment, seed * len(passes) + number)
        l1b.append((write_l1b_as_netcdf if as_netcdf else write_l1b)(echoes, folder / "l1b"))
        truths.append(truth)
        if progress:
            progress(number + 1, len(passes))
    grounds = [segment.ground for _, segment in passes]
    sheets = {ground.height: ground for ground in grounds if isinstance(ground, IceSheet)}
    sea_ice = [truth for ground, truth in zip(grounds, truths, strict=True) if isinstance(ground, SeaIce)]
    dems = []
    for number, sheet in enumerate(sheets.values(), 1):
        on_sheet = concatenate_truth([truth for ground, truth in zip(grounds, truths, strict=True) if ground == sheet])
        dems.append(write_dem(folder / "aux" / f"dem_{number}.tif", sheet, on_sheet))
    grids = {"dem": dems, "mss": [_write_mss(folder / "aux" / "mss.nc")], "sic": []}
    if sea_ice:
        ice = concatenate_truth(sea_ice)
        for pole in (90, -90):
            path = _write_concentration(folder / "aux", pole, ice)
            if (ice.latitude * pole > 0).any():  # a job warns of a grid that it has no use for
                grids["sic"].append(path)
    write_truth(folder / "truth.csv", concatenate_truth(truths))
    return Simulation(write_job_order(folder, l1b, grids), l1b, grids, concatenate_truth(truths))


def write_dem(path: Path, sheet: IceSheet, truth: Truth) -> Path:
    """Write a GeoTIFF of the ice sheet around the points of `truth`."""
    x, y = (
        np.arange(along.min() - _DEM_MARGIN_M, along.max() + _DEM_MARGIN_M, _DEM_CELL_M).round()
        for along in sheet.projection(truth.longitude, truth.latitude)
    )
    corner = x[0] - _DEM_CELL_M / 2, y[-1] + _DEM_CELL_M / 2
    with staged(path) as (partial,):
        write_geotiff(partial, sheet.height(*np.meshgrid(x, y[::-1])), sheet.crs, corner, _DEM_CELL_M)
    return path


def concatenate_truth(truths: Sequence[Truth]) -> Truth:
    return Truth(*(np.concatenate(column) for column in zip(*truths, strict=True)))


def write_truth(path: Path, truth: Truth) -> None:
    lines = ["time_tai_s,latitude_deg,longitude_deg,height_m,freeboard_m,surface"]
    records = zip(*(column.tolist() for column in truth), strict=True)
    for time, latitude, longitude, height, _, _, freeboard, kind in records:
        line = f"{time:.6f},{latitude:.7f},{longitude:.7f},{height:.3f},{freeboard:.3f},{KINDS[kind]}"
        lines.append(line.replace("nan", ""))
    publish(path, "\n".join([*lines, ""]).encode())


def write_job_order(folder: Path, l1b: list[Path], grids: dict[str, list[Path]]) -> Path:
    def add(parent: Element, tag: str, **children: str) -> Element:
        element = SubElement(parent, tag)
        for name, text in children.items():
            SubElement(element, name).text = text
        return element

    root = Element("Ipf_Job_Order")
    add(root, "Ipf_Conf", Processor_Name="IPF2", Version=__version__, Stdout_Log_Level="INFO", Stderr_Log_Level="ERROR")
    task = add(add(root, "List_of_Ipf_Procs"), "Ipf_Proc", Task_Name="IPF2", Task_Version=__version__)
    inputs, outputs = add(task, "List_of_Inputs"), add(task, "List_of_Outputs")
    given = {str(kind): [path for path in l1b if kind in path.name] for kind in ProductType if kind.is_l1b}
    given |= {"AUX_DEMMSL": grids["dem"], "AUX_MSSURF": grids.get("mss", []), "AUX_SEA_IC": grids.get("sic", [])}
    for file_type, paths in given.items():
        if paths:
            names = add(add(inputs, "Input", File_Type=file_type, File_Name_Type="Physical"), "List_of_File_Names")
            for path in paths:
                SubElement(names, "File_Name").text = str(path.relative_to(folder))
    for kind in (ProductType.LRM_2, ProductType.SAR_2B, ProductType.SIN_2, ProductType.GDR_2B):
        add(outputs, "Output", File_Type=kind, File_Name_Type="Directory", File_Name="products")
    for element in root.iter():
        if element.tag.startswith("List_of"):
            element.set("count", str(len(element)))
    indent(root)
    publish(folder / "JobOrder.xml", tostring(root, "UTF-8", xml_declaration=True) + b"\n")
    return folder / "JobOrder.xml"


class TruthResiduals(NamedTuple):
    """Product minus truth for each record, in metres."""

    height: Floats  # against the true surface at the position that the product states
    distance: Floats
    freeboard: Floats
    kind: Ints


class TruthScore(NamedTuple):
    """The errors of one mode over one kind of surface, in metres."""

    records: int
    bias: float  # the median error of the height
    scatter: float  # the NMAD of that error
    distance: float  # the median error of the position
    freeboard: float  # the mean error of the freeboard


def truth_residuals(track: Track, truth: Truth) -> TruthResiduals:
    true = Truth._make(column[np.searchsorted(truth.time, track.time - 1e-4)] for column in truth)
    azimuth, _, distance = ELLIPSOID.inv(true.longitude, true.latitude, track.longitude, track.latitude)
    rise = distance * (true.slope_east * np.sin(np.radians(azimuth)) + true.slope_north * np.cos(np.radians(azimuth)))
    return TruthResiduals(track.height - true.height - rise, distance, track.freeboard - true.freeboard, true.kind)


def group_by_surface(track: Track, errors: TruthResiduals) -> dict[str, np.ndarray]:
    """Return a mask of records for each mode and surface, named as in `SAR floe`, in the order of the track."""
    pairs = dict.fromkeys(zip(track.mode.tolist(), errors.kind.tolist(), strict=True))
    return {
        f"{MODE_NAMES[mode]} {KINDS[kind].replace('_', ' ')}": (track.mode == mode) & (errors.kind == kind)
        for mode, kind in pairs
    }


def score(track: Track, truth: Truth) -> dict[str, TruthScore]:
    errors, scores = truth_residuals(track, truth), {}
    for name, rows in group_by_surface(track, errors).items():
        height, distance, freeboard = (difference_statistics(column[rows]) for column in errors[:3])
        scores[name] = TruthScore(height.records, height.median, height.robust_sd, distance.median, freeboard.mean)
    return scores


def _write_grid(path: Path, name: str, unit: str, grid: Grid, values: Floats, **attributes: str) -> Path:
    with staged(path) as (partial,):
        filled = replace(grid, read=lambda rows, columns: values[rows, columns])
        write_grid(partial, filled, unit, {name: np.asarray}, title=f"Simulated {name}", **attributes)
    return path


def _empty_grid(x: Axis, y: Axis, projection: Projection) -> tuple[Grid, Floats, Floats]:
    grid = Grid(x, y, projection, lambda rows, columns: np.empty(0))
    return grid, *grid.positions(np.arange(y.size), np.arange(x.size))


def _write_mss(path: Path) -> Path:
    cells = round(180 / _MSS_CELL_DEG)
    grid, *place = _empty_grid(Axis(0, _MSS_CELL_DEG, 2 * cells), Axis(-90, _MSS_CELL_DEG, cells + 1), Projection())
    return _write_grid(path, "mss", "m", grid, mean_sea_surface(*place))


def _write_concentration(folder: Path, pole: int, sea_ice: Truth) -> Path:
    axis = Axis(-_CONCENTRATION_CELL_M * (_CONCENTRATION_CELLS - 1) / 2, _CONCENTRATION_CELL_M, _CONCENTRATION_CELLS)
    grid, latitude, _ = _empty_grid(axis, axis, projection_of(polar_crs(pole)))
    here = sea_ice.latitude * pole > 0
    row, column = np.rint(grid.place(sea_ice.latitude[here], sea_ice.longitude[here])).astype(int)
    cover, reach = np.zeros(latitude.shape), int(_ICE_EDGE_M / _CONCENTRATION_CELL_M)
    for down, across in product(range(-reach, reach + 1), repeat=2):
        cover[np.clip(row + down, 0, axis.size - 1), np.clip(column + across, 0, axis.size - 1)] = 0.95
    start, stop = (f"{iso(moment)[:10]}T00:00:00Z" for moment in (sea_ice.time.min(), sea_ice.time.max() + 86_400))
    path = folder / f"concentration_{'north' if pole > 0 else 'south'}.nc"
    return _write_grid(path, "ice_conc", "1", grid, cover, time_coverage_start=start, time_coverage_end=stop)
