"""ESA's second LRM retracker, UCL's fit for land ice, as recovered from its products."""

from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.echoes import Power
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D
from ipf2.retrackers.base import Context, Options, Retracked, as_power, per_echo, settings_for
from ipf2.retrackers.brown_model import (
    FREE,
    PEAK_BINS,
    POINT_TARGET_BINS,
    Window,
    epoch_variance,
    highest_mean,
    load_signal,
    padded_length,
    squares,
    tabulate_decay,
)
from ipf2.retrackers.fitting import NOTHING, Normal, Vector, solve
from ipf2.retrackers.ocog_threshold import OcogSettings, ocog
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import sum_of
from ipf2.settings.config import Bin, BinRange, Count, Settings, Threshold

_START_WIDTH_BINS, _MOST_WIDTH_BINS = 1.0, 9.0


class _KernelSettings(NamedTuple):
    """The settings, in a form that a kernel takes."""

    bins: tuple[int, int]
    noise_bins: tuple[int, int]
    decay_per_bin: float
    tolerance_bins: float
    max_steps: int


class UclIceSettings(Settings, frozen=True):
    """All the settings of `ucl_ice`, which gives their meanings, units and defaults, as one frozen object.

    Examples
    --------
    >>> block = ipf2.load_config().retrackers["ucl_ice"]
    >>> retrackers.UclIceSettings(**block).max_steps == block["max_steps"]
    True
    """

    ocog_first_bin: Bin
    ocog_threshold: Threshold
    bins: BinRange
    noise_bins: BinRange
    decay_per_bin: Annotated[float, Meta(ge=0, le=0.5)]
    tolerance_bins: Annotated[float, Meta(gt=0, le=1)]
    max_steps: Count

    def check(self) -> None:
        if self.bins[1] - self.bins[0] < 8:
            raise ValueError("bins must span at least 8")


def ucl_ice(echoes: ArrayLike, settings: UclIceSettings | Options = None, context: Context | None = None) -> Retracked:
    """ESA's land-ice fit of LRM echoes: N + A exp(−δu) Φ(u/σ − δσ), u bins after the epoch.

    It takes undamped Gauss-Newton steps from the OCOG point, or from the middle of the window if there is none. Every
    bin has the same weight, and σ is held from 0.513 to 9 bins.

    Parameters
    ----------
    echoes
        Power in any unit, of shape (echoes, bins); or one echo.
    settings
        Any that differ from the defaults, as a dictionary; or a whole `UclIceSettings`. Bins count from 0.

        - ocog_first_bin (4): the first bin of the OCOG that starts the fit.
        - ocog_threshold (0.3): the share of the OCOG amplitude at which the fit starts.
        - bins ([8, 103]): the first and last bin fitted.
        - noise_bins ([8, 18]): the first and last bin of the noise estimate N.
        - decay_per_bin (0.015742): δ, the same at every altitude and mispointing.
        - tolerance_bins (0.01): the fit ends when the epoch and σ both move by less.
        - max_steps (25): a fit that has not ended by then fails.
    context
        The looks scale the uncertainty.

    Returns
    -------
    Retracked
        The epoch as `position` and σ as `width`, in bins; δ as `decay`; A as `amplitude`; and `uncertainty`.
        `misfit` is the mean square residual over A².

    Examples
    --------
    >>> fit = retrackers.ucl_ice(ipf2.read_l1b("lrm.DBL").power)
    >>> print(f"{np.nanmedian(fit.width):.1f} bins")
    1.2 bins
    """
    power, chosen = as_power(echoes), settings_for("ucl_ice", UclIceSettings, settings)
    context = context or Context()
    rules = _KernelSettings(*(getattr(chosen, name) for name in _KernelSettings._fields))
    by_ocog = ocog(power, OcogSettings(chosen.ocog_first_bin, chosen.ocog_threshold)).position
    starts = np.where(np.isfinite(by_ocog), by_ocog, power.shape[1] / 2)

    found = np.full((len(power), 5), np.nan)
    over_records(_fit, (power, starts, found), rules, 4.0 * context.bias_per_wave_height)  # SWH is about 4σ
    epoch, width, amplitude, misfit, variance = found.T
    return Retracked(
        position=epoch,
        amplitude=amplitude,
        flags=flag_if(np.isnan(epoch), Retracking.FIT_FAILED),
        uncertainty=np.sqrt(np.abs(variance) / per_echo(context.looks, power)),
        width=width,
        decay=np.full(len(power), chosen.decay_per_bin),
        misfit=misfit,
    )


@inlined
def _descend(now: Vector, window: Window, rules: _KernelSettings) -> tuple[Vector, float, Normal]:
    """Where the steps end, and the squares there; those are NaN if the steps do not end."""
    ended = False
    for _ in range(rules.max_steps + 1):
        cost, normal = squares(now, window, False)
        if ended:
            return now, cost, normal
        step = solve(normal[1], normal[0], FREE, 0.0)
        if not (normal[1][0] > 0 and np.isfinite(step[0] + step[1] + step[2])):
            break
        width = min(max(now[1] + step[1], POINT_TARGET_BINS), _MOST_WIDTH_BINS)
        ended = abs(step[0]) < rules.tolerance_bins and abs(width - now[1]) < rules.tolerance_bins
        now = (now[0] + step[0], width, now[2] + step[2], 0.0)
    return now, np.nan, NOTHING


@kernel
def _fit(power: Power, starts: Floats, found: Floats2D, rules: _KernelSettings, bias: float) -> None:
    first, bins = rules.bins[0], power.shape[1]
    signal, falling = np.zeros(padded_length(bins)), np.zeros(padded_length(bins))
    tabulate_decay(falling, bins, rules.decay_per_bin)
    for row in range(len(power)):
        whole = power[row]
        echo, quiet = whole[first : rules.bins[1] + 1], whole[rules.noise_bins[0] : rules.noise_bins[1] + 1]
        noise = sum_of(quiet) / len(quiet)
        start = (starts[row] - first, _START_WIDTH_BINS, highest_mean(whole, PEAK_BINS), 0.0)
        window = Window(signal, falling, len(echo), noise, load_signal(signal, echo, noise), rules.decay_per_bin, 0.0)
        best, cost, normal = _descend(start, window, rules)
        if np.isfinite(cost) and best[2] > 0 and 0 <= best[0] + first <= bins - 1:
            out = found[row]
            out[0], out[1], out[2] = best[0] + first, best[1], best[2]
            out[3] = max(cost, 0.0) / len(echo) / best[2] ** 2
            out[4] = epoch_variance(best, normal, window, bias)
