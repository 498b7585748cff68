"""UCL's land-ice fit, ESA's second LRM retracker: the model of Brown (1977) with a fixed decay δ,

    P = noise + amplitude · exp(−δu) · Φ(u/σ − δσ)

in the symbols of `brown_fit`. ESA does not publish the algorithm, so it was recovered from ESA's products.
"""

from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.echoes import Power
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D
from ipf2.retrackers.base import Context, Options, Retracked, as_power, per_waveform, settings_for
from ipf2.retrackers.brown_model import (
    FREE,
    PEAK_BINS,
    POINT_TARGET_BINS,
    FitWindow,
    epoch_variance,
    load_signal,
    max_running_mean,
    padded_length,
    sum_of_squares,
    tabulate_decay,
)
from ipf2.retrackers.fitting import ZERO_NORMAL, Normal, Vector, solve
from ipf2.retrackers.ocog_threshold import OcogSettings, ocog
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import sum_of
from ipf2.settings.config import Bin, BinRange, Count, Settings, Threshold

_START_WIDTH_BINS, _MAX_WIDTH_BINS = 1.0, 9.0


class _KernelSettings(NamedTuple):
    """The settings, in a form that a kernel takes."""

    bins: tuple[int, int]
    noise_bins: tuple[int, int]
    decay_per_bin: float
    tolerance_bins: float
    max_steps: int


class UclIceSettings(Settings, frozen=True):
    """The complete, frozen settings of `ucl_ice`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.UclIceSettings(**ipf2.load_config().retrackers["ucl_ice"]).max_steps
    25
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
    """Fit LRM waveforms as ESA's land-ice retracker: N + A exp(−δu) Φ(u/σ − δσ), u bins after the epoch.

    The fit takes undamped Gauss-Newton steps from the OCOG point, or from the middle of the window if there is none.
    All bins have the same weight, and σ is kept between 0.513 and 9 bins.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins); or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `UclIceSettings`. Bins count from 0.

        - ocog_first_bin (4): the first bin of the OCOG that starts the fit.
        - ocog_threshold (0.3): the fraction of the OCOG amplitude at which the fit starts.
        - bins ([8, 103]): the first and last bin fitted.
        - noise_bins ([8, 18]): the first and last bin of the noise estimate N.
        - decay_per_bin (0.015742): δ, the same at every altitude and mispointing.
        - tolerance_bins (0.01): the fit has converged when the epoch and σ both move by less.
        - max_steps (25): a fit that has not converged by then fails.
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
    power, settings = as_power(echoes), settings_for("ucl_ice", UclIceSettings, settings)
    context = context or Context()
    options = _KernelSettings(*(getattr(settings, name) for name in _KernelSettings._fields))
    ocog_point = ocog(power, OcogSettings(settings.ocog_first_bin, settings.ocog_threshold)).position
    starts = np.where(np.isfinite(ocog_point), ocog_point, power.shape[1] / 2)

    fits = np.full((len(power), 5), np.nan)
    over_records(_fit, (power, starts, fits), options, 4.0 * context.bias_per_wave_height)  # SWH is about 4σ
    epoch, width, amplitude, misfit, variance = fits.T
    return Retracked(
        position=epoch,
        amplitude=amplitude,
        flags=flag_if(np.isnan(epoch), Retracking.FIT_FAILED),
        uncertainty=np.sqrt(np.abs(variance) / per_waveform(context.looks, power)),
        width=width,
        decay=np.full(len(power), settings.decay_per_bin),
        misfit=misfit,
    )


@inlined
def _minimise(p: Vector, window: FitWindow, options: _KernelSettings) -> tuple[Vector, float, Normal]:
    """Run Gauss-Newton. Return the parameters, cost and normal equations; the cost is NaN if it does not converge."""
    converged = False
    for _ in range(options.max_steps + 1):
        cost, normal = sum_of_squares(p, window, False)
        if converged:
            return p, cost, normal
        step = solve(normal[1], normal[0], FREE, 0.0)
        if not (normal[1][0] > 0 and np.isfinite(step[0] + step[1] + step[2])):
            break
        width = min(max(p[1] + step[1], POINT_TARGET_BINS), _MAX_WIDTH_BINS)
        converged = abs(step[0]) < options.tolerance_bins and abs(width - p[1]) < options.tolerance_bins
        p = (p[0] + step[0], width, p[2] + step[2], 0.0)
    return p, np.nan, ZERO_NORMAL


@kernel
def _fit(power: Power, starts: Floats, fits: Floats2D, options: _KernelSettings, bias: float) -> None:
    first, bins = options.bins[0], power.shape[1]
    signal, decay_table = np.zeros(padded_length(bins)), np.zeros(padded_length(bins))
    tabulate_decay(decay_table, bins, options.decay_per_bin)
    for row in range(len(power)):
        waveform = power[row]
        fitted, noise_gate = (
            waveform[first : options.bins[1] + 1],
            waveform[options.noise_bins[0] : options.noise_bins[1] + 1],
        )
        noise = sum_of(noise_gate) / len(noise_gate)
        start = (starts[row] - first, _START_WIDTH_BINS, max_running_mean(waveform, PEAK_BINS), 0.0)
        window = FitWindow(
            signal, decay_table, len(fitted), noise, load_signal(signal, fitted, noise), options.decay_per_bin, 0.0
        )
        best, cost, normal = _minimise(start, window, options)
        if np.isfinite(cost) and best[2] > 0 and 0 <= best[0] + first <= bins - 1:
            out = fits[row]
            out[0], out[1], out[2] = best[0] + first, best[1], best[2]
            out[3] = max(cost, 0.0) / len(fitted) / best[2] ** 2
            out[4] = epoch_variance(best, normal, window, bias)
