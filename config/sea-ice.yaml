# Freeboard and thickness in SAR and SARin, with one retracker for leads and floes.
corrections:
  sar_ocean: [ocean_tide, long_period_tide, dynamic_atmosphere]  # as in SARin: no step at a mode change
sar:
  diffuse_retracker: tfmra
  lead_retracker: tfmra
  diffuse_bias_m: -0.047
  specular_bias_m: -0.047
  discriminator:
    rules: awi
sarin:
  sea_ice: true
  sea_ice_bias_m: -0.017
sea_surface:
  max_anomaly_m: 1.0
  open_water_ties: false
  robust: true
  extrapolate: false
  reliable_freeboard_m: [-0.25, 2.25]
sea_ice:
  snow_density: awi
  snow_delay: density
  thickness: true
  north_multi_year_share: 0.5
