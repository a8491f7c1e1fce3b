"""pvsplit from Python."""
