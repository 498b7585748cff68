"""The `esa-c` format: the 664-byte record of ESA's Baseline C L2I. Units are those found in ESA's files."""

from collections.abc import Mapping

from ipf2.core.flags import Ambiguity, Applied, Discrimination, Model, Quality, Retracking
from ipf2.formats.l2 import iodd
from ipf2.formats.l2.retracker_outputs import OUTPUTS
from ipf2.formats.layouts.binary import (
    ATTITUDE_GROUP,
    BEAM_BEHAVIOUR,
    CONFIDENCE,
    CORRECTIONS_GROUP,
    INSTRUMENT,
    L1B_MODELS,
    RecordLayout,
    at,
    calibration_group,
    location_group,
    shifted,
)
from ipf2.formats.layouts.codec import CENTI, MICRO, MICRODEGREE, MILLI, MM, POSITION, Code, Codec, Flags, Number, bits

QUALITY = bits(
    Quality,
    """31 HEIGHT_1  30 HEIGHT_2  29 HEIGHT_3  28 SIGMA0_1  27 SIGMA0_2  26 SIGMA0_3  25 PEAKINESS
    24 ECHO_SHAPE  23 ANGLE  22 COHERENCE  21 OVERFLOW  20 WIND  19 WAVE_HEIGHT""",
)
RETRACKING = {flag: bit for flag, bit in iodd.SCREENING.items() if flag != Retracking.OUT_OF_RANGE} | bits(
    Retracking, "15 FIT_FAILED  13 POOR_FIT  12 POOR_PHASE  11 FAILED_1  10 FAILED_2  9 FAILED_3"
)
APPLIED = bits(
    Applied,
    """31 INTERNAL_CALIBRATION  30 RADIAL_DOPPLER  29 DRY_TROPOSPHERE  28 WET_TROPOSPHERE
    27 INVERSE_BAROMETER  26 DYNAMIC_ATMOSPHERE  25 IONOSPHERE_GIM  24 IONOSPHERE_MODEL  23 OCEAN_TIDE
    22 LONG_PERIOD_TIDE  21 LOAD_TIDE  20 SOLID_TIDE  19 POLE_TIDE  18 SLOPE_DOPPLER  17 WINDOW_OFFSET
    16 SAR_RETRACKER  15 SARIN_RETRACKER  14 LRM_RETRACKER  13 LRM_OCEAN_BIAS  12 LRM_ICE_BIAS
    11 SAR_DIFFUSE_BIAS  10 SAR_SPECULAR_BIAS  9 SARIN_OCEAN_BIAS  8 SARIN_ICE_BIAS  7 SLOPE_MODEL
    6 BASELINE_FORWARD  6 BASELINE_DOWNWARD  5 ANGLE_OUT_OF_RANGE  4 BAD_VELOCITY  3 SEA_STATE_BIAS
    0 CORRECTION_MISSING""",
)
DISCRIMINATION = iodd.DISCRIMINATION | bits(Discrimination, "17 SARIN_LOW_POWER  16 SARIN_HIGH_PEAKINESS")
AMBIGUITY = bits(Ambiguity, "31 AMBIGUOUS  21 NO_DEM  20 FAR_FROM_DEM")
MODELS = L1B_MODELS | bits(
    Model,
    """19 CONCENTRATION  18 SNOW_DEPTH  17 SNOW_DENSITY  16 MSS  15 GEOID  14 DEPTH_ELEVATION  13 DEM
    12 SLOPE  11 SEA_STATE_BIAS""",
)

_FIELDS = [
    *location_group("", INSTRUMENT, "mode_id"),
    at(80, "u2", Code("star_tracker")),
    *shifted(ATTITUDE_GROUP, 84),
    at(96, "u4", Flags("confidence", CONFIDENCE)),
    *(at(100 + 4 * slot, "i4", Number("slot_height", MM, slot)) for slot in range(3)),
    *(at(112 + 4 * slot, "i4", Number("slot_sigma0", CENTI, slot)) for slot in range(3)),
    at(124, "i4", Number("wave_height", MM)),
    at(128, "i4", Number("peakiness", MILLI)),
    *(at(132 + 4 * slot, "i4", Number("slot_correction", MM, slot)) for slot in range(3)),
    *(at(156 + 4 * slot, "i4", Number("slot_misfit", MICRO, slot)) for slot in range(3)),
    at(252, "i4", Number("echo_shape", CENTI)),
    *shifted(BEAM_BEHAVIOUR, 256),
    at(356, "i4", Number("across_track_angle", MICRO)),
    at(364, "i4", Number("coherence", MILLI)),
    *shifted(iodd.SEA_SURFACE_GROUP, 368),
    at(400, "u4", Flags("quality", QUALITY)),
    at(404, "u4", Flags("retracking", RETRACKING)),
    at(408, "u4", Flags("applied", APPLIED)),
    at(412, "u4", Flags("freeboard_status", iodd.FREEBOARD)),
    at(416, "u2", Code("looks")),
    at(432, "i4", Number("concentration", MILLI)),
    at(436, "i4", Number("snow_depth", MM)),
    at(440, "i4", Number("snow_density")),
    *shifted(iodd.DISCRIMINATOR_GROUP, 444),
    at(488, "u4", Flags("discrimination", DISCRIMINATION)),
    at(492, "i4", Number("look_angle", MICRODEGREE)),
    at(496, "i4", Number("look_azimuth", MICRODEGREE)),
    at(500, "i4", Number("slope_doppler", MM)),
    at(504, "i4", Number("nadir_latitude", POSITION)),
    at(508, "i4", Number("nadir_longitude", POSITION)),
    at(512, "u4", Flags("ambiguity", AMBIGUITY)),
    at(516, "i4", Number("mss", MM)),
    at(520, "i4", Number("geoid", MM)),
    at(524, "i4", Number("depth_elevation", MM, missing=(0,))),
    at(528, "i4", Number("dem_height", MM)),
    at(532, "u4", Code("dem_id")),
    *shifted(CORRECTIONS_GROUP, 552),
    at(600, "u4", Flags("models_called", MODELS)),
    at(604, "u4", Flags("model_errors", MODELS)),
    at(608, "i4", Number("sea_state_bias", MM)),
    *shifted(calibration_group(MILLI), 620),
    at(652, "i4", Number("phase_slope", MILLI)),
]


def record_with(outputs: Mapping[int, tuple[Codec, ...]]) -> RecordLayout:
    """Return the record layout with these numbered retracker outputs."""
    fields = _FIELDS + [at(156 + 4 * number, "i4", *parts) for number, parts in outputs.items()]
    return RecordLayout(664, fields, stamped=True)


RECORD = record_with({number: (part,) for number, part in OUTPUTS.items()})
