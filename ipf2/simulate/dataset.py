"""Write a simulation to a folder: L1b, the grids that match it, a job order, and the truth.

A product's errors against the truth of its simulation.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ipf2.analysis.compare.by_class import spread
from ipf2.auxiliary.grid import Axis, Grid
from ipf2.auxiliary.projection import Projection, projection_of
from ipf2.auxiliary.readers.cf_netcdf import write_grid
from ipf2.core.flags import Mode
from ipf2.core.header import ProductType
from ipf2.core.table import Floats, Ints
from ipf2.core.time import iso
from ipf2.core.track import Track
from ipf2.core.version import __version__
from ipf2.simulate.ground import IceSheet, SeaIce, mean_sea_surface, polar_map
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
    flights: Sequence[tuple[SimulatedOrbit, Segment]],
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    as_netcdf: bool = False,
) -> Simulation:
    """The job order asks for the L2 of each file and for the GDR 2B, in `folder`/products."""
    l1b, truths = [], []
    for number, (orbit, segment) in enumerate(flights):
        echoes, truth = simulate_segment(orbit, segment, seed * len(flights) + number)
        l1b.append((write_l1b_as_netcdf if as_netcdf else write_l1b)(echoes, folder / "l1b"))
        truths.append(truth)
        if progress:
            progress(number + 1, len(flights))
    grounds = [segment.ground for _, segment in flights]
    sheets = {ground.height: ground for ground in grounds if isinstance(ground, IceSheet)}
    frozen = [truth for ground, truth in zip(grounds, truths, strict=True) if isinstance(ground, SeaIce)]
    grids = {
        "dem": [
            write_dem(
                folder / "aux" / f"dem_{number}.tif",
                sheet,
                joined([t for g, t in zip(grounds, truths, strict=True) if g == sheet]),
            )
            for number, sheet in enumerate(sheets.values(), 1)
        ],
        "mss": [_write_mss(folder / "aux" / "mss.nc")],
        "sic": [],
    }
    for pole in (90, -90) if frozen else ():
        path = _write_concentration(folder / "aux", pole, ice := joined(frozen))
        grids["sic"] += [path] * bool((ice.latitude * pole > 0).any())  # a job warns of a grid that it has no use for
    write_truth(folder / "truth.csv", joined(truths))
    return Simulation(write_order(folder, l1b, grids), l1b, grids, joined(truths))


def write_dem(path: Path, sheet: IceSheet, truth: Truth) -> Path:
    """A GeoTIFF of the ice sheet around the points of `truth`."""
    x, y = (
        np.arange(along.min() - _DEM_MARGIN_M, along.max() + _DEM_MARGIN_M, _DEM_CELL_M).round()
        for along in sheet.projection(truth.longitude, truth.latitude)
    )
    corner = x[0] - _DEM_CELL_M / 2, y[-1] + _DEM_CELL_M / 2
    with staged(path) as (partial,):
        write_geotiff(partial, sheet.height(*np.meshgrid(x, y[::-1])), sheet.crs, corner, _DEM_CELL_M)
    return path


def joined(truths: Sequence[Truth]) -> Truth:
    return Truth(*(np.concatenate(column) for column in zip(*truths, strict=True)))


def _write(path: Path, name: str, unit: str, grid: Grid, values: Floats, **attributes: str) -> Path:
    with staged(path) as (partial,):
        filled = replace(grid, read=lambda rows, columns: values[rows, columns])
        write_grid(partial, filled, unit, {name: np.asarray}, title=f"Simulated {name}", **attributes)
    return path


def _blank(x: Axis, y: Axis, projection: Projection) -> tuple[Grid, Floats, Floats]:
    grid = Grid(x, y, projection, lambda rows, columns: np.empty(0))
    return grid, *grid.positions(np.arange(y.size), np.arange(x.size))


def _write_mss(path: Path) -> Path:
    cells = round(180 / _MSS_CELL_DEG)
    grid, *place = _blank(Axis(0, _MSS_CELL_DEG, 2 * cells), Axis(-90, _MSS_CELL_DEG, cells + 1), Projection())
    return _write(path, "mss", "m", grid, mean_sea_surface(*place))


def _write_concentration(folder: Path, pole: int, frozen: Truth) -> Path:
    axis = Axis(-_CONCENTRATION_CELL_M * (_CONCENTRATION_CELLS - 1) / 2, _CONCENTRATION_CELL_M, _CONCENTRATION_CELLS)
    grid, latitude, _ = _blank(axis, axis, projection_of(polar_map(pole)))
    here = frozen.latitude * pole > 0
    row, column = np.rint(grid.place(frozen.latitude[here], frozen.longitude[here])).astype(int)
    cover, reach = np.zeros(latitude.shape), int(_ICE_EDGE_M / _CONCENTRATION_CELL_M)
    for down, across in product(range(-reach, reach + 1), repeat=2):
        cover[np.clip(row + down, 0, axis.size - 1), np.clip(column + across, 0, axis.size - 1)] = 0.95
    start, stop = (f"{iso(moment)[:10]}T00:00:00Z" for moment in (frozen.time.min(), frozen.time.max() + 86_400))
    path = folder / f"concentration_{'north' if pole > 0 else 'south'}.nc"
    return _write(path, "ice_conc", "1", grid, cover, time_coverage_start=start, time_coverage_end=stop)


def write_truth(path: Path, truth: Truth) -> None:
    lines = ["time_tai_s,latitude_deg,longitude_deg,height_m,freeboard_m,surface"]
    for time, latitude, longitude, height, _, _, freeboard, kind in zip(
        *(column.tolist() for column in truth), strict=True
    ):
        lines.append(
            f"{time:.6f},{latitude:.7f},{longitude:.7f},{height:.3f},{freeboard:.3f},{KINDS[kind]}".replace("nan", "")
        )
    publish(path, "\n".join([*lines, ""]).encode())


def write_order(folder: Path, l1b: list[Path], grids: dict[str, list[Path]]) -> Path:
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
    for file_type, paths in {
        **given,
        "AUX_DEMMSL": grids["dem"],
        "AUX_MSSURF": grids.get("mss", []),
        "AUX_SEA_IC": grids.get("sic", []),
    }.items():
        if paths:
            names = add(add(inputs, "Input", File_Type=file_type, File_Name_Type="Physical"), "List_of_File_Names")
            for path in paths:
                SubElement(names, "File_Name").text = str(path.relative_to(folder))
    for kind in (ProductType.LRM_2, ProductType.SAR_2B, ProductType.SIN_2, ProductType.GDR_2B):
        add(outputs, "Output", File_Type=kind, File_Name_Type="Directory", File_Name="products")
    for element in root.iter():
        element.attrib |= {"count": str(len(element))} if element.tag.startswith("List_of") else {}
    indent(root)
    publish(folder / "JobOrder.xml", tostring(root, "UTF-8", xml_declaration=True) + b"\n")
    return folder / "JobOrder.xml"


MODE_NAMES = {Mode.LRM: "LRM", Mode.SAR: "SAR", Mode.SARIN: "SARin"}


class TruthResiduals(NamedTuple):
    """Product minus truth for each record, in metres."""

    height: Floats  # against the true surface at the position that the product states
    distance: Floats
    freeboard: Floats
    kind: Ints


class Score(NamedTuple):
    """Of one mode over one kind of surface, in metres."""

    records: int
    bias: float  # the median error of the height
    scatter: float  # its robust standard deviation
    distance: float  # the median
    freeboard: float  # the mean error


def errors_of(track: Track, truth: Truth) -> TruthResiduals:
    true = Truth._make(column[np.searchsorted(truth.time, track.time - 1e-4)] for column in truth)
    azimuth, _, distance = ELLIPSOID.inv(true.longitude, true.latitude, track.longitude, track.latitude)
    rise = distance * (true.slope_east * np.sin(np.radians(azimuth)) + true.slope_north * np.cos(np.radians(azimuth)))
    return TruthResiduals(track.height - true.height - rise, distance, track.freeboard - true.freeboard, true.kind)


def groups_of(track: Track, errors: TruthResiduals) -> dict[str, np.ndarray]:
    """The records under names such as `SAR floe`, in the order of the track."""
    pairs = dict.fromkeys(zip(track.mode.tolist(), errors.kind.tolist(), strict=True))
    return {
        f"{MODE_NAMES[mode]} {KINDS[kind].replace('_', ' ')}": (track.mode == mode) & (errors.kind == kind)
        for mode, kind in pairs
    }


def score(track: Track, truth: Truth) -> dict[str, Score]:
    errors, scores = errors_of(track, truth), {}
    for name, rows in groups_of(track, errors).items():
        height, distance, freeboard = (spread(column[rows]) for column in errors[:3])
        scores[name] = Score(height.records, height.median, height.robust_sd, distance.median, freeboard.mean)
    return scores
