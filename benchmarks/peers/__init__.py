"""The same problems, written as a careful user of each peer would write them."""
