"""Choose a map's projection and extent, and draw its background: land, sea, coast and graticule."""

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
from ipf2.products.regions import RegionLike, regions_of

POLAR_LATITUDE_DEG = 55.0
_MAX_LOCAL_RADIUS_DEG = 50.0  # from the middle of the points to the farthest
_MAX_CLOSE_RADIUS_DEG, _MIN_CLOSE_HALF_WIDTH_M = 1.2, 10e3
_MIN_HALF_WIDTH_M = 300e3
_MAX_COAST_DISTANCE_M = 1800e3
_NEAR_LAKE_M = 50e3  # its shore then identifies the place
_MAX_MARGIN_M = 300e3
_PAST_EQUATOR_DEG = 2.0  # the last cells of a hemisphere's grid may lie so far beyond it

SEA = "#E9F1F7"
FILLS = {"ice_shelves": "#FFFFFF", "land": "#E4E0D6", "lakes": SEA}  # each is painted over those before it
_SHORES = {"ice_shelves": "0.6", "land": "0.35", "lakes": "#9DB8CC"}
_CELLS = 500  # along each side of the raster of land and sea
_CHART_COLUMNS, _CHART_ROWS = 2400, 1200
_STEPS_DEG = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60)
_MAX_GRATICULE_LINES = 6
_CLOSE_DEG = 5.5  # a view with less latitude than this, margins included, gets finer lines
_MAX_SCALE_BAR_DEG = 100  # of latitude. A map of the world has no one scale
_MAX_LABELLED_REGIONS = 30
_HALO = [withStroke(linewidth=2.5, foreground="white")]


class View(NamedTuple):
    """A rectangle on a map, in metres."""

    projection: Projection
    left: float
    right: float
    bottom: float
    top: float
    title: str

    def contains(self, x: Floats, y: Floats, inset: float = 0.0) -> Bools:
        """True where a point is inside, by at least `inset` of the width and of the height."""
        across, up = (x - self.left) / (self.right - self.left), (y - self.bottom) / (self.top - self.bottom)
        return np.asarray(np.maximum(np.abs(across - 0.5), np.abs(up - 0.5)) <= 0.5 - inset)

    def positions(self, cells: int) -> tuple[Floats, Floats]:
        """Return the latitude and longitude of `cells` × `cells` pixels, from the bottom; NaN off the Earth."""
        fractions = (np.arange(cells) + 0.5) / cells
        width, height = self.right - self.left, self.top - self.bottom
        x, y = np.meshgrid(self.left + fractions * width, self.bottom + fractions * height)
        latitude, longitude = self.projection.inverse(x, y)
        # Some projections invert a point beyond their edge to a position elsewhere.
        is_real = (np.abs(self.projection.forward(latitude, longitude)[0] - x) < width / cells) & (abs(latitude) <= 90)
        return np.where(is_real, latitude, np.nan), np.where(is_real, longitude, np.nan)


class _Bounds(NamedTuple):
    """A box of longitude and latitude, in degrees. `east` is greater than `west`, so it may lie past 180."""

    west: float
    east: float
    south: float
    north: float

    def contains(self, latitude: Floats, longitude: Floats) -> Bools:
        is_between = (longitude - self.west) % 360 <= self.east - self.west
        return np.asarray(is_between & (latitude >= self.south) & (latitude <= self.north))


def view_of(latitude: Floats, longitude: Floats, is_close: bool = False, projection: Projection | None = None) -> View:
    """Choose a view: polar for points near or around a pole, global if they are far apart or none, and else local.

    With `is_close`, clustered points are shown in detail, even if no coast is then in sight. A given `projection`
    is kept.
    """
    known = (np.abs(latitude) <= 90) & np.isfinite(longitude)
    latitude, longitude = latitude[known], longitude[known]
    if not known.any():
        return global_view()
    directions = local_axes(latitude, longitude)[2]
    middle = directions.mean(axis=0)
    north = round(np.degrees(np.arctan2(middle[2], np.hypot(middle[0], middle[1]))))
    east = round(np.degrees(np.arctan2(middle[1], middle[0])))
    pole, place = 1 if north > 0 else -1, f"around {_latitude_label(north)} {_longitude_label(east)}"
    farthest, length = (directions @ middle).min(), np.linalg.norm(middle)
    if is_close and farthest > np.cos(np.radians(_MAX_CLOSE_RADIUS_DEG)) * length:
        return _close_view(projection or _azimuthal(north, east), latitude, longitude, place)
    if projection:
        return _view_with_coast(projection, latitude, longitude, "")
    lowest = (pole * latitude).min()
    if lowest >= POLAR_LATITUDE_DEG or (lowest > -_PAST_EQUATOR_DEG and pole * north >= POLAR_LATITUDE_DEG):
        unrotated = _view_with_coast(_azimuthal(90 * pole, 0), latitude, longitude, _polar_title(pole))
        if unrotated.contains(np.zeros(1), np.zeros(1))[0]:
            return unrotated
        # With the pole out of sight, the map is turned so that north is up.
        return _view_with_coast(_azimuthal(90 * pole, east), latitude, longitude, f"{_polar_title(pole)} {place}")
    if farthest <= np.cos(np.radians(_MAX_LOCAL_RADIUS_DEG)) * length:
        return global_view()
    return _view_with_coast(_azimuthal(north, east), latitude, longitude, f"Local view {place}")


def global_view() -> View:
    return View(projection_of("+proj=eqearth +datum=WGS84"), -17.3e6, 17.3e6, -8.45e6, 8.45e6, "Global view")


def polar_view(pole: int) -> View:
    """Return the view of a whole polar cap. `pole` is +1 for north and −1 for south."""
    projection = _azimuthal(90 * pole, 0)
    half = abs(projection.forward(np.array([pole * POLAR_LATITUDE_DEG]), np.zeros(1))[1].item())
    return View(projection, -half, half, -half, half, _polar_title(pole))


def draw_basemap(axes: Axes, view: View) -> None:
    """Draw the background. Afterwards, `axes` takes x and y in the view's projection."""
    latitude, longitude = view.positions(_CELLS)
    bounds = _bounds(latitude, longitude)
    axes.imshow(
        _surface_raster(latitude, longitude, bounds),
        cmap=ListedColormap([SEA, *FILLS.values()]),
        vmin=0,
        vmax=len(FILLS),
        origin="lower",
        extent=(view.left, view.right, view.bottom, view.top),
        interpolation="nearest",
        zorder=0,
    )
    span = bounds.north - bounds.south
    is_wide = span > 40
    for layer in FILLS:
        shapes = outlines(layer)
        near = np.flatnonzero(bounds.contains(shapes.latitude, shapes.longitude))
        joined = shapes.is_shore[near] & (np.diff(near, prepend=-2) == 1)
        x, y = _projected_line(view, shapes.latitude[near], shapes.longitude[near], joined)
        colour = _SHORES[layer]
        axes.plot(x, y, color=colour, linewidth=0.25 if is_wide else 0.5, zorder=1.5, label=layer, rasterized=is_wide)
    _graticule(axes, view, bounds if span > _CLOSE_DEG else _tight_bounds(bounds, latitude, longitude))
    axes.set(xlim=(view.left, view.right), ylim=(view.bottom, view.top), aspect="equal", xticks=[], yticks=[])
    axes.spines[:].set(color="0.6", visible=bool(np.isfinite(latitude).all()))
    axes.set_title(view.title, fontsize=10)
    if span < _MAX_SCALE_BAR_DEG:
        _scale_bar(axes, view)


def outlines_of(region: RegionLike | None) -> dict[str, Outline]:
    return {} if region is None else {name: outline_of(each) for name, each in regions_of(region).items()}


def draw_outlines(axes: Axes, view: View, regions: Mapping[str, Outline]) -> None:
    """Draw the outlines of regions, with their names if there are a few."""
    for name, outline in regions.items():
        (longitude, latitude), is_joined = outline.points.T, np.diff(outline.ring, prepend=-1) == 0
        # A ring that goes all round the Earth has a seam, which is no border.
        is_seam = (np.diff(longitude, prepend=np.nan) == 0) & (longitude % 360 == longitude.min() % 360)
        is_seam &= np.ptp(longitude) >= 360
        x, y = _projected_line(view, latitude, longitude, is_joined & ~is_seam)
        axes.plot(x, y, color="black", linewidth=0.9, zorder=3)
        if 1 < len(regions) <= _MAX_LABELLED_REGIONS and (spot := _label_position(view, outline)):
            style: dict[str, Any] = {"fontsize": 7, "ha": "center", "va": "center", "path_effects": _HALO}
            axes.text(spot.x, spot.y, one_line(name), parse_math=False, zorder=4, **style)


def _latitude_label(degrees: float) -> str:
    return f"{abs(degrees):g}°{'N' if degrees > 0 else 'S' if degrees < 0 else ''}"


def _longitude_label(degrees: float) -> str:
    degrees = (degrees + 180) % 360 - 180
    return f"{abs(degrees):g}°{'' if degrees % 180 == 0 else 'E' if degrees > 0 else 'W'}"


def _azimuthal(latitude: float, longitude: float) -> Projection:
    return projection_of(f"+proj=laea +lat_0={latitude} +lon_0={longitude} +datum=WGS84")


def _polar_title(pole: int) -> str:
    return "North polar view" if pole > 0 else "South polar view"


def _close_view(projection: Projection, latitude: Floats, longitude: Floats, place: str) -> View:
    x, y = projection.forward(latitude, longitude)
    x0, y0 = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
    half = 1.15 * max(x.max() - x0, y.max() - y0) + _MIN_CLOSE_HALF_WIDTH_M / 2
    half = max(half, _MIN_CLOSE_HALF_WIDTH_M)
    return View(projection, x0 - half, x0 + half, y0 - half, y0 + half, place[0].upper() + place[1:])


def _view_with_coast(projection: Projection, latitude: Floats, longitude: Floats, title: str) -> View:
    """Return a square around the points, widened to the nearest coast so that a reader can tell the place."""
    x, y = projection.forward(latitude, longitude)
    x0, y0 = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2

    def distance_to(layer: str) -> float:
        outline = outlines(layer)
        shore = np.flatnonzero(outline.is_shore)[::10]
        shore_x, shore_y = projection.forward(outline.latitude[shore], outline.longitude[shore])
        return float(np.nanmin(np.maximum(np.abs(shore_x - x0), np.abs(shore_y - y0))))

    to_coast = 0 if distance_to("lakes") < _NEAR_LAKE_M else distance_to("land")
    half = max(x.max() - x0, y.max() - y0, to_coast if to_coast < _MAX_COAST_DISTANCE_M else 0, _MIN_HALF_WIDTH_M)
    half += min(half / 4, _MAX_MARGIN_M)
    return View(projection, x0 - half, x0 + half, y0 - half, y0 + half, title)


def _label_position(view: View, outline: Outline) -> Any:
    """Return a point in the largest part that is in view, or an empty point if none is."""
    import shapely

    corners = np.nan_to_num(np.column_stack(view.projection.forward(*outline.points.T[::-1])))
    parts = shapely.make_valid(shapely.polygons(shapely.linearrings(corners, indices=outline.ring)))
    seen = shapely.intersection(parts[~outline.is_hole], shapely.box(view.left, view.bottom, view.right, view.top))
    return seen[shapely.area(seen).argmax()].representative_point()


def _scale_bar(axes: Axes, view: View) -> None:
    """Draw a bar of a round length, up to a quarter of the width. It is true at the centre of the map."""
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
    """Return the bounds of these positions with a margin of 1°, leaving out the widest gap in longitude."""
    degrees = np.unique(np.floor(longitude[np.isfinite(longitude)]) % 360)
    gaps = np.diff(degrees, append=degrees[0] + 360)
    west = (degrees[(gaps.argmax() + 1) % len(degrees)] + 179) % 360 - 180
    west, east = (west, west + 363 - gaps.max()) if gaps.max() > 10 else (-180, 180)
    return _Bounds(west, east, max(np.nanmin(latitude) - 1, -90), min(np.nanmax(latitude) + 1, 90))


def _tight_bounds(bounds: _Bounds, latitude: Floats, longitude: Floats) -> _Bounds:
    """Return the bounds without their margin."""
    eastwards = bounds.west + (longitude - bounds.west) % 360
    return _Bounds(np.nanmin(eastwards), np.nanmax(eastwards), np.nanmin(latitude), np.nanmax(latitude))


def _surface_raster(latitude: Floats, longitude: Floats, bounds: _Bounds) -> Floats:
    """Return 0 at sea, and elsewhere the layer's number in `FILLS`, from 1.

    The shapes are filled on a chart of latitude and longitude, which is then sampled. Filling them on the map
    itself would fail wherever its projection tears one apart.
    """
    x_scale, y_scale = _CHART_COLUMNS / (bounds.east - bounds.west), _CHART_ROWS / (bounds.north - bounds.south)
    columns = np.nan_to_num((longitude - bounds.west) % 360 * x_scale).astype(int).clip(0, _CHART_COLUMNS - 1)
    rows = np.nan_to_num((bounds.north - latitude) * y_scale).astype(int).clip(0, _CHART_ROWS - 1)
    surfaces = np.zeros(latitude.shape)
    for code, layer in enumerate(FILLS, start=1):
        shapes, chart = outlines(layer), RendererAgg(_CHART_COLUMNS, _CHART_ROWS, 72)
        path = Path(np.c_[shapes.longitude, shapes.latitude], np.where(shapes.starts, Path.MOVETO, Path.LINETO))
        pen = chart.new_gc()
        pen.set_linewidth(0)
        for shift in (0, 360) if bounds.east > 180 else (0,):
            transform = Affine2D().translate(shift - bounds.west, -bounds.south).scale(x_scale, y_scale)
            chart.draw_path(pen, path, transform, (0, 0, 0))
        surfaces[np.asarray(chart.buffer_rgba())[rows, columns, 3] > 100] = code
    return np.where(np.isnan(latitude), np.nan, surfaces)


def _projected_line(
    view: View, latitude: Floats, longitude: Floats, joined: Bools | bool = True
) -> tuple[Floats, Floats]:
    """Project a line, with a gap before each point that is not `joined` to the last, or is torn from it."""
    x, y = view.projection.forward(latitude, longitude)
    jump = np.hypot(np.diff(x, prepend=x[:1]), np.diff(y, prepend=y[:1]))
    gaps = np.flatnonzero(~(joined & (jump < (view.right - view.left) / 4)))
    return np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan)


def _graticule_degrees(low: float, high: float) -> Floats:
    step = next(step for step in _STEPS_DEG if (high - low) / step <= _MAX_GRATICULE_LINES)
    return np.arange(np.ceil(low / step) * step, high, step, dtype=float)


def _graticule(axes: Axes, view: View, bounds: _Bounds) -> None:
    """Draw parallels, labelled at their leftmost point, and meridians, labelled farthest from the pole."""
    along, up = np.linspace(bounds.west, bounds.east, 721)[1:-1], np.linspace(bounds.south, bounds.north, 361)
    up = up[::-1] if bounds.north < 0 else up
    parallels = [at for at in _graticule_degrees(bounds.south, bounds.north) if abs(at) < 90]
    lines = [(_latitude_label(at), np.full_like(along, at), along, True) for at in parallels]
    lines += [
        (_longitude_label(at), up, np.full_like(up, at), False) for at in _graticule_degrees(bounds.west, bounds.east)
    ]
    # Keep the labels off the scale bar.
    labelled = [complex(view.left + 0.13 * (view.right - view.left), view.bottom + 0.05 * (view.top - view.bottom))]
    for name, latitude, longitude, is_parallel in lines:
        x, y = _projected_line(view, latitude, longitude)
        axes.plot(x, y, color="0.72", linewidth=0.4, zorder=0.5)
        seen = (x + 1j * y)[view.contains(x, y, inset=0.06)]
        if len(seen) > 3:
            spot = seen[seen.real.argmin() if is_parallel else 0]
            if all(abs(spot - other) > 0.13 * (view.right - view.left) for other in labelled):
                axes.text(spot.real, spot.imag, name, color="0.3", fontsize=6.5, ha="center", va="center", zorder=1.6)
                labelled.append(spot)
