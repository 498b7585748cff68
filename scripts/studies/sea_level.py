"""The sea level of the preset `sea-ice` beside the default's and the truth, and where its freeboard bias comes from."""

from collections.abc import Iterator

import numpy as np

import ipf2
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.simulate.ground import Sea, SeaIce
from ipf2.simulate.orbit import Orbit
from ipf2.simulate.scoring import errors_of
from ipf2.simulate.segment import KINDS, Segment, simulate_segment
from scripts.studies import data
from scripts.studies.figures import Figure, median

_ARCTIC_S = 1200  # after the node


def _errors(mode: Mode, ground: Sea | SeaIce, preset: str) -> dict[str, np.ndarray]:
    """Of the heights of each kind of surface, in cm."""
    echoes, truth = simulate_segment(Orbit(), Segment(mode, _ARCTIC_S, _ARCTIC_S + 8, ground, sums=2, draws=50))
    errors = errors_of(ipf2.process(echoes, preset, aux={"sic": float(isinstance(ground, SeaIce))}), truth)
    return {kind: 100 * errors.height[errors.kind == code] for code, kind in enumerate(KINDS)}


def real_leads() -> Iterator[Figure]:
    """Sea level with `sea-ice` less the default's, on the pass of 2016"""
    default, preset = (ipf2.process(data.SAR_2016, name, aux=data.SAR_2016_GRIDS) for name in ("default", "sea-ice"))
    leads = (default.surface_class == SurfaceClass.LEAD) & (preset.surface_class == SurfaceClass.LEAD)
    yield median("At the leads of both", 100 * (preset.height - default.height)[leads], "cm", 5)
    yield median("The interpolated sea surface", 100 * (preset.sea_height - default.sea_height), "cm", 5)


def simulated_level() -> Iterator[Figure]:
    """Sea level with `sea-ice` less the simulated truth"""
    ice = SeaIce(lead_share=0.3)
    yield median("LRM, open water", _errors(Mode.LRM, Sea(), "sea-ice")["sea"], "cm", 5)
    yield median("SAR, open water", _errors(Mode.SAR, Sea(), "sea-ice")["sea"], "cm", 5)
    yield median("SAR, leads", _errors(Mode.SAR, ice, "sea-ice")["lead"], "cm", 5)
    yield median("SARin, leads", _errors(Mode.SARIN, ice, "sea-ice")["lead"], "cm", 5)
    yield median("SARin, open water", _errors(Mode.SARIN, Sea(), "sea-ice")["sea"], "cm", 5)


def rough_floes() -> Iterator[Figure]:
    """The error of simulated SAR floes less that of the leads, by the floes' roughness"""
    for roughness_m in (0.0, 0.15, 0.3):
        for preset in ("sea-ice", "default"):
            errors = _errors(Mode.SAR, SeaIce(roughness_m=roughness_m, lead_share=0.3), preset)
            yield Figure(f"{roughness_m:g} m, `{preset}`", np.median(errors["floe"]) - np.median(errors["lead"]), "cm")


STUDIES = (real_leads, simulated_level, rough_floes)
