"""A simulated site with known truth, for the demo, the simulated devices, tests and benchmarks.

Its physics differs from the model's on purpose, so that a fit to it is not a fit to itself.
"""
