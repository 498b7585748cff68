"""The first pass over sea ice, which SAR and SARin share.

Measure SAR and SARin echoes as AWI does, for its classes of sea ice and its test of swell.
"""

from typing import NamedTuple

import msgspec
import numpy as np

from ipf2.auxiliary.sampling import Models, Snow
from ipf2.chains.second_pass import can_tie
from ipf2.chains.steps.poca import EchoPoint
from ipf2.chains.steps.screening import Request, is_noisy
from ipf2.core.constants import SAR_BINS, SPEED_OF_LIGHT
from ipf2.core.echoes import Echoes, Power
from ipf2.core.flags import Discrimination, Freeboard, Invalid, Mode, Model, Surface, SurfaceClass, flag_if, has
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.physics import sea_ice
from ipf2.physics.classification import Classes, EdgeFigures, classify_by_edge, classify_sea_ice, is_amid_water
from ipf2.physics.running_statistics import running_count, running_deviation, running_mean
from ipf2.physics.sea_ice import Estimate, assumed_share, share_of, snow_on, type_of, with_stand_in
from ipf2.physics.uncertainty import running_scatter
from ipf2.physics.validity import judge
from ipf2.physics.waveform import Shape, around_peak, edge_quality, measure_shape, peak_sigma0
from ipf2.retrackers import tfmra
from ipf2.settings.config import AwiRulesConfig, Config, DiscriminatorConfig

_BEFORE_PEAK = 102  # bins, when a SARin echo is cut to SAR's length
_EDGE = (0.05, 0.95)  # shares of the first maximum


def awi_rules(echoes: Echoes, config: Config) -> AwiRulesConfig:
    return (config.sarin if echoes.echo_mode == Mode.SARIN else config.sar).awi_rules


def measure_edges(echoes: Echoes, at_sea: Bools, config: Config) -> EdgeFigures:
    """The width of the edge is found only for echoes that are peaky enough to be leads."""
    rules, shape = awi_rules(echoes, config), measure_shape(echoes.power, config.sar.noise_bins)
    peakiness = np.where(at_sea, shape.peakiness(rules.peakiness_scale), np.nan)
    power, peaky = _as_long_as_in_sar(echoes.power, shape), peakiness >= rules.lead_min_peakiness
    width = np.full(len(echoes), np.nan)
    if peaky.any():
        width[peaky] = _edge_width_m(power[peaky], echoes.echo_mode, config)

    returned = shape.peak * echoes.watts_per_count / echoes.transmit_power
    speed = np.linalg.norm(echoes.velocity, axis=1)
    return EdgeFigures(
        peakiness=peakiness,
        peakiness_scatter=running_deviation(echoes.time, peakiness, rules.ocean_half_window_s),
        sigma0=peak_sigma0(returned, echoes.altitude, speed, config.instrument.wavelength_m),
        edge_width_m=width,
        edge_quality=edge_quality(power, rules.edge_quality_bins),
    )


def is_in_swell(echoes: Echoes, at_sea: Bools, figures: EdgeFigures, concentration: Floats, config: Config) -> Bools:
    """Loose ice whose echoes are all alike and have wide edges, as those of waves do."""
    limits, rules = config.swell, awi_rules(echoes, config)
    is_loose = (concentration >= rules.min_concentration) & (concentration <= limits.max_concentration)
    suspect = at_sea & is_loose & (figures.peakiness_scatter <= limits.max_peakiness_scatter)
    if not suspect.any():
        return np.asarray(suspect)

    around = at_sea & (running_count(echoes.time, suspect, rules.ocean_half_window_s) > 0)
    power = echoes.power[around]
    cut = _as_long_as_in_sar(power, measure_shape(power, config.sar.noise_bins))
    width = _edge_width_m(cut, echoes.echo_mode, config)
    usual_width = running_mean(echoes.time, echoes.time[around], width, rules.ocean_half_window_s)
    return np.asarray(suspect & (usual_width >= limits.min_edge_m))


def _as_long_as_in_sar(power: Power, shape: Shape) -> Power:
    return power if power.shape[1] <= SAR_BINS else around_peak(power, shape, _BEFORE_PEAK, SAR_BINS)


def _edge_width_m(power: Power, mode: Mode, config: Config) -> Floats:
    block = config.retrackers["tfmra_sarin" if mode == Mode.SARIN else "tfmra"]
    foot, top = (tfmra(power, block | {"threshold": share}).position for share in _EDGE)
    return (top - foot) * SPEED_OF_LIGHT / (4 * config.instrument.bandwidth_hz)


_LEAST_LEADS = 8
_HEIGHT_STEP_M = 1e-3


class IceCover(NamedTuple):
    """What covers the sea under each echo."""

    classes: Classes
    concentration: Floats

    @property
    def lead(self) -> Bools:
        return np.asarray(self.classes.surface_class == SurfaceClass.LEAD)

    @property
    def water(self) -> Bools:
        return np.asarray(self.classes.surface_class == SurfaceClass.SAR_OCEAN)


class SeaIceColumns(NamedTuple):
    """Columns of a `Track`."""

    concentration: Floats
    snow_depth: Floats
    snow_depth_uncertainty: Floats
    snow_density: Floats
    snow_delay: Floats
    ice_type: Ints | None
    multi_year_share: Floats | None
    multi_year_share_uncertainty: Floats | None
    freeboard_status: Ints
    models_called: Ints
    model_errors: Ints


class _Age(NamedTuple):
    ice_type: Ints  # an `IceType`, from the grid
    share: Estimate  # of multi-year ice
    asked: Bools  # the type was looked up
    assumed: Bools  # the share is not from a grid


def discriminate(request: Request, shape: Shape, usable: Bools) -> IceCover:
    """Lead, floe or ocean, for the `usable` echoes at sea. `shape` is that of a window as long as SAR's."""
    echoes, models, config = request.echoes, request.models, request.config
    at_sea = usable & (echoes.surface == Surface.OCEAN)
    concentration, unreliable = models.concentration(echoes.time, echoes.nadir_latitude, echoes.nadir_longitude, at_sea)

    found = _by_boxes(request, shape, at_sea, concentration)
    flags = flag_if(unreliable, Discrimination.CONCENTRATION_UNRELIABLE)
    if config.sar.discriminator.rules == "awi":
        figures = measure_edges(echoes, at_sea, config)
        found = classify_by_edge(at_sea, figures, concentration, found, awi_rules(echoes, config))
        flags |= flag_if(is_in_swell(echoes, at_sea, figures, concentration, config), Discrimination.SWELL)

    return IceCover(Classes(found.surface_class, found.discrimination | flags), concentration)


def discriminate_by_echo(request: Request, shape: Shape, usable: Bools) -> IceCover:
    """By ESA's rules and with no concentration, to find the open sea in SARin.

    Its speckle is strong enough to make a floe of some echoes of a calm sea, so a floe amid water counts as water.
    """
    echoes, unknown = request.echoes, np.full(len(usable), np.nan)
    at_sea = usable & (echoes.surface == Surface.OCEAN)
    found, flags = _by_boxes(request, shape, at_sea, unknown)
    amid_water = is_amid_water(echoes.time, found == SurfaceClass.SAR_OCEAN, at_sea, request.config.open_sea)
    found = np.where((found == SurfaceClass.FLOE) & amid_water, SurfaceClass.SAR_OCEAN, found)
    return IceCover(Classes(found, flags), unknown)


def looks_like_water(request: Request, shape: Shape, usable: Bools) -> Bools:
    """The echoes at sea that nothing in their own shape or stack sets apart from open water, whatever their class."""
    echoes, boxes = request.echoes, _boxes(request.echoes, request.config)
    is_narrow = (echoes.stack_std > 0) & (echoes.stack_std < boxes.ocean_min_stack_std_beams)
    is_diffuse = shape.sea_ice_peakiness <= boxes.ocean_max_peakiness
    return np.asarray(usable & (echoes.surface == Surface.OCEAN) & is_diffuse & ~is_narrow)


def _by_boxes(request: Request, shape: Shape, at_sea: Bools, concentration: Floats) -> Classes:
    echoes, config = request.echoes, request.config
    width, noisy = shape.ocog_width / min(echoes.bins, SAR_BINS), is_noisy(shape, config)
    return classify_sea_ice(at_sea, shape, width, noisy, echoes.stack_std, concentration, _boxes(echoes, config))


def over_sea_ice(request: Request, classes: Classes, concentration: Floats, point: EchoPoint) -> SeaIceColumns:
    return snow_and_ice_type(
        request.echoes, classes.surface_class, concentration, point, request.models, request.config
    )


def snow_and_ice_type(
    records: L1bColumns,
    surface_class: Ints,
    concentration: Floats,
    point: EchoPoint | Track,
    models: Models,
    config: Config,
) -> SeaIceColumns:
    """Wherever there may be ice; and the flag of the hemisphere for the freeboard."""
    at_sea, classed = records.surface == Surface.OCEAN, surface_class >= SurfaceClass.SAR_UNDEFINED
    open_water = (surface_class == SurfaceClass.SAR_OCEAN) | (concentration == 0)
    may_be_ice = at_sea & ~open_water

    latitude = np.where(may_be_ice, point.latitude, np.nan)
    snow = models.snow(records.time, latitude, point.longitude)
    age = _age(records.time, latitude, point.longitude, models, config)
    is_typed = age.asked.any()

    depth, error = _snow_depth(snow, age.share, config)
    density = sea_ice.snow_density(records.time, point.latitude, snow.warren_density, config.sea_ice)
    given = models.snow_density(records.time, np.where(np.isfinite(depth), latitude, np.nan), point.longitude)
    density = np.where(np.isfinite(depth), np.where(np.isnan(given), density, given), np.nan)

    hemisphere = flag_if(point.latitude >= 0, Freeboard.NORTH) | flag_if(point.latitude < 0, Freeboard.SOUTH)
    return SeaIceColumns(
        concentration=np.where(classed & at_sea, concentration, np.nan),
        snow_depth=depth,
        snow_depth_uncertainty=error,
        ice_type=age.ice_type if is_typed else None,
        multi_year_share=np.where(age.asked, age.share.value, np.nan) if is_typed else None,
        multi_year_share_uncertainty=np.where(age.asked, age.share.error, np.nan) if is_typed else None,
        snow_density=density,
        snow_delay=depth * sea_ice.delay_per_depth(density, config.sea_ice),
        freeboard_status=hemisphere * classed,
        models_called=flag_if(classed & at_sea, Model.CONCENTRATION)
        | flag_if(classed & may_be_ice, Model.SNOW_DEPTH | Model.SNOW_DENSITY)
        | flag_if(age.asked, Model.ICE_TYPE),
        model_errors=flag_if(age.asked & age.assumed, Model.ICE_TYPE) | flag_if(snow.is_stand_in, Model.SNOW_DEPTH),
    )


def _snow_depth(snow: Snow, share: Estimate, config: Config) -> Estimate:
    usual = np.where(np.isnan(snow.depth), np.nan, config.uncertainty.snow_depth_m)
    given = Estimate(snow.depth, np.where(np.isnan(snow.error), usual, snow.error))
    scaled = snow_on(share, given, snow.warren_weight * config.sea_ice.by_ice_type, config)
    if not config.uncertainty.by_ice_type:
        return scaled._replace(error=usual)
    return with_stand_in(scaled, snow.is_stand_in, config)


def _age(time: Floats, latitude: Floats, longitude: Floats, models: Models, config: Config) -> _Age:
    """Look up the ice type if its grid was given or a thickness depends on it. Where there is none, assume one."""
    is_wanted = models.was_given("ice_type") or (config.sea_ice.thickness and config.sea_ice.by_ice_type)
    asked, assumed = np.isfinite(latitude) & is_wanted, assumed_share(latitude, config)
    if not is_wanted:
        return _Age(np.zeros(len(time), np.int64), assumed, asked, ~asked)
    given, stated_error = models.ice_type(time, latitude, longitude)
    ice_type = type_of(given)
    share = Estimate(np.where(given >= 0, given, np.nan), share_of(ice_type, stated_error, config).error)
    return _Age(ice_type, share.or_else(assumed), asked, np.isnan(share.value))


def _boxes(echoes: Echoes, config: Config) -> DiscriminatorConfig:
    """The limits of each class, with those on a stack's width taken for this mode and baseline."""
    boxes = config.sar.discriminator
    if echoes.echo_mode == Mode.SARIN:
        return msgspec.structs.replace(
            boxes,
            lead_max_stack_std_beams=config.sarin.lead_max_stack_std_beams,
            ocean_min_stack_std_beams=config.sarin.ocean_min_stack_std_beams,
        )
    if echoes.header.baseline < "D":
        return msgspec.structs.replace(boxes, lead_max_stack_std_beams=boxes.lead_max_stack_std_early_beams)
    return boxes


def with_lead_scatter(track: Track, config: Config) -> Track:
    """Give each lead the scatter of the leads around it as its error.

    Most of that error comes from the lead lying off nadir, which its own echo does not show.
    """
    lead = track.surface_class == SurfaceClass.LEAD
    sound = np.flatnonzero(lead & can_tie(track))
    if len(sound) < _LEAST_LEADS:
        return track
    scatter = np.maximum(running_scatter(track.anomaly[sound], config.uncertainty.lead_neighbours), _HEIGHT_STEP_M)
    nearby = np.interp(track.time, track.time[sound], scatter)
    is_replaced = lead & np.isfinite(track.height) & ~has(track.invalid_reasons, Invalid.UNCERTAIN)
    return judge(track.replace(height_uncertainty=np.where(is_replaced, nearby, track.height_uncertainty)), config)
