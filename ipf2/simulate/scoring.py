"""A product's errors against the truth of its simulation."""

from typing import NamedTuple

import numpy as np

from ipf2.analysis.compare.by_class import spread
from ipf2.core.flags import Mode
from ipf2.core.table import Floats, Ints
from ipf2.core.track import Track
from ipf2.simulate.orbit import ELLIPSOID
from ipf2.simulate.segment import KINDS, Truth

MODE_NAMES = {Mode.LRM: "LRM", Mode.SAR: "SAR", Mode.SARIN: "SARin"}


class Errors(NamedTuple):
    """Product minus truth for each record, in metres."""

    height: Floats  # against the true surface at the position that the product states
    distance: Floats
    freeboard: Floats
    kind: Ints


class Score(NamedTuple):
    """Of one mode over one kind of surface, in metres."""

    records: int
    bias: float  # the median error of the height
    scatter: float  # its robust standard deviation
    distance: float  # the median
    freeboard: float  # the mean error


def errors_of(track: Track, truth: Truth) -> Errors:
    true = Truth._make(column[np.searchsorted(truth.time, track.time - 1e-4)] for column in truth)
    azimuth, _, distance = ELLIPSOID.inv(true.longitude, true.latitude, track.longitude, track.latitude)
    rise = distance * (true.slope_east * np.sin(np.radians(azimuth)) + true.slope_north * np.cos(np.radians(azimuth)))
    return Errors(track.height - true.height - rise, distance, track.freeboard - true.freeboard, true.kind)


def groups_of(track: Track, errors: Errors) -> dict[str, np.ndarray]:
    """The records under names such as `SAR floe`, in the order of the track."""
    pairs = dict.fromkeys(zip(track.mode.tolist(), errors.kind.tolist(), strict=True))
    return {
        f"{MODE_NAMES[mode]} {KINDS[kind].replace('_', ' ')}": (track.mode == mode) & (errors.kind == kind)
        for mode, kind in pairs
    }


def score(track: Track, truth: Truth) -> dict[str, Score]:
    errors, scores = errors_of(track, truth), {}
    for name, rows in groups_of(track, errors).items():
        height, distance, freeboard = (spread(column[rows]) for column in errors[:3])
        scores[name] = Score(height.records, height.median, height.robust_sd, distance.median, freeboard.mean)
    return scores
