# The settings of ipf2, at ESA's behaviour where that is known. Bins count from 0.
# A file given to --config or named in a job order need hold only the keys that it changes.
# The end of a key's name is its unit: _m, _s, _hz, _db, _deg, _rad, _bins, _beams, _days, _kg_per_m3 and so on.
# A share runs from 0 to 1. A ratio and a count have no unit.
# A bias that follows its retracker is measured anew when that retracker or its settings change, unless you set it.
# If you change a retracker in a saved copy of this file, delete the line of its bias.

instrument:
  wavelength_m: 0.022084  # carrier wavelength, rounded as ESA rounds it
  bandwidth_hz: 320000000.0  # chirp bandwidth; an LRM bin is c/2B long, a SAR or SARin bin c/4B
  chirp_rate_hz_per_s: 7.142857e+12  # rate of the chirp's sweep, which turns a Doppler shift into a range error
  baseline_m: 1.1676  # distance between the two antennas
  beam_width_along_deg: 1.06  # full width of the antenna's beam at half power, along the track
  beam_width_across_deg: 1.1992  # full width of the antenna's beam at half power, across the track
  gain_db: 42.6  # antenna gain on boresight
  pulse_length_s: 4.183e-09  # effective length of the compressed pulse, for the LRM footprint
  point_target_sigma_bins: 0.513  # Gaussian width of the point target response, in LRM bins

baseline_b:  # the known faults of Baseline B L1b, which are removed as it is read
  range_bias_m: 0.673  # amount by which the ranges of Baseline B are too long
  lrm_time_bias_s: -0.004699112  # added to LRM time tags
  sar_time_bias_s: 0.000520795  # added to SAR time tags
  sarin_time_bias_s: 0.0  # added to SARin time tags; no value is known

corrections:  # names of the corrections that are added to the range. `ionosphere` is the GIM map, or the model where that is missing
  everywhere: [dry_troposphere, wet_troposphere, ionosphere, load_tide, solid_tide, pole_tide]  # corrections applied on every surface
  lrm_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere, sea_state_bias]  # further corrections over the ocean in LRM
  sar_ocean: [ocean_tide, long_period_tide, inverse_barometer]  # further corrections over the ocean in SAR
  sarin_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # further corrections over the ocean in SARin
  floating_ice: [ocean_tide, long_period_tide, dynamic_atmosphere]  # further corrections where ice floats, by an ice mask or else by the built-in outlines of Antarctic ice shelves
  open_sea_as_lrm: true  # true or false: where an ocean fit gives the range, LRM's dynamic_atmosphere replaces inverse_barometer. Setting sar_ocean or sarin_ocean turns it off
  shelf_edge_m: 10000.0  # this near to the edge of a built-in outline, the size of the ocean tide is added to a height's uncertainty
  flag_zero_tide: true  # true or false: store the 0 that ESA writes where its model has no ocean tide as missing. The height is not valid either way

screening:  # tests of each echo and of its fit
  min_variation: 0.05  # ratio of an echo's standard deviation to its mean below which it is flat
  max_noise: 0.5  # ratio of noise to peak above which an echo is flagged as noisy
  max_first_bin_power: 1.0  # an echo that peaks in its first bin has no height if the peak reaches this ratio to the OCOG amplitude
  end_margin_bins: 16  # an echo that peaks in the last bin has no height if retracked this near the end
  poor_fit_rms: 0.25  # residual of a model fit, as a ratio to the peak, above which it is flagged

lrm:  # the low-resolution mode
  ocean_retracker: brown  # name of the retracker that fills slot 1 and gives the height over the ocean and on windy lakes
  ice_fit_retracker: ucl_ice  # name of the retracker that fills slot 2, or none
  ice_retracker: ocog  # name of the retracker that fills slot 3 and gives the height over land
  lake_retracker: calm  # name of the retracker that takes slot 1 on a lake without waves; none leaves all lakes to slot 3
  wrapped_bins: 4  # count of first bins that hold wrapped-around power, and stay out of the echo's OCOG figures
  noise_bins: [6, 9]  # first and last bin of the noise estimate
  peakiness_scale: 64.0  # peakiness is this ratio times the peak over the sum of the bins
  min_peakiness: 0.9  # peakiness, a ratio, below which the ocean retracker fails
  max_peakiness: 3.0  # peakiness, a ratio, above which an echo over water is not classed as open sea
  early_bins: 32  # count of bins that lie ahead of the expected leading edge
  max_early_power: 0.5  # the ocean retracker fails if the mean of the early bins is over this ratio to the mean of the rest
  point_target_correction: true  # true or false: correct the waves and the range of `brown` for the pulse's side lobes
  ocean_bias_m: 0.0  # added to every range of slot 1. If you set it, ocean_fit_bias_m does not follow its retracker
  ocean_fit_bias_m: 0.0  # added to the range of ocean_retracker; it follows that retracker
  lake_fit_bias_m: 0.0  # added to the range of lake_retracker; it follows that retracker
  ice_bias_m: 0.0  # added to the range of the two ice retrackers
  sigma0_bias_db: -3.45  # added to the radar equation's backscatter
  sea_state_bias_per_wave_height: -0.035  # ratio of the sea-state bias to the wave height; it stands in for ESA's table, which is not public
  wind_sigma0_offset_db: 0.0  # added to the backscatter for the wind model, which expects Envisat's level
  averages: false  # true or false: add 1 Hz ocean averages to netCDF products, in every mode that has an ocean retracker
  average_min_records: 10  # least count of records that gives a 1 Hz block an average
  average_outlier_sigmas: 4.0  # a height further than this many robust standard deviations from its block's line is left out of the average

relocation:  # where an echo over land that has no phase comes from
  method: slope  # slope, roemer, lepta or none; where a search fails, the slope is used and flagged
  slope_smoothing_m: 3000.0  # Gaussian sigma of the smoothing when slopes come from a DEM
  max_slope_deg: 2.0  # a steeper slope sends the echo from outside the beam, and is not used
  search_radius_m: 7500.0  # distance from nadir out to which roemer and lepta search the DEM
  max_offset_m: 6600.0  # roemer and lepta reject an echo point that is further from nadir than this
  min_coverage: 0.5  # share of the search area in which the DEM must have heights
  refine_step_m: 10.0  # spacing of the fine grid on which roemer refines the nearest point
  refine_cells: 2  # that fine grid reaches this many DEM cells from the nearest cell
  lepta_half_window_m: 1.25  # lepta averages the DEM cells whose range is within this of the retracked range
  max_search_cell_m: 2000.0  # roemer and lepta warn if the DEM's cells are larger than this, since a footprint then fits inside one
  sar: false  # true or false: also move SAR echoes over land, across the track

dem_check:  # the check of heights over land and lakes, which is made whenever a DEM is given
  difference_per_cell_size: 0.0025  # ratio; each max_dem_difference_m grows by this times the size of the DEM's cells
  half_window_s: 1.0  # the median distance from the DEM this far either side, about 7 km, is taken for real change
  narrow_half_window_s: 0.3  # a height may agree with the median over this much instead, as on a narrow glacier
  min_records: 7  # least count of heights for that median; with fewer, the relief is taken for the error
  least_difference_m: 0.5  # a larger departure from that median is an error of the height, as far as the relief explains it
  outlier_sigmas: 4.0  # a departure beyond this count of its neighbours' robust standard deviations is an error whatever the relief
  pulse_radius_m: 800.0  # radius around an LRM echo point within which the relief is measured; the pulse's footprint
  strip_radius_m: 200.0  # radius around a SAR or SARin echo point within which the relief is measured; about half a Doppler beam
  beam_radius_m: 15000.0  # distance from nadir out to which nearer ground is looked for; twice the beam's half-power radius

sar:  # the SAR mode
  diffuse_retracker: diffuse  # name of the retracker for floes, and for every class that has none of its own
  ocean_retracker: samosa  # name of the retracker for the open sea, which then gets waves and a sea-state bias; none leaves it to the diffuse retracker
  lead_retracker: giles  # name of the retracker for leads
  lake_retracker: giles  # name of the retracker for a lake that is a mirror, beside the ocean's for the rest; none leaves all lakes to the diffuse one
  noise_bins: [10, 19]  # first and last bin of the noise estimate
  diffuse_bias_m: 0.162  # added to the range of the diffuse retracker at sea, to tie it to that of the leads; it follows that retracker
  specular_bias_m: 0.0  # added to the range of leads; it follows lead_retracker
  ocean_fit_bias_m: 0.0  # added to the range of ocean_retracker; it follows that retracker
  lake_fit_bias_m: 0.0  # added to the range of lake_retracker; it follows that retracker
  follow_baseline: false  # true or false: up to Baseline C, leave out the 0.162 m of the retracker `diffuse`, and let it reject sharp edges, as ESA did
  sigma0_rule: range  # how backscatter is computed: range follows the radar equation; esa is ESA's rule, which leaves the range out
  sigma0_constant_db: -22.93  # for `range`: backscatter minus 10 log10(amplitude × range³ / transmitted power)
  esa_sigma0_constant_db: 150.3847  # for `esa`: backscatter minus 10 log10(amplitude / transmitted power)
  discriminator:  # the classes of echoes at sea: lead, floe or open water
    rules: esa  # esa for the limits below, or awi for awi_rules, in SAR and SARin. Setting one of those limits alone chooses esa
    lead_min_peakiness: 31.0  # least peakiness of a lead, which is the ratio of the peak to the mean of the bins above the noise
    lead_max_stack_std_beams: 6.29  # greatest standard deviation of a lead's stack, in Baseline D and later
    lead_max_stack_std_early_beams: 4.0  # greatest standard deviation of a lead's stack, in Baseline C and earlier
    diffuse_max_peakiness: 16.0  # greatest peakiness of a floe or of open water, a ratio
    floe_min_concentration: 0.75  # least share of the sea covered by ice for a floe
    ocean_max_concentration: 0.10  # greatest share of the sea covered by ice for open water
    ocean_max_peakiness: 9.0  # greatest peakiness of open water where the concentration is missing, a ratio
    ocean_min_stack_std_beams: 29.9  # least standard deviation of the stack of open water where the concentration is missing
    very_low_peakiness: 1.5  # ratio below which an echo is flagged and left undefined
    very_high_peakiness: 230.0  # ratio above which an echo is a spike, flagged and left undefined
    max_width: 0.8  # OCOG width, as a share of the window, above which it is flagged and left undefined
  awi_rules:  # the limits of the classes in SAR when discriminator.rules is awi
    min_concentration: 0.15  # share of the sea covered by ice from which echoes are leads or floes, and not open water
    peakiness_scale: 256.0  # peakiness is this ratio times the peak over the sum of all the echo's bins
    lead_min_peakiness: 66.0  # least peakiness of a lead, a ratio
    lead_min_sigma0_db: 23.0  # least backscatter of a lead, from the echo's peak and the area of one Doppler cell
    lead_max_edge_m: 0.75  # greatest width of a lead's leading edge, from 5 % to 95 % of TFMRA's first maximum
    floe_max_edge_quality: 1.02  # greatest ratio, for a floe, of all the rises before the first peak to that peak
    edge_quality_bins: 30  # count of bins before the first peak over which those rises are summed
    ocean_max_peakiness_scatter: 1.0  # greatest standard deviation of the peakiness over open water, a ratio
    ocean_half_window_s: 1.87  # that standard deviation is taken this far on either side, about 25 km in all

sarin:  # the interferometric mode
  retracker: first_edge  # name of the retracker for every echo that has none of its own
  ocean_retracker: samosa  # name of the retracker for the open sea, which then gets waves and a sea-state bias; none leaves it to the one above
  lake_retracker: giles  # name of the retracker for a lake that is a mirror, beside the ocean's for the rest; none leaves all lakes to the first one
  noise_bins: [10, 29]  # first and last bin of the noise estimate
  ocean_bias_m: 0.0  # added to the range over the ocean. If you set it, ocean_fit_bias_m does not follow its retracker
  ice_bias_m: 0.0  # added to the range over land, land ice and lakes
  ocean_fit_bias_m: 0.0  # added to the range of ocean_retracker; it follows that retracker
  lake_fit_bias_m: 0.0  # added to the range of lake_retracker; it follows that retracker
  sigma0_rule: range  # how backscatter is computed: range follows the radar equation; esa is ESA's rule, which leaves the range out
  sigma0_constant_db: -22.93  # for `range`: backscatter minus 10 log10(amplitude × range³ / transmitted power); fitted in SAR, unchecked in SARin
  esa_sigma0_constant_db: 153.395  # for `esa`: backscatter minus 10 log10(amplitude / transmitted power); inferred from ESA's L2 alone
  phase_half_window_bins: 4  # the phase is averaged this far either side of the retracked point
  coherence_search_bins: 32  # the highest coherence is looked for this far either side of the retracked point
  angle_scale: 1.02775  # ratio of the true angle to the one that the nominal baseline gives
  roll_bias_deg: 0.0  # added to the roll of the L1b
  min_coherence: 0.8  # ratio below which the coherence is flagged
  max_phase_scatter_rad: 0.55  # scatter of the averaged phases above which the phase is flagged
  max_baseline_tilt_deg: 5.0  # a baseline that points further down or forward is flagged
  min_speed_m_per_s: 1000.0  # speed of the satellite below which the direction of the track is taken as unknown
  max_dem_difference_m: 50.0  # a height further from the DEM is flagged as ambiguous
  resolve_ambiguity: true  # true or false: where there is a DEM, also try the phase ±2π, and keep the height that fits it best
  unwrap_margin_m: 5.0  # another turn of phase is taken only if its height fits the DEM better by this much
  peakiness_scale: 256.0  # peakiness is this ratio times the peak over the sum of the bins
  min_peakiness: 0.9  # peakiness, a ratio, below which the discriminator flags an echo
  max_peakiness: 9.0  # peakiness, a ratio, above which the discriminator flags an echo
  sea_ice: false  # true or false: over the ocean, class echoes as leads, floes or open water, and give floes a freeboard
  sea_ice_retracker: tfmra_sarin  # name of the retracker for both leads and floes, when sea_ice is true
  sea_ice_bias_m: 0.0  # added to the range of the sea-ice retracker; it follows that retracker, once sea_ice is true
  bins_before_peak: 50  # the sea-ice discriminator sees 256 bins, starting this many ahead of the peak
  lead_max_stack_std_beams: 4.62  # greatest standard deviation of a lead's stack; the limits of peakiness and concentration are in sar.discriminator
  ocean_min_stack_std_beams: 7.2  # least standard deviation of the stack of open water where the concentration is missing; a stack has 60 beams
  awi_rules:  # the limits of the classes in SARin when sar.discriminator.rules is awi
    min_concentration: 0.15  # share of the sea covered by ice from which echoes are leads or floes, and not open water
    peakiness_scale: 1024.0  # peakiness is this ratio times the peak over the sum of all the echo's bins
    lead_min_peakiness: 260.0  # least peakiness of a lead, a ratio
    lead_min_sigma0_db: 24.0  # least backscatter of a lead, from the echo's peak and the area of one Doppler cell
    lead_max_edge_m: 1.05  # greatest width of a lead's leading edge, from 5 % to 95 % of TFMRA's first maximum
    floe_max_edge_quality: 1.02  # greatest ratio, for a floe, of all the rises before the first peak to that peak
    edge_quality_bins: 60  # count of bins before the first peak over which those rises are summed
    ocean_max_peakiness_scatter: 4.0  # greatest standard deviation of the peakiness over open water, a ratio
    ocean_half_window_s: 1.87  # that standard deviation is taken this far on either side, about 25 km in all

swath:  # heights from the whole of a SARin echo over land, which --swath asks for
  min_coherence: 0.6  # ratio; a bin gives a point only if its coherence is higher
  min_signal_to_noise: 10.0  # a bin gives a point only if its power is over this ratio to the echo's noise
  skipped_m: 5.0  # the points start this far behind the first such bin, to leave out the leading edge
  smoothing_bins: 5.0  # standard deviation of the Gaussian that smooths the phase
  smooth_phase: false  # true or false: place each point by the smoothed phase, and not by its bin's own. That gives less noise, but neighbours then share it
  max_phase_noise_rad: 0.138  # a bin whose phase is further from the smoothed one gives no point
  max_phase_step_rad: 0.1  # a larger step of the smoothed phase from bin to bin starts a new group, which has its own turn
  gap_bins: 3  # so many bins in a row that give no point start a new group
  min_group_bins: 3  # a group with a smaller count of points is left out
  angle_scale: 1.0  # ratio of the true angle to the one that the nominal baseline gives; sarin.angle_scale is for the closest point
  dem_step_m: 150.0  # the DEM is read at points this far apart across the track, and is linear between them
  max_dem_difference_m: 150.0  # a point further from the DEM is not valid
  max_uncertainty_m: 10.0  # a point is not valid if its echo or its neighbours show a larger error; more than a closest point's, since these are used in their hundreds

open_sea:  # whether open water is the sea and not ice, where no concentration tells; and where it needs a model fit
  half_window_s: 1.5  # each test is on the echoes this far either side, about 10 km
  min_records: 8  # least count of open water among them, in SAR and SARin
  min_water_share: 0.75  # least share of those at sea that are open water, and not leads, floes or undefined
  min_sigma0_db: 4.0  # least backscatter, of the echo and of the median; 2 dB under the limit of RADS, since ours is not calibrated
  max_sigma0_db: 27.0  # greatest backscatter, as in RADS
  sarin_sigma0_offset_db: 3.0  # added to SARin's backscatter for those two tests; ESA's rule puts it so much above SAR's
  max_sigma0_step_db: 0.25  # greatest median step of the backscatter from echo to echo, at 100 looks; it goes with 1/√looks
  max_misfit_ratio: 1.5  # in SAR and SARin, the greatest median ratio of the ocean fit's r.m.s. residual to that of speckle alone
  sar_threshold_waves_m: 2.5  # amid higher waves, a SAR height that has no ocean fit is not valid; they would move it by over 5 cm
  sarin_threshold_waves_m: 1.25  # amid higher waves, a SARin height that has no ocean fit is not valid; they would move it by over 5 cm

lakes:  # the kinds of echo on a lake, and the level of each crossing
  min_waves_m: 0.5  # in LRM, a lake is fitted as a sea where the median of the waves around is higher
  max_waves_m: 4.0  # a lake amid higher waves is not valid, since a shore above the water passes for them
  max_mirror_width_bins: 2.4  # in SAR and SARin, the greatest OCOG width of a mirror's echo; a bare pulse has 1.8 to 2.2
  max_gap_s: 1.0  # a longer gap between two records ends a crossing, as land does
  min_records: 5  # least count of heights that gives a crossing a level
  max_scatter_m: 0.5  # a short crossing whose heights have a larger robust standard deviation has no level
  scatter_growth_m_per_s: 0.07  # that limit grows so with the crossing's length, by 1 cm for each kilometre, for the geoid's errors
  max_outlier_m: 0.3  # a height is not valid if it is further than this from the level, and also beyond max_outlier_sigmas
  max_outlier_sigmas: 3.0  # a height within this count of robust standard deviations from the level is never an outlier

swell:  # with AWI's classes, a floe has no valid freeboard if all three limits hold, over awi_rules.ocean_half_window_s
  max_concentration: 0.75  # greatest share of the sea covered by ice; 0 turns the test off
  min_edge_m: 2.0  # least mean width of the leading edges, from 5 % to 95 % of TFMRA's first maximum
  max_peakiness_scatter: 15.0  # greatest standard deviation of the peakiness, a ratio

sea_surface:  # the second pass, which fits the sea surface through tie points (leads and open water)
  method: line  # line fits one through the tie points around each record, as ESA does; awi smooths and joins them. Setting a key for line chooses it
  max_anomaly_m: 3.0  # a lead or ocean record further from the mean sea surface is no tie point
  open_water_ties: true  # true or false: open water ties the sea surface, as leads do
  robust: false  # true or false: weigh down outlying tie points with line, or leave them out with awi
  robust_cutoff_sigmas: 4.685  # if robust, a tie point is ignored that is more standard deviations than this from the others
  half_window_s: 14.96  # for line: tie points this far either side are fitted, about 100 km
  robust_iterations: 4  # for line: count of times that the robust fit (Tukey's biweight) is reweighted
  extrapolate: true  # for line, true or false: give a flagged freeboard with tie points on one side only
  smoothing_m: 100000.0  # for awi: full width of the two running means
  max_distance_m: 200000.0  # for awi: a record that is further from the nearest tie point has no sea surface
  surface_error_m: [0.02, 0.1]  # for awi: error of the sea surface at a tie point, and at error_distance_m or more from one
  error_distance_m: 100000.0  # for awi: that error grows with the square of the distance up to this
  geoid_error_m: 0.17  # for awi: further error at that distance where the geoid stands in for the mean sea surface; it grows with the root
  floe_error_m: 0.1  # for awi: error of a floe's height, in that of its freeboard
  reliable_freeboard_m: [-0.3, 3.0]  # lowest and highest valid radar freeboard; one outside them is flagged as unreliable

sea_ice:  # snow, and the conversion of freeboard to thickness
  snow_density: fixed  # source of the snow's density: fixed, warren, seasonal, or awi (seasonal in the north, one value in the south)
  fixed_snow_density_kg_per_m3: 400.0  # density of the snow when snow_density is fixed
  autumn_snow_density_kg_per_m3: 274.51  # seasonal density of the snow on 15 October (15 April in the south)
  snow_density_kg_per_m3_per_month: 6.5  # monthly rise of the seasonal density after that date
  south_snow_density_kg_per_m3: 300.0  # density of the snow in the south when snow_density is awi
  snow_delay: fixed  # source of the radar's delay in snow: fixed, or density for (1 + 0.00051 density)^1.5 − 1
  fixed_snow_delay: 0.25  # ratio of the range delay to the snow depth when snow_delay is fixed
  warren: central  # how Warren's climatology, the built-in snow, is used: central (by the day, with a stand-in outside the central Arctic), or esa (the month's polynomial everywhere)
  warren_centre_deg: [85.0, 180.0]  # for central: latitude and longitude of the middle of the Arctic Basin
  warren_radius_deg: 12.0  # for central: his fit is used out to this distance from there, and its mean over that disc stands in elsewhere
  warren_fade_deg: 3.0  # for central: width of the rim over which the fit fades into that mean
  warren_least_share: 0.5  # for central: the depth is at least this share of that mean, since the autumn fits fall to nothing off Siberia
  stand_in_min_latitude_deg: 30.0  # for central: latitude south of which there is no snow; NSIDC's maps of northern sea ice end at 31°N
  warren_min_latitude_deg: 60.0  # for esa: latitude south of which there is no depth. Setting it or the next key chooses esa
  warren_max_depth_m: 0.6  # for esa: there is no depth where the polynomial exceeds this
  warren_factor: 1.0  # ratio by which Warren's depth is multiplied. Setting it or the ice density turns by_ice_type off
  thickness: false  # true or false: add ice freeboard, thickness and draft to netCDF products
  water_density_kg_per_m3: 1024.0  # density of sea water
  ice_density_kg_per_m3: 916.7  # density of first-year ice, and of all ice if by_ice_type is false
  by_ice_type: true  # true or false: the share of multi-year ice sets both Warren's depth and the ice density
  multi_year_density_kg_per_m3: 882.0  # density of multi-year ice
  first_year_snow_ratio: 0.5  # ratio of the snow on first-year ice to Warren's depth
  north_multi_year_share: 1.0  # share of multi-year ice assumed in the north where no grid gives the ice type; 1 keeps Warren's depth
  south_multi_year_share: 0.0  # share of multi-year ice assumed in the south where no grid gives the ice type

uncertainty:  # one-sigma errors of what an echo cannot tell
  slope_deg: 0.03  # least error of a look angle that comes from a slope model or a DEM
  unknown_slope_deg: 0.15  # the slope assumed under a land echo that could not be relocated
  rate_records: 3  # count of records on either side over which the rate of change of a range or height is taken
  sarin_neighbours: 12  # count of nearby SARin heights whose scatter is their error on rough land that has no DEM
  smooth_rise_m: 1.3  # longest rise of a SARin edge on smooth ice, from a quarter of its power; a longer one shows relief
  smooth_coherence: 0.92  # least coherence of that edge, a ratio; a lower one shows that several slopes answer at once
  lake_neighbours: 30  # count of nearby heights on a lake whose scatter is their error
  lead_neighbours: 30  # count of nearby leads whose scatter is a lead's error
  snow_depth_m: 0.08  # error of the snow depth; the r.m.s. residual of Warren's winter fits
  stand_in_snow_share: 0.58  # further error of a stand-in for the snow, as a share of its depth; 1/√3, for anything from none to twice as much
  snow_density_kg_per_m3: 50.0  # error of the snow density
  ice_density_kg_per_m3: 35.0  # error of the ice density if by_ice_type is false. Setting it or snow_depth_m turns by_ice_type off
  by_ice_type: true  # true or false: the errors of the snow and of the ice density follow the ice type and the snow's source
  first_year_density_kg_per_m3: 35.7  # error of the density of first-year ice
  multi_year_density_kg_per_m3: 23.0  # error of the density of multi-year ice
  multi_year_share: 0.1  # error of the share of multi-year ice, in the south and where a grid states no error
  unknown_multi_year_share: 0.5  # error of the share of multi-year ice where it is assumed in the north, or is ambiguous with no stated error

cell_errors:  # one-sigma errors that the values in a cell of `ipf2 grid` share. docs/grids-and-maps.md derives each
  pass_height_m: 0.03  # shared by a pass: the orbit and the corrections, in sea level, lake level and height less the DEM
  least_sea_surface_m: 0.02  # shared by a pass: least error of the sea surface under its floes
  unstated_sea_surface_m: 0.047  # shared by a pass: error of that surface where a product states none
  pass_wave_height_m: 0.1  # shared by a pass: error of the waves in LRM and SAR
  pass_sarin_wave_height_m: 0.21  # shared by a pass: error of the waves in SARin
  pass_snow_depth_m: 0.01  # shared by a pass: the snow of its day less that of the month
  pass_concentration_share: 0.04  # shared by a pass: the noise of that day's concentration
  diffuse_freeboard_m: 0.023  # systematic: the effect of the floes' roughness on the retracker `diffuse`, which is also ESA's
  physical_freeboard_m: 0.03  # systematic: that effect on the fit of sea-ice-physical, and its doubt about the level of real leads
  other_freeboard_m: 0.1  # systematic: that effect on TFMRA; also for any retrackers, settings or biases that no preset has
  penetration_share: 0.19  # systematic: height above the ice from which the echo comes, as a share of the snow's depth
  sea_level_m: 0.026  # systematic: the bias of a retracker on the sea and on leads
  other_level_m: 0.1  # systematic: the bias on the sea, leads and lakes of a retracker, settings or a bias that no preset has
  wave_height_m: 0.07  # systematic: the bias of the waves
  land_height_m: 0.73  # systematic: the bias of a retracker on land ice
  lake_level_m: 0.07  # systematic: the bias of a retracker on a lake
  concentration_share: 0.07  # systematic: the bias of a radiometer's concentration

crossovers:  # which two heights make a pair in `ipf2 crossovers`
  land_days: 30.0  # longest time between them over land and lakes
  sea_days: 10.0  # longest time between them at sea
  line_reach_m: 350.0  # where tracks are lines, the heights that are interpolated to the crossing lie within this of it
  nearest_m: 100.0  # where they are not, as in SARin over land, greatest distance between the two
  reference_m: 20.0  # greatest distance between a height and a point of the reference
  max_difference_m: 100.0  # a pair that differs by more is counted, and left out
  mean_radius_m: 12500.0  # with a --quantity of the sea or its ice, each side of a pair is the mean within this of the crossing
  min_values: 3  # least count of values in such a mean of a pass; a reference needs only one
  ice_reference_days: 15.0  # a reference of sea ice is averaged over this time before and after the pass

change:  # the fit of each cell in `ipf2 change`
  min_span_share: 0.7  # a cell's heights must span this share of the time of the middle 99 % of the heights on the map
  huber_sigmas: 1.5  # a height loses weight beyond this count of robust standard deviations from the fit
  blunder_sigmas: 5.0  # a height is dropped beyond this count of them, if it is also beyond least_blunder_m
  least_blunder_m: 3.0  # a height within this of the fit is never dropped
  max_scatter_m: 5.0  # a cell is left empty if its heights scatter by more than this, beyond the uncertainty that they state
  max_rate_error_m_per_yr: 2.0  # a cell whose rate has a larger error is left empty
  max_rate_m_per_yr: 30.0  # a cell that rises or falls faster is left empty
  backscatter_correction: true  # true or false: take out of the heights what follows their backscatter
  edge_width_correction: false  # true or false: take out of the heights what follows the width of their leading edge
  reference_date: middle  # the UTC day on which the change is zero, as in 2015-01-01; or middle, for that of the data
  mode_offsets_m:  # how much higher a mode reads than the others; or fitted, from the months that they share
    lrm: fitted  # closest points in LRM
    sar: fitted  # closest points in SAR
    sarin: fitted  # closest points in SARin
    swath: fitted  # swath points
    atl06: fitted  # ICESat-2's laser
    table: fitted  # all tables that name no mode

validity:  # the limits of the verdicts. A freeboard's are sea_surface.reliable_freeboard_m
  l1b_faults: [degraded, blank, time_degraded, orbit_error, orbit_gap, attitude_missing, window_delay_error, uso_missing, cal1_missing, gain_error, power_scaling_error, echo_saturated, other_echo_error, tracking_echo_error, raw_echo_1_error, raw_echo_2_error, receiver_1_error, receiver_2_error]  # names of the L1b's confidence flags that make a record invalid
  minor_corrections: [long_period_tide, pole_tide]  # names of the corrections without which a height stays valid; these are 2 cm at most
  max_uncertainty_m: 5.0  # a height with a larger stated error is not valid
  max_misfit_ratio: 1.5  # over open water, the greatest ratio of a fit's r.m.s. residual to the median of those around it
  usual_window_s: 10.0  # the medians for max_misfit_ratio, max_sea_anomaly_m and max_level_step_m reach this far on either side, about 67 km
  max_sea_anomaly_m: 5.0  # greatest distance of a valid height at sea from the mean sea surface or, without one, from the median around it
  max_level_step_m: 1.5  # a lead or open water further than this from the median level of the water around is an outlier, and so is ice this far below it
  outlier_window_s: 1.5  # over open water, heights and waves are compared with their median this far either side
  max_outlier_m: 0.5  # a height over open water is an outlier if it is further than this from that median, and also beyond max_outlier_sigmas
  max_outlier_sigmas: 4.0  # a height within this count of its stated errors from that median is never an outlier
  max_nadir_error_m: 0.5  # over land, a height at nadir is valid only if its stated error is no larger
  max_dem_difference_m: 30.0  # a height further from the DEM is not valid; SARin has sarin.max_dem_difference_m
  min_coherence: 0.6  # ratio below which the phase of a SARin echo over land is not believed
  max_wave_height_m: 20.0  # greatest valid significant wave height
  max_wave_outlier_m: 2.0  # waves are an outlier if they are further than this from the median around them, and also beyond max_wave_outlier_share
  max_wave_outlier_share: 0.5  # waves that differ from the median around them by less than this share of it are never an outlier
  thickness_m: [-0.5, 10.5]  # lowest and highest valid thickness; small negative ones keep a mean unbiased
  ice_freeboard_m: [-0.25, 2.25]  # lowest and highest ice freeboard of a valid thickness
  arctic_melt_months: [5, 6, 7, 8, 9]  # months, from 1 to 12, in which no freeboard or thickness in the north is valid, since the radar sees wet snow or ponds
  allow_predicted_orbit: false  # true or false: keep heights valid although the L1b's altitude is from a predicted orbit

retrackers:  # one block for each retracker, under its name
  ocog:  # a threshold on the amplitude of the offset centre of gravity (OCOG), for LRM over land
    first_bin: 4  # first bin used; earlier bins hold wrapped-around power
    threshold: 0.3  # share of the OCOG amplitude at which the surface is placed
  brown:  # a fit of Brown's model of the echo of the sea, for LRM
    model: mle3  # mle3 fits the epoch, the edge width and the amplitude; mle4 fits the mispointing too
    bins: [8, 115]  # first and last bin fitted
    noise_bins: [6, 9]  # first and last bin of the noise estimate
    weights: model  # weights of the squared residuals: model for 1/(model + floor)², echo for 1/(echo + floor), or none
    weight_floor: 0.15  # the floor in the weights, as a share of the echo's peak
    use_attitude: true  # true or false: mle3 takes the mispointing from the platform's attitude, and not as zero
    smooth_width_s: 0.0  # sigma of a Gaussian that smooths the edge width along the track for a second fit; 0 for no second fit
  brown_ice:  # a fit of Brown's model, weighted for LRM over land ice
    model: mle3  # mle3 fits the epoch, the edge width and the amplitude; mle4 fits the mispointing too
    bins: [4, 95]  # first and last bin fitted
    noise_bins: [6, 9]  # first and last bin of the noise estimate
    weights: echo  # weights of the squared residuals: model for 1/(model + floor)², echo for 1/(echo + floor), or none
    weight_floor: 0.01  # the floor in the weights, as a share of the echo's peak
    use_attitude: false  # true or false: mle3 takes the mispointing from the platform's attitude, and not as zero
    smooth_width_s: 0.0  # sigma of a Gaussian that smooths the edge width along the track for a second fit; 0 for no second fit
  ocean_cfi:  # ESA's ocean fit in LRM
    ocog_first_bin: 4  # first bin of the OCOG that starts the fit; earlier bins hold wrapped-around power
    ocog_threshold: 0.3  # share of the OCOG amplitude at which the fit starts
    earliest_bin: 8  # an echo whose OCOG point is earlier is out of range, and is not fitted
    first_bin: 6  # first bin fitted
    bins_after: 31  # the last bin fitted is so many after the first one above the OCOG threshold
    noise_bins: [6, 9]  # first and last bin of the noise estimate
    beam_width_deg: 1.1296  # full width at half power of the model's round beam; the mean of the antenna's two
  ucl_ice:  # ESA's land-ice fit in LRM
    ocog_first_bin: 4  # first bin of the OCOG that starts the fit; earlier bins hold wrapped-around power
    ocog_threshold: 0.3  # share of the OCOG amplitude at which the fit starts
    bins: [8, 103]  # first and last bin fitted
    noise_bins: [8, 18]  # first and last bin of the noise estimate
    decay_per_bin: 0.015742  # rate at which the model's trailing edge falls, at every altitude and mispointing
    tolerance_bins: 0.01  # the fit ends when a step moves both the epoch and the edge's width by less
    max_steps: 25  # count; a fit that has not ended by then fails
  calm:  # a fit of the LRM echo of water without waves, for lakes
    bins_before: 3  # count of bins fitted ahead of the first one that reaches 70 % of the peak
    bins_after: 8  # count of bins fitted after that one
    max_mirror_residual: 0.4  # a mirror's pulse is added to the model if it leaves at most this share of the squares
  diffuse:  # a threshold on the first peak, for floes in SAR
    peak_threshold: 0.2  # share of the highest bin that the first peak must pass
    threshold: 0.7  # share of the first peak at which the surface is placed
    reject_sharp_edges: false  # true or false: fail if the bin before that peak is under the threshold
  giles:  # a fit of a Gaussian with an exponential tail, for leads in SAR
    bins_before: 24  # count of bins fitted ahead of the peak
    bins_after: 72  # count of bins fitted from the peak on
  samosa:  # a fit of the SAR echo of the sea
    response: sinc  # shape of the response to a point target in range: sinc for the true one with its side lobes, or gaussian
    gaussian_widths: [[0.0, 0.52], [0.5, 0.532], [1.0, 0.55], [2.0, 0.574], [3.0, 0.589], [4.0, 0.602], [6.0, 0.635], [8.0, 0.682], [12.0, 0.825], [16.0, 1.022], [20.0, 1.168]]  # for gaussian: wave heights in metres, each with the sigma, in cells and beams, that fits an exact echo
    doppler_width_beams: 0.562  # for sinc: the sigma of a Doppler beam, which Hamming's window makes 1.32 beams wide at half power
    beam_widths_deg: [1.06, 1.1992]  # full widths of the model's antenna beam at half power, along and across the track
    wave_height_m: [-0.5, 30.0]  # lowest and highest wave height of the fit; a negative one is an edge sharper than a calm's
    noise_ranks: [8, 24]  # the noise is the median of these lowest bins of the window's first half, counted from 1; the very lowest lie under it
    weights: model  # weights of the squared residuals: model for 1/(model + floor)², or none, which gaussian needs
    weight_floor: 0.15  # the floor in the weights, as a share of the echo's peak
    smooth_width_s: 0.0  # sigma of a Gaussian that smooths the waves along the track for a second fit; 0 for no second fit
    bright:  # SAMOSA+. With w the echo over its peak, the entropy is −Σw² log2 w² and the peakiness 1/Σw
      refit: false  # true or false: also fit an echo that is unlike the sea's as a glossy calm
      entropy_peakiness: [0.68, 0.78]  # an echo is unlike the sea's if its entropy times its peakiness lies outside these two numbers
      max_peakiness: 0.04  # an echo is unlike the sea's if its peakiness is above this ratio
      min_entropy_per_misfit: 8.0  # an echo is unlike the sea's if its entropy over the r.m.s. residual, in percent of the peak, is below this ratio
      max_misfit_ratio: 0.8  # the fit as a calm is kept if its r.m.s. residual is under this ratio to the first fit's
      specular_mean_square_slope: 0.0  # a peaky echo whose fit as a calm has a smaller one, a ratio, is not tried as a sea, which saves most of the time
      response_width: 0.4235  # sigma of the point target response in the fit as a calm, in cells and beams
      beam_widening: 1.4705  # ratio by which Hamming's window widens the Doppler beams in the fit as a calm
  first_edge:  # a threshold on the first peak of the smoothed echo, for SARin
    smoothing_bins: 3  # width of the running mean; odd
    noise_bins: [10, 29]  # first and last bin of the noise estimate
    peak_threshold: 0.25  # share of the highest bin, over the noise, that the first peak must pass
    peak_hold_bins: 4  # a peak counts only if no higher value follows within this many bins
    threshold: 0.84  # share of the first peak, over the noise, at which a SAR echo meets a rough surface
    max_noise: 0.3  # ratio of noise to peak above which it fails
  tfmra:  # the threshold first-maximum retracker, for sea ice in SAR
    oversampling: 10  # count of interpolated points for each bin
    smoothing_points: 11  # width of the running mean, in interpolated points; odd
    noise_points: 50  # count of first interpolated points whose mean is the noise
    peak_threshold: 0.15  # share of the maximum by which the first peak must pass the noise
    threshold: 0.5  # share of the first peak at which the surface is placed
  tfmra_sarin:  # the threshold first-maximum retracker, for sea ice in SARin
    oversampling: 10  # count of interpolated points for each bin
    smoothing_points: 21  # width of the running mean, in interpolated points; odd
    noise_points: 50  # count of first interpolated points whose mean is the noise
    peak_threshold: 0.45  # share of the maximum by which the first peak must pass the noise
    threshold: 0.5  # share of the first peak at which the surface is placed
  tcog:  # a threshold on the first real leading edge, for LRM over land ice
    threshold: 0.2  # share of the OCOG amplitude at which the surface is placed
    oversampling: 100  # count of interpolated points for each bin; the result is one of them
    edge:  # how the leading edge is found
      smoothing_bins: 9  # width of the cubic Savitzky-Golay filter that smooths the echo; odd
      noise_count: 6  # count of lowest bins whose mean is the noise
      max_noise: 0.3  # ratio of noise to peak above which the retracker fails
      start_above_noise: 0.05  # share of the peak by which an edge starts above the noise
      min_rise: 0.2  # least rise of the leading edge, as a share of the peak
      min_gap_bins: 1  # an edge starts no sooner than this after the first bin, or after a lesser peak
  max_coherence:  # the most coherent point of the leading edge, for SARin over land ice
    coherence_bins: 9  # width of the running mean of the coherence; odd
    mixed_coherence: 0.8  # ratio; an edge that is less coherent gives way to a weak first return that is more so
    first_return_bins: 40  # that return is this many bins from the echo's start; 0 never goes back to it, as Cryo-TEMPO
    first_return_rise: 0.35  # least rise of its edge, as a share of its own peak
    edge:  # how the leading edge is found
      smoothing_bins: 9  # width of the cubic Savitzky-Golay filter that smooths the echo; odd
      noise_count: 6  # count of lowest bins whose mean is the noise
      max_noise: 0.3  # ratio of noise to peak above which the retracker fails
      start_above_noise: 0.05  # share of the peak by which an edge starts above the noise
      min_rise: 0.2  # least rise of the leading edge, as a share of the peak
      min_gap_bins: 1  # an edge starts no sooner than this after the first bin, or after a lesser peak

auxiliary:  # how grids are read
  concentration_max_age_days: 3.0  # a grid of concentration, snow or ice type that is further from the echo's date is not used
  concentration_reliable_age_days: 1.0  # a concentration that is further from the echo's date is flagged as unreliable
  pole_hole_latitude_deg: 84.0  # north of this, a hole in the concentration is filled from its rim
  floating_ice_values: [3]  # codes of floating ice in a mask; 3 in BedMachine. Unless you change this, a mask's own flag_meanings count
  # What a grid cannot say of itself, under its kind (as in --aux) or a pattern for its file name: variable, units, crs,
  # reference (wgs84, topex or geoid), dates, codes and nodata; and for a table of corrections, columns. Thus:
  #   grids: {dem: {variable: surface, reference: geoid}, "DTU21*": {reference: topex}}
  grids: {}  # settings for each kind of grid or pattern of names; none by default

product:  # headers, orbits and copies
  file_class: input  # class in a product's name: input (that of the L1b), oper, offl, nrt_, rpro, test or lta_
  processing_centre: PDS  # name of the centre in the header, of up to six characters
  quality_threshold_percent: 5.0  # a product with a smaller share of sound records is flagged
  gdr_l1_threshold_percent: 5.0  # a GDR whose L1b has a smaller share of sound records is flagged
  orbit_period_s: 5953.0  # nominal period; it only counts orbits across gaps, since the nodes come from the data
  duplicate_window_s: 0.024  # records of two inputs this close in time are one measurement; half the spacing of records
