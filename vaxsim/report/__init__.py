"""Sheets, plots, pages, CSV files and the output folder. Nothing here knows a study by name."""
