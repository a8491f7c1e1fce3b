"""Neighbours as witnesses of each other's sky: `witness` makes a site's `view`, and `combining` joins several."""
