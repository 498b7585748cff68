"""Simulate one waveform: sum the radar equation over surface facets by range, then add speckle look by look.

A facet of area A at range R returns Ptx (λG)² σ0 A / ((4π)³ R⁴), times the antenna pattern. Axes are local to the
nadir: ahead, to the right, and up. Lengths are in metres, angles in radians.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipf2.core.constants import SPEED_OF_LIGHT
from ipf2.core.flags import Mode
from ipf2.core.table import Floats
from ipf2.simulate.ground import Scatterer

WAVELENGTH_M = SPEED_OF_LIGHT / 13.575e9
TRANSMIT_POWER_W = 25.0
_CELLS_PER_RESOLUTION = 4
_CELL_M = SPEED_OF_LIGHT / (2 * 320e6) / _CELLS_PER_RESOLUTION
_BASELINE_M = 1.1676
_GAIN = 10**4.26
_BEAM_WIDTHS = np.radians([1.06, 1.1992])  # along and across, at half power
_DOPPLER_BEAM_M = 400.0  # at half power
_REACH_M = {Mode.LRM: 13e3, Mode.SAR: 9e3, Mode.SARIN: 21e3}
_DISC_FACETS, _STRIP_FACETS = 120_000, 12_000
_LOOKS_SUMMED = 13  # each beam of a stack takes the profile of the nearest of these
_GOLDEN = (np.sqrt(5) - 1) / 2


class RadarMode(NamedTuple):
    """The parameters of one mode. `look_step_m` is how far the satellite moves between two looks of a stack."""

    bins: int
    cells_per_bin: int
    looks: int
    look_step_m: float
    spacing_s: float
    tracked_bin: int  # where the tracker keeps the nearest return

    @property
    def bin_m(self) -> float:
        return self.cells_per_bin * _CELL_M


RADARS = {
    Mode.LRM: RadarMode(128, 4, 91, 0.0, 0.04717, 48),
    Mode.SAR: RadarMode(256, 2, 195, 87.5, 0.0459, 100),
    Mode.SARIN: RadarMode(1024, 2, 59, 350.0, 0.0459, 250),
}


class ViewingGeometry(NamedTuple):
    """The satellite's geometry for one record. `radii` are the Earth's, along and across the track."""

    altitude: float
    radii: tuple[float, float]
    roll: float
    pitch: float
    window_range: float  # to the middle of the window


class MeanWaveform(NamedTuple):
    """The speckle-free power in watts, and the cross product of the two antennas, by look and range cell."""

    power: Floats
    cross: NDArray[np.complex128]
    noise: float


def local_position(
    ahead: Floats, right: Floats, height: Floats, radii: tuple[Floats | float, ...]
) -> tuple[Floats, ...]:
    """Return the local x, y, z of a point at these distances from nadir along the ellipsoid, and at this height."""
    along, across = ahead / radii[0], right / radii[1]
    drop = (ahead * along + right * across + height * (along**2 + across**2)) / 2
    return ahead + height * along, right + height * across, height - drop


def antenna_pattern(along: Floats | float, across: Floats) -> Floats:
    """Return the two-way gain at these angles off the boresight, relative to that on it."""
    return np.asarray(np.exp(-8 * np.log(2) * ((along / _BEAM_WIDTHS[0]) ** 2 + (across / _BEAM_WIDTHS[1]) ** 2)))


def mean_waveform(
    mode: Mode, view: ViewingGeometry, height: Callable[[Floats, Floats], Floats], scatterer: Scatterer
) -> MeanWaveform:
    """Sum the radar equation over the facets, for each look."""
    radar, orbit_radius = RADARS[mode], view.radii[0] + view.altitude
    specular_m = 5 * np.sqrt(scatterer.mean_square_slope) * view.altitude
    ahead, right, area = _facets(mode, min(_REACH_M[mode], specular_m))
    beside, right = right, right + scatterer.right_m
    heights = height(ahead, right) - scatterer.depth_m
    x, y, z = local_position(ahead, right, heights, view.radii)
    focus = float(np.nanmedian(heights[np.abs(beside) < 500]))

    half_stack = min(radar.looks // 2, int(specular_m / radar.look_step_m) + 1) if radar.look_step_m else 0
    summed = np.unique(np.linspace(-half_stack, half_stack, _LOOKS_SUMMED).round())
    cells = radar.bins * radar.cells_per_bin
    power, cross = np.zeros((len(summed), cells)), np.zeros((len(summed), cells), complex)
    for index, turn in enumerate(summed * radar.look_step_m / orbit_radius):
        sat_x, sat_z = orbit_radius * np.sin(turn), orbit_radius * np.cos(turn) - view.radii[0]
        dx, dz = x - sat_x, z - sat_z
        distance = np.sqrt(dx * dx + y * y + dz * dz)
        off_along = (dx * np.cos(turn) - dz * np.sin(turn)) / distance + view.pitch
        off_across = y / distance + view.roll
        incidence = (dx / distance + ahead / view.radii[0]) ** 2 + (beside / distance + beside / view.radii[1]) ** 2
        watts = (
            antenna_pattern(off_along, off_across)
            * np.exp(-incidence / scatterer.mean_square_slope)
            * area
            / distance**4
        )
        # Each look is delayed so that the spot under the middle of the stack stays at one range.
        migration = np.hypot(sat_x, sat_z - focus) - (view.altitude - focus)
        cell = (distance - migration - view.window_range) / _CELL_M + cells / 2
        power[index] = _deposit(cell, watts, cells)
        if mode == Mode.SARIN:
            antenna_y, antenna_z = _BASELINE_M / 2, -view.roll * _BASELINE_M / 2
            paths = [np.sqrt(dx * dx + (y - side * antenna_y) ** 2 + (dz - side * antenna_z) ** 2) for side in (1, -1)]
            phase = 2 * np.pi * (paths[0] - paths[1]) / WAVELENGTH_M
            real, imaginary = _deposit(cell, watts * np.cos(phase), cells), _deposit(cell, watts * np.sin(phase), cells)
            cross[index] = real + 1j * imaginary

    scale = TRANSMIT_POWER_W * (WAVELENGTH_M * _GAIN) ** 2 * 10 ** (scatterer.sigma0_db / 10) / (4 * np.pi) ** 3
    beams = np.arange(-half_stack, half_stack + 1) if radar.look_step_m else np.zeros(radar.looks)
    nearest = np.abs(beams[:, None] - summed).argmin(axis=1)
    power, cross = (scale * _roughen(profile, scatterer.roughness_m)[nearest] for profile in (power, cross))
    return MeanWaveform(power, cross, float(scatterer.noise_fraction * power.mean(axis=0).max()))


def speckled_waveforms(
    mode: Mode, mean: MeanWaveform, random: np.random.Generator
) -> Iterator[tuple[Floats, NDArray[np.complex128] | None]]:
    """Yield endless speckled waveforms in watts, each with the complex coherence in SARin and otherwise None."""
    radar, power = RADARS[mode], mean.power + mean.noise
    correlation = np.conj(mean.cross) / power if mode == Mode.SARIN else np.zeros(1)
    sigma_total = np.sqrt(power / 2).astype(np.float32)
    sigma_independent = np.sqrt(power * (1 - np.abs(correlation) ** 2) / 2).astype(np.float32)

    def gaussian(sigma: NDArray[np.float32]) -> NDArray[np.complex64]:
        return np.asarray(random.standard_normal((*power.shape, 2), np.float32).view(np.complex64)[..., 0] * sigma)

    while True:
        first = gaussian(sigma_total)
        one = _compress(first, radar)
        watts = (np.abs(one) ** 2).sum(axis=0, dtype=float)
        if mode == Mode.SARIN:
            two = _compress((correlation * first).astype(np.complex64) + gaussian(sigma_independent), radar)
            other = (np.abs(two) ** 2).sum(axis=0, dtype=float)
            yield (watts + other) / (2 * radar.looks), (one * np.conj(two)).sum(axis=0) / np.sqrt(watts * other)
        else:
            yield watts / radar.looks, None


def _facets(mode: Mode, reach: float) -> tuple[Floats, Floats, Floats]:
    """Return the positions and areas of facets spread over a disc or, weighted by the Doppler beam, over a strip."""
    count = _DISC_FACETS if mode == Mode.LRM else _STRIP_FACETS
    steady, scattered = (np.arange(count) + 0.5) / count, np.arange(count) * _GOLDEN % 1
    if mode == Mode.LRM:
        place = reach * np.sqrt(steady) * np.exp(2j * np.pi * scattered)
        return place.real, place.imag, np.full(count, np.pi * reach**2 / count)
    ahead = (2 * scattered - 1) * _DOPPLER_BEAM_M * 1.25
    beam = 0.5 ** ((2 * ahead / _DOPPLER_BEAM_M) ** 2)
    return ahead, (2 * steady - 1) * reach, beam * 2.5 * _DOPPLER_BEAM_M * 2 * reach / count


def _deposit(cell: Floats, values: Floats, cells: int) -> Floats:
    """Split each value between the two cells around it. A void in the terrain returns no power."""
    inside = (cell >= 0) & (cell < cells - 1)
    below, fraction = cell[inside].astype(int), cell[inside] % 1
    lower = np.bincount(below, values[inside] * (1 - fraction), cells)
    upper = np.bincount(below + 1, values[inside] * fraction, cells)
    return np.asarray(lower + upper, dtype=float)


def _roughen(profiles: NDArray[np.inexact], roughness_m: float) -> NDArray[np.inexact]:
    reach = int(4 * roughness_m / _CELL_M)
    spread = np.exp(-0.5 * (np.arange(-reach, reach + 1) * _CELL_M / max(roughness_m, 1e-9)) ** 2)
    return np.array([np.convolve(profile, spread / spread.sum(), "same") for profile in profiles])


def _compress(field: NDArray[np.complex64], radar: RadarMode) -> NDArray[np.complex64]:
    """Keep the chirp's band, which gives each reflector a sinc response of height 1, and sample the bins."""
    cells = field.shape[1]
    # Unless it is asked to scale the result, NumPy works in double precision, which takes several times as long.
    spectrum, half_band = np.fft.fft(field, norm="forward"), cells // _CELLS_PER_RESOLUTION // 2
    kept = np.zeros((len(field), radar.bins), np.complex64)
    kept[:, :half_band], kept[:, -half_band:] = spectrum[:, :half_band], spectrum[:, -half_band:]
    return np.asarray(np.fft.ifft(kept) * (cells * _CELLS_PER_RESOLUTION / radar.cells_per_bin))
