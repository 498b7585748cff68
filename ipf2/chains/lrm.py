"""The LRM chain: open ocean and the interior of the ice sheets."""

from typing import NamedTuple

import numpy as np

from ipf2.auxiliary.sampling.models import Models
from ipf2.chains.assembly import assemble
from ipf2.chains.corrections import corrections_for, sea_state_correction
from ipf2.chains.lakes import with_lake_error
from ipf2.chains.numbered_outputs import lrm_outputs
from ipf2.chains.ocean import measure_sea_state
from ipf2.chains.point_target import for_true_pulse
from ipf2.chains.ranging import Bias, Ranging, measure_range
from ipf2.chains.reference import reference_surfaces
from ipf2.chains.relocation import relocate
from ipf2.chains.retracker_slots import lrm_slots
from ipf2.chains.retracking import retrack, with_edge_width
from ipf2.chains.screening import Screened, screen_echoes
from ipf2.core.echoes import Echoes
from ipf2.core.faults import has_power_fault
from ipf2.core.flags import (
    Applied,
    SurfaceClass,
)
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.physics.corrections import Corrections
from ipf2.physics.echo.discrimination import classify_lrm
from ipf2.physics.echo.echo_shape import screen_for_ocean
from ipf2.physics.quality.verdicts import has_l1b_fault
from ipf2.settings.config import Config


class _Rangings(NamedTuple):
    ocean_fit: Ranging
    ice_fit: Ranging
    threshold: Ranging

    @property
    def leading(self) -> Floats:
        """The range that places the echo point: the threshold's or, failing that, the nearer fit's."""
        of_fits = np.fmin(self.ocean_fit.range, self.ice_fit.range)
        return np.where(np.isfinite(self.threshold.range), self.threshold.range, of_fits)


def process_lrm(
    echoes: Echoes, models: Models, config: Config, all_slots: bool = True, smoothed: Bools | bool = True
) -> Track:
    """All three retrackers run on every echo; the ocean fit gives the height at sea, the threshold elsewhere.

    Only the `smoothed` records may take part if the ocean fit smooths along the track.
    """
    screened = screen_echoes(echoes, config)
    classes = classify_lrm(echoes.surface, screened.shape, screened.usable, config.lrm)
    ocean = classes.surface_class == SurfaceClass.LRM_OCEAN
    corrections = corrections_for(echoes, models, config)
    rangings = _retrack(echoes, screened, ocean, smoothed, corrections, config, all_slots)
    sea = measure_sea_state(rangings.ocean_fit, ocean, config)
    sea = sea._replace(wind_speed=np.where(has_power_fault(echoes.header.name, echoes.time), np.nan, sea.wind_speed))
    waves = sea_state_correction(echoes, sea.sea_state_bias, ocean, config)
    rangings = rangings._replace(ocean_fit=rangings.ocean_fit.corrected(waves))
    chosen = rangings.ocean_fit.where(ocean, rangings.threshold)
    point = relocate(echoes, chosen, rangings.leading, ~ocean, models, config)
    point = with_lake_error(echoes, chosen, point, config)
    reference = reference_surfaces(echoes, point, models)
    slots = lrm_slots(echoes, rangings, ocean, point)
    outputs = lrm_outputs(echoes, screened, rangings.ocean_fit, config) if all_slots else None
    return assemble(echoes, screened, chosen, classes, sea, point, reference, slots, outputs)


def _retrack(
    echoes: Echoes,
    screened: Screened,
    ocean: Bools,
    smoothed: Bools | bool,
    corrections: Corrections,
    config: Config,
    all_slots: bool,
) -> _Rangings:
    lrm = config.lrm
    unlike_ocean = screen_for_ocean(screened.shape, lrm)
    for_ocean = screened._replace(rejected=screened.rejected | unlike_ocean)
    threshold = with_edge_width(retrack(echoes, lrm.ice_retracker, screened, config), echoes, screened)
    wanted = all_slots | np.isnan(threshold.position)  # where it fails, the fits place the echo point
    open_water = ocean & smoothed & (unlike_ocean == 0) & ~has_l1b_fault(echoes, config)
    ocean_fit = retrack(echoes, lrm.ocean_retracker, for_ocean, config, wanted | ocean, open_water)
    ocean_fit = for_true_pulse(ocean_fit, ocean, config)
    ice_fit = retrack(echoes, lrm.ice_fit_retracker, screened, config, wanted)
    ocean_bias, ice_bias = Bias(lrm.ocean_bias_m, Applied.LRM_OCEAN_BIAS), Bias(lrm.ice_bias_m, Applied.LRM_ICE_BIAS)
    return _Rangings(
        ocean_fit=measure_range(echoes, ocean_fit, corrections, ocean_bias, config),
        ice_fit=measure_range(echoes, ice_fit, corrections, ice_bias, config),
        threshold=measure_range(echoes, threshold, corrections, ice_bias, config),
    )
