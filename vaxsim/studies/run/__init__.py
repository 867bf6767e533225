"""Every scenario at every varied value, with time series."""
