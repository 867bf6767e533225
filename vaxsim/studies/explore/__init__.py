"""One offline page, on which sliders drive the solver."""
