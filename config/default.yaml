# The settings of ipf2, at ESA's behaviour where that is known. Bins count from 0.
# A file given to --config or named in a job order need hold only the keys that it changes.

instrument:
  wavelength_m: 0.022084  # carrier wavelength, rounded as ESA rounds it
  bandwidth_hz: 320000000.0  # chirp bandwidth; an LRM bin is c/2B long, a SAR or SARin bin c/4B
  chirp_rate_hz_per_s: 7.142857e+12  # turns a Doppler shift into a range error
  baseline_m: 1.1676  # distance between the two antennas
  beam_width_along_deg: 1.06  # full width at half power, along the track
  beam_width_across_deg: 1.1992  # full width at half power, across the track
  gain_db: 42.6  # antenna gain on boresight
  pulse_length_s: 4.183e-09  # effective length of the compressed pulse, for the LRM footprint
  point_target_sigma_bins: 0.513  # Gaussian width of the point target response, in LRM bins

baseline_b:  # faults of Baseline B L1b, removed as it is read
  range_bias_m: 0.673  # its ranges are too long by this
  lrm_time_bias_s: -0.004699112  # added to LRM time tags
  sar_time_bias_s: 0.000520795  # added to SAR time tags
  sarin_time_bias_s: 0.0  # added to SARin time tags; no value is known

corrections:  # what is added to the range. `ionosphere` is GIM, or the model where GIM is missing
  everywhere: [dry_troposphere, wet_troposphere, ionosphere, load_tide, solid_tide, pole_tide]  # on any surface
  lrm_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere, sea_state_bias]  # also, over the ocean in LRM
  sar_ocean: [ocean_tide, long_period_tide, inverse_barometer]  # also, over the ocean in SAR
  sarin_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # also, over the ocean in SARin
  floating_ice: []  # also, where an ice mask says that the ice floats

screening:
  min_variation: 0.05  # ratio of an echo's standard deviation to its mean below which it is flat
  max_noise: 0.5  # ratio of noise to peak above which an echo is flagged as noisy
  max_first_bin_power: 1.0  # ratio to the OCOG amplitude from which a peak in the first bin gives no height
  end_margin_bins: 16  # an echo that peaks in the last bin has no height if retracked this near the end
  poor_fit_rms: 0.25  # residual of a model fit, as a ratio to the peak, above which it is flagged

lrm:
  ocean_retracker: brown  # name; fills slot 1 and gives the height over the ocean
  ice_fit_retracker: ucl_ice  # name, or none; fills slot 2
  ice_retracker: ocog  # name; fills slot 3 and gives the height everywhere else
  wrapped_bins: 4  # the first bins hold wrapped-around power, and stay out of the echo's OCOG figures
  noise_bins: [6, 9]  # first and last bin of the noise estimate
  peakiness_scale: 64.0  # peakiness is this ratio times the peak over the sum of the bins
  min_peakiness: 0.9  # ratio; the ocean retracker fails on a flatter echo
  max_peakiness: 3.0  # ratio; a sharper echo over water is not open sea
  early_bins: 32  # bins ahead of the expected leading edge
  max_early_power: 0.5  # ratio of their mean to that of the rest above which the ocean retracker fails
  point_target_correction: true  # true or false: correct the waves and the range of `brown` for the pulse's side lobes
  ocean_bias_m: 0.0  # added to the range of the ocean retracker
  ice_bias_m: 0.0  # added to the range of the two ice retrackers
  sigma0_bias_db: -3.45  # added to the radar equation's backscatter
  sea_state_bias_per_wave_height: -0.035  # ratio; stands in for ESA's table, which is not public
  wind_sigma0_offset_db: 0.0  # brings backscatter to the Envisat level that the wind model expects
  averages: false  # true or false: add 1 Hz ocean averages to netCDF products, in SAR too if it has an ocean retracker
  average_min_records: 10  # count; a 1 Hz block with fewer has no average
  average_outlier_sigmas: 4.0  # robust standard deviations beyond which a height is left out of it

relocation:  # where an echo over land that has no phase comes from
  method: slope  # slope, roemer, lepta or none; where a search fails, the slope is used and flagged
  slope_smoothing_m: 3000.0  # Gaussian sigma of the smoothing when slopes come from a DEM
  max_slope_deg: 2.0  # a steeper slope sends the echo from outside the beam, and is not used
  search_radius_m: 7500.0  # roemer and lepta search the DEM this far from nadir
  max_offset_m: 6600.0  # and reject a point further from nadir than this
  min_coverage: 0.5  # share of the search area in which the DEM must have heights
  refine_step_m: 10.0  # roemer refines on a grid of this spacing
  refine_cells: 2  # out to this many DEM cells from the nearest one
  lepta_half_window_m: 1.25  # lepta keeps the cells within this of the retracked range
  max_search_cell_m: 2000.0  # roemer and lepta warn of a DEM with larger cells, which a footprint fits inside
  sar: false  # true or false: also move SAR echoes over land, across the track

dem_check:  # of heights over land and lakes, whenever a DEM is given
  difference_per_cell_size: 0.0025  # ratio; each max_dem_difference_m grows by this times the size of the DEM's cells
  least_difference_m: 0.5  # a larger difference from the DEM is an error of the height, as far as the relief explains it
  pulse_radius_m: 800.0  # in LRM the relief is taken this far around the echo point, over the pulse's footprint
  strip_radius_m: 200.0  # in SAR and SARin this far, about half a Doppler beam
  beam_radius_m: 15000.0  # and nearer ground is looked for this far from nadir, twice the beam's half-power radius

sar:
  diffuse_retracker: diffuse  # name; for every class that has none of its own
  ocean_retracker: none  # name, or none for the diffuse one; for open water, with the sea-state bias and averages of `lrm`
  lead_retracker: giles  # name; for leads
  noise_bins: [10, 19]  # first and last bin of the noise estimate
  diffuse_bias_m: 0.162  # added to the diffuse range, to tie it to that of the leads
  specular_bias_m: 0.0  # added to the range of leads
  follow_baseline: false  # true or false: up to Baseline C, add no diffuse bias and reject sharp edges, as ESA did
  sigma0_rule: range  # range follows the radar equation; esa is ESA's rule, which leaves the range out
  sigma0_constant_db: -22.93  # for `range`: backscatter minus 10 log10(amplitude × range³ / transmitted power)
  esa_sigma0_constant_db: 150.3847  # for `esa`: backscatter minus 10 log10(amplitude / transmitted power)
  discriminator:
    rules: esa  # esa for the boxes below, or awi for awi_rules; in SARin too. Setting a box alone chooses esa
    lead_min_peakiness: 31.0  # ratio of the peak to the mean of the bins above the noise
    lead_max_stack_std_beams: 6.29  # for Baseline D and later
    lead_max_stack_std_early_beams: 4.0  # for Baseline C and earlier
    diffuse_max_peakiness: 16.0  # ratio; floes and open ocean
    floe_min_concentration: 0.75  # share of the sea covered by ice
    ocean_max_concentration: 0.10  # share of the sea covered by ice
    ocean_max_peakiness: 9.0  # ratio; with the next, tells ocean from floes when concentration is missing
    ocean_min_stack_std_beams: 29.9  # open water scatters into many Doppler beams
    very_low_peakiness: 1.5  # ratio below which an echo is flagged and left undefined
    very_high_peakiness: 230.0  # ratio above which an echo is a spike, flagged and left undefined
    max_width: 0.8  # OCOG width, as a share of the window, above which it is flagged and left undefined
  awi_rules:
    min_concentration: 0.15  # share of the sea covered by ice, from which there are leads and floes
    peakiness_scale: 256.0  # peakiness is this ratio times the peak over the sum of the bins
    lead_min_peakiness: 66.0  # ratio
    lead_min_sigma0_db: 23.0  # of the echo's peak, over the area of one Doppler cell
    lead_max_edge_m: 0.75  # from 5 % to 95 % of TFMRA's first maximum
    floe_max_edge_quality: 1.02  # ratio of all the rises before the first peak to that peak
    edge_quality_bins: 30  # those rises are summed over so many bins
    ocean_max_peakiness_scatter: 1.0  # ratio; the standard deviation of peakiness over open water is less
    ocean_half_window_s: 1.87  # it is taken this far either side, about 25 km in all

sarin:
  retracker: first_edge  # name
  noise_bins: [10, 29]  # first and last bin of the noise estimate
  ocean_bias_m: 0.0  # added to the range over the ocean
  ice_bias_m: 0.0  # added to the range everywhere else
  sigma0_rule: range  # range follows the radar equation; esa is ESA's rule, which leaves the range out
  sigma0_constant_db: -22.93  # for `range`: the constant of SAR, which was not checked against ESA in SARin
  esa_sigma0_constant_db: 153.395  # for `esa`: that of SAR plus 3.01 dB, inferred from ESA's L2 alone
  phase_half_window_bins: 4  # the phase is averaged this far either side of the retracked point
  coherence_search_bins: 32  # the highest coherence is looked for this far either side of it
  angle_scale: 1.02775  # ratio of the true angle to the one that the nominal baseline gives
  roll_bias_deg: 0.0  # added to the roll of the L1b
  min_coherence: 0.8  # ratio below which the coherence is flagged
  max_phase_scatter_rad: 0.55  # scatter of the averaged phases above which the phase is flagged
  max_baseline_tilt_deg: 5.0  # a baseline that points further down or forward is flagged
  min_speed_m_per_s: 1000.0  # a slower satellite gives no track direction
  max_dem_difference_m: 50.0  # a height further from the DEM is flagged as ambiguous
  resolve_ambiguity: false  # true or false: also try the phase a turn the other way, and keep the better
  unwrap_margin_m: 5.0  # by which the other turn must come nearer to the DEM to be taken
  peakiness_scale: 256.0  # ratio, as in LRM
  min_peakiness: 0.9  # ratio below which the discriminator flags an echo
  max_peakiness: 9.0  # ratio above which the discriminator flags an echo
  sea_ice: false  # true or false: find leads and freeboard over the ocean, as in SAR
  sea_ice_retracker: tfmra_sarin  # name; for leads and floes alike when sea_ice is true
  sea_ice_bias_m: 0.0  # added to its range
  bins_before_peak: 50  # the sea-ice discriminator sees 256 bins, starting this many ahead of the peak
  lead_max_stack_std_beams: 4.62  # replaces the SAR threshold
  ocean_min_stack_std_beams: 7.2  # likewise, for a stack of 60 beams in place of 248; the others are shared
  awi_rules:
    min_concentration: 0.15  # as in SAR
    peakiness_scale: 1024.0  # as in SAR, of the whole echo
    lead_min_peakiness: 260.0  # as in SAR
    lead_min_sigma0_db: 24.0  # as in SAR
    lead_max_edge_m: 1.05  # as in SAR
    floe_max_edge_quality: 1.02  # as in SAR
    edge_quality_bins: 60  # as in SAR
    ocean_max_peakiness_scatter: 4.0  # as in SAR
    ocean_half_window_s: 1.87  # as in SAR

sea_surface:  # the second pass
  half_window_s: 14.96  # tie points this far either side are fitted, about 100 km
  max_anomaly_m: 3.0  # a lead or ocean record further from the mean sea surface is no tie point
  open_water_ties: true  # true or false: open water ties the sea surface, as leads do
  robust: false  # true or false: weigh down outlying tie points
  robust_cutoff_sigmas: 4.685  # Tukey's biweight ignores a point beyond this
  robust_iterations: 4  # count of reweighted fits
  extrapolate: true  # true or false: give a flagged freeboard with tie points on one side only
  reliable_freeboard_m: [-0.3, 3.0]  # a freeboard outside these is flagged as unreliable

sea_ice:
  snow_density: fixed  # fixed, warren, seasonal, or awi for seasonal in the north and one value in the south
  fixed_snow_density_kg_per_m3: 400.0  # for `fixed`
  autumn_snow_density_kg_per_m3: 274.51  # for `seasonal`: on 15 October (15 April in the south)
  snow_density_kg_per_m3_per_month: 6.5  # for `seasonal`: the rise after that
  south_snow_density_kg_per_m3: 300.0  # for `awi`
  snow_delay: fixed  # fixed, or density for (1 + 0.00051 density)^1.5 − 1
  fixed_snow_delay: 0.25  # ratio of the range delay to the depth, for `fixed`
  warren_min_latitude_deg: 60.0  # the built-in snow depth ends here
  warren_max_depth_m: 0.6  # and where its polynomial runs past this
  warren_factor: 1.0  # ratio applied to its depth. Setting it or the ice density turns by_ice_type off
  thickness: false  # true or false: add ice freeboard, thickness and draft to netCDF products
  water_density_kg_per_m3: 1024.0  # sea water
  ice_density_kg_per_m3: 916.7  # first-year ice; all ice if by_ice_type is false
  by_ice_type: true  # true or false: the share of multi-year ice sets both Warren's depth and the ice density
  multi_year_density_kg_per_m3: 882.0  # multi-year ice
  first_year_snow_ratio: 0.5  # ratio of the snow on first-year ice to Warren's depth
  north_multi_year_share: 1.0  # share assumed, and flagged, where no grid gives the ice type; 1 keeps Warren's depth
  south_multi_year_share: 0.0  # the same in the south

uncertainty:  # one-sigma errors of what an echo cannot tell
  slope_deg: 0.03  # at least, of a look angle from a slope model or a DEM
  unknown_slope_deg: 0.15  # the slope assumed under a land echo that could not be relocated
  rate_records: 3  # count either side over which a rate of range or height is taken
  sarin_neighbours: 12  # count of nearby SARin ranges over land whose scatter is the error where the ground is rough
  lake_neighbours: 30  # count of nearby heights on a lake whose scatter is their error
  lead_neighbours: 30  # count of nearby leads whose scatter is a lead's error
  snow_depth_m: 0.08  # of the snow depth; the r.m.s. of Warren's winter fits
  snow_density_kg_per_m3: 50.0  # of the snow density
  ice_density_kg_per_m3: 35.0  # of the ice density, if by_ice_type is false. Setting it or snow_depth_m turns that off
  by_ice_type: true  # true or false: the errors of Warren's depth and of the ice density follow the ice type
  first_year_density_kg_per_m3: 35.7  # of the density of first-year ice
  multi_year_density_kg_per_m3: 23.0  # of the density of multi-year ice
  multi_year_share: 0.1  # of the share of multi-year ice, in the south and where a grid states no error
  unknown_multi_year_share: 0.5  # of that share where it is assumed in the north, or ambiguous with no stated error

validity:  # the limits of the verdicts. A freeboard's are sea_surface.reliable_freeboard_m
  l1b_faults: [degraded, blank, time_degraded, orbit_error, orbit_gap, attitude_missing, window_delay_error, uso_missing, cal1_missing, gain_error, power_scaling_error, echo_saturated, other_echo_error, tracking_echo_error, raw_echo_1_error, raw_echo_2_error, receiver_1_error, receiver_2_error]  # confidence flags that spoil a record
  minor_corrections: [long_period_tide, pole_tide]  # a height stays valid without these, which are 2 cm at most
  max_uncertainty_m: 5.0  # a height with a larger stated error is not valid
  max_misfit_ratio: 1.5  # over open water, of a fit's r.m.s. residual to the median of those around it
  usual_window_s: 10.0  # that median reaches this far either side, about 67 km
  max_sea_anomaly_m: 5.0  # a height at sea further from the MSS or, without one, from such a median is not valid
  outlier_window_s: 1.5  # over open water, heights and waves are compared with their median this far either side
  max_outlier_m: 0.5  # a height further from that median is not valid,
  max_outlier_sigmas: 4.0  # unless it lies within this count of its stated errors
  max_nadir_error_m: 0.5  # over land, a height at nadir is valid only if its stated error is no larger
  max_dem_difference_m: 30.0  # a height further from the DEM is not valid; SARin has sarin.max_dem_difference_m
  min_coherence: 0.6  # ratio below which the phase of a SARin echo over land is not believed
  max_wave_height_m: 20.0  # higher waves are not valid
  max_wave_outlier_m: 2.0  # nor are those further than this from the median around them,
  max_wave_outlier_share: 0.5  # unless they lie within this share of that median
  thickness_m: [-0.5, 10.5]  # lowest and highest valid thickness; small negative ones keep a mean unbiased
  ice_freeboard_m: [-0.25, 2.25]  # lowest and highest ice freeboard of a valid thickness
  arctic_melt_months: [5, 6, 7, 8, 9]  # no thickness in the north is valid in these, when the radar sees wet snow or ponds

retrackers:  # one block for each retracker, under its name
  ocog:
    first_bin: 4  # earlier bins hold wrapped-around power
    threshold: 0.3  # share of the OCOG amplitude
  brown:
    model: mle3  # mle3, or mle4 to fit the mispointing too
    bins: [8, 115]  # first and last bin fitted
    noise_bins: [6, 9]  # first and last bin of the noise estimate
    weights: model  # of the squares: model for 1/(model + floor)², echo for 1/(echo + floor), or none
    weight_floor: 0.15  # share of the echo's peak
    use_attitude: true  # true or false: mle3 takes the platform's mispointing, or none
    smooth_width_s: 0.0  # Gaussian sigma; above 0, refit with the edge width fixed to its smooth
  brown_ice:
    model: mle3  # mle3, or mle4 to fit the mispointing too
    bins: [4, 95]  # first and last bin fitted
    noise_bins: [6, 9]  # first and last bin of the noise estimate
    weights: echo  # of the squares: model for 1/(model + floor)², echo for 1/(echo + floor), or none
    weight_floor: 0.01  # share of the echo's peak
    use_attitude: false  # true or false: mle3 takes the platform's mispointing, or none
    smooth_width_s: 0.0  # Gaussian sigma; above 0, refit with the edge width fixed to its smooth
  ocean_cfi:
    ocog_first_bin: 4  # first bin of the OCOG that starts the fit; earlier bins hold wrapped-around power
    ocog_threshold: 0.3  # share of the OCOG amplitude at which the fit starts
    earliest_bin: 8  # an echo whose OCOG point is earlier is out of range, and is not fitted
    first_bin: 6  # first bin fitted
    bins_after: 31  # the last bin fitted is so many after the first one above the OCOG threshold
    noise_bins: [6, 9]  # first and last bin of the noise estimate
    beam_width_deg: 1.1296  # full width at half power of the model's round beam; the mean of the antenna's two
  ucl_ice:
    ocog_first_bin: 4  # first bin of the OCOG that starts the fit; earlier bins hold wrapped-around power
    ocog_threshold: 0.3  # share of the OCOG amplitude at which the fit starts
    bins: [8, 103]  # first and last bin fitted
    noise_bins: [8, 18]  # first and last bin of the noise estimate
    decay_per_bin: 0.015742  # rate at which the model's trailing edge falls, at every altitude and mispointing
    tolerance_bins: 0.01  # the fit ends when a step moves both the epoch and the edge's width by less
    max_steps: 25  # count; a fit that has not ended by then fails
  diffuse:
    peak_threshold: 0.2  # share of the highest bin that the first peak must pass
    threshold: 0.7  # share of the first peak
    reject_sharp_edges: false  # true or false: fail if the bin before that peak is under the threshold
  giles:
    bins_before: 24  # bins fitted ahead of the peak
    bins_after: 72  # bins fitted from the peak on
  samosa:  # as SAMPy for a Hamming-weighted L1b; the preset `ocean` has better settings
    response: gaussian  # to a point target, in range: gaussian, or sinc for the true one with its side lobes
    gaussian_widths: [[0.0, 0.52], [0.5, 0.532], [1.0, 0.55], [2.0, 0.574], [3.0, 0.589], [4.0, 0.602], [6.0, 0.635], [8.0, 0.682], [12.0, 0.825], [16.0, 1.022], [20.0, 1.168]]  # for gaussian: wave heights in metres, each with the sigma, in cells and beams, that fits an exact echo
    doppler_width_beams: 0.562  # for sinc: the sigma of a Doppler beam, which Hamming's window makes 1.32 beams wide at half power
    beam_widths_deg: [1.1, 1.22]  # of the model's antenna at half power, along and across the track
    wave_height_m: [-0.5, 30.0]  # bounds of the fit; a negative height is an edge sharper than a calm's
    noise_ranks: [4, 12]  # the noise is the median of these lowest bins of the window's first half, counted from 1
    weights: none  # of the squares: model for 1/(model + floor)², or none
    weight_floor: 0.2  # share of the echo's peak
    smooth_width_s: 0.0  # Gaussian sigma; above 0, refit with the waves fixed to their smooth
    bright:  # SAMOSA+. With w the echo over its peak, the entropy is −Σw² log2 w² and the peakiness 1/Σw
      refit: false  # true or false: also fit an echo that is unlike the sea's as a glossy calm
      entropy_peakiness: [0.68, 0.78]  # an echo is unlike the sea's if the product of the two lies outside these,
      max_peakiness: 0.04  # or if its peakiness is above this ratio,
      min_entropy_per_misfit: 8.0  # or if its entropy over the r.m.s. residual, in percent of the peak, is below this ratio
      max_misfit_ratio: 0.8  # that fit is kept if its r.m.s. residual is under this ratio to the first one's
      response_width: 0.4235  # sigma of the point target response in that fit, in cells and beams
      beam_widening: 1.4705  # ratio by which Hamming's window widens the Doppler beams in that fit
  first_edge:
    smoothing_bins: 3  # width of the running mean; odd
    noise_bins: [10, 29]  # first and last bin of the noise estimate
    peak_threshold: 0.25  # share of the highest bin, over the noise, that the first peak must pass
    peak_hold_bins: 4  # no higher value may follow a peak within these
    threshold: 0.84  # share of the first peak, over the noise, at which a SAR echo meets a rough surface
    max_noise: 0.3  # ratio of noise to peak above which it fails
  tfmra:
    oversampling: 10  # points for each bin
    smoothing_points: 11  # width of the running mean; odd
    noise_points: 50  # the first points, whose mean is the noise
    peak_threshold: 0.15  # share of the maximum by which the first peak must pass the noise
    threshold: 0.5  # share of the first peak
  tfmra_sarin:
    oversampling: 10  # as for tfmra
    smoothing_points: 21  # as for tfmra
    noise_points: 50  # as for tfmra
    peak_threshold: 0.45  # as for tfmra
    threshold: 0.5  # as for tfmra
  tcog:
    threshold: 0.2  # share of the OCOG amplitude
    oversampling: 100  # points for each bin; the result is one of them
    edge:
      smoothing_bins: 9  # width of the cubic Savitzky-Golay filter; odd
      noise_count: 6  # count of lowest bins whose mean is the noise
      max_noise: 0.3  # ratio of noise to peak above which it fails
      start_above_noise: 0.05  # share of the peak by which an edge starts above the noise
      min_rise: 0.2  # share of the peak; a smaller rise is not the leading edge
      min_gap_bins: 1  # an edge starts no sooner than this after the first bin, or after a lesser peak
  max_coherence:
    coherence_bins: 9  # width of the running mean of the coherence; odd
    edge:
      smoothing_bins: 9  # as for tcog
      noise_count: 6  # as for tcog
      max_noise: 0.3  # as for tcog
      start_above_noise: 0.05  # as for tcog
      min_rise: 0.2  # as for tcog
      min_gap_bins: 1  # as for tcog

auxiliary:
  concentration_max_age_days: 3.0  # a file further from the echo's date is not used
  concentration_reliable_age_days: 1.0  # an older one is flagged as unreliable
  pole_hole_latitude_deg: 84.0  # north of this, a hole in the concentration is filled from its rim
  floating_ice_values: [3]  # codes of floating ice in a mask; 3 in BedMachine
  # What a grid cannot say of itself, under its kind (dem, slope, mss, geoid, sic, snow, ice_type, mask) or a
  # pattern for its file name: variable, units, crs, and reference (wgs84, topex or geoid). Thus:
  #   grids: {dem: {variable: surface, reference: geoid}, "DTU21*": {reference: topex}}
  grids: {}  # none by default

product:
  file_class: input  # input (as the L1b), oper, offl, nrt_, rpro, test or lta_
  processing_centre: PDS  # up to six characters, for the header
  quality_threshold_percent: 5.0  # a product with a smaller share of sound records is flagged
  gdr_l1_threshold_percent: 5.0  # the same for the L1b quality of a GDR
  orbit_period_s: 5953.0  # nominal; it only counts orbits across gaps, since nodes come from the data
  duplicate_window_s: 0.024  # records of two inputs this close are one measurement; half their spacing
