"""Give validity flags to a stored product that has none, once, as it is read.

ESA's products and those of release 1.0.0 have none, and the binary formats keep them only in ESA's quality flags. This
is the one place where the rules of `physics.validity` allow for what an earlier release did.
"""

import numpy as np

from ipf2.core.flags import Discrimination, Invalid, Mode, SurfaceClass, has
from ipf2.core.header import Header
from ipf2.core.table import Bools, Ints, is_blank
from ipf2.core.track import Track
from ipf2.physics.running_statistics import running_count
from ipf2.physics.validity import RULES, Rules, ValidityRule, assess_validity, is_at_nadir_on_land, lacks_a_correction
from ipf2.settings.config import Config


def with_validity_flags(track: Track, config: Config) -> Track:
    """Return the track with its stored validity flags, or with derived ones if it stores none."""
    if not is_blank(track.height_valid):
        return track
    if track.header.flags_its_verdicts:
        return assess_validity(track, config, rules=_RULES_FOR_FLAGS, by_flags=True)
    return assess_validity(track, config, rules=rules_for(track.header))


def rules_for(header: Header) -> Rules:
    """Return the rules that suit the release which computed a product's values."""
    return _RULES_OF_1_0 if header.is_of_first_release else RULES


def _slope_error_left_out(track: Track, config: Config, passed: Bools) -> Bools:
    """Outside LRM, the uncertainties of release 1.0.0 left out the slope, so they cannot show that land is flat."""
    return np.asarray(is_at_nadir_on_land(track) & (track.mode != Mode.LRM))


def _bad_tie_points(track: Track, config: Config, passed: Bools) -> Bools:
    """True for floes whose sea surface release 1.0.0 interpolated from tie points that today's rules reject.

    One tie point that lacks a correction is enough. Open water that no ice concentration confirmed may well be water,
    so it counts only where it outnumbers the other tie points.
    """
    open_water = track.surface_class == SurfaceClass.SAR_OCEAN
    tied = (open_water | (track.surface_class == SurfaceClass.LEAD)) & np.isfinite(track.height)
    unconfirmed = open_water & has(track.discrimination, Discrimination.CONCENTRATION_MISSING)
    uncorrected = lacks_a_correction(track, track.applied, config)

    def nearby(rows: Bools) -> Ints:
        return running_count(track.time, tied & rows, config.sea_surface.half_window_s)

    is_bad = (nearby(uncorrected) > 0) | (nearby(unconfirmed) > nearby(~unconfirmed))
    return np.asarray((track.surface_class == SurfaceClass.FLOE) & np.isfinite(track.height) & is_bad)


def _with_rule(rules: Rules, quantity: str, extra: ValidityRule) -> Rules:
    """Put the extra rule beside the one with the same reason, since later rules see which records have passed."""
    own = rules[quantity]
    place = [rule.reason for rule in own].index(extra.reason)
    return {**rules, quantity: (*own[:place], extra, *own[place:])}


_RULES_OF_1_0 = _with_rule(RULES, "height", ValidityRule(Invalid.NOT_RELOCATED, _slope_error_left_out))
_RULES_OF_1_0 = _with_rule(_RULES_OF_1_0, "freeboard", ValidityRule(Invalid.NO_SEA_SURFACE, _bad_tie_points))

# Release 1.1.0 flagged lakes for other reasons, so these two would explain its flags wrongly.
_OF_LAKES = Invalid.NO_LAKE_LEVEL | Invalid.OFF_LAKE_LEVEL
_RULES_FOR_FLAGS = {**RULES, "height": [rule for rule in RULES["height"] if not rule.reason & _OF_LAKES]}
