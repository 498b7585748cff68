"""The variables of `ipf2 grid`: each quantity's mean, count and two errors."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ipf2.analysis.gridding.layers import Key, Layers
from ipf2.analysis.gridding.quantities import QUANTITIES, Cover, Quantity
from ipf2.analysis.gridding.sums import means_of
from ipf2.analysis.maps.writing import Frame, MapFile, new_map
from ipf2.settings.config import CellErrorsConfig


def write_means(
    path: Path,
    layers: Layers,
    sources: Mapping[str, str],
    discord: Mapping[str, str],
    min_count: int,
    terms: CellErrorsConfig,
    unused: int,
) -> dict[str, int]:
    """`sources` names the quantity that fills each variable, and `discord` says how its inputs differ, if they do.

    `unused` counts the inputs that failed. Returns the number of means in each variable.
    """
    quantities = list(sources.values())
    periods, filled = layers.periods(quantities), dict.fromkeys(sources, 0)
    coverage = layers.first, layers.last
    frame = Frame(layers.lattice, layers.extent(quantities), layers.calendar.bounds(periods, *coverage), coverage)
    attributes = {"min_count": np.int32(min_count), "inputs_not_used": unused, **layers.provenance.attributes()}

    with new_map(path, frame, "grid", attributes) as file:
        for name, source in sources.items():
            _declare(file, name, QUANTITIES[source], terms, discord[name])
            for step, period in enumerate(periods):
                sums = layers.sums(Key(source, period))
                means = means_of(sums, QUANTITIES[source], min_count)
                file.fill(step, sums["cell"], dict(zip(_variables(name), means, strict=True)))
                filled[name] += int(np.isfinite(means.mean).sum())
    return filled


def _variables(name: str) -> list[str]:
    return [name, f"{name}_count", f"{name}_uncertainty", f"{name}_systematic_uncertainty"]


def _declare(file: MapFile, name: str, quantity: Quantity, terms: CellErrorsConfig, discord: str) -> None:
    mean = {
        "long_name": quantity.long_name,
        "units": quantity.units,
        "cell_methods": "area: time: mean",
        "ancillary_variables": " ".join(_variables(name)[1:]),
    }
    count = {
        "long_name": f"number of valid values of {quantity.long_name}",
        "standard_name": "number_of_observations",
        "units": "1",
    }
    random = {
        "long_name": f"one-sigma random error of the mean {quantity.long_name}",
        "units": quantity.units,
        "comment": (
            "Covers the noise of each value, which falls with their number, and what the values of one pass share, "
            f"which falls only with the number of passes: {_told(quantity.of_pass, terms)}. It is the error of the "
            "mean of the places and moments that were measured, which are not the whole cell or period."
        ),
    }
    systematic = {
        "long_name": f"one-sigma systematic error of the mean {quantity.long_name}",
        "units": quantity.units,
        "comment": (
            f"Covers what no averaging over passes or cells removes: {_told(quantity.systematic, terms)}. "
            f"Add it to {name}_uncertainty in quadrature. Neither covers {quantity.left_out}."
        ),
    }
    if discord:
        mean["input_warning"] = f"The inputs were not made alike: {discord}."
    if quantity.standard_name:
        mean["standard_name"] = quantity.standard_name
        random["standard_name"] = f"{quantity.standard_name} standard_error"

    for variable, labels in zip(_variables(name), (mean, count, random, systematic), strict=True):
        file.declare(variable, labels, is_count=labels is count)


def _told(cover: Cover, terms: CellErrorsConfig) -> str:
    settings = ", ".join(f"cell_errors.{key} = {getattr(terms, key)}" for key in cover.settings)
    return f"{cover.text} ({settings})" if settings else cover.text
