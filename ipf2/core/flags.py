"""Codes and flags by meaning. Where a flag sits in a file is the business of `ipf2.formats`."""

from enum import IntEnum, IntFlag, auto

import numpy as np
from numpy.typing import ArrayLike, NDArray


def has(words: NDArray[np.int64], flags: int) -> NDArray[np.bool_]:
    """Where any of `flags` is set."""
    return np.asarray((words & int(flags)) != 0)


def flag_if(condition: ArrayLike, flags: int) -> NDArray[np.int64]:
    """`flags` where the condition holds, else 0."""
    return np.asarray(np.asarray(condition, dtype=bool) * np.int64(flags))


class Mode(IntEnum):
    """The instrument's measurement mode."""

    LRM = 1
    SAR = 2
    SARIN = 3


class Surface(IntEnum):
    """The L1b's surface mask at nadir."""

    OCEAN = 0
    LAKE = 1
    ICE = 2
    LAND = 3


class SurfaceClass(IntEnum):
    """The discriminator's verdict."""

    LRM_UNDEFINED = 1
    LRM_OCEAN = 2
    LRM_LAND_ICE = 3
    SARIN_UNDEFINED = 101
    SARIN_VALID = 102
    SAR_UNDEFINED = 201
    SAR_OCEAN = 202
    FLOE = 203
    LEAD = 204


class Instrument(IntFlag):
    """The instrument's state."""

    CYCLE_REPORT_ERROR = auto()
    BAND_ATTENUATED = auto()
    ECHO_SATURATED = auto()
    REAL_TIME_ERROR = auto()
    ECHO_LOST = auto()
    OPEN_LOOP = auto()
    EXTERNAL_CALIBRATION = auto()
    REDUNDANT_SIDE = auto()
    CAL4 = auto()
    ONE_RECEIVER = auto()
    ATTITUDE_FILE_USED = auto()
    STAR_TRACKER_3 = auto()
    STAR_TRACKER_2 = auto()
    STAR_TRACKER_1 = auto()


class Confidence(IntFlag):
    """The L1b's measurement confidence data."""

    PHASE_PERTURBATION_DEFAULT = auto()
    ATTITUDE_MISSING = auto()
    POWER_SCALING_ERROR = auto()
    CAL2_DEFAULT = auto()
    CAL2_MISSING = auto()
    PHASE_PERTURBATION_MISSING = auto()
    CAL1_INTEGRATED_POWER = auto()
    NOISE_POWER_ERROR = auto()
    RAW_ECHO_2_ERROR = auto()
    RAW_ECHO_1_ERROR = auto()
    TRACKING_ECHO_ERROR = auto()
    COMPLEX_CAL1_DEFAULT = auto()
    USO_MISSING = auto()
    CAL1_DEFAULT = auto()
    CAL1_MISSING = auto()
    GAIN_ERROR = auto()
    WINDOW_DELAY_ERROR = auto()
    RECEIVER_2_ERROR = auto()
    RECEIVER_1_ERROR = auto()
    OTHER_ECHO_ERROR = auto()
    ECHO_SATURATED = auto()
    ORBIT_GAP = auto()
    ORBIT_FILE_CHANGE = auto()
    ORBIT_ERROR = auto()
    TIME_DEGRADED = auto()
    BLANK = auto()
    DEGRADED = auto()


class Model(IntFlag):
    """Corrections and auxiliary models, for the words that say which were called and which failed."""

    SURFACE_TYPE = auto()
    POLE_TIDE = auto()
    SOLID_TIDE = auto()
    LOAD_TIDE = auto()
    LONG_PERIOD_TIDE = auto()
    OCEAN_TIDE = auto()
    IONOSPHERE_MODEL = auto()
    IONOSPHERE_GIM = auto()
    DYNAMIC_ATMOSPHERE = auto()
    INVERSE_BAROMETER = auto()
    WET_TROPOSPHERE = auto()
    DRY_TROPOSPHERE = auto()
    SEA_STATE_BIAS = auto()
    SLOPE = auto()
    DEM = auto()
    DEPTH_ELEVATION = auto()
    GEOID = auto()
    MSS = auto()
    SNOW_DENSITY = auto()
    SNOW_DEPTH = auto()
    CONCENTRATION = auto()


class Applied(IntFlag):
    """What went into a height, and what stood in the way."""

    CORRECTION_MISSING = auto()
    SEA_STATE_BIAS = auto()
    BAD_VELOCITY = auto()
    ANGLE_OUT_OF_RANGE = auto()
    BASELINE_FORWARD = auto()
    SLOPE_MODEL = auto()
    SARIN_ICE_BIAS = auto()
    SARIN_OCEAN_BIAS = auto()
    SAR_SPECULAR_BIAS = auto()
    SAR_DIFFUSE_BIAS = auto()
    LRM_ICE_BIAS = auto()
    LRM_OCEAN_BIAS = auto()
    LRM_RETRACKER = auto()
    SARIN_RETRACKER = auto()
    SAR_RETRACKER = auto()
    WINDOW_OFFSET = auto()
    SLOPE_DOPPLER = auto()
    POLE_TIDE = auto()
    SOLID_TIDE = auto()
    LOAD_TIDE = auto()
    LONG_PERIOD_TIDE = auto()
    OCEAN_TIDE = auto()
    IONOSPHERE_MODEL = auto()
    IONOSPHERE_GIM = auto()
    DYNAMIC_ATMOSPHERE = auto()
    INVERSE_BAROMETER = auto()
    WET_TROPOSPHERE = auto()
    DRY_TROPOSPHERE = auto()
    RADIAL_DOPPLER = auto()
    INTERNAL_CALIBRATION = auto()
    BASELINE_DOWNWARD = auto()


class Quality(IntFlag):
    """Which measured values are missing or in error."""

    WAVE_HEIGHT = auto()
    WIND = auto()
    OVERFLOW = auto()
    COHERENCE = auto()
    ANGLE = auto()
    ECHO_SHAPE = auto()
    PEAKINESS = auto()
    SIGMA0_3 = auto()
    SIGMA0_2 = auto()
    SIGMA0_1 = auto()
    HEIGHT_3 = auto()
    HEIGHT_2 = auto()
    HEIGHT_1 = auto()
    SIGMA0 = auto()
    HEIGHT = auto()
    SLOPE = auto()


class Retracking(IntFlag):
    """What the screening and the retrackers found."""

    FAILED_3 = auto()
    FAILED_2 = auto()
    FAILED_1 = auto()
    POOR_PHASE = auto()
    POOR_FIT = auto()
    FIT_FAILED = auto()
    LOW_COHERENCE = auto()
    NO_PHASE = auto()
    ABNORMAL_STACK = auto()
    OUT_OF_RANGE = auto()
    BAD_LEADING_EDGE = auto()
    LOW_VARIANCE = auto()
    HIGH_NOISE = auto()
    HIGH_PEAKINESS = auto()
    LOW_PEAKINESS = auto()
    LOW_POWER = auto()
    FAILED = auto()
    BAD_BACKSCATTER = auto()
    USED_SLOT_1 = auto()
    USED_SLOT_3 = auto()


class Discrimination(IntFlag):
    """Why the discriminator decided as it did."""

    TIE = auto()
    NO_MATCH = auto()
    SAR_TOO_WIDE = auto()
    SAR_LOW_SNR = auto()
    CONCENTRATION_UNRELIABLE = auto()
    CONCENTRATION_MISSING = auto()
    SAR_ABNORMAL_STACK = auto()
    SAR_LOW_POWER = auto()
    SAR_LOW_PEAKINESS = auto()
    SAR_HIGH_PEAKINESS = auto()
    SARIN_HIGH_PEAKINESS = auto()
    SARIN_LOW_POWER = auto()
    SARIN_LOW_PEAKINESS = auto()
    SARIN_HIGH_NOISE = auto()
    SARIN_BAD_LEADING_EDGE = auto()
    SARIN_LOW_VARIANCE = auto()
    FAILED = auto()
    PARTIAL_MATCH = auto()


class Ambiguity(IntFlag):
    """The check of a SARin height against the DEM."""

    AMBIGUOUS = auto()
    NO_DEM = auto()
    FAR_FROM_DEM = auto()
    UNWRAPPED = auto()


class Interpolation(IntFlag):
    """The state of the interpolated sea surface."""

    UNRELIABLE = auto()
    ONE_SIDED = auto()
    NO_TIE_POINTS = auto()


class Freeboard(IntFlag):
    """The state of the freeboard."""

    SOUTH = auto()
    NORTH = auto()
    UNRELIABLE = auto()
    UNAVAILABLE = auto()
