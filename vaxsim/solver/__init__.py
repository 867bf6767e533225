"""Solves a batch of runs of one system. It knows no model by name."""
