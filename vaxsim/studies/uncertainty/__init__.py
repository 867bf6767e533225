"""How sure the results are, when parameters are known only roughly."""
