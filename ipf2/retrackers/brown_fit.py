"""The Brown-Hayne model of a pulse-limited echo, fitted in three or four parameters.

With u the bins since the epoch, σ the width of the leading edge and a the decay of the trailing edge,

    P = noise + amplitude · exp(−a (u − a σ²/2)) · Φ((u − a σ²) / σ)

To first order in the mispointing ξ, a = δ (1 − (4/γ + 2) ξ²), where δ = 4c / (γ H η B) per bin.
"""

import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.constants import SPEED_OF_LIGHT, WGS84_RADIUS
from ipf2.core.echoes import Power
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D
from ipf2.physics.waveform import ocog_moments
from ipf2.retrackers.base import Context, Options, Retracked, as_power, per_echo, settings_for
from ipf2.retrackers.brown_model import edge_bins, edge_shape, padded_length
from ipf2.retrackers.fitting import (
    NOTHING,
    Normal,
    Vector,
    accumulate,
    accumulate_multiples,
    along_track_smooth,
    levenberg_marquardt,
    quadratic_form,
    solve,
)
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import crossing, exp, peak_of, sum_of
from ipf2.settings.config import BinRange, InstrumentConfig, Settings

_EPOCH, _WIDTH, _AMPLITUDE, _DECAY, _MISFIT, _VARIANCE = range(6)
_WEIGHTS = {"none": (0.0, 0.0), "model": (1.0, 0.0), "echo": (0.0, 1.0)}
_LEAST_WIDTH_BINS = 0.1  # well under the point target response
_LRM_SPACING_S = 0.04717

_Totals = tuple[float, float, float]  # Σ weighted squares, and the sum and product that make the deviance


class _BinWeights(NamedTuple):
    """A bin weighs by 1/(of_model · model + of_echo · echo + floor)."""

    of_model: float
    of_echo: float
    floor: float


class _Data(NamedTuple):
    """One echo, as the model sees it."""

    echo: Power  # padded
    bins: int  # before the padding
    scale: float  # 1/peak
    noise: float
    weights: _BinWeights
    by_variance: bool  # also weigh by the speckle's variance


class BrownSettings(Settings, frozen=True):
    """All the settings of `brown`, which gives their meanings, units and defaults, as one frozen object.

    Examples
    --------
    >>> block = ipf2.load_config().retrackers["brown"]
    >>> retrackers.BrownSettings(**block).model == block["model"]
    True
    """

    model: Literal["mle3", "mle4"]
    bins: BinRange
    noise_bins: BinRange
    weights: Literal["model", "echo", "none"]
    weight_floor: Annotated[float, Meta(ge=0.01, le=10)]
    use_attitude: bool
    smooth_width_s: Annotated[float, Meta(ge=0, le=30)]

    def check(self) -> None:
        if self.bins[1] - self.bins[0] < 8:
            raise ValueError("bins must span at least 8")


def brown(echoes: ArrayLike, settings: BrownSettings | Options = None, context: Context | None = None) -> Retracked:
    """Fit LRM echoes with the Brown-Hayne model: N + A exp(−δ (u − δσ²/2)) Φ(u/σ − δσ), u bins after the epoch.

    Parameters
    ----------
    echoes
        Power in any unit, of shape (echoes, bins); or one echo.
    settings
        Any that differ from the defaults, as a dictionary; or a whole `BrownSettings`. Bins count from 0.

        - model (mle3): mle4 fits the mispointing too.
        - bins ([8, 115]): the first and last bin fitted.
        - noise_bins ([6, 9]): the first and last bin of the noise estimate.
        - weights (model): of the squares; model for 1/(model + floor)², echo for 1/(echo + floor), or none.
        - weight_floor (0.15): that floor, as a share of the peak.
        - use_attitude (true): whether mle3 takes the context's mispointing.
        - smooth_width_s (0): above 0, fit again with σ fixed to its Gaussian mean over so many seconds.
    context
        The altitude and the mispointing set δ, and the looks scale the uncertainty.

    Returns
    -------
    Retracked
        The epoch as `position` and σ as `width`, in bins; δ as `decay`; `amplitude`, `uncertainty`, `misfit`
        and `mispointing_squared`.

    Examples
    --------
    >>> fit = retrackers.brown(ipf2.read_l1b("lrm.DBL").power)
    >>> print(f"{np.median(fit.width):.1f} bins")
    1.3 bins
    """
    power, chosen = as_power(echoes), settings_for("brown", BrownSettings, settings)
    context = context or Context()
    at_nadir, sensitivity = nadir_decay(per_echo(context.altitude, power), context.instrument)
    mispointing = np.nan_to_num(per_echo(context.mispointing_squared, power)) * chosen.use_attitude
    fits = np.full((len(power), 6), np.nan)
    fits[:, _DECAY] = at_nadir * (1 - sensitivity * mispointing)

    bias = 4.0 * context.bias_per_wave_height  # in bins for each bin of width, since SWH is about 4σ

    def fit(free_width: bool) -> None:
        free = (1.0, float(free_width), 1.0, float(chosen.model == "mle4"))
        floor = 1.0 if chosen.weights == "none" else chosen.weight_floor
        weights = _BinWeights(*_WEIGHTS[chosen.weights], floor)
        over_records(_fit, (power, fits), chosen.bins, chosen.noise_bins, weights, free, bias)

    fit(free_width=True)
    if chosen.smooth_width_s:
        time = np.arange(len(power)) * _LRM_SPACING_S if context.time is None else context.time
        widths = np.where(np.isfinite(fits[:, _EPOCH]) & context.open_water, fits[:, _WIDTH], np.nan)
        smooth = along_track_smooth(np.array(time, dtype=float), widths, chosen.smooth_width_s)
        fits[:, _WIDTH] = np.where(np.isfinite(widths), smooth, fits[:, _WIDTH])
        fit(free_width=False)
    return Retracked(
        position=fits[:, _EPOCH],
        amplitude=fits[:, _AMPLITUDE],
        flags=flag_if(np.isnan(fits[:, _EPOCH]), Retracking.FIT_FAILED),
        uncertainty=np.sqrt(np.abs(fits[:, _VARIANCE]) / per_echo(context.looks, power)),
        width=fits[:, _WIDTH],
        decay=fits[:, _DECAY],
        misfit=fits[:, _MISFIT],
        mispointing_squared=(1 - fits[:, _DECAY] / at_nadir) / sensitivity,
    )


def brown_curve(bins: Floats, epoch: float, width: float, decay: float) -> Floats:
    """The model at amplitude 1 with no noise, for drawing."""
    u = bins - epoch
    edge = [math.erfc(-z / math.sqrt(2)) / 2 for z in u / width - decay * width]
    return np.asarray(np.exp(-decay * (u - decay * width**2 / 2)) * edge)


def nadir_decay(altitude: Floats, instrument: InstrumentConfig) -> tuple[Floats, float]:
    """δ per bin, and its relative fall per rad² of mispointing."""
    half_width = 1 / (1 / instrument.beam_width_along_deg + 1 / instrument.beam_width_across_deg)
    gamma = 2 / math.log(2) * math.sin(math.radians(half_width)) ** 2
    with np.errstate(divide="ignore"):
        per_second = 4 / gamma * SPEED_OF_LIGHT / (altitude * (1 + altitude / WGS84_RADIUS))
    return per_second / instrument.bandwidth_hz, 4 / gamma + 2


@inlined
def _weighed(i: int, fitted: float, data: _Data, totals: _Totals) -> tuple[float, float, _Totals]:
    """The residual and the weight of one bin, and the totals with that bin."""
    echo, count, scale, _, (of_model, of_echo, floor), by_variance = data
    observed = echo[np.uint64(i)] * scale
    residual, inverse = observed - fitted, 1 / (of_model * fitted + of_echo * observed + floor)
    residual, inverse = (residual, inverse) if i < count else (0.0, 0.0)
    weight = inverse * inverse if of_model else inverse
    squares, ratios, product = totals
    squares += residual * residual * (1.0 if by_variance else weight)
    totals = (squares, ratios + residual * inverse, product * (1 + of_model * residual * inverse))
    return residual, (weight * fitted) ** 2 if by_variance else weight, totals


@inlined
def _model(parameters: Vector, data: _Data) -> tuple[float, Normal]:
    epoch, width, amplitude, decay = parameters
    if not (width > _LEAST_WIDTH_BINS and amplitude > 0 and abs(decay) < 1):
        return np.inf, NOTHING
    normal, totals, per_width = NOTHING, (0.0, 0.0, 1.0), 1 / width
    foot, top = edge_bins(epoch + decay * width * width, width, len(data.echo))
    for i in range(foot):
        totals = _weighed(i, data.noise, data, totals)[2]
    for i in range(foot, top):
        x = (np.int32(i) - epoch) * per_width
        z, shape, density = edge_shape(x, width, decay)
        slopes = (
            amplitude * (decay * shape - density * per_width),
            amplitude * (decay * decay * width * shape - density * (x * per_width + decay)),
            shape,
            -amplitude * width * (z * shape + density),
        )
        residual, weight, totals = _weighed(i, data.noise + amplitude * shape, data, totals)
        normal = accumulate(normal, slopes, residual, weight)
    # On the plateau each slope is a multiple of the shape or of the shape times z, so five sums give them all.
    plain = by_z = by_z2 = misfit = misfit_by_z = 0.0
    for i in range(top, len(data.echo)):
        u = np.int32(i) - epoch
        z, shape = u * per_width - decay * width, exp(-decay * (u - 0.5 * decay * width * width))
        residual, weight, totals = _weighed(i, data.noise + amplitude * shape, data, totals)
        square, product = weight * shape * shape, weight * shape * residual
        plain, by_z, by_z2 = plain + square, by_z + square * z, by_z2 + square * z * z
        misfit, misfit_by_z = misfit + product, misfit_by_z + product * z
    a, b, d = amplitude * decay, amplitude * decay * decay * width, -amplitude * width
    normal = accumulate_multiples(normal, (a, b, 1.0, 0.0), misfit, plain)
    g, m = normal
    last_row = (m[6] + a * d * by_z, m[7] + b * d * by_z, m[8] + d * by_z, m[9] + d * d * by_z2)
    normal = (g[0], g[1], g[2], g[3] + d * misfit_by_z), m[:6] + last_row
    # Weights that follow the model minimise the deviance of gamma-distributed speckle, not the squares.
    squares, ratios, product = totals
    return (2 * (ratios - np.log(product)) if data.weights.of_model and not data.by_variance else squares), normal


_solver = levenberg_marquardt(_model)


@kernel
def _fit(
    power: Power,
    fits: Floats2D,
    bins: tuple[int, int],
    noise_bins: tuple[int, int],
    weights: _BinWeights,
    free: Vector,
    bias: float,
) -> None:
    """Start from the echo's shape or, with the width fixed, from the fit already in `fits`."""
    first = bins[0]
    count = max(min(bins[1] + 1, power.shape[1]) - first, 0)
    padded = np.zeros(padded_length(count), np.float32)
    for row in range(len(power)):
        echo, quiet = power[row, first : bins[1] + 1], power[row, noise_bins[0] : noise_bins[1] + 1]
        fit, peak = fits[row], peak_of(echo)
        noise = sum_of(quiet) / len(quiet)
        if free[_WIDTH]:
            rise = ocog_moments(echo)[0] - noise
            middle = crossing(echo, noise + 0.55 * rise, 0)
            width = middle - crossing(echo, noise + 0.2 * rise, 0)
            start = (middle, min(width, 4.0) if width > 0.6 else 0.6, 1.25 * rise / peak, fit[_DECAY])
        else:
            start = (fit[_EPOCH] - first, fit[_WIDTH], fit[_AMPLITUDE] / peak, fit[_DECAY])
        fit[_EPOCH] = np.nan
        if not np.isfinite(start[_EPOCH]):
            continue
        for i in range(count):
            padded[i] = echo[i]
        data = _Data(padded, count, 1 / peak, noise / peak, weights, False)
        converged, found, _, matrix = _solver(start, free, data)
        if converged and 0 < found[_EPOCH] < len(echo) - 1 and found[_WIDTH] < len(echo) / 2:
            squares, (_, speckle) = _model(found, _Data(padded, count, data.scale, data.noise, weights, True))
            fit[_EPOCH], fit[_WIDTH] = found[_EPOCH] + first, found[_WIDTH]
            fit[_AMPLITUDE], fit[_DECAY] = found[_AMPLITUDE] * peak, found[_DECAY]
            fit[_MISFIT] = squares / len(echo)
            fit[_VARIANCE] = quadratic_form(speckle, solve(matrix, (1.0, bias, 0.0, 0.0), free, 0.0))
