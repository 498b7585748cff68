# The settings of ipf2. The defaults follow ESA's processor where its behaviour is known.
# A file given to --config or named in a job order needs only the keys that it changes.
# A key's name ends in its unit: _m, _s, _hz, _db, _deg, _rad, _bins, _beams, _days, _kg_per_m3 and so on.
# A _share is a fraction from 0 to 1. Range bins count from 0.
# A range bias marked "recomputed" is derived again when its retracker or that retracker's settings change, unless you set it.
# So if you change a retracker in a saved copy of this file, delete the line of its bias.
# Terms (docs/glossary.md): POCA, point of closest approach; SWH, significant wave height; SLA, sea level anomaly; MSS, mean sea
# surface; OCOG, offset centre of gravity; NMAD, normalised median absolute deviation, a robust standard deviation.

instrument:  # the SIRAL altimeter
  wavelength_m: 0.022084  # carrier wavelength, rounded as ESA rounds it
  bandwidth_hz: 320000000.0  # chirp bandwidth; an LRM bin is c/2B long, a SAR or SARin bin c/4B
  chirp_rate_hz_per_s: 7.142857e+12  # chirp rate, which turns a Doppler shift into a range error
  baseline_m: 1.1676  # length of the interferometer's baseline, between the two antennas
  beam_width_along_deg: 1.06  # half-power (3 dB) width of the antenna beam, along the track
  beam_width_across_deg: 1.1992  # half-power (3 dB) width of the antenna beam, across the track
  gain_db: 42.6  # antenna gain on boresight
  pulse_length_s: 4.183e-09  # effective length of the compressed pulse, for the LRM footprint
  point_target_sigma_bins: 0.513  # standard deviation of the Gaussian point target response, in LRM bins

baseline_b:  # the known biases of Baseline B L1b, which are removed as it is read
  range_bias_m: 0.673  # amount by which the ranges of Baseline B are too long
  lrm_time_bias_s: -0.004699112  # added to LRM time tags
  sar_time_bias_s: 0.000520795  # added to SAR time tags
  sarin_time_bias_s: 0.0  # added to SARin time tags; no value is known

corrections:  # the geophysical corrections that are added to the range. `ionosphere` is the GIM, or the model where that is missing
  everywhere: [dry_troposphere, wet_troposphere, ionosphere, load_tide, solid_tide, pole_tide]  # corrections applied on every surface
  lrm_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere, sea_state_bias]  # further corrections over the ocean in LRM
  sar_ocean: [ocean_tide, long_period_tide, inverse_barometer]  # further corrections over the ocean in SAR
  sarin_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # further corrections over the ocean in SARin
  floating_ice: [ocean_tide, long_period_tide, dynamic_atmosphere]  # further corrections on floating ice, found from an ice mask or else the built-in outlines of Antarctic ice shelves
  open_sea_as_lrm: true  # true or false: with an ocean fit in SAR and SARin, dynamic_atmosphere (DAC) replaces inverse_barometer, as in LRM. Setting sar_ocean or sarin_ocean turns it off
  shelf_edge_m: 10000.0  # within this distance of the edge of a built-in ice shelf, the size of the ocean tide is added to the height's uncertainty
  flag_zero_tide: true  # true or false: store as missing the 0 that ESA writes where its model has no ocean tide. The height is rejected either way

screening:  # quality tests of each waveform and of its fit
  min_variation: 0.05  # ratio of a waveform's standard deviation to its mean below which it is flat
  max_noise: 0.5  # noise-to-peak ratio above which a waveform is flagged as noisy
  max_first_bin_power: 1.0  # a waveform that peaks in its first bin has no height if the peak is at least this times the OCOG amplitude
  end_margin_bins: 16  # a waveform that peaks in its last bin has no height if it is retracked this near the end
  poor_fit_rms: 0.25  # a model fit is flagged if its r.m.s. residual exceeds this fraction of the peak

lrm:  # low-resolution mode. ESA's products have three retracker slots: 1 the ocean fit, 2 the ice fit, 3 the threshold
  ocean_retracker: brown  # retracker of slot 1, which gives the height over the ocean and on lakes with waves
  ice_fit_retracker: ucl_ice  # retracker of slot 2, or none
  ice_retracker: ocog  # retracker of slot 3, which gives the height over land and land ice
  lake_retracker: calm  # retracker of slot 1 on calm lakes; with none, all lakes get the height of slot 3
  wrapped_bins: 4  # number of first bins that hold wrapped-around power, and are left out of the waveform's OCOG parameters
  noise_bins: [6, 9]  # first and last bin of the noise estimate
  peakiness_scale: 64.0  # peakiness is this factor times the peak divided by the sum of the bins
  min_peakiness: 0.9  # the ocean retracker fails below this peakiness
  max_peakiness: 3.0  # a waveform over water is not classed as ocean above this peakiness
  early_bins: 32  # number of bins ahead of the expected leading edge
  max_early_power: 0.5  # the ocean retracker fails if the mean of the early bins exceeds this times the mean of the rest
  point_target_correction: true  # true or false: correct the SWH and range of `brown` for the side lobes of the point target response
  ocean_bias_m: 0.0  # added to every range of slot 1. If you set it, ocean_fit_bias_m is not recomputed
  ocean_fit_bias_m: 0.0  # added to the range of ocean_retracker; recomputed if that retracker changes
  lake_fit_bias_m: 0.0  # added to the range of lake_retracker; recomputed if that retracker changes
  ice_bias_m: 0.0  # added to the range of the two ice retrackers
  sigma0_bias_db: -3.45  # added to the backscatter coefficient (sigma0) from the radar equation
  sea_state_bias_per_wave_height: -0.035  # ratio of the sea-state bias (SSB) to SWH; it replaces ESA's table, which is not public
  wind_sigma0_offset_db: 0.0  # added to sigma0 for the wind model, which expects Envisat's calibration
  averages: false  # true or false: add 1 Hz ocean averages to netCDF products, in every mode that has an ocean retracker
  average_min_records: 10  # minimum number of records in a 1 Hz average
  average_outlier_sigmas: 4.0  # a height over this many NMAD from the straight line through its 1 Hz block is left out of the average

relocation:  # slope correction: moving a height over land from nadir to the POCA, where there is no interferometric phase
  method: slope  # slope, roemer, lepta or none; where the DEM search of roemer or lepta fails, slope is used and flagged
  slope_smoothing_m: 3000.0  # standard deviation of the Gaussian that smooths a DEM for its slopes
  max_slope_deg: 2.0  # a steeper slope puts the POCA outside the beam, and is not used
  search_radius_m: 7500.0  # radius around nadir within which roemer and lepta search the DEM
  max_offset_m: 6600.0  # roemer and lepta reject a POCA that is further from nadir than this
  min_coverage: 0.5  # minimum fraction of the search area that the DEM must cover
  refine_step_m: 10.0  # spacing of the fine grid on which roemer refines the POCA
  refine_cells: 2  # half-width of that fine grid, in DEM cells
  lepta_half_window_m: 1.25  # lepta averages the DEM cells whose range is within this of the retracked range
  max_search_cell_m: 2000.0  # roemer and lepta warn if the DEM's cells are larger than this, since a footprint then fits inside one
  sar: false  # true or false: also relocate SAR heights over land, across the track

dem_check:  # the check of heights over land and lakes against a DEM, whenever one is given
  difference_per_cell_size: 0.0025  # each max_dem_difference_m grows by this factor times the DEM's cell size
  half_window_s: 1.0  # the median of height minus DEM over this time on either side, about 7 km, is taken as real elevation change
  narrow_half_window_s: 0.3  # the median over this shorter time is used where it is closer to the height, as on a narrow glacier
  min_records: 7  # minimum number of heights in that median; with fewer, the uncertainty comes from the DEM's relief
  least_difference_m: 0.5  # a larger residual from that median raises the height's uncertainty, as far as the relief explains it
  outlier_sigmas: 4.0  # a residual over this many NMAD of its neighbours' counts in full, whatever the relief
  pulse_radius_m: 800.0  # radius around the POCA within which the relief is measured in LRM; the pulse-limited footprint
  strip_radius_m: 200.0  # the same radius in SAR and SARin; about half a Doppler beam
  beam_radius_m: 15000.0  # radius around nadir that is searched for ground nearer than the POCA; twice the beam's half-power radius

sar:  # SAR (delay-Doppler) mode
  diffuse_retracker: diffuse  # retracker for floes, and for every class that has none of its own
  ocean_retracker: samosa  # retracker for the open sea, which also gives SWH and a sea-state bias; with none, diffuse_retracker is used
  lead_retracker: giles  # retracker for leads
  lake_retracker: giles  # retracker for specular waveforms on lakes, where the others get ocean_retracker; with none, all get diffuse_retracker
  noise_bins: [10, 19]  # first and last bin of the noise estimate
  diffuse_bias_m: 0.162  # added to the range of diffuse_retracker at sea, to align floes with leads; recomputed if that retracker changes
  specular_bias_m: 0.0  # added to the range of lead_retracker; recomputed if that retracker changes
  ocean_fit_bias_m: 0.0  # added to the range of ocean_retracker; recomputed if that retracker changes
  lake_fit_bias_m: 0.0  # added to the range of lake_retracker; recomputed if that retracker changes
  follow_baseline: false  # true or false: as ESA did up to Baseline C, give such L1b no 0.162 m bias for `diffuse`, and let it reject sharp leading edges
  sigma0_rule: range  # how sigma0 is computed: range follows the radar equation; esa is ESA's rule, which leaves the range out
  sigma0_constant_db: -22.93  # for `range`: sigma0 minus 10 log10(amplitude × range³ / transmitted power)
  esa_sigma0_constant_db: 150.3847  # for `esa`: sigma0 minus 10 log10(amplitude / transmitted power)
  discriminator:  # the classification of waveforms at sea as lead, floe or open water
    rules: esa  # esa for the limits below, or awi for awi_rules, in SAR and SARin. Setting a limit below selects esa, unless you set this too
    lead_min_peakiness: 31.0  # minimum peakiness of a lead; here peakiness is the peak divided by the mean of the bins above the noise
    lead_max_stack_std_beams: 6.29  # maximum stack standard deviation of a lead, in Baseline D and later
    lead_max_stack_std_early_beams: 4.0  # maximum stack standard deviation of a lead, in Baseline C and earlier
    diffuse_max_peakiness: 16.0  # maximum peakiness of a floe or of open water
    floe_min_concentration: 0.75  # minimum sea-ice concentration for a floe, from 0 to 1
    ocean_max_concentration: 0.10  # maximum sea-ice concentration for open water, from 0 to 1
    ocean_max_peakiness: 9.0  # maximum peakiness of open water, where the concentration is missing
    ocean_min_stack_std_beams: 29.9  # minimum stack standard deviation of open water, where the concentration is missing
    very_low_peakiness: 1.5  # below this peakiness, a waveform is flagged and left unclassified
    very_high_peakiness: 230.0  # above this peakiness, a waveform is a spike, flagged and left unclassified
    max_width: 0.8  # above this OCOG width, as a fraction of the range window, a waveform is flagged and left unclassified
  awi_rules:  # the limits of AWI's classification in SAR, when discriminator.rules is awi
    min_concentration: 0.15  # sea-ice concentration, from 0 to 1, from which waveforms are leads or floes rather than open water
    peakiness_scale: 256.0  # peakiness is this factor times the peak divided by the sum of all bins
    lead_min_peakiness: 66.0  # minimum peakiness of a lead
    lead_min_sigma0_db: 23.0  # minimum sigma0 of a lead, from the waveform's peak and the area of one Doppler cell
    lead_max_edge_m: 0.75  # maximum leading-edge width of a lead, from 5 % to 95 % of TFMRA's first maximum
    floe_max_edge_quality: 1.02  # maximum leading-edge quality of a floe: the sum of all rises in power before the first peak, divided by that peak
    edge_quality_bins: 30  # number of bins before the first peak over which those rises are summed
    ocean_max_peakiness_scatter: 1.0  # maximum along-track standard deviation of the peakiness over open water
    ocean_half_window_s: 1.87  # half-width of the window of that standard deviation, which spans about 25 km

sarin:  # SAR interferometric mode
  retracker: first_edge  # retracker for land and land ice, and for every class that has none of its own
  ocean_retracker: samosa  # retracker for the open sea, which also gives SWH and a sea-state bias; with none, sarin.retracker is used
  lake_retracker: giles  # retracker for specular waveforms on lakes, where the others get ocean_retracker; with none, all get sarin.retracker
  noise_bins: [10, 29]  # first and last bin of the noise estimate
  ocean_bias_m: 0.0  # added to the range over the ocean. If you set it, ocean_fit_bias_m is not recomputed
  ice_bias_m: 0.0  # added to the range over land, land ice and lakes
  ocean_fit_bias_m: 0.0  # added to the range of ocean_retracker; recomputed if that retracker changes
  lake_fit_bias_m: 0.0  # added to the range of lake_retracker; recomputed if that retracker changes
  sigma0_rule: range  # how sigma0 is computed: range follows the radar equation; esa is ESA's rule, which leaves the range out
  sigma0_constant_db: -22.93  # for `range`: sigma0 minus 10 log10(amplitude × range³ / transmitted power); fitted in SAR, unchecked in SARin
  esa_sigma0_constant_db: 153.395  # for `esa`: sigma0 minus 10 log10(amplitude / transmitted power); inferred from ESA's L2 alone
  phase_half_window_bins: 4  # the phase is averaged over this many bins on either side of the retracked point
  coherence_search_bins: 32  # the peak coherence is sought within this many bins of the retracked point
  angle_scale: 1.02775  # calibration of the interferometer: ratio of the true angle to the one from the nominal baseline
  roll_bias_deg: 0.0  # added to the roll of the L1b
  min_coherence: 0.8  # a lower coherence at the retracked point is flagged
  max_phase_scatter_rad: 0.55  # a larger scatter of the averaged phases is flagged
  max_baseline_tilt_deg: 5.0  # an interferometer baseline that is tilted further down or forward is flagged
  min_speed_m_per_s: 1000.0  # below this satellite speed, the direction of the track is taken as unknown
  max_dem_difference_m: 50.0  # a height further from the DEM is flagged as ambiguous
  resolve_ambiguity: true  # true or false: resolve the 2π phase ambiguity where there is a DEM, by also trying the phase ±2π
  unwrap_margin_m: 5.0  # another phase cycle is taken only if its height fits the DEM better by this much
  peakiness_scale: 256.0  # peakiness is this factor times the peak divided by the sum of the bins
  min_peakiness: 0.9  # the classification flags a waveform below this peakiness
  max_peakiness: 9.0  # the classification flags a waveform above this peakiness
  sea_ice: false  # true or false: at sea, classify waveforms as leads, floes or open water, and give floes a freeboard
  sea_ice_retracker: tfmra_sarin  # retracker for both leads and floes, when sea_ice is true
  sea_ice_bias_m: 0.0  # added to the range of sea_ice_retracker; with sea_ice true, recomputed if that retracker changes
  bins_before_peak: 50  # the sea-ice classification uses 256 bins, starting this many ahead of the peak
  lead_max_stack_std_beams: 4.62  # maximum stack standard deviation of a lead; the limits of peakiness and concentration are in sar.discriminator
  ocean_min_stack_std_beams: 7.2  # minimum stack standard deviation of open water, where the concentration is missing; a stack has 60 beams
  awi_rules:  # the limits of AWI's classification in SARin, when sar.discriminator.rules is awi
    min_concentration: 0.15  # sea-ice concentration, from 0 to 1, from which waveforms are leads or floes rather than open water
    peakiness_scale: 1024.0  # peakiness is this factor times the peak divided by the sum of all bins
    lead_min_peakiness: 260.0  # minimum peakiness of a lead
    lead_min_sigma0_db: 24.0  # minimum sigma0 of a lead, from the waveform's peak and the area of one Doppler cell
    lead_max_edge_m: 1.05  # maximum leading-edge width of a lead, from 5 % to 95 % of TFMRA's first maximum
    floe_max_edge_quality: 1.02  # maximum leading-edge quality of a floe: the sum of all rises in power before the first peak, divided by that peak
    edge_quality_bins: 60  # number of bins before the first peak over which those rises are summed
    ocean_max_peakiness_scatter: 4.0  # maximum along-track standard deviation of the peakiness over open water
    ocean_half_window_s: 1.87  # half-width of the window of that standard deviation, which spans about 25 km

swath:  # swath processing (--swath): heights from the range bins after the POCA, in SARin over land. A group is a waveform segment of continuous phase
  min_coherence: 0.6  # a bin gives a point only if its coherence is higher
  min_signal_to_noise: 10.0  # a bin gives a point only if its power exceeds this times the waveform's noise
  skipped_m: 5.0  # range after the first such bin that is skipped, to leave out the leading edge
  smoothing_bins: 5.0  # standard deviation of the Gaussian that smooths the phase
  smooth_phase: false  # true or false: geolocate each point by the smoothed phase rather than its bin's own. This lowers the noise, but correlates neighbouring points
  max_phase_noise_rad: 0.138  # a bin whose phase is further from the smoothed phase gives no point
  max_phase_step_rad: 0.1  # a larger step of the smoothed phase between bins starts a new segment, which has its own 2π phase ambiguity
  gap_bins: 3  # this many consecutive bins without a point start a new segment
  min_group_bins: 3  # a segment with fewer points is left out
  angle_scale: 1.0  # ratio of the true angle to the one from the nominal baseline; sarin.angle_scale applies only to the POCA
  dem_step_m: 150.0  # spacing across the track at which the DEM is sampled, with linear interpolation between
  max_dem_difference_m: 150.0  # a point further from the DEM is rejected
  max_uncertainty_m: 10.0  # a point with a larger uncertainty is rejected; the limit is above the POCA's, since swath points are averaged in hundreds

open_sea:  # the tests that tell the open sea from sea ice without a concentration, and the SWH from which it needs a model fit
  half_window_s: 1.5  # each test uses the waveforms within this time on either side, about 10 km
  min_records: 8  # minimum number of open-water waveforms among them, in SAR and SARin
  min_water_share: 0.75  # minimum fraction of those at sea that are open water, rather than leads, floes or unclassified
  min_sigma0_db: 4.0  # minimum sigma0, of both the record and the median; 2 dB under the limit of RADS, since ipf2's is not calibrated
  max_sigma0_db: 27.0  # maximum sigma0, as in RADS
  sarin_sigma0_offset_db: 3.0  # added to sigma0 in SARin for those two tests; ESA's rule puts it this much above SAR's
  max_sigma0_step_db: 0.25  # maximum median step of sigma0 between records, at 100 looks; it scales with 1/√looks
  max_misfit_ratio: 1.5  # in SAR and SARin, maximum median ratio of the ocean fit's r.m.s. residual to that of speckle alone
  sar_threshold_waves_m: 2.5  # at a higher local SWH, a SAR height without an ocean fit is rejected, since its bias would exceed 5 cm
  sarin_threshold_waves_m: 1.25  # the same limit of SWH in SARin

lakes:  # the choice of retracker on a lake, and the level of each lake crossing
  min_waves_m: 0.5  # in LRM, a lake gets the ocean retracker where the local median SWH is higher
  max_waves_m: 4.0  # a lake is rejected where the local SWH is higher, since a shore above the water mimics waves
  max_mirror_width_bins: 2.4  # in SAR and SARin, maximum OCOG width of a specular waveform; the compressed pulse alone has 1.8 to 2.2
  max_gap_s: 1.0  # a longer gap between two records ends a crossing, as land does
  min_records: 5  # minimum number of heights for a crossing to have a level
  max_scatter_m: 0.5  # a short crossing whose heights have a larger NMAD has no level
  scatter_growth_m_per_s: 0.07  # growth of that limit with the crossing's duration, to allow for geoid errors; 1 cm for each kilometre
  max_outlier_m: 0.3  # a height is rejected if it is further than this from the level, and also beyond max_outlier_sigmas
  max_outlier_sigmas: 3.0  # a height within this many NMAD of the level is never an outlier

swell:  # with AWI's classes, a freeboard is rejected for swell where all three limits hold, over awi_rules.ocean_half_window_s
  max_concentration: 0.75  # maximum sea-ice concentration, from 0 to 1; 0 turns the test off
  min_edge_m: 2.0  # minimum mean leading-edge width, from 5 % to 95 % of TFMRA's first maximum
  max_peakiness_scatter: 15.0  # maximum standard deviation of the peakiness

sea_surface:  # the second pass, which interpolates the SLA between tie points (leads and open water) to give freeboard
  method: line  # line fits a straight line to the tie points around each record, as ESA does; awi smooths and interpolates them. Setting a key for line selects it
  max_anomaly_m: 3.0  # a lead or open water whose SLA is larger, of either sign, is not a tie point
  open_water_ties: true  # true or false: open water gives tie points, as leads do
  robust: false  # true or false: down-weight outlying tie points with line, or reject them with awi
  robust_cutoff_sigmas: 4.685  # if robust, a tie point over this many NMAD from the others is ignored
  half_window_s: 14.96  # for line: the fit uses the tie points within this time on either side, about 100 km
  robust_iterations: 4  # for line: number of iterations of the robust fit (Tukey's biweight)
  extrapolate: true  # for line, true or false: give a flagged freeboard where there are tie points on one side only
  smoothing_m: 100000.0  # for awi: full width of the two running means
  max_distance_m: 200000.0  # for awi: a record that is further from the nearest tie point has no sea surface
  surface_error_m: [0.02, 0.1]  # for awi: uncertainty of the sea surface at a tie point, and at error_distance_m or more from one
  error_distance_m: 100000.0  # for awi: that uncertainty grows with the square of the distance, up to this
  geoid_error_m: 0.17  # for awi: further uncertainty at that distance where the geoid replaces the MSS; it grows with the square root of the distance
  floe_error_m: 0.1  # for awi: uncertainty of a floe's height, as a term of the freeboard's
  reliable_freeboard_m: [-0.3, 3.0]  # lowest and highest valid radar freeboard; one outside them is flagged as unreliable

sea_ice:  # snow, and the conversion of freeboard to thickness
  snow_density: fixed  # source of the snow density: fixed, warren (W99), seasonal, or awi (seasonal in the north, constant in the south)
  fixed_snow_density_kg_per_m3: 400.0  # density of the snow when snow_density is fixed
  autumn_snow_density_kg_per_m3: 274.51  # seasonal density of the snow on 15 October (15 April in the south)
  snow_density_kg_per_m3_per_month: 6.5  # monthly rise of the seasonal density after that date
  south_snow_density_kg_per_m3: 300.0  # density of the snow in the south when snow_density is awi
  snow_delay: fixed  # correction for the slower radar wave in snow: fixed, or density for depth × ((1 + 0.00051 density)^1.5 − 1)
  fixed_snow_delay: 0.25  # ratio of that correction to the snow depth, when snow_delay is fixed
  warren: central  # use of the built-in snow climatology W99 (Warren et al., 1999): central (interpolated by day, with a stand-in outside the central Arctic), or esa (the month's polynomial everywhere)
  warren_centre_deg: [85.0, 180.0]  # for central: latitude and longitude of the middle of the Arctic Basin
  warren_radius_deg: 12.0  # for central: W99 is used within this distance of that point, and its mean over that disc is the stand-in elsewhere
  warren_fade_deg: 3.0  # for central: width of the transition from W99 to that mean
  warren_least_share: 0.5  # for central: the depth is at least this fraction of that mean, since the autumn polynomials fall to zero off Siberia
  stand_in_min_latitude_deg: 30.0  # for central: there is no snow depth south of this latitude; NSIDC's maps of northern sea ice end at 31°N
  warren_min_latitude_deg: 60.0  # for esa: there is no snow depth south of this latitude. Setting it or the next key selects esa
  warren_max_depth_m: 0.6  # for esa: there is no snow depth where the polynomial exceeds this
  warren_factor: 1.0  # factor on the W99 depth. Setting it or the ice density turns by_ice_type off
  thickness: false  # true or false: add ice freeboard, thickness and draft to netCDF products
  water_density_kg_per_m3: 1024.0  # density of sea water
  ice_density_kg_per_m3: 916.7  # density of first-year ice, and of all ice if by_ice_type is false
  by_ice_type: true  # true or false: the multi-year ice fraction scales the W99 depth and sets the ice density
  multi_year_density_kg_per_m3: 882.0  # density of multi-year ice
  first_year_snow_ratio: 0.5  # ratio of the snow depth on first-year ice to the W99 depth
  north_multi_year_share: 1.0  # multi-year ice fraction assumed in the north where the ice type is unknown; 1 leaves the W99 depth unscaled
  south_multi_year_share: 0.0  # multi-year ice fraction assumed in the south where the ice type is unknown

uncertainty:  # the error model of the along-track values; all uncertainties are one sigma
  slope_deg: 0.03  # minimum uncertainty of a look angle from a slope model or a DEM
  unknown_slope_deg: 0.15  # slope assumed under a height over land that could not be relocated
  rate_records: 3  # number of records on either side over which a range rate or height rate is taken
  sarin_neighbours: 12  # number of nearby SARin heights whose scatter gives their uncertainty on rough land without a DEM
  smooth_rise_m: 1.3  # maximum leading-edge width in SARin on smooth ice, from a quarter of its power; a wider edge indicates relief
  smooth_coherence: 0.92  # minimum coherence on smooth ice; a lower one indicates returns from several slopes at once
  lake_neighbours: 30  # number of nearby heights on a lake whose scatter gives their uncertainty
  lead_neighbours: 30  # number of nearby leads whose scatter gives a lead's uncertainty
  snow_depth_m: 0.08  # uncertainty of the snow depth; the r.m.s. residual of W99's winter fits
  stand_in_snow_share: 0.58  # further uncertainty of a stand-in snow depth, as a fraction of it; 1/√3, for a uniform distribution from zero to twice the depth
  snow_density_kg_per_m3: 50.0  # uncertainty of the snow density
  ice_density_kg_per_m3: 35.0  # uncertainty of the ice density if by_ice_type is false. Setting it or snow_depth_m turns by_ice_type off
  by_ice_type: true  # true or false: the uncertainties of snow depth and ice density depend on the ice type and the source of the snow
  first_year_density_kg_per_m3: 35.7  # uncertainty of the density of first-year ice
  multi_year_density_kg_per_m3: 23.0  # uncertainty of the density of multi-year ice
  multi_year_share: 0.1  # uncertainty of the multi-year ice fraction, in the south and where the ice type's file gives none
  unknown_multi_year_share: 0.5  # uncertainty of that fraction where it is assumed in the north, or the type is ambiguous and its file gives none

cell_errors:  # one-sigma uncertainties that are common to the values in a cell of `ipf2 grid`. docs/grids-and-maps.md derives each
  pass_height_m: 0.03  # common to a pass: orbit and corrections, in SLA, lake level and height minus DEM
  least_sea_surface_m: 0.02  # common to a pass: minimum uncertainty of the sea surface under the floes
  unstated_sea_surface_m: 0.047  # common to a pass: uncertainty of that sea surface where the product gives none
  pass_wave_height_m: 0.1  # common to a pass: uncertainty of SWH in LRM and SAR
  pass_sarin_wave_height_m: 0.21  # common to a pass: uncertainty of SWH in SARin
  pass_snow_depth_m: 0.01  # common to a pass: the snow depth of its day minus that of the month
  pass_concentration_share: 0.04  # common to a pass: noise of that day's sea-ice concentration
  diffuse_freeboard_m: 0.023  # systematic: freeboard bias from floe roughness with the retracker `diffuse`, which is also ESA's
  physical_freeboard_m: 0.03  # systematic: that bias with the preset sea-ice-physical, and its uncertainty in the level of real leads
  other_freeboard_m: 0.1  # systematic: that bias with TFMRA, and with any retrackers, settings or range biases that match no preset
  penetration_share: 0.19  # systematic: height of the scattering horizon above the ice, as a fraction of the snow depth
  sea_level_m: 0.026  # systematic: retracker bias on the open sea and on leads
  other_level_m: 0.1  # systematic: that bias on the sea, leads and lakes if the retracker, its settings or its range bias match no preset
  wave_height_m: 0.07  # systematic: bias of SWH
  land_height_m: 0.73  # systematic: retracker bias on land ice
  lake_level_m: 0.07  # systematic: retracker bias on lakes
  concentration_share: 0.07  # systematic: bias of a radiometer's sea-ice concentration

crossovers:  # the pairing of heights in `ipf2 crossovers`
  land_days: 30.0  # maximum time separation of a pair over land and lakes
  sea_days: 10.0  # maximum time separation of a pair at sea
  line_reach_m: 350.0  # where tracks are lines, each is interpolated to the crossover from heights within this distance of it
  nearest_m: 100.0  # where they are not, as in SARin over land, maximum distance between the two heights of a pair
  reference_m: 20.0  # maximum distance between a height and a reference point
  max_difference_m: 100.0  # a pair that differs by more is counted and rejected
  mean_radius_m: 12500.0  # with a --quantity of the sea or sea ice, each pass is averaged within this radius of the crossover
  min_values: 3  # minimum number of values in such a mean of a pass; a reference needs only one
  ice_reference_days: 15.0  # a sea-ice reference is averaged over this time on either side of the pass

change:  # the surface fit for dh/dt in each cell of `ipf2 change`
  min_span_share: 0.7  # a cell's heights must span this fraction of the record of the longest-lasting mode on the grid, taken as the middle 99 % of that mode's heights
  huber_sigmas: 1.5  # a height is down-weighted (Huber) beyond this many NMAD from the fit
  blunder_sigmas: 5.0  # a height is rejected as an outlier beyond this many NMAD, if it is also beyond least_blunder_m
  least_blunder_m: 3.0  # a height within this distance of the fit is never an outlier
  max_scatter_m: 5.0  # a cell is left empty if its residuals scatter by more than this, beyond the heights' own uncertainty
  max_rate_error_m_per_yr: 2.0  # a cell whose dh/dt has a larger uncertainty is left empty
  max_rate_m_per_yr: 30.0  # a cell whose dh/dt is larger, of either sign, is left empty
  backscatter_correction: true  # true or false: remove the height variation that is correlated with backscatter
  edge_width_correction: false  # true or false: remove the height variation that is correlated with leading-edge width
  reference_date: middle  # UTC day on which the fitted trend is zero, as in 2015-01-01; or middle, for the middle of the data
  mode_offsets_m:  # how much higher each mode reads than the others; or fitted, to estimate that from their common months
    lrm: fitted  # POCA heights in LRM
    sar: fitted  # POCA heights in SAR
    sarin: fitted  # POCA heights in SARin
    swath: fitted  # swath points
    atl06: fitted  # ICESat-2 ATL06
    table: fitted  # all tables that name no mode

validity:  # the limits behind the validity flags. Those of the radar freeboard are sea_surface.reliable_freeboard_m
  l1b_faults: [degraded, blank, time_degraded, orbit_error, orbit_gap, attitude_missing, window_delay_error, uso_missing, cal1_missing, gain_error, power_scaling_error, echo_saturated, other_echo_error, tracking_echo_error, raw_echo_1_error, raw_echo_2_error, receiver_1_error, receiver_2_error]  # the L1b's confidence flags that reject a record
  minor_corrections: [long_period_tide, pole_tide]  # corrections that may be missing from a valid height; these are 2 cm at most
  max_uncertainty_m: 5.0  # a height with a larger uncertainty is rejected
  max_misfit_ratio: 1.5  # over open water, maximum ratio of a fit's r.m.s. residual to the local median of those residuals
  usual_window_s: 10.0  # half-width of the local medians for max_misfit_ratio, max_sea_anomaly_m and max_level_step_m, about 67 km
  max_sea_anomaly_m: 5.0  # a height at sea is rejected if it is further from the MSS or, without one, from the local median
  max_level_step_m: 1.5  # a lead or open water further than this from the local median water level is an outlier, and so is ice this far below it
  outlier_window_s: 1.5  # half-width of the running medians with which heights and SWH over open water are compared
  max_outlier_m: 0.5  # a height over open water is an outlier if it is further than this from that median, and also beyond max_outlier_sigmas
  max_outlier_sigmas: 4.0  # a height within this many times its uncertainty of that median is never an outlier
  max_nadir_error_m: 0.5  # over land, a height that was not relocated is rejected if its uncertainty is larger
  max_dem_difference_m: 30.0  # a height further from the DEM is rejected; SARin uses sarin.max_dem_difference_m
  min_coherence: 0.6  # a SARin height over land is rejected below this coherence, since its phase cannot locate the POCA
  max_wave_height_m: 20.0  # maximum valid SWH
  max_wave_outlier_m: 2.0  # an SWH is an outlier if it is further than this from its running median, and also beyond max_wave_outlier_share
  max_wave_outlier_share: 0.5  # an SWH within this fraction of its running median is never an outlier
  thickness_m: [-0.5, 10.5]  # lowest and highest valid thickness; keeping small negative values leaves a mean unbiased
  ice_freeboard_m: [-0.25, 2.25]  # lowest and highest ice freeboard of a valid thickness
  arctic_melt_months: [5, 6, 7, 8, 9]  # months, from 1 to 12, in which northern freeboard and thickness are rejected, because of wet snow and melt ponds
  allow_predicted_orbit: false  # true or false: keep heights valid although the L1b's altitude is from a predicted orbit

retrackers:  # one block for each retracker, under its name
  ocog:  # threshold on the OCOG amplitude (Wingham et al., 1986), for LRM over land
    first_bin: 4  # first bin used; earlier bins hold wrapped-around power
    threshold: 0.3  # fraction of the OCOG amplitude at which the surface is placed
  brown:  # fit of the Brown (1977) model, for LRM over the ocean
    model: mle3  # mle3 fits the epoch, leading-edge width and amplitude; mle4 also fits the mispointing
    bins: [8, 115]  # first and last bin fitted
    noise_bins: [6, 9]  # first and last bin of the noise estimate
    weights: model  # weights of the squared residuals: model for 1/(model + floor)², echo for 1/(waveform + floor), or none
    weight_floor: 0.15  # the floor in the weights, as a fraction of the waveform's peak
    use_attitude: true  # true or false: mle3 takes the mispointing from the platform's attitude, rather than as zero
    smooth_width_s: 0.0  # standard deviation of the Gaussian that smooths the leading-edge width along the track for a second fit; 0 for no second fit
  brown_ice:  # fit of the Brown (1977) model, weighted for LRM over land ice
    model: mle3  # mle3 fits the epoch, leading-edge width and amplitude; mle4 also fits the mispointing
    bins: [4, 95]  # first and last bin fitted
    noise_bins: [6, 9]  # first and last bin of the noise estimate
    weights: echo  # weights of the squared residuals: model for 1/(model + floor)², echo for 1/(waveform + floor), or none
    weight_floor: 0.01  # the floor in the weights, as a fraction of the waveform's peak
    use_attitude: false  # true or false: mle3 takes the mispointing from the platform's attitude, rather than as zero
    smooth_width_s: 0.0  # standard deviation of the Gaussian that smooths the leading-edge width along the track for a second fit; 0 for no second fit
  ocean_cfi:  # ESA's ocean fit in LRM
    ocog_first_bin: 4  # first bin of the OCOG that starts the fit; earlier bins hold wrapped-around power
    ocog_threshold: 0.3  # fraction of the OCOG amplitude at which the fit starts
    earliest_bin: 8  # a waveform whose OCOG point is earlier is out of range, and is not fitted
    first_bin: 6  # first bin fitted
    bins_after: 31  # the fit ends this many bins after the first one above the OCOG threshold
    noise_bins: [6, 9]  # first and last bin of the noise estimate
    beam_width_deg: 1.1296  # half-power width of the model's circular beam; the mean of the antenna's two widths
  ucl_ice:  # ESA's land-ice fit in LRM
    ocog_first_bin: 4  # first bin of the OCOG that starts the fit; earlier bins hold wrapped-around power
    ocog_threshold: 0.3  # fraction of the OCOG amplitude at which the fit starts
    bins: [8, 103]  # first and last bin fitted
    noise_bins: [8, 18]  # first and last bin of the noise estimate
    decay_per_bin: 0.015742  # decay rate of the model's trailing edge, whatever the altitude and mispointing
    tolerance_bins: 0.01  # the fit has converged when a step moves both the epoch and the leading-edge width by less
    max_steps: 25  # the fit fails if it has not converged in this many steps
  calm:  # fit of a model of water without waves, for lakes in LRM
    bins_before: 3  # number of bins fitted ahead of the first one that reaches 70 % of the peak
    bins_after: 8  # number of bins fitted after that one
    max_mirror_residual: 0.4  # a specular pulse is added to the model if that reduces the sum of squares to this fraction or less
  diffuse:  # ESA's threshold on the first peak, for floes in SAR
    peak_threshold: 0.2  # fraction of the waveform's maximum that the first peak must exceed
    threshold: 0.7  # fraction of the first peak at which the surface is placed
    reject_sharp_edges: false  # true or false: fail if the bin before that peak is under the threshold
  giles:  # fit of a Gaussian with an exponential tail (Giles et al., 2007), for leads in SAR
    bins_before: 24  # number of bins fitted ahead of the peak
    bins_after: 72  # number of bins fitted from the peak on
  samosa:  # fit of the SAMOSA model (Ray et al., 2015), for SAR and SARin over the ocean
    response: sinc  # point target response in range: sinc for the true one with its side lobes, or gaussian
    gaussian_widths: [[0.0, 0.52], [0.5, 0.532], [1.0, 0.55], [2.0, 0.574], [3.0, 0.589], [4.0, 0.602], [6.0, 0.635], [8.0, 0.682], [12.0, 0.825], [16.0, 1.022], [20.0, 1.168]]  # for gaussian: pairs of an SWH in metres and the sigma, in range cells and beams, that fits an exact waveform
    doppler_width_beams: 0.562  # for sinc: the sigma of a Doppler beam, which the Hamming window makes 1.32 beams wide at half power
    beam_widths_deg: [1.06, 1.1992]  # half-power widths of the model's antenna beam, along and across the track
    wave_height_m: [-0.5, 30.0]  # bounds of the fitted SWH; a negative one is a leading edge sharper than that of a flat sea
    noise_ranks: [8, 24]  # the noise is the median of the bins of these ranks in the window's first half, from 1 for the weakest; the very weakest lie under the noise
    weights: model  # weights of the squared residuals: model for 1/(model + floor)², or none, which gaussian needs
    weight_floor: 0.15  # the floor in the weights, as a fraction of the waveform's peak
    smooth_width_s: 0.0  # standard deviation of the Gaussian that smooths the SWH along the track for a second fit; 0 for no second fit
    bright:  # SAMOSA+ (Dinardo et al., 2018), for specular waveforms. With w the waveform divided by its peak, the entropy is −Σw² log2 w² and the peakiness 1/Σw
      refit: false  # true or false: refit a waveform that is not ocean-like as a specular surface, with no waves
      entropy_peakiness: [0.68, 0.78]  # a waveform is not ocean-like if its entropy times its peakiness lies outside this range
      max_peakiness: 0.04  # a waveform is not ocean-like if its peakiness is higher
      min_entropy_per_misfit: 8.0  # a waveform is not ocean-like if its entropy divided by the r.m.s. residual, in percent of the peak, is lower
      max_misfit_ratio: 0.8  # the specular fit is kept if its r.m.s. residual is under this times that of the ocean fit
      specular_mean_square_slope: 0.0  # a peaky waveform whose specular fit gives a smaller mean square slope skips the ocean fit, which saves most of the time
      response_width: 0.4235  # sigma of the point target response in the specular fit, in range cells and beams
      beam_widening: 1.4705  # factor by which the Hamming window widens the Doppler beams in the specular fit
  first_edge:  # threshold on the first peak of the smoothed waveform, for SARin
    smoothing_bins: 3  # width of the running mean; odd
    noise_bins: [10, 29]  # first and last bin of the noise estimate
    peak_threshold: 0.25  # fraction of the waveform's maximum that the first peak must exceed, both above the noise
    peak_hold_bins: 4  # a peak counts only if no higher value follows within this many bins
    threshold: 0.84  # fraction of the first peak, above the noise, at which the surface is placed; that of a rough surface in SAR
    max_noise: 0.3  # noise-to-peak ratio above which the retracker fails
  tfmra:  # threshold first-maximum retracker (TFMRA; Helm et al., 2014), for sea ice in SAR
    oversampling: 10  # number of interpolated points for each bin
    smoothing_points: 11  # width of the running mean, in interpolated points; odd
    noise_points: 50  # number of first interpolated points whose mean is the noise
    peak_threshold: 0.15  # fraction of the waveform's maximum by which the first peak must exceed the noise
    threshold: 0.5  # fraction of the first peak at which the surface is placed
  tfmra_sarin:  # TFMRA for sea ice in SARin
    oversampling: 10  # number of interpolated points for each bin
    smoothing_points: 21  # width of the running mean, in interpolated points; odd
    noise_points: 50  # number of first interpolated points whose mean is the noise
    peak_threshold: 0.45  # fraction of the waveform's maximum by which the first peak must exceed the noise
    threshold: 0.5  # fraction of the first peak at which the surface is placed
  tcog:  # threshold centre of gravity (TCOG) on the first significant leading edge, for LRM over land ice
    threshold: 0.2  # fraction of the OCOG amplitude at which the surface is placed
    oversampling: 100  # number of interpolated points for each bin; the result is one of them
    edge:  # detection of the leading edge
      smoothing_bins: 9  # width of the cubic Savitzky-Golay filter that smooths the waveform; odd
      noise_count: 6  # number of lowest bins whose mean is the noise
      max_noise: 0.3  # noise-to-peak ratio above which the retracker fails
      start_above_noise: 0.05  # fraction of the peak by which an edge starts above the noise
      min_rise: 0.2  # minimum rise of the leading edge, as a fraction of the peak
      min_gap_bins: 1  # an edge starts at least this many bins after the first bin, or after a lesser peak
  max_coherence:  # the point of maximum coherence on the leading edge, for SARin over land ice
    coherence_bins: 9  # width of the running mean of the coherence; odd
    mixed_coherence: 0.8  # below this coherence, the leading edge gives way to a weak first return that is more coherent
    first_return_bins: 40  # that return peaks within this many bins of the first rise above the noise, and lies at least as far ahead of the main edge; 0 turns this off, as in Cryo-TEMPO
    first_return_rise: 0.35  # minimum rise of that return's leading edge, as a fraction of its own peak
    edge:  # detection of the leading edge
      smoothing_bins: 9  # width of the cubic Savitzky-Golay filter that smooths the waveform; odd
      noise_count: 6  # number of lowest bins whose mean is the noise
      max_noise: 0.3  # noise-to-peak ratio above which the retracker fails
      start_above_noise: 0.05  # fraction of the peak by which an edge starts above the noise
      min_rise: 0.2  # minimum rise of the leading edge, as a fraction of the peak
      min_gap_bins: 1  # an edge starts at least this many bins after the first bin, or after a lesser peak

auxiliary:  # the reading of auxiliary data
  concentration_max_age_days: 3.0  # a grid of concentration, snow or ice type that is further from the record's date is not used
  concentration_reliable_age_days: 1.0  # a concentration that is further from the record's date is flagged as unreliable
  pole_hole_latitude_deg: 84.0  # north of this latitude, the pole hole in the concentration is filled from its rim
  floating_ice_values: [3]  # codes of floating ice in a mask; 3 in BedMachine. Unless you change this, a mask's own flag_meanings take precedence
  # Metadata that a grid's file lacks, under its kind (as in --aux) or a pattern for its file name: variable, units, crs,
  # reference (wgs84, topex or geoid), dates, codes and nodata; and for a table of corrections, columns. For example:
  #   grids: {dem: {variable: surface, reference: geoid}, "DTU21*": {reference: topex}}
  grids: {}  # metadata for each kind of grid or file name pattern; none by default

product:  # product headers, orbits and duplicate records
  file_class: input  # file class in a product's name: input (that of the L1b), oper, offl, nrt_, rpro, test or lta_
  processing_centre: PDS  # name of the centre in the header, of up to six characters
  quality_threshold_percent: 5.0  # a product with a smaller percentage of error-free records is flagged
  gdr_l1_threshold_percent: 5.0  # a GDR whose L1b has a smaller percentage of error-free records is flagged
  orbit_period_s: 5953.0  # nominal period; it only counts orbits across gaps, since the ascending nodes come from the data
  duplicate_window_s: 0.024  # records of two inputs this close in time are duplicates; half the spacing of records
