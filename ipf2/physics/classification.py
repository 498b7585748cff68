"""Classify waveforms by surface type, and tell the open sea from pack ice.

Over sea ice, ESA's rules use peakiness, stack width and ice concentration, and AWI's add σ0 and the leading edge.
The open-sea tests are ipf2's own. Pack ice can give the same waveform as open water, so each test takes a running
count or median over the neighbouring records that are classed as `water`.
"""

from typing import NamedTuple

import numpy as np

from ipf2.core.flags import Discrimination, Retracking, Surface, SurfaceClass, flag_if, has
from ipf2.core.table import Bools, Floats, Ints
from ipf2.physics.running_statistics import running_count, running_median
from ipf2.physics.waveform import Shape
from ipf2.settings.config import AwiRulesConfig, DiscriminatorConfig, LrmConfig, OpenSeaConfig, SarinConfig

_OUTCOMES = Discrimination.PARTIAL_MATCH | Discrimination.NO_MATCH | Discrimination.TIE | Discrimination.FAILED
_REFERENCE_LOOKS = 100  # the number of looks for which `max_sigma0_step_db` is given


class Classes(NamedTuple):
    """The `SurfaceClass` of each record, and the `Discrimination` flags that explain it."""

    surface_class: Ints
    discrimination: Ints


class AwiParameters(NamedTuple):
    """The waveform parameters of AWI's classification, each as AWI defines it."""

    peakiness: Floats
    peakiness_scatter: Floats  # standard deviation along the track
    sigma0: Floats  # dB
    edge_width_m: Floats
    edge_quality: Floats


def classify_lrm(surface: Ints, shape: Shape, usable: Bools, lake: Bools, config: LrmConfig) -> Classes:
    """Classify LRM waveforms as ocean (diffuse, and ocean in the surface mask) or land ice (ice in the mask).

    A `lake` is classed as ocean too, since the class tells a reader of ESA's formats which slot has the height.
    """
    peakiness = shape.peakiness(config.peakiness_scale)
    diffuse = (peakiness >= config.min_peakiness) & (peakiness <= config.max_peakiness)
    ocean, ice = usable & (surface == Surface.OCEAN) & diffuse | lake, usable & (surface == Surface.ICE)
    classes = np.select([ocean, ice], [SurfaceClass.LRM_OCEAN, SurfaceClass.LRM_LAND_ICE], SurfaceClass.LRM_UNDEFINED)
    return Classes(classes, flag_if(~usable, Discrimination.FAILED))


def classify_as_esa(
    at_sea: Bools,
    shape: Shape,
    width: Floats,
    noisy: Bools,
    stack_std: Floats,
    concentration: Floats,
    config: DiscriminatorConfig,
) -> Classes:
    """Classify waveforms as lead, floe or ocean by ESA's rules. `width` is the OCOG width over that of the window."""
    peakiness = shape.sea_ice_peakiness
    rejected = (
        flag_if(np.isnan(shape.peak), Discrimination.SAR_LOW_POWER)
        | flag_if(peakiness < config.very_low_peakiness, Discrimination.SAR_LOW_PEAKINESS)
        | flag_if(peakiness > config.very_high_peakiness, Discrimination.SAR_HIGH_PEAKINESS)
        | flag_if(width > config.max_width, Discrimination.SAR_TOO_WIDE)
        | flag_if(noisy, Discrimination.SAR_LOW_SNR)
        | flag_if(~(stack_std > 0), Discrimination.SAR_ABNORMAL_STACK)
    )
    valid, unknown = at_sea & (rejected == 0), np.isnan(concentration)
    lead = valid & (peakiness >= config.lead_min_peakiness) & (stack_std <= config.lead_max_stack_std_beams)
    diffuse = valid & (peakiness <= config.diffuse_max_peakiness) & (stack_std > config.lead_max_stack_std_beams)
    like_water = (peakiness <= config.ocean_max_peakiness) & (stack_std >= config.ocean_min_stack_std_beams)
    floe = diffuse & np.where(unknown, ~like_water, concentration >= config.floe_min_concentration)
    ocean = diffuse & np.where(unknown, like_water, concentration <= config.ocean_max_concentration)

    tie = floe & ocean
    classes = np.select(
        [lead, floe & ~tie, ocean & ~tie],
        [SurfaceClass.LEAD, SurfaceClass.FLOE, SurfaceClass.SAR_OCEAN],
        SurfaceClass.SAR_UNDEFINED,
    )
    flags = (
        rejected
        | flag_if(unknown, Discrimination.CONCENTRATION_MISSING)
        | flag_if(unknown & diffuse, Discrimination.PARTIAL_MATCH)
        | flag_if(valid & ~(lead | floe | ocean), Discrimination.NO_MATCH)
        | flag_if(tie, Discrimination.TIE)
        | flag_if(classes == SurfaceClass.SAR_UNDEFINED, Discrimination.FAILED)
    )
    return Classes(classes, flags)


def classify_as_awi(
    at_sea: Bools, parameters: AwiParameters, concentration: Floats, esa_classes: Classes, config: AwiRulesConfig
) -> Classes:
    """Classify by AWI's rules: a lead is specular, and a floe is any other waveform in the ice with a clean edge.

    Without a concentration, the open water is that of `esa_classes`. An unclassified waveform outside the ice is
    flagged, since it will get the floe retracker.
    """
    unknown = np.isnan(concentration)
    is_open = np.where(
        unknown, esa_classes.surface_class == SurfaceClass.SAR_OCEAN, concentration < config.min_concentration
    )
    in_ice = at_sea & ~is_open
    is_sharp = (parameters.peakiness >= config.lead_min_peakiness) & (parameters.edge_width_m <= config.lead_max_edge_m)
    classes = np.select(
        [
            in_ice & is_sharp & (parameters.sigma0 >= config.lead_min_sigma0_db),
            in_ice & (parameters.edge_quality <= config.floe_max_edge_quality),
            at_sea & is_open & (unknown | (parameters.peakiness_scatter < config.ocean_max_peakiness_scatter)),
        ],
        [SurfaceClass.LEAD, SurfaceClass.FLOE, SurfaceClass.SAR_OCEAN],
        SurfaceClass.SAR_UNDEFINED,
    )
    undefined = classes == SurfaceClass.SAR_UNDEFINED
    flags = (
        esa_classes.discrimination & ~int(_OUTCOMES)
        | flag_if(unknown & ~undefined & (classes != SurfaceClass.LEAD), Discrimination.PARTIAL_MATCH)
        | flag_if(at_sea & undefined, Discrimination.NO_MATCH)
        | flag_if(at_sea & undefined & is_open, Discrimination.UNFITTED_WATER)
        | flag_if(undefined, Discrimination.FAILED)
    )
    return Classes(classes, flags)


def classify_sarin(shape: Shape, retracking: Ints, config: SarinConfig) -> Classes:
    """Classify SARin waveforms as valid if they were retracked. As with ESA, a peaky one is flagged and kept."""
    failed, peakiness = has(retracking, Retracking.FAILED), shape.peakiness(config.peakiness_scale)
    flags = (
        flag_if(has(retracking, Retracking.LOW_POWER), Discrimination.SARIN_LOW_POWER)
        | flag_if(has(retracking, Retracking.LOW_VARIANCE), Discrimination.SARIN_LOW_VARIANCE)
        | flag_if(has(retracking, Retracking.HIGH_NOISE), Discrimination.SARIN_HIGH_NOISE)
        | flag_if(has(retracking, Retracking.BAD_LEADING_EDGE), Discrimination.SARIN_BAD_LEADING_EDGE)
        | flag_if(peakiness < config.min_peakiness, Discrimination.SARIN_LOW_PEAKINESS)
        | flag_if(peakiness > config.max_peakiness, Discrimination.SARIN_HIGH_PEAKINESS)
        | flag_if(failed, Discrimination.FAILED)
    )
    return Classes(np.where(failed, SurfaceClass.SARIN_UNDEFINED, SurfaceClass.SARIN_VALID), flags)


def is_amid_water(time: Floats, water: Bools, at_sea: Bools, config: OpenSeaConfig) -> Bools:
    """True where few of the neighbouring records `at_sea` are leads, floes or unclassified."""
    water_count, sea_count = (running_count(time, rows, config.half_window_s) for rows in (water, at_sea))
    return np.asarray(water_count >= config.min_water_share * sea_count)


def has_enough_water(time: Floats, water: Bools, config: OpenSeaConfig) -> Bools:
    """True where enough neighbouring records are water for their medians to be meaningful."""
    return np.asarray(running_count(time, water, config.half_window_s) >= config.min_records)


def is_sigma0_out_of_range(time: Floats, sigma0_db: Floats, water: Bools, config: OpenSeaConfig) -> Bools:
    """True where σ0 or its running median is as low as on ridged ice or as high as on new ice, which no wind causes."""
    both = np.array([sigma0_db, running_median(time, sigma0_db, water, config.half_window_s)])
    return np.asarray(((both < config.min_sigma0_db) | (both > config.max_sigma0_db)).any(axis=0))


def is_sigma0_unsteady(time: Floats, sigma0_db: Floats, looks: Floats, water: Bools, config: OpenSeaConfig) -> Bools:
    """True where σ0 varies between records by more than speckle, as on ice, which changes within a footprint."""
    rows, steps = np.flatnonzero(water & np.isfinite(sigma0_db)), np.full(len(time), np.nan)
    steps[rows[1:]] = np.abs(np.diff(sigma0_db[rows])) * np.sqrt(looks[rows[1:]] / _REFERENCE_LOOKS)
    return np.asarray(running_median(time, steps, water, config.half_window_s) > config.max_sigma0_step_db)


def fits_poorly(time: Floats, misfit: Floats, speckle: Floats, water: Bools, config: OpenSeaConfig) -> Bools:
    """True where the ocean fit's `misfit` is typically well above `speckle`. Both are mean squares in one unit."""
    median_ratio = running_median(time, misfit / speckle, water, config.half_window_s)
    return np.asarray(median_ratio > config.max_misfit_ratio**2)
