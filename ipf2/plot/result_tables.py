"""Plot the tables of `ipf2 crossovers`, as a map and a histogram, and of `ipf2 series`, as time series."""

from itertools import product
from pathlib import Path

import numpy as np
from matplotlib import color_sequences
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.rcsetup import cycler

from ipf2.analysis.result_tables import Columns, headings_of, read_table
from ipf2.analysis.timeseries import Series
from ipf2.analysis.timeseries.area_means import UNCERTAINTIES
from ipf2.analysis.timeseries.volume import VOLUME
from ipf2.core.errors import ConfigError, InputError, blaming, one_line
from ipf2.core.statistics import nmad
from ipf2.core.table import Floats
from ipf2.plot.basemap import draw_basemap, draw_outlines, outlines_of, view_of
from ipf2.plot.figure import Figure, Limits, signed_colours, style_axes
from ipf2.products.regions import RegionLike
from ipf2.storage.finding import Source

_DIFFERENCE_LABEL = "Difference (m)"
_VERSUS = "versus_difference_m"
_MAX_DOTS = 100_000
_NMADS_SHOWN = 4
_UNITS = {"_km3_per_yr": "km³/yr", "_km3": "km³", "_km2": "km²", "_rate": "m/yr", "_concentration": "", "_coverage": ""}
_UNITS["_share"] = ""
_LABELS = {
    "height_rate": "dh/dt",
    "height_change": "Elevation change",
    "height_less_dem": "Height minus DEM",
    "sea_level_anomaly": "SLA",
    "wave_height": "SWH",
}
_STYLES = cycler(marker=["o", "s", "^"]) * cycler(color=color_sequences["tab10"])
_MAX_LEGEND_ENTRIES = len(_STYLES)


def read_pairs(path: Path) -> Columns:
    numbers = ["latitude_deg", "longitude_deg", "difference_m", *headings_of(Source(path)) & {_VERSUS}]
    pairs = read_table(path, numbers, ["surface", "mode", "other_mode"])
    if not len(pairs["difference_m"]) or not np.isfinite(pairs["difference_m"]).all():
        raise InputError(path, "a pair has no difference_m" if len(pairs["difference_m"]) else "it holds no pairs")
    return pairs


def plot_pairs(pairs: Columns, limits: Limits | None = None, region: RegionLike | None = None) -> Figure:
    """Draw crossover differences from the columns of their table. The other arguments are those of `ipf2.plot`."""
    difference = pairs["difference_m"]
    median = float(np.median(difference))
    half_width = max(_NMADS_SHOWN * np.nan_to_num(nmad(difference), nan=np.ptp(difference)), 0.01)

    figure = Figure((12, 6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.15])
    _draw_map(left, pairs, limits or (-abs(median) - half_width / 2, abs(median) + half_width / 2), region)
    _draw_histogram(right, pairs, median - half_width, median + half_width)
    return figure


def plot_series(series: Path | Series, variable: str | None = None, limits: Limits | None = None) -> Figure:
    """Draw a line for each region: by default, of each quantity that varies in time, and then of the coverage.

    Bars are the random uncertainty and bands the systematic one. The `limits` are those of the first panel.
    """
    if isinstance(series, Series):
        path, table = series.path or Path("Series"), series.columns
    else:
        path, table = series, read_table(series, texts=["time", "region", "period_start", "period_end"])
    numbers = [name for name, values in table.items() if values.dtype.kind == "f" and np.isfinite(values).any()]
    if variable and variable not in numbers:
        raise ConfigError(path, f"it has no values of {variable}; choose from {', '.join(numbers)}")
    time_varying = [name for name in numbers if f"{name}_uncertainty" in table and "_rate" not in name]
    names = [variable] if variable else time_varying
    if not names:
        raise InputError(path, "it has no values to draw")
    all_regions = table.get("region", np.full(len(table["time"]), ""))
    regions = list(dict.fromkeys(all_regions[np.isfinite([table[name] for name in names]).any(axis=0)].tolist()))
    covered = VOLUME if VOLUME in names else names[0]
    if f"{covered}_coverage" in numbers:
        names.append(f"{covered}_coverage")
    with blaming(path):
        dates = [table.get(key, table["time"]).astype("M8[D]") for key in ("time", "period_start", "period_end")]

    figure = Figure((10, 1 + 2.2 * len(names)), layout="constrained")
    has_bands = any(f"{name}_systematic_uncertainty" in numbers for name in names)
    errors = "random (bars) and systematic (bands)" if has_bands else "random"
    is_named = len(regions) == 1 and regions[0] not in ("", "all", "region")
    subject = f"{path.name}, {one_line(regions[0])}" if is_named else path.name
    figure.suptitle(f"{subject}: means, with {errors} uncertainties at one sigma", fontsize=11, parse_math=False)
    panels = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(panels, names, strict=True):
        axes.set_prop_cycle(_STYLES)
        columns = [table.get(name + suffix, np.nan * table[name]) for suffix in ("", *UNCERTAINTIES)]
        for rows in (all_regions == region for region in regions):
            _draw_line(axes, [each[rows] for each in dates], *(each[rows] for each in columns))
        _label_axis(axes, name)
    if limits:
        panels[0].set_ylim(limits)

    panels[-1].xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    panels[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if 1 < len(regions) <= _MAX_LEGEND_ENTRIES:
        labels = [one_line(region).replace("$", r"\$") for region in regions]
        handles = [bars[0] for bars in panels[0].containers]
        figure.legend(handles, labels, loc="outside lower center", frameon=False, fontsize=8, ncols=6)
    return figure


def _draw_map(axes: Axes, pairs: Columns, limits: Limits, region: RegionLike | None) -> None:
    rows = np.random.default_rng(0).permutation(len(pairs["difference_m"]))[:_MAX_DOTS]  # dots hide each other
    latitude, longitude = pairs["latitude_deg"][rows], pairs["longitude_deg"][rows]
    draw_basemap(axes, view := view_of(latitude, longitude, is_close=True))
    draw_outlines(axes, view, outlines_of(region))

    size = float(np.clip(600 / np.sqrt(len(rows)), 2, 40))
    style = {"cmap": signed_colours(*limits), "clim": limits, "rasterized": True, "zorder": 2}
    style |= {"edgecolors": "0.3", "linewidths": 0.3 if size > 10 else 0}
    dots = axes.scatter(*view.projection.forward(latitude, longitude), size, pairs["difference_m"][rows], **style)  # type: ignore[arg-type]
    axes.figure.colorbar(
        dots, label=_DIFFERENCE_LABEL, location="bottom", extend="both", shrink=0.8, aspect=30, pad=0.02
    )


def _draw_histogram(axes: Axes, pairs: Columns, low: float, high: float) -> None:
    difference: Floats = pairs["difference_m"]
    words = (pairs.get(name, [""] * len(difference)) for name in ("surface", "mode", "other_mode"))
    kinds = np.array(list(map("{}, {} - {}".format, *words)))
    edges = np.linspace(low, high, int(np.clip(2 * np.sqrt(len(difference)), 12, 80)))

    runs = {"": difference} | ({", versus": pairs[_VERSUS]} if _VERSUS in pairs else {})
    for kind, (run, values) in product(np.unique(kinds), runs.items()):
        group = values[kinds == kind]
        spread = f", NMAD {nmad(group):.3f} m" if len(group) > 2 else ""
        label = f"{kind.removeprefix('unknown, ')}{run}: {len(group)} pairs, median {np.median(group):+.3f} m{spread}"
        axes.hist(group, edges.tolist(), histtype="step", linewidth=1.5, linestyle="--" if run else "-", label=label)

    axes.axvline(0, color="0.4", linewidth=0.8)
    axes.set(xlim=(low, high), xlabel=f"{_DIFFERENCE_LABEL}: ascending minus descending, or input minus reference")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize=8.5)
    if off := int(((difference < low) | (difference > high)).sum()):
        note = f"{off} off the axis"
        axes.text(0.99, 0.98, note, transform=axes.transAxes, ha="right", va="top", fontsize=8, color="0.3")
    style_axes(axes, "Pairs")


def _draw_line(axes: Axes, dates: list[np.ndarray], values: Floats, random: Floats, systematic: Floats) -> None:
    """Draw one region, broken at missing periods. `dates` are the middle, first and last day of each period."""
    days, starts, ends = dates
    after = ends + np.timedelta64(1, "D")
    gaps = np.flatnonzero(starts[1:] > after[:-1]) + 1
    broken = np.insert(days, gaps, days[gaps]), np.insert(values, gaps, np.nan), np.insert(random, gaps, np.nan)
    bars = axes.errorbar(*broken, markersize=3, linewidth=1.2, elinewidth=0.6)
    if np.isfinite(systematic).any():  # as wide as each period, so that a lone one shows too
        low, high = (np.outer(values + sign * systematic, [1, 1, np.nan]).ravel() for sign in (-1, 1))
        edges = np.column_stack([starts, after, after]).ravel()
        axes.fill_between(edges, low, high, alpha=0.2, color=bars[0].get_color(), linewidth=0)


def _label_axis(axes: Axes, name: str) -> None:
    quantity = name.removesuffix("_uncertainty").removesuffix("_systematic")
    suffix = next((suffix for suffix in _UNITS if quantity.endswith(suffix)), "")
    words = quantity.removesuffix(suffix) if "km" in suffix else quantity
    label = (_LABELS.get(quantity, words.capitalize()) + name.removeprefix(quantity)).replace("_", " ")
    if suffix == "_coverage":
        label = "Fraction of the ice\nwith data" if quantity.startswith(VOLUME) else "Fraction with data"
        axes.set_ylim(0, 1.05)
    axes.ticklabel_format(axis="y", useOffset=False)
    unit = _UNITS.get(suffix, "m")
    style_axes(axes, f"{label} ({unit})" if unit else label)
