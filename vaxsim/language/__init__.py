"""A model file made into a model."""
