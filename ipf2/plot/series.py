"""One quantity along a track: what is valid, what is not, and what lies off the axis."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from ipf2.core.flags import Invalid, has
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.physics.validity import RULES, SPOILED_BY
from ipf2.plot.figure import tidy
from ipf2.plot.surfaces import COLOURS

NOT_VALID: dict[str, Any] = {"marker": "x", "color": "0.62", "linestyle": "", "markeredgewidth": 0.5}
OFF_AXIS: dict[str, Any] = {"color": "#D55E00", "linestyle": "", "markersize": 4, "markeredgewidth": 0}
_ENOUGH_VALID = 10  # to set an axis by


class Series(NamedTuple):
    """`values` has one for each record, and `verdict` names the quantity whose verdict holds for them.

    The axis is fitted to the valid values, or to all if it is an `overview`. `line` is a level to draw through them.
    """

    label: str
    values: Floats
    verdict: str = "height"
    overview: bool = False
    line: Floats | None = None


def draw_series(axes: Axes, track: Track, surfaces: dict[str, Bools], series: Series) -> None:
    seconds, values = track.time - track.time[0], series.values
    known = np.isfinite(values)
    valid = known & getattr(track, f"{series.verdict}_valid")
    low, high = _limits(values[known if series.overview or valid.sum() < _ENOUGH_VALID else valid], series.overview)
    size = float(np.clip(200 / np.sqrt(len(track)), 1.5, 5))
    above, below = known & (values > high), known & (values < low)
    shown = known & ~above & ~below

    def mark(rows: Bools, heights: Floats, label: str, **style: Any) -> None:
        if rows.any():
            axes.plot(seconds[rows], heights[rows], label=label, rasterized=True, **style)

    mark(shown & ~valid, values, "not valid", markersize=0.8 * size, **NOT_VALID)
    for name, rows in surfaces.items():
        style = {"marker": ".", "linestyle": "", "markersize": size, "markeredgewidth": 0}
        mark(shown & valid & rows, values, name, color=COLOURS[name], **style)
    for rows, marker in ((above, "^"), (below, "v")):
        mark(rows, np.clip(values, low, high), "off the axis", marker=marker, clip_on=False, **OFF_AXIS)
    if series.line is not None and np.isfinite(series.line).any():
        axes.plot(seconds, series.line, color="black", linewidth=1, label="sea surface")
    axes.set_ylim(low, high)
    axes.ticklabel_format(axis="y", useOffset=False)
    tidy(axes, series.label)

    notes = [count_of_valid(track, known, series.verdict)]
    if (off := values[above | below]).size:
        notes.append(f"{off.size} off the axis, as far as {off[np.abs(off - (low + high) / 2).argmax()]:.1f}")
    axes.set_title("; ".join(notes), loc="right", fontsize=7.5, color="0.3", pad=4)


def count_of_valid(track: Track, known: Bools, verdict: str) -> str:
    """How many of these records are valid, how many are not, and the main reason."""
    spoiled = known & ~getattr(track, f"{verdict}_valid")
    others = f"; {spoiled.sum()} not valid{_main_reason(track, spoiled, verdict)}" if spoiled.any() else ""
    return f"{known.sum() - spoiled.sum()} valid{others}"


def _limits(values: Floats, overview: bool) -> tuple[float, float]:
    """Of all but the wildest values, which would flatten the rest. An overview leaves out fewer."""
    if not len(values):
        return 0.0, 1.0
    tail, widths = (1, 0.5) if overview else (10, 1.5)
    low, high = np.percentile(values, [tail, 100 - tail])
    reach = widths * (high - low)
    near = values[(values >= low - reach) & (values <= high + reach)]
    margin = 0.06 * np.ptp(near) + 0.01
    return float(near.min() - margin), float(near.max() + margin)


def _main_reason(track: Track, spoiled: Bools, verdict: str) -> str:
    """Each record counts under its first reason, as in the summary of a run."""
    counts: dict[Invalid, int] = {}
    for reason in (rule.reason for rules in RULES.values() for rule in rules if rule.reason & SPOILED_BY[verdict]):
        found = spoiled & has(track.invalid_reasons, reason)
        counts[reason], spoiled = int(found.sum()), spoiled & ~found
    most = max(counts, key=counts.__getitem__)
    return f" ({counts[most]} {str(most.name).lower()})" if counts[most] else ""
