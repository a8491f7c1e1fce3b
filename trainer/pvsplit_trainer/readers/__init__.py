"""Turns the files that users have into `Measurements`. The way in is `read.read`."""
