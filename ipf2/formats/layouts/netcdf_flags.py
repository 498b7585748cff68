"""The flag words of ESA's Baseline E netCDF. Each entry is ESA's flag meaning, then `=` and our flag if any."""

from enum import IntFlag
from typing import Any, NamedTuple

from ipf2.core import flags
from ipf2.formats.layouts.binary import CONFIDENCE as CONFIDENCE_BITS


class FlagWord(NamedTuple):
    """A stored flag word: the bit of each of our flags, and ESA's meaning of each bit."""

    bits: dict[Any, int]
    meanings: dict[int, str]


def _word(kind: type[IntFlag], entries: str, suffix: str = "") -> FlagWord:
    """Parse entries listed from bit 0 up. Several of our flags may share a bit: `meaning=A,B`."""
    bits: dict[Any, int] = {}
    meanings = {}
    for bit, entry in enumerate(entries.split()):
        meaning, _, names = entry.partition("=")
        meanings[bit] = meaning + suffix
        bits |= {kind[name]: bit for name in names.split(",") if name}
    return FlagWord(bits, meanings)


_CORRECTIONS = """pole_tide{0}=POLE_TIDE solid_earth{0}=SOLID_TIDE load_tide{0}=LOAD_TIDE
    ocean_tide_equil{0}=LONG_PERIOD_TIDE ocean_tide{0}=OCEAN_TIDE iono_model{0}=IONOSPHERE_MODEL
    iono_gim{0}=IONOSPHERE_GIM hf_fluctuations{0}=DYNAMIC_ATMOSPHERE inv_bar{0}=INVERSE_BAROMETER
    model_wet{0}=WET_TROPOSPHERE model_dry{0}=DRY_TROPOSPHERE"""
_MODELS = f"""surface_type=SURFACE_TYPE {_CORRECTIONS.format("")} ssb_model=SEA_STATE_BIAS
    slope_model=SLOPE dem=DEM odle=DEPTH_ELEVATION geoid=GEOID mss=MSS snow_density=SNOW_DENSITY
    snow_depth=SNOW_DEPTH ice_conc=CONCENTRATION ice_type=ICE_TYPE"""
MODELS_CALLED = _word(flags.Model, _MODELS, "_called")
MODEL_ERRORS = _word(flags.Model, _MODELS, "_error")
APPLIED = _word(
    flags.Applied,
    f"""correction_failure=CORRECTION_MISSING ssb_applied=SEA_STATE_BIAS sarin_bad_velocity=BAD_VELOCITY
    sarin_out_of_range=ANGLE_OUT_OF_RANGE sarin_bad_baseline=BASELINE_FORWARD,BASELINE_DOWNWARD
    lrm_slope_model_applied=SLOPE_MODEL sarin_ice_bias_applied=SARIN_ICE_BIAS
    sarin_ocean_bias_applied=SARIN_OCEAN_BIAS sar_ice_bias_applied=SAR_SPECULAR_BIAS
    sar_ocean_bias_applied=SAR_DIFFUSE_BIAS lrm_ice_bias_applied=LRM_ICE_BIAS
    lrm_ocean_bias_applied=LRM_OCEAN_BIAS lrm_retracker_applied=LRM_RETRACKER
    sarin_retracker_applied=SARIN_RETRACKER sar_retracker_applied=SAR_RETRACKER
    window_offset_applied=WINDOW_OFFSET slope_doppler_applied=SLOPE_DOPPLER
    {_CORRECTIONS.format("_applied")} doppler_applied=RADIAL_DOPPLER
    internal_cal_applied=INTERNAL_CALIBRATION""",
)
QUALITY = _word(
    flags.Quality,
    """swh=WAVE_HEIGHT alt_wind=WIND maths=OVERFLOW coherence=COHERENCE xtrack_angle=ANGLE
    echo_shape=ECHO_SHAPE peakiness=PEAKINESS sig0_3=SIGMA0_3 sig0_2=SIGMA0_2 sig0_1=SIGMA0_1
    height_3=HEIGHT_3 height_2=HEIGHT_2 height_1=HEIGHT_1""",
    "_error",
)
RETRACKING = _word(
    flags.Retracking,
    """retracker_3_fail=FAILED_3 retracker_2_fail=FAILED_2 retracker_1_fail=FAILED_1
    poor_phase_fit=POOR_PHASE poor_power_fit=POOR_FIT fdm_ocog_fail fit_failed=FIT_FAILED
    sarin_low_coherence=LOW_COHERENCE sarin_interp_fail=NO_PHASE abnormal_bb_param=ABNORMAL_STACK
    out_of_range=OUT_OF_RANGE bad_leading_edge=BAD_LEADING_EDGE low_variance=LOW_VARIANCE
    high_noise=HIGH_NOISE high_peakiness=HIGH_PEAKINESS low_peakiness=LOW_PEAKINESS low_power=LOW_POWER
    sea_ice_retracker_fail""",
)
DISCRIMINATION = _word(
    flags.Discrimination,
    """multiple_match=TIE no_match=NO_MATCH sar_wf_too_wide=SAR_TOO_WIDE sar_snr_low=SAR_LOW_SNR
    sar_unreliable_ice_conc=CONCENTRATION_UNRELIABLE sar_unavailable_ice_conc=CONCENTRATION_MISSING
    sar_bad_bb=SAR_ABNORMAL_STACK sar_low_power=SAR_LOW_POWER sar_low_pk=SAR_LOW_PEAKINESS
    sar_high_pk=SAR_HIGH_PEAKINESS sin_high_pk=SARIN_HIGH_PEAKINESS sin_low_power=SARIN_LOW_POWER
    sin_low_pk=SARIN_LOW_PEAKINESS sin_high_noise=SARIN_HIGH_NOISE sin_bad_le=SARIN_BAD_LEADING_EDGE
    sin_low_var=SARIN_LOW_VARIANCE discrimination_fail=FAILED""",
)
FREEBOARD = _word(flags.Freeboard, "in_south=SOUTH in_north=NORTH unreliable=UNRELIABLE unavailable=UNAVAILABLE")
# ESA's attribute lists these the other way round; this is the order of the values in its files.
INTERPOLATION = _word(flags.Interpolation, "unreliable=UNRELIABLE extrapolation=ONE_SIDED no_values=NO_TIE_POINTS")
# ESA's values 0, 1 and 2 for no warning, warning and not checked are two bits.
AMBIGUITY = _word(flags.Ambiguity, "warning=AMBIGUOUS not_checked=NO_DEM")
# This word is ipf2's own, so each meaning is the flag's own name.
INVALID = _word(flags.Invalid, " ".join(f"{name.lower()}={name}" for name in flags.Invalid.__members__))
MODE_FLAGS = _word(flags.Instrument, "CAL4_packet_detection=CAL4 SARIN_degraded_case=ONE_RECEIVER")
RECEIVER_FLAGS = _word(
    flags.Instrument,
    """cycle_report_error=CYCLE_REPORT_ERROR rx_band_attenuated=BAND_ATTENUATED
    echo_saturation=ECHO_SATURATED real_time_error=REAL_TIME_ERROR loss_of_echo=ECHO_LOST
    open_loop=OPEN_LOOP external_cal=EXTERNAL_CALIBRATION siral_redundant=REDUNDANT_SIDE""",
)
_CONFIDENCE_MEANINGS = """phase_pert_cor_default attitude_cor_missing power_scale_error cal2_default
    cal2_missing phase_pert_cor_missing cal1_pwr_corr_type npm_error echo_rx2_error echo_rx1_error
    trk_echo_error ccal1_default doris_uso_missing cal1_default cal1_missing agc_error window_delay_error
    sarin_rx2_error sarin_rx1_error other_echo_error echo_saturated orbit_gap orbit_file_change
    orbit_prop_error datation_degraded blank_block block_degraded"""
CONFIDENCE = FlagWord(
    CONFIDENCE_BITS, dict(zip(sorted(CONFIDENCE_BITS.values()), _CONFIDENCE_MEANINGS.split(), strict=True))
)
