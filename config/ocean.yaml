# Open ocean in LRM: a second Brown fit with the wave height smoothed along the track, and 1 Hz averages.
lrm:
  averages: true
retrackers:
  brown:
    smooth_width_s: 0.94  # 20 records
