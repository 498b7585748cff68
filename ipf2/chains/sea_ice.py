"""The first-pass steps over sea ice, which SAR and SARin share."""

import numpy as np

from ipf2.auxiliary.models import Models
from ipf2.chains.retracking import is_noisy
from ipf2.core.config import Config, DiscriminatorConfig
from ipf2.core.echoes import Echoes
from ipf2.core.flags import Discrimination, Freeboard, Model, SurfaceClass, flag_if
from ipf2.core.table import Bools, Floats
from ipf2.core.track import Track
from ipf2.physics import sea_ice
from ipf2.physics.discrimination import Verdict, classify_sea_ice
from ipf2.physics.echo_shape import Shape
from ipf2.physics.uncertainty import running_scatter

SAR_BINS = 256
_LEAST_LEADS = 8
_HEIGHT_STEP_M = 1e-3


def discriminate(
    echoes: Echoes, shape: Shape, at_sea: Bools, boxes: DiscriminatorConfig, models: Models, config: Config
) -> tuple[Verdict, Floats]:
    """The class of each echo that is `at_sea`, and the ice concentration under it."""
    concentration, unreliable = models.concentration(echoes.time, echoes.nadir_latitude, echoes.nadir_longitude, at_sea)
    width, noisy = shape.ocog_width / min(echoes.bins, SAR_BINS), is_noisy(shape, config)
    classes, flags = classify_sea_ice(at_sea, shape, width, noisy, echoes.stack_std, concentration, boxes)
    return Verdict(classes, flags | flag_if(unreliable, Discrimination.CONCENTRATION_UNRELIABLE)), concentration


def with_lead_scatter(track: Track, config: Config) -> Track:
    """A lead's error lies in where it is, which its echo does not show; the scatter of its neighbours does."""
    leads = np.flatnonzero((track.surface_class == SurfaceClass.LEAD) & np.isfinite(track.anomaly))
    if len(leads) < _LEAST_LEADS:
        return track
    uncertainty = np.array(track.height_uncertainty)
    scatter = running_scatter(track.anomaly[leads], config.uncertainty.lead_neighbours)
    uncertainty[leads] = np.maximum(scatter, _HEIGHT_STEP_M)
    return track.replace(height_uncertainty=uncertainty)


def with_snow(track: Track, at_sea: Bools, concentration: Floats, models: Models, config: Config) -> Track:
    """Snow wherever there may be ice, and the hemisphere's flag of the freeboard to come."""
    open_water = (track.surface_class == SurfaceClass.SAR_OCEAN) | (concentration == 0)
    depth, warren_density = models.snow(
        track.time, np.where(at_sea & ~open_water, track.latitude, np.nan), track.longitude
    )
    density = sea_ice.snow_density(track.time, track.latitude, warren_density, config.sea_ice)
    density = np.where(np.isfinite(depth), density, np.nan)
    classed = track.surface_class >= SurfaceClass.SAR_UNDEFINED
    hemisphere = flag_if(track.latitude >= 0, Freeboard.NORTH) | flag_if(track.latitude < 0, Freeboard.SOUTH)
    return track.replace(
        concentration=np.where(classed, concentration, np.nan),
        snow_depth=depth,
        snow_density=density,
        snow_delay=depth * sea_ice.delay_per_depth(density, config.sea_ice),
        freeboard_status=hemisphere * classed,
        models_called=track.models_called
        | flag_if(classed, Model.CONCENTRATION | Model.SNOW_DEPTH | Model.SNOW_DENSITY),
    )
