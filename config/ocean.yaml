# Open ocean in LRM and SAR: a second fit with the wave height smoothed along the track, and 1 Hz averages.
corrections:
  sar_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # as in LRM: no step at a mode change
lrm:
  averages: true
sar:
  ocean_retracker: samosa
  discriminator:
    ocean_max_peakiness: 12.0  # without a concentration, a calm sea is still no floe
retrackers:
  brown:
    smooth_width_s: 0.94  # 20 records
  samosa:
    response: sinc
    beam_widths_deg: [1.06, 1.1992]  # the antenna's, as under `instrument`
    weights: model
    weight_floor: 0.15  # as for brown
    noise_ranks: [8, 24]  # the very lowest bins lie under the noise
    smooth_width_s: 0.94

    bright:
      refit: true
