"""The picture of crossovers: where the pairs lie, and how they differ.

The picture of a file of `ipf2 series`: each quantity through time, with a line for each region.
"""

from itertools import product
from pathlib import Path

import numpy as np
from matplotlib import color_sequences
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.rcsetup import cycler

from ipf2.analysis.result_tables import Columns, headings_of, read_table
from ipf2.analysis.timeseries import Series
from ipf2.analysis.timeseries.area_means import ERRORS
from ipf2.analysis.timeseries.volume import VOLUME
from ipf2.core.errors import ConfigError, InputError, blaming, one_line
from ipf2.core.statistics import nmad
from ipf2.core.table import Floats
from ipf2.plot.basemap import draw_basemap, draw_outlines, outlines_of, view_of
from ipf2.plot.figure import Figure, Limits, signed_colours, tidy
from ipf2.products.regions import Given
from ipf2.storage.finding import Source

_LABEL = "Difference (m)"
_VERSUS = "versus_difference_m"
_MOST_DOTS = 100_000
_SPREADS_SHOWN = 4


def read_pairs(path: Path) -> Columns:
    numbers = ["latitude_deg", "longitude_deg", "difference_m", *headings_of(Source(path)) & {_VERSUS}]
    pairs = read_table(path, numbers, ["surface", "mode", "other_mode"])
    if not len(pairs["difference_m"]) or not np.isfinite(pairs["difference_m"]).all():
        raise InputError(path, "a pair has no difference_m" if len(pairs["difference_m"]) else "it holds no pairs")
    return pairs


def plot_pairs(pairs: Columns, limits: Limits | None = None, region: Given | None = None) -> Figure:
    """`pairs` has the columns of the table that `ipf2 crossovers` writes. The rest is as for `ipf2.plot`."""
    difference = pairs["difference_m"]
    middle = float(np.median(difference))
    reach = max(_SPREADS_SHOWN * np.nan_to_num(nmad(difference), nan=np.ptp(difference)), 0.01)

    figure = Figure((12, 6), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.15])
    _map(left, pairs, limits or (-abs(middle) - reach / 2, abs(middle) + reach / 2), region)
    _histogram(right, pairs, middle - reach, middle + reach)
    return figure


def _map(axes: Axes, pairs: Columns, limits: Limits, region: Given | None) -> None:
    rows = np.random.default_rng(0).permutation(len(pairs["difference_m"]))[:_MOST_DOTS]  # dots hide each other
    latitude, longitude = pairs["latitude_deg"][rows], pairs["longitude_deg"][rows]
    draw_basemap(axes, view := view_of(latitude, longitude, is_close=True))
    draw_outlines(axes, view, outlines_of(region))

    size = float(np.clip(600 / np.sqrt(len(rows)), 2, 40))
    style = {"cmap": signed_colours(*limits), "clim": limits, "rasterized": True, "zorder": 2}
    style |= {"edgecolors": "0.3", "linewidths": 0.3 if size > 10 else 0}
    dots = axes.scatter(*view.projection.forward(latitude, longitude), size, pairs["difference_m"][rows], **style)  # type: ignore[arg-type]
    axes.figure.colorbar(dots, label=_LABEL, location="bottom", extend="both", shrink=0.8, aspect=30, pad=0.02)


def _histogram(axes: Axes, pairs: Columns, low: float, high: float) -> None:
    difference: Floats = pairs["difference_m"]
    words = (pairs.get(name, [""] * len(difference)) for name in ("surface", "mode", "other_mode"))
    kinds = np.array(list(map("{}, {} - {}".format, *words)))
    edges = np.linspace(low, high, int(np.clip(2 * np.sqrt(len(difference)), 12, 80)))

    runs = {"": difference} | ({", versus": pairs[_VERSUS]} if _VERSUS in pairs else {})
    for kind, (run, values) in product(np.unique(kinds), runs.items()):
        own = values[kinds == kind]
        spread = f", robust spread {nmad(own):.3f} m" if len(own) > 2 else ""
        label = f"{kind.removeprefix('unknown, ')}{run}: {len(own)} pairs, median {np.median(own):+.3f} m{spread}"
        axes.hist(own, edges.tolist(), histtype="step", linewidth=1.5, linestyle="--" if run else "-", label=label)

    axes.axvline(0, color="0.4", linewidth=0.8)
    axes.set(xlim=(low, high), xlabel=f"{_LABEL}: ascending minus descending, or input minus reference")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), frameon=False, fontsize=8.5)
    if off := int(((difference < low) | (difference > high)).sum()):
        axes.text(
            0.99, 0.98, f"{off} off the axis", transform=axes.transAxes, ha="right", va="top", fontsize=8, color="0.3"
        )
    tidy(axes, "Pairs")


_UNITS = {"_km3_per_yr": "km³/yr", "_km3": "km³", "_km2": "km²", "_rate": "m/yr", "_concentration": "", "_coverage": ""}
_UNITS["_share"] = ""
_STYLES = cycler(marker=["o", "s", "^"]) * cycler(color=color_sequences["tab10"])
_MOST_IN_A_LEGEND = len(_STYLES)


def plot_series(series: Path | Series, variable: str | None = None, limits: Limits | None = None) -> Figure:
    """By default, all that changes with time, and below it the share of each region that had data.

    Bars are the random uncertainty and bands the systematic one. The `limits` are those of the first panel.
    """
    if isinstance(series, Series):
        path, table = series.path or Path("Series"), series.columns
    else:
        path, table = series, read_table(series, texts=["time", "region", "period_start", "period_end"])
    numbers = [name for name, values in table.items() if values.dtype.kind == "f" and np.isfinite(values).any()]
    if variable and variable not in numbers:
        raise ConfigError(path, f"it has no values of {variable}; choose from {', '.join(numbers)}")
    names = (
        [variable] if variable else [name for name in numbers if f"{name}_uncertainty" in table and "_rate" not in name]
    )
    if not names:
        raise InputError(path, "it has no values to draw")
    all_regions = table.get("region", np.full(len(table["time"]), ""))
    regions = list(dict.fromkeys(all_regions[np.isfinite([table[name] for name in names]).any(axis=0)].tolist()))
    covered = VOLUME if VOLUME in names else names[0]
    names += [name for name in [f"{covered}_coverage"] if name in numbers]
    with blaming(path):
        dates = [table.get(key, table["time"]).astype("M8[D]") for key in ("time", "period_start", "period_end")]

    figure = Figure((10, 1 + 2.2 * len(names)), layout="constrained")
    has_bands = any(f"{name}_systematic_uncertainty" in numbers for name in names)
    errors = "random (bars) and systematic (bands)" if has_bands else "random"
    is_named = len(regions) == 1 and regions[0] not in ("", "all", "region")
    subject = f"{path.name}, {one_line(regions[0])}" if is_named else path.name
    figure.suptitle(f"{subject}: means, with {errors} uncertainties at one sigma", fontsize=11, parse_math=False)
    stack = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(stack, names, strict=True):
        axes.set_prop_cycle(_STYLES)
        columns = [table.get(name + ending, np.nan * table[name]) for ending in ("", *ERRORS)]
        for rows in (all_regions == region for region in regions):
            _line(axes, [each[rows] for each in dates], *(each[rows] for each in columns))
        _label(axes, name)
    if limits:
        stack[0].set_ylim(limits)

    stack[-1].xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    stack[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if 1 < len(regions) <= _MOST_IN_A_LEGEND:
        labels = [one_line(region).replace("$", r"\$") for region in regions]
        handles = [bars[0] for bars in stack[0].containers]
        figure.legend(handles, labels, loc="outside lower center", frameon=False, fontsize=8, ncols=6)
    return figure


def _line(axes: Axes, dates: list[np.ndarray], values: Floats, random: Floats, systematic: Floats) -> None:
    """`dates` are the middle, the first and the last day of each period. The line breaks where periods are missing."""
    days, starts, ends = dates
    after = ends + np.timedelta64(1, "D")
    gaps = np.flatnonzero(starts[1:] > after[:-1]) + 1
    broken = np.insert(days, gaps, days[gaps]), np.insert(values, gaps, np.nan), np.insert(random, gaps, np.nan)
    bars = axes.errorbar(*broken, markersize=3, linewidth=1.2, elinewidth=0.6)
    if np.isfinite(systematic).any():  # as wide as each period, so that a lone one shows too
        low, high = (np.outer(values + sign * systematic, [1, 1, np.nan]).ravel() for sign in (-1, 1))
        edges = np.column_stack([starts, after, after]).ravel()
        axes.fill_between(edges, low, high, alpha=0.2, color=bars[0].get_color(), linewidth=0)


def _label(axes: Axes, name: str) -> None:
    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    words, unit = name.removesuffix(ending if "km" in ending else "").replace("_", " "), _UNITS.get(ending, "m")
    if ending == "_coverage":
        words = "share with data"
        axes.set_ylim(0, 1.05)
    axes.ticklabel_format(axis="y", useOffset=False)
    tidy(axes, words.capitalize() + f" ({unit})" * bool(unit))
