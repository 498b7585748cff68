"""What the fits share: a solver, and smoothing along the track."""
