"""Which settings can move which quantity. A setting that is not listed is taken to move all that the radar measures."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from ipf2.auxiliary.kinds import REPLACING
from ipf2.core.flags import Mode

_THICKNESS = {"sea_ice_thickness"}
_UNDER_SNOW = {"ice_freeboard", *_THICKNESS}
_FLOES = {"radar_freeboard", *_UNDER_SNOW}
_SNOW = {"snow_depth", *_UNDER_SNOW}
_LEVEL = {"sea_level_anomaly"}
_SEA = {"wave_height", *_LEVEL}
_LAND, _LAKE = {"height_less_dem"}, {"lake_level"}
MEASURED = _FLOES | _SEA | _LAND | _LAKE

# The start of a key, and what it moves. The first that fits counts.
_MOVES: dict[str, set[str]] = {
    r"product|uncertainty|sea_ice.thickness|lrm.(average|wind|ice_fit)|\w+.(esa_)?sigma0": set(),
    r"cell_errors|crossovers|change|corrections.(shelf_edge|flag_zero)": set(),
    r"sea_ice.(water|ice|multi_year)_density|validity.thickness": _THICKNESS,
    r"sea_ice.\w*snow_(density|delay)|validity.ice_freeboard": _UNDER_SNOW,
    r"sea_ice\.|auxiliary.grids.(snow|ice_type)": _SNOW,
    r"sea_surface|swell|validity.arctic_melt": _FLOES,
    r"lakes|\w+.lake_(retracker|fit_bias)": _LAKE,
    r"relocation|dem_check|(lrm|sarin).ice_|sarin.(resolve|unwrap)|validity.\w*(nadir|coherence)|.*_dem_": _LAND,
    r"swath|.*floating_ice|auxiliary.grids.(dem|slope|mask)": _LAND,
    r"lrm.(ocean_retracker|point_target|sea_state)|sar(in)?.ocean_retracker": _SEA | _LAKE,
    r"\w+.ocean_fit_bias": _LEVEL | _LAKE,
    r"open_sea|validity.\w*wave": _SEA,
    r"corrections.(lrm_ocean|open_sea)|\w+.ocean_bias|auxiliary.grids.mss": _LEVEL,
    r"sar(in)?.(discriminator|awi_rules|sea_ice|bins_before|\w+_stack)": _FLOES | _SEA,
    r"corrections.sar|sar.(lead_retracker|\w+_bias|follow)": _FLOES | _LEVEL,
    r"sarin.retracker": _LAND | _LAKE,
    r"corrections|sar.diffuse_retracker": MEASURED - {"wave_height"},
    r"auxiliary": MEASURED | _SNOW | {"sea_ice_concentration"},
}
_MODES = {
    r"sar.discriminator|corrections.open_sea": {Mode.SAR, Mode.SARIN},
    r"(corrections.)?lrm[._]": {Mode.LRM},
    r"(corrections.|open_sea.)?sar[._]": {Mode.SAR},
    r"(corrections.|open_sea.)?sarin[._]|swath": {Mode.SARIN},
}
# A DEM is not among them, since its tiles differ.
MOVED_BY_GRID = {"mss": _LEVEL, "geoid": _LAKE, "snow": _SNOW, "ice_type": _SNOW, "sic": {"sea_ice_concentration"}}
MOVED_BY_GRID |= {"snow_density": _UNDER_SNOW} | dict.fromkeys(REPLACING, _FLOES | _LEVEL | _LAND | _LAKE)


def differences(
    quantity: str, settings: tuple[Mapping[str, Any], Mapping[str, Any]], modes: tuple[Collection[int], Collection[int]]
) -> list[str]:
    """The keys in which two configurations differ for a quantity, of which they gave values in these `modes`."""
    one, other = settings

    def counts(key: str) -> bool:
        if key.startswith("retrackers."):
            return key.split(".")[1] in retrackers
        of_modes = _first_match(_MODES, key, set(Mode))
        return quantity in _first_match(_MOVES, key, MEASURED) and all(of_modes & set(each) for each in modes)

    retrackers = {name for each in settings for key, name in each.items() if key.endswith("retracker") and counts(key)}
    return [key for key in {**one, **other} if one.get(key) != other.get(key) and counts(key)]


def _first_match(table: Mapping[str, set[Any]], key: str, otherwise: set[Any]) -> set[Any]:
    return next((found for start, found in table.items() if re.match(start, key)), otherwise)
