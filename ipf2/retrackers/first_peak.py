"""Threshold retrackers (Davis, 1997) that refer to the first peak, since later peaks come from off nadir.

The surface is where the leading edge crosses a fraction of that peak's power. `diffuse` is ESA's SAR retracker,
recovered from its products. `first_edge` is ipf2's own for SARin, since ESA's model is not public.
"""

import numpy as np
from numpy.typing import ArrayLike

from ipf2.core.echoes import Power
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats2D
from ipf2.retrackers.base import Context, OddWidth, Options, Retracked, as_power, require_odd, settings_for
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import first_reaching, peak_of, sum_of, threshold_crossing
from ipf2.settings.config import BinRange, Count, Settings, Share, Threshold


class DiffuseSettings(Settings, frozen=True):
    """The complete, frozen settings of `diffuse`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.DiffuseSettings(**ipf2.load_config().retrackers["diffuse"]).peak_threshold
    0.2
    """

    peak_threshold: Threshold
    threshold: Threshold
    reject_sharp_edges: bool = False


class FirstEdgeSettings(Settings, frozen=True):
    """The complete, frozen settings of `first_edge`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.FirstEdgeSettings(**ipf2.load_config().retrackers["first_edge"]).smoothing_bins
    3
    """

    smoothing_bins: OddWidth
    noise_bins: BinRange
    peak_threshold: Threshold
    peak_hold_bins: Count
    threshold: Threshold
    max_noise: Share

    def check(self) -> None:
        require_odd(smoothing_bins=self.smoothing_bins)


def diffuse(echoes: ArrayLike, settings: DiffuseSettings | Options = None, context: Context | None = None) -> Retracked:
    """Retrack diffuse SAR waveforms as ESA does, at the first crossing of a fraction of the first peak.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins); or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `DiffuseSettings`. Bins count from 0.

        - peak_threshold (0.2): the fraction of the highest bin that the first peak must reach.
        - threshold (0.7): the fraction of the first peak.
        - reject_sharp_edges (False): fail if the bin before that peak is under the threshold, as Baseline C did.
    context
        Not used.

    Returns
    -------
    Retracked
        `position` in bins, and the first peak as `amplitude`.

    Examples
    --------
    >>> waveform = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> retrackers.diffuse(waveform).position.round(1).tolist()
    [47.0]
    """
    power, settings = as_power(echoes), settings_for("diffuse", DiffuseSettings, settings)
    out = np.full((len(power), 3), np.nan)
    over_records(_diffuse, (power, out), settings.peak_threshold, settings.threshold)
    position, amplitude, before = out.T
    result = Retracked(position, amplitude, flag_if(np.isnan(position), Retracking.BAD_LEADING_EDGE))
    if settings.reject_sharp_edges:
        return result.failing(flag_if(before < settings.threshold * amplitude, Retracking.FAILED))
    return result


def first_edge(
    echoes: ArrayLike, settings: FirstEdgeSettings | Options = None, context: Context | None = None
) -> Retracked:
    """Retrack SARin waveforms at a fraction of the first peak: like `diffuse`, but robust on rough ice.

    The waveform is smoothed and its noise subtracted, a peak must hold for several bins, and the crossing is sought
    backwards from the peak. So neither speckle on the leading edge nor a spike ahead of it counts.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins); or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `FirstEdgeSettings`. Bins count from 0.

        - smoothing_bins (3): the width of a running mean; odd.
        - noise_bins ([10, 29]): the first and last bin of the noise estimate.
        - peak_threshold (0.25): the fraction of the highest bin that the first peak must reach.
        - peak_hold_bins (4): no higher value may follow a peak within this many bins.
        - threshold (0.84): the fraction of the first peak.
        - max_noise (0.3): fail where the noise exceeds this fraction of the peak.
    context
        Not used.

    Returns
    -------
    Retracked
        `position` and the edge's `width` in bins, and the first peak minus the noise as `amplitude`.

    Examples
    --------
    >>> waveform = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> retrackers.first_edge(waveform).position.round(1).tolist()
    [48.3]
    """
    power, settings = as_power(echoes), settings_for("first_edge", FirstEdgeSettings, settings)
    out = np.full((len(power), 4), np.nan)
    over_records(
        _first_edge,
        (power, out),
        settings.smoothing_bins,
        settings.noise_bins,
        settings.peak_threshold,
        settings.peak_hold_bins,
        settings.threshold,
    )
    position, amplitude, width, noise = out.T
    result = Retracked(position, amplitude, flag_if(np.isnan(position), Retracking.BAD_LEADING_EDGE), width=width)
    return result.failing(flag_if(noise > settings.max_noise, Retracking.HIGH_NOISE))


@inlined
def _first_peak(waveform: Power, level: float, hold: int) -> int:
    """Return the first bin at or above `level` that none of the next `hold` exceeds; 0 if the waveform ends first."""
    top = first_reaching(waveform, level, 0)
    probe = top + 1
    while probe < len(waveform) and probe <= top + hold:
        if waveform[probe] > waveform[top]:
            top = probe
        probe += 1
    return top if top < len(waveform) - 1 else 0


@inlined
def _last_crossing(waveform: Power, level: float, top: int) -> float:
    while top > 0 and waveform[top] > level:
        top -= 1
    return threshold_crossing(waveform, level, top)


@kernel
def _diffuse(power: Power, out: Floats2D, peak_threshold: float, threshold: float) -> None:
    for row in range(len(power)):
        waveform = power[row]
        top = _first_peak(waveform, peak_threshold * peak_of(waveform), 1)
        if top:
            out[row, 0], out[row, 1] = threshold_crossing(waveform, threshold * waveform[top], 0), waveform[top]
            out[row, 2] = waveform[top - 1]


@kernel
def _first_edge(
    power: Power,
    out: Floats2D,
    smoothing: int,
    noise_bins: tuple[int, int],
    peak_threshold: float,
    hold: int,
    threshold: float,
) -> None:
    smooth = np.empty(max(power.shape[1] - smoothing + 1, 0), dtype=np.float32)
    for row in range(len(power)):
        smooth[:] = 0
        for shift in range(smoothing):
            shifted = power[row, shift:]
            for i in range(len(smooth)):
                smooth[i] += shifted[i] * np.float32(1 / smoothing)
        noise_gate, highest = power[row, noise_bins[0] : noise_bins[1] + 1], peak_of(smooth)
        noise = sum_of(noise_gate) / len(noise_gate)
        out[row, 3] = noise / highest
        top = _first_peak(smooth, noise + peak_threshold * (highest - noise), hold)
        if top:
            rise = smooth[top] - noise
            out[row, 0] = _last_crossing(smooth, noise + threshold * rise, top) + smoothing // 2
            out[row, 1] = rise
            out[row, 2] = (top - _last_crossing(smooth, noise + 0.135 * rise, top)) / 2  # σ, were it Gaussian
