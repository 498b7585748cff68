"""Retrackers on sea ice: alternatives on real leads, the three presets compared, and stacks that miss nadir."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

import ipf2
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.simulate.ground import Scatterer
from ipf2.simulate.radar import RADARS, MeanWaveform, ViewingGeometry, mean_waveform, speckled_waveforms
from validation import data
from validation.figures import Figure, median, nmad

_FOR_LEADS = ("giles", "diffuse", "first_edge", "tfmra_sarin", "ocog", "tcog", "calm", "samosa")
_THRESHOLDS = (0.3, 0.4, 0.6, 0.7, 0.8)


@cache
def real_pass(preset: str, *settings: tuple[str, Any]) -> ipf2.Track:
    return ipf2.process(data.SAR_2016, preset, settings=dict(settings), aux=data.SAR_2016_GRIDS)


def _leads_minus_preset(label: str, track: ipf2.Track) -> Figure:
    preset = real_pass("sea-ice")
    return median(label, 100 * (track.height - preset.height)[preset.surface_class == SurfaceClass.LEAD], "cm", 5)


def other_retrackers() -> Iterator[Figure]:
    """Lead heights of 2016 with another retracker and its range bias, minus those of `sea-ice`"""
    for name in _FOR_LEADS:
        yield _leads_minus_preset(f"`{name}`", real_pass("sea-ice", ("sar.lead_retracker", name)))
    for name, thresholds in (("tfmra", _THRESHOLDS), ("diffuse", _THRESHOLDS[::4])):
        for threshold in thresholds:
            track = real_pass("sea-ice", ("sar.lead_retracker", name), (f"retrackers.{name}.threshold", threshold))
            yield _leads_minus_preset(f"`{name}` with a threshold of {threshold}", track)
    yield _leads_minus_preset("`sea-ice-physical`", real_pass("sea-ice-physical"))


def three_presets() -> Iterator[Figure]:
    """Valid radar freeboards on the pass of 2016"""
    for preset, least in (("default", -np.inf), ("sea-ice", 500), ("sea-ice-physical", 500)):
        freeboard = 100 * real_pass(preset).valid("freeboard").freeboard
        yield Figure(f"`{preset}`: number", len(freeboard), "", least)
        yield Figure(f"`{preset}`: mean", freeboard.mean(), "cm")
        yield Figure(f"`{preset}`: NMAD", nmad(freeboard), "cm")


def cut_stacks() -> Iterator[Figure]:
    """Rise in the height of a smooth floe whose stack misses nadir, with `sea-ice`"""
    real = 100 * real_pass("sea-ice").freeboard
    yield Figure(
        "Pass of 2016: the last six records minus the 30 before", real[-6:].mean() - np.nanmean(real[-36:-6]), "cm"
    )

    radar, altitude = RADARS[Mode.SAR], 730e3
    view = ViewingGeometry(altitude, (6.4e6, 6.4e6), 0.0, 0.0, altitude + 28 * radar.bin_m)
    whole = mean_waveform(Mode.SAR, view, lambda ahead, _: 0 * ahead, Scatterer(18.0, 6e-6, 0.05))
    look_deg = (np.arange(len(whole.power)) - len(whole.power) // 2) * np.degrees(radar.look_step_m / altitude)

    def position_cm(looks: np.ndarray) -> float:
        draws = speckled_waveforms(
            Mode.SAR, MeanWaveform(whole.power[looks], whole.cross[looks], 0.0), np.random.default_rng(0)
        )
        return 100 * radar.bin_m * ipf2.retrackers.tfmra([next(draws)[0] for _ in range(30)]).position.mean()

    usual_cm = position_cm(np.isfinite(look_deg))
    for first_deg, least, most in ((0.0, -3, 3), (0.07, 5, np.inf), (0.14, 15, np.inf)):
        lift_cm = usual_cm - position_cm(look_deg >= first_deg)
        yield Figure(f"Simulated stack that starts {first_deg:g}° from nadir", lift_cm, "cm", least, most)


STUDIES = (other_retrackers, three_presets, cut_stacks)
