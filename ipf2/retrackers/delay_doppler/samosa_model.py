"""The SAMOSA model of a multi-looked SAR echo, with its derivatives.

Lengths in range are in cells of c/2B, which are two bins. At κ cells after the epoch, Doppler beam l returns

    w_l · Γ(κ) · (h − c T h'),    h(κ) = √g f0(g κ),    f0(z) = ∫₀^∞ exp(−(z − v²)²/2) dv

where w_l and Γ are the antenna's pattern along and across the track, and c T is the shift that the pattern gives to a
rough sea. h is κ^−½ blurred by a Gaussian of variance s = 1/g², so ∂h/∂s = h''/2; and f0'' = −z f0' − f0/2. One table
of f0 and f0' therefore gives every derivative. Far behind the edge h is a series in s/κ², and the beams add up as
three sums.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ipf2.core.table import Floats
from ipf2.runtime.kernels import inlined
from ipf2.runtime.vector_math import exp

SIDE_LOBE_BINS = 24  # either side; those further out hold under 1 % of the pulse, and pass for noise
CORE_CELLS = 0.4  # the Gaussian that `side_lobes` turns into a sinc²
VALUE, BY_EPOCH, BY_SHAPE = range(3)  # the rows of a curve

_FIRST_Z, _LAST_Z, _NODES_PER_Z = -4.0, 6.0, 64  # f0 is 1e-4 at the first, and the series is as good at the last
_SERIES = tuple(math.sqrt(math.pi / 2) * term for term in (1, 3 / 8, 105 / 128))


class Geometry(NamedTuple):
    """The geometry of one echo. An antenna's pattern is exp(−x²) at a distance x on the ground in its own unit."""

    first_beam: float
    last_beam: float
    beam_cells: float  # Lx²/Ly²: beam l lies l² times this further away than nadir
    beam_step: float  # from one beam to the next, in the unit of the pattern along the track
    pitch: float  # in that unit
    decay: float  # of the pattern across the track, per cell
    roll: float  # in the unit of that pattern
    cell_angle: float  # Ly²/H²: the square of the incidence one cell after the epoch


class Surface(NamedTuple):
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
def evaluate(epoch: float, surface: Surface, geometry: Geometry, is_cut: bool, work: Work) -> None:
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
def _across_track(epoch: float, surface: Surface, geometry: Geometry, work: Work) -> None:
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
def _add_beam(beam: int, epoch: float, end: int, surface: Surface, geometry: Geometry, work: Work) -> None:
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
def _add_far_beams(epoch: float, surface: Surface, geometry: Geometry, work: Work) -> None:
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
