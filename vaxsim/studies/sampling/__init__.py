"""The `uncertainty` block and the spread of results over its draws: for two studies."""
