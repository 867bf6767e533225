"""The simulator of whole people, in Python that Numba compiles once, as the integrator is.

Each lane has a replicate with a random stream of its own, which no other lane's draws advance.
"""
