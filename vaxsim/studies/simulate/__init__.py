"""Outbreaks by chance, in whole people."""
