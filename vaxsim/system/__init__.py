"""What a model is: expressions, flows, metrics and parameters."""
