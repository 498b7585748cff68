# Freeboard and thickness in SAR and SARin, as in sea-ice, but with SAMOSA+ fitted to leads and floes alike.
corrections:
  sar_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # DAC in place of the inverse barometer, so that sea level has no step between modes
sar:
  diffuse_retracker: samosa
  lead_retracker: samosa
  diffuse_bias_m: 0.0  # the epoch of a physical model needs no bias
  specular_bias_m: 0.0
  discriminator:
    rules: awi
sarin:
  sea_ice: true
  sea_ice_retracker: samosa
  sea_ice_bias_m: 0.0
retrackers:
  samosa:
    bright:
      refit: true  # SAMOSA+
      specular_mean_square_slope: 0.0001  # a three-hundredth of the open sea's
open_sea:  # water that is classed as ice gets no sea-state bias, which exceeds 5 cm above this SWH
  sar_threshold_waves_m: 1.4
  sarin_threshold_waves_m: 1.4
sea_surface:
  method: awi
  max_anomaly_m: 1.0
  open_water_ties: false
  robust: true
  extrapolate: false  # if the method is changed to line
  floe_error_m: 0.07  # the scatter of the freeboards of a real pass
  reliable_freeboard_m: [-0.25, 2.25]
sea_ice:
  snow_density: awi
  snow_delay: density
  thickness: true
  north_multi_year_share: 0.5
