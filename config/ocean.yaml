# Open ocean: a second fit with the significant wave height (SWH) smoothed along the track, and 1 Hz averages.
corrections:
  sar_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # DAC in place of the inverse barometer, so that sea level has no step from LRM to SAR
lrm:
  averages: true
sar:
  discriminator:
    ocean_max_peakiness: 12.0  # so that a calm sea is not classed as a floe where the concentration is missing
retrackers:
  brown:
    smooth_width_s: 0.94  # SWH is smoothed over about 20 records for the second fit
  samosa:
    smooth_width_s: 0.94  # SWH is smoothed over about 20 records for the second fit
    bright:
      refit: true  # SAMOSA+, for specular waveforms at coasts and on slicks
