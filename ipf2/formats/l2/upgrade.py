"""Give a track that was read its `height`.

ESA's formats store the heights of three retrackers, and do not say which to use. This chooses as the chains do.
"""

from collections.abc import Collection

import numpy as np

from ipf2.core.flags import Mode, Quality, Retracking, SurfaceClass, flag_if
from ipf2.core.track import Track

_SLOTS_OF = {"height": "slot_height", "sigma0": "slot_sigma0", "range_correction": "slot_correction"}


def with_their_slots(columns: Collection[str]) -> set[str]:
    """These columns, and those that `choose_slot` takes them from."""
    slots = {_SLOTS_OF[name] for name in columns if name in _SLOTS_OF}
    return {*columns, *slots, "surface_class"} if slots else set(columns)


def choose_slot(track: Track) -> Track:
    """Fill the chosen retracker's columns and flags: slot 3 for LRM off the ocean, else slot 1."""
    lrm = track.mode == Mode.LRM
    third = lrm & (track.surface_class != SurfaceClass.LRM_OCEAN)
    height, sigma0, correction = (
        np.where(third, slots[:, 2], slots[:, 0])
        for slots in (track.slot_height, track.slot_sigma0, track.slot_correction)
    )
    failed = track.retracking & np.where(third, Retracking.FAILED_3, Retracking.FAILED_1)
    of_slot = np.where(third, track.ocog_amplitude, track.fit_amplitude)
    flagged = track.quality & np.where(third, Quality.HEIGHT_3, Quality.HEIGHT_1)
    return track.replace(
        height=height,
        sigma0=sigma0,
        range_correction=correction,
        amplitude=np.where(np.isnan(track.amplitude) & lrm & np.isfinite(correction), of_slot, track.amplitude),
        edge_width=np.where(np.isnan(track.edge_width) & ~third, track.fit_width, track.edge_width),
        quality=track.quality
        | flag_if(np.isnan(height) | (flagged != 0), Quality.HEIGHT)
        | flag_if(np.isnan(sigma0), Quality.SIGMA0),
        retracking=track.retracking
        | flag_if(failed, Retracking.FAILED)
        | flag_if(third, Retracking.USED_SLOT_3)
        | flag_if(lrm & ~third, Retracking.USED_SLOT_1),
    )
