# Freeboard and thickness in SAR and SARin, by AWI's method: one retracker for leads and floes.
corrections:
  sar_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # the dynamic atmosphere, so that sea level has no step between modes
sar:
  diffuse_retracker: tfmra
  lead_retracker: tfmra
  # TFMRA's threshold lies ahead of the surface. One bias brings leads to their level and leaves freeboard as it is.
  diffuse_bias_m: 0.28
  specular_bias_m: 0.28
  discriminator:
    rules: awi
sarin:
  sea_ice: true
  sea_ice_bias_m: 0.31  # 3 cm more than in SAR, as AWI has it
open_sea:  # TFMRA puts open water over 5 cm too high in any waves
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
