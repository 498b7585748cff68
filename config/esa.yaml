# Reproduce ESA's values, quirks included, to continue a time series of its products.
corrections:
  floating_ice: []
  flag_zero_tide: false
lrm:
  ocean_retracker: ocean_cfi
  ice_fit_retracker: ucl_ice
  lake_retracker: none
sar:
  ocean_retracker: none
  lake_retracker: none
  follow_baseline: true
  sigma0_rule: esa
sarin:
  ocean_retracker: none
  lake_retracker: none
  sigma0_rule: esa
  resolve_ambiguity: false
sea_ice:
  warren: esa
