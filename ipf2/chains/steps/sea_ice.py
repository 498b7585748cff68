"""The first pass over sea ice, in SAR and SARin: leads and floes, swell, snow and ice type.

The classes follow ESA's rules or AWI's (`ipf2.physics.classification`). AWI's rules and its swell test take the
leading-edge width from TFMRA (Helm et al., 2014).
"""

from typing import NamedTuple

import msgspec
import numpy as np

from ipf2.auxiliary.sampling import Models, Snow
from ipf2.chains.second_pass import can_be_tie_point
from ipf2.chains.steps.poca import Poca
from ipf2.chains.steps.screening import Request, is_noisy
from ipf2.core.constants import SAR_BINS, SPEED_OF_LIGHT
from ipf2.core.echoes import Echoes, Power
from ipf2.core.flags import Discrimination, Freeboard, Invalid, Mode, Model, Surface, SurfaceClass, flag_if, has
from ipf2.core.l1b_columns import L1bColumns
from ipf2.core.table import Bools, Floats, Ints
from ipf2.core.track import Track
from ipf2.physics import sea_ice
from ipf2.physics.classification import AwiParameters, Classes, classify_as_awi, classify_as_esa, is_amid_water
from ipf2.physics.running_statistics import running_count, running_mean, running_std
from ipf2.physics.sea_ice import (
    Estimate,
    assumed_fraction,
    fraction_of_type,
    scale_snow_depth,
    type_of_fraction,
    with_stand_in,
)
from ipf2.physics.uncertainty import running_scatter
from ipf2.physics.validity import assess_validity
from ipf2.physics.waveform import Shape, around_peak, edge_quality, measure_shape, peak_sigma0
from ipf2.retrackers import tfmra
from ipf2.settings.config import AwiRulesConfig, Config, DiscriminatorConfig

_BEFORE_PEAK = 102  # bins, when a SARin waveform is cut to SAR's length
_EDGE = (0.05, 0.95)  # the foot and the top of the leading edge, as fractions of the first maximum
_LEAST_LEADS = 8
_HEIGHT_STEP_M = 1e-3


class IceCover(NamedTuple):
    """The surface class and the sea-ice concentration of each record."""

    classes: Classes
    concentration: Floats

    @property
    def lead(self) -> Bools:
        return np.asarray(self.classes.surface_class == SurfaceClass.LEAD)

    @property
    def water(self) -> Bools:
        return np.asarray(self.classes.surface_class == SurfaceClass.SAR_OCEAN)


class SeaIceColumns(NamedTuple):
    """The `Track` columns of the concentration, the snow and the ice type."""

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


class _IceAge(NamedTuple):
    ice_type: Ints  # an `IceType`, from the auxiliary data
    fraction: Estimate  # of multi-year ice
    asked: Bools  # the type was looked up
    assumed: Bools  # the fraction is not from auxiliary data


def discriminate(request: Request, shape: Shape, usable: Bools) -> IceCover:
    """Classify the `usable` waveforms at sea as lead, floe or ocean. `shape` is of a window as long as SAR's."""
    echoes, models, config = request.echoes, request.models, request.config
    at_sea = usable & (echoes.surface == Surface.OCEAN)
    concentration, unreliable = models.concentration(echoes.time, echoes.nadir_latitude, echoes.nadir_longitude, at_sea)

    classes = _esa_classes(request, shape, at_sea, concentration)
    flags = flag_if(unreliable, Discrimination.CONCENTRATION_UNRELIABLE)
    if config.sar.discriminator.rules == "awi":
        parameters = measure_awi_parameters(echoes, at_sea, config)
        classes = classify_as_awi(at_sea, parameters, concentration, classes, awi_rules(echoes, config))
        flags |= flag_if(is_in_swell(echoes, at_sea, parameters, concentration, config), Discrimination.SWELL)

    return IceCover(Classes(classes.surface_class, classes.discrimination | flags), concentration)


def discriminate_by_waveform(request: Request, shape: Shape, usable: Bools) -> IceCover:
    """Classify by ESA's rules without a concentration, to find the open sea in SARin.

    SARin's speckle makes some waveforms of a calm sea look like floes, so a floe amid water counts as water.
    """
    echoes, unknown = request.echoes, np.full(len(usable), np.nan)
    at_sea = usable & (echoes.surface == Surface.OCEAN)
    classes, flags = _esa_classes(request, shape, at_sea, unknown)
    amid_water = is_amid_water(echoes.time, classes == SurfaceClass.SAR_OCEAN, at_sea, request.config.open_sea)
    classes = np.where((classes == SurfaceClass.FLOE) & amid_water, SurfaceClass.SAR_OCEAN, classes)
    return IceCover(Classes(classes, flags), unknown)


def looks_like_water(request: Request, shape: Shape, usable: Bools) -> Bools:
    """True for the waveforms at sea whose shape and stack are those of open water, whatever their class."""
    echoes, limits = request.echoes, _esa_limits(request.echoes, request.config)
    is_narrow = (echoes.stack_std > 0) & (echoes.stack_std < limits.ocean_min_stack_std_beams)
    is_diffuse = shape.sea_ice_peakiness <= limits.ocean_max_peakiness
    return np.asarray(usable & (echoes.surface == Surface.OCEAN) & is_diffuse & ~is_narrow)


def awi_rules(echoes: Echoes, config: Config) -> AwiRulesConfig:
    return (config.sarin if echoes.echo_mode == Mode.SARIN else config.sar).awi_rules


def measure_awi_parameters(echoes: Echoes, at_sea: Bools, config: Config) -> AwiParameters:
    """Measure AWI's waveform parameters. The leading-edge width is only for waveforms peaky enough to be leads."""
    rules, shape = awi_rules(echoes, config), measure_shape(echoes.power, config.sar.noise_bins)
    peakiness = np.where(at_sea, shape.peakiness(rules.peakiness_scale), np.nan)
    power, peaky = _cut_to_sar_length(echoes.power, shape), peakiness >= rules.lead_min_peakiness
    width = np.full(len(echoes), np.nan)
    if peaky.any():
        width[peaky] = _edge_width_m(power[peaky], echoes.echo_mode, config)

    returned = shape.peak * echoes.watts_per_count / echoes.transmit_power
    speed = np.linalg.norm(echoes.velocity, axis=1)
    return AwiParameters(
        peakiness=peakiness,
        peakiness_scatter=running_std(echoes.time, peakiness, rules.ocean_half_window_s),
        sigma0=peak_sigma0(returned, echoes.altitude, speed, config.instrument.wavelength_m),
        edge_width_m=width,
        edge_quality=edge_quality(power, rules.edge_quality_bins),
    )


def is_in_swell(
    echoes: Echoes, at_sea: Bools, parameters: AwiParameters, concentration: Floats, config: Config
) -> Bools:
    """True in loose ice whose waveforms have a steady peakiness and wide leading edges, as in swell."""
    limits, rules = config.swell, awi_rules(echoes, config)
    is_loose = (concentration >= rules.min_concentration) & (concentration <= limits.max_concentration)
    suspect = at_sea & is_loose & (parameters.peakiness_scatter <= limits.max_peakiness_scatter)
    if not suspect.any():
        return np.asarray(suspect)

    around = at_sea & (running_count(echoes.time, suspect, rules.ocean_half_window_s) > 0)
    power = echoes.power[around]
    cut = _cut_to_sar_length(power, measure_shape(power, config.sar.noise_bins))
    width = _edge_width_m(cut, echoes.echo_mode, config)
    mean_width = running_mean(echoes.time, echoes.time[around], width, rules.ocean_half_window_s)
    return np.asarray(suspect & (mean_width >= limits.min_edge_m))


def over_sea_ice(request: Request, classes: Classes, concentration: Floats, poca: Poca) -> SeaIceColumns:
    return snow_and_ice_type(request.echoes, classes.surface_class, concentration, poca, request.models, request.config)


def snow_and_ice_type(
    records: L1bColumns,
    surface_class: Ints,
    concentration: Floats,
    poca: Poca | Track,
    models: Models,
    config: Config,
) -> SeaIceColumns:
    """Return the snow and the ice type wherever there may be ice, and the freeboard's hemisphere flag."""
    at_sea, classed = records.surface == Surface.OCEAN, surface_class >= SurfaceClass.SAR_UNDEFINED
    open_water = (surface_class == SurfaceClass.SAR_OCEAN) | (concentration == 0)
    may_be_ice = at_sea & ~open_water

    latitude = np.where(may_be_ice, poca.latitude, np.nan)
    snow = models.snow(records.time, latitude, poca.longitude)
    age = _ice_age(records.time, latitude, poca.longitude, models, config)
    is_typed = age.asked.any()

    depth, sigma = _snow_depth(snow, age.fraction, config)
    density = sea_ice.snow_density(records.time, poca.latitude, snow.warren_density, config.sea_ice)
    given = models.snow_density(records.time, np.where(np.isfinite(depth), latitude, np.nan), poca.longitude)
    density = np.where(np.isfinite(depth), np.where(np.isnan(given), density, given), np.nan)

    hemisphere = flag_if(poca.latitude >= 0, Freeboard.NORTH) | flag_if(poca.latitude < 0, Freeboard.SOUTH)
    return SeaIceColumns(
        concentration=np.where(classed & at_sea, concentration, np.nan),
        snow_depth=depth,
        snow_depth_uncertainty=sigma,
        ice_type=age.ice_type if is_typed else None,
        multi_year_share=np.where(age.asked, age.fraction.value, np.nan) if is_typed else None,
        multi_year_share_uncertainty=np.where(age.asked, age.fraction.sigma, np.nan) if is_typed else None,
        snow_density=density,
        snow_delay=depth * sea_ice.delay_per_depth(density, config.sea_ice),
        freeboard_status=np.where(classed, hemisphere, 0),
        models_called=flag_if(classed & at_sea, Model.CONCENTRATION)
        | flag_if(classed & may_be_ice, Model.SNOW_DEPTH | Model.SNOW_DENSITY)
        | flag_if(age.asked, Model.ICE_TYPE),
        model_errors=flag_if(age.asked & age.assumed, Model.ICE_TYPE) | flag_if(snow.is_stand_in, Model.SNOW_DEPTH),
    )


def with_lead_scatter(track: Track, config: Config) -> Track:
    """Set each lead's height uncertainty to the scatter of the leads around it.

    Most of a lead's error comes from its lying off nadir, which its own waveform does not show.
    """
    lead = track.surface_class == SurfaceClass.LEAD
    valid = np.flatnonzero(lead & can_be_tie_point(track))
    if len(valid) < _LEAST_LEADS:
        return track
    scatter = np.maximum(running_scatter(track.anomaly[valid], config.uncertainty.lead_neighbours), _HEIGHT_STEP_M)
    nearby = np.interp(track.time, track.time[valid], scatter)
    is_replaced = lead & np.isfinite(track.height) & ~has(track.invalid_reasons, Invalid.UNCERTAIN)
    return assess_validity(
        track.replace(height_uncertainty=np.where(is_replaced, nearby, track.height_uncertainty)), config
    )


def _esa_classes(request: Request, shape: Shape, at_sea: Bools, concentration: Floats) -> Classes:
    echoes, config = request.echoes, request.config
    width, noisy = shape.ocog_width / min(echoes.bins, SAR_BINS), is_noisy(shape, config)
    return classify_as_esa(at_sea, shape, width, noisy, echoes.stack_std, concentration, _esa_limits(echoes, config))


def _esa_limits(echoes: Echoes, config: Config) -> DiscriminatorConfig:
    """Return ESA's class limits, with those on the stack width chosen for this mode and baseline."""
    limits = config.sar.discriminator
    if echoes.echo_mode == Mode.SARIN:
        return msgspec.structs.replace(
            limits,
            lead_max_stack_std_beams=config.sarin.lead_max_stack_std_beams,
            ocean_min_stack_std_beams=config.sarin.ocean_min_stack_std_beams,
        )
    if echoes.header.baseline < "D":
        return msgspec.structs.replace(limits, lead_max_stack_std_beams=limits.lead_max_stack_std_early_beams)
    return limits


def _cut_to_sar_length(power: Power, shape: Shape) -> Power:
    return power if power.shape[1] <= SAR_BINS else around_peak(power, shape, _BEFORE_PEAK, SAR_BINS)


def _edge_width_m(power: Power, mode: Mode, config: Config) -> Floats:
    block = config.retrackers["tfmra_sarin" if mode == Mode.SARIN else "tfmra"]
    foot, top = (tfmra(power, block | {"threshold": fraction}).position for fraction in _EDGE)
    return (top - foot) * SPEED_OF_LIGHT / (4 * config.instrument.bandwidth_hz)


def _snow_depth(snow: Snow, fraction: Estimate, config: Config) -> Estimate:
    default = np.where(np.isnan(snow.depth), np.nan, config.uncertainty.snow_depth_m)
    given = Estimate(snow.depth, np.where(np.isnan(snow.error), default, snow.error))
    scaled = scale_snow_depth(fraction, given, snow.warren_weight * config.sea_ice.by_ice_type, config)
    if not config.uncertainty.by_ice_type:
        return scaled._replace(sigma=default)
    return with_stand_in(scaled, snow.is_stand_in, config)


def _ice_age(time: Floats, latitude: Floats, longitude: Floats, models: Models, config: Config) -> _IceAge:
    """Look up the ice type if it was given or the thickness depends on it. Where there is none, assume a fraction."""
    is_needed = models.was_given("ice_type") or (config.sea_ice.thickness and config.sea_ice.by_ice_type)
    asked, assumed = np.isfinite(latitude) & is_needed, assumed_fraction(latitude, config)
    if not is_needed:
        return _IceAge(np.zeros(len(time), np.int64), assumed, asked, ~asked)
    given, given_sigma = models.ice_type(time, latitude, longitude)
    ice_type = type_of_fraction(given)
    fraction = Estimate(np.where(given >= 0, given, np.nan), fraction_of_type(ice_type, given_sigma, config).sigma)
    return _IceAge(ice_type, fraction.or_else(assumed), asked, np.isnan(fraction.value))
