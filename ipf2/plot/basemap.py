"""What lies under the data on every map: land and sea, the coast, parallels and meridians.

Choose the projection and the extent of a map.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import ListedColormap
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D

from ipf2.auxiliary.outlines import outlines
from ipf2.auxiliary.projection import Projection, projection_of
from ipf2.core.errors import one_line
from ipf2.core.geodesy import local_axes, to_cartesian
from ipf2.core.table import Bools, Floats
from ipf2.products.region_shapes import Outline, outline_of
from ipf2.products.regions import Given, regions_of

POLAR_LATITUDE_DEG = 55.0
_WIDEST_LOCAL_DEG = 50.0  # from the middle of the points to the farthest
_WIDEST_CLOSE_DEG, _LEAST_CLOSE_HALF_M = 1.2, 10e3
_LEAST_HALF_M = 300e3
_FARTHEST_COAST_M = 1800e3
_AT_A_LAKE_M = 50e3  # its shore then tells the place
_WIDEST_MARGIN_M = 300e3
_PAST_EQUATOR_DEG = 2.0  # the last cells of a hemisphere's grid may lie so far beyond it


class View(NamedTuple):
    """A rectangle on a map, in metres."""

    projection: Projection
    left: float
    right: float
    bottom: float
    top: float
    title: str

    def holds(self, x: Floats, y: Floats, inset: float = 0.0) -> Bools:
        """Which points are inside, by at least `inset` of the width and of the height."""
        across, up = (x - self.left) / (self.right - self.left), (y - self.bottom) / (self.top - self.bottom)
        return np.asarray(np.maximum(np.abs(across - 0.5), np.abs(up - 0.5)) <= 0.5 - inset)

    def positions(self, cells: int) -> tuple[Floats, Floats]:
        """Latitude and longitude at the centres of so many cells each way, from the bottom; NaN off the Earth."""
        shares = (np.arange(cells) + 0.5) / cells
        width, height = self.right - self.left, self.top - self.bottom
        x, y = np.meshgrid(self.left + shares * width, self.bottom + shares * height)
        latitude, longitude = self.projection.inverse(x, y)
        # Some projections answer for a point beyond their edge with a place that lies elsewhere.
        is_real = (np.abs(self.projection.forward(latitude, longitude)[0] - x) < width / cells) & (abs(latitude) <= 90)
        return np.where(is_real, latitude, np.nan), np.where(is_real, longitude, np.nan)


def view_of(latitude: Floats, longitude: Floats, is_close: bool = False, projection: Projection | None = None) -> View:
    """Polar if the points are near a pole or around it, global if they are far apart or none, and else local.

    A view that `is_close` shows points that lie together in detail, even if no coast is then in sight. The
    `projection` of a map is kept.
    """
    known = (np.abs(latitude) <= 90) & np.isfinite(longitude)
    latitude, longitude = latitude[known], longitude[known]
    if not known.any():
        return global_view()
    directions = local_axes(latitude, longitude)[2]
    middle = directions.mean(axis=0)
    north = round(np.degrees(np.arctan2(middle[2], np.hypot(middle[0], middle[1]))))
    east = round(np.degrees(np.arctan2(middle[1], middle[0])))
    pole, place = 1 if north > 0 else -1, f"around {latitude_name(north)} {longitude_name(east)}"
    if is_close and (directions @ middle).min() > np.cos(np.radians(_WIDEST_CLOSE_DEG)) * np.linalg.norm(middle):
        return _close(projection or _azimuthal(north, east), latitude, longitude, place)
    if projection:
        return _closed_in(projection, latitude, longitude, "")
    lowest = (pole * latitude).min()
    if lowest >= POLAR_LATITUDE_DEG or (lowest > -_PAST_EQUATOR_DEG and pole * north >= POLAR_LATITUDE_DEG):
        usual = _closed_in(_azimuthal(90 * pole, 0), latitude, longitude, _polar_title(pole))
        if usual.holds(np.zeros(1), np.zeros(1))[0]:
            return usual
        # With the pole out of sight, the map is turned so that north is up.
        return _closed_in(_azimuthal(90 * pole, east), latitude, longitude, f"{_polar_title(pole)} {place}")
    if (directions @ middle).min() <= np.cos(np.radians(_WIDEST_LOCAL_DEG)) * np.linalg.norm(middle):
        return global_view()
    return _closed_in(_azimuthal(north, east), latitude, longitude, f"Local view {place}")


def global_view() -> View:
    return View(projection_of("+proj=eqearth +datum=WGS84"), -17.3e6, 17.3e6, -8.45e6, 8.45e6, "Global view")


def polar_view(pole: int) -> View:
    """The whole cap about `pole`: +1 north, −1 south."""
    projection = _azimuthal(90 * pole, 0)
    half = abs(projection.forward(np.array([pole * POLAR_LATITUDE_DEG]), np.zeros(1))[1].item())
    return View(projection, -half, half, -half, half, _polar_title(pole))


def latitude_name(degrees: float) -> str:
    return f"{abs(degrees):g}°{'N' if degrees > 0 else 'S' if degrees < 0 else ''}"


def longitude_name(degrees: float) -> str:
    degrees = (degrees + 180) % 360 - 180
    return f"{abs(degrees):g}°{'' if degrees % 180 == 0 else 'E' if degrees > 0 else 'W'}"


def _azimuthal(latitude: float, longitude: float) -> Projection:
    return projection_of(f"+proj=laea +lat_0={latitude} +lon_0={longitude} +datum=WGS84")


def _polar_title(pole: int) -> str:
    return "North polar view" if pole > 0 else "South polar view"


def _close(projection: Projection, latitude: Floats, longitude: Floats, place: str) -> View:
    x, y = projection.forward(latitude, longitude)
    across, up = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
    half = 1.15 * max(x.max() - across, y.max() - up) + _LEAST_CLOSE_HALF_M / 2
    half = max(half, _LEAST_CLOSE_HALF_M)
    return View(projection, across - half, across + half, up - half, up + half, place[0].upper() + place[1:])


def _closed_in(projection: Projection, latitude: Floats, longitude: Floats, title: str) -> View:
    """A square about the points, widened to show the nearest coast, by which a reader knows the place."""
    x, y = projection.forward(latitude, longitude)
    across, up = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2

    def distance_to(layer: str) -> float:
        outline = outlines(layer)
        shore = np.flatnonzero(outline.is_shore)[::10]
        shore_x, shore_y = projection.forward(outline.latitude[shore], outline.longitude[shore])
        return float(np.nanmin(np.maximum(np.abs(shore_x - across), np.abs(shore_y - up))))

    to_coast = 0 if distance_to("lakes") < _AT_A_LAKE_M else distance_to("land")
    half = max(x.max() - across, y.max() - up, to_coast if to_coast < _FARTHEST_COAST_M else 0, _LEAST_HALF_M)
    half += min(half / 4, _WIDEST_MARGIN_M)
    return View(projection, across - half, across + half, up - half, up + half, title)


SEA = "#E9F1F7"
FILLS = {"ice_shelves": "#FFFFFF", "land": "#E4E0D6", "lakes": SEA}  # each is painted over those before it
_SHORES = {"ice_shelves": "0.6", "land": "0.35", "lakes": "#9DB8CC"}
_CELLS = 500  # each way, in the picture of land and sea
_CHART_COLUMNS, _CHART_ROWS = 2400, 1200
_STEPS_DEG = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60)
_MOST_LINES = 6
_CLOSE_DEG = 5.5  # a view with less latitude than this, margins included, gets finer lines
_WIDEST_TO_SCALE_DEG = 100  # of latitude. A map of the world has no one scale
_MOST_NAMED = 30
_HALO = [withStroke(linewidth=2.5, foreground="white")]


class _Bounds(NamedTuple):
    """In degrees. `east` is greater than `west`, so it may lie past 180."""

    west: float
    east: float
    south: float
    north: float

    def holds(self, latitude: Floats, longitude: Floats) -> Bools:
        is_between = (longitude - self.west) % 360 <= self.east - self.west
        return np.asarray(is_between & (latitude >= self.south) & (latitude <= self.north))


def draw_basemap(axes: Axes, view: View) -> None:
    """Afterwards, `axes` takes positions as the view's projection gives them."""
    latitude, longitude = view.positions(_CELLS)
    bounds = _bounds(latitude, longitude)
    axes.imshow(
        _surfaces(latitude, longitude, bounds),
        cmap=ListedColormap([SEA, *FILLS.values()]),
        vmin=0,
        vmax=len(FILLS),
        origin="lower",
        extent=(view.left, view.right, view.bottom, view.top),
        interpolation="nearest",
        zorder=0,
    )
    is_wide = bounds.north - bounds.south > 40
    for layer in FILLS:
        shapes = outlines(layer)
        near = np.flatnonzero(bounds.holds(shapes.latitude, shapes.longitude))
        joined = shapes.is_shore[near] & (np.diff(near, prepend=-2) == 1)
        x, y = _line(view, shapes.latitude[near], shapes.longitude[near], joined)
        colour = _SHORES[layer]
        axes.plot(x, y, color=colour, linewidth=0.25 if is_wide else 0.5, zorder=1.5, label=layer, rasterized=is_wide)
    _graticule(axes, view, bounds if bounds.north - bounds.south > _CLOSE_DEG else _tight(bounds, latitude, longitude))
    axes.set(xlim=(view.left, view.right), ylim=(view.bottom, view.top), aspect="equal", xticks=[], yticks=[])
    axes.spines[:].set(color="0.6", visible=bool(np.isfinite(latitude).all()))
    axes.set_title(view.title, fontsize=10)
    if bounds.north - bounds.south < _WIDEST_TO_SCALE_DEG:
        _scale_bar(axes, view)


def outlines_of(region: Given | None) -> dict[str, Outline]:
    return {} if region is None else {name: outline_of(each) for name, each in regions_of(region).items()}


def draw_outlines(axes: Axes, view: View, regions: Mapping[str, Outline]) -> None:
    """A few regions are named too, unless there is only one."""
    for name, outline in regions.items():
        (longitude, latitude), is_joined = outline.points.T, np.diff(outline.ring, prepend=-1) == 0
        # A ring that goes all round the Earth has a seam, which is no border.
        is_seam = (np.diff(longitude, prepend=np.nan) == 0) & (longitude % 360 == longitude.min() % 360)
        is_seam &= np.ptp(longitude) >= 360
        x, y = _line(view, latitude, longitude, is_joined & ~is_seam)
        axes.plot(x, y, color="black", linewidth=0.9, zorder=3)
        if 1 < len(regions) <= _MOST_NAMED and (spot := _spot_for_a_name(view, outline)):
            style: dict[str, Any] = {"fontsize": 7, "ha": "center", "va": "center", "path_effects": _HALO}
            axes.text(spot.x, spot.y, one_line(name), parse_math=False, zorder=4, **style)


def _spot_for_a_name(view: View, outline: Outline) -> Any:
    """A point in the largest part that is in view. It is empty if none is."""
    import shapely

    corners = np.nan_to_num(np.column_stack(view.projection.forward(*outline.points.T[::-1])))
    parts = shapely.make_valid(shapely.polygons(shapely.linearrings(corners, indices=outline.ring)))
    seen = shapely.intersection(parts[~outline.is_hole], shapely.box(view.left, view.bottom, view.right, view.top))
    return seen[shapely.area(seen).argmax()].representative_point()


def _scale_bar(axes: Axes, view: View) -> None:
    """A round length of up to a quarter of the width. It is true in the middle of the map."""
    width, middle = view.right - view.left, np.array([view.left + view.right, view.bottom + view.top]) / 2
    ends = view.projection.inverse(middle[0] + np.array([0, 1e-3 * width]), np.full(2, middle[1]))
    width_km = float(np.linalg.norm(np.diff(to_cartesian(*ends, np.zeros(2)), axis=0)))
    if not width_km > 0:
        return
    power = 10 ** np.floor(np.log10(width_km / 4))
    km = max(step * power for step in (1, 2, 5) if step * power <= width_km / 4)

    style: dict[str, Any] = {"color": "black", "transform": axes.transAxes, "path_effects": _HALO, "zorder": 4}
    axes.plot([0.04, 0.04 + km / width_km], [0.035] * 2, linewidth=2, solid_capstyle="butt", label="scale", **style)
    axes.text(0.04 + km / width_km / 2, 0.045, f"{km:g} km", fontsize=8, ha="center", va="bottom", **style)


def _bounds(latitude: Floats, longitude: Floats) -> _Bounds:
    """Of these places, with a degree to spare. The longitudes leave out the widest stretch that has none of them."""
    degrees = np.unique(np.floor(longitude[np.isfinite(longitude)]) % 360)
    gaps = np.diff(degrees, append=degrees[0] + 360)
    west = (degrees[(gaps.argmax() + 1) % len(degrees)] + 179) % 360 - 180
    west, east = (west, west + 363 - gaps.max()) if gaps.max() > 10 else (-180, 180)
    return _Bounds(west, east, max(np.nanmin(latitude) - 1, -90), min(np.nanmax(latitude) + 1, 90))


def _tight(bounds: _Bounds, latitude: Floats, longitude: Floats) -> _Bounds:
    """Without the degree to spare."""
    eastwards = bounds.west + (longitude - bounds.west) % 360
    return _Bounds(np.nanmin(eastwards), np.nanmax(eastwards), np.nanmin(latitude), np.nanmax(latitude))


def _surfaces(latitude: Floats, longitude: Floats, bounds: _Bounds) -> Floats:
    """0 at sea, else the place in `FILLS` from 1.

    The shapes are filled on a chart of latitude and longitude, which is then sampled. Filling them on the map
    itself would fail wherever its projection tears one apart.
    """
    across, up = _CHART_COLUMNS / (bounds.east - bounds.west), _CHART_ROWS / (bounds.north - bounds.south)
    columns = np.nan_to_num((longitude - bounds.west) % 360 * across).astype(int).clip(0, _CHART_COLUMNS - 1)
    rows = np.nan_to_num((bounds.north - latitude) * up).astype(int).clip(0, _CHART_ROWS - 1)
    surfaces = np.zeros(latitude.shape)
    for code, layer in enumerate(FILLS, start=1):
        shapes, chart = outlines(layer), RendererAgg(_CHART_COLUMNS, _CHART_ROWS, 72)
        path = Path(np.c_[shapes.longitude, shapes.latitude], np.where(shapes.starts, Path.MOVETO, Path.LINETO))
        pen = chart.new_gc()
        pen.set_linewidth(0)
        for turn in (0, 360) if bounds.east > 180 else (0,):
            placing = Affine2D().translate(turn - bounds.west, -bounds.south).scale(across, up)
            chart.draw_path(pen, path, placing, (0, 0, 0))
        surfaces[np.asarray(chart.buffer_rgba())[rows, columns, 3] > 100] = code
    return np.where(np.isnan(latitude), np.nan, surfaces)


def _line(view: View, latitude: Floats, longitude: Floats, joined: Bools | bool = True) -> tuple[Floats, Floats]:
    """x and y, with a gap before each point that is not `joined` to the last, or that the projection tears from it."""
    x, y = view.projection.forward(latitude, longitude)
    leap = np.hypot(np.diff(x, prepend=x[:1]), np.diff(y, prepend=y[:1]))
    gaps = np.flatnonzero(~(joined & (leap < (view.right - view.left) / 4)))
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)


def _multiples(low: float, high: float) -> Floats:
    step = next(step for step in _STEPS_DEG if (high - low) / step <= _MOST_LINES)
    return np.arange(np.ceil(low / step) * step, high, step, dtype=float)


def _graticule(axes: Axes, view: View, bounds: _Bounds) -> None:
    """A parallel is named at its leftmost point in view, and a meridian at its farthest from the pole."""
    along, up = np.linspace(bounds.west, bounds.east, 721)[1:-1], np.linspace(bounds.south, bounds.north, 361)
    up = up[::-1] if bounds.north < 0 else up
    parallels = [at for at in _multiples(bounds.south, bounds.north) if abs(at) < 90]
    lines = [(latitude_name(at), np.full_like(along, at), along, True) for at in parallels]
    lines += [(longitude_name(at), up, np.full_like(up, at), False) for at in _multiples(bounds.west, bounds.east)]
    # No name goes where the scale bar does.
    named = [complex(view.left + 0.13 * (view.right - view.left), view.bottom + 0.05 * (view.top - view.bottom))]
    for name, latitude, longitude, is_parallel in lines:
        x, y = _line(view, latitude, longitude)
        axes.plot(x, y, color="0.72", linewidth=0.4, zorder=0.5)
        seen = (x + 1j * y)[view.holds(x, y, inset=0.06)]
        if len(seen) > 3:
            spot = seen[seen.real.argmin() if is_parallel else 0]
            if all(abs(spot - other) > 0.13 * (view.right - view.left) for other in named):
                axes.text(spot.real, spot.imag, name, color="0.3", fontsize=6.5, ha="center", va="center", zorder=1.6)
                named.append(spot)
