"""Waveform parameters, the screening that uses them, and the backscatter coefficient σ0.

The offset centre of gravity (OCOG) is that of Wingham et al. (1986). Peakiness is as ESA defines it, and the
leading-edge quality as AWI does. σ0 follows from the radar equation, in dB. For σ0, a SAR or SARin waveform is first
convolved into the pulse-limited shape that it would have in LRM.
"""

import math
from functools import cache
from typing import Annotated, NamedTuple

import numpy as np

from ipf2.core.constants import SPEED_OF_LIGHT, WGS84_RADIUS
from ipf2.core.echoes import Power, extract_bins
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D, Ints
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import first_reaching, peak_of, sum_of, threshold_crossing
from ipf2.settings.config import InstrumentConfig, LrmConfig, ScreeningConfig

_LEAST_PEAK = 0.25  # the least fraction of the maximum that counts as a first peak
_FIRST_BIN = 10  # an earlier peak has no leading edge to measure
_ONE_SIGMA_BELOW = 0.158655  # the fraction of its rise that an error function has reached at −σ
_FOOT = 0.25  # the fraction of the power at which `rise_length` puts the foot of the leading edge
# ESA's convolution kernel from lag −3 to 5, as fitted to its products. From lag 6 on it is `_ESA_TAIL`/√lag.
_ESA_TAPS = (-0.0153, 0.0566, -0.1561, 1.4042, 1.2211, 0.6281, 0.6072, 0.4913, 0.4475)
_ESA_TAIL, _ESA_LEAD = 1.0007, 3
_LANES = 16  # waveforms that are convolved side by side
_Numbers = tuple[float, ...]
_Terms = Annotated[_Numbers, 8]
_Taps = Annotated[_Numbers, 1] | Annotated[_Numbers, 9]
_PULSE_WIDTH_S = 2.819e-9  # of the point target response, at half power
_BURST_S = 3.52e-3
_AWI_GAIN_DB = 42.8  # AWI's σ0 thresholds assume this gain, whatever the instrument's


class Shape(NamedTuple):
    """The statistics of each waveform. Powers are in counts, and positions in bins from 0."""

    peak: Floats
    peak_bin: Floats
    total: Floats
    variation: Floats  # standard deviation over mean
    noise: Floats
    mean_above_noise: Floats  # of the bins that exceed the noise
    early_ratio: Floats  # mean of the early bins over that of the rest
    half_power_bin: Floats
    first_power_bin: Floats
    last_power_bin: Floats
    ocog_amplitude: Floats
    ocog_width: Floats
    ocog_centre: Floats

    def peakiness(self, scale: float) -> Floats:
        """Return ESA's peakiness for LRM and SARin: the peak over the total power, times the mode's `scale`."""
        return np.asarray(scale * self.peak / self.total)

    @property
    def sea_ice_peakiness(self) -> Floats:
        """ESA's peakiness for SAR: the peak over the mean of the bins above the noise."""
        return np.asarray(self.peak / self.mean_above_noise)


class Ocog(NamedTuple):
    """The OCOG of a convolved waveform: its amplitude in counts, its width in bins, and its centre in bins from 0."""

    amplitude: Floats
    width: Floats
    centre: Floats


class _Kernel(NamedTuple):
    """A convolution kernel: taps, of which the first `lead` look ahead, then a tail of decaying exponentials."""

    taps: _Numbers
    lead: int
    decays: _Numbers
    weights: _Numbers


def measure_shape(power: Power, noise_bins: tuple[int, int], early_bins: int = 1, wrapped_bins: int = 0) -> Shape:
    """Return each waveform's statistics; all NaN if it has no power. The OCOG omits the first `wrapped_bins`."""
    results = np.full((len(power), len(Shape._fields)), np.nan)
    over_records(_measure, (power, results), noise_bins, early_bins, wrapped_bins)
    return Shape(*np.ascontiguousarray(results.T))


def around_peak(power: Power, shape: Shape, before: int, bins: int) -> Power:
    """Cut `bins` bins from each waveform, starting `before` its peak, or as near to that as the window allows."""
    return extract_bins(power, np.nan_to_num(shape.peak_bin).astype(np.int64) - before, bins)[0]


def screen(shape: Shape, config: ScreeningConfig) -> Ints:
    """Return the `Retracking` flags of empty or flat waveforms, which no retracker can use."""
    is_empty, is_flat = np.isnan(shape.peak), shape.variation < config.min_variation
    return flag_if(is_empty, Retracking.LOW_POWER) | flag_if(is_flat, Retracking.LOW_VARIANCE)


def screen_for_ocean(shape: Shape, config: LrmConfig) -> Ints:
    """Return the flags of ESA's further tests, which fail only the ocean retracker."""
    too_flat = flag_if(shape.peakiness(config.peakiness_scale) < config.min_peakiness, Retracking.LOW_PEAKINESS)
    return too_flat | flag_if(shape.early_ratio > config.max_early_power, Retracking.BAD_LEADING_EDGE)


def outside_window(position: Floats, shape: Shape, bins: int, config: ScreeningConfig) -> Ints:
    """Flag the waveforms whose surface lies at or beyond an end of the range window, whatever was retracked."""
    before = (shape.peak_bin == 0) & ~(shape.peak < config.max_first_bin_power * shape.ocog_amplitude)
    beyond = (shape.peak_bin == bins - 1) & (position > bins - 1 - config.end_margin_bins)
    return flag_if(before | beyond | (position < 0) | (position > bins - 1), Retracking.OUT_OF_RANGE)


def edge_quality(power: Power, bins_before: int) -> Floats:
    """Return the power `bins_before` the first peak plus every rise from there, over that peak.

    It is 1 for a clean leading edge, and more if an off-nadir lead or a ridge puts a bump ahead of the peak.
    """
    quality = np.full(len(power), np.nan)
    over_records(_quality, (power, quality), bins_before)
    return quality


def edge_width(power: Power, position: Floats, noise: Floats, amplitude: Floats) -> Floats:
    """Return the leading-edge σ in bins, without a fit: half the distance from 16 % to 84 % of its rise above noise."""
    margin, width = _ONE_SIGMA_BELOW * (amplitude - noise), np.full(len(power), np.nan)
    over_records(_width, (power, np.array(position), noise + margin, amplitude - margin, width))
    return width


def rise_length(power: Power, position: Floats) -> Floats:
    """Return how many bins before `position` the power, as a mean of three bins, is a quarter of that at `position`."""
    length = np.full(len(power), np.nan)
    over_records(_rise, (power, np.array(position), length))
    return length


def pulse_limited(power: Power) -> Ocog:
    """Return the OCOG of each waveform convolved with √(i+1) − √i, to 1 %."""
    return _ocog(power, _smooth_kernel(power.shape[1]))


def pulse_limited_as_esa(power: Power) -> Ocog:
    """Return the OCOG of each waveform convolved with ESA's kernel, to a part in 10⁴."""
    return _ocog(power, _esa_kernel(power.shape[1]))


def decibels(ratio: Floats) -> Floats:
    """Return a ratio in dB; NaN unless it is positive and finite."""
    return np.asarray(10 * np.log10(np.where((ratio > 0) & (ratio < np.inf), ratio, np.nan)))


def pulse_limited_sigma0(returned: Floats, range_m: Floats, instrument: InstrumentConfig) -> Floats:
    """Return σ0 = (P/Ptx) (4πR)³ (1 + R/Re) / (π c τ λ² G²) for LRM, where `returned` is P/Ptx."""
    footprint = math.pi * SPEED_OF_LIGHT * instrument.pulse_length_s * instrument.wavelength_m**2
    spreading = (4 * math.pi * range_m) ** 3 * (1 + range_m / WGS84_RADIUS)
    return decibels(returned * spreading / footprint) - 2 * instrument.gain_db


def beam_limited_sigma0(returned: Floats, range_m: Floats, constant_db: float) -> Floats:
    """Return σ0 = (P/Ptx) R³ times a constant, where P is the amplitude of the waveform in pulse-limited shape."""
    return decibels(returned * range_m**3) + constant_db


def peak_sigma0(returned: Floats, range_m: Floats, speed: Floats, wavelength_m: float) -> Floats:
    """Return AWI's σ0 = (P/Ptx) (4π)³ R⁴ / (λ² G² A), for the peak power P and the area A of one Doppler cell."""
    across = 2 * np.sqrt(SPEED_OF_LIGHT * range_m * _PULSE_WIDTH_S / (1 + range_m / WGS84_RADIUS))
    along = wavelength_m * range_m / (2 * speed * _BURST_S)
    return decibels(returned * (4 * math.pi) ** 3 * range_m**4 / (wavelength_m**2 * across * along)) - 2 * _AWI_GAIN_DB


@inlined
def ocog_moments(waveform: Power) -> tuple[float, float, float]:
    """Return the OCOG amplitude √(Σp⁴/Σp²), width (Σp²)²/Σp⁴ and centre Σi·p²/Σp²."""
    second = fourth = moment = 0.0
    for i in range(len(waveform)):
        square = np.float64(waveform[i]) ** 2
        second += square
        fourth += square * square
        moment += np.int32(i) * square
    return math.sqrt(fourth / second), second * second / fourth, moment / second


@kernel
def _measure(power: Power, results: Floats2D, noise_bins: tuple[int, int], early: int, wrapped: int) -> None:
    bins = power.shape[1]
    for row in range(len(power)):
        waveform, out = power[row], results[row]
        peak, quiet = peak_of(waveform), waveform[noise_bins[0] : noise_bins[1] + 1]
        noise = sum_of(quiet) / len(quiet)
        total = squares = above = count = 0.0
        for i in range(bins):
            value = np.float64(waveform[i])
            is_above = np.float64(value > noise)
            total += value
            squares += value * value
            above += value * is_above
            count += is_above
        if not (peak > 0 and 0 < total < np.inf):
            continue
        ahead, last = sum_of(waveform[:early]), bins - 1
        while last and not waveform[last] > 0:
            last -= 1
        out[0], out[1], out[2] = peak, first_reaching(waveform, peak, 0), total
        out[3], out[4], out[5] = math.sqrt(max(squares * bins / total**2 - 1, 0.0)), noise, above / count
        out[6], out[7] = ahead / early / ((total - ahead) / (bins - early)), threshold_crossing(waveform, peak / 2, 0)
        out[8], out[9] = first_reaching(waveform, 1e-30, 0), last
        out[10], out[11], centre = ocog_moments(waveform[wrapped:])
        out[12] = centre + wrapped


@kernel
def _quality(power: Power, quality: Floats, bins_before: int) -> None:
    for row in range(len(power)):
        waveform = power[row]
        highest = peak_of(waveform)
        peak = first_reaching(waveform, highest, 0)
        if not (highest > 0 and _FIRST_BIN <= peak < len(waveform)):
            continue
        for i in range(_FIRST_BIN, peak):
            has_risen = i == _FIRST_BIN or waveform[i] > waveform[i - 1]
            if has_risen and waveform[i] > waveform[i + 1] and waveform[i] >= _LEAST_PEAK * highest:
                peak = i
                break
        start = max(peak - bins_before, 1)
        total = np.float64(waveform[start])
        for i in range(start, peak + 1):
            total += max(np.float64(waveform[i]) - np.float64(waveform[i - 1]), 0.0)
        quality[row] = total / waveform[peak]


@kernel
def _width(power: Power, position: Floats, low: Floats, high: Floats, width: Floats) -> None:
    for row in range(len(power)):
        waveform = power[row]
        if not (0 <= position[row] < len(waveform) and low[row] < high[row]):
            continue
        start = int(position[row])
        while start > 0 and waveform[start] > low[row]:
            start -= 1
        foot = np.nan
        for i in range(start + 1, len(waveform)):
            before, here = np.float64(waveform[i - 1]), np.float64(waveform[i])
            if before <= low[row] < here:
                foot = i - (here - low[row]) / (here - before)
            if before <= high[row] < here:
                width[row] = (i - (here - high[row]) / (here - before) - foot) / 2
                break


@kernel
def _rise(power: Power, position: Floats, length: Floats) -> None:
    for row in range(len(power)):
        waveform = power[row]
        if not 1 <= position[row] < len(waveform) - 1:
            continue
        point = foot = int(position[row])
        later = here = np.float64(waveform[point - 1 : point + 2].sum())
        level = _FOOT * here
        while foot > 1 and here > level:
            foot -= 1
            later, here = here, np.float64(waveform[foot - 1 : foot + 2].sum())
        length[row] = point - foot - ((level - here) / (later - here) if here < level else 0.0)


def _ocog(power: Power, shape: _Kernel) -> Ocog:
    results = np.empty((len(power), 3))
    over_records(_convolve, (power, results), *shape)
    return Ocog(*np.ascontiguousarray(results.T))


@cache
def _smooth_kernel(bins: int) -> _Kernel:
    no_taps = (0.0,)  # numba cannot loop over an empty tuple
    return _Kernel(no_taps, len(no_taps), *_exponentials(np.diff(np.sqrt(np.arange(bins + 1))), 0.15 / bins, 3.0))


@cache
def _esa_kernel(bins: int) -> _Kernel:
    first = len(_ESA_TAPS) - _ESA_LEAD
    tail = _ESA_TAIL / np.sqrt(np.arange(first, first + bins))
    return _Kernel(_ESA_TAPS, _ESA_LEAD, *_exponentials(tail, 0.25 / bins, 0.55))


def _exponentials(tail: Floats, slowest: float, fastest: float) -> tuple[_Numbers, _Numbers]:
    """Return the decays and weights of eight exponentials that fit `tail` with the least relative error."""
    decays = np.exp(-np.geomspace(slowest, fastest, 8))
    terms = decays ** np.arange(len(tail))[:, None] / tail[:, None]
    weights = np.linalg.lstsq(terms, np.ones(len(tail)))[0].round(10)  # the same on any machine
    return tuple(decays.tolist()), tuple(weights.tolist())


@kernel
def _convolve(power: Power, results: Floats2D, taps: _Taps, lead: int, decays: _Terms, weights: _Terms) -> None:
    """Convolve and take the OCOG. Each exponential is a running sum, so the loop is vectorised across waveforms.

    The arrays are flat, with the lanes innermost, because the compiler vectorises no other layout.
    """
    bins, behind = power.shape[1], len(taps) - lead
    padded, tapped = np.zeros((behind + bins + lead) * _LANES, np.float32), np.empty(bins * _LANES)
    for first in range(0, len(power), _LANES):
        count = min(_LANES, len(power) - first)
        for lane in range(count):
            waveform = power[first + lane]
            for i in range(bins):
                padded[np.uint64((behind + i) * _LANES + lane)] = waveform[i]

        for place in range(len(tapped)):
            total = 0.0
            for number in range(len(taps)):
                total += taps[number] * padded[np.uint64(place + (len(taps) - number) * _LANES)]
            tapped[place] = total

        sums, moments = np.zeros(len(decays) * _LANES), np.zeros(3 * _LANES)
        for i in range(bins):
            for lane in range(_LANES):
                here = np.uint64(i * _LANES + lane)
                total, left = tapped[here], padded[here]  # the newest bin that has left the taps
                for term in range(len(decays)):
                    index = np.uint64(term * _LANES + lane)
                    sums[index] = sums[index] * decays[term] + left
                    total += weights[term] * sums[index]
                square = total * total
                moments[lane] += square
                moments[_LANES + lane] += square * square
                moments[2 * _LANES + lane] += square * i

        for lane in range(count):
            second, fourth, moment = moments[lane], moments[_LANES + lane], moments[2 * _LANES + lane]
            out = results[first + lane]
            out[0], out[1], out[2] = math.sqrt(fourth / second), second * second / fourth, moment / second
