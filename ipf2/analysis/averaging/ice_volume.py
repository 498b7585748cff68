"""The volume of sea ice: thickness × concentration × area, summed over the ice's extent (Tilling et al. 2018).

The extent comes from a concentration grid, since a gap in the tracks may be open water. Ice that has no thickness,
between the tracks and in the pole hole, takes that of the ice around it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from ipf2.analysis.averaging.areas import Cells
from ipf2.analysis.averaging.filling import Known
from ipf2.analysis.averaging.means import ERRORS, Weights, ratio
from ipf2.analysis.maps.cells import lattices_of
from ipf2.auxiliary.catalogue.grids import Library
from ipf2.auxiliary.grid import Axis, Grid
from ipf2.auxiliary.sampling import Models
from ipf2.core.table import Floats
from ipf2.core.time import DAY_S, iso
from ipf2.products.regions import Region

THICKNESS, CONCENTRATION, VOLUME = "sea_ice_thickness", "sea_ice_concentration", "sea_ice_volume_km3"
_EDGE = 0.15  # the concentration at which the extent ends
_REACH_M = 300e3  # ice further from any thickness takes its region's mean
_STEP_DAYS = 5  # between the days on which the concentration is sampled


def measured_volume(layers: Mapping[str, Floats], weights: Weights, whole_km2: Floats) -> dict[str, Floats]:
    """Only of the cells that have data, for when the extent is not known."""
    thickness, share, none = layers[THICKNESS], layers[CONCENTRATION], np.full(len(layers[THICKNESS]), np.nan)
    random, systematic = (
        np.hypot(share * layers.get(THICKNESS + ending, none), thickness * layers.get(CONCENTRATION + ending, none))
        for ending in ERRORS
    )
    mean = weights.mean(thickness * share, random)
    metres = mean.value, np.sqrt(mean.variance), weights.average(systematic, np.isfinite(thickness * share) * 1.0)
    columns = {VOLUME + ending: each * mean.km2 / 1000 for ending, each in zip(("", *ERRORS), metres, strict=True)}
    return columns | {f"{VOLUME}_coverage": mean.coverage(whole_km2)}


class _Sea(NamedTuple):
    """The cells of EASE2 at 25 km that lie in some region, and the km² of each in each."""

    latitude: Floats
    longitude: Floats
    places: Floats
    km2: csr_array


class IceVolume:
    """For a map whose thickness is in these `cells`. With no `regions`, it is of each hemisphere that they reach."""

    def __init__(self, cells: Cells, regions: list[Region] | None, library: Library) -> None:
        self._cells, self._library = cells, library
        self.thinly_served: list[str] = []  # the first days of periods in which most days have no concentration
        seas = [
            _sea(side, regions) for side, sign in (("north", 1), ("south", -1)) if (sign * cells.latitude > 0).any()
        ]
        *positions, km2 = zip(*seas, strict=True)
        self._sea = _Sea(*map(np.concatenate, positions), hstack(km2, "csr"))  # type: ignore[call-arg]

        self._within = cells.find(*np.floor(np.add(cells.grid.place(self._sea.latitude, self._sea.longitude), 0.5)))

    def columns(self, layers: Mapping[str, Floats], period: tuple[float, float] | None) -> dict[str, Floats]:
        """They are NaN if the period has no thickness or no concentration."""
        names = [VOLUME + ending for ending in ("", *ERRORS, "_coverage", "_filled_share")] + ["sea_ice_extent_km2"]
        share, known = self._concentration(period), np.flatnonzero(np.isfinite(layers[THICKNESS]))
        if not len(known):
            return dict.fromkeys(names, np.full(self._sea.km2.shape[0], np.nan))

        ice = np.flatnonzero(share >= _EDGE)
        extent_km2 = self._sea.km2[:, ice]
        area_km2 = extent_km2 @ diags_array(share[ice])
        is_measured = np.isin(self._within[ice], known)
        measured, gaps = np.flatnonzero(is_measured), np.flatnonzero(~is_measured)

        none = np.full(len(self._cells.numbers), np.nan)
        thickness, random, systematic = (layers.get(THICKNESS + ending, none)[known] for ending in ("", *ERRORS))
        side_m = self._cells.side_m
        places = self._cells.places[known] / side_m
        filling = Known(places, thickness).filling(self._sea.places[ice[gaps]] / side_m, random)
        of_gaps = area_km2[:, gaps] @ diags_array(1.0 * (filling.distance * side_m <= _REACH_M))
        own = np.searchsorted(known, self._within[ice[measured]])
        copying = csr_array((np.ones(len(own)), own, np.arange(len(own) + 1)), (len(own), len(known)))
        weights = Weights(area_km2[:, measured] @ copying + of_gaps @ filling.weights)

        mean, ice_km2, whole_km2 = weights.mean(thickness, random), area_km2.sum(axis=1), extent_km2.sum(axis=1)
        of_filling = (
            ratio(filling.variance(of_gaps), mean.km2**2) + ratio(ice_km2 - mean.km2, ice_km2) ** 2 * mean.spread
        )
        of_concentration = mean.value * self._library.config.cell_errors.concentration_share * whole_km2
        volumes = (
            mean.value * ice_km2,
            np.sqrt(mean.variance + of_filling) * ice_km2,
            np.hypot(weights.average(systematic, np.ones(len(known))) * ice_km2, of_concentration),
        )
        coverage = ratio(extent_km2 @ is_measured, whole_km2)
        filled = np.where(np.isnan(mean.value), np.nan, 1 - coverage)
        values = (*(np.where(whole_km2 > 0, each / 1000, 0) for each in volumes), coverage, filled, whole_km2)
        is_served = self._sea.km2 @ np.isfinite(share) > 0
        return {name: np.where(is_served, each, np.nan) for name, each in zip(names, values, strict=True)}

    def _concentration(self, period: tuple[float, float] | None) -> Floats:
        """The mean over the days that have a grid. It is NaN on land."""
        sea, total, days = self._sea, np.zeros(len(self._within)), np.zeros(len(self._within))
        if period and len(total):
            steps = int(np.ceil((period[1] - period[0]) / (_STEP_DAYS * DAY_S)))
            for time in period[0] + (np.arange(steps) + 0.5) / steps * (period[1] - period[0]):
                times, needed = np.full(len(total), time), np.zeros(len(total), bool)
                share, _ = Models(self._library).concentration(times, sea.latitude, sea.longitude, needed)
                total, days = total + np.nan_to_num(share), days + np.isfinite(share)
            self._library.raise_problems()
            if 0 < days.max() < steps / 2:
                self.thinly_served.append(iso(period[0] + 1)[:10])
        return ratio(total, days)


def _sea(side: str, regions: list[Region] | None) -> _Sea:
    (lattice,) = lattices_of(side, None, None)
    assert lattice.fixed
    x, y = (Axis.of(centres, side) for centres in lattice.centres(lattice.fixed))
    cells = Cells(Grid(x, y, lattice.projection, lambda *_: np.empty(0)), np.arange(x.size * y.size))
    km2 = cells.areas_of(regions).km2
    used = np.flatnonzero(km2.sum(axis=0))
    return _Sea(cells.latitude[used], cells.longitude[used], cells.places[used], km2[:, used])
