"""The integrator, in Python that Numba compiles once. `build` runs in a process of its own.

It steps `LANES` runs side by side. Each run has its own time and step size, and no sum
crosses lanes, so a result never depends on its neighbours.
"""
