# Ice sheets and shelves. Give it a fine DEM (100 to 500 m), and a mask for tides on floating ice.
corrections:
  floating_ice: [ocean_tide, long_period_tide, dynamic_atmosphere]
lrm:
  ice_retracker: tcog
relocation:
  method: roemer  # or lepta
  sar: true
sarin:
  retracker: max_coherence
  resolve_ambiguity: true
