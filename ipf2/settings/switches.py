"""Settings that a newer method would pass over. A layer that sets one gets the method that obeys it."""

from collections.abc import Iterator, Mapping
from typing import Any

from ipf2.settings.config import DiscriminatorConfig
from ipf2.settings.tree import Tree, overlay

_BOXES = {f"sar.discriminator.{key}" for key in DiscriminatorConfig.__struct_fields__} | {
    "sarin.lead_max_stack_std_beams",
    "sarin.ocean_min_stack_std_beams",
    "sarin.bins_before_peak",
}
_OF_THE_LINE = {"sea_surface.half_window_s", "sea_surface.extrapolate", "sea_surface.robust_iterations"}
# Each switch, its value for the older method, and the keys of that method.
_SWITCHES: tuple[tuple[str, Any, set[str]], ...] = (
    ("sea_ice.by_ice_type", False, {"sea_ice.warren_factor", "sea_ice.ice_density_kg_per_m3"}),
    ("sea_ice.warren", "esa", {"sea_ice.warren_min_latitude_deg", "sea_ice.warren_max_depth_m"}),
    ("sea_surface.method", "line", _OF_THE_LINE),
    ("uncertainty.by_ice_type", False, {"uncertainty.snow_depth_m", "uncertainty.ice_density_kg_per_m3"}),
    ("sar.discriminator.rules", "esa", _BOXES),
    ("corrections.open_sea_as_lrm", False, {"corrections.sar_ocean", "corrections.sarin_ocean"}),
    ("retrackers.samosa.response", "gaussian", {"retrackers.samosa.gaussian_widths"}),
    ("retrackers.samosa.weights", "none", {"retrackers.samosa.gaussian_widths"}),
)


def with_layer(tree: Tree, layer: Any) -> Tree:
    """`tree` with the layer's settings, and with the switches that those imply unless it sets them too."""
    tree, given = overlay(tree, layer), set(dotted_keys(layer))
    return overlay(tree, {switch: value for switch, value, keys in _SWITCHES if keys & given and switch not in given})


def dotted_keys(layer: Any, prefix: str = "") -> Iterator[str]:
    """Those that a layer sets, with the blocks that hold them."""
    for key, value in layer.items() if isinstance(layer, Mapping) else ():
        yield (name := prefix + str(key).strip().lower())
        yield from dotted_keys(value, f"{name}.")
