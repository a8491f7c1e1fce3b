"""Learns the filter's account of demand and of the sky at a site, from the likelihood of its net power alone."""
