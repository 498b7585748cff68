# ESA's own numbers, quirks included, for continuing a series of its products.
lrm:
  ocean_retracker: ocean_cfi
  ice_fit_retracker: ucl_ice
sar:
  ocean_retracker: none
  follow_baseline: true
  sigma0_rule: esa
sarin:
  ocean_retracker: none
  sigma0_rule: esa
