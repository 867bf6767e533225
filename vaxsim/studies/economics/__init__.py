"""The `economics` block: which scenario is worth its cost. It adds to four studies."""
