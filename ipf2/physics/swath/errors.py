"""The error of a swath's height: what its phase and coherence imply, the slope, and what the echoes beside it show."""

import math

import numpy as np

from ipf2.core.table import Bools, Bools2D, Floats, Floats2D, Ints
from ipf2.physics.quality.neighbourhood import median_of_first, window_of
from ipf2.physics.quality.uncertainty import phase_error, phase_spread, pointing_error
from ipf2.physics.swath.groups import Groups
from ipf2.physics.swath.section import Placed, Sections
from ipf2.runtime.kernels import kernel
from ipf2.runtime.threads import over_records
from ipf2.settings.config import Config

_REACH = 20  # points either side; one bin's coherence and one point's departure are too noisy to go by
_NEIGHBOURS_S = 0.1  # two echoes either side


def of_the_phase(
    groups: Groups, placed: Placed, sections: Sections, coherence: Floats, snr: Floats, looks: Floats, config: Config
) -> Floats:
    """In metres. `snr` is each point's power over the noise, and `looks` are each echo's independent ones.

    Coherence that the noise does not explain is lost to other ground at the same range. A share ρ of that lowers the
    coherence by about ρ, and turns the phase by about ρ radians, which no averaging removes.
    """
    coherence, snr = (groups.running_mean(values, _REACH) for values in (coherence, snr))
    without_noise = np.minimum(coherence / np.maximum(1 - 1 / snr, coherence), 1)
    cells = math.sqrt(math.pi) * config.swath.smoothing_bins if config.swath.smooth_phase else 1  # of two bins each
    phase = np.sqrt(phase_error(coherence, looks[groups.record] * max(cells, 1)) ** 2 + (1 - without_noise) ** 2)

    range_m, per_radian = sections.altitude[groups.record], np.abs(sections.sine_per_radian)[groups.record]
    on_the_slope = pointing_error(range_m, per_radian * phase, placed.incidence)
    between_two_sides = pointing_error(range_m, per_radian * phase_spread(without_noise))
    return np.sqrt(on_the_slope**2 + between_two_sides**2)


def of_the_other_side(groups: Groups, placed: Placed, sections: Sections, config: Config) -> Floats:
    """In metres. Ground at the same range beyond the closest point can turn the phase and yet leave it coherent.

    The antenna's pattern gives its share ρ of the power. It turns the phase by ρ/√2 radians r.m.s., but no further than
    to the closest point.
    """
    record, width = groups.record, math.radians(config.instrument.beam_width_across_deg)
    own, incidence = placed.angle - sections.boresight[record], groups.running_mean(placed.incidence, _REACH)
    share = np.exp2(np.minimum(8 * (own**2 - (own - 2 * incidence) ** 2) / width**2, 0))
    angle = np.minimum(np.abs(sections.sine_per_radian)[record] * share / math.sqrt(2), np.abs(incidence))
    return pointing_error(sections.altitude[record], angle, incidence)


def of_the_neighbours(
    groups: Groups, placed: Placed, sections: Sections, time: Floats, among: Bools, if_alone: Floats
) -> Floats:
    """In metres, the r.m.s. departure from the echoes before and after, at the same distance from the track.

    The DEM only takes out the slope between them, so a change of the surface does not count, even if it differs across
    the swath. Only the points `among` these are neighbours. A point that has none departs by `if_alone`.
    """
    above_dem, stretch = placed.height - placed.dem_height, np.nan_to_num(placed.knot).astype(np.int64)
    used, size = among & np.isfinite(above_dem), sections.dem.size
    levels = np.bincount(stretch[used], above_dem[used], size) / np.bincount(stretch[used], minlength=size)

    is_wanted = np.bincount(stretch, minlength=size).reshape(sections.dem.shape) > 0
    around = np.full(is_wanted.shape, np.nan)
    per_echo = np.arange(len(time)), *window_of(time, time, _NEIGHBOURS_S), is_wanted, around
    over_records(_medians_around, per_echo, levels.reshape(around.shape), least_share=64)

    expected = around.take(stretch)
    departure = np.where(np.isnan(expected), if_alone, above_dem - expected)
    return np.sqrt(np.maximum(groups.running_mean(departure**2, _REACH), 0))


@kernel
def _medians_around(
    rows: Ints, firsts: Ints, stops: Ints, is_wanted: Bools2D, around: Floats2D, levels: Floats2D
) -> None:
    """Over three stretches between knots, in each of the other echoes from `firsts` up to `stops`."""
    knots = levels.shape[1]
    for at in range(len(rows)):
        found = np.empty(3 * (stops[at] - firsts[at]) + 1)
        for knot in range(knots):
            count = 0
            for other in range(firsts[at], stops[at] if is_wanted[at, knot] else 0):
                for near in range(max(knot - 1, 0), min(knot + 2, knots)):
                    found[count] = levels[other, near]
                    count += other != rows[at] and math.isfinite(found[count])
            if count:
                around[at, knot] = median_of_first(found, count)
