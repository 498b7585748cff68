"""The range bias that goes with each retracker over water and sea ice.

A preset's retrackers keep its numbers. Any other retracker, or other settings, get that number plus the difference of
the two offsets on a modelled waveform. So the level of the water stays.

Measure a retracker's offset: how far above a known surface it puts the height of a modelled waveform.

The waveforms have no speckle. In SAR and SARin they are sums of Doppler beams (Ray et al. 2015). In LRM, that of the
sea is Brown's (Brown 1977), and a specular one is the compressed pulse itself.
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
from ipf2.core.missing import has_fitted_waves
from ipf2.core.table import Floats
from ipf2.core.track import Track
from ipf2.physics.corrections import has_sea_state_bias
from ipf2.physics.sea_state import wave_height
from ipf2.retrackers import Context
from ipf2.retrackers.base import as_power, settings_for
from ipf2.retrackers.brown_fit import nadir_decay
from ipf2.retrackers.point_target import exact_echoes, for_true_pulse
from ipf2.retrackers.registry import find_retracker, run_retracker
from ipf2.retrackers.samosa_fit import SamosaSettings, geometries_of
from ipf2.retrackers.samosa_model import BeamGeometry
from ipf2.settings.config import Config, InstrumentConfig, default_config
from ipf2.settings.presets import preset_configs

# The bins of each mode's window, how many of them make a cell of range resolution, and where the surface lies.
_WINDOWS = {Mode.LRM: (128, 1, 48), Mode.SAR: (256, 2, 100), Mode.SARIN: (1024, 2, 250)}
_STEPS = np.arange(8) / 8  # of a bin: the offset depends on where the surface falls between two samples
_NOISE = 1e-3  # of the peak
_PERIOD_CELLS = 1024  # so long that no tail wraps around


class Target(NamedTuple):
    """A modelled surface. Its heights have a quarter of the significant wave height (SWH) as their deviation."""

    mean_square_slope: float
    wave_height_m: float = 0.0

    @property
    def is_sea(self) -> bool:
        """The antenna alone then limits what it sees."""
        return math.isinf(self.mean_square_slope)


LEAD = Target(2e-7)  # its stack has a standard deviation of 3 looks; ESA's limit for a lead is 4
FLOE = Target(1e-4, 0.4)  # its peakiness is within ESA's limit for a floe
SEA = Target(math.inf, 2.0)


def offset_m(name: str, config: Config, mode: Mode, target: Target) -> float:
    """NaN if it mostly fails. A sea has its sea-state bias, less that of any SWH that the retracker finds."""
    _, bins_per_cell, first = _WINDOWS[mode]
    epochs, cell_m = first + _STEPS, SPEED_OF_LIGHT / (2 * config.instrument.bandwidth_hz)
    context = Context(instrument=config.instrument, open_water=False)

    power = _waveforms(mode, target, cell_m, config.instrument)
    if mode == Mode.SARIN:  # the two antennas share all but the noise
        context = replace(context, coherence=1 - _NOISE / power)

    fit = run_retracker(name, as_power(power / power.max() * FULL_SCALE_COUNTS), context, config)
    unseen_waves_m: Floats | float = 0.0
    if target.is_sea:
        fit = for_true_pulse(fit, np.full(len(epochs), mode == Mode.LRM), name, config)
        found_m = wave_height(fit.width, config.instrument) if mode == Mode.LRM else np.maximum(fit.wave_height, 0)
        unseen_waves_m = (target.wave_height_m - np.nan_to_num(found_m)) * has_sea_state_bias(mode, config)

    ahead_m = (epochs - fit.position) * cell_m / bins_per_cell
    offsets = ahead_m + config.lrm.sea_state_bias_per_wave_height * unseen_waves_m
    return float(np.nanmean(offsets)) if np.isfinite(offsets).mean() > 0.5 else math.nan


@lru_cache(maxsize=16)
def _waveforms(mode: Mode, target: Target, cell_m: float, instrument: InstrumentConfig) -> Floats:
    """One for each of `_STEPS`, over their peak and with noise. Callers do not change them."""
    bins, bins_per_cell, first = _WINDOWS[mode]
    epochs, roughness, context = first + _STEPS, target.wave_height_m / 4 / cell_m, Context(instrument=instrument)
    if mode == Mode.LRM:
        signal = _pulse_limited(roughness if target.is_sea else None, epochs, bins, context)
    else:
        signal = _delay_doppler(roughness, target.mean_square_slope, epochs / bins_per_cell, context)[:, :bins]
    return np.asarray(signal / signal.max() + _NOISE)


def _pulse_limited(roughness: float | None, epochs: Floats, bins: int, context: Context) -> Floats:
    """`roughness` is the standard deviation of the sea's heights in cells, or None for a specular surface."""
    if roughness is None:
        return np.sinc(np.arange(bins) - epochs[:, None]) ** 2
    decay = float(nadir_decay(np.asarray(context.altitude), context.instrument)[0])
    return np.vstack([exact_echoes(np.array([roughness]), decay, epoch) for epoch in epochs])


def _delay_doppler(roughness: float, mean_square_slope: float, epochs: Floats, context: Context) -> Floats:
    """With the `epochs` in cells too. It is a product of spectra, each of one thing that spreads the return."""
    settings = settings_for("samosa", SamosaSettings, None)
    view = BeamGeometry(*geometries_of(np.empty((1, 0), np.float32), settings, context)[0])
    gloss = view.cell_angle / mean_square_slope  # a decay, per cell
    cycles = np.fft.rfftfreq(2 * _PERIOD_CELLS, 0.5)  # per cell, at two bins to a cell
    s = 2j * np.pi * cycles

    # Beam l is a Gaussian about l. Its point x lies (x² − l²) beam_cells away, and fades as exp(−fading x²).
    beams = np.arange(view.first_beam, view.last_beam + 0.5, 0.5)[:, None]
    fading = view.beam_step**2 + (gloss + s) * view.beam_cells
    width = 1 + 2 * fading * settings.doppler_width_beams**2
    along_track = np.exp(beams**2 * (s * view.beam_cells - fading / width)).sum(axis=0) / np.sqrt(width)

    across_track = 1 / np.sqrt(view.decay + gloss + s)
    waves = np.exp((s * roughness) ** 2 / 2)
    pulse = 1 - cycles
    return np.asarray(np.fft.irfft(along_track * across_track * waves * pulse * np.exp(-s * epochs[:, None])))


_FLOES = "sar.diffuse_retracker"
# For each modelled surface, another of its kind, and by how much a retracker's offset may differ between the two.
_VARIANTS = {LEAD: (Target(5e-7), 0.05), FLOE: (Target(1e-5, 0.2), 0.15), SEA: (Target(math.inf, 1.0), 0.05)}
_CALM_LAKE = Target(math.inf)


class Slot(NamedTuple):
    """The key that names a retracker, and that of its bias. `also` is another bias that its ranges get."""

    mode: Mode
    surface: Surface
    retracker: str
    bias: str
    target: Target = LEAD
    also: str = ""

    def name_in(self, config: Config) -> str:
        """`none` if no retracker runs here."""
        is_off = self.retracker == "sarin.sea_ice_retracker" and not config.sarin.sea_ice
        return "none" if is_off else str(attrgetter(self.retracker)(config))

    def choice_in(self, config: Config) -> tuple[str, Any]:
        """The retracker's name and its checked settings."""
        name = self.name_in(config)
        return name, name != "none" and find_retracker(name).read_settings(name, config.retrackers.get(name, {}))

    def bias_in(self, config: Config) -> float:
        return float(attrgetter(self.bias)(config))

    def target_in(self, config: Config) -> Target:
        """ESA's floes are all diffuse. AWI's include smooth ice, and get the bias of a lead as AWI gives it to them."""
        sar = config.sar
        is_diffuse = sar.discriminator.rules == "esa" and sar.diffuse_retracker != sar.lead_retracker
        return FLOE if self.retracker == _FLOES and is_diffuse else self.target

    def has_foreign_retracker(self, config: Config) -> bool:
        return (name := self.name_in(config)) != "none" and not find_retracker(name).is_built_in


SLOTS = (
    Slot(Mode.LRM, Surface.OCEAN, "lrm.ocean_retracker", "lrm.ocean_fit_bias_m", SEA, "lrm.ocean_bias_m"),
    Slot(Mode.LRM, Surface.LAKE, "lrm.lake_retracker", "lrm.lake_fit_bias_m"),
    Slot(Mode.SAR, Surface.OCEAN, "sar.lead_retracker", "sar.specular_bias_m"),
    Slot(Mode.SAR, Surface.OCEAN, "sar.diffuse_retracker", "sar.diffuse_bias_m"),
    Slot(Mode.SAR, Surface.OCEAN, "sar.ocean_retracker", "sar.ocean_fit_bias_m", SEA),
    Slot(Mode.SAR, Surface.LAKE, "sar.lake_retracker", "sar.lake_fit_bias_m"),
    Slot(Mode.SARIN, Surface.OCEAN, "sarin.sea_ice_retracker", "sarin.sea_ice_bias_m"),
    Slot(Mode.SARIN, Surface.OCEAN, "sarin.ocean_retracker", "sarin.ocean_fit_bias_m", SEA, "sarin.ocean_bias_m"),
    Slot(Mode.SARIN, Surface.LAKE, "sarin.lake_retracker", "sarin.lake_fit_bias_m"),
)


def needed_bias_m(slot: Slot, config: Config) -> float:
    """To the millimetre. NaN if the retracker fails on the modelled waveform."""
    name, settings = slot.choice_in(config)
    if name == "none":
        return slot.bias_in(default_config())

    target = slot.target_in(config)
    known = _of_the_presets(slot, target)
    if same := [each.bias_m for each in known if each.choice == (name, settings)]:
        return same[0]
    usual = next((each for each in known if each.choice[0] == name), known[0])
    bias_m = offset_m(name, config, slot.mode, target) - usual.level_m(config, slot.mode, target)
    return round(bias_m, 3) + 0.0  # not −0


def remaining_error_m(slot: Slot, config: Config) -> float:
    """How far off another waveform of the slot's kind stays once the bias is right. 0 if that is within its limit."""
    target, name = slot.target_in(config), slot.name_in(config)
    variant, limit_m = _VARIANTS[target]
    if slot.mode == Mode.LRM and target == LEAD:
        variant, limit_m = _CALM_LAKE, 0.15
    if target == LEAD and slot.retracker in (_FLOES, "sarin.sea_ice_retracker"):
        variant, limit_m = FLOE, 0.15

    level_m = _of_the_presets(slot, target)[0].level_m(config, slot.mode, target)
    error_m = offset_m(name, config, slot.mode, variant) - needed_bias_m(slot, config) - level_m
    return error_m if abs(error_m) > limit_m else 0.0


class _Shipped(NamedTuple):
    choice: tuple[str, Any]
    bias_m: float
    preset: Config

    def level_m(self, config: Config, mode: Mode, target: Target) -> float:
        """Where it puts the modelled surface once it has its bias."""
        as_shipped = structs.replace(config, retrackers=self.preset.retrackers)
        return offset_m(self.choice[0], as_shipped, mode, target) - self.bias_m


@cache
def _of_the_presets(slot: Slot, target: Target) -> list[_Shipped]:
    """Each retracker that a preset runs in this mode on this kind of waveform. The default's are first."""
    alike = [slot] if target == FLOE else [each for each in SLOTS if (each.mode, each.target) == (slot.mode, target)]
    used = ((each, preset) for preset in preset_configs().values() for each in alike if each.name_in(preset) != "none")
    return [_Shipped(each.choice_in(preset), each.bias_in(preset), preset) for each, preset in used]


def presets_like(config: Config, *retrackers: str) -> set[str]:
    """Those that have the same retracker under each of these keys, with the same settings and the same bias."""

    def is_same(slot: Slot, preset: Config) -> bool:
        if slot.name_in(config) != slot.name_in(preset):  # a plug-in need not be installed
            return False
        return (slot.choice_in(config), slot.bias_in(config)) == (slot.choice_in(preset), slot.bias_in(preset))

    slots = [slot for slot in SLOTS if slot.retracker in retrackers]
    return {name for name, preset in preset_configs().items() if all(is_same(slot, preset) for slot in slots)}


def foreign_offsets(track: Track, mode: Mode, config: Config) -> Iterator[str]:
    """A warning for each of the user's own retrackers that this track's water had. Its bias does not follow it."""
    for slot in (each for each in SLOTS if each.mode == mode and each.has_foreign_retracker(config)):
        if not (track.surface == slot.surface).any():
            continue
        try:
            needed_m = needed_bias_m(slot, config)
        except Exception:  # it need not work on any waveform but those that it was written for
            needed_m = math.nan
        kept = f"{slot.retracker} is your own {slot.name_in(config)}, so {slot.bias} stays {slot.bias_in(config):g} m"
        if math.isnan(needed_m):
            yield f"{kept}; its offset is not known, since it fails on a modelled waveform"
        else:
            yield f"{kept}; its offset on a modelled waveform is {needed_m:+.3f} m, and that bias keeps the sea level"


def biases_in_words(track: Track) -> list[str]:
    """The biases in a track's ranges, as in `SAR leads +0.280 m`: those of leads and floes, and any other but 0."""
    kind, bias_m = track.surface_class, np.where(np.isfinite(track.height), track.range_bias, np.nan)
    is_told = (np.abs(bias_m) > 0) | np.isfinite(bias_m) & ((kind == SurfaceClass.LEAD) | (kind == SurfaceClass.FLOE))
    if not is_told.any():
        return []
    surfaces = {
        "leads": kind == SurfaceClass.LEAD,
        "floes": kind == SurfaceClass.FLOE,
        "open sea": has_fitted_waves(track),
        "unfitted sea": track.surface == Surface.OCEAN,
        "lakes": track.surface == Surface.LAKE,
        "land": is_told,
    }
    words = []
    for surface, rows in surfaces.items():
        for mode in Mode:
            values = np.unique(bias_m[is_told & rows & (track.mode == mode)])
            words += [f"{Sensor(mode).label} {surface} {value:+.3f} m" for value in values]
        is_told = is_told & ~rows
    return words


def lacks_diffuse_bias(baseline: str, config: Config) -> bool:
    """Whether ESA's own bias of the floes is left out, as it was up to Baseline C. Any other bias stays."""
    sar, esas = config.sar, default_config().sar
    is_esas = (sar.diffuse_retracker, sar.diffuse_bias_m) == (esas.diffuse_retracker, esas.diffuse_bias_m)
    return sar.follow_baseline and baseline < "D" and is_esas
