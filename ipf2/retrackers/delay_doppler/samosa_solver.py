"""The kernel that fits the SAMOSA model: Levenberg-Marquardt in the epoch and one bounded parameter of shape.

The shape is the variance of the sea's heights, in which the echo is nearly linear, or for a bright echo the
logarithm of the gloss. The amplitude is solved for at every step.
"""

import math
from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.table import Floats, Floats2D
from ipf2.retrackers.delay_doppler.samosa_model import (
    BY_EPOCH,
    BY_SHAPE,
    CORE_CELLS,
    VALUE,
    Geometry,
    Surface,
    Work,
    add_side_lobes,
    evaluate,
    new_work,
)
from ipf2.retrackers.fitting.least_squares import NOTHING, Matrix, Normal, accumulate, quadratic_form, solve
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.vector_math import crossing, peak_of

EPOCH, ROUGHNESS, AMPLITUDE, MISFIT, VARIANCE = range(5)  # the columns of a fit

_MOST_STEPS = 60
_SMALL_STEP_BINS, _SMALL_SHAPE_STEP = 0.008, 0.008  # the first is 2 mm; the step after it would be a tenth of that
_ROUGHLY = 16.0  # times as long a step is small enough to choose the width of the response
_LONGEST_STEP_BINS = 8.0
_LN_GLOSS = (math.log(1e2), math.log(1e9))
_FIRST_LN_GLOSS = math.log(1e5)
_CUT_END = 0.01  # of the peak; an uncut echo of the sea ends at 2 to 4 %
_SPECKLE_BINS = 2.0  # bins are half a cell apart, so two of them share one draw of the speckle


class Method(NamedTuple):
    """The settings, in the model's units."""

    roughnesses: Floats  # at which the Gaussian response has
    pulses: Floats  # these variances
    taps: Floats  # of the side lobes; none for a Gaussian response
    beam: float  # the variance of a Doppler beam, where there are side lobes
    bounds: tuple[float, float]  # of the roughness
    noise_ranks: tuple[int, int]
    weight_floor: float  # 0 for no weights
    bias: float  # the sea-state bias, as a share of the wave height


class Bright(NamedTuple):
    """The settings of SAMOSA+."""

    wanted: bool
    entropy_peakiness: tuple[float, float]
    max_peakiness: float
    min_entropy_per_misfit: float
    max_misfit_ratio: float
    pulse: float
    widening: float
    specular_slope: float


class _Echo(NamedTuple):
    signal: Floats  # over the peak, less the noise
    noise: float
    geometry: Geometry
    is_cut: bool


class _Fit(NamedTuple):
    epoch: float
    shape: float
    amplitude: float  # of the curve as it was evaluated
    misfit: float
    matrix: Matrix


@kernel
def fit_echoes(
    power: Power, geometries: Floats2D, fits: Floats2D, basis: Floats, method: Method, bright: Bright, free_waves: bool
) -> None:
    """Start from the echo's shape or, with the waves fixed, from the fit already in `fits`."""
    bins = power.shape[1]
    work, signal, lowest = new_work(basis, bins), np.zeros(bins), np.zeros(method.noise_ranks[1])
    for row in range(len(power)):
        counts, v, result = power[row], geometries[row], fits[row]
        peak = peak_of(counts)
        epoch, shape = _first_guess(counts, peak) if free_waves else (result[EPOCH], result[ROUGHNESS])
        result[:] = np.nan
        if not math.isfinite(epoch + shape + v.sum()):
            continue
        noise = _noise(counts, method.noise_ranks[0], lowest) / peak
        for i in range(bins):
            signal[i] = counts[i] / peak - noise
        geometry = Geometry(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7])
        echo = _Echo(signal, noise, geometry, signal[-1] + signal[-2] < 2 * _CUT_END)
        may_be_bright, total = bright.wanted and free_waves, counts.sum() / peak
        # A peaky echo needs the fit as a calm, and perhaps no other.
        is_bright = may_be_bright and bright.specular_slope > 0 and 1 / total > bright.max_peakiness
        ln_gloss = _guessed_ln_gloss(total, geometry) if is_bright else _FIRST_LN_GLOSS
        for _ in range(2):
            fit = _descend(epoch, ln_gloss if is_bright else shape, free_waves, is_bright, echo, method, bright, work)
            as_calm, as_sea = (fit.misfit, result[MISFIT]) if is_bright else (result[MISFIT], fit.misfit)
            is_calm = as_calm < bright.max_misfit_ratio**2 * as_sea
            if fit.misfit < np.inf and (math.isnan(result[MISFIT]) or is_calm == is_bright):
                result[EPOCH], result[ROUGHNESS] = fit.epoch, np.nan if is_bright else fit.shape
                result[AMPLITUDE], result[MISFIT] = peak * fit.amplitude * work.curve[VALUE].max(), fit.misfit
                result[VARIANCE] = _variance(fit, free_waves, is_bright, echo, method, work)
            if is_bright and math.exp(-fit.shape) < bright.specular_slope:
                break
            if not (is_bright or (may_be_bright and _is_unlike_the_sea(echo, fit.misfit, bright))):
                break
            is_bright = not is_bright


@inlined
def _guessed_ln_gloss(total: float, geometry: Geometry) -> float:
    """From the sum of the bins over the peak: that of a waveform that decays by k in a cell is about 3/√k."""
    return math.log((3 / total) ** 2 / geometry.cell_angle)


@inlined
def _first_guess(counts: Power, peak: float) -> tuple[float, float]:
    """The epoch lies near 80 % of the peak, and the rise to it from 40 % grows with the waves."""
    epoch = crossing(counts, 0.8 * peak, 0)
    rise = epoch - crossing(counts, 0.4 * peak, 0)
    return epoch, min(max(0.2 * rise * rise - 0.8, 0.1), 20.0) if rise > 0 else 1.0


@inlined
def _noise(counts: Power, first_rank: int, lowest: Floats) -> float:
    """The median of the lowest bins of the window's first half, from `first_rank` on, without those that are empty."""
    lowest[:] = np.inf
    for i in range(len(counts) // 2):
        place = len(lowest) - 1
        if counts[i] < lowest[place]:
            while place > 0 and lowest[place - 1] > counts[i]:
                lowest[place] = lowest[place - 1]
                place -= 1
            lowest[place] = counts[i]
    first, last = first_rank - 1, min(len(lowest), len(counts) // 2) - 1
    while first <= last and lowest[first] <= 0:
        first += 1
    return float(lowest[(first + last) // 2] + lowest[(first + last + 1) // 2]) / 2 if first <= last else 0.0


@inlined
def _is_unlike_the_sea(echo: _Echo, misfit: float, bright: Bright) -> bool:
    entropy = total = 0.0
    for value in echo.signal:
        share = value + echo.noise
        total += share
        entropy -= 2 * share * share * math.log2(share) if share > 0 else 0.0
    low, high = bright.entropy_peakiness
    fits_well = entropy >= bright.min_entropy_per_misfit * 100 * math.sqrt(misfit)
    return not (low <= entropy / total <= high and 1 / total <= bright.max_peakiness and fits_well)


@inlined
def _surface(shape: float, held: float, is_bright: bool, method: Method, bright: Bright) -> Surface:
    """A Gaussian response follows the waves, unless it is `held` at a roughness that is not NaN."""
    if is_bright:
        gloss = math.exp(shape)
        return Surface(0.0, 0.0, bright.pulse, 0.0, bright.pulse, 0.0, gloss, gloss, bright.widening, True)
    if len(method.taps):
        return Surface(shape, 1.0, CORE_CELLS**2, 0.0, method.beam, 0.0, 0.0, 0.0, 1.0, False)
    at, knots, pulse, slope = shape if math.isnan(held) else held, method.roughnesses, method.pulses[0], 0.0
    for i in range(1, len(knots)):
        if at > knots[i - 1]:
            rate = (method.pulses[i] - method.pulses[i - 1]) / (knots[i] - knots[i - 1])
            pulse += rate * (min(at, knots[i]) - knots[i - 1])
            slope = rate if at < knots[i] and math.isnan(held) else 0.0
    return Surface(shape, 1.0, pulse, slope, pulse, slope, 0.0, 0.0, 1.0, True)


@inlined
def _descend(
    epoch: float,
    shape: float,
    free_shape: bool,
    is_bright: bool,
    echo: _Echo,
    method: Method,
    bright: Bright,
    work: Work,
) -> _Fit:
    """The misfit is infinite if it does not converge."""
    low, high = _LN_GLOSS if is_bright else method.bounds
    floor, has_lobes = (0.0, False) if is_bright else (method.weight_floor, len(method.taps) > 0)
    # A beam's mean range lies behind that of its middle, which the published model leaves out.
    delay = 2 * method.beam * echo.geometry.beam_cells if has_lobes else 0.0
    best, best_cost, gradient = _Fit(epoch, shape, 0.0, np.inf, NOTHING[1]), np.inf, NOTHING[0]
    shape, held, damping, promised = min(max(shape, low), high), np.nan, 0.0, 0.0
    for _ in range(_MOST_STEPS):
        surface = _surface(shape, held, is_bright, method, bright)
        evaluate(epoch + delay, surface, echo.geometry, echo.is_cut, work)
        if has_lobes:
            add_side_lobes(method.taps, work)
        amplitude = _amplitude(echo, floor, work.curve)
        cost, squares, normal = _squares(amplitude, echo, floor, work.curve)
        if cost < best_cost and amplitude > 0:
            best = _Fit(epoch, shape, amplitude, squares / len(echo.signal), normal[1])
            # A step that gains far less than it promised has overshot, and the next would swing back.
            damping = max(2 * damping, 0.1) if best_cost - cost < 0.3 * promised else 0.2 * damping
            best_cost, gradient = cost, normal[0]
        elif best_cost == np.inf:
            break
        else:
            damping = max(6 * damping, 0.1)
        step = solve(best.matrix, gradient, (1.0, 1.0 * free_shape, 1.0, 0.0), damping)
        reach = 1.5 if is_bright else 2 + abs(best.shape)
        shape = min(max(best.shape + step[1], low, best.shape - reach), high, best.shape + reach)
        change, m = shape - best.shape, best.matrix
        if change != step[1]:  # the best epoch for the shape that is allowed
            rest = (gradient[0] - m[1] * change, 0.0, gradient[2] - m[4] * change, 0.0)
            step = solve(m, rest, (1.0, 0.0, 1.0, 0.0), damping)
        epoch = best.epoch + min(max(step[0], -_LONGEST_STEP_BINS), _LONGEST_STEP_BINS)
        taken = (epoch - best.epoch, change, step[2], 0.0)
        promised = 2 * (taken[0] * gradient[0] + change * gradient[1] + step[2] * gradient[2]) - quadratic_form(
            m, taken
        )
        if not (0 < epoch < len(echo.signal) - 1 and math.isfinite(change)):
            break
        size = max(abs(step[0]) / _SMALL_STEP_BINS, abs(change) / (_SMALL_SHAPE_STEP * (2 + abs(shape))))
        if surface.d_pulse == 0 or not free_shape:
            if size < 1:
                return _Fit(epoch, shape, best.amplitude, best.misfit, best.matrix)
        elif size < _ROUGHLY:
            # As published, the response's width is looked up and not fitted, so the last steps leave it alone.
            held, best_cost, damping = shape, np.inf, 0.0
    return _Fit(np.nan, np.nan, np.nan, np.inf, best.matrix)


@inlined
def _amplitude(echo: _Echo, floor: float, curve: Floats) -> float:
    """By least squares: plain, and then with the weights that this gives."""
    amplitude = 0.0
    for _ in range(3 if floor else 1):
        shared = own = 0.0
        for i in range(len(echo.signal)):
            weighted = curve[VALUE, i] / (amplitude * curve[VALUE, i] + echo.noise + (floor or 1.0)) ** 2
            shared += weighted * echo.signal[i]
            own += weighted * curve[VALUE, i]
        amplitude = shared / own
    return amplitude


@inlined
def _squares(amplitude: float, echo: _Echo, floor: float, curve: Floats) -> tuple[float, float, Normal]:
    """The cost, the plain sum of squares, and the normal equations. With weights the cost is speckle's deviance."""
    normal, squares, ratios, product = NOTHING, 0.0, 0.0, 1.0
    for i in range(len(echo.signal)):
        fitted = amplitude * curve[VALUE, i]
        residual, inverse = echo.signal[i] - fitted, 1 / (fitted + echo.noise + floor) if floor else 1.0
        slopes = (amplitude * curve[BY_EPOCH, i], amplitude * curve[BY_SHAPE, i], curve[VALUE, i], 0.0)
        normal = accumulate(normal, slopes, residual, inverse * inverse)
        squares += residual * residual
        ratios += residual * inverse
        product *= 1 + residual * inverse
    return (2 * (ratios - np.log(product)) if floor else squares), squares, normal


@inlined
def _variance(fit: _Fit, free_shape: bool, is_bright: bool, echo: _Echo, method: Method, work: Work) -> float:
    """Of the epoch with its sea-state bias, in bins², from the speckle of one look."""
    speckle, curve, floor = NOTHING, work.curve, 0.0 if is_bright else method.weight_floor
    for i in range(len(echo.signal)):
        fitted = fit.amplitude * curve[VALUE, i] + echo.noise
        slopes = (fit.amplitude * curve[BY_EPOCH, i], fit.amplitude * curve[BY_SHAPE, i], curve[VALUE, i], 0.0)
        speckle = accumulate(speckle, slopes, 0.0, (fitted / (fitted + floor) ** 2 if floor else fitted) ** 2)
    # The wave height is 8 √roughness bins. Its slope has no bound in a calm, where it is taken at about 1 m.
    by_roughness = 0.0 if is_bright else 4 * method.bias / math.sqrt(max(fit.shape, 0.25))
    response = solve(fit.matrix, (1.0, by_roughness, 0.0, 0.0), (1.0, 1.0 * free_shape, 1.0, 0.0), 0.0)
    return _SPECKLE_BINS * quadratic_form(speckle[1], response)
