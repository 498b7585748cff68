"""The picture of a file of `ipf2 series`: each quantity through time, with a line for each region."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from ipf2.analysis.averaging.job import Series
from ipf2.analysis.result_tables import Columns, read_table
from ipf2.core.errors import ConfigError, InputError, blaming
from ipf2.plot.figure import Figure, tidy

_UNITS = {"_km3_per_yr": "km³/yr", "_km3": "km³", "_km2": "km²", "_rate": "m/yr", "_concentration": "", "_coverage": ""}
_MOST_IN_A_LEGEND = 12


def plot_series(series: Path | Series, variable: str | None = None) -> Figure:
    """By default, all that changes with time, and below it the share of each region that had data."""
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
    names += [name for name in [f"{names[0]}_coverage"] if name in numbers]
    with blaming(path):
        days = table["time"].astype("datetime64[D]")

    figure = Figure((10, 1 + 2.2 * len(names)), layout="constrained")
    figure.suptitle(f"{path.name}: means with their one-sigma random errors", fontsize=11, parse_math=False)
    stack = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(stack, names, strict=True):
        _panel(axes, days, table, name)

    stack[-1].xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    stack[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    if 1 < len(set(table.get("region", ()))) <= _MOST_IN_A_LEGEND:
        stack[0].legend(frameon=False, fontsize=8, ncols=4)
    return figure


def _panel(axes: Axes, days: np.ndarray, table: Columns, name: str) -> None:
    regions, errors = table.get("region", np.full(len(days), "")), table.get(f"{name}_uncertainty")
    for region in dict.fromkeys(regions.tolist()):
        own, label = regions == region, region.replace("$", r"\$")
        error = None if errors is None else errors[own]
        axes.errorbar(
            days[own], table[name][own], error, marker="o", markersize=3, linewidth=1.2, elinewidth=0.6, label=label
        )

    ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
    words, unit = name.removesuffix(ending if "km" in ending else "").replace("_", " "), _UNITS.get(ending, "m")
    if ending == "_coverage":
        words = "share with data"
        axes.set_ylim(0, 1.05)
    axes.ticklabel_format(axis="y", useOffset=False)
    tidy(axes, words.capitalize() + f" ({unit})" * bool(unit))
