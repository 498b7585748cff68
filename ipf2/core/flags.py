"""The codes and bit flags of `Track` and `Echoes`, by name. Their bit positions in files belong to `ipf2.formats`.

Test a column of bit flags with `has`, and compare a column of codes with `==`.
"""

from enum import IntEnum, IntFlag, auto

import numpy as np
from numpy.typing import ArrayLike, NDArray


def has(words: NDArray[np.int64], flags: int) -> NDArray[np.bool_]:
    """Test which records have a flag set.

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
    """Return a column of flag words that has `flags` set where a condition holds.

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
    """The surface type at nadir, from the L1b's mask: the codes of the column `surface`.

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
    """The class of each waveform, from ESA's "discriminator" or AWI's rules: the codes of the column `surface_class`.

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
    """The sea-ice type, as OSI SAF and ESA code it: the codes of the column `ice_type`.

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
    """The state of the instrument, from the L1b: the bits of the column `instrument`.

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
    """The L1b's measurement confidence data: the bits of the column `confidence`.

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
    DEGRADED = auto()  #: the record gets no height


class Model(IntFlag):
    """The corrections and auxiliary models: the bits of the columns `models_called` and `model_errors`.

    The first column says which were requested, and the second which gave no value.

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
    SLOPE = auto()  #: the slope model
    DEM = auto()
    DEPTH_ELEVATION = auto()  #: ESA's ocean depth and land elevation model
    GEOID = auto()
    MSS = auto()  #: mean sea surface
    SNOW_DENSITY = auto()
    SNOW_DEPTH = auto()
    CONCENTRATION = auto()
    ICE_TYPE = auto()
    ALTITUDE = auto()  #: called where auxiliary data replaced the L1b's altitude


class Applied(IntFlag):
    """The corrections, retracker and bias applied to a height, and what prevented any: the bits of `applied`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").applied, flags.Applied.OCEAN_TIDE).any())
    True
    """

    CORRECTION_MISSING = auto()  #: a configured correction had no value
    SEA_STATE_BIAS = auto()
    BAD_VELOCITY = auto()  #: the satellite's velocity gives no direction of the track
    ANGLE_OUT_OF_RANGE = auto()  #: the SARin phase gives no position
    BASELINE_FORWARD = auto()  #: the interferometer's baseline is tilted too far forward
    SLOPE_MODEL = auto()  #: the height was relocated to the POCA with a slope model or a DEM
    SARIN_ICE_BIAS = auto()
    SARIN_OCEAN_BIAS = auto()
    SAR_SPECULAR_BIAS = auto()
    SAR_DIFFUSE_BIAS = auto()
    LRM_ICE_BIAS = auto()
    LRM_OCEAN_BIAS = auto()
    LRM_RETRACKER = auto()
    SARIN_RETRACKER = auto()
    SAR_RETRACKER = auto()
    WINDOW_OFFSET = auto()  #: the retracked offset in the range window, which every height has
    SLOPE_DOPPLER = auto()  #: the Doppler correction is that towards the POCA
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
    BASELINE_DOWNWARD = auto()  #: the interferometer's baseline is tilted too far down


class Quality(IntFlag):
    """The measured values that are missing or in error: the bits of the column `quality`.

    A number refers to one of ESA's three retracker slots.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").quality, flags.Quality.HEIGHT).any())
    False
    """

    WAVE_HEIGHT = auto()  #: significant wave height (SWH)
    WIND = auto()
    OVERFLOW = auto()
    COHERENCE = auto()
    ANGLE = auto()  #: the SARin across-track angle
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
    SLOPE = auto()  #: the relocation failed, or fell back from a DEM search to the slope


class Retracking(IntFlag):
    """The results of waveform screening and retracking: the bits of the column `retracking`.

    A number refers to one of ESA's three retracker slots.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").retracking, flags.Retracking.FAILED).any())
    False
    """

    FAILED_3 = auto()
    FAILED_2 = auto()
    FAILED_1 = auto()
    POOR_PHASE = auto()  #: the SARin phase scatters too much around the retracked point
    POOR_FIT = auto()  #: the model's residual is too large
    FIT_FAILED = auto()
    LOW_COHERENCE = auto()
    NO_PHASE = auto()
    ABNORMAL_STACK = auto()  #: the stack has no positive standard deviation
    OUT_OF_RANGE = auto()  #: the surface is at or beyond an end of the range window
    BAD_LEADING_EDGE = auto()
    LOW_VARIANCE = auto()  #: the waveform is flat
    HIGH_NOISE = auto()
    HIGH_PEAKINESS = auto()
    LOW_PEAKINESS = auto()
    LOW_POWER = auto()  #: the waveform is empty
    FAILED = auto()  #: the retracker that was chosen for the height failed
    BAD_BACKSCATTER = auto()
    USED_SLOT_1 = auto()  #: in LRM, the height is from the ocean or lake fit
    USED_SLOT_3 = auto()  #: in LRM, the height is from the threshold


class Discrimination(IntFlag):
    """The reasons behind a waveform's surface class: the bits of the column `discrimination`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").discrimination, flags.Discrimination.CONCENTRATION_MISSING).any())
    True
    """

    TIE = auto()  #: the waveform matches more than one class
    NO_MATCH = auto()  #: the waveform matches no class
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
    FAILED = auto()  #: the waveform is unclassified
    PARTIAL_MATCH = auto()  #: the class was chosen without a sea-ice concentration
    NOT_SEA = auto()  #: the waveform resembles open water, but nothing confirms that it is
    UNFITTED_WATER = auto()  #: the water needs a model fit, but no suitable one gave the range
    SWELL = auto()  #: swell from the open sea runs through this ice


class Ambiguity(IntFlag):
    """The check of a height against the DEM: the bits of the column `ambiguity`.

    In SARin this includes the 2π phase ambiguity. LRM and SAR set only `FAR_FROM_DEM`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").ambiguity, flags.Ambiguity.AMBIGUOUS).any())
    False
    """

    AMBIGUOUS = auto()  #: the SARin height is so far from the DEM that its phase cycle may be wrong
    NO_DEM = auto()
    FAR_FROM_DEM = auto()
    UNWRAPPED = auto()  #: the phase was shifted by ±2π to fit the DEM


class Interpolation(IntFlag):
    """The status of the sea surface interpolated between tie points: the bits of the column `interpolation`.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").interpolation, flags.Interpolation.NO_TIE_POINTS).any())
    False
    """

    UNRELIABLE = auto()
    ONE_SIDED = auto()  #: all tie points lie on one side of the record
    NO_TIE_POINTS = auto()


class Freeboard(IntFlag):
    """The status and hemisphere of the freeboard: the bits of the column `freeboard_status`.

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
    """The reasons for rejecting a height, SWH, freeboard or thickness: the bits of the column `invalid_reasons`.

    Rejecting a height also rejects the values derived from it. docs/validity.md explains each reason in full.

    Examples
    --------
    >>> bool(flags.has(ipf2.read_l2("l2.nc").invalid_reasons, flags.Invalid.CORRECTION_MISSING).any())
    False
    """

    NO_HEIGHT = auto()  #: the waveform could not be retracked or geolocated
    L1B_FAULT = auto()  #: the L1b flags an error
    NOT_OPEN_WATER = auto()  #: the waveform fails the tests for the open sea
    POOR_FIT = auto()  #: over open water, the fit is much worse than its neighbours'
    CORRECTION_MISSING = auto()
    NOT_RELOCATED = auto()  #: over land, the height is still at nadir
    POOR_PHASE = auto()  #: the SARin phase cannot locate the point
    NO_DEM = auto()  #: no DEM resolves the 2π phase ambiguity
    FAR_FROM_DEM = auto()
    UNCERTAIN = auto()  #: the uncertainty exceeds its limit
    FAR_FROM_SEA_LEVEL = auto()
    HEIGHT_OUTLIER = auto()
    HEIGHT_FLAGGED = auto()  #: a binary product flags the height, and does not store why
    NO_WAVE_HEIGHT = auto()
    WAVE_HEIGHT_OUT_OF_RANGE = auto()
    WAVE_HEIGHT_OUTLIER = auto()
    WAVE_HEIGHT_FLAGGED = auto()
    NO_SEA_SURFACE = auto()  #: the floe lacks tie points
    FREEBOARD_OUT_OF_RANGE = auto()
    FREEBOARD_FLAGGED = auto()
    NO_SNOW = auto()
    THICKNESS_OUT_OF_RANGE = auto()
    ICE_FREEBOARD_OUT_OF_RANGE = auto()
    MELT_SEASON = auto()  #: the Arctic summer, with wet snow and melt ponds
    BIASED_RANGE = auto()  #: a threshold retracker gave the range where waves or a lake bias it
    NO_LAKE_LEVEL = auto()  #: the heights of the lake crossing are too few or too scattered
    OFF_LAKE_LEVEL = auto()
    SWELL = auto()
    PREDICTED_ORBIT = auto()
    NO_NADIR_LOOK = auto()  #: the stack has no look from straight above
