"""Retrackers that take a share of the echo's first peak, since later ones come from off nadir."""

import numpy as np
from numpy.typing import ArrayLike

from ipf2.core.echoes import Power
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats2D
from ipf2.retrackers.base import Context, OddWidth, Options, Retracked, as_power, require_odd, settings_for
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import crossing, first_reaching, peak_of, sum_of
from ipf2.settings.config import BinRange, Count, Settings, Share, Threshold


class DiffuseSettings(Settings, frozen=True):
    """All the settings of `diffuse`, which gives their meanings, units and defaults, as one frozen object.

    Examples
    --------
    >>> block = ipf2.load_config().retrackers["diffuse"]
    >>> retrackers.DiffuseSettings(**block).peak_threshold == block["peak_threshold"]
    True
    """

    peak_threshold: Threshold
    threshold: Threshold
    reject_sharp_edges: bool = False


class FirstEdgeSettings(Settings, frozen=True):
    """All the settings of `first_edge`, which gives their meanings, units and defaults, as one frozen object.

    Examples
    --------
    >>> block = ipf2.load_config().retrackers["first_edge"]
    >>> retrackers.FirstEdgeSettings(**block).smoothing_bins == block["smoothing_bins"]
    True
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
    """ESA's retracker for SAR echoes other than leads: the first crossing of a share of the first peak.

    Parameters
    ----------
    echoes
        Power in any unit, of shape (echoes, bins); or one echo.
    settings
        Any that differ from the defaults, as a dictionary; or a whole `DiffuseSettings`. Bins count from 0.

        - peak_threshold (0.2): the share of the highest bin that the first peak must reach.
        - threshold (0.7): the share of the first peak.
        - reject_sharp_edges (False): fail if the bin before that peak is under the threshold, as Baseline C did.
    context
        Not used.

    Returns
    -------
    Retracked
        `position` in bins, and the first peak as `amplitude`.

    Examples
    --------
    >>> echo = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> retrackers.diffuse(echo).position.round(1).tolist()
    [47.0]
    """
    power, chosen = as_power(echoes), settings_for("diffuse", DiffuseSettings, settings)
    found = np.full((len(power), 3), np.nan)
    over_records(_diffuse, (power, found), chosen.peak_threshold, chosen.threshold)
    position, amplitude, before = found.T
    result = Retracked(position, amplitude, flag_if(np.isnan(position), Retracking.BAD_LEADING_EDGE))
    if chosen.reject_sharp_edges:
        return result.failing(flag_if(before < chosen.threshold * amplitude, Retracking.FAILED))
    return result


def first_edge(
    echoes: ArrayLike, settings: FirstEdgeSettings | Options = None, context: Context | None = None
) -> Retracked:
    """Our SARin retracker: `diffuse`, made robust for rough ice.

    The echo is smoothed and its noise removed, a peak must hold for some bins, and the crossing is
    looked for back from the peak, so that neither speckle on the edge nor a spike ahead of it counts.

    Parameters
    ----------
    echoes
        Power in any unit, of shape (echoes, bins); or one echo.
    settings
        Any that differ from the defaults, as a dictionary; or a whole `FirstEdgeSettings`. Bins count from 0.

        - smoothing_bins (3): the width of a running mean; odd.
        - noise_bins ([10, 29]): the first and last bin of the noise estimate.
        - peak_threshold (0.25): the share of the highest bin that the first peak must reach.
        - peak_hold_bins (4): no higher value may follow a peak within these.
        - threshold (0.84): the share of the first peak.
        - max_noise (0.3): it fails where the noise is a larger share of the peak.
    context
        Not used.

    Returns
    -------
    Retracked
        `position` and the edge's `width` in bins, and the first peak less the noise as `amplitude`.

    Examples
    --------
    >>> echo = np.interp(np.arange(128), [40, 50, 127], [0, 1000, 400])
    >>> retrackers.first_edge(echo).position.round(1).tolist()
    [48.3]
    """
    power, chosen = as_power(echoes), settings_for("first_edge", FirstEdgeSettings, settings)
    found = np.full((len(power), 4), np.nan)
    over_records(
        _first_edge,
        (power, found),
        chosen.smoothing_bins,
        chosen.noise_bins,
        chosen.peak_threshold,
        chosen.peak_hold_bins,
        chosen.threshold,
    )
    position, amplitude, width, noise = found.T
    result = Retracked(position, amplitude, flag_if(np.isnan(position), Retracking.BAD_LEADING_EDGE), width=width)
    return result.failing(flag_if(noise > chosen.max_noise, Retracking.HIGH_NOISE))


@inlined
def _first_peak(echo: Power, level: float, hold: int) -> int:
    """The first bin from `level` up that none of the next `hold` exceeds; 0 if the echo ends first."""
    top = first_reaching(echo, level, 0)
    probe = top + 1
    while probe < len(echo) and probe <= top + hold:
        if echo[probe] > echo[top]:
            top = probe
        probe += 1
    return top if top < len(echo) - 1 else 0


@inlined
def _last_crossing(echo: Power, level: float, top: int) -> float:
    while top > 0 and echo[top] > level:
        top -= 1
    return crossing(echo, level, top)


@kernel
def _diffuse(power: Power, found: Floats2D, peak_threshold: float, threshold: float) -> None:
    for row in range(len(power)):
        echo = power[row]
        top = _first_peak(echo, peak_threshold * peak_of(echo), 1)
        if top:
            found[row, 0], found[row, 1] = crossing(echo, threshold * echo[top], 0), echo[top]
            found[row, 2] = echo[top - 1]


@kernel
def _first_edge(
    power: Power,
    found: Floats2D,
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
        quiet, highest = power[row, noise_bins[0] : noise_bins[1] + 1], peak_of(smooth)
        noise = sum_of(quiet) / len(quiet)
        found[row, 3] = noise / highest
        top = _first_peak(smooth, noise + peak_threshold * (highest - noise), hold)
        if top:
            rise = smooth[top] - noise
            found[row, 0] = _last_crossing(smooth, noise + threshold * rise, top) + smoothing // 2
            found[row, 1] = rise
            found[row, 2] = (top - _last_crossing(smooth, noise + 0.135 * rise, top)) / 2  # σ, were it Gaussian
