"""The quantities that can be gridded, with their CF names and their uncertainty budgets."""

from typing import NamedTuple


class ErrorBudget(NamedTuple):
    """The error sources that an uncertainty covers, in words, and the `cell_errors` settings that size them."""

    text: str
    settings: tuple[str, ...]


class Quantity(NamedTuple):
    """A gridded quantity and its uncertainty budget. `left_out` names the error sources that are not covered."""

    long_name: str
    standard_name: str
    of_pass: ErrorBudget
    systematic: ErrorBudget
    left_out: str
    units: str = "m"
    least_scatter: float = 0.0  # the floor of the noise, where the products give no uncertainty
    is_of_floes: bool = False  # real floes scatter by twice what their speckle explains


SEA_LEVEL = "sea_level_anomaly"
ABOVE_GEOID = "sea_level_above_geoid"  # summed separately, and replaces the SLA only if no input has an MSS

_SEA_SURFACE = ErrorBudget("the sea surface between the leads", ("least_sea_surface_m", "unstated_sea_surface_m"))
_ORBIT = ErrorBudget("the orbit and the corrections", ("pass_height_m",))
_MISSING_BIAS = "the range bias that is missing from ESA's Baseline C SAR, and from the preset esa on such L1b"
_ROUGHNESS = ErrorBudget(
    f"{_MISSING_BIAS}; and the effect of the floes' roughness on their retracker, with the first setting "
    "for the default's retrackers and biases, the second for those of sea-ice-physical, and the third for any others",
    ("diffuse_freeboard_m", "physical_freeboard_m", "other_freeboard_m"),
)
_OTHER_RETRACKERS = ", with the second setting for a retracker, settings or a bias that no preset has"
_FROM_PRODUCTS = "with the uncertainties that the products were made with (the block uncertainty; see input_settings)"
_UNDER_SNOW = ErrorBudget(
    f"the snow's depth and density, {_FROM_PRODUCTS}; how far the radar penetrates the snow; {_ROUGHNESS.text}",
    (*_ROUGHNESS.settings, "penetration_share"),
)
_SEA_LEVEL = Quantity(
    "sea level anomaly",
    "sea_surface_height_above_mean_sea_level",
    _ORBIT,
    ErrorBudget(
        f"{_MISSING_BIAS}; and the bias of the retracker on water{_OTHER_RETRACKERS}", ("sea_level_m", "other_level_m")
    ),
    "the errors of the surface that it is measured from, of the sea-state bias, and of the altimeter's own range",
)

QUANTITIES = {
    "radar_freeboard": Quantity(
        "radar freeboard", "", _SEA_SURFACE, _ROUGHNESS, "where in the snow the echo comes from", is_of_floes=True
    ),
    "sea_ice_thickness": Quantity(
        "sea-ice thickness",
        "sea_ice_thickness",
        _SEA_SURFACE,
        _UNDER_SNOW._replace(text=f"the density of the ice and {_UNDER_SNOW.text}"),
        "thin ice that is taken for leads, and flooded snow",
        is_of_floes=True,
    ),
    SEA_LEVEL: _SEA_LEVEL,
    "wave_height": Quantity(
        "significant wave height",
        "sea_surface_wave_significant_height",
        ErrorBudget("the retracker's bias in that day's sea state", ("pass_wave_height_m", "pass_sarin_wave_height_m")),
        ErrorBudget("the choice of retracker", ("wave_height_m",)),
        "any bias against buoys",
        # Smoothed or 1 Hz SWH shows no scatter. At 20 Hz it is 0.24 m on our LRM pass and 0.41 m on our SAR pass.
        least_scatter=0.25,
    ),
    "height_less_dem": Quantity(
        "height minus DEM",
        "",
        _ORBIT,
        ErrorBudget("the depth in the snow at which the retracker finds the surface", ("land_height_m",)),
        "the DEM's own error, and an error of the slope that neighbours share",
    ),
    "lake_level": Quantity(
        "lake level above the geoid",
        "",
        _ORBIT,
        ErrorBudget(f"the bias of the retracker on a lake{_OTHER_RETRACKERS}", ("lake_level_m", "other_level_m")),
        "the geoid's error, ice on the lake, and the bias of a threshold retracker in older products and ESA's",
    ),
    "ice_freeboard": Quantity(
        "freeboard of the ice under the snow",
        "sea_ice_freeboard",
        _SEA_SURFACE,
        _UNDER_SNOW,
        "flooded snow",
        is_of_floes=True,
    ),
    "snow_depth": Quantity(
        "depth of snow on sea ice",
        "surface_snow_thickness",
        ErrorBudget("the day of the month of the pass", ("pass_snow_depth_m",)),
        ErrorBudget(
            "the error of the snow's grid or climatology and of the ice type, as given in the products, "
            "which is larger where the built-in snow is only a stand-in",
            (),
        ),
        "any trend since the years of a climatology",
    ),
    "sea_ice_concentration": Quantity(
        "sea-ice concentration",
        "sea_ice_area_fraction",
        ErrorBudget("the noise of that day's grid", ("pass_concentration_share",)),
        ErrorBudget("the choice of the radiometer's algorithm", ("concentration_share",)),
        "melt ponds, and land in the radiometer's view",
        units="1",
    ),
    ABOVE_GEOID: _SEA_LEVEL._replace(
        long_name="sea level above the geoid", standard_name="sea_surface_height_above_geoid"
    ),
}
QUANTITY_NAMES = tuple(name for name in QUANTITIES if name != ABOVE_GEOID)


def is_fraction(quantity: str | None) -> bool:
    """True for a dimensionless fraction. Every other quantity is in metres."""
    return quantity in QUANTITIES and QUANTITIES[quantity].units == "1"
