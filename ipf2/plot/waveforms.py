"""Plot an L1b: a radargram with the retracking points, and one waveform with its fit."""

import numpy as np
from matplotlib.axes import Axes

from ipf2.core.echoes import Echoes
from ipf2.core.errors import ConfigError
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.core.track import Track
from ipf2.plot.figure import Figure, style_axes, surfaces_of, time_label
from ipf2.retrackers import BrownSettings, brown
from ipf2.retrackers.base import settings_for
from ipf2.retrackers.brown_fit import brown_curve
from ipf2.retrackers.giles_fit import giles_curve

_RANGE_DB = 30
_RETRACKED_COLOUR, _FIT_COLOUR = "#D55E00", "#0072B2"
_BINS_SHOWN = 128


def plot_echoes(echoes: Echoes, track: Track, record: int | None = None) -> Figure:
    """Draw `echoes` with their L2 `track`. `record` counts from 0; by default it is a fitted waveform mid-track."""
    if record is None:
        fitted, measured = np.flatnonzero(np.isfinite(track.tail_decay)), np.flatnonzero(np.isfinite(track.height))
        choices = next(rows for rows in (fitted, measured, np.arange(len(track))) if len(rows))
        record = int(choices[len(choices) // 2])
    if not 0 <= record < len(echoes):
        raise ConfigError("record", f"{record} is not from 0 to {len(echoes) - 1}")
    figure = Figure((12, 4.6), layout="constrained")
    figure.suptitle(echoes.header.name, fontsize=11, parse_math=False)
    radargram, single = figure.subplots(1, 2, width_ratios=[2, 1])
    _draw_radargram(figure, radargram, echoes, track, record)
    _draw_waveform(single, echoes, track, record)
    return figure


def _draw_radargram(figure: Figure, axes: Axes, echoes: Echoes, track: Track, record: int) -> None:
    normalised = echoes.power / np.maximum(echoes.power.max(axis=1, keepdims=True), 1)
    decibels = 10 * np.log10(np.maximum(normalised, 10 ** (-_RANGE_DB / 10)))
    image = axes.imshow(decibels.T, aspect="auto", cmap="Greys", vmin=-_RANGE_DB, vmax=0)
    figure.colorbar(image, label="Power relative to each waveform's peak (dB)", pad=0.01)
    (dots,) = axes.plot(track.retracked_bin, ".", color=_RETRACKED_COLOUR, markersize=2, markeredgewidth=0)
    dots.set(label="retracking point", rasterized=True)
    axes.axvline(record, color=_FIT_COLOUR, linewidth=0.8, linestyle="--", label=f"record {record}")
    axes.set(xlabel=f"Record (from {time_label(echoes.time[0]).removeprefix('Seconds after ')})", ylabel="Range bin")
    axes.legend(loc="lower right", fontsize=8, markerscale=4, framealpha=0.9)


def _draw_waveform(axes: Axes, echoes: Echoes, track: Track, record: int) -> None:
    waveform, position = echoes.power[record], track.retracked_bin[record]
    peak, bins = max(float(waveform.max()), 1.0), np.linspace(0, echoes.bins - 1, 8 * echoes.bins)
    surface_class = SurfaceClass(track.surface_class[record])
    axes.plot(waveform / peak, ".-", color="0.25", linewidth=0.7, markersize=3, label="waveform")
    shape = position, track.edge_width[record], track.tail_decay[record]
    amplitude = track.amplitude[record] / echoes.watts_per_count[record]
    shown = _BINS_SHOWN
    if surface_class == SurfaceClass.LEAD and np.isfinite(shape).all():
        axes.plot(bins, amplitude * giles_curve(bins, *shape) / peak, color=_FIT_COLOUR, label="Giles fit")
        shown //= 4
    elif echoes.echo_mode == Mode.LRM:
        if not np.isfinite(shape).all():  # the height came from a threshold; show the ice fit beside it
            fit = brown(waveform, settings_for("brown_ice", BrownSettings, None))
            shape, amplitude = (fit.position[0], fit.width[0], fit.decay[0]), fit.amplitude[0]
        if np.isfinite(shape).all():
            fitted = track.noise_floor[record] + amplitude * brown_curve(bins, *shape)
            axes.plot(bins, fitted / peak, color=_FIT_COLOUR, label="Brown fit")
    if np.isfinite(position):
        axes.axvline(position, color=_RETRACKED_COLOUR, linewidth=1, label=f"retracked at {position:.2f}")
        first = float(np.clip(position - shown / 3, 0, echoes.bins - shown))
        axes.set_xlim(first, first + shown - 1)
    surface = next(name for name, rows in surfaces_of(track).items() if rows[record])
    axes.set_title(f"Record {record}: {surface}", fontsize=10)
    axes.set(xlabel="Range bin", ylim=(0, 1.25))
    axes.legend(loc="upper right", fontsize=8, frameon=False)
    style_axes(axes, "Power relative to the peak")
