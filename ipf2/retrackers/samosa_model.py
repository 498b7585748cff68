"""The SAMOSA model of a multi-looked SAR waveform (Ray et al., 2015), its derivatives, and the kernel that fits it.

Ranges are in cells of c/2B, which are two bins. At κ cells after the epoch, Doppler beam l returns

    w_l · Γ(κ) · (h − c T h'),    h(κ) = √g f0(g κ),    f0(z) = ∫₀^∞ exp(−(z − v²)²/2) dv

where w_l and Γ are the antenna pattern along and across the track, and c T is the shift that the pattern causes on a
rough sea. h is κ^−½ blurred by a Gaussian of variance s = 1/g², so ∂h/∂s = h''/2; and f0'' = −z f0' − f0/2. One table
of f0 and f0' therefore gives every derivative. Far behind the leading edge h is a series in s/κ², and the beams add up
as three sums.

The fit is Levenberg-Marquardt in the epoch and one bounded shape parameter; the amplitude is solved for at every step.
The shape is the variance of the surface heights, in which the waveform is nearly linear. In the specular fit of SAMOSA+
(Dinardo et al., 2018) it is the logarithm of `nu`, the inverse mean square slope.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ipf2.core.echoes import Power
from ipf2.core.table import Floats, Floats2D
from ipf2.retrackers.fitting import ZERO_NORMAL, Matrix, Normal, accumulate, quadratic_form, solve
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.vector_math import exp, peak_of, threshold_crossing

SIDE_LOBE_BINS = 24  # either side; those further out hold under 1 % of the pulse, and pass for noise
CORE_CELLS = 0.4  # the Gaussian that `side_lobes` turns into a sinc²
VALUE, BY_EPOCH, BY_SHAPE = range(3)  # the rows of a curve

_FIRST_Z, _LAST_Z, _NODES_PER_Z = -4.0, 6.0, 64  # f0 is 1e-4 at the first, and the series is as good at the last
_SERIES = tuple(math.sqrt(math.pi / 2) * term for term in (1, 3 / 8, 105 / 128))


class BeamGeometry(NamedTuple):
    """The geometry of one waveform. An antenna pattern is exp(−x²) at a ground distance x in its own unit."""

    first_beam: float
    last_beam: float
    beam_cells: float  # Lx²/Ly²: beam l lies l² times this further away than nadir
    beam_step: float  # from one beam to the next, in the unit of the pattern along the track
    pitch: float  # in that unit
    decay: float  # of the pattern across the track, per cell
    roll: float  # in the unit of that pattern
    cell_angle: float  # Ly²/H²: the square of the incidence one cell after the epoch


class SurfaceTerms(NamedTuple):
    """The terms that shape the waveform. Each `d_` is a derivative with respect to the fitted shape parameter."""

    roughness: float  # the variance of the heights, in cells²
    d_roughness: float
    pulse: float  # the variance of the point target response in range, in cells²
    d_pulse: float
    beam: float  # and along the track, in beams²
    d_beam: float
    nu: float  # the inverse of the mean square slope
    d_nu: float
    widening: float  # of the distance between the beams
    is_level_ahead: bool  # Γ is 1 ahead of the epoch, as published; in truth it goes on rising


class Workspace(NamedTuple):
    """The look-up table, and scratch arrays for one evaluation of the model."""

    basis: Floats
    curve: Floats  # VALUE, BY_EPOCH and BY_SHAPE, for each bin
    far: Floats  # six sums over the beams that are far behind their edge, for each bin
    across: Floats  # Γ and T, and one beam's f0 and f0', for each bin
    padded: Floats


@cache
def basis_table() -> Floats:
    """Tabulate f0 and f0' at even steps of z. The trapezoid rule is exact for so smooth and even an integrand."""
    z = _FIRST_Z + np.arange(round((_LAST_Z - _FIRST_Z) * _NODES_PER_Z) + 2) / _NODES_PER_Z
    step = 0.05
    lag = z[:, None] - ((np.arange(80) + 0.5) * step) ** 2
    bell = step * np.exp(-(lag**2) / 2)
    return np.column_stack([bell.sum(axis=1), -(lag * bell).sum(axis=1)]).ravel()


@cache
def side_lobes() -> Floats:
    """Return the filter that turns a Gaussian pulse of `CORE_CELLS` into a sinc², whose spectrum is a triangle."""
    cycles = np.fft.rfftfreq(1024, 0.5)  # per cell
    taps = np.fft.irfft((1 - cycles) * np.exp(2 * (np.pi * CORE_CELLS * cycles) ** 2))
    return np.asarray(np.roll(taps, SIDE_LOBE_BINS)[: 2 * SIDE_LOBE_BINS + 1])


@inlined
def new_workspace(basis: Floats, bins: int) -> Workspace:
    curve, far, across = np.zeros((3, bins)), np.zeros((6, bins + 1)), np.zeros((4, bins))
    return Workspace(basis, curve, far, across, np.zeros(bins + 2 * SIDE_LOBE_BINS))


@inlined
def evaluate(epoch: float, surface: SurfaceTerms, geometry: BeamGeometry, is_cut: bool, work: Workspace) -> None:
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
def add_side_lobes(taps: Floats, work: Workspace) -> None:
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
def _across_track(epoch: float, surface: SurfaceTerms, geometry: BeamGeometry, work: Workspace) -> None:
    pattern, tilt = work.across[0], work.across[1]
    nu_decay = surface.nu * geometry.cell_angle
    for i in range(len(pattern)):
        lag = 0.5 * (np.int32(i) - epoch)
        cells = max(lag, 0.0)
        sideways = 2 * abs(geometry.roll) * math.sqrt(geometry.decay * cells) + 1e-4
        other_side = exp(-2 * sideways)
        tanh_ratio = (1 - other_side) / ((1 + other_side) * sideways)
        tilt[i] = geometry.decay * (1 - 2 * geometry.roll * geometry.roll * tanh_ratio) + nu_decay
        ahead = 0.0 if surface.is_level_ahead else tilt[i] * (cells - lag)
        pattern[i] = exp(sideways + ahead - (geometry.decay + nu_decay) * cells) * (1 + other_side)


@inlined
def _add_beam(
    beam: int, epoch: float, end: int, surface: SurfaceTerms, geometry: BeamGeometry, work: Workspace
) -> None:
    """Add beams l and −l together, since they differ only in their weight."""
    place, beam_cells = beam * surface.widening, geometry.beam_cells * surface.widening**2
    incidence = place * place * geometry.beam_cells * geometry.cell_angle
    weight = 0.0
    for side in (1, -1):
        if geometry.first_beam <= side * beam <= geometry.last_beam and (beam > 0 or side > 0):
            weight += exp(-((side * place * geometry.beam_step - geometry.pitch) ** 2) - surface.nu * incidence)
    d_weight = -surface.d_nu * incidence * weight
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
    """Return f0 and f0', by a Taylor series about the nearest node."""
    node = np.uint64(np.int64((z - _FIRST_Z) * _NODES_PER_Z + 0.5))
    at = _FIRST_Z + np.int64(node) / _NODES_PER_Z
    f0, f1, step = basis[node + node], basis[node + node + np.uint64(1)], z - at
    rise = step * (-at * f1 - 0.5 * f0)
    return f0 + step * (f1 + 0.5 * rise), f1 + rise


@inlined
def _add_far_beams(epoch: float, surface: SurfaceTerms, geometry: BeamGeometry, work: Workspace) -> None:
    """Add the series for the far beams, apply the across-track pattern, and convert ∂/∂κ to ∂/∂epoch."""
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
        curvature = square * (0.75 * t0 + 8.75 * t1 + 24.75 * t2)
        d_slope = -inverse * (0.5 * u0 + 2.5 * u1 + 4.5 * u2)
        value = curve[VALUE, i] + t0 + t1 + t2 - shift * tilt * slope
        by_cells = (
            curve[BY_EPOCH, i]
            + slope
            - shift * tilt * curvature
            - (0.0 if cells <= 0 and surface.is_level_ahead else tilt * value)
        )
        by_shape = curve[BY_SHAPE, i] + u0 + u1 + u2 - tilt * (shift * d_slope + d_shift * slope)
        curve[VALUE, i] = pattern * value
        curve[BY_EPOCH, i] = -0.5 * pattern * by_cells
        curve[BY_SHAPE, i] = pattern * (by_shape - surface.d_nu * geometry.cell_angle * max(cells, 0.0) * value)


# The fit

EPOCH, ROUGHNESS, AMPLITUDE, MISFIT, VARIANCE = range(5)  # the columns of a result
_MAX_STEPS = 60
_SMALL_STEP_BINS, _SMALL_SHAPE_STEP = 0.008, 0.008  # the first is 2 mm; the step after it would be a tenth of that
_COARSE_STEP_FACTOR = 16.0  # a step within this factor of those is small enough to fix the width of the response
_LONGEST_STEP_BINS = 8.0
_LN_NU_BOUNDS = (math.log(1e2), math.log(1e9))
_FIRST_LN_NU = math.log(1e5)
_CUT_END = 0.01  # of the peak; an uncut ocean waveform ends at 2 to 4 %
_SPECKLE_BINS = 2.0  # bins are half a cell apart, so two of them share one draw of the speckle


class OceanOptions(NamedTuple):
    """The settings of the ocean fit, in the model's units."""

    roughnesses: Floats  # the knots of the Gaussian response's width
    pulses: Floats  # its variance at each knot
    taps: Floats  # of the side lobes; none for a Gaussian response
    beam: float  # the variance of a Doppler beam, where there are side lobes
    bounds: tuple[float, float]  # of the roughness
    noise_ranks: tuple[int, int]
    weight_floor: float  # 0 for no weights
    bias: float  # the sea-state bias, as a fraction of SWH


class SpecularOptions(NamedTuple):
    """The settings of the specular fit, SAMOSA+."""

    enabled: bool
    entropy_peakiness: tuple[float, float]
    max_peakiness: float
    min_entropy_per_misfit: float
    max_misfit_ratio: float
    pulse: float
    widening: float
    specular_slope: float


class _SamosaInput(NamedTuple):
    signal: Floats  # the waveform minus its noise, over the peak
    noise: float
    geometry: BeamGeometry
    is_cut: bool


class _SamosaFit(NamedTuple):
    epoch: float
    shape: float
    amplitude: float  # of the curve as it was evaluated
    misfit: float
    matrix: Matrix


@kernel
def fit_waveforms(
    power: Power,
    geometries: Floats2D,
    fits: Floats2D,
    basis: Floats,
    ocean: OceanOptions,
    specular: SpecularOptions,
    free_swh: bool,
) -> None:
    """Fit each waveform from a first guess or, if the SWH is fixed, from the result already in `fits`."""
    bins = power.shape[1]
    work, signal, lowest = new_workspace(basis, bins), np.zeros(bins), np.zeros(ocean.noise_ranks[1])
    for row in range(len(power)):
        waveform, v, result = power[row], geometries[row], fits[row]
        peak = peak_of(waveform)
        epoch, shape = _first_guess(waveform, peak) if free_swh else (result[EPOCH], result[ROUGHNESS])
        result[:] = np.nan
        if not math.isfinite(epoch + shape + v.sum()):
            continue
        noise = _noise(waveform, ocean.noise_ranks[0], lowest) / peak
        for i in range(bins):
            signal[i] = waveform[i] / peak - noise
        geometry = BeamGeometry(v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7])
        data = _SamosaInput(signal, noise, geometry, signal[-1] + signal[-2] < 2 * _CUT_END)
        may_refit, total = specular.enabled and free_swh, waveform.sum() / peak
        # A peaky waveform gets the specular fit first, and may need no other.
        is_specular = may_refit and specular.specular_slope > 0 and 1 / total > specular.max_peakiness
        ln_nu = _guess_ln_nu(total, geometry) if is_specular else _FIRST_LN_NU
        for _ in range(2):
            fit = _minimise(epoch, ln_nu if is_specular else shape, free_swh, is_specular, data, ocean, specular, work)
            as_specular, as_ocean = (fit.misfit, result[MISFIT]) if is_specular else (result[MISFIT], fit.misfit)
            specular_wins = as_specular < specular.max_misfit_ratio**2 * as_ocean
            if fit.misfit < np.inf and (math.isnan(result[MISFIT]) or specular_wins == is_specular):
                result[EPOCH], result[ROUGHNESS] = fit.epoch, np.nan if is_specular else fit.shape
                result[AMPLITUDE], result[MISFIT] = peak * fit.amplitude * work.curve[VALUE].max(), fit.misfit
                result[VARIANCE] = _variance(fit, free_swh, is_specular, data, ocean, work)
            if is_specular and math.exp(-fit.shape) < specular.specular_slope:
                break
            if not (is_specular or (may_refit and _is_unlike_ocean(data, fit.misfit, specular))):
                break
            is_specular = not is_specular


@inlined
def _guess_ln_nu(total: float, geometry: BeamGeometry) -> float:
    """Guess ln `nu` from `total`, Σp / peak, which is about 3/√k for a waveform that decays by k per cell."""
    return math.log((3 / total) ** 2 / geometry.cell_angle)


@inlined
def _first_guess(waveform: Power, peak: float) -> tuple[float, float]:
    """Guess the epoch, at 80 % of the peak, and the roughness, which grows with the rise time from 40 %."""
    epoch = threshold_crossing(waveform, 0.8 * peak, 0)
    rise = epoch - threshold_crossing(waveform, 0.4 * peak, 0)
    return epoch, min(max(0.2 * rise * rise - 0.8, 0.1), 20.0) if rise > 0 else 1.0


@inlined
def _noise(waveform: Power, first_rank: int, lowest: Floats) -> float:
    """Return the median of the lowest bins in the window's first half, from `first_rank` on, ignoring empty bins."""
    lowest[:] = np.inf
    for i in range(len(waveform) // 2):
        place = len(lowest) - 1
        if waveform[i] < lowest[place]:
            while place > 0 and lowest[place - 1] > waveform[i]:
                lowest[place] = lowest[place - 1]
                place -= 1
            lowest[place] = waveform[i]
    first, last = first_rank - 1, min(len(lowest), len(waveform) // 2) - 1
    while first <= last and lowest[first] <= 0:
        first += 1
    return float(lowest[(first + last) // 2] + lowest[(first + last + 1) // 2]) / 2 if first <= last else 0.0


@inlined
def _is_unlike_ocean(data: _SamosaInput, misfit: float, specular: SpecularOptions) -> bool:
    entropy = total = 0.0
    for value in data.signal:
        normalised = value + data.noise
        total += normalised
        entropy -= 2 * normalised * normalised * math.log2(normalised) if normalised > 0 else 0.0
    low, high = specular.entropy_peakiness
    fits_well = entropy >= specular.min_entropy_per_misfit * 100 * math.sqrt(misfit)
    return not (low <= entropy / total <= high and 1 / total <= specular.max_peakiness and fits_well)


@inlined
def _surface(
    shape: float, held: float, is_specular: bool, ocean: OceanOptions, specular: SpecularOptions
) -> SurfaceTerms:
    """Return the model's terms. A Gaussian response widens with the roughness, or is fixed at `held` if not NaN."""
    if is_specular:
        nu = math.exp(shape)
        return SurfaceTerms(0.0, 0.0, specular.pulse, 0.0, specular.pulse, 0.0, nu, nu, specular.widening, True)
    if len(ocean.taps):
        return SurfaceTerms(shape, 1.0, CORE_CELLS**2, 0.0, ocean.beam, 0.0, 0.0, 0.0, 1.0, False)
    at, knots, pulse, slope = shape if math.isnan(held) else held, ocean.roughnesses, ocean.pulses[0], 0.0
    for i in range(1, len(knots)):
        if at > knots[i - 1]:
            rate = (ocean.pulses[i] - ocean.pulses[i - 1]) / (knots[i] - knots[i - 1])
            pulse += rate * (min(at, knots[i]) - knots[i - 1])
            slope = rate if at < knots[i] and math.isnan(held) else 0.0
    return SurfaceTerms(shape, 1.0, pulse, slope, pulse, slope, 0.0, 0.0, 1.0, True)


@inlined
def _minimise(
    epoch: float,
    shape: float,
    free_shape: bool,
    is_specular: bool,
    data: _SamosaInput,
    ocean: OceanOptions,
    specular: SpecularOptions,
    work: Workspace,
) -> _SamosaFit:
    """Run Levenberg-Marquardt. The misfit is infinite if it does not converge."""
    low, high = _LN_NU_BOUNDS if is_specular else ocean.bounds
    floor, has_lobes = (0.0, False) if is_specular else (ocean.weight_floor, len(ocean.taps) > 0)
    # A beam's mean range lies behind that of its middle, which the published model leaves out.
    delay = 2 * ocean.beam * data.geometry.beam_cells if has_lobes else 0.0
    best, best_cost, gradient = _SamosaFit(epoch, shape, 0.0, np.inf, ZERO_NORMAL[1]), np.inf, ZERO_NORMAL[0]
    shape, held, damping, predicted = min(max(shape, low), high), np.nan, 0.0, 0.0
    for _ in range(_MAX_STEPS):
        surface = _surface(shape, held, is_specular, ocean, specular)
        evaluate(epoch + delay, surface, data.geometry, data.is_cut, work)
        if has_lobes:
            add_side_lobes(ocean.taps, work)
        amplitude = _amplitude(data, floor, work.curve)
        cost, squares, normal = _squares(amplitude, data, floor, work.curve)
        if cost < best_cost and amplitude > 0:
            best = _SamosaFit(epoch, shape, amplitude, squares / len(data.signal), normal[1])
            # A step that gains far less than predicted has overshot, and the next would swing back.
            damping = max(2 * damping, 0.1) if best_cost - cost < 0.3 * predicted else 0.2 * damping
            best_cost, gradient = cost, normal[0]
        elif best_cost == np.inf:
            break
        else:
            damping = max(6 * damping, 0.1)
        step = solve(best.matrix, gradient, (1.0, 1.0 * free_shape, 1.0, 0.0), damping)
        reach = 1.5 if is_specular else 2 + abs(best.shape)
        shape = min(max(best.shape + step[1], low, best.shape - reach), high, best.shape + reach)
        change, m = shape - best.shape, best.matrix
        if change != step[1]:  # the best epoch for the shape that is allowed
            rest = (gradient[0] - m[1] * change, 0.0, gradient[2] - m[4] * change, 0.0)
            step = solve(m, rest, (1.0, 0.0, 1.0, 0.0), damping)
        epoch = best.epoch + min(max(step[0], -_LONGEST_STEP_BINS), _LONGEST_STEP_BINS)
        taken = (epoch - best.epoch, change, step[2], 0.0)
        descent = taken[0] * gradient[0] + change * gradient[1] + step[2] * gradient[2]
        predicted = 2 * descent - quadratic_form(m, taken)
        if not (0 < epoch < len(data.signal) - 1 and math.isfinite(change)):
            break
        size = max(abs(step[0]) / _SMALL_STEP_BINS, abs(change) / (_SMALL_SHAPE_STEP * (2 + abs(shape))))
        if surface.d_pulse == 0 or not free_shape:
            if size < 1:
                return _SamosaFit(epoch, shape, best.amplitude, best.misfit, best.matrix)
        elif size < _COARSE_STEP_FACTOR:
            # As published, the response's width is looked up and not fitted, so the last steps leave it alone.
            held, best_cost, damping = shape, np.inf, 0.0
    return _SamosaFit(np.nan, np.nan, np.nan, np.inf, best.matrix)


@inlined
def _amplitude(data: _SamosaInput, floor: float, curve: Floats) -> float:
    """Solve for the amplitude by least squares: unweighted, then with the weights that this gives."""
    amplitude = 0.0
    for _ in range(3 if floor else 1):
        model_signal = model_model = 0.0
        for i in range(len(data.signal)):
            weighted = curve[VALUE, i] / (amplitude * curve[VALUE, i] + data.noise + (floor or 1.0)) ** 2
            model_signal += weighted * data.signal[i]
            model_model += weighted * curve[VALUE, i]
        amplitude = model_signal / model_model
    return amplitude


@inlined
def _squares(amplitude: float, data: _SamosaInput, floor: float, curve: Floats) -> tuple[float, float, Normal]:
    """Return the cost, the sum of squares and the normal equations. With weights, the cost is the speckle deviance."""
    normal, squares, ratios, product = ZERO_NORMAL, 0.0, 0.0, 1.0
    for i in range(len(data.signal)):
        fitted = amplitude * curve[VALUE, i]
        residual, inverse = data.signal[i] - fitted, 1 / (fitted + data.noise + floor) if floor else 1.0
        jacobian = (amplitude * curve[BY_EPOCH, i], amplitude * curve[BY_SHAPE, i], curve[VALUE, i], 0.0)
        normal = accumulate(normal, jacobian, residual, inverse * inverse)
        squares += residual * residual
        ratios += residual * inverse
        product *= 1 + residual * inverse
    return (2 * (ratios - np.log(product)) if floor else squares), squares, normal


@inlined
def _variance(
    fit: _SamosaFit, free_shape: bool, is_specular: bool, data: _SamosaInput, ocean: OceanOptions, work: Workspace
) -> float:
    """Return the variance of the epoch with its sea-state bias, in bins², for the speckle of one look."""
    speckle, curve, floor = ZERO_NORMAL, work.curve, 0.0 if is_specular else ocean.weight_floor
    for i in range(len(data.signal)):
        fitted = fit.amplitude * curve[VALUE, i] + data.noise
        jacobian = (fit.amplitude * curve[BY_EPOCH, i], fit.amplitude * curve[BY_SHAPE, i], curve[VALUE, i], 0.0)
        speckle = accumulate(speckle, jacobian, 0.0, (fitted / (fitted + floor) ** 2 if floor else fitted) ** 2)
    # SWH is 8 √roughness bins. Its derivative is unbounded on a flat sea, so it is taken at no less than about 1 m.
    by_roughness = 0.0 if is_specular else 4 * ocean.bias / math.sqrt(max(fit.shape, 0.25))
    response = solve(fit.matrix, (1.0, by_roughness, 0.0, 0.0), (1.0, 1.0 * free_shape, 1.0, 0.0), 0.0)
    return _SPECKLE_BINS * quadratic_form(speckle[1], response)
