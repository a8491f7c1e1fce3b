"""One cycle: what sets it going, which readings it may use, and the step from readings to a snapshot."""
