"""The sea level of the preset `sea-ice` against the default's and the truth, and each preset's freeboard bias."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

import ipf2
from ipf2.auxiliary.catalogue.grids import GridLibrary
from ipf2.auxiliary.kinds import Auxiliary
from ipf2.auxiliary.sampling import Models
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Mode, SurfaceClass
from ipf2.core.table import Floats
from ipf2.core.time import parse_time
from ipf2.simulate.dataset import truth_residuals
from ipf2.simulate.ground import Sea, SeaIce
from ipf2.simulate.orbit import ELLIPSOID, SimulatedOrbit
from ipf2.simulate.segment import KINDS, Segment, Truth, simulate_segment
from validation import data
from validation.figures import Figure, median

_ARCTIC_S = 1200  # after the ascending node
_ON_FLOES = (
    (Mode.SAR, "sea-ice", np.inf),
    (Mode.SAR, "default", np.inf),
    (Mode.SAR, "sea-ice-physical", 3),
    (Mode.SARIN, "sea-ice-physical", 3),
)


@cache
def _simulated(mode: Mode, ground: Sea | SeaIce) -> tuple[Echoes, Truth]:
    return simulate_segment(SimulatedOrbit(), Segment(mode, _ARCTIC_S, _ARCTIC_S + 8, ground, sums=2, draws=50))


def _errors(mode: Mode, ground: Sea | SeaIce, preset: str) -> dict[str, np.ndarray]:
    """Return the height errors in cm, by kind of surface."""
    echoes, truth = _simulated(mode, ground)
    errors = truth_residuals(ipf2.process(echoes, preset, aux={"sic": float(isinstance(ground, SeaIce))}), truth)
    return {kind: 100 * errors.height[errors.kind == code] for code, kind in enumerate(KINDS)}


def real_leads() -> Iterator[Figure]:
    """Sea level with `sea-ice` minus the default's, on the pass of 2016"""
    default, preset = (ipf2.process(data.SAR_2016, name, aux=data.SAR_2016_GRIDS) for name in ("default", "sea-ice"))
    leads = (default.surface_class == SurfaceClass.LEAD) & (preset.surface_class == SurfaceClass.LEAD)
    yield median("Leads that both presets find", 100 * (preset.height - default.height)[leads], "cm", 5)
    yield median("Interpolated sea surface", 100 * (preset.sea_height - default.sea_height), "cm", 5)


def simulated_level() -> Iterator[Figure]:
    """Sea level with `sea-ice` minus the simulated truth"""
    ice = SeaIce(lead_share=0.3)
    yield median("LRM, open water", _errors(Mode.LRM, Sea(), "sea-ice")["sea"], "cm", 5)
    yield median("SAR, open water", _errors(Mode.SAR, Sea(), "sea-ice")["sea"], "cm", 5)
    yield median("SAR, leads", _errors(Mode.SAR, ice, "sea-ice")["lead"], "cm", 5)
    yield median("SARin, leads", _errors(Mode.SARIN, ice, "sea-ice")["lead"], "cm", 5)
    yield median("SARin, open water", _errors(Mode.SARIN, Sea(), "sea-ice")["sea"], "cm", 5)


def rough_floes() -> Iterator[Figure]:
    """Freeboard bias on simulated floes: the floes' median height error minus the leads'"""
    for roughness_m in (0.0, 0.15, 0.3):
        for mode, preset, most_cm in _ON_FLOES:
            errors = _errors(mode, SeaIce(roughness_m=roughness_m, lead_share=0.3), preset)
            label = f"Roughness {roughness_m:g} m, `{preset}`" + (" in SARin" if mode == Mode.SARIN else "")
            yield Figure(label, np.median(errors["floe"]) - np.median(errors["lead"]), "cm", -most_cm, most_cm)


def geoid_for_mss() -> Iterator[Figure]:
    """Change of MSS minus geoid with distance under sea ice, 68th percentile"""
    random, count = np.random.default_rng(0), 20_000
    regions = {
        "Around Greenland": (1, "2016-03-15", {"mss": data.GREENLAND_MSS, "sic": data.NORTHERN_WINTERS["2016-03-15"]}),
        "Southern Ocean": (-1, "2016-04-10", data.SAR_2016_GRIDS),
    }
    for name, (side, day, grids) in regions.items():
        latitude, (longitude, azimuth) = side * random.uniform(60, 86, count), random.uniform(-180, 180, (2, count))
        with GridLibrary([Auxiliary(*grid) for grid in grids.items()], ipf2.load_config()) as library:
            at = partial(_mss_above_geoid, Models(library), np.full(count, parse_time(f"{day}T12:00:00")))
            here = at(longitude, latitude)
            for km in (25, 100):
                change = at(*ELLIPSOID.fwd(longitude, latitude, azimuth, np.full(count, km * 1e3))[:2]) - here
                yield Figure(f"{name}, over {km} km", 100 * np.nanpercentile(np.abs(change), 68), "cm")


def _mss_above_geoid(models: Models, time: Floats, longitude: Floats, latitude: Floats) -> Floats:
    is_ice = models.concentration(time, latitude, longitude, np.isfinite(time))[0] > 0.15
    mss, geoid = (models.sample(kind, latitude, longitude).values for kind in ("mss", "geoid"))
    return np.where(is_ice, mss - geoid, np.nan)


STUDIES = (real_leads, simulated_level, rough_floes, geoid_for_mss)
