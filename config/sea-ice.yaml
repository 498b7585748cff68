# Freeboard and thickness in SAR and SARin, by AWI's method: TFMRA for both leads and floes.
corrections:
  sar_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # DAC in place of the inverse barometer, so that sea level has no step between modes
sar:
  diffuse_retracker: tfmra
  lead_retracker: tfmra
  # TFMRA's threshold lies ahead of the surface. The same bias on both corrects sea level and leaves freeboard unchanged.
  diffuse_bias_m: 0.28
  specular_bias_m: 0.28
  discriminator:
    rules: awi
sarin:
  sea_ice: true
  sea_ice_bias_m: 0.31  # 3 cm more than in SAR, as in AWI's product
open_sea:  # TFMRA puts open water over 5 cm too high at any SWH
  sar_threshold_waves_m: 0.0
  sarin_threshold_waves_m: 0.0
sea_surface:
  method: awi
  max_anomaly_m: 1.0
  open_water_ties: false
  robust: true
  extrapolate: false  # if the method is changed to line
  reliable_freeboard_m: [-0.25, 2.25]
sea_ice:
  snow_density: awi
  snow_delay: density
  thickness: true
  north_multi_year_share: 0.5
