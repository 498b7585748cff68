"""Derive the range bias of a retracker over water and sea ice, so that sea level does not depend on the retracker.

    bias = the preset's bias + the offset of the chosen retracker − the offset of the preset's retracker

The method is ipf2's own. An offset is how far above a known surface a retracker places a modelled waveform without
speckle. In SAR and SARin that is a sum of Doppler beams, after Ray et al. (2015). In LRM it is the ocean waveform of
Brown (1977) or, for a specular surface, the compressed pulse itself.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs

from ipf2.core.constants import FULL_SCALE_COUNTS, SPEED_OF_LIGHT
from ipf2.core.flags import Mode, Surface, SurfaceClass
from ipf2.core.heights import Sensor
from ipf2.core.missing import has_fitted_swh
from ipf2.core.table import Floats
from ipf2.core.track import Track
from ipf2.physics.corrections import has_sea_state_bias
from ipf2.physics.sea_state import wave_height
from ipf2.retrackers import Context
from ipf2.retrackers.base import as_power, settings_for
from ipf2.retrackers.brown_fit import nadir_decay
from ipf2.retrackers.point_target import correct_for_point_target, exact_waveforms
from ipf2.retrackers.registry import find_retracker, run_retracker
from ipf2.retrackers.samosa_fit import SamosaSettings, beam_geometries
from ipf2.retrackers.samosa_model import BeamGeometry
from ipf2.settings.config import Config, InstrumentConfig, default_config
from ipf2.settings.presets import preset_configs

# The bins of each mode's window, how many of them make a cell of range resolution, and where the surface lies.
_WINDOWS = {Mode.LRM: (128, 1, 48), Mode.SAR: (256, 2, 100), Mode.SARIN: (1024, 2, 250)}
_STEPS = np.arange(8) / 8  # of a bin: the offset depends on where the surface falls between two samples
_NOISE = 1e-3  # of the peak
_PERIOD_CELLS = 1024  # so long that no tail wraps around


class ModelSurface(NamedTuple):
    """A modelled surface. The standard deviation of its heights is a quarter of the significant wave height (SWH)."""

    mean_square_slope: float
    wave_height_m: float = 0.0

    @property
    def is_sea(self) -> bool:
        """True for a surface so rough that only the antenna pattern limits the return."""
        return math.isinf(self.mean_square_slope)


LEAD = ModelSurface(2e-7)  # its stack has a standard deviation of 3 looks; ESA's limit for a lead is 4
FLOE = ModelSurface(1e-4, 0.4)  # its peakiness is within ESA's limit for a floe
SEA = ModelSurface(math.inf, 2.0)
_FLOES = "sar.diffuse_retracker"
# For each modelled surface, a second one of its kind, and the most by which an offset may differ between the two.
_VARIANTS = {
    LEAD: (ModelSurface(5e-7), 0.05),
    FLOE: (ModelSurface(1e-5, 0.2), 0.15),
    SEA: (ModelSurface(math.inf, 1.0), 0.05),
}
_CALM_LAKE = ModelSurface(math.inf)


class RetrackerRole(NamedTuple):
    """A use of a retracker: the keys of its name, its range bias, and any other bias that its ranges get."""

    mode: Mode
    surface: Surface
    retracker: str
    bias: str
    model: ModelSurface = LEAD
    extra_bias: str = ""

    def name_in(self, config: Config) -> str:
        """Return the retracker's name, or `none` if none runs in this role."""
        is_off = self.retracker == "sarin.sea_ice_retracker" and not config.sarin.sea_ice
        return "none" if is_off else str(attrgetter(self.retracker)(config))

    def choice_in(self, config: Config) -> tuple[str, Any]:
        """Return the retracker's name and its validated settings."""
        name = self.name_in(config)
        if name == "none":
            return name, None
        return name, find_retracker(name).read_settings(name, config.retrackers.get(name, {}))

    def bias_in(self, config: Config) -> float:
        return float(attrgetter(self.bias)(config))

    def model_in(self, config: Config) -> ModelSurface:
        """Return the surface to model. ESA's floes are diffuse; AWI's include smooth ice, and get the leads' bias."""
        sar = config.sar
        is_diffuse = sar.discriminator.rules == "esa" and sar.diffuse_retracker != sar.lead_retracker
        return FLOE if self.retracker == _FLOES and is_diffuse else self.model

    def has_user_retracker(self, config: Config) -> bool:
        name = self.name_in(config)
        return name != "none" and not find_retracker(name).is_built_in


ROLES = (
    RetrackerRole(Mode.LRM, Surface.OCEAN, "lrm.ocean_retracker", "lrm.ocean_fit_bias_m", SEA, "lrm.ocean_bias_m"),
    RetrackerRole(Mode.LRM, Surface.LAKE, "lrm.lake_retracker", "lrm.lake_fit_bias_m"),
    RetrackerRole(Mode.SAR, Surface.OCEAN, "sar.lead_retracker", "sar.specular_bias_m"),
    RetrackerRole(Mode.SAR, Surface.OCEAN, "sar.diffuse_retracker", "sar.diffuse_bias_m"),
    RetrackerRole(Mode.SAR, Surface.OCEAN, "sar.ocean_retracker", "sar.ocean_fit_bias_m", SEA),
    RetrackerRole(Mode.SAR, Surface.LAKE, "sar.lake_retracker", "sar.lake_fit_bias_m"),
    RetrackerRole(Mode.SARIN, Surface.OCEAN, "sarin.sea_ice_retracker", "sarin.sea_ice_bias_m"),
    RetrackerRole(
        Mode.SARIN, Surface.OCEAN, "sarin.ocean_retracker", "sarin.ocean_fit_bias_m", SEA, "sarin.ocean_bias_m"
    ),
    RetrackerRole(Mode.SARIN, Surface.LAKE, "sarin.lake_retracker", "sarin.lake_fit_bias_m"),
)


def needed_bias_m(role: RetrackerRole, config: Config) -> float:
    """Return the bias that the role's retracker needs, to the millimetre; NaN if it fails on the modelled waveform."""
    name, settings = role.choice_in(config)
    if name == "none":
        return role.bias_in(default_config())

    model = role.model_in(config)
    presets = _preset_biases(role, model)
    if same := [each.bias_m for each in presets if each.choice == (name, settings)]:
        return same[0]
    reference = next((each for each in presets if each.choice[0] == name), presets[0])
    bias_m = offset_m(name, config, role.mode, model) - reference.level_m(config, role.mode, model)
    return round(bias_m, 3) + 0.0  # not −0


def remaining_error_m(role: RetrackerRole, config: Config) -> float:
    """Return the height error that the bias leaves on a second surface of the same kind; 0 if within its limit."""
    model, name = role.model_in(config), role.name_in(config)
    variant, limit_m = _VARIANTS[model]
    if role.mode == Mode.LRM and model == LEAD:
        variant, limit_m = _CALM_LAKE, 0.15
    if model == LEAD and role.retracker in (_FLOES, "sarin.sea_ice_retracker"):
        variant, limit_m = FLOE, 0.15

    level_m = _preset_biases(role, model)[0].level_m(config, role.mode, model)
    error_m = offset_m(name, config, role.mode, variant) - needed_bias_m(role, config) - level_m
    return error_m if abs(error_m) > limit_m else 0.0


def matching_presets(config: Config, *retrackers: str) -> set[str]:
    """Return the presets that have the same retracker, settings and bias as `config` under each of these keys."""

    def is_same(role: RetrackerRole, preset: Config) -> bool:
        if role.name_in(config) != role.name_in(preset):  # a plug-in need not be installed
            return False
        return (role.choice_in(config), role.bias_in(config)) == (role.choice_in(preset), role.bias_in(preset))

    roles = [role for role in ROLES if role.retracker in retrackers]
    return {name for name, preset in preset_configs().items() if all(is_same(role, preset) for role in roles)}


def user_retracker_warnings(track: Track, mode: Mode, config: Config) -> Iterator[str]:
    """Yield a warning for each user's retracker that ran on this track's water, since its bias is not derived."""
    for role in (each for each in ROLES if each.mode == mode and each.has_user_retracker(config)):
        if not (track.surface == role.surface).any():
            continue
        try:
            needed_m = needed_bias_m(role, config)
        except Exception:  # a user's retracker need not work on a modelled waveform
            needed_m = math.nan
        kept = f"{role.retracker} is your own {role.name_in(config)}, so {role.bias} stays {role.bias_in(config):g} m"
        if math.isnan(needed_m):
            yield f"{kept}; its offset is not known, since it fails on a modelled waveform"
        else:
            yield f"{kept}; its offset on a modelled waveform is {needed_m:+.3f} m; set the bias to that value"


def describe_biases(track: Track) -> list[str]:
    """Describe a track's range biases, as in `SAR leads +0.280 m`: those of leads and floes, and any other but 0."""
    kind, bias_m = track.surface_class, np.where(np.isfinite(track.height), track.range_bias, np.nan)
    is_listed = (np.abs(bias_m) > 0) | np.isfinite(bias_m) & ((kind == SurfaceClass.LEAD) | (kind == SurfaceClass.FLOE))
    if not is_listed.any():
        return []
    surfaces = {
        "leads": kind == SurfaceClass.LEAD,
        "floes": kind == SurfaceClass.FLOE,
        "open sea": has_fitted_swh(track),
        "other sea": track.surface == Surface.OCEAN,
        "lakes": track.surface == Surface.LAKE,
        "land": is_listed,
    }
    descriptions = []
    for surface, rows in surfaces.items():
        for mode in Mode:
            values = np.unique(bias_m[is_listed & rows & (track.mode == mode)])
            descriptions += [f"{Sensor(mode).label} {surface} {value:+.3f} m" for value in values]
        is_listed = is_listed & ~rows
    return descriptions


def lacks_diffuse_bias(baseline: str, config: Config) -> bool:
    """True if ESA's own floe bias is left out, as it was up to Baseline C. Any other bias is still applied."""
    sar, esa = config.sar, default_config().sar
    is_as_esa = (sar.diffuse_retracker, sar.diffuse_bias_m) == (esa.diffuse_retracker, esa.diffuse_bias_m)
    return sar.follow_baseline and baseline < "D" and is_as_esa


class _PresetBias(NamedTuple):
    choice: tuple[str, Any]
    bias_m: float
    preset: Config

    def level_m(self, config: Config, mode: Mode, model: ModelSurface) -> float:
        """Return the height error of the preset's retracker on the modelled surface, after its bias."""
        as_preset = structs.replace(config, retrackers=self.preset.retrackers)
        return offset_m(self.choice[0], as_preset, mode, model) - self.bias_m


@cache
def _preset_biases(role: RetrackerRole, model: ModelSurface) -> list[_PresetBias]:
    """List the retrackers and biases that the presets use in this mode on this surface, the default's first."""
    similar = [role] if model == FLOE else [each for each in ROLES if (each.mode, each.model) == (role.mode, model)]
    used = (
        (each, preset) for preset in preset_configs().values() for each in similar if each.name_in(preset) != "none"
    )
    return [_PresetBias(each.choice_in(preset), each.bias_in(preset), preset) for each, preset in used]


def offset_m(name: str, config: Config, mode: Mode, model: ModelSurface) -> float:
    """Return the retracker's offset, or NaN if it mostly fails. At sea it includes any uncorrected sea-state bias."""
    _, bins_per_cell, first = _WINDOWS[mode]
    epochs, cell_m = first + _STEPS, SPEED_OF_LIGHT / (2 * config.instrument.bandwidth_hz)
    context = Context(instrument=config.instrument, open_water=False)

    power = _waveforms(mode, model, cell_m, config.instrument)
    if mode == Mode.SARIN:  # the two antennas share all but the noise
        context = replace(context, coherence=1 - _NOISE / power)

    fit = run_retracker(name, as_power(power / power.max() * FULL_SCALE_COUNTS), context, config)
    missed_swh_m: Floats | float = 0.0
    if model.is_sea:
        fit = correct_for_point_target(fit, np.full(len(epochs), mode == Mode.LRM), name, config)
        swh_m = wave_height(fit.width, config.instrument) if mode == Mode.LRM else np.maximum(fit.wave_height, 0)
        missed_swh_m = (model.wave_height_m - np.nan_to_num(swh_m)) * has_sea_state_bias(mode, config)

    ahead_m = (epochs - fit.position) * cell_m / bins_per_cell
    offsets = ahead_m + config.lrm.sea_state_bias_per_wave_height * missed_swh_m
    return float(np.nanmean(offsets)) if np.isfinite(offsets).mean() > 0.5 else math.nan


@lru_cache(maxsize=16)
def _waveforms(mode: Mode, model: ModelSurface, cell_m: float, instrument: InstrumentConfig) -> Floats:
    """Model a noisy, peak-normalised waveform for each of `_STEPS`. Callers must not modify the cached result."""
    bins, bins_per_cell, first = _WINDOWS[mode]
    epochs, roughness, context = first + _STEPS, model.wave_height_m / 4 / cell_m, Context(instrument=instrument)
    if mode == Mode.LRM:
        signal = _pulse_limited(roughness if model.is_sea else None, epochs, bins, context)
    else:
        signal = _delay_doppler(roughness, model.mean_square_slope, epochs / bins_per_cell, context)[:, :bins]
    return np.asarray(signal / signal.max() + _NOISE)


def _pulse_limited(roughness: float | None, epochs: Floats, bins: int, context: Context) -> Floats:
    """Model LRM waveforms. `roughness` is the standard deviation of the heights in cells, or None if specular."""
    if roughness is None:
        return np.sinc(np.arange(bins) - epochs[:, None]) ** 2
    decay = float(nadir_decay(np.asarray(context.altitude), context.instrument)[0])
    return np.vstack([exact_waveforms(np.array([roughness]), decay, epoch) for epoch in epochs])


def _delay_doppler(roughness: float, mean_square_slope: float, epochs: Floats, context: Context) -> Floats:
    """Model SAR waveforms, with `epochs` in cells, as the product of the spectra of all that spreads the return."""
    settings = settings_for("samosa", SamosaSettings, None)
    geometry = BeamGeometry(*beam_geometries(np.empty((1, 0), np.float32), settings, context)[0])
    slope_decay = geometry.cell_angle / mean_square_slope  # a decay, per cell
    cycles = np.fft.rfftfreq(2 * _PERIOD_CELLS, 0.5)  # per cell, at two bins to a cell
    s = 2j * np.pi * cycles

    # Beam l is a Gaussian about l. Its point x lies (x² − l²) beam_cells away, and fades as exp(−fading x²).
    beams = np.arange(geometry.first_beam, geometry.last_beam + 0.5, 0.5)[:, None]
    fading = geometry.beam_step**2 + (slope_decay + s) * geometry.beam_cells
    width = 1 + 2 * fading * settings.doppler_width_beams**2
    along_track = np.exp(beams**2 * (s * geometry.beam_cells - fading / width)).sum(axis=0) / np.sqrt(width)

    across_track = 1 / np.sqrt(geometry.decay + slope_decay + s)
    waves = np.exp((s * roughness) ** 2 / 2)
    pulse = 1 - cycles
    return np.asarray(np.fft.irfft(along_track * across_track * waves * pulse * np.exp(-s * epochs[:, None])))
