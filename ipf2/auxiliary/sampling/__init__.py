"""The values of the grids and the built-in models at the points of a track. A chain asks `models`."""
