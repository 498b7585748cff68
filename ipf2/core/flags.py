"""Codes and flags by meaning. Where a flag sits in a file is the business of `ipf2.formats`."""

from enum import IntEnum, IntFlag, auto

import numpy as np
from numpy.typing import ArrayLike, NDArray


def has(words: NDArray[np.int64], flags: int) -> NDArray[np.bool_]:
    """Test a column of flag words.

    Parameters
    ----------
    words
        A flag column of a `Track` or of `Echoes`.
    flags
        One flag, or several joined with `|`.

    Returns
    -------
    array of bool
        True where any of `flags` is set.

    Examples
    --------
    >>> flags.has(np.array([0, flags.Quality.HEIGHT]), flags.Quality.HEIGHT).tolist()
    [False, True]
    """
    return np.asarray((words & int(flags)) != 0)


def flag_if(condition: ArrayLike, flags: int) -> NDArray[np.int64]:
    """Make a column of flag words.

    Parameters
    ----------
    condition
        True or false for each record.
    flags
        One flag, or several joined with `|`.

    Returns
    -------
    array of int
        `flags` where the condition holds, else 0.

    Examples
    --------
    >>> flags.flag_if([False, True], flags.Freeboard.NORTH).tolist()
    [0, 2]
    """
    return np.where(condition, int(flags), 0)


class Mode(IntEnum):
    """The instrument's measurement mode: the codes of the column `mode`.

    Examples
    --------
    >>> track = ipf2.read_l2("l2.nc")
    >>> bool((track.mode == flags.Mode.SAR).any())
    True
    """

    LRM = 1
    SAR = 2
    SARIN = 3


class Surface(IntEnum):
    """The L1b's surface mask at nadir: the codes of the column `surface`.

    Examples
    --------
    >>> track = ipf2.read_l2("l2.nc")
    >>> bool((track.surface == flags.Surface.OCEAN).any())
    True
    """

    OCEAN = 0
    LAKE = 1
    ICE = 2
    LAND = 3


class SurfaceClass(IntEnum):
    """What the discriminator took the surface for: the codes of the column `surface_class`.

    Examples
    --------
    >>> track = ipf2.read_l2("l2.nc")
    >>> [flags.SurfaceClass(code).name for code in np.unique(track.surface_class)]
    ['FLOE', 'LEAD']
    """

    LRM_UNDEFINED = 1
    LRM_OCEAN = 2
    LRM_LAND_ICE = 3
    SARIN_UNDEFINED = 101
    SARIN_VALID = 102
    SAR_UNDEFINED = 201
    SAR_OCEAN = 202
    FLOE = 203
    LEAD = 204


class IceType(IntEnum):
    """The age of sea ice, with the codes of OSI SAF and ESA. These are the values of the column `ice_type`.

    Examples
    --------
    >>> track = ipf2.process("sar.DBL", aux={"ice_type": flags.IceType.MULTI_YEAR})
    >>> flags.IceType(track.ice_type.max()).name
    'MULTI_YEAR'
    """

    UNKNOWN = 0
    OPEN_WATER = 1
    FIRST_YEAR = 2
    MULTI_YEAR = 3
    AMBIGUOUS = 4


class Instrument(IntFlag):
    """The instrument's state, from the L1b.

    These are the bits of the column `instrument`; test them with `has`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").instrument, flags.Instrument.ONE_RECEIVER).any())
    False
    """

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
    """The L1b's measurement confidence data. A `DEGRADED` record gets no height.

    These are the bits of the column `confidence`; test them with `has`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").confidence, flags.Confidence.DEGRADED).any())
    False
    """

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
    """Corrections and auxiliary models. `models_called` says which were asked, and `model_errors` which gave no value.

    These are the bits of the column `model_errors`; test them with `has`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").model_errors, flags.Model.MSS).any())
    True
    """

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
    ICE_TYPE = auto()
    ALTITUDE = auto()  # called where a source replaced the L1b's


class Applied(IntFlag):
    """What went into a height, and what stood in the way of one.

    These are the bits of the column `applied`; test them with `has`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").applied, flags.Applied.OCEAN_TIDE).any())
    True
    """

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
    """Which measured values are missing or in error. The numbered ones are of the three retracker slots.

    These are the bits of the column `quality`; test them with `has`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").quality, flags.Quality.HEIGHT).any())
    False
    """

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
    """What the screening and the retrackers found. `FAILED` is of the chosen retracker.

    These are the bits of the column `retracking`; test them with `has`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").retracking, flags.Retracking.FAILED).any())
    False
    """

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
    """Why the discriminator decided as it did.

    These are the bits of the column `discrimination`; test them with `has`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").discrimination, flags.Discrimination.CONCENTRATION_MISSING).any())
    True
    """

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
    NOT_SEA = auto()  # it looks like open water, and nothing shows that it is
    UNFITTED_WATER = auto()  # the water needs a model, and none that fits it gave the range
    SWELL = auto()  # waves from the open sea run through this ice


class Ambiguity(IntFlag):
    """The check of a height against the DEM. LRM and SAR raise only `FAR_FROM_DEM`.

    These are the bits of the column `ambiguity`; test them with `has`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").ambiguity, flags.Ambiguity.AMBIGUOUS).any())
    False
    """

    AMBIGUOUS = auto()
    NO_DEM = auto()
    FAR_FROM_DEM = auto()
    UNWRAPPED = auto()


class Interpolation(IntFlag):
    """The state of the interpolated sea surface.

    These are the bits of the column `interpolation`; test them with `has`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").interpolation, flags.Interpolation.NO_TIE_POINTS).any())
    False
    """

    UNRELIABLE = auto()
    ONE_SIDED = auto()
    NO_TIE_POINTS = auto()


class Freeboard(IntFlag):
    """The state of the freeboard, and its hemisphere.

    These are the bits of the column `freeboard_status`; test them with `has`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").freeboard_status, flags.Freeboard.NORTH).any())
    True
    """

    SOUTH = auto()
    NORTH = auto()
    UNRELIABLE = auto()
    UNAVAILABLE = auto()


class Invalid(IntFlag):
    """Why a height, a wave height, a freeboard or a thickness is not valid. docs/validity.md explains each reason.

    These are the bits of the column `invalid_reasons`; test them with `has`. What spoils a height also spoils what
    is made from it.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").invalid_reasons, flags.Invalid.CORRECTION_MISSING).any())
    False
    """

    NO_HEIGHT = auto()
    L1B_FAULT = auto()
    NOT_OPEN_WATER = auto()
    POOR_FIT = auto()
    CORRECTION_MISSING = auto()
    NOT_RELOCATED = auto()
    POOR_PHASE = auto()
    NO_DEM = auto()
    FAR_FROM_DEM = auto()
    UNCERTAIN = auto()
    FAR_FROM_SEA_LEVEL = auto()
    HEIGHT_OUTLIER = auto()
    HEIGHT_FLAGGED = auto()
    NO_WAVE_HEIGHT = auto()
    WAVE_HEIGHT_OUT_OF_RANGE = auto()
    WAVE_HEIGHT_OUTLIER = auto()
    WAVE_HEIGHT_FLAGGED = auto()
    NO_SEA_SURFACE = auto()
    FREEBOARD_OUT_OF_RANGE = auto()
    FREEBOARD_FLAGGED = auto()
    NO_SNOW = auto()
    THICKNESS_OUT_OF_RANGE = auto()
    ICE_FREEBOARD_OUT_OF_RANGE = auto()
    MELT_SEASON = auto()
    BIASED_RANGE = auto()
    NO_LAKE_LEVEL = auto()
    OFF_LAKE_LEVEL = auto()
    SWELL = auto()
    PREDICTED_ORBIT = auto()
    NO_NADIR_LOOK = auto()
