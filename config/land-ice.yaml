# Ice sheets and shelves. Give it a fine DEM (100 to 500 m).
lrm:
  ice_retracker: tcog
relocation:
  method: roemer  # or lepta
  sar: true
sarin:
  retracker: max_coherence
