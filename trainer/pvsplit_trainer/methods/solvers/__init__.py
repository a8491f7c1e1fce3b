"""Numerical routines for tall problems in a few non-negative unknowns. They know nothing of PV."""
