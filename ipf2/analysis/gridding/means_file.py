"""The variables of `ipf2 grid`: each quantity's mean, count and uncertainty."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ipf2.analysis.gridding.layers import Key, Layers
from ipf2.analysis.gridding.quantities import QUANTITIES, Quantity
from ipf2.analysis.gridding.sums import means_of
from ipf2.analysis.maps.writing import Frame, MapFile, new_map


def write_means(path: Path, layers: Layers, sources: Mapping[str, str], min_count: int, unused: int) -> dict[str, int]:
    """`sources` names the quantity that fills each variable, and `unused` counts the inputs that failed.

    Returns the number of means in each variable.
    """
    quantities = list(sources.values())
    periods, filled = layers.periods(quantities), dict.fromkeys(sources, 0)
    frame = Frame(layers.lattice, layers.extent(quantities), layers.bounds(periods), (layers.first, layers.last))

    with new_map(path, frame, "grid", {"min_count": np.int32(min_count), "inputs_not_used": unused}) as file:
        for name, source in sources.items():
            _declare(file, name, QUANTITIES[source])
            for step, period in enumerate(periods):
                sums = layers.sums(Key(source, period))
                mean, count, error = means_of(sums, QUANTITIES[source], min_count)
                file.fill(step, sums["cell"], {name: mean, f"{name}_count": count, f"{name}_uncertainty": error})
                filled[name] += int(np.isfinite(mean).sum())
    return filled


def _declare(file: MapFile, name: str, quantity: Quantity) -> None:
    mean = {
        "long_name": quantity.long_name,
        "units": "m",
        "cell_methods": "area: time: mean",
        "ancillary_variables": f"{name}_count {name}_uncertainty",
    }
    count = {
        "long_name": f"number of valid values of {quantity.long_name}",
        "standard_name": "number_of_observations",
        "units": "1",
    }
    error = {"long_name": f"one-sigma error of the mean {quantity.long_name}", "units": "m"}
    if quantity.standard_name:
        mean["standard_name"] = quantity.standard_name
        error["standard_name"] = f"{quantity.standard_name} standard_error"

    file.declare(name, mean)
    file.declare(f"{name}_count", count, is_count=True)
    file.declare(f"{name}_uncertainty", error)
