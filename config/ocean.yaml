# Open ocean: a second fit with the wave height smoothed along the track, and 1 Hz averages.
corrections:
  sar_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # the dynamic atmosphere, so that sea level has no step from LRM to SAR
lrm:
  averages: true
sar:
  discriminator:
    ocean_max_peakiness: 12.0  # without a concentration, a calm sea is still no floe
retrackers:
  brown:
    smooth_width_s: 0.94  # the waves are smoothed over about 20 records for the second fit
  samosa:
    smooth_width_s: 0.94  # the waves are smoothed over about 20 records for the second fit
    bright:
      refit: true  # SAMOSA+, for bright echoes at coasts and on slicks
