"""What the inputs of a grid held, so that one which stays empty is refused for its true cause."""

from dataclasses import dataclass

import numpy as np

from ipf2.analysis.gridding.quantities import NAMES
from ipf2.analysis.inputs import Inputs
from ipf2.core.flags import Surface
from ipf2.core.track import Track
from ipf2.products.selection import EVERYTHING


@dataclass
class Census:
    """Counts of the selected records, and of the valid `values` among them, on the map or not."""

    records: int = 0
    without_dem: int = 0  # over land
    values: int = 0

    def count(self, track: Track) -> None:
        self.records += len(track)
        self.without_dem += int(((track.surface >= Surface.ICE) & np.isnan(track.dem_height)).sum())


def why_empty(census: Census, map_name: str, inputs: Inputs) -> str:
    if census.values:
        advice = "choose another CRS, such as --crs EPSG:4326 --spacing 0.5"
        return f"none of the {census.values} valid values lies on the grid ({map_name}); {advice}"

    causes = []
    if not census.records and inputs.selection != EVERYTHING:
        causes.append("no record lies in the selected region and dates")
    if census.without_dem:
        advice = "in the products or from --aux dem=PATH"
        causes.append(f"{census.without_dem} records over land need a DEM that covers them, {advice}")
    if others := census.records - census.without_dem:
        causes.append(f"{others} records have no value that is valid")
    if inputs.failures:
        causes.append(f"the first input that could not be used is {inputs.failures[0]}")
    return "; ".join([f"no valid value of {', '.join(NAMES)} was found, so no grid was written", *causes])
