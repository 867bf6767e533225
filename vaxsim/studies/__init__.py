"""The studies. Each takes a plan and gives a `Study`, and knows nothing of the terminal."""
