"""Reproduction numbers, growth rates and equilibria, all from the graph."""
