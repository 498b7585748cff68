"""Plot a gridded product of `ipf2 grid` or `ipf2 change`: a map of each quantity."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.ticker import MaxNLocator

from ipf2.analysis.elevation_change.surface_fit import FitStatus
from ipf2.analysis.map_files import MapResult, MapVariable, filled_cells, main_quantities, open_map, source_of
from ipf2.auxiliary.dates import describe_period
from ipf2.auxiliary.grid import Grid
from ipf2.core.errors import ConfigError, InputError
from ipf2.core.heights import Sensor
from ipf2.core.table import Floats
from ipf2.core.time import iso, next_period
from ipf2.plot.basemap import View, draw_basemap, draw_outlines, outlines_of, view_of
from ipf2.plot.figure import Figure, Limits, signed_colours
from ipf2.products.regions import RegionLike

# The prefixes of the variables whose sign matters.
_SIGNED = ("sea_level", "height_", "ascending_", "mode_offset_", "backscatter_", "edge_width_", "centroid_")
_STATUS = "fit_status"
_CODES = {
    _STATUS: [each.name.lower().replace("_", " ") for each in FitStatus][1:],
    "reference_mode": [each.label for each in Sensor],
}
_FINE_CELL_M = 10e3  # finer cells get a close view if they lie together
_FAR_FROM_ZERO = ("lake_level", "surface_height")
_COLOURS = "viridis"
_MAX_TITLE_LENGTH = 60
_PIXELS = 800  # each way
_CELLS_ACROSS = 250  # much finer cells are averaged, or a lone track would vanish between the pixels
_DENSE_FRACTION = 0.05  # of the view. Cells that fill more are averaged only to the size of a pixel


class _PeriodValues(NamedTuple):
    """The cells of one variable that have a value in one period."""

    name: str
    field: MapVariable
    grid: Grid
    rows: Floats
    columns: Floats
    values: Floats


def plot_grid(
    path: Path | MapResult,
    variable: str | None = None,
    month: str | None = None,
    limits: Limits | None = None,
    region: RegionLike | None = None,
) -> Figure:
    """Draw the maps of one period, by default the last that has data. The arguments are those of `ipf2.plot`."""
    regions = outlines_of(region)
    path, content = source_of(path)
    with open_map(path, content) as fields:
        quantities = main_quantities(fields)
        if variable is not None and variable not in fields:
            suffixes = [name.removeprefix(quantities[0]) for name in fields if name.startswith(f"{quantities[0]}_")]
            fit_variables = [name for name in fields if not name.startswith(tuple(quantities))]
            choices = ", ".join(quantities + fit_variables)
            choices += f", or add {' or '.join(suffixes)} to a quantity" if suffixes else ""
            raise ConfigError(path, f"it has no variable {variable}; choose from {choices}")
        default_names = quantities + [name for name in ("height_rate_uncertainty", _STATUS) if name in fields]
        names = [variable] if variable else default_names
        grids = max((fields[name].steps for name in names), key=len)
        periods = [_period_name(grid) for grid in grids]
        steps = [step for step, grid in enumerate(grids) if month is None or _overlaps_month(grid, month)]
        if not steps:
            available = ", ".join(periods if len(periods) <= 3 else [periods[0], "…", periods[-1]])
            raise ConfigError(path, f"it has no month {month}; it holds {available}")
        for step in reversed(steps):
            layers = [_layer(name, fields[name], step) for name in names]
            if layers := [layer for layer in layers if len(layer.values)]:
                break
        else:
            raise InputError(path, f"no cell has a value of {' or '.join(names)}{f' in {month}' if month else ''}")

    columns = len(layers) if len(layers) <= 3 else (len(layers) + 1) // 2
    rows, inches = -(-len(layers) // columns), 7 if len(layers) == 1 else 5
    view = _view_of(layers)
    aspect = (view.top - view.bottom) / (view.right - view.left)
    figure = Figure((inches * columns, (inches * aspect + 1) * rows + 0.3), layout="constrained")
    hint = f" (one of {len(periods)} periods; choose with --month)" if len(periods) > 1 and not month else ""
    overall = [_period_name(layer.grid) for layer in layers if not layer.field.has_periods]
    title = overall[0] if overall else periods[step] + hint
    figure.suptitle(("" if content else f"{path.name}: ") + title, fontsize=11, parse_math=False)

    for number, layer in enumerate(layers):
        axes = figure.add_subplot(rows, columns, number + 1)
        _draw_map(figure, axes, layer, view, None if number else limits)
        draw_outlines(axes, view, regions)
        if overall and layer.field.has_periods:
            axes.set_title(f"{axes.get_title()}, {periods[step]}", fontsize=10)
    return figure


def _period_name(grid: Grid) -> str:
    """Name a calendar month as in 2016-03, and any other period by its first and last day."""
    if grid.when.period is None:
        return "no date"
    month = np.datetime64(iso(grid.when.period[0] + 1)[:7])
    days = describe_period(grid.when.period)
    return str(month) if days == f"{month}-01 to {next_period(month) - np.timedelta64(1, 'D')}" else days


def _overlaps_month(grid: Grid, month: str) -> bool:
    """True if the grid's period overlaps this month, or year."""
    if grid.when.period is None or month == _period_name(grid):
        return month == _period_name(grid)
    start, stop = grid.when.period
    size = len(month)
    return size in (len("2016"), len("2016-03")) and iso(start + 1)[:size] <= month <= iso(stop - 1)[:size]


def _layer(name: str, field: MapVariable, step: int) -> _PeriodValues:
    grid = field.steps[min(step, len(field.steps) - 1)]  # dh/dt has one grid for all the periods
    empty = 0 if name.endswith(("_count", *_CODES)) else np.nan
    return _PeriodValues(name, field, grid, *filled_cells(grid, empty))


def _view_of(layers: list[_PeriodValues]) -> View:
    """Choose one view for all layers, in the grid's projection unless that is plain latitude and longitude."""
    grid, rows, columns = layers[0].grid, [each.rows for each in layers], [each.columns for each in layers]
    positions = grid.projection.inverse(grid.x.at(np.concatenate(columns)), grid.y.at(np.concatenate(rows)))
    if grid.projection.is_geographic:
        return view_of(*positions, grid.cell_m < _FINE_CELL_M)
    view = view_of(*positions, grid.cell_m < _FINE_CELL_M, grid.projection)
    return view._replace(title=str(layers[0].field.attributes.get("grid", grid.projection.name))[:_MAX_TITLE_LENGTH])


def _draw_map(figure: Figure, axes: Axes, layer: _PeriodValues, view: View, limits: Limits | None) -> None:
    draw_basemap(axes, view)
    across = (view.right - view.left) / layer.grid.cell_m
    block = max(round(across / (_PIXELS if len(layer.values) > _DENSE_FRACTION * across**2 else _CELLS_ACROSS)), 1)
    block = 1 if layer.name in _CODES else block  # codes cannot be averaged
    low, high, colours = _colour_scale(layer, limits)
    image = axes.imshow(
        _resampled(layer, view, block),
        cmap=colours,
        vmin=low,
        vmax=high,
        origin="lower",
        extent=(view.left, view.right, view.bottom, view.top),
        interpolation="nearest",
        zorder=1,
    )
    is_under, is_over = layer.values.min() < low, layer.values.max() > high
    extend: Any = "both" if is_under and is_over else "min" if is_under else "max" if is_over else "neither"
    name, unit = layer.field.long_name, layer.field.unit.replace(" year-1", "/yr")
    if layer.name == "height_change" and (reference := layer.field.attributes.get("reference_time")):
        name += f" relative to {str(reference)[:10]}"
    unit = "" if unit in ("", "1") else f" ({unit})"
    bar = figure.colorbar(image, location="bottom", extend=extend, shrink=0.8, aspect=30, pad=0.02)
    bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10], integer=layer.name.endswith("_count"))
    bar.ax.ticklabel_format(useOffset=False)
    if codes := _CODES.get(layer.name):
        bar.set_ticks(range(1, len(codes) + 1), labels=[each.replace(" ", "\n", 1) for each in codes], fontsize=6.5)
    bar.set_label(f"{name[0].upper()}{name[1:]}{unit}", parse_math=False)
    size = f"{abs(layer.grid.y.step):g}°" if layer.grid.projection.is_geographic else f"{layer.grid.cell_m / 1e3:g} km"
    averaging = f", averaged {block} × {block}" if block > 1 else ""
    axes.set_title(f"{view.title}\n{len(layer.values)} cells of {size}{averaging}", fontsize=10)


def _colour_scale(layer: _PeriodValues, limits: Limits | None) -> tuple[float, float, Colormap | str]:
    """Return the limits and the colour map. By default outliers lie beyond the limits, or they would hide the rest."""
    if codes := _CODES.get(layer.name):
        return 0.5, len(codes) + 0.5, ListedColormap(["0.7", *(f"C{code}" for code in range(len(codes) - 1))])
    low, high = np.percentile(layer.values, [2, 98])
    if layer.name.startswith(_SIGNED) and not layer.name.endswith(("_count", "_uncertainty")):
        limit = max(abs(low), abs(high), 0.01)
        low, high = limits or (-limit, limit)
        return low, high, signed_colours(low, high)
    low = low if layer.name in _FAR_FROM_ZERO else min(low, 0)
    low, high = limits or (low, max(high, low + 0.01))
    return low, high, _COLOURS


def _resampled(layer: _PeriodValues, view: View, block: int) -> Floats:
    """Return, for each pixel from the bottom, the mean of the `block` × `block` cells in which it lies."""
    grid = layer.grid

    def block_of(rows: Floats, columns: Floats) -> Floats:
        return np.asarray(rows // block * grid.x.size + columns // block)

    blocks, members = np.unique(block_of(layer.rows, layer.columns), return_inverse=True)
    means = np.bincount(members, layer.values) / np.bincount(members)
    rows, columns = (np.floor(index + 0.5) for index in grid.place(*view.positions(_PIXELS)))
    columns = columns % grid.columns_around if grid.columns_around else columns
    inside = (rows >= 0) & (rows < grid.y.size) & (columns >= 0) & (columns < grid.x.size)
    pixel_blocks = block_of(np.where(inside, rows, -block), np.where(inside, columns, 0))
    matches = np.searchsorted(blocks, pixel_blocks).clip(max=len(blocks) - 1)
    return np.where(blocks[matches] == pixel_blocks, means[matches], np.nan)
