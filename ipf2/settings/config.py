"""The type and range of every setting. Their default values and meanings are in config/default.yaml."""

import re
from collections.abc import Callable
from datetime import date
from functools import cache
from operator import attrgetter
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct, field, to_builtins

from ipf2.core.errors import suggestion
from ipf2.core.flags import Confidence, Mode
from ipf2.core.time import MONTHS, next_period
from ipf2.settings.layers import Tree, normalised_defaults, to_struct

Share = Annotated[float, Meta(ge=0, le=1)]
Threshold = Annotated[float, Meta(gt=0, lt=1)]
Positive = Annotated[float, Meta(gt=0, le=1e15)]
NotNegative = Annotated[float, Meta(ge=0, le=1e6)]
Offset = Annotated[float, Meta(ge=-100, le=100)]
TimeBias = Annotated[float, Meta(ge=-0.02, le=0.02)]
Degrees = Annotated[float, Meta(ge=0, le=90)]
Percent = Annotated[float, Meta(ge=0, le=100)]
Density = Annotated[float, Meta(ge=50, le=1100)]
Distance = Annotated[float, Meta(ge=1, le=30_000)]
Days = Annotated[float, Meta(ge=0.01, le=36_525)]
Window = Annotated[float, Meta(gt=0, le=60)]
Count = Annotated[int, Meta(ge=1, le=1024)]
Bin = Annotated[int, Meta(ge=0, le=127)]  # the shortest waveform has 128 bins
BinRange = tuple[Bin, Bin]
Corrections = tuple[
    Literal[
        "dry_troposphere",
        "wet_troposphere",
        "inverse_barometer",
        "dynamic_atmosphere",
        "ionosphere",
        "ionosphere_gim",
        "ionosphere_model",
        "ocean_tide",
        "long_period_tide",
        "load_tide",
        "solid_tide",
        "pole_tide",
        "sea_state_bias",
    ],
    ...,
]


def _default(key: str) -> Callable[[], Any]:
    """Return a factory for a setting's value in config/default.yaml, for blocks that are built without it.

    Each setting added after release 1.0.0 needs this, and goes last in its block, so that older programs still run.
    """
    return lambda: attrgetter(key)(default_config())


class Settings(Struct, frozen=True, forbid_unknown_fields=True):
    """A block of the configuration. A pair of numbers in bins or metres is a range, and must be in order."""

    def __post_init__(self) -> None:
        for name in self.__struct_fields__:
            value = getattr(self, name)
            is_range = name.endswith(("bins", "_m")) and isinstance(value, tuple)
            if is_range and value[0] > value[1]:
                raise ValueError(f"{name} ends before it starts")
        self.check()

    def check(self) -> None:
        """Raise `ValueError` if the values contradict each other."""


class InstrumentConfig(Settings, frozen=True):
    wavelength_m: Annotated[float, Meta(ge=0.001, le=1)]
    bandwidth_hz: Annotated[float, Meta(ge=1e6, le=1e10)]
    chirp_rate_hz_per_s: Annotated[float, Meta(ge=1e9, le=1e15)]
    baseline_m: Annotated[float, Meta(ge=0.1, le=100)]
    beam_width_along_deg: Annotated[float, Meta(ge=0.1, le=10)]
    beam_width_across_deg: Annotated[float, Meta(ge=0.1, le=10)]
    gain_db: Offset
    pulse_length_s: Annotated[float, Meta(ge=1e-12, le=1e-3)]
    point_target_sigma_bins: Annotated[float, Meta(gt=0, le=10)]


class BaselineBConfig(Settings, frozen=True):
    range_bias_m: Offset
    lrm_time_bias_s: TimeBias
    sar_time_bias_s: TimeBias
    sarin_time_bias_s: TimeBias


class CorrectionsConfig(Settings, frozen=True):
    everywhere: Corrections
    lrm_ocean: Corrections
    sar_ocean: Corrections
    sarin_ocean: Corrections
    floating_ice: Corrections
    open_sea_as_lrm: bool = False  # a block built without this key expects its lists to apply as they stand
    shelf_edge_m: NotNegative = field(default_factory=_default("corrections.shelf_edge_m"))
    flag_zero_tide: bool = field(default_factory=_default("corrections.flag_zero_tide"))

    def check(self) -> None:
        for surface in ("everywhere", "lrm_ocean", "sar_ocean", "sarin_ocean", "floating_ice"):
            names = {*self.everywhere, *getattr(self, surface)}
            if {"inverse_barometer", "dynamic_atmosphere"} <= names:
                raise ValueError(f"{surface}: dynamic_atmosphere already holds inverse_barometer")
            if sum(name.startswith("ionosphere") for name in names) > 1:
                raise ValueError(f"{surface}: only one ionosphere correction can be applied")


class ScreeningConfig(Settings, frozen=True):
    min_variation: NotNegative
    max_noise: Share
    max_first_bin_power: Positive
    end_margin_bins: Bin
    poor_fit_rms: Positive


class LrmConfig(Settings, frozen=True):
    ocean_retracker: str
    ice_fit_retracker: str
    ice_retracker: str
    wrapped_bins: Annotated[int, Meta(ge=0, le=64)]
    noise_bins: BinRange
    peakiness_scale: Positive
    min_peakiness: NotNegative
    max_peakiness: Positive
    early_bins: Annotated[int, Meta(ge=1, le=127)]
    max_early_power: Positive
    ocean_bias_m: Offset
    ice_bias_m: Offset
    sigma0_bias_db: Offset
    sea_state_bias_per_wave_height: Annotated[float, Meta(ge=-1, le=1)]
    wind_sigma0_offset_db: Offset
    averages: bool
    average_min_records: Annotated[int, Meta(ge=3, le=20)]
    average_outlier_sigmas: Positive
    point_target_correction: bool = field(default_factory=_default("lrm.point_target_correction"))
    lake_retracker: str = field(default_factory=_default("lrm.lake_retracker"))
    ocean_fit_bias_m: Offset = field(default_factory=_default("lrm.ocean_fit_bias_m"))
    lake_fit_bias_m: Offset = field(default_factory=_default("lrm.lake_fit_bias_m"))


class RelocationConfig(Settings, frozen=True):
    method: Literal["slope", "roemer", "lepta", "none"]
    slope_smoothing_m: Distance
    max_slope_deg: Degrees
    search_radius_m: Distance
    max_offset_m: Distance
    min_coverage: Share
    refine_step_m: Distance
    refine_cells: Bin
    lepta_half_window_m: Positive
    max_search_cell_m: Distance = field(default_factory=_default("relocation.max_search_cell_m"))
    sar: bool = field(default_factory=_default("relocation.sar"))


class DemCheckConfig(Settings, frozen=True):
    difference_per_cell_size: NotNegative
    least_difference_m: NotNegative
    pulse_radius_m: Distance
    strip_radius_m: Distance
    beam_radius_m: Distance
    half_window_s: Window = field(default_factory=_default("dem_check.half_window_s"))
    narrow_half_window_s: Window = field(default_factory=_default("dem_check.narrow_half_window_s"))
    min_records: Count = field(default_factory=_default("dem_check.min_records"))
    outlier_sigmas: Positive = field(default_factory=_default("dem_check.outlier_sigmas"))


class AwiRulesConfig(Settings, frozen=True):
    min_concentration: Share
    peakiness_scale: Positive
    lead_min_peakiness: Positive
    lead_min_sigma0_db: Offset
    lead_max_edge_m: Positive
    floe_max_edge_quality: Positive
    edge_quality_bins: Count
    ocean_max_peakiness_scatter: Positive
    ocean_half_window_s: Window


class DiscriminatorConfig(Settings, frozen=True):
    lead_min_peakiness: Positive
    lead_max_stack_std_beams: Positive
    lead_max_stack_std_early_beams: Positive
    diffuse_max_peakiness: Positive
    floe_min_concentration: Share
    ocean_max_concentration: Share
    ocean_max_peakiness: Positive
    ocean_min_stack_std_beams: NotNegative
    very_low_peakiness: NotNegative
    very_high_peakiness: Positive
    max_width: Share
    rules: Literal["esa", "awi"] = field(default_factory=_default("sar.discriminator.rules"))


class SarConfig(Settings, frozen=True):
    diffuse_retracker: str
    lead_retracker: str
    noise_bins: BinRange
    diffuse_bias_m: Offset
    specular_bias_m: Offset
    sigma0_constant_db: Offset
    discriminator: DiscriminatorConfig
    ocean_retracker: str = field(default_factory=_default("sar.ocean_retracker"))
    follow_baseline: bool = field(default_factory=_default("sar.follow_baseline"))
    sigma0_rule: Literal["range", "esa"] = field(default_factory=_default("sar.sigma0_rule"))
    esa_sigma0_constant_db: Positive = field(default_factory=_default("sar.esa_sigma0_constant_db"))
    awi_rules: AwiRulesConfig = field(default_factory=_default("sar.awi_rules"))
    lake_retracker: str = field(default_factory=_default("sar.lake_retracker"))
    ocean_fit_bias_m: Offset = field(default_factory=_default("sar.ocean_fit_bias_m"))
    lake_fit_bias_m: Offset = field(default_factory=_default("sar.lake_fit_bias_m"))


class SarinConfig(Settings, frozen=True):
    retracker: str
    noise_bins: BinRange
    ocean_bias_m: Offset
    ice_bias_m: Offset
    sigma0_constant_db: Offset
    phase_half_window_bins: Bin
    coherence_search_bins: Bin
    angle_scale: Annotated[float, Meta(ge=0.5, le=2)]
    roll_bias_deg: Annotated[float, Meta(ge=-5, le=5)]
    min_coherence: Share
    max_phase_scatter_rad: Positive
    max_baseline_tilt_deg: Degrees
    min_speed_m_per_s: Positive
    max_dem_difference_m: Positive
    resolve_ambiguity: bool
    unwrap_margin_m: NotNegative
    peakiness_scale: Positive
    min_peakiness: NotNegative
    max_peakiness: Positive
    sea_ice: bool
    sea_ice_retracker: str
    sea_ice_bias_m: Offset
    bins_before_peak: Bin
    lead_max_stack_std_beams: Positive
    ocean_min_stack_std_beams: NotNegative
    sigma0_rule: Literal["range", "esa"] = field(default_factory=_default("sarin.sigma0_rule"))
    esa_sigma0_constant_db: Positive = field(default_factory=_default("sarin.esa_sigma0_constant_db"))
    awi_rules: AwiRulesConfig = field(default_factory=_default("sarin.awi_rules"))
    ocean_retracker: str = field(default_factory=_default("sarin.ocean_retracker"))
    lake_retracker: str = field(default_factory=_default("sarin.lake_retracker"))
    ocean_fit_bias_m: Offset = field(default_factory=_default("sarin.ocean_fit_bias_m"))
    lake_fit_bias_m: Offset = field(default_factory=_default("sarin.lake_fit_bias_m"))


class SwathConfig(Settings, frozen=True):
    min_coherence: Share
    min_signal_to_noise: NotNegative
    skipped_m: NotNegative
    smoothing_bins: Annotated[float, Meta(ge=0.1, le=50)]
    smooth_phase: bool
    max_phase_noise_rad: Positive
    max_phase_step_rad: Positive
    gap_bins: Count
    min_group_bins: Annotated[int, Meta(ge=2, le=1024)]
    angle_scale: Annotated[float, Meta(ge=0.5, le=2)]
    dem_step_m: Annotated[float, Meta(ge=20, le=2000)]
    max_dem_difference_m: Positive
    max_uncertainty_m: Positive


class OpenSeaConfig(Settings, frozen=True):
    half_window_s: Window
    min_records: Count
    min_water_share: Share
    min_sigma0_db: Offset
    max_sigma0_db: Offset
    sarin_sigma0_offset_db: Offset
    max_sigma0_step_db: Positive
    max_misfit_ratio: Positive
    sar_threshold_waves_m: NotNegative
    sarin_threshold_waves_m: NotNegative

    def check(self) -> None:
        if self.min_sigma0_db > self.max_sigma0_db:
            raise ValueError("min_sigma0_db is above max_sigma0_db")


class LakesConfig(Settings, frozen=True):
    min_waves_m: NotNegative
    max_waves_m: Positive
    max_mirror_width_bins: NotNegative
    max_gap_s: Annotated[float, Meta(ge=0.05, le=600)]
    min_records: Count
    max_scatter_m: Positive
    scatter_growth_m_per_s: NotNegative
    max_outlier_m: Positive
    max_outlier_sigmas: NotNegative


class SwellConfig(Settings, frozen=True):
    max_concentration: Share
    min_edge_m: NotNegative
    max_peakiness_scatter: NotNegative


class SeaSurfaceConfig(Settings, frozen=True):
    half_window_s: Annotated[float, Meta(gt=0, le=65)]  # the binary record stores it in 16 bits of milliseconds
    max_anomaly_m: Positive
    robust: bool
    robust_cutoff_sigmas: Annotated[float, Meta(ge=1, le=100)]
    robust_iterations: Annotated[int, Meta(ge=1, le=50)]
    extrapolate: bool
    reliable_freeboard_m: tuple[Offset, Offset]
    open_water_ties: bool = field(default_factory=_default("sea_surface.open_water_ties"))
    method: Literal["line", "awi"] = field(default_factory=_default("sea_surface.method"))
    smoothing_m: Annotated[float, Meta(ge=1000, le=500_000)] = field(
        default_factory=_default("sea_surface.smoothing_m")
    )
    max_distance_m: Annotated[float, Meta(ge=1000, le=400_000)] = field(  # stored in the same 16 bits
        default_factory=_default("sea_surface.max_distance_m")
    )
    surface_error_m: tuple[Positive, Positive] = field(default_factory=_default("sea_surface.surface_error_m"))
    error_distance_m: Positive = field(default_factory=_default("sea_surface.error_distance_m"))
    geoid_error_m: NotNegative = field(default_factory=_default("sea_surface.geoid_error_m"))
    floe_error_m: Positive = field(default_factory=_default("sea_surface.floe_error_m"))


class SeaIceConfig(Settings, frozen=True):
    snow_density: Literal["fixed", "warren", "seasonal", "awi"]
    fixed_snow_density_kg_per_m3: Density
    autumn_snow_density_kg_per_m3: Density
    snow_density_kg_per_m3_per_month: Offset
    snow_delay: Literal["fixed", "density"]
    fixed_snow_delay: Share
    warren_min_latitude_deg: Degrees
    warren_max_depth_m: Positive
    warren_factor: NotNegative
    thickness: bool
    water_density_kg_per_m3: Density
    ice_density_kg_per_m3: Density
    south_snow_density_kg_per_m3: Density = field(default_factory=_default("sea_ice.south_snow_density_kg_per_m3"))
    by_ice_type: bool = False  # a block built without this key expects the single values above to apply
    multi_year_density_kg_per_m3: Density = field(default_factory=_default("sea_ice.multi_year_density_kg_per_m3"))
    first_year_snow_ratio: Annotated[float, Meta(ge=0, lt=1)] = field(
        default_factory=_default("sea_ice.first_year_snow_ratio")
    )
    north_multi_year_share: Share = field(default_factory=_default("sea_ice.north_multi_year_share"))
    south_multi_year_share: Share = field(default_factory=_default("sea_ice.south_multi_year_share"))
    warren: Literal["central", "esa"] = "esa"  # a block built without this key expects its limits on Warren to apply
    warren_centre_deg: tuple[Annotated[float, Meta(ge=80, le=90)], Annotated[float, Meta(ge=-180, le=360)]] = field(
        default_factory=_default("sea_ice.warren_centre_deg")
    )
    warren_radius_deg: Annotated[float, Meta(ge=0, le=15)] = field(
        default_factory=_default("sea_ice.warren_radius_deg")
    )
    warren_fade_deg: Annotated[float, Meta(gt=0, le=10)] = field(default_factory=_default("sea_ice.warren_fade_deg"))
    warren_least_share: Threshold = field(default_factory=_default("sea_ice.warren_least_share"))
    stand_in_min_latitude_deg: Degrees = field(default_factory=_default("sea_ice.stand_in_min_latitude_deg"))

    def check(self) -> None:
        if self.ice_density_kg_per_m3 >= self.water_density_kg_per_m3:
            raise ValueError("ice_density_kg_per_m3 must be below that of the water")
        if self.by_ice_type and self.multi_year_density_kg_per_m3 >= self.water_density_kg_per_m3:
            raise ValueError("multi_year_density_kg_per_m3 must be below that of the water")


class UncertaintyConfig(Settings, frozen=True):
    slope_deg: Degrees
    unknown_slope_deg: Degrees
    rate_records: Annotated[int, Meta(ge=1, le=20)]
    sarin_neighbours: Annotated[int, Meta(ge=4, le=1000)]
    lead_neighbours: Annotated[int, Meta(ge=4, le=1000)]
    snow_depth_m: NotNegative
    snow_density_kg_per_m3: NotNegative
    ice_density_kg_per_m3: NotNegative
    lake_neighbours: Annotated[int, Meta(ge=4, le=1000)] = field(
        default_factory=_default("uncertainty.lake_neighbours")
    )
    by_ice_type: bool = False  # a block built without this key expects the single values above to apply
    first_year_density_kg_per_m3: NotNegative = field(
        default_factory=_default("uncertainty.first_year_density_kg_per_m3")
    )
    multi_year_density_kg_per_m3: NotNegative = field(
        default_factory=_default("uncertainty.multi_year_density_kg_per_m3")
    )
    multi_year_share: Share = field(default_factory=_default("uncertainty.multi_year_share"))
    unknown_multi_year_share: Share = field(default_factory=_default("uncertainty.unknown_multi_year_share"))
    stand_in_snow_share: Share = field(default_factory=_default("uncertainty.stand_in_snow_share"))
    smooth_rise_m: NotNegative = field(default_factory=_default("uncertainty.smooth_rise_m"))
    smooth_coherence: Threshold = field(default_factory=_default("uncertainty.smooth_coherence"))


class CellErrorsConfig(Settings, frozen=True):
    pass_height_m: NotNegative
    least_sea_surface_m: NotNegative
    unstated_sea_surface_m: NotNegative
    pass_wave_height_m: NotNegative
    pass_sarin_wave_height_m: NotNegative
    pass_snow_depth_m: NotNegative
    pass_concentration_share: Share
    diffuse_freeboard_m: NotNegative
    other_freeboard_m: NotNegative
    penetration_share: Share
    sea_level_m: NotNegative
    wave_height_m: NotNegative
    land_height_m: NotNegative
    lake_level_m: NotNegative
    concentration_share: Share
    physical_freeboard_m: NotNegative = field(default_factory=_default("cell_errors.physical_freeboard_m"))
    other_level_m: NotNegative = field(default_factory=_default("cell_errors.other_level_m"))


class CrossoversConfig(Settings, frozen=True):
    land_days: Days
    sea_days: Days
    line_reach_m: Distance
    nearest_m: Distance
    reference_m: Distance
    max_difference_m: Positive
    mean_radius_m: Distance = field(default_factory=_default("crossovers.mean_radius_m"))
    min_values: Count = field(default_factory=_default("crossovers.min_values"))
    ice_reference_days: Days = field(default_factory=_default("crossovers.ice_reference_days"))


class ModeOffsets(Settings, frozen=True):
    lrm: Offset | Literal["fitted"]
    sar: Offset | Literal["fitted"]
    sarin: Offset | Literal["fitted"]
    swath: Offset | Literal["fitted"]
    atl06: Offset | Literal["fitted"]
    table: Offset | Literal["fitted"]


class ChangeConfig(Settings, frozen=True):
    min_span_share: Share
    huber_sigmas: Annotated[float, Meta(ge=1, le=100)]
    blunder_sigmas: Annotated[float, Meta(ge=2, le=1000)]
    least_blunder_m: NotNegative
    max_scatter_m: Positive
    max_rate_error_m_per_yr: Positive
    max_rate_m_per_yr: Positive
    backscatter_correction: bool = field(default_factory=_default("change.backscatter_correction"))
    edge_width_correction: bool = field(default_factory=_default("change.edge_width_correction"))
    reference_date: str | int = field(default_factory=_default("change.reference_date"))
    mode_offsets_m: ModeOffsets = field(default_factory=_default("change.mode_offsets_m"))

    def check(self) -> None:
        if self.reference_date != "middle":
            try:
                date.fromisoformat(str(self.reference_date))
            except ValueError:
                raise ValueError("reference_date must be a day, as in 2015-01-01, or middle") from None


class ValidityConfig(Settings, frozen=True):
    l1b_faults: tuple[str, ...]
    minor_corrections: Corrections
    max_uncertainty_m: Positive
    max_misfit_ratio: Annotated[float, Meta(ge=1, le=1e6)]
    usual_window_s: Window
    max_sea_anomaly_m: Positive
    max_level_step_m: Positive
    outlier_window_s: Window
    max_outlier_m: Positive
    max_outlier_sigmas: NotNegative
    max_nadir_error_m: NotNegative
    max_dem_difference_m: Positive
    min_coherence: Share
    max_wave_height_m: Positive
    max_wave_outlier_m: Positive
    max_wave_outlier_share: NotNegative
    thickness_m: tuple[Offset, Offset]
    ice_freeboard_m: tuple[Offset, Offset]
    arctic_melt_months: tuple[Annotated[int, Meta(ge=1, le=12)], ...]
    allow_predicted_orbit: bool = field(default_factory=_default("validity.allow_predicted_orbit"))

    def check(self) -> None:
        known = [flag.name.lower() for flag in Confidence if flag.name]
        for name in self.l1b_faults:
            if name not in known:
                raise ValueError(f"l1b_faults: {name!r} is not a confidence flag{suggestion(name, known)}")


class GridSettings(Settings, frozen=True, omit_defaults=True):
    """Metadata that an auxiliary file lacks. An empty value leaves it to the file."""

    variable: str = ""
    units: str = ""
    crs: str = ""
    reference: Literal["", "wgs84", "topex", "geoid"] = ""
    dates: str = ""
    codes: dict[int, Literal["open_water", "first_year", "multi_year", "ambiguous", "floating"]] = {}
    nodata: float | None = None
    columns: str = ""

    def __post_init__(self) -> None:
        if self.dates.lower() not in ("", "any", "climatology", *MONTHS) and not _is_a_range_of_dates(self.dates):
            choices = (
                "a year, month or day as in 2021-03, a range as in 2020-10/2021-04, a month's name, climatology or any"
            )
            raise ValueError(f"dates is {self.dates!r}; give {choices}")


def _is_a_range_of_dates(text: str) -> bool:
    if not re.fullmatch(r"(\d{4}(-\d\d){0,2}/)?\d{4}(-\d\d){0,2}", text):
        return False
    try:
        ends = [np.datetime64(end) for end in text.split("/")]
    except ValueError:
        return False
    return bool(np.datetime64("1900") <= ends[0] < next_period(ends[-1]) <= np.datetime64("2200"))


class AuxiliaryConfig(Settings, frozen=True):
    concentration_max_age_days: Annotated[float, Meta(ge=0, le=36_600)]
    concentration_reliable_age_days: NotNegative
    pole_hole_latitude_deg: Degrees
    floating_ice_values: tuple[int, ...]
    grids: dict[str, GridSettings]


class ProductConfig(Settings, frozen=True):
    file_class: Literal["input", "oper", "offl", "nrt_", "rpro", "test", "lta_"]
    processing_centre: Annotated[str, Meta(pattern=r"\A[A-Za-z0-9_ -]{0,6}\Z")]
    quality_threshold_percent: Percent
    gdr_l1_threshold_percent: Percent
    orbit_period_s: Annotated[float, Meta(ge=3000, le=10_000)]
    duplicate_window_s: Annotated[float, Meta(ge=0, le=0.04)]


class Config(Settings, frozen=True):
    """The whole configuration, validated and immutable. Make one with `load_config`.

    Each attribute is a block of config/default.yaml, and `ipf2 config` prints every key with its unit and
    meaning. `retrackers` holds a dictionary for each retracker, and `name` gives the files and presets used.

    Examples
    --------
    >>> ipf2.load_config().sea_surface.half_window_s
    14.96
    """

    instrument: InstrumentConfig
    baseline_b: BaselineBConfig
    corrections: CorrectionsConfig
    screening: ScreeningConfig
    lrm: LrmConfig
    relocation: RelocationConfig
    sar: SarConfig
    sarin: SarinConfig
    sea_surface: SeaSurfaceConfig
    sea_ice: SeaIceConfig
    uncertainty: UncertaintyConfig
    retrackers: dict[str, dict[str, Any]]
    auxiliary: AuxiliaryConfig
    product: ProductConfig
    name: str = "default"  # of the file or preset that it came from
    dem_check: DemCheckConfig = field(default_factory=_default("dem_check"))
    validity: ValidityConfig = field(default_factory=_default("validity"))
    open_sea: OpenSeaConfig = field(default_factory=_default("open_sea"))
    lakes: LakesConfig = field(default_factory=_default("lakes"))
    swell: SwellConfig = field(default_factory=_default("swell"))
    cell_errors: CellErrorsConfig = field(default_factory=_default("cell_errors"))
    swath: SwathConfig = field(default_factory=_default("swath"))
    crossovers: CrossoversConfig = field(default_factory=_default("crossovers"))
    change: ChangeConfig = field(default_factory=_default("change"))

    def of_mode(self, mode: Mode) -> LrmConfig | SarConfig | SarinConfig:
        """Return the block `lrm`, `sar` or `sarin`."""
        return self.lrm if mode == Mode.LRM else self.sar if mode == Mode.SAR else self.sarin


@cache
def default_config() -> Config:
    """Return the validated defaults. Each retracker validates its own block."""
    return to_struct(normalised_defaults(), Config)


def to_tree(config: Config) -> Tree:
    """Return the settings as nested dictionaries of plain values."""
    tree: Tree = to_builtins(config)
    del tree["name"]
    return tree
