"""The statistics of an echo, and the screening that rests on them.

How cleanly an echo rises to its first peak. A lead off nadir or a ridge puts a bump ahead of it.

How wide an echo's leading edge is, measured without a fit.

A SAR or SARin echo, convolved into the shape that it would have in LRM.

The backscatter coefficient σ0, in dB.
"""

import math
from functools import cache
from typing import Annotated, NamedTuple

import numpy as np

from ipf2.core.constants import SPEED_OF_LIGHT, WGS84_RADIUS
from ipf2.core.echoes import Power, cut_out
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Floats2D, Ints
from ipf2.runtime.kernels import inlined, kernel
from ipf2.runtime.threads import over_records
from ipf2.runtime.vector_math import crossing, first_reaching, peak_of, sum_of
from ipf2.settings.config import InstrumentConfig, LrmConfig, ScreeningConfig


class Shape(NamedTuple):
    """One value for each echo. Powers are in counts, positions in bins from 0."""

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
        """As ESA defines it for LRM and SARin: the peak over the sum, times a `scale` for each mode."""
        return np.asarray(scale * self.peak / self.total)

    @property
    def sea_ice_peakiness(self) -> Floats:
        """As ESA defines it for SAR: the peak over the mean of the bins above the noise."""
        return np.asarray(self.peak / self.mean_above_noise)


def measure_shape(power: Power, noise_bins: tuple[int, int], early_bins: int = 1, wrapped_bins: int = 0) -> Shape:
    """All NaN for an echo with no power. The OCOG leaves out the first `wrapped_bins`."""
    found = np.full((len(power), len(Shape._fields)), np.nan)
    over_records(_measure, (power, found), noise_bins, early_bins, wrapped_bins)
    return Shape(*np.ascontiguousarray(found.T))


def around_peak(power: Power, shape: Shape, before: int, bins: int) -> Power:
    """So many bins of each echo, from `before` its peak or as near to that as the window allows."""
    return cut_out(power, np.nan_to_num(shape.peak_bin).astype(np.int64) - before, bins)[0]


def screen(shape: Shape, config: ScreeningConfig) -> Ints:
    """The flags of echoes that no retracker should be believed on."""
    return flag_if(np.isnan(shape.peak), Retracking.LOW_POWER) | flag_if(
        shape.variation < config.min_variation, Retracking.LOW_VARIANCE
    )


def screen_for_ocean(shape: Shape, config: LrmConfig) -> Ints:
    """ESA's further tests, which fail its ocean retracker only."""
    return flag_if(shape.peakiness(config.peakiness_scale) < config.min_peakiness, Retracking.LOW_PEAKINESS) | flag_if(
        shape.early_ratio > config.max_early_power, Retracking.BAD_LEADING_EDGE
    )


def outside_window(position: Floats, shape: Shape, bins: int, config: ScreeningConfig) -> Ints:
    """Flag where the surface lies at or beyond an end of the range window, whatever was retracked."""
    before = (shape.peak_bin == 0) & ~(shape.peak < config.max_first_bin_power * shape.ocog_amplitude)
    beyond = (shape.peak_bin == bins - 1) & (position > bins - 1 - config.end_margin_bins)
    return flag_if(before | beyond | (position < 0) | (position > bins - 1), Retracking.OUT_OF_RANGE)


@kernel
def _measure(power: Power, found: Floats2D, noise_bins: tuple[int, int], early: int, wrapped: int) -> None:
    bins = power.shape[1]
    for row in range(len(power)):
        echo, out = power[row], found[row]
        peak, quiet = peak_of(echo), echo[noise_bins[0] : noise_bins[1] + 1]
        noise = sum_of(quiet) / len(quiet)
        total = squares = above = count = 0.0
        for i in range(bins):
            value = np.float64(echo[i])
            is_above = np.float64(value > noise)
            total += value
            squares += value * value
            above += value * is_above
            count += is_above
        if not (peak > 0 and 0 < total < np.inf):
            continue
        ahead, last = sum_of(echo[:early]), bins - 1
        while last and not echo[last] > 0:
            last -= 1
        out[0], out[1], out[2] = peak, first_reaching(echo, peak, 0), total
        out[3], out[4], out[5] = math.sqrt(max(squares * bins / total**2 - 1, 0.0)), noise, above / count
        out[6], out[7] = ahead / early / ((total - ahead) / (bins - early)), crossing(echo, peak / 2, 0)
        out[8], out[9] = first_reaching(echo, 1e-30, 0), last
        out[10], out[11], centre = ocog_moments(echo[wrapped:])
        out[12] = centre + wrapped


_LEAST_PEAK = 0.25  # share of the highest bin
_FIRST_BIN = 10  # a peak before it has no edge to judge


def edge_quality(power: Power, bins_before: int) -> Floats:
    """The power `bins_before` the first peak, plus every rise from there, over that peak: 1 for a clean edge."""
    quality = np.full(len(power), np.nan)
    over_records(_quality, (power, quality), bins_before)
    return quality


@kernel
def _quality(power: Power, quality: Floats, bins_before: int) -> None:
    for row in range(len(power)):
        echo = power[row]
        highest = peak_of(echo)
        peak = first_reaching(echo, highest, 0)
        if not (highest > 0 and _FIRST_BIN <= peak < len(echo)):
            continue
        for i in range(_FIRST_BIN, peak):
            has_risen = i == _FIRST_BIN or echo[i] > echo[i - 1]
            if has_risen and echo[i] > echo[i + 1] and echo[i] >= _LEAST_PEAK * highest:
                peak = i
                break
        start = max(peak - bins_before, 1)
        total = np.float64(echo[start])
        for i in range(start, peak + 1):
            total += max(np.float64(echo[i]) - np.float64(echo[i - 1]), 0.0)
        quality[row] = total / echo[peak]


_ONE_SIGMA_BELOW = 0.158655  # the height of an error function there, as a share of its rise
_FOOT = 0.25


def edge_width(power: Power, position: Floats, noise: Floats, amplitude: Floats) -> Floats:
    """σ in bins of the edge at `position`: half the distance from 16 % to 84 % of its rise from noise to amplitude."""
    margin, width = _ONE_SIGMA_BELOW * (amplitude - noise), np.full(len(power), np.nan)
    over_records(_width, (power, np.array(position), noise + margin, amplitude - margin, width))
    return width


def rise_length(power: Power, position: Floats) -> Floats:
    """In bins, how far ahead of `position` the power, as a mean of three bins, is a quarter of that there."""
    length = np.full(len(power), np.nan)
    over_records(_rise, (power, np.array(position), length))
    return length


@kernel
def _width(power: Power, position: Floats, low: Floats, high: Floats, width: Floats) -> None:
    for row in range(len(power)):
        echo = power[row]
        if not (0 <= position[row] < len(echo) and low[row] < high[row]):
            continue
        start = int(position[row])
        while start > 0 and echo[start] > low[row]:
            start -= 1
        foot = np.nan
        for i in range(start + 1, len(echo)):
            before, here = np.float64(echo[i - 1]), np.float64(echo[i])
            if before <= low[row] < here:
                foot = i - (here - low[row]) / (here - before)
            if before <= high[row] < here:
                width[row] = (i - (here - high[row]) / (here - before) - foot) / 2
                break


@kernel
def _rise(power: Power, position: Floats, length: Floats) -> None:
    for row in range(len(power)):
        echo = power[row]
        if not 1 <= position[row] < len(echo) - 1:
            continue
        point = foot = int(position[row])
        later = here = np.float64(echo[point - 1 : point + 2].sum())
        level = _FOOT * here
        while foot > 1 and here > level:
            foot -= 1
            later, here = here, np.float64(echo[foot - 1 : foot + 2].sum())
        length[row] = point - foot - ((level - here) / (later - here) if here < level else 0.0)


# ESA's kernel from lag −3 to 5, as fitted to its products. From lag 6 on it is `_ESA_TAIL`/√lag.
_ESA_TAPS = (-0.0153, 0.0566, -0.1561, 1.4042, 1.2211, 0.6281, 0.6072, 0.4913, 0.4475)
_ESA_TAIL, _ESA_LEAD = 1.0007, 3
_LANES = 16  # echoes that are convolved side by side

_Numbers = tuple[float, ...]
_Terms = Annotated[_Numbers, 8]
_Taps = Annotated[_Numbers, 1] | Annotated[_Numbers, 9]


class Ocog(NamedTuple):
    """The offset centre of gravity of the convolved echo: counts, bins, and bins from 0."""

    amplitude: Floats
    width: Floats
    centre: Floats


class _Kernel(NamedTuple):
    """Some taps, of which the first `lead` look ahead; then a sum of decaying terms. Each of those is a running sum."""

    taps: _Numbers
    lead: int
    decays: _Numbers
    weights: _Numbers


def pulse_limited(power: Power) -> Ocog:
    """By the kernel √(i+1) − √i, to 1 %."""
    return _ocog(power, _smooth_kernel(power.shape[1]))


def pulse_limited_as_esa(power: Power) -> Ocog:
    """By ESA's kernel, to a part in 10⁴."""
    return _ocog(power, _esa_kernel(power.shape[1]))


def _ocog(power: Power, shape: _Kernel) -> Ocog:
    found = np.empty((len(power), 3))
    over_records(_convolve, (power, found), *shape)
    return Ocog(*np.ascontiguousarray(found.T))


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
    """The decays and weights of eight terms, with the least relative error."""
    decays = np.exp(-np.geomspace(slowest, fastest, 8))
    terms = decays ** np.arange(len(tail))[:, None] / tail[:, None]
    weights = np.linalg.lstsq(terms, np.ones(len(tail)))[0].round(10)  # the same on any machine
    return tuple(decays.tolist()), tuple(weights.tolist())


@kernel
def _convolve(power: Power, found: Floats2D, taps: _Taps, lead: int, decays: _Terms, weights: _Terms) -> None:
    """A running sum must wait for its last bin, so the vector instructions run across echoes.

    The arrays are flat, with the lanes innermost: the compiler finds those instructions for no other layout.
    """
    bins, behind = power.shape[1], len(taps) - lead
    padded, tapped = np.zeros((behind + bins + lead) * _LANES, np.float32), np.empty(bins * _LANES)
    for first in range(0, len(power), _LANES):
        count = min(_LANES, len(power) - first)
        for lane in range(count):
            echo = power[first + lane]
            for i in range(bins):
                padded[np.uint64((behind + i) * _LANES + lane)] = echo[i]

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
                    its = np.uint64(term * _LANES + lane)
                    sums[its] = sums[its] * decays[term] + left
                    total += weights[term] * sums[its]
                square = total * total
                moments[lane] += square
                moments[_LANES + lane] += square * square
                moments[2 * _LANES + lane] += square * i

        for lane in range(count):
            second, fourth, moment = moments[lane], moments[_LANES + lane], moments[2 * _LANES + lane]
            out = found[first + lane]
            out[0], out[1], out[2] = math.sqrt(fourth / second), second * second / fourth, moment / second


_PULSE_WIDTH_S = 2.819e-9  # of the point target response, at half power
_BURST_S = 3.52e-3
_AWI_GAIN_DB = 42.8  # its thresholds go with this gain, whatever the instrument's


def decibels(ratio: Floats) -> Floats:
    """NaN unless the ratio is positive and finite."""
    return np.asarray(10 * np.log10(np.where((ratio > 0) & (ratio < np.inf), ratio, np.nan)))


def pulse_limited_sigma0(returned: Floats, range_m: Floats, instrument: InstrumentConfig) -> Floats:
    """σ0 = (P/Ptx) (4πR)³ (1 + R/Re) / (π c τ λ² G²), where `returned` is P/Ptx."""
    footprint = math.pi * SPEED_OF_LIGHT * instrument.pulse_length_s * instrument.wavelength_m**2
    spreading = (4 * math.pi * range_m) ** 3 * (1 + range_m / WGS84_RADIUS)
    return decibels(returned * spreading / footprint) - 2 * instrument.gain_db


def beam_limited_sigma0(returned: Floats, range_m: Floats, constant_db: float) -> Floats:
    """σ0 = (P/Ptx) R³ times a constant, where P is the amplitude of the echo in pulse-limited shape."""
    return decibels(returned * range_m**3) + constant_db


def peak_sigma0(returned: Floats, range_m: Floats, speed: Floats, wavelength_m: float) -> Floats:
    """AWI's σ0 = (P/Ptx) (4π)³ R⁴ / (λ² G² A), for the peak power P and the area A of one Doppler cell."""
    across = 2 * np.sqrt(SPEED_OF_LIGHT * range_m * _PULSE_WIDTH_S / (1 + range_m / WGS84_RADIUS))
    along = wavelength_m * range_m / (2 * speed * _BURST_S)
    return decibels(returned * (4 * math.pi) ** 3 * range_m**4 / (wavelength_m**2 * across * along)) - 2 * _AWI_GAIN_DB


@inlined
def ocog_moments(echo: Power) -> tuple[float, float, float]:
    """Amplitude √(Σp⁴/Σp²), width (Σp²)²/Σp⁴ and centre Σi·p²/Σp² of the offset centre of gravity."""
    second = fourth = moment = 0.0
    for i in range(len(echo)):
        square = np.float64(echo[i]) ** 2
        second += square
        fourth += square * square
        moment += np.int32(i) * square
    return math.sqrt(fourth / second), second * second / fourth, moment / second
