"""The best values of some parameters, within constraints."""
