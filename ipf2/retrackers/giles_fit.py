"""The lead retracker of Giles et al. (2007): a fit of a Gaussian rise and an exponential tail, joined by a cubic.

P = amplitude · exp(−f²). With u the bins since the peak, σ the width, k the decay and v = u / (k σ²),

    f = u/σ  for v ≤ 0,      f = (u/σ)(1 + v/2 − v²/2)  for 0 < v < 1,      f = √(k u)  beyond.
"""

from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.echoes import Power
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D
from ipf2.retrackers.base import Context, Options, Retracked, as_power, per_waveform, settings_for
from ipf2.retrackers.fitting import ZERO_NORMAL, Normal, Vector, accumulate, levenberg_marquardt
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import exp, first_reaching, peak_of
from ipf2.settings.config import Settings

_MIN_PARAMETER = 1e-3  # of σ and k, which must stay positive


class GilesSettings(Settings, frozen=True):
    """The complete, frozen settings of `giles`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.GilesSettings(**ipf2.load_config().retrackers["giles"]).bins_before
    24
    """

    bins_before: Annotated[int, Meta(ge=2, le=1024)]
    bins_after: Annotated[int, Meta(ge=3, le=1024)]


def giles(echoes: ArrayLike, settings: GilesSettings | Options = None, context: Context | None = None) -> Retracked:
    """Fit specular waveforms, as of leads, with a Gaussian rise and an exponential tail, by unweighted least squares.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins); or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `GilesSettings`. Bins count from 0.

        - bins_before (24): the bins fitted ahead of the highest one.
        - bins_after (72): the bins fitted from it on.
    context
        Its `looks` scale the uncertainty.

    Returns
    -------
    Retracked
        The peak's `position`, the rise's `width` σ in bins, the tail's `decay` per bin, `amplitude`,
        `uncertainty` and `misfit`.

    Examples
    --------
    >>> u = np.arange(128) - 60.3
    >>> retrackers.giles(np.exp(-np.where(u < 1, u * u, u))).position.round(1).tolist()
    [60.3]
    """
    power, settings = as_power(echoes), settings_for("giles", GilesSettings, settings)
    fits = np.full((len(power), 5), np.nan)
    over_records(_fit, (power, fits), settings.bins_before, settings.bins_after)
    position, width, amplitude, decay, misfit = fits.T
    return Retracked(
        position=position,
        amplitude=amplitude,
        flags=flag_if(np.isnan(position), Retracking.FIT_FAILED),
        uncertainty=width / np.sqrt(2 * per_waveform((context or Context).looks, power)),
        width=width,
        decay=decay,
        misfit=misfit,
    )


def giles_curve(bins: Floats, peak: float, width: float, decay: float) -> Floats:
    """Return the model with amplitude 1, for plotting."""
    u = bins - peak
    v = np.maximum(u, 0) / (decay * width**2)
    return np.asarray(np.exp(-np.where(v >= 1, decay * u, (u / width * (1 + v / 2 - v * v / 2)) ** 2)))


@inlined
def _model(parameters: Vector, data: tuple[Power, float]) -> tuple[float, Normal]:
    peak, width, amplitude, decay = parameters
    waveform, scale = data
    if not (width > _MIN_PARAMETER and decay > _MIN_PARAMETER):
        return np.inf, ZERO_NORMAL
    normal, squares = ZERO_NORMAL, 0.0
    per_width, per_decay, per_join = 1 / width, 1 / decay, 1 / (decay * width * width)
    for i in range(len(waveform)):
        u = np.int32(i) - peak
        x = u * per_width
        v = u * per_join if u > 0 else 0.0
        f, bend = x * (1 + 0.5 * v * (1 - v)), x * v * (v - 0.5)
        in_tail = v >= 1
        shape = exp(-(decay * u if in_tail else f * f))
        fitted = amplitude * shape
        jacobian = (
            fitted * (decay if in_tail else 2 * f * (1 + v - 1.5 * v * v) * per_width),
            fitted * (0.0 if in_tail else 2 * f * (f - 2 * bend) * per_width),
            shape,
            -fitted * (u if in_tail else 2 * f * bend * per_decay),
        )
        residual = waveform[i] * scale - fitted
        normal = accumulate(normal, jacobian, residual, 1.0)
        squares += residual * residual
    return squares, normal


_solver = levenberg_marquardt(_model)


@kernel
def _fit(power: Power, fits: Floats2D, before: int, after: int) -> None:
    for row in range(len(power)):
        highest = peak_of(power[row])
        top = first_reaching(power[row], highest, 0)
        if not 0 < top < power.shape[1] - 1:
            continue
        first = max(top - before, 0)
        waveform, fit = power[row, first : top + after], fits[row]
        start = (float(top - first), 1.0, 1.0, 1.0)
        converged, best, squares, _ = _solver(start, (1.0, 1.0, 1.0, 1.0), (waveform, 1 / highest))
        if converged and 0 < best[0] < len(waveform) - 1 and best[1] < before and best[2] > 0:
            fit[0], fit[1], fit[2], fit[3] = best[0] + first, best[1], best[2] * highest, best[3]
            fit[4] = squares / len(waveform)
