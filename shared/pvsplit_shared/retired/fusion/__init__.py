"""Weighs the meter against the irradiance model, one interval at a time."""
