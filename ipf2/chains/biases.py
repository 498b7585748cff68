"""The range bias that goes with each retracker over water and sea ice.

A preset's retrackers keep its numbers. Any other retracker, or other settings, get that number plus the difference of
the two offsets on a modelled waveform. So the sea level stays, and a freeboard moves by what the floes' waveforms show.
"""

import math
from collections.abc import Iterator
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from msgspec import structs

from ipf2.chains.offsets import offset_m
from ipf2.core.flags import Mode, Surface, SurfaceClass
from ipf2.core.heights import Sensor
from ipf2.core.track import Track
from ipf2.retrackers.registry import find_retracker
from ipf2.settings.config import Config, default_config
from ipf2.settings.presets import preset_configs

_USUAL_SWH_M = 2.0


class Slot(NamedTuple):
    """The key that names a retracker, and that of its bias. `also` is another bias that its ranges get."""

    mode: Mode
    surface: Surface
    retracker: str
    bias: str
    wave_height_m: float | None = None  # of the modelled waveform; None for a specular one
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

    def has_foreign_retracker(self, config: Config) -> bool:
        return (name := self.name_in(config)) != "none" and not find_retracker(name).is_built_in


# Floes are measured on the specular waveform too, as ESA's 0.162 m and AWI's one bias for leads and floes are.
SLOTS = (
    Slot(Mode.LRM, Surface.OCEAN, "lrm.ocean_retracker", "lrm.ocean_fit_bias_m", _USUAL_SWH_M, "lrm.ocean_bias_m"),
    Slot(Mode.LRM, Surface.LAKE, "lrm.lake_retracker", "lrm.lake_fit_bias_m"),
    Slot(Mode.SAR, Surface.OCEAN, "sar.lead_retracker", "sar.specular_bias_m"),
    Slot(Mode.SAR, Surface.OCEAN, "sar.diffuse_retracker", "sar.diffuse_bias_m"),
    Slot(Mode.SAR, Surface.OCEAN, "sar.ocean_retracker", "sar.ocean_fit_bias_m", _USUAL_SWH_M),
    Slot(Mode.SAR, Surface.LAKE, "sar.lake_retracker", "sar.lake_fit_bias_m"),
    Slot(Mode.SARIN, Surface.OCEAN, "sarin.sea_ice_retracker", "sarin.sea_ice_bias_m"),
    Slot(
        Mode.SARIN, Surface.OCEAN, "sarin.ocean_retracker", "sarin.ocean_fit_bias_m", _USUAL_SWH_M, "sarin.ocean_bias_m"
    ),
    Slot(Mode.SARIN, Surface.LAKE, "sarin.lake_retracker", "sarin.lake_fit_bias_m"),
)


def needed_bias_m(slot: Slot, config: Config) -> float:
    """To the millimetre. NaN if the retracker fails on the modelled waveform."""
    name, settings = slot.choice_in(config)
    if name == "none":
        return slot.bias_in(default_config())

    known = _of_the_presets(slot)
    if same := [bias_m for choice, bias_m, _ in known if choice == (name, settings)]:
        return same[0]

    (usual, _), bias_m, preset = next((each for each in known if each[0][0] == name), known[0])
    as_usual = structs.replace(config, retrackers=preset.retrackers)
    offsets = (offset_m(*each, slot.mode, slot.wave_height_m) for each in ((name, config), (usual, as_usual)))
    return round(bias_m + next(offsets) - next(offsets), 3) + 0.0  # never −0


@cache
def _of_the_presets(slot: Slot) -> list[tuple[tuple[str, Any], float, Config]]:
    """Each retracker that a preset runs in this mode on this waveform, with its bias and the preset."""
    alike = [each for each in SLOTS if (each.mode, each.wave_height_m) == (slot.mode, slot.wave_height_m)]
    used = ((each, preset) for preset in preset_configs().values() for each in alike)
    return [
        (each.choice_in(preset), each.bias_in(preset), preset)
        for each, preset in used
        if each.name_in(preset) != "none"
    ]


def has_the_sea_ice_retrackers_of(preset: str, mode: Mode, config: Config) -> bool:
    """Whether leads and floes have that preset's retrackers, with its settings and its biases."""
    theirs = preset_configs()[preset]
    slots = (each for each in SLOTS if (each.mode, each.surface, each.wave_height_m) == (mode, Surface.OCEAN, None))
    return all(
        slot.name_in(config) == slot.name_in(theirs) != "none"
        and (slot.choice_in(config), slot.bias_in(config)) == (slot.choice_in(theirs), slot.bias_in(theirs))
        for slot in slots
    )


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
        "open water": (track.surface == Surface.OCEAN)
        & np.isin(kind, (SurfaceClass.LRM_OCEAN, SurfaceClass.SAR_OCEAN)),
        "other sea": track.surface == Surface.OCEAN,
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
