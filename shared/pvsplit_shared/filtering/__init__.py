"""The estimator's kernels. docs/method.md gives their equations.

    readings -> observer -> sample -> tracker -> PV, band and status

The tracker joins three layers. `belief` follows the sky and demand from step to step, on the nodes that `sky` lays
out. `trends` follows demand's routine and the plant's gain over days and seasons. `conditions` weighs a sound site
against each thing that can go wrong with it.
"""
