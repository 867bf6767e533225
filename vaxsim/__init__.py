"""Vaccination scenarios from a YAML file."""
