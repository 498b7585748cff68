"""The `iodd` format: the 544-byte L2 record of ESA's Input & Output Definition Document (IODD, CS-IS-MSL-GS-2001).

The comments give the IODD's field numbers.
"""

import numpy as np

from ipf2.core.flags import (
    Ambiguity,
    Applied,
    Discrimination,
    Freeboard,
    Interpolation,
    Mode,
    Model,
    Quality,
    Retracking,
    SurfaceClass,
    flag_if,
    has,
)
from ipf2.core.table import Bools
from ipf2.core.track import Track
from ipf2.formats.layouts.binary import (
    BEAM_BEHAVIOUR,
    CONFIDENCE_2003,
    INSTRUMENT_2003,
    RecordLayout,
    at,
    calibration_group,
    location_group,
    shifted,
)
from ipf2.formats.layouts.codec import CENTI, LRM, MICRO, MICRODEGREE, MILLI, MM, SARIN, Code, Flags, Number, bits

POWER_STEP = 1e-18  # W, as in ESA's products

QUALITY = bits(
    Quality,
    """15 HEIGHT  14 SIGMA0  13 SLOPE  13 WAVE_HEIGHT  12 PEAKINESS  11 ECHO_SHAPE  10 ANGLE  9 COHERENCE""",
)
SCREENING = bits(
    Retracking,
    """30 LOW_POWER  29 LOW_PEAKINESS  28 HIGH_PEAKINESS  27 HIGH_NOISE  26 LOW_VARIANCE
    25 BAD_LEADING_EDGE  24 OUT_OF_RANGE  23 ABNORMAL_STACK  17 NO_PHASE  16 LOW_COHERENCE""",
)
RETRACKING = SCREENING | bits(Retracking, "31 FAILED  22 BAD_BACKSCATTER  1 USED_SLOT_1  0 USED_SLOT_3")
APPLIED = bits(
    Applied,
    """31 INTERNAL_CALIBRATION  30 RADIAL_DOPPLER  29 DRY_TROPOSPHERE  28 WET_TROPOSPHERE
    27 INVERSE_BAROMETER  27 DYNAMIC_ATMOSPHERE  26 IONOSPHERE_GIM  25 IONOSPHERE_MODEL  24 OCEAN_TIDE
    23 LONG_PERIOD_TIDE  22 LOAD_TIDE  21 SOLID_TIDE  20 POLE_TIDE  19 SLOPE_DOPPLER  18 WINDOW_OFFSET
    17 SAR_RETRACKER  16 SARIN_RETRACKER  15 LRM_RETRACKER  14 LRM_OCEAN_BIAS  13 LRM_ICE_BIAS
    12 SAR_DIFFUSE_BIAS  11 SAR_SPECULAR_BIAS  10 SARIN_OCEAN_BIAS  9 SARIN_ICE_BIAS  8 SLOPE_MODEL
    7 BASELINE_DOWNWARD  6 BASELINE_FORWARD  5 ANGLE_OUT_OF_RANGE  5 BAD_VELOCITY""",
)
FREEBOARD = bits(Freeboard, "31 UNAVAILABLE  30 UNRELIABLE  29 NORTH  28 SOUTH")
INTERPOLATION = bits(Interpolation, "15 UNRELIABLE  14 ONE_SIDED  13 NO_TIE_POINTS")
DISCRIMINATION = bits(
    Discrimination,
    """31 FAILED  21 SARIN_LOW_VARIANCE  20 SARIN_BAD_LEADING_EDGE  19 SARIN_HIGH_NOISE
    18 SARIN_LOW_PEAKINESS  17 SARIN_HIGH_PEAKINESS  16 SARIN_LOW_POWER  11 SAR_HIGH_PEAKINESS
    10 SAR_LOW_PEAKINESS  9 SAR_LOW_POWER  8 SAR_ABNORMAL_STACK  7 CONCENTRATION_MISSING
    6 CONCENTRATION_UNRELIABLE  5 SAR_LOW_SNR  4 SAR_TOO_WIDE  3 NO_MATCH  2 TIE  0 PARTIAL_MATCH""",
)
AMBIGUITY = bits(Ambiguity, "31 AMBIGUOUS  30 UNWRAPPED  21 NO_DEM  20 FAR_FROM_DEM")
MODELS = bits(
    Model,
    """31 DRY_TROPOSPHERE  30 WET_TROPOSPHERE  29 INVERSE_BAROMETER  28 IONOSPHERE_GIM
    27 IONOSPHERE_MODEL  26 OCEAN_TIDE  25 LONG_PERIOD_TIDE  24 LOAD_TIDE  23 SOLID_TIDE  22 POLE_TIDE
    21 SURFACE_TYPE  20 CONCENTRATION  19 SNOW_DEPTH  18 MSS  17 GEOID  16 DEM  15 SLOPE""",
)

SEA_SURFACE_GROUP = [
    at(0, "i4", Number("sea_height", MM)),  # 36
    at(4, "i4", Number("freeboard", MM)),
    at(8, "i4", Number("anomaly", MM)),
    at(12, "i4", Number("sea_anomaly", MM)),
    at(16, "u2", Number("sea_rms", MM)),  # 40
    at(18, "u2", Code("ties_ahead")),
    at(20, "u2", Code("ties_behind")),
    at(22, "u2", Number("reach_ahead", MILLI)),
    at(24, "u2", Number("reach_behind", MILLI)),
    at(26, "u2", Flags("interpolation", INTERPOLATION)),  # 45
    at(28, "u4", Code("mode")),
]
# The IODD leaves these fields undefined; they have the meanings of ESA's later products.
SARIN_PARAMETERS = (
    Number("total_power", POWER_STEP, modes=SARIN),
    Number("peak_power", POWER_STEP, modes=SARIN),
    Number("mean_power", POWER_STEP, modes=SARIN),
    Number("peak_bin", MILLI, modes=SARIN),
    Number("half_power_bin", MILLI, modes=SARIN),
    Number("peak_coherence", MILLI, modes=SARIN),
    Number("peak_coherence_bin", MILLI, modes=SARIN),
    Number("first_power_bin", MILLI, modes=SARIN),
    Number("last_power_bin", MILLI, modes=SARIN),
    Number("sea_ice_peakiness", CENTI, modes=SARIN),
)
DISCRIMINATOR_GROUP = [
    at(0, "i4", Code("surface_class")),  # 54
    *(at(4 + 4 * index, "i4", number) for index, number in enumerate(SARIN_PARAMETERS)),  # 55 to 64
]

RECORD = RecordLayout(
    544,
    [
        *location_group("", INSTRUMENT_2003, "mode_id"),  # 2 to 13
        at(80, "u4", Flags("confidence", CONFIDENCE_2003)),
        at(84, "i4", Number("height", MM)),  # 15
        at(88, "i4", Number("sigma0", CENTI)),
        at(92, "i4", Number("wave_height", MM)),
        at(96, "i4", Number("peakiness", CENTI)),
        at(100, "i4", Number("range_correction", MM)),
        at(104, "i4", Number("sigma0_correction", CENTI)),  # 20
        at(108, "i4", Number("amplitude", POWER_STEP, modes=LRM + SARIN)),
        at(112, "i4", Number("edge_width", MILLI, modes=LRM + SARIN)),
        at(116, "i4", Number("retracked_bin", MILLI, modes=LRM + SARIN)),
        at(120, "i4", Number("wind_speed", MM)),
        at(124, "i4", Number("sea_state_bias", MM, modes=LRM), Number("phase", MICRO, modes=SARIN)),  # 25
        at(152, "i4", Number("echo_shape", CENTI)),  # 32
        *shifted(BEAM_BEHAVIOUR, 156),
        at(256, "i4", Number("across_track_angle", MICRO)),
        at(260, "i4", Number("coherence", MILLI)),  # 35
        *shifted(SEA_SURFACE_GROUP, 264),
        at(296, "u4", Flags("quality", QUALITY)),  # 47
        at(
            300,
            "u4",
            Flags("retracking", RETRACKING),
            Flags("quality", bits(Quality, "21 WAVE_HEIGHT  20 WIND  18 OVERFLOW")),
            Flags("model_errors", bits(Model, "19 SEA_STATE_BIAS")),
        ),
        at(304, "u4", Flags("applied", APPLIED)),
        at(308, "u4", Flags("freeboard_status", FREEBOARD)),  # 50
        at(328, "i4", Number("concentration", 1e-5)),  # 52
        at(332, "i4", Number("snow_depth", MM)),
        *shifted(DISCRIMINATOR_GROUP, 336),
        at(380, "u4", Flags("discrimination", DISCRIMINATION)),  # 65
        at(384, "i4", Number("look_angle", MICRODEGREE)),
        at(388, "i4", Number("look_azimuth", MICRODEGREE)),
        at(392, "i4", Number("nadir_latitude", MICRO)),
        at(396, "i4", Number("nadir_longitude", MICRO)),
        at(400, "u4", Flags("ambiguity", AMBIGUITY)),  # 70
        at(404, "i4", Number("mss", MM)),
        at(408, "i4", Number("geoid", MM)),
        at(412, "i4", Number("dem_height", MM)),
        at(416, "u4", Code("dem_id")),
        at(436, "i4", Number("dry_troposphere", MM)),  # 76
        at(440, "i4", Number("wet_troposphere", MM)),
        at(444, "i4", Number("inverse_barometer", MM)),
        at(448, "i4", Number("ionosphere_gim", MM)),
        at(452, "i4", Number("ionosphere_model", MM)),  # 80
        at(456, "i4", Number("ocean_tide", MM)),
        at(460, "i4", Number("long_period_tide", MM)),
        at(464, "i4", Number("load_tide", MM)),
        at(468, "i4", Number("solid_tide", MM)),
        at(472, "i4", Number("pole_tide", MM)),  # 85
        at(476, "u4", Code("surface")),
        at(480, "u4", Flags("models_called", MODELS)),
        at(484, "u4", Flags("model_errors", MODELS)),
        *shifted(calibration_group(MILLI), 500),  # 90 to 97
    ],
    stamped=True,
)


def fold(track: Track) -> Track:
    """Select what is stored in fields 25, 78 and 90, each of which serves two quantities."""
    dynamic = has(track.applied, Applied.DYNAMIC_ATMOSPHERE)
    return track.replace(
        inverse_barometer=np.where(dynamic, track.dynamic_atmosphere, track.inverse_barometer),
        models_called=track.models_called | flag_if(dynamic, Model.INVERSE_BAROMETER),
        model_errors=track.model_errors & ~flag_if(dynamic, Model.INVERSE_BAROMETER),
        doppler=np.where(has(track.applied, Applied.SLOPE_DOPPLER), track.slope_doppler, track.doppler),
        # No bit records whether the sea-state bias was applied, so it is stored only if it was.
        sea_state_bias=np.where(has(track.applied, Applied.SEA_STATE_BIAS), track.sea_state_bias, np.nan),
    )


def unfold(track: Track) -> Track:
    """Undo `fold` as far as the record allows, and put the selected retracker's results back in its slot."""
    has_slope_doppler = has(track.applied, Applied.SLOPE_DOPPLER)
    sar_ocean = _had_an_ocean_fit(track)
    ocean = (track.surface_class == SurfaceClass.LRM_OCEAN) | sar_ocean
    slot = np.where((track.mode == Mode.LRM) & has(track.retracking, Retracking.USED_SLOT_3), 2, 0)
    selected = slot[:, None] == np.arange(3)
    has_height = (~has(track.quality, Quality.HEIGHT) | (track.height != 0))[:, None]
    has_sigma0 = ~has(track.quality, Quality.SIGMA0)[:, None]
    has_ssb = (track.mode == Mode.LRM) & (track.sea_state_bias != 0)
    return track.replace(
        slot_height=np.where(selected & has_height, track.height[:, None], np.nan),
        slot_sigma0=np.where(selected & has_sigma0, track.sigma0[:, None], np.nan),
        slot_correction=np.where(selected, track.range_correction[:, None], np.nan),
        slope_doppler=np.where(has_slope_doppler, track.doppler, np.nan),
        doppler=np.where(has_slope_doppler, np.nan, track.doppler),
        sea_state_bias=np.where(has_ssb, track.sea_state_bias, np.nan),
        models_called=track.models_called | flag_if(sar_ocean, Model.SEA_STATE_BIAS),
        applied=track.applied | flag_if(has_ssb, Applied.SEA_STATE_BIAS),
        quality=track.quality & ~flag_if(ocean, Quality.SLOPE),  # at sea, the shared bit flags the SWH
    )


def _had_an_ocean_fit(track: Track) -> Bools:
    """True for open water in SAR or SARin that had an ocean fit, which no bit records.

    Only such a fit gives an SWH, or flags its absence. In a track that has those records, an SWH of 0 is a calm sea,
    unless the height is an invalid one from a threshold retracker.
    """
    water = track.surface_class == SurfaceClass.SAR_OCEAN
    has_swh = water & ((track.wave_height > 0) | has(track.quality, Quality.WAVE_HEIGHT))
    has_no_bias = (track.height != 0) & ~has(track.applied, Applied.SAR_DIFFUSE_BIAS | Applied.SARIN_OCEAN_BIAS)
    return np.asarray(has_swh | water & has_swh.any() & (has_no_bias | ~has(track.quality, Quality.HEIGHT)))
