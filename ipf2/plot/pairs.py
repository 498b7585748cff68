"""The picture of crossovers: where the pairs lie, and how they differ."""

from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ipf2.analysis.crossovers.statistics import robust_spread
from ipf2.analysis.result_tables import Columns, headings_of, read_table
from ipf2.core.errors import InputError
from ipf2.core.table import Floats
from ipf2.plot.basemap import draw_basemap, draw_outlines, outlines_of
from ipf2.plot.figure import Figure, Limits, signed_colours, tidy
from ipf2.plot.views import view_of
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
    reach = max(_SPREADS_SHOWN * np.nan_to_num(robust_spread(difference), nan=np.ptp(difference)), 0.01)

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
        spread = f", robust spread {robust_spread(own):.3f} m" if len(own) > 2 else ""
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
