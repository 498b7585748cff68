"""The mean of some cells, weighted by area, with its errors; and the volumes that follow.

For cells with the shares wᵢ of the area that has data, and the random errors σᵢ,

    uncertainty² = √n Σ wᵢ² σᵢ² + (1 − coverage) s² / (n − 1)

n = 1/Σwᵢ² is their effective number. A pass crosses about √n of them and gives all the same error, which the first
term allows for. The second is for the part of the region that has no data, where s² is the cells' variance.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ipf2.core.table import Floats

ERRORS = ("_uncertainty", "_systematic_uncertainty")
_THICKNESS, _CONCENTRATION = "sea_ice_thickness", "sea_ice_concentration"
_VOLUMES = {"height_change": "volume_change_km3", "height_rate": "volume_rate_km3_per_yr"}


class Mean(NamedTuple):
    value: float = np.nan
    uncertainty: float = np.nan
    systematic_uncertainty: float = np.nan
    coverage: float = 0.0


def row_of(layers: Mapping[str, Floats], quantities: list[str], km2: Floats, whole_km2: float) -> dict[str, float]:
    """The columns of one region and period. `layers` has each variable's values in cells of these `km2`."""
    row, none = {"area_km2": whole_km2}, np.full(len(km2), np.nan)
    for name in quantities:
        mean = mean_of(
            layers[name], *(layers.get(name + ending, none) for ending in ERRORS), km2=km2, whole_km2=whole_km2
        )
        endings = ("", *(ending for ending in ERRORS if name + ending in layers), "_coverage")
        row |= {name + ending: getattr(mean, ending[1:] or "value") for ending in endings}
        if name in _VOLUMES:
            volume, km3_per_m = _VOLUMES[name], whole_km2 / 1000
            row |= {volume: mean.value * km3_per_m, f"{volume}_uncertainty": mean.uncertainty * km3_per_m}

    if _THICKNESS in quantities and _CONCENTRATION in quantities:
        row |= _sea_ice_volume(layers, km2, whole_km2)
    return row


def mean_of(values: Floats, random: Floats, systematic: Floats, *, km2: Floats, whole_km2: float) -> Mean:
    if not (has_data := np.isfinite(values)).any():
        return Mean()
    covered_km2 = km2[has_data].sum()
    values, shares, coverage = values[has_data], km2[has_data] / covered_km2, min(covered_km2 / whole_km2, 1)

    mean, count = shares @ values, 1 / (shares @ shares)
    of_cells = np.sqrt(count) * (shares**2 @ random[has_data] ** 2)
    of_gaps = (1 - coverage) * (shares @ (values - mean) ** 2) / (count - 1) if count > 1.001 else 0
    return Mean(mean, np.sqrt(of_cells + of_gaps), shares @ systematic[has_data], coverage)


def _sea_ice_volume(layers: Mapping[str, Floats], km2: Floats, whole_km2: float) -> dict[str, float]:
    """Only of the cells that have data. The rest of a region may be open water, so it is not filled in."""
    thickness, share, none = layers[_THICKNESS], layers[_CONCENTRATION], np.full(len(km2), np.nan)
    errors = (
        np.hypot(share * layers.get(_THICKNESS + ending, none), thickness * layers.get(_CONCENTRATION + ending, none))
        for ending in ERRORS
    )
    covered_km2 = km2[np.isfinite(thickness * share)].sum()
    mean = mean_of(thickness * share, *errors, km2=km2, whole_km2=covered_km2)
    row = {
        f"sea_ice_volume_km3{ending}": value * covered_km2 / 1000
        for ending, value in zip(("", *ERRORS), mean, strict=False)
    }
    return row | {"sea_ice_volume_km3_coverage": min(covered_km2 / whole_km2, 1)}
