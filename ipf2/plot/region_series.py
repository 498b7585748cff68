"""The picture of a file of `ipf2 series`: each quantity through time, with a line for each region."""

from pathlib import Path

import numpy as np
from matplotlib import color_sequences
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.rcsetup import cycler

from ipf2.analysis.result_tables import read_table
from ipf2.analysis.timeseries import Series
from ipf2.analysis.timeseries.area_means import ERRORS
from ipf2.analysis.timeseries.volume import VOLUME
from ipf2.core.errors import ConfigError, InputError, blaming, one_line
from ipf2.core.table import Floats
from ipf2.plot.figure import Figure, Limits, tidy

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
