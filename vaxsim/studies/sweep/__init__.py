"""A grid of any size, with summaries only."""
