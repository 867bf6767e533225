"""Every scenario at every point of the grid: what `run`, `sweep` and `uncertainty` share."""
