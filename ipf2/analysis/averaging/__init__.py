"""Series: the mean of a grid over each region, period by period."""
