"""Where on the ground an echo comes from, by the slope, by a search of a DEM or by the phase."""
