"""Benchmarks of vaxsim, alone and against other tools.

Run `python -m benchmarks` from the checkout.
`__main__.PARTS` lists the benchmarks; each is a module that also runs by itself. `timing` has the
timers, and `peers` the same problems written for the other tools.
docs/methods/performance.md has the results.
"""
