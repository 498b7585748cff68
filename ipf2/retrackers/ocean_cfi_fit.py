"""The Ocean CFI, ESA's first LRM retracker: an unweighted fit of the model of Brown (1977). See `brown_fit`.

    P = noise + amplitude · exp(−4ξ²/γ) · exp(−δ (u − δσ²/2)) · Φ(u/σ − δσ)

ESA does not publish the algorithm, so it was recovered from ESA's products. It usually stops before it converges, so
its first guess, its damping and its stopping rules are all part of the result.
"""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.constants import SPEED_OF_LIGHT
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

_EARTH_RADIUS_M = 6371e3
_START_WIDTH_BINS, _MAX_WIDTH_BINS = 3.018, 10.686  # an SWH of 5.6 m and 20 m
_FIRST_DAMPING_POWER, _LAST_DAMPING_POWER = -3, -9  # of ten
_SETTLING_TRIALS, _MIN_GAIN, _MAX_TRIALS = 13, 5e-4, 40
_NO_STEP_BINS = 1e-6  # from a step this small on, the remaining trials would change nothing


class OceanCfiSettings(Settings, frozen=True):
    """The complete, frozen settings of `ocean_cfi`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.OceanCfiSettings(**ipf2.load_config().retrackers["ocean_cfi"]).bins_after
    31
    """

    ocog_first_bin: Bin
    ocog_threshold: Threshold
    earliest_bin: Bin
    first_bin: Bin
    bins_after: Count
    noise_bins: BinRange
    beam_width_deg: Annotated[float, Meta(ge=0.1, le=10)]

    def check(self) -> None:
        if self.earliest_bin < self.first_bin:
            raise ValueError("earliest_bin must not come before first_bin")
        if self.bins_after < 4:
            raise ValueError("bins_after must be at least 4")


def ocean_cfi(
    echoes: ArrayLike, settings: OceanCfiSettings | Options = None, context: Context | None = None
) -> Retracked:
    """Fit LRM waveforms as ESA's ocean retracker: N + A exp(−4ξ²/γ) exp(−δ (u − δσ²/2)) Φ(u/σ − δσ).

    u is the bins since the epoch. The fit starts from the OCOG point, weights all bins equally, and stops where ESA's
    does, usually before it converges. Choose it to reproduce ESA's values; `brown` is less noisy.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins); or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `OceanCfiSettings`. Bins count from 0.

        - ocog_first_bin (4): the first bin of the OCOG that starts the fit.
        - ocog_threshold (0.3): the fraction of the OCOG amplitude at which the fit starts.
        - earliest_bin (8): a waveform whose OCOG point is earlier, or which has none, is out of range.
        - first_bin (6): the first bin fitted.
        - bins_after (31): the last bin fitted is this many after the first one above the OCOG threshold.
        - noise_bins ([6, 9]): the first and last bin of the noise estimate N.
        - beam_width_deg (1.1296): the full width at half power of the circular beam that sets γ.
    context
        The altitude and the mispointing ξ set δ, and the looks scale the uncertainty.

    Returns
    -------
    Retracked
        The epoch as `position` and σ as `width`, in bins; δ as `decay`; A as `amplitude`; `uncertainty` and the given
        `mispointing_squared`. The fit keeps σ between 0.513 and 10.686, but reports its last step unbounded.
        `misfit` is the mean square residual of that step over (P − N)², with P the highest mean of 9 bins.

    Examples
    --------
    >>> fit = retrackers.ocean_cfi(ipf2.read_l1b("lrm.DBL").power)
    >>> print(f"{np.median(fit.width):.1f} bins")
    1.2 bins
    """
    power, settings = as_power(echoes), settings_for("ocean_cfi", OceanCfiSettings, settings)
    context = context or Context()
    altitude = per_waveform(context.altitude, power)
    mispointing = np.nan_to_num(per_waveform(context.mispointing_squared, power))
    sharpness = 2 * math.log(2) / math.sin(math.radians(settings.beam_width_deg / 2)) ** 2  # 4/γ
    start = ocog(power, OcogSettings(first_bin=settings.ocog_first_bin, threshold=settings.ocog_threshold))
    in_range = start.position >= settings.earliest_bin
    with np.errstate(all="ignore"):
        per_second = sharpness * SPEED_OF_LIGHT / (altitude * (1 + altitude / _EARTH_RADIUS_M))
        decay = per_second / context.instrument.bandwidth_hz * (1 - (sharpness + 2) * mispointing)
        attenuation = np.exp(-sharpness * mispointing)
        starts = np.where(in_range, start.position, np.nan), start.amplitude * attenuation, decay
        fits = np.full((len(power), 5), np.nan)
        bias = 4.0 * context.bias_per_wave_height  # in bins for each bin of width, since SWH is about 4σ
        over_records(_fit, (power, *starts, fits), settings.first_bin, settings.bins_after, settings.noise_bins, bias)
        epoch, width, attenuated, misfit, variance = fits.T
        amplitude = attenuated / attenuation
    failed = ~(np.isfinite(epoch) & np.isfinite(amplitude))
    return Retracked(
        position=np.where(failed, np.nan, epoch),
        amplitude=amplitude,
        flags=flag_if(~in_range, Retracking.OUT_OF_RANGE) | flag_if(in_range & failed, Retracking.FIT_FAILED),
        uncertainty=np.sqrt(np.abs(variance) / per_waveform(context.looks, power)),
        width=width,
        decay=decay,
        misfit=misfit,
        mispointing_squared=mispointing,
    )


@inlined
def _minimise(start: Vector, window: FitWindow) -> tuple[Vector, float, float, Normal]:
    """Run ESA's Levenberg-Marquardt. Return the last accepted trial, its unbounded width, cost and normal equations."""
    best, trial, best_width, trial_width = start, start, start[1], start[1]
    cost, normal = np.inf, ZERO_NORMAL
    power_of_ten, damping = _FIRST_DAMPING_POWER + 1, 10.0 ** (_FIRST_DAMPING_POWER + 1)
    for number in range(_MAX_TRIALS + 1):  # the start is number 0, and lowers the damping to its first value
        trial_cost, trial_normal = sum_of_squares(trial, window, False)
        if trial_cost < cost:
            settled = number >= _SETTLING_TRIALS and cost - trial_cost < _MIN_GAIN * trial_cost
            best, best_width, cost, normal = trial, trial_width, trial_cost, trial_normal
            power_of_ten, damping = power_of_ten - 1, damping / 10
            if settled or power_of_ten <= _LAST_DAMPING_POWER:
                break
        elif number == 0:
            break
        else:
            power_of_ten, damping = power_of_ten + 1, damping * 10
        step = solve(normal[1], normal[0], FREE, damping)
        if abs(step[0]) + abs(step[1]) < _NO_STEP_BINS and abs(step[2]) < _NO_STEP_BINS * abs(best[2]) and damping < 1:
            break
        trial_width = best[1] + step[1]
        trial = (best[0] + step[0], min(max(trial_width, POINT_TARGET_BINS), _MAX_WIDTH_BINS), best[2] + step[2], 0.0)
    return best, best_width, cost, normal


@kernel
def _fit(
    power: Power,
    epochs: Floats,
    amplitudes: Floats,
    decays: Floats,
    fits: Floats2D,
    first: int,
    bins_after: int,
    noise_bins: tuple[int, int],
    bias: float,
) -> None:
    signal, decay_table = np.zeros(padded_length(power.shape[1])), np.zeros(padded_length(power.shape[1]))
    for row in range(len(power)):
        if not (np.isfinite(epochs[row]) and abs(decays[row]) < 1):
            continue
        waveform = power[row, first : int(epochs[row]) + bins_after + 2]
        noise_gate = power[row, noise_bins[0] : noise_bins[1] + 1]
        noise = sum_of(noise_gate) / len(noise_gate)
        tabulate_decay(decay_table, len(waveform), decays[row])
        window = FitWindow(
            signal, decay_table, len(waveform), noise, load_signal(signal, waveform, noise), decays[row], 1.0
        )
        best, width, cost, normal = _minimise((epochs[row] - first, _START_WIDTH_BINS, amplitudes[row], 0.0), window)
        if np.isfinite(cost) and best[2] > 0 and 0 <= best[0] + first <= power.shape[1] - 1:
            out = fits[row]
            width = width if width > 0 else best[1]  # the model has no meaning without a width
            if width != best[1]:
                cost = sum_of_squares((best[0], width, best[2], 0.0), window, False)[0]
            out[0], out[1], out[2] = best[0] + first, width, best[2]
            out[3] = max(cost, 0.0) / len(waveform) / (max_running_mean(power[row], PEAK_BINS) - noise) ** 2
            out[4] = epoch_variance(best, normal, window, bias)
