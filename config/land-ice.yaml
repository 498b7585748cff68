# Ice sheets and shelves, with the POCA located on a DEM. Give one with cells of 100 to 500 m.
lrm:
  ice_retracker: tcog
relocation:
  method: roemer  # or lepta
  sar: true
sarin:
  retracker: max_coherence
