"""Scenario files, model files and data tables: read, checked, and turned into a plan."""
