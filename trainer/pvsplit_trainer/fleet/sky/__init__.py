"""Neighbours as witnesses of each other's sky.

`witness` makes a site's `view`. `likelihood` says how well each sky explains a view, `combining` joins the views of
several sites, `chain` links the intervals of a day, and `series` turns the result into a site's PV.
"""
