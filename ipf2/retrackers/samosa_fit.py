"""The SAMOSA retracker of Ray et al. (2015) for SAR ocean waveforms, and SAMOSA+ of Dinardo et al. (2018).

SAMOSA fits the epoch, SWH and amplitude of a sum of Doppler beams. SAMOSA+ refits specular waveforms with no waves,
and the inverse mean square slope in place of SWH. `samosa_model` has the equations and the solver.
"""

import math
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from ipf2.core.constants import SAR_BINS, SPEED_OF_LIGHT, WGS84_RADIUS
from ipf2.core.echoes import Power, extract_bins
from ipf2.core.flags import Retracking, flag_if
from ipf2.core.table import Floats, Ints
from ipf2.retrackers.base import Context, Options, Retracked, as_power, per_waveform, settings_for
from ipf2.retrackers.fitting import along_track_smooth
from ipf2.retrackers.samosa_model import (
    AMPLITUDE,
    EPOCH,
    MISFIT,
    ROUGHNESS,
    VARIANCE,
    BeamGeometry,
    OceanOptions,
    SpecularOptions,
    basis_table,
    fit_waveforms,
    side_lobes,
)
from ipf2.runtime.threads import over_records
from ipf2.settings.config import NotNegative, Settings, Share

_BURST_PULSES = 64
_PULSE_RATE_HZ = 80e6 / 4400
_DEFAULT_LOOK_RAD = math.radians(0.6)  # either side, in CryoSat's ice L1b
_SAR_SPACING_S = 0.0459
_MIN_PER_THREAD = 16  # fewer waveforms are not worth a thread
_BINS_BEFORE_EDGE = 100  # so that the highest SWH leaves some bins of noise
_SAMPY_DEFAULTS = {
    "response": "gaussian",
    "beam_widths_deg": [1.1, 1.22],
    "noise_ranks": [4, 12],
    "weights": "none",
    "weight_floor": 0.2,
}

_Width = Annotated[float, Meta(ge=0.3, le=5)]
_WaveHeight = Annotated[float, Meta(ge=-0.5, le=50)]
_BeamWidth = Annotated[float, Meta(ge=0.1, le=10)]
_Rank = Annotated[int, Meta(ge=1, le=64)]


class BrightSettings(Settings, frozen=True):
    """The block `bright` of `samosa`: the settings of SAMOSA+, the fit of specular waveforms."""

    refit: bool
    entropy_peakiness: tuple[NotNegative, NotNegative]
    max_peakiness: Share
    min_entropy_per_misfit: NotNegative
    max_misfit_ratio: NotNegative
    response_width: _Width
    beam_widening: Annotated[float, Meta(ge=1, le=3)]
    specular_mean_square_slope: Share = 0.0  # a block built without this key expects both fits to be tried


class SamosaSettings(Settings, frozen=True):
    """The complete, frozen settings of `samosa`. See that function for their meanings, units and defaults.

    Examples
    --------
    >>> import msgspec
    >>> msgspec.convert(ipf2.load_config("ocean").retrackers["samosa"], retrackers.SamosaSettings).response
    'sinc'
    """

    response: Literal["gaussian", "sinc"]
    gaussian_widths: tuple[tuple[_WaveHeight, _Width], ...]
    doppler_width_beams: _Width
    beam_widths_deg: tuple[_BeamWidth, _BeamWidth]
    wave_height_m: tuple[_WaveHeight, _WaveHeight]
    noise_ranks: tuple[_Rank, _Rank]
    weights: Literal["model", "none"]
    weight_floor: Annotated[float, Meta(ge=0.01, le=10)]
    smooth_width_s: Annotated[float, Meta(ge=0, le=30)]
    bright: BrightSettings

    def check(self) -> None:
        if not self.gaussian_widths or any(a[0] >= b[0] for a, b in pairwise(self.gaussian_widths)):
            raise ValueError("gaussian_widths must have one pair or more, in rising order of wave height")
        if self.noise_ranks[0] > self.noise_ranks[1]:
            raise ValueError("noise_ranks ends before it starts")


def samosa(echoes: ArrayLike, settings: SamosaSettings | Options = None, context: Context | None = None) -> Retracked:
    """Fit SAR waveforms of open water with the SAMOSA model (Ray et al., 2015), and specular ones with SAMOSA+.

    Called directly, it has the defaults of SAMPy for a Hamming-weighted L1b. The processor uses refined ones, which are
    in `ipf2.load_config().retrackers["samosa"]`.

    Parameters
    ----------
    echoes
        Waveforms in any unit of power, of shape (waveforms, bins), with two bins per range cell; or one waveform.
        If they are longer than in SAR, as in SARin, the 256 bins around the leading edge are fitted.
    settings
        A dictionary of changes to the defaults, or a complete `SamosaSettings`.

        - response (gaussian): the point target response in range; sinc is the true one, with its side lobes.
        - gaussian_widths: for gaussian, pairs of an SWH in metres and the response's σ in cells and beams.
        - doppler_width_beams (0.562): for sinc, the σ of a Doppler beam.
        - beam_widths_deg ([1.1, 1.22]): the antenna's widths at half power, along and across the track.
        - wave_height_m ([-0.5, 30]): the bounds of the SWH. A negative SWH is an edge sharper than a flat sea's.
        - noise_ranks ([4, 12]): the noise is the median of these lowest bins of the window's first half, from 1.
        - weights (none): of the squared residuals; model is 1/(model + floor)².
        - weight_floor (0.2): that floor, as a fraction of the peak.
        - smooth_width_s (0): above 0, fit again with SWH fixed to its Gaussian mean over this many seconds.
        - bright: SAMOSA+. With `refit` (false), a waveform unlike the ocean's is also fitted as specular, and that
          fit is kept if it is clearly better. `ipf2 config` explains its other keys.
    context
        The altitude, speed, pitch, roll and look angles shape the model, and the looks scale the uncertainty.

    Returns
    -------
    Retracked
        The epoch as `position`; `wave_height` and `width`, which a specular fit lacks; `amplitude`, `uncertainty`
        and `misfit`.

    Examples
    --------
    >>> echoes = ipf2.read_l1b("sar.DBL")
    >>> context = retrackers.Context(altitude=echoes.altitude, pitch=echoes.pitch, roll=echoes.roll)
    >>> fit = retrackers.samosa(echoes.power, {"response": "sinc"}, context)
    >>> bool(95 < np.nanmedian(fit.position) < 105)
    True
    """
    power, first_bin = _window_around_edge(as_power(echoes))
    settings = settings_for("samosa", SamosaSettings, settings, _SAMPY_DEFAULTS)
    context = context or Context()
    cell_m = SPEED_OF_LIGHT / (2 * context.instrument.bandwidth_hz)
    geometries, fits = beam_geometries(power, settings, context), np.full((len(power), 5), np.nan)
    shared = basis_table(), _ocean_options(settings, cell_m, context), _specular_options(settings.bright)
    over_records(fit_waveforms, (power, geometries, fits), *shared, True, min_slice=_MIN_PER_THREAD)
    if settings.smooth_width_s:
        time = np.arange(len(power)) * _SAR_SPACING_S if context.time is None else context.time
        roughness = np.where(context.open_water, fits[:, ROUGHNESS], np.nan)
        rows = np.isfinite(roughness)
        refits = fits[rows]
        refits[:, ROUGHNESS] = along_track_smooth(np.array(time, dtype=float), roughness, settings.smooth_width_s)[rows]
        over_records(fit_waveforms, (power[rows], geometries[rows], refits), *shared, False, min_slice=_MIN_PER_THREAD)
        fits[rows] = refits
    roughness = fits[:, ROUGHNESS]
    return Retracked(
        position=first_bin + fits[:, EPOCH],
        amplitude=fits[:, AMPLITUDE],
        flags=flag_if(np.isnan(fits[:, EPOCH]), Retracking.FIT_FAILED),
        uncertainty=np.sqrt(np.abs(fits[:, VARIANCE]) / per_waveform(context.looks, power)),
        width=2 * np.sqrt(np.maximum(roughness + context.instrument.point_target_sigma_bins**2, 0)),
        misfit=fits[:, MISFIT],
        wave_height=4 * cell_m * np.sign(roughness) * np.sqrt(np.abs(roughness)),
    )


def _window_around_edge(power: Power) -> tuple[Power, Ints | int]:
    """Return a SAR-length window and its first bin. The rest of a SARin waveform adds nothing, and may hold a coast."""
    if power.shape[1] <= SAR_BINS:
        return power, 0
    edge = (power >= power.max(axis=1, keepdims=True) / 2).argmax(axis=1)
    return extract_bins(power, edge - _BINS_BEFORE_EDGE, SAR_BINS)


def beam_geometries(power: Power, settings: SamosaSettings, context: Context) -> Floats:
    """Return a row of `BeamGeometry` for each waveform; NaN where the altitude or speed is implausible."""
    altitude, speed = per_waveform(context.altitude, power), per_waveform(context.speed, power)
    altitude[~((altitude > 1e5) & (altitude < 1e7) & (speed > 1e3) & (speed < 1e5))] = np.nan
    beam_angle = context.instrument.wavelength_m * _PULSE_RATE_HZ / (2 * _BURST_PULSES * np.maximum(speed, 1))
    cell_angle = SPEED_OF_LIGHT / (altitude * (1 + altitude / WGS84_RADIUS) * context.instrument.bandwidth_hz)
    along, across = np.radians(settings.beam_widths_deg) / math.sqrt(8 * math.log(2))

    looks = np.array([per_waveform(context.look_angle_start, power), per_waveform(context.look_angle_stop, power)])
    looks = np.where(np.abs(looks[0] - looks[1]) > 0, looks, [[-_DEFAULT_LOOK_RAD], [_DEFAULT_LOOK_RAD]])
    beams = np.clip(np.rint(looks / beam_angle), -_BURST_PULSES / 2, _BURST_PULSES / 2)
    columns = {
        "first_beam": beams.min(axis=0),
        "last_beam": beams.max(axis=0),
        "beam_cells": beam_angle**2 / cell_angle,
        "beam_step": beam_angle / along,
        "pitch": np.nan_to_num(per_waveform(context.pitch, power)) / along,
        "decay": cell_angle / across**2,
        "roll": np.nan_to_num(per_waveform(context.roll, power)) / across,
        "cell_angle": cell_angle,
    }
    return np.column_stack([columns[name] for name in BeamGeometry._fields])


def _ocean_options(settings: SamosaSettings, cell_m: float, context: Context) -> OceanOptions:
    def roughness(wave_height_m: float) -> float:
        return math.copysign((wave_height_m / (4 * cell_m)) ** 2, wave_height_m)

    return OceanOptions(
        roughnesses=np.array([roughness(metres) for metres, _ in settings.gaussian_widths]),
        pulses=np.array([width**2 for _, width in settings.gaussian_widths], dtype=float),
        taps=side_lobes() if settings.response == "sinc" else np.empty(0),
        beam=float(settings.doppler_width_beams**2),
        bounds=(roughness(settings.wave_height_m[0]), roughness(settings.wave_height_m[1])),
        noise_ranks=settings.noise_ranks,
        weight_floor=float(settings.weight_floor) if settings.weights == "model" else 0.0,
        bias=float(context.bias_per_wave_height),
    )


def _specular_options(settings: BrightSettings) -> SpecularOptions:
    return SpecularOptions(
        enabled=settings.refit,
        entropy_peakiness=settings.entropy_peakiness,
        max_peakiness=settings.max_peakiness,
        min_entropy_per_misfit=settings.min_entropy_per_misfit,
        max_misfit_ratio=settings.max_misfit_ratio,
        pulse=settings.response_width**2,
        widening=settings.beam_widening,
        specular_slope=float(settings.specular_mean_square_slope),
    )
