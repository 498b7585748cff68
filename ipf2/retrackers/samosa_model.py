"""The SAMOSA model of a multi-looked SAR echo, with its derivatives.

Lengths in range are in cells of c/2B, which are two bins. At κ cells after the epoch, Doppler beam l returns

    w_l · Γ(κ) · (h − c T h'),    h(κ) = √g f0(g κ),    f0(z) = ∫₀^∞ exp(−(z − v²)²/2) dv

where w_l and Γ are the antenna's pattern along and across the track, and c T is the shift that the pattern gives to a
rough sea. h is κ^−½ blurred by a Gaussian of variance s = 1/g², so ∂h/∂s = h''/2; and f0'' = −z f0' − f0/2. One table
of f0 and f0' therefore gives every derivative. Far behind the edge h is a series in s/κ², and the beams add up as
three sums.

The kernel that fits the SAMOSA model: Levenberg-Marquardt in the epoch and one bounded parameter of shape.

The shape is the variance of the sea's heights, in which the echo is nearly linear, or for a bright echo the
logarithm of the gloss. The amplitude is solved for at every step.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.table import Floats, Floats2D
from ipf2.retrackers.fitting import NOTHING, Matrix, Normal, accumulate, quadratic_form, solve
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.vector_math import crossing, exp, peak_of

SIDE_LOBE_BINS = 24  # either side; those further out hold under 1 % of the pulse, and pass for noise
CORE_CELLS = 0.4  # the Gaussian that `side_lobes` turns into a sinc²
VALUE, BY_EPOCH, BY_SHAPE = range(3)  # the rows of a curve

_FIRST_Z, _LAST_Z, _NODES_PER_Z = -4.0, 6.0, 64  # f0 is 1e-4 at the first, and the series is as good at the last
_SERIES = tuple(math.sqrt(math.pi / 2) * term for term in (1, 3 / 8, 105 / 128))


class BeamGeometry(NamedTuple):
    """The geometry of one echo. An antenna's pattern is exp(−x²) at a distance x on the ground in its own unit."""

    first_beam: float
    last_beam: float
    beam_cells: float  # Lx²/Ly²: beam l lies l² times this further away than nadir
    beam_step: float  # from one beam to the next, in the unit of the pattern along the track
    pitch: float  # in that unit
    decay: float  # of the pattern across the track, per cell
    roll: float  # in the unit of that pattern
    cell_angle: float  # Ly²/H²: the square of the incidence one cell after the epoch


class SurfaceTerms(NamedTuple):
    """What shapes the echo. Each `d_` is a rate of change with the one parameter of shape that is fitted."""

    roughness: float  # the variance of the heights, in cells²
    d_roughness: float
    pulse: float  # the variance of the point target response in range, in cells²
    d_pulse: float
    beam: float  # and along the track, in beams²
    d_beam: float
    gloss: float  # the inverse of the mean square slope
    d_gloss: float
    widening: float  # of the distance between the beams
    is_level_ahead: bool  # Γ is 1 ahead of the epoch, as published; in truth it goes on rising


class Work(NamedTuple):
    """The tables, and room for one evaluation."""

    basis: Floats
    curve: Floats  # VALUE, BY_EPOCH and BY_SHAPE, for each bin
    far: Floats  # six sums over the beams that are far behind their edge, for each bin
    across: Floats  # Γ and T, and one beam's f0 and f0', for each bin
    padded: Floats


@cache
def basis_table() -> Floats:
    """f0 and f0' at even steps of z. The trapezoid rule is exact for so smooth and even an integrand."""
    z = _FIRST_Z + np.arange(round((_LAST_Z - _FIRST_Z) * _NODES_PER_Z) + 2) / _NODES_PER_Z
    step = 0.05
    lag = z[:, None] - ((np.arange(80) + 0.5) * step) ** 2
    bell = step * np.exp(-(lag**2) / 2)
    return np.column_stack([bell.sum(axis=1), -(lag * bell).sum(axis=1)]).ravel()


@cache
def side_lobes() -> Floats:
    """The filter over bins that turns a Gaussian pulse of `CORE_CELLS` into a sinc², whose spectrum is a triangle."""
    cycles = np.fft.rfftfreq(1024, 0.5)  # per cell
    taps = np.fft.irfft((1 - cycles) * np.exp(2 * (np.pi * CORE_CELLS * cycles) ** 2))
    return np.asarray(np.roll(taps, SIDE_LOBE_BINS)[: 2 * SIDE_LOBE_BINS + 1])


@inlined
def new_work(basis: Floats, bins: int) -> Work:
    curve, far, across = np.zeros((3, bins)), np.zeros((6, bins + 1)), np.zeros((4, bins))
    return Work(basis, curve, far, across, np.zeros(bins + 2 * SIDE_LOBE_BINS))


@inlined
def evaluate(epoch: float, surface: SurfaceTerms, geometry: BeamGeometry, is_cut: bool, work: Work) -> None:
    """Fill `work.curve`, at any scale. If the stack `is_cut`, each beam ends where it left the range window."""
    bins = work.curve.shape[1]
    work.curve[:] = 0.0
    work.far[:] = 0.0
    _across_track(epoch, surface, geometry, work)
    for beam in range(int(max(abs(geometry.first_beam), abs(geometry.last_beam))) + 1):
        end = math.ceil(bins - 1 - 2 * geometry.beam_cells * beam * beam) if is_cut else bins
        _add_beam(beam, epoch, end, surface, geometry, work)
    _add_far_beams(epoch, surface, geometry, work)


@inlined
def add_side_lobes(taps: Floats, work: Work) -> None:
    bins, padded = work.curve.shape[1], work.padded
    for row in range(3):
        values = work.curve[row]
        for i in range(bins):
            padded[i + SIDE_LOBE_BINS] = values[i]
            values[i] *= taps[SIDE_LOBE_BINS]
        for tap in range(SIDE_LOBE_BINS):
            before, after, weight = padded[tap:], padded[2 * SIDE_LOBE_BINS - tap :], taps[tap]
            for i in range(bins):
                values[i] += weight * (before[i] + after[i])


@inlined
def _across_track(epoch: float, surface: SurfaceTerms, geometry: BeamGeometry, work: Work) -> None:
    pattern, tilt = work.across[0], work.across[1]
    glossy = surface.gloss * geometry.cell_angle
    for i in range(len(pattern)):
        lag = 0.5 * (np.int32(i) - epoch)
        cells = max(lag, 0.0)
        sideways = 2 * abs(geometry.roll) * math.sqrt(geometry.decay * cells) + 1e-4
        other_side = exp(-2 * sideways)
        tanh_ratio = (1 - other_side) / ((1 + other_side) * sideways)
        tilt[i] = geometry.decay * (1 - 2 * geometry.roll * geometry.roll * tanh_ratio) + glossy
        ahead = 0.0 if surface.is_level_ahead else tilt[i] * (cells - lag)
        pattern[i] = exp(sideways + ahead - (geometry.decay + glossy) * cells) * (1 + other_side)


@inlined
def _add_beam(beam: int, epoch: float, end: int, surface: SurfaceTerms, geometry: BeamGeometry, work: Work) -> None:
    """Beams l and −l together, since they differ only in their weight."""
    place, beam_cells = beam * surface.widening, geometry.beam_cells * surface.widening**2
    incidence = place * place * geometry.beam_cells * geometry.cell_angle
    weight = 0.0
    for side in (1, -1):
        if geometry.first_beam <= side * beam <= geometry.last_beam and (beam > 0 or side > 0):
            weight += exp(-((side * place * geometry.beam_step - geometry.pitch) ** 2) - surface.gloss * incidence)
    d_weight = -surface.d_gloss * incidence * weight
    lever = (2 * beam * beam_cells) ** 2
    variance = surface.pulse + surface.beam * lever + surface.roughness
    d_variance = surface.d_pulse + surface.d_beam * lever + surface.d_roughness
    sigma = math.sqrt(variance)
    start = max(math.ceil(epoch + 2 * _FIRST_Z * sigma), 0)
    stop = max(min(math.ceil(epoch + 2 * _LAST_Z * sigma), end), 0)

    g, shift = 1 / sigma, abs(surface.roughness)
    d_shift = surface.d_roughness if surface.roughness >= 0 else -surface.d_roughness
    scale, d_scale = weight * math.sqrt(g), d_weight * math.sqrt(g)
    value, by_epoch, by_shape, tilt = work.curve[VALUE], work.curve[BY_EPOCH], work.curve[BY_SHAPE], work.across[1]
    # The look-ups have a loop of their own, so that the next one can use vector instructions.
    values, slopes = work.across[2], work.across[3]
    for index in range(start, stop):
        i = np.uint64(index)
        values[i], slopes[i] = _basis_at(0.5 * g * (index - epoch), work.basis)
    for index in range(start, stop):
        i = np.uint64(index)
        z, f0, f1 = 0.5 * g * (np.int32(index) - epoch), values[i], slopes[i]
        f2 = -z * f1 - 0.5 * f0
        f3 = -z * f2 - 1.5 * f1
        moved = g * tilt[i]
        shape = f0 - shift * moved * f1
        value[i] += scale * shape
        by_epoch[i] += scale * g * (f1 - shift * moved * f2)
        blurring = 0.5 * d_variance * g * g * (f2 - shift * moved * f3)
        by_shape[i] += scale * (blurring - d_shift * moved * f1) + d_scale * shape
    if stop < end:
        d_first = weight * d_variance + d_weight * variance
        d_second = (d_first + weight * d_variance) * variance
        for row, term in enumerate((weight, weight * variance, weight * variance**2, d_weight, d_first, d_second)):
            work.far[row, stop] += term
            work.far[row, end] -= term


@inlined
def _basis_at(z: float, basis: Floats) -> tuple[float, float]:
    """f0 and f0', by Taylor's series about the nearest node."""
    node = np.uint64(np.int64((z - _FIRST_Z) * _NODES_PER_Z + 0.5))
    at = _FIRST_Z + np.int64(node) / _NODES_PER_Z
    f0, f1, step = basis[node + node], basis[node + node + np.uint64(1)], z - at
    rise = step * (-at * f1 - 0.5 * f0)
    return f0 + step * (f1 + 0.5 * rise), f1 + rise


@inlined
def _add_far_beams(epoch: float, surface: SurfaceTerms, geometry: BeamGeometry, work: Work) -> None:
    """Then apply the pattern across the track, and turn the slope in κ into one in the epoch."""
    far, curve, (a, b, c) = work.far, work.curve, _SERIES
    s0 = s1 = s2 = d0 = d1 = d2 = 0.0
    for i in range(curve.shape[1]):
        s0, s1, s2 = s0 + far[0, i], s1 + far[1, i], s2 + far[2, i]
        d0, d1, d2 = d0 + far[3, i], d1 + far[4, i], d2 + far[5, i]
        far[0, i], far[1, i], far[2, i], far[3, i], far[4, i], far[5, i] = s0, s1, s2, d0, d1, d2
    shift = abs(surface.roughness)
    d_shift = surface.d_roughness if surface.roughness >= 0 else -surface.d_roughness
    for i in range(curve.shape[1]):
        cells, pattern, tilt = 0.5 * (np.int32(i) - epoch), work.across[0, i], work.across[1, i]
        inverse = 1 / max(cells, 0.5)
        root, square = math.sqrt(inverse), inverse * inverse
        t0, t1, t2 = a * root * far[0, i], b * root * square * far[1, i], c * root * square * square * far[2, i]
        u0, u1, u2 = a * root * far[3, i], b * root * square * far[4, i], c * root * square * square * far[5, i]
        slope = -inverse * (0.5 * t0 + 2.5 * t1 + 4.5 * t2)
        bend = square * (0.75 * t0 + 8.75 * t1 + 24.75 * t2)
        d_slope = -inverse * (0.5 * u0 + 2.5 * u1 + 4.5 * u2)
        value = curve[VALUE, i] + t0 + t1 + t2 - shift * tilt * slope
        by_cells = (
            curve[BY_EPOCH, i]
            + slope
            - shift * tilt * bend
            - (0.0 if cells <= 0 and surface.is_level_ahead else tilt * value)
        )
        by_shape = curve[BY_SHAPE, i] + u0 + u1 + u2 - tilt * (shift * d_slope + d_shift * slope)
        curve[VALUE, i] = pattern * value
        curve[BY_EPOCH, i] = -0.5 * pattern * by_cells
        curve[BY_SHAPE, i] = pattern * (by_shape - surface.d_gloss * geometry.cell_angle * max(cells, 0.0) * value)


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
    geometry: BeamGeometry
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
        geometry = BeamGeometry(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7])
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
def _guessed_ln_gloss(total: float, geometry: BeamGeometry) -> float:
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
def _surface(shape: float, held: float, is_bright: bool, method: Method, bright: Bright) -> SurfaceTerms:
    """A Gaussian response follows the waves, unless it is `held` at a roughness that is not NaN."""
    if is_bright:
        gloss = math.exp(shape)
        return SurfaceTerms(0.0, 0.0, bright.pulse, 0.0, bright.pulse, 0.0, gloss, gloss, bright.widening, True)
    if len(method.taps):
        return SurfaceTerms(shape, 1.0, CORE_CELLS**2, 0.0, method.beam, 0.0, 0.0, 0.0, 1.0, False)
    at, knots, pulse, slope = shape if math.isnan(held) else held, method.roughnesses, method.pulses[0], 0.0
    for i in range(1, len(knots)):
        if at > knots[i - 1]:
            rate = (method.pulses[i] - method.pulses[i - 1]) / (knots[i] - knots[i - 1])
            pulse += rate * (min(at, knots[i]) - knots[i - 1])
            slope = rate if at < knots[i] and math.isnan(held) else 0.0
    return SurfaceTerms(shape, 1.0, pulse, slope, pulse, slope, 0.0, 0.0, 1.0, True)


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
