"""Learns how far to trust the meter at a site, from net power alone."""
