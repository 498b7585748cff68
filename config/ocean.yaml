# Open ocean in LRM and SAR: a second fit with the wave height smoothed along the track, and 1 Hz averages.
corrections:
  sar_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # the dynamic atmosphere, so that sea level has no step from LRM to SAR
lrm:
  averages: true
sar:
  ocean_retracker: samosa
  discriminator:
    ocean_max_peakiness: 12.0  # without a concentration, a calm sea is still no floe
retrackers:
  brown:
    smooth_width_s: 0.94  # the waves are smoothed over about 20 records for the second fit
  samosa:
    response: sinc
    beam_widths_deg: [1.06, 1.1992]  # the real antenna's full widths at half power, along and across the track
    weights: model
    weight_floor: 0.15  # the floor in the weights, as a share of the echo's peak
    noise_ranks: [8, 24]  # the noise is the median of these lowest bins, since the very lowest lie under it
    smooth_width_s: 0.94  # the waves are smoothed over about 20 records for the second fit
    bright:
      refit: true  # SAMOSA+, for bright echoes at coasts and on slicks
