"""Series of data, and what a model says they should be: for `fit`, and for fan charts."""
