"""The Brown retracker: a least-squares fit of the pulse-limited ocean waveform of Brown (1977).

With u the bins since the epoch, σ the width of the leading edge and Φ the normal distribution function,

    P = noise + amplitude · exp(−δ (u − δσ²/2)) · Φ(u/σ − δσ)        δ = 4c / (γ H η B) · (1 − (4/γ + 2) ξ²)

γ is the beam width parameter, H the altitude, η = 1 + H/Rₑ, B the bandwidth and ξ the (small) mispointing.
MLE3 fits the epoch, σ and the amplitude; MLE4 also fits δ, and so ξ². The weighting and the solver are ipf2's own.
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
from ipf2.retrackers.base import Context, Options, Retracked, as_power, per_waveform, settings_for
from ipf2.retrackers.brown_model import edge_bins, edge_shape, padded_length
from ipf2.retrackers.fitting import (
    ZERO_NORMAL,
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
from ipf2.runtime.vector_math import exp, peak_of, sum_of, threshold_crossing
from ipf2.settings.config import BinRange, InstrumentConfig, Settings

_EPOCH, _WIDTH, _AMPLITUDE, _DECAY, _MISFIT, _VARIANCE = range(6)
_WEIGHTS = {"none": (0.0, 0.0), "model": (1.0, 0.0), "echo": (0.0, 1.0)}
_MIN_WIDTH_BINS = 0.1  # well under the point target response
_LRM_SPACING_S = 0.04717

_Totals = tuple[float, float, float]  # Σ weighted squares, and the sum and product that make the deviance


class _BinWeights(NamedTuple):
    """The weight of a bin, 1/(of_model · model + of_waveform · waveform + floor), which is squared if `of_model`."""

    of_model: float
    of_waveform: float
    floor: float


class _BrownInput(NamedTuple):
    """One waveform, prepared for the fit."""

    waveform: Power  # padded
    bins: int  # before the padding
    scale: float  # 1/peak
    noise: float
    weights: _BinWeights
    by_variance: bool  # also weigh by the speckle's variance


class BrownSettings(Settings, frozen=True):
    """The complete, frozen settings of `brown`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> retrackers.BrownSettings(**ipf2.load_config().retrackers["brown"]).model
    'mle3'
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
    """Fit LRM waveforms with the Brown model: N + A exp(−δ (u − δσ²/2)) Φ(u/σ − δσ), u bins after the epoch.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins); or one waveform.
    settings
        A dictionary of changes to the defaults, or a complete `BrownSettings`. Bins count from 0.

        - model (mle3): mle4 fits the mispointing too.
        - bins ([8, 115]): the first and last bin fitted.
        - noise_bins ([6, 9]): the first and last bin of the noise estimate.
        - weights (model): of the squared residuals; model is 1/(model + floor)², echo is 1/(waveform + floor); or none.
        - weight_floor (0.15): that floor, as a fraction of the peak.
        - use_attitude (true): whether mle3 takes the context's mispointing.
        - smooth_width_s (0): above 0, fit again with σ fixed to its Gaussian mean over this many seconds.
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
    power, settings = as_power(echoes), settings_for("brown", BrownSettings, settings)
    context = context or Context()
    at_nadir, sensitivity = nadir_decay(per_waveform(context.altitude, power), context.instrument)
    mispointing = np.nan_to_num(per_waveform(context.mispointing_squared, power)) * settings.use_attitude
    fits = np.full((len(power), 6), np.nan)
    fits[:, _DECAY] = at_nadir * (1 - sensitivity * mispointing)

    bias = 4.0 * context.bias_per_wave_height  # in bins for each bin of width, since SWH is about 4σ

    def fit(free_width: bool) -> None:
        free = (1.0, float(free_width), 1.0, float(settings.model == "mle4"))
        floor = 1.0 if settings.weights == "none" else settings.weight_floor
        weights = _BinWeights(*_WEIGHTS[settings.weights], floor)
        over_records(_fit, (power, fits), settings.bins, settings.noise_bins, weights, free, bias)

    fit(free_width=True)
    if settings.smooth_width_s:
        time = np.arange(len(power)) * _LRM_SPACING_S if context.time is None else context.time
        widths = np.where(np.isfinite(fits[:, _EPOCH]) & context.open_water, fits[:, _WIDTH], np.nan)
        smooth = along_track_smooth(np.array(time, dtype=float), widths, settings.smooth_width_s)
        fits[:, _WIDTH] = np.where(np.isfinite(widths), smooth, fits[:, _WIDTH])
        fit(free_width=False)
    return Retracked(
        position=fits[:, _EPOCH],
        amplitude=fits[:, _AMPLITUDE],
        flags=flag_if(np.isnan(fits[:, _EPOCH]), Retracking.FIT_FAILED),
        uncertainty=np.sqrt(np.abs(fits[:, _VARIANCE]) / per_waveform(context.looks, power)),
        width=fits[:, _WIDTH],
        decay=fits[:, _DECAY],
        misfit=fits[:, _MISFIT],
        mispointing_squared=(1 - fits[:, _DECAY] / at_nadir) / sensitivity,
    )


def brown_curve(bins: Floats, epoch: float, width: float, decay: float) -> Floats:
    """Return the model with amplitude 1 and no noise, for plotting."""
    u = bins - epoch
    edge = [math.erfc(-z / math.sqrt(2)) / 2 for z in u / width - decay * width]
    return np.asarray(np.exp(-decay * (u - decay * width**2 / 2)) * edge)


def nadir_decay(altitude: Floats, instrument: InstrumentConfig) -> tuple[Floats, float]:
    """Return the decay δ per bin without mispointing, and its relative decrease per rad² of mispointing."""
    half_width = 1 / (1 / instrument.beam_width_along_deg + 1 / instrument.beam_width_across_deg)
    gamma = 2 / math.log(2) * math.sin(math.radians(half_width)) ** 2
    with np.errstate(divide="ignore"):
        per_second = 4 / gamma * SPEED_OF_LIGHT / (altitude * (1 + altitude / WGS84_RADIUS))
    return per_second / instrument.bandwidth_hz, 4 / gamma + 2


@inlined
def _weigh_bin(i: int, fitted: float, data: _BrownInput, totals: _Totals) -> tuple[float, float, _Totals]:
    """Return the residual and the weight of bin i, and the totals with that bin added."""
    waveform, count, scale, _, (of_model, of_waveform, floor), by_variance = data
    observed = waveform[np.uint64(i)] * scale
    residual, inverse = observed - fitted, 1 / (of_model * fitted + of_waveform * observed + floor)
    residual, inverse = (residual, inverse) if i < count else (0.0, 0.0)
    weight = inverse * inverse if of_model else inverse
    squares, ratios, product = totals
    squares += residual * residual * (1.0 if by_variance else weight)
    totals = (squares, ratios + residual * inverse, product * (1 + of_model * residual * inverse))
    return residual, (weight * fitted) ** 2 if by_variance else weight, totals


@inlined
def _model(parameters: Vector, data: _BrownInput) -> tuple[float, Normal]:
    epoch, width, amplitude, decay = parameters
    if not (width > _MIN_WIDTH_BINS and amplitude > 0 and abs(decay) < 1):
        return np.inf, ZERO_NORMAL
    normal, totals, per_width = ZERO_NORMAL, (0.0, 0.0, 1.0), 1 / width
    foot, top = edge_bins(epoch + decay * width * width, width, len(data.waveform))
    for i in range(foot):
        totals = _weigh_bin(i, data.noise, data, totals)[2]
    for i in range(foot, top):
        x = (np.int32(i) - epoch) * per_width
        z, shape, density = edge_shape(x, width, decay)
        jacobian = (
            amplitude * (decay * shape - density * per_width),
            amplitude * (decay * decay * width * shape - density * (x * per_width + decay)),
            shape,
            -amplitude * width * (z * shape + density),
        )
        residual, weight, totals = _weigh_bin(i, data.noise + amplitude * shape, data, totals)
        normal = accumulate(normal, jacobian, residual, weight)
    # On the plateau each derivative is a multiple of the shape or of the shape times z, so five sums give them all.
    by_one = by_z = by_z2 = gradient = gradient_by_z = 0.0
    for i in range(top, len(data.waveform)):
        u = np.int32(i) - epoch
        z, shape = u * per_width - decay * width, exp(-decay * (u - 0.5 * decay * width * width))
        residual, weight, totals = _weigh_bin(i, data.noise + amplitude * shape, data, totals)
        square, product = weight * shape * shape, weight * shape * residual
        by_one, by_z, by_z2 = by_one + square, by_z + square * z, by_z2 + square * z * z
        gradient, gradient_by_z = gradient + product, gradient_by_z + product * z
    a, b, d = amplitude * decay, amplitude * decay * decay * width, -amplitude * width
    normal = accumulate_multiples(normal, (a, b, 1.0, 0.0), gradient, by_one)
    g, m = normal
    last_row = (m[6] + a * d * by_z, m[7] + b * d * by_z, m[8] + d * by_z, m[9] + d * d * by_z2)
    normal = (g[0], g[1], g[2], g[3] + d * gradient_by_z), m[:6] + last_row
    # With model weights, the cost is the deviance of gamma-distributed speckle, not the sum of squares.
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
    """Fit each waveform from a first guess or, if the width is fixed, from the result already in `fits`."""
    first = bins[0]
    count = max(min(bins[1] + 1, power.shape[1]) - first, 0)
    padded = np.zeros(padded_length(count), np.float32)
    for row in range(len(power)):
        waveform, noise_gate = power[row, first : bins[1] + 1], power[row, noise_bins[0] : noise_bins[1] + 1]
        fit, peak = fits[row], peak_of(waveform)
        noise = sum_of(noise_gate) / len(noise_gate)
        if free[_WIDTH]:
            rise = ocog_moments(waveform)[0] - noise
            middle = threshold_crossing(waveform, noise + 0.55 * rise, 0)
            width = middle - threshold_crossing(waveform, noise + 0.2 * rise, 0)
            start = (middle, min(width, 4.0) if width > 0.6 else 0.6, 1.25 * rise / peak, fit[_DECAY])
        else:
            start = (fit[_EPOCH] - first, fit[_WIDTH], fit[_AMPLITUDE] / peak, fit[_DECAY])
        fit[_EPOCH] = np.nan
        if not np.isfinite(start[_EPOCH]):
            continue
        for i in range(count):
            padded[i] = waveform[i]
        data = _BrownInput(padded, count, 1 / peak, noise / peak, weights, False)
        converged, best, _, matrix = _solver(start, free, data)
        if converged and 0 < best[_EPOCH] < len(waveform) - 1 and best[_WIDTH] < len(waveform) / 2:
            squares, (_, speckle) = _model(best, _BrownInput(padded, count, data.scale, data.noise, weights, True))
            fit[_EPOCH], fit[_WIDTH] = best[_EPOCH] + first, best[_WIDTH]
            fit[_AMPLITUDE], fit[_DECAY] = best[_AMPLITUDE] * peak, best[_DECAY]
            fit[_MISFIT] = squares / len(waveform)
            fit[_VARIANCE] = quadratic_form(speckle, solve(matrix, (1.0, bias, 0.0, 0.0), free, 0.0))
