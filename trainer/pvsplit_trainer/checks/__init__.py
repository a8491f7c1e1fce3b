"""Finds the mistakes in a site's data before a model is fitted to them.

`screen.screen(data, site)` runs every check. `units.refuse_implausible_units(data)` needs no site, and suits any
amount of data.
"""
