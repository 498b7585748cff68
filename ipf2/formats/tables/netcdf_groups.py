"""The variables that ESA's netCDF L1b and L2I have in common."""

from ipf2.formats.tables import netcdf_flags as words
from ipf2.formats.tables.netcdf_variable import code, flag_word, number
from ipf2.formats.tables.steps import ATTITUDE, CENTI, MICRO, MM, NO_MOMENT, NO_NOISE, POSITION

_DEGREES = (1e-7, "degrees")
_RANGE, _SEA = "altimeter_range_correction_due_to_", "sea_surface_height_"
SURFACES = "ocean lake_enclosed_sea ice land"

MODE = code("flag_instr_mode_op_20_ku", "mode", "i1", "lrm sar sarin", first=1)
CORRECTIONS = [
    number("mod_dry_tropo_cor_01", "dry_troposphere", MM, standard=_RANGE + "dry_troposphere"),
    number("mod_wet_tropo_cor_01", "wet_troposphere", MM, standard=_RANGE + "wet_troposphere"),
    number(
        "inv_bar_cor_01",
        "inverse_barometer",
        MM,
        standard=_SEA + "correction_due_to_air_pressure_at_low_frequency",
    ),
    number("hf_fluct_total_cor_01", "dynamic_atmosphere", MM),
    number("iono_cor_gim_01", "ionosphere_gim", MM, standard=_RANGE + "ionosphere"),
    number("iono_cor_01", "ionosphere_model", MM, standard=_RANGE + "ionosphere"),
    number("ocean_tide_01", "ocean_tide", MM),
    number("ocean_tide_eq_01", "long_period_tide", MM, standard=_SEA + "amplitude_due_to_equilibrium_ocean_tide"),
    number("load_tide_01", "load_tide", MM),
    number("solid_earth_tide_01", "solid_tide", MM, standard=_SEA + "amplitude_due_to_earth_tide"),
    number("pole_tide_01", "pole_tide", MM, standard=_SEA + "amplitude_due_to_pole_tide"),
]
PASSED_THROUGH = [
    MODE,
    code("rec_count_20_ku", "counter", "i4"),
    code("seq_count_20_ku", "sequence", "i2"),
    number("lat_20_ku", "nadir_latitude", POSITION, standard="latitude"),
    number("lon_20_ku", "nadir_longitude", POSITION, standard="longitude"),
    number("alt_20_ku", "altitude", MM, standard="height_above_reference_ellipsoid"),
    number("orb_alt_rate_20_ku", "altitude_rate", MM),
    number("sat_vel_vec_20_ku", "velocity", MM),
    number("beam_dir_vec_20_ku", "beam", MICRO),
    number("inter_base_vec_20_ku", "baseline", MICRO),
    number("off_nadir_roll_angle_str_20_ku", "roll", ATTITUDE, shown=_DEGREES),
    number("off_nadir_pitch_angle_str_20_ku", "pitch", ATTITUDE, shown=_DEGREES),
    number("off_nadir_yaw_angle_str_20_ku", "yaw", ATTITUDE, shown=_DEGREES),
    code("flag_instr_mode_att_ctrl_20_ku", "attitude_control", "i1", "unknown local_normal_pointing yaw_steering"),
    code("flag_instr_conf_rx_in_use_20_ku", "receiver", "i1", "unknown Rx1 Rx2 Both"),
    code("flag_instr_conf_rx_bwdt_20_ku", "bandwidth", "i1", "Unknown 320_MHz 40_MHz"),
    code("flag_instr_conf_rx_trk_mode_20_ku", "tracking_mode", "i1", "Unknown LRM SAR SARIN"),
    code(
        "flag_instr_conf_rx_str_in_use_20_ku",
        "star_tracker",
        "i1",
        "no_star_tracker tracker_1 tracker_2 tracker_3 attref_file",
    ),
    flag_word("flag_instr_mode_flags_20_ku", "instrument", "i1", words.MODE_FLAGS),
    flag_word("flag_instr_conf_rx_flags_20_ku", "instrument", "i1", words.RECEIVER_FLAGS),
    flag_word("flag_mcd_20_ku", "confidence", "i4", words.CONFIDENCE),
    number("dop_cor_20_ku", "doppler", MM),
    number("instr_cor_range_tx_rx_20_ku", "range_calibration_1", MM),
    number("instr_cor_range_rx_20_ku", "range_calibration_2", MM),
    number("instr_cor_gain_tx_rx_20_ku", "gain_calibration_1", CENTI),
    number("instr_cor_gain_rx_20_ku", "gain_calibration_2", CENTI),
    number("instr_int_ph_cor_20_ku", "phase_internal", MICRO),
    number("instr_ext_ph_cor_20_ku", "phase_external", MICRO),
    number("ph_slope_cor_20_ku", "phase_slope", MICRO),
    number("noise_power_20_ku", "noise_power", CENTI, missing=NO_NOISE[::-1]),
    code("echo_numval_20_ku", "looks", "i2"),
    number("stack_std_20_ku", "stack_std", CENTI, "i2"),
    number("stack_centre_20_ku", "stack_centre", CENTI, "i2"),
    number("stack_scaled_amplitude_20_ku", "stack_amplitude", CENTI, "i2"),
    number("stack_skewness_20_ku", "stack_skewness", CENTI, "i2", missing=NO_MOMENT),
    number("stack_kurtosis_20_ku", "stack_kurtosis", CENTI, "i2", missing=NO_MOMENT),
    number("stack_std_angle_20_ku", "stack_std_angle", MICRO, "i2"),
    number("stack_centre_angle_20_ku", "stack_centre_angle", MICRO, "i2"),
    number("stack_centre_look_angle_20_ku", "stack_centre_look_angle", MICRO, "i2"),
    number("stack_peakiness_20_ku", "stack_peakiness", CENTI, "i2"),
    number("stack_gaussian_fitting_residuals_20_ku", "stack_residual", CENTI, "i2"),
    number("dop_angle_start_20_ku", "doppler_angle_start", 1e-7),
    number("dop_angle_stop_20_ku", "doppler_angle_stop", 1e-7),
    number("look_angle_start_20_ku", "look_angle_start", 1e-7),
    number("look_angle_stop_20_ku", "look_angle_stop", 1e-7),
    code("stack_number_after_weighting_20_ku", "beams_weighted", "i2"),
    code("stack_number_before_weighting_20_ku", "beams_unweighted", "i2"),
    *CORRECTIONS,
]
