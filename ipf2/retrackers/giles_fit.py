"""The Giles model of a specular echo: a Gaussian rise, an exponential fall, and a cubic between them.

P = amplitude · exp(−f²). With u the bins since the peak and v = u / (k σ²),

    f = u/σ  for v ≤ 0,      f = (u/σ)(1 + v/2 − v²/2)  for 0 < v < 1,      f = √(k u)  beyond.
"""

from typing import Annotated

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.echoes import Power
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D
from ipf2.retrackers.base import Context, Options, Retracked, as_power, per_echo, settings_for
from ipf2.retrackers.fitting import NOTHING, Normal, Vector, accumulate, levenberg_marquardt
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import exp, first_reaching, peak_of
from ipf2.settings.config import Settings

_LEAST = 1e-3  # of σ and k, which must stay positive


class GilesSettings(Settings, frozen=True):
    """All the settings of `giles`, which gives their meanings, units and defaults, as one frozen object.

    Examples
    --------
    >>> block = ipf2.load_config().retrackers["giles"]
    >>> retrackers.GilesSettings(**block).bins_before == block["bins_before"]
    True
    """

    bins_before: Annotated[int, Meta(ge=2, le=1024)]
    bins_after: Annotated[int, Meta(ge=3, le=1024)]


def giles(echoes: ArrayLike, settings: GilesSettings | Options = None, context: Context | None = None) -> Retracked:
    """Fit the echo of a lead, by plain least squares, with a Gaussian rise and an exponential fall.

    Parameters
    ----------
    echoes
        Power in any unit, of shape (echoes, bins); or one echo.
    settings
        Any that differ from the defaults, as a dictionary; or a whole `GilesSettings`. Bins count from 0.

        - bins_before (24): the bins fitted ahead of the highest one.
        - bins_after (72): the bins fitted from it on.
    context
        Its `looks` scale the uncertainty.

    Returns
    -------
    Retracked
        The peak's `position`, the rise's `width` σ in bins, the fall's `decay` per bin, `amplitude`,
        `uncertainty` and `misfit`.

    Examples
    --------
    >>> u = np.arange(128) - 60.3
    >>> retrackers.giles(np.exp(-np.where(u < 1, u * u, u))).position.round(1).tolist()
    [60.3]
    """
    power, chosen = as_power(echoes), settings_for("giles", GilesSettings, settings)
    fits = np.full((len(power), 5), np.nan)
    over_records(_fit, (power, fits), chosen.bins_before, chosen.bins_after)
    position, width, amplitude, decay, misfit = fits.T
    return Retracked(
        position=position,
        amplitude=amplitude,
        flags=flag_if(np.isnan(position), Retracking.FIT_FAILED),
        uncertainty=width / np.sqrt(2 * per_echo((context or Context).looks, power)),
        width=width,
        decay=decay,
        misfit=misfit,
    )


def giles_curve(bins: Floats, peak: float, width: float, decay: float) -> Floats:
    """The model at amplitude 1, for drawing."""
    u = bins - peak
    v = np.maximum(u, 0) / (decay * width**2)
    return np.asarray(np.exp(-np.where(v >= 1, decay * u, (u / width * (1 + v / 2 - v * v / 2)) ** 2)))


@inlined
def _model(parameters: Vector, data: tuple[Power, float]) -> tuple[float, Normal]:
    peak, width, amplitude, decay = parameters
    echo, scale = data
    if not (width > _LEAST and decay > _LEAST):
        return np.inf, NOTHING
    normal, squares = NOTHING, 0.0
    per_width, per_decay, per_join = 1 / width, 1 / decay, 1 / (decay * width * width)
    for i in range(len(echo)):
        u = np.int32(i) - peak
        x = u * per_width
        v = u * per_join if u > 0 else 0.0
        f, bend = x * (1 + 0.5 * v * (1 - v)), x * v * (v - 0.5)
        falling = v >= 1
        shape = exp(-(decay * u if falling else f * f))
        fitted = amplitude * shape
        slopes = (
            fitted * (decay if falling else 2 * f * (1 + v - 1.5 * v * v) * per_width),
            fitted * (0.0 if falling else 2 * f * (f - 2 * bend) * per_width),
            shape,
            -fitted * (u if falling else 2 * f * bend * per_decay),
        )
        residual = echo[i] * scale - fitted
        normal = accumulate(normal, slopes, residual, 1.0)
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
        echo, fit = power[row, first : top + after], fits[row]
        start = (float(top - first), 1.0, 1.0, 1.0)
        converged, found, squares, _ = _solver(start, (1.0, 1.0, 1.0, 1.0), (echo, 1 / highest))
        if converged and 0 < found[0] < len(echo) - 1 and found[1] < before and found[2] > 0:
            fit[0], fit[1], fit[2], fit[3] = found[0] + first, found[1], found[2] * highest, found[3]
            fit[4] = squares / len(echo)
