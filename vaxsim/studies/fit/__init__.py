"""Parameters fitted to a series of observations."""
